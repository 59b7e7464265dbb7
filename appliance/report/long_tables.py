"""Cuts very long tables into pages, so that Typst never holds one whole: it takes 20 kB for each cell.

The rows of the first and the last page stay in the text. Each page between is marked `apart`, and is set
later, as a figure is. Typst itself says where the pages break, from a few hundred rows at a time.
"""

from collections.abc import Callable, Mapping
from itertools import groupby
from pathlib import Path

from msgspec import structs

from appliance.report.document import Block, Document, Part, Table, Text
from appliance.report.typeset import places

LONG_ROWS = 200
"""Several pages' worth. The tables of an ordinary test are shorter, and keep their links and tags."""

_WIDEST_PAGE_NUMBER = "D-0000"


def cut(document: Document, folder: Path) -> Document:
    def page_starts(before: list[Block], table: Table, first: int) -> list[int]:
        some = structs.replace(table, rows=table.rows[first : first + LONG_ROWS])
        blocks = [spelled_out(b, {}) if isinstance(b, Table) else b for b in (*before, some)]
        found = places(structs.replace(document, blocks=blocks), folder)
        pages = groupby(range(len(some.rows)), lambda row: found[len(before), row].page)
        return [first + next(rows) for _, rows in pages]

    blocks: list[Block] = []
    for block in document.blocks:
        if isinstance(block, Table) and len(block.rows) > LONG_ROWS:
            part = max(index for index, one in enumerate(blocks) if isinstance(one, Part))
            blocks += _pages(block, blocks[part:], page_starts)
        else:
            blocks.append(block)
    return structs.replace(document, blocks=blocks)


def _pages(
    table: Table, before: list[Block], page_starts: Callable[[list[Block], Table, int], list[int]]
) -> list[Table]:
    starts, seen = page_starts(before, table, 0), LONG_ROWS
    while seen < len(table.rows):
        first = starts.pop()
        starts, seen = [*starts, *page_starts([], table, first)], first + LONG_ROWS
    return [
        structs.replace(table, rows=table.rows[start:end], new_page=start > 0, apart=bool(start and end))
        for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]


def spelled_out(table: Table, labels: Mapping[str, str]) -> Table:
    """With page numbers as plain text, for setting it away from the pages that they name."""

    def plain(cell: Text) -> Text:
        if not cell.page_of:
            return cell
        text = f"{cell.text} {labels.get(cell.page_of, _WIDEST_PAGE_NUMBER)}".strip()
        return structs.replace(cell, text=text, page_of="")

    return structs.replace(table, rows=tuple(tuple(map(plain, row)) for row in table.rows))
