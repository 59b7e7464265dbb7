"""What becomes of judged runs when the set-up changes.

If the old set-up was wrong, they are judged again. If it was right and the equipment has moved since,
judging them again would falsify them, so they are kept. Only the operator knows which, and says so.
"""

from collections.abc import Sequence

from msgspec import structs

from appliance import VERSION
from appliance.day.editing import editing, open_test
from appliance.day.entry import typed_reason
from appliance.errors import InputError
from appliance.setup.model import Setup
from appliance.storage.records import Change, Run
from appliance.storage.review import Progress, outcome
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

_KEPT = "runs kept under their own set-up"


def differs(stored: StoredTest, run: Run) -> bool:
    """Whether the present set-up differs from the run's in something that bears on it."""

    def bearing(setup: Setup) -> object:
        vehicle = setup.vehicle
        tyre = vehicle.front_left_m if run.departure == "left" else vehicle.front_right_m
        alerts = sorted(setup.alerts, key=lambda alert: alert.kind)
        return tyre, vehicle.accuracy_m, setup.course(run.marking, run.departure), setup.signals, alerts

    comparable = run.setup_id != stored.test.setup_id and stored.setup.course(run.marking, run.departure)
    return bool(comparable) and bearing(stored.setups[run.setup_id]) != bearing(stored.setup)


def outdated_runs(stored: StoredTest) -> list[int]:
    """Those that wait for the operator's word."""
    said = [one.new for one in stored.test.changes if one.what == _KEPT and isinstance(one.new, list)]
    return [
        run.number
        for run in stored.runs
        if not any(run.number in numbers for numbers in said) and differs(stored, run)
    ]


def keep_runs(store: Store, test_id: str, reason: str) -> None:
    reason = typed_reason(reason)
    with editing(store, test_id) as stored:
        if numbers := outdated_runs(stored):
            store.save_test(test_id, [Change(what=_KEPT, new=numbers, reason=reason)])


def judge_runs(
    store: Store, test_id: str, numbers: Sequence[int], reason: str, progress: Progress
) -> list[int]:
    """By the present set-up. Gives the runs whose result changed. The judging is done outside the store's
    lock, so that a run driven meanwhile is logged at once."""
    changed = []
    for done, number in enumerate(numbers, start=1):
        seen = open_test(store, test_id)
        old = seen.run(number)
        if differs(seen, old):
            judgement = seen.judge_again(old, seen.setup)
            with editing(store, test_id) as stored:
                run = stored.run(number)
                if (run.marks, stored.test.setup_id) != (old.marks, seen.test.setup_id):
                    raise InputError(f"run {number} or the set-up was changed meanwhile: judge again")
                new = structs.replace(run, setup_id=seen.test.setup_id, judgement=judgement, software=VERSION)
                change = Change(what="judged again", old=_outcome(run), new=_outcome(new), reason=reason)
                store.save_run(test_id, new, [change])
            if (judgement.result, judgement.reasons) != (old.judgement.result, old.judgement.reasons):
                changed.append(number)
        progress(done / len(numbers))
    return changed


def _outcome(run: Run) -> dict[str, object]:
    return {"set-up": run.setup_id, **outcome(run.judgement)}
