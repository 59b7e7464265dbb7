"""Judge one run. The result depends on the recording, set-up, procedure and marks, and on nothing else."""

from collections.abc import Iterable, Mapping

from appliance.judge import integrity, rt_range
from appliance.judge.alerts import Scene, measure
from appliance.judge.checks import driving_checks, limited
from appliance.judge.events import Path, find_path, reaches
from appliance.judge.recording import Recording
from appliance.judge.results import AlertResult, Check, Judgement, Marks
from appliance.judge.timebase import Timebase, align
from appliance.judge.track import decode_fixes, edge_of, follow, gate_place
from appliance.judge.verdict import Decision, decide, disagreements, timing_fault
from appliance.names import KIND_LABELS, Kind
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup

_ADVICE_ORDER = ("operator", "data_gap", "incomplete", "gps_fix", "time_base", "sensor")
_METHODS_APART_S = 0.1
_SURVEY_WARNING_M = 10.0
_SURVEY_LIMIT_M = 150.0
"""This far past the last surveyed point, nothing says that the line is there, or what marking it has."""


def judge(recording: Recording, setup: Setup, procedure: Procedure, marks: Marks) -> Judgement:
    marking, departure = recording.series
    course = setup.course(marking, departure)
    interrupted = recording.ending is None
    if course is None:
        return unjudged("incomplete", f"the set-up has no {marking} {departure} course", marks, interrupted)
    fixes, offset_s = decode_fixes(recording)
    if len(fixes) < 2 or offset_s is None:
        return unjudged("data_gap", "the recording holds no NCOM positions", marks, interrupted)
    track = follow(fixes, setup, course, procedure)
    path = find_path(track, procedure)
    if path is None:
        return unjudged(
            "incomplete", "the vehicle does not pass the gate in this recording", marks, interrupted
        )

    timebase = align(recording, setup.signals, offset_s, path.gate, path.deepest)
    scene = Scene(setup, course, procedure, track, timebase.stretch, (path.gate, path.deepest))
    alerts = {alert.kind: measure(scene, alert, marks) for alert in setup.alerts}
    decision = _decide(scene, alerts)
    deciding = alerts[decision.kind] if decision.kind else None
    onset = deciding.used if deciding else None
    distance_m = onset.distance_m if onset else None
    events, complete = _events(scene, path, onset.gps_s if onset else None)

    span = (min(events["start"], events["gate"]), events["end"])
    checks = [
        *driving_checks(track, procedure, events),
        *integrity.fix_checks(track, procedure.data, span),
        _completion(scene, recording, path, complete),
        *integrity.ncom_checks(
            track, procedure.data, span if complete else _to_last_sample(timebase, scene, span)
        ),
        *integrity.sample_checks(timebase, procedure.data, span, interrupted),
        _sensors(alerts, decision.measurable),
        *integrity.operator_checks(procedure, marks),
    ]
    if deciding and distance_m is None:
        checks.append(
            integrity.plain("data_gap", "Position at the alert", "the INS gave none", "drive the run again")
        )
    if (beyond_m := _unsurveyed_m(scene, events)) > _SURVEY_LIMIT_M:
        problem = f"the departure came {beyond_m:.0f} m outside the surveyed edge"
        checks.append(integrity.plain("incomplete", "Place", problem, "steer sooner, or survey farther"))
    failed = _failed(checks)
    fault = timing_fault(procedure.warning, distance_m)
    cross_check = rt_range.cross_check(recording, course, track, events.get("alert", events["end"]))
    doubts = _doubts(procedure, alerts, deciding)
    warnings = [*doubts, *_warnings(scene, alerts, events)]
    if cross_check and not cross_check.agrees:
        apart_m = abs(cross_check.distance_m - cross_check.ours_m)
        warnings.append(
            f"the RT-Range's distance (unconfirmed) is {apart_m:.2f} m from ours: repeat the line check"
        )
    lateral = next(check for check in checks if check.code == "lateral_velocity")
    return Judgement(
        result="invalid" if failed else "fail" if fault else "pass",
        reasons=failed or ((fault,) if fault else ()),
        warnings=tuple(warnings),
        advice=_advice(checks),
        marginal=bool(doubts),
        decided_by=decision.kind,
        distance_m=distance_m,
        lateral_velocity_mps=lateral.value,
        alerts=alerts,
        checks=tuple(checks),
        events=events,
        rt_range=cross_check,
    )


def unjudged(code: str, problem: str, marks: Marks, interrupted: bool = False) -> Judgement:
    """The judgement of a run with too little in it to measure."""
    checks = [integrity.plain(code, "Recording", problem, "check the set-up and drive the run again")]
    if interrupted:
        checks.append(
            integrity.plain("data_gap", "Samples", "the recording was interrupted", "drive the run again")
        )
    if marks.void:
        checks.append(Check(code="operator", label="Voided", state="failed", detail=marks.void))
    return Judgement(result="invalid", reasons=_failed(checks), advice=_advice(checks), checks=tuple(checks))


def _failed(checks: Iterable[Check]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check.code for check in checks if check.state == "failed"))


def _advice(checks: Iterable[Check]) -> tuple[str, ...]:
    """A fault in the measuring comes before one in the driving, since it may be the cause of it."""
    ranks = {code: rank for rank, code in enumerate(_ADVICE_ORDER)}
    return tuple(c.advice for c in sorted(checks, key=lambda c: ranks.get(c.code, len(ranks))) if c.advice)


def _decide(scene: Scene, alerts: Mapping[Kind, AlertResult]) -> Decision:
    """An alert that began before the gate has a say only when those after it make no warning."""
    times = {kind: a.used.gps_s for kind, a in alerts.items() if a.used and a.used.gps_s is not None}
    order = sorted(times, key=times.__getitem__)
    states = {kind: alert.state for kind, alert in alerts.items()}
    directional = [alert.kind for alert in scene.setup.alerts if alert.directional]
    in_time = [kind for kind in order if times[kind] >= scene.search_gps_s[0]]
    decision = decide(scene.procedure.warning, states, in_time, directional)
    return decision if decision.kind else decide(scene.procedure.warning, states, order, directional)


def _events(scene: Scene, path: Path, alert_gps_s: float | None) -> tuple[dict[str, float], bool]:
    """The run's instants, and whether it got to its end."""
    track, procedure = scene.track, scene.procedure
    end = path.over
    if procedure.course.ends_at_alert:
        too_late = reaches(track, path.gate, procedure.warning.latest_m)
        end = min((t for t in (alert_gps_s, too_late) if t is not None), default=None)
    events = {
        "start": path.start,
        "gate": path.gate,
        "steer": path.steer,
        "alert": alert_gps_s or reaches(track, path.gate, procedure.lateral_velocity.no_alert_at_m),
        "line": reaches(track, path.gate, 0.0),
        "end": max(end or path.deepest, path.gate),
    }
    return {name: gps_s for name, gps_s in events.items() if gps_s is not None}, end is not None


def _to_last_sample(timebase: Timebase, scene: Scene, span: tuple[float, float]) -> tuple[float, float]:
    """A run can be incomplete because NCOM stopped; then the gap runs on to where the samples do."""
    stretch = timebase.stretch
    last_gps_s = stretch.gps_s(len(stretch.raw)) if stretch else span[1]
    return (span[0], last_gps_s) if last_gps_s > scene.track.gps_s[-1] + 1 else span


def _completion(scene: Scene, recording: Recording, path: Path, complete: bool) -> Check:
    layout = scene.procedure.course
    goal_m = scene.procedure.warning.latest_m if layout.ends_at_alert else layout.end_m
    why = recording.ending.why if recording.ending and recording.ending.why else "the run stopped short"
    mend = f"keep drifting until the tyre is {-goal_m:g} m over the edge"
    if layout.ends_at_alert:
        return integrity.plain("incomplete", "Completion", "" if complete else why, mend, "reached its end")
    reached_m = goal_m if complete else scene.track.at(scene.track.distance_m, path.deepest)
    advice = f"Not completed, {why}: {mend}."
    # Short of the goal by less than the limit's own slack is still short: the crossing was not seen.
    reached_m = reached_m if complete else max(reached_m, goal_m + 1e-6)
    return limited(
        "incomplete", "Distance reached", reached_m, (None, goal_m), "m", (path.deepest,) * 2, advice
    )


def _sensors(alerts: Mapping[Kind, AlertResult], measurable: bool) -> Check:
    working = [KIND_LABELS[kind] for kind, alert in alerts.items() if alert.state != "sensor_fault"]
    dead = [KIND_LABELS[kind] for kind, alert in alerts.items() if alert.state == "sensor_fault"]
    if not alerts:
        return integrity.plain("sensor", "Alert sensors", "no alert is set up", "learn one, then judge again")
    problem = "" if measurable else f"sensor fault ({', '.join(dead)})"
    return integrity.plain(
        "sensor", "Alert sensors", problem, "check its cable and place", f"working: {', '.join(working)}"
    )


def _doubts(
    procedure: Procedure, alerts: Mapping[Kind, AlertResult], deciding: AlertResult | None
) -> list[str]:
    doubts = [
        f"marginal evidence of the {KIND_LABELS[kind]} alert" + (f": {alert.detail}" if alert.detail else "")
        for kind, alert in alerts.items()
        if alert.marginal
    ]
    if deciding and deciding.budget and deciding.used and deciding.used.distance_m is not None:
        error_m = deciding.budget.total_m
        doubts += [
            f"marginal: the limit of {limit_m:+.2f} m lies within the distance's error of {error_m:.3f} m"
            for limit_m in (procedure.warning.earliest_m, procedure.warning.latest_m)
            if limit_m is not None and abs(deciding.used.distance_m - limit_m) <= error_m
        ]
    return doubts


def _warnings(scene: Scene, alerts: Mapping[Kind, AlertResult], events: Mapping[str, float]) -> list[str]:
    limits = scene.procedure.warning
    distances = {
        kind: a.used.distance_m for kind, a in alerts.items() if a.used and a.used.distance_m is not None
    }
    warnings = disagreements(limits, distances)
    for kind, alert in alerts.items():
        label = KIND_LABELS[kind]
        if alert.state == "sensor_fault":
            warnings.append(f"{label} sensor fault: {alert.detail}")
        elif alert.state == "none" and distances:
            warnings.append(f"the kinds of alert would give different verdicts: no {label} alert was seen")
        elif alert.manual:
            warnings.append(f"the {label} onset was set by hand")
        standard_s, refined_s = (onset and onset.gps_s for onset in (alert.standard, alert.refined))
        if standard_s and refined_s and abs(standard_s - refined_s) > _METHODS_APART_S:
            apart_ms = abs(standard_s - refined_s) * 1000
            warnings.append(f"the {label} alert's standard and refined onsets lie {apart_ms:.0f} ms apart")
        if refined_s and refined_s < events["gate"]:
            warnings.append(f"the {label} alert began before the gate")
    if alerts and not set(alerts) & set(limits.kinds):
        wanted = " or ".join(KIND_LABELS[kind] for kind in limits.kinds)
        warnings.append(f"{scene.procedure.name} asks for {wanted}, and the set-up has no such alert")

    stretch, asked = scene.stretch, scene.setup.signals.pps_edge
    if stretch and stretch.fit and stretch.pulses and stretch.pulses.edge != asked:
        warnings.append(
            f"the PPS pulse starts with a {stretch.pulses.edge} edge, so that was used, not the {asked} one"
        )
    if (beyond_m := _unsurveyed_m(scene, events)) > _SURVEY_WARNING_M:
        warnings.append(
            f"the departure lies {beyond_m:.0f} m outside the surveyed edge: survey a point beyond it"
        )
    return warnings


def _unsurveyed_m(scene: Scene, events: Mapping[str, float]) -> float:
    if "alert" not in events:
        return 0.0
    station_m = gate_place(scene.course)[0] + scene.track.at(scene.track.past_gate_m, events["alert"])
    return max(-station_m, station_m - edge_of(scene.course.edge).length_m)
