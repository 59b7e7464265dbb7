"""A rough fit of one rise to the smoothed light."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.alerts.light.model import Shape
from dsp.alerts.light.signal import Channel, hann, rise
from dsp.alerts.types import Floats, Span

BEFORE_S, AFTER_S = 0.14, 0.2
RISES_S = (0.001, 0.012, 0.02, 0.028, 0.036, 0.045, 0.055, 0.067, 0.082, 0.1, 0.125, 0.16, 0.2, 0.26, 0.34)


@dataclass(frozen=True)
class _Bank:
    times_s: Floats
    curves: Floats
    """Every shape, rise and shift, as the smoothing leaves it."""
    shapes: list[Shape]
    rises_s: list[float]
    tenths_s: list[float]


@dataclass(frozen=True)
class Fit:
    shape: Shape
    rise_s: float
    tenth_s: float
    height: float
    base: float
    bend_per_s: float
    """How much faster the level moves after the change than before it."""
    misfit: float


def fit_rise(channel: Channel, peak: int, room_s: Span, *, curved: bool = False) -> Fit | None:
    """The best rise, from the data between the neighbouring edges."""
    bank = _bank(channel.smooth_hz)
    centre = round(BEFORE_S * channel.smooth_hz)
    before = min(centre, int(max(0.6 * room_s[0] - 0.005, room_s[0] - 0.1) * channel.smooth_hz), peak)
    after = int(min(AFTER_S, room_s[1] - 0.022, 0.8 * room_s[1]) * channel.smooth_hz)
    after = min(after, len(channel.smooth) - 1 - peak)
    if min(before, after) < 0.02 * channel.smooth_hz:
        return None
    light = channel.smooth[peak - before : peak + after + 1]
    curves, basis, unmix, overlap, energy = _design(channel.smooth_hz, before, after, curved)
    rest = light - basis @ (light @ basis)
    match = curves @ rest
    best = int(np.argmax(match**2 / energy))
    height = float(match[best] / energy[best])
    weights = unmix @ (light @ basis - height * overlap[best])
    return Fit(
        bank.shapes[best],
        bank.rises_s[best],
        peak / channel.smooth_hz + bank.tenths_s[best],
        height,
        float(weights[0]),
        float(weights[2]) if len(weights) == 3 and not curved else 0.0,
        float(np.sqrt(max(rest @ rest - height * match[best], 0) / len(light))),
    )


@lru_cache(maxsize=8)
def _bank(rate_hz: float) -> _Bank:
    times_s = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz) + 1) / rate_hz
    dense_s = np.arange(-600, 601) / 1000
    curves, shapes, rises_s, tenths_s = [], [], [], []
    kinds: tuple[Shape, ...] = ("exponential", "cosine", "ramp")
    for shape in kinds:
        for rise_s in RISES_S[0 if shape == "exponential" else 2 :]:
            curve = np.convolve(rise(shape, dense_s / rise_s), hann(1000.0), "same")
            steepest_s = min(0.008, rise_s / 2) + rise_s / 20 if shape == "exponential" else rise_s / 2
            reach_s = 0.006 + rise_s * (0.12 if shape == "exponential" else 0.4)
            for tenth_s in np.linspace(-reach_s, reach_s, 9) - steepest_s:
                curves.append(np.interp(times_s - tenth_s, dense_s, curve))
                shapes.append(shape)
                rises_s.append(rise_s)
                tenths_s.append(float(tenth_s))
    return _Bank(times_s, np.array(curves), shapes, rises_s, tenths_s)


@lru_cache(maxsize=256)
def _design(rate_hz: float, before: int, after: int, curved: bool) -> tuple[Floats, ...]:
    """The curves over this window, and what projects a baseline out of them."""
    bank = _bank(rate_hz)
    centre = round(BEFORE_S * rate_hz)
    part = slice(centre - before, centre + after + 1)
    t, curves = bank.times_s[part], bank.curves[:, part]
    terms = [np.ones(len(t))]
    # Between quick blinks there is too little data to tell a slope from a slower rise.
    if t[0] < -0.06:
        terms.append(t)
        if curved or t[-1] > 0.09:
            terms.append(t**2 if curved else np.maximum(t, 0))
    basis, triangle = np.linalg.qr(np.stack(terms, axis=1))
    overlap = curves @ basis
    energy = np.einsum("ij,ij->i", curves, curves) - np.einsum("ij,ij->i", overlap, overlap) + 1e-9
    return curves, basis, np.linalg.inv(triangle), overlap, energy
