"""The instant at which a light alert passes a tenth of its peak, and the standard threshold."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.light.model import LightModel, Shape
from dsp.alerts.light.signal import FADE_S, FINE_HZ, SHAPES, SMOOTH_HZ, SMOOTH_S, Channel, Edge, rise
from dsp.alerts.types import Floats, Span

# Set on the benchmark's development cases, unless a line says otherwise.
_TENTH = 0.1  # the refined onset's share of the peak, by definition
_LEAD, _LEAD_S = 0.4, 0.012  # no shape starts more than this share of its rise, plus blur, before its tenth
_TAIL = 1.5  # rises after its tenth, by which every shape is all but complete
_RIPPLE_S, _NEAR_S = 0.7, 0.1  # the long look and the short look at the flicker before the edge
_BEFORE_S, _AFTER_S = 0.16, 0.2  # the level ground that the rise is fitted on
_BLUR_S = 0.025  # how far the smoothing spreads a step
_STRAY, _STRAY_RMS = 0.3, 3.0  # light this far off its level, in heights plus noise, is another event
_REACH_S, _REACH_NOISE_S = 0.008, 0.3  # a rough edge is off by the first, plus the second over its strength
_RISES, _ZOOM, _ZOOM_AGAIN = 12, 1.6, 1.3  # a search tries this many rises, within this factor of the best
_MARGIN_S, _MARGIN = 0.002, 0.25  # and reaches this far, plus this share of the rise, past the likely places
_LIKELY = 14  # variances of squared error: a likelihood of a thousandth of the best
_DRAWS = 40  # from the likelihood: the outermost lie near its 1st and 99th percentiles
_MOST_LINES, _LOWEST_HZ, _LEAST_PERIODS = 32, 25.0, 2.2  # of flicker: anything slower passes for the rise
_LINE_OVER_NOISE, _FAINTEST_LINE = 3.6, 0.003  # a line stands above the noise, and above the window's leakage
_SAG_GAIN, _SAG_VARIANCES = 0.04, 12  # a sag must remove this share of the error, and more than chance does
_SAG_RISES = 5  # and needs this many rises of light after the edge
_DARK, _RESIDUE = 0.15, 0.3  # of the peak: PWM that dips under the first is off, below the second
_RISE_SPREAD, _OTHER_RISE, _OTHER_SHAPE = 0.25, 0.03, 0.3  # the prior that a sample gives
_STEP_S, _DECIMATION_BLUR = 0.0002, 1.2  # the finest time tried; a decimated step's width in samples
# For 95 % cover: the least uncertainty, the factor on the draws' spread, and shares of the rise.
_LEAST_S, _SPREAD, _OFF_SHAPE, _OFF_SHAPE_FADING = 0.0004, 1.2, 0.025, 0.06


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
def time_edge(channel: Channel, edge: Edge, model: LightModel | None, threshold: float) -> Timing:
    fades = edge.rise_s > FADE_S
    series, rate_hz = (channel.smooth, channel.smooth_hz) if fades else (channel.fine, channel.fine_hz)
    start_s, end_s = _undisturbed_s(channel, edge)
    index = np.arange(max(0, round(start_s * rate_hz)), min(len(series), round(end_s * rate_hz)))
    t = index / rate_hz - edge.at_s
    light = (series[index] - channel.baseline(edge, t)) / edge.height
    quiet = t < -_LEAD_S - _LEAD * edge.rise_s
    ripple = _flicker(t[quiet], light[quiet], rate_hz)
    near = t > -_BEFORE_S - edge.rise_s
    t, quiet = t[near], quiet[near]
    light = light[near] - ripple.at(t)
    # Lines too close to tell apart beat, so what the long look leaves is measured again near the edge.
    last = quiet & (t > -_NEAR_S - _LEAD * edge.rise_s)
    light -= _flicker(t[last], light[last], rate_hz).at(t)
    steady = t > min(_LEAD_S + edge.rise_s, t[-1] - _BLUR_S)
    pulses = _flicker(t[steady], light[steady], rate_hz)
    flicker = pulses.at(t)

    reach_s = min(_BLUR_S, _REACH_S + _REACH_NOISE_S / edge.strength) + _LEAD * edge.rise_s
    rises_s = np.geomspace(max(_STEP_S, (edge.rise_s - _BLUR_S) / 2), _ZOOM * edge.rise_s + _BLUR_S, _RISES)
    grid = _search(t, light, 1 + flicker, (-reach_s, reach_s), rises_s, SHAPES[::3], rate_hz)
    for zoom in (_ZOOM, _ZOOM_AGAIN) if fades else (_ZOOM,):
        shape, rise_s, tenth_s = grid.pick(int(grid.cost.argmin()))
        curve = rise(shape, (t - tenth_s) / rise_s)
        alert, lit, height = _separate(t - tenth_s, light, curve, flicker, rise_s)
        variance = _variance(alert - curve * lit, t - tenth_s, rise_s, rate_hz)
        likely = grid.cost - grid.cost.min() < _LIKELY * variance
        tried_s, margin_s = grid.rises_s[likely.any(axis=1)], _MARGIN_S + _MARGIN * rise_s
        rises_s = np.geomspace(min(rise_s / zoom, tried_s.min()), max(rise_s * zoom, tried_s.max()), _RISES)
        span_s = (grid.tenths_s[likely].min() - margin_s, grid.tenths_s[likely].max() + margin_s)
        grid = _search(t, alert, lit, span_s, rises_s, SHAPES, rate_hz)

    shape, rise_s, _ = grid.pick(int(grid.cost.argmin()))
    crossings_s = _crossings(_draw(grid, variance, model), pulses, height, (_TENTH, threshold), float(t[-1]))
    refined_s, standard_s = (edge.at_s + np.median(crossings_s, axis=1)).tolist()
    spread_s = float(np.sort(np.abs(edge.at_s + crossings_s[0] - refined_s))[-2])
    blur_s = _DECIMATION_BLUR / rate_hz if rate_hz < channel.rate_hz else 0.0
    own_rise_s = math.sqrt(max(rise_s**2 - blur_s**2, 0))
    refined_s += (rise_s - own_rise_s) / 2
    standard_s = max(standard_s, refined_s) if threshold >= _TENTH else standard_s
    off_shape_s = (_OFF_SHAPE_FADING if fades else _OFF_SHAPE) * rise_s
    uncertainty_s = math.hypot(_SPREAD * spread_s, _LEAST_S, off_shape_s)
    return Timing(standard_s, refined_s, uncertainty_s, own_rise_s, shape, height * edge.height)


def _undisturbed_s(channel: Channel, edge: Edge) -> Span:
    """The stretch around the edge in which the light stays near its level before, and after."""
    t = np.arange(-_RIPPLE_S, _AFTER_S + 2 * edge.rise_s + _BLUR_S, 1 / SMOOTH_HZ)
    index = np.rint((edge.at_s + t) * channel.smooth_hz).astype(int)
    light = (channel.smooth.take(index, mode="clip") - channel.baseline(edge, t)) / edge.height
    strays = t[np.abs(light - (t > 0)) > _STRAY + _STRAY_RMS / edge.strength]
    start_s = strays[strays < -_BLUR_S].max(initial=t[0]) + _BLUR_S + edge.rise_s / 2
    end_s = strays[strays > _BLUR_S + edge.rise_s].min(initial=t[-1]) - _BLUR_S - edge.rise_s / 2
    start_s, end_s = min(start_s, -SMOOTH_S - _LEAD * edge.rise_s), max(end_s, SMOOTH_S + edge.rise_s)
    return edge.at_s + start_s, edge.at_s + end_s


def _flicker(t: Floats, light: Floats, rate_hz: float) -> _Flicker:
    """The spectral lines of a stretch, each placed by a parabola through the top of its peak."""
    if len(t) < max(8, rate_hz / (2 * _LOWEST_HZ)):
        return _Flicker(np.empty(0), np.empty(0, dtype=complex), 0.0)
    u, window = np.linspace(-1, 1, len(t)), np.blackman(len(t))
    rest = light - light @ window / window.sum() - u * (light @ (u * window)) / (u @ (u * window))
    size = 1 << (4 * len(t)).bit_length()
    spectrum = np.fft.rfft(rest * window, size) * 2 / window.sum()
    level = np.abs(spectrum) + 1e-12
    # Mirrored, so that a line at half the sample rate is a peak too.
    log = np.log(np.append(level, level[-2]))
    peaks = 1 + np.flatnonzero((log[1:-1] > log[:-2]) & (log[1:-1] >= log[2:]))
    peaks = peaks[peaks * rate_hz / size > max(_LOWEST_HZ, _LEAST_PERIODS * rate_hz / len(t))]
    least = max(_LINE_OVER_NOISE * np.median(level), _FAINTEST_LINE * level[peaks].max(initial=1))
    peaks = peaks[level[peaks] > least]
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
    part = (t > span_s[0] - _MARGIN_S - _LEAD * rises_s[-1]) & (t < span_s[1] + _LEAD_S + _TAIL * rises_s[-1])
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
    terms = np.stack([curve, np.ones(len(t)), t, curve * sag], axis=1)
    target = light - curve * flicker
    gram, moments = terms.T @ terms, target @ terms
    # A sag (AC coupling) costs precision, so it is fitted only where it shows. Soon after the rise it would
    # pass for a part of that. A fit that halves or doubles the height has found something else.
    weights, error = np.array([1.0, 0, 0, 0]), math.inf
    for count in (3,) if t[-1] < _SAG_RISES * rise_s else (3, 4):
        trial = np.linalg.lstsq(gram[:count, :count], moments[:count])[0]
        left = float(np.sum((target - terms[:, :count] @ trial) ** 2))
        if left < error * (1 - max(_SAG_GAIN, _SAG_VARIANCES / len(t))) and 1 / 2 < trial[0] < 2:
            weights[:count], error = trial, left
    return light - weights[1] - weights[2] * t, weights[0] + weights[3] * sag + flicker, float(weights[0])


def _variance(rest: Floats, t: Floats, rise_s: float, rate_hz: float) -> float:
    """Of the white noise that would disturb a rise of this length as much as the residue does."""
    count = max(1, min(round(_LEAD * rise_s * rate_hz), len(rest) // 8))
    means = np.convolve(rest, np.ones(count) / count, "same")
    close = np.abs(t) < SMOOTH_S + 2 * rise_s
    return count * max(float(np.mean(means**2)), float(np.mean(means[close] ** 2)), 1e-8)


def _draw(grid: _Grid, variance: float, model: LightModel | None) -> list[tuple[Shape, float, float]]:
    """Evenly spaced quantiles of the posterior, in order of position."""
    weights = np.exp((grid.cost.min() - grid.cost) / (2 * variance))
    if model is not None:
        # A display slows in the cold, so the sample's rise is a preference that clear data overrules.
        slower = np.log((grid.rises_s + 2 / FINE_HZ) / (model.rise_s + 2 / FINE_HZ))
        shaped = np.where([shape == model.shape for shape in grid.shapes], 1, _OTHER_SHAPE)
        weights *= (shaped * (np.exp(-0.5 * (slower / _RISE_SPREAD) ** 2) + _OTHER_RISE))[:, None]
    order = np.flatnonzero(weights > 1e-6 * weights.max())
    order = order[np.argsort(grid.tenths_s.ravel()[order], kind="stable")]
    total = np.cumsum(weights.ravel()[order])
    drawn = order[np.searchsorted(total, (np.arange(_DRAWS) + 0.5) / _DRAWS * total[-1])]
    return [grid.pick(flat) for flat in drawn.tolist()]


def _crossings(
    draws: list[tuple[Shape, float, float]], pulses: _Flicker, height: float, shares: Span, end_s: float
) -> Floats:
    """When each drawn alert first reaches each share of its peak."""
    shapes = np.array([draw[0] for draw in draws])
    rises_s, tenths_s = np.array([draw[1:] for draw in draws]).T
    first_s = (tenths_s - _LEAD * rises_s).min()
    last_s = (tenths_s + (1 if max(shares) <= 1 / 2 else 2 * _TAIL) * rises_s).max() + _LEAD_S
    t = np.arange(first_s, max(min(last_s, end_s), first_s + _LEAD_S), _STEP_S)
    lit = height + pulses.at(t)
    peak = float(np.median(lit[lit >= (lit.mean() + lit.max()) / 2 - 1e-9]))
    if lit.min() < _DARK * peak:
        # Between pulses the lines cancel only roughly.
        lit[lit < _RESIDUE * peak] = 0
    alerts = np.empty((len(draws), len(t)))
    for shape in {draw[0] for draw in draws}:
        rows = shapes == shape
        alerts[rows] = rise(shape, (t - tenths_s[rows, None]) / rises_s[rows, None]) * lit
    tops = alerts.max(axis=1, keepdims=True)
    firsts = [np.argmax(alerts >= np.minimum(share * peak, tops), axis=1) for share in shares]
    crossings_s: Floats = t[np.array(firsts)] - _STEP_S / 2
    return crossings_s
