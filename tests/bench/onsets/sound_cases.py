"""Chimes and buzzers in an echoing cabin, laid on a background, with things to mistake for them."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.signal import fftconvolve, hilbert, lfilter, resample_poly

from tests.bench.onsets import packaged, splits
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
PLAYINGS = {
    "in-car-beeps": (584, [(0.2, 0.58), (0.58, 0.92), (0.92, 1.26), (1.26, 1.6), (1.6, 1.94)]),
    "in-car-belt": (554, [(0.09, 1.05), (1.05, 2.05), (2.05, 3.05)]),
    "in-car-two-notes": (555, [(0.0, 1.95), (2.0, 3.95), (4.0, 5.95)]),
}
"""The strongest tone of each recording from a car, and the spans that hold one playing. Model-labelled."""
DRIVING_HZ, DRIVING_S = 588, (0.6, 1.5995, 2.599)
"""The onsets in in-car-while-driving, read from its partial at 2942 Hz. Model-labelled."""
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


@dataclass(frozen=True)
class Notification:
    style: str
    x: np.ndarray
    hz: float

    def play(self, rng):
        return faded(self.x, 1e-9, 0.02)


@dataclass
class InCar:
    """A chime recorded in a car. Its first playing here is the sample, and the others are the runs."""

    style: str
    hz: float
    spans_s: list
    sampled: bool = False

    def play(self, rng):
        span_s = self.spans_s[rng.integers(1, len(self.spans_s)) if self.sampled else 0]
        self.sampled = True
        first, last = (round(t * RATE_HZ) for t in span_s)
        return faded(recording(f"chimes/{self.style}.wav", RATE_HZ)[first:last], 0.01, 0.02)


@dataclass(frozen=True)
class TwoNotes:
    """A soft note, and a louder one of another pitch that rings on."""

    seed: int
    hz: float
    style = "two notes"

    def play(self, rng):
        own = np.random.default_rng(self.seed)
        first_hz = self.hz * own.choice([0.67, 0.75, 0.8, 0.89, 1.12, 1.26, 1.33, 1.5, 2.5])
        t = np.arange(round(0.7 * RATE_HZ)) / RATE_HZ
        x, second_s = np.zeros(2 * len(t)), own.uniform(0.15, 0.4)
        envelope = np.exp(-t / own.uniform(0.1, 0.4))
        overtone, attack_s = own.uniform(0, 0.3), own.uniform(0.002, 0.015)
        for at_s, hz, size in ((0, first_hz, own.uniform(0.3, 0.9)), (second_s, self.hz, 1)):
            note = np.sin(2 * np.pi * hz * t) + overtone * (hz < 3000) * np.sin(4 * np.pi * hz * t)
            add(x, RATE_HZ, at_s, faded(size * note * envelope, attack_s, 0.05))
        return x


@dataclass(frozen=True)
class Rumble:
    """A loudspeaker's imitation of a rumble strip: a rough buzz that is never twice the same."""

    seed: int
    hz: float
    style = "rumble"

    def play(self, rng):
        own = np.random.default_rng(self.seed)
        count, orders = round(own.uniform(0.5, 1.2) * RATE_HZ), np.arange(1, 7)
        turns = np.cumsum(self.hz * (1 + 0.01 * coloured(rng, count, RATE_HZ, 5, 2))) / RATE_HZ
        sizes = np.append(1, own.uniform(0.2, 1, 5)) / orders ** own.uniform(0.7, 2)
        x = np.sin(2 * np.pi * (np.outer(turns, orders) + rng.random(6))) @ sizes
        x *= 1 + 0.15 * coloured(rng, count, RATE_HZ, 15, 2)
        return faded(x + 0.1 * coloured(rng, count, RATE_HZ, 200, 2), own.uniform(0.005, 0.03), 0.03)


@dataclass(frozen=True)
class Strip:
    """A stretch of the recording of a real rumble strip, another each time."""

    split: str
    style = "rumble strip"
    hz = 80

    def play(self, rng):
        x = recording("cabin/rumble-strip.wav", RATE_HZ)
        return faded(stretch(x, self.split, round(0.8 * RATE_HZ), rng, len(x) // 2), 0.01, 0.03)


def faded(x, in_s, out_s):
    t = np.arange(len(x)) / RATE_HZ
    return x * np.minimum(np.minimum(t / in_s, t[::-1] / out_s), 1)


class Cabin:
    """Direct sound and a tail with a quarter to all of its energy."""

    def __init__(self, rng):
        t = np.arange(round(0.12 * RATE_HZ)) / RATE_HZ
        decay = 10 ** (-3 * t / rng.uniform(0.05, 0.12)) * (t > 0.0015)
        self.decay = decay / np.linalg.norm(decay) * rng.uniform(0.5, 1.0)
        self.tail = rng.standard_normal(len(t))

    def hear(self, x, rng, change=0.2):
        """`change` is the share of the tail's amplitude that is new."""
        kept = round((1 - change**2) ** 0.5, 2)
        response = self.decay * (kept * self.tail + change * rng.standard_normal(len(self.tail)))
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


def ticks(rng, count):
    """A relay or its imitation: two clicks by turns, each of which rings at a few pitches."""
    x, t, step_s = np.zeros(count), np.arange(1600) / RATE_HZ, rng.uniform(0.3, 0.45)
    clicks = [
        np.sin(2 * np.pi * np.outer(t, np.exp(rng.uniform(6, 8.3, 6)))).sum(axis=1)
        + rng.standard_normal(len(t))
        for _ in range(2)
    ]
    fading = np.exp(-t / rng.uniform(0.003, 0.015))
    for index, at_s in enumerate(np.arange(rng.uniform(0, step_s), count / RATE_HZ - 0.01, step_s)):
        add(x, RATE_HZ, at_s, clicks[index % 2] * fading)
    return x / x.std()


def _road(split, rng, count):
    x = recording("cabin/road.wav", RATE_HZ)
    x = stretch(x, split, count, rng, len(x) // 2)
    return x / x.std()


def background(kind, split, rng, count):
    if kind == "packaged":
        name = rng.choice(["talk", "music"])
        x = packaged.radio(split, name)
        x = x[(first := rng.integers(len(x) - count)) : first + count]
        return name, _road(split, rng, count) + x / x.std() * _between(rng, 0.03, 0.3)
    if kind == "real":
        name = rng.choice(splits.CABINS[split])
        if name == "ticks":
            return name, _road(split, rng, count) + ticks(rng, count)
        x = recording(f"cabin/{name}.wav", RATE_HZ)[RATE_HZ // 10 :]
        x = stretch(x, split, count, rng, len(x) // (6 if name == "music" else 2))
        if name == "turn-signal":  # between its clicks it is digital silence, which is a dead microphone's
            x += x.std() * _road(split, rng, count)
        return name, x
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


def _pitched(x, factor):
    return resample_poly(x, 200, round(200 * factor))


def unlike(rng, x):
    """The alert on another day: off pitch, repeated, faded in, or switched off part of the way through."""
    first, last = np.flatnonzero(np.abs(x) > 0.05 * np.abs(x).max())[[0, -1]]
    way = rng.integers(5)
    if way == 4:
        return x * np.interp(
            np.arange(len(x)) - first, [0.1 * RATE_HZ, 0.2 * RATE_HZ], [rng.uniform(0.4, 0.8), 1]
        )
    if way == 0:
        return _pitched(x, rng.uniform(0.975, 1.025))
    if way == 1:
        return np.tile(np.pad(x[:last], (0, round(rng.uniform(0.05, 0.3) * RATE_HZ))), 3)
    return faded(x[: first + round(rng.uniform(0.12, 0.7) * RATE_HZ)], 1e-9, 0.005) if way == 2 else x


def look_alike(rng, x, hz):
    """No alert, at its pitch: a whine that lasts for seconds, or the overtone of a lower chime."""
    if rng.random() < 0.5:
        t = np.arange(round(rng.uniform(2.5, 4) * RATE_HZ)) / RATE_HZ
        return faded(np.sin(2 * np.pi * hz * rng.uniform(0.99, 1.01) * t), rng.uniform(0.3, 1), 0.3)
    t = np.arange(len(x)) / RATE_HZ
    return x + 3 * (hilbert(x) * np.exp(-2j * np.pi * hz * t / 2)).real


def repeated(rng, playings, pauses_s):
    """An alert that sounds again after a pause. The first time it may be cut short, or up to 8 dB softer."""
    x, way = np.zeros(0), rng.integers(4)
    for index, one in enumerate(playings):
        first, last = np.flatnonzero(np.abs(one) > 0.05 * np.abs(one).max())[[0, -1]]
        if index == 0 and way == 0:
            last = min(last, first + round(rng.uniform(0.12, 0.4) * RATE_HZ))
        one = faded(one[:last], 1e-9, 0.005) * (rng.uniform(0.4, 1) if index == 0 and way == 1 else 1)
        x = np.concatenate([x, one, np.zeros(round(_between(rng, *pauses_s) * RATE_HZ))])
    return x


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def made_up(rng, split, vehicle):
    return Chime(STYLES[vehicle % len(STYLES)], rng.integers(1 << 30), _between(rng, 500, 3200))


def low(rng, split, vehicle):
    return Chime(STYLES[vehicle % len(STYLES)], rng.integers(1 << 30), _between(rng, 180, 375))


def two_notes(rng, split, vehicle):
    return TwoNotes(rng.integers(1 << 30), _between(rng, 500, 2400))


def rumble(rng, split, vehicle):
    return Strip(split) if vehicle % 4 == 3 else Rumble(rng.integers(1 << 30), _between(rng, 60, 150))


def real(rng, split, vehicle):
    names = [name for name in splits.CHIMES[split] if name in CHIMES or name in PLAYINGS]
    name = names[vehicle % len(names)]
    if name in CHIMES:
        return Recorded(name, CHIMES[name])
    hz, spans_s = PLAYINGS[name]
    return InCar(name, hz, list(rng.permutation(spans_s)))


def notification(rng, split, vehicle):
    chimes = list(packaged.chimes(split).items())
    name, chime = chimes[7 * vehicle % len(chimes)]  # so that a few vehicles draw on every package
    return Notification(name, *chime)


def usual(rng, split, vehicle):
    """Made-up and real chimes by turns."""
    return (made_up, real)[vehicle % 2](rng, split, vehicle // 2)


def any_sound(rng, split, vehicle):
    families = (made_up, real, low, two_notes, made_up, real, rumble)
    return families[vehicle % len(families)](rng, split, vehicle // len(families) * 2 + vehicle % 7 // 4)


def while_driving(split, count):
    """The one alert that is not inserted: each playing on the road as the sample for each of the others."""
    if "in-car-while-driving" not in splits.CHIMES[split]:
        return
    x = recording("chimes/in-car-while-driving.wav")[:, None]
    parts = [x[round((at_s - 0.35) * RATE_HZ) : round((at_s + 0.9) * RATE_HZ)] for at_s in DRIVING_S]
    for sample, run in permutations(parts, 2):
        yield Case(run, RATE_HZ, sample, DRIVING_HZ, 0.35, "while driving")


def cases(
    kind,
    split,
    count,
    snr_db,
    present,
    *,
    draw=made_up,
    gain_db=0,
    cut_s=None,
    intruders=0.25,
    varied=False,
    playings=1,
    pauses_s=(0.05, 1.2),
    length_s=LENGTH_S,
    first_vehicle=0,
):
    """snr_db is the alert's loudest 50 ms over the background's mean, both within 5 % of its frequency.

    kind says whether backgrounds are "real". The sample stands 40 dB above its own quiet, and a run's
    gain differs from the sample's by gain_db, one way or the other. `intruders` is the share with one.
    If `varied`, the sample stands 25 to 40 dB up, and a run has another level and echo. Its alert is then
    `unlike` the sample, and a run without one has a `look_alike`.
    """
    for vehicle, done in enumerate(range(0, count, RUNS_A_VEHICLE), first_vehicle):
        seed = [SEEDS[split], kind == "real", present, vehicle, round(snr_db), gain_db, *[1] * varied]
        seed += [playings] * (playings > 1)
        rng = np.random.default_rng(seed)
        chime, cabin = draw(rng, split, vehicle), Cabin(rng)

        def heard(cut_s=None, varied=False, chime=chime, cabin=cabin, rng=rng):
            x = unlike(rng, chime.play(rng)) if varied else chime.play(rng)
            if cut_s:
                x = faded(x[: round((first_tenth_s(x, RATE_HZ) + cut_s) * RATE_HZ)], 1e-9, 0.005)
            return x if isinstance(chime, InCar) else cabin.hear(x, rng, 0.6 if varied else 0.2)

        played = heard()
        quiet = loudest_power(played, chime.hz) / 10 ** (rng.uniform(2.5, 4) if varied else 4)
        sample = coloured(rng, len(played) + round(1.5 * RATE_HZ), RATE_HZ, 80, 1.2)
        sample *= np.sqrt(quiet / band_power(sample, RATE_HZ, chime.hz, 0.05))
        add(sample, RATE_HZ, 1.0, played)
        sample = sample[:, None]
        for _ in range(min(RUNS_A_VEHICLE, count - done)):
            name, x = background(kind, split, rng, round(length_s * RATE_HZ))
            played = heard(cut_s, varied and present)
            # A cut alert may lack its loudest note, so its level is the whole one's.
            loudness = loudest_power(heard() if cut_s or varied else played, chime.hz)
            x *= np.sqrt(loudness / 10 ** (snr_db / 10) / band_power(x, RATE_HZ, chime.hz, 0.05))
            at_s, onset_s = rng.integers(2.5 * RATE_HZ, 4.5 * RATE_HZ) / RATE_HZ, None
            if rng.random() < intruders:
                what, other = intruder(rng, chime, cabin, loudness)
                add(x, RATE_HZ, rng.uniform(0.3, at_s - 1.6), other)
                name += "+" + what
            if present:
                onset_s = at_s + first_tenth_s(played, RATE_HZ)
                if playings > 1:
                    played = repeated(rng, [played, *(heard() for _ in range(playings - 1))], pauses_s)
                add(x, RATE_HZ, at_s, played)
                if isinstance(chime, TwoNotes) and onset_s > at_s + 0.1:
                    onset_s = at_s  # echo has sunk the first note under a tenth of the second
            elif varied:
                other = look_alike(rng, played, chime.hz)
                add(x, RATE_HZ, at_s - 1.5, other * np.sqrt(loudness / loudest_power(other, chime.hz)))
            x *= 10 ** ((rng.uniform(-5, 5) if varied else rng.choice([-1, 1]) * gain_db) / 20)
            label = f"{chime.style} {chime.hz:.0f} Hz, {name}"
            yield Case(x[:, None], RATE_HZ, sample, chime.hz, onset_s, label)
