"""The report's chapters in order."""

from collections.abc import Callable
from pathlib import Path

from appliance.report.document import Contents, Document, one_line, paragraph
from appliance.report.run_log import run_log
from appliance.report.subject import Subject
from appliance.storage.stored import StoredTest


def compose(
    stored: StoredTest, folder: Path, invalid_plots: bool, progress: Callable[[float], None]
) -> Document:
    subject = Subject(stored, folder)
    blocks = [paragraph(subject.procedure.title, "Title"), Contents(), *run_log(subject)]
    marks = "SIMULATED DATA" if stored.test.simulated else ""
    return Document(subject.procedure.name, "", subject.day, one_line(subject.vehicle), marks, "", blocks)
