import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.emulated.rt_range import RcomEncoder, blank_lanes
from sensors.rcom import RcomDecoder
from tests.sensors import invariants
from tests.sensors.packets import MINUTE, gps_s, lane_packet, ncom_packet, rcom_packet

LINES = np.array([1, 2, 3, 4, 5, 6, 7, np.nan])


@pytest.mark.parametrize("size", [133, 134, 160])
def test_a_lane_packet_is_read_even_if_it_has_grown(size):
    (lane,) = RcomDecoder().feed(lane_packet(1500, MINUTE, size))
    assert (lane["gps_s"], lane["ms"]) == (gps_s(1500), 1500)
    for name, step in {"a_m": 0.1, "b_m": 0.2, "c_m": -0.3, "a_mps": 0.01}.items():
        np.testing.assert_allclose(lane[name], step * LINES)


@pytest.mark.parametrize(
    ("size", "timed", "b_lines"), [(41, False, 0), (53, False, 0), (59, True, 0), (80, True, 2)]
)
def test_fields_beyond_a_short_packet_are_not_valid(size, timed, b_lines):
    (lane,) = RcomDecoder().feed(lane_packet(1500, MINUTE, size))
    np.testing.assert_allclose(lane["a_m"], 0.1 * LINES)
    assert (np.isfinite(lane["gps_s"]), np.isfinite(lane["b_m"]).sum()) == (timed, b_lines)
    assert np.isnan(lane["c_m"]).all()


def test_time_waits_for_the_minute_and_then_rolls_over():
    data = lane_packet(59_980) + lane_packet(59_990, MINUTE) + lane_packet(0xFFFF) + lane_packet(10)
    np.testing.assert_array_equal(RcomDecoder().feed(data)["gps_s"], gps_s([np.nan, 59_990, np.nan, 60_010]))


def test_other_packets_are_stepped_over_whole():
    others = rcom_packet(2, lane_packet(7).ljust(182)) + rcom_packet(3, bytes(5) + ncom_packet())
    decoder = RcomDecoder()
    assert decoder.feed(others + lane_packet(9) + others)["ms"].tolist() == [9]
    assert (decoder.packets, decoder.skipped_bytes) == (1, 0)


def test_damage_and_a_false_length_cost_one_packet():
    damaged = bytearray(lane_packet(1))
    damaged[30] ^= 1
    decoder = RcomDecoder()
    assert decoder.feed(damaged + b"\x57\x01\xff\xff" + lane_packet(2))["ms"].tolist() == [2]
    assert decoder.skipped_bytes == 137


def test_the_encoder_is_read_back_and_marks_what_does_not_fit():
    lanes = blank_lanes(25)
    lanes["gps_s"] = gps_s(59_900 + 10 * np.arange(25))
    lanes["a_m"][:, :3], lanes["c_m"][:, 7], lanes["a_mps"][:, 0] = [-1.2344, 32.767, 33], 0.5, -0.48
    encoder = RcomEncoder()
    data = b"".join(encoder.encode(part) for part in np.split(lanes, [0, 3]))
    assert (len(data), data[:4]) == (25 * 133, bytes.fromhex("57018100"))
    got = RcomDecoder().feed(data)
    np.testing.assert_array_equal(got["gps_s"], lanes["gps_s"])
    np.testing.assert_array_equal(got["a_m"][-1, :4], [-1.234, 32.767, np.nan, np.nan])
    assert (got["c_m"][-1, 7], got["a_mps"][-1, 0]) == (0.5, -0.48)


LANES = st.builds(lane_packet, st.integers(0, 65_535), st.sampled_from([None, MINUTE]), st.integers(5, 150))
OTHERS = st.builds(rcom_packet, st.integers(0, 7), st.binary(max_size=200))


@given(
    st.lists(LANES | OTHERS | st.binary(max_size=50), max_size=20),
    st.lists(st.integers(0, 3000), max_size=30),
)
def test_any_bytes_give_the_same_rows_in_any_chunking(parts, cuts):
    invariants.check_rcom(b"".join(parts), cuts)
