"""Typst sets a document's text, with an empty frame for each figure, and the figures apart."""

import json
import shutil
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime, time
from pathlib import Path
from typing import NamedTuple, cast

import msgspec
import typst
from msgspec import structs

from appliance.report import document as look
from appliance.report import lettering
from appliance.report.document import STYLES, Block, Document, Figure, Paragraph, Part, Table, Text


class Place(NamedTuple):
    page: int
    """Counted from the cover, which is 1."""
    top: float


Places = dict[tuple[int, int], Place]
"""Where each block starts, by its index and its row; only a table in the text has more rows than 0."""

_TEMPLATE = Path(__file__).with_name("report.typ")
_LOOK = {
    "font": lettering.FAMILY,
    "page": look.PAGE,
    "margin": look.MARGIN,
    "top": look.TOP,
    "bottom": look.BOTTOM,
    "line": look.LINE,
    "pad": look.PAD,
    "table-gap": look.TABLE_GAP,
    "last-page": look.LAST_PAGE,
    "ink": look.INK,
    "grey": look.GREY,
    "rule": look.RULE,
    "red": look.RED,
}
_BULLET_INDENT = 14
_BATCH = 8
_FIGURES = b"""
#set document(date: none)
#for it in json(bytes(sys.inputs.figures)) {
  let size = (width: it.width * 1pt, height: it.height * 1pt)
  page(..size, margin: 0pt, image("/" + it.file, ..size))
}
"""


def as_pdf(document: Document, folder: Path, tagged: bool = True) -> tuple[bytes, Places]:
    compiler = _compiler(document, folder)
    stamp = datetime.combine(document.day, time(), UTC) if document.day else None
    data = cast(bytes, compiler.compile(format="pdf", timestamp=stamp, pdf_tags=tagged))
    found = _places(compiler)
    _forget(folder)
    return data, found


def anchor(index: int, block: Paragraph | Figure) -> str:
    return (isinstance(block, Figure) and block.anchor) or f"_Toc{index:06d}"


def page_numbers(document: Document, found: Places) -> dict[str, tuple[str, int]]:
    """The prefix and the number of each anchor's page."""
    numbers, prefix, first = {}, "", 1
    for index, block in enumerate(document.blocks):
        if isinstance(block, Part):
            prefix, first = block.prefix, found[index + 1, 0].page
        elif isinstance(block, Paragraph | Figure):
            numbers[anchor(index, block)] = prefix, found[index, 0].page - first + 1
    return numbers


def set_figures(figures: list[Figure], folder: Path) -> Iterator[tuple[list[Figure], bytes]]:
    """A few figures at a time, and a PDF with a page for each, of its own size."""
    for first in range(0, len(figures), _BATCH):
        batch = figures[first : first + _BATCH]
        compiler = typst.Compiler(_FIGURES, root=folder, font_paths=lettering.shipped_fonts())
        inputs = {"figures": msgspec.json.encode(batch).decode()}
        data = cast(bytes, compiler.compile(format="pdf", sys_inputs=inputs, pdf_tags=False))
        _forget(folder)
        yield batch, data


def _forget(folder: Path) -> None:
    """Typst caches all that its last ten compilations used, and has no call to clear that."""
    for _ in range(11):
        typst.Compiler(b"", root=folder, font_paths=lettering.shipped_fonts()).compile(format="svg")


def places(document: Document, folder: Path) -> Places:
    found = _places(_compiler(document, folder))
    _forget(folder)
    return found


def _places(compiler: typst.Compiler) -> Places:
    query = "query(<place>).map(it => (..it.value, it.location().page(), it.location().position().y.pt()))"
    return {(index, row): Place(page, top) for index, row, page, top in json.loads(compiler.eval(query))}


def margin_texts(document: Document) -> tuple[str, str]:
    """The header and the footer, each cut to its one line."""
    beside_marks = look.WIDTH - lettering.width(document.marks, 8, bold=True) - 12
    return (
        lettering.shortened(document.header, beside_marks, 8),
        lettering.shortened(document.footer, look.WIDTH - 90, 8),
    )


def _compiler(document: Document, folder: Path) -> typst.Compiler:
    characters = set(msgspec.json.encode(document).decode())
    fonts, codes = lettering.fonts_for(characters)
    header, footer = margin_texts(
        structs.replace(
            document, header=document.header.translate(codes), footer=document.footer.translate(codes)
        )
    )
    day = document.day
    data = {
        **structs.asdict(document),
        "header": header,
        "footer": footer,
        "day": day and {"year": day.year, "month": day.month, "day": day.day},
        "blocks": [_fitted(block, codes) for block in document.blocks],
        # Typst 0.15 crashes on right-to-left text when kerning is off.
        "kerning": any(unicodedata.bidirectional(one) in ("R", "AL", "AN") for one in characters),
        "styles": STYLES,
        "look": _LOOK,
    }
    (folder / "document.json").write_bytes(msgspec.json.encode(data))
    main = shutil.copyfile(_TEMPLATE, folder / _TEMPLATE.name)
    return typst.Compiler(main, root=folder, font_paths=fonts)


def _fitted(block: Block, codes: dict[int, str]) -> Block:
    """Typst would let a long word run out of its column, and draw a box for a character that it lacks."""

    def fit(text: str, room: float, style: str, bold: bool = False) -> str:
        return lettering.broken(text.translate(codes), room, STYLES[style].size, bold or STYLES[style].bold)

    def fit_row(row: tuple[Text, ...], table: Table) -> tuple[Text, ...]:
        return tuple(
            structs.replace(cell, text=fit(cell.text, width - 2 * look.PAD[0], table.style, cell.bold))
            for cell, width in zip(row, look.cell_widths(row, table.widths), strict=True)
        )

    match block:
        case Paragraph():
            return structs.replace(block, text=fit(block.text, look.WIDTH - _BULLET_INDENT, block.style))
        case Figure():
            return structs.replace(block, caption=fit(block.caption, look.WIDTH, "Caption"))
        case Table():
            rows = tuple(fit_row(row, block) for row in (() if block.apart else block.rows))
            return structs.replace(block, header=fit_row(block.header, block), rows=rows)
    return block
