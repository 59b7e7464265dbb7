"""A run's motion as ISO-MME's channels, evenly sampled.

Axes are ISO 8855's, so y and a positive turn are to the left. The frame TST has its origin on the marking's
edge beside the gate, and follows that edge. The frame 1DY is level and turns with the vehicle.
"""

from dataclasses import dataclass

import numpy as np

from appliance.judge.correction import find_arc
from appliance.judge.results import Judgement
from appliance.judge.track import Floats, Track, edge_of, gate_place, motion_of
from appliance.procedure.model import Procedure
from appliance.setup.model import Arm, Course, Setup
from dsp.series import phaseless_lowpass

_FILTER = (10.0, 6)
"""Euro NCAP's 12-pole phaseless Butterworth: its corner in Hz, and its order each way."""
_AT_THE_END_M = 0.001
_AFTER_S = 1.0
"""A warning test may end at the alert, whose channel would then barely rise."""

_POINTS = {
    "front_center": "Front center",
    "front_left": "Front left tire",
    "front_right": "Front right tire",
    "rear_left": "Rear left tire",
    "rear_right": "Rear right tire",
}
CHANNELS: dict[str, tuple[str, str, str]] = {
    "warning": ("Warning", "1", ""),
    "arc": ("Entry into the arc", "1", ""),
    **{f"{key}_{axis}": (f"{name} {axis}", "m", "TST") for key, name in _POINTS.items() for axis in "xy"},
    **{f"velocity_{axis}": (f"Velocity {axis}", "m/s", "1DY") for axis in "xy"},
    **{f"acceleration_{axis}": (f"Acceleration {axis}", "m/(s*s)", "1DY") for axis in "xy"},
    "yaw_rate": ("Yaw rate", "rad/s", "1DY"),
    "yaw_angle": ("Yaw angle", "rad", "TST"),
}
"""Each one's name, unit and frame."""


@dataclass(frozen=True)
class Sampled:
    first_gps_s: float
    step_s: float
    values: dict[str, Floats]
    """By their keys in CHANNELS. NaN within a gap in NCOM. What was not measured is left out."""


def sampled(
    track: Track, setup: Setup, course: Course, procedure: Procedure, judgement: Judgement, overhang_m: float
) -> Sampled:
    """At the INS's rate. One sample falls on the instant that decided the run, and so has our distance."""
    events, step_s = judgement.events, round(float(np.median(np.diff(track.gps_s))), 4)
    deciding_s = events.get("farthest", events.get("alert", events["end"]))
    span = (max(min(events["start"], events["gate"]), track.gps_s[0]), _end(track, procedure, judgement))
    before, after = (int(abs(gps_s - deciding_s) / step_s + 1e-3) for gps_s in span)
    gps_s = deciding_s + step_s * np.arange(-before, after + 1)
    following = np.searchsorted(track.gps_s, gps_s).clip(1, len(track.gps_s) - 1)
    known = np.diff(track.gps_s)[following - 1] <= procedure.data.max_ncom_gap_s + step_s / 2
    values = {
        key: np.where(known, np.interp(gps_s, track.gps_s, signal), np.nan)
        for key, signal in _motion(track, setup, course, overhang_m).items()
    }
    for key, from_gps_s in _switches(track, course, judgement).items():
        values[key] = (gps_s >= from_gps_s).astype(float)
    return Sampled(float(gps_s[0]), step_s, values)


def _end(track: Track, procedure: Procedure, judgement: Judgement) -> float:
    """A lane keeping run goes on for as long as it was searched for its least distance."""
    events, kept = judgement.events, judgement.keeping
    if kept is None:
        return min(max(events["end"], events.get("alert", 0.0)) + _AFTER_S, float(track.gps_s[-1]))
    never_back = kept.least_distance_m <= procedure.course.end_m + _AT_THE_END_M
    return events["farthest"] if never_back else float(track.gps_s[-1])


def _motion(track: Track, setup: Setup, course: Course, overhang_m: float) -> dict[str, Floats]:
    left, right = setup.tyre_m("left"), setup.tyre_m("right")
    center = ((left[0] + right[0]) / 2 + overhang_m, (left[1] + right[1]) / 2, (left[2] + right[2]) / 2)
    rears = setup.vehicle.rear_m("left"), setup.vehicle.rear_m("right")
    arms: dict[str, Arm | None] = dict(zip(_POINTS, (center, left, right, *rears), strict=True))
    motion, edge = motion_of(track.fixes), edge_of(course.edge)
    found: dict[str, Floats] = {}
    for key, arm in arms.items():
        if arm:
            point = edge.follow(motion, arm)
            found |= {f"{key}_x": point.station_m - gate_place(course)[0], f"{key}_y": -point.right_m}
            found.setdefault("yaw_angle", -point.heading_rad)

    # As complex numbers: forward, or north, is real, and right, or east, is imaginary.
    to_vehicle = np.exp(-1j * track.fixes["heading_rad"])
    turn_rps = np.radians(track.yaw_rate_dps)
    north_east = motion.velocity_mps[:, :2]
    velocity = north_east @ (1, 1j) * to_vehicle + 1j * turn_rps * complex(*center[:2])
    # From the velocity, as a logger's file has no accelerometers, and theirs would hold some gravity.
    change = phaseless_lowpass(track.gps_s, np.gradient(north_east, track.gps_s, axis=0), *_FILTER)
    acceleration = change @ (1, 1j) * to_vehicle
    return found | {
        "velocity_x": velocity.real,
        "velocity_y": -velocity.imag,
        "acceleration_x": acceleration.real,
        "acceleration_y": -acceleration.imag,
        "yaw_rate": -turn_rps,
    }


def _switches(track: Track, course: Course, judgement: Judgement) -> dict[str, float]:
    """When each event's channel goes to 1. With no working sensor, zeros would claim that nothing warned."""
    events, found = judgement.events, {}
    if "arc" in events:
        found["arc"] = events["arc"]
    elif "steer" in events and (
        arc := find_arc(track, course, events["steer"], events.get("alert", events["end"]))
    ):
        found["arc"] = arc.first_gps_s
    if judgement.decided_by:
        found["warning"] = events["alert"]
    elif any(alert.state != "sensor_fault" for alert in judgement.alerts.values()):
        onsets = [alert.used.gps_s for alert in judgement.alerts.values() if alert.used and alert.used.gps_s]
        found["warning"] = np.inf if "no_warning" in judgement.reasons else min(onsets, default=np.inf)
    return found
