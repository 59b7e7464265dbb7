"""`python -m tests.bench.day [HOURS]`: a long day at full speed, with a whole test driven each hour."""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.bench.watched import agreement, megabytes, new_test, watched_box


def main(hours):
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, watched_box(Path(folder), speed=None) as (box, meters):
        for hour in range(1, hours + 1):
            new_test(box)
            box.demo.drive()
            while not meters.gps_s or meters.gps_s - meters.first_gps_s < hour * 3600:
                time.sleep(0.2)
                box.monitor.status()
            main_mb, worker_mb = (megabytes([psutil.Process(pid)]) for pid in (None, box.feed.pid))
            print(
                f"hour {hour}: main {main_mb:.0f} MB, acquisition {worker_mb:.0f} MB, {agreement(box)}",
                flush=True,
            )
    print(meters.losses())
    print(f"{hours * 3600 / (time.monotonic() - began):.0f} times real time")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
