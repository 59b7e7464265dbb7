"""Find runs in the stream of fixes, the same way on the box and in a file.

Passing a course's gate, in its direction and near a test speed, makes that course a candidate. One
lane can serve several courses, on both of its sides and one after another, so there may be more than
one. The side is that on which the tire gets farthest. Of that side's candidates, the run belongs to the
one whose surveyed stretch it left, and then to the one whose gate it went through. It ends when the
tire is all the way over that edge, and is abandoned when no candidate is left.

A vehicle that steers itself back never gets there. Its run ends once the tire has come no nearer for as
long as the procedure watches the return.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from appliance.judge.correction import watches_steering
from appliance.judge.recording import Ending
from appliance.judge.timebase import MAX_NCOM_LAG_S
from appliance.judge.track import (
    Fixes,
    Floats,
    Track,
    beyond_survey_m,
    edge_of,
    follow,
    gate_miss_m,
    in_order,
    joined,
    opposite_course,
)
from appliance.procedure.model import Procedure
from appliance.setup.model import Course, Setup
from appliance.units import MPS_PER_KPH
from dsp.geometry import level_axes, surface_point

GATE_HALF_WIDTH_M = 1.8
GATE_ANGLE_RAD = math.radians(10)
MAX_DEPARTURE_S = 40.0
"""Twice what the slowest valid lateral velocity needs."""
MAX_RUN_S = 120.0
MAX_SILENCE_S = 3.0

_APPROACH_M = 200.0
_APPROACH_HALF_WIDTH_M = 3.0
_APPROACH_MPS = 3.0
_TURNED_RAD = math.radians(15)
_BRIDGED_S = 10.0
_RETREAT_M = 1.0
DRIFT_M = 0.3
"""Farther than a driver who means to go straight wanders."""
_PROGRESS_M = 0.01
_SETTLING_S = 1.0
"""A gentle turn takes up to this long over its last `_PROGRESS_M`."""
_WENT_BACK = "the vehicle went back into the lane"
_BACKGROUND_S = 5.0
_PLOT_STEP_S = 0.05

Plot = list[tuple[float, float, float, float]]


@dataclass(frozen=True)
class Began:
    course: Course
    gps_s: float


@dataclass(frozen=True)
class Ended:
    ending: Ending
    gps_s: float
    plot: Plot
    """GPS time, distance, lateral velocity and speed from the gate on."""


@dataclass(eq=False)
class _Candidate:
    course: Course
    gate_gps_s: float
    target_mps: float
    at_gate_m: float
    """The tire's distance there."""
    through_gate: bool
    distance_m: float
    nearest_m: float = math.inf
    left_stretch: bool = False
    """Whether the tire met the line, or has come nearest to it, within the surveyed stretch."""
    fastest_mps: float = 0.0
    progress: tuple[float, float] = (math.inf, math.inf)
    """When the tire last came `_PROGRESS_M` nearer than before, and its distance then."""
    why: str = ""
    """Set once it is given up."""
    plot: Plot = field(default_factory=list)

    @property
    def departed(self) -> bool:
        """The tire was inside the lane at the gate, and went toward the line after it."""
        return self.at_gate_m > 0 and self.nearest_m < self.at_gate_m - DRIFT_M

    @property
    def claim(self) -> tuple[bool, bool, bool, float]:
        """Where all else is equal, the vehicle is on the course whose gate it passed last."""
        return self.departed, self.left_stretch, self.through_gate, self.gate_gps_s

    def note(self, track: Track) -> None:
        for row in zip(track.gps_s, track.distance_m, track.lateral_mps, track.speed_mps, strict=True):
            if not self.plot or row[0] > self.plot[-1][0] + _PLOT_STEP_S - 1e-3:
                self.plot.append((float(row[0]), float(row[1]), float(row[2]), float(row[3])))
        nearest = int(np.argmin(np.maximum(track.distance_m, 0)))
        if self.nearest_m > 0 and track.distance_m[nearest] < self.nearest_m:
            self.left_stretch = not beyond_survey_m(self.course, float(track.past_gate_m[nearest]))
        self.nearest_m = min(self.nearest_m, float(track.distance_m.min()))
        self.distance_m = float(track.distance_m[-1])
        self.fastest_mps = max(self.fastest_mps, float(np.median(track.lateral_mps)))
        if self.nearest_m < self.progress[1] - _PROGRESS_M:
            self.progress = (float(track.gps_s[track.distance_m.argmin()]), self.nearest_m)


def lead_in_s(procedure: Procedure) -> float:
    """How much to keep from before the gate: the approach, and before it PPS pulses and sensor background."""
    slowest_mps = max(min(procedure.speed.targets_kph) - procedure.course.capture_kph, 10) * MPS_PER_KPH
    return (
        max((procedure.course.approach_m or 0) / slowest_mps, procedure.course.approach_s or 0, 3)
        + _BACKGROUND_S
    )


class RunFinder:
    def __init__(self, setup: Setup, procedure: Procedure) -> None:
        self._setup, self._procedure = setup, procedure
        self._gates = np.array([surface_point(*course.gate) for course in setup.courses]).reshape(-1, 3)
        self._ways = np.array([edge_of(c.edge).direction(*c.gate) for c in setup.courses]).reshape(-1, 3)
        self._approach_m = (procedure.course.approach_m or 0) + _APPROACH_M
        self._last: Fixes | None = None
        self._candidates: list[_Candidate] = []
        self.approaching: Course | None = None
        """The course whose gate the vehicle is driving up to."""
        self.skipped: tuple[float, str] | None = None
        """When and why a gate was last passed without starting a run."""

    @property
    def running(self) -> bool:
        return bool(self._candidates)

    @property
    def courses(self) -> list[Course]:
        """Those that the run under way may turn out to be on."""
        return [candidate.course for candidate in self._candidates if not candidate.why]

    def prime(self, fixes: Fixes) -> None:
        """Take over from an earlier finder, so that a gate passed at this very moment is not missed."""
        self._last = fixes[-1:] if len(fixes) else None

    def feed(self, fixes: Fixes) -> list[Began | Ended]:
        """Take usable fixes as they arrived, about a second's worth at most."""
        events: list[Began | Ended] = []
        fixes = in_order(fixes)
        if self._last is not None and len(fixes):
            step_s = fixes["gps_s"] - self._last["gps_s"][0]
            if step_s[-1] < -MAX_NCOM_LAG_S or step_s[0] > MAX_SILENCE_S:
                events += self.abandon("NCOM stopped")
                # A gate passed during a short silence still begins a run, so that the log shows the loss.
                self._last = self._last if 0 < step_s[0] < _BRIDGED_S else None
            else:
                fixes = fixes[step_s > 0]
        if not len(fixes):
            return events
        passed = self._watch_gates(fixes if self._last is None else joined([self._last, fixes]))
        if any(new.through_gate for new in passed) and any(
            old.departed and old.distance_m > old.nearest_m + DRIFT_M for old in self._candidates
        ):
            # The last departure is over, and this gate begins another.
            events += self.abandon(_WENT_BACK)
        if passed and not self.running:
            events.append(Began(passed[0].course, passed[0].gate_gps_s))
        self._candidates += passed
        self._last = fixes[-1:]
        return events + self._watch_candidates(fixes)

    def abandon(self, why: str) -> list[Ended]:
        if not self._candidates or self._last is None:
            return []
        nearest = min(self._candidates, key=lambda candidate: candidate.nearest_m)
        owner = max(self._beside(nearest), key=lambda candidate: candidate.claim)
        return [self._end(owner, owner.why or why, float(self._last["gps_s"][0]))]

    def _beside(self, one: _Candidate) -> list[_Candidate]:
        """The candidates on the same side, itself among them."""
        return [other for other in self._candidates if other.course.departure == one.course.departure]

    def _outranked(self, over: _Candidate) -> bool:
        """Whether another course has the better claim to a departure that has reached this one's end."""
        rivals = [r for r in self._beside(over) if not r.why and (r.nearest_m < 0 or not over.left_stretch)]
        # An edge run on past its end may cut across the lane before the vehicle has steered at all.
        return any(
            r.claim > over.claim or (r.left_stretch and not over.left_stretch and r.at_gate_m > 0)
            for r in rivals
        )

    def _watch_gates(self, fixes: Fixes) -> list[_Candidate]:
        ends = surface_point(fixes["lat_deg"][[0, -1]], fixes["lon_deg"][[0, -1]])
        before, after = np.sum((ends[:, None] - self._gates) * self._ways, axis=2)
        self._watch_approach(fixes[-1], ends[1], after)
        passed = []
        for i in np.flatnonzero((before < 0) & (after >= 0)):
            offsets = surface_point(fixes["lat_deg"], fixes["lon_deg"]) - self._gates[i]
            past_m = offsets @ self._ways[i]
            at = int(np.argmax(past_m >= 0))
            share = past_m[at - 1] / (past_m[at - 1] - past_m[at])
            aside_m = float(np.linalg.norm(offsets[at - 1] + share * (offsets[at] - offsets[at - 1])))
            gps_s = float(np.interp(share, [0, 1], fixes["gps_s"][at - 1 : at + 1]))
            if candidate := self._pass_gate(int(i), fixes[at : at + 1], aside_m, gps_s):
                passed.append(candidate)
        return passed

    def _watch_approach(self, fix: np.void, here: Floats, past_m: Floats) -> None:
        self.approaching = None
        aside_m = np.linalg.norm(here - self._gates - past_m[:, None] * self._ways, axis=1)
        ahead = (
            (past_m < 0) & (past_m > -self._approach_m) & (aside_m < _APPROACH_HALF_WIDTH_M - 0.03 * past_m)
        )
        if ahead.any():
            velocity = np.array([fix["vn_mps"], fix["ve_mps"]]) @ level_axes(fix["lat_deg"], fix["lon_deg"])
            ahead &= self._ways @ velocity > max(_APPROACH_MPS, 0.9 * float(np.linalg.norm(velocity)))
        if ahead.any():
            self.approaching = self._setup.courses[
                int(np.argmin(np.where(ahead, aside_m - 0.01 * past_m, np.inf)))
            ]

    def _pass_gate(self, index: int, there: Fixes, aside_m: float, gps_s: float) -> _Candidate | None:
        course, fix = self._setup.courses[index], there[0]
        way = level_axes(fix["lat_deg"], fix["lon_deg"]) @ self._ways[index]
        nose = np.array([math.cos(fix["heading_rad"]), math.sin(fix["heading_rad"])])
        if aside_m > _APPROACH_HALF_WIDTH_M or way @ nose < math.cos(GATE_ANGLE_RAD):
            return None
        speed_mps = math.hypot(fix["vn_mps"], fix["ve_mps"])
        target_mps = self._procedure.speed.target_mps(speed_mps)
        at_speed = abs(speed_mps - target_mps) <= self._procedure.course.capture_kph * MPS_PER_KPH
        distance_m = float(follow(there, self._setup, course).distance_m[0])
        miss_m = abs(gate_miss_m(self._setup, course, distance_m))
        if miss_m > GATE_HALF_WIDTH_M:
            if at_speed and not self.running:
                self.skipped = gps_s, f"passed {miss_m:.1f} m beside the {course.name} gate, so no run began"
            return None
        if at_speed:
            through = miss_m <= self._procedure.course.gate_tolerance_m
            return _Candidate(course, gps_s, target_mps, distance_m, through, distance_m)
        if speed_mps > target_mps / 2:
            self.skipped = (
                gps_s,
                f"passed the {course.name} gate at {speed_mps / MPS_PER_KPH:.0f} km/h, so no run began",
            )
        return None

    def _watch_candidates(self, fixes: Fixes) -> list[Ended]:
        now_gps_s = float(fixes["gps_s"][-1])
        followed = [(c, follow(fixes, self._setup, c.course)) for c in self._candidates if not c.why]
        for candidate, track in followed:
            candidate.note(track)
        for candidate, _ in followed:
            if candidate.distance_m > candidate.nearest_m + DRIFT_M / 2 and self._watch_s(
                candidate, fixes[-1]
            ):
                # From here on, whatever happens on the other side is this run's rebound.
                self._candidates = self._beside(candidate)
                break
        for candidate, track in followed:
            if candidate not in self._candidates:
                continue
            over = (track.distance_m <= self._procedure.course.end_m) & (track.gps_s >= candidate.gate_gps_s)
            if over.any() and not self._outranked(candidate):
                return [self._end(candidate, "", float(track.gps_s[over.argmax()]))]
            watch_s = self._watch_s(candidate, fixes[-1])
            if watch_s and now_gps_s > candidate.progress[0] + watch_s:
                return self.abandon(_WENT_BACK)
            if track.speed_mps[-1] < candidate.target_mps / 2:
                candidate.why = "the vehicle slowed down"
            elif abs(track.heading_rad[-1]) > _TURNED_RAD:
                candidate.why = "the vehicle turned away"
            elif not watch_s and track.distance_m[-1] > candidate.nearest_m + _RETREAT_M:
                candidate.why = _WENT_BACK
            elif now_gps_s > candidate.gate_gps_s + MAX_DEPARTURE_S:
                candidate.why = "the vehicle stayed in the lane"
        if self._candidates and (not self.courses or now_gps_s > self._candidates[0].gate_gps_s + MAX_RUN_S):
            return self.abandon("the vehicle stayed in the lane")
        return []

    def _watch_s(self, candidate: _Candidate, fix: np.void) -> float:
        """How long to go on after the tire has stopped coming nearer; 0 where no correction is awaited."""
        procedure, keeping = self._procedure, self._procedure.keeping
        if not watches_steering(self._setup, procedure):
            return 0.0
        drifted = candidate.nearest_m < candidate.at_gate_m - DRIFT_M / 2
        if not drifted or candidate.fastest_mps < procedure.lateral_velocity.min_mps:
            return 0.0
        if keeping is None:
            return 2 * _SETTLING_S
        rebounds = opposite_course(self._setup, candidate.course, fix)
        return max(keeping.after_s, keeping.rebound_s if rebounds else 0.0) + _SETTLING_S

    def _end(self, candidate: _Candidate, why: str, gps_s: float) -> Ended:
        self._candidates = []
        ending = Ending(marking=candidate.course.marking, departure=candidate.course.departure, why=why)
        return Ended(ending, gps_s, candidate.plot)
