"""A table saved as text by an oscilloscope, a logger, a phone or a spreadsheet."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from sensors.blocks import SensorError
from sensors.files import rows, text
from sensors.files.channels import SECONDS, SLOWEST_UNITLESS_S, Channel, Log, is_time_name, reader_of, words
from sensors.files.rows import MISSING, value
from sensors.files.scans import Scans, described
from sensors.files.text import Line
from sensors.files.times import Even, Floats, Stamps

MAX_BYTES = 100_000_000
MAX_TITLE_LINES = 200

_HEAD_CHARACTERS = 200_000
_COUNTER_WORDS = {"index", "idx", "sample", "samples", "n", "no", "nr", "row", "scan", "sequence"}
_REMARK_WORDS = {"comment", "comments", "note", "notes", "remark", "remarks", "marker", "event", "events"}
_DRESSED = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-|[+-]?\d+[.,]\d+ ?[^\W\d][\w/^]{0,5}")
_UNIT = re.compile(r"(.*?) ?[(\[]([^()\[\]]{0,30})[)\]]")
_DAMAGED = re.compile(r"^#|\d[.,]\d")
_STATED_RATE = re.compile(
    r"(?i)\b(?:scan|sampl(?:e|ing))[ _]?rate(?: ?[(\[]Hz[)\]])?\W{1,4}([\d.]+)(?: ?Hz)?\W*$"
)


@dataclass(frozen=True)
class _Column:
    heading: list[str]
    """Its name, and under that perhaps its unit."""
    first: str
    """Its first cell."""
    values: Floats

    @property
    def words(self) -> list[str]:
        return words(" ".join(self.heading))


def read_csv_signal(path: Path) -> tuple[Floats, float, list[str]]:
    """Evenly spaced samples by channels, their rate, and warnings. The first row is time zero."""
    return parse_csv_signal(text.read_limited(path, MAX_BYTES), str(path))


def parse_csv_signal(data: bytes, name: str) -> tuple[Floats, float, list[str]]:
    log = read_table(text.decode(data, name), name)
    scans = Scans(name, dict(enumerate(map(log.usable, log.channels), 1)), exact=True)
    values, flaws = scans.whole()
    return values, scans.format.rate_hz, [*log.warnings, *(f"{name}: {line}" for line in described(flaws))]


def read_table(source: str, name: str) -> Log:
    layout, above, first = _layout(source[:_HEAD_CHARACTERS], name)
    table, warnings = rows.numbers(source, layout, name)
    if len(table) < 3:
        raise SensorError(f"{name}: it has only {len(table)} rows of numbers: save the whole signal")
    headings = _headings(layout.separator, above, layout.columns[-1] + 1, name)
    columns = [_Column(headings[at], first.cells[at], table[:, i]) for i, at in enumerate(layout.columns)]
    log, time = Log(name, "CSV", [], warnings), _time_column(columns)
    why = _not_times(columns[time], len(columns))
    stated_hz = _stated_rate(above) if why else None
    times = None if why else _stamps(columns[time], name)
    for i, column in enumerate(columns):
        is_own_time = (
            i > time and column.heading == columns[time].heading and is_time_name(" ".join(column.words))
        )
        if times and is_own_time:
            times = _stamps(column, name)
        elif not _is_bookkeeping(column, i <= time) and not (
            i == time and (times or _is_headed_time(column))
        ):
            channel = _channel(column, str(len(log.channels) + 1), times, name)
            even = Even(len(table), 0.0, stated_hz) if stated_hz else None
            log.channels.append(channel if times else replace(channel, times=even, untimed=why))
    if not log.channels:
        raise SensorError(f"{name}: it has times but no signal: add a column for each channel")
    return _dated(log, columns[time], times.start_s) if times else log


def _layout(head: str, name: str) -> tuple[rows.Layout, list[Line], Line]:
    """Find the separator that gives rows of numbers, the lines above them, and the first of them.

    Titles hold numbers too, so the columns are taken from rows further down.
    """
    for least in (2, 1):
        for separator in text.separators(head):
            lines = list(islice(text.split_table(head, separator, name), MAX_TITLE_LINES + 50))
            numeric = [tuple(i for i, cell in enumerate(one.cells) if _is_numeric(cell)) for one in lines]
            late = Counter(numeric[len(numeric) * 4 // 5 :]).most_common(1)
            if not late or len(columns := late[0][0]) < least:
                continue
            # Under the wrong separator, a row of numbers is one number and some words.
            if least == 1 and any(re.search(r"\d", cell) for cell in lines[-1].cells[columns[0] + 1 :]):
                continue
            at = next(i for i, line in enumerate(lines) if _is_a_sample(line, columns))
            if at and len(columns) > 1 and _has_lost_its_time(lines[max(0, at - 2) : at], columns):
                at -= 1
            first, above = lines[at], lines[:at]
            heading = " ".join(_headings(separator, above, columns[-1] + 1, name)[columns[0]])
            columns = _with_sparse(columns, head, separator, above, first, name)
            return rows.Layout(separator, first.number, len(first.cells), columns, heading), above, first
    raise SensorError(
        f"{name}: found no rows of numbers in it: "
        "give a logger's file, or CSV with a time column and one for each channel, in plain numbers"
    )


def _with_sparse(
    columns: tuple[int, ...], head: str, separator: str, above: list[Line], first: Line, name: str
) -> tuple[int, ...]:
    """Add the headed columns of slower channels, which are empty between their updates."""
    headed = {i for line in above[-1:] for i, cell in enumerate(line.cells[: len(first.cells)]) if cell}
    others = headed.difference(columns)
    if not others or separator == " ":
        return columns
    body = [line.cells for line in text.split_table(head, separator, name) if line.number >= first.number]
    for i in others:
        filled = [cells[i] for cells in body[:-1] if i < len(cells) and cells[i].casefold() not in MISSING]
        titles = set(words(above[-1].cells[i]))
        if all(map(_is_numeric, filled)) and not titles & _REMARK_WORDS:
            columns += (i,)
    return tuple(sorted(columns))


def _is_numeric(cell: str) -> bool:
    """Also a number in a form that is refused: to pass over its column would renumber the others."""
    return value(cell) is not None or _DRESSED.fullmatch(cell) is not None


def _is_a_sample(line: Line, columns: tuple[int, ...]) -> bool:
    """Also when it is damaged, since passing over a first row would shift every time."""
    cells = [line.cells[i] for i in columns if i < len(line.cells)]
    numeric = [bool(re.match(r"\W{0,2}\d", cell)) for cell in cells]
    present = all(found or cell.casefold() in MISSING for found, cell in zip(numeric, cells, strict=True))
    if len(cells) < len(columns) or not present or not any(map(_is_numeric, cells)):
        return False
    # One number proves little: a title such as "Points,50" has one too.
    return numeric[0] and (len(columns) > 1 or not any(line.cells[columns[0] + 1 :]))


def _has_lost_its_time(above: list[Line], columns: tuple[int, ...]) -> bool:
    """Whether the last line above the samples is one of them, with a gap or a word among its numbers."""
    cells = [above[-1].cells[i] for i in columns if i < len(above[-1].cells)]
    others = [cell for cell in cells if value(cell) is None]
    if len(cells) < len(columns) or len(others) != 1:
        return False
    headed = len(above) > 1 and (
        any(map(is_time_name, above[0].cells)) or _DAMAGED.search(others[0]) is not None
    )
    return others[0].casefold() in MISSING or (headed and not is_time_name(others[0]))


def _headings(separator: str, above: list[Line], width: int, name: str) -> list[list[str]]:
    headings: list[list[str]] = [[] for _ in range(width)]
    # Names may have a row of units under them.
    for line in above[-2:]:
        cells = [line.cells[0].lstrip("#% "), *line.cells[1:]]
        if separator == " ":
            cells = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(cells))
        if line is not above[-1] and (":" in cells[0] or any(text.number(c) is not None for c in cells)):
            continue
        if len(cells) >= width and (cells[width - 1] or any(headings)):
            for heading, cell in zip(headings, cells, strict=False):
                heading.append(cell)
        elif line is above[-1] and separator == "," and sum(map(bool, cells)) > 1 and width > len(cells):
            raise SensorError(
                f"{name}: its rows have {width} cells under the {len(cells)} headings on line {line.number}: "
                "if its decimals have commas, save it with semicolons between the cells"
            )
    # Of two rows, the lower holds the names when it is the one that names the time.
    is_title = any(len(one) == 2 and is_time_name(one[1]) and not is_time_name(one[0]) for one in headings)
    return [heading[-1:] for heading in headings] if is_title else headings


def _stated_rate(above: list[Line]) -> float | None:
    """From a title such as DAQami's "Scan Rate: 2000"."""
    found = next(filter(None, (_STATED_RATE.search(" ".join(line.cells)[:200]) for line in above)), None)
    return text.number(found[1]) if found else None


def _is_headed_time(column: _Column) -> bool:
    return is_time_name(" ".join(column.words)) or (len(column.words) == 1 and column.words[0] in SECONDS)


def _time_column(columns: list[_Column]) -> int:
    """The first that is headed as a time, or else the first after any row counter."""
    named = [i for i, column in enumerate(columns) if is_time_name(" ".join(column.words))]
    named = named or [i for i, column in enumerate(columns) if _is_headed_time(column)]
    if named:
        return next((i for i in named if _rises(columns[i].values)), named[0])
    counted = len(columns) > 1 and _is_counter(columns[0].values) and not _is_counter(columns[1].values)
    return 1 if counted and _rises(columns[1].values) else 0


def _not_times(column: _Column, columns: int) -> str:
    """Why that column does not give the rows' times; empty if it does, or is headed so and must."""
    values = column.values[np.isfinite(column.values)]
    if rows.CLOCK.fullmatch(column.first):
        return ""
    if columns == 1 or len(values) < 2:
        return "it has no time column"
    if not _is_headed_time(column) and not _rises(values):
        backward = np.argmin(values[1:] >= values[:-1]) + 2
        return f'it has no column headed "time", and the first does not go forward at sample {backward}'
    step = (float(values[-1]) - float(values[0])) / (len(values) - 1)
    if step >= SLOWEST_UNITLESS_S and not SECONDS.keys() & column.words:
        return f'its times step by {step:g}, too slow for seconds: head them with a unit, as in "time (ms)"'
    return ""


def _stamps(column: _Column, name: str) -> Stamps:
    """A column that is shorter than the others ends in empty cells."""
    units = {SECONDS[word] for word in column.words if word in SECONDS}
    values = column.values[: np.flatnonzero(np.isfinite(column.values)).max(initial=0) + 1]
    if rows.CLOCK.fullmatch(column.first):
        times_s = rows.past_midnight(values)
    elif len(units) > 1:
        raise SensorError(f'{name}: its time column has two units: head it "time (s)" or "time (ms)"')
    else:
        times_s = values.clip(-1e30, 1e30) * (units.pop() if units else 1.0)
    stamps = Stamps.of(times_s, name)
    stamps.read(0, stamps.count)
    return stamps


def _channel(column: _Column, number: str, times: Stamps | None, file: str) -> Channel:
    name, unit = [*column.heading, "", ""][:2]
    unit, found = unit.strip("()[]-"), _UNIT.fullmatch(name[:300])
    if found and unit in ("", found[2]):
        name, unit = found.groups()
    values = column.values[: times.count] if times else column.values
    known = np.isfinite(values)
    # A slower channel has an empty cell after most of its values, and takes only its own rows' times.
    if times and np.count_nonzero(known[:-1] & ~known[1:]) > max(np.count_nonzero(known) / 4, 1):
        values, times = values[known], Stamps.of(times.read(0, times.count)[known], file)
    return Channel(name or number, unit, len(values), reader_of(values), times)


def _dated(log: Log, time: _Column, start_s: float) -> Log:
    clock = rows.CLOCK.fullmatch(time.first)
    if clock is None:
        return log.dated_by(start_s, " ".join(time.heading))
    try:
        day = datetime.fromisoformat(f"{clock[1]}T00:00{clock[5] or 'Z'}")
        return replace(log, zero_utc=day - timedelta(day.toordinal() - rows.FIRST_DAY))
    except ValueError:
        return log


def _rises(column: Floats) -> bool:
    return bool((column[1:] >= column[:-1]).all() and column[-1] > column[0])


def _is_counter(column: Floats) -> bool:
    return bool((column[1:] == column[:-1] + 1).all())


def _is_bookkeeping(column: _Column, leading: bool) -> bool:
    """A row number, or a second time column."""
    if _is_counter(column.values):
        return leading or bool(_COUNTER_WORDS.intersection(column.words))
    return is_time_name(" ".join(column.words)) and _rises(column.values)
