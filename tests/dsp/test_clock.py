import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from dsp import clock

FIRST_GPS_S = 1_400_000_000
WINDOW = (-0.3, 0.3)


def pps(rate, ppm=0.0, phase=0.3, seconds=15, missing=(), extra=(), width=0.001):
    """A falling-edge PPS, and each sample's true time after FIRST_GPS_S."""
    times = phase + np.arange(round(seconds * rate)) / (rate * (1 + ppm * 1e-6))
    low = (times % 1 < width) & ~np.isin(np.floor(times), missing)
    for at in extra:
        low |= (times >= at) & (times < at + width)
    return np.where(low, 0.1, 3.3) + np.random.default_rng(0).normal(0, 0.01, len(times)), times


def fitted(signal, times, rate, guess_error=0.0, edge="falling"):
    trains = clock.chain(clock.find_pulses(signal, rate, edge).positions, rate)
    middle = len(signal) // 2
    return clock.fit_clock(trains, middle, FIRST_GPS_S + times[middle] + guess_error, WINDOW), trains


def worst_error_s(fit, times):
    samples = np.arange(1, 10) * len(times) // 10
    return max(abs(fit.gps_s(n) - FIRST_GPS_S - times[n]) for n in samples)


@given(
    rate=st.sampled_from([14_000, 16_000, 22_050, 48_000]),
    ppm=st.floats(-500, 500),
    phase=st.floats(0.01, 0.99),
    missing=st.sets(st.integers(1, 15), max_size=4),
    extra=st.lists(st.tuples(st.integers(0, 14), st.floats(0.003, 0.997)), max_size=6),
    guess_error=st.floats(-0.2, 0.2),
)
def test_time_is_right_to_a_tenth_of_a_millisecond(rate, ppm, phase, missing, extra, guess_error):
    signal, times = pps(
        rate, ppm, phase, missing=list(missing), extra=[second + part for second, part in extra]
    )
    fit, _ = fitted(signal, times, rate, guess_error)
    assert worst_error_s(fit, times) < 1e-4
    middle = len(times) // 2
    assert abs(fit.gps_s(middle) - FIRST_GPS_S - times[middle]) <= fit.error_s(middle)


def square(signal, times):
    return np.where(times % 1 < 0.5, 0.0, 3.3)


@pytest.mark.parametrize(
    "shape",
    [
        lambda signal, _: 3.4 - signal,
        lambda signal, _: signal / 100,
        lambda signal, _: lfilter([1, -1], [1, -0.992], signal - 3.3),
        lambda signal, _: np.where(np.arange(len(signal)) == 5000, -40.0, signal),
        lambda signal, _: np.where(np.arange(len(signal)) == 5000, np.nan, signal),
        lambda _, times: np.where(times % 1 < 0.1, 0.0, 3.3),
        lambda signal, times: signal + 0.25 * np.sin(100 * np.pi * times),
        square,
    ],
    ids=["inverted", "faint", "sound card", "huge spike", "nan", "wide", "hum", "square"],
)
def test_any_usual_pulse_shape_gives_the_same_time(shape):
    signal, times = pps(16_000, 120)
    assert worst_error_s(fitted(shape(signal, times), times, 16_000)[0], times) < 1e-4


@pytest.mark.parametrize("late_s", [0.004, 0.5])
def test_a_doubled_pulse_is_told_from_the_true_one(late_s):
    signal, times = pps(16_000, -80, extra=np.arange(16) + late_s)
    assert worst_error_s(fitted(signal, times, 16_000)[0], times) < 1e-4


def test_two_pulses_that_could_both_be_the_second_are_refused():
    signal, times = pps(16_000, extra=np.arange(16) - 0.1)
    with pytest.raises(clock.ClockError, match="two PPS pulses"):
        fitted(signal, times, 16_000)


@pytest.mark.parametrize(("error_s", "refused"), [(0.29, False), (0.31, True), (-0.29, False), (-0.31, True)])
def test_a_guess_too_far_from_a_whole_second_is_refused(error_s, refused):
    signal, times = pps(16_000)
    if refused:
        with pytest.raises(clock.ClockError, match="from where the second should start"):
            fitted(signal, times, 16_000, error_s)
    else:
        assert worst_error_s(fitted(signal, times, 16_000, error_s)[0], times) < 1e-4


@pytest.mark.parametrize("kind", ["flat", "noise", "random pulses"])
def test_a_channel_with_no_pps_gives_no_clock(kind):
    rng = np.random.default_rng(3)
    signal, times = pps(
        16_000, missing=range(17), extra=rng.uniform(0, 15, 40) if kind == "random pulses" else ()
    )
    with pytest.raises(clock.ClockError, match="no steady"):
        fitted(np.zeros_like(signal) if kind == "flat" else signal, times, 16_000)


@pytest.mark.parametrize("lost", [8, 160, 4000])
@pytest.mark.parametrize("at_s", [4.2, 9.5, 13.3])
def test_lost_samples_show_as_a_slip(lost, at_s):
    signal, times = pps(16_000, 30)
    cut = np.r_[: round(at_s * 16_000), round(at_s * 16_000) + lost : len(signal)]
    fit, trains = fitted(signal[cut], times[cut], 16_000)
    assert clock.slipped(fit, trains, 3 * 16_000, 14.2 * 16_000)


def test_a_glitch_before_a_file_s_first_pulse_is_no_slip():
    signal, times = pps(16_000, phase=0.1, extra=[0.22])
    fit, trains = fitted(signal, times, 16_000)
    assert not clock.slipped(fit, trains, 8000, len(signal))


def test_missing_pulses_are_no_slip_but_lengthen_the_holdover():
    signal, times = pps(16_000, phase=0.0001, missing=[6, 7, 8, 14])
    fit, trains = fitted(signal, times, 16_000)
    assert not clock.slipped(fit, trains, 0, len(signal))
    assert clock.holdover_s(fit, 2 * 16_000, 13 * 16_000) == pytest.approx(2.0, abs=1e-3)
