"""Typed values, the data sheets' warnings, and the sun."""

from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.acquire.status import Vehicle
from appliance.day.entry import FieldError, typed_value
from appliance.day.sun import sun_position, sun_warning
from appliance.judge.results import Judgement
from appliance.procedure.file import load_procedure
from appliance.setup.model import Setup
from appliance.sim import site
from appliance.storage import sheets
from appliance.storage.records import Instrument, Run, Test
from appliance.storage.stored import StoredTest
from appliance.units import gps_from_utc


def gps(*when):
    return gps_from_utc(datetime(*when, tzinfo=UTC))


def stored(procedure="ncap-2013", gates=(), instruments=(), **details):
    setup = Setup(courses=(site.course("solid", "left", 1.83),))
    shared = {"marking": "solid", "departure": "left", "sha256": "", "software": "", "setup_id": "0"}
    runs = tuple(
        Run(number=number, judgement=Judgement(result="pass", events={"gate": gate}), **shared)
        for number, gate in enumerate(gates, start=1)
    )
    test = Test(
        id="1", procedure=load_procedure(procedure), setup_id="0", details=details, instruments=instruments
    )
    return StoredTest(Path(), test, runs, {"0": setup})


@pytest.mark.parametrize(
    ("key", "text", "units", "value"),
    [
        ("air_temperature_c", "212e-1", "metric", 21.2),
        ("air_temperature_c", "-40", "us", -40.0),
        ("air_temperature_c", "\u22123,5 °C", "metric", -3.5),
        ("wind_mps", "10 mph", "us", 4.4704),
        ("gvwr_kg", "10,000", "us", 4535.9237),
        ("gvwr_kg", "2\u00a0100", "metric", 2100.0),
        ("pressure_front_pa", "35", "us", pytest.approx(241_316.5, abs=0.1)),
        ("odometer_m", "\uff11\uff10", "us", 16_093.44),
        ("daylight", "No", "metric", False),
        ("report_status", "final", "metric", "Final"),
        ("date_received", "2026-06-01", "metric", "2026-06-01"),
        ("driver", " A.\x00B.\r\nDriver ", "metric", "A. B. Driver"),
        ("lab_address", "1 Road\r\nTown", "metric", "1 Road\nTown"),
        ("wind_mps", "  ", "metric", None),
    ],
)
def test_what_is_typed_becomes_si(key, text, units, value):
    assert typed_value(sheets.BY_KEY[key], text, units) == value


@pytest.mark.parametrize(
    ("key", "text", "why"),
    [
        ("wind_mps", "nan", "not a number"),
        ("wind_mps", "5 mph", "not a number"),
        ("wind_mps", "61", "from 0.0 m/s to 60.0 m/s"),
        ("odometer_m", "12,345", "two ways"),
        ("date_received", "01/02/2026", "not a date"),
        ("date_received", "0026-02-01", "four digits"),
        ("daylight", "maybe", "yes or no"),
        ("driver", "x" * 201, "shorten it to 200"),
    ],
)
def test_a_bad_value_names_its_field_and_the_mend(key, text, why):
    with pytest.raises(FieldError, match=why) as refusal:
        typed_value(sheets.BY_KEY[key], text, "metric")
    assert refusal.value.field == key


@given(
    st.sampled_from([f for f in sheets.FIELDS if f.bounds]), st.text("0123456789.,-+e '\u0663", max_size=12)
)
def test_any_number_is_in_bounds_or_refused(field, text):
    try:
        value = typed_value(field, text, "us")
    except FieldError:
        return
    assert value is None or field.bounds[0] - 1e-6 <= value <= field.bounds[1] + 1e-6


def test_values_are_shown_in_both_units():
    assert sheets.shown(sheets.BY_KEY["air_temperature_c"], 25.0) == "25.0 °C (77 °F)"
    assert sheets.shown(sheets.BY_KEY["gvwr_kg"], 4535.9237) == "4,535.9 kg (10,000 lb)"
    assert sheets.shown(sheets.BY_KEY["daylight"], False) == "No"


def test_a_no_and_a_zero_are_not_missing():
    missing = {field.key for field in sheets.missing(stored(off_switch=False, wind_mps=0.0).test)}
    assert "vin" in missing
    assert not missing & {"off_switch", "wind_mps", "sponsor"}


@pytest.mark.parametrize(
    ("procedure", "details", "warning"),
    [
        ("ncap-2013", {"wind_mps": 10.0, "gvwr_kg": 10_000 * 0.45359237, "air_temperature_c": 2.0}, None),
        ("ncap-2013", {"wind_mps": 10.1}, "Wind speed"),
        ("ncap-2013", {"gvwr_kg": 4537.0}, "Gross vehicle weight"),
        ("ncap-2013", dict.fromkeys(sheets.CORNER_WEIGHTS, 1140.0), "Weight as tested"),
        ("ncap-2013", {"vin": "1ABCD23EFGH456789"}, None),
        ("ncap-2013", {"vin": "1ABCD23EFGH45678"}, "The VIN should have 17 characters, and has 16"),
        ("ncap-2013", {"daylight": False}, "Condition not met"),
        ("eu-2021-646", {"wind_mps": 20.0, "air_temperature_c": 5.0}, None),
        ("eu-2021-646", {"air_temperature_c": 4.9}, "Air temperature"),
        ("eu-2021-646", {"air_temperature_c": 45.1}, "Air temperature"),
    ],
)
def test_warnings_follow_the_procedure(procedure, details, warning):
    found = sheets.sheet_warnings(stored(procedure, **details))
    assert [text[: len(warning or "")] for text in found] == ([warning] if warning else [])


def test_dates_are_the_sites_and_calibration_is_held_to_them():
    # 02:00 UTC on the 16th is the evening of the 15th in California.
    gates = [gps(2026, 6, 14, 17), gps(2026, 6, 16, 2)]
    assert sheets.test_dates(stored(gates=gates)) == (date(2026, 6, 14), date(2026, 6, 15))
    assert sheets.test_dates(stored(gates=gates, start_date="2026-06-01"))[0] == date(2026, 6, 1)
    assert sheets.test_dates(stored()) is None
    dues = (Instrument(type="Scales", due="2026-06-15"), Instrument(type="Gauge", due="2026-06-14"))
    assert sheets.sheet_warnings(stored(gates=gates, instruments=dues)) == [
        "Calibration overdue: Gauge was due on 6/14/2026"
    ]
    assert sheets.sheet_warnings(stored(instruments=dues)) == []
    assert len(sheets.sheet_warnings(stored(instruments=dues), gps(2026, 6, 16, 17))) == 2


def test_the_sun_is_where_nrel_puts_it():
    """The worked example of NREL's Solar Position Algorithm: zenith 50.11162, azimuth 194.34024."""
    elevation, azimuth = sun_position(gps(2003, 10, 17, 19, 30, 30), 39.742476, -105.1786)
    assert (elevation, azimuth) == pytest.approx((90 - 50.11162, 194.34024), abs=0.03)


@pytest.mark.parametrize(
    ("hour", "heading", "procedure", "warned"),
    [
        (6.7, 90, "ncap-2013", True),
        (6.7, 270, "ncap-2013", False),
        (7.3, 90, "ncap-2013", False),
        (5.5, 90, "ncap-2013", False),
        (17.5, 300, "ncap-2013", True),
        (6.7, 90, "eu-2021-646", False),
    ],
)
def test_a_low_sun_warns_only_when_it_is_ahead(hour, heading, procedure, warned):
    """On the equator at an equinox it rises due east near 06:07, and climbs 15 degrees an hour."""
    vehicle = Vehicle(lat_deg=0.0, lon_deg=0.0, heading_deg=heading, speed_mps=20.0)
    status = SimpleNamespace(vehicle=vehicle, gps_s=gps(2026, 3, 20) + hour * 3600)
    assert bool(sun_warning(status, load_procedure(procedure))) == warned
