"""The parts of a split recording as one, and files with different channels side by side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SensorError
from sensors.files.channels import Channel, Log
from sensors.files.times import Even, Reader, Stamps, Times


def chained(logs: Sequence[Log], shifts_s: Sequence[float]) -> Log:
    """Parts that follow one another once each has its shift added. It has the first one's calendar."""
    if len(logs) == 1 and not shifts_s[0]:
        return logs[0]
    name = ", ".join(log.name for log in logs)
    for (before, before_s), (after, after_s) in pairwise(zip(logs, shifts_s, strict=True)):
        if layout(before) != layout(after):
            raise SensorError(f"{after.name} has other channels than {before.name}: they cannot be joined")
        if after.span_s[0] + after_s < before.span_s[1] + before_s:
            raise SensorError(f"{before.name} and {after.name} overlap in time: analyze each by itself")

    @cache
    def times(parts: tuple[Times | None, ...]) -> Times | None:
        timed = [(part, shift_s) for part, shift_s in zip(parts, shifts_s, strict=True) if part]
        return _chained_times(timed, name) if len(timed) == len(parts) else None

    def channel(parts: tuple[Channel, ...]) -> Channel:
        first, counts = parts[0], [part.samples for part in parts]
        if any((part.gain, part.rails) != (first.gain, first.rails) for part in parts):
            raise SensorError(f"{name}: the parts store their samples differently: save them alike")
        read = _chained_reader([part.read for part in parts], counts)
        return replace(first, samples=sum(counts), read=read, times=times(tuple(p.times for p in parts)))

    channels = [channel(parts) for parts in zip(*(log.channels for log in logs), strict=True)]
    return replace(logs[0], name=name, channels=channels, warnings=[w for log in logs for w in log.warnings])


def side_by_side(logs: Sequence[Log]) -> Log:
    """Files on one clock, with their channels numbered on from one to the next."""
    return replace(
        logs[0],
        name=", ".join(log.name for log in logs),
        channels=[channel for log in logs for channel in log.channels],
        warnings=[warning for log in logs for warning in log.warnings],
    )


def layout(log: Log) -> tuple[tuple[str, str], ...]:
    return tuple((channel.name, channel.unit) for channel in log.channels)


def next_s(log: Log) -> float:
    """When the sample after its last would have been taken."""
    return log.span_s[1] + 1 / max(1.0, *(channel.times.rate_hz for channel in log.channels if channel.times))


def _chained_times(parts: list[tuple[Times, float]], name: str) -> Times:
    first, count = parts[0][0], sum(times.count for times, _ in parts)
    if isinstance(first, Even):
        whole = Even(count, first.start_s + parts[0][1], first.rate_hz)
        firsts = accumulate((times.count for times, _ in parts), initial=0)
        if all(
            isinstance(times, Even)
            and times.rate_hz == first.rate_hz
            and abs(times.start_s + shift_s - whole.read(at, 1)[0]) * first.rate_hz < 0.1
            for (times, shift_s), at in zip(parts, firsts, strict=False)
        ):
            return whole

    def shifted(times: Times, shift_s: float) -> Reader:
        return lambda first, count: times.read(first, count) + shift_s

    return Stamps(
        count, _chained_reader([shifted(*part) for part in parts], [t.count for t, _ in parts]), name
    )


def _chained_reader(readers: list[Reader], counts: list[int]) -> Reader:
    spans = list(pairwise(accumulate(counts, initial=0)))

    def read(first: int, count: int) -> NDArray[Any]:
        return np.concatenate(
            [
                part(max(first, begin) - begin, min(first + count, end) - max(first, begin))
                for part, (begin, end) in zip(readers, spans, strict=True)
                if first < end and first + count > begin
            ]
        )

    return read
