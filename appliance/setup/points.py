"""Surveyed points as CSV, the way spreadsheets and survey tools save them, or as a drawing."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from appliance.errors import InputError
from appliance.setup import drawings
from appliance.setup.check import check_point
from appliance.setup.model import MAX_EDGE_POINTS, Course, Point
from appliance.tomlfile import as_input_error
from sensors.files import text
from sensors.files.text import Line, shown

MAX_BYTES = 2_000_000
MAX_COLUMNS = 200

_HEADINGS = (
    ({"lat", "latitude", "breite", "latitud"}, {"lon", "long", "lng", "longitude", "l\u00e4nge", "longitud"}),
    ({"y"}, {"x"}),
)
_NOT_THE_POSITION = {"rms", "sd", "std", "sigma", "error", "accuracy", "base", "ref"}
_ANGLE = re.compile(
    r"([nsew]?) ?([+-]?)(\d{1,3}(?:[.,]\d+)?)(?: ?[\u00b0\u00ba])?"
    r"(?:(?:(?<=[\u00b0\u00ba]) ?|[ :d])(\d\d?(?:[.,]\d+)?)(?: ?['\u2019\u2032])?"
    r"(?:(?:(?<=['\u2019\u2032]) ?|[ :])(\d\d?(?:[.,]\d+)?) ?(?:[\"\u201d\u2033]|'')?)?)? ?([nsew]?)"
)


@dataclass(frozen=True)
class _Layout:
    latitude: int
    longitude: int
    header: Line | None


def parse_points(data: bytes, name: str) -> tuple[tuple[Point, ...], Point | None]:
    """The edge's points in the file's order, and the point labeled "gate" if there is one."""
    with as_input_error():
        text.check_size(len(data), name, MAX_BYTES)
        data = drawings.unzipped(data, MAX_BYTES)
        text.check_size(len(data), name, MAX_BYTES)
        source = text.decode(data, name)
        if drawings.is_drawing(source):
            labeled = drawings.drawn_points(source, name)
            return _course([(name, drawings.is_gate(label), point) for label, point in labeled], name)
        if source.count("\n") > 4 * MAX_EDGE_POINTS:
            raise _too_many(name)
        for separator in text.separators(source):
            lines = [
                line
                for line in text.split_table(source, separator, name)
                if line.cells[0][:1] != "#" or _headed(line)
            ]
            if layout := next(filter(None, map(_headed, lines[:100])), None) or _unheaded(lines[:100]):
                return _course(_points(lines, layout, name), name)
    grid = re.search(r"(?i)northing|easting|\butm\b|\d{6}[.,]\d", source)
    cause = "it seems to hold grid coordinates" if grid else "found no latitudes and longitudes in it"
    raise InputError(f'{name}: {cause}: give WGS 84 degrees in columns headed "latitude" and "longitude"')


def dump_points(course: Course) -> str:
    labelled = [*(("edge", point) for point in course.edge), ("gate", course.gate)]
    rows = [f"{label},{_degrees(point[0])},{_degrees(point[1])}\n" for label, point in labelled]
    return "point,latitude,longitude\n" + "".join(rows)


def _degrees(value: float) -> str:
    """Nine decimals are a tenth of a millimeter; more are kept so that the point reads back the same."""
    return f"{value:.9f}" if float(f"{value:.9f}") == value else repr(value)


def _too_many(name: str) -> InputError:
    return InputError(f"{name}: it has more than the limit of {MAX_EDGE_POINTS} points: thin them out")


def _headed(line: Line) -> _Layout | None:
    if len(line.cells) > MAX_COLUMNS:
        return None
    cells = line.cells[1:] if line.cells[0] == "#" and len(line.cells) == 3 else line.cells
    words = [
        set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).casefold())) for cell in cells
    ]
    for names in _HEADINGS:
        found = [
            [i for i, has in enumerate(words) if has & name and len(has) <= 4 and not has & _NOT_THE_POSITION]
            for name in names
        ]
        if all(found) and found[0][0] != found[1][0] and not any(_angle(cell) for cell in cells):
            return _Layout(found[0][0], found[1][0], line)
    return None


def _unheaded(lines: list[Line]) -> _Layout | None:
    """Without headings, the position is the first two neighboring cells as fine as only degrees are."""
    for line in lines:
        angles = [
            _angle(cell) if re.search(r"[.,]\d{4}|[\u00b0\u00ba]", cell) else None
            for cell in line.cells[:MAX_COLUMNS]
        ]
        fine = [(i, angle[1]) for i, angle in enumerate(angles) if angle]
        for (first, letter), (second, _) in pairwise(fine):
            between = "".join(line.cells[first + 1 : second]).casefold()
            if between in ("", "n", "s", "e", "w"):
                eastward = (letter or between) in ("e", "w")
                return _Layout(second, first, None) if eastward else _Layout(first, second, None)
    return None


def _angle(cell: str) -> tuple[float, str] | None:
    """Signed degrees, from decimals or from degrees, minutes and seconds, and the hemisphere's letter."""
    if (value := text.number(cell)) is not None:
        return value, ""
    found = _ANGLE.fullmatch(text.plain_minus(cell).casefold())
    if found is None or (found[1] and found[6]):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group(3, 4, 5))
    letter = found[1] or found[6]
    if minutes >= 60 or seconds >= 60 or (found[2] == "-" and letter in ("n", "e")):
        return None
    sign = -1 if found[2] == "-" or letter in ("s", "w") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600), letter


def _points(lines: list[Line], layout: _Layout, name: str) -> Iterator[tuple[str, bool, Point]]:
    for line in lines:
        if layout.header and (line.number <= layout.header.number or line.cells == layout.header.cells):
            continue
        where = f"{name}, line {line.number}"
        if (point := _point(line, layout, where)) is not None:
            yield where, any(map(drawings.is_gate, line.cells)), point


def _course(points: Iterable[tuple[str, bool, Point]], name: str) -> tuple[tuple[Point, ...], Point | None]:
    """Each point comes with its place in the file, and whether it is labeled as the gate."""
    edge: list[Point] = []
    gate = None
    for where, is_gate, point in points:
        if not is_gate:
            edge.append(point)
        elif gate is None:
            gate = point
        else:
            raise InputError(
                f"{where}: this is a second gate: keep one course in a file, with its gate's center"
            )
    if len(edge) < 2:
        raise InputError(
            f"{name}: an edge needs two points or more, and it has {len(edge)}: add one at each end"
        )
    if len(edge) > MAX_EDGE_POINTS:
        raise _too_many(name)
    return tuple(edge), gate


def _point(line: Line, layout: _Layout, where: str) -> Point | None:
    """None for a title, a note or a row of units."""
    cells = [*line.cells, *[""] * (max(layout.latitude, layout.longitude) + 2)]
    written = [cells[layout.latitude], cells[layout.longitude]]
    angles = [_angle(cell) for cell in written]
    if not any(angles) and not re.search(r"\d[.,]\d{4}", " ".join(cells)):
        return None
    if layout.header and any(cell.isdigit() for cell in line.cells[len(layout.header.cells) :]):
        raise InputError(f"{where}: it has more cells than the header: write decimals with a point")
    point = []
    for at, angle, axis, letters in zip(
        (layout.latitude, layout.longitude), angles, ("latitude", "longitude"), ("ns", "ew"), strict=True
    ):
        if angle is None or angle[1] not in letters:
            raise InputError(
                f"{where}: {shown(cells[at])} is not a {axis}: give decimal degrees, as in -35.0501234"
            )
        # The hemisphere may have a column of its own, or be named in the heading.
        heading = layout.header.cells[at] if layout.header and at < len(layout.header.cells) else ""
        negative = letters.strip("ne").upper()
        flagged = cells[at + 1].upper() == negative or negative in re.findall(r"\w+", heading)
        point.append(-abs(angle[0]) if flagged and not angle[1] else angle[0])
    check_point(point, where)
    return point[0], point[1]
