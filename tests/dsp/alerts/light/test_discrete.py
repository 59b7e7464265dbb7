"""On/off alert lines."""

import numpy as np
import pytest

from dsp.alerts import light
from dsp.alerts.types import SampleError

RATE_HZ = 16000.0
T = np.arange(round(5 * RATE_HZ)) / RATE_HZ
NOISE = 0.01 * np.random.default_rng(0).standard_normal(len(T))


def on(start_s, length_s):
    return 1.0 * ((start_s <= T) & (start_s + length_s > T))


def find(x, model=None, search_s=None, rate_hz=RATE_HZ):
    return light.find(
        x[:, None], rate_hz, model, discrete=True, search_s=search_s, rails=(-5, 5), threshold=0.5
    )


def learn(x):
    return light.learn(x[:, None], RATE_HZ, discrete=True, rails=(-5, 5))[0]


@pytest.mark.parametrize(("idle", "active"), [(0, 5), (5, 0), (0.2, 3.3), (0, -1)])
@pytest.mark.parametrize("length_s", [0.01, 1.0, 9.0])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_switching_is_timed_to_a_sample(idle, active, length_s, noise):
    x = np.clip(idle + (active - idle) * on(2.0, length_s) + noise * NOISE, -5, 5)
    for model in (None, learn(x)):
        found = find(x, model)
        assert (found.standard_s, found.refined_s) == pytest.approx((2.0, 2.0), abs=1 / RATE_HZ)
        assert not found.marginal


@pytest.mark.parametrize("step", [16, 64])
def test_slow_loggers(step):
    found = find((on(2.0013, 0.5) + NOISE)[::step], rate_hz=RATE_HZ / step)
    assert abs(found.refined_s - 2.0013) <= found.uncertainty_s <= step / RATE_HZ


def test_a_filtered_line():
    found = find(4 * (1 - np.exp(-np.maximum(T - 2, 0) / 0.004)) + NOISE)
    assert found.refined_s == pytest.approx(2 - 0.004 * np.log(0.9), abs=1e-4)
    assert found.standard_s == pytest.approx(2 + 0.004 * np.log(2), abs=1e-4)


def test_the_first_contact_of_a_bouncing_relay_counts():
    x = on(2.0, 0.0004) + on(2.002, 0.001) + on(2.006, 0.002) + on(2.009, 1.0) + on(3.011, 0.001)
    assert find(4 * x + NOISE).refined_s == pytest.approx(2.0, abs=1e-4)
    assert find(4 * x + NOISE, search_s=(3.1, 5)).state == "none"


def test_glitches_are_no_alert_and_do_not_move_one():
    x = NOISE.copy()
    x[[100, 9000, 31900, 50000]] = 5.0
    assert find(x).state == "none"
    assert find(x + 3 * on(2.0, 0.5)).refined_s == pytest.approx(2.0, abs=1e-4)


@pytest.mark.parametrize(
    "x", [0 * T, 0 * T + 5, NOISE, 0.3 * np.sin(314 * T), 0.2 * T + NOISE, 0.02 * on(2, 1)]
)
def test_a_quiet_line_is_none(x):
    assert find(x).state == "none"
    with pytest.raises(SampleError, match="no alert"):
        learn(x)


def test_crosstalk_far_below_the_learned_swing_is_no_alert():
    assert find(0.15 * on(2, 1) + NOISE, learn(4 * on(1, 1) + NOISE)).state == "none"


def test_a_line_that_rests_at_its_active_level_is_a_fault():
    rising, falling = learn(4 * on(1, 1) + NOISE), learn(4 - 4 * on(1, 1) + NOISE)
    assert (find(NOISE, rising).state, find(4 + NOISE, falling).state) == ("none", "none")
    assert (find(4 + NOISE, rising).state, find(NOISE, falling).state) == ("sensor_fault", "sensor_fault")


def test_the_search_window():
    x = 4 * (on(0.5, 0.5) + on(3.0, 0.2) + on(3.4, 0.2) + on(3.8, 0.2))
    assert find(x, search_s=(1.5, 5)).refined_s == pytest.approx(3.0, abs=1e-4)
    assert find(x, search_s=(3.7, 5)).refined_s == pytest.approx(3.0, abs=1e-4)
    assert find(x, search_s=(1.5, 2.9)).state == "none"


def test_a_recording_that_opens_with_the_line_on():
    x = 4 * (on(0, 1.0) + on(3.0, 0.5))
    assert find(x, learn(4 * on(1, 1))).refined_s == pytest.approx(3.0, abs=1e-4)


def test_the_trace_runs_from_zero_to_one():
    x = (4 - 4 * on(2, 1) + NOISE)[:, None]
    trace = light.trace(x, RATE_HZ, None, find(x[:, 0]), discrete=True, threshold=0.5)
    assert trace.values[[1000, 1998, 2002, 2500, 4000]] == pytest.approx([0, 0, 1, 1, 0], abs=0.01)
