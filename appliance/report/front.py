"""The cover, the documentation page, the contents and the introduction."""

from itertools import groupby

from msgspec import structs

from appliance import VERSION
from appliance.names import KIND_LABELS
from appliance.report import words
from appliance.report.document import (
    BLANK,
    LAST_PAGE,
    Block,
    Cell,
    Contents,
    Text,
    bullets,
    clean,
    heading,
    one_line,
    paragraph,
    table,
)
from appliance.report.subject import Subject
from appliance.storage import sheets

TITLE = "Lane Departure Warning Test Report"

_COVER_LINES = 4
_UNFILLED = "_" * 24


def standing(subject: Subject) -> list[tuple[str, str]]:
    """What a reader must know before trusting any page: a mark for the header, and a sentence."""
    found = []
    if subject.stored.test.simulated:
        found.append((words.SIMULATED, "Simulated data: no real vehicle was tested."))
    if subject.short_series:
        found.append(("INCOMPLETE", "Incomplete: the test still lacks valid runs."))
    elif subject.missing:
        found.append(("DATA SHEETS INCOMPLETE", "Incomplete: some fields have not been filled in."))
    if own := subject.judged_under:
        found.append(
            (
                "VIEWED UNDER ANOTHER PROCEDURE",
                f"This test was driven and judged under {own.name}. This report views the same recordings "
                f"under {subject.procedure.name}; the stored test is unchanged.",
            )
        )
    return found


def outcome(subject: Subject) -> str:
    summary = subject.stored.summary
    runs = f"{summary.passed} of {words.counted(summary.counted, 'counted run')} passed"
    if summary.overall == "pass":
        return f"The vehicle passed: {runs}, and so did every series."
    if summary.overall == "incomplete":
        so_far = f"{runs} so far" if summary.counted else "no run counts yet"
        return f"The test is incomplete and has no verdict: {so_far}."
    failed = [f"{one.marking} {one.departure}" for one in summary.series if one.result == "fail"]
    if failed:
        return f"The vehicle failed, in the {words.joined(failed)} series: {runs}."
    return f"The vehicle failed: {runs}, and {subject.procedure.matrix.passes_overall} must."


def cover(subject: Subject) -> list[Block]:
    """Long text is cut short here to keep to one page. The documentation page has it whole."""

    def line(label: str, text: str, style: str = "Cover Text") -> Block:
        return paragraph(one_line(text, 130) or f"{label}: {_UNFILLED}", style)

    def address(key: str) -> list[Block]:
        lines = [text for text in clean(subject.text(key)).splitlines() if text.strip()]
        lines[_COVER_LINES - 1 :] = [", ".join(lines[_COVER_LINES - 1 :])]
        return [paragraph(one_line(text, 70), "Cover Text") for text in lines if text]

    number, status = subject.text("report_number"), subject.text("report_status")
    blocks: list[Block] = [
        line("Lab", subject.text("lab_name"), "Cover Lab"),
        *address("lab_address"),
        paragraph(TITLE, "Title"),
        line("Vehicle", subject.vehicle, "Subtitle"),
        line("", f"Procedure: {subject.procedure.title}"),
        line("Report number", number and f"Report {number}", "Cover Lead"),
        line("Draft or final", status and f"{status} report"),
        line("Date", words.day(subject.day) if subject.day else ""),
        *(paragraph(text, "Cover Notice") for _, text in standing(subject)),
    ]
    if sponsor := subject.text("sponsor"):
        blocks += [line("", f"Prepared for {sponsor}", "Cover Lead"), *address("sponsor_address")]
    if contract := subject.text("contract"):
        blocks.append(line("", f"Contract {contract}"))
    return blocks


def documentation(subject: Subject) -> list[Block]:
    procedure = subject.procedure
    abstract = (
        f"The lane departure warning system of the vehicle named above was tested to: {procedure.title} "
        f"({procedure.source}). {outcome(subject)}"
    )
    rows: list[tuple[str, Cell]] = [
        ("Report number", subject.cell("report_number")),
        ("Title", TITLE),
        ("Vehicle", subject.vehicle or BLANK),
        ("Report date", words.day(subject.day) if subject.day else BLANK),
        ("Draft or final", subject.cell("report_status")),
        ("Test dates", subject.test_days() or BLANK),
        ("Authors", subject.cell("authors")),
        ("Performing lab", subject.cell("lab_name")),
        ("Lab address", subject.cell("lab_address")),
        ("Test site", subject.cell("test_site")),
        ("Sponsor", subject.cell("sponsor")),
        ("Sponsor's address", subject.cell("sponsor_address")),
        ("Contract number", subject.cell("contract")),
        ("Abstract", " ".join([abstract, *(text for _, text in standing(subject)), procedure.caveat])),
        ("Key words", subject.text("key_words") or "Lane departure warning, LDW"),
        ("Test ID and software", f"{subject.stored.test.id}, ldwbox {VERSION}"),
        ("Number of pages", Text(page_of=LAST_PAGE)),
    ]
    return [
        heading(1, "Documentation page", new_page=True),
        table([1, 3.5], [], ([Text(label, bold=True), value] for label, value in rows)),
        paragraph(
            "This is the performing lab's own report, and its findings are the lab's. It is not a "
            "publication of the body that wrote the procedure, and implies no approval or rating by that "
            "body. Makers and products are named only to identify what was tested and used."
        ),
        paragraph("Contents", "Contents Title", new_page=True),
        Contents(),
    ]


def introduction(subject: Subject) -> list[Block]:
    procedure, summary = subject.procedure, subject.stored.summary
    valid = sum(row.result != "invalid" for row in summary.runs)
    kinds = words.joined(KIND_LABELS[kind] for kind in subject.kinds)
    blocks: list[Block] = [
        heading(1, "I. Introduction", new_page=True),
        paragraph(
            "A lane departure warning (LDW) system watches the markings of the lane and alerts the driver "
            "when the vehicle is about to leave it. This report gives the results of a track test of that "
            f"system on one vehicle{f': {subject.vehicle}' if subject.vehicle else ''}. The vehicle is "
            "made to drift over a marking at a set speed, and the test measures where its front tyre is "
            "when the alert begins."
        ),
        paragraph(f"The limits are those of {procedure.name}: {procedure.title} ({procedure.source})."),
        *([paragraph(f"Caveat: {procedure.caveat}")] if procedure.caveat else []),
        paragraph(
            f"The log holds {words.counted(len(summary.runs), 'run')}, {valid} of them valid. "
            + (f"Alerts were measured by {kinds}. " if kinds else "No alert has been set up. ")
            + outcome(subject)
        ),
        *(paragraph(text, "Notice") for _, text in standing(subject)),
    ]
    if points := _points(subject):
        blocks += [heading(3, "Points to note"), *bullets(map(words.sentence, points))]
    if lacking := _lacking(subject):
        blocks += [
            heading(3, "Still missing"),
            paragraph("A field that has not been filled in is left blank and shaded yellow.", "Note"),
            table([1, 3.5], [], lacking),
        ]
    return blocks


def _points(subject: Subject) -> list[str]:
    stored = subject.stored
    counted = [row for row in stored.summary.runs if row.counted]
    by_hand = [row.run for row in counted if any(alert.manual for alert in row.alerts.values())]
    listed = {
        "marginal results, explained in the run log": [row.run for row in counted if row.marginal],
        "onsets set by hand, with the reason in the audit trail": by_hand,
        "recordings missing or damaged, so that results stand as logged but have no plots": [*subject.lost],
    }
    return [
        *stored.summary.warnings,
        *sheets.sheet_warnings(stored),
        *(f"{what}: {words.run_numbers(runs)}" for what, runs in listed.items() if runs),
    ]


def _lacking(subject: Subject) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    if short := subject.short_series:
        runs = (f"{words.series_name(s.marking, s.departure)} has {s.counted} of {s.needed}" for s in short)
        rows.append(["Valid runs", "; ".join(runs)])
    if needs := [*([] if subject.vehicle else ["the vehicle's name"]), *subject.stored.setup.missing()]:
        rows.append(["Set-up", words.sentence(words.joined(needs))])
    instruments = subject.stored.test.instruments
    if unfilled := [one for one in instruments if not all(map(str.strip, structs.astuple(one)))]:
        rows.append(["Instrument details", "; ".join(one.type or one.model or "unnamed" for one in unfilled)])
    elif not instruments:
        rows.append(["Instruments", "None has been entered"])
    for sheet, fields in groupby(subject.missing, lambda field: field.sheet):
        rows.append([sheets.SHEETS[sheet], "; ".join(map(_field_name, fields))])
    return rows


def _field_name(field: sheets.Field) -> str:
    return f"{field.label} weight" if field.key in sheets.CORNER_WEIGHTS else field.label
