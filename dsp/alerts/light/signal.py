"""One light or on/off channel at the three rates that the detector works at."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legvander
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
FADE_S = 0.1
"""A rise longer than this is a fade or a shadow."""
_SPIKE_BLOCKS = 4
_BEAT_HZ, _MOST_BEATS = (2.0, 45.0), 6  # a slower beat is drift, and the smoothing stops a quicker one
_BEAT_PARTS, _BEAT_CLEAR = 7, 2.5  # in all parts of a recording but one, a beat is this far over its scatter
_BEAT_SHARE, _STEP_SLOPE = 0.2, 3  # of the flicker, as a third harmonic has; times the median slope
_OPENING_S = 0.3  # no icon blinks yet, so a beat must be there too
_DRIFT_STEP, _SLOPES_A_TERM, _MOST_TERMS = 16, 28, 14
"""A slope every 64 ms and a term every 1.8 s, which is too stiff to follow a fade."""
_DRIFT_ROUNDS, _OUTLIER = 4, 1.5  # a slope this many median errors off the drift has half weight
_STEADIER, _RESTLESS = 0.85, 4  # times the mean light's unrest: the outline replaces it, or tells nothing
_LEAST_S, _LEAST_SAMPLES = 0.1, 16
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
    beat: Floats
    """The part of smooth that the tops and bottoms of the flicker do not follow."""
    drift: Floats
    """The part of smooth that daylight, or a sensor that settles, accounts for."""

    @property
    def length_s(self) -> float:
        return len(self.raw) / self.rate_hz

    def drift_at(self, at_s: float) -> float:
        return float(self.drift[min(max(round(at_s * self.smooth_hz), 0), len(self.drift) - 1)])

    def baseline(self, edge: "Edge", t: Floats) -> Floats:
        """Where the light would be without an edge, at these times after it."""
        drift = np.interp((edge.at_s + t) * self.smooth_hz, np.arange(len(self.drift)), self.drift)
        level: Floats = edge.base + edge.slope_per_s * t + drift - self.drift_at(edge.at_s)
        return level


@dataclass(frozen=True)
class Edge:
    """A change of level, whose first tenth is placed to within some milliseconds."""

    at_s: float
    height: float
    rise_s: float
    base: float
    """The level just before."""
    strength: float
    """Size in units of the background's own changes over the same time."""
    slope_per_s: float = 0.0
    flaw: float = 0.0
    """The share of the height that a clean step in the light does not account for."""
    steady_s: float = np.inf
    """How long the light stays on its side of half height, before or after, whichever is shorter."""
    corner: bool = False
    """It starts with a corner, as a display may and a shadow does not."""

    @property
    def middle_s(self) -> float:
        return self.at_s + self.rise_s / 2


def cut(series: Signal, rate_hz: float, start_s: float, end_s: float) -> Floats:
    return np.asarray(series[max(0, round(start_s * rate_hz)) : max(0, round(end_s * rate_hz))], dtype=float)


def blocks(series: Signal, size: int) -> Signal:
    """Rows of `size` samples, without the remainder."""
    return series[: len(series) // size * size].reshape(-1, size)


def values(raw: Signal) -> Floats:
    """The distinct values among some thousands of samples, which are spaced so as not to follow a flicker."""
    return np.unique(raw[:: max(1, len(raw) // 2001)]).astype(float)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """First index and one past the last of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def running_median(series: Floats, size: int) -> Floats:
    """Over an odd number of samples, mirrored at the ends."""
    half = size // 2
    padded = np.concatenate([series[half:0:-1], series, series[-2 : -half - 2 : -1]])
    padded = padded if len(series) > half else np.pad(series, half, mode="reflect")
    return np.sort(sliding_window_view(padded, 2 * half + 1), axis=1)[:, half]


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
    if np.count_nonzero(known) < max(_LEAST_SAMPLES, _LEAST_S * rate_hz):
        return None
    raw = np.array(column, dtype=np.result_type(column.dtype, np.float32), order="C", copy=None)
    gaps = np.empty((0, 2), dtype=np.intp)
    if not known.all():
        gaps, raw = runs(~known), raw.copy()
        raw[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), raw[known])
    step = max(1, int(rate_hz / FINE_HZ))
    fine_hz = rate_hz / step
    fine, size = _decimate(raw, step), max(2, round(PULSE_S * fine_hz))
    top, bottom = _despike(blocks(fine, size))
    step = max(1, round(fine_hz / SMOOTH_HZ))
    smooth, smooth_hz = _smoothed(fine, hann(fine_hz), step), fine_hz / step
    # Square PWM that the converter undersamples gains and loses a sample of each pulse in a slow beat, which
    # puts steps in the mean light. The tops and bottoms of the pulses have none. So the mean is rebuilt from
    # those, at the average duty. That is noisier, and takes the mean's place only where it is the steadier.
    duty = np.clip((fine.mean() - bottom.mean()) / (np.mean(top - bottom) or np.inf), 0, 1)
    window = hann(smooth_hz)
    places = ((np.arange(len(smooth) + len(window) - 1) - len(window) // 2) * step - (size - 1) / 2) / size
    means = np.interp(places, np.arange(len(top)), bottom + duty * (top - bottom))
    outline = np.convolve(means, window, "valid")
    smooth = outline if _unrest(outline) < _STEADIER * _unrest(smooth) else smooth
    beat = (smooth - outline) * (_unrest(outline) < _RESTLESS * _unrest(smooth))
    ripple = _ripple(smooth, smooth_hz, float(np.median(top - bottom)))
    if ripple.any():
        smooth = smooth - ripple
        fine -= np.interp(np.arange(len(fine)) / step, np.arange(len(ripple)), ripple)
    return Channel(raw, rate_hz, gaps / rate_hz, fine, fine_hz, smooth, smooth_hz, beat, _drift(smooth))


def _smoothed(fine: Floats, window: Floats, step: int) -> Floats:
    """Only whole windows: a padded one would let flicker through as a step at each end of the recording."""
    half = len(window) // 2
    first = -half % step
    inner = np.einsum("ij,j->i", sliding_window_view(fine, len(window))[first::step], window)
    before = (first + half) // step
    return np.pad(inner, (before, (len(fine) - 1) // step + 1 - before - len(inner)), mode="edge")


# A harmonic of the backlight's PWM can alias to a few hertz. Unlike a blinking icon, such a beat is there in
# every part of the recording, and small beside the flicker. It is sought in the slope, where steps are brief.
def _ripple(light: Floats, rate_hz: float, flicker: float) -> Floats:
    import scipy  # Not above, since every command imports this module.

    slopes, ripple, size = np.diff(light), np.zeros(len(light)), scipy.fft.next_fast_len(8 * len(light))
    if len(light) < _BEAT_PARTS * rate_hz / _BEAT_HZ[0] or rate_hz < 2 * _BEAT_HZ[1]:
        return ripple
    lowest, highest = (round(hz * size / rate_hz) for hz in _BEAT_HZ)
    for _ in range(_MOST_BEATS):
        left = slopes - np.diff(ripple)
        left -= np.median(left)
        limit = _STEP_SLOPE * np.median(np.abs(left))
        left = np.clip(left, -limit, limit)
        spectrum = scipy.fft.rfft((left / (limit or 1)).astype(np.float32), size)
        strongest = lowest + np.argmax(np.abs(spectrum[lowest:highest]))
        wave = np.exp(2j * np.pi * strongest / size * np.arange(len(light)))
        parts = 2 * blocks(left / np.diff(wave), len(left) // _BEAT_PARTS).mean(axis=1)
        usual = parts.mean()
        if not _BEAT_CLEAR * np.sort(np.abs(parts - usual))[-2] < abs(usual) < _BEAT_SHARE * flicker:
            break
        beat = (usual * wave).real
        opening = np.diff(beat[: round(_OPENING_S * rate_hz)])
        if opening @ left[: len(opening)] < opening @ opening / 2:
            break
        ripple += beat
    return ripple


def _unrest(light: Floats) -> float:
    return float(np.abs(np.diff(light[:: round(SMOOTH_S / 2 * SMOOTH_HZ)], 2)).sum())


# A polynomial is fitted to the light's slope and summed up again. In the slope, an icon's change is a brief
# outlier, which the weights of each round take further out of the fit.
def _drift(smooth: Floats) -> Floats:
    slopes = np.diff(blocks(smooth, _DRIFT_STEP).mean(axis=1))
    if len(slopes) < _SLOPES_A_TERM:
        return np.zeros(len(smooth))
    terms = legvander(np.linspace(-1, 1, len(slopes)), min(2 + len(slopes) // _SLOPES_A_TERM, _MOST_TERMS))
    fitted: Floats = np.full(len(slopes), np.median(slopes))
    for _ in range(_DRIFT_ROUNDS):
        errors = np.abs(slopes - fitted)
        scale = _OUTLIER * np.sort(errors)[len(errors) // 2] + 1e-6 * errors.max() + 1e-300
        weighted = terms.T / (1 + (errors / scale) ** 2)
        fitted = np.asarray(terms @ np.linalg.solve(weighted @ terms, weighted @ slopes))
    each = np.interp(np.arange(len(smooth)), (np.arange(len(slopes)) + 1.0) * _DRIFT_STEP, fitted)
    return np.cumsum(each / _DRIFT_STEP)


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
# what four blocks in a row reach follows flicker and steps exactly, but not what lasts under 40 ms.
def _despike(rows: Signal) -> tuple[Floats, Floats]:
    """In place. Gives the top and the bottom of each block."""
    import scipy

    across = np.ascontiguousarray(rows.T, dtype=float)
    top, bottom = across.max(axis=0), across.min(axis=0)
    least = scipy.ndimage.grey_closing(bottom, _SPIKE_BLOCKS)
    most = scipy.ndimage.grey_opening(top, _SPIKE_BLOCKS)
    margin = 0.5 * np.abs(most - least)
    least, most = least - margin, most + margin
    spiked = np.flatnonzero((top > most) | (bottom < least))
    rows[spiked] = np.clip(rows[spiked], least[spiked, None], most[spiked, None])
    return np.clip(top, least, most), np.clip(bottom, least, most)
