"""An RT-Range's lane distance beside ours. Its packet layout is unconfirmed, so it decides nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.judge.recording import Recording
from appliance.judge.results import CrossCheck
from appliance.judge.track import Floats, Track
from appliance.setup.model import Course, RtRangeLine
from sensors.blocks import Packets
from sensors.rcom import RcomDecoder

TOLERANCE_M = 0.05
_MAX_GAP_S = 0.1


def lane_times(lanes: NDArray[Any], near_gps_s: float) -> Floats:
    """GPS seconds of lane packets that lie within half a minute of a known instant.

    How often a unit sends its minute is unconfirmed, so a packet without one takes it from NCOM.
    """
    guessed = near_gps_s + (lanes["ms"] / 1000 - near_gps_s + 30) % 60 - 30
    return np.asarray(np.where(np.isfinite(lanes["gps_s"]), lanes["gps_s"], guessed))


def lane_distances(lanes: NDArray[Any], line: RtRangeLine) -> Floats:
    return np.asarray(line.sign * lanes[f"{line.point}_m"][:, line.line - 1], float)


def distances(recording: Recording, course: Course, track: Track) -> Floats | None:
    """The RT-Range's distance at each fix, NaN where it gave none; None when it is not in use."""
    data = b"".join(b.data for b in recording.blocks if isinstance(b, Packets) and b.protocol == "rcom")
    if course.rt_range is None or not data:
        return None
    lanes = RcomDecoder().feed(data)
    values = lane_distances(lanes, course.rt_range)
    good = np.isfinite(values)
    times, order = np.unique(lane_times(lanes[good], float(np.median(track.gps_s))), return_index=True)
    if len(times) < 2:
        return None
    after = np.clip(np.searchsorted(times, track.gps_s), 1, len(times) - 1)
    bridged = times[after] - times[after - 1] <= _MAX_GAP_S
    return np.where(bridged, np.interp(track.gps_s, times, values[good][order], np.nan, np.nan), np.nan)


def cross_check(recording: Recording, course: Course, track: Track, gps_s: float) -> CrossCheck | None:
    theirs = distances(recording, course, track)
    if theirs is None or not np.isfinite(distance_m := track.at(theirs, gps_s)):
        return None
    ours_m = track.at(track.distance_m, gps_s)
    return CrossCheck(distance_m, ours_m, abs(distance_m - ours_m) <= TOLERANCE_M)
