"""The model behind the refined onset of a sound.

The recording is whitened by a causal filter fitted to the noise just before the alert, so nothing
rings ahead. Each partial is then a known shape that starts at an unknown instant, times a complex gain
that may wander: not at all for a sampled chime, quickly for a buzzer in an echoing cabin. A Kalman
filter gives the likelihood of every starting instant with the gain integrated out.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import Complexes, cut, hann
from dsp.alerts.types import Floats

_WANDER_PER_S = np.array([0.01, 1.0, 12.0, 100.0])  # growth of a gain's variance, over its square
_WANDER_TOLL = 2.0  # log likelihood by which each rate of wander is less likely than the one before
SHORT_S = 0.007
"""The frame in which clicks and glides are seen."""
_BURST_BINS = 10  # to each side of a partial
_THIRD_OF_NOISE = 0.4  # the quantile at a third of noise's power, over its mean
_BURST = 1.5  # times the noise, from where it counts as raised
_MEMORY_S, _LEAST_TAPS = 0.003, 8  # of the whitening filter
_FLOOR_HZ = 16_000  # the rate at which a floor is meant


@dataclass(frozen=True)
class Whitened:
    """A recording's stretch about an onset, in units of its noise."""

    x: Floats
    rate_hz: float
    taps: Floats

    def gain(self, hz: Floats) -> Floats:
        turns = np.outer(hz, np.arange(len(self.taps))) / self.rate_hz
        return np.asarray(np.abs(np.exp(-2j * np.pi * turns) @ self.taps))

    def cells(self, start_s: float, count: int, step_s: float) -> tuple[Floats, Floats]:
        """Frequencies, and power at each in `count` short frames centered from start_s on. Noise reads 1."""
        length = round(SHORT_S * self.rate_hz)
        offsets = np.round(np.arange(count) * step_s * self.rate_hz).astype(int)
        x = self.part(start_s - SHORT_S / 2, count * step_s + 2 * SHORT_S)
        window = hann(length)
        power = np.abs(scipy.fft.rfft(sliding_window_view(x, length)[offsets] * window, 2 * length)) ** 2
        return np.arange(length + 1) * self.rate_hz / (2 * length), power / (window @ window)

    def bursts(self, hz: Floats, start_s: float, count: int, step_s: float) -> Floats:
        """How much a click or a syllable raises the noise about each frequency, step by step."""
        bins_hz, power = self.cells(start_s + step_s / 2, count, step_s)
        reach = min(_BURST_BINS, (len(bins_hz) - 3) // 2)
        lows = np.clip(np.round(hz / bins_hz[1]).astype(int) - reach, 2, len(bins_hz) - 2 * reach - 1)
        about = np.sort(power[:, lows[:, None] + np.arange(2 * reach + 1)], axis=2)[:, :, reach * 2 // 3]
        about = np.pad(about / _THIRD_OF_NOISE, ((1, 1), (0, 0)), "edge")
        return np.asarray(np.maximum(1, (about[:-2] + about[1:-1] + about[2:]) / 3 / _BURST))

    def part(self, start_s: float, length_s: float) -> Floats:
        first = round(start_s * self.rate_hz)
        return cut(self.x, first, first + round(length_s * self.rate_hz))


def whiten(x: Floats, rate_hz: float, quiet: Floats, floor: float) -> Whitened:
    order = max(_LEAST_TAPS, min(round(rate_hz * _MEMORY_S), len(quiet) // _LEAST_TAPS))
    lags = np.zeros(order + 1)
    if len(quiet) > 4 * order:
        window = np.sqrt(hann(len(quiet)))
        quiet = (quiet - quiet.mean()) * window
        lags = np.correlate(np.pad(quiet, (0, order)), quiet) / (window @ window)
    # No model fits to better than a few per cent, so a cleaner recording is not believed.
    lags[0] += floor**2 * rate_hz / _FLOOR_HZ
    taps = np.concatenate([[1.0], -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])])
    taps /= np.sqrt(taps @ lags)
    return Whitened(np.convolve(x, taps)[: len(x)], rate_hz, taps)


def wandering_fit(match: Complexes, energy: Floats, power: Floats, step_s: Floats) -> tuple[Floats, Floats]:
    """Log likelihood ratio against noise, and the size of the gain at the start, for each hypothesis.

    match and energy are (segment, partial, hypothesis): a shape's product with the data, and with
    itself. power is each partial's expected squared gain. The filter runs from the last segment to
    the first, once for each rate of wander.
    """
    scale = np.sqrt(power)[:, None]
    match32 = (match * scale).astype(np.complex64)
    energy32 = (energy * scale**2).astype(np.float32)
    shape = (len(_WANDER_PER_S), *match.shape[1:])
    gain = np.zeros(shape, dtype=np.complex64)
    variance = np.ones(shape, dtype=np.float32)
    total = np.zeros(shape)
    growth = np.outer(step_s, _WANDER_PER_S).astype(np.float32)[:, :, None, None]
    for b, e, grow in zip(match32[::-1], energy32[::-1], growth[::-1], strict=True):
        shrink = 1 / (1 + variance * e)
        error = b - e * gain
        variance *= shrink
        total += (gain.conj() * (b + error)).real + variance * np.abs(error) ** 2 + np.log(shrink)
        gain += variance * error
        variance += grow
    total -= _WANDER_TOLL * np.arange(len(total))[:, None, None]
    top = total.max(axis=0)
    weights = np.exp(total - top)
    size = (weights * np.abs(gain)).sum(axis=0) / weights.sum(axis=0) * scale
    return (top + np.log(weights.sum(axis=0))).sum(axis=0), size
