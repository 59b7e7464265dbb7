"""What the sound and vibration cases share: real recordings, cut into the two splits, and band levels."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.io import wavfile
from scipy.signal import resample_poly

from tests.shared import DATA

SEEDS = {"develop": 1, "report": 2}


@dataclass(frozen=True)
class Case:
    signal: np.ndarray
    rate_hz: float
    sample: np.ndarray | None
    """The same array for every case of one vehicle. Without one, the frequency alone is given."""
    frequency_hz: float | None
    onset_s: float | None
    """The truth. None where there is no alert."""
    label: str
    search_s: tuple[float, float] | None = None
    half_s: float | None = None
    """What the standard onset is held against, if not onset_s: the half height of a slow fade."""


@dataclass(frozen=True)
class Row:
    """One line of the benchmark's table."""

    name: str
    kind: str
    cases: Callable[[str, int], Iterable[Case]]
    """Takes the split and the number of cases."""
    clean: float | None = None
    """The target for the share that is right and not marginal."""
    real: bool = True
    """Whether it needs the real recordings."""


@cache
def recording(name, rate_hz=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)
        own_hz, x = wavfile.read(DATA / name)
    x = x / 32768 if x.dtype == np.int16 else x.astype(float)
    return x if rate_hz is None else resample_poly(x, rate_hz, own_hz, axis=0)


def stretch(x, split, count, rng, block):
    """A random stretch of one split. The splits take turns at blocks; a short block is mirrored."""
    blocks = range(SEEDS[split] - 1, len(x) // block, 2)
    part = x[(first := rng.choice(blocks) * block) : first + block]
    if len(part) < count + block // 4:
        part = np.pad(part, [(0, count)] + [(0, 0)] * (x.ndim - 1), "reflect")
    start = rng.integers(len(part) - count)
    return part[start : start + count].copy()


def in_band(x, rate_hz, centre_hz, half):
    """x through an ideal band-pass."""
    hz = np.fft.rfftfreq(len(x), 1 / rate_hz)
    return np.fft.irfft(np.fft.rfft(x, axis=0).T * (np.abs(hz / centre_hz - 1) <= half), len(x)).T


def band_power(x, rate_hz, centre_hz, half):
    """Mean power in a band, summed over channels, tapered so that the much louder lows do not leak in."""
    taper = np.minimum(1, np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) / (0.04 * len(x)))
    band = in_band(((x - x.mean(axis=0)).T * taper).T, rate_hz, centre_hz, half)
    return np.sum(band**2) / np.sum(taper**2)


def coloured(rng, count, rate_hz, corner_hz, slope):
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    x = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) / (1 + hz / corner_hz) ** slope, count)
    return x / x.std()


def add(x, rate_hz, at_s, event):
    first = round(at_s * rate_hz)
    x[first : first + len(event)] += event[: len(x) - first]


def first_tenth_s(x, rate_hz):
    size = np.abs(x) if x.ndim == 1 else np.linalg.norm(x, axis=1)
    return np.argmax(size >= 0.1 * size.max()) / rate_hz
