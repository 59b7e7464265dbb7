"""Which runs were judged by a setup that has since been changed.

If the old setup was wrong, they are judged again. If it was right and the equipment has moved since,
judging them again would falsify them, so they are kept. Only the operator knows which, and says so.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec import structs

from appliance.setup.model import Setup
from appliance.storage.records import Change, Run

if TYPE_CHECKING:
    from appliance.storage.stored import StoredTest

KEPT = "runs kept under their own set-up"
JUDGED_AGAIN = "judged again"


def differs(stored: StoredTest, run: Run) -> bool:
    """Whether the present setup differs from the run's in something that bears on it."""
    comparable = run.setup_id != stored.test.setup_id and stored.setup.course(run.marking, run.departure)
    return bool(comparable) and _bearing(stored.setups[run.setup_id], run) != _bearing(stored.setup, run)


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
        and any(one.number > entry.number and _bears_on(one, run) for one in stored.test.changes)
    ]


def waiting_runs(stored: StoredTest) -> list[int]:
    """Runs that were driven before any alert was learned, and need nothing else to be judged."""
    present = structs.replace(stored.setup, alerts=())
    return [
        run.number
        for run in stored.runs
        if run.marking and _bearing(stored.setups[run.setup_id], run) == _bearing(present, run)
    ]


def _bearing(setup: Setup, run: Run) -> object:
    vehicle, tire = setup.vehicle, setup.vehicle.tyre_m(run.departure)
    alerts = sorted(setup.alerts, key=lambda alert: alert.kind)
    return tire, vehicle.accuracy_m, setup.course(run.marking, run.departure), setup.signals, alerts


def _keeping(stored: StoredTest, run: Run) -> Change | None:
    """The latest entry that keeps a run, unless it has been judged again since."""
    judged = max((one.number for one in run.changes if one.what == JUDGED_AGAIN), default=0)
    for one in reversed(stored.test.changes):
        if one.what == KEPT and one.number > judged and isinstance(one.new, list) and run.number in one.new:
            return one
    return None


def _bears_on(change: Change, run: Run) -> bool:
    if change.what == "set-up: vehicle":
        return isinstance(change.new, dict) and f"front_{run.departure}_m" in change.new
    if change.what.endswith(" course"):
        return change.what == f"set-up: {run.marking} {run.departure} course"
    return change.what.startswith("set-up: ")
