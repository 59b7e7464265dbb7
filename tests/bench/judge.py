"""`python -m tests.bench.judge`: judging a whole 20 s run, beside the plain standard filter."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import ellip, sosfiltfilt

from appliance.judge.results import Marks
from appliance.judge.run import judge
from sensors.blocks import Samples
from tests.harness import Bench


def main():
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder)) as bench:
        [run] = bench.drive(bench.script(lateral_mps=0.18))
        stored = bench.stored
        recording = stored.recording(run)
    raw = np.concatenate([block.data for block in recording.blocks if isinstance(block, Samples)])
    channels = [np.array(raw[:, column], float) for column in (2, 3, 4, 5)]
    bands_hz = [(1650 * 0.95, 1650 * 1.05), *[(22 * 0.8, 22 * 1.2)] * 3]
    filters = [ellip(5, 3, 60, band, "bandpass", fs=16_000, output="sos") for band in bands_hz]
    jobs = {
        "plain sosfiltfilt of four channels": lambda: list(map(sosfiltfilt, filters, channels)),
        "NCOM, clock, geometry, onsets, verdict": lambda: judge(
            recording, stored.setup, stored.test.procedure, Marks()
        ),
    }
    spent = {name: [] for name in jobs}
    for _ in range(25):
        for name, job in jobs.items():
            began = time.process_time()
            job()
            spent[name].append(time.process_time() - began)
    print(f"A run of {len(raw) / 16_000:.1f} s that is a {run.judgement.result}:")
    plain_s = np.median(next(iter(spent.values())))
    for name, times_s in spent.items():
        print(f"  {name}: {np.median(times_s) * 1000:.0f} ms, {np.median(times_s) / plain_s:.2f} times")


if __name__ == "__main__":
    main()
