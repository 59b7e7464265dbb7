"""Which courses were surveyed with a tire position that has since been changed.

An edge point is where the setup put the tire, so a wrong position moves the edge with it and the two
errors cancel in every distance. Correcting the position alone undoes that. The audit trail tells which
position each point was first taken with, also when the point has since been reused in reverse.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from appliance.names import DEPARTURES, Departure
from appliance.setup.model import Arm, Point

if TYPE_CHECKING:
    from appliance.storage.stored import StoredTest

SURVEYED = "surveyed"
"""The audit trail's reason for a course whose new edge points were taken by parking on them."""

_UNSEEN_M = 0.01
"""No line check can tell a shift this small from none."""


def stale_courses(stored: StoredTest) -> list[str]:
    """Their names. If the INS was moved, the old position was right and so is the edge: a passed line
    check shows that, by reading nearer to zero than to the change."""
    origins, tyres, stale = _origins(stored), _tyres(stored), []
    for course in stored.setup.courses:
        taken = {origin for point in course.edge if (origin := origins.get(_key(point)))}
        shifts_m = [abs(arm[1] - now[1]) for side, arm in taken if (now := tyres[side]) and now != arm]
        if not shifts_m:
            continue
        check, shift_m = stored.line_check(course.marking, course.departure), max(shifts_m)
        if not (check and check.passed and (shift_m < _UNSEEN_M or abs(check.distance_m) < shift_m / 2)):
            stale.append(course.name)
    return stale


def _tyres(stored: StoredTest) -> dict[Departure, Arm | None]:
    return {"left": stored.setup.vehicle.front_left_m, "right": stored.setup.vehicle.front_right_m}


def _origins(stored: StoredTest) -> dict[Point, tuple[Departure, Arm] | None]:
    """The trail is read backwards from the present tires, so a point's first appearance has the last word."""
    tyres = _tyres(stored)
    origins: dict[Point, tuple[Departure, Arm] | None] = {}
    for change in reversed(stored.test.changes):
        old, new = (part if isinstance(part, dict) else {} for part in (change.old, change.new))
        for side in DEPARTURES:
            if change.what == "set-up: vehicle" and (key := f"front_{side}_m") in old:
                tyres[side] = old[key] and (old[key][0], old[key][1], old[key][2])
            elif change.what.endswith(f" {side} course"):
                arm = tyres[side] if change.reason == SURVEYED else None
                origins.update(dict.fromkeys(map(_key, new.get("edge", ())), (side, arm) if arm else None))
                origins.update(dict.fromkeys(map(_key, old.get("edge", ()))))
    return origins


def _key(point: Point) -> Point:
    """To the decimals of our files, so that a point is known again after a download and an upload."""
    return round(point[0], 9), round(point[1], 9)
