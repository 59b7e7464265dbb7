"""A recording's samples on GPS time, and whether they can be trusted there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.judge.recording import Header, Recording
from appliance.judge.source import COVERAGE, Source, StatedFit
from appliance.procedure.model import DataQuality
from appliance.setup.model import Logger, Signals
from dsp import clock
from sensors.blocks import Gap, SampleFormat, Samples

MAX_NCOM_LAG_S = 5.0
"""NCOM later than this may as well be on another time scale, and nothing tells which one is right."""
ORDINARY_PHASE_S = 0.02
"""What a sound unit's latency of a few milliseconds and the stamps on the samples can add up to."""
_FROZEN_S, _FROZEN_SCANS = 0.004, 32


@dataclass(frozen=True)
class Stretch:
    """Scans with no known loss among them. Sample 0 is the first row of `raw`."""

    format: SampleFormat
    raw: NDArray[Any]
    guess_gps_s: float
    """Rough time of sample 0."""
    pps_column: int | None
    pulses: clock.Pulses | None
    trains: list[clock.Train]
    fit: clock.ClockFit | None
    problem: str
    """Why there is no fit."""
    steps_s: Mapping[int, float] = field(default_factory=dict)
    """By channel, how far off an edge may be because a log's channel was slower than these scans."""

    def sample(self, gps_s: float) -> float:
        return self.fit.sample(gps_s) if self.fit else (gps_s - self.guess_gps_s) * self.format.rate_hz

    def gps_s(self, sample: float) -> float:
        return self.fit.gps_s(sample) if self.fit else self.guess_gps_s + sample / self.format.rate_hz

    def signal(self, channels: tuple[int, ...]) -> NDArray[np.float32] | None:
        """None when a channel was not recorded."""
        if not set(channels) <= set(self.format.channels):
            return None
        return self.format.values(self.raw[:, [self.format.channels.index(c) for c in channels]])

    def skew_s(self, channels: tuple[int, ...]) -> float:
        """How much later than the PPS these channels are sampled in each scan."""
        column = float(np.mean([self.format.channels.index(c) for c in channels]))
        return (column - (self.pps_column or 0)) * self.format.skew_s


@dataclass(frozen=True)
class Timebase:
    stretch: Stretch | None
    """The one that holds most of the departure."""
    host_offset_s: float
    gaps: list[Gap]

    def loss(self, from_gps_s: float, to_gps_s: float) -> str:
        """Why samples are, or may be, missing between two instants; empty when none are."""
        stretch = self.stretch
        for gap in self.gaps:
            if gap.source == "adc" and gap.mono_ns / 1e9 + self.host_offset_s >= from_gps_s:
                return gap.reason
        if stretch is None:
            return "there are no samples"
        first, last = stretch.sample(from_gps_s), stretch.sample(to_gps_s)
        if first < -1 or last > len(stretch.raw):
            return "the samples do not cover the whole test"
        fit, pulses = stretch.fit, stretch.pulses
        if fit is None or pulses is None or stretch.pps_column is None:
            return ""
        if frozen_s := _frozen_s(
            stretch.raw[max(0, int(first)) : int(last)], stretch.pps_column, stretch.format, pulses
        ):
            return (
                f"every channel stood still for {frozen_s * 1000:.0f} ms, so the logger filled in a dropout"
            )
        if clock.slipped(fit, stretch.trains, first, last):
            return "the PPS pulses jump, so samples were lost"
        # Past the outer pulses nothing proves the count, but rotated channels show at once in the level.
        for a, b in ((first, fit.pulses[0]), (fit.pulses[-1], last)):
            level = stretch.format.values(stretch.raw[max(0, int(a)) : max(0, int(b)), stretch.pps_column])
            astray = np.count_nonzero(np.abs(level - pulses.idle) > abs(pulses.height) / 8)
            if astray > (0.05 + 2 * pulses.duty * max(1.0, len(level) / fit.rate_hz)) * fit.rate_hz:
                return "the PPS channel left its level, so the channels may have slipped"
        return ""


def _frozen_s(raw: NDArray[Any], pps_column: int, form: SampleFormat, pulses: clock.Pulses) -> float:
    """The length of a stretch that a logger padded with zeros or with its last values, or else 0.

    A made-up signal with no noise stands still too. So stillness counts only where the channels are
    noisy at other times, or where the PPS is off its rest for longer than a pulse.
    """
    moved = raw[1:] != raw[:-1]
    moving = np.zeros(len(moved), bool)
    for column in moved.T:
        moving |= column
    moves = np.r_[-1, np.flatnonzero(moving), len(moved)]
    lengths = np.diff(moves)
    still = lengths >= max(_FROZEN_SCANS, _FROZEN_S * form.rate_hz)
    if not still.any():
        return 0.0
    noisy = moved.mean(axis=0) > 0.3
    if not noisy[pps_column] and noisy.sum() < 2:
        off_rest = np.abs(form.values(raw[moves[:-1] + 1, pps_column]) - pulses.idle) > abs(pulses.height) / 2
        still &= off_rest & (lengths > (_FROZEN_S + 1.5 * pulses.duty) * form.rate_hz)
    return float(lengths[still].max(initial=0)) / form.rate_hz


def align(
    recording: Recording, signals: Signals, offset_s: float, gate_gps_s: float, end_gps_s: float
) -> Timebase:
    """`offset_s` is GPS minus host time as the recording's own packets give it."""
    header = recording.header
    lag_s = 0.0 if header.host_offset_s is None else max(header.host_offset_s - offset_s, 0.0)
    offset_s += lag_s
    gaps = [block for block in recording.blocks if isinstance(block, Gap)]
    groups = _unbroken(
        [block for block in recording.blocks if isinstance(block, Samples) and len(block.data)]
    )
    if header.format is None or not groups:
        return Timebase(None, offset_s, gaps)

    def overlap_s(group: list[Samples]) -> float:
        return min(group[-1].mono_ns / 1e9 + offset_s, end_gps_s) - max(
            group[0].mono_ns / 1e9 + offset_s, gate_gps_s
        )

    group = max(groups, key=overlap_s)
    stretch = _fit(group, header.format, signals, offset_s, header, (gate_gps_s + end_gps_s) / 2)
    if header.source:
        stretch = _as_stated(stretch, header.source, signals.stated)
    if doubt := header.time_doubt or lag_doubt(lag_s):
        stretch = replace(stretch, fit=None, problem=doubt)
    return Timebase(stretch, offset_s, gaps)


def _as_stated(stretch: Stretch, source: Source, logger: Logger) -> Stretch:
    """Allow for what the setup says of a logger. Positions that it stamped late are met by moving the
    samples as much later, so that the track keeps the times of its packets."""
    fit = stretch.fit
    if fit and (source.on_time or logger.navigation):
        delay_s = logger.navigation.delay_s if logger.navigation else 0.0
        doubt_s = fit.doubt_s + COVERAGE * logger.clock_accuracy_s
        fit = replace(fit, origin=fit.origin - delay_s * fit.rate_hz, doubt_s=doubt_s)
    return replace(stretch, fit=fit, steps_s=source.steps_s)


def lag_doubt(lag_s: float) -> str:
    """Why NCOM that comes this much later than it once did names no second; empty when it still does."""
    return f"NCOM is {lag_s:.1f} s late" if lag_s >= MAX_NCOM_LAG_S else ""


def first_scan_host_s(blocks: list[Samples], rate_hz: float) -> float:
    """When the first scan of unbroken blocks was taken. A block is far more often stamped late than early."""
    starts_s = sorted(
        b.mono_ns / 1e9 - (b.first + len(b.data) - 1 - blocks[0].first) / rate_hz for b in blocks
    )
    return starts_s[len(starts_s) // 4]


def held_to_phase(
    fit: clock.ClockFit, phase_s: float, link_delay_s: float, limits: DataQuality
) -> clock.ClockFit:
    """Check a PPS that lies `phase_s` ahead of the time that NCOM's arrival gives.

    Either NCOM is slow, which is harmless, or the pulse is off, which shifts every alert, and the two
    look alike. So what no sound link explains counts as error of the clock, up to the procedure's limit.
    """
    unexplained_s = max(phase_s - link_delay_s, -phase_s)
    if unexplained_s > limits.max_pps_phase_s:
        raise clock.out_of_phase(phase_s)
    return replace(fit, doubt_s=abs(phase_s)) if unexplained_s > ORDINARY_PHASE_S else fit


def _unbroken(blocks: list[Samples]) -> list[list[Samples]]:
    counted = np.cumsum([0, *(len(block.data) for block in blocks)])
    keyed = zip(blocks, counted.tolist(), strict=False)
    return [
        [block for block, _ in group]
        for _, group in groupby(keyed, lambda p: (p[0].segment, p[0].first - p[1]))
    ]


def _fit(
    group: list[Samples],
    form: SampleFormat,
    signals: Signals,
    offset_s: float,
    header: Header,
    middle_gps_s: float,
) -> Stretch:
    raw = np.concatenate([block.data for block in group])
    guess_gps_s = first_scan_host_s(group, form.rate_hz) + offset_s
    if header.source and header.source.on_time:
        second = math.floor(guess_gps_s)
        stated = StatedFit(second, (second - guess_gps_s) * form.rate_hz, form.rate_hz, np.empty(0), 0.0)
        return Stretch(form, raw, guess_gps_s, None, None, [], stated, "")
    if signals.pps not in form.channels:
        return Stretch(
            form, raw, guess_gps_s, None, None, [], None, f"channel {signals.pps} was not recorded"
        )
    column = form.channels.index(signals.pps)
    pulses = clock.find_pulses(form.values(raw[:, column]), form.rate_hz, signals.pps_edge)
    trains = clock.chain(pulses.positions, form.rate_hz)
    if pulses.doubt:
        return Stretch(form, raw, guess_gps_s, column, pulses, trains, None, pulses.doubt)
    middle = float(np.clip((middle_gps_s - guess_gps_s) * form.rate_hz, 0, len(raw)))
    near_gps_s = guess_gps_s + middle / form.rate_hz
    try:
        fit = clock.fit_clock(trains, middle, near_gps_s, header.naming_s)
        if header.link_delay_s is not None:
            fit = held_to_phase(
                fit, fit.gps_s(middle) - near_gps_s, header.link_delay_s, header.procedure.data
            )
    except clock.ClockError as error:
        return Stretch(form, raw, guess_gps_s, column, pulses, trains, None, str(error))
    return Stretch(form, raw, guess_gps_s, column, pulses, trains, fit, "")
