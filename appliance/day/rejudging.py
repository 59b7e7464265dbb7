"""What becomes of judged runs when the set-up changes.

If the old set-up was wrong, they are judged again. If it was right and the equipment has moved since,
judging them again would falsify them, so they are kept. Only the operator knows which, and says so.
"""

from collections.abc import Callable, Sequence

from msgspec import structs

from appliance import VERSION
from appliance.day.editing import editing, open_test
from appliance.day.entry import typed_reason
from appliance.day.stale import stale_courses
from appliance.errors import InputError
from appliance.setup.model import Setup
from appliance.storage.records import Change, Run
from appliance.storage.review import Progress, outcome
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

_KEPT = "runs kept under their own set-up"
_OVERRIDDEN = "the operator went ahead without a line check that confirms the new set-up"


def differs(stored: StoredTest, run: Run) -> bool:
    """Whether the present set-up differs from the run's in something that bears on it."""

    def bearing(setup: Setup) -> object:
        vehicle, tyre = setup.vehicle, setup.vehicle.tyre_m(run.departure)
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


def unconfirmed(stored: StoredTest, numbers: Sequence[int]) -> list[str]:
    """The series in which judging these runs again would move distances, by a tyre position or an edge
    that no line check has borne out."""
    stale, names = stale_courses(stored), []
    for run in map(stored.run, numbers):
        then, now = stored.setups[run.setup_id], stored.setup
        old, new = (setup.course(run.marking, run.departure) for setup in (then, now))
        if new is None or (
            old
            and old.edge == new.edge
            and then.vehicle.tyre_m(run.departure) == now.vehicle.tyre_m(run.departure)
        ):
            continue
        check = stored.line_check(run.marking, run.departure)
        if new.name in stale or not (check and check.passed):
            names.append(new.name)
    return list(dict.fromkeys(names))


def vet_line_checks(stored: StoredTest, numbers: Sequence[int], override: bool) -> str:
    """Refuse runs that are unconfirmed, or with `override` give what to add to the audit trail's reason."""
    names = unconfirmed(stored, numbers)
    if names and not override:
        first = "survey again and pass" if set(names) & set(stale_courses(stored)) else "pass"
        raise InputError(
            f"judging again would move the distances of {', '.join(names)}: {first} the line check first"
        )
    return f" ({_OVERRIDDEN})" if names else ""


def keep_runs(store: Store, test_id: str, reason: str) -> None:
    reason = typed_reason(reason)
    with editing(store, test_id) as stored:
        if numbers := outdated_runs(stored):
            store.save_test(test_id, [Change(what=_KEPT, new=numbers, reason=reason)])


def judge_runs(
    store: Store,
    test_id: str,
    numbers: Sequence[int],
    reason: str,
    progress: Progress,
    vet: Callable[[StoredTest, Sequence[int]], str] = lambda *_: "",
) -> list[int]:
    """By the present set-up. Gives the runs whose result changed. The judging is done outside the store's
    lock, so that a run driven meanwhile is logged at once. `vet` sees each run under the set-up that is about
    to judge it, and may refuse it or add to its reason."""
    changed = []
    for done, number in enumerate(numbers, start=1):
        seen = open_test(store, test_id)
        old = seen.run(number)
        if differs(seen, old):
            why = reason + vet(seen, [number])
            judgement = seen.judge_again(old, seen.setup)
            with editing(store, test_id) as stored:
                run = stored.run(number)
                if (run.marks, stored.test.setup_id) != (old.marks, seen.test.setup_id):
                    raise InputError(f"run {number} or the set-up was changed meanwhile: judge again")
                new = structs.replace(run, setup_id=seen.test.setup_id, judgement=judgement, software=VERSION)
                change = Change(what="judged again", old=_outcome(run), new=_outcome(new), reason=why)
                store.save_run(test_id, new, [change])
            if (judgement.result, judgement.reasons) != (old.judgement.result, old.judgement.reasons):
                changed.append(number)
        progress(done / len(numbers))
    return changed


def _outcome(run: Run) -> dict[str, object]:
    return {"set-up": run.setup_id, **outcome(run.judgement)}
