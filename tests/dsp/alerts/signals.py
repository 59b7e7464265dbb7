"""Small signals whose onsets are known in closed form."""

import numpy as np

from tests.bench.onsets.material import add, band_power, coloured

RATE_HZ = 16_000
AXIS = np.array([0.6, 0.0, 0.8])


def burst(hz, length_s, ramp_s, rate_hz=RATE_HZ, phase=0.0):
    """A sine whose envelope reaches a tenth at ramp_s / 10."""
    t = np.arange(round(length_s * rate_hz)) / rate_hz
    return np.sin(2 * np.pi * hz * t + phase) * np.minimum(np.minimum(t / ramp_s, (length_s - t) / 0.005), 1)


def beeps(hz=1650, count=3, rate_hz=RATE_HZ):
    return np.tile(np.append(burst(hz, 0.12, 0.004, rate_hz), np.zeros(round(0.08 * rate_hz))), count)


def cabin(length_s, *events, rate_hz=RATE_HZ, seed=0, snr_db=25, hz=1650):
    """Road noise on an offset, snr_db below a unit sine, with events as (time, waveform)."""
    x = coloured(np.random.default_rng(seed), round(length_s * rate_hz), rate_hz, 100, 1)
    x *= np.sqrt(0.5 / 10 ** (snr_db / 10) / band_power(x, rate_hz, hz, 0.05))
    for at_s, event in events:
        add(x, rate_hz, at_s, event)
    return 0.05 * x[:, None] + 1.2


def wheel(length_s, *events, rate_hz=2000, seed=0, snr_db=25, hz=45):
    """Three axes in volts, with gravity, and events along AXIS."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([coloured(rng, round(length_s * rate_hz), rate_hz, 40, 1) for _ in range(3)])
    x *= np.sqrt(0.5 / 10 ** (snr_db / 10) / band_power(x, rate_hz, hz, 0.2))
    for at_s, event in events:
        add(x, rate_hz, at_s, np.outer(event, AXIS))
    return 0.06 * x + np.array([0.9, 0.85, 1.2])


def silence(length_s, at_s, event, rate_hz=RATE_HZ):
    x = np.zeros(round(length_s * rate_hz))
    add(x, rate_hz, at_s, event)
    return x[:, None]
