import csv
import io
import json
import random

import pytest

from appliance.cli.main import run
from tests.sensors.files import test_oxts
from tests.sensors.packets import MINUTE, lane_packet, ncom_packet, rcom_packet, timed_packet
from tests.shared import DATA, needs_shared


@pytest.fixture
def decode(tmp_path, capsys):
    def decode_bytes(data, name="a.ncom"):
        (tmp_path / name).write_bytes(data)
        code = run(["decode", str(tmp_path / name)])
        out, err = capsys.readouterr()
        return code, list(csv.DictReader(io.StringIO(out))), err

    return decode_bytes


@needs_shared
@pytest.mark.parametrize("name", ["driving-250hz", "starting-100hz"])
def test_output_equals_that_of_the_oxts_decoder(decode, name):
    code, rows, err = decode((DATA / "ncom" / f"{name}.ncom").read_bytes())
    expected = list(csv.DictReader((DATA / "ncom" / f"{name}.expected.csv").read_text().splitlines()))
    # OxTS leaves the first packet that names the minute without a time.
    first = next(row for row in rows if row["channel"] == "0")
    assert first["gps_time_s"]
    first["gps_time_s"] = ""
    assert (code, err, list(rows[0]), len(rows)) == (0, "", list(expected[0]), len(expected))
    for row, expected_row in zip(rows, expected, strict=True):
        assert row == expected_row


def test_units_blanks_and_damage(decode):
    turned = ncom_packet(velocity=(30_000, -40_000, 0), angles=(-1_570_796, 0, 0))
    code, rows, err = decode(b"junk" + turned + timed_packet(10, True))
    shown = {
        name: rows[0][name] for name in ("offset", "gps_time_s", "heading_deg", "speed2d_mps", "pos_mode")
    }
    assert list(shown.values()) == ["4", "", "270.0000187", "5.0000000", ""]
    assert (code, rows[1]["gps_time_s"], rows[1]["pos_mode"]) == (0, "1335600000.010000", "6")
    assert "skipped 4 bytes" in err


def test_packets_after_a_break_are_timed_and_a_guess_is_declared(decode):
    times_ms = [58_000, 128_000, 128_010, 133_000]
    _, rows, err = decode(b"".join(timed_packet(at_ms, n in (0, 2)) for n, at_ms in enumerate(times_ms)))
    assert [round((float(row["gps_time_s"]) - MINUTE * 60) * 1000) for row in rows] == times_ms
    assert "the times of 1 packets assume" in err


@pytest.mark.parametrize("count", [1, 5])
def test_lane_packets_are_printed_as_unconfirmed(decode, count):
    code, rows, err = decode(lane_packet(10, MINUTE) * count, "a.rcom")
    assert (code, len(rows), "unconfirmed" in err) == (0, count, True)
    names = ("gps_time_s", "a_line2_m", "b_line1_m", "c_line7_m", "a_line3_mps", "a_line8_m")
    assert [rows[0][name] for name in names] == ["1335600000.010", "0.200", "0.200", "-2.100", "0.03", ""]


def test_the_name_chooses_between_lanes_and_the_ncom_wrapped_among_them(decode):
    data = (lane_packet() + rcom_packet(3, bytes(5) + ncom_packet())) * 4
    assert "a_line1_m" in decode(data, "a.rcom")[1][0]
    assert "lat_deg" in decode(data, "a.NCOM")[1][0]


@pytest.mark.parametrize(
    "data", [b"", b"a,b\n1,2\n", ncom_packet()[:71], random.Random(1).randbytes(10**6)], ids=len
)
def test_a_file_with_no_packets_gets_one_line_and_no_output(decode, data):
    code, rows, err = decode(data)
    assert (code, rows, err.count("\n")) == (2, [], 1)
    assert "a.ncom: no NCOM packets found" in err


@pytest.mark.parametrize(("name", "words"), [("none.ncom", "no such file"), ("", "folder")])
def test_a_path_that_is_no_file(tmp_path, capsys, name, words):
    assert run(["decode", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["pcap", "xcom"])
def test_one_unit_out_of_several(tmp_path, capsys, kind):
    path = str(test_oxts.write(tmp_path / "f", kind))
    assert run(["decode", path]) == 2
    assert "111 and 222" in capsys.readouterr().err
    assert run(["decode", path, "--unit", "111"]) == 0
    out, err = capsys.readouterr()
    assert ([float(row["lat_deg"]) for row in csv.DictReader(io.StringIO(out))], err) == ([11.1] * 60, "")
    assert run(["decode", path, "--lanes"]) == 0
    assert "a_line1_m" in capsys.readouterr().out
    assert run(["inspect", path, "--json"]) == 0
    units = json.loads(capsys.readouterr().out)["units"]
    assert [(unit["serial"], unit["packets"]) for unit in units] == [(222, 60), (111, 60)]
