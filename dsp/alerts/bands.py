"""Array tools that the sound and vibration detectors share. Channels come first: (channels, samples)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.types import Floats

Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
TINY = 1e-30
_REACH = 5  # output samples to each side that the decimator's filter spans


def decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, TINY)))


def db(ratios: NDArray[np.floating]) -> Floats:
    return np.asarray(10 * np.log10(ratios + TINY))


def centered(x: Singles) -> Singles:
    return np.asarray(x - x[:, :: max(1, x.shape[1] // 4000)].mean(axis=1, keepdims=True))


@lru_cache(maxsize=32)
def hann(length: int) -> Floats:
    """A symmetric Hann window without the zeros at its ends."""
    window = np.hanning(length + 2)[1:-1]
    window.flags.writeable = False
    return window


@lru_cache(maxsize=16)
def _decimator(factor: int) -> Singles:
    taps = np.arange(-_REACH * factor, _REACH * factor) / factor
    kernel = np.sinc(taps) * np.i0(7 * np.sqrt(1 - (taps / _REACH) ** 2))
    return np.asarray(kernel / kernel.sum(), dtype=np.float32).reshape(2 * _REACH, factor)


def decimate(x: Singles, factor: int) -> Singles:
    """Keep every factor-th sample after a low-pass without delay, flat to a quarter of the new rate.

    The polyphase filter is one matrix product, some twenty times faster than scipy's resample_poly.
    """
    if factor <= 1:
        return x
    count = x.shape[1] // factor
    blocks = x[:, : count * factor].reshape(len(x), count, factor)
    parts = np.pad(_decimator(factor) @ blocks.transpose(0, 2, 1), ((0, 0), (0, 0), (_REACH, _REACH)), "edge")
    return np.asarray(sum(parts[:, k, k : k + count] for k in range(2 * _REACH)))


def baseband(x: Singles, cycles: float, factor: int) -> Complexes:
    """Shift a frequency, in cycles a sample, to zero, and decimate. The signal must fade at its ends."""
    count = x.shape[1] // factor
    turns = 2 * np.pi * cycles * np.arange(-_REACH * factor, _REACH * factor).reshape(2 * _REACH, factor)
    kernel = np.vstack([_decimator(factor) * wave(turns) for wave in (np.cos, np.sin)]).astype(np.float32)
    parts = kernel @ x[:, : count * factor].reshape(len(x), count, factor).transpose(0, 2, 1)
    parts = np.pad(parts, ((0, 0), (0, 0), (_REACH, _REACH))).reshape(len(x), 2, 2 * _REACH, -1)
    real, imaginary = np.sum([parts[:, :, k, k : k + count] for k in range(2 * _REACH)], axis=0).swapaxes(
        0, 1
    )
    return np.asarray((real - 1j * imaginary) * np.exp(-2j * np.pi * cycles * factor * np.arange(count)))


def smooth(x: NDArray[np.inexact], window: Floats) -> NDArray[np.inexact]:
    """A centered, weighted running mean of one series, for a window of odd length."""
    half = len(window) // 2
    return np.convolve(x, window / window.sum())[half : half + len(x)]


def widen(values: Floats, reach: int, axis: int = 0) -> Floats:
    """The highest value within `reach` places along an axis."""
    out = values.copy()
    view, source = out.swapaxes(0, axis), values.swapaxes(0, axis)
    for step in range(1, reach + 1):
        np.maximum(view[step:], source[:-step], out=view[step:])
        np.maximum(view[:-step], source[step:], out=view[:-step])
    return out


def cut(x: NDArray[np.floating], first: int, last: int) -> Floats:
    """x[..., first:last], with zeros where that lies outside x."""
    out = np.zeros((*x.shape[:-1], last - first))
    low, high = max(first, 0), min(last, x.shape[-1])
    if high > low:
        out[..., low - first : high - first] = x[..., low:high]
    return out


@dataclass(frozen=True)
class Spectrogram:
    """Frame i is centered on i * hop_s. A sine of amplitude A reads A squared."""

    power: Singles
    hop_s: float
    bin_hz: float

    @property
    def hz(self) -> Floats:
        return np.arange(self.power.shape[1], dtype=np.float64) * self.bin_hz

    @property
    def reach(self) -> int:
        """Frames to each side that a window spans."""
        return round(0.5 / self.bin_hz / self.hop_s)

    def frame(self, time_s: float) -> int:
        return min(max(round(time_s / self.hop_s), 0), len(self.power))


def spectrogram(x: NDArray[np.floating], rate_hz: float, window_s: float, overlap: int = 4) -> Spectrogram:
    """Power summed over the channels."""
    hop = scipy.fft.next_fast_len(max(1, round(window_s * rate_hz / overlap)), real=True)
    length = hop * overlap
    window = (hann(length) * 2 / hann(length).sum()).astype(np.float32)
    edge = (length // 2, length // 2)
    padded = np.pad(x.astype(np.float32, copy=False), ((0, 0), edge), "reflect", reflect_type="odd")
    frames = sliding_window_view(padded, length, axis=1)[:, ::hop]
    power = np.zeros((frames.shape[1], length // 2 + 1), dtype=np.float32)
    for first in range(0, len(power), 128):  # pieces that stay in the cache
        for channel in frames:
            power[first : first + 128] += np.abs(scipy.fft.rfft(channel[first : first + 128] * window)) ** 2
    return Spectrogram(power, hop / rate_hz, rate_hz / length)


def floor_of(power: NDArray[np.floating], share: float = 0.3) -> Floats:
    """Mean power of the noise along the first axis, from a low quantile that loud events leave alone."""
    some = power[:: max(1, len(power) // 200)]
    rank = int(share * (len(some) - 1))
    return np.asarray(np.partition(some, rank, axis=0)[rank] / -np.log1p(-share) + TINY, dtype=np.float64)


def peaks(values: NDArray[np.floating], floor: float, spacing: int, most: int) -> list[int]:
    """Indices of the highest local maxima above a floor, highest first, at least `spacing` apart."""
    inner = values[1:-1]
    tops = np.flatnonzero((inner >= values[:-2]) & (inner > values[2:]) & (inner > floor)) + 1
    kept: list[int] = []
    free = np.ones(len(values), dtype=bool)
    for top in tops[np.argsort(-values[tops], kind="stable")].tolist():
        if free[top]:
            kept.append(top)
            free[max(0, top - spacing + 1) : top + spacing] = False
            if len(kept) == most:
                break
    return kept


def tone_spectrum(x: NDArray[np.floating], rate_hz: float, bin_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, at most bin_hz apart, and squared amplitudes of a short stretch, summed over channels."""
    window = hann(x.shape[-1])
    size = scipy.fft.next_fast_len(max(len(window), int(rate_hz / bin_hz)), real=True)
    power = np.abs(scipy.fft.rfft(np.atleast_2d(x) * (window * 2 / window.sum()), size)) ** 2
    return np.asarray(np.fft.rfftfreq(size, 1 / rate_hz), dtype=np.float64), power.sum(axis=0)


def weighted_estimate(values: Floats, log_weights: Floats) -> tuple[float, float]:
    """Mean and standard deviation of values under unnormalized log weights of the same shape."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = float((weights * values).sum())
    return mean, float(np.sqrt((weights * (values - mean) ** 2).sum()))
