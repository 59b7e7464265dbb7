"""The steps of a test day: how far each has got, and which comes next."""

from typing import Literal

from msgspec import Struct

from appliance.day.rejudging import differs, outdated_runs, unconfirmed, waiting_runs
from appliance.day.vehicle import tyre_warnings
from appliance.judge.correction import watches_steering
from appliance.judge.run import needs_signals
from appliance.judge.scoring import Series, aimed_mps
from appliance.names import Departure, Marking
from appliance.procedure.model import HANDS_OFF, Cell
from appliance.storage import sheets
from appliance.storage.line_checks import lasts_at
from appliance.storage.stale import stale_courses
from appliance.storage.stored import StoredTest

StepName = Literal[
    "tests",
    "sheets",
    "vehicle",
    "cells",
    "survey",
    "alerts",
    "hands",
    "check",
    "drive",
    "runs",
    "points",
    "report",
]
CourseKey = tuple[Marking, Departure]

_RUNS_TO_LEARN_FROM = 3
"""When this many have shown the box no alert, the operator is asked to teach it one."""


class Step(Struct, frozen=True):
    name: StepName
    text: str
    done: bool = False
    series: CourseKey | None = None


def steps(stored: StoredTest) -> list[Step]:
    """Only those that this test needs."""
    test, setup, summary = stored.test, stored.setup, stored.summary
    blank, wanted = len(sheets.missing(test)), courses(stored)
    total = len(wanted)
    surveyed = sum(setup.course(*key) is not None for key in wanted)
    passed = sum(checked(stored, key, None) for key in wanted)
    left = runs_left(stored)
    measured = bool(setup.vehicle.front_left_m and setup.vehicle.front_right_m)
    tires = "Measured, with a warning" if tyre_warnings(setup.vehicle) else "Measured"
    stale = len(_to_survey_again(stored))
    survey = f"{surveyed} of {_count(total, 'course')}"
    if stale:
        survey = f"Tire position changed: survey {_count(stale, 'course')} again"
    logged = f"{_count(len(stored.runs), 'run')} logged"
    if summary.open_points:
        logged += f", {_count(len(summary.open_points), 'open point')}"
    cells, needed = len(test.cells), test.procedure.matrix.cells_needed
    learned = [f"{len(setup.alerts)} learned"] * bool(setup.alerts) + ["Steering counts"] * bool(
        setup.steering
    )
    attested = HANDS_OFF.code in test.attested
    listed = [
        Step("sheets", f"{_count(blank, 'field')} blank" if blank else "Filled in", not blank),
        Step("vehicle", tires if measured else "Not measured", measured),
        Step("cells", f"{cells} chosen, {needed} needed", cells >= needed) if needed else None,
        Step("survey", survey, surveyed == total and not stale),
        Step("hands", "Attested" if attested else "Not attested", attested) if hands_off(stored) else None,
        Step("check", f"{passed} of {_count(total, 'course')}", passed == total),
        Step("alerts", ". ".join(learned) or "None learned", bool(learned))
        if test.procedure.warns or learned
        else None,
        Step("drive", f"{_count(left, 'valid run')} to go" if left else "All series complete", not left),
        Step("runs", logged, not left and not summary.open_points),
        Step("report", "Test closed" if test.closed else "PDF, Word, USB", test.closed),
    ]
    return [step for step in listed if step]


def next_step(
    stored: StoredTest | None, simulated: bool, gps_now_s: float | None, offered: bool = False
) -> Step:
    """`offered` says that the box has found alerts in the runs so far."""
    if stored is None:
        return Step("tests", "Create a test")
    test, setup = stored.test, stored.setup
    if test.closed:
        return Step("report", "Closed: take the report")
    if runs_left(stored) and test.simulated != simulated:
        return Step("tests", "Create a test for this vehicle")
    if not (setup.vehicle.front_left_m and setup.vehicle.front_right_m):
        begun = any(f.key in test.details for f in sheets.FIELDS if f.sheet in ("vehicle", "conditions"))
        return Step("vehicle", "Measure the tires") if begun else Step("sheets", "Record vehicle and weather")
    if _cells_to_choose(stored):
        return Step("cells", f"Choose {_count(test.procedure.matrix.cells_needed or 0, 'cell')}")
    if stale := _to_survey_again(stored):
        return _for_course("survey", "Survey {} again", stale[0])
    unfinished = [one for one in stored.summary.series if one.result == "incomplete"]
    drivable = [one for one in unfinished if setup.course(*_key(one))]
    if unfinished and not drivable:
        return _for_course("survey", "Survey {}", _key(unfinished[0]))
    if offered:
        return Step("alerts", "Accept the alerts")
    unlearned = needs_signals(setup, test.procedure) and not setup.alerts
    if unlearned and len(waiting_runs(stored)) >= _RUNS_TO_LEARN_FROM:
        return Step("alerts", "Learn the alerts")
    if outdated := [number for number in outdated_runs(stored) if not stored.run(number).marks.void]:
        return _for_outdated(stored, outdated)
    if drivable:
        return _for_driving(stored, _in_hand(stored, drivable), gps_now_s, unlearned)
    if points := stored.summary.open_points:
        return Step("points", f"Close {_count(len(points), 'open point')}")
    if stored.unattested():
        return Step("report", "Attest the conditions")
    if blank := sheets.missing(test):
        return Step("sheets", f"Fill in {_count(len(blank), 'blank field')}")
    return Step("report", "Take the report")


def courses(stored: StoredTest) -> list[CourseKey]:
    """Those to survey and check. Several series may share one."""
    if _cells_to_choose(stored):
        return stored.test.procedure.series()
    return list(dict.fromkeys(map(_key, stored.summary.series)))


def course_name(key: CourseKey) -> str:
    return Cell(*key).name


def unfinished_on(stored: StoredTest, key: CourseKey) -> list[Series]:
    """In the order in which to drive them."""
    return [one for one in stored.summary.series if _key(one) == key and one.result == "incomplete"]


def runs_left(stored: StoredTest) -> int:
    unchosen = _cells_to_choose(stored) * stored.test.procedure.matrix.runs_per_series
    return unchosen + sum(one.needed - one.counted for one in stored.summary.series)


def hands_off(stored: StoredTest) -> bool:
    """Whether the vehicle's own steering bears on the verdict, so that the driver must let go."""
    return watches_steering(stored.setup, stored.test.procedure)


def aim_mps(stored: StoredTest, series: Series) -> float:
    """The lateral velocity to aim for next: where runs must differ, the first that no counted run has."""
    if series.lateral_mps is not None:
        return series.lateral_mps
    procedure = stored.test.procedure
    targets, apart_mps = procedure.lateral_velocity.targets_mps, procedure.matrix.distinct_lateral_mps
    driven = [
        aimed_mps(procedure, row.lateral_velocity_mps)
        for row in stored.summary.runs
        if row.counted and row.lateral_velocity_mps is not None and row.cell(procedure) == series.cell
    ]
    if not apart_mps:
        return targets[len(driven) % len(targets)]
    return next((t for t in targets if all(abs(t - d) >= apart_mps for d in driven)), targets[-1])


def _cells_to_choose(stored: StoredTest) -> int:
    """With no choice made, the cells that have been driven stand as chosen."""
    needed = 0 if stored.test.cells else stored.test.procedure.matrix.cells_needed or 0
    return max(needed - len(stored.summary.series), 0)


def _for_outdated(stored: StoredTest, outdated: list[int]) -> Step:
    if stored.test.procedure.warns and set(outdated) <= set(waiting_runs(stored)):
        return Step("alerts", "Judge the runs that waited")
    names = unconfirmed(stored, outdated)
    if unchecked := [key for key in courses(stored) if " ".join(key) in names]:
        return _for_course("check", "Line check on {}", unchecked[0])
    return Step("points", f"New setup: review {_count(len(outdated), 'run')}")


def _for_driving(stored: StoredTest, series: Series, gps_now_s: float | None, unlearned: bool) -> Step:
    if hands_off(stored) and HANDS_OFF.code not in stored.test.attested:
        return Step("hands", "Attest hands off")
    if not checked(stored, _key(series), gps_now_s):
        return _for_course("check", "Line check on {}", _key(series))
    ahead = f": {series.needed - series.counted} to go" if series.needed > 1 else ""
    if unlearned:
        ahead = ": the box will find the alerts"
    return Step("drive", f"Drive {series.cell.name}{ahead}", series=_key(series))


def _to_survey_again(stored: StoredTest) -> list[CourseKey]:
    """Stale courses, unless they are complete and their runs stay under their own setup."""
    stale = stale_courses(stored)
    waiting = unconfirmed(stored, outdated_runs(stored)) if stale else []

    def settled(key: CourseKey) -> bool:
        runs = [run for run in stored.runs if (run.marking, run.departure) == key]
        kept = " ".join(key) not in waiting and all(differs(stored, run) for run in runs)
        return kept and not unfinished_on(stored, key)

    return [key for key in courses(stored) if " ".join(key) in stale and not settled(key)]


def _key(series: Series) -> CourseKey:
    return series.marking, series.departure


def _in_hand(stored: StoredTest, drivable: list[Series]) -> Series:
    """One on the course last driven or checked, or else on the same marking, or else the first."""
    doings = [
        *((check.gps_s, check.marking, check.departure) for check in stored.test.line_checks),
        *((r.judgement.events.get("gate", 0.0), r.marking, r.departure) for r in stored.runs),
    ]
    _, marking, departure = max(doings, key=lambda doing: doing[0], default=(0.0, None, None))
    return min(drivable, key=lambda s: (s.marking != marking, _key(s) != (marking, departure)))


def checked(stored: StoredTest, key: CourseKey, gps_now_s: float | None) -> bool:
    check = stored.line_check(*key)
    return bool(check and check.passed and lasts_at(check, gps_now_s or check.gps_s, stored.test.procedure))


def _for_course(name: StepName, text: str, key: CourseKey) -> Step:
    return Step(name, text.format(course_name(key)), series=key)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
