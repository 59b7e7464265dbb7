"""A run's warning: which alert decides, whether it came in time, and whether the run went far enough."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from appliance.judge import integrity
from appliance.judge.alerts import Scene, measure, steering_alert
from appliance.judge.checks import limited
from appliance.judge.correction import Correction
from appliance.judge.events import Path, reaches
from appliance.judge.recording import Recording
from appliance.judge.results import AlertResult, Check, Marks, Onset
from appliance.judge.track import Track
from appliance.judge.verdict import Decision, decide, timing_fault
from appliance.names import KIND_LABELS, Kind
from dsp.series import window

_CAME_BACK_M = 0.02
"""Less is noise in the position, and within every error budget."""


@dataclass(frozen=True)
class Warned:
    alerts: dict[Kind, AlertResult]
    passed_over: dict[Kind, float] = field(default_factory=dict)
    """When an alert began in the approach."""
    kind: Kind | None = None
    onset: Onset | None = None
    """Of the deciding alert."""
    farthest_m: float | None = None
    """The least distance up to it."""
    was_over: bool = False
    fault: str | None = None
    events: dict[str, float] = field(default_factory=dict)
    """Those of alert and end."""
    checks: list[Check] = field(default_factory=list)


def measure_warning(
    scene: Scene, recording: Recording, path: Path, correction: Correction | None, marks: Marks
) -> Warned:
    """Under a procedure that asks for no warning, the alerts are measured and decide nothing."""
    track, procedure, limits = scene.track, scene.procedure, scene.procedure.warning
    measured = {alert.kind: measure(scene, alert, marks) for alert in scene.setup.alerts}
    alerts = {kind: alert for kind, (alert, _) in measured.items()}
    if not procedure.warns:
        return Warned(alerts)
    alerts, decision = _best_decision(scene, alerts, correction, marks)
    onset = alerts[decision.kind].used if decision.kind else None
    distance_m, alert_gps_s = (onset.distance_m, onset.gps_s) if onset else (None, None)
    farthest_m = _farthest_m(track, path.gate, onset)
    was_over = farthest_m != distance_m and timing_fault(limits, farthest_m) == "late"

    end = path.over
    if procedure.course.ends_at_alert:
        end = min(filter(None, (alert_gps_s, reaches(track, path.gate, limits.latest_m))), default=None)
    events = {
        "alert": alert_gps_s or reaches(track, path.gate, procedure.lateral_velocity.no_alert_at_m),
        "end": max(end or path.deepest, path.gate),
    }
    checks = [] if procedure.keeping else [_completion(scene, recording, path, end is not None)]
    checks.append(_sensors(alerts, decision.measurable))
    if decision.kind and distance_m is None:
        checks.append(
            integrity.plain("data_gap", "Position at the alert", "the INS gave none", "drive the run again")
        )
    return Warned(
        alerts,
        {kind: gps_s for kind, (_, gps_s) in measured.items() if gps_s is not None},
        decision.kind,
        onset,
        farthest_m,
        was_over,
        timing_fault(limits, distance_m, was_over),
        {name: gps_s for name, gps_s in events.items() if gps_s is not None},
        checks,
    )


def _best_decision(
    scene: Scene, alerts: dict[Kind, AlertResult], correction: Correction | None, marks: Marks
) -> tuple[dict[Kind, AlertResult], Decision]:
    """A motor and a correction are one kind of warning, so the one that completes a warning sooner stands."""
    directional = {alert.kind for alert in scene.setup.alerts if alert.directional}
    options = [(alerts, _decide(scene, alerts, directional))]
    steering = scene.setup.steering
    if steering and scene.procedure.warning.steering and (correction or "haptic" not in alerts):
        haptic: Kind = "haptic"
        steered = alerts | {haptic: steering_alert(scene, correction.gps_s if correction else None, marks)}
        pointing = directional | {haptic} if steering.directional else directional - {haptic}
        option = (steered, _decide(scene, steered, pointing))
        options = [*options, option] if "haptic" in alerts else [option]

    def decided_gps_s(option: tuple[dict[Kind, AlertResult], Decision]) -> float:
        onset = option[0][option[1].kind].used if option[1].kind else None
        return (onset and onset.gps_s) or float("inf")

    return min(options, key=decided_gps_s)


def _decide(scene: Scene, alerts: Mapping[Kind, AlertResult], directional: Collection[Kind]) -> Decision:
    """An alert that began before the gate has a say only when those after it make no warning."""
    times = {kind: a.used.gps_s for kind, a in alerts.items() if a.used and a.used.gps_s is not None}
    order = sorted(times, key=times.__getitem__)
    states = {kind: alert.state for kind, alert in alerts.items()}
    in_time = [kind for kind in order if times[kind] >= scene.search_gps_s[0]]
    decision = decide(scene.procedure.warning, states, in_time, directional)
    return decision if decision.kind else decide(scene.procedure.warning, states, order, directional)


def _farthest_m(track: Track, gate_gps_s: float, onset: Onset | None) -> float | None:
    """The least distance up to an alert: its own, unless the tire had been farther and come back."""
    if onset is None or onset.gps_s is None or onset.distance_m is None:
        return None
    least_m = float(window(track.gps_s, track.distance_m, min(gate_gps_s, onset.gps_s), onset.gps_s)[1].min())
    return least_m if least_m < onset.distance_m - _CAME_BACK_M else onset.distance_m


def _completion(scene: Scene, recording: Recording, path: Path, complete: bool) -> Check:
    layout = scene.procedure.course
    goal_m = scene.procedure.warning.latest_m if layout.ends_at_alert else layout.end_m
    why = recording.ending.why if recording.ending and recording.ending.why else "the run stopped short"
    mend = f"keep drifting until the tire is {-goal_m:g} m over the edge"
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
