"""Sounds as real vehicles make them."""

import msgspec
import numpy as np
import pytest

from dsp.alerts.detect import find_alert, learn, warning_trace
from dsp.alerts.profile import Profile, Tonal, bare_profile
from dsp.alerts.sound.together import common
from tests.bench.onsets.material import in_band, recording
from tests.dsp.alerts.signals import RATE_HZ, beeps, burst, cabin
from tests.shared import needs_shared

TWO_NOTES = np.concatenate([0.4 * burst(1480, 0.25, 0.004), burst(555, 0.4, 0.004)])


def learned(wave, hz, **options):
    return learn(cabin(2.5, (1.0, wave), hz=hz, snr_db=40, seed=7), RATE_HZ, "audible", **options).profile


def find(profile, wave, hz, snr_db=22):
    return find_alert(cabin(5, (3.0, wave), hz=hz, snr_db=snr_db), RATE_HZ, profile)


def assert_plain_at_3_s(found, within_s=0.01):
    assert (found.state, found.detail) == ("detected", "")
    assert (found.standard_s, found.refined_s) == pytest.approx((3.0, 3.0), abs=within_s)


def test_a_low_chime_is_learned_by_its_fundamental():
    wave = beeps(297, 2) + beeps(891, 2) / 3
    profile = learned(wave, 297)
    assert profile.frequency_hz == pytest.approx(297, abs=2)
    assert_plain_at_3_s(find(profile, wave, 297))


def test_a_rumble_is_found_with_a_sample_and_without():
    def rumble(phase):
        return sum(burst(80 * order, 0.7, 0.01, phase=phase * order**2) / order for order in range(1, 5))

    profile = learned(rumble(0), 80)
    assert profile.frequency_hz == pytest.approx(80, abs=2)
    for one in (profile, bare_profile("audible", 80)):
        assert_plain_at_3_s(find(one, rumble(1), 80, snr_db=28), 0.025)


@pytest.mark.parametrize("typed_hz", [None, 555])
def test_two_notes_are_timed_and_plotted_on_the_first(typed_hz):
    profile = learned(TWO_NOTES, 555, frequency_hz=typed_hz)
    x = cabin(5, (3.0, TWO_NOTES), hz=555)
    found = find_alert(x, RATE_HZ, profile)
    assert_plain_at_3_s(found)
    assert (found.frequency_hz, found.end_s) == (pytest.approx(1480, abs=5), pytest.approx(3.65, abs=0.05))
    trace = warning_trace(x, RATE_HZ, profile, found)
    assert np.argmax(trace.values >= trace.threshold) / trace.rate_hz == pytest.approx(3.0, abs=0.01)


def test_a_profile_of_version_1_encodes_as_it_did_and_is_timed_on_the_first_note():
    stored = np.round(32767 * np.pad(TWO_NOTES, (480, 1600))).astype("<i2").tobytes()
    tonal = Tonal((555.0, 1480.0), 8.0, 1, 0.65, 0.0, 0.65, 0.05, 0.001, False, waveform=stored)
    profile = Profile("audible", 555.0, tonal)
    assert_plain_at_3_s(find(profile, TWO_NOTES, 555))
    assert msgspec.json.encode(bare_profile("audible", 555.0)) == (
        b'{"kind":"audible","frequency_hz":555.0,"tonal":null,"light":null,"version":1}'
    )


@pytest.mark.parametrize("joined", [False, True])
def test_a_soft_first_pulse_is_the_onset(joined):
    first = 0.35 * (burst(1650, 0.2, 0.004) if joined else beeps(count=1))
    wave = np.concatenate([first, beeps(count=2)])
    assert_plain_at_3_s(find(learned(wave, 1650), wave, 1650, snr_db=32))


def test_a_first_beep_that_is_softer_than_the_samples_is_not_passed_over():
    found = find(learned(beeps(), 1650), np.concatenate([0.3 * beeps(count=1), beeps(count=2)]), 1650, 25)
    assert found.standard_s == pytest.approx(3.0, abs=0.01)


def test_the_overtone_of_a_lower_chime_is_no_plain_alert():
    found = find(learned(beeps(), 1650), 3 * beeps(825) + beeps(), 1650)
    assert (found.state, found.marginal) == ("none", True)


def test_a_slow_swell_is_marginal_since_its_standard_onset_is_late():
    wave = burst(1650, 0.8, 0.4)
    found = find(learned(wave, 1650), wave, 1650, snr_db=30)
    assert found.standard_s == pytest.approx(3.2, abs=0.03)
    assert "standard onset" in found.detail


def test_thumps_of_botts_dots_are_not_learned_or_timed():
    t = np.arange(1600) / RATE_HZ
    dots = [(2.7 + 0.0607 * hit, 8 * np.sin(2 * np.pi * 80 * t) * np.exp(-t / 0.03)) for hit in range(11)]
    x = cabin(5, (3.0, beeps()), *dots, snr_db=28)
    profile = learn(x, RATE_HZ, "audible").profile
    assert profile.frequency_hz == pytest.approx(1650, abs=4)
    for one in (profile, bare_profile("audible", 1650)):
        assert_plain_at_3_s(find_alert(x, RATE_HZ, one))
        assert find_alert(cabin(5, *dots), RATE_HZ, one).state == "none"


def test_a_noisy_sample_that_an_editor_ended_with_silence_is_learned():
    x = cabin(3, (0.5, beeps(588)), (0.0, 0.5 * burst(365, 3, 1e-6)), hz=588) - 1.2
    one = learn(np.pad(x, ((0, RATE_HZ), (0, 0))), RATE_HZ, "audible")
    assert (one.onset_s, one.profile.frequency_hz) == pytest.approx((0.5, 588), rel=0.01)


@needs_shared
def test_the_low_beeps_of_the_shared_cases():
    x = recording("../cases/alerts/low-beeps.wav")[:, None]
    profile = learn(x, RATE_HZ, "audible").profile
    assert profile.frequency_hz == pytest.approx(297, abs=2)
    assert find_alert(x, RATE_HZ, profile).standard_s == pytest.approx(1.0, abs=0.005)


@needs_shared
def test_one_playing_of_a_real_two_note_chime_finds_the_next():
    x = recording("chimes/in-car-two-notes.wav")[:, None]
    found = find_alert(x[28_000:], RATE_HZ, learn(x[:28_000], RATE_HZ, "audible").profile)
    first_tenth_s = np.argmax(np.abs(x[30_000:]) > 0.1 * np.abs(x).max()) / RATE_HZ + 0.125
    assert (found.standard_s, found.marginal) == (pytest.approx(first_tenth_s, abs=0.01), False)


@needs_shared
@pytest.mark.parametrize("lead_s", [0.25, 0.35, 0.6])
def test_a_chime_recorded_on_the_road_is_learned_from_a_short_lead(lead_s):
    x = recording("chimes/in-car-while-driving.wav")[round((0.6 - lead_s) * RATE_HZ) :, None]
    one = learn(x, RATE_HZ, "audible")
    assert (one.onset_s, one.profile.frequency_hz) == pytest.approx((lead_s, 588), rel=0.02)
    found = find_alert(x[RATE_HZ:], RATE_HZ, one.profile, search_s=(lead_s - 0.05, 2))
    assert (found.standard_s, found.marginal) == (pytest.approx(lead_s, abs=0.015), False)


def test_a_first_note_that_a_noisy_sample_lost_raises_a_doubt_in_the_run():
    second = TWO_NOTES * (np.arange(len(TWO_NOTES)) >= 0.25 * RATE_HZ)
    profile = learn(cabin(3, (1.5, second), hz=555, snr_db=22), RATE_HZ, "audible").profile
    assert not find(profile, second, 555).marginal
    assert "does not start" in find(profile, TWO_NOTES, 555).detail


def test_a_noisy_sample_with_an_unclear_start_makes_every_answer_marginal():
    x = cabin(3, (1.1, 0.4 * burst(1100, 0.08, 0.004)), (1.5, beeps()), snr_db=22)
    one = learn(x, RATE_HZ, "audible")
    assert any("softer note" in note for note in one.notes)
    profile = msgspec.json.decode(msgspec.json.encode(one.profile), type=Profile)
    for wave in (beeps(), np.zeros(1)):
        assert "teach it again" in find(profile, wave, 1650).detail


def test_a_glide_is_filtered_where_it_starts_if_its_last_pitch_comes_late():
    t = np.arange(4800) / RATE_HZ
    wave = np.sin(2 * np.pi * np.cumsum(1650 * (1 - 0.25 * np.exp(-t / 0.025))) / RATE_HZ)
    profile = learned(wave * np.minimum(t / 0.004, 1), 1650)
    assert 1240 < profile.frequency_hz < 1570
    assert_plain_at_3_s(find(profile, wave, 1650), 0.025)


def test_a_sound_that_stands_out_but_is_not_known_is_no_plain_none():
    rattle = 3 * np.random.default_rng(3).standard_normal(8000)
    found = find(bare_profile("audible", 1650), rattle, 1650)
    assert (found.state, found.marginal) == ("none", True)


def test_only_what_two_recordings_share_is_kept():
    shared, own = beeps(), burst(700, 0.3, 0.01)
    one, other = cabin(2, (1.0, shared), (0.4, own), snr_db=40), cabin(2, (1.0, shared), seed=1, snr_db=40)
    kept = common([one[:, 0], other[:, 0]], RATE_HZ, 1650, 1.0) / 0.05
    assert kept[16_000:17_900] @ shared[:1900] / (shared[:1900] @ shared[:1900]) == pytest.approx(1, abs=0.03)
    assert abs(kept[6400:11_200] @ own / (own @ own)) < 0.03


def test_a_tone_may_be_held_for_longer_than_its_sample():
    assert_plain_at_3_s(find(learned(burst(1650, 0.3, 0.004), 1650), burst(1650, 1.5, 0.004), 1650, 18))


@pytest.mark.parametrize("wave", [beeps(), TWO_NOTES], ids=["beeps", "two notes"])
def test_noise_alone_is_a_plain_none(wave):
    profile = learned(wave, 1650)
    found = [find_alert(cabin(12, snr_db=35, seed=seed), RATE_HZ, profile) for seed in range(20)]
    assert {(one.state, one.detail) for one in found} == {("none", "")}


@pytest.mark.parametrize("gain", [40, 1000])
def test_a_cut_alert_that_sounds_twice_is_not_taken_for_noise_at_another_gain(gain):
    sample = gain * cabin(3, (1.0, burst(1650, 0.9, 0.004)), snr_db=90)
    x = cabin(9, *((at_s, burst(1650, 0.35, 0.004)) for at_s in (3.0, 6.0)))
    found = find_alert(x, RATE_HZ, learn(sample, RATE_HZ, "audible").profile)
    assert found.standard_s == pytest.approx(3.0, abs=0.01)


def test_a_note_that_the_radio_plays_in_both_recordings_is_not_kept_with_the_alert():
    note = burst(560, 0.3, 0.01)
    one, other = (
        cabin(4, (3.0, beeps()), (3.1, note), (early_s, 1.2 * note), seed=seed, snr_db=40)[:, 0]
        for seed, early_s in enumerate((0.3, 1.1))
    )
    kept = common([one, other], RATE_HZ, 1650, 3.0) / 0.05
    assert abs(kept[49_600:54_400] @ note / (note @ note)) < 0.1


@pytest.mark.parametrize("pause_s", [0.1, 0.5, 1.2])
@pytest.mark.parametrize("first", [0.45 * TWO_NOTES, TWO_NOTES[:3200]], ids=["softer", "cut"])
def test_an_alert_that_sounds_again_is_timed_on_its_first_sounding(first, pause_s):
    wave = np.concatenate([first, np.zeros(round(pause_s * RATE_HZ)), TWO_NOTES])
    assert find(learned(TWO_NOTES, 555), wave, 555).standard_s == pytest.approx(3.0, abs=0.01)


def test_two_notes_in_a_quiet_cabin_need_only_the_louder_ones_frequency():
    assert_plain_at_3_s(find(bare_profile("audible", 555), TWO_NOTES, 555, snr_db=30))


def test_a_recording_that_is_the_bare_alert_and_then_silence_is_detected():
    wave = burst(900, 0.5, 0.004)
    found = find_alert(np.pad(wave, (0, 2 * RATE_HZ))[:, None], RATE_HZ, learned(wave, 900))
    assert found.standard_s == pytest.approx(0.002, abs=0.002)


@pytest.mark.parametrize("first_s", [0.1, 0.2])
@pytest.mark.parametrize("wave", [TWO_NOTES, TWO_NOTES[:1920]], ids=["whole", "cut"])
def test_the_clicks_of_a_turn_signal_raise_no_doubt(wave, first_s):
    click = 10 * np.random.default_rng(3).standard_normal(1600) * np.exp(-np.arange(1600) / 150)
    x = cabin(5, (3.0, wave), *((at_s, click) for at_s in np.arange(first_s, 4.9, 0.37)), hz=555)
    assert_plain_at_3_s(find_alert(x, RATE_HZ, learned(TWO_NOTES, 555)))


@pytest.mark.parametrize("first", [0.35 * beeps(count=5), 0.35 * beeps(count=1)], ids=["softer", "and cut"])
def test_a_first_sounding_is_not_lost_among_the_many_pulses_of_better_ones(first):
    again = beeps(count=5)
    x = cabin(8, (3.0, np.concatenate([first, np.zeros(6000), again, np.zeros(2000), again])), snr_db=20)
    found = find_alert(x, RATE_HZ, learned(again, 1650))
    assert found.marginal or found.standard_s == pytest.approx(3.0, abs=0.02)


def test_a_burst_that_shows_in_the_plot_of_the_first_note_makes_none_marginal():
    hiss = in_band(np.random.default_rng(5).standard_normal(1600), RATE_HZ, 1480, 0.3)
    found = find(learned(TWO_NOTES, 555), 0.6 * hiss / hiss.std(), 555)
    assert (found.state, found.marginal) == ("none", True)
    assert not find(learned(TWO_NOTES, 555), np.zeros(9), 555).marginal


def test_a_louder_note_that_is_no_undertone_hides_no_alert_by_coming_with_it():
    """One that also ends with it may be in doubt, for the two may be another chime's chord."""
    wave, profile = burst(1650, 0.3, 0.004), learned(burst(1650, 0.3, 0.004), 1650)
    ends, goes_on = (cabin(5, (3.0, wave), (2.98, 3 * burst(1130, t, 0.004)), snr_db=22) for t in (0.36, 0.6))
    assert find_alert(ends, RATE_HZ, profile).standard_s == pytest.approx(3.0, abs=0.01)
    assert_plain_at_3_s(find_alert(goes_on, RATE_HZ, profile))


@pytest.mark.parametrize("size", [1, 0.5])
def test_an_alert_counts_though_a_better_one_follows_seconds_later(size):
    x = cabin(9, (3.0, size * beeps(count=1)), (7.0, beeps()), snr_db=20)
    assert find_alert(x, RATE_HZ, learned(beeps(), 1650)).standard_s == pytest.approx(3.0, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_a_first_note_that_echo_has_all_but_canceled_is_learned():
    wave = np.concatenate([0.04 * burst(1480, 0.25, 0.004), burst(555, 0.4, 0.004)])
    one = learn(cabin(2.5, (1.0, wave), hz=555, snr_db=50), RATE_HZ, "audible")
    assert (one.onset_s, one.profile.frequency_hz) == pytest.approx((1.0, 1480), rel=0.02)
    assert find(one.profile, wave, 555, snr_db=40).standard_s == pytest.approx(3.0, abs=0.01)


@pytest.mark.parametrize("pitch", [0.978, 1.022])
def test_a_brief_buzzer_off_pitch_is_plain_though_its_partials_have_changed(pitch):
    def buzzer(hz, length_s, overtone):
        return burst(hz, length_s, 0.004) + overtone * burst(2 * hz, length_s, 0.004, phase=hz)

    profile = learned(buzzer(1650, 0.5, 0.4), 1650)
    assert_plain_at_3_s(find(profile, 0.7 * buzzer(1650 * pitch, 0.12, 0.2), 1650, 26))
