"""The sheets of an XLSX workbook as rows of text."""

import io
import warnings
import zipfile
from typing import Any

from appliance.errors import InputError
from appliance.runlog.header import MAX_COLUMNS
from sensors.files.text import Line, tidy

MAX_UNPACKED_BYTES = 10_000_000
MAX_TAGS = 300_000
MAX_SHEETS = 50
MAX_LINES = 10_000
MAX_ROWS = 200_000
"""Empty ones included."""

UNCALCULATED = "a formula with no saved value"


def read_sheets(data: bytes, name: str) -> dict[str, list[Line]]:
    """Each visible sheet by its title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never gives more of a member than the size that is declared for it.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name}: it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB: "
                    "save the run log's sheet alone, or as CSV"
                )
            # The time and memory that parsing takes go by tags, not by bytes.
            if sum(archive.read(member).count(b"<") for member in archive.infolist()) > MAX_TAGS:
                raise InputError(f"{name}: it has too many cells: save the run log's sheet alone, or as CSV")
            if not any(member.startswith("xl/") for member in archive.namelist()):
                raise InputError(f"{name}: it is not an XLSX workbook: save the run log as XLSX or CSV")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            if len(values.worksheets) > MAX_SHEETS:
                raise InputError(
                    f"{name}: it has more than {MAX_SHEETS} sheets: save the run log's sheet alone"
                )
            return {
                sheet.title: _lines(sheet, typed, name)
                for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True)
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except (
        Exception
    ) as error:  # A damaged workbook raises almost anything from zipfile, zlib and the XML parser.
        raise InputError(
            f"{name}: the workbook is damaged ({type(error).__name__}): save it again as XLSX or CSV"
        ) from None


def _lines(sheet: Any, typed: Any, name: str) -> list[Line]:
    # Some programs state a wrong extent, which would hide rows.
    sheet.reset_dimensions()
    typed.reset_dimensions()
    rows = zip(
        sheet.iter_rows(max_col=MAX_COLUMNS),
        typed.iter_rows(max_col=MAX_COLUMNS, values_only=True),
        strict=True,
    )
    lines: list[Line] = []
    for number, (cells, sources) in enumerate(rows, 1):
        if number > MAX_ROWS or len(lines) > MAX_LINES:
            raise InputError(
                f"{name}: a sheet has more than {MAX_LINES} rows in use: delete those below the run log"
            )
        if sources.count(None) == len(sources):
            continue
        width = max(i for i, source in enumerate(sources) if source is not None) + 1
        texts = [_text(cell, source) for cell, source in zip(cells[:width], sources, strict=False)]
        if any(texts):
            lines.append(Line(number, texts))
    return lines


def _text(cell: Any, source: object) -> str:
    if cell.value is None:
        # A formula whose saved result is empty text is typed as text.
        return "" if source is None or cell.data_type != "n" else UNCALCULATED
    if isinstance(cell.value, float):
        return f"{cell.value:.12g}"
    return tidy(str(cell.value).replace("_x000D_", " "))
