"""The line check, and with it the matching of an RT-Range's distances to a course.

An RT-Range reports three points against eight lines, with a sign that nobody has confirmed. On the line
the right pair reads zero, which says nothing of its sign. So the readings are kept, the vehicle is parked
again well inside the lane, and the point, line and sign are those that follow our distance in both places.
"""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from appliance.acquire.station import Station
from appliance.day import parked
from appliance.day.editing import change_setup, editing, live_test, with_course
from appliance.errors import InputError
from appliance.judge.rt_range import lane_distances
from appliance.judge.track import Track, follow
from appliance.names import Departure, Marking
from appliance.setup.model import Course, RtRangeLine, Setup
from appliance.storage.line_checks import checked
from appliance.storage.records import LineCheck
from appliance.storage.stored import StoredTest

SECOND_PLACE_M = 0.5
_FACING_RAD = math.radians(30)
_BESIDE_M = 5.0
_MATCH_M = 0.2
"""Wide enough that an RT-Range which disagrees with us is still found, and then warned of."""
_CHOICES = [
    RtRangeLine(point, line, sign) for point in ("a", "b", "c") for line in range(1, 9) for sign in (-1, 1)
]


@dataclass(frozen=True)
class _Reading:
    course: Course
    track: Track
    theirs_m: dict[RtRangeLine, float]

    @property
    def gps_s(self) -> float:
        return float(self.track.gps_s[-1])

    @property
    def distance_m(self) -> float:
        return float(self.track.distance_m.mean())


class LineChecker:
    def __init__(self, station: Station) -> None:
        self._station, self._store = station, station.store
        self._on_line: dict[tuple[str, str], _Reading] = {}

    def wants_second_place(self, stored: StoredTest, marking: Marking, departure: Departure) -> bool:
        first = self._on_line.get((stored.test.id, f"{marking} {departure}"))
        check = stored.line_check(marking, departure)
        return bool(first and check and check.gps_s == first.gps_s)

    def check(self, test_id: str, marking: Marking, departure: Departure) -> LineCheck:
        """Stored whether it passes or not: the report shows every one."""
        measured = live_test(self._station, test_id)
        reading = self._read(measured, marking, departure)
        line = reading.course.rt_range
        check = checked(reading.track, reading.course, measured.setup, measured.test.procedure)
        check = structs.replace(check, rt_range_m=reading.theirs_m.get(line) if line else None)
        with editing(self._store, test_id) as stored:
            self._store.save_test(test_id, line_checks=(*stored.test.line_checks, check))
        if check.passed and reading.theirs_m:
            self._on_line[test_id, reading.course.name] = reading
        return check

    def match_rt_range(self, test_id: str, marking: Marking, departure: Departure) -> RtRangeLine:
        stored = live_test(self._station, test_id)
        if not self.wants_second_place(stored, marking, departure):
            raise InputError("pass the line check first, while the RT-Range is sending")
        first, second = (
            self._on_line[test_id, f"{marking} {departure}"],
            self._read(stored, marking, departure),
        )
        if second.distance_m < SECOND_PLACE_M:
            raise InputError(f"park with the tire at least {SECOND_PLACE_M:g} m inside the lane")
        misses_m = {
            line: max(abs(one.theirs_m[line] - one.distance_m) for one in (first, second))
            for line in first.theirs_m
            if line in second.theirs_m
        }
        best = min(misses_m, key=misses_m.__getitem__, default=None)
        if best is None or misses_m[best] > _MATCH_M:
            raise InputError(
                f"none of the RT-Range's distances follows ours within {_MATCH_M:g} m: check that its map "
                f"has this line, and that one of its measuring points is at the front {departure} tire"
            )

        def matched(setup: Setup) -> Setup:
            course = setup.course(marking, departure) or second.course
            return with_course(setup, structs.replace(course, rt_range=best))

        with editing(self._store, test_id):
            change_setup(self._store, test_id, matched, "RT-Range matched at the line check")
            checks = tuple(
                structs.replace(one, rt_range_m=first.theirs_m[best]) if one.gps_s == first.gps_s else one
                for one in self._store.get(test_id).test.line_checks
            )
            self._store.save_test(test_id, line_checks=checks)
        self._on_line.pop((test_id, first.course.name), None)
        return best

    def _read(self, stored: StoredTest, marking: Marking, departure: Departure) -> _Reading:
        course = stored.setup.course(marking, departure)
        if course is None:
            raise InputError(f"survey {marking} {departure} first")
        fixes = parked.still_fixes(self._station, stored.test.procedure)
        track = follow(fixes, stored.setup, course)
        if abs(track.heading_rad[-1]) > _FACING_RAD or abs(track.distance_m[-1]) > _BESIDE_M:
            raise InputError(
                f"the vehicle is not on {course.name}: park beside that line, facing the way it is driven"
            )
        lanes = self._station.recent_lanes(parked.AVERAGED_S)
        theirs_m = {}
        for line in _CHOICES if len(lanes) else ():
            values = lane_distances(lanes, line)
            if np.isfinite(values).mean() > 0.5:
                theirs_m[line] = round(float(np.nanmedian(values)), 4)
        return _Reading(course, track, theirs_m)
