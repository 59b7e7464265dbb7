"""Appendix C: the run log, in the published columns."""

from collections.abc import Callable
from typing import NamedTuple

from appliance.judge.scoring import Row
from appliance.judge.verdict import steered
from appliance.names import STEERED, Kind
from appliance.report import keeping as keeping_part
from appliance.report import words
from appliance.report.document import BLANK, WIDTH, Block, Cell, Text, paragraph, table
from appliance.report.measures import LATERAL, LENGTH, SPEED
from appliance.report.subject import Subject
from appliance.storage.audit import reason_labels
from appliance.storage.fields import Quantity

_FIXED = {"Run": 27, "Lane Marking Type": 48, "Departure Direction": 47, "Valid Run?": 30}
_RESULT_WIDTH, _LEAST_NOTES_WIDTH = 44, 90


class _Column(NamedTuple):
    """Of a measure, which is shown for valid runs only."""

    title: str
    width: int
    cell: Callable[[Row], Cell]


def run_log(subject: Subject) -> list[Block]:
    procedure, rows, columns = subject.procedure, subject.stored.summary.runs, _columns(subject)
    about: list[list[Cell]] = [
        ["Vehicle", subject.vehicle or BLANK],
        ["Test dates", subject.test_days() or BLANK],
        ["Driver", subject.cell("driver")],
    ]
    header = [*_FIXED, *(column.title for column in columns), "Pass/Fail", "Notes"]
    widths = [*_FIXED.values(), *(column.width for column in columns), _RESULT_WIDTH]
    entries = (_entry(subject, row, columns) for row in rows)
    log = table([*widths, WIDTH - sum(widths)], header, entries, f"cllc{'r' * len(columns)}c", small=True)
    silent = f' "{words.NO_WARNING}" is a working sensor that saw no alert.' * procedure.warns
    return [
        *subject.appendix("C", "Run log"),
        table([1, 6], [], about),
        paragraph(
            "A positive distance is inside the lane, a negative one over the edge. What decided the run is "
            f"bold.{silent} An invalid run has no distances here. Appendix E gives the deciding distances in "
            "both feet and meters.",
            "Note",
        ),
        *(subject.numbered("Run log", log) if rows else [paragraph("No run has been driven yet.")]),
    ]


def _columns(subject: Subject) -> list[_Column]:
    procedure, keeping = subject.procedure, subject.procedure.keeping

    def column(
        name: str, quantity: Quantity, width: int, value: Callable[[Row], float | None], bold: bool = False
    ) -> list[_Column]:
        unit = subject.measures.first(quantity)

        def cell(row: Row) -> Cell:
            return "None" if (si := value(row)) is None else Text(unit.number(si), bold=bold)

        return [_Column(f"{name} ({unit.symbol})", width, cell)]

    before, after = [], []
    if "speed" in procedure.matrix.divide_by:
        before += column("Speed", SPEED, 34, lambda row: row.speed_mps)
    if keeping or procedure.matrix.divide_by:
        before += column("Lateral Velocity", LATERAL, 40, lambda row: row.lateral_velocity_mps)
    if not procedure.warns:
        before += column("Distance at Intervention", LENGTH, 55, keeping_part.intervention_m)
    if keeping:
        after += column("Least Distance", LENGTH, 43, lambda row: row.least_distance_m, bold=True)
    if keeping and keeping.rebound_m is not None:
        after += column("Rebound Distance", LENGTH, 44, keeping_part.rebound_m, bold=True)
    alerts = [_alert_column(subject, kind) for kind in subject.kinds if procedure.warns]
    used = sum(_FIXED.values()) + _RESULT_WIDTH + sum(one.width for one in (*before, *alerts, *after))
    if WIDTH - used < _LEAST_NOTES_WIDTH:
        alerts = column("Distance at Alert", LENGTH, 43, lambda row: row.distance_m, bold=True)
    return [*before, *alerts, *after]


def _alert_column(subject: Subject, kind: Kind) -> _Column:
    unit = subject.measures.first(LENGTH)

    def cell(row: Row) -> Cell:
        alert = row.alerts.get(kind)
        if (distance_m := words.distance_m(alert)) is not None:
            return Text(unit.number(distance_m), bold=kind == row.decided_by)
        return words.ABSENT[alert.state] if alert else ""

    name = subject.kind_name(kind).title().replace(" Or ", " or ")
    return _Column(f"Distance at {name} Alert ({unit.symbol})", 51, cell)


def _entry(subject: Subject, row: Row, columns: list[_Column]) -> list[Cell]:
    valid = row.result != "invalid"
    lost = subject.lost.get(row.run)
    explained = any(text.startswith("not counted") for text in row.warnings)
    notes = [
        ", ".join(reason_labels(row)),
        "extra run, not counted" if valid and not row.counted and not explained else "",
        f"warned by {STEERED}" if valid and steered(row.alerts, row.decided_by) else "",
        *map(subject.measures.restated, row.warnings if valid else ()),
        f"its recording is {lost}" if lost else "",
        f"operator: {row.notes}" if row.notes else "",
    ]
    return [
        str(row.run),
        words.marking_name(row.marking) if row.marking else "",
        (row.departure or "").capitalize(),
        "Y" if valid else "N",
        *(column.cell(row) if valid else "" for column in columns),
        words.verdict(row.result) if valid else "",
        " ".join(words.sentence(note) for note in notes if note),
    ]
