"""The search that sound and vibration share: candidates, the decision, both onsets, the sensor's health."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from dsp.alerts import decision, health, standard
from dsp.alerts.bands import Singles, decibels, floor_of
from dsp.alerts.decision import PLOT_SHARE, SAME_S, Candidate, Plot
from dsp.alerts.profile import Profile
from dsp.alerts.types import Finding, Onset, Span

# A long recording is searched a stretch at a time, each against its own background.
_STRETCH_S, _BEFORE_S, _AFTER_S = 25.0, 7.0, 4.0
_ROUGH_S = 0.1  # a candidate's start may lie this far after its onset
_SHORTEST_ALERT_S = 0.05
_HEALTH_S = 0.5  # a shorter stretch says nothing of a sensor
_MASKING_DB, _WRONG_GAIN_DB = -6.0, 35.0  # of the background over the sample's alert
_UNCLEAR = "it is unclear where the alert began in its sample: teach it again, parked or in quiet"


class Listener(Protocol):
    """What a kind makes of one stretch of a recording, given as (channels, samples)."""

    rate_hz: float
    """Of what `mix` gives."""
    center_hz: float
    """Of the standard filter."""
    main_hz: float
    """The strongest tone, on which a lab would center its plot."""

    def level(self, hz: float) -> float | None:
        """The alert's amplitude at either of those."""

    def candidates(self) -> Sequence[Candidate]: ...

    def onset(self, candidate: Any) -> Onset:
        """Time one of its own candidates."""

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        """What the standard filter is given: one channel for an alert, and any number without one."""


Listen = Callable[[Singles, float, Profile], Listener]


@dataclass(frozen=True)
class _Search:
    listen: Listen
    x: Singles
    rate_hz: float
    profile: Profile
    rails: Span | None
    threshold: float

    def stretch(self, window_s: Span) -> Finding:
        """Search one window, of at most _STRETCH_S."""
        rate_hz, kind = self.rate_hz, self.profile.kind
        begin = max(0, int((window_s[0] - _BEFORE_S) * rate_hz))
        raw = self.x[:, begin : int((window_s[1] + _AFTER_S) * rate_hz)]
        offset_s = begin / rate_hz
        opens_s, closes_s = (t - offset_s for t in window_s)
        listener = self.listen(raw, rate_hz, self.profile)
        plot = self._plot(listener, listener.main_hz)
        candidates = listener.candidates()
        decided = decision.decide(candidates, (opens_s, closes_s + _ROUGH_S), plot, offset_s)
        # A cut may have left only the first note. Its plot can bear an alert out, or put "none" in doubt.
        if bool(decided.alert) == bool(decided.doubt) and listener.center_hz != listener.main_hz:
            first_note = self._plot(listener, listener.center_hz).above_its_noise()
            decided = decision.decide(candidates, (opens_s, closes_s + _ROUGH_S), first_note, offset_s)
        onset = listener.onset(decided.alert) if decided.alert else None
        if decided.alert and onset and onset.at_s > closes_s:
            earlier = [one for one in candidates if one.start_s < decided.alert.start_s]
            decided = decision.decide(earlier, (opens_s, closes_s - _ROUGH_S), plot, offset_s)
            onset = listener.onset(decided.alert) if decided.alert else None
        if self.profile.start == "unclear":
            decided = replace(decided, doubt=_UNCLEAR)
        if decided.alert is None or onset is None:
            found = self._absence(raw, (opens_s, closes_s), plot, decided.doubt)
            return replace(found, frequency_hz=listener.center_hz)

        center_hz = onset.center_hz or listener.center_hz
        alert_s = (onset.at_s, max(decided.alert.end_s, onset.at_s + _SHORTEST_ALERT_S))
        fault, worry = health.with_alert(raw, rate_hz, opens_s, alert_s, self.rails)
        if fault:
            return Finding("sensor_fault", detail=fault, frequency_hz=center_hz)
        standard_s = standard.onset_s(
            listener.mix(center_hz, alert_s), listener.rate_hz, kind, center_hz, alert_s, self.threshold
        )
        doubt = worry or decided.doubt
        # At another threshold the standard method's own bias can be this large.
        off_s = max(abs(standard_s - onset.at_s), abs(standard_s - decided.alert.start_s))
        if not doubt and self.threshold == PLOT_SHARE and off_s > SAME_S:
            doubt = f"the standard onset lies {off_s:.2f} s from the start of the alert"
        return Finding(
            "detected",
            standard_s=offset_s + standard_s,
            refined_s=offset_s + onset.at_s,
            uncertainty_s=onset.uncertainty_s,
            marginal=bool(doubt),
            detail=doubt,
            frequency_hz=center_hz,
            end_s=offset_s + alert_s[1],
        )

    def _plot(self, listener: Listener, hz: float) -> Plot:
        outline = standard.outline(listener.mix(hz, None), listener.rate_hz, self.profile.kind, hz)
        return Plot(*outline, listener.level(hz))

    def _absence(self, raw: Singles, window_s: Span, plot: Plot, doubt: str) -> Finding:
        """No alert, if the sensor could have shown one."""
        shortest = round(_HEALTH_S * self.rate_hz)
        last = max(round(window_s[1] * self.rate_hz), shortest)
        first = min(round(window_s[0] * self.rate_hz), last - shortest)
        fault, worry = health.without_alert(raw, self.rate_hz, first, last, self.rails, self.profile.tonal)
        learned = plot.learned if self.profile.tonal else None
        over_db = decibels(float(floor_of(plot.values**2)) / learned**2) if learned else -np.inf
        if not fault and over_db > _WRONG_GAIN_DB:
            fault = f"the background is {over_db:.0f} dB above the sample's alert: check the sensor's gain"
        if fault:
            return Finding("sensor_fault", detail=fault)
        if over_db > _MASKING_DB:
            worry = worry or "the background was loud enough to hide an alert at the sample's level"
        return Finding("none", marginal=bool(worry or doubt), detail=worry or doubt)


def find(
    listen: Listen,
    x: Singles,
    rate_hz: float,
    profile: Profile,
    window_s: Span,
    rails: Span | None,
    threshold: float,
) -> Finding:
    """The first alert that sounds within a window, which lies inside the recording."""
    search = _Search(listen, x, rate_hz, profile, rails, threshold)
    edges_s = np.linspace(*window_s, int(np.ceil((window_s[1] - window_s[0]) / _STRETCH_S)) + 1).tolist()
    worst = None
    for stretch_s in pairwise(edges_s):
        found = search.stretch(stretch_s)
        if found.state == "detected":
            if worst and worst.detail and not found.marginal:
                return replace(found, marginal=True, detail=f"earlier in the recording, {worst.detail}")
            return found
        if worst is None or (worst.state == "none" and (found.state == "sensor_fault" or not worst.marginal)):
            worst = found
    assert worst
    return worst
