"""The band about a motor's speed, shifted down to zero: a sine is then a slowly turning arrow."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import TINY, Complexes, Singles, floor_of, hann
from dsp.alerts.types import Floats

SPEED_RANGE = 0.18
"""How far off its sample's speed a motor is looked for. The published filter passes 20 %."""
STEADY_CYCLES = 24
"""A motor keeps its phase for this long, though its speed wanders by a percent."""
QUIET_SHARE = 0.15
"""So much of a recording is taken to be free of the alert."""
_FLAT, _SKIRT, _SKIRT_HZ = 0.25, 0.35, 15.0  # of the band to each side, as shares of the motor's speed
_SLOWEST_HZ = 100.0  # of the arrows, so that a pulse's ends are known to 10 ms
_MARGIN_CYCLES = 8  # over which the recording's ends fade
_NEAR_S, _AFTER_WEIGHT = 0.4, 0.25  # the road about a pulse
_SAME_AXIS = 0.5  # within 45 degrees
_DEEPEST_NULL = 0.01  # of a pulse's own power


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
        margin = min(round(_MARGIN_CYCLES / hz * rate_hz), x.shape[1] - 1)
        padded = np.pad(x, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
        fade = np.hanning(2 * margin)
        padded[:, :margin] *= fade[:margin]
        padded[:, -margin:] *= fade[margin:]
        size = scipy.fft.next_fast_len(padded.shape[1], real=True)
        flat_hz, skirt_hz = _FLAT * hz, min(_SKIRT * hz, _SKIRT_HZ)
        count = scipy.fft.next_fast_len(round(max(_SLOWEST_HZ, 3 * (flat_hz + skirt_hz)) * size / rate_hz))
        offsets = np.fft.ifftshift(np.arange(count) - count // 2)
        bins = round(hz * size / rate_hz) + offsets
        beyond = np.clip((np.abs(offsets) * rate_hz / size - flat_hz) / skirt_hz, 0, 1)
        gain = np.cos(np.pi / 2 * beyond) ** 2 * (bins <= size // 2) * 2 * count / size
        cells = scipy.fft.rfft(padded, size)[:, np.clip(bins, 0, size // 2)] * gain
        cells *= np.exp(2j * np.pi * offsets * margin / size)  # so that time starts after the margin
        self.hz, self.rate_hz = bins[0] * rate_hz / size, rate_hz * count / size
        self._count = round(x.shape[1] * count / size)
        self.z: Complexes = scipy.fft.ifft(cells)[:, : self._count]
        self.z = scipy.fft.ifft(cells * self._calming(offsets * rate_hz / size))[:, : self._count]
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
        usual = max(float(floor_of(power, QUIET_SHARE)), 1e-6 * float(power.max()))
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
        if axis is None or agrees < _SAME_AXIS:
            axis, agrees = major / np.linalg.norm(major), 1.0
        # The less sure the direction, the less may be canceled: it could be the pulse itself.
        road = self.road + (_DEEPEST_NULL + (1 - agrees) ** 2) * (major @ major) * np.eye(len(major))
        if ends:
            reach, skip = self.points(_NEAR_S), self.points(0.02, 1)
            before = self.z[:, max(0, ends[0] - reach) : max(0, ends[0] - skip)]
            after = self.z[:, ends[1] + skip : ends[1] + reach]
            road += (before @ before.conj().T + _AFTER_WEIGHT * after @ after.conj().T).real / reach
        weights = np.linalg.solve(road, axis)
        return np.asarray(weights / (weights @ axis))
