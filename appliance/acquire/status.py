"""The box's health and the vehicle's place, as `GET /api/status` gives them. None means not known now."""

from typing import Literal

from msgspec import Struct

from appliance.names import Departure, Kind, Marking

Phase = Literal["idle", "approach", "run", "judging"]


class Problem(Struct, frozen=True):
    code: Literal[
        "acquisition", "adc", "pps", "ncom", "rtk", "sensor", "rcom", "disk", "test", "board", "mount"
    ]
    text: str
    """What is wrong and what to do about it."""
    blocking: bool = True
    """A run driven now would be lost or invalid."""


class Ins(Struct, frozen=True, kw_only=True):
    sender: str | None
    senders: tuple[str, ...]
    fix: str
    nav_status: int | None = None
    """As NCOM numbers it: 4 is locked."""
    fixed: bool = False
    rate_hz: float | None = None
    lag_s: float | None = None
    """How much later than its promptest packets the unit's are arriving."""
    satellites: int | None = None
    accuracy_m: float | None = None
    correction_age_s: float | None = None


class Pps(Struct, frozen=True, kw_only=True):
    locked: bool = False
    problem: str = ""
    edge: str | None = None
    jitter_s: float | None = None
    sample_rate_hz: float | None = None
    """The ADC's true rate."""
    phase_s: float | None = None
    """How long after a pulse NCOM's promptest packet for that instant comes: the link's latency."""


class Level(Struct, frozen=True, kw_only=True):
    """One ADC channel over the last moment, in volts."""

    channel: int
    use: Kind | Literal["pps"] | None
    mean_v: float
    rms_v: float
    """About the mean."""
    low_v: float
    high_v: float
    clipped: bool


class Place(Struct, frozen=True, kw_only=True):
    """The departure-side tire relative to one course."""

    marking: Marking
    departure: Departure
    distance_m: float
    lateral_velocity_mps: float
    past_gate_m: float
    rt_range_m: float | None = None
    """Unconfirmed cross-check."""
    rt_range_agrees: bool | None = None


class Vehicle(Struct, frozen=True, kw_only=True):
    lat_deg: float
    lon_deg: float
    heading_deg: float
    speed_mps: float
    speed_window_mps: tuple[float, float] | None = None
    heading_error_deg: float | None = None
    """How far the heading lies to the right of the travel, while the vehicle drives straight."""
    place: Place | None = None
    """On the course being driven or approached, or else the nearest that the vehicle faces along."""


class Notice(Struct, frozen=True):
    """Something that happened and is over."""

    number: int
    gps_s: float | None
    text: str


class Status(Struct, frozen=True, kw_only=True):
    software: str
    simulated: bool
    test: str | None
    revision: int
    """Changes when anything stored does."""
    phase: Phase
    ready: bool
    problems: tuple[Problem, ...]
    notices: tuple[Notice, ...]
    gps_s: float | None
    adc: str | None
    ins: Ins
    pps: Pps
    levels: tuple[Level, ...]
    vehicle: Vehicle | None
    free_bytes: int
    held_runs: int = 0
    """Runs that could not be stored, and are lost if the box stops."""
