"""Whether an INS's outputs agree with one another: position with velocity, heading with both.

A unit can say "RTK fixed" and still jump, or sit turned in its mount. Nothing in its status shows
that, but the vehicle cannot move without velocity, nor drive straight while pointing elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from appliance.judge.track import Fixes
from appliance.procedure.model import DataQuality
from dsp.geometry import level_axes, surface_point
from dsp.series import integral
from sensors.ncom import FIXED_MODES

STEP_S = 0.1
"""Steps are tested, not sums: over 5 s a sound unit's position wanders 18 cm from its velocity."""
SOUND_STEP_M = 0.025
SOUND_HEADING_DEG = 0.5
"""On real RTK drives the largest step is 24 mm, and the heading is mostly this close to the travel.
Anything beyond these goes into the error budget, even where it breaks no limit."""

_MOVING_MPS = 8.0
"""Any slower, and noise in the velocity blurs the direction of travel."""
_STRAIGHT_DPS = 2.0
"""In a tighter turn the vehicle's own slip parts heading from travel."""
_TURN_S = 2.0
"""Long enough to hold the turn toward the line, and too short for a gyro's bias to add up."""
_LONGEST_STEP_S = 0.5
_LEAST_FIXES = 5


@dataclass(frozen=True)
class Step:
    """The largest changes of position within `STEP_S` that the velocity does not explain."""

    sideways_m: float = 0.0
    forward_m: float = 0.0


def largest_step(fixes: Fixes, limits: DataQuality) -> Step:
    """Of usable, ordered fixes. Sideways is across the heading, so it does not depend on the survey.

    A unit that owns up to a poor position is left to the checks of its fix. A sound one moves by
    decimeters as it settles, some seconds after it first reports RTK fixed.
    """
    if len(fixes) < 2:
        return Step()
    gps_s = fixes["gps_s"]
    axes = level_axes(fixes["lat_deg"][0], fixes["lon_deg"][0])
    place = surface_point(fixes["lat_deg"], fixes["lon_deg"]) @ axes.T @ np.array([1, 1j])
    unexplained = place - integral(gps_s, fixes["vn_mps"]) - 1j * integral(gps_s, fixes["ve_mps"])
    # Each fix is paired with the one nearest to STEP_S later, and at least with the next.
    first = np.arange(len(fixes) - 1)
    last = np.maximum(np.searchsorted(gps_s, gps_s[:-1] + 1.04 * STEP_S) - 1, first + 1)
    steps = (unexplained[last] - unexplained[first]) * np.exp(-1j * fixes["heading_rad"][first])
    sure = np.isin(fixes["pos_mode"], list(FIXED_MODES))
    sure &= ~(np.fmax(fixes["north_acc_m"], fixes["east_acc_m"]) > limits.max_position_error_m)
    steps = steps[sure[first] & sure[last] & (gps_s[last] - gps_s[first] <= _LONGEST_STEP_S)]
    return Step(float(np.abs(steps.imag).max(initial=0)), float(np.abs(steps.real).max(initial=0)))


def heading_offset_deg(fixes: Fixes) -> float | None:
    """How far the heading lies to the right of the travel. None unless the vehicle drove straight."""
    velocity = fixes["vn_mps"] + 1j * fixes["ve_mps"]
    if not len(fixes):
        return None
    turning = abs(np.degrees(np.median(fixes["yaw_rate_rps"]))) > _STRAIGHT_DPS
    moving = np.abs(velocity) > _MOVING_MPS
    if turning or moving.sum() < _LEAST_FIXES:
        return None
    offsets = np.angle(np.exp(1j * fixes["heading_rad"][moving]) / velocity[moving], deg=True)
    return float(np.median(offsets))


def unexplained_turn_deg(fixes: Fixes) -> float:
    """How far the heading turned without the yaw rate, as with a knocked unit or a log in other units."""
    if len(fixes) < 2:
        return 0.0
    turned = np.unwrap(fixes["heading_rad"]) - integral(fixes["gps_s"], fixes["yaw_rate_rps"])
    later = np.interp(fixes["gps_s"] + _TURN_S, fixes["gps_s"], turned)
    return float(np.degrees(np.abs(later - turned).max()))
