"""What a procedure file holds. Each table has a `clause` that says where its limits come from."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

from appliance.names import MARKING_LABELS, Departure, Kind, Marking
from appliance.units import MPS_PER_KPH

VERSION = 2

Event = Literal["start", "gate", "steer", "alert", "intervention", "end"]
"""Instants of a run, in the order in which they happen."""

Text = Annotated[str, Meta(min_length=1, max_length=600)]
Metres = Annotated[float, Meta(ge=-5, le=5)]
Count = Annotated[int, Meta(ge=1, le=1000)]
Lateral = Annotated[float, Meta(ge=0, le=5)]
Small = Annotated[float, Meta(gt=0, le=100)]


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    clause: Text


class Matrix(Table, frozen=True, kw_only=True):
    markings: Annotated[tuple[Marking, ...], Meta(min_length=1)]
    departures: Annotated[tuple[Departure, ...], Meta(min_length=1)]
    runs_per_series: Count
    passes_per_series: Count
    passes_overall: Count
    count: Literal["first", "last"] = "first"
    """Which valid runs of a series count when more were driven than it needs."""
    distinct_lateral_mps: Lateral = 0.0
    """Counted passes of a series must differ in lateral velocity by this much."""
    divide_by: tuple[Literal["lateral_velocity", "speed"], ...] = ()
    """Each of these targets makes a series of its own: a cell of the grid."""
    cells_needed: Count | None = None
    """The operator chooses which cells to drive. Without a choice, any this many complete the test."""


class Cell(NamedTuple):
    """One series. A target that the procedure does not divide by is None."""

    marking: Marking
    departure: Departure
    lateral_mps: float | None = None
    speed_kph: float | None = None

    @property
    def key(self) -> str:
        """As a test stores it, such as "road_edge right 0.3 70"."""
        return " ".join(part if isinstance(part, str) else f"{part:g}" for part in self if part is not None)

    @property
    def name(self) -> str:
        targets = ((self.lateral_mps, "m/s"), (self.speed_kph, "km/h"))
        aims = [f"{value:g} {unit}" for value, unit in targets if value is not None]
        return ", ".join([f"{MARKING_LABELS[self.marking]} {self.departure}", *aims])


class Layout(Table, frozen=True, kw_only=True):
    gate_offset_m: Annotated[float, Meta(gt=0, le=10)]
    approach_m: Annotated[float, Meta(ge=0, le=200)] | None = None
    """The test starts this far before the gate..."""
    approach_s: Annotated[float, Meta(ge=0, le=8)] | None = None
    """...or this long before steering starts."""
    end_m: Annotated[float, Meta(ge=-5, lt=0)]
    """The recording ends when the tire is at this distance."""
    ends_at_alert: bool = False
    """The test is complete at the deciding alert, so the driver may steer back from there."""
    capture_kph: Small = 12.0
    """Passing the gate this close to a test speed starts a run."""
    gate_tolerance_m: Annotated[float, Meta(gt=0, le=1.8)] = 0.5
    """How far the vehicle's center may pass from the gate's."""
    max_beyond_survey_m: Annotated[float, Meta(ge=0, le=1000)] = 150.0
    """Any farther past the surveyed points, nothing says that the line is there, or what marking it has."""


class Speed(Table, frozen=True, kw_only=True):
    targets_kph: Annotated[
        tuple[Annotated[float, Meta(ge=20, le=250)], ...], Meta(min_length=1, max_length=250)
    ]
    tolerance_kph: Small
    during: tuple[Event, Event]

    def target_mps(self, speed_mps: float) -> float:
        """The test speed that a vehicle at this speed is aiming for."""
        return self.target_kph(speed_mps) * MPS_PER_KPH

    def target_kph(self, speed_mps: float) -> float:
        return min(self.targets_kph, key=lambda kph: abs(kph * MPS_PER_KPH - speed_mps))

    def window_mps(self, speed_mps: float) -> tuple[float, float]:
        target, tolerance = self.target_mps(speed_mps), self.tolerance_kph * MPS_PER_KPH
        return target - tolerance, target + tolerance


class YawRate(Table, frozen=True, kw_only=True):
    limit_dps: Small
    during: tuple[Event, Event]
    filter_hz: Annotated[float, Meta(ge=1, le=100)] = 10.0
    filter_order: Annotated[int, Meta(ge=1, le=8)] = 6


class LateralVelocity(Table, frozen=True, kw_only=True):
    min_mps: Lateral
    max_mps: Lateral
    targets_mps: Annotated[tuple[Lateral, ...], Meta(min_length=1, max_length=250)]
    """What the driver is asked to aim for."""
    steady_mps: Lateral | None = None
    """Once reached, the nearest target must be held this closely until the alert."""
    no_alert_at_m: Metres
    """With no alert, the tire's passing this distance stands in for it."""

    def target_mps(self, velocity_mps: float) -> float:
        return min(self.targets_mps, key=lambda target: abs(target - velocity_mps))


class PathLimit(Table, frozen=True, kw_only=True):
    tolerance_m: Small


class WarningLimits(Table, frozen=True, kw_only=True):
    earliest_m: Metres | None = None
    latest_m: Metres
    kinds: tuple[Kind, ...]
    kinds_needed: Annotated[int, Meta(ge=1, le=4)] = 1
    """The alert that makes up this many kinds decides."""
    directional_kinds: tuple[Kind, ...] = ()
    """One of these is enough by itself when the setup marks it as showing the direction."""
    disagreement_m: Small = 0.25
    steering: bool = False
    """The vehicle's own correction counts as a haptic warning, where the setup has a steering alert."""


NO_WARNING = WarningLimits(clause="No warning is asked for.", latest_m=-5.0, kinds=())


class KeepingLimits(Table, frozen=True, kw_only=True):
    least_m: Metres
    """No tire may go farther."""
    after_s: Annotated[float, Meta(ge=0.5, le=10)] = 2.0
    """The run ends, and the return velocity is taken, this long after the farthest point."""
    return_mps: Lateral | None = None
    """A return faster than both this and the approach draws a warning."""
    rebound_m: Metres | None = None
    """No tire of the other side may go farther toward the opposite edge..."""
    rebound_s: Annotated[float, Meta(ge=0.5, le=20)] = 5.0
    """...within this long of the farthest point."""
    min_radius_m: Annotated[float, Meta(ge=10, le=100_000)] | None = None
    radius_tolerance: Annotated[float, Meta(ge=0, le=0.5)] = 0.05
    """The share by which the arc's measured radius may fall short."""


class OnsetMethod(Table, frozen=True, kw_only=True):
    method: Literal["standard", "refined"] = "standard"
    threshold: Annotated[float, Meta(ge=0.05, le=0.95)] = 0.5
    turn_dps: Small = 0.4
    still_dps: Small = 0.1
    """A correction starts where a yaw rate that goes on to exceed `turn_dps` passes `still_dps`."""


class DataQuality(Table, frozen=True, kw_only=True):
    max_ncom_gap_s: Annotated[float, Meta(gt=0, le=2)] = 0.1
    max_pps_holdover_s: Annotated[float, Meta(ge=1, le=30)] = 3.5
    max_pps_phase_s: Annotated[float, Meta(ge=0.02, le=0.2)] = 0.05
    """How far the PPS may lie from where NCOM's arrival puts the second, beyond a serial link's delay."""
    max_position_error_m: Small = 0.1
    """The INS's own estimate, where it gives one: an integer fix alone does not prove centimeters."""
    min_rate_hz: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    line_check_m: Small = 0.05
    line_check_valid_h: Annotated[float, Meta(gt=0, le=10_000)] = 12.0
    """A run with no line check in this many hours before it is an open point."""
    max_step_m: Small = 0.05
    max_forward_step_m: Small = 1.0
    """Changes of position within 0.1 s, sideways and forward, that the velocity does not explain."""
    max_heading_offset_deg: Small = 1.5
    """From the direction of travel on the approach. More makes a run marginal."""
    max_unexplained_turn_deg: Small = 0.5
    """Change of heading within 2 s that the yaw rate does not explain. More makes a run marginal."""


class Conditions(Table, frozen=True, kw_only=True):
    """Limits on what the operator enters in the data sheets. They warn; they void nothing."""

    max_wind_mps: Small | None = None
    max_gvwr_kg: Annotated[float, Meta(gt=0, le=100_000)] | None = None
    min_sun_deg: Annotated[float, Meta(ge=0, le=90)] | None = None
    temperature_c: (
        tuple[Annotated[float, Meta(ge=-60, le=70)], Annotated[float, Meta(ge=-60, le=70)]] | None
    ) = None


class Attestation(Table, frozen=True, kw_only=True):
    """A condition that the box cannot measure, for the operator to vouch for."""

    code: Annotated[str, Meta(pattern="^[a-z][a-z0-9_]{0,39}$")]
    text: Text


HANDS_OFF = Attestation(
    clause="An INS cannot tell the vehicle's steering from the driver's.",
    code="hands_off",
    text="No force on the steering wheel from the end of the arc to the end of the run",
)


class Procedure(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1, 2] = 2
    name: Annotated[str, Meta(min_length=1, max_length=60)]
    title: Text
    source: Text
    caveat: Annotated[str, Meta(max_length=1000)] = ""
    """What is unconfirmed or left out. It is shown wherever the procedure is chosen or reported."""
    lasting_caveat: Annotated[str, Meta(max_length=1000)] = ""
    """The part of it that the report keeps after the lab has checked the limits."""
    matrix: Matrix
    course: Layout
    speed: Speed
    yaw_rate: YawRate | None = None
    lateral_velocity: LateralVelocity
    path: PathLimit | None = None
    warning: WarningLimits = NO_WARNING
    keeping: KeepingLimits | None = None
    onset: OnsetMethod
    data: DataQuality
    conditions: Conditions | None = None
    attest: tuple[Attestation, ...] = ()

    @property
    def warns(self) -> bool:
        """Whether it asks for a warning. One that does not is a lane keeping test alone."""
        return self.warning != NO_WARNING

    def series(self) -> list[tuple[Marking, Departure]]:
        """The courses. Each is one series, unless the matrix divides it into cells."""
        return [(marking, side) for marking in self.matrix.markings for side in self.matrix.departures]

    def cells(self) -> list[Cell]:
        """Every series that could be driven."""
        divide_by = self.matrix.divide_by
        laterals = self.lateral_velocity.targets_mps if "lateral_velocity" in divide_by else (None,)
        speeds = self.speed.targets_kph if "speed" in divide_by else (None,)
        return [
            Cell(*course, lateral, kph) for course in self.series() for kph in speeds for lateral in laterals
        ]

    def cell(
        self, marking: Marking, departure: Departure, lateral_mps: float | None, speed_mps: float | None
    ) -> Cell:
        """The series that a run stands for. Where what divides them is unknown, it is none of `cells`."""
        divide_by = self.matrix.divide_by
        return Cell(
            marking,
            departure,
            self.lateral_velocity.target_mps(abs(lateral_mps))
            if lateral_mps is not None and "lateral_velocity" in divide_by
            else None,
            self.speed.target_kph(speed_mps) if speed_mps is not None and "speed" in divide_by else None,
        )

    def attestations(self, steering: bool) -> tuple[Attestation, ...]:
        """What the operator must vouch for. `steering` says that the setup has a steering alert."""
        listed = any(item.code == HANDS_OFF.code for item in self.attest)
        rests_on_it = self.keeping is not None or (steering and self.warning.steering)
        return (HANDS_OFF, *self.attest) if rests_on_it and not listed else self.attest
