"""Reports as other programs see them."""

import os
import re
import shutil
import subprocess
from functools import cache

import docx
import numpy as np
import pypdf
import pypdfium2
import pytest


@cache
def page_texts(path):
    """By pypdf, which is slow: for files that are written once."""
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(path).pages]


def page_lines(path):
    """Each page as lines, a table's row on one."""
    pages = pypdfium2.PdfDocument(path)
    return [
        [" ".join(line.split()) for line in p.get_textpage().get_text_range().splitlines()] for p in pages
    ]


def whole_text(path):
    return " ".join(line for page in page_lines(path) for line in page)


def through_libreoffice(paths, folder):
    """The PDFs that LibreOffice prints from DOCX files."""
    if not shutil.which("soffice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("LibreOffice (soffice) is not installed")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", folder, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=900)
    return [folder / path.with_suffix(".pdf").name for path in paths]


def docx_tables(path):
    return [[[cell.text for cell in row.cells] for row in one.rows] for one in docx.Document(path).tables]


def contents(path):
    """The contents page as (title, page label)."""
    lines = next(page for page in page_lines(path) if "Contents" in page)
    return [m.groups() for line in lines if (m := re.fullmatch(r"(.+?) ?(?:\. ?){5,}((?:[A-F]-)?\d+)", line))]


def labeled(path):
    """Each page's lines by the number in its footer, in order; the cover's is None."""
    pages = page_lines(path)
    footers = (
        re.findall(r"\bPage ((?:[A-F]-)?\d+|[ivx]+)\b", "\n".join(page), re.MULTILINE) for page in pages
    )
    found = {labels[-1] if labels else None: page for labels, page in zip(footers, pages, strict=True)}
    assert len(found) == len(pages)
    return found


def misplaced(path):
    """Pieces of text that leave the margins or cover one another, as (page, text)."""
    found = []
    for number, page in enumerate(pypdfium2.PdfDocument(path), start=1):
        text = page.get_textpage()
        boxes = np.array([text.get_rect(index) for index in range(text.count_rects())])
        low, high = boxes[:, :2], boxes[:, 2:]
        shared = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
        covered = np.triu((shared > 1.5).all(axis=2), 1).any(axis=1)
        outside = ((low < (52, 28)) | (high > (560, 760))).any(axis=1)
        found += [(number, text.get_text_bounded(*box)) for box in boxes[covered | outside].tolist()]
    return found
