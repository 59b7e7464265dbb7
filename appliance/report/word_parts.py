"""The bulk of a DOCX, made quickly and in little memory: its tables and its pictures."""

import struct
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pypdfium2
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from appliance.report import typeset
from appliance.report.document import GREY, Figure, Table, Text, cell_widths

_ALIGN = {"l": "left", "c": "center", "r": "right"}
_TWIPS = 20
_PIXELS_PER_POINT = 2


def run_xml(text: str, color: str = "", bold: bool = False) -> str:
    look = ("<w:b/>" if bold else "") + (f'<w:color w:val="{color[1:]}"/>' if color else "")
    lines = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
    return f"<w:r><w:rPr>{look}</w:rPr>{lines}</w:r>" if text else ""


def field_xml(instruction: str, value: object) -> str:
    begin, separate, end = (
        f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>' for kind in ("begin", "separate", "end")
    )
    return f"{begin}<w:r><w:instrText>{instruction}</w:instrText></w:r>{separate}{run_xml(str(value))}{end}"


def elements(xml: str) -> list[Any]:
    return list(parse_xml(f"<w:body {nsdecls('w')}>{xml}</w:body>"))


def table_xml(
    table: Table, rows: Sequence[tuple[Text, ...]], style_ids: dict[str, str], page_of: Callable[[str], str]
) -> str:
    """These rows under the table's header. python-docx takes over ten times as long, cell by cell."""

    def cell_xml(cell: Text, width: float, side: str, room: float) -> str:
        frame = f'<w:tcW w:w="{round(_TWIPS * width)}" w:type="dxa"/>'
        frame += f'<w:gridSpan w:val="{cell.span}"/>' if cell.span > 1 else ""
        frame += f'<w:tcBorders><w:{cell.open} w:val="nil"/></w:tcBorders>' if cell.open else ""
        frame += f'<w:shd w:val="clear" w:color="auto" w:fill="{cell.shade[1:]}"/>' if cell.shade else ""
        form = f'<w:pStyle w:val="{style_ids[table.style]}"/>'
        form += f'<w:spacing w:before="{round(_TWIPS * room)}"/>' if room else ""
        form += f'<w:jc w:val="{_ALIGN[side]}"/>' if side != "l" else ""
        runs = run_xml(cell.label and cell.label + "\n", GREY)
        runs += run_xml(cell.text + (" " if cell.text and cell.page_of else ""), cell.colour, cell.bold)
        runs += page_of(cell.page_of) if cell.page_of else ""
        return f"<w:tc><w:tcPr>{frame}</w:tcPr><w:p><w:pPr>{form}</w:pPr>{runs}</w:p></w:tc>"

    def row_xml(row: tuple[Text, ...], header: bool) -> str:
        cells = zip(row, cell_widths(row, table.widths), table.align, strict=False)
        body = "".join(cell_xml(*cell, 0 if header else table.room) for cell in cells)
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>{body}</w:tr>"

    grid = "".join(f'<w:gridCol w:w="{round(_TWIPS * width)}"/>' for width in table.widths)
    return (
        f'<w:tbl><w:tblPr><w:tblStyle w:val="{style_ids["Report Table"]}"/><w:tblW w:w="0" w:type="auto"/>'
        f'<w:tblLayout w:type="fixed"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        + (row_xml(table.header, True) if table.header else "")
        + "".join(row_xml(row, False) for row in rows)
        + "</w:tbl>"
    )


class PicturePart(Part):
    """Read only as the DOCX is saved. python-docx's own way holds every picture in memory, and hashes all
    the earlier ones again for each new one."""

    def __init__(self, index: int, path: Path, package: Any) -> None:
        kind = "jpeg" if path.suffix == ".jpg" else "png"
        super().__init__(PackURI(f"/word/media/figure{index}.{kind}"), f"image/{kind}", package=package)
        self._path = path

    @property
    def blob(self) -> bytes:
        return self._path.read_bytes()


def rasterize(figures: list[Figure], folder: Path, progress: Callable[[float], None]) -> None:
    """Put a PNG in the place of each SVG, which only the newest word processors can show."""
    drawn = [figure for figure in figures if figure.file.endswith(".svg")]
    done = 0
    for batch, data in typeset.set_figures(drawn, folder):
        with closing(pypdfium2.PdfDocument(data)) as pages:
            for figure, page in zip(batch, pages, strict=True):
                bitmap = page.render(scale=_PIXELS_PER_POINT, rev_byteorder=True)
                picture_path(figure, folder).write_bytes(_png(bitmap.to_numpy()))
                (folder / figure.file).unlink()
        done += len(batch)
        progress(done / len(drawn))


def picture_path(figure: Figure, folder: Path) -> Path:
    return folder / figure.file.replace(".svg", ".png")


def _png(rgb: np.typing.NDArray[np.uint8]) -> bytes:
    """Pillow tries every filter on every row, which takes three times as long and makes a plot no smaller."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width, _ = rgb.shape
    unfiltered = np.pad(rgb.reshape(height, -1), ((0, 0), (1, 0)))
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(unfiltered.data, 1))
        + chunk(b"IEND", b"")
    )
