"""How often the alerts that the box offers after a few departures are the vehicle's.

Modeled alerts, dots and icons lie on real cabin and road recordings, or on modeled ones without them. Each
offer then judges five further runs over a painted line, and is right if it times them within 0.1 s.
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from appliance.day.learning import USUAL_CHANNELS
from appliance.day.offers import caution
from appliance.day.recurring import Departure, find_alerts
from dsp.alerts.detect import find_alert
from sensors.blocks import SampleFormat
from tests.bench.onsets import packaged, sound_cases, vibration_cases, vibration_track
from tests.bench.onsets.material import SEEDS, add, band_power, coloured
from tests.shared import DATA

RATE_HZ = 16_000
LENGTH_S, GATE_S, STEER_S, GATE_M = 10.0, 3.0, 4.0, 0.93
KINDS = ("audible", "haptic", "visual")
_SNR_DB, _FURTHER_RUNS = 22, 5


def departure(number, marking, lateral_mps, signals, rate_hz=RATE_HZ, steer_s=STEER_S):
    """A straight drift to 1 m over the line. `signals` are (samples, channels) by kind."""
    time_s = np.arange(0, LENGTH_S, 0.01)
    distance_m = np.clip(GATE_M - lateral_mps * (time_s - steer_s), -1, GATE_M)
    by_channels = {USUAL_CHANNELS[kind]: x.astype(np.float32) for kind, x in signals.items()}
    form = SampleFormat(rate_hz, tuple(range(1, 7)), "<f4", 1.0, 0.0)
    along_m = 20.1 * (time_s - GATE_S)
    return Departure(number, (marking, "left"), form, by_channels.get, time_s, distance_m, along_m, GATE_S)


def icon(rng, rate_hz, white_s, blinks_s=None, lost_s=np.inf):
    """Gray, then white while it tracks the line, with three flashes for an alert."""
    t = np.arange(round(LENGTH_S * rate_hz)) / rate_hz
    x = 0.8 + 0.2 * np.clip((t - white_s) / 0.01, 0, 1) - 0.2 * np.clip((t - lost_s) / 0.01, 0, 1)
    if blinks_s is not None:
        x += (
            0.3
            * (t > blinks_s)
            * (t < blinks_s + 1.2)
            * np.clip(np.sin(2 * np.pi * (t - blinks_s) / 0.4) * 20, 0, 1)
        )
    return (x + 0.002 * rng.standard_normal(len(t)))[:, None]


@dataclass
class Vehicle:
    rng: np.random.Generator
    number: int
    split: str
    ground: str

    def __post_init__(self):
        rng = self.rng
        self.kinds = [kind for kind in KINDS if rng.random() < 0.65]
        self.alert_m = rng.uniform(-0.2, 0.6)
        draws = [sound_cases.made_up, sound_cases.two_notes, sound_cases.low]
        draws += [sound_cases.notification] * (self.ground == "packaged")
        draw = draws[self.number % len(draws)]
        self.chime, self.cabin = draw(rng, self.split, self.number), sound_cases.Cabin(rng)
        self.motor = vibration_cases.Motor.draw(rng, 90)
        self.dots, self.loses_line = rng.choice([0.5, 1, 2]), rng.random() < 0.5

    def drive(self, number, marking):
        """A departure, and when the vehicle warned in it."""
        rng = self.rng
        lateral_mps, steer_s = rng.uniform(0.42, 0.58), STEER_S + rng.uniform(-0.4, 0.4)
        alert_s, line_s, lost_s = (
            steer_s + (GATE_M - at_m) / lateral_mps for at_m in (self.alert_m + rng.normal(0, 0.05), 0, -0.6)
        )
        dots = vibration_track.dots(rng, 2000) * self.dots * (marking == "botts")
        blinks_s = alert_s if "visual" in self.kinds else None
        signals = {
            "audible": self._sound(alert_s, line_s, dots),
            "haptic": self._shaking(alert_s, line_s, dots),
            "visual": icon(
                rng, RATE_HZ, rng.uniform(0.5, 3.8), blinks_s, lost_s if self.loses_line else np.inf
            ),
        }
        return departure(number, marking, lateral_mps, signals, steer_s=steer_s), alert_s

    def _sound(self, alert_s, line_s, dots):
        rng, hz = self.rng, self.chime.hz
        played = self.cabin.hear(self.chime.play(rng), rng)
        loudness = sound_cases.loudest_power(played, hz)
        _, x = sound_cases.background(self.ground, self.split, rng, round(LENGTH_S * RATE_HZ))
        x = x / x.std() + 0.3 * coloured(rng, len(x), RATE_HZ, 80, 1.4)  # some recordings fall silent
        x *= np.sqrt(loudness / 10 ** (_SNR_DB / 10) / band_power(x, RATE_HZ, hz, 0.05))
        # A dot is heard as a thump with a slap.
        thumps = resample_poly(dots[:, 0], RATE_HZ, 2000)
        add(x, RATE_HZ, line_s, np.abs(played).max() * thumps * (1 + 0.5 * rng.standard_normal(len(thumps))))
        if rng.random() < 0.3:
            add(x, RATE_HZ, rng.uniform(1, 8), sound_cases.intruder(rng, self.chime, self.cabin, loudness)[1])
        if "audible" in self.kinds:
            add(x, RATE_HZ, alert_s, played[np.argmax(np.abs(played) > 0.02 * np.abs(played).max()) :])
        return x[:, None]

    def _shaking(self, alert_s, line_s, dots):
        rng, road = self.rng, list(vibration_cases.ROADS)[self.number % 2]
        rate_hz = vibration_cases.ROADS[road][1]
        x = vibration_cases.background(
            self.ground.replace("packaged", "real"), self.split, rng, road, rate_hz
        )
        x -= x.mean(axis=0)
        x *= np.sqrt(0.5 / 10 ** (_SNR_DB / 10) / band_power(x, rate_hz, self.motor.hz, 0.2))
        add(x, rate_hz, line_s, resample_poly(dots, rate_hz, 2000, axis=0))
        if rng.random() < 0.3:
            vibration_cases.intruder(rng, x, rate_hz, self.motor, 1.0, 9.0)
        if "haptic" in self.kinds:
            add(x, rate_hz, alert_s, self.motor.play(rng, rate_hz)[0])
        return resample_poly(x, RATE_HZ, rate_hz, axis=0)


def outcomes(vehicle, markings):
    found = find_alerts(
        [vehicle.drive(number, marking)[0] for number, marking in enumerate(markings, start=1)],
        {kind: USUAL_CHANNELS[kind] for kind in KINDS},
    )
    further = [vehicle.drive(0, "solid") for _ in range(_FURTHER_RUNS)]
    for kind in KINDS:
        if kind not in found:
            yield kind, "not offered" if kind in vehicle.kinds else "rightly absent"
            continue
        cautioned = " with a caution" * bool(caution(found[kind], alone=len(found) == 1))
        yield kind, ("offered" if kind in vehicle.kinds else "falsely offered") + cautioned
        for run, true_s in further * (kind in vehicle.kinds):
            signal, search_s = run.signal(USUAL_CHANNELS[kind]), (GATE_S, run.end_s)
            again = find_alert(signal, RATE_HZ, found[kind].learned.profile, search_s=search_s)
            right = abs((again.standard_s or 0) - true_s) <= 0.1
            yield (
                kind,
                "runs marginal" if again.detail else "runs right" if right else "runs wrong" + cautioned,
            )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.offers", description=__doc__)
    parser.add_argument("--vehicles", type=int, default=40, help="for each marking")
    parser.add_argument("--first", type=int, default=100, help="those before it have been looked into")
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--split", choices=list(SEEDS), default="report")
    parser.add_argument("--list", action="store_true", help="name each offer that is not right")
    options = parser.parse_args()
    grounds = ["real"] + ["packaged"] * packaged.installed() if DATA.is_dir() else ["synthetic"]
    for dotted, marking in enumerate(("solid", "botts")):
        counts = {kind: Counter() for kind in KINDS}
        for number in range(options.first, options.first + options.vehicles):
            rng = np.random.default_rng([SEEDS[options.split], dotted, number])
            vehicle = Vehicle(rng, number, options.split, grounds[number // 4 % len(grounds)])
            for kind, outcome in outcomes(vehicle, [marking] * options.runs):
                counts[kind][outcome] += 1
                if options.list and outcome not in ("offered", "runs right", "rightly absent"):
                    alert = f"{vehicle.chime.style}, {vehicle.motor.hz:.0f} Hz, at {vehicle.alert_m:+.2f} m"
                    print(f"  {number} {kind}: {outcome} ({alert})")
        for kind, count in counts.items():
            print(
                f"{marking}, {kind}: " + ", ".join(f"{n} {what}" for what, n in count.most_common()),
                flush=True,
            )


if __name__ == "__main__":
    main()
