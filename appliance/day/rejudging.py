"""Judging stored runs again, or keeping them, and closing open points."""

from collections.abc import Callable, Sequence

from msgspec import structs

from appliance import VERSION
from appliance.day.editing import editing, open_test
from appliance.day.entry import typed_reason
from appliance.errors import InputError
from appliance.judge.open_points import OpenPoint
from appliance.procedure.model import HANDS_OFF
from appliance.storage.open_points import confirmation
from appliance.storage.outdated import JUDGED_AGAIN, KEPT, differs, outdated_runs, waiting_runs
from appliance.storage.records import Change, Run
from appliance.storage.review import Progress, outcome, void_run
from appliance.storage.stale import stale_courses
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

__all__ = ["differs", "outdated_runs", "waiting_runs"]

_OVERRIDDEN = "the operator went ahead without a line check that confirms the new setup"


def unconfirmed(stored: StoredTest, numbers: Sequence[int]) -> list[str]:
    """The series in which judging these runs again would move distances, by a tire position or an edge
    that no line check has borne out: neither a new one, nor the run's own that failed and now passes."""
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
        latest, own = stored.line_check(run.marking, run.departure), stored.standing(run, now)
        corrected = own.state == "passed" and own.check is not None and not own.check.passed
        if new.name in stale or not (corrected or (latest and latest.passed)):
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
            store.save_test(test_id, [Change(what=KEPT, new=numbers, reason=reason)])


def confirm_point(store: Store, test_id: str, code: str, text: str, reason: str) -> None:
    reason = typed_reason(reason)
    with editing(store, test_id) as stored:
        point = _as_seen(stored, code, text)
        if code == HANDS_OFF.code:
            attesting = Change(what=f"attested: {HANDS_OFF.text}", old=False, new=True, reason=reason)
            store.save_test(test_id, [attesting], attested=(*stored.test.attested, code))
            return
        keeping = Change(what=KEPT, new=list(point.runs), reason=reason)
        store.save_test(test_id, [keeping if code.startswith("outdated") else confirmation(point, reason)])


def void_point(store: Store, test_id: str, code: str, text: str, reason: str) -> None:
    reason = typed_reason(reason)
    for number in _as_seen(open_test(store, test_id), code, text).runs:
        void_run(store, test_id, number, reason)


def _as_seen(stored: StoredTest, code: str, text: str) -> OpenPoint:
    """Only what the operator saw may be closed. A point that has gained a run since has another text."""
    for point in stored.summary.open_points:
        if (point.code, point.text) == (code, text):
            return point
    raise InputError("that open point has changed or been closed: look at the list again")


def judge_runs(
    store: Store,
    test_id: str,
    numbers: Sequence[int],
    reason: str,
    progress: Progress,
    vet: Callable[[StoredTest, Sequence[int]], str] = lambda *_: "",
) -> list[int]:
    """By the present setup and release. Gives the runs whose result changed.

    The judging is done outside the store's lock, so that a run driven meanwhile is logged at once. `vet` sees
    each run under the setup that is about to judge it, and may refuse it or add to its reason.
    """
    changed = []
    for done, number in enumerate(numbers, start=1):
        seen = open_test(store, test_id)
        old = seen.run(number)
        if (changes_setup := differs(seen, old)) or old.software != VERSION:
            why = reason + vet(seen, [number])
            setup_id = seen.test.setup_id if changes_setup else old.setup_id
            judgement = seen.judge_again(old, seen.setups[setup_id])
            with editing(store, test_id) as stored:
                run = stored.run(number)
                if (run.marks, stored.test.setup_id) != (old.marks, seen.test.setup_id):
                    raise InputError(f"run {number} or the setup was changed meanwhile: judge again")
                new = structs.replace(run, setup_id=setup_id, judgement=judgement, software=VERSION)
                change = Change(what=JUDGED_AGAIN, old=_outcome(run), new=_outcome(new), reason=why)
                store.save_run(test_id, new, [change])
            if (judgement.result, judgement.reasons) != (old.judgement.result, old.judgement.reasons):
                changed.append(number)
        progress(done / len(numbers))
    return changed


def _outcome(run: Run) -> dict[str, object]:
    return {"set-up": run.setup_id, **outcome(run.judgement)}
