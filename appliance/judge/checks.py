"""Validity of the driving: speed, yaw rate, lateral velocity and path, each against the procedure's limit."""

from collections.abc import Mapping

import numpy as np
from msgspec import structs

from appliance.judge.events import DRIFTING_MPS, drift_ends
from appliance.judge.results import Check
from appliance.judge.track import Floats, Track
from appliance.names import capitalized
from appliance.procedure.model import Event, Procedure
from appliance.units import EPSILON, MPS_PER_KPH
from dsp.series import window

Events = Mapping[str, float]


def limited(
    code: str,
    label: str,
    value: float,
    limits: tuple[float | None, float | None],
    unit: str,
    span: tuple[float, float],
    advice: str,
) -> Check:
    """A check of one value. The advice is kept only when it fails."""
    low, high = limits
    good = (low is None or value >= low - EPSILON) and (high is None or value <= high + EPSILON)
    return Check(
        code=code,
        label=label,
        state="ok" if good else "failed",
        value=float(value),
        low=low,
        high=high,
        unit=unit,
        from_gps_s=span[0],
        to_gps_s=span[1],
        advice="" if good else advice,
    )


def driving_checks(track: Track, procedure: Procedure, events: Events, alerted: bool = True) -> list[Check]:
    """Without `alerted`, the `alert` event is the point that stands in for a missing one."""
    return [
        _speed(track, procedure, events),
        *_yaw_rate(track, procedure, events),
        *_lateral_velocity(track, procedure, events, alerted),
        *_path(track, procedure, events),
    ]


def _span(events: Events, during: tuple[Event, Event]) -> tuple[float, float]:
    """Nothing is held against a run after its end, and an event that never came is the end."""
    first, last = (min(events.get(name, events["end"]), events["end"]) for name in during)
    return first, max(first, last)


def _worst(track: Track, values: Floats, span: tuple[float, float], centre: float) -> tuple[float, float]:
    times, inside = window(track.gps_s, values, *span)
    worst = np.argmax(np.abs(inside - centre))
    return float(times[worst]), float(inside[worst])


def _where(track: Track, events: Events, gps_s: float) -> str:
    past_m = track.at(track.past_gate_m, gps_s)
    if past_m < 0:
        return "before the gate"
    if gps_s < events["gate"] + 1.5:
        return "just after the gate"
    return "over the line" if gps_s > events.get("line", np.inf) else "on the way to the line"


def _speed(track: Track, procedure: Procedure, events: Events) -> Check:
    span = _span(events, procedure.speed.during)
    low, high = procedure.speed.window_mps(track.at(track.speed_mps, events["gate"]))
    target = (low + high) / 2
    when, speed = _worst(track, track.speed_mps, span, target)
    advice = (
        f"Speed {speed / MPS_PER_KPH:.1f} km/h {_where(track, events, when)}: "
        f"{'ease off' if speed > target else 'go faster'}, and hold {target / MPS_PER_KPH:.1f} km/h."
    )
    return limited("speed", "Speed", speed, (low, high), "m/s", span, advice)


def _yaw_rate(track: Track, procedure: Procedure, events: Events) -> list[Check]:
    limits = procedure.yaw_rate
    if limits is None:
        return []
    span = _span(events, limits.during)
    when, rate = _worst(track, track.yaw_rate_dps, span, 0.0)
    advice = f"Yaw rate {abs(rate):.2f} deg/s {_where(track, events, when)}: steer more gently."
    return [
        limited("yaw_rate", "Yaw rate", rate, (-limits.limit_dps, limits.limit_dps), "deg/s", span, advice)
    ]


def _lateral_velocity(track: Track, procedure: Procedure, events: Events, alerted: bool) -> list[Check]:
    limits = procedure.lateral_velocity
    code, label = "lateral_velocity", "Lateral velocity"
    if (until := drift_ends(events)) is None:
        return [
            Check(
                code=code,
                label=label,
                state="not_measured",
                low=limits.min_mps,
                high=limits.max_mps,
                unit="m/s",
            )
        ]
    when = min(until, events["end"])
    velocity = track.at(track.lateral_mps, when)
    target = limits.target_mps(velocity)
    mend = "turn in less" if velocity > target else "turn in a little more"
    advice = f"Lateral velocity {velocity:.2f} m/s: {mend}, and aim for {target:.2f} m/s."
    detail = _mistimed(track, events, when, limits.min_mps) if alerted and velocity < limits.min_mps else ""
    if detail:
        advice = f"{capitalized(detail)}: check that it was the lane warning, and hold straight to the gate."
    check = limited(code, label, velocity, (limits.min_mps, limits.max_mps), "m/s", (when, when), advice)
    checks = [structs.replace(check, detail=detail)]
    if limits.steady_mps is not None:
        span = _steady_span(track, procedure, events)
        _, worst = _worst(track, track.lateral_mps, span, target)
        advice = f"Lateral velocity went to {worst:.2f} m/s: once at {target:.2f} m/s, hold the wheel still."
        band = (target - limits.steady_mps, target + limits.steady_mps)
        checks.append(limited(code, "Steady lateral velocity", worst, band, "m/s", span, advice))
    return checks


def _mistimed(track: Track, events: Events, when: float, min_mps: float) -> str:
    """Why the tire was too slow at the alert, when the steering is not to blame."""
    distance_m = track.at(track.distance_m, when)
    _, before_mps = window(track.gps_s, track.lateral_mps, min(events["gate"], when), when)
    velocity = before_mps[-1]
    if before_mps.max() >= min_mps:
        return "the alert came as the tire was moving back from the line" if velocity < 0 else ""
    if velocity <= DRIFTING_MPS or track.lateral_mps[track.gps_s >= when].max(initial=0) >= 2 * min_mps:
        return f"the alert came before any drift toward the line, {distance_m:.2f} m inside the lane"
    return ""


def _steady_span(track: Track, procedure: Procedure, events: Events) -> tuple[float, float]:
    """From well inside the target's band, so that noise at its rim is not taken for leaving it."""
    limits = procedure.lateral_velocity
    last = min(drift_ends(events) or events["end"], events["end"])
    target = limits.target_mps(track.at(track.lateral_mps, last))
    times, velocities = window(track.gps_s, track.lateral_mps, min(events["steer"], last), last)
    reached = times[velocities >= target - (limits.steady_mps or 0.05) / 4]
    return (float(reached[0]) if len(reached) else last), last


def _path(track: Track, procedure: Procedure, events: Events) -> list[Check]:
    """The box does not know the planned path, only that it is parallel to the edge until steering
    starts and straight once the lateral velocity is reached."""
    if procedure.path is None:
        return []
    tolerance_m = procedure.path.tolerance_m
    span = _span(events, ("start", "steer"))
    stray_m = float(np.ptp(window(track.gps_s, track.distance_m, *span)[1])) / 2
    if (until := drift_ends(events)) is not None:
        times, distances = window(track.gps_s, track.distance_m, *_steady_span(track, procedure, events))
        if times[-1] > times[0]:
            straight = np.interp(times, times[[0, -1]], distances[[0, -1]])
            stray_m = max(stray_m, float(np.ptp(distances - straight)) / 2)
    advice = (
        f"The path strayed {stray_m:.2f} m from straight: hold the wheel still before and after steering."
    )
    whole = (span[0], max(span[0], min(events["end"] if until is None else until, events["end"])))
    check = limited("path", "Path", stray_m, (None, tolerance_m), "m", whole, advice)
    return [structs.replace(check, detail="on the straight parts")]
