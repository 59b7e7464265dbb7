"""What is stored about a test and its runs, apart from the raw data."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from appliance.judge.results import Judgement, Marks
from appliance.names import Departure, Marking
from appliance.procedure.model import Procedure

VERSION = 1

TestId = Annotated[str, Meta(pattern=r"^[0-9]{3,6}-[0-9a-f]{6}\Z")]
SetupId = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\Z")]
FileName = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\.[a-z0-9]{2,4}\Z")]


class Record(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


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


class LineCheck(Record, frozen=True, kw_only=True):
    marking: Marking
    departure: Departure
    distance_m: float
    spread_m: float
    passed: bool
    gps_s: float
    setup_id: SetupId
    rt_range_m: float | None = None


class Attachment(Record, frozen=True, kw_only=True):
    """A photograph or a page of the owner's manual, upright, as JPEG or PNG in the test's files/."""

    file: FileName
    section: Literal["photo", "manual"]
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


class Test(Record, frozen=True, kw_only=True):
    __test__ = False

    version: int = VERSION
    id: TestId
    procedure: Procedure
    setup_id: SetupId
    """The set-up for runs still to come. Each run names the one that it was judged by."""
    simulated: bool = False
    closed: bool = False
    details: dict[str, str | float | bool] = {}
    """The data sheets, by field key, in SI units."""
    instruments: tuple[Instrument, ...] = ()
    attested: tuple[str, ...] = ()
    """Codes of the procedure's unmeasured conditions that the operator has vouched for."""
    line_checks: tuple[LineCheck, ...] = ()
    attachments: tuple[Attachment, ...] = ()
    changes: tuple[Change, ...] = ()
    revision: int = 0
    """Rises with each save, so that the newer of the two stored copies is known."""


class Run(Record, frozen=True, kw_only=True):
    version: int = VERSION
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
