import builtins

import numpy as np
import pytest
from scipy.io import savemat

from sensors.blocks import SensorError
from sensors.files import formats
from sensors.files.formats import open_log, recognize
from sensors.files.scans import Scans
from sensors.files.times import Flaw, Stamps
from tests.sensors.files import writers
from tests.sensors.files.writers import Group
from tests.shared import DATA, needs_shared

TIMES = np.arange(40) / 1000
RAMP = np.arange(40.0)


@pytest.fixture
def read(tmp_path):
    """Each channel's unit, times and values, by its name."""

    def contents(source=None):
        if source is not None:
            (tmp_path / "f").write_bytes(source if isinstance(source, bytes) else source.encode())
        with open_log(tmp_path / "f") as log:
            return {
                c.name: (c.unit, *(map(list, c.around(-1e10, 1e10)[:2]) if c.times else [None]))
                for c in log.channels
            }

    return contents


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"MULTI_STREAM_FILE_VER0210", "Dewesoft.*MDF4"),
        (b"LOGG\x90\0\0\0", "CAN log.*BLF.*DBC"),
        (b"date Mon Jun 15\r\nbase hex  timestamps absolute\r\n 0.01 1 123 Rx d 2 00 00\r\n", "CAN log"),
        (b"(1600000000.000100) can0 123#0011\n", "CAN log.*candump"),
        (b"\0\0\0\x1cftypM4A ", "compressed audio.*M4A.*WAV"),
        (b"ID3\4\0\0", "MP3"),
        (b"OggS\0\2" + bytes(22) + b"\1vorbis", "compressed audio"),
        (b"UM\1\0\1\0" + bytes(30), "UCOM.*NCOM"),
        ('<?xml version="1.0"?>\n<gpx version="1.1">'.encode("utf-16"), "GPX"),
        (b"MDF     4.10    " + bytes(100), "MDF4"),
        (b"MATLAB 5.0 MAT-file", "MAT file is damaged"),
        (bytes(range(256)), "not known"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(read, head, name):
    with pytest.raises(SensorError, match=name):
        read(head)


def test_a_missing_library_gives_the_command(read, monkeypatch):
    real = builtins.__import__

    def without(name, *more, **named):
        if name.startswith("nptdms"):
            raise ModuleNotFoundError(name=name)
        return real(name, *more, **named)

    monkeypatch.setattr(builtins, "__import__", without)
    with pytest.raises(SensorError, match=r"needs nptdms: run pip install 'ldwbox\[loggers\]'"):
        read(b"TDSm")


@pytest.mark.parametrize("head", [b"t,v\n", b"[header]\n", b"LabVIEW Measurement\n", b"MATLAB 5.0"])
def test_a_file_past_its_limit_is_refused_unread(read, tmp_path, head):
    with (tmp_path / "f").open("wb") as file:
        file.write(head + b"1,2\n" * 20_000)
        file.truncate(max(formats.MAX_TEXT_BYTES.values()) + 1)
    with pytest.raises(SensorError, match=r"limit of .* MB"):
        read()


def rows(form):
    return "".join(form.format(i=i, t=i / 1000, late=i / 500 + 1) + "\n" for i in range(40))


def test_text_logs(read):
    assert read("Time,Mic\ns,V\n" + rows("{t},{i}.0")) == {"Mic": ("V", pytest.approx(TIMES), list(RAMP))}
    assert read("Chan 0, \n" + rows("0.{i},")) == {"Chan 0": ("", None)}
    daqami = '"Scan Rate: 1000"\n"Sample","Date/Time","AI0 (V)"\n' + rows('"{i}","7/6/2026 1:56 PM","-{i}"')
    assert read(daqami) == {"AI0": ("V", pytest.approx(TIMES), list(-RAMP))}
    paired = read("Time,A,Time,B\n" + rows("{t},-{i},{late},-{i}"))
    assert (paired["A"][1], paired["B"][1]) == (pytest.approx(TIMES), pytest.approx(1 + 2 * TIMES))


def test_a_tables_calendar(tmp_path):
    def zero(heading, form):
        (tmp_path / "f").write_text(f"{heading},v\n" + "".join(f"{form.format(i)},0\n" for i in range(5)))
        with open_log(tmp_path / "f") as log:
            return "GPS" if log.on_gps else log.zero_utc and log.zero_utc.timestamp() + log.span_s[0]

    assert zero("t", "5.0{}") is None
    assert zero("Time (s)", "1335600053.0{}") == zero("GPSTime", "1700000000.0{}") == "GPS"
    assert zero("Unix time (ms)", "13356000530{}0") == 1_335_600_053
    assert zero("t", "2022-05-03T01:00:15.0{}-07:00") == 1_651_564_815


def lvm_segment(clock, values, x0=0):
    head = (
        f"Channels\t1\nTime\t{clock}\nX0\t{x0}\nDelta_X\t0.01\n***End_of_Header***\nX_Value\tLDW\tComment\n"
    )
    return head + "".join(f"\t{value}\n" for value in values) + "\n"


def test_lvm_segments_follow_on_unless_their_clock_says_otherwise(read):
    segments = [("10:00:00.00", [1, 2]), ("10:00:00.02", [3, 4]), ("10:00:01.00", [5, 6])]
    source = "LabVIEW Measurement\t\n***End_of_Header***\n" + "".join(lvm_segment(*one) for one in segments)
    assert read(source)["LDW"][1:] == (pytest.approx([0, 0.01, 0.02, 0.03, 1, 1.01]), [1, 2, 3, 4, 5, 6])
    with pytest.raises(SensorError, match=r"line 18, .*x3"):
        read(source.replace("\t3\n", "\tx3\n"))


def test_vbo_positions_and_times(read):
    columns = {"lat": ("latitude", "+.5f", [2388.09] * 4), "long": ("longitude", "+.5f", [5013.06] * 4)}
    found = read(writers.vbo_text(36_959.98 + np.arange(4) / 100, columns))
    assert found["lat"] == (
        "deg",
        pytest.approx([36_959.98, 36_959.99, 36_960, 36_960.01]),
        [pytest.approx(39.8015)] * 4,
    )
    assert found["long"][2][0] == pytest.approx(-83.551)


def test_matlab_layouts(read, tmp_path):
    def saved(variables):
        savemat(tmp_path / "f", variables, appendmat=False)
        return {name: found[1] and found[1][1] for name, found in read().items()}

    assert saved({"fs": 500, "x": np.c_[RAMP, RAMP], "note": "text"}) == {"x(1)": 0.002, "x(2)": 0.002}
    assert saved({"time_ms": RAMP, "x": RAMP, "short": RAMP[:5]}) == {"x": 0.001, "short": None}
    assert saved({"a": RAMP, "a_time": TIMES, "b": RAMP, "b_time": 2 * TIMES}) == {"a": 0.001, "b": 0.002}
    assert saved({"t1": TIMES, "t2": 2 * TIMES, "x": RAMP}) == {"x": None}
    assert saved({"out": {"time": TIMES, "signals": {"values": RAMP, "label": "LDW"}}}) == {"LDW": 0.001}


def test_mdf_conversions_and_invalid_samples(read, tmp_path):
    from asammdf import MDF, Signal

    spelled = {"val_0": 0, "text_0": "Off", "val_1": 1, "text_1": "Warning"}
    with MDF() as mdf:
        mdf.append(
            [
                Signal(
                    RAMP.astype("i2"), TIMES, "V", "scaled", {"a": 0.5, "b": 1}, invalidation_bits=RAMP == 3
                ),
                Signal((RAMP > 20).astype("u1"), TIMES, "", "state", spelled),
                Signal(np.array([b"x"] * 40), TIMES, "", "words", encoding="latin-1"),
            ]
        )
        mdf.save(tmp_path / "f.mf4").rename(tmp_path / "f")
    found = read()
    assert (list(found), found["state"][2]) == (["scaled", "state"], list(RAMP > 20))
    assert found["scaled"][2] == pytest.approx(np.where(RAMP == 3, np.nan, RAMP / 2 + 1), nan_ok=True)


def test_tdms_start_times_and_time_channels(read, tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    start = np.datetime64("2026-06-15T10:00:00", "us")
    with TdmsWriter(tmp_path / "f") as writer:
        writer.write_segment(
            [
                ChannelObject("A", "early", RAMP, {"wf_increment": 0.001, "wf_start_time": start}),
                ChannelObject("A", "late", RAMP, {"wf_increment": 0.001, "wf_start_time": start + 250_000}),
                ChannelObject("B", "Stamp", start + 500_000 + 1000 * RAMP.astype(int)),
                ChannelObject("B", "stamped", RAMP, {"wf_increment": 1.0}),
            ]
        )
    seconds = {name: times[1] for name, (_, times, _) in read().items()}
    assert seconds == pytest.approx({"early": 0.001, "late": 0.251, "stamped": 0.501}, abs=2e-6)


def test_a_name_that_two_channels_have_must_be_told_apart(tmp_path):
    writers.write_tdms(tmp_path / "f", [Group(TIMES, {"AI0": ("V", RAMP * n)}) for n in (1, 2)])
    with open_log(tmp_path / "f") as log:
        assert [log.pick(one).read(1, 1)[0] for one in ("task 1/ai0", 1, "2")] == [2, 1, 2]
        with pytest.raises(SensorError, match="2 channels are called"):
            log.pick("AI0")


def test_a_window_far_into_long_stamps_reads_little_and_shows_its_flaws():
    asked = []

    def stamps(first, count):
        asked.append(count)
        numbers = np.arange(first, first + count)
        return np.round(numbers / 16_000 + 0.25 * (numbers >= 48_000_000), 4)

    first, times, flaws = Stamps(57_600_000, stamps, "f").around(2999, 3001)
    assert times[:2] == pytest.approx((first + np.arange(2)) / 16_000, abs=6e-5)
    assert np.diff(times).min() > 6e-5
    assert flaws == [Flaw("gap", pytest.approx(3000, abs=2e-4), pytest.approx(3000.25))]
    assert sum(asked) < 500_000


def test_a_channel_that_ends_early_is_a_gap_and_not_a_level(tmp_path):
    writers.write_mat(
        tmp_path / "f", [Group(TIMES, {"a": ("", RAMP)}), Group(TIMES[:20:2], {"b": ("", RAMP[:10])})]
    )
    with open_log(tmp_path / "f") as log:
        values, flaws = Scans("f", dict(enumerate(log.channels))).whole()
    assert values[:19, 1] == pytest.approx(RAMP[:19] / 2)
    assert flaws == [Flaw("gap", pytest.approx(0.018), pytest.approx(0.039))]


@needs_shared
@pytest.mark.parametrize(
    ("name", "channel", "unit", "rate_hz", "samples", "first"),
    [
        ("daqami.csv", "AI0", "\u00b0C", 152.439, 5481, 27.817),
        ("labview.lvm", "m_1", "m/s^2", 1 / 0.000977, 16_384, 0.234571),
        ("phyphox.csv", "Acceleration y", "m/s^2", 100.27, 6320, 5.69131485),
        ("vbox-3i.vbo", "YawRate", "\u00b0/s", 100, 1833, -0.43),
        ("vbox-3i.vbo", "long", "deg", 100, 1833, -99.51333601 / 60),
    ],
)
def test_real_files(name, channel, unit, rate_hz, samples, first):
    with open_log(DATA / "loggers" / name) as log:
        found = log.pick(channel)
        assert (found.unit, found.samples, found.read(0, 1)[0]) == (unit, samples, pytest.approx(first))
        assert found.times.rate_hz == pytest.approx(rate_hz, rel=1e-4)


@needs_shared
def test_real_files_that_are_refused():
    for name, words in {
        "can-frames.mf4": "CAN log",
        "can-log.asc": "CAN log",
        "dewesoft.dxd": "Dewesoft",
    }.items():
        with pytest.raises(SensorError, match=words), open_log(DATA / "loggers" / name):
            pass
    assert recognize(DATA / "loggers" / "driving.xcom") == "XCOM"
