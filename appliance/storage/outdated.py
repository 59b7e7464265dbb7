"""Which runs were judged by a setup that has since been changed.

If the old setup was wrong, they are judged again. If it was right and the equipment has moved since,
judging them again would falsify them, so they are kept. Only the operator knows which, and says so.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec import UNSET, structs

from appliance.setup.model import Setup
from appliance.storage.records import Change, Run

if TYPE_CHECKING:
    from appliance.storage.stored import StoredTest

KEPT = "runs kept under their own set-up"
JUDGED_AGAIN = "judged again"


def differs(stored: StoredTest, run: Run) -> bool:
    """Whether the present setup differs from the run's in something that bears on it."""
    comparable = run.setup_id != stored.test.setup_id and stored.setup.course(run.marking, run.departure)
    return bool(comparable) and not _alike(stored, run, stored.setup)


def outdated_runs(stored: StoredTest) -> list[int]:
    """Those that wait for the operator's word."""
    return [run.number for run in stored.runs if differs(stored, run) and not _keeping(stored, run)]


def overtaken_runs(stored: StoredTest) -> list[int]:
    """Runs that were kept, before another change that bears on them. That one may be a correction."""
    return [
        run.number
        for run in stored.runs
        if differs(stored, run)
        and (entry := _keeping(stored, run))
        and any(one.number > entry.number and _bears_on(stored, one, run) for one in stored.test.changes)
    ]


def waiting_runs(stored: StoredTest) -> list[int]:
    """Runs that were driven before any alert was learned, and need nothing else to be judged."""
    if not stored.test.procedure.warns:
        return []
    unlearned = structs.replace(stored.setup, alerts=(), steering=UNSET)
    return [run.number for run in stored.runs if run.marking and _alike(stored, run, unlearned)]


def _alike(stored: StoredTest, run: Run, other: Setup) -> bool:
    procedure = stored.test.procedure

    def bearing(setup: Setup) -> Iterator[object]:
        vehicle = setup.vehicle
        yield vehicle.tyre_m(run.departure), vehicle.accuracy_m, setup.course(run.marking, run.departure)
        yield setup.signals
        if procedure.warns:
            yield sorted(setup.alerts, key=lambda alert: alert.kind)
            yield procedure.warning.steering and setup.steering
        if procedure.keeping and run.departure:
            yield vehicle.rear_m(run.departure)
        if _rebound_is_limited(stored):
            # Which course is the opposite edge depends on where the vehicle turned back.
            yield structs.replace(vehicle, name=""), {course.edge for course in setup.courses}

    return list(bearing(stored.setups[run.setup_id])) == list(bearing(other))


def _rebound_is_limited(stored: StoredTest) -> bool:
    limits = stored.test.procedure.keeping
    return limits is not None and limits.rebound_m is not None


def _keeping(stored: StoredTest, run: Run) -> Change | None:
    """The latest entry that keeps a run, unless it has been judged again since."""
    judged = max((one.number for one in run.changes if one.what == JUDGED_AGAIN), default=0)
    for one in reversed(stored.test.changes):
        if one.what == KEPT and one.number > judged and isinstance(one.new, list) and run.number in one.new:
            return one
    return None


def _bears_on(stored: StoredTest, change: Change, run: Run) -> bool:
    side = "" if _rebound_is_limited(stored) else run.departure
    if change.what == "set-up: vehicle":
        keys = change.new if isinstance(change.new, dict) else ()
        return any(key.startswith(("front_", "rear_")) and key.endswith(f"{side}_m") for key in keys)
    if change.what.endswith(" course") and side:
        return change.what == f"set-up: {run.marking} {side} course"
    return change.what.startswith("set-up: ")
