"""The test being reported, with what several chapters need to know about it."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

from appliance.errors import InputError
from appliance.judge.scoring import Row, Series
from appliance.names import KIND_LABELS, KINDS, Kind, capitalized
from appliance.procedure.model import Procedure
from appliance.report import words
from appliance.report.document import BLANK, Block, Cell, Figure, Part, Table, heading, one_line, paragraph
from appliance.report.measures import LATERAL, SPEED, Measures
from appliance.report.svg import Svg
from appliance.setup.model import Setup
from appliance.storage import sheets
from appliance.storage.files import read_record, sha256
from appliance.storage.records import VERSION, Run, Test
from appliance.storage.stored import TEST_FILE, StoredTest
from appliance.units import MPS_PER_KPH


@dataclass
class Subject:
    stored: StoredTest
    folder: Path
    """Where figures wait, so that memory does not hold them."""
    _letter: str = ""
    """Of the appendix being written."""
    _numbers: Counter[tuple[str, str]] = field(default_factory=Counter)

    @cached_property
    def measures(self) -> Measures:
        return Measures("metric" if self.stored.test.details.get("report_units") == "Metric" else "us")

    @property
    def status(self) -> str:
        """An open point makes a draft, whatever was typed."""
        return "Draft" if self.stored.summary.provisional else self.text("report_status")

    @property
    def limits_checked(self) -> tuple[str, date] | None:
        """A check of the test's own limits says nothing of another procedure's."""
        return None if self.judged_under else sheets.limits_checked(self.stored.test)

    @cached_property
    def judged_by_first_release(self) -> list[int]:
        runs = () if self.judged_under else self.stored.runs
        return [run.number for run in runs if run.software == words.FIRST_RELEASE]

    @property
    def procedure(self) -> Procedure:
        return self.stored.test.procedure

    @property
    def vehicle(self) -> str:
        return self.stored.setup.vehicle.name.strip()

    @cached_property
    def setups(self) -> dict[str, Setup]:
        """Those that judged a run; before the first run, the present one."""
        names = [run.setup_id for run in self.stored.runs] or [self.stored.test.setup_id]
        return {name: self.stored.setups[name] for name in names}

    @cached_property
    def kinds(self) -> list[Kind]:
        measured = {alert.kind for setup in self.setups.values() for alert in setup.alerts}
        return [kind for kind in KINDS if kind in measured or (kind == "haptic" and self.steers)]

    @cached_property
    def steers(self) -> bool:
        """Whether the vehicle's own correction counts as a warning."""
        return self.procedure.warning.steering and any(setup.steering for setup in self.setups.values())

    def kind_name(self, kind: Kind) -> str:
        """Over the whole test. `words.alert_name` has it for one run."""
        if kind != "haptic" or not self.steers:
            return KIND_LABELS[kind]
        sensed = any(alert.kind == kind for setup in self.setups.values() for alert in setup.alerts)
        return f"{KIND_LABELS[kind]} or {words.STEERING}" if sensed else words.STEERING

    @property
    def title(self) -> str:
        tested = ["Lane Departure Warning"] * self.procedure.warns + ["Lane Keeping"] * bool(
            self.procedure.keeping
        )
        return f"{words.joined(tested)} Test"

    @property
    def response(self) -> str:
        """What the vehicle must do as it drifts."""
        return words.joined(
            ["alert"] * self.procedure.warns + ["intervention"] * bool(self.procedure.keeping), "or"
        )

    def termed(self, text: str) -> str:
        """The forms call the system LDW, whatever the test."""
        return text if self.procedure.warns else capitalized(text.replace("LDW", "lane keeping"))

    def series_name(self, series: Series) -> str:
        aims = [self.measures.limit(LATERAL, series.lateral_mps)] if series.lateral_mps is not None else []
        aims += [self.measures.limit(SPEED, series.speed_kph * MPS_PER_KPH)] if series.speed_kph else []
        name = words.series(series.marking, series.departure)
        return f"{name} at {words.joined(aims)}" if aims else name

    @cached_property
    def valid(self) -> list[Row]:
        return [row for row in self.stored.summary.runs if row.result != "invalid"]

    @property
    def cells_lacking(self) -> int:
        """Of those that any choice may fill."""
        needed = 0 if self.stored.test.cells else self.procedure.matrix.cells_needed or 0
        return max(0, needed - len(self.stored.summary.series))

    @cached_property
    def dates(self) -> tuple[date, date] | None:
        return sheets.test_dates(self.stored)

    @property
    def day(self) -> date | None:
        """The report's own date."""
        typed = sheets.as_date(self.stored.test.details.get("report_date"))
        return typed or (self.dates[1] if self.dates else None)

    @cached_property
    def missing(self) -> list[sheets.Field]:
        """The report's date is not missing while the last test date stands in for it."""
        return [one for one in sheets.missing(self.stored.test) if one.key != "report_date" or not self.day]

    @property
    def short_series(self) -> list[Series]:
        """Even a test that has already failed is unfinished while it has one of these."""
        return [one for one in self.stored.summary.series if one.result == "incomplete"]

    @cached_property
    def judged_under(self) -> Procedure | None:
        """The test's own procedure, when this is a view of it under another."""
        try:
            own = read_record(self.stored.folder / TEST_FILE, Test, VERSION).procedure
        except InputError:
            return None
        return None if own == self.procedure else own

    @cached_property
    def lost(self) -> dict[int, str]:
        """What is wrong with each recording that is not the one that was judged, by run number."""
        return {run.number: fault for run in self.stored.runs if (fault := self._fault(run))}

    def _fault(self, run: Run) -> str:
        try:
            return "" if sha256(self.stored.recording_path(run)) == run.sha256 else "damaged"
        except FileNotFoundError:
            return "missing"
        except OSError:
            return "unreadable"

    def text(self, key: str) -> str:
        """A data-sheet field as printed; empty when there is none."""
        return sheets.shown(
            sheets.BY_KEY[key], self.stored.test.details.get(key), self.measures.units
        ).strip()

    def wording(self, key: str) -> str:
        """A text of the lab template, or else the standard one, with its placeholders filled in."""
        field, procedure = sheets.BY_KEY[key], self.procedure
        foreign = field.template == "procedure" and self.judged_under
        values = {
            "vehicle": self.vehicle,
            "lab": self.text("lab_name"),
            "sponsor": self.text("sponsor"),
            "contract": self.text("contract"),
            "procedure": f"{procedure.title} ({procedure.source})",
        }
        text = ("" if foreign else self.text(key)) or sheets.standard(field, procedure)
        return re.sub(r"\{(\w+)\}", lambda name: values.get(name[1].lower(), name[0]) or words.UNFILLED, text)

    def cell(self, key: str) -> Cell:
        return self.text(key) or (BLANK if sheets.BY_KEY[key].required else "")

    def test_days(self) -> str:
        return " to ".join(dict.fromkeys(map(words.day, self.dates or ())))

    def appendix(self, letter: str, title: str) -> list[Block]:
        """Pages, tables and figures take this letter from here on."""
        self._letter = letter
        return [Part(f"{letter}-"), heading(1, f"Appendix {letter}. {title}")]

    def number(self, kind: str) -> str:
        """That of the next "Figure" or "Table"."""
        self._numbers[kind, self._letter] += 1
        return f"{self._letter}{self._numbers[kind, self._letter]}"

    def numbered(self, title: str, table: Table) -> list[Block]:
        return [paragraph(f"Table {self.number('Table')}. {title}", "Table Caption"), table]

    def drawn(self, svg: Svg, caption: str) -> Figure:
        number = self.number("Figure")
        (self.folder / f"{number}.svg").write_text(svg.source(), encoding="utf-8")
        caption = one_line(f"Figure {number}. {caption}")
        return Figure(f"{number}.svg", svg.width, svg.height, caption, f"Figure_{number}")
