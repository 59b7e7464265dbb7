"""What an OxTS unit and an RT-Range would report of a motion, with their noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.names import MARKINGS
from appliance.sim import site
from appliance.sim.paths import STEP_S, Motion
from appliance.sim.site import Floats
from sensors.emulated.oxts import blank_fixes
from sensors.emulated.rt_range import blank_lanes

_POSITION_NOISE_M = 0.0007
_VELOCITY_NOISE_MPS = 0.003
_ANGLE_NOISE_RAD = 7e-5
_GYRO_NOISE_RPS = 2e-4
_VIBRATION_RPS = 0.016
"""At test speed: unfiltered, it alone would break a 1 deg/s limit, as on a real vehicle."""
_RT_RANGE_BIAS_M = 0.008
_GRAVITY_MPS2 = 9.797


def fixes(motion: Motion, first_gps_s: float, rng: np.random.Generator) -> NDArray[Any]:
    count = len(motion)
    times = np.arange(count) * STEP_S

    def wander(size: float) -> Floats:
        knots = np.arange(0, times[-1] + 1, 0.5)
        return np.asarray(np.interp(times, knots, rng.normal(0, size, len(knots))))

    velocity, heading = motion.velocity, motion.heading_rad
    pitch, roll = motion.attitude_rad()
    rows = blank_fixes(count)
    rows["gps_s"] = first_gps_s + times
    position = motion.position + wander(_POSITION_NOISE_M) + 1j * wander(_POSITION_NOISE_M)
    rows["lat_deg"], rows["lon_deg"] = site.geodetic(position.real, position.imag)
    rows["alt_m"] = site.ORIGIN[2] + site.TYRES_M["left"][2] + wander(2 * _POSITION_NOISE_M)
    north, east = site.north_east(velocity.real, velocity.imag)
    for name, values in (("vn_mps", north), ("ve_mps", east), ("vd_mps", 0.0)):
        rows[name] = values + rng.normal(0, _VELOCITY_NOISE_MPS, count)
    for name, values in (
        ("heading_rad", heading + site.BEARING_RAD),
        ("pitch_rad", pitch),
        ("roll_rad", roll),
    ):
        rows[name] = values + wander(_ANGLE_NOISE_RAD)

    yawing, pitching, rolling = (np.gradient(angle, STEP_S) for angle in (heading, pitch, roll))
    body_rates = {
        "wx_rps": rolling - yawing * np.sin(pitch),
        "wy_rps": pitching * np.cos(roll) + yawing * np.sin(roll) * np.cos(pitch),
        "wz_rps": yawing * np.cos(roll) * np.cos(pitch) - pitching * np.sin(roll),
    }
    for name, values in body_rates.items():
        shaking = sum(np.sin(2 * np.pi * hz * times + rng.uniform(0, 7)) for hz in (23.0, 31.7, 41.3)) / 2
        rows[name] = (
            values + _VIBRATION_RPS * np.abs(velocity) / 20 * shaking + rng.normal(0, _GYRO_NOISE_RPS, count)
        )
    push = np.gradient(velocity, STEP_S) * np.exp(-1j * heading)
    rows["ax_mps2"] = push.real + _GRAVITY_MPS2 * np.sin(pitch)
    rows["ay_mps2"] = push.imag - _GRAVITY_MPS2 * np.sin(roll)
    rows["az_mps2"] = -_GRAVITY_MPS2 * np.cos(pitch) * np.cos(roll)
    return rows


def lanes(motion: Motion, first_gps_s: float) -> NDArray[Any]:
    """Point A is the INS, B and C the left and right tires. A line to a point's right is positive."""
    rows = blank_lanes(len(motion))
    rows["gps_s"] = first_gps_s + np.arange(len(motion)) * STEP_S
    facing = np.sign(np.cos(motion.heading_rad))
    for name, point in (
        ("a_m", motion.position),
        ("b_m", motion.tyre("left")),
        ("c_m", motion.tyre("right")),
    ):
        for line, marking in enumerate(MARKINGS):
            rows[name][:, line] = facing * (site.edge_y_m(marking) - point.imag) + _RT_RANGE_BIAS_M
    return rows
