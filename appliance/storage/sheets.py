"""What the data sheets of a test say: how their values are shown, what is missing, and what they warn of."""

from datetime import date, timedelta

from appliance.names import KINDS
from appliance.procedure.model import Procedure
from appliance.storage.fields import (
    BY_KEY,
    CORNER_WEIGHTS,
    FIELDS,
    MASS,
    SHEETS,
    TEMPERATURE,
    VIN_CHARACTERS,
    WIND,
    Field,
    Quantity,
    Unit,
    Units,
    Value,
)
from appliance.storage.records import Instrument, Test
from appliance.storage.stored import StoredTest
from appliance.units import utc_from_gps

__all__ = ["BY_KEY", "CORNER_WEIGHTS", "FIELDS", "SHEETS", "Field", "Quantity", "Unit", "Value"]

DEFAULT_INSTRUMENTS: tuple[Instrument, ...] = (
    Instrument(type="Inertial navigation system with RTK", output="Position, velocity, attitude, yaw rate"),
    Instrument(type="Data acquisition", output="Alert signals and PPS", model="MCC 128"),
    Instrument(type="Microphone", output="Sound alert"),
    Instrument(type="Light sensor", output="Light alert"),
    Instrument(type="Accelerometer", output="Vibration alert"),
    Instrument(type="Tire pressure gauge", output="Tire pressure"),
    Instrument(type="Platform scales", output="Corner weights"),
)

INSTRUMENT_DATES = ("calibrated", "due")
INSTRUMENT_LABELS = {
    "type": "Type",
    "output": "Output",
    "range": "Range",
    "accuracy": "Accuracy",
    "model": "Make and model",
    "serial": "Serial number",
    "calibrated_by": "Calibrated by",
    "calibrated": "Calibrated on",
    "due": "Calibration due",
}

_PHOTOS: dict[str, str | None] = {
    "Front view of the vehicle": None,
    "Rear view of the vehicle": None,
    "Window sticker": None,
    "Certification label": None,
    "Tire placard": None,
    "Test equipment in the vehicle": None,
    "Sensor for the sound alert": "audible",
    "Sensor for the light alert": "visual",
    "Sensor for the vibration alert": "haptic",
    "LDW menus": "sensitivity_control",
    "LDW switch": "off_switch",
    "Light alert on the display": "alert_light",
}
"""Each caption, with the kind of alert or the yes-no field without which there is nothing to photograph."""
PHOTO_CAPTIONS = tuple(_PHOTOS)
_EARLIER_CAPTIONS = {"Tyre placard": "Tire placard", "Visual alert": "Light alert on the display"}
"""As release 1.0.0 offered them."""


_FOR_KEEPING = {
    "key_words": "Lane keeping, lane departure",
    "text_abstract": "The lane keeping system of the {vehicle} was tested to the {procedure}.",
    "text_introduction": "A lane keeping system watches the edges of the lane and steers the vehicle back "
    "when it is about to leave. This report gives the results of a track test of that system on the "
    "{vehicle}. The vehicle was made to drift toward an edge at a set speed, and the test measured how far "
    "its tires went before it turned back.",
    "text_driving": "The driver was to hold the test speed, use no turn signal, and put no force on the "
    "steering wheel once the drift was set.",
    "text_instruments": "An inertial navigation system (INS) with real-time kinematic (RTK) corrections gave "
    "the vehicle's position and motion.",
}


def standard(field: Field, procedure: Procedure) -> str:
    """What the report says while a field is blank."""
    return _FOR_KEEPING.get(field.key, field.standard) if procedure.keeping else field.standard


def both_units(quantity: Quantity, si: float, units: Units = "metric") -> str:
    first, second = quantity.ordered(units)
    return f"{first.text(si)} ({second.text(si)})"


def short_date(day: date) -> str:
    return f"{day.month}/{day.day}/{day.year}"


def shown(field: Field, value: Value | None, units: Units = "metric") -> str:
    """A value as the report prints it; empty when there is none."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, int | float):
        return both_units(field.quantity, value, units) if field.quantity else f"{value:g}"
    if field.type == "date" and (day := as_date(value)):
        return short_date(day)
    return masked_vin((value or "").strip()) if field.key == "vin" else value or ""


def label(field: Field) -> str:
    """A name that is clear without the heading of the field's group."""
    if field.key in CORNER_WEIGHTS:
        return f"{field.label} weight"
    return f"Limits {field.label.lower()}" if field.template == "limits" else field.label


def masked_vin(vin: str) -> str:
    return vin[:-4] + "x" * min(len(vin), 4)


def number(test: Test, key: str) -> float | None:
    value = test.details.get(key)
    return None if value is None or isinstance(value, bool | str) else value


def total_weight_kg(test: Test) -> float | None:
    corners = [weight for key in CORNER_WEIGHTS if (weight := number(test, key)) is not None]
    return sum(corners) if len(corners) == len(CORNER_WEIGHTS) else None


def missing(test: Test) -> list[Field]:
    return [field for field in FIELDS if field.required and test.details.get(field.key, "") == ""]


def instrument_needs(one: Instrument) -> list[str]:
    """The fields that must be filled in. An instrument that is never calibrated has none of those three."""
    calibration = ("calibrated_by", *INSTRUMENT_DATES)
    dated = any(getattr(one, key) for key in INSTRUMENT_DATES)
    return [key for key in INSTRUMENT_LABELS if dated or key not in calibration]


def caption_now(caption: str) -> str:
    return _EARLIER_CAPTIONS.get(caption, caption)


def missing_photos(stored: StoredTest) -> list[str]:
    """The usual photographs that no caption starts with, less those of things that this vehicle lacks."""
    taken = [caption_now(one.caption).casefold() for one in stored.test.attachments if one.section == "photo"]
    measured = {alert.kind for alert in stored.setup.alerts}
    lacks = {*KINDS} - measured | {key for key, value in stored.test.details.items() if value is False}
    return [
        caption
        for caption, subject in _PHOTOS.items()
        if subject not in lacks and not any(one.startswith(caption.casefold()) for one in taken)
    ]


def limits_checked(test: Test) -> tuple[str, date] | None:
    """Who checked the limits against the procedure's text, and when."""
    who, when = test.details.get("limits_checked_by"), as_date(test.details.get("limits_checked_on"))
    return (str(who), when) if who and when else None


def site_date(stored: StoredTest, gps_s: float) -> date:
    """The day at the site by mean solar time: the box knows its longitude, but not its time zone."""
    lon_deg = next((c.gate[1] for setup in (stored.setup, *stored.setups.values()) for c in setup.courses), 0)
    return (utc_from_gps(gps_s) + timedelta(hours=lon_deg / 15)).date()


def test_dates(stored: StoredTest) -> tuple[date, date] | None:
    """The first and last day: as typed, or else those of the runs."""
    times = [gps_s for run in stored.runs if (gps_s := run.judgement.events.get("gate"))]
    start, end = (
        as_date(stored.test.details.get(key)) or (site_date(stored, pick(times)) if times else None)
        for key, pick in (("start_date", min), ("end_date", max))
    )
    start, end = start or end, end or start
    return (start, end) if start and end else None


def as_date(value: Value | None) -> date | None:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else None
    except ValueError:
        return None


def sheet_warnings(stored: StoredTest, gps_now_s: float | None = None, units: Units = "metric") -> list[str]:
    """What the sheets say against the procedure. Give the GPS time now while runs are still to be driven."""
    test = stored.test
    refused = [f for f in FIELDS if f.expected is not None and test.details.get(f.key) is (not f.expected)]
    dates = test_dates(stored)
    days = [*(dates or ()), *([site_date(stored, gps_now_s)] if gps_now_s else [])]
    return [
        *_limit_warnings(test, units),
        *_vin_warnings(str(test.details.get("vin", ""))),
        *(f"Condition not met: {field.label[0].lower()}{field.label[1:]}" for field in refused),
        *(["The test's end date is before its start date"] if dates and dates[1] < dates[0] else []),
        *(
            f"Calibration overdue: {one.type or one.model or 'an instrument'} was due on {short_date(due)}"
            for one in test.instruments
            if days and (due := as_date(one.due)) and due < max(days)
        ),
    ]


def _vin_warnings(vin: str) -> list[str]:
    """Only a warning, since a prototype may have a number of another form."""
    if not vin or len(vin) == VIN_CHARACTERS:
        return []
    return [f"The VIN should have {VIN_CHARACTERS} characters, and has {len(vin)}"]


def _limit_warnings(test: Test, units: Units) -> list[str]:
    limits = test.procedure.conditions
    if limits is None:
        return []
    coldest_c, hottest_c = limits.temperature_c or (None, None)
    found = []
    for name, quantity, value, low, high in (
        ("Wind speed", WIND, number(test, "wind_mps"), None, limits.max_wind_mps),
        ("Gross vehicle weight rating", MASS, number(test, "gvwr_kg"), None, limits.max_gvwr_kg),
        ("Weight as tested", MASS, total_weight_kg(test), None, limits.max_gvwr_kg),
        ("Air temperature", TEMPERATURE, number(test, "air_temperature_c"), coldest_c, hottest_c),
    ):
        for limit, sign, side in ((low, -1, "below"), (high, 1, "above")):
            # The slack keeps a limit that was typed in US units, such as 10,000 lb, on the good side.
            if value is not None and limit is not None and sign * (value - limit) > 1e-6:
                found.append(
                    f"{name} of {both_units(quantity, value, units)} is {side} the limit of "
                    f"{both_units(quantity, limit, units)}"
                )
    return found
