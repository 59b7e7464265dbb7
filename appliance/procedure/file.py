"""Procedures as TOML files: the shipped ones, and a lab's own with its mistakes named."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, get_args

import msgspec

from appliance import tomlfile
from appliance.errors import InputError
from appliance.procedure.model import VERSION, Event, Procedure
from appliance.units import EPSILON

DEFAULT = "ncap-2013"
MODIFIED = " (modified)"
MAX_CELLS = 500
NO_CLAUSE = "not stated"

_SHIPPED = Path(__file__).with_name("shipped")
_EVENTS: tuple[Event, ...] = get_args(Event)


def shipped() -> list[str]:
    """Names of the procedures that come with the box, the default first."""
    return sorted((path.stem for path in _SHIPPED.glob("*.toml")), key=lambda name: (name != DEFAULT, name))


def load_procedure(name_or_file: str = DEFAULT) -> Procedure:
    """A shipped procedure by its name, or else a file. Never pass it a name that came over the network."""
    if (name := name_or_file.strip().casefold()) in shipped():
        return _shipped(name)
    path = Path(name_or_file)
    if not name or (not path.exists() and path.suffix.casefold() != ".toml" and len(path.parts) == 1):
        mend = tomlfile.suggestion(name, shipped())
        raise InputError(f"{name_or_file}: no shipped procedure and no file has this name: {mend}")
    return parse_procedure(tomlfile.read_toml_bytes(path), name_or_file)


def parse_procedure(data: bytes, name: str) -> Procedure:
    """A lab's file. One that has a shipped name and other contents is renamed, so that reports show it."""
    procedure = _parse(data, name)
    claimed = "-".join(procedure.name.casefold().replace("_", " ").split())
    if claimed not in shipped():
        return procedure
    if _limits(procedure) == _limits(_shipped(claimed)):
        return _shipped(claimed)
    return msgspec.structs.replace(procedure, name=claimed + MODIFIED)


def _limits(procedure: Procedure) -> dict[str, Any]:
    """All that bears on a verdict, so that a copy printed by an earlier release is still the original."""
    fields = msgspec.to_builtins(procedure)
    wording = ("version", "name", "clause", "lasting_caveat")
    return {
        key: {k: v for k, v in value.items() if k not in wording} if isinstance(value, dict) else value
        for key, value in fields.items()
        if key not in wording
    }


def dump_procedure(procedure: Procedure) -> str:
    """TOML that `parse_procedure` reads back as the same procedure."""
    fields = msgspec.to_builtins(procedure) | {"version": VERSION}
    if not procedure.warns:
        del fields["warning"]
    blocks = [_lines({key: value for key, value in fields.items() if isinstance(value, str | int)})]
    for key, value in fields.items():
        if isinstance(value, dict):
            blocks.append(f"[{key}]\n{_lines(value)}")
        elif isinstance(value, tuple | list):
            blocks.extend(f"[[{key}]]\n{_lines(table)}" for table in value)
    return "\n".join(blocks)


def _lines(table: dict[str, Any]) -> str:
    return "".join(
        f"{key} = {tomlfile.toml_value(value)}\n" for key, value in table.items() if value is not None
    )


@cache
def _shipped(name: str) -> Procedure:
    return _parse((_SHIPPED / f"{name}.toml").read_bytes(), name)


def _parse(data: bytes, name: str) -> Procedure:
    table = tomlfile.parse_table(tomlfile.toml_text(data, name), name)
    if "vehicle" in table or not table:
        raise InputError(
            f"{name}: this is not a procedure: start from what `ldwbox procedures {DEFAULT}` prints"
        )
    for value in table.values():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict) and "clause" not in map(str.casefold, inner):
                inner["clause"] = NO_CLAUSE
    procedure = tomlfile.convert(table, name, Procedure)
    for mistake in _mistakes(procedure):
        raise InputError(f"{name}: {mistake}")
    return procedure


def _mistakes(procedure: Procedure) -> Iterator[str]:
    """What no single value shows."""
    lists: dict[str, Sequence[object]] = {
        "matrix, markings": procedure.matrix.markings,
        "matrix, departures": procedure.matrix.departures,
        "matrix, divide_by": procedure.matrix.divide_by,
        "speed, targets_kph": procedure.speed.targets_kph,
        "lateral_velocity, targets_mps": procedure.lateral_velocity.targets_mps,
        "warning, kinds": procedure.warning.kinds,
        "warning, directional_kinds": procedure.warning.directional_kinds,
        "attest, code": [attestation.code for attestation in procedure.attest],
    }
    for where, values in lists.items():
        seen = set()
        for value in values:
            if value in seen:
                yield f"{where}: {value} is listed twice: delete one"
            seen.add(value)
    yield from _course_mistakes(procedure)
    yield from _warning_mistakes(procedure)
    yield from _keeping_mistakes(procedure)
    yield from _lateral_mistakes(procedure)
    yield from _matrix_mistakes(procedure)
    if procedure.conditions and (span := procedure.conditions.temperature_c) and span[0] >= span[1]:
        yield f"conditions, temperature_c: {span[0]:g} is not below {span[1]:g}: put the lowest first"


def _course_mistakes(procedure: Procedure) -> Iterator[str]:
    course, speed = procedure.course, procedure.speed
    if (course.approach_m is None) == (course.approach_s is None):
        yield "course: the test needs one start: give either approach_m or approach_s, and not both"
    if course.capture_kph < speed.tolerance_kph:
        yield (
            f"course, capture_kph: {course.capture_kph:g} is below the speed's tolerance_kph of "
            f"{speed.tolerance_kph:g}, so valid runs would not be recorded: raise it"
        )
    if speed.tolerance_kph >= min(speed.targets_kph):
        yield (
            f"speed, tolerance_kph: {speed.tolerance_kph:g} would allow standing still: "
            "give the +- part alone"
        )
    for where, table in (("speed", speed), ("yaw_rate", procedure.yaw_rate)):
        if table and _EVENTS.index(table.during[0]) >= _EVENTS.index(table.during[1]):
            yield (
                f"{where}, during: {table.during[0]} does not come before {table.during[1]}: "
                f"name two events in the order {', '.join(_EVENTS)}"
            )
        for event, present, needed in (
            ("alert", procedure.warns, "warning"),
            ("intervention", procedure.keeping, "keeping"),
        ):
            if table and event in table.during and not present:
                yield f"{where}, during: there is no {event} without a [{needed}] table: name another event"


def _warning_mistakes(procedure: Procedure) -> Iterator[str]:
    warning, course = procedure.warning, procedure.course
    if warning.earliest_m is not None and warning.earliest_m <= warning.latest_m:
        yield (
            f"warning: earliest_m ({warning.earliest_m:g}) is not above latest_m ({warning.latest_m:g}): "
            "distances are positive inside the lane and negative over the line"
        )
    distances_m = {"warning, latest_m": warning.latest_m} if procedure.warns else {}
    distances_m |= {"keeping, least_m": procedure.keeping.least_m} if procedure.keeping else {}
    distances_m |= {"lateral_velocity, no_alert_at_m": procedure.lateral_velocity.no_alert_at_m}
    for where, distance_m in distances_m.items():
        if distance_m < course.end_m:
            yield (
                f"{where}: {distance_m:g} lies beyond the run's end at {course.end_m:g}: "
                "raise it, or lower end_m"
            )
        if distance_m >= course.gate_offset_m:
            yield f"{where}: {distance_m:g} is passed before the gate at {course.gate_offset_m:g}: lower it"
    if procedure.warns and warning.kinds_needed > len(warning.kinds):
        yield (
            f"warning, kinds_needed: {warning.kinds_needed} is more than the {len(warning.kinds)} in "
            "kinds: lower it"
        )
    for kind in warning.directional_kinds:
        if kind not in warning.kinds:
            yield f"warning, directional_kinds: {kind} is not in kinds: add it there, or delete it here"


def _keeping_mistakes(procedure: Procedure) -> Iterator[str]:
    keeping, onset = procedure.keeping, procedure.onset
    if not (keeping or procedure.warns):
        yield "it judges nothing: give a [warning] table, a [keeping] table, or both"
    if onset.still_dps >= onset.turn_dps:
        yield f"onset: still_dps ({onset.still_dps:g}) is not below turn_dps ({onset.turn_dps:g}): swap them"
    if procedure.warning.steering and "haptic" not in procedure.warning.kinds:
        yield "warning, steering: a correction counts as a haptic warning, so add haptic to kinds"
    if keeping and procedure.course.ends_at_alert:
        yield "course, ends_at_alert: a lane keeping run goes on past the alert: make it false"
    if keeping and procedure.yaw_rate and procedure.yaw_rate.during[1] == "end":
        yield "yaw_rate, during: the vehicle's own turn would void every run: end it at the intervention"


def _lateral_mistakes(procedure: Procedure) -> Iterator[str]:
    lateral = procedure.lateral_velocity
    if lateral.min_mps >= lateral.max_mps:
        yield (
            f"lateral_velocity: min_mps ({lateral.min_mps:g}) is not below max_mps ({lateral.max_mps:g}): "
            "correct or swap them"
        )
    for target in lateral.targets_mps:
        if not lateral.min_mps <= target <= lateral.max_mps or target == 0:
            yield (
                f"lateral_velocity, targets_mps: a run at {target:g} would be invalid: give targets from "
                f"{lateral.min_mps:g} to {lateral.max_mps:g} and above 0, with a decimal point"
            )
    if lateral.steady_mps == 0:
        yield (
            "lateral_velocity, steady_mps: no driver can hold a tolerance of 0: raise it, or delete the line"
        )


def _matrix_mistakes(procedure: Procedure) -> Iterator[str]:
    matrix = procedure.matrix
    if matrix.passes_per_series > matrix.runs_per_series:
        yield (
            f"matrix, passes_per_series: {matrix.passes_per_series} is more than the "
            f"{matrix.runs_per_series} runs_per_series: lower it"
        )
    cells = len(procedure.cells())
    if cells > MAX_CELLS:
        yield f"matrix, divide_by: {cells} cells are more than {MAX_CELLS}: give fewer targets"
    if (matrix.cells_needed or 0) > cells:
        yield f"matrix, cells_needed: {matrix.cells_needed} is more than the {cells} cells: lower it"
    if matrix.distinct_lateral_mps and "lateral_velocity" in matrix.divide_by:
        yield "matrix, distinct_lateral_mps: each cell has one lateral velocity: delete the line"
    runs = cells * matrix.runs_per_series
    if matrix.passes_overall > runs:
        yield (
            f"matrix, passes_overall: {matrix.passes_overall} is more than the {runs} runs that count: "
            "lower it"
        )
    if matrix.distinct_lateral_mps and (most := _distinct_runs(procedure)) < matrix.runs_per_series:
        yield (
            f"matrix: a series of {matrix.runs_per_series} passing runs can never be completed, since only "
            f"{most} allowed lateral velocities lie {matrix.distinct_lateral_mps:g} m/s apart: "
            "lower runs_per_series or distinct_lateral_mps"
        )


def _distinct_runs(procedure: Procedure) -> int:
    lateral, apart_mps = procedure.lateral_velocity, procedure.matrix.distinct_lateral_mps
    if lateral.steady_mps is None:
        return 1 + math.floor((lateral.max_mps - lateral.min_mps + EPSILON) / max(apart_mps, EPSILON))
    count, last_mps = 0, -math.inf
    for target in sorted(lateral.targets_mps):
        if target - last_mps >= apart_mps - EPSILON:
            count, last_mps = count + 1, target
    return count
