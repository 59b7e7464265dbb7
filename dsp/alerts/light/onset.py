"""The instant at which a light alert passes a tenth of its peak, and the standard threshold."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.light.model import LightModel, Shape
from dsp.alerts.light.signal import FADE_S, FINE_HZ, SHAPES, Channel, Edge, rise
from dsp.alerts.types import Floats, Span

_DRAWS = 40  # from the likelihood: the outermost lie near its 1st and 99th percentiles
_LEAD, _LEAD_S = (
    0.4,
    0.012,
)  # no shape starts more than this share of its rise, or this blur, before its tenth
_RIPPLE_S, _FITTED_S = (
    0.7,
    0.16,
)  # how much of the light before the edge its flicker and its rise are fitted on
_ZOOMS = (1.9, 1.45)  # each search tries rises within this factor of the last one's best
_LIKELY = 14  # variances of squared error: a likelihood of a thousandth of the best
_MOST_LINES, _LOWEST_HZ = 32, 25.0
_LINE_OVER_NOISE, _LINE_SHARE = 3.6, 0.003  # a line stands above the noise, and above the window's leakage
_STEP_S = 0.0002
_LEAST_UNCERTAINTY_S = 0.0004
_UNCERTAIN_SHARE, _UNCERTAIN_SHARE_FADING = 0.015, 0.06  # of the rise, for 95 % cover in the benchmark
_RISE_SPREAD, _OTHER_RISE, _OTHER_SHAPE = 0.25, 0.03, 0.3  # the prior that a sample gives


@dataclass(frozen=True)
class Timing:
    standard_s: float
    refined_s: float
    uncertainty_s: float
    rise_s: float = 0.0
    shape: Shape = "exponential"
    height: float = 0.0


@dataclass(frozen=True)
class _Flicker:
    """Steady sinusoids, which can be continued beyond the stretch they were measured in."""

    hz: Floats
    amplitudes: NDArray[np.complex128]
    center_s: float

    def at(self, t: Floats) -> Floats:
        phase = 2 * np.pi * np.outer(t - self.center_s, self.hz) + np.angle(self.amplitudes)
        values: Floats = np.cos(phase.astype(np.float32)) @ np.abs(self.amplitudes)
        return values


@dataclass(frozen=True)
class _Grid:
    """Squared error of every rise (rows) at every position (columns)."""

    cost: Floats
    shapes: list[Shape]
    rises_s: Floats
    tenths_s: Floats

    def pick(self, flat: int) -> tuple[Shape, float, float]:
        row, column = divmod(flat, self.cost.shape[1])
        return self.shapes[row], float(self.rises_s[row]), float(self.tenths_s[row, column])


# The light is modeled as  background(t) + rise(t) * lit(t).  The background is drift plus the flicker
# measured before the edge and continued through it. lit(t) is the alert's height plus the flicker that it
# adds, measured after the edge and continued backwards, so the dark part of a PWM period carries no weight.
# Every shape, rise time and position is scored. Draws from that likelihood are run forward to the first
# instant at which rise * lit reaches a given share of its peak: their median is the onset, and their spread
# its uncertainty. On a PWM-lit icon that instant is the first pulse bright enough, as an eye would get it.
def time_edge(
    channel: Channel, edge: Edge, room_s: Span, model: LightModel | None, threshold: float
) -> Timing:
    """`room_s` is the stretch around the edge that is free of other edges."""
    fades = edge.rise_s > FADE_S
    series, rate_hz = (channel.smooth, channel.smooth_hz) if fades else (channel.fine, channel.fine_hz)
    start_s, end_s = _undisturbed_s(channel, edge, room_s)
    index = np.arange(max(0, round(start_s * rate_hz)), min(len(series), round(end_s * rate_hz)))
    t = index / rate_hz - edge.at_s
    light = (series[index] - channel.baseline(edge, t)) / edge.height
    quiet = t < -_LEAD_S - _LEAD * edge.rise_s
    ripple = _flicker(t[quiet], light[quiet], rate_hz, None)
    near = t > -_FITTED_S - edge.rise_s
    t, quiet = t[near], quiet[near]
    light = light[near] - ripple.at(t)
    scatter = float(np.std(np.diff(light[quiet]))) / math.sqrt(2) if quiet.sum() > 4 else None
    # Lines too close to tell apart beat, so what the long look leaves is measured again near the edge.
    last = quiet & (t > -0.1 - _LEAD * edge.rise_s)
    light -= _flicker(t[last], light[last], rate_hz, None).at(t)
    steady = t > min(0.01 + edge.rise_s, t[-1] - 0.03)
    pulses = _flicker(t[steady], light[steady], rate_hz, scatter)
    flicker = pulses.at(t)

    alert, lit, height = light, 1 + flicker, 1.0
    reach_s = min(0.02, 0.008 + 0.3 / edge.strength) + 0.35 * edge.rise_s
    rises_s = np.geomspace(max(_STEP_S, (edge.rise_s - 0.025) / 2), 1.6 * edge.rise_s + 0.02, 12)
    grid = _search(t, alert, lit, (-reach_s, reach_s), rises_s, SHAPES[::3], rate_hz)
    for ratio in _ZOOMS:
        shape, rise_s, tenth_s = grid.pick(int(grid.cost.argmin()))
        curve = rise(shape, (t - tenth_s) / rise_s)
        alert, lit, height = _separate(t - tenth_s, light, curve, flicker, rise_s)
        variance = _variance(alert - curve * lit, t - tenth_s, rise_s, rate_hz)
        likely = grid.cost - grid.cost.min() < _LIKELY * variance
        tried_s = grid.rises_s[likely.any(axis=1)]
        rises_s = np.geomspace(min(rise_s / ratio, tried_s.min()), max(rise_s * ratio, tried_s.max()), 11)
        margin_s = 0.002 + 0.25 * rise_s
        span_s = (grid.tenths_s[likely].min() - margin_s, grid.tenths_s[likely].max() + margin_s)
        grid = _search(t, alert, lit, span_s, rises_s, SHAPES, rate_hz)

    draws = _draw(grid, variance, model)
    shape, rise_s, tenth_s = grid.pick(int(grid.cost.argmin()))
    shares = (0.1, threshold)
    refined_s, standard_s = _crossings(draws, pulses, height, shares, float(t[-1]))
    misfits_s = [
        _misfit_s(t, alert, lit, (shape, rise_s, tenth_s), share, variance, rate_hz) for share in shares
    ]
    # Decimation spreads an instant step over about one fine sample, which is no part of the alert.
    blur_s = 1.2 / rate_hz if rate_hz < channel.rate_hz else 0.0
    own_rise_s = math.sqrt(max(rise_s**2 - blur_s**2, 0))
    onset_s = float(np.median(refined_s))
    spread_s = float(np.sort(np.abs(refined_s - onset_s))[-2])
    unmodeled_s = (_UNCERTAIN_SHARE_FADING if fades else _UNCERTAIN_SHARE) * rise_s
    refined = edge.at_s + onset_s + misfits_s[0] + (rise_s - own_rise_s) / 2
    standard = edge.at_s + float(np.median(standard_s)) + misfits_s[1]
    return Timing(
        max(standard, refined) if threshold >= 0.1 else standard,
        refined,
        math.hypot(1.2 * spread_s, _LEAST_UNCERTAINTY_S, unmodeled_s, 0.5 * misfits_s[0]),
        own_rise_s,
        shape,
        height * edge.height,
    )


def _undisturbed_s(channel: Channel, edge: Edge, room_s: Span) -> Span:
    """The stretch around the edge in which the light stays near its level before, and after."""
    t = np.arange(-_RIPPLE_S, 0.2 + 2 * edge.rise_s, 0.004)
    index = np.clip(np.rint((edge.at_s + t) * channel.smooth_hz).astype(int), 0, len(channel.smooth) - 1)
    light = (channel.smooth[index] - channel.baseline(edge, t)) / edge.height
    allowed = 0.3 + 3 / edge.strength
    earlier = t[(t < -0.03) & (np.abs(light) > allowed)].max(initial=-np.inf) + 0.03
    later = t[(t > 0.03 + edge.rise_s) & (np.abs(light - 1) > allowed)].min(initial=t[-1] + 0.02) - 0.02
    return (
        min(max(room_s[0], edge.at_s + max(earlier, t[0])), edge.at_s - 0.045 - _LEAD * edge.rise_s),
        max(min(room_s[1], edge.at_s + later), edge.at_s + 0.04 + edge.rise_s),
    )


def _flicker(t: Floats, light: Floats, rate_hz: float, scatter: float | None) -> _Flicker:
    """The spectral lines of a stretch. `scatter` is the rms noise, if known from elsewhere."""
    if len(t) < max(8, 0.02 * rate_hz):
        return _Flicker(np.empty(0), np.empty(0, dtype=complex), 0.0)
    u = np.linspace(-1, 1, len(t))
    window = 0.42 + 0.5 * np.cos(np.pi * u) + 0.08 * np.cos(2 * np.pi * u)
    rest = light - light @ window / window.sum() - u * (light @ (u * window)) / (u @ (u * window))
    size = 1 << (4 * len(t)).bit_length()
    spectrum = np.fft.rfft(rest * window, size) * 2 / window.sum()
    level = np.abs(spectrum) + 1e-12
    noise = float(np.median(level))
    if scatter is not None:
        noise = min(noise, 2.4 * scatter / math.sqrt(len(t)))
    # Mirrored, so that a line at half the sample rate is a peak too.
    log = np.log(np.append(level, level[-2]))
    peaks = 1 + np.flatnonzero((log[1:-1] > log[:-2]) & (log[1:-1] >= log[2:]))
    peaks = peaks[peaks * rate_hz / size > max(_LOWEST_HZ, 2.2 * rate_hz / len(t))]
    peaks = peaks[
        level[peaks] > max(_LINE_OVER_NOISE * noise, _LINE_SHARE * float(level[peaks].max(initial=0)), 0.002)
    ]
    peaks = peaks[np.argsort(-level[peaks], kind="stable")[:_MOST_LINES]]
    below, top, above = log[peaks - 1], log[peaks], log[peaks + 1]
    offset = 0.5 * (below - above) / (below - 2 * top + above)
    gain = np.exp(-0.25 * (below - above) * offset) * np.where(peaks == size // 2, 0.5, 1)
    amplitudes = spectrum[peaks] * gain * np.exp(1j * np.pi * peaks * (len(t) - 1) / size)
    return _Flicker((peaks + offset) * rate_hz / size, amplitudes, float(t[0] + t[-1]) / 2)


def _search(
    t: Floats,
    alert: Floats,
    lit: Floats,
    span_s: Span,
    rises_s: Floats,
    shapes: tuple[Shape, ...],
    rate_hz: float,
) -> _Grid:
    """Scores each rise with its first tenth anywhere in the span, half a millisecond apart or closer."""
    part = (t > span_s[0] - 0.003 - _LEAD * rises_s[-1]) & (t < span_s[1] + 0.012 + 1.5 * rises_s[-1])
    t, alert, lit = t[part], alert[part], lit[part]
    shifts = math.ceil((span_s[1] - span_s[0]) * rate_hz) + 1
    phases_s = np.arange(phases := math.ceil(FINE_HZ / rate_hz)) / (phases * rate_hz)
    lags_s = t[0] - span_s[0] + np.arange(1 - shifts, len(t)) / rate_hz
    u = ((lags_s - phases_s[:, None]) / rises_s[:, None, None]).reshape(-1, len(lags_s))
    curves = np.concatenate([rise(shape, u) for shape in shapes])
    rim = np.zeros(shifts - 1)

    def slid(weights: Floats) -> Floats:
        return np.ascontiguousarray(sliding_window_view(np.concatenate([rim, weights, rim]), len(lags_s))).T

    tenths_s = span_s[0] + phases_s[:, None] + np.arange(shifts) / rate_hz
    return _Grid(
        curves**2 @ slid(lit**2) - 2 * curves @ slid(alert * lit),
        [shape for shape in shapes for _ in u],
        np.tile(np.repeat(rises_s, phases), len(shapes)),
        np.tile(tenths_s, (len(shapes) * len(rises_s), 1)),
    )


def _separate(
    t: Floats, light: Floats, curve: Floats, flicker: Floats, rise_s: float
) -> tuple[Floats, Floats, float]:
    """Given the rise: the light less its drift, the lit level at each instant, and the mean height."""
    sag = np.maximum(t - rise_s, 0)
    terms = np.stack([curve, np.ones(len(t)), t, curve * sag, t**2, curve * sag**2], axis=1)
    target = light - curve * flicker
    gram, moments = terms.T @ terms, target @ terms
    # Sag (AC coupling) and curved drift cost precision, so they are fitted only where they show. Over a
    # fade they would pass for a part of the rise.
    weights, error = np.zeros(6), math.inf
    for count in (3,) if rise_s > FADE_S else (3, 4, 6):
        trial = np.linalg.lstsq(gram[:count, :count], moments[:count])[0]
        left = float(np.sum((target - terms[:, :count] @ trial) ** 2))
        if left < error * (1 - max(0.04, 12 / len(t))) and 0.5 < trial[0] < 2:
            weights[:count], error = trial, left
    if error == math.inf:
        return light, 1 + flicker, 1.0
    alert: Floats = light - weights[1] - weights[2] * t - weights[4] * t**2
    return alert, weights[0] + weights[3] * sag + weights[5] * sag**2 + flicker, float(weights[0])


def _variance(rest: Floats, t: Floats, rise_s: float, rate_hz: float) -> float:
    """Of the white noise that would disturb a rise of this length as much as the residue does."""
    count = max(1, min(round(0.4 * rise_s * rate_hz), len(rest) // 8))
    means = np.convolve(rest, np.ones(count) / count, "same")
    close = np.abs(t) < 0.04 + 2 * rise_s
    return count * max(float(np.mean(means**2)), float(np.mean(means[close] ** 2)), 1e-8)


def _draw(grid: _Grid, variance: float, model: LightModel | None) -> list[tuple[Shape, float, float]]:
    """Evenly spaced quantiles of the posterior, in order of position."""
    weights = np.exp((grid.cost.min() - grid.cost) / (2 * variance))
    if model is not None:
        # A display slows in the cold, so the sample's rise is a preference that clear data overrules.
        slower = np.log((grid.rises_s + 0.001) / (model.rise_s + 0.001))
        same = np.array([shape == model.shape for shape in grid.shapes])
        weights *= (
            (np.exp(-0.5 * (slower / _RISE_SPREAD) ** 2) + _OTHER_RISE) * np.where(same, 1, _OTHER_SHAPE)
        )[:, None]
    order = np.flatnonzero(weights > 1e-6 * weights.max())
    order = order[np.argsort(grid.tenths_s.ravel()[order], kind="stable")]
    total = np.cumsum(weights.ravel()[order])
    return [
        grid.pick(int(i))
        for i in order[np.searchsorted(total, (np.arange(_DRAWS) + 0.5) / _DRAWS * total[-1])]
    ]


def _crossings(
    draws: list[tuple[Shape, float, float]], pulses: _Flicker, height: float, shares: Span, end_s: float
) -> Floats:
    """When each drawn alert first reaches each share of its peak."""
    shapes = np.array([draw[0] for draw in draws])
    rises_s, tenths_s = np.array([draw[1:] for draw in draws]).T
    first_s = (tenths_s - _LEAD * rises_s).min()
    last_s = (tenths_s + (1 if max(shares) < 0.8 else 2.5) * rises_s).max() + _LEAD_S
    t = np.arange(first_s, max(min(last_s, end_s), first_s + _LEAD_S), _STEP_S)
    lit = height + pulses.at(t)
    peak = float(np.median(lit[lit >= (lit.mean() + lit.max()) / 2 - 1e-9]))
    if lit.min() < 0.15 * peak:
        # Between pulses the lines cancel only roughly.
        lit[lit < 0.3 * peak] = 0
    alerts = np.empty((len(draws), len(t)))
    for shape in SHAPES:
        rows = shapes == shape
        alerts[rows] = rise(shape, (t - tenths_s[rows, None]) / rises_s[rows, None]) * lit
    tops = alerts.max(axis=1, keepdims=True)
    firsts = [np.argmax(alerts >= np.minimum(share * peak, tops), axis=1) for share in shares]
    crossings_s: Floats = t[np.array(firsts)] - _STEP_S / 2
    return crossings_s


def _misfit_s(
    t: Floats,
    alert: Floats,
    lit: Floats,
    best: tuple[Shape, float, float],
    share: float,
    variance: float,
    rate_hz: float,
) -> float:
    """How much later than the best curve the data passes this share, where that stands out from the noise.

    A real display follows none of the shapes exactly, and a clean trace needs no model to be read."""
    shape, rise_s, tenth_s = best
    if rise_s * rate_hz < 4:
        return 0.0
    curve = rise(shape, (t - tenth_s) / rise_s)
    rest = alert - curve * lit
    slope = np.gradient(curve) * rate_hz * lit
    weights = np.exp(-0.5 * ((curve - share) / 0.06) ** 2) * slope
    pull = float(weights @ slope)
    if pull <= 0:
        return 0.0
    quiet = t < tenth_s - _LEAD * rise_s
    if quiet.sum() > 16:
        variance = _variance(rest[quiet], np.zeros(quiet.sum()), rise_s / 4, rate_hz)
    later_s = -float(weights @ rest) / pull
    doubt_s = 3 * math.sqrt(variance * float(weights @ weights)) / pull
    if abs(later_s) <= doubt_s:
        return 0.0
    return float(np.clip(later_s * (1 - (doubt_s / later_s) ** 2), -0.2 * rise_s, 0.2 * rise_s))
