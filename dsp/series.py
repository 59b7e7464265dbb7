"""Small tools for a quantity sampled at known, not always even, times."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def crossings(times: Floats, values: Floats, level: float) -> Floats:
    """The instants at which `values` rises to `level`, by straight-line interpolation."""
    i = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
    return np.asarray(
        times[i] + (times[i + 1] - times[i]) * (level - values[i]) / (values[i + 1] - values[i])
    )


def window(times: Floats, values: Floats, start: float, stop: float) -> tuple[Floats, Floats]:
    """The samples between two instants, with an interpolated one at each end."""
    inside = (times > start) & (times < stop)
    ends = np.interp([start, stop], times, values)
    return np.r_[start, times[inside], stop], np.r_[ends[0], values[inside], ends[1]]


def phaseless_lowpass(times: Floats, values: Floats, corner_hz: float, order: int) -> Floats:
    """A Butterworth low-pass run both ways down each column. Gaps are bridged by straight lines first.

    The ends are mirrored, not point-reflected as is usual: that would pin the result to the last raw
    sample, vibration and all.
    """
    from scipy import signal

    step_s = float(np.median(np.diff(times))) if len(times) > 2 else np.inf
    if corner_hz * step_s >= 0.49:
        return values
    elapsed = times - times[0]
    grid = np.linspace(0, elapsed[-1], round(elapsed[-1] / step_s) + 1)
    sections = signal.butter(order, corner_hz, fs=1 / grid[1], output="sos")
    even = np.stack([np.interp(grid, elapsed, column) for column in values.T])
    smooth = signal.sosfiltfilt(sections, even, padtype="even", padlen=min(len(grid) - 1, round(1 / step_s)))
    return np.stack([np.interp(elapsed, grid, row) for row in smooth], axis=1)


def integral(times: Floats, rates: Floats) -> Floats:
    """From the first instant to each, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)])
