"""The rows of numbers in a text log, whatever its header."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sensors.blocks import SensorError
from sensors.files import text
from sensors.files.channels import words
from sensors.files.text import Line, shown
from sensors.files.times import Floats

DAY_S = 86_400
FIRST_DAY = 738_000
"""A time with a date is counted from this day of the calendar, in 2021, which keeps its microseconds."""
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "inf", "-inf", "+inf"}
CLOCK = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:?\d\d)?",
)

_BLOCK = 100_000
_SAMPLE = re.compile(r"[(+-]?\d")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Layout:
    separator: str
    first: int
    """The line of the first row of numbers."""
    width: int
    """How many cells a row has."""
    columns: tuple[int, ...]
    """Those that hold numbers."""
    heading: str = ""
    """Of the first of them, by which a repeated header is known."""
    lines_before: int = 0
    """How many lines of the file come before this text."""


def value(cell: str) -> float | None:
    """A number, or a time of day in seconds."""
    if (found := text.number(cell)) is not None:
        return found
    clock = CLOCK.fullmatch(cell)
    if clock is None:
        return None
    try:
        day = datetime.fromisoformat(clock[1]).toordinal() - FIRST_DAY if clock[1] else 0
    except ValueError:
        return None
    return ((day * 24 + int(clock[2] or 0)) * 60 + int(clock[3])) * 60 + float(clock[4].replace(",", "."))


def past_midnight(times_s: Floats) -> Floats:
    """Times of day, counting on where they begin again."""
    return np.asarray(times_s + DAY_S * np.r_[0, np.cumsum(times_s[1:] < times_s[:-1] - DAY_S / 2)])


def numbers(source: str, layout: Layout, name: str) -> tuple[Floats, list[str]]:
    """Plain blocks of rows go through numpy. Others are read cell by cell, which is 20 times slower but
    takes comments and a footer, and can say which line is wrong."""
    parts = [np.empty((0, len(layout.columns)))]
    marks: set[str] = set()
    stop: Line | None = None
    for first, block in _blocks(source, layout.first):
        if stop is None and (plain := _plain_numbers(block, layout, marks)) is not None:
            parts.append(plain)
            continue
        rows = []
        for line in text.split_table(block, layout.separator, name):
            where = layout.lines_before + first + line.number - 1
            row = _row(line, layout, marks)
            # A footer or one cut line may follow the samples, but no further line that begins like them.
            if stop and (row or (row is None and _SAMPLE.match("".join(line.cells)))):
                raise _not_numbers(stop, layout, name)
            if row is None:
                stop = stop or Line(where, line.cells)
            elif len(marks) > 1:
                raise SensorError(
                    f"{name}, line {where}: its numbers have both points and commas: "
                    "save them with one decimal mark and no thousands marks"
                )
            elif row:
                rows.append(row)
        parts.append(np.array(rows).reshape(-1, len(layout.columns)))
    if stop and not sum(map(len, parts)):
        raise _not_numbers(stop, layout, name)
    footer = f"{name}: line {stop and stop.number} and those after it are not samples, and were left out"
    return np.concatenate(parts), [footer] if stop else []


def _not_numbers(line: Line, layout: Layout, name: str) -> SensorError:
    return SensorError(
        f"{name}, line {line.number}, {shown(layout.separator.join(line.cells))}: "
        f"it is not {len(layout.columns)} plain numbers, as each row must be: correct or delete it"
    )


def _blocks(source: str, first: int) -> Iterator[tuple[int, str]]:
    """Whole lines from that one on, each block with the number of its first."""
    at = 0
    for _ in range(first - 1):
        at = source.index("\n", at) + 1
    while at < len(source):
        end = source.find("\n", at + _BLOCK) + 1 or len(source)
        yield first, source[at:end]
        first, at = first + source.count("\n", at, end), end


def _plain_numbers(block: str, layout: Layout, marks: set[str]) -> Floats | None:
    """None unless every line is a full row of numbers or empty cells. Their decimal mark joins `marks`."""
    between, spaced = layout.separator, layout.separator == " "
    used = {mark for mark in ".," if mark in block and mark != between}
    if len(marks | used) > 1 or block.isspace():
        return None
    block = "\n" + (block.replace(",", ".") if "," in used else block)
    if not spaced:
        for before, after in (("\n", between), (between, between), (between, between), (between, "\n")):
            block = block.replace(before + after, f"{before}nan{after}")
    try:
        table = np.loadtxt(
            io.StringIO(block),
            delimiter=None if spaced else between,
            usecols=None if spaced else layout.columns,
            quotechar='"',
            comments=None,
            ndmin=2,
        )
    except (ValueError, TypeError):
        return None
    rectangular = spaced or block.count(between) == len(table) * (layout.width - 1)
    if not rectangular or table.shape[1] != len(layout.columns) or np.isnan(table).all(axis=1).any():
        return None
    marks |= used
    return table


def _row(line: Line, layout: Layout, marks: set[str]) -> list[float] | None:
    """A line's numbers: none for a comment or a repeated header, and None for anything else."""
    if _COMMENT.match(line.cells[0]):
        return []
    cells = [line.cells[i] if i < len(line.cells) else "?" for i in layout.columns]
    row = [np.nan if cell.casefold() in MISSING else value(cell) for cell in cells]
    found = [one for one in row if one is not None]
    spilled = any(value(cell) is not None for cell in line.cells[layout.columns[-1] + 1 :])
    if len(found) < len(row) or spilled or all(map(math.isnan, found)):
        is_header = not _SAMPLE.match(cells[0]) and set(words(cells[0])) & set(words(layout.heading))
        return [] if is_header else None
    marks.update(mark for mark in ".," if mark in "".join(cells))
    return found
