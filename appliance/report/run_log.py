"""Appendix C: the run log, in the published columns."""

from appliance.judge.results import AlertResult
from appliance.judge.scoring import Row
from appliance.names import KIND_LABELS
from appliance.report import words
from appliance.report.document import BLANK, WIDTH, Block, Cell, Text, paragraph, table
from appliance.report.measures import LENGTH
from appliance.report.subject import Subject
from appliance.storage.audit import reason_labels


def run_log(subject: Subject) -> list[Block]:
    rows, kinds = subject.stored.summary.runs, subject.kinds
    about: list[list[Cell]] = [
        ["Vehicle", subject.vehicle or BLANK],
        ["Test dates", subject.test_days() or BLANK],
        ["Driver", subject.cell("driver")],
    ]
    measures = subject.measures
    header = [
        "Run",
        "Lane Marking Type",
        "Departure Direction",
        "Valid Run?",
        *(f"Distance at {KIND_LABELS[k].title()} Alert ({measures.first(LENGTH).symbol})" for k in kinds),
        "Pass/Fail",
        "Notes",
    ]
    widths = [27, 48, 47, 30, *[51] * len(kinds), 44]
    entries = (_entry(subject, row) for row in rows)
    log = table([*widths, WIDTH - sum(widths)], header, entries, "cllc" + "r" * len(kinds) + "c", small=True)
    return [
        *subject.appendix("C", "Run log"),
        table([1, 6], [], about),
        paragraph(
            "A positive distance is inside the lane, a negative one over the marking's edge. The one that "
            f'decided the run is bold. "{words.NO_WARNING}" is a working sensor that saw no alert. An '
            "invalid run has no distances here. Appendix E gives each distance in both feet and meters.",
            "Note",
        ),
        *(subject.numbered("Run log", log) if rows else [paragraph("No run has been driven yet.")]),
    ]


def _distance(subject: Subject, alert: AlertResult | None) -> str:
    if (distance_m := words.distance_m(alert)) is not None:
        return subject.measures.first(LENGTH).number(distance_m)
    return words.ABSENT[alert.state] if alert else ""


def _entry(subject: Subject, row: Row) -> list[Cell]:
    valid = row.result != "invalid"
    lost = subject.lost.get(row.run)
    notes = [
        ", ".join(reason_labels(row)),
        "extra run, not counted" if valid and not row.counted else "",
        *map(subject.measures.restated, row.warnings if valid else ()),
        f"its recording is {lost}" if lost else "",
        f"operator: {row.notes}" if row.notes else "",
    ]
    return [
        str(row.run),
        words.marking_name(row.marking) if row.marking else "",
        (row.departure or "").capitalize(),
        "Y" if valid else "N",
        *(
            Text(_distance(subject, row.alerts.get(kind)), bold=kind == row.decided_by) if valid else ""
            for kind in subject.kinds
        ),
        words.verdict(row.result) if valid else "",
        " ".join(words.sentence(note) for note in notes if note),
    ]
