import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dsp.alerts.detect import find_alert, learn, warning_trace
from dsp.alerts.profile import bare_profile
from dsp.alerts.types import SampleError
from tests.bench.onsets import sound_cases, vibration_cases
from tests.bench.onsets.material import add, band_power, first_tenth_s, recording
from tests.dsp.alerts.signals import RATE_HZ, beeps, burst, cabin, silence, wheel
from tests.shared import needs_shared


class Alert:
    """One kind of alert, with or without a sample."""

    def __init__(self, kind, sampled):
        sound = kind == "audible"
        self.rate_hz, self.hz, self.scene = (RATE_HZ, 1650, cabin) if sound else (2000, 45, wheel)
        self.wave = beeps() if sound else burst(45, 0.6, 0.02, 2000)
        self.tenth_s, self.within_s = (0.0004, 0.002) if sound else (0.003, 0.005)
        sample = self.scene(3, (1.5, self.wave), snr_db=45, seed=9)
        self.profile = learn(sample, self.rate_hz, kind).profile if sampled else bare_profile(kind, self.hz)

    def run(self, length_s, *times_s, **options):
        return self.scene(length_s, *((at_s, self.wave) for at_s in times_s), **options)

    def find(self, x, **options):
        return find_alert(x, self.rate_hz, self.profile, **options)

    def onset(self, at_s):
        return pytest.approx(at_s + self.tenth_s, abs=self.within_s)


@pytest.fixture(scope="module", params=itertools.product(["audible", "haptic"], [True, False]), ids=str)
def alert(request):
    return Alert(*request.param)


def test_an_alert_is_found_and_its_absence_too(alert):
    x = alert.run(8, 5.0)
    found = alert.find(x)
    assert (found.state, found.refined_s, found.marginal) == ("detected", alert.onset(5.0), False)
    assert abs(found.refined_s - 5.0 - alert.tenth_s) < found.uncertainty_s < 2 * alert.within_s
    assert alert.find(x.astype(np.float32)).refined_s == pytest.approx(found.refined_s, abs=1e-5)
    assert alert.find(x) == found
    none = alert.find(alert.run(8))
    assert (none.state, none.marginal) == ("none", False)


@pytest.mark.parametrize(
    ("times_s", "expected_s"),
    [
        ((9.0, 11.0), 9.0),
        ((6.0, 10.0), 10.0),
        ((7.7,), 7.7),
        ((11.95,), 11.95),
        ((6.5,), None),
        ((12.06,), None),
    ],
)
def test_the_first_alert_in_the_window_counts(alert, times_s, expected_s):
    found = alert.find(alert.run(12.35, *times_s), search_s=(8, 12))
    assert (found.state, found.refined_s) == (
        ("detected", alert.onset(expected_s)) if expected_s else ("none", None)
    )


def test_a_louder_alert_later_does_not_hide_the_first(alert):
    assert alert.find(alert.scene(10, (3.0, alert.wave), (7.0, 3 * alert.wave))).refined_s == alert.onset(3.0)


@pytest.mark.parametrize("at_s", [0.3, 19.7, 19.99, 47.0])
def test_a_long_recording_is_searched_throughout(alert, at_s):
    assert alert.find(alert.run(60, at_s, 55.0)).refined_s == alert.onset(at_s)


def test_an_alert_may_go_on_longer_than_its_sample(alert):
    long = beeps(count=20) if alert.hz == 1650 else burst(45, 4.0, 0.02, 2000)
    assert alert.find(alert.scene(6, (1.5, long))).refined_s == alert.onset(1.5)


def test_an_alert_in_digital_silence_is_detected(alert):
    assert alert.find(silence(3, 1.0, alert.wave, alert.rate_hz)).refined_s == alert.onset(1.0)


def test_a_faint_alert_is_never_passed_over_in_silence(alert):
    found = [alert.find(alert.run(8, 5.0, snr_db=snr_db)) for snr_db in np.arange(-6, 22)]
    assert found[0].state == "none" and found[-1].state == "detected"
    turn = next(i for i, one in enumerate(found) if one.state == "detected" and not one.marginal)
    assert all(one.marginal and one.detail for one in found[turn - 3 : turn])


def test_a_bump_a_steady_tone_and_another_pitch_are_no_alert(alert):
    t = np.arange(alert.rate_hz // 2) / alert.rate_hz
    bump = 10 * np.random.default_rng(2).standard_normal(len(t)) * np.exp(-t / 0.03)
    other = beeps(1650 * 1.07) if alert.hz == 1650 else burst(58, 0.6, 0.02, 2000)
    for event in [(4.0, bump), (0.0, burst(alert.hz, 8.1, 1e-6, alert.rate_hz)), (4.0, other)]:
        assert alert.find(alert.scene(8, event)).state == "none"


def test_an_engine_order_sweeping_through_the_band_is_no_alert():
    t = np.arange(20_000) / 2000
    for sweep_hz_per_s in (4, 10, 20):
        order = np.sin(2 * np.pi * np.cumsum(np.clip(45 + sweep_hz_per_s * (t - 5), 15, 90)) / 2000)
        assert find_alert(wheel(10, (0.0, order)), 2000, bare_profile("haptic", 45)).state == "none"


def test_a_sample_tells_beeps_from_a_long_tone_of_their_pitch():
    assert Alert("audible", True).find(cabin(6, (3.0, burst(1650, 1.0, 0.004)))).state == "none"


def test_a_melody_is_timed_from_its_first_note():
    melody = np.concatenate(
        [0.6 * burst(1100, 0.15, 0.004), 0.6 * burst(1400, 0.15, 0.004), burst(1650, 0.3, 0.004)]
    )
    learned = learn(cabin(3, (1.0, melody), snr_db=45), RATE_HZ, "audible").profile
    for profile in (learned, bare_profile("audible", 1650)):
        found = find_alert(cabin(6, (3.0, melody), seed=4, snr_db=28), RATE_HZ, profile)
        assert found.refined_s == pytest.approx(3.0007, abs=0.002)
        assert found.standard_s == pytest.approx(3.002, abs=0.005)
        assert found.frequency_hz == pytest.approx(1100, rel=0.02)


def test_a_long_glide_is_timed_from_its_start():
    t = np.arange(4800) / RATE_HZ
    glide = np.sin(2 * np.pi * np.cumsum(1200 + 2000 * t) / RATE_HZ) * np.minimum(t / 0.004, 1)
    learned = learn(cabin(3, (1.0, glide), snr_db=45), RATE_HZ, "audible").profile
    for profile in (learned, bare_profile("audible", 1650)):
        found = find_alert(cabin(6, (3.0, glide), seed=4, snr_db=28), RATE_HZ, profile)
        assert found.refined_s == pytest.approx(3.0004, abs=0.002)


@pytest.mark.parametrize(
    ("left_s", "gain", "marginal"), [(0.35, 10, False), (0.12, 1, False), (0.12, 10, True)]
)
def test_an_alert_cut_short_is_kept_and_in_doubt_only_if_its_level_is_off_too(left_s, gain, marginal):
    profile = learn(gain * cabin(3, (1.0, burst(1650, 0.9, 0.004)), snr_db=45), RATE_HZ, "audible").profile
    short = find_alert(cabin(6, (3.0, burst(1650, left_s, 0.004))), RATE_HZ, profile)
    assert (short.refined_s, short.marginal) == (pytest.approx(3.0004, abs=0.002), marginal)


def test_loud_syllables_are_no_plain_alert_and_seldom_a_marginal_one():
    found = []
    for seed, hz in enumerate(np.geomspace(500, 2800, 12)):
        talk = 3 * sound_cases.voice(np.random.default_rng(seed), 3 * RATE_HZ)
        found.append(find_alert(cabin(5, (1.0, talk)), RATE_HZ, bare_profile("audible", hz)))
    assert [one.marginal for one in found if one.state != "none"] in ([], [True])


def test_a_motor_with_a_harmonic_is_timed_beside_a_loud_engine_order():
    motor = burst(45, 0.6, 0.03, 2000) + 0.6 * burst(90, 0.6, 0.03, 2000, phase=1)
    x = wheel(8, (5.0, motor), (0.0, 1.5 * burst(58, 8.1, 1e-6, 2000)))
    assert find_alert(x, 2000, bare_profile("haptic", 45)).refined_s == pytest.approx(5.003, abs=0.01)


def _dead(x, first, level=0.0):
    x = x.copy()
    x[first:] = x.mean(axis=0) + level * np.random.default_rng(5).standard_normal(x[first:].shape)
    return x


def _hum(x, rate_hz):
    t = np.arange(len(x))[:, None] / rate_hz
    return _dead(x, 0, 0.001) + 0.2 * np.sin(2 * np.pi * 59.97 * t) + 0.05 * np.sin(2 * np.pi * 179.91 * t)


FAULTS = {
    "flat": lambda x, rate_hz: _dead(x, 0),
    "converter's noise": lambda x, rate_hz: np.round(_dead(x, 0, 220e-6) / 153e-6) * 153e-6,
    "hum": _hum,
    "dropped out": lambda x, rate_hz: _dead(x, 7 * rate_hz, 220e-6),
    "clipped": lambda x, rate_hz: np.clip((x - x.mean(axis=0)) / x.std(axis=0) * 10, -5, 5),
    "not numbers": lambda x, rate_hz: np.where(np.arange(len(x))[:, None] == 5 * rate_hz, np.nan, x),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_dead_sensor_is_no_missing_alert(alert, cause):
    found = alert.find(FAULTS[cause](alert.run(8), alert.rate_hz), search_s=(3, 8))
    assert found.state == "sensor_fault"
    assert cause in found.detail


def test_a_sensor_on_a_rail_is_named(alert):
    assert "limit" in alert.find(np.full_like(alert.run(4), 5.0), rails=(-5, 5)).detail


def test_a_background_far_below_the_samples_is_a_fault():
    profile = learn(cabin(3, (1.5, beeps())), RATE_HZ, "audible").profile
    assert "quieter" in find_alert(cabin(5) / 100, RATE_HZ, profile).detail
    assert find_alert(cabin(5) / 5, RATE_HZ, profile).state == "none"


def test_a_dropout_spoils_only_an_alert_that_it_could_have_hidden(alert):
    x = alert.run(8, 5.0)
    assert alert.find(_dead(x, 6 * alert.rate_hz)).refined_s == alert.onset(5.0)
    x[3 * alert.rate_hz : 4 * alert.rate_hz] = x.mean(axis=0)
    assert alert.find(x).state == "sensor_fault"
    assert alert.find(x, search_s=(4.5, 8)).refined_s == alert.onset(5.0)


def test_a_clipped_alert_is_kept_and_marked(alert):
    x = alert.run(8, 5.0, snr_db=45)
    found = alert.find(np.clip(x, x.mean(axis=0) - 0.025, x.mean(axis=0) + 0.025))
    assert (found.refined_s, found.marginal) == (alert.onset(5.0), True)


def test_white_noise_of_a_living_level_is_no_fault(alert):
    assert alert.find(0.01 * np.random.default_rng(0).standard_normal((5 * alert.rate_hz, 1))).state == "none"


@settings(max_examples=60, phases=[Phase.generate])
@given(
    kind=st.sampled_from(["audible", "haptic"]),
    rate_hz=st.sampled_from([250, 1000.4, 8000, 22_050]),
    share=st.floats(0.02, 0.46),
    length_s=st.floats(0, 2.5),
    start=st.floats(0, 1),
    on_s=st.floats(0.001, 2),
    noise=st.sampled_from([0, 1e-4, 0.03, 1]),
    channels=st.integers(1, 3),
    gain=st.sampled_from([1e-6, 1, 3e9]),
)
def test_any_burst_gives_a_finding_or_a_plain_refusal(
    kind, rate_hz, share, length_s, start, on_s, noise, channels, gain
):
    x = noise * np.random.default_rng(0).standard_normal((round(length_s * rate_hz), channels))
    add(x[:, 0], rate_hz, start * len(x) / rate_hz, burst(share * rate_hz, on_s, 0.002, rate_hz))
    x *= gain
    for sampled in (False, True):
        try:
            profile = learn(x, rate_hz, kind).profile if sampled else bare_profile(kind, share * rate_hz)
            found = find_alert(x, rate_hz, profile)
        except SampleError:
            continue
        if found.state == "detected":
            assert np.isfinite([found.standard_s, found.refined_s, found.uncertainty_s]).all()
        assert np.isfinite(warning_trace(x, rate_hz, profile, found).values).all()


@pytest.mark.parametrize(
    ("source", "kind", "within_s"), [(sound_cases, "audible", 0.002), (vibration_cases, "haptic", 0.01)]
)
@pytest.mark.parametrize("background", ["synthetic", pytest.param("real", marks=needs_shared)])
def test_varied_vehicles_at_20_db(source, kind, within_s, background):
    profiles, errors_s = {}, []
    for present in (True, False):
        for case in source.cases(background, "develop", 20, 20, present):
            key = case.sample.tobytes()
            profiles[key] = profiles.get(key) or learn(case.sample, case.rate_hz, kind).profile
            found = find_alert(case.signal, case.rate_hz, profiles[key])
            if present:
                errors_s.append(abs((found.refined_s or np.inf) - case.onset_s))
            else:
                assert found.state == "none", case.label
    assert np.mean(np.array(errors_s) <= within_s) >= 0.9


@needs_shared
@pytest.mark.parametrize("name", sound_cases.CHIMES)
def test_a_real_chime_on_real_road_noise_is_told_from_the_others(name):
    profile = learn(recording(f"chimes/{name}.wav")[:, None], 48_000, "audible").profile
    road = recording("cabin/road.wav", RATE_HZ)[: 6 * RATE_HZ]
    for played, hz in sound_cases.CHIMES.items():
        x, chime = road.copy(), recording(f"chimes/{played}.wav", RATE_HZ)
        add(
            x,
            RATE_HZ,
            3.0,
            chime * np.sqrt(100 * band_power(road, RATE_HZ, hz, 0.05) / sound_cases.loudest_power(chime, hz)),
        )
        expected_s = pytest.approx(3.0 + first_tenth_s(chime, RATE_HZ), abs=0.001) if played == name else None
        assert find_alert(x[:, None], RATE_HZ, profile).refined_s == expected_s


@pytest.mark.parametrize("kind", ["visual", "discrete"])
def test_a_light_that_is_logged_too_slowly_is_refused(kind):
    x = np.repeat([0.0, 1, 0, 1, 0], 30)[:, None]
    with pytest.raises(SampleError, match="10 samples a second is too slow"):
        find_alert(x, 10, bare_profile(kind))
    with pytest.raises(SampleError, match="10 samples a second is too slow"):
        learn(x, 10, kind)
    assert find_alert(x, 26, bare_profile("discrete")).standard_s == pytest.approx(29.5 / 26, abs=1 / 26)
