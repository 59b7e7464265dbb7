"""The simulated track has what misleads a detector on a real one, and the box sees through it."""

import numpy as np
import pytest

from appliance.sim import site
from appliance.sim.cabin import Cabin
from tests.harness import Bench

RATE_HZ = 16_000


def added_volts(arrange, channel):
    quiet, busy = Cabin(0.0, seed=1), Cabin(0.0, seed=1)
    arrange(busy)
    return np.subtract(*(one.volts(0.0, 1 / RATE_HZ, 3 * RATE_HZ, (channel,))[:, 0] for one in (busy, quiet)))


def test_the_tire_strikes_the_dots_while_its_tread_covers_them():
    t = np.arange(0, 4, 0.01)
    hits_s = site.dot_hits_s(t, 20 * t, 1 - 0.5 * t)
    assert np.diff(hits_s) == pytest.approx(1.22 / 20)
    assert (hits_s[0], hits_s[-1]) == pytest.approx((2.05, 2.63), abs=0.04)


def test_dots_shake_the_wheel_and_tracking_lights_the_icon():
    shaking = np.abs(added_volts(lambda cabin: cabin.roll_over_dots(np.array([1.0, 1.06])), 6))
    assert (shaking[:RATE_HZ].max(), shaking[2 * RATE_HZ :].max()) == (0, 0)
    assert shaking.max() > 0.04
    light = added_volts(lambda cabin: cabin.track(1.0, 2.0), 2)
    assert light[RATE_HZ // 2 :: RATE_HZ] == pytest.approx([0, 0.45, 0], abs=1e-6)


def test_the_chime_has_a_soft_note_and_then_a_loud_one():
    sound = added_volts(lambda cabin: cabin.play("audible", 1.0), 3)
    first, second = sound[RATE_HZ : RATE_HZ * 5 // 4], sound[RATE_HZ * 5 // 4 : RATE_HZ * 3 // 2]
    assert [4 * np.abs(np.fft.rfft(note)).argmax() for note in (first, second)] == pytest.approx(
        [1650, 1240], abs=4
    )
    assert 0 < first.max() < 0.5 * second.max()


def test_none_of_them_is_taken_for_an_alert_or_moves_one(tmp_path):
    with Bench(tmp_path) as bench:
        scripts = bench.script("botts", "left", alert_m=None), bench.script("botts", "right", alert_m=-0.1)
        silent, warned = (run.judgement for run in bench.drive(*scripts))
        truth = bench.demo.truths[-1]
    assert {(alert.state, alert.marginal) for alert in silent.alerts.values()} == {("none", False)}
    assert set(warned.alerts) == {"audible", "haptic", "visual"}
    for kind, alert in warned.alerts.items():
        assert alert.used.gps_s == pytest.approx(truth.alerts[kind][0], abs=0.04), kind
        assert not alert.marginal, alert.detail
