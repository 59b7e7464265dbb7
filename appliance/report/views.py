"""A judged run as the panels of a time-history page, for one kind of alert or for lane keeping.

Every envelope comes from a check of the run's own judgment, so a page cannot disagree with the log.
"""

import math

import numpy as np

from appliance.judge.events import drift_ends
from appliance.judge.results import AlertResult, Check, Judgement
from appliance.judge.track import Floats, inward
from appliance.judge.verdict import keeping_faults, timing_fault
from appliance.names import STEERED, Kind
from appliance.report import words
from appliance.report.document import GREEN, GREY, INK, RED, Text
from appliance.report.measures import ACCELERATION, JERK, LATERAL, LENGTH, SHORT, SPEED, US, Measures
from appliance.report.plot import OUTLINE_EVERY_S, Drive, Envelope, Mark, Overhead, Panel, Plot
from appliance.storage.audit import reason_labels

_MARGIN_S = 1.0
_AHEAD_M, _BEHIND_M = 0.9, 3.7
"""A nominal car's ends, from its front axle."""
_SIGNALS: dict[Kind, str] = {
    "audible": "Sound, filtered",
    "haptic": "Vibration, filtered",
    "visual": "Light",
    "discrete": "On/off signal",
}


def plot_of(drive: Drive, kind: Kind | None, measures: Measures = US) -> Plot:
    """With no kind, the page is that of lane keeping."""
    view = _View(drive, kind, measures)
    first, distance = (view.warning(kind), view.distance(kind)) if kind else (view.turning(), view.least())
    return Plot(
        title=f"{drive.name}: {drive.about(kind)}",
        result=_result(drive.judgement),
        stamp=drive.stamp,
        span_s=view.span_s,
        alert_s=view.alert_s,
        panels=[first, view.speed(), view.yaw_rate(), distance, view.lateral_velocity()],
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


def _deciding(judgement: Judgement) -> str:
    kind = judgement.decided_by
    return words.alert_name(kind, judgement.alerts[kind]) if kind else ""


def _result(judgement: Judgement) -> Text:
    reasons = ", ".join(reason_labels(judgement))
    text = judgement.result.capitalize() + (f": {reasons}" if reasons else "")
    if judgement.decided_by and judgement.result != "invalid" and not judgement.keeping:
        text += f" (the {_deciding(judgement)} alert decides)"
    if judgement.marginal:
        text += ", marginal"
    return Text(text, GREEN if judgement.result == "pass" else RED, bold=True)


def _value(text: str, good: bool | None) -> Text:
    return Text(text + (" NG" if good is False else ""), {True: GREEN, False: RED, None: INK}[good], True)


def _absent(alert: AlertResult) -> Text:
    return Text(words.ABSENT[alert.state], RED, bold=True)


def _aside(text: str) -> Text:
    return Text(text, GREY)


class _View:
    def __init__(self, drive: Drive, kind: Kind | None, measures: Measures) -> None:
        self.measures, self.length = measures, measures.first(LENGTH)
        self.drive, self.kind, self.track = drive, kind, drive.history.track
        self.judgement = drive.judgement
        self.zero_gps_s = self.judgement.events["gate"]
        self.events = {name: gps_s - self.zero_gps_s for name, gps_s in self.judgement.events.items()}
        onsets = {
            other: alert.used.gps_s - self.zero_gps_s
            for other, alert in self.judgement.alerts.items()
            if alert.used and alert.used.gps_s is not None
        }
        intervened_s = self.events["intervention"] if self.judgement.intervention and not kind else None
        self.alert_s = onsets.get(kind) if kind else intervened_s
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
        last_s = max(self.events["end"], self.events.get("farthest", 0.0))
        during = shown[(self.time_s >= self.events["start"]) & (self.time_s <= last_s)]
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

    def steering(self) -> Panel:
        onset, away_dps = self.drive.procedure.onset, inward(self.drive.departure) * self.track.yaw_rate_dps
        panel = self.panel(("Turning away", "(deg/s)"), away_dps, 1)
        panel.references = [onset.still_dps, onset.turn_dps]
        panel.shown.append(3 * onset.turn_dps)
        return panel

    def warning(self, kind: Kind) -> Panel:
        alert = self.judgement.alerts[kind]
        steered = alert.detail == STEERED
        signal = None if steered else self.drive.history.warnings.get(kind)
        panel = Panel((_SIGNALS[kind], "(peak = 1)"), np.empty(0), np.empty(0), [0.0, 1.0])
        if steered:
            panel = self.steering()
        elif signal:
            time_s = signal.gps_s - self.zero_gps_s
            inside = (time_s >= self.span_s[0]) & (time_s <= self.span_s[1])
            panel.time_s, panel.values = time_s[inside], signal.values[inside]
            panel.shown += [max(panel.values.min(initial=0), -1), min(panel.values.max(initial=1), 2)]
            panel.references = [] if signal.threshold is None else [signal.threshold]
        if self.alert_s is not None:
            panel.readout = [_value(f"Onset {words.fixed(self.alert_s, 3)} s", None)]
            panel.readout += [Text("set by hand", RED)] if alert.manual else []
        else:
            panel.readout = [_absent(alert)]
        if alert.frequency_hz:
            panel.readout.append(_aside(f"filter at {words.hertz(alert.frequency_hz)} Hz"))
        if signal is None and not steered:
            panel.readout.append(Text("no signal to show", RED))
        return panel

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

    def distance(self, kind: Kind) -> Panel:
        alert = self.judgement.alerts[kind]
        procedure, distance_m = self.drive.procedure, words.distance_m(alert)
        limits = procedure.warning
        panel = self.panel(
            ("Distance to edge", f"({self.length.symbol})"), self.track.distance_m, self.length.size
        )
        panel.references = [0.0]
        panel.limits = (
            []
            if procedure.course.ends_at_alert or procedure.keeping
            else [procedure.course.end_m / self.length.size]
        )
        judged = kind in limits.kinds
        if judged:
            until_s = self.events.get("alert", self.events["end"]) if self.alert_s is None else self.alert_s
            earliest = None if limits.earliest_m is None else limits.earliest_m / self.length.size
            panel.envelopes = [
                Envelope(min(until_s, 0.0), until_s, limits.latest_m / self.length.size, earliest, False)
            ]
        if distance_m is None or self.alert_s is None:
            panel.readout = [_absent(alert)]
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
        return self._with_path(panel)

    def _with_path(self, panel: Panel) -> Panel:
        for check in self.judgement.checks:
            if check.code == "path" and check.value is not None:
                radius = f"arc of {check.value / self.length.size:,.0f} {self.length.symbol}"
                strayed = f"path ±{self.measures.first(SHORT).text(check.value)}"
                panel.readout.append(Text(radius if check.high is None else strayed, _colour(check)))
        if self.drive.history.rt_range_m is not None:
            panel.cross_check = self.series(self.drive.history.rt_range_m, self.length.size)
        return panel

    def turning(self) -> Panel:
        unit, kept = self.measures.first(ACCELERATION), self.judgement.keeping
        away_mps2 = inward(self.drive.departure) * np.radians(self.track.yaw_rate_dps) * self.track.speed_mps
        panel = self.panel(("Lateral accel.", f"({unit.symbol})"), away_mps2, unit.size)
        panel.references = [0.0]
        if self.alert_s is None:
            panel.readout = [Text("No intervention", RED, bold=True)]
        elif kept:
            peaks = (
                ("peak", unit, kept.peak_acceleration_mps2),
                ("jerk", self.measures.first(JERK), kept.peak_jerk_mps3),
            )
            panel.readout = [
                _value(f"Onset {words.fixed(self.alert_s, 2)} s", None),
                *(_aside(f"{name} {shown.text(si)}") for name, shown, si in peaks if si is not None),
            ]
        return panel

    def least(self) -> Panel:
        limits, kept, size = self.drive.procedure.keeping, self.judgement.keeping, self.length.size
        panel = self.panel(("Distance to edge", f"({self.length.symbol})"), self.track.distance_m, size)
        panel.references = [0.0]
        if limits and kept:
            faults, farthest_s = keeping_faults(limits, kept), self.events["farthest"]
            panel.envelopes = [
                Envelope(0.0, max(self.events["end"], farthest_s), limits.least_m / size, None, True)
            ]
            panel.marks = [Mark(farthest_s, kept.least_distance_m / size, "crossed" not in faults)]
            panel.readout = [
                _value(self.length.text(kept.least_distance_m), "crossed" not in faults),
                _aside(f"{self.measures.second(LENGTH).text(kept.least_distance_m)}, least"),
                _aside(f"{kept.tire} tire"),
            ]
            if kept.rebound_m is not None:
                color = GREY if limits.rebound_m is None else RED if "rebound" in faults else GREEN
                panel.readout.append(Text(f"rebound {self.length.text(kept.rebound_m)}", color))
        return self._with_path(panel)

    def lateral_velocity(self) -> Panel:
        unit, other = LATERAL.ordered(self.measures.units)
        panel = self.panel(("Lateral velocity", f"({unit.symbol})"), self.track.lateral_mps, unit.size)
        panel.references = [0.0]
        at_alert, *steady = self.hold(panel, "lateral_velocity", unit.size)
        if at_alert.value is None:
            panel.readout = [Text("Not measured", RED, bold=True)]
            return panel
        kept = self.judgement.keeping
        panel.readout = [
            _value(unit.text(at_alert.value), at_alert.state == "ok"),
            _aside(other.text(at_alert.value)),
            _aside(f"at {self._drift_end()}"),
            *(Text("held steady" if c.state == "ok" else "not steady NG", _colour(c)) for c in steady),
        ]
        if kept and kept.return_velocity_mps is not None:
            panel.readout.append(_aside(f"return {unit.text(kept.return_velocity_mps)}"))
        return panel

    def _drift_end(self) -> str:
        """Where the lateral velocity was judged."""
        judgement, until_s = self.judgement, drift_ends(self.events)
        if judgement.decided_by and until_s == self.events.get("alert"):
            return f"the {_deciding(judgement)} alert"
        if judgement.intervention and until_s == self.events.get("intervention"):
            return "the intervention"
        at_gps_s = self.zero_gps_s + min(
            self.events["end"] if until_s is None else until_s, self.events["end"]
        )
        return self.length.text(self.track.at(self.track.distance_m, at_gps_s))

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
            "alert" if self.kind else "intervention",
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
