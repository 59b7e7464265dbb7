"""Our distances and verdicts beside those of another rig that measured the same runs.

Only the other rig's log is stored, so the comparison follows when one of our runs is judged again. Runs are
paired by number and series, never by distance, which would flatter the agreement. The figures are Bland and
Altman's: the mean difference, and the band in which 95 % of differences are expected.
"""

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from appliance.judge.open_points import named_runs
from appliance.judge.results import Result
from appliance.judge.scoring import Row, Summary
from appliance.names import KIND_LABELS, KINDS, Departure, Kind, Marking
from appliance.storage.records import OtherRig, OtherRun

Alert = Kind | Literal["deciding", "least"]
"""What a distance is taken at. The least is that of a lane keeping run."""

_NORMAL_95 = 1.96
_FEW_PAIRS = 10
"""With fewer, the standard deviation itself is uncertain by a quarter or more."""
_SAME_SHARE, _SHIFTED_SHARE = 0.5, 0.9
"""Of the shorter log, that the same numbers or shifted ones must pair to be believed."""

_Pairs = list[tuple[Row, OtherRun]]


class Distances(Struct, frozen=True):
    ours_m: float
    theirs_m: float
    difference_m: float
    """Ours minus theirs."""


class Pair(Struct, frozen=True, kw_only=True):
    run: int
    their_run: int
    marking: Marking | None
    departure: Departure | None
    result: Result
    their_result: Result
    distances: dict[Alert, Distances]
    """Of the alerts that both rigs timed, in a run that both hold valid."""

    @property
    def shown(self) -> Distances | None:
        """The one that says most about the verdict."""
        return self.distances.get("least") or self.distances.get("deciding")


class Agreement(Struct, frozen=True, kw_only=True):
    alert: Alert
    pairs: int
    bias_m: float
    sd_m: float | None
    limits_m: tuple[float, float] | None


class SideBySide(Struct, frozen=True, kw_only=True):
    test: str | None
    against: str
    overall: str
    their_overall: str
    paired_by: str
    agreement: tuple[Agreement, ...]
    pairs: tuple[Pair, ...]
    differing: tuple[Pair, ...]
    """The pairs whose verdicts differ."""
    only_ours: tuple[int, ...]
    only_theirs: tuple[int, ...]
    warnings: tuple[str, ...]


def alert_label(alert: Alert) -> str:
    if alert == "least":
        return "least distance"
    return "deciding alert" if alert == "deciding" else KIND_LABELS[alert]


def other_rig(name: str, scored: Summary) -> OtherRig:
    """From the other rig's log as `score` reads it."""
    runs = tuple(
        OtherRun(
            run=row.run,
            marking=row.marking,
            departure=row.departure,
            result=row.result,
            distance_m=row.distance_m,
            distances_m=_by_kind(row),
            least_distance_m=row.least_distance_m,
        )
        for row in scored.runs
    )
    theirs = [f"their run {row.run}: {text}" for row in scored.runs for text in row.warnings]
    return OtherRig(name=name, overall=scored.overall, runs=runs, warnings=(*scored.warnings, *theirs))


def side_by_side(ours: Summary, rig: OtherRig) -> SideBySide:
    matched, paired_by, warnings = _match(ours.runs, rig.runs)
    pairs = tuple(_pair(*one) for one in sorted(matched, key=lambda one: one[0].run))
    alerts: tuple[Alert, ...] = ("least", "deciding", *KINDS)
    agreement = tuple(filter(None, (_agreement(alert, pairs) for alert in alerts)))
    if not agreement:
        warnings.append("no pair of runs has a distance from both rigs")
    elif (count := max(one.pairs for one in agreement)) < _FEW_PAIRS:
        warnings.append(f"the limits of agreement are rough with so few pairs of distances ({count})")
    if ours.provisional:
        warnings.append("our verdict is provisional, as the test has open points")
    taken = {id(run) for pair in matched for run in pair}
    return SideBySide(
        test=ours.test,
        against=rig.name,
        overall=ours.overall,
        their_overall=rig.overall,
        paired_by=paired_by,
        agreement=agreement,
        pairs=pairs,
        differing=tuple(pair for pair in pairs if pair.result != pair.their_result),
        only_ours=tuple(row.run for row in ours.runs if id(row) not in taken),
        only_theirs=tuple(run.run for run in rig.runs if id(run) not in taken),
        warnings=(*warnings, *rig.warnings),
    )


def _match(ours: Sequence[Row], theirs: Sequence[OtherRun]) -> tuple[_Pairs, str, list[str]]:
    """By the same numbers; or else by numbers a constant apart; or else in order within each series."""
    fits = _shifts(ours, theirs)
    best = [shift for shift, count in fits.items() if count == max(fits.values())]
    shift = 0 if 0 in fits else best[0] if len(best) == 1 else None
    if shift is None:
        return _in_order(ours, theirs)
    numbered = {run.run - shift: run for run in theirs}
    pairs = [(row, numbered[row.run]) for row in ours if row.run in numbered]
    if shift:
        return pairs, f"run number, theirs being ours {shift:+d}", []
    doubt = (
        f"more runs would pair if their numbers were ours {best[0]:+d}: check that both rigs counted alike"
    )
    return pairs, "run number", [] if 0 in best else [doubt]


def _shifts(ours: Sequence[Row], theirs: Sequence[OtherRun]) -> dict[int, int]:
    """Each difference in numbering that puts no run in another series, with how many runs it pairs."""
    if len({run.run for run in theirs}) < len(theirs) or _numbers_only_valid_runs(ours, theirs):
        return {}
    counts: Counter[int] = Counter()
    clashes = set()
    for row in ours:
        for run in theirs:
            counts[run.run - row.run] += 1
            if row.marking and run.marking and _series(row) != _series(run):
                clashes.add(run.run - row.run)
    shorter = min(len(ours), len(theirs))
    return {
        shift: count
        for shift, count in counts.items()
        if count >= shorter * (_SHIFTED_SHARE if shift else _SAME_SHARE) and shift not in clashes
    }


def _numbers_only_valid_runs(ours: Sequence[Row], theirs: Sequence[OtherRun]) -> bool:
    """Whether their log is just our valid runs, counted up without gaps where we have invalid ones."""
    valid = [row for row in ours if row.result != "invalid"]

    def unbroken(numbers: list[int]) -> bool:
        return max(numbers, default=0) - min(numbers, default=0) == len(numbers) - 1

    return (
        Counter(map(_series, valid)) == Counter(map(_series, theirs))
        and all(run.result != "invalid" for run in theirs)
        and unbroken([run.run for run in theirs])
        and not unbroken([row.run for row in valid])
    )


def _in_order(ours: Sequence[Row], theirs: Sequence[OtherRun]) -> tuple[_Pairs, str, list[str]]:
    """Where one rig has more runs of a series, nothing says which are its extra ones, and none is guessed."""
    pairs: _Pairs = []
    warnings = []
    for series in dict.fromkeys(_series(row) for row in ours if row.marking):
        rows, runs = [r for r in ours if _series(r) == series], [r for r in theirs if _series(r) == series]
        if len(rows) != len(runs):
            rows, runs = (
                [r for r in rows if r.result != "invalid"],
                [r for r in runs if r.result != "invalid"],
            )
        if len(rows) == len(runs):
            pairs += zip(rows, runs, strict=True)
        elif rows and runs:
            warnings.append(
                f"{series} cannot be paired, as we have valid {named_runs(r.run for r in rows)} and they "
                f"have {named_runs(r.run for r in runs)}: give their log our run numbers"
            )
    return pairs, "order within each series", warnings


def _series(run: Row | OtherRun) -> str:
    return f"{run.marking} {run.departure}"


def _by_kind(row: Row) -> dict[Kind, float]:
    used = {kind: alert.used for kind, alert in row.alerts.items()}
    return {kind: onset.distance_m for kind, onset in used.items() if onset and onset.distance_m is not None}


def _pair(row: Row, run: OtherRun) -> Pair:
    both: dict[Alert, tuple[float | None, float | None]] = {
        "least": (row.least_distance_m, run.least_distance_m),
        "deciding": (row.distance_m, run.distance_m),
    }
    for kind, distance_m in _by_kind(row).items():
        both[kind] = distance_m, run.distances_m.get(kind)
    return Pair(
        run=row.run,
        their_run=run.run,
        marking=row.marking,
        departure=row.departure,
        result=row.result,
        their_result=run.result,
        distances={
            alert: Distances(ours_m, theirs_m, ours_m - theirs_m)
            for alert, (ours_m, theirs_m) in both.items()
            if ours_m is not None and theirs_m is not None and "invalid" not in (row.result, run.result)
        },
    )


def _agreement(alert: Alert, pairs: Sequence[Pair]) -> Agreement | None:
    differences_m = [pair.distances[alert].difference_m for pair in pairs if alert in pair.distances]
    if not differences_m:
        return None
    bias_m = statistics.fmean(differences_m)
    sd_m = statistics.stdev(differences_m) if differences_m[1:] else None
    limits_m = None if sd_m is None else (bias_m - _NORMAL_95 * sd_m, bias_m + _NORMAL_95 * sd_m)
    return Agreement(alert=alert, pairs=len(differences_m), bias_m=bias_m, sd_m=sd_m, limits_m=limits_m)
