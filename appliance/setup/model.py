"""A set-up as stored and judged by. It is whole in itself: samples have become profiles."""

import hashlib
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from appliance.errors import InputError
from appliance.names import Departure, Kind, Marking
from dsp.alerts.profile import Profile

Offset = Annotated[float, Meta(ge=-15, le=15)]
Arm = tuple[Offset, Offset, Offset]
Point = tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)]]
Channel = Annotated[int, Meta(ge=1, le=64)]
Accuracy = Annotated[float, Meta(ge=0, le=1)]

MAX_EDGE_POINTS = 5000


class Part(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Vehicle(Part, frozen=True):
    name: Annotated[str, Meta(max_length=200)] = ""
    front_left_m: Arm | None = None
    """INS output point to the ground under the tyre's outer bulge: forward, right, down."""
    front_right_m: Arm | None = None
    accuracy_m: Accuracy = 0.005
    """How well those were measured, as one standard deviation."""

    def tyre_m(self, departure: Departure | None) -> Arm | None:
        return self.front_left_m if departure == "left" else self.front_right_m


class RtRangeLine(Part, frozen=True):
    """Which of an RT-Range's distances is this course's, as found by a line check."""

    point: Literal["a", "b", "c"]
    line: Annotated[int, Meta(ge=1, le=8)]
    sign: Literal[-1, 1]


class Course(Part, frozen=True):
    marking: Marking
    departure: Departure
    edge: Annotated[tuple[Point, ...], Meta(min_length=2, max_length=MAX_EDGE_POINTS)]
    """Latitude and longitude of the marking's edge that faces the lane, in driving order."""
    gate: Point
    accuracy_m: Accuracy = 0.01
    """How well each point was surveyed, as one standard deviation."""
    rt_range: RtRangeLine | None = None

    @property
    def name(self) -> str:
        return f"{self.marking} {self.departure}"


class Signals(Part, frozen=True):
    pps: Channel = 1
    pps_edge: Literal["falling", "rising"] = "falling"


class Alert(Part, frozen=True):
    kind: Kind
    channels: Annotated[tuple[Channel, ...], Meta(min_length=1, max_length=3)]
    profile: Profile
    """What was learned from a sample, or a bare one that holds only the frequency."""
    delay_s: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    directional: bool = False
    """The alert shows which way the vehicle is leaving its lane."""


class Setup(Part, frozen=True):
    """May be partly filled while a test is being prepared; `missing` says what a run still needs."""

    version: Literal[1] = 1
    vehicle: Vehicle = Vehicle()
    courses: tuple[Course, ...] = ()
    signals: Signals = Signals()
    alerts: tuple[Alert, ...] = ()

    def missing(self) -> list[str]:
        needs = {
            "the tyre positions": self.vehicle.front_left_m and self.vehicle.front_right_m,
            "a course": self.courses,
            "an alert": self.alerts,
        }
        return [what for what, present in needs.items() if not present]

    def tyre_m(self, departure: Departure) -> Arm:
        arm = self.vehicle.tyre_m(departure)
        if arm is None:
            raise InputError(f"the set-up has no position for the front {departure} tyre: measure it first")
        return arm

    def course(self, marking: str | None, departure: str | None) -> Course | None:
        return next((c for c in self.courses if (c.marking, c.departure) == (marking, departure)), None)

    def alert(self, kind: str) -> Alert | None:
        return next((alert for alert in self.alerts if alert.kind == kind), None)

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    def fingerprint(self) -> str:
        return hashlib.sha256(self.encode()).hexdigest()[:16]
