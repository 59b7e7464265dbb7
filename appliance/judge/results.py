"""What judging a run gives. One record feeds the page, the JSON, the report and the bundle."""

from typing import Literal

from msgspec import Struct

from appliance.names import Kind, State

Result = Literal["pass", "fail", "invalid"]


class Marks(Struct, frozen=True, forbid_unknown_fields=True):
    """The operator's word on a run. It is an input to judging; raw data never changes."""

    void: str = ""
    """Why the run is void; empty when it is not."""
    faulty: dict[Kind, str] = {}
    """Sensors to disregard, each with the reason."""
    onsets: dict[Kind, float] = {}
    """Onsets set by hand, in GPS seconds. No sensor delay is taken off these."""


class Check(Struct, frozen=True, kw_only=True):
    """One condition of validity with what was measured and what it was held to."""

    code: str
    label: str
    state: Literal["ok", "failed", "not_measured"]
    value: float | None = None
    """The worst value seen, in `unit`."""
    low: float | None = None
    high: float | None = None
    unit: str = ""
    """"m/s", "deg/s", "m", "s", "Hz" or none."""
    from_gps_s: float | None = None
    to_gps_s: float | None = None
    """When the limit applies; one instant when the two are equal."""
    detail: str = ""
    """What happened in words, where a number does not say it."""
    advice: str = ""
    """For a failed check, a whole sentence for the driver: what went wrong and what to change."""


class Onset(Struct, frozen=True):
    """A field is None when its source cannot know it: a typed log has no times, an INS gap no position."""

    gps_s: float | None
    distance_m: float | None
    lateral_velocity_mps: float | None


class Budget(Struct, frozen=True):
    """The error of a distance at about 95 % confidence, in meters; `total_m` is the root sum of squares."""

    ins_m: float
    survey_m: float
    lever_arm_m: float
    clock_m: float
    onset_m: float
    total_m: float


class AlertResult(Struct, frozen=True, kw_only=True):
    state: State
    standard: Onset | None = None
    refined: Onset | None = None
    manual: Onset | None = None
    used: Onset | None = None
    """The one in force: the manual onset, or else the procedure's choice of method."""
    uncertainty_s: float | None = None
    """Of the refined onset."""
    budget: Budget | None = None
    """Of the distance in `used`."""
    frequency_hz: float | None = None
    marginal: bool = False
    detail: str = ""


class Keeping(Struct, frozen=True, kw_only=True):
    """The measures of a lane keeping run. A typed log knows only some."""

    least_distance_m: float
    """Of whichever tire went farthest. A run that never turned back is followed to the course's `end_m`."""
    tire: str = "front"
    budget: Budget | None = None
    return_velocity_mps: float | None = None
    """Positive back into the lane. None when the vehicle did not turn back."""
    peak_acceleration_mps2: float | None = None
    peak_jerk_mps3: float | None = None
    """Both lateral, from the intervention on."""
    rebound_m: float | None = None
    """The other side's least distance to the opposite edge, where that is surveyed."""


class CrossCheck(Struct, frozen=True):
    """An RT-Range's distance at the `alert` event beside ours. Unconfirmed; it decides nothing."""

    distance_m: float
    ours_m: float
    agrees: bool


class Judgement(Struct, frozen=True, kw_only=True):
    result: Result
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    """Sentences for the driver, the most useful first."""
    marginal: bool = False
    """A limit lies within the error budget, or some evidence is thin; the warnings say which."""
    decided_by: Kind | None = None
    distance_m: float | None = None
    lateral_velocity_mps: float | None = None
    """At the deciding alert, or at the point that stands in for a missing one."""
    alerts: dict[Kind, AlertResult] = {}
    checks: tuple[Check, ...] = ()
    events: dict[str, float] = {}
    """GPS seconds of those of start, gate, steer, alert, line (distance 0) and end that happened.
    Lane keeping adds arc, release, intervention and farthest.
    A missing alert or intervention has a stand-in."""
    rt_range: CrossCheck | None = None
    intervention: Onset | None = None
    """Looked for in a lane keeping test, and where a correction counts as a warning."""
    keeping: Keeping | None = None

    @property
    def test_speed_mps(self) -> float | None:
        """The procedure's speed that the run was held to."""
        check = self.check("speed")
        return (check.low + check.high) / 2 if check and check.low and check.high else None

    def check(self, code: str) -> Check | None:
        return next((check for check in self.checks if check.code == code), None)
