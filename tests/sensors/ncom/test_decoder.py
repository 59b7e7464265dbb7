import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors import ncom
from sensors.blocks import SensorError
from sensors.emulated.oxts import NcomEncoder, blank_fixes
from sensors.ncom import FIXED_MODES, NcomDecoder, mode_name, mode_rank, read_ncom
from tests.sensors import invariants
from tests.sensors.packets import MINUTE, gps_s, minute_status, ncom_packet, timed_packet
from tests.shared import DATA, needs_shared

NONE = -(1 << 23)


def decode(*packets):
    return NcomDecoder().feed(b"".join(packets))


def test_every_field_has_the_scale_and_sign_of_the_manual():
    (fix,) = decode(
        ncom_packet(
            12_345,
            channel=0,
            status=minute_status(sats=17, mode=24),
            accel=(1, -20_000, -98_100),
            rate=(100, -200, 8_388_607),
            position=(-33.5, 151.25, 12.5),
            velocity=(200_000, -5, -8_388_607),
            angles=(-3_141_592, 100_000, -200_000),
        )
    )
    expected = {
        **{"gps_s": MINUTE * 60 + 12.345, "num_sats": 17, "pos_mode": 24, "pos_mode_age_s": 0},
        **{"ax_mps2": 1e-4, "ay_mps2": -2, "az_mps2": -9.81},
        **{"wx_rps": 0.001, "wy_rps": -0.002, "wz_rps": 83.88607},
        **{"lat_deg": -33.5, "lon_deg": 151.25, "alt_m": 12.5},
        **{"vn_mps": 20, "ve_mps": -5e-4, "vd_mps": -838.8607},
        **{"heading_rad": -3.141592, "pitch_rad": 0.1, "roll_rad": -0.2},
    }
    assert {name: fix[name] for name in expected} == pytest.approx(expected, rel=1e-14)


def test_level_yaw_rate_is_the_turn_about_the_vertical():
    from scipy.spatial.transform import Rotation

    body_rps = Rotation.from_euler("ZYX", [1.0, 0.3, -0.4]).inv().apply([0.05, -0.02, 0.25])
    rate = [round(value * 1e5) for value in body_rps]
    (fix,) = decode(ncom_packet(rate=rate, angles=(1_000_000, 300_000, -400_000)))
    assert fix["yaw_rate_rps"] == pytest.approx(0.25, abs=1e-5)


def test_invalid_markers_and_impossible_floats_become_nan():
    marked, far, infinite = decode(
        ncom_packet(accel=(NONE, 1, 1), angles=(1, NONE, 1)),
        ncom_packet(60_000, channel=0, status=minute_status(), position=(91, 0, 0)),
        ncom_packet(position=(1, math.inf, math.inf)),
    )
    assert np.isnan([marked["ax_mps2"], marked["pitch_rad"], marked["yaw_rate_rps"]]).all()
    assert marked["ay_mps2"] == 1e-4
    assert np.isnan([far["gps_s"], far["lat_deg"], far["lon_deg"]]).all()
    assert np.isnan([infinite["lat_deg"], infinite["lon_deg"], infinite["alt_m"]]).all()


@pytest.mark.parametrize(
    ("nav", "valid"),
    [(0, ""), (1, "i"), (2, "its"), (3, "itps"), (4, "itps"), (5, ""), (6, ""), (7, ""), (10, "s"), (99, "")],
)
def test_navigation_status_decides_what_is_valid(nav, valid):
    (fix,) = decode(timed_packet(5, True, nav=nav))
    seen = {"i": "wz_rps", "t": "gps_s", "p": "lat_deg"}
    found = "".join(key for key, name in seen.items() if np.isfinite(fix[name])) + "s" * int(
        fix["pos_mode"] == 6
    )
    assert (found, np.isfinite(fix["vn_mps"])) == (valid, "p" in valid)


@pytest.mark.parametrize(
    ("channel", "status", "expected"),
    [
        (0, minute_status(sats=255, mode=255), {"num_sats": -1, "pos_mode": -1}),
        (3, struct.pack("<3HBB", 12, 34, 56, 149, 0), {"north_acc_m": 0.012, "east_acc_m": 0.034}),
        (3, struct.pack("<3HBB", 12, 34, 56, 150, 0), {"north_acc_m": math.nan, "east_acc_m": math.nan}),
        (4, struct.pack("<3HBB", 12, 34, 56, 0, 1), {"velocity_acc_mps": 0.034}),
        (5, struct.pack("<3HBB", 175, 1, 1, 0, 0), {"heading_acc_rad": 0.00175}),
        (16, bytes(7) + b"\xdd", {"utc_offset_s": -18}),
        (16, bytes(7) + b"\xdc", {"utc_offset_s": math.nan}),
        (20, struct.pack("<h6x", 250), {"correction_age_s": 2.5}),
        (20, b"\xff" * 8, {"correction_age_s": math.nan}),
        (30, struct.pack("<6xH", 40_001), {"serial": 40_001}),
        (40, struct.pack("<HHI", 1, 0, 70_001), {"serial": 70_001}),
        (40, struct.pack("<HHI", 0, 0, 70_001), {"serial": 4321}),
        (19, b"170815qp", {"serial": 4321, "pos_mode": 6, "north_acc_m": 0.01}),
    ],
)
def test_a_status_channel_replaces_what_was_held_and_then_holds(channel, status, expected):
    good = NcomEncoder(4321).encode(blank_fixes(10))
    fix = decode(good, ncom_packet(channel=channel, status=status), ncom_packet())[-1]
    assert {name: fix[name] for name in expected} == pytest.approx(expected, nan_ok=True)


def test_mode_has_an_age_and_a_restart_clears_it():
    fixes = decode(timed_packet(0, True), timed_packet(700), ncom_packet(nav=1), timed_packet(720, nav=2))
    assert fixes["pos_mode"].tolist() == [6, 6, -1, -1]
    assert fixes["pos_mode_age_s"][1] == pytest.approx(0.7)


def test_modes_are_ranked_by_quality_and_not_by_number():
    assert (
        {mode for mode in range(-1, 256) if mode_rank(mode) == mode_rank(6)} == FIXED_MODES == {6, 16, 24, 29}
    )
    assert mode_rank(6) > mode_rank(28) > mode_rank(7) > mode_rank(26) > mode_rank(10) == mode_rank(-1)
    assert all("RTK integer" in mode_name(mode) for mode in FIXED_MODES)
    assert [mode_name(mode) for mode in (5, 17, 31, -1)] == [
        "RTK float",
        "OmniSTAR XP",
        "PPP converged",
        "unknown",
    ]


@pytest.mark.parametrize("byte", range(72))
def test_damage_to_any_byte_costs_that_packet_alone(byte):
    damaged = bytearray(timed_packet(10))
    damaged[byte] ^= 0x10
    decoder = NcomDecoder()
    fixes = decoder.feed(timed_packet(0, True) + damaged + timed_packet(20))
    assert (fixes["offset"].tolist(), decoder.packets, decoder.skipped_bytes) == ([0, 144], 2, 72)


@pytest.mark.parametrize(("up", "down"), [(5, 30), (30, 65)])
def test_the_inner_checksums_count_where_the_last_is_fooled(up, down):
    packet = bytearray(ncom_packet(status=b"\1" * 8))
    packet[up] = (packet[up] + 1) % 256
    packet[down] = (packet[down] - 1) % 256
    assert sum(packet[1:71]) % 256 == packet[71]
    assert len(decode(packet)) == 0


def test_internal_packets_are_normal_traffic_and_hide_nothing():
    def internal(body):
        body = body[:20] + b"\x0b" + body[21:70]
        return b"\xe7" + body + bytes([sum(body) % 256])

    decoder = NcomDecoder()
    fixes = decoder.feed(timed_packet(0, True) + internal(bytes(range(70))) + timed_packet(10))
    assert (fixes["gps_s"].tolist(), decoder.skipped_bytes) == (gps_s([0, 10]).tolist(), 0)

    real = timed_packet(10, True)
    noise = bytearray(internal(bytes(39) + real)[:40])
    noise[30] = (real[31] - sum(noise[1:] + real[:31])) % 256
    assert sum((noise + real)[1:71]) % 256 == (noise + real)[71]
    assert decode(noise, real)["offset"].tolist() == [40]


def test_a_trigger_has_its_own_time_and_disturbs_nothing():
    event = struct.pack("<iHbB", MINUTE, 59_985, -100, 1)
    idle = bytes.fromhex("a0d8ffff00000000")
    fixes = decode(
        timed_packet(60_000, True),
        ncom_packet(30_000, nav=22, channel=24, status=event),
        ncom_packet(5, nav=22, channel=43, status=idle),
        timed_packet(60_010, channel=24, status=event),
    )
    assert fixes["trigger"].tolist() == [False, True, True, False]
    np.testing.assert_allclose(fixes["gps_s"], gps_s([60_000, 59_984.6, np.nan, 60_010]), rtol=0, atol=1e-6)
    assert np.isfinite(fixes["lat_deg"]).all()


PACKETS = st.builds(
    timed_packet,
    st.sampled_from([0, 10, 1990, 2011, 31_000, 59_990, 60_000, 60_010, 120_005]),
    st.booleans(),
    nav=st.sampled_from([4, 4, 4, 4, 0, 1, 2, 3, 10, 11, 22]),
    channel=st.sampled_from([0, 3, 4, 5, 16, 20, 24, 30, 40]),
    status=st.binary(min_size=8, max_size=8),
)
SCRAPS = st.binary(max_size=90) | st.builds(lambda packet, end: packet[:end], PACKETS, st.integers(0, 71))


@given(st.lists(PACKETS | SCRAPS, max_size=40), st.lists(st.integers(0, 5000), max_size=30))
def test_any_bytes_give_the_same_rows_in_any_chunking(parts, cuts):
    invariants.check_ncom(b"".join(parts), cuts)


@given(st.lists(st.binary(max_size=100), min_size=1, max_size=20))
def test_noise_between_packets_loses_none(noises):
    data, offsets = b"", []
    for n, noise in enumerate(noises):
        offsets.append(len(data) + len(noise))
        data += noise + timed_packet(10 * n, True)
    fixes = decode(data)
    assert fixes["offset"][fixes["nav_status"] == 4].tolist() == offsets


def test_the_encoder_writes_the_bytes_of_the_manual():
    fixes = blank_fixes(1)
    fixes["gps_s"], fixes["lat_deg"], fixes["lon_deg"], fixes["alt_m"] = gps_s(1234), 35, -118, 700
    fixes["heading_rad"], fixes["vn_mps"], fixes["ve_mps"], fixes["wz_rps"] = 1.5 * np.pi, 1e9, np.nan, -0.1
    assert NcomEncoder().encode(fixes) == ncom_packet(
        1234,
        channel=0,
        status=struct.pack("<i4B", MINUTE, 14, 6, 6, 6),
        accel=(0, 0, -98_100),
        rate=(0, 0, -10_000),
        velocity=(8_388_607, NONE, 0),
        angles=(-1_570_796, 0, 0),
    )


@pytest.mark.parametrize("serial", [7, 70_000])
def test_the_encoder_cycles_status_whatever_the_batches(serial):
    fixes = blank_fixes(251)
    fixes["gps_s"] = gps_s(59_000 + 10 * np.arange(251))
    fixes["trigger"][33], fixes["gps_s"][33] = True, gps_s(59_300.404)
    encoder = NcomEncoder(serial)
    data = b"".join(encoder.encode(part) for part in np.split(fixes, [0, 7, 100]))
    assert data == NcomEncoder(serial).encode(fixes)
    got = decode(data)
    np.testing.assert_allclose(got["gps_s"], fixes["gps_s"], rtol=0, atol=2e-6)
    assert np.flatnonzero(got["channel"][~got["trigger"]] == 0).tolist() == list(range(0, 250, 10))
    for name in ("north_acc_m", "heading_acc_rad", "velocity_acc_mps", "correction_age_s", "utc_offset_s"):
        assert got[name][-1] == fixes[name][-1]
    assert got["serial"][-1] == serial


@needs_shared
def test_real_packets_encode_back_to_their_own_navigation_bytes():
    data = (DATA / "ncom" / "driving-250hz.ncom").read_bytes()[216:]
    real, again = (np.frombuffer(d, "u1").reshape(-1, 72) for d in (data, NcomEncoder().encode(decode(data))))
    exact = np.r_[0:23, 39:61]  # Latitude and longitude pass through degrees, which may move their last bit.
    np.testing.assert_array_equal(again[:, exact], real[:, exact])


def test_a_file_is_read_in_pieces_with_its_bytes(tmp_path):
    data = b"header" + b"".join(timed_packet(10 * n, n == 0) for n in range(50))
    (tmp_path / "a.ncom").write_bytes(data)
    chunks, fixes = zip(*read_ncom(tmp_path / "a.ncom", chunk_bytes=100), strict=True)
    assert b"".join(chunks) == data
    assert np.concatenate(fixes)["gps_s"].tolist() == gps_s(range(0, 500, 10)).tolist()


def test_the_search_for_a_first_packet_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(ncom.decoder, "SEARCH_BYTES", 1000)
    (tmp_path / "a.ncom").write_bytes(bytes(5000) + ncom_packet())
    with pytest.raises(SensorError, match=r"a\.ncom: no NCOM packets"):
        list(read_ncom(tmp_path / "a.ncom", chunk_bytes=500))
