"""Motor bursts on three axes with gravity, laid on a background, with and without bumps and engine orders."""

from dataclasses import dataclass

import numpy as np

from tests.bench.onsets.material import (
    SEEDS,
    Case,
    add,
    band_power,
    coloured,
    first_tenth_s,
    recording,
    stretch,
)

LENGTH_S = 10.0
RUNS_A_VEHICLE = 5
ROADS = {
    "dashboard": ("vibration/dashboard-250hz.wav", 250),
    "bus": ("vibration/engine-sweeps-500hz.wav", 500),
}


@dataclass(frozen=True)
class Motor:
    hz: float
    form: str
    ramp_s: float
    on_s: float
    off_s: float
    pulses: int
    shake: np.ndarray
    """Complex amplitude on each axis."""
    overtone: float = 0.0
    """Of the second harmonic."""
    wobble: float = 0.0
    """How far its speed wanders."""

    @classmethod
    def draw(cls, rng, highest_hz):
        hz = np.exp(rng.uniform(np.log(15), np.log(highest_hz)))
        pulses = rng.choice([1, 1, 3])
        on_s = rng.uniform(0.4, 1.2) if pulses == 1 else max(rng.uniform(0.15, 0.35), 4 / hz)
        shake = rng.standard_normal(3) + 1j * rng.choice([0, 0.4]) * rng.standard_normal(3)
        form = rng.choice(["linear", "cosine", "exponential", "spin-up"], p=[0.35, 0.3, 0.2, 0.15])
        return cls(
            hz,
            form,
            rng.uniform(0.01, 0.08),
            on_s,
            rng.uniform(0.1, 0.25),
            pulses,
            shake / np.linalg.norm(shake),
        )

    def play(self, rng, rate_hz):
        """The burst at unit amplitude, and its onset as a far faster recording would show it."""
        hz, phases, late_s = (
            self.hz * rng.uniform(0.98, 1.02),
            rng.random(self.pulses),
            rng.random() / rate_hz,
        )
        length_s = self.pulses * (self.on_s + self.off_s)

        def at(t):
            wave = np.zeros(len(t), dtype=complex)
            for index, phase in enumerate(phases):
                since = np.maximum(t - late_s - index * (self.on_s + self.off_s), 0)
                u = since / self.ramp_s
                speed = 1 - np.exp(-3 * u)
                size = {
                    "linear": np.minimum(u, 1),
                    "cosine": np.sin(np.minimum(u, 1) * np.pi / 2) ** 2,
                    "exponential": speed,
                    "spin-up": speed**2,
                }[self.form]
                turns = hz * (since - (self.form == "spin-up") * speed * self.ramp_s / 3)
                turns += hz * self.wobble * np.sin(8 * since) / 8
                spin = np.exp(2j * np.pi * (turns + phase))
                wave += size * np.clip((self.on_s - since) / 0.03, 0, 1) * (spin + self.overtone * spin**2)
            return np.outer(wave, self.shake).real

        return at(np.arange(0, length_s, 1 / rate_hz)), first_tenth_s(at(np.arange(0, 0.25, 1e-4)), 1e4)


def background(kind, split, rng, road, rate_hz):
    count = round(LENGTH_S * rate_hz)
    if kind == "real":
        return stretch(recording(ROADS[road][0]), split, count, rng, round(14.7 * rate_hz))
    t = np.arange(count) / rate_hz
    x = np.column_stack([coloured(rng, count, rate_hz, rng.uniform(10, 60), 1) for _ in range(3)])
    x = (
        x
        @ (np.eye(3) + 0.3 * rng.standard_normal((3, 3)))
        * (1 + 0.3 * np.sin(t + rng.uniform(0, 6)))[:, None]
    )
    turns = np.cumsum(rng.uniform(20, 45) * np.linspace(1, rng.uniform(0.9, 1.1), count)) / rate_hz
    for order in (1, 2, 4):
        x += np.outer(np.sin(2 * np.pi * order * turns), 0.4 / order * rng.standard_normal(3))
    return 0.3 * x + [0.5, -1.2, 9.7]


def intruder(rng, x, rate_hz, motor, amplitude, at_s):
    """A bump that rings, or a steady order at the motor's own frequency."""
    direction = rng.standard_normal(3)
    direction /= np.linalg.norm(direction)
    t = np.arange(round(0.6 * rate_hz)) / rate_hz
    if at_s is None and rng.random() < 0.3:
        x += np.outer(amplitude * np.sin(2 * np.pi * motor.hz * np.arange(len(x)) / rate_hz), direction)
        return "+order"
    ring_hz = min(motor.hz * rng.uniform(0.6, 1.5), 0.45 * rate_hz)
    ring = np.sin(2 * np.pi * ring_hz * t) * np.exp(-2 * np.pi * ring_hz * rng.uniform(0.04, 0.2) * t)
    rattle = rng.standard_normal((len(t), 3)) * np.exp(-t / rng.uniform(0.01, 0.05))[:, None]
    add(
        x,
        rate_hz,
        rng.uniform(1, (at_s or 9) - 0.8),
        amplitude * rng.uniform(1, 3) * (np.outer(ring, direction) + 0.3 * rattle),
    )
    return "+bump"


def cases(kind, split, count, snr_db, present):
    """snr_db is the burst over the background's mean within 20 % of its frequency, on all axes."""
    for vehicle in range(-(-count // RUNS_A_VEHICLE)):
        rng = np.random.default_rng([SEEDS[split], kind == "real", present, vehicle, 7])
        road = list(ROADS)[vehicle % 2] if kind == "real" else "road"
        rate_hz = ROADS[road][1] if kind == "real" else 2000
        motor = Motor.draw(rng, min(250, 0.4 * rate_hz))
        played, _ = motor.play(rng, rate_hz)
        sample = np.column_stack([coloured(rng, len(played) + 3 * rate_hz, rate_hz, 40, 1) for _ in range(3)])
        sample *= np.sqrt(0.5 / 10**4 / band_power(sample, rate_hz, motor.hz, 0.2))
        add(sample, rate_hz, 2.0, played)
        sample = sample + np.array([0.5, -1.2, 9.7])
        for _ in range(min(RUNS_A_VEHICLE, count - vehicle * RUNS_A_VEHICLE)):
            x = background(kind, split, rng, road, rate_hz)
            amplitude = np.sqrt(2 * band_power(x, rate_hz, motor.hz, 0.2) * 10 ** (snr_db / 10))
            at_s, onset_s, name = rng.integers(4 * rate_hz, 8 * rate_hz) / rate_hz, None, road
            if rng.random() < (0.25 if present else 0.5):
                name += intruder(rng, x, rate_hz, motor, amplitude, at_s if present else None)
            if present:
                played, onset_s = motor.play(rng, rate_hz)
                add(x, rate_hz, at_s, amplitude * played)
                onset_s += at_s
            label = f"{motor.hz:.0f} Hz, {motor.pulses} x {motor.on_s:.2f} s, {motor.form}, {name}"
            yield Case(x / amplitude, rate_hz, sample, motor.hz, onset_s, label)
