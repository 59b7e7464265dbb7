"""A rough fit of one rise to the smoothed light. All lengths are in its samples, so any pace can use it."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from dsp.alerts.light.signal import SMOOTH_HZ, hann, rise
from dsp.alerts.types import Floats

Baseline = Literal["straight", "bent", "curved"]
BEFORE, AFTER = 35, 50
"""The widest window about a peak of change."""
_RISES = (0.25, 3, 5, 7, 9, 11, 14, 17, 20, 25, 31, 40, 50, 65)
_SHIFTS = 9
_FOR_SLOPE, _FOR_BEND = 15, 22
"""With fewer samples before the peak, or after it, a slope or a bend cannot be told from a slower rise."""


@dataclass(frozen=True)
class Fit:
    rise: float
    tenth: float
    """Where the rise passes a tenth, from the peak."""
    height: float
    base: float
    slope: float = 0.0
    bend: float = 0.0
    """How far the baseline has left its slope by _FOR_SLOPE samples after the peak."""
    misfit: float = 0.0
    """Rms."""
    corner: bool = False


# Least squares of each curve in a bank, on a baseline that slopes (daylight) and bends at the rise (the sag
# of an AC-coupled sensor) or is curved throughout (a shadow). The baseline is projected out of the bank
# once for each window, so that a fit is one product of a matrix and a vector.
def fit_rise(light: Floats, peak: int, before: int, after: int, baseline: Baseline) -> Fit:
    curves, basis, unmix, overlap, energy = _design(before, after, baseline)
    part = light[peak - before : peak + after + 1]
    rest = part - basis @ (part @ basis)
    match = curves @ rest
    best = int(np.argmax(match**2 / energy))
    height = float(match[best] / energy[best])
    weights = unmix @ (part @ basis - height * overlap[best])
    base, slope, bend = [*weights.tolist(), 0.0, 0.0][:3]
    length, tenth, corner = _bank()[1][best]
    misfit = float(np.sqrt(max(rest @ rest - height * match[best], 0) / len(part)))
    return Fit(length, tenth, height, base + slope * tenth, slope, bend, misfit, corner)


@cache
def _bank() -> tuple[Floats, list[tuple[float, float, bool]]]:
    """Every shape, rise and shift as the smoothing leaves it, and the rise and first tenth of each."""
    dense = np.arange(-600, 601) / 4
    curves, places = [], []
    for shape in ("exponential", "cosine", "ramp"):
        for length in _RISES if shape == "exponential" else _RISES[2:]:
            curve = np.convolve(rise(shape, dense / length), hann(4 * SMOOTH_HZ), "same")
            # An exponential is steepest just after its corner, the others anywhere near their middle.
            corner = shape == "exponential"
            steepest = min(2, length / 2) + length / 20 if corner else length / 2
            reach = 1.5 + length * (0.12 if corner else 0.4)
            for tenth in np.linspace(-reach, reach, _SHIFTS) - steepest:
                curves.append(np.interp(np.arange(-BEFORE, AFTER + 1) - tenth, dense, curve))
                places.append((float(length), float(tenth), corner))
    return np.array(curves), places


@lru_cache(maxsize=256)
def _design(before: int, after: int, baseline: Baseline) -> tuple[Floats, ...]:
    t = np.arange(-before, after + 1.0)
    curves = _bank()[0][:, BEFORE - before : BEFORE + after + 1]
    terms = [
        np.ones(len(t)),
        t,
        (t / _FOR_SLOPE) ** 2 if baseline == "curved" else np.maximum(t / _FOR_SLOPE, 0),
    ]
    count = 1 if before < _FOR_SLOPE else 2 if after < _FOR_BEND or baseline == "straight" else 3
    basis, triangle = np.linalg.qr(np.stack(terms[:count], axis=1))
    overlap = curves @ basis
    energy = np.einsum("ij,ij->i", curves, curves) - np.einsum("ij,ij->i", overlap, overlap) + 1e-9
    return curves, basis, np.linalg.inv(triangle), overlap, energy
