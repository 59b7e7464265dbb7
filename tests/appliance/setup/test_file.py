import wave

import msgspec
import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import InputError
from appliance.setup.check import check_course, check_setup, check_vehicle
from appliance.setup.file import dump_setup, load_setup, parse_setup
from appliance.setup.model import Course, RtRangeLine, Setup, Vehicle

EDGE = "[[35.0501, -118.1602], [35.0528, -118.1571]]"
GATE = "[35.05089, -118.15927]"
COURSE = f'[[course]]\nmarking = "solid"\ndeparture = "left"\nedge = {EDGE}\ngate = {GATE}\n'
ALERT = '[[alert]]\nkind = "audible"\nchannels = [3]\nfrequency_hz = 1650\ndelay_s = 0.0015\n'
TEXT = f"""[vehicle]
name = "Citro\u00ebn"
front_left_m = [1.62, -0.95, 0.48]
front_right_m = [1.62, 0.89, 0.48]
{COURSE}[signals]
pps = 1
pps_edge = "falling"
{ALERT}"""


def parsed(text):
    return parse_setup(text.encode(), "car.toml")


def write_chime(path, channels=1):
    t = np.arange(32_000) / 16_000
    sound = 0.3 * np.sin(2 * np.pi * 1650 * t) * ((t > 1.2) & (t < 1.5))
    sound += np.random.default_rng(1).normal(0, 0.003, len(t))
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, 2, 16_000, 0, "NONE", ""))
        file.writeframes(np.repeat(sound * 32767, channels).astype("<i2").tobytes())


def course(origin, azimuth, points, gate, departure="left"):
    """From (along, right) in meters, laid out by another geodesy library."""

    def place(along, right):
        foot = Geodesic.WGS84.Direct(*origin, azimuth, along)
        point = Geodesic.WGS84.Direct(foot["lat2"], foot["lon2"], foot["azi2"] + 90, right)
        return point["lat2"], point["lon2"]

    return Course("solid", departure, tuple(place(*point) for point in points), place(*gate))


def test_a_typed_file():
    setup, warnings = parsed(TEXT)
    assert setup.vehicle == Vehicle("Citro\u00ebn", (1.62, -0.95, 0.48), (1.62, 0.89, 0.48))
    assert setup.course("solid", "left").gate == (35.05089, -118.15927)
    assert (setup.alerts[0].profile.frequency_hz, setup.alerts[0].delay_s, warnings) == (1650, 0.0015, [])


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("solid", "Solid White")
        .replace('"left', '"LEFT')
        .replace("audible", "Auditory")
        .encode(),
        TEXT.replace("-", "\u2212").replace(" = ", "\xa0= ").encode(),
        TEXT.replace("[3]", "3").replace("[[alert]]", "[Alert]").replace("1650", '"1650"').encode(),
    ],
    ids=range(6),
)
def test_other_encodings_and_spellings(data):
    assert parse_setup(data, "car.toml")[0] == parsed(TEXT)[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("frequency_hz", "frequncy_hz", 'alert 1: unknown key "frequncy_hz": did you mean "frequency_hz"'),
        ("[[course]]", "[[courses]]", 'did you mean "course"'),
        ("[vehicle]\n", "", r"move it under \[vehicle\]"),
        ('"solid"', '"soild"', 'course 1, marking: .* did you mean "solid"'),
        ('"solid"', "solid", "line 6.* in quotes"),
        ('"solid"', "\u201csolid\u201d", "line 6.* curly quotes"),
        ('"solid"', '"solid\u201d', "line 6.* curly quotes"),
        ("0.0015", "0,0015", "a point, not a comma"),
        ("[1.62, -0.95, 0.48]", "[1,62, -0,95, 0,48]", "a point, not a comma"),
        ("0.0015", "nan", "delay_s: found nan"),
        ("0.0015", "1.5", "delay_s: 1.5 is out of range"),
        ("0.0015", ".0015", "digit on both sides"),
        ("1650", "1650 Hz", "number alone"),
        ("pps = 1", "pps = true", "pps: found true: write a number"),
        ("pps = 1", "pps = 1\npps = 2", "twice"),
        ("[3]", "[0]", "channels: 0 is out of range"),
        ("[vehicle]", "version = 3\nnew = 1\n[vehicle]", "version 3.*upgrade"),
        (f"gate = {GATE}", "", "gate is missing"),
        ("-0.95", "0.95", "negative for the left tire"),
        ("-0.95", "0.85", "negative for the left tire"),
        ("0.89", "-0.89", "positive for the right tire"),
        ("0.48", "-0.48", "down to the ground"),
        ("[1.62, 0.89", "[-1.62, 0.89", "differ by 3.24 m forward"),
        ("[1.62, -0.95, 0.48]", "[5.31, -3.12, 1.57]", "in meters"),
        (EDGE, "[[-118.1602, 35.0501], [-118.1571, 35.0528]]", "edge point 1.*swapped"),
        (GATE, "[-118.15927, 35.05089]", "gate.*swapped"),
        (GATE, "[35.05089, 118.15927]", "wrong sign"),
        (GATE, "[35.05099, -118.15827]", "m to the side"),
        ('"left"', '"right"', "wrong side"),
        (EDGE, "[[35.0528, -118.1571], [35.0501, -118.1602]]", "wrong side.*driving order"),
        (EDGE, "[[35.0501, -118.1602]]", "edge: found 1 value: give at least 2"),
        (EDGE, EDGE[:-1] + ", [35.0528, -118.1571]]", "2 and 3 are the same place"),
        (EDGE, EDGE[:-1] + ", [35.0501, -118.1602]]", "doubles back at point 2"),
        (COURSE, COURSE * 2, "two courses are solid left"),
        (ALERT, ALERT * 2, "two alerts are audible"),
        (ALERT, ALERT + ALERT.replace("audible", "haptic"), "channel 3 is used by both"),
        ("[3]", "[1]", "both the PPS"),
        ("[3]", "[3, 4]", "has 2 channels"),
        ("frequency_hz = 1650", "", "give frequency_hz or a sample"),
        ("frequency_hz = 1650", 'sample = "/etc/hostname"', "does not come with an upload"),
        ("frequency_hz = 1650", "profile = '{'", "profile is damaged"),
        ("frequency_hz = 1650", """profile = '{"kind":"audible","version":99}'""", "version 99"),
        ("delay_s = 0.0015", """profile = '{"kind":"audible","frequency_hz":900}'""", "differs"),
        ("1650", "[" * 5000, "too deeply"),
        ("pps = 1", "a." * 50_000 + "a = 1", "too many dots"),
        (TEXT, "# nothing\n", "no setup in it"),
        (TEXT, "#" * 4_000_001, "limit of 4 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(old, new, message):
    assert old in TEXT
    with pytest.raises(InputError, match=f"^car.toml.*{message}") as error:
        parsed(TEXT.replace(old, new))
    assert "\n" not in str(error.value)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 360), st.floats(-80, 200))
def test_the_gates_side_anywhere_on_earth(lat, lon, azimuth, along):
    for departure, right in (("left", 1.83), ("right", -1.83)):
        assert check_course(course((lat, lon), azimuth, [(0, 0), (300, 0)], (along, right), departure)) == []
        with pytest.raises(InputError, match=r"wrong side of the line, 1\.83 m"):
            check_course(course((lat, lon), azimuth, [(0, 0), (300, 0)], (along, -right), departure))


def test_swaps_that_stay_in_range():
    good = course((48.1, 11.5), 40, [(0, 0), (150, 0), (300, 0)], (50, 1.83))
    for swapped in (
        {"gate": good.gate[::-1]},
        {"edge": (good.edge[0], good.edge[1][::-1], good.edge[2])},
        {"gate": good.gate[::-1], "edge": tuple(point[::-1] for point in good.edge)},
    ):
        with pytest.raises(InputError, match="swapped"):
            check_course(msgspec.structs.replace(good, **swapped))


@pytest.mark.parametrize(
    ("points", "gate", "warning"),
    [
        ([(0, 0), (300, 0)], (50, 3.6), "3.60 m from the edge"),
        ([(0, 0), (10, 0)], (0, 1.83), "50 m outside the 10 m"),
        ([(0, 0), (150, 0.5), (300, 0)], (0, 1.83), "point 2 lies 0.50 m off"),
    ],
)
def test_odd_courses_warn(points, gate, warning):
    assert warning in check_course(course((35, -118), 10, points, gate))[0]


def test_partial_set_ups_are_checked_as_far_as_they_go(tmp_path):
    assert check_setup(Setup()) == check_vehicle(Vehicle(front_left_m=(0, 0, 0))) == []
    assert "ahead of the front axle" in check_vehicle(Vehicle(front_left_m=(-1.6, -0.9, 0.5)))[0]
    assert parsed(COURSE)[0].missing() == ["the tire positions", "an alert"]
    (tmp_path / "s.toml").write_text(COURSE)
    with pytest.raises(InputError, match="lacks the tire positions and an alert"):
        load_setup(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "typed", ['"takes/beep.wav"', r'"takes\beep.wav"', r'"takes\\beep.wav"', r"'Takes\BEEP.wav'"]
)
def test_a_sample_is_learned_and_travels_in_the_download(tmp_path, typed):
    (tmp_path / "takes").mkdir()
    write_chime(tmp_path / "takes" / "beep.wav", channels=2)
    (tmp_path / "s.toml").write_text(TEXT.replace("frequency_hz = 1650", f"sample = {typed}"), "utf-8")
    setup, _ = load_setup(tmp_path / "s.toml")
    assert setup.alerts[0].profile.frequency_hz == pytest.approx(1650, abs=5)
    assert parsed(dump_setup(setup)) == (setup, [])


def test_a_missing_sample_is_named_and_an_upload_falls_back(tmp_path):
    text = TEXT + 'sample = "chime.wav"\n'
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"s\.toml: audible alert: there is no sample .*chime\.wav"):
        load_setup(tmp_path / "s.toml")
    setup, warnings = parsed(text)
    assert setup == parsed(TEXT)[0] and "chime.wav" in warnings[0]


@given(
    st.text(max_size=40) | st.sampled_from(['sample = "a\\b"', "\u2212\u200b\x85'''", 'a "b" # c\r\n']),
    st.floats(0, 1),
)
def test_a_download_reads_back_exactly(name, accuracy_m):
    base = parsed(TEXT)[0]
    line = course((-33.3, 179.999), 77, [(0, 0), (300, 0)], (20, 1.83))
    setup = msgspec.structs.replace(
        base,
        vehicle=msgspec.structs.replace(base.vehicle, name=name, accuracy_m=accuracy_m),
        courses=(msgspec.structs.replace(line, rt_range=RtRangeLine("b", 2, -1)),),
        alerts=(msgspec.structs.replace(base.alerts[0], directional=True),),
    )
    assert parsed(dump_setup(setup))[0].encode() == setup.encode()


def test_a_first_version_set_up_keeps_its_name():
    """The fingerprint is what 1.0.0 gives for the same text."""
    setup, _ = parsed(TEXT)
    assert (setup.version, setup.fingerprint()) == (1, "489a92d516bc8f5d")


REAR = "rear_left_m = [-1.1, -0.95, 0.48]\nrear_right_m = [-1.1, 0.89, 0.48]\nfront_left_m"
NEW = {
    "rear tires": TEXT.replace("front_left_m", REAR),
    "steering": f'{TEXT}\n[[alert]]\nkind = "Steering"\ndirectional = false\n',
    "names": TEXT.replace("[3]", '["Mic 1"]').replace("pps = 1", 'pps = "AI0"'),
    "clock": TEXT.replace("pps = 1", 'clock = "GPS"\nclock_accuracy_s = 0.001').replace("[3]", "[1]"),
    "navigation": f'{TEXT}\n[navigation]\nlatitude = "Lat"\nrtk_fixed = 4\ndelay_s = 0.02\n',
}


@pytest.mark.parametrize("what", NEW)
def test_new_content_is_version_2_and_reads_back(what):
    setup, _ = parsed(NEW[what])
    assert setup.version == 2
    assert parsed(dump_setup(setup))[0] == setup == msgspec.json.decode(setup.encode(), type=type(setup))


def test_steering_is_an_alert_without_channels():
    setup, _ = parsed(TEXT[: TEXT.index("[[alert]]")] + '[[alert]]\nkind = "steering"\n')
    assert (setup.alerts, setup.steering.directional, setup.missing()) == ((), True, [])


@pytest.mark.parametrize(
    ("what", "old", "new", "message"),
    [
        ("rear tires", "[-1.1, -0.95", "[1.1, -0.95", "no wheelbase"),
        ("rear tires", "[-1.1, -0.95", "[-1.1, 0.95", "out of line"),
        ("rear tires", "rear_right_m", "#", "measure the other"),
        ("steering", "directional = false", "channels = [2]", "steering alert.*channels"),
        ("names", "Mic 1", "AI0", "AI0 is used by both"),
        ("navigation", "latitude", "lattitude", 'did you mean "latitude"'),
    ],
)
def test_mistakes_in_new_content(what, old, new, message):
    with pytest.raises(InputError, match=message):
        parsed(NEW[what].replace(old, new))
