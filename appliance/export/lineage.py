"""Which of two copies of one test is the later, or whether each has something that the other lacks.

Each record has a revision and an audit trail that only grows. One copy of a record follows from
another when its revision is higher and its trail starts with the other's. The forms are the exception,
since a field may be typed without an audit entry: see `_forms_kept`.
"""

from dataclasses import dataclass
from typing import Any

import msgspec

from appliance.storage.records import Run, Test
from appliance.storage.stored import StoredTest


@dataclass(frozen=True)
class Lineage:
    only_here: list[str]
    """The records in which this copy has something that the other lacks."""
    only_there: list[str]


def lineage(here: StoredTest, there: StoredTest, forms_typed_here: bool) -> Lineage:
    ours, theirs = ({run.number: run for run in one.runs} for one in (here, there))
    forms = "the forms or set-up"
    forms_kept = _test_follows(there.test, here.test) and not (
        forms_typed_here and not _forms_kept(there.test, here.test)
    )
    return Lineage(
        [f"run {n}" for n, run in ours.items() if not _run_follows(theirs.get(n), run)]
        + [forms] * (not forms_kept),
        [f"run {n}" for n, run in theirs.items() if not _run_follows(ours.get(n), run)]
        + [forms] * (not _test_follows(here.test, there.test)),
    )


def listed(records: list[str]) -> str:
    return ", ".join(records[:4]) + (f" and {len(records) - 4} more" if len(records) > 4 else "")


def _run_follows(later: Run | None, earlier: Run) -> bool:
    if later is None or later == earlier:
        return later is not None
    return (
        later.revision > earlier.revision
        and later.sha256 == earlier.sha256
        and _extends(later.changes, earlier.changes)
    )


def _test_follows(later: Test, earlier: Test) -> bool:
    return later == earlier or (
        later.revision > earlier.revision
        and _extends(later.changes, earlier.changes)
        and _extends(later.line_checks, earlier.line_checks)
    )


def _extends(later: tuple[Any, ...], earlier: tuple[Any, ...]) -> bool:
    return later[: len(earlier)] == earlier


def _forms_kept(later: Test, earlier: Test) -> bool:
    """Whether all that was typed or attached is still there, or stands as an old value in the trail."""
    replaced = [change.old for change in later.changes[len(earlier.changes) :]]
    return all(value in replaced for key, value in _typed(earlier) if (key, value) not in _typed(later))


def _typed(test: Test) -> list[tuple[str, Any]]:
    instruments = [
        (f"instrument {place} {key}", value)
        for place, one in enumerate(test.instruments)
        for key, value in msgspec.structs.asdict(one).items()
    ]
    filled = [
        *test.details.items(),
        *instruments,
        *(("attested", code) for code in test.attested),
        *((one.file, one.caption or one.file) for one in test.attachments),
    ]
    return [(key, value) for key, value in filled if value != ""]
