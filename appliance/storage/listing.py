"""A line about each test, kept in a file so that listing a year's tests loads none of them.

The file is only a cache. Each line has a stamp of its test's folder and of the release that wrote it, and is
worked out again when that no longer fits. Records are saved by renaming, which moves their folder's time.
"""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from appliance import VERSION
from appliance.errors import InputError
from appliance.storage.files import read_record, write_safely
from appliance.storage.sheets import test_dates
from appliance.storage.stored import TEST_FILE, StoredTest

_FILE = "listing.json"


class Listed(Struct, frozen=True, kw_only=True):
    id: str
    vehicle: str
    procedure: str
    simulated: bool
    closed: bool
    overall: str
    provisional: bool
    passed: int
    counted: int
    runs: int
    dates: tuple[str, ...]
    last_gps_s: float
    """Of anything that was done in it; 0 when nothing has a time."""
    saves: int
    """Rises with every change to it."""


def listed(stored: StoredTest) -> Listed:
    test, summary = stored.test, stored.summary
    times = [
        *(gps_s for run in stored.runs for gps_s in run.judgement.events.values()),
        *(check.gps_s for check in test.line_checks),
        *(change.gps_s for change in stored.changes() if change.gps_s),
    ]
    return Listed(
        id=test.id,
        vehicle=stored.setup.vehicle.name,
        procedure=test.procedure.name,
        simulated=test.simulated,
        closed=test.closed,
        overall=summary.overall,
        provisional=summary.provisional,
        passed=summary.passed,
        counted=summary.counted,
        runs=len(stored.runs),
        dates=tuple(dict.fromkeys(day.isoformat() for day in test_dates(stored) or ())),
        last_gps_s=max(times, default=0.0),
        saves=stored.saves,
    )


class _File(Struct):
    lines: dict[str, tuple[str, Listed]] = {}


class Listing:
    """The store calls it under its own lock."""

    def __init__(self, root: Path) -> None:
        self._root, self._changed = root, False
        self._lines: dict[str, Listed] = {}
        self._stamps: dict[str, str] = {}
        try:
            self._unchecked = read_record(root / _FILE, _File).lines
        except InputError:
            self._unchecked = {}

    def get(self, test_id: str) -> Listed | None:
        if found := self._unchecked.pop(test_id, None):
            stamp, line = found
            if stamp == self._stamp(test_id):
                self._stamps[test_id], self._lines[test_id] = stamp, line
        return self._lines.get(test_id)

    def put(self, stored: StoredTest) -> Listed:
        test_id = stored.test.id
        self._stamps[test_id], self._lines[test_id] = self._stamp(test_id), listed(stored)
        self._changed = True
        return self._lines[test_id]

    def forget(self, test_id: str) -> None:
        self._unchecked.pop(test_id, None)
        self._lines.pop(test_id, None)

    def save(self, test_ids: Collection[str]) -> None:
        if self._changed:
            known = {one: (self._stamps[one], line) for one in test_ids if (line := self.get(one))}
            with suppress(OSError):
                write_safely(self._root / _FILE, msgspec.json.encode(_File(known)))
                self._changed = False

    def _stamp(self, test_id: str) -> str:
        parts = [VERSION]
        for name in (TEST_FILE, "runs"):
            with suppress(OSError):
                found = (self._root / "tests" / test_id / name).stat()
                parts.append(f"{found.st_size}@{found.st_mtime_ns}")
        return " ".join(parts)
