"""Surveying a course by parking on it. The points wait in a draft, on disk, until they make a course."""

import math
import threading
from collections.abc import Collection
from contextlib import suppress

import msgspec
import numpy as np
from msgspec import Struct, structs

from appliance.acquire.station import Station
from appliance.day import parked
from appliance.day.editing import change_setup, live_test, open_test, with_course
from appliance.errors import InputError
from appliance.judge.track import Fixes, edge_of
from appliance.names import Departure, Marking
from appliance.setup.check import check_course
from appliance.setup.model import MAX_EDGE_POINTS, Course, Point, Setup
from appliance.setup.points import parse_points
from appliance.storage.files import read_record, write_safely
from appliance.storage.stale import SURVEYED
from dsp.geometry import level_axes, separation_m, surface_point

MIN_STEP_M = 2.0
_ALONG = math.cos(math.radians(30))
_BEST_ACCURACY_M = 0.01


class Mark(Struct, frozen=True):
    point: Point
    accuracy_m: float = _BEST_ACCURACY_M
    spread_m: float | None = None
    """None for a point that was not measured just now."""


class Draft(Struct, frozen=True, kw_only=True):
    test: str
    marking: Marking
    departure: Departure
    edge: tuple[Mark, ...] = ()
    """In driving order."""
    gate: Mark | None = None
    facing: tuple[float, float, float] | None = None
    """Earth-fixed direction of the vehicle at the first point: the driving direction until there are two."""

    def course(self) -> Course:
        if len(self.edge) < 2 or self.gate is None:
            raise InputError("a course needs two edge points or more, and its gate")
        accuracy_m = min(round(max(mark.accuracy_m for mark in self.edge), 3), 1.0)
        points = tuple(mark.point for mark in self.edge)
        return Course(
            self.marking, self.departure, points, self.gate.point, max(accuracy_m, _BEST_ACCURACY_M)
        )

    def stations_m(self) -> list[float]:
        """How far along the edge each of its points lies."""
        if not self.edge:
            return []
        places = surface_point(*np.array([mark.point for mark in self.edge]).T)
        return [0.0, *np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)).tolist()]


class _Drafts(Struct, frozen=True):
    version: int = 1
    drafts: tuple[Draft, ...] = ()


class Surveyor:
    def __init__(self, station: Station) -> None:
        self._station, self._store = station, station.store
        self._path = station.store.root / "survey.json"
        self._mutex = threading.RLock()
        self._drafts: tuple[Draft, ...] = ()
        with suppress(InputError):
            self._drafts = read_record(self._path, _Drafts).drafts

    def draft(self, test_id: str, marking: Marking, departure: Departure) -> Draft | None:
        wanted = (test_id, marking, departure)
        return next((d for d in self._drafts if (d.test, d.marking, d.departure) == wanted), None)

    def add_point(self, test_id: str, marking: Marking, departure: Departure) -> None:
        """The departure-side front tire stands on the edge. Points may be taken in any order."""
        with self._mutex:
            draft, setup, fixes = self._standing(test_id, marking, departure)
            found = parked.spot(fixes, setup.tyre_m(departure))
            if any(separation_m(found.point, mark.point) < MIN_STEP_M for mark in draft.edge):
                raise InputError("there is a point here already: drive on along the line, or remove that one")
            if len(draft.edge) >= MAX_EDGE_POINTS:
                raise InputError(f"an edge has at most {MAX_EDGE_POINTS} points")
            nose = _nose(fixes)
            station_m = _station_m(draft, found.point, nose)
            place = sum(other_m < station_m for other_m in draft.stations_m())
            mark = Mark(found.point, found.accuracy_m, found.spread_m)
            edge = (*draft.edge[:place], mark, *draft.edge[place:])
            self._keep(structs.replace(draft, edge=edge, facing=nose))

    def set_gate(self, test_id: str, marking: Marking, departure: Departure) -> None:
        """The middle of the front axle stands in the gate's center."""
        with self._mutex:
            draft, setup, fixes = self._standing(test_id, marking, departure)
            left, right = setup.tyre_m("left"), setup.tyre_m("right")
            forward_m, right_m, down_m = ((a + b) / 2 for a, b in zip(left, right, strict=True))
            found = parked.spot(fixes, (forward_m, right_m, down_m))
            _station_m(draft, found.point, _nose(fixes))
            self._keep(structs.replace(draft, gate=Mark(found.point, found.accuracy_m, found.spread_m)))

    def remove_point(self, test_id: str, marking: Marking, departure: Departure, point: Point) -> None:
        with self._mutex:
            draft = self._resumed(test_id, marking, departure)
            edge = tuple(mark for mark in draft.edge if mark.point != point)
            if len(edge) == 1 and len(draft.edge) == 2:
                x, y, z = np.diff(surface_point(*np.array([m.point for m in draft.edge]).T), axis=0)[0]
                size = math.hypot(x, y, z) or 1.0
                draft = structs.replace(draft, facing=(float(x / size), float(y / size), float(z / size)))
            self._keep(structs.replace(draft, edge=edge))

    def start_over(self, test_id: str, marking: Marking, departure: Departure) -> None:
        """The saved course stays in force until the new one is saved."""
        open_test(self._store, test_id)
        self._keep(Draft(test=test_id, marking=marking, departure=departure))

    def reverse(self, test_id: str, marking: Marking, departure: Departure) -> None:
        """Take the edge from the opposite departure, driven the other way. The gate's cones stand
        elsewhere, so that is still to be set."""
        other = open_test(self._store, test_id).setup.course(marking, opposite(departure))
        if other is None:
            raise InputError(f"survey {marking} {opposite(departure)} first")
        edge = tuple(Mark(point, other.accuracy_m) for point in reversed(other.edge))
        self._keep(Draft(test=test_id, marking=marking, departure=departure, edge=edge))

    def upload(self, test_id: str, marking: Marking, departure: Departure, data: bytes, name: str) -> None:
        """A file with a gate is saved as the course; one without leaves the gate to be set."""
        open_test(self._store, test_id)
        points, gate = parse_points(data, name)
        edge = tuple(Mark(point) for point in points)
        draft = Draft(test=test_id, marking=marking, departure=departure, edge=edge, gate=gate and Mark(gate))
        try:
            if gate:
                self._save(draft, f"imported {name}")
            elif len(set(points)) < len(points):
                raise InputError("it lists a point twice: delete one")
            else:
                self._keep(draft)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def save(self, test_id: str, marking: Marking, departure: Departure) -> None:
        with self._mutex:
            draft = self._resumed(test_id, marking, departure)
            parked_on = any(mark.spread_m is not None for mark in draft.edge)
            self._save(draft, SURVEYED if parked_on else "saved with no new edge point")

    def drop_points(self, test_id: str, sides: Collection[Departure]) -> list[str]:
        """Discard the drafts with points that were taken with these tires. Gives their names."""
        with self._mutex:
            gone = [
                draft
                for draft in self._drafts
                if draft.test == test_id
                and draft.departure in sides
                and any(mark.spread_m is not None for mark in draft.edge)
            ]
            self._write(tuple(draft for draft in self._drafts if draft not in gone))
        return [f"{draft.marking} {draft.departure}" for draft in gone]

    def discard(self, test_id: str, marking: Marking, departure: Departure) -> None:
        with self._mutex:
            gone = self.draft(test_id, marking, departure)
            self._write(tuple(draft for draft in self._drafts if draft is not gone))

    def _save(self, draft: Draft, reason: str) -> None:
        course = draft.course()
        check_course(course)

        def surveyed(setup: Setup) -> Setup:
            old = setup.course(course.marking, course.departure)
            same_edge = old is not None and old.edge == course.edge
            return with_course(
                setup, structs.replace(course, rt_range=old.rt_range) if old and same_edge else course
            )

        change_setup(self._store, draft.test, surveyed, reason)
        self.discard(draft.test, draft.marking, draft.departure)

    def _standing(self, test_id: str, marking: Marking, departure: Departure) -> tuple[Draft, Setup, Fixes]:
        stored = live_test(self._station, test_id)
        stored.setup.tyre_m(departure)
        fixes = parked.still_fixes(self._station, stored.test.procedure)
        return self._resumed(test_id, marking, departure), stored.setup, fixes

    def _resumed(self, test_id: str, marking: Marking, departure: Departure) -> Draft:
        """The draft, or else one made from the saved course."""
        course = open_test(self._store, test_id).setup.course(marking, departure)
        return self.draft(test_id, marking, departure) or draft_of(test_id, marking, departure, course)

    def _keep(self, draft: Draft) -> None:
        with self._mutex:
            old = self.draft(draft.test, draft.marking, draft.departure)
            self._write((*(one for one in self._drafts if one is not old), draft))

    def _write(self, drafts: tuple[Draft, ...]) -> None:
        if drafts != self._drafts:
            write_safely(self._path, msgspec.json.encode(_Drafts(drafts=drafts)))
            self._drafts = drafts


def draft_of(test_id: str, marking: Marking, departure: Departure, course: Course | None) -> Draft:
    return Draft(
        test=test_id,
        marking=marking,
        departure=departure,
        edge=tuple(Mark(point, course.accuracy_m) for point in course.edge) if course else (),
        gate=Mark(course.gate) if course else None,
    )


def opposite(departure: Departure) -> Departure:
    return "right" if departure == "left" else "left"


def _nose(fixes: Fixes) -> tuple[float, float, float]:
    last = fixes[-1]
    north, east = level_axes(last["lat_deg"], last["lon_deg"])
    x, y, z = (north * math.cos(last["heading_rad"]) + east * math.sin(last["heading_rad"])).tolist()
    return x, y, z


def _station_m(draft: Draft, point: Point, nose: tuple[float, float, float]) -> float:
    """How far along the draft's edge a point lies. The vehicle must face the driving direction, which is
    what tells the survey the order of its points and the side of the lane."""
    if len(draft.edge) >= 2:
        edge = edge_of(tuple(mark.point for mark in draft.edge))
        direction, station_m = edge.direction(*point), float(edge.locate(*point)[0])
    elif draft.edge and draft.facing:
        direction = np.array(draft.facing)
        station_m = float((surface_point(*point) - surface_point(*draft.edge[0].point)) @ direction)
    else:
        return 0.0
    if float(direction @ np.array(nose)) < _ALONG:
        raise InputError(
            f"the vehicle does not face along {draft.marking} {draft.departure}: "
            "park in the direction in which it is driven"
        )
    return station_m
