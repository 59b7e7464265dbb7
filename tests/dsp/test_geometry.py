"""Expected values come from GeographicLib's geodesics and scipy's rotations."""

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dsp.geometry import Edge, Motion, ground_point, separation_m
from dsp.series import crossings, phaseless_lowpass
from sensors.ncom import NcomDecoder
from tests.shared import DATA, needs_shared

EARTH = Geodesic.WGS84


def step(point, azimuth_deg, metres):
    there = EARTH.Direct(*point, azimuth_deg, metres)
    return (there["lat2"], there["lon2"]), there["azi2"]


def motion(point, alt_m=0.0, velocity=(0, 0, 0), attitude=(0, 0, 0), rates=(0, 0, 0)):
    lat, lon, alt = (np.array([value], float) for value in (*point, alt_m))
    return Motion(lat, lon, alt, *(np.array([vector], float) for vector in (velocity, attitude, rates)))


def within(low, high):
    return st.floats(low, high, allow_nan=False)


@given(
    origin=st.tuples(within(-89.9, 89.9), within(-180, 180)),
    azimuth=within(0, 360),
    points=st.integers(2, 6),
    along=within(-100, 900),
    right=within(-4, 4),
    alt=within(-100, 4500),
    attitude=st.tuples(within(-0.2, 0.2), within(-0.1, 0.1), within(-0.1, 0.1)),
    rates=st.tuples(*[within(-0.1, 0.1)] * 3),
    arm=st.tuples(within(-1, 4), within(-1.2, 1.2), within(0, 2)),
)
def test_distance_and_velocity_anywhere_on_earth(
    origin, azimuth, points, along, right, alt, attitude, rates, arm
):
    edge = Edge([step(origin, azimuth, s)[0] for s in np.linspace(0, 800, points)])
    foot, line_azimuth = step(origin, azimuth, along)
    here, across_azimuth = step(foot, line_azimuth + 90, right)
    line_rad = np.radians(across_azimuth - 90)
    turn = Rotation.from_euler("ZYX", attitude)
    heading = line_rad + attitude[0]
    velocity = (20 * np.cos(heading), 20 * np.sin(heading), 0.3)

    got = edge.follow(motion(here, alt, velocity, (heading, *attitude[1:]), rates), arm)

    offset = turn.apply(arm)
    assert got.right_m[0] == pytest.approx(right * (1 + alt / 6.371e6) + offset[1], abs=1e-4)
    assert got.station_m[0] == pytest.approx(along + offset[0], abs=5e-3)
    swing = turn.apply(np.cross(rates, arm))[1]
    assert got.right_mps[0] == pytest.approx(20 * np.sin(attitude[0]) + swing, abs=1e-4)
    assert got.heading_rad[0] == pytest.approx(attitude[0], abs=1e-5)


def test_an_edge_may_cross_the_date_line():
    edge = Edge([(-16.8, 179.999), (-16.8, -179.999)])
    assert edge.length_m == pytest.approx(EARTH.Inverse(-16.8, 179.999, -16.8, -179.999)["s12"], abs=1e-3)
    assert edge.locate(*step((-16.8, 180.0), 180, 2.0)[0])[1] == pytest.approx(2.0, abs=2e-3)


@pytest.mark.parametrize("inside_m", [-1.0, 0.3, 1.8])
def test_a_curved_edge_is_followed_round(inside_m):
    centre, radius = (48.0, 11.0), 500.0
    edge = Edge([step(centre, azimuth, radius)[0] for azimuth in np.arange(0, 120, 0.1)])
    places = np.array([step(centre, azimuth, radius - inside_m)[0] for azimuth in np.linspace(1, 119, 700)])
    assert edge.locate(*places.T)[1] == pytest.approx(inside_m, abs=3e-4)


def test_survey_noise_between_close_points_does_not_become_lateral_velocity():
    rng = np.random.default_rng(1)
    edge = Edge([step(step((35, -118), 0, s)[0], 90, rng.normal(0, 0.01))[0] for s in range(0, 200, 2)])
    drifts = [
        edge.follow(motion(step((35, -118), 0, s)[0], velocity=(20, 0, 0)), (0, 0, 0)).right_mps[0]
        for s in range(190)
    ]
    assert np.std(drifts) < 0.025  # Point to point it would be 0.14 m/s.


def test_ground_point_is_where_the_lever_arm_ends():
    lat, lon = ground_point(motion((35, -118), attitude=(np.pi / 2, 0, 0)), (2.0, -1.0, 0.5))
    expected = step(step((35, -118), 90, 2.0)[0], 0, 1.0)[0]
    assert separation_m((lat[0], lon[0]), expected) < 1e-4


def test_survey_error_grows_beyond_the_surveyed_points():
    edge = Edge([(0, 0), step((0, 0), 0, 100)[0]])
    assert [edge.error_gain(s) for s in (0, 50, 200)] == pytest.approx([1, np.sqrt(0.5), np.sqrt(5)])


def test_crossings_are_interpolated():
    assert crossings(np.arange(5.0), np.array([0, 1, 3, 0, 4.0]), 2.0).tolist() == [1.5, 3.5]


@pytest.mark.parametrize(("hz", "gain"), [(1, 1.0), (10, 0.5), (25, 0.0)])
def test_the_low_pass_is_a_butterworth_run_twice_with_no_delay(hz, gain):
    times = 1.4e9 + np.arange(2500) / 250
    wave = np.sin(2 * np.pi * hz * (times - 1.4e9))[:, None]
    assert phaseless_lowpass(times, wave, 10, 6)[500:-500] == pytest.approx(gain * wave[500:-500], abs=2e-3)


@needs_shared
def test_lateral_velocity_is_the_rate_of_the_distance_on_a_real_drive():
    from appliance.judge.track import motion_of, usable

    fixes = usable(NcomDecoder().feed((DATA / "ncom/driving-250hz.ncom").read_bytes()))
    edge = Edge([(fix["lat_deg"], fix["lon_deg"]) for fix in fixes[[0, -1]]])
    ins, tyre = (edge.follow(motion_of(fixes), arm) for arm in ((0, 0, 0), (3.0, -1.0, 1.0)))
    # The INS's position steps with each GNSS update, so only the lever arm's share is compared.
    swung_m = np.cumsum(tyre.right_mps - ins.right_mps) / 250
    moved_m = tyre.right_m - ins.right_m
    assert np.ptp(moved_m) > 0.5
    assert np.ptp(swung_m - moved_m) < 0.1 * np.ptp(moved_m)
