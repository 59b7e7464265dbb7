"""Where the driver stands in a run, as one state. Every cue is derived from it, so none contradict.

During a run the stage is worked out afresh from the path since the gate, so a phone that joins halfway
shows the same as one that has watched. Nothing here bears on a verdict.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from appliance.acquire.station import Station
from appliance.acquire.status import Status
from appliance.day import guide
from appliance.day.guide import CourseKey, Step
from appliance.judge.finder import DRIFT_M, GATE_ANGLE_RAD, GATE_HALF_WIDTH_M
from appliance.judge.scoring import Series
from appliance.judge.track import Fixes, Floats, Track, follow, gate_miss_m
from appliance.setup.model import Course
from appliance.storage.stored import StoredTest
from appliance.units import MPS_PER_KPH
from dsp.series import integral

Stage = Literal[
    "finished", "not_ready", "first", "ready", "approach", "steer", "drift", "hands_off", "over", "judging"
]

_RUN_S, _MOMENT_S = 15.0, 0.6
"""How far to look back during a run, which is all that the station keeps, and at other times."""
_SMOOTHING_S = 0.3
_REACTION_S = 0.4
"""The driver is told this much early, for the page's delay and their own. It is a guess, untried in a car."""
_NEAR_THE_AIM = 0.8
"""The share of the aim that will do where the procedure has no tolerance for it."""
_PAST_THE_LIMIT_M = 0.05
_AHEAD_M = 400.0
_BRAKING_MPS2 = 0.7
"""About twice what coasting takes off."""
_OVER_S = 3.0
"""How long the end of a run stays on show."""


@dataclass(frozen=True)
class Aim:
    course: CourseKey
    series: Series | None
    """None where the course has no run left to drive."""
    speed_mps: float | None
    """None where any of the procedure's speeds will do."""
    lateral_mps: float


@dataclass(frozen=True)
class Situation:
    stage: Stage
    listening: bool = False
    """From the approach to the end of the run, when any sound could be taken for an alert."""
    aim: Aim | None = None
    speed_mps: float | None = None
    target_mps: float = 0.0
    braking: bool = False
    at_speed: bool = False
    """The run-up has reached the test speed."""
    yaw_rate_dps: float | None = None
    distance_m: float | None = None
    lateral_mps: float | None = None
    to_gate_m: float | None = None


class Lookout:
    """One for all phones. It remembers only what the last 15 s cannot tell."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._ran: tuple[float, Course | None] = (-math.inf, None)
        self._run_up: Literal["begun", "at speed", "spent"] = "begun"

    def situation(self, stored: StoredTest, status: Status, step: Step, faulty: bool) -> Situation:
        """`faulty` says that a course still to be driven has a failed line check or a stale survey."""
        station, finder = self._station, self._station.finder
        running, listening = status.phase == "run", status.phase in ("approach", "run")
        fixes = station.recent_fixes(_RUN_S if running else _MOMENT_S) if status.vehicle else None
        fixes = fixes if fixes is not None and len(fixes) > 1 else None
        driven = finder.courses if finder and listening else []
        if finder and status.phase == "approach" and (ahead := finder.approaching):
            driven.append(ahead)
        planned = step.series if step.name in ("drive", "check") else None
        over = not driven if running else 0 <= station.now_s - self._ran[0] < _OVER_S

        course, track = None, None
        if fixes is not None and over and self._ran[1] and stored.setup.course(*_key(self._ran[1])):
            course, track = self._ran[1], follow(fixes, stored.setup, self._ran[1])
        elif fixes is not None and driven and not stored.setup.missing(alert=False):
            course, track = _course_meant(stored, fixes, driven, planned)
        if running:
            self._ran = (station.now_s, course or self._ran[1])

        key = _key(course) if course else planned
        passed = track is not None and track.past_gate_m[-1] >= 0
        aim = _aim(stored, key, float(track.speed_mps[-1]) if track and passed else None) if key else None
        stage: Stage
        if over and fixes is not None:
            stage = "over"
        elif status.phase == "judging":
            stage = "judging"
        elif not listening and (stored.test.closed or not guide.runs_left(stored)):
            stage = "finished"
        elif not status.ready or (listening and track is None):
            stage = "not_ready"
        elif track is not None and aim:
            stage = _stage_of_run(stored, track, aim) if passed else "approach"
        else:
            stage = "ready" if step.name == "drive" and not faulty else "first"
        seen = Situation(stage, listening, aim, target_mps=_target_mps(stored, aim, 0.0))
        return seen if fixes is None else self._measured(seen, stored, fixes, track)

    def _measured(self, seen: Situation, stored: StoredTest, fixes: Fixes, track: Track | None) -> Situation:
        times, speeds = fixes["gps_s"], np.hypot(fixes["vn_mps"], fixes["ve_mps"])
        speed_mps = float(speeds[-1])
        target_mps = _target_mps(stored, seen.aim, speed_mps)
        if seen.listening:
            self._run_up = "spent"
        elif speed_mps < target_mps / 2:
            self._run_up = "begun"
        elif self._run_up == "begun" and speed_mps >= stored.test.procedure.speed.window_mps(target_mps)[0]:
            self._run_up = "at speed"
        lost_mps = float(np.interp(times[-1] - _SMOOTHING_S, times, speeds)) - speed_mps
        seen = replace(
            seen,
            speed_mps=speed_mps,
            target_mps=target_mps,
            braking=lost_mps > _BRAKING_MPS2 * _SMOOTHING_S,
            at_speed=self._run_up == "at speed",
            yaw_rate_dps=math.degrees(_smoothed(times, fixes["yaw_rate_rps"])[-1]),
        )
        if track is None:
            return seen
        return replace(
            seen,
            distance_m=float(track.distance_m[-1]),
            lateral_mps=float(_smoothed(times, track.lateral_mps)[-1]),
            to_gate_m=-float(track.past_gate_m[-1]),
        )


def _key(course: Course) -> CourseKey:
    return course.marking, course.departure


def _smoothed(times: Floats, values: Floats) -> Floats:
    """The mean over the moment before each instant, which takes out the gyros' vibration."""
    sums = integral(times, values)
    return (sums - np.interp(times - _SMOOTHING_S, times, sums)) / _SMOOTHING_S


def _course_meant(
    stored: StoredTest, fixes: Fixes, driven: list[Course], planned: CourseKey | None
) -> tuple[Course, Track]:
    """One lane may serve several. The driver means the one they drift toward, or else the next."""
    tracks = {course: follow(fixes, stored.setup, course) for course in driven}
    if (course := stored.setup.course(*planned) if planned else None) and course not in tracks:
        track = follow(fixes, stored.setup, course)
        in_lane = abs(gate_miss_m(stored.setup, course, track.distance_m[-1])) < GATE_HALF_WIDTH_M
        if in_lane and abs(track.heading_rad[-1]) < GATE_ANGLE_RAD and -_AHEAD_M < track.past_gate_m[-1] < 0:
            tracks[course] = track

    def claim(course: Course) -> tuple[bool, bool, bool, float]:
        track, key = tracks[course], _key(course)
        distances_m = track.distance_m[track.past_gate_m >= 0]
        drifted = len(distances_m) > 0 and distances_m[0] - distances_m.min() > DRIFT_M
        return (
            bool(drifted),
            key == planned,
            bool(guide.unfinished_on(stored, key)),
            -abs(track.past_gate_m[-1]),
        )

    course = max(tracks, key=claim)
    return course, tracks[course]


def _aim(stored: StoredTest, key: CourseKey, driven_mps: float | None) -> Aim:
    """Past the gate, the speed tells which of the course's cells is being driven."""
    procedure, left = stored.test.procedure, guide.unfinished_on(stored, key)
    driven_kph = procedure.speed.target_kph(driven_mps) if driven_mps else None
    series = min(left, key=lambda one: one.speed_kph != driven_kph, default=None)
    speeds_kph = (series.speed_kph,) if series and series.speed_kph else procedure.speed.targets_kph
    return Aim(
        key,
        series,
        speeds_kph[0] * MPS_PER_KPH if len(speeds_kph) == 1 else None,
        guide.aim_mps(stored, series) if series else procedure.lateral_velocity.targets_mps[0],
    )


def _target_mps(stored: StoredTest, aim: Aim | None, speed_mps: float) -> float:
    return (aim and aim.speed_mps) or stored.test.procedure.speed.target_mps(speed_mps)


def _stage_of_run(stored: StoredTest, track: Track, aim: Aim) -> Stage:
    """The steering is done once the lateral velocity is about to reach its aim, the tire has reached the
    line, or the vehicle has begun to turn back. It is never asked for again in that run."""
    procedure, since = stored.test.procedure, track.past_gate_m >= 0
    limits, times = procedure.lateral_velocity, track.gps_s
    lateral_mps = _smoothed(times, track.lateral_mps)
    gain_mps2 = (lateral_mps - np.interp(times - _SMOOTHING_S, times, lateral_mps)) / _SMOOTHING_S
    lateral_mps, gain_mps2, least_m = lateral_mps[since], gain_mps2[since], track.distance_m[since].min()
    goal_mps = (
        aim.lateral_mps - limits.steady_mps / 2 if limits.steady_mps else _NEAR_THE_AIM * aim.lateral_mps
    )
    reached = ((lateral_mps + _REACTION_S * gain_mps2 >= goal_mps) & (lateral_mps >= goal_mps / 2)).any()
    peak_mps = lateral_mps.max()
    turned = peak_mps >= limits.min_mps and lateral_mps[-1] < peak_mps / 2
    if guide.hands_off(stored):
        # Only the box's own end of the run frees the driver: a hand on the wheel before it could make a pass.
        return "hands_off" if reached or turned or least_m <= 0 else "steer"
    if procedure.course.ends_at_alert and least_m < procedure.warning.latest_m - _PAST_THE_LIMIT_M:
        return "over"
    return "drift" if reached or least_m <= 0 else "steer"
