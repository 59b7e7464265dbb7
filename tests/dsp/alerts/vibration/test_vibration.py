"""A motor among what a track adds to it. Every onset is known from how the signal was made."""

from functools import cache

import numpy as np
import pytest
from scipy.io import wavfile

from dsp.alerts.detect import find_alert, learn, warning_trace
from dsp.alerts.profile import Profile, Tonal, bare_profile
from tests.bench.onsets import vibration_track
from tests.bench.onsets.material import Row, add
from tests.bench.onsets.measure import outcomes
from tests.bench.onsets.vibration_rows import SITUATIONS
from tests.dsp.alerts.signals import AXIS, burst, wheel
from tests.shared import DATA, needs_shared

RATE_HZ = 1000
LEVEL = 0.06
ACROSS = np.array([0.8, 0.0, -0.6])


def motor(hz, length_s=0.8, ramp_s=0.03):
    return burst(hz, length_s, ramp_s, RATE_HZ)


def road(hz, *events, snr_db=22, seed=0):
    return wheel(8, *events, rate_hz=RATE_HZ, hz=hz, snr_db=snr_db, seed=seed)


@cache
def learned(hz):
    return learn(road(hz, (2.0, motor(hz)), snr_db=40, seed=9), RATE_HZ, "haptic").profile


def over_dots(x, at_s, strength):
    """1.22 m apart at 20.1 m/s, each ringing three modes."""
    t = np.arange(400) / RATE_HZ
    modes = {12: (0.2, 0.9, 0.4), 36: (0.9, 0.4, 0.1), 80: (0.3, 0.7, 0.5)}
    hit = sum(np.outer(np.sin(2 * np.pi * hz * t) * np.exp(-0.7 * hz * t), way) for hz, way in modes.items())
    for count in range(11):
        add(
            x, RATE_HZ, at_s + count * 1.22 / 20.1, strength * LEVEL * hit / np.linalg.norm(hit, axis=1).max()
        )
    return x


def assert_found(x, profile, at_s=4.0, rate_hz=RATE_HZ):
    found = find_alert(x, rate_hz, profile)
    assert (found.state, found.detail) == ("detected", "")
    assert found.refined_s == pytest.approx(at_s + 0.003, abs=0.015)
    assert found.standard_s == pytest.approx(at_s + 0.003, abs=0.045)
    return found


@pytest.mark.parametrize("hz", [17, 22, 33])
def test_dots_alone_are_no_alert(hz):
    found = [find_alert(over_dots(road(hz), 4.0, size), RATE_HZ, learned(hz)) for size in (0.5, 1, 2)]
    assert [one.state for one in found] == ["none"] * 3
    assert not found[0].marginal


@pytest.mark.parametrize("hz", [17, 22, 33])
@pytest.mark.parametrize("dots_at_s", [3.6, 4.4])
def test_an_alert_is_timed_through_dots_as_strong(hz, dots_at_s):
    assert_found(over_dots(road(hz, (4.0, motor(hz))), dots_at_s, 1), learned(hz))


def test_dots_twice_as_strong_do_not_hide_an_alert():
    found = find_alert(over_dots(road(22, (4.0, motor(22))), 4.05, 2), RATE_HZ, learned(22))
    assert found.standard_s == pytest.approx(4.0, abs=0.06)


@pytest.mark.parametrize("speed", [0.86, 1.13])
def test_the_filter_and_its_plot_follow_a_motor_that_is_off_speed(speed):
    x = road(33, (4.0, motor(33 * speed)))
    found = assert_found(x, learned(33))
    assert found.frequency_hz == pytest.approx(33 * speed, abs=0.4)
    trace = warning_trace(x, RATE_HZ, learned(33), found)
    assert np.argmax(trace.values >= 0.5) / trace.rate_hz == pytest.approx(found.standard_s, abs=0.003)


def test_a_weak_alert_is_found():
    assert_found(road(33, (4.0, motor(33)), snr_db=9), learned(33))


def test_an_alert_cut_to_120_ms_is_found_but_a_ringing_bump_is_not_sure():
    assert_found(road(33, (4.0, motor(33, 0.12))), learned(33))
    t = np.arange(600) / RATE_HZ
    bump = find_alert(
        road(33, (4.0, 1.5 * np.sin(2 * np.pi * 33 * t) * np.exp(-t / 0.1))), RATE_HZ, learned(33)
    )
    assert bump.state == "none" or bump.marginal


def test_a_faint_swell_across_the_axis_is_no_alert():
    x = road(33, snr_db=45)
    add(x, RATE_HZ, 3.0, 0.08 * LEVEL * np.outer(np.hanning(1500) * motor(33, 1.5), ACROSS))
    found = find_alert(x, RATE_HZ, learned(33))
    assert (found.state, found.marginal) == ("none", False)


@pytest.mark.parametrize("gain", [0.05, 30])
def test_a_sample_may_have_another_gain(gain):
    assert_found(gain * road(33, (4.0, motor(33))), learned(33))


def test_a_motor_on_the_seats_other_side_is_found():
    x = road(60)
    add(x, RATE_HZ, 4.0, LEVEL * np.outer(motor(60), 0.5 * AXIS + 0.87 * ACROSS))
    assert_found(x, learned(60))


def test_a_mass_that_goes_round_is_learned_and_found():
    def turning(x, at_s):
        add(x, RATE_HZ, at_s, LEVEL * np.outer(burst(60, 0.8, 0.03, RATE_HZ, np.pi / 2), ACROSS))
        return x

    sample = turning(road(60, (2.0, motor(60)), snr_db=40, seed=9), 2.0)
    assert_found(turning(road(60, (4.0, motor(60))), 4.0), learn(sample, RATE_HZ, "haptic").profile)


@pytest.mark.parametrize(
    "wave",
    [
        motor(45, 1.0, 0.2),
        motor(45, 1.0) * np.exp(-np.arange(1000) / 350),
        np.tile(np.append(motor(45, 0.15), np.zeros(100)), 12),
        np.sign(motor(45)) * 0.8,
    ],
    ids=["slow", "dying", "twelve pulses", "square"],
)
def test_an_alert_of_another_shape_is_like_its_sample(wave):
    taught = learn(road(45, (2.0, wave), snr_db=40, seed=9), RATE_HZ, "haptic")
    found = find_alert(road(45, (4.0, wave)), RATE_HZ, taught.profile)
    assert (found.refined_s, found.detail) == (pytest.approx(4.01, abs=0.02), "")


@pytest.mark.parametrize("rate_hz", [100, 333.3, 48_000])
@pytest.mark.parametrize("axes", [[0], [0, 1, 2]])
def test_any_rate_and_one_axis_or_three_will_do(rate_hz, axes):
    x = wheel(6, (4.0, burst(22, 0.8, 0.03, rate_hz)), rate_hz=rate_hz, hz=22)[:, axes]
    assert_found(x, learned(22), rate_hz=rate_hz)
    assert_found(x, bare_profile("haptic", 22), rate_hz=rate_hz)


def test_a_profile_of_version_1_tells_the_alert_from_dots():
    tonal = Tonal((33.0,), 4.0, 1, 0.82, 0.0, 0.82, LEVEL, 0.001, False, axis=(0.6, 0.0, 0.8), flatness=0.98)
    profile = Profile("haptic", 33.0, tonal, version=1)
    assert_found(over_dots(road(33, (4.0, motor(33))), 4.4, 1), profile)
    assert find_alert(over_dots(road(33), 4.4, 1), RATE_HZ, profile).state == "none"


def test_a_sample_taken_over_dots_teaches_the_motor():
    taught = learn(over_dots(road(22, (4.0, motor(22))), 5.0, 2), RATE_HZ, "haptic")
    assert (taught.profile.frequency_hz, taught.onset_s) == pytest.approx((22, 4.0), abs=0.3)


@pytest.mark.parametrize("name", [name for name, (_, target) in SITUATIONS.items() if target])
def test_varied_vehicles_on_a_modeled_road(name):
    row = Row(name, "haptic", lambda *split: vibration_track.cases(SITUATIONS[name][0], *split, "synthetic"))
    found = list(outcomes(row, "develop", 12))
    assert [one.label for one in found if not one.right and not one.flagged] == []
    assert sum(one.right and not one.flagged for one in found) >= 10


@needs_shared
@pytest.mark.parametrize(("name", "at_s"), [("dots-only", None), ("weak", 4.0), ("faster", 4.0)])
def test_the_wheel_cases(name, at_s):
    folder = DATA.parent / "cases" / "alerts"
    (rate_hz, sample), (_, x) = (wavfile.read(folder / f"wheel-{one}.wav") for one in ("sample", name))
    profile = learn(sample.astype(float), rate_hz, "haptic").profile
    if at_s:
        assert_found(x.astype(float), profile, at_s, rate_hz)
    else:
        assert find_alert(x.astype(float), rate_hz, profile).state == "none"


def test_an_alert_may_fill_most_of_a_recording():
    x = wheel(4, (1.0, motor(33, 3.5)), rate_hz=RATE_HZ, hz=33)
    assert_found(x, bare_profile("haptic", 33), 1.0)


def test_an_order_that_is_there_as_the_recording_starts_is_not_sure():
    found = find_alert(road(33, (0.0, motor(33, 1.5, 1e-6))), RATE_HZ, bare_profile("haptic", 33))
    assert found.state == "none" or found.marginal


@pytest.mark.parametrize("late_s", [0.3, 0.31, 0.32])
def test_the_start_of_dots_is_not_taken_in_silence_for_that_of_an_alert_on_their_axis(late_s):
    def turned(x, at_s):
        add(x, RATE_HZ, at_s, LEVEL * np.outer(motor(33), (0.75, 0.35, 0.56)))
        return x

    profile = learn(turned(road(33, snr_db=40, seed=9), 2.0), RATE_HZ, "haptic").profile
    found = find_alert(over_dots(turned(road(33), 4.0 + late_s), 4.0, 1.3), RATE_HZ, profile)
    assert found.marginal or found.standard_s == pytest.approx(4.0 + late_s, abs=0.1)
