"""One run's raw data in memory: all that judging may look at."""

from dataclasses import dataclass

from msgspec import Struct

from appliance.judge.source import Source
from appliance.names import Departure, Marking
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from sensors.blocks import Block, SampleFormat

VERSION = 2

LIVE_NAMING_S = (-0.05, 0.2)
"""NCOM can arrive late but never early, so on the box the truth lies mostly after the guess."""
FILE_NAMING_S = (-0.3, 0.3)


class Header(Struct, frozen=True, kw_only=True):
    """The first message of a recording."""

    version: int = VERSION
    software: str
    test: str
    run: int
    simulated: bool
    marking: Marking
    departure: Departure
    """The course whose gate began the run. Where courses share a gate, the ending names the one driven."""
    setup: Setup
    procedure: Procedure
    format: SampleFormat | None
    """None when there was no ADC."""
    naming_s: tuple[float, float]
    """How far the true time may lie from a guess made by host times."""
    host_offset_s: float | None
    """GPS time minus host time, by the promptest packets heard before the run."""
    time_doubt: str = ""
    """Why those host times cannot name the second, when something before the run showed that."""
    link_delay_s: float | None = None
    """The most that a sound link adds to NCOM's arrival: 0 for Ethernet. None where host times were not
    measured, as in a lab's files, and so say nothing about the phase of the PPS."""
    source: Source | None = None
    """None when the box made the recording itself."""


class Ending(Struct, frozen=True, kw_only=True):
    """The last message of a recording that was not interrupted."""

    marking: Marking
    departure: Departure
    why: str = ""
    """Why the run was given up; empty when the vehicle got all the way over the line."""


@dataclass(frozen=True)
class Recording:
    header: Header
    blocks: list[Block]
    ending: Ending | None

    @property
    def series(self) -> tuple[Marking, Departure]:
        source = self.ending or self.header
        return source.marking, source.departure
