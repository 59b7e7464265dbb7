"""From runs to series and vehicle: the object that `analyze`, `score`, `runs` and the page all give."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct, structs

from appliance.judge.open_points import OpenPoint, marginal_point
from appliance.judge.results import AlertResult, Check, CrossCheck, Result
from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import Procedure
from appliance.units import EPSILON

Outcome = Literal["pass", "fail", "incomplete"]


class Row(Struct, frozen=True, kw_only=True):
    """A line of the run log. A field that the source cannot know is None."""

    run: int
    marking: Marking | None
    departure: Departure | None
    result: Result
    reasons: tuple[str, ...] = ()
    counted: bool = False
    warnings: tuple[str, ...] = ()
    notes: str = ""
    distance_m: float | None = None
    alerts: dict[Kind, AlertResult] = {}
    decided_by: Kind | None = None
    lateral_velocity_mps: float | None = None
    marginal: bool | None = None
    gps_s: float | None = None
    """When the vehicle passed the gate."""
    advice: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    rt_range: CrossCheck | None = None


class Series(Struct, frozen=True, kw_only=True):
    marking: Marking
    departure: Departure
    result: Outcome
    passed: int
    counted: int
    needed: int
    """Valid runs that the series must have."""


class Summary(Struct, frozen=True, kw_only=True):
    overall: Outcome
    passed: int
    counted: int
    series: tuple[Series, ...]
    runs: tuple[Row, ...]
    procedure: str
    test: str | None = None
    vehicle: str | None = None
    simulated: bool | None = None
    warnings: tuple[str, ...] = ()
    open_points: tuple[OpenPoint, ...] = ()

    @property
    def provisional(self) -> bool:
        return bool(self.open_points)

    @property
    def verdict(self) -> str:
        """`overall` as people are to read it."""
        return f"{self.overall} (provisional)" if self.provisional else self.overall


def score(procedure: Procedure, rows: Iterable[Row]) -> Summary:
    """Mark the runs that count, and judge each series and the vehicle."""
    runs = list(rows)
    matrix = procedure.matrix
    series = []
    for marking, departure in procedure.series():
        valid = [
            i
            for i, row in enumerate(runs)
            if (row.marking, row.departure) == (marking, departure) and row.result != "invalid"
        ]
        counted = _count(procedure, runs, valid if matrix.count == "first" else valid[::-1])
        passed = sum(row.result == "pass" for row in counted)
        complete = len(counted) == matrix.runs_per_series
        result: Outcome = (
            "incomplete" if not complete else "pass" if passed >= matrix.passes_per_series else "fail"
        )
        series.append(
            Series(
                marking=marking,
                departure=departure,
                result=result,
                passed=passed,
                counted=len(counted),
                needed=matrix.runs_per_series,
            )
        )
    for i, row in enumerate(runs):
        if row.marking and row.departure and (row.marking, row.departure) not in procedure.series():
            runs[i] = _warn(
                row,
                f"{procedure.name} has no {row.marking} {row.departure} series, so this run does not count",
            )

    results = {one.result for one in series}
    passed = sum(one.passed for one in series)
    overall: Outcome
    if "fail" in results:
        overall = "fail"
    elif "incomplete" in results:
        overall = "incomplete"
    else:
        overall = "pass" if passed >= matrix.passes_overall else "fail"
    return Summary(
        overall=overall,
        passed=passed,
        counted=sum(one.counted for one in series),
        series=tuple(series),
        runs=tuple(runs),
        procedure=procedure.name,
        open_points=tuple(marginal_point(r.run, r.warnings) for r in runs if r.counted and r.marginal),
    )


def aimed_mps(procedure: Procedure, velocity_mps: float) -> float:
    """The lateral velocity that a run stands for: its target where one must be held, else its own."""
    limits = procedure.lateral_velocity
    return velocity_mps if limits.steady_mps is None else limits.target_mps(velocity_mps)


def _count(procedure: Procedure, runs: list[Row], valid: list[int]) -> list[Row]:
    """Mark a series' counted runs in `runs`. A repeat cannot add a pass, but a failure always counts."""
    apart_mps = procedure.matrix.distinct_lateral_mps
    counted: list[Row] = []
    for i in valid:
        if len(counted) == procedure.matrix.runs_per_series:
            break
        row = runs[i]
        if apart_mps and row.lateral_velocity_mps is None:
            row = _warn(
                row, "its lateral velocity is not known, so it is taken to differ from the other runs'"
            )
        elif apart_mps and row.lateral_velocity_mps is not None and row.result == "pass":
            own_mps = aimed_mps(procedure, row.lateral_velocity_mps)
            twins = [
                other.run
                for other in counted
                if other.lateral_velocity_mps is not None
                and abs(aimed_mps(procedure, other.lateral_velocity_mps) - own_mps) < apart_mps - EPSILON
            ]
            if twins:
                runs[i] = _warn(row, f"not counted: it repeats the lateral velocity of run {twins[0]}")
                continue
        runs[i] = structs.replace(row, counted=True)
        counted.append(runs[i])
    return counted


def _warn(row: Row, warning: str) -> Row:
    return structs.replace(row, warnings=(*row.warnings, warning))
