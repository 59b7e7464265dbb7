"""A stored test's open points.

None is stored: each follows from the records, so correcting or voiding closes it. Confirming is an entry in
the audit trail. It covers the runs that it names, and lapses for a run whose judgment changes afterwards.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from appliance.judge.open_points import OpenPoint, named_runs, stated_points
from appliance.judge.scoring import Summary
from appliance.names import capitalized
from appliance.storage.line_checks import Standing
from appliance.storage.outdated import differs, outdated_runs, overtaken_runs
from appliance.storage.records import Change, Run
from appliance.storage.stale import stale_courses

if TYPE_CHECKING:
    from appliance.storage.stored import StoredTest

CONFIRMED = "open point confirmed"


def open_points(stored: StoredTest, scored: Summary) -> tuple[OpenPoint, ...]:
    """`scored` has the counted runs and their own points. What must be fixed first comes first."""
    numbers = {row.run for row in scored.runs if row.counted}
    counted = [run for run in stored.runs if run.number in numbers]
    unshown = {name: setup.unshown() for name, setup in stored.setups.items()}
    stated = {n: unshown[stored.run(n).setup_id] for n in _unconfirmed(stored, "stated", counted)}
    return (
        *_stale_surveys(stored, scored),
        *_outdated(stored),
        *_line_checks(stored, counted),
        *stated_points(stated),
        *(
            one
            for one in scored.open_points
            if _unconfirmed(stored, one.code, list(map(stored.run, one.runs)))
        ),
    )


def confirmation(point: OpenPoint, reason: str) -> Change:
    return Change(
        what=CONFIRMED, old={"code": point.code, "text": point.text, "runs": point.runs}, reason=reason
    )


def confirmations(stored: StoredTest) -> Iterator[tuple[Change, OpenPoint]]:
    for change in stored.test.changes:
        match change.what == CONFIRMED and change.old:  # An imported trail may hold anything.
            case {"code": str(code), "text": str(text), "runs": list(runs)}:
                yield change, OpenPoint(code, text, tuple(runs))


def _unconfirmed(stored: StoredTest, code: str, runs: list[Run]) -> tuple[int, ...]:
    given = [(change.number, point.runs) for change, point in confirmations(stored) if point.code == code]

    def confirmed(run: Run) -> bool:
        changed = max((one.number for one in run.changes if one.what != "notes"), default=0)
        return any(entry > changed and run.number in numbers for entry, numbers in given)

    return tuple(run.number for run in runs if not confirmed(run))


def _stale_surveys(stored: StoredTest, scored: Summary) -> Iterator[OpenPoint]:
    """Runs that were kept under their own setup are not in doubt, nor is a series that they complete."""
    stale = stale_courses(stored)
    outdated = outdated_runs(stored) if stale else []
    unfinished = {f"{one.marking} {one.departure}" for one in scored.series if one.result == "incomplete"}
    for name in (f"{marking} {side}" for marking, side in stored.test.procedure.series()):
        if name not in stale:
            continue
        runs = [
            run
            for run in stored.runs
            if _series(run) == name
            and not run.marks.void
            and (run.number in outdated or not differs(stored, run))
        ]
        numbers = _unconfirmed(stored, "stale_survey", runs)
        text = f"The {_spoken(name)} course was surveyed with a tire position that has since been changed"
        if numbers:
            yield OpenPoint("stale_survey", f"{text}, which bears on {named_runs(numbers)}.", numbers)
        elif name in unfinished and not any(
            point.code == "stale_survey" and point.text.startswith(text) for _, point in confirmations(stored)
        ):
            yield OpenPoint("stale_survey", f"{text}.")


def _outdated(stored: StoredTest) -> Iterator[OpenPoint]:
    """An invalid run is listed too, since it may be valid under the present setup and then count."""
    for code, found, text in (
        ("outdated", outdated_runs(stored), "The setup has been changed since it judged {}."),
        (
            "outdated_again",
            overtaken_runs(stored),
            "The setup has been changed again since {} stayed as judged.",
        ),
    ):
        if numbers := tuple(number for number in found if not stored.run(number).marks.void):
            yield OpenPoint(code, text.format(named_runs(numbers)), numbers)


def _line_checks(stored: StoredTest, counted: list[Run]) -> Iterator[OpenPoint]:
    doubts: dict[tuple[str, str, str], list[Run]] = defaultdict(list)
    for run in counted:
        if (found := stored.standing(run)).state != "passed":
            code = "failed_line_check" if found.state == "failed" else "no_line_check"
            doubts[code, _series(run), _lack(stored, found)].append(run)
    for (code, name, lack), runs in doubts.items():
        if numbers := _unconfirmed(stored, code, runs):
            verb = "count" if numbers[1:] else "counts"
            yield OpenPoint(
                code, f"{capitalized(named_runs(numbers))} ({_spoken(name)}) {verb} {lack}.", numbers
            )


def _lack(stored: StoredTest, found: Standing) -> str:
    if found.check is None:
        return f"with no line check in the {stored.test.procedure.data.line_check_valid_h:g} hours before"
    if found.state == "failed":
        return f"as an earlier release judged, although the line check failed at {found.distance_m:+.3f} m"
    said = f"with a line check that {'passed' if found.check.passed else 'failed'} under another setup"
    if found.distance_m is None:
        return f"{said}, and cannot be worked out again"
    return f"{said}, and reads {found.distance_m:+.3f} m under this one"


def _series(run: Run) -> str:
    return f"{run.marking} {run.departure}"


def _spoken(name: str) -> str:
    return name.replace("_", " ")
