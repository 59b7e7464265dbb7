"""Vibration cases for fitting alone, which mix at random what the rows vary one at a time."""

import numpy as np

from tests.bench.onsets import vibration_track
from tests.bench.onsets.vibration_track import RUNS_A_VEHICLE, Situation

VEHICLES_A_CASE = {True: 1.75, False: 0.75}  # with a sample and without, for each case of a row


def cases(vehicles, *, sampled):
    for vehicle in vehicles:
        rng = np.random.default_rng([vehicle, sampled])
        situation = Situation(
            snr_db=rng.uniform(*[(3, 25), (25, 55)][rng.choice(2, p=[0.72, 0.28])]),
            absent=0.35,
            motors_hz=(17, 22, 33) * (rng.random() < 0.4),
            off_speed=(0, rng.choice([0.03, 0.03, 0.15])),
            dots=rng.choice([0, 0, rng.uniform(0.3, 2)]),
            swell=rng.random() < 0.2,
            cut_s=rng.uniform(0.12, 0.3) if rng.random() < 0.12 else None,
            gain_db=rng.choice([0, 0, 0, 30]),
            turned_deg=rng.choice([9, 9, 9, 60]),
            sampled=sampled,
            axes=rng.choice([1, 3, 3]),
            longer=rng.choice([1, 1, 1, 2.5]),
        )
        yield from vibration_track.cases(
            situation, "develop", RUNS_A_VEHICLE, rng.choice(["real", "synthetic"])
        )
