"""A document as an editable DOCX.

A DOCX has no pages until it is opened, yet its contents must be right by then. So Typst pages it first,
with the same typeface and spacing, and each of those pages starts a new page here. Word's page is a
little taller, so that none overflows. Page numbers are real fields, and follow later edits when updated.
"""

from collections.abc import Callable
from datetime import datetime, time
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import docx
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml.shape import CT_Inline
from docx.shared import Pt, RGBColor

from appliance.report import document as look
from appliance.report import pdf
from appliance.report.document import STYLES, Contents, Document, Figure, Paragraph, Table, Text
from appliance.report.word_styles import add, set_up

_ALIGN = {"c": "center", "r": "right"}


def write_docx(document: Document, folder: Path, out: BinaryIO, progress: Callable[[float], None]) -> None:
    writer = _Writer(document, folder)
    for index, block in enumerate(document.blocks):
        match block:
            case Paragraph():
                writer.paragraph(index, block)
            case Table():
                writer.table(index, block)
            case Figure():
                writer.figure(index, block)
            case Contents():
                writer.contents()
        progress(index / len(document.blocks))
    writer.finish(out)


def _field_mark(paragraph: Any, kind: str, instruction: str = "") -> None:
    add(paragraph.add_run()._r, "fldChar", fldCharType=kind)
    if instruction:
        add(paragraph.add_run()._r, "instrText").text = instruction
        _field_mark(paragraph, "separate")


def _field(paragraph: Any, instruction: str, value: int) -> None:
    _field_mark(paragraph, "begin", instruction)
    paragraph.add_run(str(value))
    _field_mark(paragraph, "end")


def _heading_anchor(index: int) -> str:
    return f"_Toc{index:06d}"


class _Writer:
    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder
        self._pages = pdf.pages(document, folder)
        self._page = 1
        self._last_page = max(self._pages.values())
        self._anchors = {
            block.anchor: self._pages[index, 0]
            for index, block in enumerate(document.blocks)
            if isinstance(block, Figure)
        }
        self._file: Any = docx.Document()
        self._style_ids = set_up(self._file)

    def _start(self, style: str, place: tuple[int, int] | None = None) -> Any:
        paragraph = self._file.add_paragraph()
        paragraph._p.style = self._style_ids[style]
        if place and self._pages[place] != self._page:
            self._page = self._pages[place]
            paragraph.paragraph_format.page_break_before = True
            if style != "Table Gap":
                paragraph.paragraph_format.space_before = 0
        return paragraph

    def _bookmarked(self, paragraph: Any, text: str, index: int, name: str) -> None:
        add(paragraph._p, "bookmarkStart", id=index, name=name)
        paragraph.add_run(text)
        add(paragraph._p, "bookmarkEnd", id=index)

    def paragraph(self, index: int, block: Paragraph) -> None:
        paragraph = self._start(block.style, (index, 0))
        if STYLES[block.style].level:
            self._bookmarked(paragraph, block.text, index, _heading_anchor(index))
        else:
            paragraph.add_run(block.text)

    def contents(self) -> None:
        headings = look.listed_headings(self._document)
        for index, heading in headings:
            paragraph = self._start(f"TOC {STYLES[heading.style].level}")
            if index == headings[0][0]:
                _field_mark(paragraph, "begin", r'TOC \o "1-2" \h \z')
            kept = len(paragraph.runs)
            paragraph.add_run(heading.text + "\t")
            _field(paragraph, rf"PAGEREF {_heading_anchor(index)} \h", self._pages[index, 0])
            runs = [run._r for run in paragraph.runs[kept:]]
            add(paragraph._p, "hyperlink", anchor=_heading_anchor(index)).extend(runs)
        _field_mark(paragraph, "end")

    def table(self, index: int, block: Table) -> None:
        """LibreOffice ignores a page break within a table, so each page has a table of its own."""
        for _, group in groupby(range(len(block.rows)), lambda number: self._pages[index, number]):
            numbers = list(group)
            self._start("Table Gap", (index, numbers[0]))
            table = self._file.add_table(0, len(block.widths))
            table._tbl.tblStyle_val = self._style_ids["Report Table"]
            table.autofit = False
            for column, width in zip(table.columns, block.widths, strict=True):
                column.width = Pt(width)
            for cells in filter(None, (block.header, *(block.rows[number] for number in numbers))):
                row = table.add_row()
                add(row._tr.get_or_add_trPr(), "cantSplit")
                if cells is block.header:
                    add(row._tr.trPr, "tblHeader")
                for cell, text, side in zip(row.cells, cells, block.align, strict=True):
                    self._fill(cell, text, side, block.style)

    def _fill(self, cell: Any, text: Text, side: str, style: str) -> None:
        paragraph = cell.paragraphs[0]
        paragraph._p.style = self._style_ids[style]
        if side in _ALIGN:
            add(paragraph._p.pPr, "jc", val=_ALIGN[side])
        if text.shade:
            add(cell._tc.get_or_add_tcPr(), "shd", val="clear", color="auto", fill=text.shade[1:])
        if text.text:
            run = paragraph.add_run(text.text + (" " if text.page_of else ""))
            if text.bold:
                run.bold = True
            if text.colour:
                run.font.color.rgb = RGBColor.from_string(text.colour[1:])
        if text.page_of == look.LAST_PAGE:
            _field(paragraph, "NUMPAGES", self._last_page)
        elif text.page_of:
            _field(paragraph, rf"PAGEREF {text.page_of} \h", self._anchors[text.page_of])

    def figure(self, index: int, block: Figure) -> None:
        path = self._folder / block.file
        kind = "jpeg" if path.suffix == ".jpg" else "png"
        data = pdf.set_figures([block], self._folder, "png") if path.suffix == ".svg" else path.read_bytes()
        # python-docx's own way hashes every earlier picture again for each new one.
        main = self._file.part
        part = Part(PackURI(f"/word/media/figure{index}.{kind}"), f"image/{kind}", data, main.package)
        relation = main.relate_to(part, RELATIONSHIP_TYPE.IMAGE)
        inline = CT_Inline.new_pic_inline(index, relation, block.file, Pt(block.width), Pt(block.height))
        inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        inline.docPr.set("descr", block.caption)
        self._start("Figure", (index, 0)).add_run()._r.add_drawing(inline)
        self._bookmarked(self._start("Caption"), block.caption, index, block.anchor or f"figure_{index}")

    def finish(self, out: BinaryIO) -> None:
        document, section = self._document, self._file.sections[0]
        # Word must have a paragraph after a last table, and would add a taller one by itself.
        if isinstance(document.blocks[-1], Table):
            self._start("Table Gap")
        header, footer = section.header.paragraphs[0], section.footer.paragraphs[0]
        left, foot = pdf.margin_texts(document)
        header.add_run(left + "\t")
        marks = header.add_run(document.marks)
        marks.bold, marks.font.color.rgb = True, RGBColor.from_string(look.RED[1:])
        footer.add_run(foot + "\tPage ")
        _field(footer, "PAGE", 1)
        footer.add_run(" of ")
        _field(footer, "NUMPAGES", self._last_page)

        about = self._file.core_properties
        for stale in list(about._element):
            about._element.remove(stale)
        about.title, about.author = document.title[:255], document.author[:255]
        if document.day:
            about.created = about.modified = datetime.combine(document.day, time())
        self._file.save(out)
