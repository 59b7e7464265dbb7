"""The acquisition process: a pickled rig and then commands come in on standard input, batches go out.

It never touches the disk, and a thread does its sending, so nothing that holds the main process up
can keep it from the ADC. It ends when its input closes, so it cannot outlive a killed parent.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from dataclasses import replace
from typing import IO, Any

from appliance.acquire.acquirer import Acquirer, Batch
from appliance.acquire.gather import Gatherer
from appliance.acquire.memory import release_freed
from appliance.acquire.rig import Rig
from sensors.blocks import Gap

MAX_QUEUED = 1200
"""Two minutes of batches at least, about 25 MB, and at most five times that."""
_PATIENT_QUEUED = 16


def _send(batches: "queue.Queue[Batch]", pipe: IO[bytes]) -> None:
    try:
        while True:
            pickle.dump(batches.get(), pipe, pickle.HIGHEST_PROTOCOL)
            pipe.flush()
    except OSError:
        os._exit(0)


def _listen(commands: "queue.SimpleQueue[tuple[str, dict[str, Any]]]", pipe: IO[bytes]) -> None:
    try:
        while True:
            commands.put(pickle.load(pipe))
    except (EOFError, OSError, pickle.UnpicklingError):
        commands.put(("quit", {}))


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent ends this one.
    outward = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A library that prints must not corrupt the stream.
    inward = os.fdopen(os.dup(0), "rb")
    rig: Rig = pickle.load(inward)
    batches: queue.Queue[Batch] = queue.Queue(_PATIENT_QUEUED if rig.patient else MAX_QUEUED)
    commands: queue.SimpleQueue[tuple[str, dict[str, Any]]] = queue.SimpleQueue()
    threading.Thread(target=_send, args=(batches, outward), daemon=True).start()
    threading.Thread(target=_listen, args=(commands, inward), daemon=True).start()

    acquirer, gatherer = Acquirer(rig), Gatherer()
    release_freed()
    dropped = False
    while True:
        while not commands.empty():
            command, arguments = commands.get()
            if command == "quit":
                acquirer.close()
                os._exit(0)
            if command == "hurry":
                gatherer.hurry()
            else:
                acquirer.obey(command, arguments)
        if rig.patient:
            gatherer.hurry()  # What a sped-up simulation records must not depend on who is watching.
        if batch := gatherer.add(acquirer.poll()):
            if dropped:
                gap = Gap("adc", "the box fell minutes behind and dropped data", batch.now_ns)
                batch = replace(batch, blocks=[gap, *batch.blocks])
            try:
                batches.put(batch, block=rig.patient)
                dropped = False
            except queue.Full:
                dropped = True
        rig.wait()


if __name__ == "__main__":
    try:
        main()
    except EOFError:
        sys.exit(0)
