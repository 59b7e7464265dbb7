"""Where a point of the vehicle is relative to a surveyed edge.

The edge and the vehicle are both dropped onto the ellipsoid and seen in the plane that touches it at
the edge's middle, so a survey needs no heights and works at any latitude and across the date line.
Lengths found there are scaled back up to the vehicle's height. Vectors given in the vehicle's own
north and east are turned into that plane through earth-fixed axes, since north differs from place
to place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymap3d
from numpy.typing import ArrayLike, NDArray

from dsp.bends import curvatures

Floats = NDArray[np.float64]

EARTH_RADIUS_M = 6_371_000.0

DIRECTION_BASE_M = 20.0
"""An edge's direction is taken over at least this length: at 20 m/s, a centimeter of survey error
between points 3 m apart would otherwise read as 0.07 m/s of lateral velocity."""

_CHUNK = 256


@dataclass(frozen=True)
class Motion:
    """The INS output point over time. Vectors have one row for each instant."""

    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats
    velocity_mps: Floats
    """North, east, down."""
    attitude_rad: Floats
    """Heading, pitch, roll."""
    rates_rps: Floats
    """About the forward, right and down axes."""


@dataclass(frozen=True)
class Relative:
    """A point's motion in an edge's own axes: along it, and to the right of its direction."""

    station_m: Floats
    right_m: Floats
    right_mps: Floats
    heading_rad: Floats
    """The vehicle's, from the edge's direction; positive to the right."""


def surface_point(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Earth-fixed coordinates on the ellipsoid, in the last axis."""
    lat, lon = np.asarray(lat_deg, float), np.asarray(lon_deg, float)
    return np.stack(pymap3d.geodetic2ecef(lat, lon, np.zeros_like(lat)), axis=-1)


def separation_m(a: Sequence[float], b: Sequence[float]) -> float:
    """Straight-line distance between two (lat, lon) points."""
    return float(np.linalg.norm(surface_point(a[0], a[1]) - surface_point(b[0], b[1])))


def level_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Earth-fixed unit vectors to the north and the east, shape (..., 2, 3)."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    return np.stack([north, east], axis=-2)


def level(attitude_rad: Floats, body: ArrayLike) -> Floats:
    """North and east parts of forward-right-down vectors, turned by roll, then pitch, then heading."""
    heading, pitch, roll = attitude_rad.T
    forward, right, down = np.asarray(body, float).T
    right, down = right * np.cos(roll) - down * np.sin(roll), right * np.sin(roll) + down * np.cos(roll)
    forward = forward * np.cos(pitch) + down * np.sin(pitch)
    cos, sin = np.cos(heading), np.sin(heading)
    return np.stack([forward * cos - right * sin, forward * sin + right * cos], axis=-1)


def ground_point(motion: Motion, arm_m: Sequence[float]) -> tuple[Floats, Floats]:
    """Latitude and longitude of the point at a lever arm from the INS."""
    north, east = level(motion.attitude_rad, arm_m).T
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0 * north, motion.lat_deg, motion.lon_deg, motion.alt_m)
    return np.atleast_1d(lat), np.atleast_1d(lon)


class Edge:
    """A line through two or more (lat, lon) points in driving order.

    It follows a bend that they show as a curve, and runs on straight past both ends.
    """

    def __init__(self, points_deg: Sequence[Sequence[float]]) -> None:
        lat, lon = np.asarray(points_deg, float).T
        middle = len(lat) // 2
        self._origin = surface_point(lat[middle], lon[middle])
        self._axes = level_axes(lat[middle], lon[middle])
        points = self._plane(lat, lon)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        points = points[np.r_[True, steps > 1e-6]]
        if len(points) < 2:
            raise ValueError("an edge needs two different points")
        self._starts = points[:-1]
        self._lengths = steps[steps > 1e-6]
        self._units = np.diff(points, axis=0) / self._lengths[:, None]
        self._stations = np.r_[0.0, np.cumsum(self._lengths)]
        self.length_m = float(self._stations[-1])

        half = np.maximum(self._lengths, DIRECTION_BASE_M) / 2
        first = np.clip(self._stations[:-1] + self._lengths / 2 - half, 0, None)
        last = np.minimum(first + 2 * half, self.length_m)
        first = np.clip(last - 2 * half, 0, None)
        chords = np.stack(
            [
                np.interp(last, self._stations, axis) - np.interp(first, self._stations, axis)
                for axis in points.T
            ],
            axis=-1,
        )
        self._directions = chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), 1e-9)
        self._chord_middles = (first + last) / 2
        self._curvatures, self._curvature_doubts = curvatures(points, self._stations, DIRECTION_BASE_M)

    def locate(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Meters along the edge from its first point, and to its right, in the shape of the input."""
        station, right, _ = self._nearest(self._plane(lat_deg, lon_deg).reshape(-1, 2))
        return station.reshape(np.shape(lat_deg)), right.reshape(np.shape(lat_deg))

    def direction(self, lat_deg: float, lon_deg: float) -> Floats:
        """Earth-fixed unit vector along the edge beside a point."""
        _, _, along = self._nearest(self._plane(lat_deg, lon_deg).reshape(-1, 2))
        return np.asarray(along[0] @ self._axes)

    def follow(self, motion: Motion, arm_m: Sequence[float]) -> Relative:
        """Track the point at `arm_m` (forward, right, down) from the INS."""
        to_plane = level_axes(motion.lat_deg, motion.lon_deg) @ self._axes.T

        def turned(north_east: Floats) -> Floats:
            return np.asarray(np.einsum("ni,nij->nj", north_east, to_plane))

        scale = 1 + motion.alt_m / EARTH_RADIUS_M
        offset = turned(level(motion.attitude_rad, arm_m)) / scale[:, None]
        station, right, along = self._nearest(self._plane(motion.lat_deg, motion.lon_deg) + offset)
        swing = level(motion.attitude_rad, np.cross(motion.rates_rps, np.asarray(arm_m, float)))
        velocity = turned(motion.velocity_mps[:, :2] + swing)
        heading = motion.attitude_rad[:, 0]
        nose = turned(np.stack([np.cos(heading), np.sin(heading)], axis=-1))
        return Relative(
            station_m=station,
            right_m=right * scale,
            right_mps=_rightward(along, velocity),
            heading_rad=np.arctan2(_rightward(along, nose), np.sum(along * nose, axis=1)),
        )

    def error_gain(self, station_m: float) -> float:
        """How much an error in each surveyed point moves the edge here: at most 1 between the points."""
        if 0 <= station_m <= self.length_m:
            i = self._segment(station_m)
            along = (station_m - self._stations[i]) / self._lengths[i]
        else:
            base_m = min(max(self._lengths[0 if station_m < 0 else -1], DIRECTION_BASE_M), self.length_m)
            along = 1 + max(-station_m, station_m - self.length_m) / base_m
        return float(np.hypot(along, 1 - along))

    def bend_error(self, station_m: float) -> tuple[float, float]:
        """How far a bend that the points only hint at may move the edge about here: meters and radians."""
        i = self._segment(station_m)
        doubt, length_m = self._curvature_doubts[i], self._lengths[i]
        beyond_m = max(-station_m, station_m - self.length_m, 0.0)
        turn_rad = (abs(self._curvatures[i]) + doubt) * beyond_m
        error_m = doubt * length_m * (length_m / 8 + beyond_m / 2) + turn_rad * beyond_m / 2
        return float(error_m), float(doubt * length_m / 2 + turn_rad)

    def curvature(self, station_m: Floats) -> Floats:
        """In 1/m, positive to the right. Past its ends the edge is straight."""
        index = np.searchsorted(self._stations, station_m, "right")
        return np.pad(self._curvatures, 1)[index]

    def _segment(self, station_m: float) -> int:
        return int(
            np.clip(np.searchsorted(self._stations, station_m, "right") - 1, 0, len(self._lengths) - 1)
        )

    def _plane(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        return np.asarray((surface_point(lat_deg, lon_deg) - self._origin) @ self._axes.T)

    def _nearest(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Station, distance to the right and the edge's direction, for points in the plane."""
        index = np.zeros(len(points), int)
        if len(self._lengths) > 1:
            every = np.arange(len(self._lengths))
            for at in range(0, len(points), _CHUNK):
                chunk = points[at : at + _CHUNK]
                from_first = self._gaps(chunk[:1], every)[0]
                reach = np.linalg.norm(chunk - chunk[0], axis=1).max()
                near = every[from_first <= from_first.min() + 2 * reach]
                index[at : at + _CHUNK] = near[self._gaps(chunk, near).argmin(axis=1)]

        units, curvature = self._units[index], self._curvatures[index]
        along = np.sum((points - self._starts[index]) * units, axis=1)
        foot = np.clip(along, 0, self._lengths[index])
        turn = curvature * (self._stations[index] + foot - self._chord_middles[index])
        north, east = self._directions[index].T
        cos, sin = np.cos(turn), np.sin(turn)
        directions = np.stack([north * cos - east * sin, north * sin + east * cos], axis=-1)
        bulge = curvature * foot * (self._lengths[index] - foot) / 2
        away = points - self._starts[index] - foot[:, None] * units
        beyond = ((index == 0) & (along < 0)) | ((index == len(self._lengths) - 1) & (along > foot))
        right = np.where(
            beyond,
            _rightward(directions, away),
            np.copysign(np.linalg.norm(away, axis=1), _rightward(units, away)) + bulge,
        )
        station = self._stations[index] + foot + np.where(beyond, np.sum(directions * away, axis=1), 0)
        return station, right, directions

    def _gaps(self, points: Floats, segments: NDArray[np.int_]) -> Floats:
        offsets = points[:, None] - self._starts[segments]
        units = self._units[segments]
        foot = np.clip(np.sum(offsets * units, axis=2), 0, self._lengths[segments])
        return np.asarray(np.linalg.norm(offsets - foot[..., None] * units, axis=2))


def _rightward(along: Floats, vector: Floats) -> Floats:
    return np.asarray(along[:, 0] * vector[:, 1] - along[:, 1] * vector[:, 0])
