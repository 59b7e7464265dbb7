"""What the simulated driver and vehicle do on each run, and what an honest judge must make of it."""

import math
import random
from dataclasses import dataclass, replace
from typing import Literal

from appliance.judge.results import Result
from appliance.judge.scoring import Summary
from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import Cell, Procedure
from appliance.units import MPS_PER_KPH

LAGS_S: dict[Kind, float] = {"audible": 0.0, "haptic": 0.03, "visual": 0.08, "discrete": 0.0}
"""How long each output of the vehicle takes after its decision to warn."""
_MARGINAL_M = 0.015
"""A pass by this little is inside the error budget, and so an open point."""


LaneKeeping = Literal["good", "late", "absent", "bounces"]

_EASY_ARC = 1.2
_CENTERED_M = 0.85
"""About where the tire is with the vehicle in the middle of its lane."""
_BOUNCE_M = 1.7
"""Then the other side's tire is some 0.4 m over the opposite edge."""


@dataclass(frozen=True)
class Keeps:
    """How the vehicle steers itself back."""

    from_m: float
    return_mps: float = 0.15
    yaw_dps: float = 2.0
    rebound_from_m: float | None = None
    """It crosses the lane, and turns again once the first tire is this far from its line."""


@dataclass(frozen=True)
class Script:
    marking: Marking
    departure: Departure
    speed_mps: float
    lateral_mps: float
    alert_m: float | None
    """Where the tire is when the vehicle decides to warn; None when it never does."""
    result: Result = "pass"
    reasons: tuple[str, ...] = ()
    yaw_dps: float = 0.62
    """The peak while steering toward the line."""
    human: bool = True
    """Speed and heading wander a little."""
    twitch_dps: float = 0.0
    """A jerk of the wheel there and back, shortly before the gate."""
    crab_mps: float = 0.0
    """The approach is not parallel to the line, but drifts away from it this fast."""
    sag_mps: float = 0.0
    """The lateral velocity drops by this much for a moment once it has been reached."""
    turn_back_m: float | None = None
    """The driver gives up and steers back at this distance."""
    keeps: Keeps | None = None
    start_m: float = 0.0
    """The approach lies this much farther from the line than the gate's center."""
    silent: tuple[Kind, ...] = ()
    """Outputs that the vehicle leaves out."""
    unplugged: tuple[Kind, ...] = ()
    rtk_float: bool = False
    overrun: bool = False
    ncom_gap: bool = False


@dataclass(frozen=True)
class Truth:
    script: Script
    gate_gps_s: float
    end_gps_s: float
    """When the tire was farthest over, or reached the end of the run."""
    alerts: dict[Kind, tuple[float, float]]
    """GPS time and the tire's distance as each output starts."""
    least_m: float | None = None
    intervention_gps_s: float | None = None
    """By bulletin CA 004's rule on the noise-free yaw rate."""


def plain_run(procedure: Procedure, marking: Marking, departure: Departure, lateral_mps: float) -> Script:
    """A run in the middle of every limit."""
    if procedure.keeping:
        return keeping_run(procedure, Cell(marking, departure, lateral_mps), "good")
    return _warning_run(procedure, marking, departure, lateral_mps)


def keeping_run(procedure: Procedure, cell: Cell, keeping: LaneKeeping) -> Script:
    """A valid run of a vehicle whose lane keeping is of this kind."""
    limits = procedure.keeping
    assert limits
    lateral_mps = cell.lateral_mps or procedure.lateral_velocity.targets_mps[-1]
    run = _warning_run(procedure, cell.marking, cell.departure, lateral_mps)
    speed_mps = cell.speed_kph * MPS_PER_KPH if cell.speed_kph else run.speed_mps
    radius_m = _EASY_ARC * (limits.min_radius_m or 1000.0)
    turn_m = lateral_mps**2 / (2 * speed_mps * math.radians(Keeps.yaw_dps)) + 0.2 * lateral_mps
    from_m = limits.least_m + turn_m + (-0.25 if keeping == "late" else 0.2)
    keeps = Keeps(from_m, 0.7, rebound_from_m=_BOUNCE_M) if keeping == "bounces" else Keeps(from_m)
    room_m = from_m + radius_m * (lateral_mps / speed_mps) ** 2 / 2 + 0.8 * lateral_mps
    too_far = {"late": "crossed", "absent": "crossed", "bounces": limits.rebound_m is not None and "rebound"}
    reason = too_far.get(keeping)
    return replace(
        run,
        speed_mps=speed_mps,
        alert_m=max(run.alert_m or 0.0, from_m) if procedure.warns else None,
        yaw_dps=math.degrees(speed_mps / radius_m),
        keeps=None if keeping == "absent" else keeps,
        start_m=min(max(room_m - _CENTERED_M, 0.0), 0.8 * procedure.course.gate_tolerance_m),
        result="fail" if reason else "pass",
        reasons=(str(reason),) if reason else (),
    )


def _warning_run(procedure: Procedure, marking: Marking, departure: Departure, lateral_mps: float) -> Script:
    speeds = procedure.speed.targets_kph
    limits = procedure.warning
    latest_m = limits.latest_m + 0.1
    alert_m = min(latest_m + 0.25, (latest_m + min(limits.earliest_m or 0.6, 0.6)) / 2)
    yaw = procedure.yaw_rate
    steering_is_limited = yaw is not None and yaw.during[1] in ("alert", "end")
    yaw_dps = 0.62 * yaw.limit_dps if yaw and steering_is_limited else 0.3 + 5 * lateral_mps**2
    speed_mps = speeds[(len(speeds) - 1) // 2] * MPS_PER_KPH
    return Script(marking, departure, speed_mps, lateral_mps, alert_m, yaw_dps=yaw_dps)


def _mishaps(procedure: Procedure, run: Script) -> list[Script]:
    """One of each way to spoil a run that this procedure checks."""
    speed, lateral, yaw = procedure.speed, procedure.lateral_velocity, procedure.yaw_rate

    def spoiled(code: str) -> Script:
        return replace(run, result="invalid", reasons=(code,))

    off_mps = 1.6 * speed.tolerance_kph * MPS_PER_KPH
    too_fast = plain_run(procedure, run.marking, run.departure, lateral.max_mps + 0.12)
    mishaps = [
        replace(spoiled("speed"), speed_mps=run.speed_mps + off_mps),
        replace(spoiled("gps_fix"), rtk_float=True),
        replace(spoiled("data_gap"), overrun=True),
        replace(
            spoiled("lateral_velocity"), lateral_mps=too_fast.lateral_mps, yaw_dps=too_fast.yaw_dps * 1.4
        ),
        replace(spoiled("speed"), speed_mps=run.speed_mps - off_mps),
    ]
    if yaw and yaw.during[1] in ("alert", "end"):
        mishaps.append(replace(spoiled("yaw_rate"), yaw_dps=1.35 * yaw.limit_dps))
    if not procedure.course.ends_at_alert:
        mishaps.append(
            replace(spoiled("incomplete"), turn_back_m=procedure.warning.latest_m, yaw_dps=0.85 * run.yaw_dps)
        )
    return mishaps


def _failures(procedure: Procedure, run: Script) -> list[Script]:
    limits = procedure.warning
    return [
        replace(
            run, result="fail", reasons=("late",), alert_m=(limits.latest_m * 3 + procedure.course.end_m) / 4
        ),
        replace(run, result="fail", reasons=("no_warning",), alert_m=None),
    ]


def _story(procedure: Procedure, index: int, seed: int) -> list[Script]:
    """A series' day. The mishaps and failures are dealt out among the series like cards."""
    series = procedure.series()
    matrix, targets = procedure.matrix, procedure.lateral_velocity.targets_mps
    rng = random.Random(f"{seed} {index}")

    def varied(number: int) -> Script:
        run = plain_run(procedure, *series[index], targets[number % len(targets)])
        assert run.alert_m is not None
        spread_mps = 0.005 if procedure.lateral_velocity.steady_mps else 0.03
        return replace(
            run,
            speed_mps=run.speed_mps + rng.uniform(-0.25, 0.25) * procedure.speed.tolerance_kph * MPS_PER_KPH,
            lateral_mps=run.lateral_mps + rng.uniform(-spread_mps, spread_mps),
            alert_m=run.alert_m + rng.uniform(-0.2, 0.5) * (run.alert_m - procedure.warning.latest_m),
        )

    runs = [varied(number) for number in range(matrix.runs_per_series)]
    plain = plain_run(procedure, *series[index], targets[-1])
    spare = matrix.runs_per_series * len(series) - matrix.passes_overall
    if matrix.passes_per_series < matrix.runs_per_series:
        for number, failure in enumerate(_failures(procedure, plain)[:spare]):
            if (1 + 3 * number) % len(series) == index:
                runs[-1 - number % len(runs)] = failure
        if index == 0:
            runs[1] = replace(runs[1], alert_m=procedure.warning.latest_m + _MARGINAL_M)
        if index == 2:
            runs[0] = replace(runs[0], unplugged=("haptic",) if procedure.warning.kinds_needed == 1 else ())
        if index % 2 == 0:
            runs.append(varied(len(runs)))
    for mishap in _mishaps(procedure, plain)[index :: len(series)]:
        runs.insert(rng.randrange(1, matrix.runs_per_series) if matrix.runs_per_series > 1 else 0, mishap)
    return runs


def _keeping_story(procedure: Procedure, cells: list[Cell], index: int) -> list[Script]:
    """The first cell meets each mishap and the second a bounce. The last has two runs to spare that fail."""
    cell = cells[index]
    good = keeping_run(procedure, cell, "good")
    runs = [good] * procedure.matrix.runs_per_series
    if index == 0:
        too_slow = cell._replace(lateral_mps=0.8 * procedure.lateral_velocity.min_mps or None)
        spoiled = {
            "speed": replace(
                good, speed_mps=good.speed_mps + 1.6 * procedure.speed.tolerance_kph * MPS_PER_KPH
            ),
            "gps_fix": replace(good, rtk_float=True),
            "data_gap": replace(good, ncom_gap=True),
            "lateral_velocity": keeping_run(procedure, too_slow, "good"),
        }
        runs[:0] = [replace(run, result="invalid", reasons=(code,)) for code, run in spoiled.items()]
    if index == 1:
        runs[-1] = keeping_run(procedure, cell, "bounces")
    if index == len(cells) - 1:
        runs += [keeping_run(procedure, cell, "late"), keeping_run(procedure, cell, "absent")]
    return runs


def _left_of_cell(procedure: Procedure, summary: Summary, index: int) -> list[Script]:
    series = summary.series[index]
    left = series.needed - series.counted
    if procedure.keeping:
        story = _keeping_story(procedure, [one.cell for one in summary.series], index)
        logged = any((row.marking, row.departure) == series.cell[:2] for row in summary.runs)
        return [keeping_run(procedure, series.cell, "good")] * left if logged else story
    lateral_mps = series.lateral_mps or procedure.lateral_velocity.targets_mps[-1]
    run = _warning_run(procedure, series.marking, series.departure, lateral_mps)
    return [
        replace(run, speed_mps=series.speed_kph * MPS_PER_KPH if series.speed_kph else run.speed_mps)
    ] * left


def plan(
    procedure: Procedure, summary: Summary, courses: list[tuple[Marking, Departure]], seed: int
) -> list[Script]:
    """What is left to drive on these courses, given the log so far, going up and down each line."""
    queues: dict[Marking, list[list[Script]]] = {}
    targets = procedure.lateral_velocity.targets_mps
    for index, series in enumerate(summary.series):
        key = (series.marking, series.departure)
        if key not in courses or series.result != "incomplete":
            continue
        if procedure.keeping or procedure.matrix.divide_by:
            queues.setdefault(series.marking, []).append(_left_of_cell(procedure, summary, index))
            continue
        logged = [row for row in summary.runs if (row.marking, row.departure) == key]
        runs = _story(procedure, index, seed)[len(logged) :]
        # An interruption or a void leaves the story short, so plain runs make up the number.
        covered = [row.lateral_velocity_mps or 0.0 for row in logged if row.counted]
        covered += [run.lateral_mps for run in runs if run.result != "invalid"]
        while len(covered) < series.needed:
            covered.append(
                max(targets, key=lambda target: min((abs(target - c) for c in covered), default=0))
            )
            runs.append(plain_run(procedure, *key, covered[-1]))
        queues.setdefault(series.marking, []).append(runs)
    return [
        queue[turn]
        for pair in queues.values()
        for turn in range(max(map(len, pair)))
        for queue in pair
        if turn < len(queue)
    ]
