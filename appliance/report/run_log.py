"""Appendix C: the run log, in the published columns."""

from appliance.judge.scoring import Row
from appliance.report import words
from appliance.report.document import BLANK, Block, Cell, Text, heading, paragraph, table
from appliance.report.subject import Subject
from appliance.storage.audit import reason_labels


def run_log(subject: Subject) -> list[Block]:
    rows, kinds = subject.stored.summary.runs, subject.kinds
    about: list[list[Cell]] = [
        ["Vehicle", subject.vehicle or BLANK],
        ["Test dates", subject.test_days() or BLANK],
        ["Driver", subject.cell("driver")],
    ]
    header = [
        "Run",
        "Lane Marking Type",
        "Departure Direction",
        "Valid Run?",
        *(f"Distance at {words.ALERT_TITLES[kind]} Alert (ft)" for kind in kinds),
        "Pass/Fail",
        "Notes",
    ]
    widths = [27, 41, 47, 30, *[51] * len(kinds), 44]
    return [
        heading(1, "Appendix C. Run log", new_page=bool(subject.stored.test.attachments)),
        table([1, 6], [], about),
        paragraph(
            "A positive distance is inside the lane, a negative one over the marking's edge. The one "
            "that decided the run is bold. "
            f'"{words.NO_WARNING}" is a working sensor that saw no alert. '
            "An invalid run has no distances here.",
            "Note",
        ),
        table(
            [*widths, 504 - sum(widths)],
            header,
            (_entry(subject, row) for row in rows),
            "cllc" + "r" * len(kinds) + "c",
            small=True,
        )
        if rows
        else paragraph("No run has been driven yet."),
    ]


def _entry(subject: Subject, row: Row) -> list[Cell]:
    valid = row.result != "invalid"
    lost = subject.lost.get(row.run)
    notes = [
        ", ".join(reason_labels(row)),
        "extra run, not counted" if valid and not row.counted else "",
        *(row.warnings if valid else ()),
        f"its recording is {lost}" if lost else "",
        f"operator: {row.notes}" if row.notes else "",
    ]
    return [
        str(row.run),
        (row.marking or "").capitalize(),
        (row.departure or "").capitalize(),
        "Y" if valid else "N",
        *(
            Text(words.alert_feet(row.alerts.get(kind)), bold=kind == row.decided_by) if valid else ""
            for kind in subject.kinds
        ),
        words.verdict(row.result) if valid else "",
        " ".join(words.sentence(note) for note in notes if note),
    ]
