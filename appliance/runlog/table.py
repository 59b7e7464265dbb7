"""From a file to the log's entries, with blank cells filled from above and nothing judged yet."""

import re
from dataclasses import dataclass, field

from appliance.errors import InputError
from appliance.names import Departure, Marking
from appliance.runlog import words
from appliance.runlog.header import Column, Header, Role, classify, find_header
from appliance.runlog.spaced import spaced_lines
from appliance.runlog.words import Reading
from appliance.runlog.workbook import UNCALCULATED, read_sheets
from sensors import text
from sensors.text import Line, shown

MAX_RUNS = 2000
MAX_LINES = 10_000
MAX_HEADERS = 300
MAX_CELL = 5000


@dataclass
class Entry:
    where: str
    run: int
    marking: Marking | None
    departure: Departure | None
    valid: bool
    readings: list[tuple[Column, Reading]]
    lateral: tuple[float, str | None] | None
    """Lateral velocity, and the unit of length in it."""
    verdict: str | None
    notes: str
    says_no_warning: bool
    """In the Pass/Fail cell."""
    warnings: list[str]


@dataclass
class Log:
    entries: list[Entry] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    """Every line that is neither a run nor a header."""
    columns: list[Column] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_log(data: bytes, name: str) -> Log:
    log = _from_workbook(data, name) if data.startswith(b"PK\x03\x04") else _from_text(data, name)
    if not log.entries:
        raise InputError(
            f"{name}: found no runs under a header: a run log needs the columns Run, Lane Marking Type, "
            'Departure Direction, "Valid Run?" and one like "Distance at Visual Alert (ft)"'
        )
    return log


def _from_text(data: bytes, name: str) -> Log:
    source = text.decode(data, name)
    if source.count("\n") > 10 * MAX_LINES:
        raise _too_long(name)
    for separator in text.separators(source):
        lines = (
            spaced_lines(source, name)
            if separator == " "
            else list(text.split_table(source, separator, name))
        )
        log = _Reader(name, "line").read(lines)
        if log.columns:
            return log
    return Log()


def _from_workbook(data: bytes, name: str) -> Log:
    sheets = read_sheets(data, name)
    named = [title for title in sheets if words.words(title) in (["run", "log"], ["runlog"])]
    logs = {
        title: _Reader(f"{name}, sheet {shown(title)}", "row").read(sheets[title])
        for title in (named if len(named) == 1 else sheets)
    }
    found = {title: log for title, log in logs.items() if log.entries}
    if len(found) > 1:
        raise InputError(
            f"{name}: sheets {' and '.join(map(shown, list(found)[:2]))} both hold run logs: "
            'name the one to score "Run Log", or put all its runs on one sheet'
        )
    return next(iter(found.values()), Log())


def _too_long(name: str) -> InputError:
    return InputError(
        f"{name}: it is longer than the limit of {MAX_RUNS} runs, {MAX_LINES} lines or {MAX_HEADERS} headers: "
        "keep one test in a file"
    )


class _Reader:
    """Goes down the lines. Those between two runs are gathered, since together they may be a header."""

    def __init__(self, name: str, line_word: str) -> None:
        self.name, self.line_word = name, line_word
        self.log = Log()
        self.header: Header | None = None
        self.headers = 0
        self.marking: Marking | None = None
        self.departure: Departure | None = None
        self.orphan: Line | None = None

    def read(self, lines: list[Line]) -> Log:
        if len(lines) > MAX_LINES:
            raise _too_long(self.name)
        between: list[Line] = []
        for long_line in lines:
            line = Line(long_line.number, [cell[:MAX_CELL] for cell in long_line.cells[:200]])
            if not self._holds_a_run(line):
                between.append(line)
                continue
            self._read_between(between)
            between = []
            if self.header:
                self._read_run(line, self.header)
            else:
                self.orphan = self.orphan or (line if sum(map(bool, line.cells)) > 3 else None)
                self.log.titles.append(_joined(line))
        self._read_between(between)
        if self.orphan and self.log.entries and any(map(words.series, self.orphan.cells)):
            raise self._error(self.orphan, "this run stands above the first header: move the header up")
        return self.log

    def _error(self, line: Line, problem: str) -> InputError:
        return InputError(f"{self._where(line)}: {problem}")

    def _where(self, line: Line) -> str:
        return f"{self.name}, {self.line_word} {line.number}"

    def _holds_a_run(self, line: Line) -> bool:
        """Generous on purpose: a damaged run must be refused, not passed over as a note."""
        filled = [cell for cell in line.cells if cell]
        if len(filled) < 2:
            return False
        if self.header is None:
            numbered = any(map(words.run_numbers, filled))
            return numbered and any(_is_run_content(cell) or words.series(cell) for cell in filled)
        cells = self._cells(line, self.header)
        if words.run_numbers(cells["run"]):
            return True
        if filled[0].endswith(":") or re.match(
            r"(?i)(?:average|mean|median|min|max|total|overall|st.*dev)", filled[0]
        ):
            return False
        measured = [
            words.reading(cell) for cell, column in zip(line.cells, self.header.columns, strict=False)
            if column.role == "distance"
        ]  # fmt: skip
        judged = words.verdict(cells["result"]) is not None
        return words.validity(cells["valid"]) is not None or (any(measured) and judged)

    def _read_between(self, lines: list[Line]) -> None:
        header = None
        if any(classify(cell).role == "run" for line in lines for cell in line.cells):
            self.headers += 1
            if self.headers > MAX_HEADERS:
                raise _too_long(self.name)
            header = find_header(lines)
        for i, line in enumerate(lines):
            if header and i in header.lines:
                self._use(header, lines[header.lines[0]])
                continue
            joined = _joined(line)
            cells = self._cells(line, self.header) if self.header else None
            if _is_a_broken_run(joined) and self.header:
                raise self._error(
                    line, "this looks like a run, but its cells are not separated like the header's"
                )
            if len(joined) < 60 and (series := words.series(joined)):
                self.marking, self.departure = series[0] or self.marking, series[1] or self.departure
            elif cells and cells["notes"] == joined and self.log.entries and i < 5:
                self.log.entries[-1].notes = f"{self.log.entries[-1].notes} {joined}".strip()
            else:
                if cells and (cells["marking"] or cells["departure"]) and not cells["run"]:
                    for marking, side in filter(
                        None, map(words.series, (cells["marking"], cells["departure"]))
                    ):
                        self.marking, self.departure = marking or self.marking, side or self.departure
                self.log.titles.append(joined)

    def _use(self, header: Header, line: Line) -> None:
        if self.header and header.columns == self.header.columns:
            return
        keys = [(c.role, c.kind, c.unit) for c in header.columns]
        for column, key in zip(header.columns, keys, strict=True):
            if keys.count(key) > 1 and column.role not in ("other", "notes", "lateral", "result"):
                raise self._error(line, f"two columns mean {shown(column.heading)}: rename or delete one")
        unknown = [column.heading for column in header.columns if column.role == "other" and column.heading]
        if header.index("valid") is None:
            if unknown:
                raise self._error(line, 'no column says which runs are valid: head it "Valid Run?"')
            self.log.warnings.append(
                'it has no "Valid Run?" column, so runs with a distance are taken as valid'
            )
        for heading in unknown:
            if re.search(r"(?i)dist|alert|warning", heading):
                self.log.warnings.append(f"the column {shown(heading)} is not used")
        self.header = header
        self.log.columns += header.columns

    def _cells(self, line: Line, header: Header) -> dict[Role, str]:
        cells: dict[Role, str] = dict.fromkeys(
            ("run", "marking", "departure", "valid", "result", "notes"), ""
        )
        for column, cell in zip(header.columns, line.cells, strict=False):
            cells[column.role] = "; ".join(filter(None, (cells.get(column.role), cell)))
        return cells

    def _aligned(self, line: Line, header: Header) -> Line:
        """Put back cells that a merged cell above swallowed, and join a note that its commas split."""
        cells, valid_at = list(line.cells), header.index("valid") or 0
        for i, column in enumerate(header.columns[:valid_at]):
            if column.role in ("marking", "departure") and i < len(cells):
                is_side = (words.series(cells[i]) or ("", None))[0] is None
                short = len(cells) < len(header.columns) and column.role == "marking" and is_side
                if cells[i].casefold() in ("y", "n", "yes", "no") or (
                    short
                    and header.index("departure") == i + 1
                    and words.validity("".join(cells[i + 1 : i + 2])) is not None
                ):
                    cells.insert(i, "")
        width = max(i for i, column in enumerate(header.columns) if column.heading) + 1
        if spilt := [cell for cell in cells[width:] if cell]:
            if cells[width - 1].isdigit() or (
                header.columns[width - 1].role != "notes" and spilt[0].isdigit()
            ):
                raise self._error(line, "it has more cells than the header: write decimals with a point")
            if header.columns[width - 1].role == "notes":
                cells[width - 1] = ", ".join(filter(None, cells[width - 1 :]))
            elif any(map(words.reading, spilt)):
                raise self._error(line, "it has a number in a column with no heading: head it, or delete it")
        return Line(line.number, cells[:width])

    def _read_run(self, unaligned: Line, header: Header) -> None:
        line = self._aligned(unaligned, header)
        cells = self._cells(line, header)
        above = self.log.entries[-1] if self.log.entries else None
        numbers = words.run_numbers(cells["run"])
        if numbers is None:
            raise self._error(
                line, f"{shown(cells['run'])} is not a run number: give each run a whole number"
            )
        known = self._read_series(line, cells)
        notes = above.notes if above and words.is_ditto(cells["notes"]) else cells["notes"]
        notes = re.sub(r"^'(?=[=+\-@'])", "", notes)
        verdict = (
            above.verdict if above and words.is_ditto(cells["result"]) else words.verdict(cells["result"])
        )
        says_no_warning = bool(words.NO_WARNING.search(cells["result"]))

        readings, lateral, unread = [], None, []
        for column, cell in zip(header.columns, line.cells, strict=False):
            if column.role == "distance" and not words.is_blank(cell):
                if reading := words.reading(cell):
                    readings.append((column, reading))
                else:
                    unread.append(
                        (cell, f"under {shown(column.heading)} is no distance: write a number or No Wng")
                    )
            elif column.role == "lateral" and lateral is None and (value := text.number(cell)) is not None:
                lateral = value, column.unit
        if verdict is None and not says_no_warning and not words.is_blank(cells["result"]):
            unread.append(
                (cells["result"], "is neither Pass nor Fail: check that the cells are in their columns")
            )

        warnings = []
        valid = above.valid if above and words.is_ditto(cells["valid"]) else words.validity(cells["valid"])
        if valid is None and not words.is_blank(cells["valid"]):
            raise self._error(
                line, f"{shown(cells['valid'])} does not say whether the run is valid: write Y or N"
            )
        if valid is None:
            if not (readings or unread or verdict or notes or says_no_warning):
                return
            valid = bool(readings or says_no_warning or verdict) and verdict != "invalid"
            if header.index("valid") is None:
                valid = valid or bool(unread)
            elif (valid and verdict is None) or any(re.search(r"\d", cell) for cell, _ in unread):
                raise self._error(line, "it does not say whether the run is valid: write Y or N")
            else:
                warnings.append(f"its validity is blank, so it is taken as {'valid' if valid else 'invalid'}")
        if valid:
            self._check_valid_run(line, numbers, known, verdict, unread)
        # An invalid run's reason is often typed across its empty distance cells.
        notes = "; ".join(filter(None, [*(cell for cell, _ in unread if not words.is_ditto(cell)), notes]))
        marking, departure = (self.marking, self.departure) if known else (None, None)
        self.log.entries += [
            Entry(
                self._where(line), run, marking, departure, valid, readings, lateral, verdict, notes,
                says_no_warning, list(warnings),
            )
            for run in numbers
        ]  # fmt: skip
        if len(self.log.entries) > MAX_RUNS:
            raise _too_long(self.name)

    def _read_series(self, line: Line, cells: dict[Role, str]) -> bool:
        """Take up a new marking or side. False when the row says that they are not known."""
        for cell, mend in (
            (cells["marking"], "lane marking: write Solid, Dashed or Botts"),
            (cells["departure"], "departure direction: write Left or Right"),
        ):
            if cell.casefold() in ("?", "unknown"):
                return False
            if words.is_blank(cell) or words.is_ditto(cell):
                continue
            if (series := words.series(cell)) is None:
                raise self._error(line, f"{shown(cell)} is not a {mend}")
            self.marking, self.departure = series[0] or self.marking, series[1] or self.departure
        return True

    def _check_valid_run(
        self, line: Line, numbers: range, known: bool, verdict: str | None, unread: list[tuple[str, str]]
    ) -> None:
        for cell, problem in unread:
            if cell == UNCALCULATED:
                raise self._error(line, f"it has {cell}: open the workbook in a spreadsheet and save it")
            raise self._error(line, f"{shown(cell)} {problem}")
        if len(numbers) > 1:
            raise self._error(line, "one row stands for several valid runs: give each its own")
        if verdict == "invalid":
            raise self._error(line, "the run is marked both valid and invalid: correct one")
        if not (known and self.marking and self.departure):
            what = "departure direction" if known and self.marking else "lane marking"
            raise self._error(
                line, f"run {numbers[0]} has no {what}: give it on the first run of each series"
            )


def _joined(line: Line) -> str:
    return " ".join(filter(None, line.cells))


def _is_run_content(cell: str) -> bool:
    return cell.casefold() in ("y", "n", "yes", "no", "true", "false") or words.verdict(cell) is not None


def _is_a_broken_run(joined: str) -> bool:
    """A run whose cells were typed with another separator."""
    return bool(re.match(r"(?i)\d+[\s,;|]+(?:[a-z']+[\s,;|]+){0,4}[yn](?:[\s,;|]|$)", joined))
