"""One row of a run log as an entry: blank cells filled from above, and nothing judged yet."""

import re
from dataclasses import dataclass, field, replace

from appliance.errors import InputError
from appliance.names import Departure, Marking
from appliance.runlog import words
from appliance.runlog.header import Column, Header, Role
from appliance.runlog.words import Reading
from appliance.runlog.workbook import UNCALCULATED
from appliance.units import MPS_PER_KPH, MPS_PER_MPH
from sensors.files.text import number, shown

_MPS_PER_UNIT = {**words.M_PER_UNIT, "km/h": MPS_PER_KPH, "mph": MPS_PER_MPH}
_NO_DEPARTURE = re.compile(r"static|calibrat|line check|practice|warm.?up", re.IGNORECASE)


@dataclass
class Entry:
    where: str
    run: int
    marking: Marking | None = None
    departure: Departure | None = None
    valid: bool = False
    readings: list[tuple[Column, Reading]] = field(default_factory=list)
    lateral_mps: float | None = None
    speed_mps: float | None = None
    return_mps: float | None = None
    verdict: str | None = None
    says_no_warning: bool = False
    """In the Pass/Fail cell."""
    notes: str = ""
    warnings: tuple[str, ...] = ()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")


class Entries:
    """Takes a log's rows from the top down, and remembers the series that they are in."""

    def __init__(self) -> None:
        self.all: list[Entry] = []
        self._marking: Marking | None = None
        self._departure: Departure | None = None

    def enter_series(self, cell: str) -> bool:
        """Take up the marking or side that a cell names. False when it says something else."""
        series = words.series(cell)
        if series:
            self._marking, self._departure = series[0] or self._marking, series[1] or self._departure
        return series is not None

    def add(self, row: list[str], header: Header, where: str) -> None:
        row = _aligned(row, header, where)
        cells = header.by_role(row)
        numbers = words.run_numbers(cells["run"])
        if numbers is None:
            raise InputError(
                f"{where}: {shown(cells['run'])} is not a run number: give each run a whole number"
            )
        entry = Entry(where, numbers[0])
        if self.all:
            above = self.all[-1]
            repeated: dict[Role, str] = {
                "valid": "Y" if above.valid else "N",
                "result": above.verdict or "",
                "notes": above.notes,
            }
            cells |= {role: cell for role, cell in repeated.items() if words.is_ditto(cells[role])}
        # An export guards text that a spreadsheet would run as a formula with an apostrophe.
        entry.notes = re.sub(r"^'(?=[=+\-@'])", "", cells["notes"])
        unread = self._read_series(entry, cells) + _read_measurements(entry, row, header, cells["result"])
        said = entry.readings or entry.verdict or entry.notes or entry.says_no_warning
        if words.is_blank(cells["valid"]) and not (said or unread):
            return
        _read_validity(entry, cells["valid"], header, [cell for cell, _ in unread])
        if entry.valid:
            _check_valid_run(entry, len(numbers), unread)
        # An invalid run's reason is often typed across its empty cells.
        remarks = [cell for cell, _ in unread if not words.is_ditto(cell)]
        entry.notes = "; ".join(filter(None, [*remarks, entry.notes]))
        self.all += [replace(entry, run=run) for run in numbers]

    def _read_series(self, entry: Entry, cells: dict[Role, str]) -> list[tuple[str, str]]:
        unread = []
        for cell, problem in (
            (cells["marking"], "is not a lane marking: write Solid, Dashed or Botts, or Road edge"),
            (cells["departure"], "is not a departure direction: write Left or Right"),
        ):
            if cell.casefold() in ("?", "unknown"):
                return []
            if words.is_blank(cell) or words.is_ditto(cell) or self.enter_series(cell):
                continue
            # Even on an invalid run a word that is not understood is refused: the rows below depend on it.
            if not _NO_DEPARTURE.search(cell):
                raise entry.error(f"{shown(cell)} {problem}")
            unread.append((cell, problem))
        entry.marking, entry.departure = self._marking, self._departure
        return unread


def _aligned(row: list[str], header: Header, where: str) -> list[str]:
    """Put back cells that a merged cell above swallowed, and join a note that its commas split."""
    cells = list(row)
    for i, column in enumerate(header.columns[: header.index("valid") or 0]):
        if column.role in ("marking", "departure") and i < len(cells) and words.is_yes_or_no(cells[i]):
            cells.insert(i, "")
    last = max(i for i, column in enumerate(header.columns) if column.heading)
    if spilt := [cell for cell in cells[last + 1 :] if cell]:
        in_notes = header.columns[last].role == "notes"
        if (cells[last] if in_notes else spilt[0]).isdigit():
            raise InputError(f"{where}: it has more cells than the header: write decimals with a point")
        if in_notes:
            cells[last] = ", ".join(filter(None, cells[last:]))
        elif any(map(words.reading, spilt)):
            raise InputError(f"{where}: it has a number in a column with no heading: head it, or delete it")
    return cells[: last + 1]


def _read_measurements(entry: Entry, row: list[str], header: Header, result: str) -> list[tuple[str, str]]:
    """Gives the cells that were not understood, each with what is wrong."""
    unread = []
    velocities_mps: dict[str, float] = {}
    for column, cell in zip(header.columns, row, strict=False):
        if column.role == "distance" and not words.is_blank(cell):
            if reading := words.reading(cell):
                entry.readings.append((column, reading))
            else:
                unread.append(
                    (cell, f"under {shown(column.heading)} is no distance: write a number or No Wng")
                )
        elif (
            column.role != "distance" and column.unit in _MPS_PER_UNIT and (value := number(cell)) is not None
        ):
            velocities_mps.setdefault(column.role, value * _MPS_PER_UNIT[column.unit])
    entry.lateral_mps, entry.speed_mps, entry.return_mps = (
        velocities_mps.get(role) for role in ("lateral", "speed", "return")
    )
    entry.verdict = words.verdict(result)
    entry.says_no_warning = bool(words.NO_WARNING.search(result))
    if not (entry.verdict or entry.says_no_warning or words.is_blank(result)):
        unread.append((result, "is neither Pass nor Fail: check that the cells are in their columns"))
    return unread


def _read_validity(entry: Entry, cell: str, header: Header, unread: list[str]) -> None:
    if (valid := words.validity(cell)) is not None:
        entry.valid = valid
        return
    if not words.is_blank(cell):
        raise entry.error(f"{shown(cell)} does not say whether the run is valid: write Y or N")
    measured = entry.readings or entry.says_no_warning or any(re.search(r"\d", text) for text in unread)
    entry.valid = bool(measured or entry.verdict) and entry.verdict != "invalid"
    if header.index("valid") is None:
        return
    # Labs give a verdict only to valid runs, but may keep the distances of an invalid one.
    if entry.valid and entry.verdict is None:
        raise entry.error("it does not say whether the run is valid: write Y or N")
    entry.warnings = (f"its validity is blank, so it is taken as {'valid' if entry.valid else 'invalid'}",)


def _check_valid_run(entry: Entry, runs: int, unread: list[tuple[str, str]]) -> None:
    for cell, problem in unread:
        if cell == UNCALCULATED:
            raise entry.error(f"it has {cell}: open the workbook in a spreadsheet and save it")
        raise entry.error(f"{shown(cell)} {problem}")
    if runs > 1:
        raise entry.error("one row stands for several valid runs: give each its own")
    if entry.verdict == "invalid":
        raise entry.error("the run is marked both valid and invalid: correct one")
    if not (entry.marking and entry.departure):
        what = "departure direction" if entry.marking else "lane marking"
        raise entry.error(f"run {entry.run} has no {what}: give it on the first run of each series")
