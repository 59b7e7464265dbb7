"""Rough GPS time throughout a long signal file, good enough to name each second.

`--start` holds only at the first sample: at 300 ppm the file's own clock is a second out after an
hour. So one pass over the PPS channel finds the true rate, and any places where the pulses jump.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from appliance.setup.model import Signals
from dsp import clock
from sensors.files.scans import Scans

_CHUNK_S = 10
_STEADY_PULSES = 4
_NO_JUMP_S = 0.003
_LARGEST_LOSS_S = 0.25
"""A jump shows a loss only up to whole seconds. Past this, one of a second more is too likely to ignore."""


@dataclass(frozen=True)
class WavClock:
    start_gps_s: float
    rate_hz: float
    losses: tuple[tuple[float, float], ...]
    """Scan and seconds of each small loss of samples."""
    lost_from: float | None
    """The scan from which the second can no longer be named."""
    pulseless: bool = False
    """A PPS was looked for, and there is none."""

    def gps_s(self, scan: float) -> float:
        return (
            self.start_gps_s + scan / self.rate_hz + sum(lost_s for at, lost_s in self.losses if at <= scan)
        )

    def scan(self, gps_s: float) -> int:
        scan = (gps_s - self.start_gps_s) * self.rate_hz
        return round(scan - (self.gps_s(scan) - gps_s) * self.rate_hz)


def survey_clock(
    scans: Scans, signals: Signals, start_gps_s: float, fixed_gps_s: float, progress: Callable[[float], None]
) -> WavClock:
    """Pulses from before `fixed_gps_s`, when the INS had no fix, may be running free and are not followed."""
    form = scans.format
    chunk = math.ceil(_CHUNK_S * form.rate_hz)
    positions = []
    for first in range(0, scans.count, chunk):
        signal = form.values(scans.column(signals.pps, first, chunk + 1)[0])
        positions.append(first + clock.find_pulses(signal, form.rate_hz, signals.pps_edge).positions)
        progress(first / scans.count)
    trains = [train for train in clock.chain(np.concatenate([[], *positions]), form.rate_hz) if train.sound]
    spans = (
        np.array([(t.positions[-1] - t.positions[0], t.seconds[-1]) for t in trains])
        .reshape(-1, 2)
        .sum(axis=0)
    )
    rate_hz = float(spans[0] / spans[1]) if trains else form.rate_hz

    # Longest first, each taking a time that no longer one covers: echoes and chance trains drop out.
    followed: list[clock.Train] = []
    for train in trains:
        alone = all(
            train.positions[0] > t.positions[-1] or train.positions[-1] < t.positions[0] for t in followed
        )
        if (
            alone
            and len(train.positions) >= _STEADY_PULSES
            and start_gps_s + train.positions[-1] / rate_hz > fixed_gps_s
        ):
            followed.append(train)
    losses: list[tuple[float, float]] = []
    for before, after in pairwise(sorted(followed, key=lambda train: train.positions[0])):
        lost_s = ((before.positions[-1] - after.positions[0]) / rate_hz + 0.5) % 1 - 0.5
        drift_s = 2e-5 * (after.positions[0] - before.positions[-1]) / rate_hz
        if not -_NO_JUMP_S - drift_s <= lost_s <= _LARGEST_LOSS_S:
            return WavClock(start_gps_s, rate_hz, tuple(losses), before.positions[-1])
        if lost_s > _NO_JUMP_S + drift_s:
            losses.append((after.positions[0], lost_s))
    return WavClock(start_gps_s, rate_hz, tuple(losses), None, not trains)
