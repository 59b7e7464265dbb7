"""A signal saved as text by an oscilloscope, a logger or a spreadsheet: a time column and channels."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SensorError
from sensors.files import text
from sensors.files.text import Line, shown

Floats = NDArray[np.float64]

MAX_BYTES = 100_000_000
MAX_TITLE_LINES = 200
COARSEST_TIME_S = 0.001
"""Times may repeat when they were rounded, but no more coarsely than this."""

_BLOCK = 100_000
_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0,
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "usec": 1e-6, "\u03bcs": 1e-6, "micros": 1e-6, "microsecond": 1e-6, "microseconds": 1e-6,
    "ns": 1e-9, "nanosecond": 1e-9, "nanoseconds": 1e-9,
    "min": 60.0, "minutes": 60.0,
}  # fmt: skip
_TIME_WORDS = {"time", "t", "timestamp", "elapsed", "zeit", "temps", "tiempo", "datetime"}
_COUNTER_WORDS = {"index", "idx", "sample", "samples", "n", "no", "nr", "row", "scan", "sequence"}
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "inf", "-inf", "+inf"}
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_CLOCK = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)


@dataclass(frozen=True)
class _Layout:
    separator: str
    first: Line
    """The first row of numbers."""
    headings: list[list[str]]
    """The words over each column."""
    columns: tuple[int, ...]
    """Those that hold numbers."""


def read_csv_signal(path: Path) -> tuple[Floats, float, list[str]]:
    """Evenly spaced samples by channels, their rate, and warnings. The first row is time zero."""
    return parse_csv_signal(text.read_limited(path, MAX_BYTES), str(path))


def parse_csv_signal(data: bytes, name: str) -> tuple[Floats, float, list[str]]:
    source = text.decode(data, name)
    layout = _layout(source, name)
    table, warnings = _numbers(source, layout, name)
    headings = [layout.headings[column] for column in layout.columns]
    time = _time_column(table, headings, name)
    units = {_SECONDS[word] for word in headings[time] if word in _SECONDS}
    if len(units) > 1:
        raise SensorError(f'{name}: its time column has two units: head it "time (s)" or "time (ms)"')
    channels = [
        i
        for i, words in enumerate(headings)
        if i != time and not _is_bookkeeping(table[:, i], words, i < time)
    ]
    if not channels:
        raise SensorError(f"{name}: it has times but no signal: add a column for each channel")
    times = table[:, time] - table[0, time]
    is_clock = text.number(layout.first.cells[layout.columns[time]]) is None
    if not units and not is_clock and times[-1] / (len(times) - 1) >= 0.2:
        raise SensorError(
            f"{name}: its times step by {times[-1] / (len(times) - 1):g}, which is too slow for seconds: "
            'head the column with its unit, as in "time (ms)"'
        )
    times_s = times * (units.pop() if units and not is_clock else 1.0)
    values, rate_hz, notes = _evenly(times_s, table[:, channels], name)
    return values, rate_hz, warnings + notes


def _value(cell: str) -> float | None:
    """A number, or a time of day in seconds."""
    if (value := text.number(cell)) is not None:
        return value
    clock = _CLOCK.fullmatch(cell)
    if clock is None:
        return None
    try:
        day = datetime.fromisoformat(clock[1]).toordinal() - 738_000 if clock[1] else 0
    except ValueError:
        return None
    return ((day * 24 + int(clock[2] or 0)) * 60 + int(clock[3])) * 60 + float(clock[4].replace(",", "."))


def _layout(source: str, name: str) -> _Layout:
    """Find the separator that gives rows of numbers, where they begin, and the headings just above.

    Titles hold numbers too, so the columns are taken from rows further down.
    """
    head = source[:200_000]
    for separator in text.separators(head):
        lines = list(islice(text.split_table(head, separator, name), MAX_TITLE_LINES + 50))
        numeric = [
            tuple(i for i, cell in enumerate(line.cells) if _value(cell) is not None) for line in lines
        ]
        late = Counter(numeric[len(numeric) * 4 // 5 :]).most_common(1)
        if late and len(columns := late[0][0]) >= 2:
            at = next(i for i, line in enumerate(lines) if _is_a_sample(line, columns))
            if at and _has_lost_its_time(lines[max(0, at - 2) : at], columns):
                at -= 1
            return _Layout(
                separator, lines[at], _headings(separator, lines[:at], columns[-1] + 1, name), columns
            )
    raise SensorError(
        f"{name}: found no rows of numbers in it: "
        "give a WAV file, or CSV with a time column and one for each channel, in plain numbers"
    )


def _is_a_sample(line: Line, columns: tuple[int, ...]) -> bool:
    """Also when it is damaged, since passing over a first row would shift every time."""
    cells = [line.cells[i] for i in columns if i < len(line.cells)]
    numeric = [bool(re.match(r"\W{0,2}\d", cell)) for cell in cells]
    present = all(found or cell.casefold() in _MISSING for found, cell in zip(numeric, cells, strict=True))
    return len(cells) == len(columns) and present and numeric[0] and any(_value(c) is not None for c in cells)


def _has_lost_its_time(above: list[Line], columns: tuple[int, ...]) -> bool:
    """Whether the last line above the samples is one of them, with a gap or a word among its numbers."""
    cells = [above[-1].cells[i] for i in columns if i < len(above[-1].cells)]
    others = [cell for cell in cells if _value(cell) is None]
    if len(cells) < len(columns) or len(others) != 1:
        return False
    headed = len(above) > 1 and any(_TIME_WORDS.intersection(_words(cell)) for cell in above[0].cells)
    return others[0].casefold() in _MISSING or (headed and not _TIME_WORDS.intersection(_words(others[0])))


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell).casefold())


def _headings(separator: str, above: list[Line], width: int, name: str) -> list[list[str]]:
    headings: list[list[str]] = [[] for _ in range(width)]
    # Names may have a row of units under them.
    for line in above[-2:]:
        cells = line.cells
        if separator == " ":
            cells = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(cells).lstrip("#%"))
        if any(text.number(cell) is not None for cell in cells) and line is not above[-1]:
            continue
        if len(cells) >= width and cells[width - 1]:
            for words, cell in zip(headings, cells, strict=False):
                words += _words(cell)
        elif line is above[-1] and separator == "," and sum(map(bool, cells)) > 1 and width > len(cells):
            raise SensorError(
                f"{name}: its rows have {width} cells under the {len(cells)} headings on line {line.number}: "
                "if its decimals have commas, save it with semicolons between the cells"
            )
    return headings


def _numbers(source: str, layout: _Layout, name: str) -> tuple[Floats, list[str]]:
    """Plain blocks of rows go through numpy. Others are read cell by cell, which is 20 times slower but
    takes gaps, comments and a footer, and can say which line is wrong."""
    parts: list[Floats] = []
    marks: set[str] = set()
    stop: Line | None = None
    for first, block in _blocks(source, layout.first.number):
        if stop is None and (plain := _plain_numbers(block, layout, marks)) is not None:
            parts.append(plain)
            continue
        rows = []
        for line in text.split_table(block, layout.separator, name):
            where = first + line.number - 1
            if (row := _row(line, layout, marks)) is None:
                stop = stop or Line(where, line.cells)
            elif row and stop:
                raise SensorError(
                    f"{name}, line {stop.number}, {shown(layout.separator.join(stop.cells))}: "
                    f"it is not {len(row)} numbers like the other rows: correct or delete it"
                )
            elif len(marks) > 1:
                raise SensorError(
                    f"{name}, line {where}: its numbers have both points and commas: "
                    "save them with one decimal mark and no thousands marks"
                )
            elif row:
                rows.append(row)
        parts.append(np.array(rows).reshape(-1, len(layout.columns)))
    footer = f"{name}: line {stop and stop.number} and those after it are not samples, and were left out"
    return np.concatenate(parts), [footer] if stop else []


def _blocks(source: str, first: int) -> Iterator[tuple[int, str]]:
    """Whole lines from that one on, each block with the number of its first."""
    at = 0
    for _ in range(first - 1):
        at = source.index("\n", at) + 1
    while at < len(source):
        end = source.find("\n", at + _BLOCK) + 1 or len(source)
        yield first, source[at:end]
        first, at = first + source.count("\n", at, end), end


def _plain_numbers(block: str, layout: _Layout, marks: set[str]) -> Floats | None:
    """None unless every line is a full row of numbers. Their decimal mark is added to `marks`."""
    spaced = layout.separator == " "
    used = {mark for mark in ".," if mark in block and mark != layout.separator}
    if len(marks | used) > 1 or block.isspace():
        return None
    try:
        table = np.loadtxt(
            io.StringIO(block.replace(",", ".") if "," in used else block),
            delimiter=None if spaced else layout.separator,
            usecols=None if spaced else layout.columns,
            quotechar='"',
            comments=None,
            ndmin=2,
        )
    except (ValueError, TypeError):
        return None
    rectangular = spaced or block.count(layout.separator) == len(table) * (len(layout.first.cells) - 1)
    if not rectangular or table.shape[1] != len(layout.columns):
        return None
    marks |= used
    return table


def _row(line: Line, layout: _Layout, marks: set[str]) -> list[float] | None:
    """A line's numbers: none for a comment or a repeated header, and None for anything else."""
    if _COMMENT.match(line.cells[0]):
        return []
    cells = [line.cells[i] if i < len(line.cells) else "?" for i in layout.columns]
    row = [np.nan if cell.casefold() in _MISSING else _value(cell) for cell in cells]
    numbers = [value for value in row if value is not None]
    spilt = any(_value(cell) is not None for cell in line.cells[layout.columns[-1] + 1 :])
    if len(numbers) < len(row) or spilt or all(map(math.isnan, numbers)):
        return [] if set(_words(cells[0])) & set(layout.headings[layout.columns[0]]) else None
    marks.update(mark for mark in ".," if mark in "".join(cells))
    return numbers


def _time_column(table: Floats, headings: list[list[str]], name: str) -> int:
    if len(table) < 3:
        raise SensorError(f"{name}: it has only {len(table)} rows of numbers: save the whole signal")
    named = [i for i, words in enumerate(headings) if _TIME_WORDS.intersection(words)]
    named = named or [i for i, words in enumerate(headings) if len(words) == 1 and words[0] in _SECONDS]
    rising = [i for i in range(len(headings)) if not _is_counter(table[:, i]) and _rises(table[:, i])]
    time = named[0] if named else 1 if _is_counter(table[:, 0]) and 1 in rising else 0
    times = table[:, time]
    if not (np.abs(times) < 1e20).all():
        raise SensorError(
            f"{name}: sample {np.argmin(np.abs(times) < 1e20) + 1} has no time: fill it in or delete it"
        )
    if not _rises(times):
        raise SensorError(
            f"{name}: time does not go forward at sample {np.argmin(np.diff(times) >= 0) + 2}: "
            'put the time column first or head it "time", keep the rows in order, and give it enough decimals'
        )
    return time


def _rises(column: Floats) -> bool:
    return bool((column[1:] >= column[:-1]).all() and column[-1] > column[0])


def _is_counter(column: Floats) -> bool:
    return bool((column[1:] == column[:-1] + 1).all())


def _is_bookkeeping(column: Floats, words: list[str], before_time: bool) -> bool:
    """A row number, or a second time column."""
    if _is_counter(column):
        return before_time or bool(_COUNTER_WORDS.intersection(words))
    return bool(_TIME_WORDS.intersection(words)) and _rises(column)


def _evenly(times_s: Floats, values: Floats, name: str) -> tuple[Floats, float, list[str]]:
    """Put samples on an even grid that starts at the first of them.

    Times that only stray from the grid as far as rounding explains are taken to be on it. Otherwise the
    logger's clock is believed and the samples are interpolated, but never across a real gap.
    """
    count, steps_s = len(times_s), np.diff(times_s)
    mean_s = float(times_s[-1]) / (count - 1)
    if not 1e-10 < mean_s < 10:
        raise SensorError(f"{name}: its samples are {mean_s:g} s apart: check the time column and its unit")
    usual_s = float(np.median(steps_s[steps_s > 0]))
    stray_s = float(np.abs(times_s - np.arange(count) * mean_s).max())
    repeats = not steps_s.all()
    if repeats and not stray_s / 1.01 <= usual_s <= COARSEST_TIME_S * 1.01:
        raise SensorError(
            f"{name}: sample {np.argmin(steps_s) + 2} has the time of the one before it: "
            "delete repeated rows, or save the times with more decimals"
        )
    if steps_s.max() > max(3.5 * usual_s, min(0.002, 20 * usual_s)):
        at = int(steps_s.argmax())
        raise SensorError(
            f"{name}: samples are missing for {steps_s[at]:.4g} s, {times_s[at]:.4g} s after the first: "
            "cut the file there, or record it again"
        )
    if repeats or stray_s <= 0.02 * mean_s or _only_rounded(steps_s, stray_s):
        return values, 1 / mean_s, []
    grid_s = np.arange(count) * mean_s
    even = np.column_stack([np.interp(grid_s, times_s, channel) for channel in values.T])
    note = f"{name}: its samples are up to {steps_s.max():.3g} s apart, so some were interpolated"
    return even, 1 / mean_s, [note] if steps_s.max() > 1.75 * usual_s else []


def _only_rounded(steps_s: Floats, stray_s: float) -> bool:
    """Rounded times take just two steps, one last digit apart, and stay within that digit of the grid."""
    digit_s = float(np.ptp(steps_s))
    two_steps = np.minimum(steps_s - steps_s.min(), steps_s.max() - steps_s).max() < 0.01 * digit_s
    return bool(
        two_steps and stray_s <= 1.01 * digit_s and abs(np.log10(digit_s) - round(np.log10(digit_s))) < 0.01
    )
