"""From edges to alerts: pair each switching on with its switching off, and join the blinks."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.alerts.light.edges import CLEAR
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import Channel, Edge, cut
from dsp.alerts.types import Span

PAUSE_S = 1.1
"""The longest pause within one blinking alert, unless a sample shows its own."""
SHADOW_S = 3.0
LONGEST_ALERT_S = 4.5
_WHICH_IDLE = "the recording may begin with the alert on: record a sample to settle which level is idle"


@dataclass
class Episode:
    """One alert, from its first switching on."""

    first: Edge
    flashes_s: list[Span] = field(default_factory=list)
    """Start and end of each flash. One that outlasts the recording ends at infinity."""
    doubt: str = ""

    @property
    def end_s(self) -> float:
        return self.flashes_s[-1][1]


def find_episodes(
    channel: Channel, edges: list[Edge], model: LightModel | None, search_s: Span
) -> list[Episode]:
    """Without a model, whichever way the signal leaves its idle level is the alert's way."""
    pause_s = PAUSE_S if model is None or model.off_s is None else 1.5 * model.off_s + 0.1
    episodes: list[Episode] = []
    doubt = ""
    used = set()
    if model is None and (opening := _opening_off(edges, search_s)) is not None:
        used.add(opening)
        doubt = _WHICH_IDLE
    for index, edge in enumerate(edges):
        if index in used or not edge.sharp or _ends_shadow(edges, index, used):
            continue
        back = _way_back(edges, index)
        start = _blurred_start(channel, edges, index, used)
        expected = model is not None and edge.height * model.polarity > 0
        if start is not None and not (expected and edge.at_s - edges[start].at_s > pause_s):
            edge = replace(
                edges[start], height=-edge.height, doubt="the alert's start is disturbed: check the plot"
            )
            index, back = start, index
        elif _ends_burst(edges, index, used):
            continue
        if model is not None and edge.height * model.polarity < 0:
            # Either the end of an alert whose start was not seen, or a hard shadow, whose end is no alert.
            soon = back is not None and edges[back].at_s - edge.at_s < SHADOW_S
            if back is not None and soon and not 0.75 < abs(edge.height) / model.level < 1.33:
                used.add(back)
            continue
        if back is None:
            end_s = _faded_s(channel, edge)
        else:
            used.add(back)
            end_s = edges[back].at_s
        last = next((one for one in reversed(episodes[-8:]) if _alike(one.first.height, edge.height)), None)
        if last is not None and edge.at_s - last.end_s <= pause_s:
            last.flashes_s.append((edge.at_s, end_s))
        else:
            remark = edge.doubt or doubt or _earlier_flash(edges, index, used, pause_s)
            if model is None and edge.height < 0 and LONGEST_ALERT_S < end_s - edge.at_s < math.inf:
                remark = remark or _WHICH_IDLE
            episodes.append(Episode(edge, [(edge.at_s, end_s)], remark))
    return episodes


def _alike(one: float, other: float, factor: float = 2.5) -> bool:
    return 1 / factor < one / other < factor


def _way_back(edges: list[Edge], index: int) -> int | None:
    """The edge that undoes this one, unless another like this one comes first."""
    edge = edges[index]
    for later in range(index + 1, len(edges)):
        other = edges[later]
        quick = other.sharp or other.rise_s <= 3 * edge.rise_s + 0.02
        if quick and _alike(-other.height, edge.height, 2.5 if other.sharp else 1.4):
            return later
        if other.sharp and _alike(other.height, edge.height):
            break
    return None


def _faded_s(channel: Channel, edge: Edge) -> float:
    """When an alert with no sharp end has sunk back to a third of its height."""
    start_s = edge.at_s + edge.rise_s + 0.04
    gone = (cut(channel.smooth, channel.smooth_hz, start_s, start_s + 60) - edge.base) / edge.height < 1 / 3
    return start_s + int(np.argmax(gone)) / channel.smooth_hz if gone.any() else math.inf


def _recent(edges: list[Edge], index: int, used: set[int], within_s: float) -> list[Edge]:
    """The unexplained edges shortly before this one."""
    earlier = range(max(0, index - 40), index)
    return [edges[i] for i in earlier if i not in used and edges[index].at_s - edges[i].at_s < within_s]


def _ends_shadow(edges: list[Edge], index: int, used: set[int]) -> bool:
    """A soft edge that undoes one too soft for a display is the far side of the same shadow."""
    edge = edges[index]
    return edge.rise_s > 0.03 and any(
        not other.sharp
        and other.rise_s > 0.04
        and _alike(-other.height, edge.height, 1.5)
        and _alike(other.rise_s, edge.rise_s, 2.1)
        for other in _recent(edges, index, used, SHADOW_S)
    )


def _blurred_start(channel: Channel, edges: list[Edge], index: int, used: set[int]) -> int | None:
    """A rejected edge that this clean one undoes after a steady stretch was a switching on after all."""
    edge = edges[index]
    for earlier in range(index - 1, max(-1, index - 8), -1):
        other = edges[earlier]
        if other.sharp or earlier in used or edge.at_s - other.at_s > LONGEST_ALERT_S:
            break
        quick = other.rise_s <= min(0.07, 2 * edge.rise_s + 0.025)
        if quick and _alike(-other.height, edge.height, 1.7) and edge.at_s - other.at_s > 0.14:
            lit = cut(channel.smooth, channel.smooth_hz, other.at_s + 0.06, edge.at_s - 0.03)
            rest = cut(channel.smooth, channel.smooth_hz, other.at_s - 0.12, other.at_s - 0.02)
            if len(rest) == 0 or min(other.strength, edge.strength) < CLEAR:
                return None
            held = _alike(float(np.median(rest) - np.median(lit[: len(rest) * 2])), edge.height, 1.7)
            steady = np.median(np.abs(lit[4:] - lit[:-4])) < abs(edge.height) * (0.04 + 0.5 / edge.strength)
            calm = np.ptp(rest) < abs(edge.height) and np.ptp(lit[: len(rest) * 2]) < 1.5 * abs(edge.height)
            return earlier if held and steady and calm else None
    return None


def _ends_burst(edges: list[Edge], index: int, used: set[int]) -> bool:
    """The last edge of a burst of spikes can look clean, but it only returns to the level before them."""
    edge = edges[index]
    return any(
        not other.sharp
        and other.rise_s < 0.11
        and other.height / edge.height < -0.25
        and (edge.at_s - other.at_s < 0.1 or abs(edge.base + edge.height - other.base) < abs(edge.height) / 2)
        for other in _recent(edges, index, used, 0.4)
    )


def _earlier_flash(edges: list[Edge], index: int, used: set[int], pause_s: float) -> str:
    """Anything quick and large shortly before may have been the first flash, or have hidden it."""
    edge = edges[index]
    for other in _recent(edges, index, used, pause_s):
        if other.rise_s <= 2 * edge.rise_s + 0.045 and abs(other.height) > 0.5 * abs(edge.height):
            return "a disturbance just before may hide the alert's true start: check the plot"
    for other in _recent(edges, index, used, LONGEST_ALERT_S)[-2:]:
        if other.rise_s <= edge.rise_s + 0.02 and _alike(-other.height, edge.height, 1.5):
            return "this may be the end of an alert whose start was unclear: check the plot"
    return ""


def _opening_off(edges: list[Edge], search_s: Span) -> int | None:
    """The first edge, if it is better read as the end of an alert than as the start of a darkening one."""
    first = next((index for index, edge in enumerate(edges) if edge.sharp), None)
    if first is None or edges[first].height > 0 or (up := _way_back(edges, first)) is None:
        return None
    low_s = edges[up].at_s - edges[first].at_s
    if low_s > LONGEST_ALERT_S and edges[first].at_s < search_s[0] < edges[up].at_s:
        return first
    down = _way_back(edges, up)
    if down is not None and low_s > LONGEST_ALERT_S / 2 and edges[down].at_s - edges[up].at_s < 0.8 * low_s:
        # The recording's opening stretch would be the longest alert of all.
        return first if edges[first].at_s < LONGEST_ALERT_S else None
    return None
