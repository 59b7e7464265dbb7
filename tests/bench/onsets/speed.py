"""The cost of judging a 20 s run at 16 kS/s, beside the standard filter over its four channels."""

import time

import numpy as np
from scipy.signal import ellip, sosfiltfilt

from dsp.alerts.detect import find_alert, learn
from dsp.alerts.profile import bare_profile
from tests.dsp.alerts.signals import RATE_HZ, beeps, burst, cabin, wheel


def _light(length_s, at_s):
    t = np.arange(length_s * RATE_HZ) / RATE_HZ
    noise = 0.005 * np.random.default_rng(0).standard_normal(len(t))
    return (
        1
        + 0.3 * np.clip((t - at_s) / 0.005, 0, 1) * (t < at_s + 1)
        + 0.02 * np.sin(2 * np.pi * 120 * t)
        + noise
    )[:, None]


def _scenes(length_s, at_s, snr_db):
    motor = burst(22, 0.8, 0.04)
    return {
        "audible": cabin(length_s, (at_s, beeps()), snr_db=snr_db),
        "haptic": wheel(length_s, (at_s, motor), rate_hz=RATE_HZ, hz=22, snr_db=snr_db),
        "visual": _light(length_s, at_s),
    }


def times_ms():
    """Least CPU time of nine turns: the plain filter, then all three kinds with and without samples."""
    run = _scenes(20, 15.0, 20)
    four = np.hstack([run["audible"], run["haptic"]])
    sections = ellip(5, 3, 60, [1650 * 0.95, 1650 * 1.05], "bandpass", fs=RATE_HZ, output="sos")
    learned = [learn(x, RATE_HZ, kind).profile for kind, x in _scenes(4, 2.0, 40).items()]
    bare = [bare_profile("audible", 1650), bare_profile("haptic", 22), bare_profile("visual")]

    def judge(profiles):
        states = [find_alert(run[profile.kind], RATE_HZ, profile).state for profile in profiles]
        assert states == ["detected"] * 3, states

    jobs = [lambda: sosfiltfilt(sections, four, axis=0), lambda: judge(learned), lambda: judge(bare)]
    spent = np.zeros((9, len(jobs)))
    for turn, index in np.ndindex(spent.shape):
        start = time.process_time()
        jobs[index]()
        spent[turn, index] = time.process_time() - start
    return 1000 * spent.min(axis=0)
