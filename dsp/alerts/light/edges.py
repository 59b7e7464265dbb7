"""Changes of level in a light signal, and which of them a display could have made."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alerts.light import checks
from dsp.alerts.light.fit import Fit, fit_rise
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import Channel, Edge, blocks, cut, pulse_tops, running_median, runs
from dsp.alerts.types import Floats, Span

HALF_SPAN_S = 0.016
CANDIDATE, SURE, CLEAR = 3.0, 6.5, 9.0
"""Strengths at which a change is looked at, believed, and believed without remark."""


@dataclass(frozen=True)
class _Peak:
    index: int
    change: float
    strength: float
    noise: float
    beat: float
    room_s: Span
    """Time since the last peak of like size, and until the next."""


# Square PWM that the converter undersamples aliases to a slow beat in the mean light, but not in the tops of
# its pulses. Where those are much the steadier, edges are looked for in them, and then measured in the mean.
def find_edges(channel: Channel, model: LightModel | None, slowest_s: float | None = None) -> list[Edge]:
    """Edges in order of time. `slowest_s` replaces the usual limit on a display's rise time."""
    tops = replace(channel, smooth=pulse_tops(channel))
    if _roughness(tops) < 0.6 * _roughness(channel):
        edges = _edges(tops, model, slowest_s)
        largest = max((abs(edge.height) for edge in edges), default=0.0)
        large = [edge for edge in edges if abs(edge.height) > 0.3 * largest]
        # A burst of spikes has tops too, but only briefly.
        lasts = all(edge.at_s - large[0].at_s > 0.2 for edge in large[1:])
        if large and large[0].sharp and large[0].strength > 1.5 * CLEAR and lasts:
            return [_in_mean(channel, replace(edge, sharp=edge.sharp and edge in large)) for edge in edges]
    return _edges(channel, model, slowest_s)


def _roughness(channel: Channel) -> float:
    """The usual quick change of the light, as a share of the largest."""
    light = channel.smooth[:: round(HALF_SPAN_S * channel.smooth_hz)]
    bends = np.abs(np.diff(light, 2))
    return float(bends.mean() / bends.max()) if bends.any() else 0.0


def _in_mean(channel: Channel, edge: Edge) -> Edge:
    lit_s = edge.at_s + edge.rise_s
    before = cut(channel.smooth, channel.smooth_hz, edge.at_s - 0.1, edge.at_s - 0.015)
    after = cut(channel.smooth, channel.smooth_hz, lit_s + 0.015, lit_s + 0.1)
    if len(before) == 0 or len(after) == 0 or (after.mean() - before.mean()) / edge.height < 0.08:
        return replace(edge, height=0.08 * edge.height, sharp=False)
    return replace(edge, height=float(after.mean() - before.mean()), base=float(before.mean()))


# The smoothed light's change over 32 ms, less its running median (daylight), peaks at every edge. Each
# peak well above the background is fitted with a bank of rises on a bending baseline. A display's edge
# is quick, fits well and is held; a shadow is slow, and a burst of spikes is rough or falls straight back.
def _edges(channel: Channel, model: LightModel | None, slowest_s: float | None) -> list[Edge]:
    change = _change(channel, slowest_s or (0.0 if model is None else model.rise_s))
    rate_hz = channel.smooth_hz
    size = np.abs(change)
    floor = 1e-6 * float(np.abs(channel.smooth).max()) + 1e-300
    rms = np.sqrt(np.mean(blocks(change, min(len(change) // 8, round(0.25 * rate_hz))) ** 2, axis=1))
    # A recording that blinks nearly throughout is quiet only at its start.
    quiet = max(min(float(np.sort(rms)[len(rms) // 5]), 2.5 * float(rms[0])), floor)
    least = CANDIDATE * 1.15 * quiet
    lobes = np.concatenate([runs(change > least), runs(change < -least)])
    peaks = np.sort([start + size[start:end].argmax() for start, end in lobes]).astype(int)
    background = np.ones(len(change), dtype=bool)
    edges = []
    for peak in peaks.tolist():
        if (
            size[peak]
            < 0.15 * size[max(0, peak - round(0.08 * rate_hz)) : peak + round(0.08 * rate_hz)].max()
        ):
            continue
        earlier = slice(max(0, peak - round(1.0 * rate_hz)), max(0, peak - round(0.06 * rate_hz)))
        seen = np.sort(size[earlier][background[earlier]])
        noise = max(quiet, float(seen[len(seen) * 2 // 3])) if len(seen) > 0.1 * rate_hz else quiet
        strength = float(size[peak]) / noise
        if CANDIDATE <= strength < CLEAR:
            strength = max(strength, _lasting_strength(channel, peak, float(change[peak])))
        if strength < (CANDIDATE + SURE) / 2:
            continue
        near = peaks[slice(*np.searchsorted(peaks, [peak - 0.6 * rate_hz, peak + 0.6 * rate_hz]))]
        beat = checks.alias_beat(channel, peak / rate_hz)
        least = max(0.35 * size[peak], min(max(SURE * noise, 1.2 * beat), 0.75 * size[peak]))
        rivals = near[size[near] > least]
        rivals = rivals[(np.abs(rivals - peak) > 0.03 * rate_hz) | (change[rivals] * change[peak] < 0)]
        rivals_s = (rivals - peak) / rate_hz
        room_s = (
            min(-rivals_s[rivals_s < 0].max(initial=-np.inf), peak / rate_hz + 0.02),
            min(rivals_s[rivals_s > 0].min(initial=np.inf), channel.length_s - peak / rate_hz + 0.01),
        )
        edge = _classify(
            channel, _Peak(peak, float(change[peak]), strength, noise, beat, room_s), model, slowest_s
        )
        if edge.sharp:
            end = peak + round((0.04 + edge.rise_s) * rate_hz)
            background[max(0, peak - round(0.04 * rate_hz)) : end] = False
        edges.append(edge)
    return edges


def _classify(channel: Channel, peak: _Peak, model: LightModel | None, slowest_s: float | None) -> Edge:
    size, room_s, strength = abs(peak.change), peak.room_s, peak.strength
    fit, held = _examine(channel, peak.index, room_s, peak.noise)
    if not held and peak.noise < 0.4 * peak.beat < 0.25 * size and room_s[1] > 0.1:
        fit, held = _examine(channel, peak.index, room_s, 0.4 * peak.beat)
    if fit is None or fit.height * peak.change <= 0:
        base = float(channel.smooth[max(0, peak.index - round(0.03 * channel.smooth_hz))])
        return Edge(peak.index / channel.smooth_hz - 0.01, peak.change, 0.02, base, strength, sharp=False)
    usual_s, limit_s = (slowest_s, slowest_s) if slowest_s else _slowest_s(fit, model)
    sharp = (
        held
        and strength >= (SURE if model else (SURE + CLEAR) / 2)
        and fit.rise_s <= limit_s
        and abs(fit.height) > 0.7 * size
        and 0.04 < fit.tenth_s < channel.length_s - 0.07 - fit.rise_s
        and (
            strength > 2 * CLEAR or (checks.stays(channel, fit, room_s) and not checks.crackles(channel, fit))
        )
        and checks.prominent(channel, fit, model)
        and not checks.artefact(channel, fit, peak.beat)
        and not checks.hum_ends(channel, fit)
    )
    doubt = ""
    if strength < CLEAR:
        doubt = "the change of light is barely above the background: move the sensor closer to the icon"
    elif fit.rise_s > usual_s:
        doubt = "the light changed slowly enough for a shadow: check the plot, and record a fresh sample"
    return Edge(fit.tenth_s, fit.height, fit.rise_s, fit.base, strength, sharp, doubt)


def noise_level(channel: Channel, start_s: float, end_s: float) -> float:
    """Rms of the smoothed light about its drift, little moved by a few edges or spikes."""
    part = cut(channel.smooth, channel.smooth_hz, start_s, end_s)
    lag = round(2 * HALF_SPAN_S * channel.smooth_hz)
    if len(part) <= lag:
        return 0.0
    change = part[lag:] - part[:-lag]
    return float(np.median(np.abs(change - np.median(change)))) / 0.954


def _change(channel: Channel, rise_s: float) -> Floats:
    half = round(HALF_SPAN_S * channel.smooth_hz)
    padded = np.pad(channel.smooth, half, mode="edge")
    change = padded[2 * half :] - padded[: -2 * half]
    step = half
    drift = running_median(change[::step], 15 if rise_s < 0.06 else 51)
    index = np.arange(len(change))
    steady: Floats = change - np.interp(index, index[::step], drift)
    return steady


def _lasting_strength(channel: Channel, peak: int, change: float) -> float:
    """Strength by the means of 0.15 s either side, which see through noise and the beat of aliased PWM."""
    count, skip = round(0.15 * channel.smooth_hz), round(0.02 * channel.smooth_hz)
    light = channel.smooth[max(0, peak - 12 * count) : peak + skip + count]
    if peak < 5 * count or peak + skip + count > len(channel.smooth):
        return 0.0
    # Most such peaks are noise, which leaves the level where it was.
    if (light[-count:].mean() - light[-2 * (count + skip) : -count - 2 * skip].mean()) / change < 0.3:
        return 0.0
    window = np.hanning(count + 2)[1:-1]
    means = np.convolve(light, window / window.sum(), "valid")
    steps = means[count + 2 * skip :] - means[: -count - 2 * skip]
    earlier = steps[: -count - 2 * skip][-5 * count :]
    u = np.arange(len(earlier)) - (len(earlier) - 1) / 2
    slope = float(u @ earlier / (u @ u))
    step = float(steps[-1] - earlier.mean() - slope * (u[-1] + count))
    # A step much larger than the quick change is a slope with noise on it.
    if not 0.6 < step / change < 1.8:
        return 0.0
    return 0.7 * abs(step) / max(float(np.std(earlier - slope * u)), 0.02 * abs(step))


def _slowest_s(fit: Fit, model: LightModel | None) -> tuple[float, float]:
    """The slowest rise that passes without remark, and the slowest that passes."""
    # A display starts with a corner, a shadow's penumbra does not, and a shadow darkens first.
    corner = fit.shape == "exponential"
    if model is not None:
        usual_s = 1.3 * model.rise_s + 0.026
        return usual_s, max(usual_s, 0.082 if corner else 0.0)
    if corner:
        return 0.082, 0.125
    if fit.height > 0:
        return 0.045, 0.067
    return 0.036, 0.067 if fit.shape == "ramp" else 0.045


def _examine(channel: Channel, peak: int, room_s: Span, noise: float) -> tuple[Fit | None, bool]:
    """The fit, and whether it is a clean step that holds."""
    fit = fit_rise(channel, peak, room_s)
    held = fit is not None and checks.holds(channel, fit, room_s, noise)
    if fit is None or (held and checks.clean(fit, noise)):
        return fit, held
    # A spike or a shadow close by spoils a wide fit. A narrow one will do, if the new level then lasts.
    narrow = fit_rise(channel, peak, (min(room_s[0], 0.14), min(room_s[1], 0.11)), curved=True)
    if narrow is None or narrow.rise_s > 0.045 or room_s[1] < 0.08 or not checks.clean(narrow, noise):
        return fit, held
    at_s = narrow.tenth_s
    later = (cut(channel.smooth, channel.smooth_hz, at_s + 0.06, at_s + 0.28) - narrow.base) / narrow.height
    stays = len(later) > 0.2 * channel.smooth_hz and later.min() > 0.6
    alone = (
        room_s[1] > 0.15 and narrow.rise_s < 0.04 and not checks.humming(channel, narrow, min(room_s[1], 0.2))
    )
    return (narrow, True) if (stays or alone) and narrow.height / fit.height > 0.3 else (fit, held)
