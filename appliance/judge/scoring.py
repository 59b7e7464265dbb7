"""From runs to series and vehicle: the object that `analyze`, `score`, `runs` and the page all give."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Literal

from msgspec import Struct, structs

from appliance.judge.open_points import OpenPoint, hands_off_points, marginal_point, uncounted_failure_points
from appliance.judge.results import AlertResult, Check, CrossCheck, Keeping, Onset, Result
from appliance.judge.verdict import steered
from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import HANDS_OFF, Cell, Procedure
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
    speed_mps: float | None = None
    """The test speed that it was driven at."""
    intervention: Onset | None = None
    least_distance_m: float | None = None
    return_velocity_mps: float | None = None
    keeping: Keeping | None = None
    """The last two again, with the other measures of a lane keeping run."""

    def with_keeping(self, keeping: Keeping | None) -> "Row":
        return structs.replace(
            self,
            keeping=keeping,
            least_distance_m=keeping.least_distance_m if keeping else None,
            return_velocity_mps=keeping.return_velocity_mps if keeping else None,
        )

    def cell(self, procedure: Procedure) -> Cell | None:
        if self.marking is None or self.departure is None:
            return None
        return procedure.cell(self.marking, self.departure, self.lateral_velocity_mps, self.speed_mps)


class Series(Struct, frozen=True, kw_only=True):
    marking: Marking
    departure: Departure
    result: Outcome
    passed: int
    counted: int
    needed: int
    """Valid runs that the series must have."""
    lateral_mps: float | None = None
    speed_kph: float | None = None
    """None where the procedure does not divide by them."""

    @property
    def cell(self) -> Cell:
        return Cell(self.marking, self.departure, self.lateral_mps, self.speed_kph)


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


def score(
    procedure: Procedure, rows: Iterable[Row], cells: Collection[str] = (), attested: Collection[str] = ()
) -> Summary:
    """Mark the runs that count, and judge each series and the vehicle.

    `cells` are the keys of those that the operator chose, and `attested` the codes vouched for.
    """
    runs = list(rows)
    matrix, grid = procedure.matrix, procedure.cells()
    valid: dict[Cell | None, list[int]] = defaultdict(list)
    for i, row in enumerate(runs):
        if row.result != "invalid":
            valid[row.cell(procedure)].append(i)
    chosen = [cell for cell in grid if cell.key in cells] if matrix.cells_needed else grid
    wanted = chosen or [cell for cell in grid if cell in valid]
    series = [_series(procedure, cell, runs, valid.get(cell, [])) for cell in wanted]
    for i, row in enumerate(runs):
        if why := _left_out(procedure, row, wanted):
            runs[i] = _warn(row, why)

    results = {one.result for one in series}
    passed = sum(one.passed for one in series)
    overall: Outcome
    if "fail" in results:
        overall = "fail"
    elif "incomplete" in results or (not chosen and len(series) < (matrix.cells_needed or 0)):
        overall = "incomplete"
    else:
        needed = min(matrix.passes_overall, len(series) * matrix.runs_per_series)
        overall = "pass" if passed >= needed else "fail"
    by_steering = [
        r.run
        for r in runs
        if r.counted and r.result == "pass" and (r.keeping or steered(r.alerts, r.decided_by))
    ]
    # Where no failure is allowed, one that came after its cell was complete still bears on the verdict.
    strict = matrix.divide_by and matrix.passes_per_series == matrix.runs_per_series and overall != "fail"
    uncounted = [row.run for row in runs if strict and row.result == "fail" and not row.counted]
    return Summary(
        overall=overall,
        passed=passed,
        counted=sum(one.counted for one in series),
        series=tuple(series),
        runs=tuple(runs),
        procedure=procedure.name,
        open_points=(
            *hands_off_points([] if HANDS_OFF.code in attested else by_steering),
            *uncounted_failure_points(uncounted),
            *(marginal_point(r.run, r.warnings) for r in runs if r.counted and r.marginal),
        ),
    )


def _series(procedure: Procedure, cell: Cell, runs: list[Row], valid: list[int]) -> Series:
    matrix = procedure.matrix
    counted = _count(procedure, runs, valid if matrix.count == "first" else valid[::-1])
    passed = sum(row.result == "pass" for row in counted)
    complete = len(counted) == matrix.runs_per_series
    return Series(
        **cell._asdict(),
        result="incomplete" if not complete else "pass" if passed >= matrix.passes_per_series else "fail",
        passed=passed,
        counted=len(counted),
        needed=matrix.runs_per_series,
    )


def _left_out(procedure: Procedure, row: Row, wanted: Collection[Cell]) -> str:
    """What a reader should know of a run that does not count."""
    cell = row.cell(procedure)
    if cell and (cell.marking, cell.departure) not in procedure.series():
        return f"{procedure.name} has no {cell.marking} {cell.departure} series, so this run does not count"
    if cell is None or row.counted or row.result == "invalid" or not procedure.matrix.divide_by:
        return ""
    if cell in wanted:
        return ""
    if cell in procedure.cells():
        return f"not counted: its cell ({cell.name}) is not among those chosen"
    return "not counted: its lateral velocity or speed is not known, and the series are divided by it"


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
