"""What a report is made of, whatever its format. Lengths are in points, on US Letter."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import accumulate, zip_longest
from typing import Literal

from msgspec import Struct, structs

PAGE = (612, 792)
MARGIN = 54
TOP, BOTTOM = 68, 76
WIDTH = PAGE[0] - 2 * MARGIN
HEIGHT = PAGE[1] - TOP - BOTTOM
LINE = 1.25
"""Line pitch as a multiple of the type size."""
PAD = (4.5, 2.0)
"""Inside a table's cell: beside the text, and above and below it."""
TABLE_GAP = 7

INK, NAVY, GREY, RULE, SHADE = "#111111", "#1b3a5c", "#555555", "#9aa3ad", "#e6ebf1"
GREEN, RED, BLANK_SHADE = "#0a7a2f", "#c81414", "#fff6d6"

LAST_PAGE = "last-page"
"""The anchor whose page number is the page count."""

_CELL_LINES = 32
_SHORT_ROWS = 10
# The direction overrides are among these, since a note could turn the figures beside it round with one.
_UNPRINTABLE = re.compile(r"[\0- \x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+")


class Style(Struct, frozen=True):
    size: float
    before: float = 0
    bold: bool = False
    colour: str = INK
    centred: bool = False
    level: int = 0
    """Of a heading; 0 for other text."""


STYLES = {
    "Heading 1": Style(14, 18, True, NAVY, level=1),
    "Heading 2": Style(11, 13, True, NAVY, level=2),
    "Heading 3": Style(9.5, 9, True, NAVY, level=3),
    "Contents Title": Style(14, 18, True, NAVY),
    "Body Text": Style(9.5, 6),
    "List Bullet": Style(9.5, 2.5),
    "Note": Style(8, 5, colour=GREY),
    "Notice": Style(9.5, 6, True, RED),
    "Caption": Style(9, 4, True, centred=True),
    "Table Caption": Style(9, 10, True),
    "Sheet Vehicle": Style(11, 4, True),
    "Cover Lab": Style(15, 20, True, NAVY, centred=True),
    "Title": Style(24, 44, True, NAVY, centred=True),
    "Subtitle": Style(16, 22, True, centred=True),
    "Cover Lead": Style(12, 24, True, centred=True),
    "Cover Text": Style(10.5, 5, centred=True),
    "Cover Address": Style(10, 1, centred=True),
    "Cover Notice": Style(10, 5, True, RED, centred=True),
    "Table Text": Style(8.5),
    "Table Small": Style(7.5),
    "TOC 1": Style(9.5, 5, True),
    "TOC 2": Style(9, 1),
}


class Text(Struct, frozen=True, omit_defaults=True):
    """A table's cell. Its text is never read as markup."""

    text: str = ""
    colour: str = ""
    bold: bool = False
    shade: str = ""
    page_of: str = ""
    """An anchor, whose page number follows the text."""
    label: str = ""
    """A gray line above the text, as in a box of a form."""
    span: int = 1
    """Columns."""
    open: str = ""
    """"top" or "bottom": it has no rule there, and so makes one box with the cell beyond."""


BLANK = Text(shade=BLANK_SHADE)
"""Stands where a value should have been entered."""


class Paragraph(Struct, frozen=True, tag="paragraph"):
    text: str
    style: str = "Body Text"
    new_page: bool = False


class Table(Struct, frozen=True, tag="table"):
    widths: tuple[float, ...]
    align: str
    """A letter for each column: l, c or r."""
    header: tuple[Text, ...]
    rows: tuple[tuple[Text, ...], ...]
    style: Literal["Table Text", "Table Small"]
    short: bool
    """It is sure to fit a page, and is kept on one."""
    room: float = 0
    """Added above the text of each row, to sign in."""
    new_page: bool = False
    apart: bool = False
    """It fills a page, which the text leaves empty."""


class Figure(Struct, frozen=True, tag="figure"):
    file: str
    """An SVG, JPEG or PNG in the report's working folder."""
    width: float
    height: float
    caption: str
    anchor: str = ""


class Contents(Struct, frozen=True, tag="contents"):
    """Lists the headings of the first two levels."""


class Part(Struct, frozen=True, tag="part"):
    """Starts a new page, and numbers the pages from there. Before the first part lies the cover, which has
    no header, footer or number."""

    prefix: str = ""
    roman: bool = False
    """For the front matter, which counts the cover as page i."""


Block = Paragraph | Table | Figure | Contents | Part
Cell = str | Text


class Document(Struct, frozen=True):
    title: str
    author: str
    day: date | None
    header: str
    marks: str
    """Stands in red on every page."""
    footer: str
    blocks: list[Block]


def clean(text: str) -> str:
    """Text as XML and a printer can take it: line ends kept, other controls and spaces as one space."""
    lines = unicodedata.normalize("NFC", text).splitlines()
    return "\n".join(_UNPRINTABLE.sub(" ", line).strip() for line in lines)


def one_line(text: str, most: int = 2000) -> str:
    text = " ".join(clean(text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def paragraph(text: str, style: str = "Body Text", new_page: bool = False) -> Paragraph:
    return Paragraph(one_line(text), style, new_page)


def prose(text: str) -> list[Paragraph]:
    """Typed text of any length: a paragraph for each line, cut where it might not fit a page."""
    ems = int(WIDTH / STYLES["Body Text"].size)
    return [Paragraph(piece) for line in clean(text).splitlines() for piece in _pieces(line, ems) if piece]


def heading(level: int, text: str, new_page: bool = False) -> Paragraph:
    return paragraph(text, f"Heading {level}", new_page)


def bullets(texts: Iterable[str]) -> list[Paragraph]:
    return [paragraph(text, "List Bullet") for text in texts]


def listed_headings(document: Document) -> list[tuple[int, Paragraph]]:
    """What the contents list, each with its place among the blocks."""
    return [
        (index, block)
        for index, block in enumerate(document.blocks)
        if isinstance(block, Paragraph) and STYLES[block.style].level in (1, 2)
    ]


def table(
    shares: Sequence[float],
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    align: str = "",
    small: bool = False,
) -> Table:
    """Columns share the page's width. A row never breaks, so very long text goes on in further rows."""
    style: Literal["Table Text", "Table Small"] = "Table Small" if small else "Table Text"
    widths = tuple(round(WIDTH * share / sum(shares), 1) for share in shares)
    body: list[tuple[Text, ...]] = []
    lines = 0
    for row in rows:
        cells = [Text(cell) if isinstance(cell, str) else cell for cell in row]
        ems = [max(1, int((room - 2 * PAD[0]) / STYLES[style].size)) for room in cell_widths(cells, widths)]
        columns = [_pieces(clean(cell.text).strip(), em) for cell, em in zip(cells, ems, strict=True)]
        for number, texts in enumerate(zip_longest(*columns, fillvalue="")):
            body.append(
                tuple(
                    structs.replace(cell, text=text, **({"label": "", "page_of": ""} if number else {}))
                    for cell, text in zip(cells, texts, strict=True)
                )
            )
            lines += max(_ems(text, em) // em + 1 for text, em in zip(texts, ems, strict=True))
    # A single title stands over all of the columns.
    span = len(widths) if len(header) == 1 else 1
    titles = tuple(Text(title, bold=True, shade=SHADE, span=span) for title in header)
    short = len(body) <= _SHORT_ROWS and lines <= _CELL_LINES
    return Table(widths, align.ljust(len(widths), "l"), titles, tuple(body), style, short)


def cell_widths(row: Sequence[Text], widths: Sequence[float]) -> list[float]:
    ends = accumulate(cell.span for cell in row)
    return [sum(widths[end - cell.span : end]) for cell, end in zip(row, ends, strict=True)]


def _ems(text: str, line_ems: int) -> int:
    """The most room that text can take. A character beyond the European scripts may print as its code."""
    return sum(line_ems if one == "\n" else 1 if one < "\u0530" else 6 for one in text)


def _pieces(text: str, ems: int) -> list[str]:
    """Cut text, between words where it can be, into parts that fit a page even in the widest letters."""
    pieces, piece, used = [], "", 0
    for word in re.findall(rf"\s|\S{{1,{ems}}}", text):
        cost = _ems(word, ems)
        if used + cost > _CELL_LINES * ems:
            pieces.append(piece.strip())
            piece, used = "", 0
        piece, used = piece + word, used + cost
    return [*pieces, piece.strip()]
