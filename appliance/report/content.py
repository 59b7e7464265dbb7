"""The report's chapters in order."""

from collections.abc import Callable
from pathlib import Path

from appliance.report import keeping, pictures
from appliance.report.cross_checks import cross_checks
from appliance.report.data_sheets import data_sheets
from appliance.report.distances import distances
from appliance.report.document import Document, heading, one_line
from appliance.report.evidence import records
from appliance.report.front import front_matter
from appliance.report.histories import histories
from appliance.report.introduction import introduction, standing
from appliance.report.method import method
from appliance.report.onsets import onsets
from appliance.report.run_log import run_log
from appliance.report.subject import Subject
from appliance.storage.stored import StoredTest


def compose(
    stored: StoredTest, folder: Path, invalid_plots: bool, progress: Callable[[float], None]
) -> Document:
    """Figures are written to `folder` on the way."""
    subject = Subject(stored, folder)
    blocks = [
        *front_matter(subject),
        *introduction(subject),
        *data_sheets(subject),
        *method(subject),
        heading(1, "IV. Measured distances", new_page=True),
        *(keeping.results(subject) if subject.procedure.keeping else []),
        *(distances(subject) if subject.procedure.warns else []),
        *cross_checks(subject),
        *pictures.photographs(subject),
        *pictures.manual(subject),
        *run_log(subject),
        *histories(subject, invalid_plots, progress),
        *onsets(subject),
        *records(subject),
    ]

    def line(*parts: str) -> str:
        return one_line(" · ".join(filter(None, parts)))

    return Document(
        title=line(subject.title, subject.vehicle),
        author=line(subject.text("lab_name")),
        day=subject.day,
        header=line(subject.vehicle, subject.title),
        marks=line(*(mark for mark, _ in standing(subject))),
        footer=line(subject.text("report_number"), subject.status, subject.text("lab_name")),
        blocks=blocks,
    )
