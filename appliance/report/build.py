"""From a stored test to a finished file."""

import os
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from appliance.errors import InputError
from appliance.report import long_tables
from appliance.report.content import compose
from appliance.report.pdf import write_pdf
from appliance.storage.files import PARTIAL, sync_folder
from appliance.storage.stored import StoredTest

_COMPOSING_SHARE = {".pdf": 0.6, ".docx": 0.45}
"""Of the whole time, by format."""


def check_target(out: Path) -> None:
    """Refuse at once what would otherwise fail only after all the work."""
    if out.suffix.lower() not in _COMPOSING_SHARE:
        raise InputError(f"{out}: a report is a PDF or a DOCX: end the name in .pdf or .docx")
    if out.is_dir():
        raise InputError(f"{out} is a folder: give the name of a file")


def build_report(
    stored: StoredTest,
    out: Path,
    *,
    invalid_plots: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> None:
    """Write a PDF or a DOCX, by the suffix. Whatever happens, `out` is the old file or the whole new one."""
    check_target(out)
    suffix = out.suffix.lower()
    share = _COMPOSING_SHARE[suffix]
    if suffix == ".pdf":
        write = write_pdf
    else:
        from appliance.report.word import write_docx as write
    partial = out.with_name(f".report-{secrets.token_hex(4)}{PARTIAL}")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file, tempfile.TemporaryDirectory(prefix="ldwbox-report-") as name:
            folder = Path(name)
            document = compose(stored, folder, invalid_plots, lambda done: progress(share * done))
            document = long_tables.cut(document, folder)
            write(document, folder, file, lambda done: progress(share + (1 - share) * done))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(out)
        sync_folder(out.parent)
    except OSError as error:
        raise InputError(
            f"{out} cannot be written ({error.strerror or error}): check the path, its permissions and the "
            "free space"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    progress(1.0)
