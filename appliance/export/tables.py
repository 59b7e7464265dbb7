"""The results as plain tables: the workbook's sheets after the run log, and one CSV for programs."""

import re
from decimal import Decimal

from appliance.export.run_log import (
    Cell,
    Table,
    kept_meters,
    marking_name,
    metres,
    one_line,
    rounded,
    title_rows,
)
from appliance.judge.results import Check, Onset
from appliance.judge.scoring import Row
from appliance.names import KINDS, capitalized
from appliance.procedure.model import KeepingLimits
from appliance.storage.stored import StoredTest

_PLACES = 4
_AIMS = {"lateral_velocity": "Lateral Velocity (m/s)", "speed": "Speed (km/h)"}
_KEPT = ("return_velocity_mps", "peak_acceleration_mps2", "peak_jerk_mps3")
_UNIT_SUFFIXES = {"m/s": "mps", "deg/s": "dps"}


def series_sheet(stored: StoredTest) -> Table:
    summary = stored.summary
    divide_by = stored.test.procedure.matrix.divide_by
    aims = [heading for key, heading in _AIMS.items() if key in divide_by]
    rows: list[list[Cell]] = [
        [
            marking_name(one.marking),
            capitalized(one.departure),
            *(rounded(aim, 2) for aim in (one.lateral_mps, one.speed_kph) if aim is not None),
            *(one.needed, one.counted, one.passed, capitalized(one.result)),
        ]
        for one in summary.series
    ]
    totals = (sum(one.needed for one in summary.series), summary.counted, summary.passed)
    rows.append(["Overall", "", *[""] * len(aims), *totals, capitalized(summary.verdict)])
    titles = [
        *title_rows(stored, "Series"),
        *(f"Open point: {one_line(point.text)}" for point in summary.open_points),
    ]
    return Table(titles, ["Marking", "Side", *aims, "Needed", "Counted", "Passed", "Result"], rows)


def checks_sheet(stored: StoredTest) -> Table:
    """The worst value of each check in each run, in SI units, or its state where it has no value."""
    rows, columns = stored.summary.runs, _check_columns(stored)
    header = [f"{label} ({unit})" if unit else label for label, unit in columns]
    lines: list[list[Cell]] = [
        [
            row.run,
            "; ".join(check.label for check in row.checks if check.state == "failed"),
            *(_worst(_check(row, column)) for column in columns),
        ]
        for row in rows
    ]
    return Table(title_rows(stored, "Worst value of each check"), ["Run", "Failed", *header], lines)


def flat_runs(stored: StoredTest) -> Table:
    """One header line and a row for each run. A column holds only numbers or only text; unknown is empty."""
    summary, limits = stored.summary, stored.test.procedure.warning
    kinds = [kind for kind in KINDS if any(kind in row.alerts for row in summary.runs)]
    checks = [column for column in _check_columns(stored) if column[1]]

    def distance(distance_m: float | None) -> Cell:
        return "" if distance_m is None else metres(distance_m, limits)

    def cells(row: Row) -> dict[str, Cell]:
        found: dict[str, Cell] = {
            "run": row.run,
            "marking": row.marking or "",
            "departure": row.departure or "",
            "result": row.result,
            "reasons": " ".join(row.reasons),
            "counted": str(row.counted),
            "marginal": str(bool(row.marginal)),
            "open_points": " ".join(point.code for point in summary.open_points if row.run in point.runs),
            "gate_gps_s": _number(row.gps_s),
            "decided_by": row.decided_by or "",
            "distance_m": distance(row.distance_m),
            "lateral_velocity_mps": _number(row.lateral_velocity_mps),
        }
        if keeping := stored.test.procedure.keeping:
            found |= _kept(row, keeping)
        for kind in kinds:
            alert = row.alerts.get(kind)
            used = alert.used if alert else None
            found[f"{kind}_state"] = alert.state if alert else ""
            found[f"{kind}_gps_s"] = _number(used.gps_s if used else None)
            found[f"{kind}_distance_m"] = distance(used.distance_m if used else None)
        for column in checks:
            check = _check(row, column)
            found[_identifier(*column)] = _number(check.value if check else None)
        found |= {"notes": one_line(row.notes), "test": stored.test.id}
        return found | {"simulated": 1} if stored.test.simulated else found

    header = list(cells(Row(run=0, marking=None, departure=None, result="invalid")))
    return Table([], header, [list(cells(row).values()) for row in summary.runs])


def _kept(row: Row, limits: KeepingLimits) -> dict[str, Cell]:
    kept, onset = row.keeping, row.intervention
    return {
        "speed_mps": _number(row.speed_mps),
        "least_distance_m": kept_meters(kept.least_distance_m, limits.least_m) if kept else "",
        "least_tire": kept.tire if kept else "",
        "rebound_m": kept_meters(kept.rebound_m, limits.rebound_m)
        if kept and kept.rebound_m is not None
        else "",
        **{name: _number(getattr(kept, name, None)) for name in _KEPT},
        **{f"intervention_{name}": _number(getattr(onset, name, None)) for name in Onset.__struct_fields__},
    }


def _check_columns(stored: StoredTest) -> list[tuple[str, str]]:
    return list(
        dict.fromkeys((check.label, check.unit) for row in stored.summary.runs for check in row.checks)
    )


def _check(row: Row, column: tuple[str, str]) -> Check | None:
    found = [check for check in row.checks if (check.label, check.unit) == column]
    return min(found, key=lambda check: check.state != "failed", default=None)


def _worst(check: Check | None) -> Cell:
    if check is None:
        return ""
    return check.state.replace("_", " ") if check.value is None else rounded(check.value, _PLACES)


def _number(value: float | None) -> Decimal | str:
    return "" if value is None else rounded(value, _PLACES)


def _identifier(label: str, unit: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", f"check {label} {_UNIT_SUFFIXES.get(unit, unit)}".lower()))
