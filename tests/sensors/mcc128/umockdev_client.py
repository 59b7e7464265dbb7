"""The driver on the real spidev package, started by umockdev_bridge.py. Prints what it saw as JSON."""

import json
import os
import struct
import sys
import threading

from sensors.blocks import SensorError
from sensors.mcc128 import open_spi
from tests.sensors.rig import Rig, is_unbroken


def answer(board, requests, replies):
    while header := requests.read(16):
        board.mode, board.bits_per_word, board.max_speed_hz, length = struct.unpack("<4I", header)
        replies.write(board.xfer2(requests.read(length)))
        replies.flush()


def main():
    rig = Rig(lambda board: open_spi(), latency=3)
    pipes = os.fdopen(int(sys.argv[1]), "rb"), os.fdopen(int(sys.argv[2]), "wb")
    threading.Thread(target=answer, args=(rig.board, *pipes), daemon=True).start()
    rig.started().run(0.2)
    rig.board.overrun()
    rig.run(0.3)
    rig.adc.close()
    missing = None
    try:
        open_spi(0, 1)
    except SensorError as error:
        missing = str(error)
    seen = {
        "spi": type(rig.spi).__name__,
        "identity": rig.adc.identity,
        "settings": [rig.board.mode, rig.board.bits_per_word, rig.board.max_speed_hz],
        "segments": [[len(data), is_unbroken(data)] for data in rig.segments()],
        "gaps": rig.gaps,
        "missing": missing,
    }
    print(json.dumps(seen), flush=True)
    os._exit(0)  # The thread is still blocked on its pipe.


if __name__ == "__main__":
    main()
