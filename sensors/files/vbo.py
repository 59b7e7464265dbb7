"""Racelogic's VBO text files."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from sensors.blocks import SensorError
from sensors.files import rows, text
from sensors.files.channels import Channel, Log, reader_of
from sensors.files.times import Floats, Stamps

_SECTION = re.compile(r"^[ \t\"]*\[([^\]\n]{1,40})\][^\n]*\n?", re.MULTILINE)
_CREATED = re.compile(r"(?i)created on (\d\d?)[/.-](\d\d?)[/.-](\d{4})(?:\D{1,5}(\d\d?):(\d\d))?")
_UNIT_IN_TITLE = re.compile(r"(?i)\s(kmh|km/h|kph|mph|knots|kts|m/s|g)$")
_STANDARD_UNITS = {"lat": "deg", "long": "deg", "heading": "deg", "height": "m", "velocity": "km/h"}
_LONG_NAMES = {"latitude": "lat", "longitude": "long"}


# Time is UTC as HHMMSS.SS, and positions are minutes of arc with west positive. They are given out as
# seconds since midnight and as degrees with east positive, like any other logger's.
def read_vbo(source: str, name: str) -> Log:
    sections, data_at = _sections(source)
    names = " ".join(sections.get("column names", [])).split()
    keys = [_LONG_NAMES.get(one.casefold(), one.casefold()) for one in names]
    if data_at is None or "time" not in keys:
        raise SensorError(f"{name}: this VBO file lacks [data] or a time in [column names]: copy it again")
    first = source.count("\n", 0, data_at) + 1
    table, warnings = rows.numbers(
        source, rows.Layout(" ", first, len(names), tuple(range(len(names)))), name
    )
    times_s = _seconds(table[:, keys.index("time")], name)
    times = Stamps.of(times_s, name)
    channels = []
    for column, unit in enumerate(_units(keys, sections)):
        per_unit = {"lat": 1 / 60, "long": -1 / 60}.get(keys[column])
        values = table[:, column] if per_unit is None else table[:, column] * per_unit
        if keys[column] != "time":
            channels.append(Channel(names[column], unit, len(table), reader_of(values), times))
    return Log(name, "VBO", channels, warnings, _midnight(source[:500], float(times_s[0])))


def _sections(source: str) -> tuple[dict[str, list[str]], int | None]:
    """The lines of each section before the data, and where the data begin."""
    sections, title, at = {}, "", 0
    for found in _SECTION.finditer(source):
        sections[title] = [line.strip() for line in source[at : found.start()].split("\n")[:-1]]
        title, at = found[1].strip().casefold(), found.end()
        if title == "data":
            return sections, at
    return sections, None


def _units(keys: list[str], sections: dict[str, list[str]]) -> list[str]:
    """A standard channel's unit is fixed, or ends its title. [channel units] is meant to list those of the
    last channels, but real files leave some out, so it is believed only where it is plain which is whose."""
    titles = [title for title in sections.get("header", []) if title]
    titles = titles if len(titles) == len(keys) else [""] * len(keys)
    units = [
        found[1] if (found := _UNIT_IN_TITLE.search(title)) else _STANDARD_UNITS.get(key, "")
        for key, title in zip(keys, titles, strict=True)
    ]
    listed = sections.get("channel units", [])
    listed = listed[:-1] if listed and not listed[-1] else listed
    analog = [i for i, key in enumerate(keys) if re.fullmatch(r"vb\w*_ad\d", key)]
    if analog and listed[: len(analog)] == ["volts"] * len(analog):
        for i in analog:
            units[i] = "V"
        listed = listed[len(analog) :]
    for i, unit in zip(reversed(range(len(keys))), reversed(listed), strict=False):
        units[i] = units[i] or text.tidy(unit)
    return units


def _seconds(clock: Floats, name: str) -> Floats:
    if len(clock) < 2:
        raise SensorError(f"{name}: this VBO file has only {len(clock)} rows of data: copy it again")
    clock = np.where(np.isfinite(clock), clock, -1)
    hours, minutes, seconds = clock // 10_000, clock // 100 % 100, clock % 100
    if (wrong := (clock < 0) | (hours > 23) | (minutes > 59) | (seconds >= 61)).any():
        raise SensorError(f"{name}: the time of sample {wrong.argmax() + 1} is not HHMMSS.SS: correct it")
    return rows.past_midnight(np.round(hours * 3600 + minutes * 60 + seconds, 6))


def _midnight(head: str, first_s: float) -> datetime | None:
    """The UTC midnight that puts the first sample nearest to the file's creation, which may be local."""
    found = _CREATED.search(head)
    if found is None:
        return None
    day, month, year = map(int, found.group(1, 2, 3))
    created_s = (int(found[4]) * 60 + int(found[5])) * 60 if found[4] else first_s
    try:
        return datetime(year, month, day, tzinfo=UTC) + timedelta(round((created_s - first_s) / rows.DAY_S))
    except (ValueError, OverflowError):
        return None
