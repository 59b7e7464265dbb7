"""Chimes and buzzers in an echoing cabin, laid on a background, with things to mistake for them."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve, lfilter

from tests.bench.onsets.material import (
    SEEDS,
    Case,
    add,
    band_power,
    coloured,
    first_tenth_s,
    in_band,
    recording,
    stretch,
)

RATE_HZ = 16_000
LENGTH_S = 6.0
STYLES = ("beep", "pulsed", "chord", "melody", "glide", "buzzer", "strike")
CHIMES = {"beep-663hz": 663, "falling-740hz": 740, "glides-2750hz": 2750, "two-strikes-785hz": 785}
CABINS = ("road", "music", "talk", "wipers")
RUNS_A_VEHICLE = 5


@dataclass(frozen=True)
class Chime:
    """A made-up alert. A buzzer's phases and pitch differ each time that it sounds."""

    style: str
    seed: int
    hz: float

    def play(self, rng):
        own = np.random.default_rng(self.seed)
        buzzer = self.style == "buzzer" or (self.style in ("beep", "pulsed", "chord") and own.random() < 0.4)
        count = {"beep": 1, "chord": own.integers(1, 3), "pulsed": own.integers(4, 8)}.get(self.style, 3)
        on_s = own.uniform(0.15, 0.7) if count == 1 else own.uniform(0.06, 0.12 if count > 3 else 0.22)
        off_s = own.uniform(0, 0.03) if self.style in ("melody", "strike") else own.uniform(0.04, 0.15)
        attack_s = np.exp(own.uniform(np.log(0.001), np.log(0.02)))
        ratios, sizes = np.array([1, 2, 3]), np.array([1, own.uniform(0, 0.4), own.uniform(0, 0.25)])
        if self.style == "chord":
            ratios, sizes = np.array([1, 1.26, 1.5]), np.array([1, *own.uniform(0.4, 0.8, 2)])
        elif self.style == "strike":
            ratios = np.array([1, own.uniform(2, 2.8), own.uniform(3, 4.2)])
        notes = own.permutation([1, 0.84, 1.19]) if self.style == "melody" else np.ones(count)
        sweep, curved = own.choice([-0.25, 0.2]) * (self.style == "glide"), own.random() < 0.5
        draw, pitch = (rng, 1 + rng.uniform(-0.015, 0.015)) if buzzer else (own, 1)
        t = np.arange(round((on_s + 0.3 * (self.style == "strike")) * RATE_HZ)) / RATE_HZ
        rise = np.minimum(t / attack_s, 1)
        envelope = (np.sin(rise * np.pi / 2) ** 2 if curved else rise) * np.minimum((t[-1] - t) / 0.008, 1)
        if self.style in ("strike", "melody"):
            envelope *= np.exp(-t / own.uniform(0.06, 0.15))
        x = np.zeros(round(count * (on_s + off_s) * RATE_HZ) + len(t))
        for index, note in enumerate(notes):
            wander = 0.002 * buzzer * np.sin(2 * np.pi * (draw.uniform(2, 8) * t + draw.random()))
            turns = np.cumsum(self.hz * note * pitch * (1 + wander + sweep * np.exp(-t / 0.02))) / RATE_HZ
            heard = ratios * self.hz * note < 6000
            tones = np.sin(2 * np.pi * (np.outer(turns, ratios) + draw.random(3))) @ (sizes * heard)
            add(x, RATE_HZ, index * (on_s + off_s), tones * envelope * (1 if note == 1 else 0.75))
        return x


@dataclass(frozen=True)
class Recorded:
    style: str
    hz: float

    def play(self, rng):
        return recording(f"chimes/{self.style}.wav", RATE_HZ)


class Cabin:
    """Direct sound and a tail with a quarter to all of its energy."""

    change = 0.2
    """The share of the tail's amplitude that is new in each run."""

    def __init__(self, rng):
        t = np.arange(round(0.12 * RATE_HZ)) / RATE_HZ
        decay = 10 ** (-3 * t / rng.uniform(0.05, 0.12)) * (t > 0.0015)
        self.decay = decay / np.linalg.norm(decay) * rng.uniform(0.5, 1.0)
        self.tail = rng.standard_normal(len(t))

    def hear(self, x, rng):
        kept = round((1 - self.change**2) ** 0.5, 2)
        response = self.decay * (kept * self.tail + self.change * rng.standard_normal(len(self.tail)))
        response[0] = 1
        return fftconvolve(x, response)


def voice(rng, count):
    """Syllables: a wavering pulse train through three formants."""
    x, at_s = np.zeros(count), rng.uniform(0, 0.5)
    usual_hz = rng.uniform(95, 230)
    while at_s < count / RATE_HZ - 0.01:
        u = np.linspace(0, 1, round(rng.uniform(0.08, 0.3) * RATE_HZ))
        hz = usual_hz * rng.uniform(0.85, 1.2) * (1 + rng.uniform(-0.15, 0.15) * u + 0.02 * np.sin(9 * u))
        syllable = -np.diff(np.cumsum(hz) / RATE_HZ % 1, prepend=0)
        for formant_hz in rng.uniform([300, 900, 2300], [800, 2100, 3000]):
            pole = np.exp((-np.pi * 110 + 2j * np.pi * formant_hz) / RATE_HZ)
            syllable = lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], syllable)
        add(x, RATE_HZ, at_s, syllable / syllable.std() * np.sin(np.pi * u) ** 0.7 * rng.uniform(0.4, 1))
        at_s += len(u) / RATE_HZ + rng.exponential(0.1)
    return x


def radio(rng, count):
    x = np.zeros(count)
    t = np.arange(round(0.6 * RATE_HZ)) / RATE_HZ
    for at_s in np.repeat(np.arange(0, count / RATE_HZ - 0.01, rng.uniform(0.15, 0.3)), 2):
        hz = 220 * 2 ** (rng.choice([0, 2, 4, 5, 7, 9, 11]) / 12 + rng.integers(3))
        note = sum(np.sin(2 * np.pi * k * hz * t) / k**1.5 for k in range(1, 5))
        add(x, RATE_HZ, at_s, note * np.minimum(t / 0.01, 1) * np.exp(-t / 0.15) * rng.uniform(0.4, 1))
    return x


def background(kind, split, rng, count):
    if kind == "real":
        name = rng.choice(CABINS)
        x = recording(f"cabin/{name}.wav", RATE_HZ)[RATE_HZ // 10 :]
        return name, stretch(x, split, count, rng, len(x) // (6 if name == "music" else 2))
    name = rng.choice(["road", "talk", "radio", "engine"])
    x = coloured(rng, count, RATE_HZ, 80, rng.uniform(1.0, 1.8))
    if name == "engine":
        turns = np.cumsum(rng.uniform(25, 40) * np.linspace(1, rng.uniform(0.97, 1.03), count)) / RATE_HZ
        x += sum(rng.uniform(0, 3) / k * np.sin(2 * np.pi * k * turns) for k in rng.integers(2, 90, 12))
    elif name != "road":
        x += (voice if name == "talk" else radio)(rng, count) * rng.uniform(0.1, 0.5)
    return name, 0.03 * x


def loudest_power(x, centre_hz):
    band = in_band(np.pad(x, 1600), RATE_HZ, centre_hz, 0.05)
    total = np.cumsum(band**2)
    return np.max(total[800:] - total[:-800]) / 800


def intruder(rng, chime, cabin, loudness):
    """A thump or another chime, at least a semitone away, about as loud as the alert would be."""
    if rng.random() < 0.4:
        t = np.arange(RATE_HZ // 4) / RATE_HZ
        x = coloured(rng, len(t), RATE_HZ, 200, 1) * np.exp(-t / rng.uniform(0.01, 0.05))
        return "bump", x * np.sqrt(loudness / loudest_power(x, chime.hz))
    other = Chime(
        rng.choice(["beep", "pulsed", "buzzer", "strike"]),
        rng.integers(1 << 30),
        chime.hz * rng.uniform(1.06, 1.4) ** rng.choice([-1, 1]),
    )
    x = cabin.hear(other.play(rng), rng)[: round(1.2 * RATE_HZ)]
    return "chime", x * np.sqrt(loudness / loudest_power(x, other.hz)) * np.minimum(
        np.arange(len(x))[::-1] / 200, 1
    )


def cases(kind, split, count, snr_db, present):
    """snr_db is the alert's loudest 50 ms over the background's mean, both within 5 % of its frequency."""
    for vehicle in range(-(-count // RUNS_A_VEHICLE)):
        rng = np.random.default_rng([SEEDS[split], kind == "real", present, vehicle])
        chime = Chime(
            STYLES[vehicle % len(STYLES)],
            rng.integers(1 << 30),
            np.exp(rng.uniform(np.log(500), np.log(3200))),
        )
        if kind == "real" and vehicle % 2:
            names = list(CHIMES)[: 3 if split == "develop" else 4]
            chime = Recorded(name := names[vehicle // 2 % len(names)], CHIMES[name])
        cabin = Cabin(rng)
        played = cabin.hear(chime.play(rng), rng)
        sample = 0.003 * coloured(rng, len(played) + round(1.5 * RATE_HZ), RATE_HZ, 80, 1.2)
        gain = np.sqrt(band_power(sample, RATE_HZ, chime.hz, 0.05) * 10**4 / loudest_power(played, chime.hz))
        add(sample, RATE_HZ, 1.0, played * gain)
        sample = sample[:, None]
        for _ in range(min(RUNS_A_VEHICLE, count - vehicle * RUNS_A_VEHICLE)):
            name, x = background(kind, split, rng, round(LENGTH_S * RATE_HZ))
            loudness = band_power(x, RATE_HZ, chime.hz, 0.05) * 10 ** (snr_db / 10)
            at_s, onset_s = rng.integers(2.5 * RATE_HZ, 4.5 * RATE_HZ) / RATE_HZ, None
            if rng.random() < (0.25 if present else 0.5):
                what, other = intruder(rng, chime, cabin, loudness)
                add(x, RATE_HZ, rng.uniform(0.3, at_s - 1.6), other)
                name += "+" + what
            if present:
                played = cabin.hear(chime.play(rng), rng)
                add(x, RATE_HZ, at_s, played * np.sqrt(loudness / loudest_power(played, chime.hz)))
                onset_s = at_s + first_tenth_s(played, RATE_HZ)
            yield Case(
                x[:, None], RATE_HZ, sample, chime.hz, onset_s, f"{chime.style} {chime.hz:.0f} Hz, {name}"
            )
