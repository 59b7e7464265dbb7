"""The baseline of `live`: the same drivers in one process, writing what they give to a file."""

import json
import os
import sys
import tempfile
import time

import psutil

from appliance.acquire.acquirer import Acquirer
from appliance.config import Config
from sensors.blocks import Packets, Samples
from tests.bench.metered import MeteredRig


def main(seconds):
    """Prints a line once warm, and at the end its share of a core and its megabytes."""
    rig = MeteredRig(Config(), 1.4e9, 1.0)
    acquirer = Acquirer(rig)

    def record(polls):
        for poll in range(polls):
            rig.wait()
            for block in acquirer.poll().blocks:
                file.write(block.data if isinstance(block, Samples | Packets) else b"")
            if poll % 10 == 0:
                os.fsync(file)
        return time.process_time() - rig.emulator_s

    with tempfile.TemporaryFile() as file:
        before_s = record(10)
        print(flush=True)
        share = (record(round(seconds * 10)) - before_s) / seconds
    print(json.dumps([share, psutil.Process().memory_info().rss / 1e6]))


if __name__ == "__main__":
    main(float(sys.argv[1]))
