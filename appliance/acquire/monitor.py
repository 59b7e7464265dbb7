"""Works out the box's status from the station, on demand and at most ten times a second."""

import math
import threading
import time
from typing import NamedTuple

from appliance import VERSION
from appliance.acquire import health, ins_state
from appliance.acquire.archivist import held_in_memory
from appliance.acquire.station import Station
from appliance.acquire.status import Ins, Place, Problem, Status, Vehicle
from appliance.judge import rt_range
from appliance.judge.agreement import heading_offset_deg
from appliance.judge.alerts import known
from appliance.judge.run import needs_signals
from appliance.judge.track import Fixes, Track, edge_of, follow, gate_place
from appliance.judge.verdict import decide
from appliance.names import Kind, State, capitalized
from appliance.setup.model import Course, Setup
from appliance.storage.stored import StoredTest

LOW_DISK_BYTES = 1_000_000_000
FULL_DISK_BYTES = 50_000_000
RUN_BYTES = 3_000_000

_FRESH_S = 0.1
_SLOW_CHECKS_S = 3.0
_UNWATCHED_CHECKS_S = 20.0
_STALE_S = 2.0
_SMOOTHING_S = 0.2
_NEAR_M = 15.0
_RUN_OUT_M = 300.0


class _Look(NamedTuple):
    flowing: bool
    fixes: Fixes
    ins: Ins
    free_bytes: int
    problems: list[Problem]


class Monitor:
    def __init__(self, station: Station, stale_s: float | None = None) -> None:
        """Acquisition counts as stopped after `stale_s` of real time with no batch."""
        self._station, self._stale_s = station, stale_s
        self._mutex = threading.Lock()
        self._status: Status | None = None
        self._made_s = self._checked_s = self._sensed_s = -math.inf
        self._approaching = False
        self._faults: dict[Kind, str] = {}
        self._heading_deg: float | None = None
        self._mount_deg = 0.0
        """The last heading error that could be measured, so that it can still be read after stopping."""

    def status(self, fresh: bool = False) -> Status:
        station = self._station
        station.hurry()
        with self._mutex:
            status, now_s = self._status, time.monotonic()
            current = status and (status.revision, status.phase) == (station.store.revision, station.phase)
            if fresh or status is None or not current or now_s - self._made_s >= _FRESH_S:
                if fresh or abs(now_s - self._checked_s) >= _SLOW_CHECKS_S:
                    self._checked_s = now_s
                    self._slow_checks()
                self._status = status = self._make()
                self._made_s = now_s
            return status

    def ready(self) -> bool:
        """`status().ready`, for a lamp that asks all day. The sensors are costly to check, so sound ones
        are checked as each approach begins, which is when it matters, and otherwise seldom."""
        station = self._station
        with self._mutex:
            approaching = station.phase == "approach"
            due_s = _SLOW_CHECKS_S if self._faults or approaching > self._approaching else _UNWATCHED_CHECKS_S
            self._approaching = approaching
            if abs(station.now_s - self._sensed_s) >= due_s:
                self._slow_checks()
            return not any(problem.blocking for problem in self._look(station.store.current()).problems)

    def _slow_checks(self) -> None:
        station = self._station
        stored, form = station.store.current(), station.batch.format
        self._sensed_s = station.now_s
        self._heading_deg = heading_offset_deg(ins_state.settled(station.recent_fixes(_SLOW_CHECKS_S)))
        self._mount_deg = self._mount_deg if self._heading_deg is None else self._heading_deg
        self._faults = health.sensor_faults(station.buffer, form, stored.setup) if stored and form else {}

    def _look(self, stored: StoredTest | None) -> _Look:
        station = self._station
        stale_s = self._stale_s or _STALE_S
        flowing = station.accepted_s is not None and time.monotonic() - station.accepted_s < stale_s
        fixes = station.recent_fixes(1.0 if flowing else -1.0)
        ins = ins_state.describe(station.units, fixes, station.now_s if flowing else None)
        free_bytes = station.store.free_bytes()
        problems = [
            *self._wire_problems(ins, stored, flowing),
            *self._mount_problems(stored),
            *self._test_problems(stored),
            *self._disk_problems(free_bytes),
        ]
        return _Look(flowing, fixes, ins, free_bytes, problems)

    def _make(self) -> Status:
        station = self._station
        # In this order, so that a status which says "idle" after a run also has that run's revision.
        phase, revision = station.phase, station.store.revision
        stored, batch = station.store.current(), station.batch
        flowing, fixes, ins, free_bytes, problems = self._look(stored)
        sampling = flowing and batch.format is not None and "adc" not in batch.problems
        setup = stored.setup if stored else Setup()
        return Status(
            software=VERSION,
            simulated=station.simulated or bool(stored and stored.test.simulated),
            test=stored.test.id if stored else None,
            revision=revision,
            phase=phase,
            ready=not any(problem.blocking for problem in problems),
            problems=tuple(problems),
            notices=tuple(station.notices),
            gps_s=station.gps_s(),
            adc=batch.adc or None,
            ins=ins,
            pps=station.pps,
            levels=health.levels(station.buffer, batch.format, setup) if sampling and batch.format else (),
            vehicle=self._vehicle(fixes, stored) if len(fixes) else None,
            free_bytes=free_bytes,
            held_runs=station.archivist.held,
        )

    def _wire_problems(self, ins: Ins, stored: StoredTest | None, flowing: bool) -> list[Problem]:
        station = self._station
        if not flowing:
            return [
                Problem("acquisition", "Acquisition is starting; if this stays, switch the box off and on")
            ]
        wrong = station.batch.problems
        timed = stored is None or needs_signals(stored.setup, stored.test.procedure)
        limits = stored.test.procedure.data if stored else None
        problems = ins_state.problems(station.units, ins, limits, wrong.get("ncom", ""), timed)
        if stored is None or timed or stored.setup.alerts:
            # The driver sees the first problem, and the PPS cannot lock before the OxTS is sound.
            if "adc" in wrong:
                problems.insert(0, Problem("adc", capitalized(wrong["adc"]), timed))
            elif not station.pps.locked:
                advice = ins_state.pps_advice(station.pps, ins)
                problems.append(Problem("pps", f"{capitalized(station.pps.problem)}: {advice}", timed))
        if "rcom" in wrong:
            problems.append(Problem("rcom", capitalized(wrong["rcom"]), blocking=False))
        if "board" in wrong:
            problems.append(Problem("board", capitalized(wrong["board"]), blocking=False))
        return problems

    def _mount_problems(self, stored: StoredTest | None) -> list[Problem]:
        limit_deg = (stored.test.procedure.data if stored else health.USUAL_LIMITS).max_heading_offset_deg
        if abs(self._mount_deg) <= limit_deg:
            return []
        side = "right" if self._mount_deg > 0 else "left"
        text = (
            f"The INS points {abs(self._mount_deg):.1f} degrees {side} of the direction of travel, so "
            "runs will be marginal: check its mount and the mounting angles in its settings"
        )
        return [Problem("mount", text, blocking=False)]

    def _test_problems(self, stored: StoredTest | None) -> list[Problem]:
        refusal = self._station.refusal(stored)
        if stored is None or refusal:
            return [Problem("test", refusal)]
        setup, procedure = stored.setup, stored.test.procedure
        if not needs_signals(setup, procedure):
            return health.sensor_problems(self._faults, measurable=True)
        if not setup.alerts:
            text = "No alert is learned yet: drive two departures, and the box will look for it"
            return [Problem("test", text, blocking=False)]
        states: dict[Kind, State] = {
            a.kind: "sensor_fault" if a.kind in self._faults else "none" for a in setup.alerts
        }
        directional = [alert.kind for alert in setup.alerts if alert.directional]
        if setup.steering and procedure.warning.steering:
            states["haptic"] = "none"
            directional += ["haptic"] if setup.steering.directional else []
        measurable = decide(procedure.warning, states, [], directional).measurable
        return health.sensor_problems(self._faults, measurable)

    def _disk_problems(self, free_bytes: int) -> list[Problem]:
        archivist = self._station.archivist
        if problem := archivist.problem:
            count = f". {held_in_memory(archivist.held)}" if archivist.held else ""
            return [Problem("disk", capitalized(problem) + count)]
        if free_bytes < LOW_DISK_BYTES:
            runs = free_bytes // RUN_BYTES
            text = f"The card has room for about {runs} more runs: export, then free some space"
            return [Problem("disk", text, blocking=free_bytes < FULL_DISK_BYTES)]
        return []

    def _vehicle(self, fixes: Fixes, stored: StoredTest | None) -> Vehicle:
        last = fixes[-1]
        speed_mps = math.hypot(last["vn_mps"], last["ve_mps"])
        return Vehicle(
            lat_deg=float(last["lat_deg"]),
            lon_deg=float(last["lon_deg"]),
            heading_deg=math.degrees(last["heading_rad"]) % 360,
            speed_mps=speed_mps,
            heading_error_deg=self._heading_deg,
            speed_window_mps=stored.test.procedure.speed.window_mps(speed_mps) if stored else None,
            place=self._place(fixes[fixes["gps_s"] > last["gps_s"] - _SMOOTHING_S], stored.setup)
            if stored
            else None,
        )

    def _place(self, fixes: Fixes, setup: Setup) -> Place | None:
        if not (setup.vehicle.front_left_m and setup.vehicle.front_right_m):
            return None
        finder = self._station.finder
        driven = (finder.courses or ([finder.approaching] if finder.approaching else [])) if finder else []
        tracks = [(course, follow(fixes, setup, course)) for course in driven or setup.courses]
        near = tracks if driven else [(course, track) for course, track in tracks if _beside(course, track)]
        if not near:
            return None
        course, track = min(near, key=lambda pair: abs(pair[1].distance_m[-1]))
        theirs_m = agrees = None
        if course.rt_range:
            lanes = self._station.recent_lanes(_SMOOTHING_S * 2)
            values = rt_range.lane_distances(lanes, course.rt_range)
            if len(values) and (theirs_m := known(values[-1])) is not None:
                ours_m = track.at(track.distance_m, rt_range.lane_times(lanes, track.gps_s[-1])[-1])
                agrees = abs(theirs_m - ours_m) <= rt_range.TOLERANCE_M
        return Place(
            marking=course.marking,
            departure=course.departure,
            distance_m=float(track.distance_m[-1]),
            lateral_velocity_mps=float(track.lateral_mps.mean()),
            past_gate_m=float(track.past_gate_m[-1]),
            rt_range_m=theirs_m,
            rt_range_agrees=agrees,
        )


def _beside(course: Course, track: Track) -> bool:
    station_m = gate_place(course)[0] + track.past_gate_m[-1]
    along = -_RUN_OUT_M < station_m < edge_of(course.edge).length_m + _RUN_OUT_M
    return bool(along and abs(track.distance_m[-1]) < _NEAR_M and abs(track.heading_rad[-1]) < math.pi / 4)
