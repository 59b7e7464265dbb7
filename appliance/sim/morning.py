"""What the simulated operator has done before the first run: setup, data sheets and line checks."""

from collections.abc import Iterator

import numpy as np
from msgspec import structs

from appliance.judge.track import follow, usable
from appliance.names import MARKINGS, Kind
from appliance.procedure.model import HANDS_OFF, Cell, Procedure
from appliance.setup.model import Alert, Course, Setup
from appliance.sim import ins, paths, site
from appliance.sim.cabin import CHANNELS, SOUND_TRAVEL_S, Cabin
from appliance.sim.world import OUTPUTS
from appliance.storage import sheets
from appliance.storage.line_checks import checked
from appliance.storage.records import LineCheck
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest
from appliance.units import utc_from_gps
from dsp.alerts.detect import learn
from sensors.emulated.oxts import NcomEncoder
from sensors.ncom import NcomDecoder

_SAMPLE_RATE_HZ = 16_000
_PARKING_ERROR_M = 0.012
_CHECK_S = 40.0

_SIMULATED = "Simulated"
_TYRE = "215/55R17"
_DETAILS: dict[str, str | float | bool] = {
    **dict.fromkeys(("manufacturer", "manufacture_date", "tyre_make", "colour"), _SIMULATED),
    **dict.fromkeys(("tyre_dot_front", "tyre_dot_rear", "lab_address", "driver"), _SIMULATED),
    **dict.fromkeys(("placard_size_front", "placard_size_rear", "tyre_size_front", "tyre_size_rear"), _TYRE),
    **dict.fromkeys(("placard_pressure_front_pa", "placard_pressure_rear_pa"), 240e3),
    **dict.fromkeys(("pressure_front_pa", "pressure_rear_pa"), 240e3),
    **dict.fromkeys(("weight_lf_kg", "weight_rf_kg"), 470.0),
    **dict.fromkeys(("weight_lr_kg", "weight_rr_kg"), 345.0),
    **dict.fromkeys(("clear_weather", "daylight", "sun_clear", "fluids_full", "fuel_full"), True),
    **dict.fromkeys(("alert_light", "alert_sound", "alert_vibration"), True),
    **dict.fromkeys(("off_switch", "sensitivity_control"), False),
    "lab_name": "Simulated test lab",
    "authors": "The ldwbox demo",
    "report_number": "DEMO",
    "report_status": "Draft",
    "vin": "0" * 17,
    "body_style": "Sedan",
    "vehicle_type": "Passenger car",
    "odometer_m": 120e3,
    "gvwr_kg": 2050.0,
    "air_temperature_c": 24.0,
    "wind_mps": 2.5,
    "system_name": "Simulated lane departure warning",
    "sensor_type": "Camera",
    "sensor_place": "Behind the windshield",
    "markings_mutcd": True,
    "markings_condition": "Very good",
    "ldw_setting": "Standard",
    "alert_description": "A two-note chime, a steering-wheel vibration and a blinking icon.",
    "limitations": "None are simulated.",
}


def demo_setup(procedure: Procedure, rt_range: bool = False, kinds: tuple[Kind, ...] = OUTPUTS) -> Setup:
    """A perfect survey, and each alert learned from a sample played in the parked vehicle."""
    kinds = kinds if procedure.warns else ()
    cabin = Cabin(0.0, seed=99)
    for kind in kinds:
        cabin.play(kind, 2.0)
    volts = cabin.volts(0.0, 1 / _SAMPLE_RATE_HZ, 4 * _SAMPLE_RATE_HZ, tuple(range(1, 9)))
    alerts = tuple(
        Alert(
            kind,
            CHANNELS[kind],
            learn(volts[:, [channel - 1 for channel in CHANNELS[kind]]], _SAMPLE_RATE_HZ, kind).profile,
            delay_s=SOUND_TRAVEL_S if kind == "audible" else 0.0,
        )
        for kind in kinds
    )
    driven = dict.fromkeys((cell.marking, cell.departure) for cell in _chosen(procedure) or procedure.cells())
    courses = tuple(site.course(*series, procedure.course.gate_offset_m, rt_range) for series in driven)
    if not procedure.keeping:
        return Setup(vehicle=site.VEHICLE, courses=courses, alerts=alerts)
    vehicle = structs.replace(
        site.VEHICLE, rear_left_m=paths.rear_tire_m("left"), rear_right_m=paths.rear_tire_m("right")
    )
    return Setup(vehicle=vehicle, courses=(*courses, *_far_side(procedure, courses)), alerts=alerts)


def _chosen(procedure: Procedure) -> list[Cell]:
    """Where the operator has a choice, cells across the grid on the first course."""
    cells = [cell for cell in procedure.cells() if (cell.marking, cell.departure) == procedure.series()[0]]
    needed = procedure.matrix.cells_needed or 0
    cells = cells if needed <= len(cells) else procedure.cells()
    return [cells[round(place)] for place in np.linspace(0, len(cells) - 1, needed)]


def _far_side(procedure: Procedure, courses: tuple[Course, ...]) -> Iterator[Course]:
    """The other edge of the first course's lane, under a marking that the procedure does not drive."""
    first, offset_m = courses[0], procedure.course.gate_offset_m
    for marking in [one for one in MARKINGS if one not in procedure.matrix.markings][:1]:
        stations_m = np.array(site.EDGE_X_M[:: site.way(first.departure)])
        lat, lon = site.geodetic(stations_m, site.edge_y_m(first.marking) + 2 * offset_m)
        edge = tuple(zip(lat.tolist(), lon.tolist(), strict=True))
        yield Course(marking, "right" if first.departure == "left" else "left", edge, first.gate)


def create_demo_test(store: Store, procedure: Procedure, rt_range: bool, first_gps_s: float) -> StoredTest:
    """A test that is ready to drive at `first_gps_s`."""
    setup = demo_setup(procedure, rt_range)
    today = utc_from_gps(first_gps_s).date()
    dates = {"calibrated": f"{today.year}-01-01", "due": f"{today.year + 1}-01-01"}
    rng = np.random.default_rng(int(first_gps_s))
    stated = dict.fromkeys(("range", "accuracy", "serial", "calibrated_by"), _SIMULATED)
    return store.create(
        procedure,
        setup,
        simulated=True,
        cells=tuple(cell.key for cell in _chosen(procedure)),
        attested=(HANDS_OFF.code,) if procedure.keeping else (),
        details={**_DETAILS, "report_date": today.isoformat(), "date_received": today.isoformat()},
        instruments=tuple(
            structs.replace(one, model=one.model or _SIMULATED, **stated, **dates)
            for one in sheets.DEFAULT_INSTRUMENTS
        ),
        line_checks=tuple(
            _line_check(procedure, setup, course, first_gps_s + _CHECK_S * (number - len(setup.courses)), rng)
            for number, course in enumerate(setup.courses)
            if course.marking in procedure.matrix.markings
        ),
    )


def _line_check(
    procedure: Procedure, setup: Setup, course: Course, gps_s: float, rng: np.random.Generator
) -> LineCheck:
    """Measured from the NCOM bytes of a vehicle parked about as well as a driver would."""
    tyre = complex(site.EDGE_X_M[1], site.edge_y_m(course.marking) + rng.uniform(-1, 1) * _PARKING_ERROR_M)
    sent = NcomEncoder().encode(
        ins.fixes(paths.standing(paths.parked_on(course.departure, tyre), 2.0), gps_s, rng)
    )
    return checked(follow(usable(NcomDecoder().feed(sent)), setup, course), course, setup, procedure)
