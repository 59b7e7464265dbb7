"""A document as PDF.

Typst holds half a megabyte for each plot and several for each photograph until it is done. So it sets the
text with empty frames, and then the figures and the pages of very long tables, a few at a time. Each is
laid into its frame.
"""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from msgspec import structs

from appliance.report import typeset
from appliance.report.document import PAGE, Block, Document, Figure, Table
from appliance.report.long_tables import spelled_out
from appliance.report.overlay import Overlay

_TABLE_PAGES = 4


def write_pdf(document: Document, folder: Path, out: BinaryIO, progress: Callable[[float], None]) -> None:
    text, found = typeset.as_pdf(document, folder)
    overlay = Overlay(text, out)

    figures = {index: block for index, block in enumerate(document.blocks) if isinstance(block, Figure)}
    frames = [
        (
            found[index, 0].page - 1,
            (PAGE[0] - figure.width) / 2,
            PAGE[1] - found[index, 0].top - figure.height,
        )
        for index, figure in figures.items()
    ]
    done = 0
    for batch, data in typeset.set_figures(list(figures.values()), folder):
        overlay.lay(data, frames[done : done + len(batch)])
        done += len(batch)
        progress(0.9 * done / len(frames))

    labels = {name: f"{part}{page}" for name, (part, page) in typeset.page_numbers(document, found).items()}
    apart = [
        (i, block) for i, block in enumerate(document.blocks) if isinstance(block, Table) and block.apart
    ]
    for first in range(0, len(apart), _TABLE_PAGES):
        some = apart[first : first + _TABLE_PAGES]
        tables: list[Block] = [structs.replace(spelled_out(table, labels), apart=False) for _, table in some]
        data, _ = typeset.as_pdf(structs.replace(document, blocks=tables), folder, tagged=False)
        overlay.lay(data, [(found[index, 0].page - 1, 0, 0) for index, _ in some])
    overlay.finish()
