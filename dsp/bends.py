"""How a surveyed line curves between its points.

A circle through a point and a neighbor on each side gives the curvature there. A segment is taken as
an arc only when the two such circles nearest to it bend the same way, and then by the gentler of them.
So a steady bend is followed, while a corner between straights and the noise of a survey are not.
Whatever the circles show beyond that is the segment's doubt.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_BENT_M = 0.025
"""Twice the standard deviation of a point's offset from its neighbors' chord, in a survey good to 1 cm."""


def curvatures(points: Floats, stations_m: Floats, base_m: float) -> tuple[Floats, Floats]:
    """Each segment's curvature in 1/m, positive to the right, and by how much it may be wrong.

    `points` are north and east. Neighbors are taken at least `base_m` away, and at least half as far
    as the segments beside the point are long, so that noise is never magnified.
    """
    lengths_m = np.diff(stations_m)
    reach_m = np.maximum(base_m, np.maximum(np.r_[0, lengths_m], np.r_[lengths_m, 0]) / 2)
    before = np.searchsorted(stations_m, stations_m - reach_m, "right") - 1
    after = np.searchsorted(stations_m, stations_m + reach_m)
    inner = np.flatnonzero((before >= 0) & (after < len(points)))
    if not len(inner):
        return np.zeros(len(lengths_m)), np.zeros(len(lengths_m))
    place = points @ np.array([1, 1j])
    into, onward = place[inner] - place[before[inner]], place[after[inner]] - place[inner]
    offset_m = (onward * into.conj()).imag / np.abs(into + onward)
    circles = np.where(np.abs(offset_m) > _BENT_M, 2 * offset_m / np.abs(into * onward), 0.0)
    if len(inner) == 1:
        return np.zeros(len(lengths_m)), np.full(len(lengths_m), abs(circles[0]))

    second = np.searchsorted(inner, np.arange(len(lengths_m)), "right").clip(1, len(inner) - 1)
    one, other = circles[second - 1], circles[second]
    followed = np.where(one * other > 0, np.sign(one) * np.minimum(np.abs(one), np.abs(other)), 0.0)
    return followed, np.maximum(np.abs(one - followed), np.abs(other - followed))
