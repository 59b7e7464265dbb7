"""GPS time for NCOM and RCOM, whose packets carry only their place within the minute."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

MINUTE_MS = 60_000
FIRST_MINUTE = 1000
"""A unit that does not know the time sends a smaller minute than this."""

NEAR_MS = 2000
_BOUNDARY_MS = 40
_MOST_STRAYS = 25
_SILENCE_NS = 30_000_000_000
_MOST_HELD_ROWS = 50_000
_HALF_MS = MINUTE_MS // 2
_Ms = TypeVar("_Ms", int, NDArray[np.int64])


class MinuteKeeper:
    """Carries the minute from the packets that name it to those that do not.

    A packet inherits the minute only if it lies within two seconds of the last timed one, either way
    round and across a rollover, which covers reordering, duplicates and short losses. Anything further
    off could as well be a whole minute further still, so it gets no time until the minute is named again,
    about ten packets later. One very late packet costs nothing but itself: it leaves the held time alone
    or, if it names its own minute, lets the next packet go back to that time.
    """

    def __init__(self) -> None:
        self._last_ms: int | None = None
        self._left_ms: int | None = None  # Where the time stood, if the last packet made it jump.
        self._strays = 0
        self._heard_ns: int | None = None

    def forget(self) -> None:
        self._last_ms = self._left_ms = None

    def heard(self, mono_ns: int | None) -> None:
        """Note an arrival. Only the host's clock can reveal a silence of a whole number of minutes."""
        if mono_ns is not None and self._heard_ns is not None and mono_ns - self._heard_ns > _SILENCE_NS:
            self.forget()
        self._heard_ns = mono_ns

    def stamp(self, ms: NDArray[np.int64], minute: NDArray[np.int64]) -> NDArray[np.float64]:
        """GPS seconds, or NaN. A `minute` below FIRST_MINUTE means that the packet names none."""
        if not len(ms):
            return np.empty(0)
        if self._last_ms is not None:
            steps = step_ms(np.concatenate(([self._last_ms], ms[:-1])), ms)
            gps_ms = self._last_ms + steps.cumsum()
            contradicted = (minute >= FIRST_MINUTE) & (gps_ms // MINUTE_MS != minute)
            if np.abs(steps).max() <= NEAR_MS and not contradicted.any():
                self._last_ms, self._left_ms, self._strays = int(gps_ms[-1]), None, 0
                return np.asarray(gps_ms / 1000)
        return np.array([self._stamp_one(*pair) for pair in zip(ms.tolist(), minute.tolist(), strict=True)])

    def _stamp_one(self, ms: int, minute: int) -> float:
        gps_ms = None
        for known_ms in (self._last_ms, self._left_ms):
            if known_ms is not None and abs(step := step_ms(known_ms, ms)) <= NEAR_MS:
                gps_ms = known_ms + step
                break
        if minute >= FIRST_MINUTE:
            named_ms = minute * MINUTE_MS + ms
            # No document promises that the minute turns in the very packet in which the milliseconds do.
            at_boundary = min(ms, MINUTE_MS - ms) <= _BOUNDARY_MS
            if gps_ms is None or not (at_boundary and abs(named_ms - gps_ms) == MINUTE_MS):
                gps_ms = named_ms
        if gps_ms is None:
            self._strays += 1
            if self._strays > _MOST_STRAYS:
                self.forget()
            return np.nan
        jumped = self._last_ms is not None and abs(gps_ms - self._last_ms) > NEAR_MS
        self._last_ms, self._left_ms, self._strays = gps_ms, self._last_ms if jumped else None, 0
        return gps_ms / 1000


def step_ms(start_ms: _Ms, end_ms: _Ms) -> _Ms:
    """The shorter way round the minute."""
    step: _Ms = (end_ms - start_ms + _HALF_MS) % MINUTE_MS - _HALF_MS
    return step


class Hindsight:
    """Times the packets that follow a break in a file, where it is possible to wait for the next minute.

    Rows without a time are held back until a timed one comes, and take their minute from it as far back as
    they run on without a break. If none ever comes, a break that looks shorter than 30 s is taken to be so,
    and the rows are counted in `assumed`. Rows before the first timed one stay without a time.
    """

    def __init__(self) -> None:
        self.assumed = 0
        self._last_ms: int | None = None

    def fill(self, batches: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        """The same rows, which need the fields `ms` and `gps_s`, in the same order."""
        held = None
        for batch in batches:
            rows = batch if held is None else np.concatenate((held, batch))
            ready = self._fill_backwards(rows)
            if len(rows) - ready > _MOST_HELD_ROWS:
                self._assume(rows[ready:])
                ready = len(rows)
            held = rows[ready:]
            yield rows[:ready]
        if held is not None:
            self._assume(held)
            yield held

    def _fill_backwards(self, rows: NDArray[Any]) -> int:
        """Returns how many rows need wait no longer."""
        regular = np.flatnonzero(rows["ms"] >= 0)
        timed = np.flatnonzero(np.isfinite(rows["gps_s"][regular]))
        if not len(timed):
            return len(rows) if self._last_ms is None else 0
        before = np.concatenate(([timed[0] if self._last_ms is None else -1], timed[:-1]))
        broken = timed - before > 1
        for start, end in zip(before[broken], timed[broken], strict=True):
            gps_ms = round(rows["gps_s"][regular[end]] * 1000)
            for row in regular[start + 1 : end][::-1]:
                if abs(step := step_ms(gps_ms, int(rows["ms"][row]))) > NEAR_MS:
                    break
                gps_ms += step
                rows["gps_s"][row] = gps_ms / 1000
        last = int(regular[timed[-1]])
        self._last_ms = round(rows["gps_s"][last] * 1000)
        return last + 1

    def _assume(self, rows: NDArray[Any]) -> None:
        for row in np.flatnonzero(rows["ms"] >= 0):
            if self._last_ms is None or (step := step_ms(self._last_ms, int(rows["ms"][row]))) < -NEAR_MS:
                return
            self._last_ms += step
            rows["gps_s"][row] = self._last_ms / 1000
            self.assumed += 1
