"""No packet ever gets a wrong minute; at worst it gets none."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.ncom import NcomDecoder
from sensors.ncom.minutes import Hindsight
from tests.sensors.packets import MINUTE, feed_in_pieces, gps_s, minute_status, ncom_packet, timed_packet

nan = np.nan


def stream(times_ms, named=(0,)):
    return b"".join(timed_packet(at_ms, n in named) for n, at_ms in enumerate(times_ms))


def assert_times(data, expected_ms):
    np.testing.assert_array_equal(NcomDecoder().feed(data)["gps_s"], gps_s(expected_ms))


@pytest.mark.parametrize(
    ("times_ms", "named"),
    [
        pytest.param([59_980, 59_990, 60_000, 60_010], [0], id="rollover"),
        pytest.param([59_990, 60_000, 60_010], [0, 1], id="minute named as it turns"),
        pytest.param([59_980, 60_000, 59_990, 60_010, 59_970, 60_020], [0], id="reordered at rollover"),
        pytest.param([60_000, 59_990, 60_010], [0, 1], id="late packet names the old minute"),
        pytest.param([59_990, 59_990, 60_000, 60_000, 59_990], [0], id="duplicates"),
        pytest.param([59_000, 61_000], [0], id="two seconds lost"),
        pytest.param([65_000, 20_000, 65_010], [0, 1], id="straggler that names its minute"),
        pytest.param([500, 60_510, 60_520], [0, 1], id="a minute lost"),
    ],
)
def test_every_packet_is_timed(times_ms, named):
    assert_times(stream(times_ms, named), times_ms)


@pytest.mark.parametrize("break_ms", [2001, 10_000, 40_000, 70_000, 3_605_000])
def test_after_a_break_there_is_no_time_until_the_minute_is_named(break_ms):
    after = 55_000 + break_ms
    assert_times(
        stream([55_000, after, after + 10, after + 20], [0, 2]), [55_000, nan, after + 10, after + 20]
    )


def test_a_straggler_costs_only_itself():
    assert_times(stream([65_000, 20_000, 65_010]), [65_000, nan, 65_010])


def test_an_old_time_does_not_come_round_again():
    times_ms = [0, *range(5000, 70_000, 100)]
    assert_times(stream(times_ms), [0] + [nan] * (len(times_ms) - 1))


def test_a_restart_forgets_the_minute_though_the_milliseconds_run_on():
    assert_times(stream([1000]) + timed_packet(181_500, nav=2), [1000, nan])


def test_a_unit_that_does_not_know_the_minute_gives_no_time():
    assert_times(ncom_packet(5, channel=0, status=minute_status(999)), [nan])


def test_a_minute_that_turns_a_packet_late_or_early_is_overruled():
    assert_times(stream([59_990]) + ncom_packet(0, channel=0, status=minute_status(MINUTE)), [59_990, 60_000])
    early = ncom_packet(59_990, channel=0, status=minute_status(MINUTE + 1))
    assert_times(stream([59_980]) + early, [59_980, 59_990])


@pytest.mark.parametrize("cuts", [[], [72], [72, 144]])
def test_a_vehicle_that_has_moved_reveals_a_pause_of_whole_minutes(cuts):
    there = {"position": (35.001, -118, 0)}
    data = timed_packet(0, True) + timed_packet(120_500, **there) + timed_packet(120_510, True, **there)
    np.testing.assert_array_equal(
        feed_in_pieces(NcomDecoder(), data, cuts)["gps_s"], gps_s([0, nan, 120_510])
    )


def test_driving_on_through_a_short_loss_is_no_pause_even_across_the_date_line():
    east = {"velocity": (0, 200_000, 0)}
    before = timed_packet(0, True, position=(60, 179.9997, 0), **east)
    assert_times(before + timed_packet(1700, position=(60, -179.9997, 0), **east), [0, 1700])


def test_the_host_clock_reveals_a_silence_of_whole_minutes():
    decoder = NcomDecoder()
    decoder.feed(timed_packet(0, True), 0)
    assert decoder.feed(timed_packet(10), 5 * 10**9)["gps_s"] == gps_s(10)
    assert np.isnan(decoder.feed(timed_packet(60_020), 65 * 10**9)["gps_s"])


@given(
    st.integers(50_000, 60_000),
    st.lists(st.tuples(st.integers(1, 40), st.integers(0, 25_000), st.integers(0, 1)), max_size=8),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 25_000)), max_size=8),
    st.lists(st.integers(0, 30_000), max_size=10),
)
def test_breaks_and_stragglers_never_give_a_wrong_time(start_ms, stretches, stragglers, cuts):
    """Only a jump within two seconds of a whole number of minutes cannot be seen in the bytes."""
    times_ms = [start_ms]
    for count, break_ms, long in stretches:
        first = times_ms[-1] + break_ms + (65_000 if long else 0)
        times_ms += range(first, first + 10 * count, 10)
    for place, late_ms in stragglers:
        times_ms.insert(place, times_ms[min(place, len(times_ms) - 1)] - late_ms)
    fixes = feed_in_pieces(NcomDecoder(), stream(times_ms, range(0, 400, 10)), cuts)
    truth = gps_s(times_ms)
    timed = np.isfinite(fixes["gps_s"])
    assert timed[::10].all()
    for row in np.flatnonzero(timed & (fixes["gps_s"] != truth)):
        apart_s = np.abs(truth[row] - truth[:row])
        assert ((apart_s >= 58) & (np.abs((apart_s + 30) % 60 - 30) <= 2)).any()


@pytest.mark.parametrize("batch", [1, 2, 100])
def test_hindsight_times_the_packets_after_a_break_but_not_those_at_the_start(batch):
    times_ms = [5000, 5010, 5020, 30_000, 119_990, 120_000, 120_010, 130_000, 130_010]
    fixes = NcomDecoder().feed(stream(times_ms, [1, 6]))
    hindsight = Hindsight()
    filled = np.concatenate(list(hindsight.fill(fixes[n : n + batch] for n in range(0, len(fixes), batch))))
    np.testing.assert_array_equal(filled["gps_s"], gps_s([nan, 5010, 5020, nan, *times_ms[4:]]))
    assert hindsight.assumed == 2
