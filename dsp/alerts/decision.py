"""The one decision that every kind of alert shares: detected or none, and whether that is in doubt.

A kind proposes candidates generously, and scores each from 0 to 1 on every aspect that it can compare
with what was learned. The scores are multiplied, so one plain mismatch rules a candidate out, and so do
several slight ones. The alert is the first candidate nearly as good as the best, if that is LIKELY. It is in
doubt unless it is SURE. An earlier one that is NEAR raises a doubt too, unless it is far poorer. Without an
alert, even a FAINT one does.

Last, the answer is held against the plot that the published method draws, so that it is never worse
than an engineer reading that plot.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar

import numpy as np

from dsp.alerts.types import Floats, Span

# From the curves of `python -m tests.bench.onsets --split develop --curves`. A lower SURE, or a higher NEAR
# or FAINT, lets more wrong answers through unmarked. The other way, few more are caught, at the price of many
# needless doubts. LIKELY only says which way a marginal answer falls.
SURE = 0.8
LIKELY = 0.45
NEAR = 0.15
FAINT = 0.1
DOUBTED = 0.55
"""The score of a flaw that true alerts have too, and that alone makes the answer marginal."""
AGAIN_S = 1.3
"""What ends this soon before the alert may be its start."""
_APART, _JOINED = 1, 0.5
"""How many more times the flaws of an earlier candidate count, and of one that may be the start."""
_AS_GOOD = 0.7
"""Where none is sure, the first with this share of the best score is taken. Otherwise the share is SURE."""

SAME_S = 0.1
"""Starts that lie closer than this are one start: 5 cm at the test's lateral velocity."""
PLOT_SHARE = 0.5
"""The procedure's threshold: an engineer would take what reaches this share of the learned level."""
PLOT_CONTRAST = 1.5
"""An alert shows in the plot when it is this many times higher than nine tenths of the rest."""
_EVENT = 2.0
"""Steady noise is never this many times higher than nine tenths of itself."""

Aspect = Literal["clarity", "level", "pattern", "spectrum", "axis", "rise"]
_WORDS: dict[Aspect, str] = {
    "clarity": "it barely stands above the background",
    "level": "it is much weaker or stronger than the alert should be",
    "pattern": "its length or rhythm is not the alert's",
    "spectrum": "its frequencies are not quite the alert's",
    "axis": "it shakes in another direction than the sample",
    "rise": "it does not start the way the alert does",
}


def grade(value: float, bad: float, good: float) -> float:
    """A score that runs evenly from 0 at `bad` to 1 at `good`, whichever of them is higher."""
    return min(max(float((value - bad) / (good - bad)), 0.0), 1.0)


def at_least(lowest: float, score: float) -> float:
    """A score squeezed to start from `lowest`, for a fault that true alerts sometimes have too."""
    return lowest + (1 - lowest) * score


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """Something that may be the alert. A kind adds what it needs to time it in a subclass."""

    start_s: float
    end_s: float
    scores: Mapping[Aspect, float]
    """1 where it is as true alerts are, 0 where none is. An aspect that is not known is left out."""
    clues: Mapping[str, float] = field(default_factory=dict)
    """What was weighed for those scores."""
    explained: bool = False
    """An engineer would see in the plot that it is something else, such as an icon that only tracks."""

    @property
    def score(self) -> float:
        return math.prod(self.scores.values())

    @property
    def weakness(self) -> str:
        return _WORDS[min(self.scores, key=lambda aspect: self.scores[aspect])]


C = TypeVar("C", bound=Candidate)


def doubted(one: C, aspect: Aspect) -> C:
    """A candidate that cannot be sure, and is otherwise as likely as it was."""
    return replace(one, scores={aspect: DOUBTED}) if one.score > DOUBTED else one


@dataclass(frozen=True)
class Plot:
    """The outline of the published warning signal, which rests near zero. Value i lies at i / rate_hz."""

    values: Floats
    rate_hz: float
    learned: float | None
    """How high the sample's alert stands in such a plot."""

    def during(self, start_s: float, end_s: float) -> slice:
        first, last = (max(0, round(min(t * self.rate_hz, len(self.values)))) for t in (start_s, end_s))
        return slice(first, last + 1)

    def above_its_noise(self) -> "Plot":
        """For a soft note, which the background reaches all the time: only what stands out of that counts."""
        least = _EVENT * float(np.quantile(self.values, 0.9)) / PLOT_SHARE
        return replace(self, learned=max(self.learned or 0.0, least))

    def without(self, candidates: Iterable[Candidate]) -> Floats:
        """The values, with NaN during each candidate."""
        values = self.values.astype(np.float64)
        for one in candidates:
            values[self.during(one.start_s - SAME_S, one.end_s + SAME_S)] = np.nan
        return values


@dataclass(frozen=True)
class Decision(Generic[C]):
    alert: C | None
    doubt: str = ""
    """Why the answer is marginal, in an operator's words."""


def decide(candidates: Iterable[C], window_s: Span, plot: Plot | None, offset_s: float = 0.0) -> Decision[C]:
    """Choose among the candidates that reach into a window. offset_s is added to the times in a doubt."""
    proposed = sorted(candidates, key=lambda one: one.start_s)
    near = [c for c in proposed if c.end_s > window_s[0] and c.start_s <= window_s[1] and c.score >= FAINT]
    best = max(near, key=lambda one: one.score, default=None)
    if best is None:
        # The ringing of an alert that lies outside the window is accounted for too.
        known = [one for one in proposed if one.explained or one.score >= LIKELY]
        at_s = _shown_s(plot, window_s, known) if plot else None
        if at_s is None:
            return Decision(None)
        return Decision(None, f"the warning signal reaches half the alert's level at {offset_s + at_s:.2f} s")
    if best.score < LIKELY:
        return Decision(None, _near_miss(best, offset_s))

    alert = next(one for one in near if one.score >= (SURE if best.score >= SURE else _AS_GOOD) * best.score)
    if alert.score < SURE:
        return Decision(alert, f"the alert was found, but {alert.weakness}")
    # A vehicle has one alert. So beside a better candidate, the flaws of a poorer one count again.
    if alert.score**2 / best.score < SURE and best.start_s > alert.start_s + SAME_S:
        return Decision(alert, f"what came at {offset_s + best.start_s:.2f} s is more like the alert")
    for one in near:
        kept = (one.score / best.score) ** (_APART if one.end_s < alert.start_s - AGAIN_S else _JOINED)
        if one.start_s < alert.start_s - SAME_S and kept * one.score >= NEAR:
            return Decision(alert, f"before the alert, {_near_miss(one, offset_s)}")
    if plot and not _stands_out(plot, alert, [one for one in proposed if one.explained or one.score >= NEAR]):
        return Decision(alert, "the alert was found, but it barely stands above the background in the plot")
    return Decision(alert)


def _near_miss(candidate: Candidate, offset_s: float) -> str:
    return f"something like the alert came at {offset_s + candidate.start_s:.2f} s, but {candidate.weakness}"


def _shown_s(plot: Plot, window_s: Span, known: Iterable[Candidate]) -> float | None:
    """When the plot first shows something that an engineer would take for the alert."""
    if plot.learned is None:
        return None
    window = plot.during(*window_s)
    over = np.flatnonzero(plot.without(known)[window] >= PLOT_SHARE * plot.learned)
    return float(window.start + over[0]) / plot.rate_hz if len(over) else None


def _stands_out(plot: Plot, alert: Candidate, known: Iterable[Candidate]) -> bool:
    """Whether the plot shows an alert. Plots are scaled to their peak, so the sample's gain is no matter."""
    rest = plot.without(known)
    rest = rest[~np.isnan(rest)]
    peak = plot.values[plot.during(alert.start_s, alert.end_s)].max(initial=0)
    return not len(rest) or bool(peak >= PLOT_CONTRAST * np.sort(rest)[len(rest) * 9 // 10])
