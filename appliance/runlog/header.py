"""Which column of a run log holds what, from headings that may be wrapped over several lines."""

import difflib
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import Literal, get_args

from appliance.names import Kind
from appliance.runlog.words import KIND_WORDS, UNIT_WORDS, words
from sensors.files.text import Line

Role = Literal[
    "run",
    "marking",
    "departure",
    "valid",
    "distance",
    "lateral",
    "speed",
    "return",
    "result",
    "notes",
    "other",
]
Measure = Literal["alert", "least", "rebound", "intervention"]

MAX_HEADER_LINES = 40
MAX_COLUMNS = 100

_RUN_WORDS = {"run", "runs", "trial", "test", "no", "nr", "num", "number", "id"}
_NOT_A_DISTANCE = {"time", "ttc", "s", "sec", "ms", "speed", "velocity", "hz", "frequency", "rate", "state"}
_NOT_THE_DISTANCE = {"uncertainty", "error", "refined", "budget", "range", "limit", "threshold"}
_MEASURES: dict[Measure, set[str]] = {
    "rebound": {"rebound", "opposite"},
    "intervention": {"intervention", "lka", "lks", "elk"},
    "least": {"least", "min", "minimum", "dtle", "farthest"},
}
_SPEED_UNITS = {"km": "km/h", "kph": "km/h", "kmh": "km/h", "mph": "mph"}
_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "reason", "reasons"}
_LONG_WORDS = ("distance", "departure", "direction", "marking", "invalid", "valid", "lateral", "velocity")
_LONG_WORDS_AND_KINDS = (*_LONG_WORDS, "auditory", "audible", "visual", "haptic", "tactile", "discrete")


@dataclass(frozen=True)
class Column:
    role: Role
    heading: str = ""
    kind: Kind | None = None
    """Of a distance; None when the heading does not say."""
    unit: str | None = None
    measure: Measure = "alert"
    """What a distance is taken at."""


@dataclass(frozen=True)
class Header:
    columns: tuple[Column, ...]
    lines: range
    """Which of the lines given it was made from."""

    def index(self, role: Role) -> int | None:
        return next((i for i, column in enumerate(self.columns) if column.role == role), None)

    def by_role(self, row: list[str]) -> dict[Role, str]:
        """A row's cells, those of one role joined."""
        cells: dict[Role, str] = dict.fromkeys(get_args(Role), "")
        for column, cell in zip(self.columns, row, strict=False):
            cells[column.role] = "; ".join(filter(None, (cells[column.role], cell)))
        return cells


def find_header(lines: list[Line]) -> Header | None:
    """The best header in lines that hold no runs.

    Headings come on one line, stacked in columns over a few lines, or with line breaks inside the cells,
    so that each line carries on the last cell of the one before. Every such reading is tried, and the one
    that explains the most columns with the fewest lines wins.
    """
    best, most = None, (0, 0)
    for first in range(max(0, len(lines) - MAX_HEADER_LINES), len(lines)):
        stacked: list[str] = []
        carried: list[str] = []
        for last in range(first, len(lines)):
            cells = lines[last].cells
            if last == first and sum(classify(cell).role != "other" for cell in cells) == 0:
                break
            stacked = [f"{a} {b}".strip() for a, b in zip_longest(stacked, cells, fillvalue="")]
            carried = [*carried[:-1], " ".join([*carried[-1:], cells[0]]).strip(), *cells[1:]]
            for headings in (stacked, carried) if last - first < 5 else (carried,):
                columns = tuple(map(classify, headings[:MAX_COLUMNS]))
                if (merit := (_merit(columns), first - last)) > most and merit[0]:
                    best, most = Header(columns, range(first, last + 1)), merit
    return best


def _merit(columns: tuple[Column, ...]) -> int:
    roles = {column.role for column in columns} - {"other"}
    if not {"run", "distance"} <= roles or len(roles) < 3:
        return 0
    distances = {
        (column.kind, column.unit, column.measure) for column in columns if column.role == "distance"
    }
    return 2 * len(roles) + sum(2 * bool(kind) + bool(unit) for kind, unit, _ in distances)


@lru_cache(maxsize=4096)
def classify(heading: str) -> Column:
    if len(heading) > 120:
        return Column("other", heading)
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?<=[a-z])[-\u00ad] ?(?=[a-z]{2,4}\b)(?!off)", "", heading)
    )
    ordered = [meant for word in words(spaced) for meant in _meant(word)]
    has = set(ordered)
    units = {UNIT_WORDS[word] for word in has - {"in"} if word in UNIT_WORDS}
    units |= {"in"} if ordered[-1:] == ["in"] else set()
    unit = units.pop() if len(units) == 1 else None
    kinds = {KIND_WORDS[word] for word in has if word in KIND_WORDS}

    measures = (
        [] if kinds or has & {"alert", "warning"} else [m for m, known in _MEASURES.items() if has & known]
    )
    if "least" in measures and "rebound" not in measures:
        measures = ["least"]

    role: Role = "other"
    if has & _NOTES:
        role = "notes"
    elif has & {"lateral", "lat", "return"} and has & {"velocity", "vel", "speed"}:
        role = "return" if "return" in has else "lateral"
        unit = unit or ("m" if "mps" in has else "ft" if "fps" in has else None)
    elif "speed" in has and "wind" not in has and has & _SPEED_UNITS.keys():
        role, unit = "speed", _SPEED_UNITS[min(has & _SPEED_UNITS.keys())]
    elif has & {"pass", "fail", "result", "verdict", "outcome", "passfail"} or has == {"p", "f"}:
        role = "result"
    elif kinds or has & {"distance", "dist", "dtle"} or (unit and has & {"alert", "warning", "rebound"}):
        other = has & _NOT_THE_DISTANCE or (has & _NOT_A_DISTANCE and "distance" not in has)
        role = "other" if other else "distance"
        # A unit that is not known must not be mistaken for none, and so for that of the next column.
        if not unit and not other and (odd := re.search(r"[(\[](\w{1,5})\.?[)\]]$", heading)):
            unit = None if odd[1].casefold() in KIND_WORDS else odd[1]
    elif "valid" in has:
        role = "other" if has & {"not", "invalid"} else "valid"
    elif has & {"direction", "dir", "side"} or has in ({"departure"}, {"l", "r"}, {"left", "right"}):
        role = "other" if "wind" in has else "departure"
    elif has & {"marking", "series"} or (has & {"line", "lane"} and has <= {"line", "lane", "type"}):
        role = "marking"
    elif (has and has <= _RUN_WORDS and has != {"test"}) or heading == "#":
        role = "run"
    kind = kinds.pop() if role == "distance" and len(kinds) == 1 else None
    unit = unit if role in ("distance", "lateral", "speed", "return") else None
    return Column(role, heading, kind, unit, measures[0] if role == "distance" and measures else "alert")


@lru_cache(maxsize=4096)
def _meant(word: str) -> tuple[str, ...]:
    """A heading's word without its typing slip, or the words that pasting ran together."""
    if len(word) < 5:
        return (word,)
    if inside := re.findall("|".join(_LONG_WORDS_AND_KINDS), word):
        return tuple(inside)
    return tuple(difflib.get_close_matches(word, _LONG_WORDS_AND_KINDS, 1, 0.8) or [word])
