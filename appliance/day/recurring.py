"""Tell a vehicle's alert from the road, by what comes back at the same place in several departures.

Whatever stands out in a run is learned as if it were the alert, and then looked for in all the runs, just as
judging would. An alert comes back, after the vehicle has begun to drift, at about one distance from the line.
Talk and bumps do not come back. Wipers and an icon that tracks the lane are there on the approach too, or
come before the drift. A joint in the road stays where it is on the track, wherever the tire is by then.
Botts dots do come back at the line, so there only a painted line can speak for an alert.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from msgspec import UNSET, structs
from numpy.typing import NDArray

from appliance.names import Kind, Marking
from dsp.alerts.decision import SAME_S
from dsp.alerts.detect import Learned, find_alert, learn
from dsp.alerts.sound.together import common
from dsp.alerts.types import Floats, SampleError, Span
from sensors.blocks import SampleFormat

Volts = NDArray[np.float32]

FEWEST_RUNS = 2
QUIET_S = 1.5

_DRIFTED_M = 0.08  # nearer the line than at the gate: more than a driver wanders
_SAME_PLACE_M = 0.3  # from its median: an alert moves with the side and the lateral velocity
_DOTS_M = (-0.45, 0.05)  # the tire is on the dots from their edge until its inner side has left them
_SAME_SPOT_M, _MOVED_M = 0.4, 0.12  # along the track, 20 ms at speed; and across it meanwhile
_TOGETHER_S = 0.5  # the kinds of one warning start this close together
_SECOND_LOOKS = 2
_ABOUT_S = (-0.9, 1.3)  # another kind's start
_SHARED_S = (3.0, 2.0)  # what is compared of the runs, before and after a sound starts
_OTHER_NOTE_S = 1.0  # how far that may move its start
_LIGHT_S = 0.3  # a light's first change is over by then


@dataclass(frozen=True, eq=False)
class Departure:
    """One run's samples and path. Times are seconds from its first sample."""

    run: int
    series: tuple[Marking | None, str | None]
    form: SampleFormat
    signal: Callable[[tuple[int, ...]], Volts | None]
    """Of some channels, if they were scanned."""
    time_s: Floats
    distance_m: Floats
    past_gate_m: Floats
    gate_s: float

    @property
    def dotted(self) -> bool:
        return self.series[0] == "botts"

    @property
    def end_s(self) -> float:
        """When the tire is farthest over."""
        return float(self.time_s[np.nanargmin(np.where(self.time_s >= self.gate_s, self.distance_m, np.inf))])

    def sighting(self, kind: Kind, at_s: float) -> "Sighting | None":
        """None where the place alone says that it may be something else than an alert."""
        distance_m, at_gate_m = np.interp([at_s, self.gate_s], self.time_s, self.distance_m).tolist()
        drifting = self.gate_s < at_s < self.end_s and distance_m < at_gate_m - _DRIFTED_M
        on_dots = self.dotted and kind in ("audible", "haptic") and _DOTS_M[0] < distance_m < _DOTS_M[1]
        if on_dots or not drifting:
            return None
        return Sighting(self, at_s, distance_m, float(np.interp(at_s, self.time_s, self.past_gate_m)))


@dataclass(frozen=True)
class Sighting:
    departure: Departure
    at_s: float
    distance_m: float
    past_gate_m: float


@dataclass(frozen=True)
class Recurring:
    learned: Learned
    source: Departure
    sample: Volts
    sightings: list[Sighting]

    @property
    def lone_change(self) -> bool:
        """A light that changes once. Some vehicles warn so, and others only show that they lost the line."""
        light = self.learned.profile.light
        return self.learned.profile.kind == "visual" and light is not None and light.off_s is None

    def comes_with(self, other: "Recurring") -> bool:
        theirs = {one.departure: one.at_s for one in other.sightings}
        return any(abs(one.at_s - theirs.get(one.departure, np.inf)) < _TOGETHER_S for one in self.sightings)


def _spans_s(one: Departure) -> list[Span]:
    """The whole departure; and its part before the dots, which may drown the rest or be learned with it."""
    first_s, on_dots = (
        max(0.0, one.gate_s - QUIET_S),
        (one.time_s > one.gate_s) & (one.distance_m < _DOTS_M[1]),
    )
    return [(first_s, one.end_s + QUIET_S), (first_s, float(one.time_s[np.argmax(on_dots)]))][
        : 1 + one.dotted
    ]


def _things(
    one: Departure, kind: Kind, channels: tuple[int, ...], first_spans_s: list[Span]
) -> Iterator[tuple[Learned, Volts, float]]:
    """What stands out in parts of a run; then what does before and after that, as it may be the road."""
    signal, form, spans_s = one.signal(channels), one.form, list(first_spans_s)
    for index in range(len(spans_s) + _SECOND_LOOKS):
        if signal is None or index >= len(spans_s):
            return
        first_s, last_s = spans_s[index]
        sample = signal[round(first_s * form.rate_hz) : max(0, round(last_s * form.rate_hz))]
        with suppress(SampleError):
            learned = learn(sample, form.rate_hz, kind, rails=form.rails)
            at_s, tonal = first_s + learned.onset_s, learned.profile.tonal
            if one.sighting(kind, at_s):
                yield learned, sample, at_s
            parts_s = (first_s, at_s - 0.05), (at_s + (tonal.duration_s if tonal else _LIGHT_S), last_s)
            spans_s += [(begin, end) for begin, end in parts_s if end > max(begin, one.gate_s) + QUIET_S / 2]


def _sighting(
    one: Departure, learned: Learned, channels: tuple[int, ...], checked: bool = False
) -> Sighting | None:
    """Unless it is to be `checked`, a doubt about where a sound starts is left for `_together` to settle."""
    signal, form = one.signal(channels), one.form
    if signal is None:
        return None
    search_s = (one.gate_s - QUIET_S, one.end_s)
    profile = structs.replace(learned.profile, start="noisy" if checked else UNSET)
    found = find_alert(signal, form.rate_hz, profile, search_s=search_s, rails=form.rails)
    at_s = found.refined_s if profile.kind == "audible" else found.standard_s  # Sounds are lined up by it.
    return None if at_s is None or found.marginal else one.sighting(profile.kind, at_s)


def _is_on_the_track(seen: list[Sighting]) -> bool:
    one_course = len({one.departure.series for one in seen}) == 1
    along_m, across_m = np.ptp([(one.past_gate_m, one.distance_m) for one in seen], axis=0)
    return bool(one_course and along_m < _SAME_SPOT_M and across_m > _MOVED_M)


def _recurring(
    spans_s: Mapping[Departure, list[Span]], kind: Kind, channels: tuple[int, ...]
) -> Iterator[Recurring]:
    for source in spans_s:
        for learned, sample, at_s in _things(source, kind, channels, spans_s[source]):
            seen = [s for one in spans_s if (s := _sighting(one, learned, channels))]
            if any(one.departure is source and one.at_s < at_s - SAME_S for one in seen):
                continue  # It is a later pulse of something else.
            usual_m = median([one.distance_m for one in seen] or [0.0])
            seen = [one for one in seen if abs(one.distance_m - usual_m) <= _SAME_PLACE_M]
            if len(seen) >= FEWEST_RUNS and not _is_on_the_track(seen):
                yield Recurring(learned, source, sample, seen)


def _together(one: Recurring, departures: Sequence[Departure], channels: tuple[int, ...]) -> Recurring:
    """A sound, learned again from what its sightings share: in one run, talk can hide a soft first note."""
    rate_hz, pitch_hz = one.source.form.rate_hz, one.learned.profile.frequency_hz
    own = [seen for seen in one.sightings if seen.departure.form.rate_hz == rate_hz]
    lead_s = min(_SHARED_S[0], *(seen.at_s for seen in one.sightings))
    signals = [(seen.departure.signal(channels), round((seen.at_s - lead_s) * rate_hz)) for seen in own]
    parts = [
        x[first:, 0][: round((lead_s + _SHARED_S[1]) * rate_hz)] for x, first in signals if x is not None
    ]
    if not pitch_hz or len(parts) < FEWEST_RUNS:
        return one
    parts, found = [part[: min(map(len, parts))] for part in parts], []
    for index in range(FEWEST_RUNS):
        sample = common(parts[index:] + parts[:index], rate_hz, pitch_hz, lead_s).astype(np.float32)[:, None]
        with suppress(SampleError):
            learned = learn(sample, rate_hz, "audible")
            seen = [s for other in departures if (s := _sighting(other, learned, channels, checked=True))]
            if len(seen) >= FEWEST_RUNS and abs(learned.onset_s - lead_s) < _OTHER_NOTE_S:
                found.append(Recurring(learned, own[index].departure, sample, seen))
    # Two syllables can coincide, but the start that they give depends on which run leads.
    starts_s = [again.learned.onset_s for again in found] + [lead_s] * (len(found) < FEWEST_RUNS)
    if not found or np.ptp(starts_s) > SAME_S / 2:
        moved = any(abs(start_s - lead_s) > SAME_S for start_s in starts_s)
        profile = structs.replace(one.learned.profile, start="unclear") if moved else one.learned.profile
        return replace(one, learned=replace(one.learned, profile=profile))
    return max(found, key=lambda again: (again.learned.profile.start != "unclear", again.learned.snr_db))


def find_alerts(
    departures: Sequence[Departure], wiring: Mapping[Kind, tuple[int, ...]]
) -> dict[Kind, Recurring]:
    """The best of each kind. One that comes with another kind goes before any that does not."""
    whole_s = {one: _spans_s(one) for one in departures}
    found = {kind: list(_recurring(whole_s, kind, channels)) for kind, channels in wiring.items()}
    # Music or wipers may stand out more than the chime. Another kind tells where to listen.
    lead = next((one for own in found.values() for one in own if not one.lone_change), None)
    if lead and found.get("audible") == []:
        about_s: dict[Departure, list[Span]] = {one: [] for one in departures}
        about_s |= {
            s.departure: [(max(0, s.at_s + _ABOUT_S[0]), s.at_s + _ABOUT_S[1])] for s in lead.sightings
        }
        found["audible"] = list(_recurring(about_s, "audible", wiring["audible"]))
    alerts = {}
    for kind, own in found.items():
        others = [
            one for other, theirs in found.items() if other != kind for one in theirs if not one.lone_change
        ]
        ranked = [(any(one.comes_with(other) for other in others), one) for one in own]
        # Where the vehicle plainly warns at another moment, a lone change of the light is not its warning.
        ranked = [(together, one) for together, one in ranked if together or not (one.lone_change and others)]
        if ranked:
            alerts[kind] = max(ranked, key=lambda pair: (pair[0], *_merit(pair[1])))[1]
    if "audible" in alerts:
        alerts["audible"] = _together(alerts["audible"], departures, wiring["audible"])
    return alerts


def _merit(one: Recurring) -> tuple[float, ...]:
    """It blinks; it came most often; it starts first; it was learned away from dots, whole, and clear."""
    place = round(median(seen.distance_m for seen in one.sightings) / _MOVED_M)
    whole = len(one.sample) / one.source.form.rate_hz > one.source.end_s - one.source.gate_s + QUIET_S
    return not one.lone_change, len(one.sightings), place, not one.source.dotted, whole, one.learned.snr_db
