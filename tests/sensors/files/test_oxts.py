import numpy as np
import pytest

from sensors.blocks import SensorError
from sensors.emulated.oxts import NcomEncoder, blank_fixes
from sensors.files.oxts import choose_unit, survey_packets
from tests.sensors.files.writers import write_pcap, xcom_bytes
from tests.sensors.packets import lane_packet
from tests.shared import DATA, needs_shared


def packets(serial, first=0, count=60):
    fixes = blank_fixes(count)
    fixes["gps_s"], fixes["lat_deg"] = 1_335_600_000 + (first + np.arange(count)) / 100, serial / 10
    data = NcomEncoder(serial).encode(fixes)
    return [data[at : at + 72] for at in range(0, len(data), 72)]


OURS, OTHER = packets(111), packets(222)


def write(path, kind):
    if kind == "xcom":
        path.write_bytes(xcom_bytes([("NCom", OTHER), ("RCom", [lane_packet()] * 60), ("NCom", OURS)]))
    else:
        turns = zip(OTHER, OURS, strict=True)
        write_pcap(
            path, [one for a, b in turns for one in ((2, a), (1, b), (1, lane_packet()), (9, b"hi"))], kind
        )
    return path


def stream(paths, unit):
    return b"".join(choose_unit([survey_packets(path) for path in paths], unit).chunks(lambda _: None))


@pytest.mark.parametrize("kind", ["pcap", "pcapng", "cooked", "vlan", "xcom"])
def test_units_are_kept_apart(tmp_path, kind):
    path = write(tmp_path / "f", kind)
    found = survey_packets(path)
    assert (found.warnings, b"".join(found.chunks("rcom"))) == ([], lane_packet() * 60)
    assert (stream([path], "111"), stream([path], "222")) == (b"".join(OURS), b"".join(OTHER))
    for unit, message in ((None, "units 111 and 222: .*--unit"), ("11", "it holds 111 and 222")):
        with pytest.raises(SensorError, match=message):
            stream([path], unit)


@pytest.mark.parametrize("kind", ["pcap", "pcapng", "xcom"])
def test_a_cut_file_gives_what_is_whole_and_says_so(tmp_path, kind):
    path = write(tmp_path / "f", kind)
    path.write_bytes(path.read_bytes()[:-500])
    assert b"".join(OURS).startswith(stream([path], "111"))
    assert len(stream([path], "111")) >= 40 * 72
    assert "damaged or cut" in survey_packets(path).warnings[0]


def test_a_page_whose_stream_number_is_damaged_goes_to_no_other_unit(tmp_path):
    data = bytearray(write(tmp_path / "f", "xcom").read_bytes())
    data[data.rindex(b"OggS", 0, data.index(OTHER[25])) + 14] = 2
    (tmp_path / "f").write_bytes(data)
    assert stream([tmp_path / "f"], "111") == b"".join(OURS)


def test_parts_are_joined_in_the_order_of_their_times(tmp_path):
    later = packets(111, 60, 5)
    (tmp_path / "a").write_bytes(b"".join(OURS))
    (tmp_path / "b").write_bytes(b"".join(later))
    assert stream([tmp_path / "b", tmp_path / "a"], "111") == b"".join(OURS + later)
    (tmp_path / "b").write_bytes(b"".join(OTHER))
    with pytest.raises(SensorError, match="111 and 222"):
        stream([tmp_path / "a", tmp_path / "b"], None)


def test_units_that_are_mixed_with_no_framing_cannot_be_chosen(tmp_path):
    (tmp_path / "f").write_bytes(b"".join(a + b for a, b in zip(OURS, OTHER, strict=True)))
    with pytest.raises(SensorError, match="mixes the OxTS units 111 and 222"):
        stream([tmp_path / "f"], "111")


@needs_shared
def test_a_real_xcom_holds_the_packets_of_the_same_drives_ncom():
    data = stream([DATA / "loggers" / "driving.xcom"], None)
    assert len(data) == 9175 * 72
    assert (DATA / "ncom" / "driving-250hz.ncom").read_bytes()[72:720] in data
