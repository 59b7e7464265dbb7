"""Light alerts. Expected onsets are closed forms of the inserted alert, or another tool's."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from dsp.alerts import light
from dsp.alerts.types import SampleError
from tests.bench.onsets import light_cases, light_rows
from tests.bench.onsets.light_cases import Icon, shadow
from tests.shared import DATA, needs_shared

RATE_HZ = 4000.0
T = np.arange(round(6 * RATE_HZ)) / RATE_HZ
RAILS = (-5.0, 5.0)
BLINKING = Icon(on_s=0.25, off_s=0.25, flashes=5)


def lit(*parts, t=T, noise=0.02, seed=0):
    return 2.0 + sum(parts) + noise * np.random.default_rng(seed).standard_normal(len(t))


def find(x, model=None, *, rate_hz=RATE_HZ, search_s=None, rails=None, threshold=0.5):
    signal = x.reshape(len(x), -1)
    return light.find(
        signal, rate_hz, model, discrete=False, search_s=search_s, rails=rails, threshold=threshold
    )


def answer(x, model=None, **options):
    found = find(x, model, **options)
    assert found.state != "sensor_fault", found.detail
    return found.refined_s, found.marginal


def learn(x, rails=None):
    return light.learn(x.reshape(len(x), -1), RATE_HZ, discrete=False, rails=rails)


def model_of(icon):
    return learn(lit(icon.shown(T, 1.0), seed=9))[0]


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("threshold", [0.25, 0.5, 0.8])
def test_onsets_of_an_exponential_rise(polarity, threshold):
    tau_s = 0.012
    found = find(lit(polarity * (1 - np.exp(-np.maximum(T - 2, 0) / tau_s))), threshold=threshold)
    assert found.refined_s == pytest.approx(2 - tau_s * math.log(0.9), abs=5e-4)
    assert found.standard_s == pytest.approx(2 - tau_s * math.log(1 - threshold), abs=1e-3)
    assert not found.marginal


@pytest.mark.parametrize("rate_hz", [250, 999.412, 16000, 44100, 1e6])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_step_is_timed_at_any_rate(rate_hz, noise):
    t = np.arange(round(0.8 * rate_hz)) / rate_hz
    found = find(lit(t >= 0.4013, t=t, noise=noise), rate_hz=rate_hz)
    assert found.refined_s == pytest.approx(0.4013, abs=max(5e-4, 0.8 / rate_hz))
    assert found.standard_s >= found.refined_s


@pytest.mark.parametrize("scale", [1e-6, 1.0, 3e4])
def test_the_unit_does_not_matter_even_with_a_sample(scale):
    found = find(scale * lit(BLINKING.shown(T, 2.0)), model_of(BLINKING))
    assert found.refined_s == pytest.approx(BLINKING.reaches_s(2.0), abs=5e-4)
    assert not found.marginal


def test_an_icon_switched_on_between_pwm_pulses_starts_with_the_next_pulse():
    found = find(lit(Icon(rise_s=0, pwm_hz=100, duty=0.3).shown(T, 2.004)))
    assert found.refined_s == pytest.approx(2.010, abs=1e-3)


@pytest.mark.parametrize("pwm_hz", [334.5, 497.0])
def test_an_icon_under_pwm_that_aliases_to_a_slow_beat(pwm_hz):
    t = np.arange(4000) / 1000
    icon = Icon(polarity=-1, rise_s=0, pwm_hz=pwm_hz, duty=0.55)
    starts_s = np.arange(1.3, 1.6, 0.06)
    found = [find(lit(1.5 * icon.backlight(t), icon.shown(t, at_s), t=t), rate_hz=1000) for at_s in starts_s]
    errors_s = np.abs([one.refined_s for one in found] - starts_s)
    assert np.median(errors_s) < 0.003
    assert all(error_s < 0.015 or one.marginal for error_s, one in zip(errors_s, found, strict=True))


@pytest.mark.parametrize("hz", [50, 100, 120, 700])
def test_ripple_larger_than_the_alert_and_daylight_do_not_move_it(hz):
    found = find(lit(Icon().shown(T, 3.0), 3 * np.sin(2 * np.pi * hz * T), 2 * np.sin(0.8 * T)))
    assert found.refined_s == pytest.approx(Icon().reaches_s(3.0), abs=1e-3)


def test_the_first_of_many_quick_blinks():
    icon = Icon(on_s=0.1, off_s=0.1, flashes=28)
    assert find(lit(icon.shown(T, 0.4))).refined_s == pytest.approx(icon.reaches_s(0.4), abs=1e-3)


def test_an_ac_coupled_sensor():
    on, off = (np.where(at_s < T, np.exp(-np.abs(T - at_s) / 0.2), 0) for at_s in (1.0, 3.0))
    assert find(lit(on - off)).refined_s == pytest.approx(1.0, abs=1e-3)
    assert find(lit(on - off), search_s=(2, 6)).refined_s == pytest.approx(1.0, abs=1e-3)
    assert find(lit(on - off), search_s=(3.5, 6)).state == "none"


NO_ALERT = {
    "noise": 0 * T,
    "daylight": 1.5 * np.sin(1.3 * T),
    "shadow": -shadow(T, 2, 0.15, 0.5),
    "quick shadow": -np.exp(-0.5 * ((T - 3) / 0.04) ** 2),
    "glint": shadow(T, 2, 0.25, 0.3),
    "spikes": 6.0 * ((np.abs(T - 2) < 0.1) & (T % 0.023 < 0.002)),
    "mains burst": 5 * shadow(T, 2, 0.04, 0.1) * (1 + np.sin(2 * np.pi * 60 * T)),
    "pps crosstalk": 1.0 * (T % 1 < 0.001),
    "aliased pwm": 1.0 * (T * 500.05 % 1 < 0.37),
}


@pytest.mark.parametrize("name", NO_ALERT)
@pytest.mark.parametrize("icon", [None, Icon(), Icon(polarity=-1)])
def test_no_alert(name, icon):
    assert find(lit(NO_ALERT[name]), icon and model_of(icon)).state == "none"


def test_drift_through_a_quiet_converter_is_no_alert():
    assert find(np.round(100 + 4 * np.sin(T))).state == "none"


def test_neither_side_of_a_hard_shadow_is_the_learned_brightening():
    x = lit(-0.5 * shadow(T, 1, 0.01, 0.4))
    assert find(x, model_of(Icon())).state == "none"
    assert find(x + Icon().shown(T, 4.0), model_of(Icon())).refined_s == pytest.approx(4.0, abs=2e-3)


@pytest.mark.parametrize(("size", "marginal"), [(0.3, True), (0.1, False)])
def test_a_neighbouring_icon_is_passed_over_with_a_remark_unless_it_is_faint(size, marginal):
    found = find(
        lit(size * Icon(on_s=0.4).shown(T, 1.0), Icon().shown(T, 4.0), noise=0.005), model_of(Icon())
    )
    assert (found.refined_s, found.marginal) == (pytest.approx(4.0, abs=2e-3), marginal)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("learned", [False, True])
class TestSearchWindow:
    @pytest.fixture
    def model(self, polarity, learned):
        return model_of(Icon(polarity)) if learned else None

    def test_an_earlier_alert_does_not_mask_one_inside(self, polarity, model):
        x = lit(Icon(polarity, on_s=1.0).shown(T, 0.5), Icon(polarity).shown(T, 4.0))
        assert find(x, model, search_s=(2, 5.5)).refined_s == pytest.approx(4.0, abs=2e-3)

    def test_switching_off_is_no_alert(self, polarity, model):
        assert find(lit(Icon(polarity).shown(T, 0.5)), model, search_s=(2.1, 5.5)).state == "none"

    @pytest.mark.parametrize(("on_s", "flashes"), [(2.0, 1), (9.0, 1), (0.3, 6)])
    def test_an_alert_still_showing_keeps_its_onset(self, polarity, model, on_s, flashes):
        x = lit(Icon(polarity, on_s=on_s, off_s=0.3, flashes=flashes).shown(T, 0.5))
        assert find(x, model, search_s=(2.1, 5.5)).refined_s == pytest.approx(0.5, abs=2e-3)

    @pytest.mark.parametrize(("end_s", "state"), [(5.59, "none"), (5.61, "detected")])
    def test_the_end_of_the_window(self, polarity, model, end_s, state):
        assert find(lit(Icon(polarity).shown(T, 5.6)), model, search_s=(2, end_s)).state == state


FAULTS = {
    "flat": np.full(len(T), 1.2),
    "zero": 0 * T,
    "last bit": np.random.default_rng(0).integers(0, 2, len(T)) * 1.5e-4,
    "railed": np.full(len(T), 5.0),
    "missing": np.full(len(T), np.nan),
    "hole": np.where(np.abs(T - 3) < 0.2, np.nan, lit()),
    "freezes": np.where(T > 3, 2.0, lit()),
    "drops out": np.where(T > 3, 0.0, lit()),
    "shorts to the rail": np.where(T > 3, 5.0, lit()),
    "comes back": np.where(np.abs(T - 3) < 0.5, 0.0, lit()),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("learned", [False, True])
def test_a_faulty_sensor_is_neither_an_alert_nor_none(name, learned):
    found = find(FAULTS[name], model_of(Icon()) if learned else None, search_s=(1, 5.5), rails=RAILS)
    assert found.state == "sensor_fault"
    assert found.detail


@pytest.mark.parametrize("x", [lit() - 2, np.where(T > 3, lit() - 2, lit()), lit() + 30, lit(noise=3)])
def test_a_background_far_from_the_samples_is_a_fault(x):
    assert find(x, model_of(Icon())).state == "sensor_fault"


@pytest.mark.parametrize("gain", [0.05, 0.3, 5, 1000])
def test_another_gain_alone_is_no_fault(gain):
    assert find(gain * lit(), model_of(Icon())).state == "none"


def test_missing_samples():
    x = lit(Icon().shown(T, 3.0))
    x[::997] = np.nan
    x[20000:22000] = np.inf
    assert find(x).refined_s == pytest.approx(3.0005, abs=1e-3)
    x[11960:12040] = np.nan
    found = find(x)
    assert found.marginal
    assert abs(found.refined_s - 3.0005) < found.uncertainty_s


def test_a_clipped_alert_is_marginal():
    found = find(np.minimum(lit(6 * BLINKING.shown(T, 2.0)), 5.0), rails=RAILS)
    assert (found.state, found.marginal) == ("detected", True)


def test_the_alert_may_be_on_any_channel():
    both = np.stack([0 * T, lit(Icon().shown(T, 2.0))], axis=1)
    assert find(both).refined_s == pytest.approx(2.0, abs=2e-3)
    assert learn(both)[0].channel == 1


def test_learning_a_darkening_blink():
    icon = Icon(polarity=-1, rise_s=0.02, on_s=0.3, off_s=0.2, flashes=4)
    model, onset_s, snr_db, notes = learn(lit(0.8 * icon.shown(T, 1.5)))
    assert (model.polarity, notes) == (-1, [])
    assert (model.level, model.background, model.on_s, model.off_s) == pytest.approx(
        (0.8, 2, 0.3, 0.2), abs=0.02
    )
    assert model.rise_s == pytest.approx(0.02, rel=0.15)
    assert onset_s == pytest.approx(icon.reaches_s(1.5), abs=1e-3)
    assert snr_db > 30
    assert msgspec.json.decode(msgspec.json.encode(model), type=light.LightModel) == model
    assert dict(light.describe(model))["Pattern"] == "blinks, 0.30 s on and 0.20 s off"


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(
    ("curve", "rise_s"), [("ramp", 0.13), ("ramp", 0.32), ("cosine", 0.24), ("exponential", 0.2)]
)
def test_an_icon_that_fades_in_is_sure_only_with_a_sample(polarity, curve, rise_s):
    icon = Icon(polarity, rise_s, curve)
    x = lit(icon.shown(T, 3.0))
    found = find(x, model_of(icon))
    assert not found.marginal
    assert found.refined_s == pytest.approx(icon.reaches_s(3.0), abs=5e-3)
    assert found.standard_s == pytest.approx(icon.reaches_s(3.0, 0.5), abs=5e-3)
    assert find(x).marginal


def test_a_fade_in_is_not_timed_on_its_sudden_end():
    x = lit(Icon(rise_s=0.3, curve="ramp", on_s=9).shown(T, 2.0) * (T < 4))
    assert learn(x)[1] == pytest.approx(2.0375, abs=0.01)
    assert find(x).refined_s == pytest.approx(2.0375, abs=0.01)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("share", [0.02, 0.05])
def test_a_change_of_color_on_a_lit_icon(polarity, share):
    icon = Icon(polarity, pwm_hz=213, duty=0.5, sensor_hz=700)

    def scene(start_s, seed):
        return lit(icon.backlight(T), share * icon.shown(T, start_s), noise=0.002, seed=seed)

    model = learn(scene(1.0, 1))[0]
    assert answer(scene(3.0, 2), model) == (pytest.approx(icon.reaches_s(3.0), abs=5e-3), False)
    assert answer(scene(9.0, 3), model) == (None, False)


def white(from_s, to_s=9.0):
    return Icon(on_s=to_s - from_s).shown(T, from_s)


@pytest.mark.parametrize("gain", [1, 0.2])
@pytest.mark.parametrize("span_s", [(2, 9), (-1, 3), (1, 4)])
def test_an_icon_that_only_tracks_is_plainly_no_alert(span_s, gain):
    assert answer(gain * lit(white(*span_s)), model_of(BLINKING)) == (None, False)


@pytest.mark.parametrize("polarity", [1, -1])
def test_an_icon_that_turns_white_is_timed_when_it_blinks(polarity):
    x = lit(white(1.0), polarity * BLINKING.shown(T, 3.0))
    assert answer(x, model_of(BLINKING)) == (pytest.approx(3.0, abs=2e-3), False)
    assert answer(x) == (pytest.approx(3.0, abs=2e-3), True)
    model, onset_s, *_ = learn(x)
    assert (onset_s, model.on_s, model.off_s) == pytest.approx((3.0, 0.25, 0.25), abs=0.01)


def test_a_lasting_change_is_the_alert_where_the_sample_shows_one():
    assert answer(lit(white(3.0)), model_of(Icon(on_s=9))) == (pytest.approx(3.0, abs=2e-3), False)
    red = Icon(polarity=-1, on_s=9)
    tracking, model = 3 * white(1.0, 5.0), learn(lit(3, red.shown(T, 1.0), seed=9))[0]
    assert answer(lit(tracking, red.shown(T, 3.0)), model) == (pytest.approx(3.0, abs=2e-3), False)
    assert answer(lit(tracking), model)[0] is None


@pytest.mark.parametrize(
    "shown",
    [
        Icon(on_s=0.25).shown(T, 3.0),
        Icon(on_s=0.6, off_s=0.6, flashes=3).shown(T, 3.0),
        0.2 * BLINKING.shown(T, 3.0),
    ],
    ids=["one flash", "another rhythm", "a fifth of the level"],
)
def test_an_alert_that_is_not_quite_the_samples_is_marginal(shown):
    assert answer(lit(shown), model_of(BLINKING)) == (pytest.approx(3.0, abs=2e-3), True)


@pytest.mark.parametrize(
    "shown",
    [Icon(on_s=0.07).shown(T, 3.0), Icon(rise_s=0.25).shown(T, 3.0), 0.04 * Icon().shown(T, 3.0)],
    ids=["brief", "slow", "weak"],
)
def test_a_clear_change_the_samples_way_is_never_a_plain_none(shown):
    assert find(lit(shown, noise=0.002), model_of(Icon())).marginal


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("rise_s", [0, 0.01, 0.02])
@pytest.mark.parametrize("on_s", [0.07, 0.1, 0.13])
def test_a_single_brief_flash_without_a_sample_is_never_a_plain_none(polarity, rise_s, on_s):
    assert answer(lit(Icon(polarity, rise_s, on_s=on_s).shown(T, 3.0))) != (None, False)


def test_a_change_far_quicker_than_the_samples_is_never_a_plain_none():
    assert find(lit(Icon(rise_s=0, on_s=0.4).shown(T, 3.0)), model_of(Icon(rise_s=0.08))).marginal


@pytest.mark.parametrize(("polarity", "start_s"), [(-1, 3.0), (-1, 5.0), (1, -0.5)])
def test_a_shadow_is_never_surely_the_learned_fade(polarity, start_s):
    model = learn(lit(Icon(polarity, 0.2, "cosine", on_s=9).shown(T, 2.5), seed=9))[0]
    onset_s, marginal = answer(lit(-shadow(T, start_s, 0.34, 0.9)), model)
    assert onset_s is None or marginal


def test_two_shadows_at_the_end_are_no_blinking():
    assert find(lit(-shadow(T, 3, 0.3, 0.55), -shadow(T, 4.8, 0.3, 0.55))).state == "none"


def test_a_small_blinking_on_a_white_icon_is_what_is_learned():
    assert learn(lit(20 * white(1.0), BLINKING.shown(T, 3.0)))[1] == pytest.approx(3.0, abs=2e-3)


def test_a_change_too_late_to_show_whether_it_blinks_is_marginal():
    assert answer(lit(white(5.8)), model_of(BLINKING)) == (pytest.approx(5.8, abs=2e-3), True)


def test_a_first_flash_hidden_by_interference_is_marginal():
    burst = 8 * shadow(T, 2.93, 0.04, 0.06) * (1 + np.sin(2 * np.pi * 60 * T))
    assert find(lit(BLINKING.shown(T, 3.0), burst), model_of(BLINKING)).marginal


@needs_shared
@pytest.mark.parametrize(("name", "onset_s"), [("only-tracks", None), ("tracks-then-blinks", 5.0)])
def test_the_shared_icon_cases(name, onset_s):
    (rate_hz, sample), (_, x) = (
        wavfile.read(DATA.parent / f"cases/alerts/icon-{one}.wav") for one in ("sample", name)
    )
    model = light.learn(sample[:, None] / 32768, rate_hz, discrete=False, rails=(-1, 1))[0]
    assert answer(x / 32768, model, rate_hz=rate_hz) == (pytest.approx(onset_s, abs=5e-3), False)


@pytest.mark.parametrize(
    ("x", "rails", "cause"),
    [
        (lit(), RAILS, "no alert"),
        (0 * T, RAILS, "no alert"),
        (lit()[:20], RAILS, "shorter"),
        (lit(0.008 * Icon(rise_s=0).shown(T, 2.0)), RAILS, "too weak"),
        (np.minimum(lit(4 * Icon().shown(T, 2.0)), 5.0), RAILS, "clipped"),
        (np.minimum(lit(4 * Icon().shown(T, 2.0)), 3.3), None, "clipped"),
    ],
)
def test_a_bad_sample_is_refused(x, rails, cause):
    with pytest.raises(SampleError, match=cause):
        learn(x, rails)


@pytest.mark.parametrize("text", ['"level":0', '"level":1,"colour":1', '"level":1,"rise_s":-1'])
def test_a_stored_model_is_checked(text):
    with pytest.raises(msgspec.ValidationError):
        msgspec.json.decode('{"polarity":1,' + text + "}", type=light.LightModel)


def test_the_trace_crosses_its_threshold_at_the_standard_onset():
    x = lit(Icon(polarity=-1, pwm_hz=400, duty=0.5).shown(T, 3.0), 0.3 * T, np.sin(754 * T))
    found = find(x)
    trace = light.trace(x[:, None], RATE_HZ, None, found, discrete=False, threshold=0.5)
    assert np.argmax(trace.values > trace.threshold) / trace.rate_hz == pytest.approx(
        found.standard_s, abs=0.005
    )
    assert np.abs(trace.values[:2900]).max() < 0.2
    assert trace.values.max() == pytest.approx(1, abs=0.1)


@settings(max_examples=60, deadline=None)
@given(
    levels=st.lists(st.sampled_from([0.0, 1.0, -1.0, 0.3, 1e-9, 1e9, np.nan]), max_size=12),
    piece_s=st.sampled_from([0.003, 0.03, 0.07, 0.2]),
    rate_hz=st.sampled_from([250.0, 374.0, 1000.0, 5000.0]),
    noise=st.sampled_from([0, 0.02]),
    discrete=st.booleans(),
)
@pytest.mark.filterwarnings("error")
def test_any_signal_gets_a_well_formed_answer(levels, piece_s, rate_hz, noise, discrete):
    x = np.repeat(levels, math.ceil(piece_s * rate_hz))
    x = (x + noise * np.random.default_rng(0).standard_normal(len(x)))[:, None]
    try:
        model = light.learn(x, rate_hz, discrete=discrete, rails=None)[0]
        assert msgspec.json.decode(msgspec.json.encode(model), type=light.LightModel) == model
    except SampleError:
        model = None
    found = light.find(x, rate_hz, model, discrete=discrete, search_s=None, rails=None, threshold=0.5)
    if found.state == "detected":
        assert 0 <= found.refined_s <= found.standard_s <= len(x) / rate_hz
        assert 0 < found.uncertainty_s < 1
    assert np.isfinite(light.trace(x, rate_hz, model, found, discrete=discrete, threshold=0.5).values).all()


@needs_shared
def test_the_listed_onsets_of_the_real_photodiode():
    errors_s = light_cases.photodiode_errors_s()
    assert len(errors_s) == 10
    assert np.abs(errors_s).max() < 0.002


@needs_shared
def test_the_whole_photodiode_trace_through_a_window():
    rate_hz = light_cases.PHOTODIODE_HZ
    for onset in light_cases.LISTED_ONSETS[:3]:
        found = find(light_cases.photodiode(), rate_hz=rate_hz, search_s=(onset / rate_hz - 2, 199))
        assert found.refined_s == pytest.approx(onset / rate_hz, abs=0.002)


@needs_shared
@pytest.mark.parametrize("stretch", [(7000, 21600), (179400, 199800)])
def test_the_photodiodes_spike_bursts_are_no_alert(stretch):
    assert find(light_cases.photodiode()[slice(*stretch)], rate_hz=light_cases.PHOTODIODE_HZ).state == "none"


def test_a_blinking_icon_whose_first_flash_is_dimmed_is_not_timed_on_the_second_in_silence():
    x = lit(BLINKING.shown(T, 2.0) * np.where(T < 2.4, 0.5, 1))
    for model in (None, model_of(BLINKING)):
        at_s, marginal = answer(x, model)
        assert marginal or at_s == pytest.approx(2.0, abs=0.005)


def test_a_fade_to_dark_without_a_sample_is_no_plain_none():
    assert answer(lit(Icon(polarity=-1, rise_s=0.2, curve="cosine", on_s=0.7).shown(T, 2.0)))[1]


def test_a_shadow_just_after_the_icon_turned_gray_makes_no_flash_of_that():
    dark = Icon(polarity=-1, on_s=0.2, off_s=0.2, flashes=4)
    gray = Icon(polarity=-1, on_s=99).shown(T, 2.0)
    assert answer(lit(gray, -0.7 * shadow(T, 1.0, 0.25, 1.1)), model_of(dark)) == (None, False)


def test_a_fade_that_is_far_slower_than_its_onset_can_bear_is_marginal():
    slow = Icon(rise_s=0.45, curve="ramp", on_s=99)
    assert "standard onset" in find(lit(slow.shown(T, 2.0)), model_of(slow)).detail


def test_a_steady_icon_long_before_a_blinking_one_is_not_passed_over_in_silence_without_a_sample():
    assert answer(lit(Icon(on_s=0.8).shown(T, 0.8), BLINKING.shown(T, 3.4)))[1]


def test_one_flash_that_is_cut_short_and_fades_out_is_no_plain_none():
    flash = Icon(on_s=99).shown(T, 2.0) * (1 - shadow(T, 2.3, 0.25, 99))
    assert answer(lit(flash), model_of(Icon(on_s=0.8, off_s=0.5, flashes=3)))[1]


@pytest.mark.parametrize("on_s", [0.12, 0.13, 0.14])
def test_the_level_of_short_flashes_is_learned(on_s):
    model = model_of(Icon(rise_s=0.038, curve="gaussian", on_s=on_s, off_s=0.14, flashes=5))
    assert model.level == pytest.approx(1, abs=0.1)
    assert model.rise_s == pytest.approx(0.038, abs=0.02)


def test_an_icon_that_fades_in_and_out_is_learned_from_a_sensor_that_still_settles():
    icon, t = Icon(-1, 0.28, "ramp", on_s=0.55, off_s=0.55, flashes=3), T[: round(5 * RATE_HZ)]
    model = learn(lit(icon.shown(t, 1.3), -16 * np.exp(-t / 2.5), t=t))[0]
    assert (model.polarity, model.on_s, model.off_s) == pytest.approx((-1, 0.55, 0.55), abs=0.05)


def test_a_shadow_that_ends_before_the_blinking_hides_no_flash():
    x = lit(BLINKING.shown(T, 3.0), -shadow(T, 1.7, 0.15, 0.8))
    assert answer(x, model_of(BLINKING)) == (pytest.approx(3.0, abs=0.003), False)


def test_a_large_burst_that_dies_away_is_plainly_no_alert():
    burst = 100 * (T > 3) * np.minimum(1, np.exp((3.09 - T) / 0.02))
    assert answer(lit(burst), model_of(Icon(on_s=0.3, off_s=0.3, flashes=4))) == (None, False)


def test_a_fade_that_is_measured_as_a_ragged_switching_is_no_plain_none(monkeypatch):
    monkeypatch.setitem(light_rows.FIRST, "develop", 1465)
    (case,) = next(row for row in light_rows.ROWS if row.name == "Icon fades in").cases("develop", 1)
    model = light.learn(case.sample, case.rate_hz, discrete=False, rails=None)[0]
    assert case.onset_s and answer(case.signal, model, rate_hz=case.rate_hz) != (None, False)
