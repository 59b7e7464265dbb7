"""What a recording that was cut from another logger's files knows of them."""

from dataclasses import dataclass

from msgspec import Struct

from dsp.clock import ClockFit
from sensors.files.times import Flaw

COVERAGE = 2.0
"""From one standard deviation to about 95 %. OxTS's accuracies, of no stated level, are taken as one."""


class Source(Struct, frozen=True, kw_only=True):
    on_time: bool = False
    """The samples' host times are exact, so no PPS is looked for."""
    steps_s: dict[int, float] = {}
    """By channel, how far off an edge may be for the channel's having been resampled."""
    filled: dict[int, tuple[Flaw, ...]] = {}
    """By channel, the stretches of GPS time that were interpolated."""
    doubts: tuple[str, ...] = ()
    """What the files as a whole showed to be uncertain about this run."""


@dataclass(frozen=True)
class StatedFit(ClockFit):
    """A clock that rests on the setup's word, and on no pulses."""

    def error_s(self, sample: float) -> float:
        return self.doubt_s
