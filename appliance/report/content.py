"""The report's chapters in order."""

from collections.abc import Callable
from pathlib import Path

from appliance.report import evidence, front
from appliance.report.data_sheets import data_sheets
from appliance.report.distances import distances
from appliance.report.document import Document, one_line
from appliance.report.histories import histories
from appliance.report.method import method
from appliance.report.pictures import pictures
from appliance.report.run_log import run_log
from appliance.report.subject import Subject
from appliance.storage.stored import StoredTest


def compose(
    stored: StoredTest, folder: Path, invalid_plots: bool, progress: Callable[[float], None]
) -> Document:
    """Figures are written to `folder` on the way."""
    subject = Subject(stored, folder)
    blocks = [
        *front.cover(subject),
        *front.documentation(subject),
        *front.introduction(subject),
        *data_sheets(subject),
        *method(subject),
        *distances(subject),
        *pictures(subject, "photo"),
        *pictures(subject, "manual"),
        *run_log(subject),
        *histories(subject, invalid_plots, progress),
        *evidence.onsets(subject),
        *evidence.records(subject),
    ]

    def line(*parts: str) -> str:
        return one_line(" · ".join(filter(None, parts)))

    return Document(
        title=line(front.TITLE, subject.vehicle),
        author=line(subject.text("lab_name")),
        day=subject.day,
        header=line(subject.vehicle, subject.procedure.name),
        marks=line(*(mark for mark, _ in front.standing(subject))),
        footer=line(subject.text("report_number"), subject.text("report_status"), subject.text("lab_name")),
        blocks=blocks,
    )
