"""Checking what another release judged or exported.

Judging improves, and a stored result stands until someone judges the run again. So such a result need not
recompute figure for figure: it must keep its verdict, and its distances within their own error budget.
Files that another release made may be laid out and worded otherwise, so only their figures are compared.
"""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from appliance import VERSION
from appliance.export import names, same_result
from appliance.export.provenance import Finding
from appliance.judge.results import AlertResult, Judgement, Keeping
from appliance.judge.scoring import Summary
from appliance.names import KIND_LABELS, REASON_LABELS
from appliance.runlog.workbook import read_sheets
from appliance.storage.files import decode_record
from appliance.storage.records import Run

_WORDED_COLUMNS = {"Notes", "open_points"}


def against_today(run: Run, fresh: Judgement) -> Iterator[Finding]:
    stored, then, now = run.judgement, f"ldwbox {run.software[:40]}", f"ldwbox {VERSION}"
    if stored.result != fresh.result:
        rules = _rules(fresh if fresh.reasons else stored)
        yield f"{then} judged it {_verdict(stored)}, and {now} judges it {_verdict(fresh)}: {rules}", False
        return
    if stored.reasons != fresh.reasons:
        yield f"{then} judged it {_verdict(stored)}, and {now} judges it {_verdict(fresh)}", True
    if stored.result == "invalid":
        return
    if fresh.marginal != stored.marginal:
        why = f": {'; '.join(fresh.warnings)}" if fresh.marginal else ""
        yield f"{now} finds it {'' if fresh.marginal else 'not '}marginal, unlike {then}{why}", True
    distances = [
        (
            f"{KIND_LABELS[kind]} distance",
            _distance_m(alert),
            _distance_m(fresh.alerts.get(kind)),
            _budget_m(alert),
        )
        for kind, alert in stored.alerts.items()
    ]
    if (stored.distance_m, fresh.distance_m) not in [one[1:3] for one in distances]:
        decided = stored.alerts.get(stored.decided_by) if stored.decided_by else None
        distances.append(("deciding distance", stored.distance_m, fresh.distance_m, _budget_m(decided)))
    if (kept := stored.keeping) and fresh.keeping:
        distances += [
            ("least distance", kept.least_distance_m, fresh.keeping.least_distance_m, _budget_m(kept)),
            ("rebound distance", kept.rebound_m, fresh.keeping.rebound_m, _budget_m(kept)),
        ]
    for what, old_m, new_m, error_m in distances:
        said = f"its {what} is {_shown(old_m)} by {then} and {_shown(new_m)} by {now}"
        if old_m is None or new_m is None:
            if old_m != new_m:
                yield said, old_m is None
        elif (apart_m := abs(old_m - new_m)) > same_result.TOLERANCE:
            within = apart_m <= error_m
            yield f"{said}, {'within' if within else 'outside'} the stored error of {error_m:.3f} m", within


def _budget_m(found: AlertResult | Keeping | None) -> float:
    return found.budget.total_m if found and found.budget else same_result.TOLERANCE


def _distance_m(alert: AlertResult | None) -> float | None:
    return alert.used.distance_m if alert and alert.used else None


def _shown(distance_m: float | None) -> str:
    return "none" if distance_m is None else f"{distance_m:+.4f} m"


def _verdict(judgement: Judgement) -> str:
    return judgement.result + (f" ({', '.join(judgement.reasons)})" if judgement.reasons else "")


def _rules(judgement: Judgement) -> str:
    failed = [check for check in judgement.checks if check.state == "failed"]
    named = [f"{check.label} ({check.detail})" if check.detail else check.label for check in failed]
    return f"the rule is {', '.join(named or (REASON_LABELS.get(code, code) for code in judgement.reasons))}"


def view_difference(name: str, data: bytes, expected: bytes, summary: Summary) -> str:
    """Where a file from another release gives other figures than the one that this release makes."""
    if name == names.RESULTS:
        decode_record(data, Summary, name)
        filed, fresh = (msgspec.json.decode(one) for one in (data, expected))
        filed.pop("open_points", None)
        return same_result.first(same_result.differences(filed, _as_far_as(filed, fresh), prose=False))
    if name == names.README:
        return "" if f"Result: {summary.overall}".encode() in data else "see its result"
    if name not in (names.RUN_LOG_CSV, names.RUN_LOG_XLSX, names.RUNS_CSV, names.AUDIT_TRAIL):
        return ""
    old, new = (_table(name, one) for one in (data, expected))
    if len(old) != len(new):
        return f"it has {len(old)} rows, not {len(new)}"
    for one, other in zip(old, new, strict=True):
        for column, cell in one.items():
            if column not in _WORDED_COLUMNS and other.get(column, cell) != cell:
                return f"see {column[:60]!r} in the row that starts with {next(iter(one.values()))[:9]}"
    return ""


def _as_far_as(old: Any, new: Any) -> Any:
    """`new` without the fields that have been added since `old` was written."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _as_far_as(value, new.get(key)) for key, value in old.items()}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(_as_far_as, old, new))
    return new


def _table(name: str, data: bytes) -> list[dict[str, str]]:
    """The rows under the header, which is the first line with more than a title in it."""
    lines: Iterable[list[str]]
    if name == names.RUN_LOG_XLSX:
        lines = (line.cells for line in next(iter(read_sheets(data, name).values()), []))
    else:
        text = data.decode("utf-8-sig", errors="replace")
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # A whole survey may be one cell.
        lines = csv.reader(io.StringIO(text, newline=""))
    header, *rows = [line for line in lines if len(line) > 1] or [[]]
    return [dict(zip(header, [*row, *[""] * len(header)], strict=False)) for row in rows]
