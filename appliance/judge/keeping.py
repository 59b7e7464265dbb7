"""A lane keeping run's measures: how far the tires got, and how the vehicle brought them back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from appliance.judge.alerts import Scene, budget_at
from appliance.judge.checks import limited
from appliance.judge.correction import Correction, find_arc, turning_away_dps
from appliance.judge.events import Path, reaches
from appliance.judge.integrity import plain
from appliance.judge.results import Check, Keeping
from appliance.judge.track import Floats, edge_of, follow, inward, motion_of, opposite_course
from appliance.names import Departure
from appliance.procedure.model import KeepingLimits
from dsp.series import crossings, window

_LEVEL_M = 0.02
"""A tire that stays this close to its farthest point is being held along the line."""
_SLOWING_MPS = 0.02
"""With no clear onset, the drift ends where the lateral velocity last lay this close to its peak."""
_JERK_S = 0.5
"""UN Regulation 79 takes lateral jerk as the mean over half a second."""


@dataclass(frozen=True)
class Kept:
    measures: Keeping
    events: dict[str, float]
    """Those of arc, release, intervention, farthest and end."""
    checks: list[Check]
    rebound_error_m: float


def measure_keeping(scene: Scene, limits: KeepingLimits, path: Path, correction: Correction | None) -> Kept:
    track = scene.track
    rear = scene.setup.vehicle.rear_m(scene.course.departure)
    rear_m = (
        follow(track.fixes, scene.setup, scene.course, arm_m=rear).distance_m if rear else track.distance_m
    )
    outer_m = np.minimum(track.distance_m, rear_m)
    times, distances_m = window(track.gps_s, outer_m, path.gate, path.over or float(track.gps_s[-1]))
    least_m, farthest = float(distances_m.min()), float(times[distances_m.argmin()])
    tire = "rear" if track.at(rear_m, farthest) < track.at(track.distance_m, farthest) else "front"
    if farthest + limits.after_s > track.gps_s[-1] and path.over is None:
        farthest = float(times[np.argmax(distances_m <= least_m + _LEVEL_M)])
    settled = farthest + limits.after_s
    returned = path.over is None and settled <= track.gps_s[-1]
    broken = crossings(times, -distances_m, -limits.least_m)[:1]
    end = float(broken[0]) if len(broken) else min(settled, float(track.gps_s[-1]))

    events = {"farthest": farthest, "end": end}
    if let_go := correction.gps_s if correction else _stand_in(scene, path):
        events["intervention"] = let_go
    arc = find_arc(track, scene.course, path.steer, min(let_go or end, end))
    if arc:
        events |= {"arc": arc.first_gps_s, "release": arc.last_gps_s}
    rebound_m, watched, rebound_error_m = (
        _rebound(scene, limits, farthest) if returned else (None, False, 0.0)
    )
    acceleration_mps2, jerk_mps3 = _peaks(scene, let_go or path.steer, settled if returned else farthest)
    measures = Keeping(
        least_distance_m=least_m,
        tire=tire,
        budget=budget_at(scene, farthest, 0.0, 0.0),
        return_velocity_mps=-track.at(track.lateral_mps, settled) if returned else None,
        peak_acceleration_mps2=acceleration_mps2,
        peak_jerk_mps3=jerk_mps3,
        rebound_m=rebound_m,
    )

    short = "" if returned or len(broken) else "the run stopped before the vehicle had turned back"
    wait = f"keep hands off until {limits.after_s:g} s after the farthest point"
    checks = [plain("incomplete", "Completion", short, wait, "reached its end")]
    if limits.rebound_m is not None and returned and not len(broken):
        checks += _rebound_checks(limits, rebound_m, watched)
    if limits.min_radius_m is not None and arc:
        advice = f"Turned in on a radius of {arc.radius_m:.0f} m: steer more gently."
        allowed = (limits.min_radius_m * (1 - limits.radius_tolerance), None)
        span = (arc.first_gps_s, arc.last_gps_s)
        checks.append(limited("path", "Radius of the arc", arc.radius_m, allowed, "m", span, advice))
    elif limits.min_radius_m is not None:
        advice = "No arc was steered after the gate: drive straight through it, then turn in."
        checks.append(Check(code="path", label="Radius of the arc", state="not_measured", advice=advice))
    return Kept(measures, events, checks, rebound_error_m)


def _stand_in(scene: Scene, path: Path) -> float | None:
    """What stands in for an intervention that never came, or was too gentle to have an onset."""
    track = scene.track
    if reached := reaches(track, path.gate, scene.procedure.lateral_velocity.no_alert_at_m):
        return reached
    times, lateral_mps = window(track.gps_s, track.lateral_mps, path.steer, max(path.deepest, path.steer))
    return float(times[lateral_mps >= lateral_mps.max() - _SLOWING_MPS][-1])


def _peaks(scene: Scene, first_gps_s: float, last_gps_s: float) -> tuple[float, float]:
    """Lateral acceleration and jerk. From the yaw rate, so that roll and crossfall add no gravity."""
    track = scene.track
    acceleration: Floats = np.radians(turning_away_dps(track, scene.course)) * track.speed_mps
    jerk = (np.interp(track.gps_s + _JERK_S, track.gps_s, acceleration) - acceleration) / _JERK_S
    span = (min(first_gps_s, last_gps_s), last_gps_s)
    return (
        float(np.abs(window(track.gps_s, acceleration, *span)[1]).max()),
        float(
            np.abs(window(track.gps_s, jerk, span[0] - _JERK_S / 2, max(span[0], span[1] - _JERK_S))[1]).max()
        ),
    )


def _rebound(scene: Scene, limits: KeepingLimits, farthest_gps_s: float) -> tuple[float | None, bool, float]:
    """The other side's least distance to the opposite edge, whether it was watched in full, and its error."""
    track, course, vehicle = scene.track, scene.course, scene.setup.vehicle
    at = int(np.searchsorted(track.gps_s, farthest_gps_s))
    other = opposite_course(scene.setup, course, track.fixes[at])
    if other is None:
        return None, False, 0.0
    last_gps_s = farthest_gps_s + limits.rebound_s
    motion, edge = motion_of(track.between(farthest_gps_s, last_gps_s)), edge_of(other.edge)
    side: Departure = "right" if course.departure == "left" else "left"
    arms = filter(None, (vehicle.tyre_m(side), vehicle.rear_m(side)))
    tires = [edge.follow(motion, arm) for arm in arms]
    # The opposite edge may have been surveyed in either direction.
    lane_side = -inward(course.departure) * np.sign(np.cos(tires[0].heading_rad[0]))
    distances_m = np.min([lane_side * tire.right_m for tire in tires], axis=0)
    least = int(distances_m.argmin())
    watched = track.gps_s[-1] >= last_gps_s or distances_m[-1] > distances_m[least] + _LEVEL_M
    error_m = budget_at(scene, farthest_gps_s, 0.0, 0.0, (other, float(tires[0].station_m[least]))).total_m
    return float(distances_m[least]), bool(watched), error_m


def _rebound_checks(limits: KeepingLimits, rebound_m: float | None, watched: bool) -> Iterator[Check]:
    if rebound_m is None:
        yield plain("incomplete", "Rebound", "the opposite edge is not surveyed here", "survey it")
    elif not watched and limits.rebound_m is not None and rebound_m >= limits.rebound_m:
        wait = f"keep hands off until {limits.rebound_s:g} s after the farthest point"
        yield plain("incomplete", "Rebound", "the run stopped before the rebound was over", wait)
