"""What is stored about a test and its runs, apart from the raw data."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, structs

from appliance.judge.results import Judgement, Marks, Result
from appliance.judge.scoring import Outcome
from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import Procedure

VERSION = 2

TestId = Annotated[str, Meta(pattern=r"^[0-9]{3,6}-[0-9a-f]{6}\Z")]
SetupId = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\Z")]
Distance = Annotated[float, Meta(ge=-100, le=100)]
FileName = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\.[a-z0-9]{2,4}\Z")]


class Record(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Versioned(Record, frozen=True, kw_only=True):
    version: int = VERSION

    def __post_init__(self) -> None:
        """Whatever was read, what is written has today's fields, and an older release must be told so."""
        structs.force_setattr(self, "version", VERSION)


class Change(Record, frozen=True, kw_only=True):
    """An entry of the audit trail."""

    what: str
    old: Any = None
    new: Any = None
    reason: str = ""
    run: int | None = None
    number: int = 0
    """Its place in the test's trail. The store sets this and the time."""
    gps_s: float | None = None
    """None when the box had no GPS time: it keeps no other."""


class Pose(Record, frozen=True, kw_only=True):
    """Of the INS, under the names of an NCOM fix."""

    lat_deg: Annotated[float, Meta(ge=-90, le=90)]
    lon_deg: float
    alt_m: float
    heading_rad: float
    pitch_rad: float
    roll_rad: float


class LineCheck(Record, frozen=True, kw_only=True):
    marking: Marking
    departure: Departure
    distance_m: float
    spread_m: float
    passed: bool
    gps_s: float
    setup_id: SetupId
    rt_range_m: float | None = None
    pose: Pose | None = None
    """Release 1.0.0 kept none."""


class Attachment(Record, frozen=True, kw_only=True):
    """A photograph, a page of the owner's manual or the lab's logo: upright JPEG or PNG in files/."""

    file: FileName
    section: Literal["photo", "manual", "logo"]
    caption: str = ""


class Instrument(Record, frozen=True, kw_only=True):
    type: str = ""
    output: str = ""
    range: str = ""
    accuracy: str = ""
    model: str = ""
    serial: str = ""
    calibrated: str = ""
    due: str = ""
    """Dates are ISO 8601, or empty."""
    calibrated_by: str = ""


class OtherRun(Record, frozen=True, kw_only=True):
    run: int
    marking: Marking | None
    departure: Departure | None
    result: Result
    distance_m: Distance | None
    distances_m: dict[Kind, Distance]
    least_distance_m: Distance | None = None


class OtherRig(Record, frozen=True, kw_only=True):
    """Another rig's log of the same runs, scored by this test's procedure."""

    name: str
    """Of its file."""
    overall: Outcome
    runs: Annotated[tuple[OtherRun, ...], Meta(max_length=10_000)]
    warnings: tuple[str, ...] = ()


class Test(Versioned, frozen=True, kw_only=True):
    __test__ = False

    id: TestId
    procedure: Procedure
    setup_id: SetupId
    """The setup for runs still to come. Each run names the one that it was judged by."""
    simulated: bool = False
    closed: bool = False
    details: dict[str, str | float | bool] = {}
    """The data sheets, by field key, in SI units."""
    instruments: tuple[Instrument, ...] = ()
    attested: tuple[str, ...] = ()
    """Codes of the procedure's unmeasured conditions that the operator has vouched for."""
    cells: tuple[str, ...] = ()
    """The cells of the procedure's grid that the operator chose to drive; none means the procedure's own."""
    line_checks: tuple[LineCheck, ...] = ()
    attachments: tuple[Attachment, ...] = ()
    other_rig: OtherRig | None = None
    changes: tuple[Change, ...] = ()
    revision: int = 0
    """Rises with each save, so that the newer of the two stored copies is known."""


class Run(Versioned, frozen=True, kw_only=True):
    number: Annotated[int, Meta(ge=1, le=99_999)]
    marking: Marking | None
    departure: Departure | None
    """None only when a recording was cut before it could name its course."""
    sha256: str
    """Of the recording."""
    software: str
    """The version that judged it."""
    setup_id: SetupId
    marks: Marks = Marks()
    notes: str = ""
    judgement: Judgement
    changes: tuple[Change, ...] = ()
    revision: int = 0
