"""Channels of any rates as the even scans that a converter gives, read a window at a time."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SampleFormat, SensorError
from sensors.files.channels import Channel
from sensors.files.text import shown
from sensors.files.times import Even, Flaw

HELD_BELOW_HZ = 100.0
"""A slower light or on/off channel is made into steps: the detectors would miss a ramp that slow."""
BUS_BELOW_HZ = 40.0
"""One this slow is a message from a bus, and changes when it comes. A faster one steps midway."""
_HELD_GRID_HZ = 1000.0
_SLOWEST_HZ, _FASTEST_HZ = 0.1, 1e10
_SPARSEST = 5
"""A file read whole may span this many times what its samples fill."""


# The fastest channel sets the rate and the span, and if it is even its samples pass through untouched.
# The others are interpolated along straight lines, but a state is held until its next update. What had to
# be filled in, across a gap or beyond a channel's ends, is reported with each window.
class Scans:
    def __init__(
        self,
        name: str,
        channels: Mapping[int, Channel],
        on_off: Collection[int] = (),
        span_s: tuple[float, float] | None = None,
        exact: bool = False,
    ) -> None:
        """`channels` go by their numbers in the setup. Scans of states alone cover `span_s`.

        Values are given as a recording stores them, or with `exact` as 64-bit floats.
        """
        settled = {times: times.settled() for times in {channel.timed for channel in channels.values()}}
        self.name, self.on_off = name, on_off
        self.channels = {
            n: c if c.on_change else replace(c, times=settled[c.timed]) for n, c in channels.items()
        }
        self.held = {
            number
            for number, channel in channels.items()
            if channel.on_change or (number in on_off and channel.timed.rate_hz < HELD_BELOW_HZ * 0.99)
        }
        self.grid = self._grid(span_s)
        self.count = self.grid.count
        first, *others = self.channels.values()
        alike = all((other.gain, other.rails) == (first.gain, first.rails) for other in others)
        whole = all(c.times == self.grid and c.read(0, 1).dtype == np.int16 for c in (first, *others))
        dtype, gain = ("<i2", first.gain) if alike and whole else ("<f8" if exact else "<f4", 1.0)
        self.format = SampleFormat(
            self.grid.rate_hz, tuple(channels), dtype, gain, 0.0, first.rails if alike else None
        )

    def _grid(self, span_s: tuple[float, float] | None) -> Even:
        sampled = [channel.timed for number, channel in self.channels.items() if number not in self.held]
        times = max(sampled or [c.timed for c in self.channels.values()], key=lambda one: one.rate_hz)
        for one in sampled:
            if not _SLOWEST_HZ < one.rate_hz <= _FASTEST_HZ:
                raise SensorError(
                    f"{self.name}: it has {one.rate_hz:.3g} samples a second: check the times and their unit"
                )
        if sampled and isinstance(times, Even):
            return times
        start_s, end_s = span_s if span_s and not sampled else (times.start_s, times.end_s)
        rate_hz = times.rate_hz if sampled else _HELD_GRID_HZ
        return Even(math.floor((end_s - start_s) * rate_hz + 0.5) + 1, start_s, rate_hz)

    def step_s(self, number: int) -> float:
        """How far off an edge on this channel may be for having been resampled."""
        channel = self.channels[number]
        if channel.on_change or (
            number not in self.held and channel.timed.rate_hz > 0.99 * self.grid.rate_hz
        ):
            return 0.0
        return (1.0 if channel.timed.rate_hz < BUS_BELOW_HZ else 0.5) / channel.timed.rate_hz

    def read(self, first: int, count: int) -> tuple[NDArray[Any], dict[int, list[Flaw]]]:
        """Raw scans by channels of the part of a window that there is, and each channel's flaws in it."""
        columns = {number: self.column(number, first, count) for number in self.channels}
        raw = np.stack([values for values, _ in columns.values()], axis=1)
        return raw, {number: flaws for number, (_, flaws) in columns.items()}

    def column(self, number: int, first: int, count: int) -> tuple[NDArray[Any], list[Flaw]]:
        channel = self.channels[number]
        first, count = max(first, 0), min(first + count, self.count) - max(first, 0)
        if count <= 0:
            return np.empty(0, self.format.dtype), []
        if channel.times == self.grid:
            values, flaws = channel.read(first, count), list[Flaw]()
            values = values if channel.gain == self.format.gain else values * channel.gain
        else:
            values, flaws = self._resampled(channel, number in self.held, self.grid.read(first, count))
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(self.format.dtype, copy=False), flaws

    def _resampled(
        self, channel: Channel, held: bool, grid_s: NDArray[Any]
    ) -> tuple[NDArray[Any], list[Flaw]]:
        from_s, to_s = float(grid_s[0]), float(grid_s[-1])
        times_s, values, flaws = channel.around(from_s, to_s)
        slack_s = 1.5 / (self.grid.rate_hz if channel.on_change else max(channel.timed.rate_hz, _SLOWEST_HZ))
        if times_s[0] > from_s + slack_s:
            flaws.insert(0, Flaw("gap", from_s, min(float(times_s[0]), to_s)))
        if times_s[-1] < to_s - slack_s and not channel.on_change:
            flaws.append(Flaw("gap", max(float(times_s[-1]), from_s), to_s))
        if held:
            rate_hz = channel.timed.rate_hz
            ahead_s = 0.5 / rate_hz if rate_hz >= BUS_BELOW_HZ else 1e-3 / self.grid.rate_hz
            latest = np.searchsorted(times_s, grid_s + ahead_s, "right") - 1
            return values[latest.clip(0)], flaws
        return np.interp(grid_s, times_s, values), flaws

    def whole(self) -> tuple[NDArray[Any], list[Flaw]]:
        """Every raw scan, and the flaws of all channels in seconds from the first scan."""
        for number, channel in self.channels.items():
            times = channel.timed
            if (
                number not in self.held
                and times.end_s - times.start_s > _SPARSEST * times.count / times.rate_hz
            ):
                gap_s = np.diff(times.read(0, times.count)).max()
                raise SensorError(
                    f"{self.name}: it is mostly gaps, with samples missing for {gap_s:.4g} s at a stretch: "
                    "cut the file there, or record it again"
                )
        raw, flaws = self.read(0, self.count)
        start_s = self.grid.start_s
        found = sorted({flaw for some in flaws.values() for flaw in some}, key=lambda flaw: flaw.from_s)
        return raw, [Flaw(flaw.kind, flaw.from_s - start_s, flaw.to_s - start_s) for flaw in found]


def coded_doubt(channel: Channel, from_s: float, to_s: float) -> str:
    """Why an on/off channel may not be one: a bus signal often has codes for off, ready and each warning."""
    codes = channel.states(from_s, to_s)
    listed = ", ".join(map(str, codes[:8]))
    advice = "export a channel that is 1 only while it warns"
    return f"{shown(channel.name)} takes the values {listed}, and not just two: {advice}" * (len(codes) > 2)


def described(flaws: list[Flaw]) -> list[str]:
    """A line for each kind of flaw, which names the longest."""
    lines = []
    for kind in ("gap", "repeat", "skip"):
        if some := [flaw for flaw in flaws if flaw.kind == kind]:
            worst = max(some, key=lambda flaw: flaw.length_s)
            length, at = f"{worst.length_s:.4g} s", f"{worst.from_s:.3f} s after the first"
            what = {
                "gap": f"a gap: samples are missing for {length}, {at}",
                "repeat": f"a time is repeated {at}",
                "skip": f"its samples are up to {length} apart",
            }[kind]
            more = f" (one of {len(some)})" if len(some) > 1 and kind != "skip" else ""
            lines.append(f"{what}{more}, so some were interpolated")
    return lines
