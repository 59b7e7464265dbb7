"""What a time-history page shows, in the units shown and in seconds from the gate. Nothing is drawn here."""

from dataclasses import dataclass, field

from appliance.judge.history import History
from appliance.judge.results import Judgement
from appliance.judge.track import Floats
from appliance.names import MARKING_LABELS, Departure, Kind, Marking
from appliance.procedure.model import Procedure
from appliance.report import words
from appliance.report.document import Text
from appliance.storage.fields import Unit

OUTLINE_EVERY_S = 2.0


@dataclass(frozen=True)
class Envelope:
    from_s: float
    to_s: float
    low: float | None
    high: float | None
    throughout: bool
    """Otherwise its limits apply at its right end only."""


@dataclass(frozen=True)
class Mark:
    at_s: float
    value: float
    good: bool | None
    """None for a value that no limit applies to."""


@dataclass
class Panel:
    label: tuple[str, str]
    time_s: Floats
    values: Floats
    """NaN breaks the line."""
    shown: list[float]
    """Values that the axis must hold, beside limits and marks."""
    envelopes: list[Envelope] = field(default_factory=list)
    limits: list[float] = field(default_factory=list)
    references: list[float] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    readout: list[Text] = field(default_factory=list)
    cross_check: Floats | None = None


@dataclass(frozen=True)
class Overhead:
    """The bird's-eye view, in lengths past the gate and inside the lane."""

    marking: Marking
    departure: Departure
    path: tuple[Floats, Floats]
    outlines: list[tuple[Floats, Floats]]
    at_alert: tuple[Floats, Floats] | None
    onset_of: str
    """What that outline marks."""
    gate: tuple[float, float]
    """Its center and its width."""
    unit: Unit


@dataclass(frozen=True)
class Plot:
    title: str
    result: Text
    stamp: str
    span_s: tuple[float, float]
    alert_s: float | None
    panels: list[Panel]
    overhead: Overhead
    fix: Text


@dataclass(frozen=True)
class Drive:
    """A judged run, recorded or made up for illustration."""

    name: str
    marking: Marking
    departure: Departure
    procedure: Procedure
    judgement: Judgement
    history: History
    width_m: float
    gate_offset_m: float
    stamp: str = ""
    """Says that this is not a real vehicle's data."""

    def about(self, kind: Kind | None) -> str:
        what = f"{words.alert_name(kind, self.judgement.alerts[kind])} alert" if kind else "lane keeping"
        edge = MARKING_LABELS[self.marking] + " marking" * (self.marking != "road_edge")
        return f"{edge}, {self.departure} departure, {what}"
