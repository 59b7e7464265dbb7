"""Lane keeping through the simulated box, with a real gyro's vibration laid on its yaw rate.

python -m tests.bench.keeping [DAYS]
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from appliance.judge.track import usable
from appliance.sim import ins
from dsp.series import phaseless_lowpass
from sensors.ncom import NcomDecoder
from tests.harness import Bench
from tests.shared import DATA

PROCEDURES = ("eu-2021-646-lane-keep", "euro-ncap-2026-road-edge")
_BAND_LIMIT_HZ = 40.0
"""The recording's 250 Hz must not alias into the simulator's 100 Hz."""


def shaken(above_hz):
    """The simulator's INS, with what the real drive's yaw rate holds above a frequency."""
    real = usable(NcomDecoder().feed((DATA / "ncom/driving-250hz.ncom").read_bytes()))
    times, rates = real["gps_s"] - real["gps_s"][0], real["wz_rps"][:, None]
    vibration = phaseless_lowpass(
        times, rates - phaseless_lowpass(times, rates, above_hz, 4), _BAND_LIMIT_HZ, 6
    )
    plain = ins.fixes

    def fixes(motion, first_gps_s, rng):
        rows = plain(motion, first_gps_s, rng)
        rows["wz_rps"] += np.interp(rows["gps_s"] % times[-1], times, vibration[:, 0])
        return rows

    return mock.patch.object(ins, "fixes", fixes)


def errors(procedure, seed):
    """For each run of a day: whether its verdict is right, and the errors of least distance and onset."""
    with tempfile.TemporaryDirectory() as folder, Bench(Path(folder), procedure, seed=seed) as bench:
        grid = bench.stored.test.procedure.cells()
        bench.store.save_test(bench.stored.test.id, cells=tuple(cell.key for cell in grid[seed % 7 : 36 : 7]))
        runs = bench.drive(
            *[script for script in bench.demo.plan(bench.stored) if script.result != "invalid"]
        )
        for run, truth in zip(runs, bench.demo.truths, strict=True):
            found = run.judgement
            onset_gps_s = found.intervention.gps_s if found.intervention else 0.0
            yield (
                found.result == truth.script.result,
                abs(found.keeping.least_distance_m - truth.least_m),
                abs(onset_gps_s - (truth.intervention_gps_s or 0.0)),
            )


def main(days):
    print(
        "| Vibration above | Runs | Right verdicts | Least distance, worst | Onset, median | Onset, worst |"
    )
    for above_hz in (5.0, 3.0):
        with shaken(above_hz):
            rows = [row for name in PROCEDURES for seed in range(days) for row in errors(name, seed)]
        right, least_m, onset_s = np.array(rows).T
        print(
            f"| {above_hz:g} Hz | {len(rows)} | {right.sum():.0f} | {least_m.max() * 1000:.1f} mm "
            f"| {np.median(onset_s) * 1000:.0f} ms | {onset_s.max() * 1000:.0f} ms |"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
