"""Whether a log's navigation channels mean what the setup says: a wrong unit or sign looks like driving."""

import math

import numpy as np

from appliance.errors import InputError
from appliance.judge.track import Fixes, Floats
from appliance.setup.model import Navigation
from sensors.files.text import shown

_HALF_WINDOW_S = 0.4
"""Long enough to bring a centimeter of noise under 0.01 m/s, and short beside a steering input."""
_MOVING_MPS = 5.0
_LEAST_SAMPLES = 20
_SAMPLE_S = 0.2
_SPEED_RATIO = (0.9, 1.1)
_ASTRAY_DEG = 10.0
_YAW_GAIN = (0.5, 2.0)
_YAW_CORRELATION = 0.8
_COARSE_DECIMALS = 6
"""Of a degree: 11 cm. Seven, as on a CAN bus, are fine enough. A 32-bit float is coarser still."""


def slope(times_s: Floats, values: Floats) -> Floats:
    """Each column's rate of change: its mean just after each instant less its mean just before."""
    table = np.column_stack([times_s - times_s[0], values - values[0]])
    sums, here = np.vstack([0 * table[0], table.cumsum(axis=0)]), np.arange(len(times_s))
    first = np.minimum(np.searchsorted(times_s, times_s - _HALF_WINDOW_S), (here - 1).clip(0))
    end = np.maximum(
        np.searchsorted(times_s, times_s + _HALF_WINDOW_S, "right"), (here + 2).clip(0, len(here))
    )
    change = (sums[end] - sums[here]) / (end - here)[:, None]
    change -= (sums[here + 1] - sums[first]) / (here + 1 - first)[:, None]
    return np.asarray(change[:, 1:] / change[:, :1])


# The positions are taken as the truth. A few times a second, while the vehicle moves, the velocity and
# the heading are set beside the way that the position moves, and the yaw rate beside the heading's change.
# The limits are wide, since they are to catch another unit or convention and never a poor INS.
class Plausibility:
    def __init__(self, name: str, named: Navigation) -> None:
        self._name, self._named = name, named
        self._rows = [np.empty((0, 5))]
        self._is_fine, self._varies = [False, False], [False, False]

    def add(self, at_s: Floats, fixes: Fixes, travel_mps: Floats, position_deg: list[Floats]) -> None:
        travel, velocity = travel_mps @ (1, 1j), fixes["vn_mps"] + 1j * fixes["ve_mps"]
        steps_s, yaw_rps = np.diff(at_s, prepend=at_s[0]), fixes["yaw_rate_rps"]
        turns = slope(at_s, np.column_stack([fixes["heading_rad"], np.cumsum(yaw_rps * steps_s)]))
        rows = np.column_stack(
            [
                np.abs(velocity) / np.abs(travel).clip(1e-9),
                np.angle(velocity * travel.conj()),
                np.angle(np.exp(1j * fixes["heading_rad"]) * travel.conj()),
                turns,
            ]
        )
        chosen = (np.abs(travel) > _MOVING_MPS) & (np.diff(at_s // _SAMPLE_S, prepend=0) != 0)
        self._rows.append(rows[chosen & (steps_s < _HALF_WINDOW_S)])
        for axis, degrees in enumerate(position_deg):
            roundings = degrees.round(_COARSE_DECIMALS), degrees.astype(np.float32)
            is_rounded = any(np.abs(degrees - rounded).max() < 1e-11 for rounded in roundings)
            self._is_fine[axis] |= not is_rounded
            self._varies[axis] |= bool(np.ptp(degrees))

    def yaw_gain(self) -> float | None:
        """The yaw rate as a multiple of the heading's change; None if the two have little in common."""
        turned, said = np.concatenate(self._rows)[:, 3:].T
        if len(turned) < _LEAST_SAMPLES or not turned.std() or not said.std():
            return None
        correlation = float(np.corrcoef(turned, said)[0, 1])
        return correlation * float(said.std() / turned.std()) if abs(correlation) > _YAW_CORRELATION else None

    def check(self) -> None:
        if problem := self._problem():
            raise InputError(f"{self._name}: {problem}")

    def _problem(self) -> str:
        named, rows = self._named, np.concatenate(self._rows)
        if len(rows) < _LEAST_SAMPLES:
            return ""
        axes = zip((named.latitude, named.longitude), self._is_fine, self._varies, strict=True)
        if coarse := [name for name, fine, varies in axes if varies and not fine]:
            return (
                f"{shown(coarse[0])} is rounded to 11 cm or more, "
                "too coarse for a distance: export it as 64-bit numbers, with 8 decimals or more"
            )
        ratio, velocity_rad, heading_rad = np.median(np.abs(rows[:, :3]), axis=0)
        has_velocity = named.north_velocity and named.east_velocity
        moves = " and ".join(
            map(shown, (named.north_velocity, named.east_velocity) if has_velocity else (named.speed,))
        )
        if not _SPEED_RATIO[0] < ratio < _SPEED_RATIO[1]:
            return (
                f"the speed from {moves} is {ratio:.3g} times what the positions show: check the channel and "
                "its unit, which is m/s unless the file states another"
            )
        for what, off_rad, rule in (
            (f"the velocity from {moves}", velocity_rad, "north and east are positive"),
            (f"the heading {shown(named.heading)}", heading_rad, "it is in degrees clockwise from north"),
        ):
            if math.degrees(off_rad) > _ASTRAY_DEG:
                return (
                    f"{what} is {math.degrees(off_rad):.0f} degrees off the way that the positions move: "
                    f'check that {rule}, and east longitude positive; a "-" before a name turns its sign'
                )
        gain = self.yaw_gain()
        if gain is not None and not _YAW_GAIN[0] < gain < _YAW_GAIN[1]:
            return (
                f"the yaw rate {shown(named.yaw_rate)} is {gain:.2g} times the heading's change: it is in "
                "deg/s unless the file states a unit, and positive to the right; "
                'a "-" before its name turns the sign'
            )
        return ""
