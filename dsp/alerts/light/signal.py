"""One light or on/off channel at the three rates that the detector works at."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.light.model import Shape
from dsp.alerts.types import Floats, Signal, Span

FINE_HZ = 2250.0
"""Not a round figure, so that the usual 1 kHz PWM stays clear of half this rate."""
SMOOTH_HZ = 250.0
SMOOTH_S = 0.04
"""A Hann window this long stops mains hum, lamp ripple and backlight PWM, and passes a 50 ms flash."""
PULSE_S = 0.012
"""Any stretch this long holds a pulse of a backlight's PWM."""
SHAPES: tuple[Shape, ...] = ("exponential", "second-order", "ramp", "cosine")


@dataclass(frozen=True)
class Channel:
    """Sample i of every series lies at i / its rate: no filter here delays."""

    raw: Signal
    rate_hz: float
    gaps_s: Floats
    """Start and end of each run of missing samples, which raw bridges with a straight line."""
    fine: Floats
    fine_hz: float
    smooth: Floats
    smooth_hz: float

    @property
    def length_s(self) -> float:
        return len(self.raw) / self.rate_hz


@dataclass(frozen=True)
class Edge:
    """A change of level, placed to within some milliseconds."""

    at_s: float
    height: float
    rise_s: float
    base: float
    """The level just before."""
    strength: float
    """Size in units of the background's own changes over the same time."""
    sharp: bool = True
    """False for what a display would not do: too slow, too rough or not held."""
    doubt: str = ""


def cut(series: Signal, rate_hz: float, start_s: float, end_s: float) -> Floats:
    return np.asarray(series[max(0, round(start_s * rate_hz)) : max(0, round(end_s * rate_hz))], dtype=float)


def blocks(series: Signal, size: int) -> Signal:
    """Rows of `size` samples, without the remainder."""
    return series[: len(series) // size * size].reshape(-1, size)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """First index and one past the last of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def running_median(series: Floats, size: int) -> Floats:
    """Over an odd number of samples, mirrored at the ends."""
    half = size // 2
    return np.sort(sliding_window_view(np.pad(series, half, mode="reflect"), 2 * half + 1), axis=1)[:, half]


def rise(shape: Shape, u: Floats) -> Floats:
    """A change from 0 to 1 that passes a tenth at u = 0 and nine tenths at u = 1."""
    if shape == "exponential":
        return 1 - np.exp(-np.maximum(0.10536 + 2.19722 * u, 0))
    if shape == "second-order":
        v = np.maximum(0.53181 + 3.35791 * u, 0)
        left: Floats = (1 + v) * np.exp(-v)
        return 1 - left
    if shape == "ramp":
        return np.clip(0.1 + 0.8 * u, 0, 1)
    return 0.5 - 0.5 * np.cos(np.pi * np.clip(0.20483 + 0.59033 * u, 0, 1))


def hann(rate_hz: float) -> Floats:
    half = int(SMOOTH_S / 2 * rate_hz)
    window: Floats = 1 + np.cos(2 * np.pi * np.arange(-half, half + 1) / (SMOOTH_S * rate_hz))
    return window / float(window.sum())


def prepare(column: Signal, rate_hz: float) -> Channel | None:
    """None when under a tenth of a second holds numbers."""
    known = np.isfinite(column)
    if np.count_nonzero(known) < max(16, 0.1 * rate_hz):
        return None
    raw = np.array(column, dtype=np.result_type(column.dtype, np.float32), order="C", copy=None)
    gaps = np.empty((0, 2), dtype=np.intp)
    if not known.all():
        gaps = runs(~known)
        ends = np.unique(np.clip(gaps - (1, 0), 0, len(raw) - 1))
        ends = ends[known[ends]]
        raw = raw.copy()
        raw[~known] = np.interp(np.flatnonzero(~known), ends, raw[ends])
    step = max(1, int(rate_hz / FINE_HZ))
    fine_hz = rate_hz / step
    fine = _despike(_decimate(raw, step), fine_hz)
    window = hann(fine_hz)
    step = max(1, round(fine_hz / SMOOTH_HZ))
    half = len(window) // 2
    # Only whole windows: a padded one would let flicker through as a step at each end of the recording.
    first = -half % step
    inner = sliding_window_view(fine, len(window))[first::step] @ window
    before = (first + half) // step
    smooth = np.pad(inner, (before, (len(fine) - 1) // step + 1 - before - len(inner)), mode="edge")
    return Channel(raw, rate_hz, gaps / rate_hz, fine, fine_hz, smooth, fine_hz / step)


def pulse_tops(channel: Channel) -> Floats:
    """The upper envelope, smoothed and timed as the mean light is."""
    size = max(2, round(PULSE_S * channel.fine_hz))
    tops = np.ascontiguousarray(blocks(channel.fine, size).T).max(axis=0)
    centres_s = (np.arange(len(tops)) * size + (size - 1) / 2) / channel.fine_hz
    window = hann(channel.smooth_hz)
    half = len(window) // 2
    t = np.arange(-half, len(channel.smooth) + half) / channel.smooth_hz
    smooth: Floats = np.convolve(np.interp(t, centres_s, tops), window, "valid")
    return smooth


def missing_s(channel: Channel, span: Span) -> float:
    """The longest stretch of missing samples within the span."""
    inside = np.clip(channel.gaps_s, *span)
    return float(np.max(inside[:, 1] - inside[:, 0], initial=0.0))


def _decimate(raw: Signal, step: int) -> Floats:
    """A triangular kernel: its double nulls lie on the frequencies that would alias to a slow beat."""
    if step == 1:
        return raw.astype(float)
    ramp = np.arange(step) / step**2
    weights = np.stack([1 / step - ramp, ramp], axis=1)
    rows = blocks(raw, step)
    chunk = max(1, 2**15 // step)
    halves = np.concatenate([rows[i : i + chunk].astype(float) @ weights for i in range(0, len(rows), chunk)])
    fine: Floats = halves[:, 0] + np.concatenate([halves[:1, 1], halves[:-1, 1]])
    return fine


# Spikes are clipped to the envelope of the signal around them. A block holds at least one PWM pulse, so
# the median of seven blocks' extremes follows flicker and steps exactly, but not what lasts under 40 ms.
def _despike(fine: Floats, rate_hz: float) -> Floats:
    size = max(2, round(PULSE_S * rate_hz))
    rows = blocks(fine, size)
    across = np.ascontiguousarray(rows.T, dtype=float)
    top, bottom = across.max(axis=0), across.min(axis=0)
    margin = 0.5 * running_median(top - bottom, 7)
    top, bottom = running_median(top, 7) + margin, running_median(bottom, 7) - margin
    np.clip(rows, bottom[:, None], top[:, None], out=rows)
    return fine
