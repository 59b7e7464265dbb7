"""When a channel's samples were taken: at an even rate, or each at a stamp of its own."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SensorError

Floats = NDArray[np.float64]
Reader = Callable[[int, int], NDArray[Any]]
"""Gives so many values from the first one asked for. Callers stay within the channel."""

COARSEST_TIME_S = 0.001
"""Times may repeat when they were rounded, but no more coarsely than this."""
LATEST_S = 1e11
"""Thousands of years: a stamp beyond it is damage, or in another unit."""
NEAR_S = 0.3
"""The standard filter for a vibration rings for about this long."""
BLIND_S = 0.05
"""A gap this long could hold a whole beep or flash."""

_PAGE = 1 << 16
_HEAD = 1 << 18
"""Stamps enough to give the rate. A file with no more than these is looked at whole."""
_MOST_REPEATS = 0.1
"""With a larger share, the stamps are too coarse to place the samples."""


@dataclass(frozen=True)
class Flaw:
    """A stretch whose values had to be filled in. A "skip" is a sample or two, as a phone's clock gives."""

    kind: Literal["gap", "repeat", "skip"]
    from_s: float
    to_s: float

    @property
    def length_s(self) -> float:
        return self.to_s - self.from_s


def matter(flaws: Iterable[Flaw], from_s: float, onset_s: float | None) -> Flaw | None:
    """The longest flaw that could have moved an onset, or hidden one since `from_s`."""

    def matters(flaw: Flaw) -> bool:
        near = onset_s is not None and flaw.from_s - NEAR_S <= onset_s <= flaw.to_s + NEAR_S
        before = flaw.to_s > from_s and (onset_s is None or flaw.from_s < onset_s)
        return flaw.kind != "skip" and (near or (before and flaw.length_s >= BLIND_S))

    return max(filter(matters, flaws), key=lambda flaw: flaw.length_s, default=None)


@dataclass(frozen=True)
class Even:
    count: int
    start_s: float
    rate_hz: float

    @property
    def end_s(self) -> float:
        return self.start_s + (self.count - 1) / self.rate_hz

    def read(self, first: int, count: int) -> Floats:
        return self.start_s + np.arange(first, first + count) / self.rate_hz

    def around(self, from_s: float, to_s: float) -> tuple[int, Floats, list[Flaw]]:
        """The first sample's number, the times and the flaws of a span, with a sample on each side."""
        first, last = (
            min(max(whole((time_s - self.start_s) * self.rate_hz), 0), self.count - 1)
            for whole, time_s in ((math.floor, from_s), (math.ceil, to_s))
        )
        return first, self.read(first, last - first + 1), []

    def settled(self) -> "Even":
        return self


class Stamps:
    """Times read from the file as they are needed, so that an hour of them is never in memory."""

    def __init__(self, count: int, read: Reader, name: str) -> None:
        self.count, self._read, self._name = count, read, name
        self._stamp = cache(lambda at: float(self.read(at, 1)[0]))
        self._head = _HEAD
        self.around = lru_cache(1)(self._around)
        """The channels of a group ask for the same span in turn."""

    @classmethod
    def of(cls, times_s: Floats, name: str) -> "Stamps":
        stamps = cls(len(times_s), lambda first, count: times_s[first : first + count], name)
        stamps._head = len(times_s)
        return stamps

    @property
    def start_s(self) -> float:
        return self._stamp(0)

    @property
    def end_s(self) -> float:
        end_s = self._stamp(self.count - 1)
        if end_s < self.start_s:
            raise self._backward(self.count)
        return end_s

    @cached_property
    def _steps(self) -> tuple[float, float]:
        """The usual step between different stamps, and the mean step outside gaps."""
        steps_s = np.diff(self.read(0, min(self.count, self._head)))
        if not steps_s.any():
            return math.inf, math.inf
        usual_s = float(np.median(steps_s[steps_s > 0]))
        return usual_s, float(steps_s[steps_s <= _gap_s(usual_s)].mean())

    @property
    def rate_hz(self) -> float:
        """Zero when every stamp is the same."""
        return 1 / max(self._steps[1], 1e-12)

    def read(self, first: int, count: int) -> Floats:
        times_s = np.asarray(self._read(first, count), np.float64)
        if not (sound := np.abs(times_s) < LATEST_S).all():
            raise SensorError(
                f"{self._name}: sample {first + np.argmin(sound) + 1} has no time: fill it in or delete it"
            )
        if (backward := times_s[1:] < times_s[:-1]).any():
            raise self._backward(first + int(backward.argmax()) + 2)
        return times_s

    def _around(self, from_s: float, to_s: float) -> tuple[int, Floats, list[Flaw]]:
        """As `Even.around`. A repeated time is left in; the times that stand for it are a flaw."""
        pages = range(0, self.count, _PAGE)
        low, high = (bisect_right(pages, time_s, key=self._stamp) for time_s in (from_s, to_s))
        first = max(low - 1, 0) * _PAGE
        stamps_s = self.read(first, max(min(high * _PAGE + 1, self.count) - first, 1))
        times_s = self._straightened(stamps_s, first)
        begin = max(int(np.searchsorted(times_s, from_s)) - 1, 0)
        times_s = times_s[begin : np.searchsorted(times_s, to_s, "right") + 1]
        return first + begin, times_s, self._flaws(times_s)

    def settled(self) -> "Even | Stamps":
        """The even rate that the stamps stand for, if they do."""
        if not 2 < self.count <= self._head or not _is_even(self.read(0, self.count)):
            return self
        return Even(self.count, self.start_s, (self.count - 1) / (self.end_s - self.start_s))

    def _straightened(self, stamps_s: Floats, first: int) -> Floats:
        """Between gaps, times that stray from a line only as far as rounding explains are put on it."""
        times_s = stamps_s.copy()
        breaks = np.flatnonzero(np.diff(stamps_s) > _gap_s(self._steps[0])) + 1
        for begin, end in pairwise([0, *breaks.tolist(), len(times_s)]):
            if end - begin > 2 and _is_even(stamps_s[begin:end]):
                times_s[begin:end] = np.linspace(stamps_s[begin], stamps_s[end - 1], end - begin)
        repeats = np.flatnonzero(times_s[1:] == times_s[:-1])
        if len(repeats) > max(_MOST_REPEATS * len(times_s), 1):
            raise SensorError(
                f"{self._name}: sample {first + repeats[0] + 2} has the time of the one before it, as many "
                "do: delete repeated rows, or save the times with more decimals"
            )
        return times_s

    def _flaws(self, times_s: Floats) -> list[Flaw]:
        steps_s, usual_s = np.diff(times_s), self._steps[0]
        flaws = []
        for at in np.flatnonzero((steps_s == 0) | (steps_s > 1.75 * usual_s)).tolist():
            from_s, to_s = float(times_s[at]), float(times_s[at + 1])
            if from_s == to_s:
                flaws.append(Flaw("repeat", from_s, float(times_s[min(at + 2, len(steps_s))])))
            elif to_s - from_s > _gap_s(usual_s):
                flaws.append(Flaw("gap", from_s, to_s))
            elif not at or steps_s[at - 1]:
                flaws.append(Flaw("skip", from_s, to_s))
        return flaws

    def _backward(self, sample: int) -> SensorError:
        return SensorError(
            f"{self._name}: time does not go forward at sample {sample}: keep the rows in order"
        )


Times = Even | Stamps


def _gap_s(usual_s: float) -> float:
    """A longer step is a gap: over three samples, and at fast rates over 2 ms or 20 samples."""
    return max(3.5 * usual_s, min(0.002, 20 * usual_s))


def _is_even(times_s: Floats) -> bool:
    """Rounded times take just two steps, one last digit apart, and stay within that digit of a line."""
    steps_s, mean_s = np.diff(times_s), float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    if mean_s <= 0:
        return False
    stray_s = float(np.abs(times_s - times_s[0] - np.arange(len(times_s)) * mean_s).max())
    if stray_s <= 0.02 * mean_s:
        return True
    digit_s = float(np.ptp(steps_s))
    two_steps = np.minimum(steps_s - steps_s.min(), steps_s.max() - steps_s).max() < 0.01 * digit_s
    return bool(two_steps and stray_s / 1.01 <= digit_s <= COARSEST_TIME_S * 1.01)
