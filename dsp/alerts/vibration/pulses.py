"""Every stretch of a recording in which something shakes steadily near the motor's speed.

Sums over a short and a long stretch, at every speed that the motor may have, show where the band stands
above what is usual. Each of those places is then grown into a pulse: it goes on, both ways, for as long as
the shaking keeps its phase and half of its size.
"""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import TINY, Complexes, floor_of
from dsp.alerts.types import Floats
from dsp.alerts.vibration.band import QUIET_SHARE, SPEED_RANGE, STEADY_CYCLES, Band, running_mean
from dsp.alerts.vibration.model import Motor

FARTHEST_SPEED = 0.21
_SHORT, _LONG_S = (0.1, 2.5), 0.6  # such pairs are seconds and cycles, of which the longer counts
_LEAST, _DIP = (0.03, 1), (0.032, 0.96)  # the shortest pulse; and a pause that ends one
_OFF_AXIS = 0.25  # the weight of power across the learned axis in the search
_FAINT, _PLAIN = 6.0, 25.0  # powers over the usual at which a place is worth a look, and sure of one
_MOST_FAINT, _MOST_PULSES = 4, 40
_NUDGES = np.linspace(-0.5, 0.5, 11)  # of a pulse's speed, in steps that its length can tell apart
_SAME_SPEED, _SAME_SIZE, _SAME_COSINE = 0.03, 1.8, 0.75  # from one pulse of a motor to the next


@dataclass(frozen=True, eq=False)
class Pulse:
    first: int
    last: int
    """One past the end."""
    hz: float
    shake: Complexes
    """The complex amplitude on each axis."""
    size: float
    """Its amplitude in `arrow`."""
    arrow: Complexes
    """The whole recording along the pulse's direction, turned so that the pulse's frequency stands still."""
    along: Floats
    """The part of `arrow` that is in phase with the pulse."""

    @property
    def length(self) -> int:
        return self.last - self.first

    @property
    def amplitude(self) -> float:
        return float(np.linalg.norm(self.shake))

    def is_like(self, other: "Pulse", band: Band) -> bool:
        """Whether two pulses have one speed and direction, and about one size."""
        return self.shakes_like(other, band) and 1 / _SAME_SIZE < self.size / other.size < _SAME_SIZE

    def shakes_like(self, other: "Pulse", band: Band, cosine: float = _SAME_COSINE) -> bool:
        blur_hz = 0.35 * band.rate_hz / min(self.length, other.length)
        parallel = abs(self.shake @ other.shake.conj()) > cosine * self.amplitude * other.amplitude
        return bool(parallel and abs(self.hz - other.hz) < _SAME_SPEED * self.hz + blur_hz)


def strongest(train: list[Pulse]) -> Pulse:
    return max(train, key=lambda pulse: pulse.size**2 * pulse.length)


def _reach(gains: Floats, patience: float) -> int:
    """How many gains to take for the highest sum, giving up once it has fallen by `patience`."""
    sums = np.concatenate([[0], np.cumsum(gains)])
    lost = np.append(np.maximum.accumulate(sums) - sums > patience, True)
    return int(np.argmax(sums[: np.argmax(lost)]))


def _grow(
    band: Band, motor: Motor, white: Complexes, seed: tuple[int, int, float], others: list[Pulse]
) -> Pulse:
    """The pulse about a point. The second pass has the first one's ends, and so a truer speed and beam."""
    middle, length, offset_hz = seed
    z, points = band.z, np.arange(band.z.shape[1])
    first, last = max(0, middle - length // 2), min(len(points), middle + length // 2 + 1)
    taken = np.zeros(len(points), dtype=bool)
    for other in others:  # at another speed, two things may shake at once
        taken[other.first : other.last] |= abs(other.hz - band.hz - offset_hz) < band.rate_hz / length
    for ends_known in (False, True):
        count = min(last - first, band.points(0, STEADY_CYCLES))
        begin = min(max(middle - count // 2, first), last - count)
        part = slice(begin, begin + count)
        tried_hz = offset_hz + _NUDGES * min(band.rate_hz / count, SPEED_RANGE * band.hz)
        turned = np.exp(-2j * np.pi / band.rate_hz * np.outer(points[part], tried_hz)) / count
        best = int(np.argmax((np.abs(white[:, part] @ turned) ** 2).sum(axis=0)))
        shake, offset_hz = z[:, part] @ turned[:, best], float(tried_hz[best])
        arrow = band.beam(shake, motor.axis, (first, last) if ends_known else None) @ z
        arrow *= np.exp(-2j * np.pi * offset_hz / band.rate_hz * points)
        size = float(abs(arrow[part].mean())) + TINY
        # Beyond known ends the phase is held, since noise would always seem to keep its own.
        low, high = (first, last - count) if ends_known else (0, len(points) - count)
        phase = running_mean(arrow, count)[np.clip(points - count // 2, low, high)]
        along = (arrow * phase.conj()).real / (np.abs(phase) + TINY)
        gains = np.where(taken, -1, np.minimum(along / size, 1.5) - 0.5)
        patience = band.points(*_DIP) / 2
        first = middle - _reach(gains[:middle][::-1], patience)
        last = middle + 1 + _reach(gains[middle + 1 :], patience)
    return Pulse(first, last, band.hz + offset_hz, shake, size, arrow, along)


def _whitener(band: Band, motor: Motor) -> Floats:
    """Makes the road alike in every direction, and then plays down what lies across the learned axis."""
    white = np.linalg.inv(np.linalg.cholesky(band.road))
    if motor.axis is None:
        return np.asarray(white)
    axis = white @ motor.axis
    along = np.outer(axis, axis) / (axis @ axis)
    return np.asarray((along + np.sqrt(_OFF_AXIS) * (np.eye(len(axis)) - along)) @ white)


def find(band: Band, motor: Motor) -> list[Pulse]:
    """The pulses, in time order."""
    short = band.points(*_SHORT)
    long = max(short, min(band.points(min(motor.pulse_s, _LONG_S)), band.points(0, STEADY_CYCLES)))
    lengths, hop = sorted({short | 1, long | 1}), max(1, short // 3)
    white = _whitener(band, motor) @ band.z
    heights, speeds_hz = [], []
    for length in lengths:
        count = 2 * int(np.ceil(2 * SPEED_RANGE * band.hz * length / band.rate_hz)) + 1
        offsets_hz = np.linspace(-SPEED_RANGE, SPEED_RANGE, count) * band.hz
        power = (np.abs(band.sums(white, np.ones(length), offsets_hz, hop)) ** 2).sum(axis=0)
        usual = floor_of(power, QUIET_SHARE)
        over = power / np.maximum(usual, max(np.median(usual), 1e-7 * power.max()))
        heights.append(over.max(axis=1))
        speeds_hz.append(offsets_hz[over.argmax(axis=1)])
    left, middles = np.array(heights), hop * np.arange(len(heights[0]))
    reach = np.array(lengths)[:, None] // 2
    found: list[Pulse] = []
    while left.max() > (_FAINT if len(found) < _MOST_FAINT else _PLAIN) and len(found) < _MOST_PULSES:
        scale, frame = np.unravel_index(np.argmax(left), left.shape)
        pulse = _grow(
            band, motor, white, (int(middles[frame]), lengths[scale], speeds_hz[scale][frame]), found
        )
        left[(middles >= pulse.first - reach) & (middles < pulse.last + reach)] = 0
        found.append(pulse)
    kept = [p for p in found if p.length >= band.points(*_LEAST) and abs(p.hz / band.hz - 1) < FARTHEST_SPEED]
    return sorted(kept, key=lambda pulse: pulse.first)


def trains(found: list[Pulse], band: Band, motor: Motor) -> list[list[Pulse]]:
    """Each pulse joins the first train whose last pulse is like it, and not too long ago."""
    joined: list[list[Pulse]] = []
    for pulse in found:
        for train in joined:
            if pulse.first - train[-1].last <= band.points(motor.gap_s) and pulse.is_like(train[-1], band):
                train.append(pulse)
                break
        else:
            joined.append([pulse])
    return joined
