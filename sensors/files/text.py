"""Text as editors, spreadsheets and loggers save it: the one place that decodes it and splits its tables."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sensors.blocks import SensorError

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In the order of trust: a comma may be a decimal mark, and a space may be part of a cell."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "an Office document or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office document",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text (RTF)",
    b"\x1f\x8b": "a gzip archive",
    b"RIFF": "a sound file",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
_MINUSES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d\u00ad"), "-")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_NUMBER = re.compile(r"([+-]?)\s?((?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?)")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Line:
    """A row of a table that is not blank. Cells are trimmed."""

    number: int
    """The line of the file on which it starts, from 1."""
    cells: list[str]


def read_limited(path: Path, limit_bytes: int) -> bytes:
    """A file's bytes, without reading on past the limit."""
    try:
        too_large = path.stat().st_size > limit_bytes
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limit_bytes + 1)
    except OSError as error:
        raise SensorError(f"{path}: {error.strerror or error}: check the path and its permissions") from None
    check_size(limit_bytes + 1 if too_large else len(data), str(path), limit_bytes)
    return data


def check_size(size_bytes: int, name: str, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise SensorError(
            f"{name}: larger than the limit of {limit_bytes / 1e6:g} MB: "
            "check that it is the right file, or cut it down"
        )


def _encoding(data: bytes) -> str:
    """What the bytes say or show their encoding to be; Windows-1252 when they are not Unicode."""
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return marked
    if b"\0" in data[:64]:
        # Mostly ASCII in a wide encoding has its zero bytes in fixed places.
        head = data[:1024]
        zeros = tuple(head[i::4].count(0) * 2 > len(head[i::4]) for i in range(4))
        if wide := _ZERO_BYTES.get((zeros[0], zeros[1], zeros[2], zeros[3])):
            return wide
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes, name: str) -> str:
    """The text, with plain line feeds and no byte-order marks."""
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise SensorError(f"{name}: this is {what}, not plain text: save it as text or CSV")
    found = _encoding(data)
    try:
        text = data.decode("utf-8", "stray-cp1252") if found in ("utf-8", "cp1252") else data.decode(found)
    except UnicodeDecodeError:
        raise SensorError(f"{name}: its {found.upper()} text is cut or damaged: save it again") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise SensorError(f"{name}: this is not plain text, or it is damaged: save it as text or CSV")
    if not text.isascii():
        text = _INVISIBLE.sub("", text).replace("\u2028", "\n").replace("\u2029", "\n").replace("\x85", "\n")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (_CODE_FENCE.sub("", text) if "```" in text else text).replace("\f", "")


def beginning(head: bytes) -> str:
    """The text that a file's first bytes begin, wherever they were cut; empty when they are not text."""
    source = head.decode(_encoding(head), "replace").rstrip("\0").lstrip("\ufeff")
    return "" if "\0" in source else source.replace("\r", "\n")


def foreign_code_page(data: bytes) -> bool:
    """Whether `decode` will garble letters: Western text rarely has three accented ones together."""
    return (
        _encoding(data) == "cp1252"
        and re.search(rb"[\x80-\x9f\xa1-\xff]{3}|(?:[\x81-\x83].){3}", data) is not None
    )


def tidy(cell: str) -> str:
    """Single spaces, and one spelling for characters that have several."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_FULL_WIDTH)
    return " ".join(cell.split())


def _stray(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252. Going byte by byte also reads a file that mixes the two."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("stray-cp1252", _stray)


def separators(text: str) -> list[str]:
    """Those that could divide this text's cells. The caller knows which of them gives a sensible table."""
    if declared := _SEPARATOR_LINE.match(text):
        return [declared[1]] if declared[1] not in '"\n' else [","]
    return [separator for separator in SEPARATORS if separator in text] or [","]


def split_table(text: str, separator: str, name: str) -> Iterator[Line]:
    """The rows that are not blank. A space stands for any run of white space, and "|" for Markdown."""
    if declared := _SEPARATOR_LINE.match(text):
        text = text[declared.end() - 1 :]
    for number, raw in _rows(text, separator, name):
        cells = [tidy(cell) for cell in raw]
        if any(cells):
            yield Line(number, cells)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        yield from ((number, line.split()) for number, line in enumerate(io.StringIO(text), 1))
        return
    if separator == "|" and re.search(r"^[ |:]*---[-: ]*\|", text, re.MULTILINE):
        for number, line in enumerate(io.StringIO(text), 1):
            if line.strip("|-:+= \t\n"):
                cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
                yield number, [_unmarked(cell) for cell in cells]
        return

    # A quotation mark that is never closed, or that stands for "ditto", would swallow the rows after it.
    # So a row is read by CSV's rules only when it keeps them, and is otherwise cut at every separator.
    lines = text.split("\n")
    between = re.escape(separator)
    quoted = rf' *"(?!{between}[^"]*\n|{between}"(?:{between}|\n|$)|\n)(?:[^"]|"")*+" *'
    cell = rf'(?:{quoted}|(?! *")[^{between}\n]*+)'
    well_formed = re.compile(rf"{cell}(?:{between}{cell})*+(?=\n|$)")
    at = 0
    while at < len(lines):
        row = well_formed.match("\n".join(lines[at : at + 20])) if '"' in lines[at] else None
        if row is None:
            yield at + 1, lines[at].split(separator)
            at += 1
            continue
        try:
            yield at + 1, next(csv.reader([row[0]], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise SensorError(f"{name}, line {at + 1}: a cell is too long: check its quotes") from None
        at += row[0].count("\n") + 1


def _unmarked(cell: str) -> str:
    cell = re.sub(r"<br ?/?>", " ", cell, flags=re.IGNORECASE)
    return re.sub(r"\\([^\w\s])", r"\1", re.sub(r"\*\*|__|`|</?(?:b|i|strong|em)>", "", cell))


def plain_minus(text: str) -> str:
    """Typeset minus signs and dashes as hyphens."""
    return text if text.isascii() else text.translate(_MINUSES)


def number(cell: str) -> float | None:
    """A finite number with a decimal point or comma, or None. A comma never groups thousands here."""
    found = _NUMBER.fullmatch(plain_minus(cell).strip().removeprefix("'"))
    if found is None:
        return None
    value = float(found[1] + found[2].replace(",", "."))
    return value if math.isfinite(value) else None


def shown(text: str, most: int = 40) -> str:
    """A user's text, quoted and cut to fit a one-line message."""
    plain = "".join(character if character.isprintable() else " " for character in text[: most + 1])
    return f'"{plain}"' if len(plain) <= most else f'"{plain[:most]}..."'
