"""The box finds the alerts in the first runs by itself, and tells them from the road."""

import numpy as np
import pytest

from appliance.day import rejudging
from appliance.day.learning import USUAL_CHANNELS
from appliance.day.recurring import find_alerts
from appliance.errors import InputError
from tests.appliance.day.test_day import forget_alerts, next_text
from tests.bench.offers import GATE_M, LENGTH_S, STEER_S, departure, icon
from tests.bench.onsets.sound_cases import voice
from tests.dsp.alerts.signals import beeps, burst, cabin, wheel

RATE_HZ = 1000


def offer_of(bench):
    bench.desk.overview()
    bench.desk.offers.wait(120)
    return bench.desk.overview()["offer"]


def test_two_runs_give_an_offer_and_one_tap_makes_them_count(bench):
    forget_alerts(bench)
    test_id, offers = bench.stored.test.id, bench.desk.offers
    bench.drive(bench.script("botts", alert_m=0.25))
    assert offer_of(bench) is None
    bench.drive(bench.script(departure="right", alert_m=0.1))
    offer = offer_of(bench)
    assert [(one.kind, one.runs) for one in offer.found] == [
        (k, [1, 2]) for k in ("audible", "haptic", "visual")
    ]
    assert offer.found[0].distances_m == pytest.approx([0.25, 0.1], abs=0.01)
    assert next_text(bench).startswith("Accept the alerts")
    assert not bench.stored.setup.alerts

    for number, kinds in ((offer.number + 1, ["audible"]), (offer.number, ["discrete"]), (offer.number, [])):
        with pytest.raises(InputError):
            offers.accept(test_id, number, kinds)
    offers.accept(test_id, offer.number, ["audible", "visual"])
    bench.desk.tasks.wait(120)
    assert [alert.kind for alert in bench.stored.setup.alerts] == ["audible", "visual"]
    judged = [run.judgement for run in bench.stored.runs]
    assert [(one.result, one.marginal) for one in judged] == [("pass", False)] * 2
    assert [one.distance_m for one in judged] == pytest.approx([0.25, 0.1], abs=0.01)
    assert (rejudging.outdated_runs(bench.stored), offer_of(bench)) == ([], None)
    with pytest.raises(InputError, match="gone"):
        offers.accept(test_id, offer.number, ["haptic"])


def at_s(distance_m, lateral_mps):
    return STEER_S + (GATE_M - distance_m) / lateral_mps


def found_in(marking, *signals_of):
    """Each function gives one run's signals from the time at which the tire is at a distance."""
    runs = []
    for number, (lateral_mps, signals) in enumerate(zip((0.45, 0.55, 0.5), signals_of, strict=False)):
        own = signals(lambda distance_m, speed=lateral_mps: at_s(distance_m, speed), number)
        runs.append(departure(number, marking, lateral_mps, own, RATE_HZ))
    found = find_alerts(runs, {kind: USUAL_CHANNELS[kind] for kind in own})
    return {kind: [round(seen.distance_m, 1) for seen in one.sightings] for kind, one in found.items()}


def shaking(*things):
    """Things are (distance, frequency, size)."""

    def signals(when, seed):
        events = [(when(at_m), size * burst(hz, 0.6, 0.02, RATE_HZ)) for at_m, hz, size in things]
        return {"haptic": wheel(LENGTH_S, *events, rate_hz=RATE_HZ, seed=seed)}

    return signals


def test_what_starts_on_the_dots_is_offered_only_from_a_painted_line():
    late = shaking((-0.1, 45, 1))
    assert found_in("botts", late, late) == {}
    assert found_in("solid", late, late) == {"haptic": [-0.1, -0.1]}


def test_an_alert_is_found_before_louder_dots():
    both = shaking((0.4, 45, 1), (0.0, 33, 3))
    assert found_in("botts", both, both) == {"haptic": [0.4, 0.4]}


def test_what_does_not_come_back_at_one_distance_is_not_offered():
    assert found_in("solid", shaking((0.2, 45, 1)), shaking()) == {}
    assert found_in("solid", shaking((0.6, 45, 1)), shaking((-0.6, 45, 1))) == {}
    missed_once = found_in("solid", shaking((0.2, 45, 1)), shaking(), shaking((0.3, 45, 1)))
    assert missed_once == {"haptic": [0.2, 0.3]}


def test_what_stays_at_one_spot_of_the_track_is_not_offered():
    def joint(when, seed):
        return shaking((0, 45, 1))(lambda _: 6.0, seed)

    assert found_in("solid", joint, joint) == {}


def light(blinks_m=None, lost_m=None, others=lambda *_: {}):
    def signals(when, seed):
        blinks_s, lost_s = blinks_m and when(blinks_m), when(lost_m) if lost_m else np.inf
        return {
            "visual": icon(np.random.default_rng(seed), RATE_HZ, 3.5, blinks_s, lost_s),
            **others(when, seed),
        }

    return signals


def test_an_icon_that_tracks_the_lane_is_offered_only_for_its_blinking():
    assert found_in("solid", light(), light()) == {}
    assert found_in("solid", *[light(blinks_m=0.2, lost_m=-0.7)] * 2) == {"visual": [0.2, 0.2]}
    assert found_in("solid", *[light(lost_m=-0.6, others=shaking((0.3, 45, 1)))] * 2) == {
        "haptic": [0.3, 0.3]
    }


def test_the_light_tells_where_to_listen_among_louder_sounds():
    def run(number, lateral_mps):
        warns_s, rng = at_s(0.2, lateral_mps), np.random.default_rng(number)
        tones = [(t, 3 * burst(rng.uniform(600, 1200), 0.4, 0.01, 8000)) for t in (1.8, 3.3, 7.2, 8.6)]
        sound = cabin(LENGTH_S, *tones, (warns_s, beeps(rate_hz=8000)), rate_hz=8000, seed=number)
        signals = {"audible": sound, "visual": icon(rng, 8000, 0.5, warns_s)}
        return departure(number, "solid", lateral_mps, signals, 8000)

    found = find_alerts([run(1, 0.45), run(2, 0.55)], {"audible": (3,), "visual": (2,)})
    assert found["audible"].learned.profile.frequency_hz == pytest.approx(1650, abs=10)


def test_a_start_that_talk_leaves_unclear_in_each_run_is_learned_from_both():
    chime = np.concatenate([0.35 * burst(880, 0.25, 0.004), burst(1175, 0.4, 0.004)])
    runs = []
    for number, lateral_mps in enumerate((0.45, 0.55)):
        talk = voice(np.random.default_rng(20 + number), round(LENGTH_S * 16_000))
        x = cabin(
            LENGTH_S, (at_s(0.3, lateral_mps), chime), (0.0, 0.45 * talk), hz=1175, seed=number, snr_db=30
        )
        runs.append(departure(number, "solid", lateral_mps, {"audible": x}))
    found = find_alerts(runs, {"audible": USUAL_CHANNELS["audible"]})["audible"]
    profile = found.learned.profile
    assert (profile.frequency_hz, profile.start) == (pytest.approx(880, abs=5), "noisy")
    assert [seen.distance_m for seen in found.sightings] == pytest.approx([0.3, 0.3], abs=0.005)
