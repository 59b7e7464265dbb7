"""From a file to a log: which lines are runs, which are headers, and which are titles and notes."""

import re
from dataclasses import dataclass, field

from appliance.errors import InputError
from appliance.runlog import words
from appliance.runlog.entries import Entries, Entry
from appliance.runlog.header import MAX_COLUMNS, MAX_HEADER_LINES, Column, Header, classify, find_header
from appliance.runlog.spaced import spaced_lines
from appliance.runlog.workbook import MAX_LINES, read_sheets
from sensors.files import text
from sensors.files.text import Line, shown

MAX_RUNS = 2000
MAX_HEADERS = 300
MAX_CELL = 5000

_TOTALS = re.compile(r"average|mean|median|min|max|total|overall|st.{0,8}dev|[a-z].*:$", re.IGNORECASE)
_UNSPLIT_RUN = re.compile(
    r"^\d+[\s,;|]+(?:[a-z']+[\s,;|]+){0,4}(?:y|n|yes|no(?! [a-z]))(?:[\s,;|]|$)"
    r"|(?:^|[\s,;|])y[\s,;|]{1,9}(?:\W?\d*[.,]\d|no wng|nw\b)",
    re.IGNORECASE,
)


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
            if text.foreign_code_page(data):
                log.warnings.append(
                    "it was read as Windows-1252, which may garble its notes: save it as UTF-8"
                )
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
        f"{name}: it is longer than the limit of {MAX_RUNS} runs, {MAX_LINES} lines or {MAX_HEADERS} "
        "headers: "
        "keep one test in a file"
    )


class _Reader:
    """Goes down the lines. Those between two runs are gathered, since together they may be a header."""

    def __init__(self, name: str, line_word: str) -> None:
        self.name, self.line_word = name, line_word
        self.entries = Entries()
        self.log = Log(self.entries.all)
        self.header: Header | None = None
        self.headers = 0

    def read(self, lines: list[Line]) -> Log:
        if len(lines) > MAX_LINES:
            raise _too_long(self.name)
        between: list[Line] = []
        headless = None
        for whole in lines:
            line = Line(whole.number, [cell[:MAX_CELL] for cell in whole.cells[:MAX_COLUMNS]])
            if not self._holds_a_run(line):
                between.append(line)
                continue
            self._read_between(between)
            between = []
            if self.header is None:
                headless = headless or line
            else:
                self._add(line, self.header)
        self._read_between(between)
        if headless and self.log.entries:
            raise self._error(headless, "this run stands above the first header: move the header up")
        return self.log

    def _add(self, line: Line, header: Header) -> None:
        self.entries.add(line.cells, header, self._where(line))
        if len(self.log.entries) > MAX_RUNS:
            raise _too_long(self.name)

    def _error(self, line: Line, problem: str) -> InputError:
        return InputError(f"{self._where(line)}: {problem}")

    def _where(self, line: Line) -> str:
        return f"{self.name}, {self.line_word} {line.number}"

    def _holds_a_run(self, line: Line) -> bool:
        """Generous on purpose: a damaged run must be refused, not passed over as a note."""
        filled = [cell for cell in line.cells if cell]
        if len(filled) < 2:
            return False
        # The header may be about to change, so a row that looks like a run is one in any column order.
        if _looks_like_a_run(filled):
            return True
        if self.header is None:
            return False
        cells = self.header.by_role(line.cells)
        if words.run_numbers(cells["run"]):
            return True
        measured = any(map(words.reading, cells["distance"].split("; ")))
        # "Valid" alone may be the next page's heading.
        stated = words.validity(cells["valid"]) is not None and (
            measured or cells["valid"].casefold() != "valid"
        )
        return bool(stated or (measured and words.verdict(cells["result"]))) and not _TOTALS.match(filled[0])

    def _read_between(self, lines: list[Line]) -> None:
        header = None
        if any(classify(cell).role == "run" for line in lines[-MAX_HEADER_LINES:] for cell in line.cells):
            self.headers += 1
            if self.headers > MAX_HEADERS:
                raise _too_long(self.name)
            header = find_header(lines)
        for i, line in enumerate(lines):
            if header and i in header.lines:
                self._use(header, line)
                continue
            if header and self.header and i > header.lines[-1] and self._holds_a_run(line):
                self._add(line, self.header)
                continue
            joined = " ".join(filter(None, line.cells))
            if self.header and _UNSPLIT_RUN.search(joined):
                raise self._error(
                    line, "this looks like a run, but its cells are not separated like the header's"
                )
            if len(joined) < 60 and self.entries.enter_series(joined):
                continue
            cells = self.header.by_role(line.cells) if self.header else {}
            if cells.get("notes") == joined and self.log.entries and i < 5:
                self.log.entries[-1].notes = f"{self.log.entries[-1].notes} {joined}".strip()
                continue
            if cells and not cells["run"]:
                self.entries.enter_series(cells["marking"])
                self.entries.enter_series(cells["departure"])
            self.log.titles.append(joined[:MAX_CELL])

    def _use(self, header: Header, line: Line) -> None:
        if self.header and header.columns == self.header.columns:
            return
        keys = [(column.role, column.kind, column.unit, column.measure) for column in header.columns]
        for column, key in zip(header.columns, keys, strict=True):
            if keys.count(key) > 1 and column.role not in (
                "other",
                "notes",
                "lateral",
                "speed",
                "return",
                "result",
            ):
                raise self._error(line, f"two columns mean {shown(column.heading)}: rename or delete one")
            if column.role != "speed" and column.unit and column.unit not in words.M_PER_UNIT:
                raise self._error(line, f"the unit {shown(column.unit)} is not known: use (ft) or (m)")
        unknown = [column.heading for column in header.columns if column.role == "other" and column.heading]
        if header.index("valid") is None:
            if unknown:
                raise self._error(line, 'no column says which runs are valid: head it "Valid Run?"')
            self.log.warnings.append(
                'it has no "Valid Run?" column, so runs with a distance are taken as valid'
            )
        for heading in unknown:
            if words.kinds_in(heading) or re.search(r"(?i)dist|alert|warning", heading):
                self.log.warnings.append(f"the column {shown(heading)} is not used")
        self.header = header
        self.log.columns += header.columns


def _looks_like_a_run(filled: list[str]) -> bool:
    if _TOTALS.match(filled[0]) or not any(map(words.run_numbers, filled)):
        return False
    if any(map(words.is_yes_or_no, filled)) or (filled[0].isdigit() and any(map(words.series, filled))):
        return True
    measured = any(re.match(r"\W?\d*[.,]\d", cell) or words.NO_WARNING.fullmatch(cell) for cell in filled)
    return measured and any(words.verdict(cell) or words.series(cell) for cell in filled)
