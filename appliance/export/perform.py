"""One task from the page, as the export process carries it out."""

import errno
import shutil
from dataclasses import replace
from typing import IO

import msgspec

from appliance.errors import InputError
from appliance.export.contents import Progress, lost_warning, raw_bytes, write_report
from appliance.export.iso_mme.folders import export_iso_mme
from appliance.export.iso_mme.keys import keys_of
from appliance.export.names import megabytes
from appliance.export.task import News, Task
from appliance.export.usb import write_to_stick
from appliance.export.writing import write_zip

_REPORT_BYTES = 2_000_000
_PAGES_BYTES = 1_000_000
"""More than a run's plot pages and their working files take, in either format."""


def perform(task: Task, pipe: IO[bytes]) -> None:
    def tell(news: News) -> None:
        pipe.write(msgspec.json.encode(news) + b"\n")

    try:
        message, whole = _do(task, lambda fraction, doing: tell(News(0.99 * fraction, doing)))
    except InputError as error:
        tell(News(message=str(error), state="failed"))
    except OSError as error:
        problem = f"the box's disk cannot take the download ({error.strerror}): export to a USB stick"
        tell(News(message=problem, state="failed"))
    else:
        tell(News(1.0, message, "done", whole))


def _do(task: Task, progress: Progress) -> tuple[str, bool]:
    stored = task.stored

    def make_room(count: int) -> None:
        if not _has_room(task, count):
            raise OSError(errno.ENOSPC, f"its last {megabytes(task.reserve_bytes)} are kept for runs")

    if task.what == "usb":
        # A full card is just when the operator is told to export, so the stick must then be enough.
        cramped = not _has_room(task, _report_bytes(task))
        name, made = write_to_stick(stored, task.target, task.device, progress, work_there=cramped)
        message = f"Saved as {name} on {task.target.name}, and read back."
    elif task.what == "bundle":
        make_room(raw_bytes(stored) + _report_bytes(task))
        made = write_zip(stored, task.target, progress, task.invalid_plots, make_room)
        message = "The bundle is ready."
    elif task.what == "iso-mme":
        written = export_iso_mme(stored, keys_of(stored.folder.parents[1]), task.target, progress, make_room)
        return "".join(
            ["The ISO-MME export is ready.", *(f" Warning: {text}." for text in written.warnings)]
        ), False
    else:
        make_room(_report_bytes(task))
        write_report(stored, task.target, progress, task.invalid_plots)
        return "The report is ready.", False
    return (f"{message} Warning: {lost_warning(made)}.", False) if made.lost else (message, True)


def _has_room(task: Task, count: int) -> bool:
    return task.scratch.is_dir() and shutil.disk_usage(task.scratch).free - count >= task.reserve_bytes


def _report_bytes(task: Task) -> int:
    pictures = raw_bytes(replace(task.stored, runs=()))
    return _REPORT_BYTES + pictures + _PAGES_BYTES * len(task.stored.runs)
