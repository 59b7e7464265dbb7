"""NCOM fixes turned into the departure-side tire's motion relative to a course."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.judge.recording import Recording
from appliance.names import Departure
from appliance.procedure.model import Procedure
from appliance.setup.model import Arm, Course, Point, Setup
from dsp.geometry import Edge, Motion
from dsp.series import phaseless_lowpass
from sensors.blocks import Packets
from sensors.ncom import FIX, LOCKED, NcomDecoder

Fixes = NDArray[Any]
Floats = NDArray[np.float64]

_LANE_M = (2.4, 5.5)
"""Wider than a car, and narrower than two lanes."""
_PARALLEL = 0.99
_LOCKING = 3
_LONGEST_RUN_S = 300.0
_BACKDATED_S = 3.0
_NEEDED = (
    *("gps_s", "lat_deg", "lon_deg", "alt_m", "vn_mps", "ve_mps", "heading_rad", "pitch_rad", "roll_rad"),
    *("wx_rps", "wy_rps", "wz_rps"),
)


@dataclass(frozen=True)
class Track:
    fixes: Fixes
    gps_s: Floats
    speed_mps: Floats
    yaw_rate_dps: Floats
    """Positive turning right."""
    distance_m: Floats
    """Positive inside the lane."""
    lateral_mps: Floats
    """Positive toward the line."""
    past_gate_m: Floats
    heading_rad: Floats
    """From the edge's direction, positive toward the line."""

    def at(self, values: Floats, gps_s: float) -> float:
        return float(np.interp(gps_s, self.gps_s, values))

    def between(self, first_gps_s: float, last_gps_s: float) -> Fixes:
        """The fixes within a span and the one on each side of it."""
        first = int(np.searchsorted(self.gps_s, first_gps_s, "right")) - 1
        return self.fixes[max(first, 0) : int(np.searchsorted(self.gps_s, last_gps_s)) + 1]

    def knows(self, gps_s: float, max_gap_s: float) -> bool:
        """Whether fixes lie close enough on both sides of an instant to interpolate."""
        after = int(np.searchsorted(self.gps_s, gps_s))
        return 0 < after < len(self.gps_s) and self.gps_s[after] - self.gps_s[after - 1] <= max_gap_s


@lru_cache(maxsize=16)
def edge_of(points: tuple[Point, ...]) -> Edge:
    return Edge(points)


def inward(departure: Departure) -> int:
    """1 when the lane lies to the right of the edge, else -1."""
    return 1 if departure == "left" else -1


@lru_cache(maxsize=16)
def gate_place(course: Course) -> tuple[float, float]:
    """The gate's station along the edge, and its distance inside the lane."""
    station, right = edge_of(course.edge).locate(*course.gate)
    return float(station), inward(course.departure) * float(right)


def gate_miss_m(setup: Setup, course: Course, distance_m: float) -> float:
    """How far the vehicle's center lies from the gate's, toward the line, with the tire at this distance."""
    half_width_m = (setup.tyre_m("right")[1] - setup.tyre_m("left")[1]) / 2
    return gate_place(course)[1] - half_width_m - distance_m


def beyond_survey_m(course: Course, past_gate_m: float) -> float:
    """How far a place lies outside the surveyed stretch; 0 within it."""
    station_m = gate_place(course)[0] + past_gate_m
    return max(-station_m, station_m - edge_of(course.edge).length_m, 0.0)


def opposite_course(setup: Setup, course: Course, fix: np.void) -> Course | None:
    """The course whose surveyed edge is the other side of the lane, beside the vehicle at this fix."""
    here = fix["lat_deg"], fix["lon_deg"]
    ours = edge_of(course.edge)
    way, ours_right_m = ours.direction(*here), float(ours.locate(*here)[1])
    widths_m = {}
    for other in setup.courses:
        edge = edge_of(other.edge)
        station_m, right_m = map(float, edge.locate(*here))
        along = float(edge.direction(*here) @ way)
        width_m = inward(course.departure) * (ours_right_m - right_m * np.sign(along))
        if 0 <= station_m <= edge.length_m and abs(along) > _PARALLEL and _LANE_M[0] < width_m < _LANE_M[1]:
            widths_m[other] = width_m
    return min(widths_m, key=widths_m.__getitem__, default=None)


def usable(fixes: Fixes) -> Fixes:
    """The regular packets that give a time and a whole state."""
    good = ((fixes["nav_status"] == LOCKED) | (fixes["nav_status"] == _LOCKING)) & ~fixes["trigger"]
    good &= np.isfinite(sum(fixes[name] for name in _NEEDED)) & (np.abs(fixes["lat_deg"]) <= 90)
    return fixes if good.all() else fixes[good]


def in_order(fixes: Fixes) -> Fixes:
    """Sorted by time, without duplicates."""
    if (fixes["gps_s"][1:] > fixes["gps_s"][:-1]).all():
        return fixes
    return fixes[np.unique(fixes["gps_s"], return_index=True)[1]]


def joined(parts: list[Fixes]) -> Fixes:
    """As bytes, since numpy would spend far longer on matching the fields than on the copy."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), FIX)


def _backdated(fixes: Fixes) -> Fixes:
    """Packets before the first that names the minute and the GNSS mode take both from it."""
    timed = np.flatnonzero(np.isfinite(fixes["gps_s"]) & ~fixes["trigger"])
    if len(timed):
        known, early = fixes[timed[0]], fixes[: timed[0]]
        before_s = (known["ms"] - early["ms"]) % 60_000 / 1000
        near = (early["ms"] >= 0) & (before_s <= _BACKDATED_S) & ~early["trigger"]
        early["gps_s"][near] = np.round(known["gps_s"] - before_s[near], 3)
        early["pos_mode"][near], early["pos_mode_age_s"][near] = known["pos_mode"], before_s[near]
    return fixes


def decode_fixes(recording: Recording) -> tuple[Fixes, float | None]:
    """A recording's fixes in time order, and GPS minus host time by its promptest packet."""
    packets = [b for b in recording.blocks if isinstance(b, Packets) and b.protocol == "ncom"]
    senders = [p.sender for p in packets]
    main = max(dict.fromkeys(senders), key=senders.count, default="")
    packets = [p for p in packets if p.sender == main]
    fixes = usable(_backdated(NcomDecoder().feed(b"".join(p.data for p in packets))))
    if not len(fixes):
        return np.empty(0, FIX), None
    fixes = fixes[np.abs(fixes["gps_s"] - np.sort(fixes["gps_s"])[len(fixes) // 2]) < _LONGEST_RUN_S]
    ends = np.cumsum([len(p.data) for p in packets])
    arrivals_s = np.array([p.mono_ns for p in packets])[np.searchsorted(ends, fixes["offset"] + 72)] / 1e9
    return in_order(fixes), float(np.max(fixes["gps_s"] - arrivals_s))


def motion_of(fixes: Fixes, rates_rps: Floats | None = None) -> Motion:
    def columns(*names: str) -> Floats:
        return np.stack([fixes[name] for name in names], axis=1)

    return Motion(
        lat_deg=fixes["lat_deg"],
        lon_deg=fixes["lon_deg"],
        alt_m=fixes["alt_m"],
        velocity_mps=columns("vn_mps", "ve_mps", "vd_mps"),
        attitude_rad=columns("heading_rad", "pitch_rad", "roll_rad"),
        rates_rps=columns("wx_rps", "wy_rps", "wz_rps") if rates_rps is None else rates_rps,
    )


def follow(
    fixes: Fixes, setup: Setup, course: Course, procedure: Procedure | None = None, arm_m: Arm | None = None
) -> Track:
    """Track usable, ordered fixes. With a procedure, the turn rates get its yaw-rate filter: on a real
    vehicle, vibration alone would add 0.05 m/s to the tire's lateral velocity. `arm_m` is the front tire's,
    unless another is given."""
    gps_s = np.ascontiguousarray(fixes["gps_s"])
    rates = np.stack([fixes[name] for name in ("wx_rps", "wy_rps", "wz_rps", "yaw_rate_rps")], axis=1)
    if procedure:
        limits = procedure.yaw_rate
        corner_hz, order = (limits.filter_hz, limits.filter_order) if limits else (10.0, 6)
        rates = phaseless_lowpass(gps_s, rates, corner_hz, order)
    tyre = edge_of(course.edge).follow(
        motion_of(fixes, rates[:, :3]), arm_m or setup.tyre_m(course.departure)
    )
    sign = inward(course.departure)
    return Track(
        fixes=fixes,
        gps_s=gps_s,
        speed_mps=np.hypot(fixes["vn_mps"], fixes["ve_mps"]),
        yaw_rate_dps=np.degrees(rates[:, 3]),
        distance_m=sign * tyre.right_m,
        lateral_mps=-sign * tyre.right_mps,
        past_gate_m=tyre.station_m - gate_place(course)[0],
        heading_rad=-sign * tyre.heading_rad,
    )
