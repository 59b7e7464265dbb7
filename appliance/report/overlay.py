"""Lays pages of other PDFs onto a finished one, as an incremental update (ISO 32000-1, 7.5.6).

The original's bytes go out as they are, with its links, outline and tags. Each figure follows as a form,
and is forgotten once written. The pages that show them come last. pypdf's own writer would first parse
every tag of every table cell, and PDFium walks the whole file for each page that it changes.
"""

import io
from typing import Any, BinaryIO, cast

from pypdf import PdfReader
from pypdf.generic import (
    ArrayObject,
    DictionaryObject,
    IndirectObject,
    NameObject,
    NumberObject,
    StreamObject,
)

Frame = tuple[int, float, float]
"""A page's index, and the place of a figure's lower left corner on it."""


class Overlay:
    def __init__(self, original: bytes, out: BinaryIO) -> None:
        self._original: Any = PdfReader(io.BytesIO(original), strict=True)
        self._earlier_table = int(original.rpartition(b"startxref")[2].split()[0])
        self._size = cast(int, self._original.trailer["/Size"])
        self._offsets: dict[int, int] = {}
        self._changed: dict[int, Any] = {}
        self._out = out
        out.write(original + b"\n")

    def lay(self, figures: bytes, frames: list[Frame]) -> None:
        """Each page of `figures` into its frame."""
        drawn_pages: Any = PdfReader(io.BytesIO(figures), strict=True).pages
        copied: dict[int, IndirectObject] = {}
        for drawn, (index, x, y) in zip(drawn_pages, frames, strict=True):
            form = drawn["/Contents"]
            form[NameObject("/Subtype")] = NameObject("/Form")
            form[NameObject("/BBox")] = drawn.mediabox
            form[NameObject("/Resources")] = self._copy(drawn.raw_get("/Resources"), copied)
            name, reference = NameObject(f"/Figure{self._size}"), self._add(form)
            show = StreamObject()
            show.set_data(f"/Artifact BMC q 1 0 0 1 {x:.2f} {y:.2f} cm {name} Do Q EMC\n".encode())

            page = self._changed.setdefault(index, self._original.pages[index])
            resources = DictionaryObject(page["/Resources"])
            forms = resources.get("/XObject", DictionaryObject()).get_object()
            resources[NameObject("/XObject")] = DictionaryObject({**forms, name: reference})
            contents = page.raw_get("/Contents")
            text = contents if isinstance(contents, ArrayObject) else [contents]
            page[NameObject("/Resources")] = resources
            page[NameObject("/Contents")] = ArrayObject([self._add(show), *text])

    def finish(self) -> None:
        for page in self._changed.values():
            self._write(page.indirect_reference.idnum, page)
        out, table = self._out, self._out.tell()
        out.write(b"xref\n0 1\n0000000000 65535 f \n")
        out.writelines(b"%d 1\n%010d 00000 n \n" % entry for entry in sorted(self._offsets.items()))
        trailer = DictionaryObject(self._original.trailer)
        trailer[NameObject("/Size")] = NumberObject(self._size)
        trailer[NameObject("/Prev")] = NumberObject(self._earlier_table)
        out.write(b"trailer\n")
        trailer.write_to_stream(out)
        out.write(b"\nstartxref\n%d\n%%%%EOF\n" % table)

    def _copy(self, item: Any, copied: dict[int, IndirectObject]) -> Any:
        """Write all that an item refers to, and renumber its references in place."""
        if isinstance(item, IndirectObject):
            if item.idnum not in copied:
                copied[item.idnum] = self._add(self._copy(item.get_object(), copied))
            return copied[item.idnum]
        if isinstance(item, DictionaryObject):
            item.update({key: self._copy(value, copied) for key, value in item.items()})
        elif isinstance(item, ArrayObject):
            item[:] = [self._copy(value, copied) for value in item]
        return item

    def _add(self, item: Any) -> IndirectObject:
        self._write(self._size, item)
        self._size += 1
        return IndirectObject(self._size - 1, 0, None)

    def _write(self, number: int, item: Any) -> None:
        self._offsets[number] = self._out.tell()
        self._out.write(b"%d 0 obj\n" % number)
        item.write_to_stream(self._out)
        self._out.write(b"\nendobj\n")
