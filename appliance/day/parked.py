"""Measurements of a parked vehicle: the last moments' fixes, if it was still and RTK fixed throughout."""

import math
import time
from dataclasses import dataclass

import numpy as np

from appliance.acquire.station import Station
from appliance.day.entry import NotYetError
from appliance.errors import InputError
from appliance.judge.integrity import worst_fix
from appliance.judge.track import Fixes, motion_of
from appliance.procedure.model import Procedure
from appliance.setup.model import Arm, Point
from dsp.geometry import ground_point, surface_point

AVERAGED_S = 2.0
STILL_MPS = 0.1
MAX_SPREAD_M = 0.02

_STALE_S = 2.0
_FEWEST_FIXES = 10


@dataclass(frozen=True)
class Spot:
    point: Point
    spread_m: float
    """Root mean square distance of the fixes from their mean."""
    accuracy_m: float
    """That and the INS's own estimate together, as one standard deviation."""


def still_fixes(station: Station, procedure: Procedure) -> Fixes:
    flowing = station.accepted_s is not None and time.monotonic() - station.accepted_s < _STALE_S
    fixes = station.recent_fixes(AVERAGED_S)
    if not flowing or not len(fixes):
        raise NotYetError("no positions are arriving: check the OxTS's cable and that it has locked")
    name, fixed = worst_fix(fixes)
    if not fixed:
        raise NotYetError(f"the fix is {name}: wait for RTK fixed")
    if (error_m := _ins_error_m(fixes)) > procedure.data.max_position_error_m:
        raise InputError(f"the INS is only sure to {error_m:.2f} m: drive some figures of eight to settle it")
    if len(fixes) < _FEWEST_FIXES or np.ptp(fixes["gps_s"]) < 0.75 * AVERAGED_S:
        raise NotYetError("too few positions have arrived: wait a moment")
    speed_mps = np.hypot(fixes["vn_mps"], fixes["ve_mps"])
    if np.quantile(speed_mps, 0.95) > STILL_MPS or spot(fixes, (0.0, 0.0, 0.0)).spread_m > MAX_SPREAD_M:
        raise NotYetError(f"the vehicle is not still: stand for {AVERAGED_S:g} s with the brake on")
    return fixes


def spot(fixes: Fixes, arm_m: Arm) -> Spot:
    """The mean place of a point of the vehicle."""
    lat_deg, lon_deg = ground_point(motion_of(fixes), arm_m)
    mean_lon_deg = (float(np.unwrap(lon_deg, period=360).mean()) + 180) % 360 - 180
    places = surface_point(lat_deg, lon_deg)
    spread_m = float(np.sqrt(places.var(axis=0).sum()))
    point = round(float(lat_deg.mean()), 9), round(mean_lon_deg, 9)
    return Spot(point, spread_m, math.hypot(spread_m, _ins_error_m(fixes)))


def _ins_error_m(fixes: Fixes) -> float:
    errors_m = np.fmax(fixes["north_acc_m"], fixes["east_acc_m"])
    return float(np.nanmax(errors_m)) if np.isfinite(errors_m).any() else 0.0
