"""Changes of level in a light signal, and which of them a display could have made."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.alerts.light_model import LightModel, Shape
from dsp.alerts.light_signal import Channel, Edge, blocks, cut, hann, rise, running_median, runs
from dsp.alerts.types import Floats

BEFORE_S, AFTER_S = 0.14, 0.2
HALF_SPAN_S = 0.016
CANDIDATE, SURE, CLEAR = 4.5, 6.5, 9.0
"""Strengths at which a change is looked at, believed, and believed without remark."""
RISES_S = (0.001, 0.012, 0.02, 0.028, 0.036, 0.045, 0.055, 0.067, 0.082, 0.1, 0.125, 0.16, 0.2, 0.26, 0.34)
HELD_S = 0.25
"""A flash shorter than this must be cleaner than a long one, since bursts of interference are short."""


@dataclass(frozen=True)
class _Bank:
    times_s: Floats
    curves: Floats
    """Every shape, rise and shift, as the smoothing leaves it."""
    shapes: list[Shape]
    rises_s: list[float]
    tenths_s: list[float]


@dataclass(frozen=True)
class _Fit:
    shape: Shape
    rise_s: float
    tenth_s: float
    height: float
    base: float
    bend_per_s: float
    """How much faster the level moves after the change than before it."""
    misfit: float


# The smoothed light's change over 32 ms, less its running median (daylight), peaks at every edge. Each
# peak well above the background is fitted with a bank of rises on a bending baseline. A display's edge
# is quick, fits well and is held; a shadow is slow, and a burst of spikes is rough or falls straight back.
def find_edges(channel: Channel, model: LightModel | None, slowest_s: float | None = None) -> list[Edge]:
    """Edges in order of time. `slowest_s` replaces the usual limit on a display's rise time."""
    rate_hz = channel.smooth_hz
    change = _change(channel)
    size = np.abs(change)
    floor = 1e-6 * float(np.abs(channel.smooth).max()) + 1e-300
    rms = np.sqrt(np.mean(blocks(change, min(len(change), round(0.25 * rate_hz))) ** 2, axis=1))
    quiet = max(float(np.sort(rms)[len(rms) // 8]), floor)
    lobes = np.concatenate([runs(change > CANDIDATE * quiet), runs(change < -CANDIDATE * quiet)])
    peaks = np.sort([start + size[start:end].argmax() for start, end in lobes]).astype(int)
    background = np.ones(len(change), dtype=bool)
    edges = []
    for peak in peaks:
        near = peaks[slice(*np.searchsorted(peaks, [peak - 0.6 * rate_hz, peak + 0.6 * rate_hz]))]
        if size[peak] < 0.15 * size[near[np.abs(near - peak) < 0.1 * rate_hz]].max():
            continue
        earlier = slice(max(0, peak - round(1.0 * rate_hz)), max(0, peak - round(0.06 * rate_hz)))
        seen = np.sort(size[earlier][background[earlier]])
        noise = max(quiet, float(seen[len(seen) * 2 // 3])) if len(seen) > 0.1 * rate_hz else quiet
        if size[peak] < CANDIDATE * noise:
            continue
        rivals_s = (near[size[near] > 0.35 * size[peak]] - peak) / rate_hz
        room_s = (
            min(-rivals_s[rivals_s < -0.03].max(initial=-np.inf), peak / rate_hz + 0.02),
            min(rivals_s[rivals_s > 0.03].min(initial=np.inf), channel.length_s - peak / rate_hz + 0.01),
        )
        fit = _fit(channel, peak, room_s)
        if fit is None or fit.height * change[peak] <= 0:
            continue
        limit_s = slowest_s or _slowest_s(fit, model)
        strength = min(float(size[peak]), abs(fit.height)) / noise
        sharp = (
            strength >= SURE
            and fit.rise_s <= limit_s
            and abs(fit.height) > 0.7 * size[peak]
            and _held(channel, fit, room_s, noise)
            and not _artefact(channel, fit)
        )
        doubt = ""
        if strength < CLEAR:
            doubt = "the change of light is barely above the background: move the sensor closer to the icon"
        elif model is None and fit.rise_s > 0.65 * limit_s:
            doubt = "the light changed slowly enough for a shadow: record a sample of the alert"
        if sharp:
            background[max(0, peak - round(0.04 * rate_hz)) : peak + round((0.04 + fit.rise_s) * rate_hz)] = 0
        edges.append(Edge(fit.tenth_s, fit.height, fit.rise_s, fit.base, strength, sharp, doubt))
    return edges


def noise_level(channel: Channel, start_s: float, end_s: float) -> float:
    """Rms of the smoothed light about its drift, little moved by a few edges or spikes."""
    part = cut(channel.smooth, channel.smooth_hz, start_s, end_s)
    lag = round(2 * HALF_SPAN_S * channel.smooth_hz)
    if len(part) <= lag:
        return 0.0
    change = part[lag:] - part[:-lag]
    return float(np.median(np.abs(change - np.median(change)))) / 0.954


def _change(channel: Channel) -> Floats:
    half = round(HALF_SPAN_S * channel.smooth_hz)
    padded = np.pad(channel.smooth, half, mode="edge")
    change = padded[2 * half :] - padded[: -2 * half]
    step = half
    drift = running_median(change[::step], 51)
    index = np.arange(len(change))
    steady: Floats = change - np.interp(index, index[::step], drift)
    return steady


def _slowest_s(fit: _Fit, model: LightModel | None) -> float:
    if model is not None:
        return 1.8 * model.rise_s + 0.035
    # A display starts with a corner, a shadow's penumbra does not, and a shadow darkens first.
    if fit.shape == "exponential":
        return 0.125
    return 0.082 if fit.height > 0 else 0.055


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


def _fit(channel: Channel, peak: int, room_s: tuple[float, float]) -> _Fit | None:
    """The best rise, from the data between the neighbouring edges."""
    bank = _bank(channel.smooth_hz)
    centre = round(BEFORE_S * channel.smooth_hz)
    before = min(centre, int(max(0.6 * room_s[0] - 0.005, room_s[0] - 0.1) * channel.smooth_hz), peak)
    after = int(min(AFTER_S, room_s[1] - 0.022, 0.8 * room_s[1]) * channel.smooth_hz)
    after = min(after, len(channel.smooth) - 1 - peak)
    if min(before, after) < 0.02 * channel.smooth_hz:
        return None
    part = slice(centre - before, centre + after + 1)
    t, curves = bank.times_s[part], bank.curves[:, part]
    light = channel.smooth[peak - before : peak + after + 1]
    # Between quick blinks there is too little data to tell a slope from a slower rise.
    terms = [np.ones(len(t)), t, np.maximum(t, 0)][: 1 + (t[0] < -0.06) + (t[0] < -0.06 and t[-1] > 0.09)]
    basis, triangle = np.linalg.qr(np.stack(terms, axis=1))
    rest = light - basis @ (light @ basis)
    overlap = curves @ basis
    energy = np.einsum("ij,ij->i", curves, curves) - np.einsum("ij,ij->i", overlap, overlap) + 1e-9
    match = curves @ rest
    best = int(np.argmax(match**2 / energy))
    height = float(match[best] / energy[best])
    weights = np.linalg.solve(triangle, light @ basis - height * overlap[best])
    return _Fit(
        bank.shapes[best],
        bank.rises_s[best],
        peak / channel.smooth_hz + bank.tenths_s[best],
        height,
        float(weights[0]),
        float(weights[2]) if len(terms) == 3 else 0.0,
        float(np.sqrt(max(rest @ rest - height * match[best], 0) / len(t))),
    )


def _held(channel: Channel, fit: _Fit, room_s: tuple[float, float], noise: float) -> bool:
    """Whether the light stays at its new level, as it does not in a hump or a burst."""
    size = abs(fit.height)
    if fit.misfit > 0.04 * size + 1.2 * noise:
        return False
    if room_s[1] < 1.3 * fit.rise_s + 0.035:
        return False
    # An AC-coupled sensor sags; a hump turns right round.
    if abs(fit.bend_per_s) * (fit.rise_s + 0.06) > 0.6 * size + 2 * noise:
        return False
    if room_s[1] >= HELD_S:
        return True
    return _hum(channel, fit.tenth_s, room_s[1]) < 0.2 * size + 2 * _hum(channel, fit.tenth_s - 0.2, 0.19)


def _hum(channel: Channel, start_s: float, length_s: float) -> float:
    """Amplitude at 50 or 60 Hz: a touched lead picks up mains, whereas lamps flicker at twice that or more."""
    part = cut(channel.fine, channel.fine_hz, start_s, start_s + length_s)
    if len(part) < 8:
        return 0.0
    window = np.hanning(len(part))
    part = (part - part @ window / window.sum()) * window
    turns = np.outer([50, 60], np.arange(len(part)) / channel.fine_hz)
    return float(2 * np.abs(np.exp(2j * np.pi * turns) @ part).max() / window.sum())


def _artefact(channel: Channel, fit: _Fit) -> bool:
    """Whether sampling alone could have made a step of this size."""
    size = abs(fit.height)
    before = cut(channel.raw, channel.rate_hz, fit.tenth_s - 0.07, fit.tenth_s - 0.01)
    after = cut(channel.raw, channel.rate_hz, fit.tenth_s + 0.01, fit.tenth_s + 0.07)
    if min(len(before), len(after)) < 4:
        return False
    # Square PWM near a submultiple of the sample rate gains or loses one sample a pulse, as a slow beat.
    # That moves the mean by a quarter of the mean absolute second difference.
    if size < 0.35 * min(float(np.abs(np.diff(part, 2)).mean()) for part in (before, after)):
        return True
    # Drift across a converter quieter than its last bit is a staircase of such bits.
    gaps = np.diff(np.unique(np.concatenate([before, after])))
    if len(gaps) == 0 or size > 2.5 * gaps.min():
        return False
    return size < 0.01 * abs(fit.base) or len(np.unique(channel.raw[:: max(1, len(before) // 6)])) > 4
