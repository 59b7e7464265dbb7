"""What a run's reader should know besides its verdict. A doubt makes the run marginal; a warning does not."""

from collections.abc import Iterator, Mapping

from appliance.judge import agreement
from appliance.judge.alerts import Scene
from appliance.judge.correction import Correction
from appliance.judge.integrity import worst_fix
from appliance.judge.keeping import Kept
from appliance.judge.place import departure_gps_s, unsurveyed_m
from appliance.judge.results import AlertResult, Check
from appliance.judge.track import edge_of, gate_place
from appliance.judge.verdict import disagreements
from appliance.judge.warning import Warned
from appliance.names import KIND_LABELS, STEERED, Kind

Events = Mapping[str, float]

_CLEAR_SHARE = 0.5
"""A first turn that leaves most of the drift may be the driver's trim of the lateral velocity."""
_DRIVER_MPS2 = 3.0
"""UN Regulation 79 holds a lane keeping function's lateral acceleration to this."""
_MID_LANE_M = 0.75
"""Where the NCAP test calls a warning early. A turn there is as likely the driver's."""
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


def about_the_warning(scene: Scene, warned: Warned, valid: bool) -> Iterator[str]:
    if not scene.procedure.warns:
        return
    limits, gate_gps_s = scene.procedure.warning, scene.search_gps_s[0]
    for kind, alert in warned.alerts.items():
        label = KIND_LABELS[kind]
        if alert.marginal:
            yield f"marginal evidence of the {label} alert" + (f": {alert.detail}" if alert.detail else "")
        if began_gps_s := warned.passed_over.get(kind):
            inside_m = scene.track.at(scene.track.distance_m, began_gps_s)
            yield (
                f"marginal: an earlier {label} alert began before the gate, by "
                f"{gate_gps_s - began_gps_s:.1f} s and {inside_m:.2f} m inside the lane"
            )
        too_late = valid and warned.fault in ("late", "no_warning")
        if too_late and alert.state == "sensor_fault" and kind in limits.kinds:
            yield f"marginal: the {label} sensor was not working, and may have missed an alert in time"
    if warned.kind and warned.onset and (budget := warned.alerts[warned.kind].budget):
        yield from _near(limits.earliest_m, warned.onset.distance_m, budget.total_m)
        yield from _near(limits.latest_m, warned.farthest_m, budget.total_m)


def about_the_keeping(scene: Scene, kept: Kept) -> Iterator[str]:
    limits, measures = scene.procedure.keeping, kept.measures
    if limits and measures.budget:
        yield from _near(limits.least_m, measures.least_distance_m, measures.budget.total_m)
        yield from _near(limits.rebound_m, measures.rebound_m, kept.rebound_error_m, "rebound")


def about_the_correction(correction: Correction) -> Iterator[str]:
    """For a run that passes by it."""
    signs = {
        f"took only {correction.share:.0%} off the lateral velocity": correction.share < _CLEAR_SHARE,
        f"reached {correction.peak_mps2:.1f} m/s2, as a driver's would": correction.peak_mps2 > _DRIVER_MPS2,
        f"began {correction.distance_m:.2f} m inside the lane": correction.distance_m > _MID_LANE_M,
    }
    for sign in (sign for sign, seen in signs.items() if seen):
        yield f"marginal: the first turn away from the line {sign}: check that it was the vehicle's"


def _near(
    limit_m: float | None, distance_m: float | None, error_m: float, what: str = "distance"
) -> Iterator[str]:
    if limit_m is not None and distance_m is not None and abs(distance_m - limit_m) <= error_m:
        yield f"marginal: the limit of {limit_m:+.2f} m lies within the {what}'s error of {error_m:.3f} m"


def about_the_bend(scene: Scene, events: Events, lateral: Check) -> Iterator[str]:
    if lateral.value is None or lateral.low is None or lateral.high is None:
        return
    error_m, error_rad = _bend_error(scene, events)
    error_mps = error_rad * scene.track.at(scene.track.speed_mps, departure_gps_s(events))
    if (
        error_m > _BEND_WARNING_M
        and min(lateral.value - lateral.low, lateral.high - lateral.value) < error_mps
    ):
        yield f"marginal: the bend may put the lateral velocity {error_mps:.2f} m/s off, past its limit"


def warnings(scene: Scene, warned: Warned, events: Events) -> Iterator[str]:
    if scene.procedure.warns:
        yield from _between_kinds(scene, warned.alerts)
    if warned.was_over and warned.farthest_m is not None:
        yield f"the tire had been {-warned.farthest_m:.2f} m over the line before the alert came"
    for kind, alert in warned.alerts.items():
        label = KIND_LABELS[kind]
        if alert.state == "sensor_fault":
            yield f"{label} sensor fault: {alert.detail}"
        elif alert.manual:
            yield f"the {label} onset was set by hand"
        standard_s, refined_s = (onset and onset.gps_s for onset in (alert.standard, alert.refined))
        if standard_s and refined_s and abs(standard_s - refined_s) > _METHODS_APART_S:
            apart_ms = abs(standard_s - refined_s) * 1000
            yield f"the {label} alert's standard and refined onsets lie {apart_ms:.0f} ms apart"
    stretch, asked = scene.stretch, scene.setup.signals.pps_edge
    if stretch and stretch.fit and stretch.pulses and stretch.pulses.edge != asked:
        yield f"the PPS pulse starts with a {stretch.pulses.edge} edge, so that was used, not the {asked} one"
    if (beyond_m := unsurveyed_m(scene, events)) > _SURVEY_WARNING_M:
        yield f"the departure lies {beyond_m:.0f} m outside the surveyed edge: survey a point beyond it"
    if (bend_m := _bend_error(scene, events)[0]) > _BEND_WARNING_M:
        yield f"the edge bends, and its points leave it unsure by {bend_m:.2f} m here: survey more of them"


def too_fast_a_return(scene: Scene, kept: Kept, approach_mps: float | None) -> Iterator[str]:
    limits, return_mps = scene.procedure.keeping, kept.measures.return_velocity_mps
    if limits and limits.return_mps is not None and return_mps is not None:
        allowed_mps = max(limits.return_mps, approach_mps or 0.0)
        if return_mps > allowed_mps:
            yield f"the vehicle came back at {return_mps:.2f} m/s, faster than {allowed_mps:.2f} m/s"


def _between_kinds(scene: Scene, alerts: Mapping[Kind, AlertResult]) -> Iterator[str]:
    limits = scene.procedure.warning
    distances = {
        kind: a.used.distance_m for kind, a in alerts.items() if a.used and a.used.distance_m is not None
    }
    yield from disagreements(limits, distances)
    for kind, alert in alerts.items():
        if alert.state == "none" and distances and alert.detail != STEERED:
            yield f"the kinds of alert would give different verdicts: no {KIND_LABELS[kind]} alert was seen"
    if alerts and not set(alerts) & set(limits.kinds):
        wanted = " or ".join(KIND_LABELS[kind] for kind in limits.kinds)
        yield f"{scene.procedure.name} asks for {wanted}, and the setup has no such alert"
    if scene.setup.steering and not limits.steering:
        yield f"{scene.procedure.name} does not count the vehicle's steering as a warning"


def _bend_error(scene: Scene, events: Events) -> tuple[float, float]:
    station_m = gate_place(scene.course)[0] + scene.track.at(scene.track.past_gate_m, departure_gps_s(events))
    return edge_of(scene.course.edge).bend_error(station_m)
