"""Sound cases for fitting alone, which mix at random what the rows vary one at a time, and go beyond them."""

from dataclasses import dataclass, replace

import numpy as np

from tests.bench.onsets import sound_cases
from tests.bench.onsets.material import add, coloured
from tests.bench.onsets.sound_cases import RATE_HZ, RUNS_A_VEHICLE, any_sound, faded, notification, voice

VEHICLES_A_CASE = {True: 3, False: 2}  # with a sample and without, for each case of a row
FIRST_VEHICLE = 10_000  # beyond those of any row


@dataclass(frozen=True)
class Held:
    """A tone that lasts as long as the departure does."""

    hz: float
    style = "held"

    def play(self, rng):
        t = np.arange(round(np.exp(rng.uniform(-1.6, 0.6)) * RATE_HZ)) / RATE_HZ
        return faded(np.sin(2 * np.pi * self.hz * t), 0.005, 0.008)


def _held(rng, split, vehicle):
    return Held(np.exp(rng.uniform(np.log(300), np.log(4000))))


def _knocks(rng):
    """Botts dots, or a rattle. It peaks at 1."""
    if rng.random() < 0.4:
        x = faded(coloured(rng, round(rng.uniform(0.1, 0.6) * RATE_HZ), RATE_HZ, 2000, 1), 0.005, 0.02)
        return x / np.abs(x).max()
    t, x = np.arange(RATE_HZ // 10) / RATE_HZ, np.zeros(RATE_HZ)
    knock = np.sin(2 * np.pi * rng.uniform(60, 160) * t) * np.exp(-t / rng.uniform(0.01, 0.03))
    for at_s in np.arange(0, 0.7, rng.uniform(0.04, 0.08)):
        add(x, RATE_HZ, at_s, rng.uniform(0.6, 1) * knock)
    return x / np.abs(x).max()


def _other_sound(rng, hz):
    """Another vehicle's chime, a notification or a loud word, at another pitch than hz. It peaks at 1."""
    other = rng.choice([any_sound, notification])(rng, "develop", rng.integers(1000))
    x = other.play(rng) if rng.random() < 0.7 and abs(other.hz / hz - 1) > 0.07 else voice(rng, RATE_HZ)
    return faded(x[:RATE_HZ], 1e-9, 0.02) / np.abs(x).max()


def _roughened(rng, case, speed, peak, sampled):
    """With knocks and other sounds, cut close to the alert, and played at another speed."""
    x, at_s = case.signal[:, 0], case.onset_s or 3.5
    if rng.random() < 0.15 and case.frequency_hz > 180:
        add(x, RATE_HZ, at_s + rng.uniform(-1.5, 0.5), rng.uniform(0.2, 3) * np.abs(x).max() * _knocks(rng))
    if rng.random() < 0.2 and peak:
        # Without a sample, a note just before the alert is its first.
        other_s = (
            at_s + rng.uniform(-0.2, 0.1) if sampled and rng.random() < 0.4 else rng.uniform(0, at_s - 2)
        )
        add(x, RATE_HZ, other_s, peak * 10 ** rng.uniform(-0.7, 0.5) * _other_sound(rng, case.frequency_hz))
    first = round(rng.uniform(0, at_s - 0.15) * RATE_HZ) * (rng.random() < 0.3)
    last = round((at_s + rng.uniform(0.4, 2)) * RATE_HZ) if rng.random() < 0.2 else None
    return replace(
        case,
        signal=x[first:last, None],
        sample=case.sample if sampled else None,
        rate_hz=speed * RATE_HZ,
        frequency_hz=speed * case.frequency_hz,
        onset_s=case.onset_s and (case.onset_s - first / RATE_HZ) / speed,
    )


def cases(vehicles, *, sampled):
    for vehicle in vehicles:
        rng = np.random.default_rng([vehicle, sampled])
        ground = rng.choice(["real", "synthetic", "packaged"], p=[0.45, 0.2, 0.35])
        draw = rng.choice([any_sound, notification, _held], p=[0.67, 0.25, 0.08])
        snr_db = rng.uniform(*[(12, 25), (25, 40), (40, 70)][rng.choice(3, p=[0.65, 0.23, 0.12])])
        options = {
            "gain_db": int(rng.choice([0, 0, 0, 0, 0, 6, 12, 20, 40])),
            "cut_s": rng.uniform(0.11, 0.3) if rng.random() < 0.2 else None,
            "varied": rng.random() < 0.3,
            "first_vehicle": FIRST_VEHICLE + 2 * vehicle + sampled,
        }
        if rng.random() < 0.25:
            options |= {"playings": 2, "pauses_s": (0.15, 7), "length_s": 13}
        present, speed = rng.random() < 0.7, rng.choice([0.875, 1, 1, 1.125, 1.25])
        for case in sound_cases.cases(
            ground, "develop", RUNS_A_VEHICLE, snr_db, present, draw=draw, **options
        ):
            yield _roughened(rng, case, speed, np.abs(case.sample).max() * (not options["gain_db"]), sampled)
