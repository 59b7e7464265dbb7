"""Judge a log's entries by a procedure. Validity is the log's word; every verdict is worked out again."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from msgspec import structs

from appliance.errors import InputError
from appliance.judge.results import AlertResult, Keeping, Onset
from appliance.judge.scoring import Row, Summary, score
from appliance.judge.verdict import decide, disagreements, keeping_faults, timing_fault
from appliance.names import CAME_BACK, KIND_LABELS, KINDS, REASON_LABELS, Kind, State
from appliance.procedure.file import DEFAULT, load_procedure, shipped
from appliance.procedure.model import HANDS_OFF, KeepingLimits, Procedure
from appliance.runlog import words
from appliance.runlog.entries import Entry
from appliance.runlog.header import Measure
from appliance.runlog.table import Log, read_log
from appliance.runlog.titles import Titles, read_titles
from appliance.runlog.words import M_PER_UNIT
from appliance.tomlfile import as_input_error
from appliance.units import EPSILON
from sensors.files import text
from sensors.files.text import shown

MAX_BYTES = 5_000_000
MAX_DISTANCE_M = 10.0


@dataclass(frozen=True)
class _Alert:
    state: State
    distance_m: float | None = None
    rounding_m: float = 0.0


@dataclass(frozen=True)
class _Rules:
    procedure: Procedure
    titles: Titles
    unit: str | None
    """For distances that state none."""
    kinds: list[Kind | None]
    """Those that the log measured. None is a column that names no kind."""


def score_log(path: Path | str, procedure: Procedure | None = None, unit: str | None = None) -> Summary:
    """With no procedure, the shipped one that the log names is used, or else the default."""
    with as_input_error():
        return score_bytes(text.read_limited(Path(path), MAX_BYTES), str(path), procedure, unit)


def score_bytes(
    data: bytes, name: str, procedure: Procedure | None = None, unit: str | None = None
) -> Summary:
    with as_input_error():
        text.check_size(len(data), name, MAX_BYTES)
        log = read_log(data, name)
    titles = read_titles(log.titles, name)
    warnings = [*log.warnings, *titles.warnings]
    if procedure is None:
        procedure = load_procedure(titles.procedure if titles.procedure in shipped() else DEFAULT)
    if titles.procedure and titles.procedure != procedure.name.casefold():
        warnings.append(
            f"it was judged by {shown(titles.procedure, 80)} and is scored here by {procedure.name}, "
            "with its validity as logged: --procedure chooses another"
        )
    _match_measures(log, procedure, name)
    measured = {
        column.kind for entry in log.entries for column, _ in entry.readings if column.measure == "alert"
    }
    kinds: list[Kind | None] = [kind for kind in KINDS if kind in measured]
    if not kinds and None in measured:
        warnings.append("its distance column names no kind of alert, so it is taken as the one that decides")
    elif None in measured:
        warnings.append("a distance column that names no single kind of alert is not used")
    rules = _Rules(procedure, titles, _default_unit(log, titles, unit, name), kinds or [None])
    rows = _in_order([_row(entry, rules) for entry in log.entries], warnings)
    return structs.replace(
        score(procedure, rows, titles.cells, attested=[HANDS_OFF.code]),
        vehicle=titles.vehicle,
        simulated=titles.simulated or None,
        warnings=tuple(f"{name}: {warning}" for warning in dict.fromkeys(warnings)),
    )


def _match_measures(log: Log, procedure: Procedure, name: str) -> None:
    """A least distance must never be scored as an alert's, nor the other way round."""
    distances = [column for column in log.columns if column.role == "distance"]
    measures = {column.measure for column in distances}
    if procedure.warns and "alert" not in measures:
        raise InputError(
            f"{name}: it has no distance at an alert, which {procedure.name} judges: "
            "choose a lane keeping procedure with --procedure"
        )
    if procedure.keeping and "least" not in measures:
        raise InputError(
            f'{name}: {procedure.name} judges the least distance: head its column "Least Distance (m)"'
        )


def _default_unit(log: Log, titles: Titles, asked: str | None, name: str) -> str | None:
    in_cells = {reading.unit for entry in log.entries for _, reading in entry.readings}
    in_headings = {column.unit for column in log.columns if column.role == "distance"}
    stated = (in_headings | in_cells | {titles.unit}) - {None}
    if asked and stated and asked not in stated:
        raise InputError(
            f"{name}: it gives distances in {min(map(str, stated))}, not {asked}: leave out --unit"
        )
    return asked or (stated.pop() if len(stated) == 1 else None)


def _in_order(rows: list[Row], warnings: list[str]) -> list[Row]:
    """The first valid runs count, so a run pasted twice or a sorted sheet must not change which they are."""
    kept: list[Row] = []
    by_number: dict[int, list[Row]] = {}
    for row in rows:
        if row in by_number.setdefault(row.run, []):
            warnings.append(f"run {row.run} is listed twice with the same entries, and is taken once")
        else:
            by_number[row.run].append(row)
            kept.append(row)
    uses = Counter(row.run for row in kept)
    if max(uses.values()) > 1:
        again = "its number is used more than once: each row is scored, in the log's order"
        return [structs.replace(r, warnings=(*r.warnings, again)) if uses[r.run] > 1 else r for r in kept]
    series: dict[object, list[int]] = {}
    for row in kept:
        series.setdefault((row.marking, row.departure), []).append(row.run)
    if all(numbers == sorted(numbers) for numbers in series.values()):
        return kept
    warnings.append("its runs are out of order, and are counted in the order of their numbers")
    return sorted(kept, key=lambda row: row.run)


def _row(entry: Entry, rules: _Rules) -> Row:
    alerts = _alerts(entry, rules)
    row = Row(
        run=entry.run,
        marking=entry.marking,
        departure=entry.departure,
        result="invalid",
        reasons=words.invalid_reasons(entry.notes),
        notes=entry.notes,
        lateral_velocity_mps=entry.lateral_mps,
        speed_mps=entry.speed_mps,
    )
    warnings = list(entry.warnings)
    if entry.valid and rules.procedure.warns:
        row = _judged(row, entry, alerts, rules, warnings)
    elif entry.valid:
        row = structs.replace(row, result="pass", reasons=())
        warnings += _doubts(row, entry, {}, rules.procedure)
    if rules.procedure.keeping and row.result != "invalid":
        row = _kept(row, entry, rules, rules.procedure.keeping)
    if entry.verdict and entry.verdict != row.result:
        why = ", ".join(REASON_LABELS.get(code, code) for code in row.reasons)
        found = {"pass": "passes", "fail": f"fails ({why})", "invalid": f"is invalid ({why})"}[row.result]
        warnings.append(f"the log says {entry.verdict.capitalize()}, but the run {found}")
    results = {}
    for kind, alert in alerts.items():
        if kind:
            lateral = entry.lateral_mps if kind == row.decided_by else None
            onset = None if alert.distance_m is None else Onset(None, alert.distance_m, lateral)
            results[kind] = AlertResult(state=alert.state, standard=onset, used=onset)
    return structs.replace(row, alerts=results, warnings=tuple(warnings))


def _alerts(entry: Entry, rules: _Rules) -> dict[Kind | None, _Alert]:
    """Each kind that the row says something about."""
    alerts: dict[Kind | None, _Alert] = {}
    for kind in rules.kinds:
        if given := _distance(entry, rules, "alert", kind):
            alerts[kind] = given
        elif words.said_of(words.SENSOR_FAULT, entry.notes, kind):
            alerts[kind] = _Alert("sensor_fault")
        elif entry.says_no_warning or words.said_of(words.NO_WARNING, entry.notes, kind):
            alerts[kind] = _Alert("none")
    return alerts


def _distance(entry: Entry, rules: _Rules, measure: Measure, kind: Kind | None = None) -> _Alert | None:
    """What the row's columns for one distance say. Meters win, since rounding to feet can cross a limit."""
    given = sorted(
        (
            _in_metres(entry, reading, column.unit, rules)
            for column, reading in entry.readings
            if (column.measure, column.kind) == (measure, kind)
        ),
        key=lambda pair: (pair[0] != "m", pair[1].rounding_m),
    )
    if not all(_agree(given[0][1], other) for _, other in given[1:]):
        raise InputError(
            f"{entry.where}: run {entry.run}'s two {_label(kind) if measure == 'alert' else measure} "
            "distances disagree, so one was changed: correct the other too, or delete one of the columns"
        )
    return given[0][1] if given else None


def _kept(row: Row, entry: Entry, rules: _Rules, limits: KeepingLimits) -> Row:
    """A valid run, judged for lane keeping on top of any verdict on its warning."""
    wanted: tuple[Measure, ...] = ("least", "rebound", "intervention")
    least, rebound, onset = (_distance(entry, rules, measure) or _Alert("none") for measure in wanted)
    if least.distance_m is None:
        raise entry.error(
            f"run {entry.run} is valid but has no least distance: fill it in, or mark it not valid"
        )
    measures = Keeping(
        least_distance_m=least.distance_m, return_velocity_mps=entry.return_mps, rebound_m=rebound.distance_m
    )
    reasons = (*row.reasons, *keeping_faults(limits, measures))
    if limits.rebound_m is not None and rebound.distance_m is None and not reasons:
        raise entry.error(
            f"run {entry.run} has no rebound distance, which {rules.procedure.name} limits: fill it in"
        )
    rounded = any(
        one.distance_m is not None and limit_m is not None and abs(one.distance_m - limit_m) < one.rounding_m
        for one, limit_m in ((least, limits.least_m), (rebound, limits.rebound_m))
    )
    return structs.replace(
        row,
        result="fail" if reasons else "pass",
        reasons=reasons,
        marginal=row.marginal or rounded or None,
        intervention=None if onset.distance_m is None else Onset(None, onset.distance_m, entry.lateral_mps),
    ).with_keeping(measures)


def _in_metres(
    entry: Entry, reading: words.Reading, heading_unit: str | None, rules: _Rules
) -> tuple[str, _Alert]:
    if reading.value is None:
        return "", _Alert(reading.state)
    unit = reading.unit or heading_unit or rules.unit
    if unit is None:
        raise InputError(
            f"{entry.where}: the log does not say whether its distances are in feet or meters: "
            "add (ft) or (m) to the heading, or give --unit"
        )
    distance_m = reading.value * M_PER_UNIT[unit] * rules.titles.sign + 0.0
    if abs(distance_m) > MAX_DISTANCE_M:
        raise InputError(
            f"{entry.where}: {reading.value:g} {unit} cannot be a distance to the line: "
            "check its decimal mark and its unit"
        )
    rounding = 0.5 if unit in ("cm", "mm") else reading.half_digit
    return unit, _Alert("detected", distance_m, rounding * M_PER_UNIT[unit])


def _agree(one: _Alert, other: _Alert) -> bool:
    if one.distance_m is None or other.distance_m is None:
        return one.state == other.state
    return abs(one.distance_m - other.distance_m) <= one.rounding_m + other.rounding_m + EPSILON


def _label(kind: Kind | None) -> str:
    return KIND_LABELS[kind] if kind else "alert"


def _judged(
    row: Row, entry: Entry, alerts: dict[Kind | None, _Alert], rules: _Rules, warnings: list[str]
) -> Row:
    limits = rules.procedure.warning
    if not alerts:
        if entry.verdict != "fail":
            raise InputError(
                f"{entry.where}: run {entry.run} is valid but has no distance: "
                "fill it in, write No Wng, or mark the run as not valid"
            )
        warnings.append("it has no distance and the log says Fail, so it is taken to have had no warning")
        alerts.update(dict.fromkeys(rules.kinds, _Alert("none")))
    distances_m = {k: alert.distance_m for k, alert in alerts.items() if k and alert.distance_m is not None}
    if None in alerts:
        kind, deciding, measurable = None, alerts[None], alerts[None].state != "sensor_fault"
    else:
        # A blank cell is no evidence that the vehicle was silent, so it counts as not measured.
        states = {k: alerts.get(k, _Alert("sensor_fault")).state for k in rules.kinds if k}
        order = sorted(distances_m, key=lambda k: -distances_m[k])
        decision = decide(limits, states, order, rules.titles.directional)
        kind, measurable = decision.kind, decision.measurable
        deciding = alerts[kind] if kind else _Alert("none")
        if not kind and distances_m and measurable:
            wanted = f"{limits.kinds_needed} of {', '.join(map(_label, limits.kinds))}"
            warnings.append(f"its alerts are not enough for {rules.procedure.name}, which needs {wanted}")
    fault = timing_fault(limits, deciding.distance_m, was_over=CAME_BACK in entry.notes.casefold())
    blank = [_label(k) for k in rules.kinds if k not in alerts]
    if blank and (fault or not measurable):
        warnings.append(f"its {' and '.join(blank)} distance is blank, and could change the result")
    warnings += disagreements(limits, distances_m) + _doubts(row, entry, alerts, rules.procedure)
    if not measurable:
        warnings.append("the log has it as valid, but too few alert sensors were working to judge it")
        return structs.replace(row, reasons=("sensor",))
    return structs.replace(
        row,
        result="fail" if fault else "pass",
        reasons=(fault,) if fault else (),
        distance_m=deciding.distance_m,
        decided_by=kind,
        marginal=_rounding_matters(deciding, rules.procedure) or None,
    )


def _rounding_matters(alert: _Alert, procedure: Procedure) -> bool:
    if alert.distance_m is None:
        return False
    ends_m = (alert.distance_m - alert.rounding_m, alert.distance_m + alert.rounding_m)
    return len({timing_fault(procedure.warning, end_m) for end_m in ends_m}) > 1


def _doubts(row: Row, entry: Entry, alerts: dict[Kind | None, _Alert], procedure: Procedure) -> list[str]:
    """Signs that a run logged as valid should be looked at again."""
    doubts = []
    if words.VOIDED.search(entry.notes):
        doubts.append(f"it is logged as valid, but its notes say {shown(entry.notes)}")
    lateral, velocity_mps = procedure.lateral_velocity, row.lateral_velocity_mps
    if (
        velocity_mps is not None
        and not lateral.min_mps - 0.005 <= abs(velocity_mps) <= lateral.max_mps + 0.005
    ):
        doubts.append(
            f"it is logged as valid, but its lateral velocity of {velocity_mps:.2f} m/s is outside "
            f"{lateral.min_mps:g} to {lateral.max_mps:g}"
        )
    for kind, alert in alerts.items():
        if alert.distance_m is None:
            continue
        if not procedure.course.end_m - 0.5 <= alert.distance_m <= procedure.course.gate_offset_m + 0.5:
            doubts.append(
                f"its {_label(kind)} distance of {alert.distance_m:.2f} m is off the course: check it"
            )
        if (
            kind
            and kind in words.kinds_in(entry.notes)
            and words.said_of(words.SENSOR_FAULT, entry.notes, kind)
        ):
            doubts.append(f"its {_label(kind)} distance is used, though its notes say {shown(entry.notes)}")
    return doubts
