import msgspec
import numpy as np
import pytest

from dsp.alerts.detect import find_alert, learn
from dsp.alerts.profile import Profile, bare_profile, describe
from dsp.alerts.types import SampleError
from tests.bench.onsets.material import first_tenth_s, recording
from tests.bench.onsets.sound_cases import CHIMES
from tests.dsp.alerts.signals import AXIS, RATE_HZ, beeps, burst, cabin, silence, wheel
from tests.shared import needs_shared


def test_three_beeps_are_described():
    learned = learn(cabin(2.5, (1.0, beeps()), snr_db=40), RATE_HZ, "audible")
    tonal = learned.profile.tonal
    assert learned.profile.frequency_hz == pytest.approx(1650, abs=4)
    assert learned.spectrum_hz[
        np.argmax(learned.spectrum_db * (learned.spectrum_hz > 300) - 99 * (learned.spectrum_hz <= 300))
    ] == pytest.approx(1650, abs=8)
    assert learned.onset_s == pytest.approx(1.0004, abs=0.0005)
    assert learned.snr_db == pytest.approx(40, abs=2)
    assert (tonal.pulses, learned.notes) == (3, [])
    assert tonal.level == pytest.approx(0.05, rel=0.1)
    assert "3 pulses" in dict(describe(learned.profile))["Pattern"]


@pytest.mark.parametrize(("hz", "rate_hz"), [(15, 250), (22, 16_000), (100, 250), (250, 2000)])
def test_a_motor_gives_its_frequency_and_axis(hz, rate_hz):
    learned = learn(
        wheel(3, (1.5, burst(hz, 0.7, 0.04, rate_hz)), rate_hz=rate_hz, hz=hz, snr_db=40), rate_hz, "haptic"
    )
    assert learned.profile.frequency_hz == pytest.approx(hz, rel=0.01)
    assert learned.profile.tonal.axis == pytest.approx(AXIS, abs=0.03)
    assert learned.onset_s == pytest.approx(1.505, abs=0.005)


def test_a_given_frequency_stays_the_centre_and_a_wrong_one_is_noted():
    sample = cabin(2.5, (1.0, beeps()), snr_db=40)
    assert learn(sample, RATE_HZ, "audible", frequency_hz=1640).profile.frequency_hz == 1640
    assert "outside the band" in learn(sample, RATE_HZ, "audible", frequency_hz=1000).notes[0]


def test_a_profile_is_small_and_survives_json():
    profile = learn(
        cabin(5, (1.0, beeps(count=15, rate_hz=48_000)), rate_hz=48_000), 48_000, "audible"
    ).profile
    text = msgspec.json.encode(profile)
    assert len(text) < 60_000
    assert msgspec.json.decode(text, type=Profile) == profile
    with pytest.raises(msgspec.ValidationError, match="version 3"):
        msgspec.json.decode(text.replace(b'"version":2', b'"version":3'), type=Profile)


@pytest.mark.parametrize("sample_hz", [8000, 22_050, 44_100, 96_000])
def test_a_sample_may_differ_in_rate_and_gain(sample_hz):
    sample = silence(1.0, 0.02, beeps(rate_hz=sample_hz), sample_hz)
    found = find_alert(
        cabin(5, (3.0, beeps())), RATE_HZ, learn(30_000 * sample, sample_hz, "audible").profile
    )
    assert (found.refined_s, found.marginal) == (pytest.approx(3.0004, abs=0.0005), False)


@pytest.mark.parametrize("quiet_s", [0.05, 0.2, 3.0])
def test_a_sample_needs_little_quiet_and_may_end_in_the_alert(quiet_s):
    sound = learn(
        cabin(quiet_s + 0.5, (quiet_s, burst(900, 1.0, 0.005)), hz=900, snr_db=40), RATE_HZ, "audible"
    )
    assert sound.onset_s == pytest.approx(quiet_s + 0.0005, abs=0.001)
    shake = learn(
        wheel(quiet_s + 0.8, (quiet_s + 0.1, burst(45, 1.0, 0.02, 2000)), snr_db=40), 2000, "haptic"
    )
    assert shake.onset_s == pytest.approx(quiet_s + 0.103, abs=0.004)


def test_a_sample_from_a_drive_is_learned_with_a_note():
    learned = learn(cabin(6, (4.0, beeps()), snr_db=20), RATE_HZ, "audible")
    assert learned.onset_s == pytest.approx(4.0004, abs=0.002)
    assert "parked" in learned.notes[0]


def test_a_sound_that_is_no_tone_is_learned():
    rattle = np.random.default_rng(3).standard_normal(8000) * (np.arange(8000) % 2000 < 1200) * 8
    profile = learn(cabin(2.5, (1.0, rattle)), RATE_HZ, "audible").profile
    assert find_alert(cabin(5, (3.0, rattle), seed=1), RATE_HZ, profile).refined_s == pytest.approx(
        3.0, abs=0.002
    )


@pytest.mark.parametrize(
    ("kind", "rate_hz", "sample", "cause"),
    [
        ("audible", RATE_HZ, cabin(3), "no alert"),
        ("haptic", 2000, wheel(4), "no alert"),
        ("audible", RATE_HZ, np.zeros((9000, 1)), "flat"),
        ("audible", RATE_HZ, np.zeros((0, 1)), "too short"),
        ("audible", RATE_HZ, np.full((9000, 1), np.nan), "not numbers"),
        ("audible", 250, wheel(4, rate_hz=250), "too slow"),
        ("audible", RATE_HZ, cabin(3, (1.0, beeps()), snr_db=10), "too weak"),
        ("audible", RATE_HZ, np.clip(cabin(3, (1.0, beeps()), snr_db=50), 1.17, 1.23), "clipped"),
        (
            "haptic",
            2000,
            np.minimum(wheel(3, (1.5, burst(45, 0.5, 0.02, 2000)), snr_db=45), 1.225),
            "clipped",
        ),
    ],
)
def test_an_unusable_sample_is_refused_by_its_cause(kind, rate_hz, sample, cause):
    with pytest.raises(SampleError, match=cause):
        learn(sample, rate_hz, kind)


@pytest.mark.parametrize(
    ("hz", "cause"), [(None, "sample or a frequency"), (9000, "cannot be seen"), (22, "too low")]
)
def test_an_unusable_frequency_is_refused(hz, cause):
    with pytest.raises(SampleError, match=cause):
        find_alert(cabin(1), RATE_HZ, bare_profile("audible", hz))


@needs_shared
@pytest.mark.parametrize("name", CHIMES)
def test_a_real_chime_is_learned_from_its_bare_file(name):
    x = recording(f"chimes/{name}.wav")
    learned = learn(x[:, None], 48_000, "audible")
    assert learned.profile.frequency_hz == pytest.approx(CHIMES[name], rel=0.01)
    assert learned.onset_s == pytest.approx(first_tenth_s(x, 48_000), abs=0.001)


def test_a_melody_with_long_pauses_is_learned_from_its_first_note():
    notes = [
        (1.0 + 0.55 * n, size * burst(hz, 0.15, 0.004))
        for n, (hz, size) in enumerate([(1100, 0.6), (1650, 1)])
    ]
    learned = learn(cabin(3.0, *notes, snr_db=40), RATE_HZ, "audible")
    assert learned.profile.frequency_hz == pytest.approx(1100, abs=4)
    assert learned.onset_s == pytest.approx(1.0007, abs=0.001)


def test_a_sample_with_other_sounds_in_it_draws_a_note():
    learned = learn(
        cabin(4.0, (0.3, 0.4 * burst(700, 0.2, 0.01)), (2.5, beeps()), snr_db=40), RATE_HZ, "audible"
    )
    assert learned.onset_s == pytest.approx(2.5004, abs=0.001)
    assert ["other sounds" in note for note in learned.notes] == [True]


def test_a_chord_is_still_the_alert_when_echo_has_changed_the_balance_of_its_notes():
    def chord(*sizes):
        return sum(size * burst(hz, 0.4, 0.004) for hz, size in zip((1650, 1850, 2080), sizes, strict=True))

    profile = learn(cabin(2.5, (1.0, chord(1, 0.35, 0.35)), snr_db=45), RATE_HZ, "audible").profile
    finding = find_alert(cabin(5.0, (3.0, chord(0.5, 1, 1)), snr_db=30, seed=1), RATE_HZ, profile)
    assert finding.refined_s == pytest.approx(3.0005, abs=0.002)
