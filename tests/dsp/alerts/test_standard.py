import numpy as np
import pytest
from scipy.signal import ellip, hilbert, sosfiltfilt

from dsp.alerts.detect import find_alert, learn, warning_trace
from dsp.alerts.profile import bare_profile
from dsp.alerts.standard import outline
from tests.dsp.alerts.signals import AXIS, RATE_HZ, beeps, burst, cabin, silence, wheel


def reference_s(x, rate_hz, hz, half, threshold, first_end_s=99):
    sections = ellip(5, 3, 60, [hz * (1 - half), hz * (1 + half)], "bandpass", fs=rate_hz, output="sos")
    y = np.abs(sosfiltfilt(sections, x))
    return np.argmax(y >= threshold * y[: round(first_end_s * rate_hz)].max()) / rate_hz


@pytest.mark.parametrize(("hz", "rate_hz"), [(500, 8000), (785, 44_100), (1650, 16_000), (3100, 96_000)])
@pytest.mark.parametrize("threshold", [0.25, 0.5, 0.7])
def test_sound_equals_the_plain_filter(hz, rate_hz, threshold):
    x = cabin(4, (2.0, beeps(hz, rate_hz=rate_hz)), rate_hz=rate_hz, hz=hz, snr_db=30)
    found = find_alert(x, rate_hz, bare_profile("audible", hz), threshold=threshold)
    assert found.standard_s == pytest.approx(
        reference_s(x[:, 0], rate_hz, hz, 0.05, threshold, 2.16), abs=5e-5
    )


@pytest.mark.parametrize(("hz", "rate_hz"), [(15, 250), (22, 16_000), (60, 1000), (240, 16_000)])
def test_vibration_equals_the_plain_filter_along_its_direction(hz, rate_hz):
    x = wheel(16, (8.0, burst(hz, 0.8, 0.03, rate_hz)), rate_hz=rate_hz, hz=hz, snr_db=30)
    found = find_alert(x, rate_hz, bare_profile("haptic", hz))
    assert found.standard_s == pytest.approx(reference_s(x @ AXIS, rate_hz, hz, 0.2, 0.5), abs=4e-4)


@pytest.mark.parametrize(
    ("threshold", "late_s", "within_s"), [(0.1, -0.3, 0.03), (0.2, -0.044, 0.012), (0.5, 0.007, 0.005)]
)
def test_a_clean_22_hz_burst_rings_ahead_as_published(threshold, late_s, within_s):
    x = silence(12, 6.0, burst(22, 1.0, 1e-4))
    found = find_alert(x, RATE_HZ, bare_profile("haptic", 22), threshold=threshold)
    assert found.standard_s == pytest.approx(reference_s(x[:, 0], RATE_HZ, 22, 0.2, threshold), abs=3e-4)
    assert found.standard_s - 6.0 == pytest.approx(late_s, abs=within_s)


def test_an_earlier_bump_moves_the_plain_filter_but_not_ours():
    bump = 20 * np.random.default_rng(1).standard_normal(800) * np.exp(-np.arange(800) / 200)
    x = cabin(6, (1.0, bump), (4.0, beeps()))
    assert reference_s(x[:, 0], RATE_HZ, 1650, 0.05, 0.5) < 1.1
    assert find_alert(x, RATE_HZ, bare_profile("audible", 1650)).standard_s == pytest.approx(4.002, abs=0.002)


@pytest.mark.parametrize(
    ("kind", "hz", "rate_hz", "x"),
    [
        ("audible", 1650, RATE_HZ, cabin(6, (4.0, beeps()))),
        ("haptic", 45, 2000, wheel(6, (4.0, burst(45, 0.5, 0.02, 2000)))),
    ],
)
def test_the_trace_crosses_its_threshold_at_the_standard_onset(kind, hz, rate_hz, x):
    profile = bare_profile(kind, hz)
    found = find_alert(x, rate_hz, profile)
    trace = warning_trace(x, rate_hz, profile, found)
    assert trace.values.max() == pytest.approx(1, abs=0.05)
    assert np.argmax(trace.values >= trace.threshold) / trace.rate_hz == pytest.approx(
        found.standard_s, abs=0.002
    )

    quiet = x[: 3 * rate_hz]
    assert warning_trace(quiet, rate_hz, profile, find_alert(quiet, rate_hz, profile)).values.max() < 0.4


@pytest.mark.parametrize(
    ("kind", "hz", "rate_hz", "half"), [("audible", 1650, RATE_HZ, 0.05), ("haptic", 22, 250, 0.2)]
)
def test_the_quick_outline_is_the_envelope_of_the_plain_filter(kind, hz, rate_hz, half):
    x = np.random.default_rng(0).standard_normal(round(1000 / hz * rate_hz)).astype(np.float32)
    sections = ellip(5, 3, 60, [hz * (1 - half), hz * (1 + half)], "bandpass", fs=rate_hz, output="sos")
    plain = np.abs(hilbert(sosfiltfilt(sections, x)))
    values, own_hz = outline(x[None], rate_hz, kind, hz)
    middle = np.arange(len(values) // 3, 2 * len(values) // 3)
    assert values[middle] == pytest.approx(plain[middle * round(rate_hz / own_hz)], abs=0.05 * plain.mean())


def test_a_rough_road_does_not_make_the_standard_onset_later():
    """The envelope of a linear ramp of 0.1 s has half its height after 0.05 s."""
    wave = burst(45, 0.8, 0.1, 2000)
    profile = learn(wheel(5, (3.0, wave), snr_db=40), 2000, "haptic").profile

    def mean_s(snr_db):
        runs = [wheel(8, (5.0 + seed / 900, wave), seed=seed, snr_db=snr_db) for seed in range(40)]
        return np.mean([find_alert(x, 2000, profile).standard_s - seed / 900 for seed, x in enumerate(runs)])

    assert mean_s(6) == pytest.approx(mean_s(50), abs=0.007)
    assert mean_s(50) == pytest.approx(5.055, abs=0.006)


def test_a_bump_during_a_pulse_does_not_make_the_standard_onset_later():
    x = wheel(8, (5.0, burst(22, 0.9, 0.05, 2000)), hz=22, snr_db=45)
    bumped = x + 0.06 * np.outer(silence(8, 5.0 + 8 / 22, 0.7 * burst(22, 0.2, 0.02, 2000), 2000), AXIS)
    plain_s, moved_s = (reference_s(one @ AXIS, 2000, 22, 0.2, 0.5) for one in (x, bumped))
    assert moved_s > plain_s + 0.02
    assert find_alert(bumped, 2000, bare_profile("haptic", 22)).standard_s == pytest.approx(
        plain_s, abs=0.006
    )
