"""What a run's reader should know besides its verdict. A doubt makes the run marginal; a warning does not."""

from collections.abc import Iterator, Mapping

from appliance.judge import agreement
from appliance.judge.alerts import Scene
from appliance.judge.integrity import worst_fix
from appliance.judge.place import unsurveyed_m
from appliance.judge.results import AlertResult, Check
from appliance.judge.track import edge_of, gate_place
from appliance.judge.verdict import disagreements
from appliance.names import KIND_LABELS, Kind

Events = Mapping[str, float]

_METHODS_APART_S = 0.1
_SURVEY_WARNING_M = 10.0
_BEND_WARNING_M = 0.02
"""As much as the rest of the error budget."""


def about_the_ins(scene: Scene, events: Events) -> Iterator[str]:
    limits, track = scene.procedure.data, scene.track
    if abs(scene.heading_offset_deg) > limits.max_heading_offset_deg:
        yield (
            f"marginal: the heading lies {abs(scene.heading_offset_deg):.1f} degrees from the direction of "
            "travel: check that the INS is straight and tight in its mount"
        )
    turn_deg = agreement.unexplained_turn_deg(track.between(events["start"], events["end"]))
    if turn_deg > limits.max_unexplained_turn_deg:
        yield (
            f"marginal: the heading turned {turn_deg:.1f} degrees that the yaw rate does not show: "
            "check the INS's mount, or a log's yaw rate and its unit"
        )
    # A jump into a better fix is a correction. Within one fix, nothing says which side of it is right.
    before = track.between(track.gps_s[0], events["start"])
    step_m = agreement.largest_step(before, limits).sideways_m
    if step_m > limits.max_step_m and worst_fix(before)[1]:
        yield f"marginal: the position jumped {step_m:.2f} m just before the test: repeat the line check"


def about_the_alerts(
    scene: Scene, alerts: Mapping[Kind, AlertResult], passed_over: Mapping[Kind, float], fault: str | None
) -> Iterator[str]:
    gate_gps_s = scene.search_gps_s[0]
    for kind, alert in alerts.items():
        label = KIND_LABELS[kind]
        if alert.marginal:
            yield f"marginal evidence of the {label} alert" + (f": {alert.detail}" if alert.detail else "")
        if kind in passed_over:
            inside_m = scene.track.at(scene.track.distance_m, passed_over[kind])
            yield (
                f"marginal: an earlier {label} alert began before the gate, by "
                f"{gate_gps_s - passed_over[kind]:.1f} s and {inside_m:.2f} m inside the lane"
            )
        if (
            alert.state == "sensor_fault"
            and kind in scene.procedure.warning.kinds
            and fault not in (None, "early")
        ):
            yield f"marginal: the {label} sensor was not working, and may have missed an alert in time"


def about_the_limits(scene: Scene, deciding: AlertResult | None, farthest_m: float | None) -> Iterator[str]:
    """`farthest_m` is the least distance up to the deciding alert."""
    if not (deciding and deciding.budget and deciding.used):
        return
    error_m, limits = deciding.budget.total_m, scene.procedure.warning
    for limit_m, distance_m in ((limits.earliest_m, deciding.used.distance_m), (limits.latest_m, farthest_m)):
        if limit_m is not None and distance_m is not None and abs(distance_m - limit_m) <= error_m:
            yield (
                f"marginal: the limit of {limit_m:+.2f} m lies within the distance's error of {error_m:.3f} m"
            )


def about_the_bend(scene: Scene, events: Events, lateral: Check) -> Iterator[str]:
    if lateral.value is None or lateral.low is None or lateral.high is None:
        return
    error_m, error_rad = _bend_error(scene, events)
    error_mps = error_rad * scene.track.at(scene.track.speed_mps, events["alert"])
    if (
        error_m > _BEND_WARNING_M
        and min(lateral.value - lateral.low, lateral.high - lateral.value) < error_mps
    ):
        yield f"marginal: the bend may put the lateral velocity {error_mps:.2f} m/s off, past its limit"


def warnings(scene: Scene, alerts: Mapping[Kind, AlertResult], events: Events) -> Iterator[str]:
    limits = scene.procedure.warning
    distances = {
        kind: a.used.distance_m for kind, a in alerts.items() if a.used and a.used.distance_m is not None
    }
    yield from disagreements(limits, distances)
    for kind, alert in alerts.items():
        label = KIND_LABELS[kind]
        if alert.state == "sensor_fault":
            yield f"{label} sensor fault: {alert.detail}"
        elif alert.state == "none" and distances:
            yield f"the kinds of alert would give different verdicts: no {label} alert was seen"
        elif alert.manual:
            yield f"the {label} onset was set by hand"
        standard_s, refined_s = (onset and onset.gps_s for onset in (alert.standard, alert.refined))
        if standard_s and refined_s and abs(standard_s - refined_s) > _METHODS_APART_S:
            apart_ms = abs(standard_s - refined_s) * 1000
            yield f"the {label} alert's standard and refined onsets lie {apart_ms:.0f} ms apart"
    if alerts and not set(alerts) & set(limits.kinds):
        wanted = " or ".join(KIND_LABELS[kind] for kind in limits.kinds)
        yield f"{scene.procedure.name} asks for {wanted}, and the set-up has no such alert"

    stretch, asked = scene.stretch, scene.setup.signals.pps_edge
    if stretch and stretch.fit and stretch.pulses and stretch.pulses.edge != asked:
        yield f"the PPS pulse starts with a {stretch.pulses.edge} edge, so that was used, not the {asked} one"
    if (beyond_m := unsurveyed_m(scene, events)) > _SURVEY_WARNING_M:
        yield f"the departure lies {beyond_m:.0f} m outside the surveyed edge: survey a point beyond it"
    if (bend_m := _bend_error(scene, events)[0]) > _BEND_WARNING_M:
        yield f"the edge bends, and its points leave it unsure by {bend_m:.2f} m here: survey more of them"


def _bend_error(scene: Scene, events: Events) -> tuple[float, float]:
    if "alert" not in events:
        return 0.0, 0.0
    station_m = gate_place(scene.course)[0] + scene.track.at(scene.track.past_gate_m, events["alert"])
    return edge_of(scene.course.edge).bend_error(station_m)
