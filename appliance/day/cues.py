"""What the driver's screen shows and the phone says. The page only draws it, in the phone's units."""

import math
import threading
from typing import Literal

from msgspec import Struct

from appliance.acquire.station import Station
from appliance.acquire.status import Problem, Status
from appliance.day import guide
from appliance.day.guide import Step
from appliance.day.situation import Aim, Lookout, Situation, Stage
from appliance.day.speech import Line, lines
from appliance.day.sun import sun_warning
from appliance.names import Departure, capitalized
from appliance.procedure.model import Procedure
from appliance.storage.stale import stale_courses
from appliance.storage.stored import StoredTest
from appliance.units import MPS_PER_KPH

Tone = Literal["none", "good", "warn", "bad", "live", "hands"]

_NEWS_LASTS_S = 30
_PAST_THE_GATE: tuple[Stage, ...] = ("steer", "drift", "hands_off", "over")
_RETURNING = 0.5
"""Under this share of its aim, the lateral velocity shows that the vehicle has taken over."""


class Banner(Struct, frozen=True):
    tone: Tone
    title: str
    detail: str = ""
    step: Step | None = None
    problem: Problem | None = None
    """One of these two, where there is something to deal with."""


class Gauge(Struct, frozen=True):
    value: float | None
    band: tuple[float, float] | None
    aim: float | None = None
    tone: Tone = "none"
    word: str = ""


class Cues(Struct, frozen=True, kw_only=True):
    stage: Stage
    banner: Banner
    silent: bool
    """From the approach to the end of the run."""
    say: list[Line]
    cell: str | None
    """The key of the series that is being driven, or is next."""
    heading: str
    """Its name and aim, for people."""
    side: Departure | None
    to_gate_m: float | None
    speed: Gauge
    lateral: Gauge
    yaw_rate: Gauge
    distance: Gauge
    notes: list[str]


class Prompter:
    def __init__(self, station: Station) -> None:
        self._lookout = Lookout(station)
        self._mutex = threading.Lock()
        self._fault: tuple[StoredTest | None, Banner | None] = (None, None)
        self._latest: tuple[Status, Step, Cues] | None = None

    def cues(self, stored: StoredTest, status: Status, step: Step) -> Cues:
        """Worked out once for each status, however many phones ask."""
        with self._mutex:
            if self._fault[0] is not stored:
                self._fault, self._latest = (stored, _line_fault(stored)), None
            if self._latest is None or self._latest[0] is not status or self._latest[1] != step:
                self._latest = (status, step, self._make(stored, status, step, self._fault[1]))
            return self._latest[2]

    def _make(self, stored: StoredTest, status: Status, step: Step, fault: Banner | None) -> Cues:
        now = self._lookout.situation(stored, status, step, fault is not None)
        procedure, aim = stored.test.procedure, now.aim
        banner = _banner(stored, status, now, fault or Banner("warn", "NOT YET", step.text, step))
        return Cues(
            stage=now.stage,
            banner=banner,
            silent=now.listening,
            say=lines(stored, now, step, banner.title, banner.detail),
            cell=aim.series.cell.key if aim and aim.series else None,
            heading=_heading(aim) if aim else "",
            side=aim.course[1] if aim else None,
            to_gate_m=now.to_gate_m if now.stage == "approach" else None,
            speed=_speed(procedure, now),
            lateral=_lateral(procedure, now),
            yaw_rate=_yaw_rate(procedure, now),
            distance=_distance(procedure, now),
            notes=[] if now.stage in _PAST_THE_GATE else _notes(stored, status, now, fault),
        )


def _line_fault(stored: StoredTest) -> Banner | None:
    """What speaks against the distances of a course that is still to be driven."""
    stale = stale_courses(stored)
    for key in (key for key in guide.courses(stored) if guide.unfinished_on(stored, key)):
        name, check = capitalized(guide.course_name(key)), stored.line_check(*key)
        step = Step("survey" if " ".join(key) in stale else "check", "", series=key)
        if check and not check.passed:
            return Banner("bad", "LINE CHECK FAILED", f"{name} read {check.distance_m:+.2f} m", step)
        if step.name == "survey":
            return Banner("bad", "SURVEY IS STALE", f"{name} was surveyed with an old tire position", step)
    return None


def _banner(stored: StoredTest, status: Status, now: Situation, first: Banner) -> Banner:
    side = now.aim.course[1] if now.aim else ""
    hands_off = guide.hands_off(stored)
    if now.stage == "not_ready":
        problem = next((one for one in status.problems if one.blocking), None)
        text = problem.text if problem else "There is no position"
        if hands_off and status.phase == "run":
            # The run may yet be valid, and a hand on the wheel could then make a pass.
            text = f"If you take the wheel, void this run. {text}"
        return Banner("bad", "NOT READY", text, None, problem)
    if now.stage == "finished":
        return Banner("none", "TEST CLOSED" if stored.test.closed else "ALL RUNS DRIVEN")
    if now.stage == "over":
        if (now.distance_m or 0.0) < 0:
            return Banner("warn", "STEER BACK")
        return Banner("warn", "TAKE THE WHEEL") if hands_off else Banner("none", "RUN OVER")
    arrow = f"◀ STEER {side.upper()}" if side == "left" else f"STEER {side.upper()} ▶"
    return {
        "first": first,
        "ready": Banner("good", "READY", f"Steer {side} after the gate"),
        "approach": Banner("live", "GATE", f"Then steer {side}"),
        "steer": Banner("live", arrow, "Gently, up to the aim"),
        "drift": Banner("live", "KEEP DRIFTING", "Hold the wheel still"),
        "hands_off": Banner("hands", "HANDS OFF", "Let go of the wheel"),
        "judging": Banner("none", "JUDGING…"),
    }[now.stage]


def _heading(aim: Aim) -> str:
    speed = f", {aim.speed_mps / MPS_PER_KPH:g} km/h" if aim.speed_mps else ""
    return f"{capitalized(guide.course_name(aim.course))}, {aim.lateral_mps:g} m/s{speed}"


def _speed(procedure: Procedure, now: Situation) -> Gauge:
    low, high = band = procedure.speed.window_mps(now.target_mps)
    speed_mps = now.speed_mps or 0.0
    held = {
        "ready": speed_mps > now.target_mps / 2,
        "hands_off": bool(now.aim and (now.lateral_mps or 0.0) > _RETURNING * now.aim.lateral_mps),
    }.get(now.stage, now.stage in ("approach", "steer", "drift"))
    if not held or (now.braking and speed_mps <= high):
        return Gauge(now.speed_mps, band)
    if low <= speed_mps <= high:
        return Gauge(speed_mps, band, None, "good", "✓ HOLD")
    return Gauge(speed_mps, band, None, "warn", "▲ FASTER" if speed_mps < low else "▼ SLOWER")


def _lateral(procedure: Procedure, now: Situation) -> Gauge:
    """With hands off nothing can be changed, so nothing is asked for."""
    limits, value = procedure.lateral_velocity, now.lateral_mps
    aim = now.aim.lateral_mps if now.aim else limits.targets_mps[0]
    slack = limits.steady_mps
    low, high = band = (aim - slack, aim + slack) if slack else (limits.min_mps, limits.max_mps)
    if now.stage != "drift" or value is None:
        return Gauge(value, band, aim)
    if low <= value <= high:
        return Gauge(value, band, aim, "good", "✓ HOLD")
    return Gauge(value, band, aim, "warn", "▲ TOO FLAT" if value < low else "▼ TOO STEEP")


def _yaw_rate(procedure: Procedure, now: Situation) -> Gauge:
    """The band is the limit that holds at this stage: the procedure's own, or that of the tightest arc."""
    limits, keeping, most_dps = procedure.yaw_rate, procedure.keeping, None
    while_steering = limits is not None and limits.during[1] not in ("gate", "steer")
    if limits and (now.stage == "approach" or (now.stage in ("steer", "drift") and while_steering)):
        most_dps = limits.limit_dps
    elif now.stage == "steer" and keeping and keeping.min_radius_m:
        most_dps = math.degrees(now.target_mps / keeping.min_radius_m)
    if most_dps is None:
        return Gauge(now.yaw_rate_dps, None)
    applies = now.stage != "approach" or (limits is not None and limits.during[0] == "start")
    if applies and abs(now.yaw_rate_dps or 0.0) > most_dps:
        return Gauge(now.yaw_rate_dps, (-most_dps, most_dps), None, "warn", "! GENTLY")
    return Gauge(now.yaw_rate_dps, (-most_dps, most_dps))


def _distance(procedure: Procedure, now: Situation) -> Gauge:
    warning, inside_m = procedure.warning, procedure.course.gate_offset_m
    band = (warning.latest_m, inside_m if warning.earliest_m is None else warning.earliest_m)
    return Gauge(now.distance_m, (procedure.keeping.least_m, inside_m) if procedure.keeping else band, 0.0)


def _notes(stored: StoredTest, status: Status, now: Situation, fault: Banner | None) -> list[str]:
    """Lesser troubles, which stop no run."""
    lesser = [problem for problem in status.problems if not problem.blocking]
    # Where the banner names the next step, the test's own advice could contradict it.
    notes = [problem.text for problem in lesser if (problem.code, now.stage) != ("test", "first")]
    if now.stage != "finished" and (sun := sun_warning(status, stored.test.procedure)):
        notes.insert(0, sun)
    if now.stage == "approach" and now.aim:
        if fault and fault.step and fault.step.series == now.aim.course:
            notes.append(f"{fault.title.capitalize()}: {fault.detail}")
        elif not guide.checked(stored, now.aim.course, status.gps_s):
            notes.append("This course has no line check")
        if now.aim.series is None:
            notes.append("No run is needed on this course")
    notice = status.notices[-1] if status.notices and not now.listening else None
    if notice and notice.gps_s and status.gps_s and status.gps_s - notice.gps_s < _NEWS_LASTS_S:
        notes.append(notice.text)
    return notes
