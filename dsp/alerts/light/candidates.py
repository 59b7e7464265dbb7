"""Each edge as the start of an alert, scored on its clarity, rise, level and pattern."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.alerts.decision import DOUBTED, LIKELY, NEAR, SAME_S, SURE, Aspect, Candidate, at_least, grade
from dsp.alerts.light.health import gain
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import FADE_S, SMOOTH_S, Channel, Edge, cut
from dsp.alerts.types import Span

_UNLIKELY, _MAYBE_FIRST = 1.35 * NEAR, 0.4
"""Scores that make a marginal "none"; and that put even a sure alert after them in doubt."""

# Where each score reaches 0 and where it reaches 1, set on the benchmark's development cases.
_STRENGTH = (4.0, 9.0)
_FLAW, _FLAW_IN_RHYTHM = (0.12, 0.04), (0.2, 0.08)
_RISE_FACTOR = (3.0, 1.6)
_LEVEL_FACTOR = (3.75, 1.25)
_LEVEL_FACTOR_LOOSE = (6.0, 2.0)  # where the level is not all that tells the alert from another state
_LEVEL_FACTOR_SLIPPED = (30.0, 4.0)  # for a doubt: the sensor may have slipped off the icon
_PLAIN_STRENGTH = (15.0, 30.0)  # for a doubt at any level
_NEIGHBOR_FACTOR = (9.0, 4.0)
_SWITCHING_S = (0.09, 0.05)
_FADE_STRENGTH = (8.0, 16.0)  # a sensor wanders by itself
_FADING_S = (0.5, 0.33)  # and an icon fades in within 0.4 s from end to end
_FADE_HELD_S = (0.3, 0.9)
_FADE_SEEN_S = (0.2, 0.45)  # for a doubt
_SHADOW_SEEN_S = (0.6, 1.1)  # the same, for a fade that starts as a shadow does
_FLASH_SEEN_S, _ANY_FLASH_SEEN_S = (0.04, 0.05), (0.055, 0.065)  # and for a flash, with a sample and without
_OUTLASTS_SHADOW = (0.7, 0.95)  # shares of _SHADOW_S, or of the sample's flash if that is shorter
_OF_FLASH_HELD = (0.5, 0.75)
_RISES_HELD = (1.8, 3.3)

_RHYTHM_WORTH, _NO_SAMPLE_WORTH = 1.25, 0.85  # factors on the strength
_BLUR_S = 0.025  # the smoothing hides differences of time that are smaller
_SAME_SIZE, _SAME_SIZE_FADING, _SAME_LENGTH = 1.7, 2.2, 1.3  # factors within which two are one icon's
_BLINK_S = 1.1  # the longest flash or pause of a blinking icon, unless a sample pauses longer
_SHADOW_S, _LONGEST_ALERT_S = 2.0, 4.5
_LONGER_PAUSE, _LEAST_DUTY = 1.5, 0.2  # of the sample's pause; bursts fill less of their period
_STATE_RISES = 3  # a change that holds for this many rises, or fades, is a state of the icon
_FAINTER_SIDE = 4.0  # the factor by which one side of a shadow may be less clear than the other
_HIDES = 0.5  # the share of a flash's height that noise or a shadow may leave of the one before
_BURST = 10  # times the sample's level
_REMEMBERED = 20  # loose edges, which belong to no likely candidate


@dataclass(frozen=True, kw_only=True)
class Flashes(Candidate):
    edges: list[Edge]
    """Those that switch it on and off, in turn."""

    @property
    def first(self) -> Edge:
        return self.edges[0]

    @property
    def flashes_s(self) -> list[Span]:
        return _flashes_s(self.edges)


def _flashes_s(edges: list[Edge]) -> list[Span]:
    """Start and end of each flash, at half height. One that outlasts the recording ends at infinity."""
    times_s = [*(one.middle_s for one in edges), math.inf]
    return list(zip(times_s[::2], times_s[1::2], strict=False))


@dataclass(frozen=True)
class Expected:
    """What is known of the alert."""

    model: LightModel | None
    discrete: bool
    sealed: bool = False
    """No shadow reaches the sensor, so that a slow change is a fade."""


# Every edge is tried as the start of an alert, with the edges that switch it off and on again. One that is
# likely takes those edges with it. One that only changes the icon's state, as lane tracking does, leaves
# them free to start an alert of their own. Last, each candidate is seen beside the sure ones.
def propose(channel: Channel, edges: list[Edge], expected: Expected, window_s: Span) -> list[Flashes]:
    model = expected.model
    pause_s = max(_BLINK_S, _LONGER_PAUSE * (model.off_s or 0.0) if model else 0.0)
    found: list[Flashes] = []
    loose: list[Edge] = []
    taken: set[int] = set()
    for index, edge in enumerate(edges):
        if index not in taken:
            train = _train(edges, index, pause_s)
            if len(train) == 2 and model and _is_shaded(edge, edges[train[1]], model):
                train.pop()
            found.append(_scored(channel, [edges[i] for i in train], expected, loose))
            if found[-1].score >= LIKELY:
                taken.update(train)
                loose = [one for one in loose if not _as_large(one, edge)]
            else:
                loose = [*loose[-_REMEMBERED:], edge]
    sure = [c for c in found if c.score >= SURE and c.end_s > window_s[0] and c.start_s <= window_s[1]]
    return [_beside(one, sure, model) for one in found] if sure else found


def _factor(one: float, other: float) -> float:
    return max(one / other, other / one) if one * other > 0 else math.inf


def _within(factor: float, limits: Span) -> float:
    return grade(math.log(factor), math.log(limits[0]), math.log(limits[1]))


def _rise_match(edge: Edge, rise_s: float) -> float:
    """The rise of a faint edge is known less well."""
    blur_s = _BLUR_S * (1 + _STRENGTH[0] / edge.strength)
    return _within(_factor(edge.rise_s + blur_s, rise_s + blur_s), _RISE_FACTOR)


def _as_large(one: Edge, other: Edge) -> bool:
    limit = _SAME_SIZE_FADING if other.rise_s > FADE_S else _SAME_SIZE
    return 1 / limit < abs(one.height / other.height) < limit


def _as_long(one_s: float, other_s: float) -> bool:
    return _factor(one_s + 2 * _BLUR_S, other_s + 2 * _BLUR_S) < _SAME_LENGTH


def _is_shaded(edge: Edge, end: Edge, model: LightModel) -> bool:
    """Whether a lone flash of a blinking icon is rather a change of its state, and then a shadow."""
    length_s, on_s = end.middle_s - edge.middle_s, model.on_s or 0.0
    flash = edge.height * model.polarity > 0 and (length_s < on_s or _as_long(length_s, on_s))
    return model.off_s is not None and not flash and not _rise_match(end, edge.rise_s)


def _train(edges: list[Edge], index: int, pause_s: float) -> list[int]:
    """This edge and those that undo and repeat it in turn."""
    first, train = edges[index], [index]
    back, sure_back = None, False
    for i in range(index + 1, len(edges)):
        if edges[i].steady_s <= 2 * _BLUR_S or not _as_large(edges[i], first):
            continue
        as_quick = _rise_match(edges[i], first.rise_s) > 0
        if edges[i].height * first.height < 0:
            # An icon may fade out, but an edge as quick as its start is the likelier end.
            if back is None or (as_quick and not sure_back):
                back, sure_back = i, as_quick
        elif not as_quick:
            back = back if sure_back else None  # the two were a shadow
        elif back is None or edges[i].middle_s - edges[back].middle_s > pause_s:
            break
        else:
            train += [back, i]
            back, sure_back = None, False
    return train if back is None else [*train, back]


def _scored(channel: Channel, train: list[Edge], expected: Expected, loose: list[Edge]) -> Flashes:
    model, edge, flashes_s = expected.model, train[0], _flashes_s(train)
    lengths_s = [min(end_s, channel.length_s) - start_s for start_s, end_s in flashes_s]
    # The recording ends before it could show another flash.
    cut_short = flashes_s[-1][1] + lengths_s[0] * _SAME_LENGTH > channel.length_s
    if model is None:
        pattern, in_rhythm = _any_pattern(edge, flashes_s, lengths_s, cut_short)
    else:
        pattern, in_rhythm = _learned_pattern(edge, flashes_s, lengths_s, cut_short, model)
    pace = _pace(edge, lengths_s[0], expected, in_rhythm)
    held = 1.0 if in_rhythm else _held(edge, model)
    clean = grade(edge.flaw, *(_FLAW_IN_RHYTHM if in_rhythm and model else _FLAW))
    # The sample's rhythm shows that there is an alert, however disturbed its start.
    least = DOUBTED if in_rhythm and model else _UNLIKELY * clean * _seen(edge, model, pace)
    pause_s = flashes_s[1][0] - flashes_s[0][1] if flashes_s[1:] else model and model.off_s
    fresh = _unhidden(channel, edge, pause_s) if pause_s else 1.0
    fresh = min(fresh, 1.0 if in_rhythm else _fresh(edge, loose))
    worth = (_RHYTHM_WORTH if in_rhythm else 1) * (1 if model or expected.sealed else _NO_SAMPLE_WORTH)
    # The height of a fade decides its onset, so no rhythm makes up for a wrong one.
    loosely = expected.discrete or (in_rhythm and edge.rise_s <= FADE_S)
    scores: dict[Aspect, float] = {
        "clarity": grade(edge.strength * worth, *_STRENGTH),
        "rise": max(pace * held * clean, least),
        "pattern": min(pattern, fresh),
        "level": _level(channel, edge, model, loosely=loosely) if model else 1.0,
    }
    # A shadow, a burst, or a state of the icon that is seen to last. A large burst is slow to die away.
    state = pattern < NEAR and edge.steady_s > _STATE_RISES * max(FADE_S, edge.rise_s)
    burst = model is not None and edge.steady_s < 2 * FADE_S and abs(edge.height) > _BURST * model.level
    shadow = pace < NEAR and not (model and edge.rise_s < model.rise_s)
    explained = ((burst or shadow or held < NEAR) and len(flashes_s) < 3) or state
    end_s = edge.at_s + edge.rise_s + (2 * edge.steady_s if burst else 0) if explained else flashes_s[-1][1]
    return Flashes(start_s=edge.at_s, end_s=end_s, scores=scores, explained=explained, edges=train)


def _pace(edge: Edge, length_s: float, expected: Expected, in_rhythm: bool) -> float:
    """Whether it rises as an icon does. A shadow is slow, has no corner, darkens first and soon passes."""
    model, darkens = expected.model, edge.height < 0
    if model is None:
        faded = DOUBTED * grade(edge.steady_s, *_FADE_HELD_S) * _any_fade(edge)
        unsealed = max(grade(edge.rise_s, *_SWITCHING_S), faded * (edge.corner or not darkens))
        return 1.0 if in_rhythm or expected.sealed else unsealed
    if in_rhythm or edge.corner or model.rise_s <= FADE_S:
        return _rise_match(edge, model.rise_s)
    # The light must be seen to stay dark, after or before this edge, for longer than a shadow keeps it so.
    dark = length_s / min(_SHADOW_S, model.on_s or math.inf) if darkens else edge.at_s / _SHADOW_S
    no_shadow = grade(dark, *_OUTLASTS_SHADOW) * (model.shape != "exponential" or not darkens)
    return _rise_match(edge, model.rise_s) * at_least(DOUBTED, no_shadow)


def _any_fade(edge: Edge) -> float:
    return grade(edge.strength, *_FADE_STRENGTH) * grade(edge.rise_s, *_FADING_S)


def _seen(edge: Edge, model: LightModel | None, pace: float) -> float:
    """Whether an engineer would take it for the alert, though it is too slow, too quick or too brief."""
    quick = max(pace, grade(edge.rise_s, *_SWITCHING_S))
    flash = quick * grade(edge.steady_s, *(_FLASH_SEEN_S if model else _ANY_FLASH_SEEN_S))
    shadowy = model is not None and edge.height < 0 and not edge.corner
    if shadowy and model and model.rise_s <= FADE_S:
        return flash
    fade = grade(edge.steady_s, *(_SHADOW_SEEN_S if shadowy else _FADE_SEEN_S))
    return max(flash, fade * (1 if model else _any_fade(edge)))


def _held(edge: Edge, model: LightModel | None) -> float:
    """A glint or a burst of interference turns right round. An icon stays, unless its sample did not."""
    held = grade(edge.steady_s / min(edge.rise_s + SMOOTH_S, 2 * FADE_S), *_RISES_HELD)
    return max(held, grade(edge.steady_s / model.on_s, *_OF_FLASH_HELD)) if model and model.on_s else held


def _level(channel: Channel, edge: Edge, model: LightModel, *, loosely: bool) -> float:
    """Against the sample at its own gain, or at the one that the recording shows."""
    gains = (1.0, gain(channel, edge.base, edge.at_s, model))
    factor = min(_factor(abs(edge.height), one * model.level) for one in gains)
    alike = _within(factor, _LEVEL_FACTOR_LOOSE if loosely else _LEVEL_FACTOR)
    plain = _UNLIKELY * grade(edge.strength, *_PLAIN_STRENGTH)
    slipped = _within(factor, _LEVEL_FACTOR_SLIPPED) * (_any_fade(edge) if edge.rise_s > FADE_S else 1)
    return max(alike, DOUBTED * slipped, plain)


def _blinks(flashes_s: list[Span], lengths_s: list[float]) -> bool:
    """Two equal flashes, of which neither they nor the pause are as brief as bursts of interference."""
    if len(flashes_s) < 2 or lengths_s[0] > _BLINK_S:
        return False
    duty = lengths_s[0] / (flashes_s[1][0] - flashes_s[0][0])
    return _as_long(*lengths_s[:2]) and _LEAST_DUTY < duty < 1 - _LEAST_DUTY / 2


def _any_pattern(
    edge: Edge, flashes_s: list[Span], lengths_s: list[float], cut_short: bool
) -> tuple[float, bool]:
    """Without a sample: the score, and whether the icon blinks evenly."""
    many = len(flashes_s) > 2
    if (many or (cut_short and edge.rise_s < FADE_S)) and _blinks(flashes_s, lengths_s):
        return 1.0, True
    lit_before_blinking = many and lengths_s[0] > max(2 * lengths_s[1], _BLINK_S / 2)
    # A long dark stretch is rather the rest between two alerts, of which the first opened the recording.
    rest = edge.height < 0 and math.isfinite(flashes_s[0][1]) and lengths_s[0] > _LONGEST_ALERT_S
    return _MAYBE_FIRST if lit_before_blinking else _UNLIKELY if rest else 1.0, False


def _learned_pattern(
    edge: Edge, flashes_s: list[Span], lengths_s: list[float], cut_short: bool, model: LightModel
) -> tuple[float, bool]:
    """The score, and whether the icon blinks as in the sample."""
    same_way, length_s = edge.height * model.polarity > 0, lengths_s[0]
    if model.on_s is None or model.off_s is None or model.on_s > _BLINK_S:
        # A steady alert lasts as the departure does. The other way, this may be the end of one.
        outlasts = model.on_s is not None and length_s > model.on_s + _LONGEST_ALERT_S
        return (DOUBTED if outlasts else 1.0) if same_way else _UNLIKELY, False
    # An icon that is already lit blinks by going dark first, but so does daylight between two shadows.
    right = _as_long(length_s, model.on_s) or (not same_way and _as_long(length_s, model.off_s))
    if right and len(flashes_s) > 1 and lengths_s[1] < _SAME_LENGTH * length_s + SAME_S:
        return 1.0 if same_way else at_least(DOUBTED, grade(edge.rise_s, FADE_S, _SWITCHING_S[1])), True
    if right and same_way and cut_short and math.isfinite(flashes_s[0][1]):
        return 1.0, False
    # A flash on its own or another rhythm is in doubt. A change that outlasts two flashes is no blinking.
    longest_s = max(2 * model.on_s + SAME_S, _BLINK_S if same_way and math.isfinite(flashes_s[0][1]) else 0.0)
    brief = grade(length_s, longest_s, _SAME_LENGTH * model.on_s)
    like = 1.0 if right or _blinks(flashes_s, lengths_s) else brief
    return (DOUBTED if same_way else _UNLIKELY) * like, False


def _unhidden(channel: Channel, edge: Edge, pause_s: float) -> float:
    """An earlier flash would have ended a pause before, with a step that is steeper than any shadow there."""
    ended_s, span_s = edge.middle_s - pause_s, edge.rise_s + _BLUR_S
    reach_s = span_s / 2 + min(SAME_S, pause_s - span_s)
    light = cut(channel.smooth, channel.smooth_hz, ended_s - reach_s - span_s, ended_s + reach_s)
    span = max(1, round(span_s * channel.smooth_hz))
    falls = (light[:-span] - light[span:]) / edge.height
    return DOUBTED if (falls[span:] - np.minimum(falls[:-span], 0)).max(initial=0) > _HIDES else 1.0


def _fresh(edge: Edge, loose: list[Edge]) -> float:
    """An edge that only undoes an earlier one may be the far side of a shadow, or the end of a state."""
    least = max(_STRENGTH[1], edge.strength / _FAINTER_SIDE)
    clear = [one for one in loose if one.steady_s > FADE_S and (one.rise_s <= FADE_S or one.strength > least)]
    alike = [one for one in clear if _as_large(one, edge) and _rise_match(one, edge.rise_s) > LIKELY]
    undone = [one.height * edge.height < 0 for one in alike]
    # Whole shadows cancel out.
    if 2 * sum(undone) <= len(undone) or not undone[-1]:
        return 1.0
    return DOUBTED if edge.rise_s < _SWITCHING_S[1] and edge.at_s - alike[-1].at_s > _BLINK_S else _UNLIKELY


# What is far smaller or slower than a sure candidate is a neighboring icon, a flicker or a shadow. A lasting
# change during which a sure one comes is the icon's state: plainly if the sample differs from it, and
# otherwise probably, if the sure one also ends first.
def _beside(one: Flashes, sure: list[Flashes], model: LightModel | None) -> Flashes:
    largest = max(sure, key=lambda other: abs(other.first.height))
    scores, end_s = dict(one.scores), one.flashes_s[0][1]
    if not _within_state(one, largest):
        smaller = abs(largest.first.height / one.first.height)
        scores["level"] = min(scores["level"], _within(smaller, _NEIGHBOR_FACTOR))
    if one.score < SURE and len(one.flashes_s) == 1 and one.first.rise_s > largest.first.rise_s:
        scores["rise"] *= _rise_match(one.first, largest.first.rise_s)
    inside = [other for other in sure if _within_state(other, one)]
    if inside and model and one.scores["pattern"] * one.scores["level"] < SURE and len(one.flashes_s) == 1:
        scores["pattern"] = 0.0
    elif any(other.flashes_s[0][1] < end_s for other in inside) or (not model and _blinks_later(one, sure)):
        scores["pattern"] = min(scores["pattern"], _MAYBE_FIRST)
    return replace(one, scores=scores)


def _blinks_later(one: Flashes, sure: list[Flashes]) -> bool:
    """Without a sample, an icon that blinks is likelier the alert than an earlier one that does not."""
    return len(one.flashes_s) <= 2 and any(o.start_s > one.start_s and len(o.flashes_s) > 2 for o in sure)


def _within_state(inner: Flashes, outer: Flashes) -> bool:
    """Whether one comes during the other's first flash, and blinks or is too large for a neighboring icon."""
    large = abs(outer.first.height / inner.first.height) < _NEIGHBOR_FACTOR[1]
    start_s, end_s = outer.flashes_s[0]
    return start_s + SAME_S < inner.start_s < end_s and (large or len(inner.flashes_s) > 2)
