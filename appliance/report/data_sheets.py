"""Section II: the four data sheets, each on a page of its own."""

from itertools import groupby

from appliance.judge.scoring import Series
from appliance.names import capitalized
from appliance.report import words
from appliance.report.document import BLANK, RED, Block, Cell, Text, heading, one_line, paragraph, table
from appliance.report.subject import Subject
from appliance.storage import sheets
from appliance.storage.fields import ISO_MME, MASS, TEMPERATURE, WIND, Sheet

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
        heading(2, subject.termed(sheets.SHEETS[sheet]), new_page=sheet != "results"),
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
        [subject.termed("LDW setting tested"), subject.cell("ldw_setting")],
    ]
    counts = f"{summary.passed} of {summary.counted} counted runs passed"
    overall = words.verdict(summary.overall, f"({'provisional; ' * summary.provisional}{counts})")
    listed = matrix.divide_by or matrix.cells_needed or subject.procedure.keeping
    return [
        *_head(subject, "results"),
        table([1, 2], [], about),
        _by_cell(subject) if listed else _by_marking(subject),
        table([1, 2], [], [[Text("Overall", bold=True), overall], ["Notes", subject.cell("results_notes")]]),
    ]


def _verdict(series: Series) -> Text:
    if series.result == "incomplete":
        return words.verdict(series.result, f"({series.counted} of {series.needed} valid runs)")
    return words.verdict(series.result, f"({series.passed} of {series.counted} passed)")


def _by_marking(subject: Subject) -> Block:
    matrix = subject.procedure.matrix
    cells = {(one.marking, one.departure): _verdict(one) for one in subject.stored.summary.series}
    sides = matrix.departures
    return table(
        [len(sides), *[2] * len(sides)],
        ["Marking", *(f"{side.capitalize()} departure" for side in sides)],
        ([words.marking_name(one), *(cells[one, side] for side in sides)] for one in matrix.markings),
    )


def _by_cell(subject: Subject) -> Block:
    procedure, measures, series = subject.procedure, subject.measures, subject.stored.summary.series
    if not series:
        return paragraph("No cell of the grid has been chosen or driven yet.")

    def least(one: Series) -> list[str]:
        counted = (row for row in subject.valid if row.counted and row.cell(procedure) == one.cell)
        least_m = min((row.keeping.least_distance_m for row in counted if row.keeping), default=None)
        return [measures.pair(least_m)] if procedure.keeping else []

    header = ["Series", *([measures.title("Least distance")] if procedure.keeping else []), "Result"]
    rows: list[list[Cell]] = [[capitalized(subject.series_name(s)), *least(s), _verdict(s)] for s in series]
    return table([5, 2.2, 2.8], header, rows, "lr") if procedure.keeping else table([2, 1], header, rows)


def _sheet(subject: Subject, sheet: Sheet) -> list[Block]:
    blocks = _head(subject, sheet)
    if sheet == "conditions":
        blocks.append(table(_SHARES, ["General"], _dates(subject)))
    printed = (field for field in sheets.FIELDS if field.sheet == sheet and field.group != ISO_MME)
    for group, members in groupby(printed, lambda field: field.group):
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
    label, limit = (
        subject.termed(subject.measures.restated(field.label)),
        condition_limits(subject).get(field.key),
    )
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
    if not subject.stored.attestations():
        return []
    rows: list[list[Cell]] = [
        [
            subject.measures.restated(item.text),
            item.clause,
            "Not measured; attested by the operator"
            if item.code in test.attested
            else Text("Not measured; not attested", RED, bold=True),
        ]
        for item in subject.stored.attestations()
    ]
    return [
        heading(3, "Conditions that were not measured"),
        paragraph("The procedure asks for these, and the equipment cannot measure them.", "Note"),
        table([4, 2, 4], ["Condition", "Clause", "State"], rows),
    ]
