"""Vibration alerts as a test track has them: Botts dots under the tire, swelling engine orders, tired motors.

A vehicle's motor has one level, so the road is scaled to it. Everything but the road is modeled.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import fftconvolve, resample_poly

from tests.bench.onsets.material import SEEDS, Case, add, band_power, coloured
from tests.bench.onsets.vibration_cases import ROADS, Motor, background, intruder

RUNS_A_VEHICLE = 4
GRAVITY = np.array([0.5, -1.2, 9.7])
_FINE_HZ = 2000


@dataclass(frozen=True)
class Situation:
    snr_db: float = 20.0
    """The alert over the road's mean within 20 % of its frequency, on all axes."""
    absent: float = 0.0
    """The share of runs that have no alert."""
    motors_hz: tuple[float, ...] = ()
    """Three vehicles in four have one of these. The others have any from 15 Hz up."""
    off_speed: tuple[float, float] = (0.0, 0.03)
    dots: float = 0.0
    """The peak of one hit over the alert's amplitude."""
    swell: bool = False
    bumps: float = 0.25
    cut_s: float | None = None
    gain_db: float = 0.0
    """The sample's gain is up to this far from the runs'."""
    turned_deg: float = 9.0
    """How far the shaking's direction usually is from the sample's."""
    sampled: bool = True
    axes: int = 3
    longer: float = field(default=1.0, repr=False)
    """Its pulses last up to this many times as long as the sample's."""


def _direction(rng):
    direction = rng.standard_normal(3)
    return direction / np.linalg.norm(direction)


def dots(rng, rate_hz):
    """The front and the rear tire over a row of dots. One hit alone peaks at 1.

    Half are spaced as California's are, and the rest from 0.8 to 1.6 m. Each hit is a push of 4 to 12 ms
    that rings two to four modes of the suspension and the column, each in its own direction.
    """
    t = np.arange(round(0.6 * _FINE_HZ)) / _FINE_HZ
    modes_hz = np.array([12, 36, 80, 55])[: rng.choice([2, 3, 3, 4])]
    ring = np.zeros((len(t), 3))
    for hz in modes_hz * np.exp(rng.uniform(-1, 1, len(modes_hz)) * rng.choice([0.08, 0.35])):
        dying = np.exp(-2 * np.pi * hz * rng.uniform(0.04, 0.25) * t)
        ring += np.outer(np.sin(2 * np.pi * hz * t) * dying, rng.uniform(0.4, 1) * _direction(rng))
    hit = fftconvolve(ring, np.hanning(round(rng.uniform(0.004, 0.012) * _FINE_HZ))[:, None], axes=0)
    hit /= np.linalg.norm(hit, axis=1).max()

    step_s = rng.choice([1.22, rng.uniform(0.8, 1.6)]) / rng.uniform(19.6, 20.6)
    length_s = rng.choice([0.64, rng.uniform(0.4, 1.6)])
    jitter_s, uneven, arch = rng.uniform(0, 0.002), rng.uniform(0, 0.3), rng.choice([0, 0.5, 1])
    x = np.zeros((round((length_s + 1) * _FINE_HZ), 3))
    for behind_s, size in ((0.005, 1), (rng.uniform(0.12, 0.17), rng.uniform(0.2, 0.7))):
        for at_s in np.arange(0, length_s, step_s):
            across = np.sin(np.pi * (at_s + step_s / 2) / (length_s + step_s)) ** arch
            strength = size * across * (1 + uneven * rng.uniform(-1, 1))
            add(x, _FINE_HZ, behind_s + at_s + jitter_s * rng.uniform(-1, 1), strength * hit)
    return resample_poly(x, rate_hz, _FINE_HZ, axis=0)


def swell(rng, rate_hz, hz):
    """An engine order near the motor's frequency that grows and fades in 0.8 to 3 s, and peaks at 1."""
    count = round(rng.uniform(0.8, 3) * rate_hz)
    pitch_hz = hz * rng.uniform(0.96, 1.04) * np.linspace(1, rng.uniform(0.96, 1.04), count)
    return np.outer(np.hanning(count) * np.sin(2 * np.pi * np.cumsum(pitch_hz) / rate_hz), _direction(rng))


def _motor(rng, situation, rate_hz):
    motor = Motor.draw(rng, min(250, 0.36 * rate_hz))
    if situation.motors_hz and rng.random() < 0.75:
        hz = rng.choice(situation.motors_hz)
        motor = replace(motor, hz=hz, on_s=max(motor.on_s, 4 / hz))
    overtone = rng.choice([0, 0.2, 0.45]) * (motor.hz < 0.2 * rate_hz)
    return replace(motor, overtone=overtone, wobble=rng.choice([0, 0.01]))


def _sample(rng, motor, rate_hz):
    played, _ = motor.play(rng, rate_hz)
    x = np.column_stack([coloured(rng, len(played) + 3 * rate_hz, rate_hz, 40, 1) for _ in range(3)])
    x *= np.sqrt(0.5 / 10 ** rng.uniform(3, 4) / band_power(x, rate_hz, motor.hz, 0.2))
    add(x, rate_hz, 2.0, played)
    return x + GRAVITY


def _in_run(rng, situation, motor):
    """The motor as it runs this time: at another speed and level, and with other hands on the wheel."""
    shake = motor.shake + np.radians(situation.turned_deg) / np.sqrt(2) * rng.standard_normal(3)
    motor = replace(
        motor,
        hz=motor.hz * (1 + rng.choice([-1, 1]) * rng.uniform(*situation.off_speed)),
        shake=shake / np.linalg.norm(shake),
    )
    if situation.longer > 1:
        motor = replace(motor, on_s=motor.on_s * rng.uniform(1, situation.longer))
    return replace(motor, on_s=situation.cut_s, pulses=1) if situation.cut_s else motor


def cases(situation, split, count, ground="real"):
    for number in range(count):
        vehicle, run = divmod(number, RUNS_A_VEHICLE)
        if run == 0:
            rng = np.random.default_rng([SEEDS[split], vehicle, *repr(situation).encode()])
            road = list(ROADS)[vehicle % 2] if ground == "real" else "road"
            rate_hz = ROADS[road][1] if ground == "real" else 1000
            motor = _motor(rng, situation, rate_hz)
            kept = np.sort(np.argsort(-np.abs(motor.shake))[: situation.axes])
            gain = 10 ** (rng.uniform(-1, 1) * situation.gain_db / 20)
            sample = gain * _sample(rng, motor, rate_hz)[:, kept] if situation.sampled else None
        size = 10 ** (rng.uniform(-2.5, 2.5) / 20)
        x = background(ground, split, rng, road, rate_hz)
        x -= x.mean(axis=0)
        x *= size * np.sqrt(0.5 / 10 ** (situation.snr_db / 10) / band_power(x, rate_hz, motor.hz, 0.2))
        at_s, onset_s = rng.integers(4 * rate_hz, 7 * rate_hz) / rate_hz, None
        present = rng.random() >= situation.absent
        label = f"{motor.hz:.0f} Hz, {motor.pulses} x {motor.on_s:.2f} s, {motor.form}, {road}"
        if rng.random() < situation.bumps:
            label += intruder(rng, x, rate_hz, motor, size, at_s if present else None)
        if situation.dots:
            after_s = rng.uniform(-0.6, 1.0)
            add(x, rate_hz, at_s + after_s, size * situation.dots * dots(rng, rate_hz))
            label += f", dots at {at_s + after_s:.2f} s"
        if situation.swell:
            add(x, rate_hz, rng.uniform(1, 6), 10 ** (-22 / 20) * swell(rng, rate_hz, motor.hz))
        if present:
            played, onset_s = _in_run(rng, situation, motor).play(rng, rate_hz)
            add(x, rate_hz, at_s, size * played)
            onset_s += at_s
        yield Case((x + GRAVITY)[:, kept], rate_hz, sample, motor.hz, onset_s, label)
