"""A framed pair of axes on an SVG."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from appliance.judge.track import Floats
from appliance.report import words
from appliance.report.document import INK
from appliance.report.svg import Svg, box, polyline, segments

Range = tuple[float, float]
Values = TypeVar("Values", float, Floats)

TICK_SIZE = 7
_GRID = "#dcdfe3"


def padded(values: Iterable[float], share: float = 0.1) -> Range:
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    room = (max(finite) - min(finite)) * share or 1.0
    return min(finite) - room, max(finite) + room


def ticks(limits: Range, most: int) -> list[tuple[float, str]]:
    """Round values within limits, in steps of 1, 2 or 5 times a power of ten."""
    low, high = sorted(limits)
    power = math.floor(math.log10((high - low) / most))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if n * 10.0**power * most >= high - low)
    places = max(0, -math.floor(math.log10(step) + 1e-9))
    values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(value, words.fixed(value, places)) for value in values]


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest sample of each point's width, so that no peak is lost."""
    size = int(len(x) / (abs(x[-1] - x[0]) + 1))
    if size < 3:
        return x, y
    bins = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    starts = np.arange(len(bins)) * size
    keep = np.unique(np.r_[0, starts + bins.argmin(axis=1), starts + bins.argmax(axis=1), len(y) - 1])
    return x[keep], y[keep]


def stretches(mask: np.typing.NDArray[np.bool_]) -> list[slice]:
    """Each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(*pair) for pair in list(pairwise(edges))[::2]]


@dataclass(frozen=True)
class Axes:
    svg: Svg
    left: float
    top: float
    right: float
    bottom: float
    x_range: Range
    y_range: Range
    """At the bottom, then at the top."""

    def x(self, value: Values) -> Values:
        first, last = self.x_range
        return self.left + (value - first) * (self.right - self.left) / (last - first)

    def y(self, value: Values) -> Values:
        first, last = self.y_range
        return self.bottom - (value - first) * (self.bottom - self.top) / (last - first)

    def level(self, value: float, dash: str = "", weight: float = 0.7) -> None:
        self.svg.line(self.left, self.y(value), self.right, self.y(value), weight=weight, dash=dash)

    def grid(self, x_most: int, y_most: int, x_labels: bool) -> None:
        across = ticks(self.x_range, x_most) if x_most else []
        up = ticks(self.y_range, y_most)
        lines = [(self.x(x), self.top, self.x(x), self.bottom) for x, _ in across]
        lines += [(self.left, self.y(y), self.right, self.y(y)) for y, _ in up]
        self.svg.path(segments(lines), _GRID, weight=0.4)
        for y, label in up:
            self.svg.text(self.left - 3, self.y(y) + 2.4, label, TICK_SIZE, "end")
        for x, label in across if x_labels else ():
            self.svg.text(self.x(x), self.bottom + 9, label, TICK_SIZE, "middle")

    def frame(self, label: tuple[str, str], x_label: str = "") -> None:
        self.svg.path(box(self.left, self.top, self.right, self.bottom), INK, weight=0.6)
        for x, line in zip((8, 17), label, strict=True):
            self.svg.text(x, (self.top + self.bottom) / 2, line, 8, "middle", upright=True)
        if x_label:
            self.svg.text((self.left + self.right) / 2, self.bottom + 19, x_label, 8, "middle")

    def trace(self, x: Floats, y: Floats, colour: str, weight: float = 0.9, dash: str = "") -> None:
        """A line that breaks at NaN and where it leaves the frame."""
        x, y = self.x(x), self.y(y)
        within = (y >= self.top) & (y <= self.bottom)
        reaches = within | np.r_[within[1:], False][: len(y)] | np.r_[False, within[:-1]][: len(y)]
        y = np.clip(y, self.top, self.bottom)
        parts = stretches(reaches & np.isfinite(x + y))
        self.svg.path("".join(polyline(*thinned(x[p], y[p])) for p in parts), colour, "", weight, dash)
