"""The run log in the columns of the published reports, as CSV and XLSX. `ldwbox score` reads both."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from appliance.judge.results import AlertResult
from appliance.judge.scoring import Row
from appliance.judge.verdict import steered, timing_fault
from appliance.names import CAME_BACK, KINDS, REASON_LABELS, Kind, capitalized
from appliance.procedure.model import Procedure, WarningLimits
from appliance.storage import sheets
from appliance.storage.stored import StoredTest
from appliance.units import EPSILON, M_PER_FT, MPS_PER_KPH

SIMULATED = "Simulated test: no vehicle was driven"

Cell = str | int | Decimal
"""A Decimal carries the places to show."""

_HEADINGS: dict[Kind, str] = {
    "audible": "Auditory",
    "haptic": "Haptic",
    "visual": "Visual",
    "discrete": "On/Off",
}
_METRE_STEP = Decimal("0.0001")
_COLOURS = {"Pass": "#1B6E35", "Fail": "#B3261E"}


@dataclass(frozen=True)
class Table:
    titles: list[str]
    header: list[str]
    rows: list[list[Cell]]


def run_log(stored: StoredTest) -> Table:
    measured = {alert.kind for alert in stored.setup.alerts}.union(*(r.judgement.alerts for r in stored.runs))
    procedure = stored.test.procedure
    # With no distance column at all, the log would not be read as one.
    kinds = [kind for kind in KINDS if kind in measured] or [KINDS[0]] * procedure.warns
    rows = stored.summary.runs
    header = list(_row(Row(run=0, marking=None, departure=None, result="invalid"), kinds, procedure))
    return Table(_titles(stored), header, [list(_row(row, kinds, procedure).values()) for row in rows])


def title_rows(stored: StoredTest, title: str) -> list[str]:
    return [
        title,
        *([SIMULATED] if stored.test.simulated else []),
        f"Subject Vehicle: {one_line(stored.setup.vehicle.name)}".strip(),
        f"Test ID: {stored.test.id}",
    ]


def one_line(text: str) -> str:
    """Without the line breaks and control characters that spreadsheets and terminals act on."""
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text).split())


def rounded(value: float, places: int) -> Decimal:
    """Never "-0.00"."""
    return Decimal(f"{round(value, places) + 0.0:.{places}f}")


def metres(distance_m: float, limits: WarningLimits) -> Decimal:
    """To 0.1 mm, and on the same side of each limit as the measurement: 0.75002 fails, so it is 0.7501."""
    return _on_its_side(distance_m, lambda one_m: timing_fault(limits, one_m))


def kept_meters(distance_m: float, limit_m: float | None) -> Decimal:
    """The same for a least or a rebound distance."""
    return _on_its_side(distance_m, lambda one_m: limit_m is not None and one_m < limit_m - EPSILON)


def marking_name(marking: str | None) -> str:
    return (marking or "unknown").replace("_", " ").capitalize()


def _on_its_side(distance_m: float, side: Callable[[float], object]) -> Decimal:
    nearest = rounded(distance_m, 4)
    if side(float(nearest)) == side(distance_m):
        return nearest
    return nearest + (_METRE_STEP if distance_m > nearest else -_METRE_STEP)


def _titles(stored: StoredTest) -> list[str]:
    dates = sheets.test_dates(stored) or ("", "")
    setups = [stored.setups[run.setup_id] for run in stored.runs if run.judgement.result != "invalid"]
    shown_by = {
        alert.kind for setup in setups or [stored.setup] for alert in setup.alerts if alert.directional
    }
    if stored.test.procedure.warning.steering and any(
        one.steering and one.steering.directional for one in setups
    ):
        shown_by.add("haptic")
    labelled = {
        "Test start date": dates[0],
        "Test end date": dates[1],
        "Driver": stored.test.details.get("driver", ""),
        "Procedure": stored.test.procedure.name,
        "Cells": " / ".join(stored.test.cells),
        "Direction shown by": ", ".join(kind for kind in KINDS if kind in shown_by),
    }
    measure = "all distances" if stored.test.procedure.keeping else "Distance at Warning"
    return [
        *title_rows(stored, "Run Log"),
        *(f"{label}: {one_line(str(value))}" for label, value in labelled.items() if value),
        f"Note: For {measure}, positive values indicate inside the lane",
    ]


def _row(row: Row, kinds: list[Kind], procedure: Procedure) -> dict[str, Cell]:
    """By heading. As in the published logs, an invalid run has its reason and no figures."""
    valid, limits = row.result != "invalid", procedure.keeping
    feet: dict[str, Cell] = {}
    meters: dict[str, Cell] = {}

    def figure(value: float | None, places: int = 4) -> Cell:
        return rounded(value, places) if valid and value is not None else ""

    for kind in kinds:
        found, heading = (
            _distance(row.alerts.get(kind)) if valid else "",
            f"Distance at {_HEADINGS[kind]} Alert",
        )
        feet[f"{heading} (ft)"] = found if isinstance(found, str) else rounded(found / M_PER_FT, 2)
        meters[f"{heading} (m)"] = found if isinstance(found, str) else metres(found, procedure.warning)
    velocities = {"Lateral Velocity (m/s)": figure(row.lateral_velocity_mps)}
    if limits:
        kept = row.keeping if valid else None
        rebound_m = kept.rebound_m if kept else None
        feet["Least Distance (ft)"] = figure(kept.least_distance_m / M_PER_FT if kept else None, 2)
        meters["Least Distance (m)"] = kept_meters(kept.least_distance_m, limits.least_m) if kept else ""
        meters["Rebound Distance (m)"] = "" if rebound_m is None else kept_meters(rebound_m, limits.rebound_m)
        meters["Distance at Intervention (m)"] = figure(
            row.intervention.distance_m if row.intervention else None
        )
        velocities["Return Velocity (m/s)"] = figure(row.return_velocity_mps)
    if limits or procedure.matrix.divide_by:
        velocities["Speed (km/h)"] = figure(row.speed_mps and row.speed_mps / MPS_PER_KPH, 1)
    return {
        "Run": row.run,
        "Lane Marking Type": marking_name(row.marking),
        "Departure Direction": (row.departure or "unknown").capitalize(),
        "Valid Run?": "Y" if valid else "N",
        **feet,
        "Pass/Fail": row.result.capitalize() if valid else "",
        "Notes": "; ".join(
            filter(None, [capitalized("; ".join(_remarks(row, procedure))), one_line(row.notes)])
        ),
        **meters,
        **velocities,
    }


def _remarks(row: Row, procedure: Procedure) -> list[str]:
    remarks = [REASON_LABELS.get(code, code) for code in row.reasons]
    if row.result == "invalid":
        return remarks
    further = {
        CAME_BACK: "late" in row.reasons and timing_fault(procedure.warning, row.distance_m) != "late",
        "marginal": row.marginal,
        "onset set by hand": any(alert.manual for alert in row.alerts.values()),
        "warned by its own steering": steered(row.alerts, row.decided_by),
        "not counted": not row.counted,
    }
    return [*remarks, *(text for text, applies in further.items() if applies)]


def _distance(alert: AlertResult | None) -> float | str:
    if alert is None:
        return ""
    if alert.state != "detected":
        return "No Wng" if alert.state == "none" else "Sensor fault"
    return "" if alert.used is None or alert.used.distance_m is None else alert.used.distance_m


def as_csv(table: Table) -> bytes:
    """One with titles is for people, and has the byte-order mark without which Excel garbles accents."""
    text = io.StringIO()
    lines: Iterable[Sequence[Cell]] = [
        *([title] for title in table.titles),
        *[[]] * bool(table.titles),
        table.header,
        *table.rows,
    ]
    csv.writer(text).writerows([guarded(cell) for cell in line] for line in lines)
    return text.getvalue().encode("utf-8-sig" if table.titles else "utf-8")


def guarded(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula.

    Where the list separator is a semicolon, it also starts a new cell after each of those.
    """
    if not isinstance(cell, str):
        return cell
    return re.sub(r';(?="*[=+\-@])', "; ", "'" + cell if cell.startswith(tuple("=+-@'")) else cell)


def as_xlsx(table: Table, made: datetime, more: Mapping[str, Table] | None = None) -> bytes:
    """The run log, and then `more` sheets by their names."""
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": "LDW run log", "created": made.replace(tzinfo=None)})
        for name, one in {"Run Log": table, **(more or {})}.items():
            _write_sheet(book, name, one)
    return file.getvalue()


def _write_sheet(book: Any, name: str, table: Table) -> None:
    sheet = book.add_worksheet(name)
    looks = {
        table.titles[0]: {"bold": True, "size": 14},
        SIMULATED: {"bold": True, "color": _COLOURS["Fail"]},
    }
    for line, title in enumerate(table.titles):
        sheet.write_string(line, 0, title, book.add_format(looks.get(title, {})))
    top = len(table.titles) + 1
    ruled = {
        "border": 1,
        "border_color": "#999999",
        "valign": "vcenter",
        "align": "center",
        "text_wrap": True,
    }
    sheet.set_row(top, 48)
    for column, heading in enumerate(table.header):
        sheet.write_string(
            top, column, heading, book.add_format({**ruled, "bold": True, "bg_color": "#E6E6E6"})
        )
        sheet.set_column(column, column, {"Run": 6, "Notes": 40, "Failed": 24, "Result": 24}.get(heading, 12))
        cells = [row[column] for row in table.rows]
        places = max((len(str(c).partition(".")[2]) for c in cells if isinstance(c, Decimal)), default=0)
        style = {**ruled, "num_format": f"{0:.{places}f}"}
        if heading == "Notes":
            style |= {"align": "left", "num_format": "@"}
        plain = book.add_format(style)
        coloured = {word: book.add_format({**style, "color": colour}) for word, colour in _COLOURS.items()}
        for line, cell in enumerate(cells, start=top + 1):
            if not isinstance(cell, str):
                sheet.write_number(line, column, float(cell), plain)
            elif not cell:
                sheet.write_blank(line, column, None, plain)
            elif cell.startswith("<r>") and cell.endswith("</r>"):
                # XlsxWriter would take this for its own rich text, and copy it into the XML as it is.
                sheet.write_string(line, column, f"{cell} ", plain)
            else:
                sheet.write_string(line, column, cell, coloured.get(cell, plain))
    sheet.freeze_panes(top + 1, 1)
    sheet.repeat_rows(top)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer(f"&L{SIMULATED if SIMULATED in table.titles else ''}&RPage &P of &N")
