"""Every field of the data sheets and of the lab template.

Values live in `Test.details` under each field's key: numbers in SI units (temperatures in degrees
Celsius), dates as ISO 8601, yes and no as booleans.
"""

from typing import Literal

from msgspec import Struct, structs

from appliance.units import MPS_PER_MPH

Value = str | float | bool
Units = Literal["metric", "us"]
Sheet = Literal["lab", "wording", "report", "results", "vehicle", "conditions", "system"]
FieldType = Literal["text", "long_text", "number", "date", "yes_no", "choice"]

SHEETS: dict[Sheet, str] = {
    "lab": "Lab template: lab and sponsor",
    "wording": "Lab template: wording",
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

    def number(self, si: float) -> str:
        return f"{round((si - self.zero) / self.size, self.places) + 0.0:,.{self.places}f}"

    def text(self, si: float) -> str:
        return f"{self.number(si)} {self.symbol}"


class Quantity(Struct, frozen=True):
    si: str
    metric: Unit
    us: Unit

    def ordered(self, first: Units) -> tuple[Unit, Unit]:
        return (self.us, self.metric) if first == "us" else (self.metric, self.us)


MASS = Quantity("kg", Unit("kg", 1, 1), Unit("lb", 0.45359237, 0))
PRESSURE = Quantity("Pa", Unit("kPa", 1000, 0), Unit("psi", 6894.757293168, 1))
TEMPERATURE = Quantity("°C", Unit("°C", 1, 1), Unit("°F", 5 / 9, 0, -160 / 9))
WIND = Quantity("m/s", Unit("m/s", 1, 1), Unit("mph", MPS_PER_MPH, 1))
SIZE = Quantity("m", Unit("m", 1, 3), Unit("in", 0.0254, 1))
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
    template: Literal["", "lab", "procedure", "limits"] = ""
    """Part of the lab template: for every test, for those under a procedure of this name, or only for
    those under these very limits."""
    standard: str = ""
    """What the report says while the field is blank."""
    expected: bool | None = None
    """The answer to a yes-no field that draws no warning."""
    hint: str = ""
    sheet: Sheet = "lab"
    group: str = ""


def _group(sheet: Sheet, group: str, *fields: Field, **shared: object) -> list[Field]:
    return [structs.replace(field, sheet=sheet, group=group, **shared) for field in fields]


def _optional(key: str, label: str, kind: FieldType = "text", standard: str = "", hint: str = "") -> Field:
    return Field(key, label, kind, required=False, standard=standard, hint=hint)


def _pressure(key: str, label: str) -> Field:
    return Field(key, label, "number", PRESSURE, (50_000, 1_000_000))


def _weight(key: str, label: str) -> Field:
    return Field(key, label, "number", MASS, (50, 10_000))


def _size(key: str, label: str, bounds: tuple[float, float], hint: str = "") -> Field:
    return Field(key, label, "number", SIZE, bounds, required=False, hint=hint)


def _condition(key: str, label: str) -> Field:
    return Field(key, label, "yes_no", expected=True)


PLACEHOLDERS = ("vehicle", "lab", "sponsor", "contract", "procedure")
"""Each may stand in braces in the template's wording."""
ISO_MME = "For ISO-MME"
"""The group of fields that only that export uses."""
VIN_CHARACTERS = 17
CORNER_WEIGHTS = ("weight_lf_kg", "weight_rf_kg", "weight_lr_kg", "weight_rr_kg")

FIELDS: tuple[Field, ...] = (
    *_group(
        "lab",
        "Lab",
        Field("lab_name", "Lab name"),
        Field("lab_address", "Lab address", "long_text"),
        _optional("lab_code", "Performing organization code"),
        Field("authors", "Authors", hint="With their titles. A semicolon starts the next signature line."),
        _optional("approver", "Approved by", hint="Gets a signature line of its own."),
        template="lab",
    ),
    *_group("lab", "Track", _optional("test_site", "Test site"), Field("driver", "Driver"), carried=True),
    *_group(
        "lab",
        "Sponsor",
        _optional("sponsor", "Sponsor"),
        _optional("sponsor_address", "Sponsor's address", "long_text"),
        _optional("sponsor_code", "Sponsoring agency code"),
        _optional("contract", "Contract number"),
        _optional("work_unit", "Work unit number"),
        template="lab",
    ),
    *_group(
        "wording",
        "Front matter",
        Field("report_units", "Units that come first", "choice", choices=("US", "Metric"), required=False),
        _optional(
            "notice",
            "Notice",
            "long_text",
            "This is the performing lab's own report, and its findings are the lab's. It is not a "
            "publication of the body that wrote the procedure, and implies no approval or rating by that "
            "body. Manufacturers and products are named only to identify what was tested and used.",
        ),
        _optional("key_words", "Key words", standard="Lane departure warning, LDW"),
        _optional("distribution", "Distribution statement", "long_text"),
        _optional("classification", "Security classification", standard="Unclassified"),
        template="lab",
    ),
    *_group(
        "wording",
        "Paragraphs",
        _optional(
            "text_abstract",
            "Abstract",
            "long_text",
            "The lane departure warning system of the {vehicle} was tested to the {procedure}.",
            "The outcome is added after it.",
        ),
        _optional(
            "text_introduction",
            "Introduction",
            "long_text",
            "A lane departure warning (LDW) system watches the markings of the lane and alerts the driver "
            "when the vehicle is about to leave it. This report gives the results of a track test of that "
            "system on the {vehicle}. The vehicle was made to drift over a marking at a set speed, and the "
            "test measured where its front tire was when the alert began.",
        ),
        _optional(
            "text_driving",
            "Driving",
            "long_text",
            "The driver was to hold the test speed throughout, use no turn signal, and make no sudden "
            "input to the steering, brakes or accelerator.",
            "The speeds and distances are stated before it.",
        ),
        _optional(
            "text_markings",
            "Lane markings",
            "long_text",
            "The figures show the usual layout of the cones and markings. The equipment does not measure it.",
        ),
        _optional(
            "text_instruments",
            "Instruments",
            "long_text",
            "An inertial navigation system (INS) with real-time kinematic (RTK) corrections gave the "
            "vehicle's position and motion. The alert sensors were recorded on the same time base.",
        ),
        template="procedure",
    ),
    *_group(
        "wording",
        "Limits checked against the procedure's text",
        _optional("limits_checked_by", "Checked by"),
        _optional("limits_checked_on", "Checked on", "date"),
        template="limits",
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
        _optional("lab_report_number", "The lab's own report number"),
        _optional("accession_number", "Government accession number"),
        _optional("catalog_number", "Recipient's catalog number"),
        _optional("supplementary_notes", "Supplementary notes", "long_text"),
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
        Field("colour", "Color"),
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
        "Tire placard",
        Field("placard_size_front", "Placard tire size, front"),
        Field("placard_size_rear", "Placard tire size, rear"),
        _pressure("placard_pressure_front_pa", "Placard cold pressure, front"),
        _pressure("placard_pressure_rear_pa", "Placard cold pressure, rear"),
    ),
    *_group(
        "vehicle",
        "Fitted tires",
        Field("tyre_make", "Tire make and model"),
        Field("tyre_size_front", "Tire size, front"),
        Field("tyre_size_rear", "Tire size, rear"),
        Field("tyre_dot_front", "DOT prefix, front"),
        Field("tyre_dot_rear", "DOT prefix, rear"),
    ),
    *_group(
        "vehicle",
        ISO_MME,
        _size("front_overhang_m", "Front overhang", (0, 3), "From the front axle to the foremost point."),
        _size("length_m", "Length", (1.5, 20)),
        _size("width_m", "Width", (1, 3), "Without mirrors."),
        Field("driver_side", "Driver's side", "choice", choices=("Left", "Right"), required=False),
        _optional("software_version", "Vehicle's software version"),
        _optional("project_number", "Customer's project number"),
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
        "Lane markings",
        Field("markings_mutcd", "The markings meet the MUTCD", "yes_no", required=False, expected=True),
        Field(
            "markings_condition",
            "Condition of the markings",
            "choice",
            choices=("Very good", "Good", "Worn"),
            required=False,
        ),
    ),
    *_group(
        "conditions",
        "Preparation",
        _condition("fluids_full", "All fluids full"),
        _condition("fuel_full", "Fuel tank full, or battery charged"),
        _pressure("pressure_front_pa", "Tire pressure, front"),
        _pressure("pressure_rear_pa", "Tire pressure, rear"),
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
