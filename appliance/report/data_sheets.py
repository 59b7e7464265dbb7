"""Section II: the four data sheets, each on a page of its own."""

from itertools import groupby

from appliance.report import words
from appliance.report.document import BLANK, RED, Block, Cell, Text, heading, one_line, paragraph, table
from appliance.report.subject import Subject
from appliance.storage import sheets
from appliance.storage.fields import MASS, TEMPERATURE, WIND, Sheet

_SHARES = (1, 1)


def data_sheets(subject: Subject) -> list[Block]:
    return [
        heading(1, "II. Data sheets", new_page=True),
        *_results(subject),
        *_sheet(subject, "vehicle"),
        *_sheet(subject, "conditions"),
        *_attestations(subject),
        *_sheet(subject, "system"),
    ]


def _head(subject: Subject, sheet: Sheet) -> list[Block]:
    return [
        heading(2, sheets.SHEETS[sheet], new_page=sheet != "results"),
        paragraph(one_line(subject.vehicle, 200) or f"Vehicle: {words.UNFILLED}", "Sheet Vehicle"),
    ]


def _dates(subject: Subject) -> list[list[Cell]]:
    start, end = map(sheets.short_date, subject.dates) if subject.dates else (BLANK, BLANK)
    return [["Test start date", start], ["Test end date", end]]


def _results(subject: Subject) -> list[Block]:
    summary, matrix = subject.stored.summary, subject.procedure.matrix
    about: list[list[Cell]] = [
        ["VIN", subject.cell("vin")],
        *_dates(subject),
        ["LDW setting tested", subject.cell("ldw_setting")],
    ]
    cells = {
        (one.marking, one.departure): words.verdict(
            one.result,
            f"({one.counted} of {one.needed} valid runs)"
            if one.result == "incomplete"
            else f"({one.passed} of {one.counted} passed)",
        )
        for one in summary.series
    }
    sides = matrix.departures
    counts = f"{summary.passed} of {summary.counted} counted runs passed"
    overall = words.verdict(summary.overall, f"({'provisional; ' * summary.provisional}{counts})")
    return [
        *_head(subject, "results"),
        table([1, 2], [], about),
        table(
            [len(sides), *[2] * len(sides)],
            ["Marking", *(f"{side.capitalize()} departure" for side in sides)],
            ([words.marking_name(one), *(cells[one, side] for side in sides)] for one in matrix.markings),
        ),
        table([1, 2], [], [[Text("Overall", bold=True), overall], ["Notes", subject.cell("results_notes")]]),
    ]


def _sheet(subject: Subject, sheet: Sheet) -> list[Block]:
    blocks = _head(subject, sheet)
    if sheet == "conditions":
        blocks.append(table(_SHARES, ["General"], _dates(subject)))
    for group, members in groupby((f for f in sheets.FIELDS if f.sheet == sheet), lambda field: field.group):
        fields = list(members)
        rows: list[list[Cell]] = [[_label(subject, field), _value(subject, field)] for field in fields]
        if fields[-1].key in sheets.CORNER_WEIGHTS:
            total_kg = sheets.total_weight_kg(subject.stored.test)
            rows.append(["Total", BLANK if total_kg is None else subject.measures.both(MASS, total_kg)])
        blocks.append(table((1, 2) if sheet == "system" else _SHARES, [group], rows))
    return blocks


def _value(subject: Subject, field: sheets.Field) -> Cell:
    if field.expected is not None and subject.stored.test.details.get(field.key) is (not field.expected):
        return Text(subject.text(field.key), RED, bold=True)
    return subject.cell(field.key)


def _label(subject: Subject, field: sheets.Field) -> str:
    label, limit = subject.measures.restated(field.label), condition_limits(subject).get(field.key)
    return f"{label}: {limit}" if limit else label


def condition_limits(subject: Subject) -> dict[str, str]:
    """The procedure's limits on the data sheets' fields in words, by field key."""
    limits, found = subject.procedure.conditions, {}
    measures = subject.measures
    if limits is None:
        return {}
    if limits.max_gvwr_kg is not None:
        found["gvwr_kg"] = f"at most {measures.both(MASS, limits.max_gvwr_kg)}"
    if limits.temperature_c is not None:
        found["air_temperature_c"] = " to ".join(measures.both(TEMPERATURE, c) for c in limits.temperature_c)
    if limits.max_wind_mps is not None:
        found["wind_mps"] = f"at most {measures.limit(WIND, limits.max_wind_mps)}"
    if limits.min_sun_deg is not None:
        found["sun_clear"] = f"{limits.min_sun_deg:g}° or less above the horizon"
    return found


def _attestations(subject: Subject) -> list[Block]:
    test = subject.stored.test
    if not test.procedure.attest:
        return []
    rows: list[list[Cell]] = [
        [
            item.text,
            item.clause,
            "Not measured; attested by the operator"
            if item.code in test.attested
            else Text("Not measured; not attested", RED, bold=True),
        ]
        for item in test.procedure.attest
    ]
    return [
        heading(3, "Conditions that were not measured"),
        paragraph("The procedure asks for these, and the equipment cannot measure them.", "Note"),
        table([4, 2, 4], ["Condition", "Clause", "State"], rows),
    ]
