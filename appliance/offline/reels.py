"""A file's sensor channels with a clock on them, from which each run's samples are cut."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from appliance.errors import InputError
from appliance.offline.wav_clock import WavClock, survey_clock
from appliance.setup.model import Setup
from appliance.setup.signal_file import ON_OFF_KINDS
from sensors.files.channels import Channel, Log
from sensors.files.scans import Scans, coded_doubt
from sensors.files.text import shown
from sensors.files.times import Flaw

MOST_RATE_HZ = 1_000_000
"""A run is held in memory, at the rate of its fastest channel."""
_KEPT_CHANNELS = 8
"""A WAV with no more is stored whole, so that an alert can be set up on a spare channel later."""


@dataclass(frozen=True)
class Reel:
    scans: Scans
    clock: WavClock
    on_time: bool
    """The clock is exact by the setup's word; else it only names the seconds that the PPS marks."""
    doubt: str = ""

    @property
    def span_gps_s(self) -> tuple[float, float]:
        return self.clock.start_gps_s, self.clock.gps_s(self.scans.count)

    @property
    def warnings(self) -> list[str]:
        if self.clock.pulseless:
            return [
                f"{self.scans.name} has no PPS on the setup's channel: correct pps under [signals], or if "
                'the logger kept GPS time, put clock = "gps" there and give --start exactly'
            ]
        return [
            f"the PPS jumps by {lost_s * 1000:.0f} ms at {scan / self.clock.rate_hz:.0f} s into "
            f"{self.scans.name}; later runs take it that no more was lost"
            for scan, lost_s in self.clock.losses
        ]

    def overlap_s(self, from_gps_s: float, to_gps_s: float) -> float:
        return min(self.span_gps_s[1], to_gps_s) - max(self.span_gps_s[0], from_gps_s)

    def doubts(self, from_gps_s: float, to_gps_s: float) -> list[str]:
        """About a run in that span."""
        grid = self.scans.grid
        span_s = [grid.start_s + self.clock.scan(gps_s) / grid.rate_hz for gps_s in (from_gps_s, to_gps_s)]
        coded = (coded_doubt(self.scans.channels[number], *span_s) for number in self.scans.on_off)
        return list(filter(None, (self.doubt, *coded)))

    def cut(
        self, from_gps_s: float, to_gps_s: float
    ) -> tuple[int, NDArray[Any], dict[int, tuple[Flaw, ...]]]:
        """The first scan's number, the raw scans, and what had to be filled in."""
        first, grid = max(self.clock.scan(from_gps_s), 0), self.scans.grid
        raw, flaws = self.scans.read(first, self.clock.scan(to_gps_s) - first)

        def gps_s(time_s: float) -> float:
            return self.clock.gps_s((time_s - grid.start_s) * grid.rate_hz)

        filled = {
            number: tuple(Flaw(f.kind, gps_s(f.from_s), gps_s(f.to_s)) for f in some if f.kind != "skip")
            for number, some in flaws.items()
        }
        return first, raw, {number: some for number, some in filled.items() if some}


def scans_of(log: Log, setup: Setup) -> Scans:
    """The channels that the setup uses, once it is clear that they can serve."""
    signals = setup.signals
    uses = [(signals.pps, "the PPS")] if signals.stated.clock == "pps" else []
    uses += [(number, f"the {alert.kind} alert") for alert in setup.alerts for number in alert.channels]
    channels: dict[int, Channel] = {}
    users: dict[int, str] = {}
    for number, what in uses:
        channel = channels[number] = log.pick(signals.named(number), what)
        if id(channel) in users:
            raise InputError(
                f"{log.name}: channel {shown(channel.name)} is used by both {users[id(channel)]} and {what}: "
                "give each signal its own"
            )
        users[id(channel)] = what
    for alert in setup.alerts:
        rate_hz = min((channels[number].timed.rate_hz for number in alert.channels), default=math.inf)
        if alert.profile.frequency_hz and alert.profile.frequency_hz >= rate_hz / 2:
            raise InputError(
                f"{log.name} at {rate_hz:g} S/s cannot hold the {alert.kind} alert's "
                f"{alert.profile.frequency_hz:g} Hz: record at a higher rate, or correct frequency_hz"
            )
    if log.format == "WAV" and len(log.channels) <= _KEPT_CHANNELS and not signals.stated.names:
        channels = dict(enumerate(log.channels, 1))
    on_off = [number for alert in setup.alerts if alert.kind in ON_OFF_KINDS for number in alert.channels]
    scans = Scans(log.name, dict(sorted(channels.items())), on_off, log.span_s)
    if scans.format.rate_hz > MOST_RATE_HZ:
        raise InputError(
            f"{log.name}: {scans.format.rate_hz:g} S/s is over the limit of {MOST_RATE_HZ}: "
            "check its times, or export it at a lower rate"
        )
    return scans


def reel_of(
    scans: Scans,
    zero_gps_s: float,
    setup: Setup,
    fixed_gps_s: float,
    progress: Callable[[float], None],
    doubt: str = "",
) -> Reel:
    """`zero_gps_s` is when the file's own times were zero."""
    start_gps_s = zero_gps_s + scans.grid.start_s
    if setup.signals.stated.clock != "pps":
        return Reel(scans, WavClock(start_gps_s, scans.format.rate_hz, (), None), True, doubt)
    return Reel(scans, survey_clock(scans, setup.signals, start_gps_s, fixed_gps_s, progress), False, doubt)
