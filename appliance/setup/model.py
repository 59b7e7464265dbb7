"""A setup as stored and judged by. It is whole in itself: samples have become profiles."""

import hashlib
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType, structs

from appliance.errors import InputError
from appliance.names import Departure, Kind, Marking
from dsp.alerts.profile import Profile

MAX_CHANNEL = 64

Offset = Annotated[float, Meta(ge=-15, le=15)]
Arm = tuple[Offset, Offset, Offset]
Point = tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)]]
Channel = Annotated[int, Meta(ge=1, le=MAX_CHANNEL)]
Accuracy = Annotated[float, Meta(ge=0, le=1)]
Name = Annotated[str, Meta(max_length=200)]
Clock = Literal["pps", "gps", "shared"]
"""What ties the signals to the navigation: a PPS channel, their being on GPS time, or one logger's clock."""

VERSION = 2
MAX_EDGE_POINTS = 5000

_FIRST_MARKINGS = ("solid", "dashed", "botts")


class Part(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Vehicle(Part, frozen=True):
    name: Annotated[str, Meta(max_length=200)] = ""
    front_left_m: Arm | None = None
    """INS output point to the ground under the tire's outer bulge: forward, right, down."""
    front_right_m: Arm | None = None
    accuracy_m: Accuracy = 0.005
    """How well those were measured, as one standard deviation."""
    rear_left_m: Arm | UnsetType = UNSET
    rear_right_m: Arm | UnsetType = UNSET

    def rear_m(self, departure: Departure) -> Arm | None:
        return (self.rear_left_m if departure == "left" else self.rear_right_m) or None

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


class Navigation(Part, frozen=True, omit_defaults=True):
    """The channels of a log that stand for NCOM, each by name, and what the log cannot show of its INS.

    A minus sign before a name turns the channel's sign.
    """

    latitude: Name = ""
    longitude: Name = ""
    altitude: Name = ""
    heading: Name = ""
    north_velocity: Name = ""
    east_velocity: Name = ""
    speed: Name = ""
    yaw_rate: Name = ""
    roll: Name = ""
    pitch: Name = ""
    fix: Name = ""
    rtk_fixed: Annotated[tuple[int, ...], Meta(max_length=20)] = ()
    """The values of `fix` that mean RTK fixed, if they are not NCOM's position modes."""
    accuracy_m: Accuracy = 0.02
    """Of the position, as one standard deviation."""
    heading_accuracy_deg: Annotated[float, Meta(ge=0, le=10)] = 0.1
    delay_s: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    """How long after its instant the logger stamped each position."""


class Logger(Part, frozen=True, omit_defaults=True):
    """What a setup says of another logger's files. It has no bearing on a run that the box records."""

    names: tuple[tuple[Channel, Name], ...] = ()
    """The setup's channel numbers that stand for named channels."""
    clock: Clock = "pps"
    clock_accuracy_s: Annotated[float, Meta(ge=0, le=1)] = 0.005
    """How well signals and navigation agree in time when no PPS shows it, as one standard deviation."""
    navigation: Navigation | None = None


class Signals(Part, frozen=True):
    pps: Channel = 1
    pps_edge: Literal["falling", "rising"] = "falling"
    logger: Logger | UnsetType = UNSET

    @property
    def stated(self) -> Logger:
        return self.logger or Logger()

    def named(self, channel: int) -> int | str:
        """A channel as the setup file gives it."""
        return dict(self.stated.names).get(channel, channel)

    def stating(self, logger: Logger) -> "Signals":
        return structs.replace(self, logger=UNSET if logger == Logger() else logger)


class Alert(Part, frozen=True):
    kind: Kind
    channels: Annotated[tuple[Channel, ...], Meta(min_length=1, max_length=3)]
    profile: Profile
    """What was learned from a sample, or a bare one that holds only the frequency."""
    delay_s: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    directional: bool = False
    """The alert shows which way the vehicle is leaving its lane."""


class Steering(Part, frozen=True):
    """The vehicle's own correction counts as a haptic warning."""

    directional: bool = True


class Setup(Part, frozen=True):
    """May be partly filled while a test is being prepared; `missing` says what a run still needs."""

    version: Literal[1, 2] = 1
    """The lowest that can hold it, whatever was given: a setup is named by a hash of its encoding."""
    vehicle: Vehicle = Vehicle()
    courses: tuple[Course, ...] = ()
    signals: Signals = Signals()
    alerts: tuple[Alert, ...] = ()
    steering: Steering | UnsetType = UNSET

    def __post_init__(self) -> None:
        is_new = (
            any((self.signals.logger, self.steering, self.vehicle.rear_left_m, self.vehicle.rear_right_m))
            or any(alert.profile.version > 1 for alert in self.alerts)
            or any(course.marking not in _FIRST_MARKINGS for course in self.courses)
        )
        structs.force_setattr(self, "version", VERSION if is_new else 1)

    def unshown(self) -> tuple[str, ...]:
        """What another logger's files cannot show, and so rests on the setup's word."""
        logger, navigation = self.signals.stated, self.signals.stated.navigation
        said = []
        if logger.clock != "pps" and self.alerts:
            clock = "GPS time" if logger.clock == "gps" else "the navigation's clock"
            said.append(f"the signals are on {clock} to {logger.clock_accuracy_s * 1000:g} ms, with no PPS")
        if navigation:
            said += [
                f"the INS's delay is {navigation.delay_s * 1000:g} ms",
                f"the position is good to {navigation.accuracy_m:g} m",
                *([] if navigation.fix else ["the fix is RTK fixed"]),
                *([] if navigation.roll else ["the vehicle does not roll, as no roll channel is named"]),
                *([] if navigation.yaw_rate else ["the heading's change stands for the yaw rate"]),
            ]
        return tuple(said)

    def missing(self, alert: bool = True) -> list[str]:
        """`alert` is whether the procedure asks for one."""
        needs = {
            "the tire positions": self.vehicle.front_left_m and self.vehicle.front_right_m,
            "a course": self.courses,
            "an alert": self.alerts or self.steering or not alert,
        }
        return [what for what, present in needs.items() if not present]

    def tyre_m(self, departure: Departure) -> Arm:
        arm = self.vehicle.tyre_m(departure)
        if arm is None:
            raise InputError(f"the setup has no position for the front {departure} tire: measure it first")
        return arm

    def course(self, marking: str | None, departure: str | None) -> Course | None:
        return next((c for c in self.courses if (c.marking, c.departure) == (marking, departure)), None)

    def alert(self, kind: str) -> Alert | None:
        return next((alert for alert in self.alerts if alert.kind == kind), None)

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    def fingerprint(self) -> str:
        return hashlib.sha256(self.encode()).hexdigest()[:16]
