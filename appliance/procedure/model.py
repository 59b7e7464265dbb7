"""What a procedure file holds. Each table has a `clause` that says where its limits come from."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from appliance.names import Departure, Kind, Marking
from appliance.units import MPS_PER_KPH

Event = Literal["start", "gate", "steer", "alert", "end"]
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


class Layout(Table, frozen=True, kw_only=True):
    gate_offset_m: Annotated[float, Meta(gt=0, le=10)]
    approach_m: Annotated[float, Meta(ge=0, le=200)] | None = None
    """The test starts this far before the gate..."""
    approach_s: Annotated[float, Meta(ge=0, le=8)] | None = None
    """...or this long before steering starts."""
    end_m: Annotated[float, Meta(ge=-5, lt=0)]
    """The recording ends when the tyre is at this distance."""
    ends_at_alert: bool = False
    """The test is complete at the deciding alert, so the driver may steer back from there."""
    capture_kph: Small = 12.0
    """Passing the gate this close to a test speed starts a run."""
    gate_tolerance_m: Annotated[float, Meta(gt=0, le=1.8)] = 0.5
    """How far the vehicle's center may pass from the gate's."""
    max_beyond_survey_m: Annotated[float, Meta(ge=0, le=1000)] = 150.0
    """Any farther past the surveyed points, nothing says that the line is there, or what marking it has."""


class Speed(Table, frozen=True, kw_only=True):
    targets_kph: Annotated[tuple[Annotated[float, Meta(ge=20, le=250)], ...], Meta(min_length=1)]
    tolerance_kph: Small
    during: tuple[Event, Event]

    def target_mps(self, speed_mps: float) -> float:
        """The test speed that a vehicle at this speed is aiming for."""
        return min((kph * MPS_PER_KPH for kph in self.targets_kph), key=lambda mps: abs(mps - speed_mps))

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
    targets_mps: Annotated[tuple[Lateral, ...], Meta(min_length=1)]
    """What the driver is asked to aim for."""
    steady_mps: Lateral | None = None
    """Once reached, the nearest target must be held this closely until the alert."""
    no_alert_at_m: Metres
    """With no alert, the tyre's passing this distance stands in for it."""

    def target_mps(self, velocity_mps: float) -> float:
        return min(self.targets_mps, key=lambda target: abs(target - velocity_mps))


class PathLimit(Table, frozen=True, kw_only=True):
    tolerance_m: Small


class WarningLimits(Table, frozen=True, kw_only=True):
    earliest_m: Metres | None = None
    latest_m: Metres
    kinds: Annotated[tuple[Kind, ...], Meta(min_length=1)]
    kinds_needed: Annotated[int, Meta(ge=1, le=4)] = 1
    """The alert that makes up this many kinds decides."""
    directional_kinds: tuple[Kind, ...] = ()
    """One of these is enough by itself when the set-up marks it as showing the direction."""
    disagreement_m: Small = 0.25


class OnsetMethod(Table, frozen=True, kw_only=True):
    method: Literal["standard", "refined"] = "standard"
    threshold: Annotated[float, Meta(ge=0.05, le=0.95)] = 0.5


class DataQuality(Table, frozen=True, kw_only=True):
    max_ncom_gap_s: Annotated[float, Meta(gt=0, le=2)] = 0.1
    max_pps_holdover_s: Annotated[float, Meta(ge=1, le=30)] = 3.5
    max_pps_phase_s: Annotated[float, Meta(ge=0.02, le=0.2)] = 0.05
    """How far the PPS may lie from where NCOM's arrival puts the second, beyond a serial link's delay."""
    max_position_error_m: Small = 0.1
    """The INS's own estimate, where it gives one: an integer fix alone does not prove centimetres."""
    min_rate_hz: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    line_check_m: Small = 0.05
    line_check_valid_h: Annotated[float, Meta(gt=0, le=10_000)] = 12.0
    """A run with no line check in this many hours before it is an open point."""
    max_step_m: Small = 0.05
    max_forward_step_m: Small = 1.0
    """Changes of position within 0.1 s, sideways and forward, that the velocity does not explain."""
    max_heading_offset_deg: Small = 1.5
    """From the direction of travel on the approach. More makes a run marginal."""
    max_unexplained_turn_deg: Small = 1.0
    """Change of heading that the yaw rate does not explain. More makes a run marginal."""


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


class Procedure(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1, 2] = 2
    name: Annotated[str, Meta(min_length=1, max_length=60)]
    title: Text
    source: Text
    caveat: Annotated[str, Meta(max_length=1000)] = ""
    """What is unconfirmed or left out. It is shown wherever the procedure is chosen or reported."""
    matrix: Matrix
    course: Layout
    speed: Speed
    yaw_rate: YawRate | None = None
    lateral_velocity: LateralVelocity
    path: PathLimit | None = None
    warning: WarningLimits
    onset: OnsetMethod
    data: DataQuality
    conditions: Conditions | None = None
    attest: tuple[Attestation, ...] = ()

    def series(self) -> list[tuple[Marking, Departure]]:
        return [(marking, side) for marking in self.matrix.markings for side in self.matrix.departures]
