"""Line checks: a tire parked on the marking's edge must read zero.

A check vouches for, or speaks against, the runs of its series that follow it, until the next check or until
it is too old. It keeps the pose in which the vehicle stood, so it can be worked out again under a corrected
setup. Only that clears the runs that were driven under a failed one: a later check says nothing of them,
since the INS or the base may have been moved in between.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from msgspec import structs

from appliance.judge.results import Check
from appliance.judge.track import Track, edge_of, inward
from appliance.names import Departure
from appliance.procedure.model import Procedure
from appliance.setup.model import Arm, Course, Point, Setup
from appliance.storage.records import LineCheck, Pose, Run, Test
from dsp.geometry import Motion

_HOUR_S = 3600.0


@dataclass(frozen=True)
class Standing:
    """What its line check says of a run."""

    state: Literal["passed", "failed", "missing"]
    check: LineCheck | None = None
    distance_m: float | None = None
    """What the check reads under the setup that judges the run."""


def checked(track: Track, course: Course, setup: Setup, procedure: Procedure) -> LineCheck:
    """The line check that a parked vehicle's track makes."""
    distance_m = round(float(track.distance_m.mean()), 4)
    typical = track.fixes[np.abs(track.distance_m - distance_m).argmin()]
    return LineCheck(
        marking=course.marking,
        departure=course.departure,
        distance_m=distance_m,
        spread_m=round(float(track.distance_m.std()), 4),
        passed=_passes(distance_m, procedure),
        gps_s=float(track.gps_s[-1]),
        setup_id=setup.fingerprint(),
        pose=Pose(**{name: float(typical[name]) for name in Pose.__struct_fields__}),
    )


def lasts_at(check: LineCheck, gps_s: float, procedure: Procedure) -> bool:
    """After the procedure's hours the INS has been restarted, and the base perhaps moved."""
    return gps_s - check.gps_s <= procedure.data.line_check_valid_h * _HOUR_S


def held_to(test: Test, run: Run) -> LineCheck | None:
    """The last check of a run's series before it, unless that was too long before."""
    gate_s = run.judgement.events.get("gate")
    if gate_s is None:
        return None
    series = (run.marking, run.departure)
    before = [
        one for one in test.line_checks if (one.marking, one.departure) == series and one.gps_s < gate_s
    ]
    last = max(before, key=lambda check: check.gps_s, default=None)
    return last if last and lasts_at(last, gate_s, test.procedure) else None


def standing(check: LineCheck, then: Setup, now: Setup, procedure: Procedure) -> Standing:
    """Of a check made under the setup `then`, for a run judged by `now`.

    One that passed and would not under `now` has not failed: the INS may have been moved and measured
    again since. But it no longer vouches for anything.
    """
    course, arm_m = now.course(check.marking, check.departure), now.vehicle.tyre_m(check.departure)
    if same_geometry(check, then, now):
        distance_m = check.distance_m
    elif check.pose and course and arm_m:
        distance_m = _distance_m(check.pose, course.edge, arm_m, check.departure)
    else:
        return Standing("missing", check)
    if _passes(distance_m, procedure):
        return Standing("passed", check, distance_m)
    return Standing("missing" if _passes(check.distance_m, procedure) else "failed", check, distance_m)


def same_geometry(check: LineCheck, one: Setup, other: Setup) -> bool:
    def geometry(setup: Setup) -> object:
        course = setup.course(check.marking, check.departure)
        return course and course.edge, setup.vehicle.tyre_m(check.departure)

    return geometry(one) == geometry(other)


def held(run: Run, found: Standing, procedure: Procedure) -> Run:
    """A freshly judged run, made invalid if its check failed."""
    if found.state != "failed":
        return run
    judgement, limit_m = run.judgement, procedure.data.line_check_m
    failed = Check(
        code="line_check",
        label="Line check",
        state="failed",
        value=found.distance_m,
        low=-limit_m,
        high=limit_m,
        unit="m",
        advice=f"The line check before this run read {found.distance_m:+.3f} m: correct the setup and "
        "judge the run again, or pass a new check and drive it again.",
    )
    earlier = judgement.reasons if judgement.result == "invalid" else ()
    judgement = structs.replace(
        judgement,
        result="invalid",
        reasons=(*earlier, failed.code),
        advice=(*judgement.advice, failed.advice) if run.marks.void else (failed.advice, *judgement.advice),
        checks=(*judgement.checks, failed),
    )
    return structs.replace(run, judgement=judgement)


def _passes(distance_m: float, procedure: Procedure) -> bool:
    return abs(distance_m) <= procedure.data.line_check_m


@lru_cache(maxsize=64)
def _distance_m(pose: Pose, edge: tuple[Point, ...], arm_m: Arm, departure: Departure) -> float:
    parked = Motion(
        lat_deg=np.array([pose.lat_deg]),
        lon_deg=np.array([pose.lon_deg]),
        alt_m=np.array([pose.alt_m]),
        velocity_mps=np.zeros((1, 3)),
        attitude_rad=np.array([[pose.heading_rad, pose.pitch_rad, pose.roll_rad]]),
        rates_rps=np.zeros((1, 3)),
    )
    return round(inward(departure) * float(edge_of(edge).follow(parked, arm_m).right_m[0]), 4)
