"""One log in the many forms that pasting and saving give it."""

import csv
import io
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import InputError
from tests.appliance.runlog.logs import EXPECTED, HEADER, ROWS, TEXT, as_csv, essentials, scored, tsv

BODY = tsv(ROWS)
COMMAS = [[re.sub(r"(\d)\.", r"\1,", cell) for cell in row] for row in ROWS]
WRAPPED = [heading.replace(" ", "\n") for heading in HEADER]
FILLED = [
    [row[0], marking.title(), side.title(), *row[3:]]
    for row, (_, marking, side, *_) in zip(ROWS, EXPECTED, strict=True)
]


def markdown(rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def dittoed(mark):
    return tsv([HEADER, *([row[0], row[1] or mark, row[2] or mark, *row[3:]] for row in ROWS)])


def aligned(rows):
    return "".join("".join(cell.center(34) for cell in row) + "\n" for row in rows)


FORMS = {
    "tabs": TEXT,
    "csv": as_csv([HEADER, *ROWS]),
    "all quoted": as_csv([HEADER, *ROWS], quoting=csv.QUOTE_ALL),
    "semicolons and decimal commas": as_csv([HEADER, *COMMAS], delimiter=";"),
    "quoted decimal commas": as_csv([HEADER, *COMMAS]),
    "declared separator": "sep=;\n" + as_csv([HEADER, *ROWS], delimiter=";"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252 dashes": TEXT.replace("-", "\u2013").encode("cp1252"),
    "unicode minus": TEXT.replace("-", "\u2212"),
    "minus apart": TEXT.replace("-", "- "),
    "accounting": re.sub(r"-([\d.]+)", r"(\1)", TEXT),
    "hard spaces": TEXT.replace(" ", "\xa0"),
    "capitals": TEXT.upper(),
    "markdown": markdown([HEADER, ["---"] * 8, *ROWS]),
    "bold markdown": markdown([[f"**{h}**".replace("\n", "<br>") for h in WRAPPED], [":-:"] * 8, *ROWS]),
    "markdown with no rule": markdown([HEADER, *ROWS]),
    "markdown with no outer bars": "".join(" | ".join(r) + "\n" for r in [HEADER, ["---"] * 8, *ROWS]),
    "columns reversed": tsv(row[::-1] for row in [HEADER, *ROWS]),
    "margin and other columns": tsv([["", "Date", *HEADER], *(["", "5/3/2022", *row] for row in ROWS)]),
    "trailing cells cut": "\n".join(line.rstrip() for line in TEXT.split("\n")),
    "merged cells dropped": re.sub(r"(?m)^(\d)\t\t\t", r"\1\t", TEXT),
    "header broken inside quotes": as_csv([WRAPPED, *ROWS]),
    "header broken without quotes": "Run Log\nNote: positive is inside\n" + tsv([WRAPPED, *ROWS]),
    "header stacked": (
        "\tLane Marking\tDeparture\tValid\tDistance at\tDistance at\t\t\n"
        "Run\tType\tDirection\tRun?\tAuditory Alert\tVisual Alert\tPass/Fail\tNotes\n"
        "\t\t\t\t(ft)\t(ft)\t\t\n" + BODY
    ),
    "header spanning": (
        "Run\tMarking\tDirection\tValid\tDistance at Warning "
        "(ft)\t\tPass/Fail\tNotes\n\t\t\t\tAudible\tVisual\n" + BODY
    ),
    "short headings": "#\tLine\tSide\tValid\tSound [ft]\tLight [feet]\tResult\tComments\n" + BODY,
    "program's headings": "run_no\tmarking\tdeparture\tisValid\taudible_ft\tvisualFt\tverdict\tnote\n" + BODY,
    "slips in headings": TEXT.replace("Valid", "Vaild").replace("Auditory Alert", "AuditoryAlert"),
    "hyphenated headings": TEXT.replace("Direction", "Direc- tion").replace(
        "Auditory Alert", "Audi- tory Alert"
    ),
    "long names": TEXT.replace("Botts", "Botts\u2019 Dots")
    .replace("Dashed", "Dashed Yellow Line")
    .replace("Solid", "Solid White"),
    "initials": TEXT.replace("Right", "R").replace("Left", "L").replace("No Wng", "NW"),
    "yes and no": TEXT.replace("\tY\t", "\tYes\t").replace("\tN\t", "\tNo\t").replace("No Wng", "No warning"),
    "ditto marks": dittoed('"'),
    "ditto words": dittoed("ditto"),
    "ditto marks in csv": as_csv(line.split("\t") for line in dittoed('"').splitlines()),
    "dashes for blanks": tsv([HEADER, *([cell or "-" for cell in row] for row in ROWS)]),
    "every row labeled": tsv([HEADER, *FILLED]),
    "one series column": tsv(
        [["Run", "Series", *HEADER[3:]], *([r[0], f"{r[1]} {r[2]}", *r[3:]] for r in ROWS)]
    ),
    "section rows": tsv([[HEADER[0], *HEADER[3:]]])
    + "".join(f"{r[1]} - {r[2]}\n" + tsv([[r[0], *r[3:]]]) for r in ROWS),
    "page breaks": tsv(
        [HEADER, *ROWS[:2], ["C-2"], ["12"], [""] * 8, ["\fRun Log (cont.)"], HEADER, *ROWS[2:]]
    ),
    "columns change on a page": tsv([HEADER, *ROWS[:2], HEADER[::-1], *(row[::-1] for row in ROWS[2:])]),
    "notes and totals": tsv(
        [HEADER, *ROWS[:2], ["Note: lunch; wind, 3 m/s"], *ROWS[2:], ["Average", "", "", "", "0.5", "0.4"]]
    ),
    "an unclosed quote": TEXT.replace("Lateral Velocity", '"Lateral Velocity'),
    "a kind never measured": tsv([[*HEADER, "Distance at Haptic Alert (ft)"], *ROWS]),
    "units in the cells": re.sub(r"(\.\d\d)", r"\1 ft", TEXT.replace(" (ft)", "")),
    "unit in a note": "All distances are in feet\n" + TEXT.replace(" (ft)", ""),
    "footnote marks": TEXT.replace("0.14", "0.14*").replace("\tN\t", "\tN*\t") + "* see video\n",
    "numbers as decimals": re.sub(r"(?m)^(\d)\t", r"\1.0\t", TEXT),
    "template rows left empty": TEXT + "8\t\t\t\t\t\t\t\n9\tSolid\tRight\t\t\t\t\t\n",
    "spaces": re.sub("\t+", " ", TEXT),
    "spaces and a word a line": "Run Log\n" + "\n".join(WRAPPED) + "\n" + re.sub("\t+", " ", BODY),
    "spaces and labels on their own lines": re.sub(
        r" (\w+ (?:Left|Right)) ", r"\n\1\n", re.sub("\t+", " ", TEXT)
    ),
    "aligned with spaces": aligned([HEADER, *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_runs(form):
    summary = scored(FORMS[form])
    assert essentials(summary) == EXPECTED
    assert {kind: alert.state for kind, alert in summary.runs[3].alerts.items()} == {
        "audible": "sensor_fault",
        "visual": "detected",
    }
    assert summary.runs[0].alerts["visual"].standard.distance_m == pytest.approx(-0.04572)
    assert not summary.warnings
    assert not any(row.warnings for row in summary.runs)


@pytest.mark.parametrize("form", [name for name, text in FORMS.items() if isinstance(text, str)])
def test_every_form_may_run_over_pages(form):
    """The second page repeats the first, so its runs are dropped as pasted twice."""
    summary = scored(FORMS[form] + "\n" + FORMS[form])
    assert essentials(summary) == EXPECTED
    assert len(summary.warnings) == len(ROWS)


def test_spaces_show_a_missing_distance_only_when_aligned():
    rows = [HEADER, ["1", "Solid", "Left", "Y", "", "0.05", "Pass", ""]]
    assert list(scored(aligned(rows)).runs[0].alerts) == ["visual"]
    with pytest.raises(InputError, match="line 2: it has 1 of 2 distances"):
        scored(re.sub("\t+", " ", tsv(rows)))


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c or None for c in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def rezipped(data, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if "sheet1" in member else old.read(member))
    return out.getvalue()


def test_a_workbook_with_a_cover_sheet():
    data = workbook({"Cover": [["Report 20-15"]], "C": [["Run Log"], [], WRAPPED, *ROWS]})
    assert essentials(scored(data)) == EXPECTED


def test_a_workbook_with_merged_cells_and_formulas():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([HEADER, *ROWS]):
            sheet.write_row(i, 0, row)
        sheet.merge_range("B2:B5", "Botts")
        sheet.write_formula("E2", "=0.07*2", None, 0.14)
        sheet.write_boolean("D2", True)
    assert essentials(scored(out.getvalue())) == EXPECTED


def test_a_wrong_extent_hides_no_rows():
    data = rezipped(workbook({"A": [HEADER, *ROWS]}), lambda xml: xml.replace(b'"A1:H8"', b'"A1:H2"'))
    assert essentials(scored(data)) == EXPECTED


def test_of_two_logs_in_a_workbook_the_named_one_is_scored():
    assert len(scored(workbook({"Old": [HEADER, ROWS[0]], "Run log": [HEADER, *ROWS]})).runs) == 7
    with pytest.raises(InputError, match="both hold run logs"):
        scored(workbook({"Old": [HEADER, ROWS[0]], "New": [HEADER, *ROWS]}))


def test_a_formula_that_was_never_calculated_is_not_a_blank():
    with pytest.raises(InputError, match="row 2: it has a formula with no saved value"):
        scored(workbook({"A": [HEADER, ["1", "Solid", "Left", "Y", "=2+1", "0.1", "Pass"]]}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 10_000_000, "unpacks to more than"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 50_000 + b"</row>"), "too many cells"),
        (lambda xml: xml[:-60], "damaged"),
        (lambda xml: xml.replace(b'<row r="8"', b'<row r="99999999999"'), "rows in use"),
    ],
)
def test_a_workbook_past_the_limits_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        scored(rezipped(workbook({"A": [HEADER, *ROWS]}), change))


@pytest.mark.parametrize(
    "text", ["x" * 5_000_001, TEXT + tsv(ROWS) * 300, "a,b\n" * 20_000, TEXT * 400], ids=range(4)
)
def test_text_past_the_limits_is_refused(text):
    with pytest.raises(InputError, match="limit"):
        scored(text)


PIECES = [
    "\t",
    "\n",
    '"',
    ",",
    ";",
    "|",
    " ",
    "-",
    "Y",
    "N",
    "1",
    "\u00b2",
    "1e999",
    "Run",
    "Left",
    "NW",
    "(m)",
]


@given(
    st.sampled_from([form for form in FORMS.values() if isinstance(form, str)]),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES) | st.text(max_size=3)),
        max_size=5,
    ),
)
def test_a_damaged_log_is_scored_or_refused_in_one_line(text, edits):
    for where, cut, piece in edits:
        at = int(where * len(text))
        text = text[:at] + piece + text[at + cut :]
    try:
        summary = scored(text)
    except InputError as error:
        assert str(error).startswith("log.txt") and "\n" not in str(error)
    else:
        assert all(-0.3 <= row.distance_m <= 0.75 for row in summary.runs if row.result == "pass")
