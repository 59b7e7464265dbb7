"""Edges of an on/off line: a relay contact, a lamp's supply or a bus trigger."""

import math

import numpy as np

from dsp.alerts.light.model import LightModel
from dsp.alerts.light.onset import Timing
from dsp.alerts.light.signal import Channel, Edge, blocks, cut, running_median, runs
from dsp.alerts.types import Floats, Span

_SETTLED_HZ = 1000
_SHORTEST_S, _SLOWEST_S = 0.005, 0.04  # the least that a switching holds, and the most that it takes
_BOUNCE_S, _TOUCH_S = 0.012, 0.003  # contacts closer than this are one switching; the same for a lone sample
_HUM_S, _LEVEL_S, _REST_S = 0.02, 0.06, 0.1  # a period of mains; the looks at a level and before the onset
# The least swing: in rms of the noise, and as shares of the line's level, the input's range and the sample's.
_OVER_NOISE, _OF_LEVEL, _OF_RANGE, _OF_SAMPLE = 7.0, 0.02, 0.005, 0.002
_HYSTERESIS, _LEAST_STEP, _JUMP = 0.15, 0.4, 0.8  # shares of the swing
_SETTLING_RISES = 6  # a filtered line passes the hysteresis in a small part of its whole rise
_UNCERTAIN_NOISES = 7.4  # the noise's median size, times this, is the share of the half rise that is in doubt


def settled(channel: Channel) -> tuple[Floats, float]:
    """The line at about 1 kS/s without its glitches, and that rate."""
    step = max(1, round(channel.rate_hz / _SETTLED_HZ))
    rate_hz = channel.rate_hz / step
    means = blocks(channel.raw, step).mean(axis=1, dtype=float)
    return running_median(means, max(5, round(2 * _SHORTEST_S * rate_hz) - 1)), rate_hz


# A running median removes glitches and settles bounce. What is left is a switching wherever it moves, within
# 40 ms, by most of the line's whole swing and by far more than the line's hum and noise.
def find_switchings(channel: Channel, model: LightModel | None, rails: Span | None) -> list[Edge]:
    line, rate_hz = settled(channel)
    low, high = float(line.min()), float(line.max())
    parts = blocks(channel.fine, round(_HUM_S * channel.fine_hz))
    noise = float(np.median(parts.std(axis=1)))
    known = _OF_RANGE * (rails[1] - rails[0]) if rails else _OF_SAMPLE * model.level if model else 0.0
    least = max(_OVER_NOISE * noise, _OF_LEVEL * max(abs(low), abs(high)), known)
    if high - low <= least:
        return []
    share = (line - low) / (high - low)
    sure = np.flatnonzero(np.abs(share - 0.5) > _HYSTERESIS)
    upper = share[sure] > 0.5
    flips = np.flatnonzero(upper[1:] != upper[:-1])
    starts = np.concatenate([[0], sure[flips + 1]])
    ends = np.concatenate([sure[flips] + 1, [len(line)]])
    reach = round(_LEVEL_S * rate_hz)
    edges = []
    for i in range(len(flips)):
        left, right = ends[i], starts[i + 1]
        base = float(np.median(line[max(starts[i], left - reach) : left]))
        height = float(np.median(line[right : min(ends[i + 1], right + reach)])) - base
        rise_s = (right - left) / rate_hz
        if abs(height) > max(_LEAST_STEP * (high - low), least) and rise_s <= _SLOWEST_S:
            strength = abs(height) / max(noise, 1e-6 * abs(height))
            edges.append(Edge(float(left + right) / 2 / rate_hz, height, float(rise_s), base, strength))
    return edges


def time_switching(channel: Channel, edge: Edge, threshold: float) -> Timing:
    """The first contact counts, not the last bounce."""
    rate_hz = channel.rate_hz
    first = max(0, round((edge.at_s - _REST_S - 2 * edge.rise_s) * rate_hz))
    end_s = edge.at_s + _HUM_S + _SETTLING_RISES * edge.rise_s
    line = (cut(channel.raw, rate_hz, first / rate_hz, end_s) - edge.base) / edge.height
    contacts = runs(line > 0.5)
    if len(contacts) == 0:
        return Timing(edge.at_s, edge.at_s, _BOUNCE_S, height=edge.height)
    center = edge.at_s * rate_hz - first
    index = main = min(int(np.searchsorted(contacts[:, 1], center + 1)), len(contacts) - 1)
    while index > 0:
        pause = contacts[index, 0] - contacts[index - 1, 1]
        # One sample alone is a glitch, unless it is so close that it reads as the first touch.
        lone = contacts[index - 1, 1] - contacts[index - 1, 0] == 1
        if pause > (max(2, _TOUCH_S * rate_hz) if lone else _BOUNCE_S * rate_hz):
            break
        index -= 1
    half = int(contacts[index, 0])
    noise = float(np.median(np.abs(line[: max(1, half)])))

    def crossing_s(share: float) -> float:
        if share <= 0.5:
            below = np.flatnonzero(line[:half] < share)
            after = int(below[-1]) + 1 if len(below) else half
        else:
            after = half + int(np.argmax(line[half:] >= min(share, line[half:].max())))
        if after == 0 or line[after] <= line[after - 1]:
            return (first + after) / rate_hz
        step = float(line[after] - line[after - 1])
        # A jump within one sample could have come at any time in it.
        part = 0.5 if step > _JUMP else min(1.0, (share - float(line[after - 1])) / step)
        return (first + after - 1 + part) / rate_hz

    tenth_s, half_s = crossing_s(0.1), crossing_s(0.5)
    rise_s = 0.0 if index < main else min(1.0, max(0.0, crossing_s(0.9) - tenth_s))
    uncertainty_s = math.hypot(0.5 / rate_hz, _UNCERTAIN_NOISES * noise * (half_s - tenth_s))
    return Timing(crossing_s(threshold), tenth_s, uncertainty_s, rise_s, height=edge.height)
