"""Judge one run. The result depends on the recording, setup, procedure and marks, and on nothing else."""

from collections.abc import Iterable

from appliance.judge import agreement, doubts, integrity, logged, rt_range
from appliance.judge.alerts import Scene, onset_at
from appliance.judge.checks import driving_checks
from appliance.judge.correction import find_correction, watches_steering
from appliance.judge.events import Path, find_path, reaches
from appliance.judge.keeping import Kept, measure_keeping
from appliance.judge.place import place_checks
from appliance.judge.recording import Recording
from appliance.judge.results import Check, Judgement, Marks
from appliance.judge.timebase import Timebase, align
from appliance.judge.track import Track, decode_fixes, follow
from appliance.judge.verdict import keeping_faults, steered
from appliance.judge.warning import Warned, measure_warning
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup

_ADVICE_ORDER = ("operator", "data_gap", "incomplete", "gps_fix", "time_base", "sensor", "gate")
_EVENT_ORDER = (
    "start",
    "gate",
    "steer",
    "arc",
    "release",
    "alert",
    "intervention",
    "line",
    "farthest",
    "end",
)
_APPROACH_S = 3.0
"""The approach is looked at for this long at least, also where the test itself starts at the gate."""


def needs_signals(setup: Setup, procedure: Procedure) -> bool:
    """Whether the verdict rests on sampled sensors. If not, NCOM alone is enough."""
    by_steering = setup.steering and procedure.warning.steering and not setup.alerts
    return procedure.warns and not by_steering


def judge(recording: Recording, setup: Setup, procedure: Procedure, marks: Marks) -> Judgement:
    marking, departure = recording.series
    course = setup.course(marking, departure)
    interrupted = recording.ending is None
    if course is None:
        return unjudged("incomplete", f"the setup has no {marking} {departure} course", marks, interrupted)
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
        step_m=_step_m(track, approach, path, procedure),
    )
    watched = watches_steering(setup, procedure)
    correction = find_correction(track, course, procedure.onset, path) if watched else None
    warned = measure_warning(scene, recording, path, correction, marks)
    kept = measure_keeping(scene, procedure.keeping, path, correction) if procedure.keeping else None
    instants = {
        "start": path.start,
        "gate": path.gate,
        "steer": path.steer,
        "line": reaches(track, path.gate, 0.0),
    }
    instants.update(warned.events)
    instants.update(kept.events if kept else {})
    events = {name: gps_s for name in _EVENT_ORDER if (gps_s := instants.get(name)) is not None}

    of_log = logged.review(recording, setup, warned.alerts, events) if procedure.warns else logged.Review()
    checks = _checks(scene, recording, timebase, events, warned, kept) + of_log.checks
    unmeasured = _codes(checks, "not_measured")
    checks += integrity.operator_checks(procedure, marks, bool(setup.steering))
    invalid = _codes(checks, "failed") or unmeasured
    measures = kept.measures if kept else None
    faults = (*filter(None, [warned.fault]), *keeping_faults(procedure.keeping, measures))

    lateral = next(check for check in checks if check.code == "lateral_velocity")
    passes_by_steering = not (invalid or faults) and (kept or steered(warned.alerts, warned.kind))
    marginal = [
        *doubts.about_the_warning(scene, warned, valid=not invalid),
        *(doubts.about_the_keeping(scene, kept) if kept else ()),
        *(doubts.about_the_correction(correction) if correction and passes_by_steering else ()),
        *doubts.about_the_ins(scene, events),
        *doubts.about_the_bend(scene, events, lateral),
        *of_log.doubts,
    ]
    warnings = [
        *marginal,
        *of_log.warnings,
        *doubts.warnings(scene, warned, events),
        *(doubts.too_fast_a_return(scene, kept, lateral.value) if kept else ()),
    ]
    cross_check = rt_range.cross_check(recording, course, track, events.get("alert", events["end"]))
    if cross_check and not cross_check.agrees:
        apart_m = abs(cross_check.distance_m - cross_check.ours_m)
        warnings.append(
            f"the RT-Range's distance (unconfirmed) is {apart_m:.2f} m from ours: repeat the line check"
        )
    return Judgement(
        result="invalid" if invalid else "fail" if faults else "pass",
        reasons=invalid or faults,
        warnings=tuple(warnings),
        advice=_advice(checks),
        marginal=bool(marginal),
        decided_by=warned.kind,
        distance_m=warned.onset.distance_m if warned.onset else None,
        lateral_velocity_mps=lateral.value,
        alerts=warned.alerts,
        checks=tuple(logged.as_stated(checks, recording, setup)),
        events=events,
        rt_range=cross_check,
        intervention=onset_at(track, correction.gps_s) if correction else None,
        keeping=measures,
    )


def _checks(
    scene: Scene,
    recording: Recording,
    timebase: Timebase,
    events: dict[str, float],
    warned: Warned,
    kept: Kept | None,
) -> list[Check]:
    """All that decide whether the run is valid, but for the operator's word."""
    track, procedure, interrupted = scene.track, scene.procedure, recording.ending is None
    span = (min(events["start"], events["gate"]), events["end"])
    own = [*warned.checks, *(kept.checks if kept else ())]
    complete = "incomplete" not in _codes(own, "failed")
    if needs_signals(scene.setup, procedure):
        samples = integrity.sample_checks(timebase, procedure.data, span, interrupted)
    else:
        samples = [_interruption()] if interrupted else []
    return [
        *driving_checks(track, procedure, events, alerted=warned.onset is not None),
        *place_checks(scene, events),
        *integrity.fix_checks(track, procedure.data, span),
        *(check for check in own if check.code == "incomplete"),
        *integrity.ncom_checks(
            track, procedure.data, span if complete else _to_last_sample(timebase, scene, span)
        ),
        *samples,
        *(check for check in own if check.code != "incomplete"),
    ]


def _interruption() -> Check:
    return integrity.plain("data_gap", "Samples", "the recording was interrupted", "drive the run again")


def unjudged(code: str, problem: str, marks: Marks, interrupted: bool = False) -> Judgement:
    """The judgment of a run with too little in it to measure."""
    checks = [integrity.plain(code, "Recording", problem, "check the setup and drive the run again")]
    if interrupted:
        checks.append(_interruption())
    if marks.void:
        checks.append(Check(code="operator", label="Voided", state="failed", detail=marks.void))
    return Judgement(
        result="invalid", reasons=_codes(checks, "failed"), advice=_advice(checks), checks=tuple(checks)
    )


def _codes(checks: Iterable[Check], state: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check.code for check in checks if check.state == state))


def _step_m(track: Track, approach_gps_s: float, path: Path, procedure: Procedure) -> float:
    """A jump before the approach moves the distances too, unless it came with a better fix."""
    first_gps_s = float(track.gps_s[0])
    _, fixed = integrity.worst_fix(track.between(first_gps_s, approach_gps_s))
    fixes = track.between(first_gps_s if fixed else approach_gps_s, path.deepest)
    return agreement.largest_step(fixes, procedure.data).sideways_m


def _heading_offset_deg(track: Track, approach_gps_s: float, path: Path) -> float:
    """On the approach, or for a vehicle that was still turning in then, on the way to the line."""
    spans = ((approach_gps_s, path.gate), (path.gate, path.deepest))
    offsets = (agreement.heading_offset_deg(track.between(*span)) for span in spans)
    return next((offset for offset in offsets if offset is not None), 0.0)


def _advice(checks: Iterable[Check]) -> tuple[str, ...]:
    """A fault in the measuring comes before one in the driving, since it may be the cause of it."""
    ranks = {code: rank for rank, code in enumerate(_ADVICE_ORDER)}
    return tuple(c.advice for c in sorted(checks, key=lambda c: ranks.get(c.code, len(ranks))) if c.advice)


def _to_last_sample(timebase: Timebase, scene: Scene, span: tuple[float, float]) -> tuple[float, float]:
    """A run can be incomplete because NCOM stopped; then the gap runs on to where the samples do."""
    stretch = timebase.stretch
    last_gps_s = stretch.gps_s(len(stretch.raw)) if stretch else span[1]
    return (span[0], last_gps_s) if last_gps_s > scene.track.gps_s[-1] + 1 else span
