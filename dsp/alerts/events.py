"""From a level against time to pulses, from pulses to events, and from events to the one that counts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import decibels, usual_level
from dsp.alerts.decision import Candidate, grade
from dsp.alerts.types import Floats, Span

_EDGE = 1 / 8  # a pulse ends where its power falls to this share of its peak
_MOST_PULSES = 120
_NEARLY_DB = 2.0  # this close to the level needed, on either side, the evidence is marginal


@dataclass(frozen=True)
class Event:
    """Something that may be the alert. Its times are good to about one analysis window."""

    start_s: float
    end_s: float
    first_end_s: float
    """Where its first pulse ends."""
    power: float
    """Squared amplitude at its loudest."""
    frequency_hz: float
    spare_db: float
    """How far it stands above the level that an alert needs. Below zero it is no alert."""
    doubt: str = ""
    first_hz: float | None = None
    """The pitch of its first note, if that is another."""


@dataclass(frozen=True)
class Pulse:
    first: int
    last: int
    """One past the end."""
    power: float
    tail: int
    """Where its decay ends."""


def pulses(level: Floats, dip: int) -> list[Pulse]:
    """Stretches of a power series that stand out, in time order. Dips of `dip` points are bridged.

    The highest point left claims everything about it down to an eighth of its power, and then its
    skirts, so that a decay or an echo does not become a pulse of its own.
    """
    floor = max(usual_level(level), float(level.max()) * 1e-6)
    left = level.copy()
    found = []
    for _ in range(_MOST_PULSES):
        top = int(np.argmax(left))
        power = float(left[top])
        if power < 5 * floor:
            break
        loud = np.flatnonzero(left >= power * _EDGE)
        breaks = np.flatnonzero(np.diff(loud) > dip + 1)
        group = int(np.searchsorted(loud[breaks], top))
        first = int(loud[breaks[group - 1] + 1 if group else 0])
        last = int(loud[breaks[group] if group < len(breaks) else -1]) + 1
        pulse = (first, last, power)
        while first > 0 and floor < left[first - 1] <= level[first]:
            first -= 1
        after = left[last:]
        decays = (after > 1.5 * floor) & (
            after <= 2 * np.minimum.accumulate(np.minimum(after, level[last - 1]))
        )
        last += int(np.argmin(np.append(decays, False)))
        left[first:last] = 0
        found.append(Pulse(*pulse, tail=last))
    return sorted(found, key=lambda pulse: pulse.first)


def gather(
    level: Floats,
    step_s: float,
    found: list[Pulse],
    pitch_of: Callable[[Pulse], float | None],
    *,
    gap_s: float,
    skirt_s: Span,
    needed_db: float,
    tuning: float,
    sudden: Callable[[Pulse], bool],
    toll_db: Callable[[list[Pulse]], float],
) -> list[Event]:
    """Join the pulses that have the alert's pitch, and measure each event against all that is not it.

    pitch_of gives None for a pulse that is not like the alert. The background is a mean, not a quiet
    quantile: music and talk are made of tones too, and an alert has to stand above them. skirt_s is
    how much before and after a pulse belongs to it.
    """
    floor = usual_level(level)
    before, after = (round(t / step_s) for t in skirt_s)
    left = sorted(found, key=lambda pulse: -pulse.power)
    rest = np.ones(len(level), dtype=bool)
    events: list[Event] = []
    while left and len(events) < 8:
        top = left.pop(0)
        if top.power < floor * 10 ** ((needed_db - 8) / 10):
            break
        pitch_hz = pitch_of(top)
        if pitch_hz is None:
            continue

        def in_tune(pulse: Pulse, pitch_hz: float = pitch_hz) -> bool:
            return abs((pitch_of(pulse) or 0) / pitch_hz - 1) < tuning

        train = _train(top, left, in_tune, round(gap_s / step_s))
        left = [p for p in left if p.last <= train[0].first or p.first >= train[-1].tail + after]
        if not sudden(train[0]):
            continue
        # The same alert may sound again in the recording, and that is no background either.
        again = [p for p in left if p.power > top.power / 2 and _as_long(p, top) and in_tune(p)]
        others = rest.copy()
        for pulse in train + again:
            others[max(0, pulse.first - before) : pulse.tail + after] = False
        for pulse in found:  # a softer strike within the ring of the last
            joined = train[0].first < pulse.first and not others[max(0, pulse.first - before - 1)]
            if joined and pulse not in train and in_tune(pulse):
                others[max(0, pulse.first - before) : pulse.tail + after] = False
        if others.sum() < before:
            continue
        background = float(np.minimum(level[others], top.power / 2).mean())
        spare_db = decibels(top.power / max(background, top.power * 1e-9)) - needed_db
        spare_db -= toll_db(train)
        times_s = (train[0].first * step_s, train[-1].last * step_s, train[0].last * step_s)
        events.append(Event(*times_s, top.power, pitch_hz, spare_db))
        if spare_db > _NEARLY_DB:
            rest = others
    return events


def _as_long(one: Pulse, other: Pulse) -> bool:
    return 0.7 < (one.last - one.first) / (other.last - other.first) < 1.45


def _train(top: Pulse, others: list[Pulse], in_tune: Callable[[Pulse], bool], gap: int) -> list[Pulse]:
    """The pulses of like pitch and level that lead up to one and follow it."""
    alike = sorted((p for p in others if p.power > top.power / 10), key=lambda pulse: pulse.first)
    train = [top]
    for pulse in alike:
        if 0 <= pulse.first - train[-1].last <= gap and in_tune(pulse):
            train.append(pulse)
    for pulse in reversed(alike):
        head = train[0]
        # A much softer pulse must also be as long as the next: a false one would move the onset.
        like = pulse.power > head.power / 2.5 or (pulse.power > head.power / 6 and _as_long(pulse, head))
        if 0 <= head.first - pulse.last <= gap and like and in_tune(pulse):
            train.insert(0, pulse)
    return train


@dataclass(frozen=True, kw_only=True)
class Heard(Candidate):
    event: Event


def heard(rounds: Iterable[list[Event]]) -> list[Heard]:
    """Events as candidates. Those of a later round count only where no earlier round found an alert."""
    found: list[Heard] = []
    for events in rounds:
        taken = [one for one in found if one.event.spare_db >= 0]
        found += [
            Heard(
                start_s=e.start_s,
                end_s=e.end_s,
                scores={"clarity": grade(e.spare_db, -3.7, 4.4), "pattern": 0.69 if e.doubt else 1.0},
                event=e,
            )
            for e in events
            if not any(e.start_s < one.end_s and e.end_s > one.start_s for one in taken)
        ]
    return found
