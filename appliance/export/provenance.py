"""Whether a run's record is the record of its recording.

A result recomputes from whatever setup, procedure and marks the record names. So those must be the
ones in the recording's own header, or else the audit trail must lead from those to these.
"""

import re
from collections.abc import Iterator
from typing import Any

from appliance.judge.recording import Header, Recording
from appliance.names import KIND_LABELS, KINDS
from appliance.storage.records import Change, Run
from appliance.storage.stored import StoredTest

_ONSET_ROUNDING_S = 1e-4

Finding = tuple[str, bool]
"""What differs from the recording, and whether the audit trail accounts for it."""


def against_recording(stored: StoredTest, run: Run, recording: Recording | None) -> Iterator[Finding]:
    """`recording` is None when it was cut before its header."""
    series = recording.series if recording else (None, None)
    pairs: dict[str, tuple[Any, Any]] = {"course": ((run.marking, run.departure), series)}
    if recording:
        header, test = recording.header, stored.test
        pairs |= {
            "test": (test.id, header.test),
            "number": (run.number, header.run),
            "simulated flag": (test.simulated, header.simulated),
        }
        if not _renamed(stored):
            pairs["vehicle"] = stored.setup.vehicle.name, header.setup.vehicle.name
        if header.procedure != test.procedure:
            yield f"the test's procedure is not the {header.procedure.name} that it was recorded under", False
        if _order(run.software) < _order(header.software):
            yield f"it names ldwbox {run.software[:40]}, which is older than the one that recorded it", False
        yield from _setup(stored, run, header)
    for what, (filed, recorded) in pairs.items():
        if filed != recorded:
            yield f"its {what} is {_shown(filed)}, but its recording says {_shown(recorded)}", False


def operator_marks(run: Run) -> Iterator[Finding]:
    marks = run.marks
    yield from _mark(run, "void", marks.void, "it was voided")
    for kind in KINDS:
        label = KIND_LABELS[kind]
        faulty = f"{label} sensor faulty"
        yield from _mark(run, faulty, marks.faulty.get(kind), f"its {label} sensor was marked faulty")
        if kind in marks.onsets:
            last = next(reversed(_entries(run, f"{label} onset (GPS s)")), None)
            logged = last.new if last else None
            # The trail holds the onset in force, and there is none while the sensor is marked faulty.
            accounted = (
                abs(logged - marks.onsets[kind]) <= _ONSET_ROUNDING_S
                if isinstance(logged, float)
                else last is not None and _in_force(run, faulty, last.number)
            )
            yield _finding(f"its {label} onset was set by hand", last if accounted else None)
    if (notes := _entries(run, "notes")) and notes[-1].new != run.notes:
        yield _finding("its notes were changed", None)


def _order(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", release)]


def _renamed(stored: StoredTest) -> bool:
    """Whether the audit trail gave the vehicle the name under which its results now stand."""
    edits = [
        one.new for one in stored.test.changes if one.what == "set-up: vehicle" and isinstance(one.new, dict)
    ]
    return [edit["name"] for edit in edits if "name" in edit][-1:] == [stored.setup.vehicle.name]


def _setup(stored: StoredTest, run: Run, header: Header) -> Iterator[Finding]:
    steps = _entries(run, "judged again")
    same = stored.setups[run.setup_id] == header.setup
    last = steps[-1] if steps and isinstance(steps[-1].new, dict) else None
    if last and last.new.get("set-up") != run.setup_id:
        yield "its setup is not the one by which the audit trail last judged it", False
    elif not same:
        yield _finding("it is judged by another setup than it was recorded with", last)


def _mark(run: Run, what: str, value: str | None, said: str) -> Iterator[Finding]:
    last = next(reversed(_entries(run, what)), None)
    if value:
        yield _finding(said, last if last and last.new == value else None)
    elif last and last.new:
        yield f"the audit trail says that {said}, but that mark is gone", False


def _in_force(run: Run, what: str, before: int) -> bool:
    earlier = [change for change in _entries(run, what) if change.number < before]
    return bool(earlier and earlier[-1].new)


def _entries(run: Run, what: str) -> list[Change]:
    return [change for change in run.changes if change.what == what]


def _finding(said: str, entry: Change | None) -> Finding:
    if entry is None:
        return f"{said}, and the audit trail does not account for that", False
    return f"{said} (audit entry {entry.number}: {entry.reason[:200]})", True


def _shown(value: Any) -> str:
    return " ".join(str(one or "unknown") for one in value) if isinstance(value, tuple) else str(value)[:60]
