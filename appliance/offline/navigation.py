"""A log's navigation channels as the NCOM that an OxTS would have sent, so that one judge serves both."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from appliance.errors import InputError
from appliance.judge.integrity import MAX_MODE_AGE_S
from appliance.judge.track import Fixes, Floats
from appliance.offline.plausibility import Plausibility, slope
from appliance.setup.model import Navigation
from appliance.units import M_PER_FT, MPS_PER_KPH, MPS_PER_MPH
from dsp.geometry import level_axes, surface_point
from sensors.emulated.oxts import NcomEncoder, blank_fixes
from sensors.files.channels import Channel, Log
from sensors.files.text import shown
from sensors.ncom import FIXED_MODES

_DEGREES = {"": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "\u00b0": 1.0}
_DEGREES |= dict.fromkeys(("rad", "radian", "radians"), math.degrees(1))
_RADIANS = {unit: math.radians(size) for unit, size in _DEGREES.items()}
_RATES = {f"{unit}/{s}": size for unit, size in _RADIANS.items() for s in ("s", "sec") if unit}
_RATES |= dict.fromkeys(("", "dps"), _RADIANS[""])
_SPEEDS = {"": 1.0, "m/s": 1.0, "m/sec": 1.0, "mps": 1.0, "mph": MPS_PER_MPH, "ft/s": M_PER_FT}
_SPEEDS |= dict.fromkeys(("km/h", "kmh", "kph"), MPS_PER_KPH) | dict.fromkeys(("knots", "kts"), 1852 / 3600)
_UNITS = {
    **dict.fromkeys(("latitude", "longitude"), _DEGREES),
    **dict.fromkeys(("heading", "roll", "pitch"), _RADIANS),
    **dict.fromkeys(("north_velocity", "east_velocity", "speed"), _SPEEDS),
    "yaw_rate": _RATES,
    "altitude": {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "ft": M_PER_FT},
}

_VBO = {"latitude": "lat", "longitude": "long", "altitude": "height", "heading": "heading"}
_VBO |= {"speed": "velocity", "yaw_rate": "YawRate", "fix": "Solution_Type"}
_VBO_MODES = {0: 0, 1: 3, 2: 4, 3: 5, 4: 6}
"""Racelogic's solution types, from none to RTK fixed, as NCOM's position modes."""
_SLIP_DEG = 0.3
"""A VBOX's heading is its direction of travel. On real drives the body mostly points within 0.5 of that."""
_RTK_FIXED, _OTHER_MODE = 6, 19
_MODE_EVERY = 10
"""NCOM has the position mode in every tenth packet."""

_CHUNK_S, _MARGIN_S = 30.0, 2.0
_SHORTEST_STEP_MS = 4
_LONGEST_HOLD_S = 0.2
_NOT_STATED = ("north_acc_m", "east_acc_m", "heading_acc_rad", "velocity_acc_mps", "correction_age_s")


def navigation_of(log: Log, given: Navigation | None) -> Navigation:
    """The setup's table, which for a VBO file is filled in with its standard channels."""
    named = given or Navigation()
    if log.format == "VBO":
        usual = {key: name for key, name in _VBO.items() if not getattr(named, key) and log.matches(name)}
        named = structs.replace(named, **usual)
        if "fix" in usual and not named.rtk_fixed:
            named = structs.replace(named, rtk_fixed=(4,))
        if "heading" in usual:
            named = structs.replace(named, heading_accuracy_deg=max(named.heading_accuracy_deg, _SLIP_DEG))
        if "yaw_rate" in usual:
            # Its sign depends on the IMU and how that is mounted, and with no IMU it stays at zero.
            gain = Navigator(log, named, 0.0).yaw_gain()
            named = structs.replace(named, yaw_rate="" if gain is None else "-" * (gain < 0) + named.yaw_rate)
    moves = named.speed or (named.north_velocity and named.east_velocity)
    if not (named.latitude and named.longitude and named.heading and moves):
        raise InputError(
            f"{log.name}: the setup needs [navigation] with the channels for latitude, longitude, heading, "
            f"and speed or north_velocity and east_velocity; this file has {log.listed(log.channels)}"
        )
    return named


@dataclass(frozen=True)
class _Source:
    channel: Channel
    scale: float

    def known(self, from_s: float, to_s: float) -> tuple[Floats, Floats]:
        times_s, values, _ = self.channel.around(from_s, to_s)
        known = np.abs(values) < 1e9
        return times_s[known], values[known] * self.scale


# A packet is made for each instant at which the position changes, so a position that is held between
# updates, or frozen, makes no more packets than the INS sent. Every other channel is interpolated to
# those instants between its own updates, and has no value where it has no sample nearby.
class Navigator:
    def __init__(self, log: Log, named: Navigation, zero_gps_s: float) -> None:
        self._log, self._named, self._zero_gps_s = log, named, zero_gps_s
        keys = [key for key in (*_UNITS, "fix") if getattr(named, key)]
        self._sources = {key: _source(log, key, getattr(named, key)) for key in keys}
        self._plausibility = Plausibility(log.name, named)

    def chunks(self, progress: Callable[[float], None]) -> Iterator[bytes]:
        encoder = NcomEncoder(serial=0xFFFFFF)
        for fixes, done in self._batches():
            yield encoder.encode(fixes)
            progress(done)
        self._plausibility.check()

    def yaw_gain(self) -> float | None:
        for _ in self._batches():
            pass
        return self._plausibility.yaw_gain()

    def _batches(self) -> Iterator[tuple[Fixes, float]]:
        times = self._sources["latitude"].channel.timed
        from_s = times.start_s
        while from_s <= times.end_s:
            to_s = from_s + _CHUNK_S
            yield (
                self._fixes(from_s, to_s),
                min((to_s - times.start_s) / (times.end_s - times.start_s + 1), 1),
            )
            from_s = max(to_s, float(times.around(to_s, to_s)[1][-1]) - _MARGIN_S)

    def _fixes(self, from_s: float, to_s: float) -> Fixes:
        span_s = from_s - _MARGIN_S, to_s + _MARGIN_S
        position = [self._sources[key].known(*span_s) for key in ("latitude", "longitude")]
        # Loggers write zeros until there is a fix.
        position = [(times_s[values != 0], values[values != 0]) for times_s, values in position]
        gps_ms = _update_ms([times_s[_changes(values)] for times_s, values in position], self._zero_gps_s)
        if len(gps_ms) < 2:
            return blank_fixes(0)
        at_s = gps_ms / 1000 - self._zero_gps_s
        got = {"latitude": _at(at_s, *position[0]), "longitude": _at(at_s, *position[1])}
        for key in _UNITS.keys() & self._sources.keys() - got.keys():
            times_s, values = self._sources[key].known(*span_s)
            got[key] = _at(at_s, times_s, np.unwrap(values) if key == "heading" else values)
        whole = np.isfinite(sum(got.values())) & (np.abs(got["latitude"]) <= 90)
        at_s, got = at_s[whole], {key: values[whole] for key, values in got.items()}
        if len(at_s) < 2:
            return blank_fixes(0)

        place = surface_point(got["latitude"], got["longitude"])
        travel_mps = np.einsum(
            "nij,nj->ni", level_axes(got["latitude"], got["longitude"]), slope(at_s, place)
        )
        fixes = _filled(at_s, got, travel_mps)
        fixes["gps_s"], fixes["pos_mode"] = gps_ms[whole] / 1000, self._modes(at_s, span_s)
        self._plausibility.add(at_s, fixes, travel_mps, [values for _, values in position])
        return fixes[(at_s >= from_s) & (at_s < to_s)]

    def _modes(self, at_s: Floats, span_s: tuple[float, float]) -> Floats:
        if "fix" not in self._sources:
            return np.full(len(at_s), float(_RTK_FIXED))
        times_s, said = self._sources["fix"].known(*span_s)
        if self._named.rtk_fixed:
            others = _VBO_MODES if self._log.format == "VBO" and self._named.rtk_fixed == (4,) else {}
            meant = others | dict.fromkeys(self._named.rtk_fixed, _RTK_FIXED)
            said = np.select([said == key for key in meant], list(meant.values()), _OTHER_MODE)
        latest = np.searchsorted(times_s, at_s + 0.001, "right")
        modes = np.r_[-1, said.clip(-1, 127)][latest]
        if not self._sources["fix"].channel.on_change:
            modes[at_s - np.r_[-np.inf, times_s][latest] > MAX_MODE_AGE_S] = -1
        # A brief loss of the fix is held until a packet that reports it.
        index = np.arange(len(modes))
        lost = np.maximum.accumulate(np.where(np.isin(modes, list(FIXED_MODES)), -_MODE_EVERY, index))
        return np.asarray(np.where(index - lost < _MODE_EVERY, modes[lost.clip(0)], modes))


def _source(log: Log, key: str, name: str) -> _Source:
    turned = name.startswith("-") and not log.matches(name)
    channel = log.pick(name[turned:], f"[navigation] {key}")
    unit = channel.unit.casefold().replace(" ", "").strip("[]()-").replace("\u00ba", "\u00b0")
    scale = _UNITS[key].get(unit) if key in _UNITS else 1.0
    if scale is None:
        raise InputError(
            f"{log.name}: {shown(channel.name)} is in {shown(channel.unit)}, which is no unit for {key}: "
            f"name another channel, or export it in one of {', '.join(filter(None, _UNITS[key]))}"
        )
    return _Source(channel, -scale if turned else scale)


def _changes(values: Floats) -> np.ndarray:
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _update_ms(changes_s: list[Floats], zero_gps_s: float) -> Floats:
    """GPS milliseconds of each new position. Latitude and longitude may come in messages of their own."""
    period_s = min((float(np.median(np.diff(one))) for one in changes_s if len(one) > 1), default=0.0)
    times_s = np.unique(np.concatenate(changes_s))
    gps_ms = np.rint((times_s[np.diff(times_s, prepend=-np.inf) > 0.45 * period_s] + zero_gps_s) * 1000)
    step_ms = _SHORTEST_STEP_MS if period_s * 1000 < _SHORTEST_STEP_MS - 0.5 else 1
    return np.asarray(gps_ms[np.unique(gps_ms // step_ms, return_index=True)[1]])


def _at(at_s: Floats, times_s: Floats, values: Floats) -> Floats:
    """A held value belongs to the instant when it came. One that stays for longer than updates usually
    take has really stood still, until one such period before it changes."""
    if len(times_s) < 2:
        return np.full(len(at_s), np.nan)
    step_s, changes = float(np.median(np.diff(times_s))), _changes(values)
    after = np.searchsorted(times_s, at_s).clip(1, len(times_s) - 1)
    away_s = np.minimum(np.abs(at_s - times_s[after - 1]), np.abs(at_s - times_s[after]))
    period_s = min(float(np.median(np.diff(times_s[changes]))), _LONGEST_HOLD_S) if len(changes) > 2 else 0.0
    if period_s > 1.5 * step_s:
        stood = changes[np.diff(times_s[changes], prepend=times_s[0]) > 1.5 * period_s]
        knots_s = np.r_[times_s[0], times_s[changes], times_s[stood] - period_s]
        order = np.argsort(knots_s)
        times_s, values = knots_s[order], np.r_[values[0], values[changes], values[stood - 1]][order]
    return np.where(away_s <= np.clip(2 * step_s, 0.025, 1.0), np.interp(at_s, times_s, values), np.nan)


def _filled(at_s: Floats, got: dict[str, Floats], travel_mps: Floats) -> Fixes:
    """With only a speed, the direction of travel is the positions': the heading's would be off by the slip,
    and a tenth of a degree is 0.035 m/s sideways."""
    fixes = blank_fixes(len(at_s))
    for name in _NOT_STATED:
        fixes[name] = np.nan
    fixes["num_sats"] = -1
    fixes["lat_deg"], fixes["lon_deg"], fixes["alt_m"] = (
        got["latitude"],
        got["longitude"],
        got.get("altitude", 0),
    )
    for angle in ("heading", "roll", "pitch"):
        fixes[f"{angle}_rad"] = got.get(angle, 0.0)
    if "north_velocity" in got and "east_velocity" in got:
        fixes["vn_mps"], fixes["ve_mps"] = got["north_velocity"], got["east_velocity"]
    else:
        course_rad = np.arctan2(travel_mps[:, 1], travel_mps[:, 0])
        fixes["vn_mps"], fixes["ve_mps"] = (
            got["speed"] * np.cos(course_rad),
            got["speed"] * np.sin(course_rad),
        )
    yaw_rps = got["yaw_rate"] if "yaw_rate" in got else slope(at_s, got["heading"][:, None])[:, 0]
    fixes["yaw_rate_rps"] = yaw_rps
    fixes["wy_rps"], fixes["wz_rps"] = (
        yaw_rps * np.sin(fixes["roll_rad"]),
        yaw_rps * np.cos(fixes["roll_rad"]),
    )
    return fixes
