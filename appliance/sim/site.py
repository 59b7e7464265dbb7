"""The simulated proving ground and vehicle, in flat track axes: x along the lines, y to their right."""

import math

import numpy as np
import pymap3d
from numpy.typing import ArrayLike, NDArray

from appliance.names import MARKINGS, Departure, Marking
from appliance.setup.model import Arm, Course, Point, RtRangeLine, Vehicle

Floats = NDArray[np.float64]

ORIGIN = (35.0501, -118.1602, 840.0)
BEARING_RAD = math.radians(43.0)
EDGE_X_M = (-70.0, 100.0, 270.0)
GATE_X_M: dict[Departure, float] = {"left": 30.0, "right": 170.0}
_LINE_SPACING_M = 30.0
_DOT_EVERY_M = 1.22
_ON_THE_DOTS_M = (-0.33, -0.01)
"""Distances at which a tread of 0.22 m covers some of a dot 0.1 m wide."""

TYRES_M: dict[Departure, Arm] = {"left": (1.62, -0.95, 0.48), "right": (1.62, 0.89, 0.48)}
VEHICLE = Vehicle("Simulated sedan", TYRES_M["left"], TYRES_M["right"])


def edge_y_m(marking: Marking) -> float:
    """Each line has its lane on the side of greater y, and is driven both ways: left out, right back."""
    return MARKINGS.index(marking) * _LINE_SPACING_M


def dot_hits_s(times_s: Floats, along_m: Floats, distance_m: Floats) -> Floats:
    """When a tire on this path strikes the Botts dots."""
    dots = np.floor(along_m / _DOT_EVERY_M)
    passing = np.flatnonzero(np.diff(dots))
    passing = passing[(distance_m[passing] > _ON_THE_DOTS_M[0]) & (distance_m[passing] < _ON_THE_DOTS_M[1])]
    return np.interp(dots[passing + 1] * _DOT_EVERY_M, along_m, times_s)


def way(departure: Departure) -> int:
    return 1 if departure == "left" else -1


def north_east(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    turned = (np.asarray(x) + 1j * np.asarray(y)) * np.exp(1j * BEARING_RAD)
    return turned.real, turned.imag


def geodetic(x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
    north, east = north_east(x_m, y_m)
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0 * north, *ORIGIN)
    return lat, lon


def course(marking: Marking, departure: Departure, gate_offset_m: float, rt_range: bool = False) -> Course:
    def point(x_m: float, y_m: float) -> Point:
        lat, lon = geodetic(x_m, y_m)
        return round(float(lat), 9), round(float(lon), 9)

    y_m = edge_y_m(marking)
    line = RtRangeLine(
        "b" if departure == "left" else "c", MARKINGS.index(marking) + 1, -1 if departure == "left" else 1
    )
    return Course(
        marking,
        departure,
        tuple(point(x_m, y_m) for x_m in EDGE_X_M[:: way(departure)]),
        point(GATE_X_M[departure], y_m + gate_offset_m),
        rt_range=line if rt_range else None,
    )
