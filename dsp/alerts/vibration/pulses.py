"""Every stretch of a recording in which something shakes steadily near the motor's frequency.

The band about the motor is shifted down to zero, so that a sine becomes a slowly turning arrow on each
axis. Sums over a short and a long stretch, at every speed that the motor may have, show where such an
arrow stands above what is usual. Each of those places is then grown into a pulse: it goes on, both ways,
for as long as the shaking keeps its phase and half of its size.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import TINY, Complexes, Singles, floor_of, hann
from dsp.alerts.types import Floats
from dsp.alerts.vibration.model import Motor

SPEED_RANGE, FARTHEST_SPEED = 0.18, 0.21
"""How far off its sample's speed a motor is looked for, and followed. The published filter passes 20 %."""
STEADY_CYCLES = 24
"""A motor keeps its phase for this long, though its speed wanders by a percent."""
_SHORTEST_S, _SHORTEST_CYCLES = 0.1, 2.5
_OFF_AXIS = 0.25  # the weight of power across the learned axis in the search
_FAINT, _PLAIN = 6.0, 25.0  # powers over the usual at which a place is worth a look, and sure of one
_NUDGES = np.linspace(-0.5, 0.5, 11)
_MOST_FAINT, _MOST_PULSES = 4, 40


def working_factor(rate_hz: float, frequency_hz: float) -> int:
    """Decimation to about six samples a cycle, or 250 S/s."""
    return max(1, int(rate_hz / max(250, 5.5 * frequency_hz)))


def major_axis(shake: Complexes) -> Floats:
    """The long half-axis of the ellipse that a complex amplitude on each axis describes."""
    return np.asarray((shake * np.exp(-0.5j * np.angle(shake @ shake))).real)


def agreement(shake: Complexes, axis: Floats | None) -> float:
    """The power along an axis, as a share of that along the shaking's own."""
    major = major_axis(shake)
    return 1.0 if axis is None else float(abs(axis @ shake) ** 2 / (major @ major + TINY))


def running_mean(y: Complexes, length: int) -> Complexes:
    """Value i is the mean of y[i : i + length], with zeros past the end."""
    sums = np.cumsum(np.concatenate([[0], y, np.zeros(length - 1)]))
    return np.asarray((sums[length:] - sums[:-length]) / length)


class Band:
    """z[axis, i] is the complex amplitude at i / rate_hz, turning at the offset from the motor's speed."""

    def __init__(self, x: Singles, rate_hz: float, hz: float) -> None:
        from scipy.fft import ifft, next_fast_len, rfft

        margin = min(round(8 / hz * rate_hz), x.shape[1] - 1)
        padded = np.pad(x, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
        fade = np.hanning(2 * margin)
        padded[:, :margin] *= fade[:margin]
        padded[:, -margin:] *= fade[margin:]
        size = next_fast_len(padded.shape[1], real=True)
        flat_hz, skirt_hz = 0.25 * hz, min(0.35 * hz, 15)
        count = next_fast_len(round(max(100, 3 * (flat_hz + skirt_hz)) * size / rate_hz))
        offsets = np.fft.ifftshift(np.arange(count) - count // 2)
        bins = round(hz * size / rate_hz) + offsets
        beyond = np.clip((np.abs(offsets) * rate_hz / size - flat_hz) / skirt_hz, 0, 1)
        gain = np.cos(np.pi / 2 * beyond) ** 2 * (bins <= size // 2) * 2 * count / size
        cells = rfft(padded, size)[:, np.clip(bins, 0, size // 2)] * gain
        cells *= np.exp(2j * np.pi * offsets * margin / size)  # so that time starts after the margin
        self.hz, self.rate_hz = bins[0] * rate_hz / size, rate_hz * count / size
        self._count = round(x.shape[1] * count / size)
        self.z: Complexes = ifft(cells)[:, : self._count]
        self.z = ifft(cells * self._calming(offsets * rate_hz / size))[:, : self._count]
        self.road = self._road()

    def points(self, seconds: float, cycles: float = 0.0) -> int:
        """The longer of a time and a number of cycles, in points of z."""
        return max(1, round(max(seconds, cycles / self.hz) * self.rate_hz))

    def sums(self, z: Complexes, window: Floats, offsets_hz: Floats, hop: int) -> Complexes:
        """Weighted means (axis, frame, offset). Frame i is centered on point i * hop."""
        half = len(window) // 2
        frames = sliding_window_view(np.pad(z, ((0, 0), (half, half))), len(window), axis=1)[:, ::hop]
        turns = np.outer(np.arange(len(window)), offsets_hz / self.rate_hz)
        kernel = np.exp(-2j * np.pi * turns) * (window / window.sum())[:, None]
        return np.asarray(np.ascontiguousarray(frames) @ kernel)

    def _calming(self, offsets_hz: Floats) -> Floats:
        """Gains that turn down an engine order beside the motor's range, which would beat with the motor."""
        shares = np.linspace(-0.6, 0.6, 25)
        length = min(self.points(0, 20), self._count // 3) | 1
        power = np.abs(self.sums(self.z, hann(length), shares * self.hz, length // 2 + 1)) ** 2
        usual, inside = floor_of(power.sum(axis=0), 0.4), np.abs(shares) <= SPEED_RANGE
        gain = np.where(inside, 1, np.sqrt(np.minimum(1, 1.5 * np.median(usual[inside]) / usual)))
        return np.interp(offsets_hz, shares * self.hz, gain)

    def _road(self) -> Floats:
        """The covariance of the axes, in which a loud moment counts no more than a usual one."""
        power = (np.abs(self.z) ** 2).sum(axis=0)
        usual = max(float(floor_of(power)), 1e-6 * float(power.max()))
        held = self.z * np.minimum(1, 2 * usual / (power + TINY))
        road = (held @ held.conj().T).real / len(power)
        return np.asarray(road + 0.1 * usual / len(road) * np.eye(len(road)))

    def shake(self, first: int, last: int) -> Complexes:
        """The complex amplitude on each axis of the strongest sine with which a stretch begins."""
        part = self.z[:, first : min(last, first + self.points(0, STEADY_CYCLES))]
        turns = np.outer(
            np.arange(part.shape[1]), np.linspace(-1, 1, 41) * SPEED_RANGE * self.hz / self.rate_hz
        )
        shakes = part @ np.exp(-2j * np.pi * turns) / part.shape[1]
        return np.asarray(shakes[:, np.argmax(np.linalg.norm(shakes, axis=0))])

    def beam(self, shake: Complexes, axis: Floats | None, ends: tuple[int, int] | None) -> Floats:
        """Weights for the axes that pass a pulse whole, and as little as they can of the road around it.

        They aim along the learned axis if the pulse lies near it, since dots under the tire bend the
        pulse's own direction. What came just before counts most: an onset has to be told from that.
        """
        major, agrees = major_axis(shake) + TINY, agreement(shake, axis)
        if axis is None or agrees < 0.5:
            axis, agrees = major / np.linalg.norm(major), 1.0
        # The less sure the direction, the less may be canceled: it could be the pulse itself.
        road = self.road + (0.01 + (1 - agrees) ** 2) * (major @ major) * np.eye(len(major))
        if ends:
            reach, skip = self.points(0.4), self.points(0.02, 1)
            before = self.z[:, max(0, ends[0] - reach) : max(0, ends[0] - skip)]
            after = self.z[:, ends[1] + skip : ends[1] + reach]
            road += (before @ before.conj().T + 0.25 * after @ after.conj().T).real / reach
        weights = np.linalg.solve(road, axis)
        return np.asarray(weights / (weights @ axis))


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
        return self.shakes_like(other, band) and 0.55 < self.size / other.size < 1.8

    def shakes_like(self, other: "Pulse", band: Band, cosine: float = 0.75) -> bool:
        blur_hz = 0.35 * band.rate_hz / min(self.length, other.length)
        parallel = abs(self.shake @ other.shake.conj()) > cosine * self.amplitude * other.amplitude
        return bool(parallel and abs(self.hz - other.hz) < 0.03 * self.hz + blur_hz)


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
        patience = 0.4 * band.points(0.04, 1.2)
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
    short = band.points(_SHORTEST_S, _SHORTEST_CYCLES)
    long = max(short, min(band.points(min(motor.pulse_s, 0.6)), band.points(0, STEADY_CYCLES)))
    lengths, hop = sorted({short | 1, long | 1}), max(1, short // 3)
    white = _whitener(band, motor) @ band.z
    heights, speeds_hz = [], []
    for length in lengths:
        count = 2 * int(np.ceil(2 * SPEED_RANGE * band.hz * length / band.rate_hz)) + 1
        offsets_hz = np.linspace(-SPEED_RANGE, SPEED_RANGE, count) * band.hz
        power = (np.abs(band.sums(white, np.ones(length), offsets_hz, hop)) ** 2).sum(axis=0)
        usual = floor_of(power)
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
    kept = [p for p in found if p.length >= band.points(0.03, 1) and abs(p.hz / band.hz - 1) < FARTHEST_SPEED]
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
