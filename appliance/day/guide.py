"""The steps of a test day: how far each has got, and which comes next."""

from typing import Literal

from msgspec import Struct

from appliance.day.rejudging import differs, outdated_runs, unconfirmed, waiting_runs
from appliance.day.vehicle import tyre_warnings
from appliance.judge.scoring import Series, aimed_mps
from appliance.storage import sheets
from appliance.storage.line_checks import lasts_at
from appliance.storage.records import Run
from appliance.storage.stale import stale_courses
from appliance.storage.stored import StoredTest

StepName = Literal[
    "tests", "sheets", "vehicle", "survey", "alerts", "check", "drive", "runs", "points", "report"
]

_RUNS_TO_LEARN_FROM = 3
"""When this many have shown the box no alert, the operator is asked to teach it one."""


class Step(Struct, frozen=True):
    name: StepName
    text: str
    done: bool = False
    series: tuple[str, str] | None = None


def steps(stored: StoredTest) -> list[Step]:
    setup, summary = stored.setup, stored.summary
    blank = len(sheets.missing(stored.test))
    total = len(summary.series)
    surveyed = sum(setup.course(one.marking, one.departure) is not None for one in summary.series)
    checked = sum(_checked(stored, one, None) for one in summary.series)
    left = sum(one.needed - one.counted for one in summary.series)
    measured = bool(setup.vehicle.front_left_m and setup.vehicle.front_right_m)
    tyres = "Measured, with a warning" if tyre_warnings(setup.vehicle) else "Measured"
    stale = len(_to_survey_again(stored))
    survey = f"{surveyed} of {total} courses"
    if stale:
        survey = f"Tyre position changed: survey {_count(stale, 'course')} again"
    logged = f"{_count(len(stored.runs), 'run')} logged"
    if summary.open_points:
        logged += f", {_count(len(summary.open_points), 'open point')}"
    return [
        Step("sheets", f"{_count(blank, 'field')} blank" if blank else "Filled in", not blank),
        Step("vehicle", tyres if measured else "Not measured", measured),
        Step("survey", survey, surveyed == total and not stale),
        Step(
            "alerts", f"{len(setup.alerts)} learned" if setup.alerts else "None learned", bool(setup.alerts)
        ),
        Step("check", f"{checked} of {total} series", checked == total),
        Step("drive", f"{_count(left, 'valid run')} to go" if left else "All series complete", not left),
        Step("runs", logged, not left and not summary.open_points),
        Step("report", "Test closed" if stored.test.closed else "PDF, Word, USB", stored.test.closed),
    ]


def next_step(
    stored: StoredTest | None, simulated: bool, gps_now_s: float | None, offered: bool = False
) -> Step:
    """`offered` says that the box has found alerts in the runs so far."""
    if stored is None:
        return Step("tests", "Create a test")
    test, setup = stored.test, stored.setup
    if test.closed:
        return Step("report", "Closed: take the report")
    unfinished = [one for one in stored.summary.series if one.result == "incomplete"]
    if unfinished and test.simulated != simulated:
        return Step("tests", "Create a test for this vehicle")
    if not (setup.vehicle.front_left_m and setup.vehicle.front_right_m):
        begun = any(f.key in test.details for f in sheets.FIELDS if f.sheet in ("vehicle", "conditions"))
        return Step("vehicle", "Measure the tyres") if begun else Step("sheets", "Record vehicle and weather")
    if stale := _to_survey_again(stored):
        return _for_series("survey", "Survey {} again", stale[0])
    drivable = [one for one in unfinished if setup.course(one.marking, one.departure)]
    if unfinished and not drivable:
        return _for_series("survey", "Survey {}", unfinished[0])
    if offered:
        return Step("alerts", "Accept the alerts that were found")
    if not setup.alerts and len(waiting_runs(stored)) >= _RUNS_TO_LEARN_FROM:
        return Step("alerts", "Learn the alerts")
    if outdated := [number for number in outdated_runs(stored) if not stored.run(number).marks.void]:
        if set(outdated) <= set(waiting_runs(stored)):
            return Step("points", "Judge the runs that waited")
        names = unconfirmed(stored, outdated)
        if unchecked := [one for one in stored.summary.series if _name(one) in names]:
            return _for_series("check", "Line check on {}", unchecked[0])
        return Step("points", f"New set-up: review {_count(len(outdated), 'run')}")
    if drivable:
        series = _in_hand(stored, drivable)
        if not _checked(stored, series, gps_now_s):
            return _for_series("check", "Line check on {}", series)
        ahead = f"{series.needed - series.counted} to go" if setup.alerts else "the box will find the alerts"
        return _for_series("drive", f"Drive {{}}: {ahead}", series)
    if points := stored.summary.open_points:
        return Step("points", f"Close {_count(len(points), 'open point')}")
    if any(item.code not in test.attested for item in test.procedure.attest):
        return Step("report", "Attest the conditions")
    if blank := sheets.missing(test):
        return Step("sheets", f"Fill in {_count(len(blank), 'blank field')}")
    return Step("report", "Take the report")


def aim_mps(stored: StoredTest, series: Series) -> float:
    """The lateral velocity to aim for next: where runs must differ, the first that no counted run has."""
    procedure = stored.test.procedure
    targets, apart_mps = procedure.lateral_velocity.targets_mps, procedure.matrix.distinct_lateral_mps
    driven = [
        aimed_mps(procedure, row.lateral_velocity_mps)
        for row in stored.summary.runs
        if (row.marking, row.departure) == (series.marking, series.departure)
        and row.counted
        and row.lateral_velocity_mps is not None
    ]
    if not apart_mps:
        return targets[len(driven) % len(targets)]
    return next((t for t in targets if all(abs(t - d) >= apart_mps for d in driven)), targets[-1])


def _to_survey_again(stored: StoredTest) -> list[Series]:
    """Those with a stale course, unless they are complete and their runs stay under their own set-up."""
    stale = stale_courses(stored)
    waiting = unconfirmed(stored, outdated_runs(stored)) if stale else []

    def settled(series: Series) -> bool:
        runs = [run for run in stored.runs if _name(run) == _name(series)]
        kept = _name(series) not in waiting and all(differs(stored, run) for run in runs)
        return kept and series.result != "incomplete"

    return [one for one in stored.summary.series if _name(one) in stale and not settled(one)]


def _name(series: Series | Run) -> str:
    return f"{series.marking} {series.departure}"


def _in_hand(stored: StoredTest, drivable: list[Series]) -> Series:
    """The series last driven or checked, or else another on the same marking, or else the first."""
    doings = [
        *((check.gps_s, check.marking, check.departure) for check in stored.test.line_checks),
        *((r.judgement.events.get("gate", 0.0), r.marking, r.departure) for r in stored.runs),
    ]
    _, marking, departure = max(doings, key=lambda doing: doing[0], default=(0.0, None, None))
    return min(
        drivable, key=lambda s: (s.marking != marking, (s.marking, s.departure) != (marking, departure))
    )


def _checked(stored: StoredTest, series: Series, gps_now_s: float | None) -> bool:
    check = stored.line_check(series.marking, series.departure)
    return bool(check and check.passed and lasts_at(check, gps_now_s or check.gps_s, stored.test.procedure))


def _for_series(name: StepName, text: str, series: Series) -> Step:
    key = (series.marking, series.departure)
    return Step(name, text.format(" ".join(key)), series=key)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
