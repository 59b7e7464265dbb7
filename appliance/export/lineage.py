"""Which of two copies of one test is the later, or whether each has something that the other lacks.

Each record has a revision and an audit trail that only grows. One copy of a record follows from
another when its revision is higher and its trail starts with the other's. That is not enough for the
forms, which release 1.0.0 saved without audit entries: a value typed in one copy must also be in the other,
or in the other's trail as something that was replaced.
"""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from appliance.storage.records import Change, Run, Test
from appliance.storage.stored import StoredTest

_TEST_RECORD = "the forms, setup or line checks"


@dataclass(frozen=True)
class Lineage:
    only_here: list[str]
    """Where this copy has something that the other lacks."""
    only_there: list[str]


def lineage(
    here: StoredTest, there: StoredTest, forms_typed_here: bool, forms_typed_there: bool = False
) -> Lineage:
    """Forms were not typed in a copy if they are known to be just as the other once had them."""
    return Lineage(_ahead(here, there, forms_typed_here), _ahead(there, here, forms_typed_there))


def listed(places: list[str]) -> str:
    return ", ".join(places[:4]) + (f" and {len(places) - 4} more" if len(places) > 4 else "")


def _ahead(one: StoredTest, other: StoredTest, typed: bool) -> list[str]:
    theirs = {run.number: run for run in other.runs}
    runs = [f"run {run.number}" for run in one.runs if not _run_follows(theirs.get(run.number), run)]
    if not _test_follows(other.test, one.test):
        return [*runs, _TEST_RECORD]
    return [*runs, *_overwritten(one.test, other.test)] if typed else runs


def _run_follows(later: Run | None, earlier: Run) -> bool:
    return later is not None and later.sha256 == earlier.sha256 and _follows(later, earlier)


def _test_follows(later: Test, earlier: Test) -> bool:
    """A line check's verdict may be amended, but never its measurement."""
    new, old = ([(check.gps_s, check.distance_m) for check in test.line_checks] for test in (later, earlier))
    return _follows(later, earlier) and new[: len(old)] == old


def _follows(later: Run | Test, earlier: Run | Test) -> bool:
    grown = later.revision > earlier.revision and later.changes[: len(earlier.changes)] == earlier.changes
    return grown or later == earlier


def _overwritten(earlier: Test, later: Test) -> list[str]:
    """What was typed or attached in the one, and is neither in the other nor replaced in its audit trail."""
    since = later.changes[len(earlier.changes) :]
    removed = [change.old for change in since if change.what.endswith(" removed")]
    replaced = [change.old for change in since]
    kept = _typed(later)
    lost = [
        f"the field {key[:60]}"
        for key, value in _typed(earlier).items()
        if value not in ("", kept.get(key)) and not _edited(key, since)
    ]
    captions = {(one.section, one.file): one.caption for one in later.attachments}
    for one in earlier.attachments:
        name, caption = one.caption or one.file, captions.get((one.section, one.file))
        dropped = caption is None and name not in removed
        if dropped or (caption is not None and one.caption not in ("", caption, *replaced)):
            lost.append(f"the picture {name[:60]!r}")
    return lost


def _edited(key: str, changes: tuple[Change, ...]) -> bool:
    """Removing an instrument moves the others up, so any entry about one accounts for them all."""
    if " of instrument " in key:
        return any(change.what.startswith("instrument ") for change in changes)
    return any(change.what == f"sheet: {key}" for change in changes)


def _typed(test: Test) -> dict[str, Any]:
    instruments = {
        f"{key} of instrument {place}": value
        for place, one in enumerate(test.instruments, start=1)
        for key, value in structs.asdict(one).items()
    }
    return {**test.details, **instruments}
