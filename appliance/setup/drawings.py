"""Surveyed points as KML, KMZ or GPX."""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from appliance.errors import InputError
from appliance.setup.check import check_point
from appliance.setup.model import Point
from sensors.files import text

Labeled = list[tuple[str, Point]]


def unzipped(data: bytes, most_bytes: int) -> bytes:
    """The drawing in a KMZ, or as much of it as shows it to be too large. Other data is left as it is."""
    if not data.startswith(b"PK"):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            return archive.open(names[0]).read(most_bytes + 1) if names else data
    except (zipfile.BadZipFile, zlib.error, OSError, ValueError, EOFError, RuntimeError):
        return data


def is_drawing(source: str) -> bool:
    return re.match(r"\s*<[?!\w]", source) is not None


def drawn_points(source: str, name: str) -> Labeled:
    """The one line in the file, and its pins with their names. With no line, the pins are the edge."""
    if "<!ENTITY" in source:
        raise InputError(f"{name}: it defines XML entities, which no survey needs: export it again")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", source))
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: its XML is damaged ({error}): export it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("kml", "gpx"):
        raise InputError(f"{name}: it is XML, but not KML or GPX: export the points as one of those, or CSV")
    lines, pins = (_kml if root.tag == "kml" else _gpx)(root, name)
    if len(lines) > 1:
        raise InputError(f"{name}: it has {len(lines)} lines: keep one course in a file")
    gates = [(label, point) for label, point in pins if is_gate(label)]
    return [*(("", point) for point in lines[0]), *gates] if lines else pins


def is_gate(label: str) -> bool:
    return re.search(r"(?i)(?<![a-z])gate(?![a-z])", label) is not None


def _kml(root: Element, name: str) -> tuple[list[list[Point]], Labeled]:
    """Here longitude comes first."""

    def point(written: str, between: str | None) -> Point:
        longitude, latitude, *height = [*written.split(between), "", ""]
        return _point(latitude if len(height) <= 3 else "", longitude, written, name)

    def points(shape: Element) -> list[Point]:
        listed = re.sub(r" ?, ?", ",", " ".join(shape.findtext("coordinates", "").split()))
        return [point(one, ",") for one in listed.split()]

    lines = [points(line) for line in root.iter("LineString")]
    lines += [[point(one.text or "?", None) for one in track.iter("coord")] for track in root.iter("Track")]
    pins = [
        (mark.findtext("name", ""), one)
        for mark in root.iter("Placemark")
        for pin in mark.iter("Point")
        for one in points(pin)
    ]
    return lines, pins


def _gpx(root: Element, name: str) -> tuple[list[list[Point]], Labeled]:
    def point(element: Element) -> Point:
        latitude, longitude = element.get("lat", ""), element.get("lon", "")
        return _point(latitude, longitude, f"{latitude} {longitude}", name)

    lines = [
        [point(one) for one in line.iter(f"{tag}pt")] for tag in ("trk", "rte") for line in root.iter(tag)
    ]
    return [line for line in lines if line], [
        (pin.findtext("name", ""), point(pin)) for pin in root.iter("wpt")
    ]


def _point(latitude: str, longitude: str, written: str, name: str) -> Point:
    north, east = text.number(latitude), text.number(longitude)
    if north is None or east is None:
        raise InputError(f"{name}: {text.shown(written)} is not a position in degrees: export it again")
    check_point((north, east), name)
    return north, east
