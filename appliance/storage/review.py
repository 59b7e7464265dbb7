"""Changes to a test that bear on its results. Each is judged again and kept in the audit trail."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import msgspec
from msgspec import structs

from appliance import VERSION
from appliance.errors import InputError
from appliance.judge.results import Judgement, Marks
from appliance.names import KIND_LABELS, Kind
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage.open_points import CONFIRMED
from appliance.storage.records import Change, Run
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

Progress = Callable[[float], None]


def set_notes(store: Store, test_id: str, number: int, notes: str) -> None:
    with store.editing(test_id) as stored:
        run = stored.run(number)
        if notes != run.notes:
            store.save_run(
                test_id, structs.replace(run, notes=notes), [Change(what="notes", old=run.notes, new=notes)]
            )


def void_run(store: Store, test_id: str, number: int, reason: str) -> None:
    """Works even when the recording has been lost, since all that it adds is a reason to be invalid."""
    _mark(store, test_id, number, "void", reason, lambda marks: structs.replace(marks, void=reason))


def restore_run(store: Store, test_id: str, number: int, reason: str) -> None:
    _mark(store, test_id, number, "void", reason, lambda marks: structs.replace(marks, void=""))


def void_series(store: Store, test_id: str, marking: str, departure: str, reason: str) -> None:
    """Void the runs driven so far. One that is void already keeps its own reason."""
    for run in _series(store, test_id, marking, departure):
        if not run.marks.void:
            void_run(store, test_id, run.number, f"{_SERIES_VOID}{_needed(reason)}")


def restore_series(store: Store, test_id: str, marking: str, departure: str, reason: str) -> None:
    """Undo `void_series`, and leave void the runs that were voided one by one."""
    for run in _series(store, test_id, marking, departure):
        if run.marks.void.startswith(_SERIES_VOID):
            restore_run(store, test_id, run.number, reason)


_SERIES_VOID = "Series voided: "


def mark_sensor(store: Store, test_id: str, number: int, kind: Kind, faulty: bool, reason: str) -> None:
    def edit(marks: Marks) -> Marks:
        return structs.replace(marks, faulty=_with(marks.faulty, kind, reason if faulty else None))

    _measured(store, test_id, number, kind)
    _mark(store, test_id, number, "faulty", reason, edit, kind)


def move_onset(store: Store, test_id: str, number: int, kind: Kind, gps_s: float | None, reason: str) -> None:
    """Set an onset by hand, or with None go back to the measured one."""
    judgement = _measured(store, test_id, number, kind)
    check = judgement.check("incomplete")
    last = max(judgement.events.get("end", 0.0), (check and check.to_gps_s) or 0.0)
    if gps_s is not None and not judgement.events["gate"] <= gps_s <= last:
        raise InputError("an onset must lie between the gate and the end of the run")
    _mark(
        store,
        test_id,
        number,
        "onsets",
        reason,
        lambda m: structs.replace(m, onsets=_with(m.onsets, kind, gps_s)),
        kind,
    )


def change_setup(store: Store, test_id: str, setup: Setup, reason: str = "") -> None:
    """Use a checked setup for the runs to come. Those already judged keep their own."""
    with store.editing(test_id) as stored:
        if setup.fingerprint() != stored.test.setup_id:
            changes = [
                Change(what=what, old=old, new=new, reason=reason)
                for what, old, new in _differences(stored.setup, setup)
            ]
            store.save_test(test_id, changes, setup=setup)


def viewed_under(stored: StoredTest, procedure: Procedure, progress: Progress = lambda _: None) -> StoredTest:
    """The test as another procedure would judge its raw data. Nothing is stored."""
    if procedure == stored.test.procedure:
        return stored
    runs = []
    for done, run in enumerate(stored.runs, start=1):
        runs.append(structs.replace(run, judgement=stored.judge_again(run, procedure=procedure)))
        progress(done / len(stored.runs))
    # What was attested or confirmed was said of other limits.
    trail = tuple(change for change in stored.test.changes if change.what != CONFIRMED)
    test = structs.replace(stored.test, procedure=procedure, attested=(), changes=trail)
    return replace(stored, test=test, runs=tuple(runs))


def _mark(
    store: Store,
    test_id: str,
    number: int,
    field: str,
    reason: str,
    edit: Callable[[Marks], Marks],
    kind: Kind | None = None,
) -> None:
    _needed(reason)
    with store.editing(test_id) as stored:
        run = stored.run(number)
        marked = structs.replace(run, marks=edit(run.marks), software=VERSION)
        if marked.marks == run.marks:
            return
        try:
            judgement = stored.judge_again(marked)
        except InputError:
            if field != "void" or not marked.marks.void:
                raise
            reasons = (
                (*run.judgement.reasons, "operator") if run.judgement.result == "invalid" else ("operator",)
            )
            judgement = structs.replace(
                run.judgement, result="invalid", reasons=tuple(dict.fromkeys(reasons))
            )
        old, new = getattr(run.marks, field), getattr(marked.marks, field)
        what = field
        if kind:
            what = f"{KIND_LABELS[kind]} {'sensor faulty' if field == 'faulty' else 'onset (GPS s)'}"
            old, new = old.get(kind), new.get(kind)
            if field == "onsets":
                old, new = (_onset_in_force(one, kind) for one in (run.judgement, judgement))
        changes = [Change(what=what, old=old, new=new, reason=reason)]
        if outcome(judgement) != outcome(run.judgement):
            changes.append(
                Change(what="result", old=outcome(run.judgement), new=outcome(judgement), reason=reason)
            )
        store.save_run(test_id, structs.replace(marked, judgement=judgement), changes)


def _onset_in_force(judgement: Judgement, kind: Kind) -> float | None:
    used = judgement.alerts[kind].used if kind in judgement.alerts else None
    return round(used.gps_s, 4) if used and used.gps_s is not None else None


def _measured(store: Store, test_id: str, number: int, kind: Kind) -> Judgement:
    judgement = store.get(test_id).run(number).judgement
    if kind not in judgement.alerts:
        raise InputError(f"run {number} has no {KIND_LABELS[kind]} sensor to change")
    return judgement


def _series(store: Store, test_id: str, marking: str, departure: str) -> list[Run]:
    return [run for run in store.get(test_id).runs if (run.marking, run.departure) == (marking, departure)]


def _needed(reason: str) -> str:
    if not reason.strip():
        raise InputError("give a reason: it goes into the audit trail and the report")
    return reason


def _with(marks: dict[Kind, Any], kind: Kind, value: Any) -> dict[Kind, Any]:
    return {key: held for key, held in {**marks, kind: value}.items() if held is not None}


def outcome(judgement: Judgement) -> dict[str, Any]:
    """A result as the audit trail holds it."""
    distance_m = None if judgement.distance_m is None else round(judgement.distance_m, 4)
    kept = {"least_distance_m": round(judgement.keeping.least_distance_m, 4)} if judgement.keeping else {}
    return {"result": judgement.result, "reasons": list(judgement.reasons), "distance_m": distance_m, **kept}


def _differences(old: Setup, new: Setup) -> Iterator[tuple[str, Any, Any]]:
    before, after = _parts(old), _parts(new)
    for name in {**before, **after}:
        was, now = before.get(name), after.get(name)
        if was and now:
            keys = [key for key in {**was, **now} if was.get(key) != now.get(key)]
            was, now = ({key: part.get(key) for key in keys} for part in (was, now))
        if was != now:
            yield f"set-up: {name}", was, now


def _parts(setup: Setup) -> dict[str, dict[str, Any]]:
    """A profile is too long for a trail, so it stands there as its frequency and a digest."""
    parts = {
        "vehicle": setup.vehicle,
        "signals": setup.signals,
        **({"steering alert": setup.steering} if setup.steering else {}),
        **{f"{c.name} course": c for c in setup.courses},
    }
    plain: dict[str, dict[str, Any]] = {name: msgspec.to_builtins(part) for name, part in parts.items()}
    for alert in setup.alerts:
        digest = Setup(
            alerts=(structs.replace(alert, channels=(1,), delay_s=0.0, directional=False),)
        ).fingerprint()
        plain[f"{KIND_LABELS[alert.kind]} alert"] = {
            **msgspec.to_builtins(alert),
            "profile": digest[:8],
            "frequency_hz": alert.profile.frequency_hz,
        }
    return plain
