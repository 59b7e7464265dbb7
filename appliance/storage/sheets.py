"""The report's data sheets as data: which fields there are, how they are shown, and what they warn of.

Values live in `Test.details` under each field's key: numbers in SI units (temperatures in degrees
Celsius), dates as ISO 8601, yes and no as booleans.
"""

from datetime import date, timedelta
from typing import Literal

from msgspec import Struct, structs

from appliance.storage.records import Instrument, Test
from appliance.storage.stored import StoredTest
from appliance.units import MPS_PER_MPH, utc_from_gps

Value = str | float | bool
Sheet = Literal["lab", "report", "results", "vehicle", "conditions", "system"]
FieldType = Literal["text", "long_text", "number", "date", "yes_no", "choice"]

SHEETS: dict[Sheet, str] = {
    "lab": "Lab and driver",
    "report": "Report details",
    "results": "Data sheet 1: results",
    "vehicle": "Data sheet 2: vehicle",
    "conditions": "Data sheet 3: conditions",
    "system": "Data sheet 4: LDW system",
}


class Unit(Struct, frozen=True):
    """A way to show an SI value: `si = shown * size + zero`."""

    symbol: str
    size: float
    places: int
    zero: float = 0.0

    def text(self, si: float) -> str:
        return f"{round((si - self.zero) / self.size, self.places) + 0.0:,.{self.places}f} {self.symbol}"


class Quantity(Struct, frozen=True):
    si: str
    metric: Unit
    us: Unit


MASS = Quantity("kg", Unit("kg", 1, 1), Unit("lb", 0.45359237, 0))
PRESSURE = Quantity("Pa", Unit("kPa", 1000, 0), Unit("psi", 6894.757293168, 1))
TEMPERATURE = Quantity("°C", Unit("°C", 1, 1), Unit("°F", 5 / 9, 0, -160 / 9))
WIND = Quantity("m/s", Unit("m/s", 1, 1), Unit("mph", MPS_PER_MPH, 1))
TRAVEL = Quantity("m", Unit("km", 1000, 0), Unit("mi", 1609.344, 0))


class Field(Struct, frozen=True):
    key: str
    label: str
    type: FieldType = "text"
    quantity: Quantity | None = None
    bounds: tuple[float, float] | None = None
    """In SI units. They catch slips of the thumb; a procedure's limits only warn."""
    choices: tuple[str, ...] = ()
    required: bool = True
    carried: bool = False
    """A new test starts with the last one's value."""
    expected: bool | None = None
    """The answer to a yes-no field that draws no warning."""
    hint: str = ""
    sheet: Sheet = "lab"
    group: str = ""


def _group(sheet: Sheet, group: str, *fields: Field, carried: bool = False) -> list[Field]:
    return [structs.replace(f, sheet=sheet, group=group, carried=f.carried or carried) for f in fields]


def _pressure(key: str, label: str) -> Field:
    return Field(key, label, "number", PRESSURE, (50_000, 1_000_000))


def _weight(key: str, label: str) -> Field:
    return Field(key, label, "number", MASS, (50, 10_000))


def _condition(key: str, label: str) -> Field:
    return Field(key, label, "yes_no", expected=True)


VIN_CHARACTERS = 17
CORNER_WEIGHTS = ("weight_lf_kg", "weight_rf_kg", "weight_lr_kg", "weight_rr_kg")

FIELDS: tuple[Field, ...] = (
    *_group(
        "lab",
        "Lab",
        Field("lab_name", "Lab name"),
        Field("lab_address", "Lab address", "long_text"),
        Field("test_site", "Test site", required=False),
        Field("driver", "Driver"),
        carried=True,
    ),
    *_group(
        "report",
        "Cover",
        Field("report_number", "Report number"),
        Field("report_date", "Report date", "date"),
        Field("report_status", "Draft or final", "choice", choices=("Draft", "Final")),
    ),
    *_group(
        "report",
        "Documentation page",
        Field("authors", "Authors"),
        Field("contract", "Contract number", required=False),
        Field("sponsor", "Sponsor", required=False),
        Field("sponsor_address", "Sponsor's address", "long_text", required=False),
        Field("key_words", "Key words", required=False),
        carried=True,
    ),
    *_group(
        "results",
        "Results",
        Field("start_date", "Test start date", "date", required=False, hint="Blank takes the first run's."),
        Field("end_date", "Test end date", "date", required=False, hint="Blank takes the last run's."),
        Field("results_notes", "Notes on the results", "long_text", required=False),
    ),
    *_group(
        "vehicle",
        "Vehicle",
        Field("vin", "VIN", hint="The report masks its last four characters."),
        Field("body_style", "Body style"),
        Field("colour", "Colour"),
        Field("date_received", "Date received", "date"),
        Field("odometer_m", "Odometer", "number", TRAVEL, (0, 2e9)),
    ),
    *_group(
        "vehicle",
        "Certification label",
        Field("manufacturer", "Manufactured by"),
        Field("manufacture_date", "Date of manufacture", hint="As on the label, such as 03/26."),
        Field("vehicle_type", "Vehicle type"),
        Field("gvwr_kg", "Gross vehicle weight rating", "number", MASS, (200, 60_000)),
    ),
    *_group(
        "vehicle",
        "Tyre placard",
        Field("placard_size_front", "Placard tyre size, front"),
        Field("placard_size_rear", "Placard tyre size, rear"),
        _pressure("placard_pressure_front_pa", "Placard cold pressure, front"),
        _pressure("placard_pressure_rear_pa", "Placard cold pressure, rear"),
    ),
    *_group(
        "vehicle",
        "Fitted tyres",
        Field("tyre_make", "Tyre make and model"),
        Field("tyre_size_front", "Tyre size, front"),
        Field("tyre_size_rear", "Tyre size, rear"),
        Field("tyre_dot_front", "DOT prefix, front"),
        Field("tyre_dot_rear", "DOT prefix, rear"),
    ),
    *_group(
        "conditions",
        "Weather",
        Field("air_temperature_c", "Air temperature", "number", TEMPERATURE, (-60, 70)),
        Field("wind_mps", "Wind speed", "number", WIND, (0, 60)),
        _condition("clear_weather", "Free of rain, snow, hail, fog, smoke and ash"),
        _condition("daylight", "Daylight, with visibility above 5 km"),
        _condition("sun_clear", "Not driven into a low sun"),
    ),
    *_group(
        "conditions",
        "Preparation",
        _condition("fluids_full", "All fluids full"),
        _condition("fuel_full", "Fuel tank full, or battery charged"),
        _pressure("pressure_front_pa", "Tyre pressure, front"),
        _pressure("pressure_rear_pa", "Tyre pressure, rear"),
    ),
    *_group(
        "conditions",
        "Weight as tested",
        *map(_weight, CORNER_WEIGHTS, ("Left front", "Right front", "Left rear", "Right rear")),
    ),
    *_group(
        "system",
        "System",
        Field("system_name", "Name of the LDW option"),
        Field("sensor_type", "Sensor type"),
        Field("sensor_place", "Sensor location"),
        Field("ldw_setting", "LDW setting tested"),
    ),
    *_group(
        "system",
        "Alerts",
        Field("alert_light", "Warns by light", "yes_no"),
        Field("alert_sound", "Warns by sound", "yes_no"),
        Field("alert_vibration", "Warns by vibration", "yes_no"),
        Field("alert_description", "Description of the alerts", "long_text"),
    ),
    *_group(
        "system",
        "Controls and limits",
        Field("off_switch", "The driver can switch it off", "yes_no"),
        Field("off_switch_description", "How it is switched off", "long_text", required=False),
        Field("sensitivity_control", "The driver can set its sensitivity", "yes_no"),
        Field("sensitivity_description", "How sensitivity is set", "long_text", required=False),
        Field("limitations", "Conditions that limit the system", "long_text"),
        Field("system_notes", "Notes on the system", "long_text", required=False),
    ),
)

BY_KEY = {field.key: field for field in FIELDS}

DEFAULT_INSTRUMENTS = (
    Instrument(type="Inertial navigation system with RTK", output="Position, velocity, attitude, yaw rate"),
    Instrument(type="Data acquisition", output="Alert signals and PPS", model="MCC 128"),
    Instrument(type="Microphone", output="Sound alert"),
    Instrument(type="Light sensor", output="Light alert"),
    Instrument(type="Accelerometer", output="Vibration alert"),
    Instrument(type="Tyre pressure gauge", output="Tyre pressure"),
    Instrument(type="Platform scales", output="Corner weights"),
)

PHOTO_CAPTIONS = (
    "Front view of the vehicle",
    "Rear view of the vehicle",
    "Window sticker",
    "Certification label",
    "Tyre placard",
    "Test equipment in the vehicle",
    "Sensor for the sound alert",
    "Sensor for the light alert",
    "Sensor for the vibration alert",
    "LDW menus",
    "LDW switch",
    "Visual alert",
)


def both_units(quantity: Quantity, si: float) -> str:
    return f"{quantity.metric.text(si)} ({quantity.us.text(si)})"


def shown(field: Field, value: Value | None) -> str:
    """A value as the report prints it; empty when there is none."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, int | float):
        return both_units(field.quantity, value) if field.quantity else f"{value:g}"
    return value or ""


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


def sheet_warnings(stored: StoredTest, gps_now_s: float | None = None) -> list[str]:
    """What the sheets say against the procedure. Give the GPS time now while runs are still to be driven."""
    test = stored.test
    refused = [f for f in FIELDS if f.expected is not None and test.details.get(f.key) is (not f.expected)]
    dates = test_dates(stored)
    days = [*(dates or ()), *([site_date(stored, gps_now_s)] if gps_now_s else [])]
    return [
        *_limit_warnings(test),
        *_vin_warnings(str(test.details.get("vin", ""))),
        *(f"Condition not met: {field.label.lower()}" for field in refused),
        *(["The test's end date is before its start date"] if dates and dates[1] < dates[0] else []),
        *(
            f"Calibration overdue: {one.type or one.model or 'an instrument'} was due on {due}"
            for one in test.instruments
            if days and (due := as_date(one.due)) and due < max(days)
        ),
    ]


def _vin_warnings(vin: str) -> list[str]:
    """Only a warning, since a prototype may have a number of another form."""
    if not vin or len(vin) == VIN_CHARACTERS:
        return []
    return [f"The VIN should have {VIN_CHARACTERS} characters, and has {len(vin)}"]


def _limit_warnings(test: Test) -> list[str]:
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
                    f"{name} of {both_units(quantity, value)} is {side} the limit of "
                    f"{both_units(quantity, limit)}"
                )
    return found
