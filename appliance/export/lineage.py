"""Which of two copies of one test is the later, or whether each has something that the other lacks.

Each record has a revision and an audit trail that only grows. One copy of a record follows from
another when its revision is higher and its trail starts with the other's. That is not enough for the
forms, which are typed without audit entries: a value typed here must also still be there.
"""

from dataclasses import dataclass
from typing import Any

from msgspec import structs

from appliance.storage.records import Run, Test
from appliance.storage.stored import StoredTest

_TEST_RECORD = "the forms, set-up or line checks"


@dataclass(frozen=True)
class Lineage:
    only_here: list[str]
    """Where this copy has something that the other lacks."""
    only_there: list[str]


def lineage(here: StoredTest, there: StoredTest, forms_typed_here: bool) -> Lineage:
    only_here = _ahead(here, there)
    if forms_typed_here and _TEST_RECORD not in only_here:
        only_here += _overwritten(here.test, there.test)
    return Lineage(only_here, _ahead(there, here))


def listed(places: list[str]) -> str:
    return ", ".join(places[:4]) + (f" and {len(places) - 4} more" if len(places) > 4 else "")


def _ahead(one: StoredTest, other: StoredTest) -> list[str]:
    theirs = {run.number: run for run in other.runs}
    runs = [f"run {run.number}" for run in one.runs if not _run_follows(theirs.get(run.number), run)]
    return runs if _test_follows(other.test, one.test) else [*runs, _TEST_RECORD]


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
    """What was typed or attached in the one, and is neither in the other nor removed by its audit trail."""
    removed = [
        change.old for change in later.changes[len(earlier.changes) :] if change.what.endswith(" removed")
    ]
    kept = _typed(later)
    lost = [
        f"the field {key[:60]}" for key, value in _typed(earlier).items() if value not in ("", kept.get(key))
    ]
    captions = {(one.section, one.file): one.caption for one in later.attachments}
    for one in earlier.attachments:
        name, caption = one.caption or one.file, captions.get((one.section, one.file))
        dropped = caption is None and name not in removed
        if dropped or (caption is not None and one.caption not in ("", caption)):
            lost.append(f"the picture {name[:60]!r}")
    return lost


def _typed(test: Test) -> dict[str, Any]:
    instruments = {
        f"{key} of instrument {place}": value
        for place, one in enumerate(test.instruments, start=1)
        for key, value in structs.asdict(one).items()
    }
    return {**test.details, **instruments}
