"""The three explanatory plots. They are closed-form curves held to the procedure's limits, never data."""

import math
from typing import Literal

import numpy as np

from appliance.judge.checks import driving_checks
from appliance.judge.history import History, WarningSignal
from appliance.judge.results import AlertResult, Check, Judgement, Keeping, Onset
from appliance.judge.track import Track
from appliance.judge.verdict import keeping_faults, timing_fault
from appliance.names import Kind
from appliance.procedure.model import Procedure
from appliance.report.measures import US, Measures
from appliance.report.plot import Drive, Plot
from appliance.report.views import plot_of

Case = Literal["pass", "no_warning", "crossed", "yaw_rate", "speed"]

WIDTH_M = 1.8
"""Of a nominal vehicle."""

_STEER_S = 1.0
_BUMP_S = 0.12
_BACK_S, _RETURN_MPS, _SPARE_M = 1.2, 0.15, 0.2
"""An example's intervention: how long it takes, what it leaves, and how far short of the limit it stops."""


def examples(procedure: Procedure, kind: Kind | None, measures: Measures = US) -> list[tuple[str, Plot]]:
    """Each with its caption. With no kind, they are of lane keeping. A procedure that leaves the yaw rate
    free gets an invalid speed instead."""
    invalid: Case = "yaw_rate" if procedure.yaw_rate else "speed"
    failing: Case = "no_warning" if kind else "crossed"
    cases: dict[Case, str] = {
        "pass": "a valid run that passes",
        failing: f"a valid run that fails because no {'warning' if kind else 'intervention'} came",
        invalid: f"a run made invalid by its {invalid.replace('_', ' ')}",
    }
    return [
        (
            f"Illustration, not data: {caption}",
            plot_of(_drive(procedure, kind, case) if kind else _kept(procedure, case), kind, measures),
        )
        for case, caption in cases.items()
    ]


def _track(
    procedure: Procedure, alert_m: float, case: Case, bump_s: float, back_s: float = math.inf
) -> Track:
    """Straight, then a half-cosine rise to the target lateral velocity, gentle enough for the yaw limit.
    From `back_s`, another turns the vehicle back."""
    speeds, lateral = procedure.speed, procedure.lateral_velocity
    speed_mps = speeds.target_mps(20.0)
    drift_mps = max(lateral.target_mps(0.5), 0.05)
    limit_rps = math.radians(procedure.yaw_rate.limit_dps if procedure.yaw_rate else 1.0)
    turn_s = max(1.5, math.pi * drift_mps / (2 * speed_mps * 0.8 * limit_rps))
    start_m = max(procedure.course.gate_offset_m - WIDTH_M / 2, alert_m + drift_mps * (turn_s / 2 + 0.3))
    time_s = np.arange(-45, _STEER_S + turn_s + (start_m + 6) / drift_mps, 0.01)
    lateral_mps = drift_mps * (1 - np.cos(math.pi * np.clip((time_s - _STEER_S) / turn_s, 0, 1))) / 2
    lateral_mps -= (
        (drift_mps + _RETURN_MPS) * (1 - np.cos(math.pi * np.clip((time_s - back_s) / _BACK_S, 0, 1))) / 2
    )
    speed = speed_mps + speeds.tolerance_kph / 3.6 * 0.25 * np.sin(0.8 * time_s)
    if case == "yaw_rate":
        bump = (time_s - bump_s) / _BUMP_S
        lateral_mps += 1.6 * limit_rps * speed_mps * _BUMP_S * math.exp(0.5) * np.exp(-(bump**2) / 2)
    if case == "speed":
        speed += speeds.tolerance_kph / 3.6 * 1.5 * np.exp(-((time_s - bump_s) ** 2))
    heading_rad = lateral_mps / speed_mps
    to_right = -1 if procedure.matrix.departures[0] == "left" else 1
    return Track(
        fixes=np.empty(0),
        gps_s=time_s,
        speed_mps=speed,
        yaw_rate_dps=to_right * np.degrees(np.gradient(heading_rad, time_s)),
        distance_m=start_m - 0.01 * np.cumsum(lateral_mps),
        lateral_mps=lateral_mps,
        past_gate_m=speed_mps * time_s,
        heading_rad=heading_rad,
    )


def _reaches(track: Track, distance_m: float) -> float:
    return float(np.interp(-distance_m, -track.distance_m, track.gps_s))


def _events(procedure: Procedure, track: Track, alert_m: float, warned: bool) -> dict[str, float]:
    layout = procedure.course
    early_end_m = alert_m if warned else procedure.warning.latest_m
    start_s = -(layout.approach_m or 0.0) / procedure.speed.target_mps(20.0)
    return {
        "start": start_s if layout.approach_s is None else _STEER_S - layout.approach_s,
        "gate": 0.0,
        "steer": _STEER_S,
        "alert": _reaches(track, alert_m if warned else procedure.lateral_velocity.no_alert_at_m),
        "end": _reaches(track, early_end_m if layout.ends_at_alert else layout.end_m),
    }


def _drive(procedure: Procedure, kind: Kind, case: Case) -> Drive:
    limits, warned = procedure.warning, case != "no_warning"
    earliest_m = limits.latest_m + 0.8 if limits.earliest_m is None else limits.earliest_m
    alert_m = limits.latest_m + 0.4 * (earliest_m - limits.latest_m)
    plain = _events(procedure, _track(procedure, alert_m, "pass", 0.0), alert_m, warned)
    during = procedure.yaw_rate.during if procedure.yaw_rate else procedure.speed.during
    track = _track(procedure, alert_m, case, 0.75 * plain[during[0]] + 0.25 * plain[during[1]])
    events = _events(procedure, track, alert_m, warned)

    checks, failed = _checked(track, procedure, events)
    fault = timing_fault(limits, alert_m if warned else None)
    onset = Onset(events["alert"], alert_m, None) if warned else None
    judgement = Judgement(
        result="invalid" if failed else "fail" if fault else "pass",
        reasons=failed or ((fault,) if fault else ()),
        decided_by=kind if warned else None,
        alerts={kind: AlertResult(state="detected" if warned else "none", used=onset)},
        checks=checks,
        events=events,
    )
    since_s = track.gps_s - events["alert"]
    pulses = warned & (since_s >= 0) & (since_s < 0.9) & (since_s % 0.3 < 0.18)
    signal = WarningSignal(track.gps_s, np.where(pulses, 1.0, 0.02), procedure.onset.threshold)
    return _example(procedure, judgement, History(track, None, {kind: signal}, None))


def _kept(procedure: Procedure, case: Case) -> Drive:
    limits = procedure.keeping
    assert limits
    room_m, turns = limits.least_m + 3 * _SPARE_M, case != "crossed"
    drifting = _track(procedure, room_m, "pass", 0.0)
    events = _events(procedure, drifting, room_m, True)
    back_s = events.pop("alert")
    # Turning a second later takes the tire a second's drift farther.
    spare_m = _track(procedure, room_m, "pass", 0.0, back_s).distance_m.min() - limits.least_m - _SPARE_M
    back_s += spare_m / drifting.lateral_mps[-1]
    bump_s = (events["start"] + events["steer"]) / 2
    track = _track(procedure, room_m, case, bump_s, back_s if turns else math.inf)
    if turns:
        farthest_s = float(track.gps_s[track.distance_m.argmin()])
        events |= {"intervention": back_s, "farthest": farthest_s, "end": farthest_s + limits.after_s}
    else:
        distances_m = (procedure.lateral_velocity.no_alert_at_m, procedure.course.end_m, limits.least_m)
        events |= zip(
            ("intervention", "farthest", "end"), (_reaches(track, m) for m in distances_m), strict=True
        )
    kept = Keeping(
        least_distance_m=track.at(track.distance_m, events["farthest"]),
        return_velocity_mps=_RETURN_MPS if turns else None,
    )
    checks, failed = _checked(track, procedure, events)
    faults = keeping_faults(limits, kept)
    judgement = Judgement(
        result="invalid" if failed else "fail" if faults else "pass",
        reasons=failed or faults,
        checks=checks,
        events=events,
        intervention=Onset(back_s, None, None) if turns else None,
        keeping=kept,
    )
    return _example(procedure, judgement, History(track, None, {}, None))


def _checked(
    track: Track, procedure: Procedure, events: dict[str, float]
) -> tuple[tuple[Check, ...], tuple[str, ...]]:
    """The checks, and the codes of those that failed."""
    checks = (*driving_checks(track, procedure, events), Check(code="gps_fix", label="GNSS fix", state="ok"))
    return checks, tuple(dict.fromkeys(check.code for check in checks if check.state == "failed"))


def _example(procedure: Procedure, judgement: Judgement, history: History) -> Drive:
    gate_m, stamp = history.track.at(history.track.distance_m, 0.0) + WIDTH_M / 2, "ILLUSTRATION, NOT DATA"
    return Drive("Example", *procedure.series()[0], procedure, judgement, history, WIDTH_M, gate_m, stamp)
