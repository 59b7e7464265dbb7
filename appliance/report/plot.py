"""What a time-history page shows, in the units shown and in seconds from the gate. Nothing is drawn here.

Every envelope comes from a check of the run's own judgement, so a page cannot disagree with the log.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from appliance.judge.history import History
from appliance.judge.results import Check, Judgement
from appliance.judge.track import Floats
from appliance.judge.verdict import timing_fault
from appliance.names import KIND_LABELS, MARKING_LABELS, Departure, Kind, Marking
from appliance.procedure.model import Procedure
from appliance.report import words
from appliance.report.document import GREEN, GREY, INK, RED, Text
from appliance.report.measures import LATERAL, LENGTH, SHORT, SPEED, US, Measures
from appliance.storage.audit import reason_labels
from appliance.storage.fields import Unit

OUTLINE_EVERY_S = 2.0

_MARGIN_S = 1.0
_AHEAD_M, _BEHIND_M = 0.9, 3.7
"""A nominal car's ends, from its front axle."""
_SIGNALS: dict[Kind, str] = {
    "audible": "Sound, filtered",
    "haptic": "Vibration, filtered",
    "visual": "Light",
    "discrete": "On/off signal",
}


@dataclass(frozen=True)
class Envelope:
    from_s: float
    to_s: float
    low: float | None
    high: float | None
    throughout: bool
    """Otherwise its limits apply at its right end only."""


@dataclass(frozen=True)
class Mark:
    at_s: float
    value: float
    good: bool | None
    """None for a value that no limit applies to."""


@dataclass
class Panel:
    label: tuple[str, str]
    time_s: Floats
    values: Floats
    """NaN breaks the line."""
    shown: list[float]
    """Values that the axis must hold, beside limits and marks."""
    envelopes: list[Envelope] = field(default_factory=list)
    limits: list[float] = field(default_factory=list)
    references: list[float] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    readout: list[Text] = field(default_factory=list)
    cross_check: Floats | None = None


@dataclass(frozen=True)
class Overhead:
    """The bird's-eye view, in lengths past the gate and inside the lane."""

    marking: Marking
    departure: Departure
    path: tuple[Floats, Floats]
    outlines: list[tuple[Floats, Floats]]
    at_alert: tuple[Floats, Floats] | None
    gate: tuple[float, float]
    """Its center and its width."""
    unit: Unit


@dataclass(frozen=True)
class Plot:
    title: str
    result: Text
    stamp: str
    span_s: tuple[float, float]
    alert_s: float | None
    panels: list[Panel]
    overhead: Overhead
    fix: Text


@dataclass(frozen=True)
class Drive:
    """A judged run, recorded or made up for illustration."""

    name: str
    marking: Marking
    departure: Departure
    procedure: Procedure
    judgement: Judgement
    history: History
    width_m: float
    gate_offset_m: float
    stamp: str = ""
    """Says that this is not a real vehicle's data."""

    def about(self, kind: Kind) -> str:
        return (
            f"{MARKING_LABELS[self.marking]} marking, {self.departure} departure, {KIND_LABELS[kind]} alert"
        )


def plot_of(drive: Drive, kind: Kind, measures: Measures = US) -> Plot:
    view = _View(drive, kind, measures)
    return Plot(
        title=f"{drive.name}: {drive.about(kind)}",
        result=_result(drive.judgement),
        stamp=drive.stamp,
        span_s=view.span_s,
        alert_s=view.alert_s,
        panels=[view.warning(), view.speed(), view.yaw_rate(), view.distance(), view.lateral_velocity()],
        overhead=view.overhead(),
        fix=_fix(drive.judgement, measures),
    )


def _colour(check: Check) -> str:
    return GREEN if check.state == "ok" else RED


def _fix(judgement: Judgement, measures: Measures) -> Text:
    mode, *others = (check for check in judgement.checks if check.code == "gps_fix")
    if mode.state == "ok" and (bad := next((check for check in others if check.state == "failed"), None)):
        size = "" if bad.value is None else measures.both(LENGTH, bad.value)
        return _value(f"{bad.label} {size}".strip(), False)
    return Text(f"GNSS: {'RTK fixed' if mode.state == 'ok' else mode.detail}", _colour(mode), bold=True)


def _result(judgement: Judgement) -> Text:
    reasons = ", ".join(reason_labels(judgement))
    text = judgement.result.capitalize() + (f": {reasons}" if reasons else "")
    if judgement.decided_by and judgement.result != "invalid":
        text += f" (the {KIND_LABELS[judgement.decided_by]} alert decides)"
    if judgement.marginal:
        text += ", marginal"
    return Text(text, GREEN if judgement.result == "pass" else RED, bold=True)


def _value(text: str, good: bool | None) -> Text:
    return Text(text + (" NG" if good is False else ""), {True: GREEN, False: RED, None: INK}[good], True)


def _aside(text: str) -> Text:
    return Text(text, GREY)


class _View:
    def __init__(self, drive: Drive, kind: Kind, measures: Measures) -> None:
        self.measures, self.length = measures, measures.first(LENGTH)
        self.drive, self.kind, self.track = drive, kind, drive.history.track
        self.judgement, self.alert = drive.judgement, drive.judgement.alerts[kind]
        self.zero_gps_s = self.judgement.events["gate"]
        self.events = {name: gps_s - self.zero_gps_s for name, gps_s in self.judgement.events.items()}
        onsets = {
            other: alert.used.gps_s - self.zero_gps_s
            for other, alert in self.judgement.alerts.items()
            if alert.used and alert.used.gps_s is not None
        }
        self.alert_s = onsets.get(kind)
        instants = [*self.events.values(), *onsets.values()]
        time_s = self.track.gps_s - self.zero_gps_s
        last_s = float(np.clip(time_s[-1], max(instants) + 0.2, max(instants) + _MARGIN_S))
        self.span_s = (min(instants) - _MARGIN_S, last_s)
        self.inside = (time_s >= self.span_s[0]) & (time_s <= self.span_s[1])
        self.gaps = (
            np.flatnonzero(np.diff(time_s[self.inside]) > drive.procedure.data.max_ncom_gap_s + 1e-4) + 1
        )
        self.time_s = self.series(time_s, 1)

    def series(self, values: Floats, unit: float) -> Floats:
        return np.insert(values[self.inside] / unit, self.gaps, np.nan)

    def panel(self, label: tuple[str, str], values: Floats, unit: float) -> Panel:
        """The axis holds the test itself; the steer back after it may run off the panel."""
        shown = self.series(values, unit)
        during = shown[(self.time_s >= self.events["start"]) & (self.time_s <= self.events["end"])]
        return Panel(label, self.time_s, shown, [during.min(), during.max()] if len(during) else [0.0])

    def hold(self, panel: Panel, code: str, unit: float) -> list[Check]:
        """Give a panel the envelopes of the checks with this code."""
        checks = [check for check in self.judgement.checks if check.code == code]
        for check in checks:
            if check.from_gps_s is None or check.to_gps_s is None or check.value is None:
                continue
            first_s, last_s = check.from_gps_s - self.zero_gps_s, check.to_gps_s - self.zero_gps_s
            low, high = (None if limit is None else limit / unit for limit in (check.low, check.high))
            throughout = last_s > first_s
            panel.envelopes.append(Envelope(first_s if throughout else 0.0, last_s, low, high, throughout))
            if not throughout:
                panel.marks.append(Mark(last_s, check.value / unit, check.state == "ok"))
        return checks

    def warning(self) -> Panel:
        signal = self.drive.history.warnings.get(self.kind)
        panel = Panel((_SIGNALS[self.kind], "(peak = 1)"), np.empty(0), np.empty(0), [0.0, 1.0])
        if signal:
            time_s = signal.gps_s - self.zero_gps_s
            inside = (time_s >= self.span_s[0]) & (time_s <= self.span_s[1])
            panel.time_s, panel.values = time_s[inside], signal.values[inside]
            panel.shown += [max(panel.values.min(initial=0), -1), min(panel.values.max(initial=1), 2)]
            panel.references = [] if signal.threshold is None else [signal.threshold]
        if self.alert_s is not None:
            panel.readout = [_value(f"Onset {words.fixed(self.alert_s, 3)} s", None)]
            panel.readout += [Text("set by hand", RED)] if self.alert.manual else []
        else:
            panel.readout = [self._absent()]
        if self.alert.frequency_hz:
            panel.readout.append(_aside(f"filter at {words.hertz(self.alert.frequency_hz)} Hz"))
        if signal is None:
            panel.readout.append(Text("no signal to show", RED))
        return panel

    def _absent(self) -> Text:
        return Text(words.ABSENT[self.alert.state], RED, bold=True)

    def speed(self) -> Panel:
        unit, other = SPEED.ordered(self.measures.units)
        panel = self.panel(("Speed", f"({unit.symbol})"), self.track.speed_mps, unit.size)
        for check in self.hold(panel, "speed", unit.size):
            if check.value is not None and check.low is not None and check.high is not None:
                panel.references.append((check.low + check.high) / 2 / unit.size)
                panel.readout = [
                    _value(unit.text(check.value), check.state == "ok"),
                    _aside(f"{other.text(check.value)}, worst"),
                ]
        return panel

    def yaw_rate(self) -> Panel:
        panel = self.panel(("Yaw rate", "(deg/s)"), self.track.yaw_rate_dps, 1)
        panel.references, panel.readout = [0.0], [_aside("no limit")]
        panel.shown += [-0.5, 0.5]
        for check in self.hold(panel, "yaw_rate", 1):
            panel.readout = [
                _value(f"{words.fixed(check.value, 2)} deg/s", check.state == "ok"),
                _aside("worst"),
            ]
        return panel

    def distance(self) -> Panel:
        procedure, distance_m = self.drive.procedure, words.distance_m(self.alert)
        limits = procedure.warning
        panel = self.panel(
            ("Distance to edge", f"({self.length.symbol})"), self.track.distance_m, self.length.size
        )
        panel.references = [0.0]
        panel.limits = [] if procedure.course.ends_at_alert else [procedure.course.end_m / self.length.size]
        judged = self.kind in limits.kinds
        if judged:
            until_s = self.events.get("alert", self.events["end"]) if self.alert_s is None else self.alert_s
            earliest = None if limits.earliest_m is None else limits.earliest_m / self.length.size
            panel.envelopes = [
                Envelope(min(until_s, 0.0), until_s, limits.latest_m / self.length.size, earliest, False)
            ]
        if distance_m is None or self.alert_s is None:
            panel.readout = [self._absent()]
        else:
            # Once the tire has passed the limit, an alert is late wherever the tire is by then.
            late = "late" in self.judgement.reasons and self.alert_s >= self.events["alert"]
            good = timing_fault(limits, distance_m) is None and not late if judged else None
            panel.marks = [Mark(self.alert_s, distance_m / self.length.size, good)]
            panel.readout = [
                _value(self.length.text(distance_m), good),
                _aside(f"{self.measures.second(LENGTH).text(distance_m)}, at the alert"),
            ]
        if not judged:
            panel.readout.append(_aside("this kind is not judged"))
        for check in self.judgement.checks:
            if check.code == "path" and check.value is not None:
                panel.readout.append(
                    Text(f"path ±{self.measures.first(SHORT).text(check.value)}", _colour(check))
                )
        if self.drive.history.rt_range_m is not None:
            panel.cross_check = self.series(self.drive.history.rt_range_m, self.length.size)
        return panel

    def lateral_velocity(self) -> Panel:
        unit, other = LATERAL.ordered(self.measures.units)
        panel = self.panel(("Lateral velocity", f"({unit.symbol})"), self.track.lateral_mps, unit.size)
        panel.references = [0.0]
        at_alert, *steady = self.hold(panel, "lateral_velocity", unit.size)
        if at_alert.value is None:
            panel.readout = [Text("Not measured", RED, bold=True)]
            return panel
        decided_by = self.judgement.decided_by
        panel.readout = [
            _value(unit.text(at_alert.value), at_alert.state == "ok"),
            _aside(other.text(at_alert.value)),
            _aside(
                f"at the {KIND_LABELS[decided_by]} alert"
                if decided_by
                else f"at {self.length.text(self.drive.procedure.lateral_velocity.no_alert_at_m)}"
            ),
            *(Text("held steady" if c.state == "ok" else "not steady NG", _colour(c)) for c in steady),
        ]
        return panel

    def overhead(self) -> Overhead:
        drive, track = self.drive, self.track
        seen_s = np.clip(self.span_s, track.gps_s[0] - self.zero_gps_s, track.gps_s[-1] - self.zero_gps_s)
        steps = range(math.ceil(seen_s[0] / OUTLINE_EVERY_S), math.floor(seen_s[1] / OUTLINE_EVERY_S) + 1)
        return Overhead(
            drive.marking,
            drive.departure,
            (
                self.series(track.past_gate_m, self.length.size),
                self.series(track.distance_m, self.length.size),
            ),
            [self._outline(step * OUTLINE_EVERY_S) for step in steps],
            None if self.alert_s is None else self._outline(self.alert_s),
            (drive.gate_offset_m / self.length.size, drive.width_m / self.length.size),
            self.length,
        )

    def _outline(self, at_s: float) -> tuple[Floats, Floats]:
        track, gps_s = self.track, self.zero_gps_s + at_s
        along_m = np.array([_AHEAD_M, _AHEAD_M, -_BEHIND_M, -_BEHIND_M])
        across_m = np.array([0, 1, 1, 0]) * self.drive.width_m
        across_m -= along_m * math.sin(track.at(track.heading_rad, gps_s))
        return (
            (track.at(track.past_gate_m, gps_s) + along_m) / self.length.size,
            (track.at(track.distance_m, gps_s) + across_m) / self.length.size,
        )
