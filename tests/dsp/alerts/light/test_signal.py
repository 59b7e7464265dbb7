"""What is taken out of the light before edges are sought, and what must stay."""

import numpy as np
import pytest

from dsp.alerts.light.signal import prepare
from tests.bench.onsets.light_cases import Icon

RATE_HZ = 2000.0
T = np.arange(round(8 * RATE_HZ)) / RATE_HZ
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
FLICKER = 10 * np.sin(2 * np.pi * 400 * T)


def smoothed(x):
    channel = prepare(20 + NOISE + x, RATE_HZ)
    return np.interp(T, np.arange(len(channel.smooth)) / channel.smooth_hz, channel.smooth) - 20


@pytest.mark.parametrize("beat_hz", [3.1, 7.0, 19.5])
def test_a_harmonic_of_the_backlight_that_aliases_to_a_beat_is_taken_out(beat_hz):
    step = 1.0 * (T > 4)
    left = smoothed(FLICKER + 0.4 * np.sin(2 * np.pi * (RATE_HZ + beat_hz) * T) + step) - step
    assert np.abs(left[(T > 0.05) & (T < 7.95) & (np.abs(T - 4) > 0.05)]).max() < 0.1


@pytest.mark.parametrize(("on_s", "rise_s"), [(0.1, 0.04), (0.12, 0.002), (0.25, 0.04), (0.5, 0.3)])
def test_an_icon_that_blinks_throughout_is_not_taken_for_a_beat(on_s, rise_s):
    shown = Icon(rise_s=rise_s, curve="ramp", on_s=on_s, off_s=on_s, flashes=40).shown(T, 0.3)
    assert np.ptp(smoothed(FLICKER + shown)[T > 1]) == pytest.approx(1, abs=0.1)
    assert np.abs(smoothed(FLICKER + shown)[T < 0.25]).max() < 0.1


def test_a_burst_of_spikes_with_gaps_in_it_is_taken_out():
    spikes = sum(5.0 * (np.abs(T - at_s) < 0.001) for at_s in 3.006 + 0.012 * np.array([0, 1, 3, 4, 6, 7]))
    assert np.abs(smoothed(spikes)).max() < 0.05
