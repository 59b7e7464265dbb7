"""The instants of a run that follow from the vehicle's path alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from appliance.judge.track import Track
from appliance.procedure.model import Procedure
from dsp.series import crossings

DRIFTING_MPS = 0.05
_STEER_LEAD_S = 0.5
"""Steering starts a little before the drift that it causes can be told from noise."""
_GATE_REACH_M = 5.0


@dataclass(frozen=True)
class Path:
    """GPS seconds. None is a distance that the tire never reached."""

    start: float
    gate: float
    steer: float
    over: float | None
    """At the course's `end_m`."""
    deepest: float
    """The same, or for an abandoned run the instant at which the tire got farthest."""


def drift_ends(events: Mapping[str, float]) -> float | None:
    """The alert or the intervention, whichever is first: the driving is judged up to there."""
    return min((events[name] for name in ("alert", "intervention") if name in events), default=None)


def reaches(track: Track, after_gps_s: float, distance_m: float) -> float | None:
    """When the tire first gets as far as a distance."""
    times = crossings(track.gps_s, -track.distance_m, -distance_m)
    times = times[times >= after_gps_s]
    return float(times[0]) if len(times) else None


def find_path(track: Track, procedure: Procedure) -> Path | None:
    """None when the vehicle does not pass the gate."""
    passes = [
        t
        for t in crossings(track.gps_s, track.past_gate_m, 0.0)
        if abs(track.at(track.distance_m, t)) < _GATE_REACH_M
    ]
    if not passes:
        return None
    gate = float(passes[0])
    layout = procedure.course
    over = reaches(track, gate, layout.end_m)
    after = track.gps_s >= gate
    deepest = over or float(track.gps_s[after][np.argmin(track.distance_m[after])])

    # Looking back from the line, or from halfway to it, keeps a steer back to the lane out of this.
    halfway = reaches(
        track, gate, (track.at(track.distance_m, gate) + track.at(track.distance_m, deepest)) / 2
    )
    straight = track.gps_s[(track.lateral_mps <= DRIFTING_MPS) & (track.gps_s <= (halfway or deepest))]
    steer = max(gate, float(straight[-1]) - _STEER_LEAD_S) if len(straight) else gate

    if layout.approach_s is not None:
        start = min(steer - layout.approach_s, steer)
    else:
        approach_m = layout.approach_m or 0.0
        entries = crossings(track.gps_s, track.past_gate_m, -approach_m)
        entries = entries[entries <= gate]
        unseen_s = (track.past_gate_m[0] + approach_m) / max(track.speed_mps[0], 1.0)
        start = float(entries[-1] if len(entries) else track.gps_s[0] - max(unseen_s, 0.0))
    return Path(start, gate, steer, over, deepest)
