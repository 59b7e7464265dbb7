"""Candidates for a sound of which only the frequency is known: trains of pulses in its band.

The loudest pulse left gathers those of like pitch and level about it. Music is made of tones too, so a
train has to stand above the loud moments of all else in the band. A vowel slides, and has a crowd of
overtones.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.alerts.bands import TINY, Singles, Spectrogram, decibels, tone_spectrum
from dsp.alerts.decision import AGAIN_S, SURE, Aspect, at_least, grade
from dsp.alerts.sound.model import EDGE, GAP_S, HOP_S, LOWEST_ROOT, MAIN_LOBE, Sound, band_level, steady_level
from dsp.alerts.types import Floats
from dsp.alerts.weighing import AGAINST, EITHER, FOR, Clues, Scales

# Lengths, counts and the pitch are weighed by their logarithms. The head is a train's first pulse.
CLUES: Clues = {
    "clarity": {FOR: ["clarity_db", "snr_db", "new_db"], EITHER: ["steady_db"]},
    "level": {AGAINST: ["under_db"], EITHER: ["head_db"]},
    "spectrum": {
        FOR: ["purity_db", "top_purity_db"],
        AGAINST: ["pitch_off", "crowd", "louder_db"],
        EITHER: ["pitch"],
    },
    "pattern": {EITHER: ["length", "head_length", "pulses", "pause_s", "alike", "again"]},
    "rise": {FOR: ["sudden_db"], EITHER: ["lately_db"]},
}
SCALES = Scales("tone", CLUES, caution=2.0)

# What rules a train out, however like a chime. Each pair is (bad, good) for `grade`.
_PITCH_OFF = (0.06, 0.035)
_LOUDER_DB = (14.0, 6.0)  # of anything else that starts with it
_CLICK_S = (0.02, 0.05)
_SLIDING_DB, _SYLLABLE_DB = (3.0, 8.0), (10.0, 16.0)  # a vowel's purity, and no syllable is so clear
_MAYBE_GLIDE = 0.4

_RIVAL = 0.97  # the quantile that says how high the background gets
_OVER_NOISE = 4  # how many times the noise's power a thing needs to be new
_MOST_PULSES, _MOST_TRAINS, _MOST_FRAMES = 120, 10, 400
IN_TUNE = 0.015
"""Pulses of one alert differ in pitch by less than this."""
_PITCH_SOUGHT, _WANDER = 0.08, 0.003  # how far off a pitch is measured; how far a buzzer drifts in a pulse
_IN_TRAIN, _LEADS, _REPEAT = 0.1, 0.3, 0.5  # least power of a later pulse, an earlier one, and another train
_LIKE_LENGTH = 1.45
_BEFORE, _AFTER, _MEASURED, _THUMP = (round(t / HOP_S) for t in (0.1, 0.08, 0.3, 0.1))
_SILENCE, _PUREST = 1e-6, 1e-9  # shares of the highest power that stand in for the noise of digital silence
_OWN_BINS, _ABOUT_BINS = 2, 10
_CROWD_POWER = 1 / 300
_NO_COMPANY = 1 / 300  # of its power: what starts with it and is fainter says nothing


@dataclass(frozen=True, kw_only=True)
class Tone(Sound):
    snr_db: float
    first_hz: float | None = None
    """The pitch of its first note, if that is another."""

    @property
    def peak(self) -> float:
        return float(self.power**0.5)


@dataclass(frozen=True)
class _Pulse:
    first: int
    last: int
    """One past the end."""
    tail: int
    """Where its decay ends."""
    power: float

    def is_as_long_as(self, other: "_Pulse") -> bool:
        return 1 / _LIKE_LENGTH < (self.last - self.first) / (other.last - other.first) < _LIKE_LENGTH


def _pulses(level: Floats, noise: float) -> list[_Pulse]:
    """Stretches that stand out, loudest first.

    The highest point left claims all about it down to EDGE, and then its skirts, so that a decay or an
    echo does not become a pulse of its own.
    """
    left = level.copy()
    found: list[_Pulse] = []
    while len(found) < _MOST_PULSES and (power := float(left.max())) > _OVER_NOISE * noise:
        top = int(np.argmax(left))
        soft = np.append(left < power * EDGE, True)
        foot = first = top - int(np.argmax(np.append(soft[top::-1], True))) + 1
        last = top + int(np.argmax(soft[top:]))
        while foot > 0 and noise < left[foot - 1] <= level[foot]:
            foot -= 1
        after = left[last:]
        lowest = np.minimum.accumulate(np.minimum(after, level[last - 1]))
        tail = last + int(np.argmin(np.append((after > noise) & (after <= 2 * lowest), False)))
        left[foot:tail] = 0
        found.append(_Pulse(first, last, tail, power))
    return found


class Band:
    """One band of a recording."""

    def __init__(self, x: Singles, rate_hz: float, spec: Spectrogram, hz: float) -> None:
        self._x, self._rate_hz, self._spec, self._hz = x, rate_hz, spec, hz
        self._level = band_level(spec, hz)
        self._steady = max(steady_level(self._level), _SILENCE * self._level.max())
        calm = np.flatnonzero(self._level <= _OVER_NOISE**2 * self._steady)
        self._noise = spec.power[calm[:: 1 + len(calm) // _MOST_FRAMES]].mean(axis=0) + TINY
        self._pitch = cache(self._measure)

    def _measure(self, pulse: _Pulse) -> tuple[float, float]:
        """A pulse's pitch, and the share of the power near it that is at it."""
        frames = (pulse.first, min(pulse.last, pulse.first + _MEASURED))
        first, last = (round(frame * self._spec.hop_s * self._rate_hz) for frame in frames)
        part = self._x[:, min(first, self._x.shape[1] - 2) : last]
        hz, power = tone_spectrum(part, self._rate_hz, self._hz * _WANDER)
        resolution_hz = self._rate_hz / part.shape[1]
        power *= np.abs(hz - self._hz) <= max(_PITCH_SOUGHT * self._hz, 2 * MAIN_LOBE * resolution_hz)
        pitch_hz = float(hz[np.argmax(power)])
        own = np.abs(hz - pitch_hz) <= MAIN_LOBE * resolution_hz + _WANDER * pitch_hz
        return max(pitch_hz, hz[1]), float(power[own].sum() / (power.sum() + TINY))

    def _in_tune(self, one: _Pulse, other: _Pulse) -> bool:
        pitch_hz = self._pitch(other)[0]
        return abs(self._pitch(one)[0] - pitch_hz) < max(IN_TUNE * pitch_hz, self._spec.bin_hz / 4)

    def _train(self, top: _Pulse, others: list[_Pulse]) -> list[_Pulse]:
        gap = round(GAP_S / self._spec.hop_s)
        alike = sorted((p for p in others if p.power > _IN_TRAIN * top.power), key=lambda pulse: pulse.first)
        train = [top]
        for pulse in alike:
            if 0 <= pulse.first - train[-1].last <= gap and self._in_tune(pulse, top):
                train.append(pulse)
        for pulse in reversed(alike):
            head = train[0]
            # A soft pulse must also be as long as the next: a false one would move the onset.
            like = pulse.power > _LEADS * head.power / (2 if pulse.is_as_long_as(head) else 1)
            if 0 <= head.first - pulse.last <= gap and like and self._in_tune(pulse, top):
                train.insert(0, pulse)
        return train

    def _spectrum(self, top: _Pulse) -> tuple[float, float]:
        """The share of the bins about a pulse that hold other tones, and the most that starts with it."""
        spec, pitch_hz = self._spec, self._pitch(top)[0]
        frames = slice(top.first, min(top.last, top.first + _MEASURED))
        heard = self._level[frames] @ spec.power[frames] / self._level[frames].sum()
        off = np.abs(np.arange(len(heard)) - round(pitch_hz / spec.bin_hz))
        own, about = heard[off <= 1].max() + TINY, (off > _OWN_BINS) & (off <= _ABOUT_BINS)
        before = spec.power[max(0, top.first - _BEFORE) : max(1, top.first - spec.reach)].mean(axis=0)
        new = (heard - _OVER_NOISE * (self._noise + before))[spec.hz > LOWEST_ROOT * pitch_hz]
        crowded = spec.power[frames, about] > np.maximum(_CROWD_POWER * own, _OVER_NOISE * self._noise[about])
        louder_db = decibels(max(new.max() / own, _NO_COMPANY))
        return float(np.sort(crowded.mean(axis=1))[len(crowded) // 4]), louder_db

    def _tone(self, top: _Pulse, train: list[_Pulse], others: Floats, about: dict[str, float]) -> Tone:
        """`others` is the band's level outside it, and `about` holds the clues from other pulses."""
        spec, level, head, pitch_hz = self._spec, self._level, train[0], self._pitch(top)[0]
        crowd, louder_db = self._spectrum(top)
        length_s = (sum(pulse.last - pulse.first for pulse in train) - spec.reach) * spec.hop_s
        # A thump is no background, so that many of the loudest frames are left out.
        rank = int(_RIVAL * max(len(others) - _THUMP, len(others) / 2))
        lull = level[max(0, head.first - _BEFORE - spec.reach) : head.first + 1].min()
        before = level[: max(1, head.first - 2 * spec.reach)]
        clues = about | {
            "snr_db": -decibels(others.mean() / top.power + _PUREST),
            "steady_db": decibels(top.power / self._steady),
            "new_db": -decibels(before.max() / top.power),
            "lately_db": decibels(before[-round(AGAIN_S / HOP_S) :].max() / top.power),
            "head_db": decibels(head.power / top.power),
            "top_purity_db": -decibels(1 - self._pitch(top)[1]),
            "louder_db": louder_db,
            "head_length": np.log(head.last - head.first),
            "pulses": np.log(len(train)),
            "clarity_db": -decibels(np.partition(others, rank)[rank] / top.power),
            "under_db": decibels(level.max() / top.power),
            "pitch_off": abs(pitch_hz / self._hz - 1),
            "purity_db": -decibels(1 - self._pitch(head)[1]),
            "crowd": crowd,
            "pitch": np.log(self._hz),
            "length": np.log(max(length_s, HOP_S)),
            "pause_s": (train[1].first - head.last) * spec.hop_s if train[1:] else 0,
            "sudden_db": -decibels(lull / head.power),
        }
        steady = max(grade(clues["purity_db"], *_SLIDING_DB), grade(clues["clarity_db"], *_SYLLABLE_DB))
        limits: dict[Aspect, float] = {
            "spectrum": grade(clues["pitch_off"], *_PITCH_OFF) * grade(louder_db, *_LOUDER_DB),
            "pattern": grade(length_s, *_CLICK_S) * at_least(_MAYBE_GLIDE, steady),
        }
        return Tone(
            start_s=head.first * spec.hop_s,
            end_s=train[-1].last * spec.hop_s,
            scores=SCALES.weigh(clues, limits),
            pitch_hz=pitch_hz,
            power=top.power,
            snr_db=clues["snr_db"],
            clues=clues,
        )

    def tones(self) -> list[Tone]:
        level = self._level
        left = _pulses(level, self._steady)
        found: list[Tone] = []
        background = np.ones(len(level), dtype=bool)
        while left and len(found) < _MOST_TRAINS:
            top = left.pop(0)
            train = self._train(top, left)
            within = [p for p in left if p.last > train[0].first and p.first < train[-1].tail + _AFTER]
            left = [pulse for pulse in left if pulse not in within]
            # The same alert may sound again in the recording, and that is no background either.
            again = [p for p in left if p.power > _REPEAT * top.power and p.is_as_long_as(top)]
            rest = background.copy()
            for pulse in train + [p for p in again + within if self._in_tune(p, top)]:
                rest[max(0, pulse.first - 2 * self._spec.reach) : pulse.tail + _AFTER] = False
            others = np.minimum(level[rest], _REPEAT * top.power) if rest.any() else np.array([top.power])
            about = {
                "alike": np.log1p(len(found) + sum(p.power > _IN_TRAIN * top.power for p in left)),
                "again": any(self._in_tune(p, top) for p in again),
            }
            found.append(self._tone(top, train, others, about))
            if found[-1].score >= SURE:
                background = rest
        return found
