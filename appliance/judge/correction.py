"""When the vehicle's path begins to turn away from the line, and the arc that the driver steered before it.

The onset follows Euro NCAP's bulletin CA 004, 3.2.3: find where the filtered yaw rate exceeds one
threshold, and go back to where it was under a lower one. Only a turn away from the line counts, and on
a bend only what goes beyond the bend's own turning. An INS cannot tell the vehicle's steering from the
driver's, so a verdict that rests on this needs the operator's word that hands were off the wheel.
"""

import math
from dataclasses import dataclass

import numpy as np

from appliance.judge.events import DRIFTING_MPS, Path
from appliance.judge.track import Floats, Track, edge_of, gate_place, inward
from appliance.procedure.model import OnsetMethod, Procedure
from appliance.setup.model import Course, Setup
from dsp.series import crossings, integral

ONSET_ERROR_S = 0.05
"""What a real gyro's vibration does to the onset, 19 times in 20 or better."""
_NOTICEABLE_MPS = 0.05
"""A turn that takes less off the lateral velocity is a bump in the road: real ones take up to 0.03 m/s."""
_ARC_SHARES = (0.1, 0.9)
"""An arc is measured between these shares of its turn, clear of the easing at each end."""


@dataclass(frozen=True)
class Correction:
    gps_s: float
    distance_m: float
    share: float
    """How much of the lateral velocity this first turn took away; 1 stops the drift."""
    peak_mps2: float


@dataclass(frozen=True)
class Arc:
    first_gps_s: float
    last_gps_s: float
    radius_m: float


def watches_steering(setup: Setup, procedure: Procedure) -> bool:
    """Whether the vehicle's own steering bears on the verdict."""
    return bool(procedure.keeping or (setup.steering and procedure.warning.steering))


def turning_away_dps(track: Track, course: Course) -> Floats:
    bend = edge_of(course.edge).curvature(gate_place(course)[0] + track.past_gate_m)
    return inward(course.departure) * (track.yaw_rate_dps - np.degrees(bend * track.speed_mps))


def find_correction(track: Track, course: Course, limits: OnsetMethod, path: Path) -> Correction | None:
    """The first noticeable turn away from the line between the steering and the farthest point."""
    away_dps = turning_away_dps(track, course)
    taken_mps = integral(track.gps_s, np.radians(away_dps) * track.speed_mps)
    ends = np.r_[crossings(track.gps_s, -away_dps, -limits.still_dps), track.gps_s[-1]]
    for start in crossings(track.gps_s, away_dps, limits.still_dps):
        lateral_mps = track.at(track.lateral_mps, start)
        if not path.steer <= start <= path.deepest or lateral_mps <= DRIFTING_MPS:
            continue
        end = ends[np.searchsorted(ends, start)]
        took_mps = track.at(taken_mps, end) - track.at(taken_mps, start)
        peak_dps = away_dps[(track.gps_s >= start) & (track.gps_s <= end)].max()
        if peak_dps > limits.turn_dps and took_mps >= _NOTICEABLE_MPS:
            peak_mps2 = math.radians(peak_dps) * track.at(track.speed_mps, start)
            return Correction(
                float(start), track.at(track.distance_m, start), took_mps / lateral_mps, peak_mps2
            )
    return None


def find_arc(track: Track, course: Course, steer_gps_s: float, until_gps_s: float) -> Arc | None:
    """The arc of even curvature that makes the driver's turn toward the line; None if there was no turn."""
    turned_deg = -integral(track.gps_s, turning_away_dps(track, course))
    turned_deg -= track.at(turned_deg, steer_gps_s)
    whole_deg = track.at(turned_deg, until_gps_s)
    passes = [crossings(track.gps_s, turned_deg, share * whole_deg) for share in _ARC_SHARES]
    last = passes[1][passes[1] > steer_gps_s][:1]
    if whole_deg <= 0 or not len(last) or not len(first := passes[0][passes[0] < last[0]][-1:]):
        return None
    length_s = float(last[0] - first[0]) / (_ARC_SHARES[1] - _ARC_SHARES[0])
    begins = float(first[0]) - _ARC_SHARES[0] * length_s
    return Arc(
        begins, begins + length_s, track.at(track.speed_mps, begins) * length_s / math.radians(whole_deg)
    )
