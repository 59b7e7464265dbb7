"""Whether a run was driven where its course lies: through its gate, and over its own marking."""

import math
from collections.abc import Mapping

from msgspec import structs

from appliance.judge.alerts import Scene
from appliance.judge.checks import limited
from appliance.judge.events import drift_ends
from appliance.judge.integrity import plain
from appliance.judge.results import Check
from appliance.judge.track import beyond_survey_m, edge_of, gate_miss_m, gate_place, motion_of
from appliance.names import MARKING_LABELS
from appliance.setup.model import Course
from dsp.geometry import ground_point

_SAME_LINE_M = 0.5
"""Two edges this close are one line: a marking is up to 0.15 m wide, and each survey has its error."""
_ODD_GATE_M = 0.25


def place_checks(scene: Scene, events: Mapping[str, float]) -> list[Check]:
    checks = [_gate(scene, events["gate"])]
    beyond_m = unsurveyed_m(scene, events)
    if beyond_m > scene.procedure.course.max_beyond_survey_m:
        problem = f"the departure came {beyond_m:.0f} m outside the surveyed edge"
    elif beyond_m > 0 and (other := _other_marking(scene, departure_gps_s(events))):
        problem = f"the departure came beside the {MARKING_LABELS[other.marking]} marking"
    else:
        return checks
    return [*checks, plain("incomplete", "Place", problem, "steer sooner, or survey farther")]


def unsurveyed_m(scene: Scene, events: Mapping[str, float]) -> float:
    """How far outside the surveyed stretch the departure came."""
    if drift_ends(events) is None:
        return 0.0
    return beyond_survey_m(scene.course, scene.track.at(scene.track.past_gate_m, departure_gps_s(events)))


def departure_gps_s(events: Mapping[str, float]) -> float:
    """The instant whose distance decides the run; the gate for a run that has none."""
    return events.get("farthest") or events.get("alert") or events["gate"]


def _gate(scene: Scene, gps_s: float) -> Check:
    course, layout = scene.course, scene.procedure.course
    miss_m = gate_miss_m(scene.setup, course, scene.track.at(scene.track.distance_m, gps_s))
    side = "left" if (miss_m > 0) == (course.departure == "left") else "right"
    mend, offset_m = "drive between the cones, and steer after them", gate_place(course)[1]
    if abs(offset_m - layout.gate_offset_m) > _ODD_GATE_M:
        mend += f", or survey the gate again, which the setup puts {offset_m:.2f} m from the edge"
    advice = f"Passed {abs(miss_m):.2f} m {side} of the gate's center: {mend}."
    limits = (-layout.gate_tolerance_m, layout.gate_tolerance_m)
    check = limited("gate", "Offset at the gate", miss_m, limits, "m", (gps_s, gps_s), advice)
    return structs.replace(check, detail="positive toward the line")


def _other_marking(scene: Scene, gps_s: float) -> Course | None:
    """A course with another marking whose surveyed edge is the line beside the tire at that instant."""
    track, ours = scene.track, scene.course
    at = min(int(track.gps_s.searchsorted(gps_s)), len(track.gps_s) - 1)
    lat, lon = ground_point(motion_of(track.fixes[at : at + 1]), scene.setup.tyre_m(ours.departure))
    for other in scene.setup.courses:
        edge = edge_of(other.edge)
        station_m, right_m = (float(value[0]) for value in edge.locate(lat, lon))
        on_line = math.isclose(abs(right_m), abs(track.distance_m[at]), abs_tol=_SAME_LINE_M)
        if other.marking != ours.marking and on_line and 0 <= station_m <= edge.length_m:
            return other
    return None
