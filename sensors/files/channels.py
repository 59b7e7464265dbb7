"""What every logger's file comes down to: named channels with units and times."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from io import StringIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SensorError
from sensors.files.text import shown, tidy
from sensors.files.times import Even, Flaw, Floats, Reader, Stamps, Times

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
TIME_WORDS = {"time", "times", "t", "tout", "timestamp", "timestamps", "elapsed", "datetime"}
TIME_WORDS |= {"zeit", "temps", "tiempo"}
SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0,
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "usec": 1e-6, "\u03bcs": 1e-6, "micros": 1e-6, "microsecond": 1e-6, "microseconds": 1e-6,
    "ns": 1e-9, "nanosecond": 1e-9, "nanoseconds": 1e-9,
    "min": 60.0, "minutes": 60.0,
}  # fmt: skip
SLOWEST_UNITLESS_S = 0.2
"""Times with no unit that step by this much are more likely milliseconds, or a count."""

_DATED_S = (6e8, 1.6e9, 4e9)
"""Unlabeled times in the first range are GPS seconds (1999 to 2030), and in the second Unix time."""
_PATH = re.compile(r"[./\\:](?!\d)")
_MOST_LISTED = 12
_MOST_STATES, _MOST_CHANGES = 16, 100


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    samples: int
    read: Reader
    """Raw values; one that the logger marks as invalid is NaN."""
    times: Times | None
    untimed: str = "it has no times"
    """Why `times` is None."""
    group: str = ""
    gain: float = 1.0
    rails: tuple[float, float] | None = None

    @property
    def timed(self) -> Times:
        assert self.times is not None, "`Log.pick` gives only channels with times"
        return self.times

    @cached_property
    def on_change(self) -> bool:
        """Whether this is a state that was logged only when it changed, and so has no gaps."""
        if not isinstance(self.times, Stamps) or self.times.rate_hz >= 10:
            return False
        values = self.read(0, min(self.samples, 1000))
        repeats = np.count_nonzero(values[1:] == values[:-1])
        return bool(len(np.unique(values)) <= _MOST_STATES and repeats <= max(1, len(values) // 10))

    def states(self, from_s: float, to_s: float) -> list[int]:
        """The codes that a bus signal takes within a span; none for a channel that is not one."""
        values = self.around(from_s, to_s)[1]
        taken = values[np.r_[True, values[1:] != values[:-1]]]
        is_coded = len(taken) <= _MOST_CHANGES and (taken == taken.round()).all() and np.isfinite(taken).all()
        return sorted({int(value) for value in taken}) if is_coded else []

    def around(self, from_s: float, to_s: float) -> tuple[Floats, Floats, list[Flaw]]:
        """Rising times, values and flaws of a span, with a sample on each side where there is one."""
        first, times_s, flaws = self.timed.around(from_s, to_s)
        values = self.read(first, len(times_s)).astype(np.float64) * self.gain
        fresh = np.r_[True, times_s[1:] > times_s[:-1]]
        return times_s[fresh], values[fresh], [] if self.on_change else list(flaws)


@dataclass
class Log:
    """One file, or several that have been joined."""

    name: str
    format: str
    channels: list[Channel]
    warnings: list[str] = field(default_factory=list)
    zero_utc: datetime | None = None
    """When its times were zero, if it says."""
    on_gps: bool = False
    """Its times are GPS seconds."""

    @property
    def span_s(self) -> tuple[float, float]:
        times = {channel.times for channel in self.channels if channel.times}
        return min(one.start_s for one in times), max(one.end_s for one in times)

    def dated_by(self, start_s: float, heading: str) -> "Log":
        """With its calendar, when its times are so large that they can only count from an epoch."""
        if not _DATED_S[0] < start_s < _DATED_S[2]:
            return self
        said = set(words(heading))
        if "gps" in said or (start_s < _DATED_S[1] and not said & {"unix", "utc", "epoch", "posix"}):
            return replace(self, zero_utc=None, on_gps=True)
        return replace(self, zero_utc=UNIX_EPOCH)

    def at_rate(self, rate_hz: float | None) -> "Log":
        """With that rate for the channels that have no times of their own."""
        if rate_hz is None:
            return self
        channels = [
            channel if channel.times else replace(channel, times=Even(channel.samples, 0.0, rate_hz))
            for channel in self.channels
        ]
        return replace(self, channels=channels)

    def matches(self, wanted: int | str) -> list[Channel]:
        """By name, with or without its group, its path or its unit; else by number, from 1."""
        if isinstance(wanted, str):
            for spelled in (str, _folded):
                if found := [c for c in self.channels if spelled(wanted) in map(spelled, _spellings(c))]:
                    return found
            if found := [c for c in self.channels if _folded(wanted) == _folded(_PATH.split(c.name)[-1])]:
                return found
            if not re.fullmatch(r"[0-9]{1,6}", wanted.strip()):
                return []
        return self.channels[int(wanted) - 1 : int(wanted)] if int(wanted) > 0 else []

    def pick(self, wanted: int | str, what: str = "") -> Channel:
        """The one channel that is meant, which has times. `what` is the purpose, for a refusal."""
        found, purpose = self.matches(wanted), f" for {what}" if what else ""
        if len(found) > 1:
            raise SensorError(
                f"{self.name}: {len(found)} channels are called {shown(str(wanted))}: "
                f"choose one{purpose} by its number from {self.listed(found)}"
            )
        if not found and (isinstance(wanted, int) or wanted.isdecimal()):
            count = len(self.channels)
            raise SensorError(
                f"{self.name} has {count} channel{'s' * (count != 1)}, so no channel {wanted}{purpose}: "
                f"they are {self.listed(self.channels)}"
            )
        if not found:
            near = self._near(str(wanted))
            others = (
                f"the nearest are {self.listed(near)}" if near else f"it has {self.listed(self.channels)}"
            )
            raise SensorError(f"{self.name} has no channel {shown(str(wanted))}{purpose}: {others}")
        return self.usable(found[0])

    def usable(self, channel: Channel) -> Channel:
        if channel.times is None:
            raise SensorError(f"{self.name}: {channel.untimed}; if its rate is even, give it with --rate HZ")
        return channel

    def listed(self, channels: Sequence[Channel]) -> str:
        numbers = {id(channel): number for number, channel in enumerate(self.channels, 1)}
        named = [(numbers[id(channel)], channel.name) for channel in channels[:_MOST_LISTED]]
        listed = ", ".join(name if name == str(at) else f"{at} {shown(name, 60)}" for at, name in named)
        more = len(channels) - len(named)
        return f"{listed} and {more} more (see `ldwbox inspect`)" if more else listed

    def _near(self, wanted: str) -> list[Channel]:
        folded = _folded(wanted)[:100]
        names = [_folded(channel.name)[-100:] for channel in self.channels]
        close = difflib.get_close_matches(folded, names, 5, 0.6)
        return [c for c, name in zip(self.channels, names, strict=True) if name in close or folded in name]


def _spellings(channel: Channel) -> list[str]:
    name, unit = channel.name, channel.unit
    return [name, f"{channel.group}/{name}", f"{name} ({unit})", f"{name} [{unit}]", f"{name}({unit})"]


def _folded(name: str) -> str:
    return tidy(name).casefold()


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=GPS)(?=[Tt])", " ", name).casefold())


def is_time_name(name: str) -> bool:
    return bool(TIME_WORDS.intersection(words(name)))


def seconds_per_unit(heading: str) -> float | None:
    return next((SECONDS[word] for word in reversed(words(heading)) if word in SECONDS), None)


def stamps_in_unit(count: int, read: Reader, heading: str, name: str) -> Stamps | None:
    """A channel of times in the unit that its name or label gives; None if it cannot be one."""
    head = np.asarray(read(0, min(count, 1000)), np.float64)
    unit_s = seconds_per_unit(heading)
    if len(head) < 2 or not (head[1:] >= head[:-1]).all() or not head[-1] > head[0]:
        return None
    if unit_s is None and np.median(np.diff(head)) >= SLOWEST_UNITLESS_S:
        return None
    return Stamps(count, lambda first, n: np.asarray(read(first, n), np.float64) * (unit_s or 1.0), name)


def reader_of(values: NDArray[Any]) -> Reader:
    return lambda first, count: values[first : first + count]


@contextmanager
def library(name: str, format: str) -> Iterator[None]:
    """Around a library that reads a file. It reports damage in any type of exception, and may print a
    traceback or its progress into our output."""
    try:
        with np.errstate(all="ignore"), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            yield
    except (SensorError, BrokenPipeError):
        raise
    except ImportError as error:
        raise SensorError(
            f"{name}: reading {format} needs {error.name or 'a library'}: run pip install 'ldwbox[loggers]'"
        ) from None
    except Exception as error:
        raise SensorError(
            f"{name}: this {format} file is damaged or cut short ({shown(str(error) or repr(error), 80)}): "
            "copy or export it again"
        ) from None


def guarded(read: Reader, name: str, format: str) -> Reader:
    """A library's reader, held to giving all that was asked for or one line."""

    def checked(first: int, count: int) -> NDArray[Any]:
        with library(name, format):
            values = np.asarray(read(first, count), np.float64)
            if values.shape != (count,):
                raise ValueError("a channel has fewer samples than it says")
            return values

    return checked
