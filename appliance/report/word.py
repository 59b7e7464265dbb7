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
from docx.oxml.ns import qn
from docx.oxml.shape import CT_Inline
from docx.shared import Pt

from appliance.report import document as look
from appliance.report import typeset
from appliance.report.document import STYLES, Contents, Document, Figure, Paragraph, Part, Table
from appliance.report.word_parts import (
    PicturePart,
    elements,
    field_xml,
    picture_path,
    rasterize,
    run_xml,
    table_xml,
)
from appliance.report.word_styles import add, set_up

_TAB = "<w:r><w:tab/></w:r>"


def write_docx(document: Document, folder: Path, out: BinaryIO, progress: Callable[[float], None]) -> None:
    writer = _Writer(document, folder)
    figures = [block for block in document.blocks if isinstance(block, Figure)]
    rasterize(figures, folder, lambda done: progress(0.9 * done))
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
            case Part():
                writer.part(index, block)
    writer.finish(out)


class _Writer:
    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder = document, folder
        found = typeset.places(document, folder)
        self._pages = {key: place.page for key, place in found.items()}
        self._numbers = typeset.page_numbers(document, found)
        self._page = 1
        self._file: Any = docx.Document()
        self._style_ids = set_up(self._file)

    def _page_of(self, anchor: str) -> str:
        if anchor == look.LAST_PAGE:
            # No field: LibreOffice counts a blank page that it never prints wherever numbering restarts.
            return run_xml(str(max(self._pages.values())))
        prefix, number = self._numbers[anchor]
        return run_xml(prefix) + field_xml(rf"PAGEREF {anchor} \h", number)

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

    def part(self, index: int, block: Part) -> None:
        """A section of its own, since its footer and its numbering are."""
        section = self._file.add_section()
        ending = self._file.element.body[-2]
        ending.style = self._style_ids["Section End"]
        self._page = self._pages[index + 1, 0]
        for earlier in section._sectPr.findall(qn("w:pgNumType")):
            section._sectPr.remove(earlier)
        form, start = ("lowerRoman", self._page) if block.roman else ("decimal", 1)
        (numbering,) = elements(f'<w:pgNumType w:fmt="{form}" w:start="{start}"/>')
        section._sectPr.find(qn("w:pgMar")).addnext(numbering)

        head, foot = typeset.margin_texts(self._document)
        for margin, xml in (
            (section.header, run_xml(head) + _TAB + run_xml(self._document.marks, look.RED, bold=True)),
            (
                section.footer,
                run_xml(foot) + _TAB + run_xml(f"Page {block.prefix}") + field_xml("PAGE", start),
            ),
        ):
            margin.is_linked_to_previous = False
            margin.paragraphs[0]._p.extend(elements(xml))

    def paragraph(self, index: int, block: Paragraph) -> None:
        paragraph = self._start(block.style, (index, 0))
        if index and isinstance(self._document.blocks[index - 1], Part):
            paragraph.paragraph_format.space_before = 0
        if STYLES[block.style].level:
            self._bookmarked(paragraph, block.text, index, typeset.anchor(index, block))
        else:
            paragraph.add_run(block.text)

    def contents(self) -> None:
        """Not a TOC field: updating one would drop the appendices' letters from their page numbers."""
        for index, heading in look.listed_headings(self._document):
            anchor = typeset.anchor(index, heading)
            line = run_xml(heading.text) + _TAB + self._page_of(anchor)
            paragraph = self._start(f"TOC {STYLES[heading.style].level}")
            paragraph._p.extend(elements(f'<w:hyperlink w:anchor="{anchor}">{line}</w:hyperlink>'))

    def table(self, index: int, block: Table) -> None:
        """LibreOffice ignores a page break within a table, so each page has a table of its own."""
        for _, group in groupby(range(len(block.rows)), lambda row: block.apart or self._pages[index, row]):
            numbers = list(group)
            rows = [block.rows[number] for number in numbers]
            (table,) = elements(table_xml(block, rows, self._style_ids, self._page_of))
            self._start("Table Gap", (index, numbers[0]))._p.addnext(table)

    def figure(self, index: int, block: Figure) -> None:
        main = self._file.part
        part = PicturePart(index, picture_path(block, self._folder), main.package)
        relation = main.rels.add_relationship(RELATIONSHIP_TYPE.IMAGE, part, f"rIdFigure{index}").rId
        inline = CT_Inline.new_pic_inline(index + 1, relation, block.file, Pt(block.width), Pt(block.height))
        inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        inline.docPr.set("descr", block.caption)
        self._start("Figure", (index, 0)).add_run()._r.add_drawing(inline)
        if block.caption:
            self._bookmarked(self._start("Caption"), block.caption, index, typeset.anchor(index, block))

    def finish(self, out: BinaryIO) -> None:
        document = self._document
        # Word must have a paragraph after a last table, and would add a taller one by itself.
        self._start("Section End")
        about = self._file.core_properties
        for stale in list(about._element):
            about._element.remove(stale)
        about.title, about.author = document.title[:255], document.author[:255]
        if document.day:
            about.created = about.modified = datetime.combine(document.day, time())
        self._file.save(out)
