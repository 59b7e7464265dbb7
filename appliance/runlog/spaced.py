"""Logs with only spaces between the cells, as a PDF viewer copies them.

Blank cells leave no trace there, so a row is read by what its words are, in the published order: run,
marking, direction, validity, distances, verdict, notes. Where a row has fewer distances than there are
kinds, its notes or its alignment must show which is missing.
"""

import re
from dataclasses import dataclass

from appliance.errors import InputError
from appliance.names import Kind
from appliance.runlog import words
from sensors.files.text import Line, plain_minus

_ROW = re.compile(
    r"\s*(?P<run>\d\S*)\s+(?P<series>(?:\S+\s+){0,5}?)(?P<valid>y|n|yes|no)\*?(?:\s|$)", re.IGNORECASE
)
_DISTANCE = re.compile(
    rf"\s*({words.NO_WARNING.pattern}|sensor (?:fault|error)|n/a|-+|"
    r"(?:[+-] ?)?\d*[.,]?\d+\*?(?: ?(?:ft|m))?)(?=\s|$)",
    re.IGNORECASE,
)
# A cell that spans a series comes out on lines of its own, in the middle of the series' first row.
_BROKEN_ROW = re.compile(
    r"^ {0,200}\d{1,6}(?:\s{1,200}[A-Za-z']{1,20}){0,5}?\s{1,200}[YN](?!\S).*", re.MULTILINE
)
_TITLE = re.compile(r":|run log|simulated", re.IGNORECASE)


@dataclass(frozen=True)
class _Heading:
    kind: Kind
    unit: str
    middle: float | None
    """Where it stands on the line, when spaces keep the columns aligned."""


def spaced_lines(source: str, name: str) -> list[Line]:
    """The log as rows of cells, each header replaced by one with the published columns."""
    lines: list[Line] = []
    headings: list[_Heading] = []
    between: list[str] = []
    source = _BROKEN_ROW.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), source)
    for number, raw in enumerate(source.split("\n"), 1):
        line = plain_minus(raw).expandtabs()[:2000]
        row = _ROW.match(line)
        if row and words.run_numbers(row["run"]):
            if found := _headings(between):
                headings = found
                distances = [f"Distance at {one.kind} alert {one.unit}" for one in headings]
                lines.append(Line(number - 1, ["Run", "Marking", "Valid", *distances, "Pass/Fail", "Notes"]))
            between = []
            if headings:
                lines.append(Line(number, _cells(line, row, headings, f"{name}, line {number}")))
        elif headings and re.match(
            r"\s*\d+\s.*(?:\d[.,]\d.*\b(?:pass|fail)|\bno wng)\b", line, re.IGNORECASE
        ):
            raise InputError(f"{name}, line {number}: this run has no Y or N for its validity: add it")
        elif line.strip():
            lines.append(Line(number, [" ".join(line.split())]))
            between += [] if _TITLE.search(line) else [line]
    return lines


def _headings(lines: list[str]) -> list[_Heading]:
    lines = lines[-40:]
    found = [(word[0].casefold(), word) for line in lines for word in re.finditer(r"(?i)on/off|[a-z]+", line)]
    if not {"run", "valid"} <= {word for word, _ in found}:
        return []
    aligned = any("   " in line.strip() for line in lines)
    if aligned:
        found.sort(key=lambda item: item[1].start())
    kinds = [(kind, (at.start() + at.end()) / 2) for word, at in found for kind in words.kinds_in(word)]
    units = [words.UNIT_WORDS[word] for word, _ in found if word in words.UNIT_WORDS and word != "in"]
    if len(units) != len(kinds):
        units = [units[0] if len(set(units)) == 1 else ""] * len(kinds)
    return [
        _Heading(kind, unit, middle if aligned else None)
        for (kind, middle), unit in zip(kinds, units, strict=True)
    ]


def _cells(line: str, row: re.Match[str], headings: list[_Heading], where: str) -> list[str]:
    at = row.end()
    given: list[re.Match[str]] = []
    valid = words.validity(row["valid"])
    while len(given) < len(headings) and (cell := _DISTANCE.match(line, at)):
        if not valid and not re.search(r"\d[.,]\d", cell[1]):
            break
        given.append(cell)
        at = cell.end()
    first, _, after = " ".join(line[at:].split()).partition(" ")
    result, notes = (
        (first, after) if words.verdict(first) in ("pass", "fail") else ("", f"{first} {after}".strip())
    )

    slots = list(range(len(headings)))
    if 0 < len(given) < len(headings):
        slots = [i for i in slots if headings[i].kind not in words.kinds_in(notes)]
        if len(slots) != len(given) and headings[0].middle is not None:
            slots = [_nearest(headings, (cell.start(1) + cell.end(1)) / 2) for cell in given]
        if len(set(slots)) != len(given):
            if valid:
                raise InputError(
                    f"{where}: it has {len(given)} of {len(headings)} distances, and spaces do not "
                    "show which: "
                    "type - for the missing one"
                )
            slots = []
    distances = [""] * len(headings)
    for slot, cell in zip(slots, given, strict=False):
        distances[slot] = cell[1]
    series = " ".join(word for word in row["series"].split() if not words.is_ditto(word))
    return [row["run"], series, row["valid"], *distances, result, notes]


def _nearest(headings: list[_Heading], middle: float) -> int:
    return min(range(len(headings)), key=lambda i: abs((headings[i].middle or 0) - middle))
