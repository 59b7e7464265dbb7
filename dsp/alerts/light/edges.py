"""Every change of level in a light signal, measured and not yet judged."""

import math
from bisect import bisect
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.alerts.light import signal
from dsp.alerts.light.fit import AFTER, BEFORE, Baseline, Fit, fit_rise
from dsp.alerts.light.signal import FADE_S, PULSE_S, SMOOTH_HZ, Channel, Edge, cut, running_median, runs
from dsp.alerts.types import Floats, Signal

SLOWER = 4
_PROPOSED = 4.0  # times the background's rms, which noise reaches a few times in a run
_CLEAR = 7.0  # and which it never reaches
_RIVAL = 0.35  # a neighbor of this share of a peak ends the window of its fit
_ECHO = 0.15  # a peak under this share of a neighbor is an echo of that
_TIDY, _SOUND = 0.015, 0.045  # flaws: no other baseline is worth trying; the edge is no part of the noise
_FLASH_S = 0.08  # the least that an icon is steady for
_LOOK_S = 0.07  # four periods of mains hum
_QUIET_SHARE, _OVER_OPENING = 0.2, 2.0  # the noise is that of the quietest part, or near that of the opening
_MOST_GAIN = 2.5  # a slow rise counts for no more than this many times its peak of change
_ROOM_BEFORE, _ROOM_AFTER = 0.6, 0.8  # of the way to a rival: an edge trails off for longer than it leads in
_OF_PEAK, _OF_HEIGHT = 0.7, 0.6  # a rise makes this share of its peak, and its baseline moves less than this
_STRAY = 0.6  # of the height: light that is this far off its level has left it
_IDEAL_LEVELS, _IDEAL_STEP = 4, 0.01  # so few values, so far apart for their size, are no converter's
_FOREIGN = 0.3  # the flaw of an edge that is all hum or all aliasing
_NOISE_HUM, _OFF_OUTLINE = 2.0, 0.5  # what a true edge may have of each: in rms of the noise, and in heights

# Lengths in samples of the smoothed light, which are 4 ms at the quick pace and 16 ms at the slow one.
HALF_SPAN = 4
_LEAST_ROOM, _BLIP, _BURST, _NEAR, _LONGEST_RISE, _DRIFT, _MEMORY = 5, 12, 17, 20, 45, 84, 250

# The baselines to try in turn, how far after the peak, what each one's flaw counts for, and how many rises
# the window must hold. Any sooner a sag passes for part of the rise, and a shadow close by spoils a wide fit.
_TRIALS: tuple[tuple[Baseline, int, float, int], ...] = (
    ("bent", AFTER, 1.0, 2),
    ("straight", AFTER, 1.0, 1),
    ("curved", 22, 2.0, 1),
)


def change(light: Floats) -> Floats:
    """How far the light moves in two half spans, less its running median."""
    padded = np.pad(light, HALF_SPAN, mode="reflect", reflect_type="odd")
    moved = padded[2 * HALF_SPAN :] - padded[: -2 * HALF_SPAN]
    index = np.arange(len(moved))
    usual = running_median(moved[::HALF_SPAN], _DRIFT // HALF_SPAN)
    return np.asarray(moved - np.interp(index, index[::HALF_SPAN], usual))


def slowed(light: Floats) -> Floats:
    """At the slow pace, and without the bursts of interference that would look like slow changes there."""
    window, rim = signal.hann(SMOOTH_HZ), _BURST // 2
    padded = np.pad(light[::SLOWER], rim + len(window) // 2, mode="reflect", reflect_type="odd")
    return np.convolve(running_median(padded, _BURST)[rim:-rim], window, "valid")


# The same search runs at two paces. The quick one resolves a switching and the flashes of a blinking icon.
# The slow one sees fades and shadows whole, and lifts a faint switching out of the noise. Where both see
# one change, the pace that suits its rise measures it.
def find_edges(channel: Channel, *, switched: bool) -> list[Edge]:
    """In order of time. If the icon is known to be `switched`, the quick pace has the benefit of a doubt."""
    light, floor = channel.smooth - channel.drift, _resolution(channel.raw)
    edges = _edges(channel, light, channel.smooth_hz, floor)
    middles_s, fades, covered = np.array([one.middle_s for one in edges]), [], set()
    for slow in _edges(channel, slowed(light), channel.smooth_hz / SLOWER, floor):
        limit_s = FADE_S if switched or slow.rise_s <= FADE_S else FADE_S / 2
        near = set(np.flatnonzero(np.abs(middles_s - slow.middle_s) < FADE_S + slow.rise_s).tolist())
        quick = {i for i in near if edges[i].rise_s <= limit_s}
        same = [i for i in quick if abs(edges[i].height / slow.height) > 0.5 and edges[i].steady_s > _FLASH_S]
        if not same:
            covered |= near - quick
            fades.append(slow)
        elif len(same) == 1 and slow.rise_s <= FADE_S and (one := edges[same[0]]).height * slow.height > 0:
            edges[same[0]] = replace(one, strength=max(one.strength, slow.strength))
    return sorted(fades + [one for i, one in enumerate(edges) if i not in covered], key=lambda one: one.at_s)


def _resolution(raw: Signal) -> float:
    """Drift through a converter that is quieter than its last bit is a staircase, whose steps are noise."""
    levels = signal.values(raw)
    bit, largest = float(np.diff(levels).min(initial=np.inf)), float(np.abs(levels).max())
    converted = len(levels) > _IDEAL_LEVELS or bit < _IDEAL_STEP * largest
    return max(bit / 3 if converted else 0.0, 1e-6 * largest, 1e-300)


# Each peak of change is fitted with a rise, in the room that its neighbors leave. Its strength is its size
# over the changes that came before it, so that a restless stretch of the recording asks for more.
def _edges(channel: Channel, light: Floats, rate_hz: float, floor: float) -> list[Edge]:
    if len(light) < _NEAR:
        return []
    moved = change(light)
    size = np.abs(moved)
    rms = np.sqrt(np.mean(signal.blocks(moved, min(len(moved) // 8, _MEMORY // 4)) ** 2, axis=1))
    # A recording that blinks nearly throughout is quiet only at its start.
    opening = _rms(size[: min(len(moved) // 6, _MEMORY // 4)])
    quiet = max(min(float(np.sort(rms)[int(len(rms) * _QUIET_SHARE)]), _OVER_OPENING * opening), floor)
    lobes = np.concatenate([runs(moved > _PROPOSED * quiet), runs(moved < -_PROPOSED * quiet)])
    lobed = sorted(_lobe(moved, start, end) for start, end in lobes.tolist())
    background = np.ones(len(size), dtype=bool)
    edges = []
    for peak in (one.peak for one in lobed if one.peak >= 2 * HALF_SPAN):
        earlier = slice(max(0, peak - _MEMORY), max(peak - _NEAR, _MEMORY // 4))
        seen = size[earlier][background[earlier]]
        noise = max(quiet, _rms(seen)) if len(seen) > _NEAR else quiet
        if size[peak] < max(_PROPOSED * noise, _ECHO * size[max(0, peak - _NEAR) : peak + _NEAR].max()):
            continue
        before, after = _room(lobed, peak, float(moved[peak]), noise)
        before, after = min(before, peak), min(after, len(moved) - 1 - HALF_SPAN - peak)
        fit, flaw = _measure(light, peak, (before, after), float(moved[peak]), noise)
        if fit.rise > _LONGEST_RISE:
            continue
        at_s, steady_s = (peak + fit.tenth) / rate_hz, _steady(light, peak, fit) / rate_hz
        # A slow rise is higher than its peak of change, and is held against more of the noise.
        strength = math.sqrt(size[peak] * min(abs(fit.height), _MOST_GAIN * size[peak])) / noise
        base, slope = fit.base + channel.drift_at(at_s), fit.slope * rate_hz
        edge = Edge(at_s, fit.height, fit.rise / rate_hz, base, strength, slope, flaw, steady_s, fit.corner)
        foreign = _foreign(channel, edge, (peak + after + HALF_SPAN) / rate_hz)
        edges.append(replace(edge, flaw=math.hypot(flaw, foreign)) if foreign else edge)
        if strength > _CLEAR and flaw < _SOUND and steady_s > _FLASH_S:
            background[max(0, peak - _NEAR // 2) : peak + _NEAR // 2 + round(fit.rise)] = False
    return edges


def _rms(size: Floats) -> float:
    """Two thirds of Gaussian noise lies within it."""
    return float(np.sort(size)[len(size) * 2 // 3])


class _Lobe(NamedTuple):
    peak: int
    moved: float
    start: int
    """Where the change reaches half its peak."""


def _lobe(moved: Floats, start: int, end: int) -> _Lobe:
    size = np.abs(moved[start:end])
    peak = start + int(size.argmax())
    return _Lobe(peak, float(moved[peak]), start + int(np.argmax(size > size.max() / 2)))


def _room(lobed: list[_Lobe], peak: int, moved: float, noise: float) -> tuple[int, int]:
    """Samples before and after a peak that stay clear of the next peaks of its order."""
    least = max(_RIVAL * abs(moved), min(_CLEAR * noise, 2 * _RIVAL * abs(moved)))
    near = lobed[bisect(lobed, (peak - _MEMORY,)) : bisect(lobed, (peak + _MEMORY,))]
    rivals = [one for one in near if abs(one.moved) > least]
    rivals = [one for one in rivals if abs(one.peak - peak) > 2 * HALF_SPAN or one.moved * moved < 0]
    since = min((peak - one.peak for one in rivals if one.peak < peak), default=_MEMORY)
    later = [one for one in rivals if one.peak > peak]
    untils = (min(int((one.peak - peak) * _ROOM_AFTER) - 2, one.start - peak) for one in later)
    return min(BEFORE, int(since * _ROOM_BEFORE) - 1), min([AFTER, *untils])


def _measure(
    light: Floats, peak: int, room: tuple[int, int], moved: float, noise: float
) -> tuple[Fit, float]:
    """The best fit, and by what share of its height it misses beyond the noise: all of it, if none fits."""
    best = Fit(HALF_SPAN, -HALF_SPAN / 2, moved, float(light[peak]) - moved / 2), 1.0
    for baseline, reach, weight, rises in _TRIALS:
        before, after = room[0], min(reach, room[1])
        if best[1] > _TIDY and min(before, after) >= _LEAST_ROOM:
            fit = fit_rise(light, peak, before, after, baseline)
            # The rise must make most of the peak, end within its window and outweigh the baseline.
            ground = max(abs(fit.bend), abs(2 * fit.slope * (fit.rise + HALF_SPAN)))
            outweighs = ground < _OF_HEIGHT * abs(fit.height)
            if fit.height / moved > _OF_PEAK and fit.tenth + rises * fit.rise < after and outweighs:
                flaw = weight * math.sqrt(max(fit.misfit**2 - noise**2, 0)) / abs(fit.height)
                best = min(best, (fit, flaw), key=lambda pair: pair[1])
    return best


def _steady(light: Floats, peak: int, fit: Fit) -> float:
    """Samples until the light has strayed past about half the height for more than a blip, on either side."""
    middle = min(max(round(peak + fit.tenth + 0.4 * fit.rise), 0), len(light) - 1)
    lags = np.arange(-min(middle, _MEMORY), min(len(light) - middle + _BLIP, _MEMORY))
    baseline = fit.base + fit.slope * (lags + middle - peak - fit.tenth)
    share = (light.take(middle + lags, mode="clip") - baseline) / fit.height
    strays = lags[(np.where(lags < 0, np.abs(share), 1 - share) > _STRAY) & (np.abs(lags) > 2 + fit.rise / 2)]
    sides = (-strays[strays < 0][::-1], strays[strays > 0])
    reaches = [side[_BLIP] - _BLIP for side in sides if len(side) > _BLIP]
    return float(min(*reaches, _MEMORY, middle + _BLIP, len(light) - middle))


def _foreign(channel: Channel, edge: Edge, until_s: float) -> float:
    """The flaw of an edge that brings or ends mains hum, or that the flicker's outline does not follow."""
    starts_s = (edge.at_s - _LOOK_S - PULSE_S, edge.at_s + edge.rise_s + PULSE_S)
    seen = starts_s[0] >= 0 and starts_s[1] + _LOOK_S <= until_s and channel.fine_hz >= SMOOTH_HZ / 2
    if not seen or edge.flaw >= _FOREIGN or edge.rise_s > FADE_S:
        return 0.0
    hums, gaps = [], []
    for start_s in starts_s:
        part = cut(channel.fine, channel.fine_hz, start_s, start_s + _LOOK_S)
        hums.append(float(np.abs(_hum_probes(len(part), channel.fine_hz) @ part).max()))
        part = cut(channel.beat, channel.smooth_hz, start_s, start_s + _LOOK_S)
        gaps.append(float(part.sum()) / len(part))
    hum = abs((hums[1] - hums[0]) / edge.height) - _NOISE_HUM / edge.strength
    return _FOREIGN * max(hum, (gaps[1] - gaps[0]) / edge.height - _OFF_OUTLINE, 0.0)


@lru_cache(maxsize=8)
def _hum_probes(count: int, rate_hz: float) -> NDArray[np.complex128]:
    """A touched lead picks up mains, whereas lamps flicker at twice that. Blind to a constant."""
    window = np.hanning(count) / np.hanning(count).sum()
    waves = np.exp(2j * np.pi * np.outer([50, 60], np.arange(count) / rate_hz))
    return np.asarray(2 * window * (waves - (waves @ window)[:, None]))
