"""Section I: the outcome, and all that a reader must know before relying on it."""

from itertools import groupby

from appliance.judge.open_points import named_runs
from appliance.names import capitalized
from appliance.report import words
from appliance.report.document import Block, Cell, Part, bullets, heading, paragraph, prose, table
from appliance.report.subject import Subject
from appliance.storage import sheets


def standing(subject: Subject) -> list[tuple[str, str]]:
    """What a reader must know before trusting any page: a mark for the header, and a sentence."""
    found = []
    if subject.stored.test.simulated:
        found.append((words.SIMULATED, "Simulated data: no real vehicle was tested."))
    if points := subject.stored.summary.open_points:
        listed = f"Section I lists {words.counted(len(points), 'open point')}"
        found.append(("DRAFT", f"Draft: the results are provisional. {listed}."))
    if subject.short_series or subject.cells_lacking:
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
    vehicle = "Provisionally, the vehicle" if summary.provisional else "The vehicle"
    if summary.overall == "pass":
        return f"{vehicle} passed: {runs}, and so did every series."
    if summary.overall == "incomplete":
        so_far = f"{runs} so far" if summary.counted else "no run counts yet"
        return f"The test is incomplete and has no verdict: {so_far}."
    failed = [subject.series_name(one) for one in summary.series if one.result == "fail"]
    if failed:
        return f"{vehicle} failed: {runs}. The series that failed: {'; '.join(failed)}."
    return f"{vehicle} failed: {runs}, and {subject.procedure.matrix.passes_overall} must."


def caveat(subject: Subject) -> str:
    """Checking the limits settles what was unconfirmed, but not what is left out."""
    return subject.procedure.lasting_caveat if subject.limits_checked else subject.procedure.caveat


def introduction(subject: Subject) -> list[Block]:
    procedure, summary = subject.procedure, subject.stored.summary
    kinds = words.joined(subject.kind_name(kind) for kind in subject.kinds)
    alerts = f"Alerts were measured by {kinds}. " if kinds else "No alert has been set up. " * procedure.warns
    limits = f"The limits are those of the {procedure.title} ({procedure.source}). "
    if checked := subject.limits_checked:
        limits += (
            f"They were checked against the procedure's text by {checked[0]} on {words.day(checked[1])}. "
        )
    limits = (limits + caveat(subject)).strip()
    blocks: list[Block] = [
        Part(),
        heading(1, "I. Introduction"),
        *prose(subject.wording("text_introduction")),
        *prose(limits),
        paragraph(
            f"The log holds {words.counted(len(summary.runs), 'run')}, {len(subject.valid)} of them valid. "
            + alerts
            + outcome(subject)
        ),
        *(paragraph(text, "Notice") for _, text in standing(subject)),
    ]
    if summary.open_points:
        blocks += [
            heading(2, "Open points"),
            paragraph("This report is a draft until each of these has been confirmed, corrected or voided."),
            *bullets(subject.measures.restated(point.text) for point in summary.open_points),
        ]
    if points := _points(subject):
        blocks += [heading(2, "Points to note"), *bullets(map(words.sentence, points))]
    if lacking := _lacking(subject):
        blocks += [
            heading(2, "Still missing"),
            *subject.numbered("What this report lacks", table([1, 3.5], [], lacking)),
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
    unattested = subject.measures.restated("; ".join(stored.unattested()))
    stated = "; ".join(dict.fromkeys(text for setup in subject.setups.values() for text in setup.unshown()))
    return [
        *([subject.measures.restated(f"stated by the lab, and not measured: {stated}")] if stated else []),
        *([f"not measured and not attested: {unattested}"] if unattested else []),
        *map(subject.measures.restated, sheets.sheet_warnings(stored, units=subject.measures.units)),
        *(f"{what}: {named_runs(runs)}" for what, runs in listed.items() if runs),
    ]


def _lacking(subject: Subject) -> list[list[Cell]]:
    stored, lacking = subject.stored, dict[str, list[str]]()
    lacking["Valid runs"] = [
        f"{capitalized(subject.series_name(one))} has {one.counted} of {one.needed}"
        for one in subject.short_series
    ]
    lacking["Cells of the grid"] = [f"{subject.cells_lacking} more"] if subject.cells_lacking else []
    if needs := [
        *([] if subject.vehicle else ["the vehicle's name"]),
        *stored.setup.missing(subject.procedure.warns),
    ]:
        lacking["Setup"] = [words.sentence(words.respelled(words.joined(needs)))]
    lacking["Instrument details"] = [
        one.type or one.model or "unnamed"
        for one in stored.test.instruments
        if not all(getattr(one, key).strip() for key in sheets.instrument_needs(one))
    ]
    lacking["Instruments"] = [] if stored.test.instruments else ["None has been entered"]
    for sheet, fields in groupby(subject.missing, lambda field: field.sheet):
        lacking[sheets.SHEETS[sheet]] = [sheets.label(field) for field in fields]
    lacking["Lane markings"] = [] if subject.text("markings_condition") else ["Their condition"]
    lacking["Photographs"] = sheets.missing_photos(stored)
    return [
        [subject.termed(what), subject.termed(words.respelled("; ".join(items)))]
        for what, items in lacking.items()
        if items
    ]
