"""Judge one run. The result depends on the recording, set-up, procedure and marks, and on nothing else."""

from collections.abc import Iterable, Mapping

from appliance.judge import agreement, doubts, integrity, rt_range
from appliance.judge.alerts import Scene, measure
from appliance.judge.checks import driving_checks, limited
from appliance.judge.events import Path, find_path, reaches
from appliance.judge.place import place_checks
from appliance.judge.recording import Recording
from appliance.judge.results import AlertResult, Check, Judgement, Marks, Onset
from appliance.judge.timebase import Timebase, align
from appliance.judge.track import Track, decode_fixes, follow
from appliance.judge.verdict import Decision, decide, timing_fault
from appliance.names import KIND_LABELS, Kind
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from dsp.series import window

_ADVICE_ORDER = ("operator", "data_gap", "incomplete", "gps_fix", "time_base", "sensor", "gate")
_APPROACH_S = 3.0
"""The approach is looked at for this long at least, also where the test itself starts at the gate."""
_CAME_BACK_M = 0.02
"""Less is noise in the position, and within every error budget."""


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
    approach = min(path.start, path.gate - _APPROACH_S)
    scene = Scene(
        setup,
        course,
        procedure,
        track,
        timebase.stretch,
        search_gps_s=(path.gate, path.deepest),
        approach_gps_s=approach,
        heading_offset_deg=_heading_offset_deg(track, approach, path),
        step_m=agreement.largest_step(track.between(approach, path.deepest), procedure.data).sideways_m,
    )
    measured = {alert.kind: measure(scene, alert, marks) for alert in setup.alerts}
    alerts = {kind: alert for kind, (alert, _) in measured.items()}
    passed_over = {kind: gps_s for kind, (_, gps_s) in measured.items() if gps_s is not None}
    decision = _decide(scene, alerts)
    deciding = alerts[decision.kind] if decision.kind else None
    onset = deciding.used if deciding else None
    distance_m = onset.distance_m if onset else None
    events, complete = _events(scene, path, onset.gps_s if onset else None)

    span = (min(events["start"], events["gate"]), events["end"])
    checks = [
        *driving_checks(track, procedure, events, alerted=onset is not None),
        *place_checks(scene, events),
        *integrity.fix_checks(track, procedure.data, span),
        _completion(scene, recording, path, complete),
        *integrity.ncom_checks(
            track, procedure.data, span if complete else _to_last_sample(timebase, scene, span)
        ),
        *integrity.sample_checks(timebase, procedure.data, span, interrupted),
        _sensors(alerts, decision.measurable),
    ]
    if deciding and distance_m is None:
        checks.append(
            integrity.plain("data_gap", "Position at the alert", "the INS gave none", "drive the run again")
        )
    unmeasured = _codes(checks, "not_measured")
    checks += integrity.operator_checks(procedure, marks)
    invalid = _codes(checks, "failed") or unmeasured

    farthest_m = _farthest_m(track, path.gate, onset)
    was_over = farthest_m != distance_m and timing_fault(procedure.warning, farthest_m) == "late"
    fault = timing_fault(procedure.warning, distance_m, was_over)
    lateral = next(check for check in checks if check.code == "lateral_velocity")
    marginal = [
        *doubts.about_the_alerts(scene, alerts, passed_over, None if invalid else fault),
        *doubts.about_the_ins(scene, events),
        *doubts.about_the_limits(scene, deciding, farthest_m),
        *doubts.about_the_bend(scene, events, lateral),
    ]
    warnings = [*marginal, *doubts.warnings(scene, alerts, events)]
    if was_over:
        warnings.append(f"the tire had been {-(farthest_m or 0):.2f} m over the line before the alert came")
    cross_check = rt_range.cross_check(recording, course, track, events.get("alert", events["end"]))
    if cross_check and not cross_check.agrees:
        apart_m = abs(cross_check.distance_m - cross_check.ours_m)
        warnings.append(
            f"the RT-Range's distance (unconfirmed) is {apart_m:.2f} m from ours: repeat the line check"
        )
    return Judgement(
        result="invalid" if invalid else "fail" if fault else "pass",
        reasons=invalid or ((fault,) if fault else ()),
        warnings=tuple(warnings),
        advice=_advice(checks),
        marginal=bool(marginal),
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
    return Judgement(
        result="invalid", reasons=_codes(checks, "failed"), advice=_advice(checks), checks=tuple(checks)
    )


def _codes(checks: Iterable[Check], state: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check.code for check in checks if check.state == state))


def _heading_offset_deg(track: Track, approach_gps_s: float, path: Path) -> float:
    """On the approach, or for a vehicle that was still turning in then, on the way to the line."""
    spans = ((approach_gps_s, path.gate), (path.gate, path.deepest))
    offsets = (agreement.heading_offset_deg(track.between(*span)) for span in spans)
    return next((offset for offset in offsets if offset is not None), 0.0)


def _farthest_m(track: Track, gate_gps_s: float, onset: Onset | None) -> float | None:
    """The least distance up to an alert: its own, unless the tire had been farther and come back."""
    if onset is None or onset.gps_s is None or onset.distance_m is None:
        return None
    least_m = float(window(track.gps_s, track.distance_m, min(gate_gps_s, onset.gps_s), onset.gps_s)[1].min())
    return least_m if least_m < onset.distance_m - _CAME_BACK_M else onset.distance_m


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
