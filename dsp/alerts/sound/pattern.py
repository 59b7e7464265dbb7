"""Candidates for a learned sound: its pattern in time and frequency is slid along the recording.

The pattern is the sample's spectrogram, in magnitudes, so that phase does not matter. Wherever the
recording rises as the pattern does, the pitch, the starting frame and the length that fit best are
found: a buzzer's pitch wanders, and a vehicle may cut its alert short. The match is then scored:

- pattern: the cosine between it and the recording, over its own cells and those about them, where a
  bump, a voice or another chime has sound and the alert has none;
- spectrum: its pitch, and whether it is only the overtone of a lower note;
- rise: whether the first note is there, and comes out of quiet;
- clarity: how much better it fits here than in the rest of the recording, music and talk included;
- level: how near it is to the sample's.

Each pair of numbers below is (bad, good) for `grade`, read from the benchmark's development split.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.bands import TINY, Singles, Spectrogram, cut, decibels, floor_of, hann, peaks, widen
from dsp.alerts.decision import SURE, Aspect, Candidate, at_least, grade
from dsp.alerts.sound.model import (
    GAP_S,
    HOP_S,
    LEAD_S,
    QUIET_SHARE,
    Chime,
    band_level,
    last_of,
    rival,
    steady_level,
)
from dsp.alerts.types import Floats, Mask

_LIKENESS = (0.57, 0.86)
_PITCH_OFF = (0.05, 0.028)
_PAUSES_FILLED = (0.9, 0.5)  # what sounds in its pauses, over what sounds between them
_HEAD_THERE = (0.35, 0.7)  # the first note's size, over what the whole match predicts
_JUST_BEFORE = (0.9, 0.45)  # what sounded like the first note just before it, over the note itself
_A_PULSE_BEFORE = (1.0, 0.6)  # the same, at the loudest, as far back as an earlier pulse could lie
_CLARITY_DB = (-1.0, 11.0)
_LEVEL_OFF_DB = (14.0, 7.0)  # vehicles turn their chimes up with speed
_UNDERTONE_DB = (3.0, -6.0)  # of a new note at a half, a third or a quarter of the pitch
_CUT_S = (0.1, 0.35)
# The lowest scores for what also happens to true alerts. Another gain and a short cut are marginal together.
_OTHER_GAIN, _SHORTEST_CUT, _MAYBE_LATER_PULSE, _MAYBE_MASKED, _MAYBE_OVERTONE = 0.82, 0.8, 0.6, 0.5, 0.4

LOUDER = 1.25
"""A candidate with this many times another's amplitude is louder by more than noise explains."""

_PITCHES = 1 + 0.005 * np.arange(-12, 13)
_FINER = 8  # the pattern's bins, to each of the recording's
_QUIET, _HEAD, _SHORTEST_LEFT, _AFTER_CUT, _SLACK = (round(t / HOP_S) for t in (0.08, 0.06, 0.09, 0.2, 0.03))
_PART, _LOUD = 0.1, 0.3  # of the pattern's peak: a cell that belongs to it, and one that counts in full
_ABOUT_BINS = 3
_OVER_STEADY = 2  # times the steady noise that is taken off
_QUIET_BAND = 0.02  # a bin counts as no quieter than this share of the best loud bin's noise
_MODEL_ERROR = 0.01  # share of the peak's power by which any cell may be off, however clean the recording
_ECHO = 2.0  # the factor by which echo may change a partial
_NOISE_CAP = 10  # times the steady noise: the most that counts as noise
_SILENCE = 1e-10  # share of the highest power that stands in for the noise of digital silence
_SPREADS, _MOST_PLACES = 2.5, 20  # how far a rise must stand out to be looked at, and how many are
_WORTH_SCORING, _REPEAT = 0.45, 0.85  # likenesses: too little to score; surely the alert again
_CUT_TOLL = 0.03  # by which a cut pattern must fit better than the whole
_USUAL = 0.9  # the quantile that says how loud talk or music gets in a bin
_TOGETHER = 0.9  # the correlation of two partials of one note
_GOES_ON = 1 / 10  # share of its power at which an alert is still sounding


@dataclass(frozen=True, kw_only=True)
class Match(Candidate):
    peak: float
    """Of its waveform, in the recording's unit."""


@dataclass(frozen=True)
class _Fit:
    frame: int
    pitch: int
    length: int
    """Frames of the pattern that are there."""
    gain: float
    likeness: float
    between: float = 0.0
    """How far past its frame the best start lies."""
    last: int = 0


class Pattern:
    """One chime against one recording. Arrays are ([pitch,] frame, bin), on the bins that matter."""

    def __init__(self, chime: Chime, spec: Spectrogram, rate_hz: float) -> None:
        self._chime, self._spec = chime, spec
        self._lead = _QUIET + self._spec.reach
        fine = self._magnitudes(chime.waveform(rate_hz), rate_hz)
        self._sounds = int(np.flatnonzero(fine.max(axis=1) >= _PART * fine.max())[-1]) + 1
        fine = fine[: self._sounds + _QUIET]
        self._top = float(fine.max())
        self._main_hz = float(np.argmax(fine.max(axis=0))) * spec.bin_hz / _FINER

        places = np.round(np.arange(len(spec.hz)) * _FINER / _PITCHES[:, None]).astype(int)
        places = np.minimum(places, fine.shape[1] - 1)
        used = fine.max(axis=0)[places].max(axis=0) >= _PART * self._top
        self._bins = np.flatnonzero(widen(used.astype(np.float64), _ABOUT_BINS))
        about = widen(
            widen(fine[:, ::_FINER].astype(np.float64), _ABOUT_BINS, axis=1), _QUIET + self._spec.reach
        )
        about = np.minimum(about / (_LOUD * self._top), 1).astype(np.float32)
        places = places[:, self._bins]
        self._size = fine[:, places].swapaxes(0, 1)
        self._about = about[:, np.minimum((places + _FINER // 2) // _FINER, about.shape[1] - 1)].swapaxes(
            0, 1
        )

        power = spec.power[:, self._bins]
        steady = floor_of(power, QUIET_SHARE).astype(np.float32)
        self._noise = np.minimum(power, _NOISE_CAP * steady).mean(axis=0) + _SILENCE * power.max() + TINY
        loud = self._size[len(_PITCHES) // 2].max(axis=0) >= _LOUD * self._top
        best = self._noise[loud].min(initial=self._noise.max())
        self._weight = best / np.maximum(self._noise, _QUIET_BAND * best)
        # Row i is where the pattern's first frame lies when its onset is at frame i.
        rows = np.vstack([power[[0] * self._lead], power, np.zeros_like(power, shape=(len(fine), len(loud)))])
        self._heard, self._new = np.sqrt(rows), np.sqrt(np.maximum(rows - _OVER_STEADY * steady, 0))
        self._level = band_level(spec, self._main_hz)
        self._steady = steady_level(self._level)

    def _magnitudes(self, waveform: Floats, rate_hz: float) -> Singles:
        from scipy.fft import rfft

        length, hop = round(rate_hz / self._spec.bin_hz), round(self._spec.hop_s * rate_hz)
        first = round(LEAD_S * rate_hz) - self._lead * hop - length // 2
        frames = sliding_window_view(cut(waveform, first, max(len(waveform), 2 * length)), length)[::hop]
        window = hann(length) * 2 / hann(length).sum()
        return np.asarray(np.abs(rfft((frames * window).astype(np.float32), length * _FINER)))

    def _slide(self, rows: Singles, kernel: Singles) -> Singles:
        """A kernel's product with the recording, for an onset at each frame."""
        each = kernel @ rows.T
        steps = (each.strides[0] + each.strides[1], each.strides[1])
        return np.asarray(as_strided(each, (len(kernel), len(self._spec.power)), steps).sum(axis=0))

    def _places(self) -> list[int]:
        """Frames at which the recording rises as the pattern does, or as its beginning does."""
        allowed = self._size[np.abs(_PITCHES - 1) < _PITCH_OFF[1]].max(axis=0) * self._weight
        back = round((self._chime.gap_s + self._chime.tonal.first_pulse_s) / self._spec.hop_s)
        places: set[int] = set()
        for kernel in (allowed, allowed[: self._lead + _SHORTEST_LEFT]):
            rise = self._slide(self._new, kernel - kernel.mean(axis=0))
            tops = np.array(peaks(rise, _SPREADS * float(np.median(np.abs(rise))), _SLACK, len(rise)), int)
            # In a long train the first pulse need not be among the highest.
            after = tops[:, None] - tops
            follows = ((after > 0) & (after <= back) & (rise[tops] > rise[tops, None] / _ECHO)).any(axis=1)
            places.update(tops[: _MOST_PLACES // 2].tolist(), tops[~follows][:_MOST_PLACES].tolist())
        return sorted(places)

    def _span(self, length: int | NDArray[np.intp]) -> NDArray[np.intp]:
        """The frames that are compared: after a cut there must be quiet."""
        return np.asarray(np.minimum(length + _AFTER_CUT, self._size.shape[1]))

    def _roughly(self, places: list[int]) -> list[_Fit]:
        """The pitch and length that fit best at each place where anything fits."""
        count = self._size.shape[1]
        seen = self._new[np.add.outer(np.arange(count), np.array(places, int))].swapaxes(1, 2)
        about = self._about * self._weight
        shape = self._size * about
        product = np.cumsum(shape.swapaxes(0, 1) @ seen, axis=0)
        energy = np.cumsum(about.swapaxes(0, 1) @ seen**2, axis=0, dtype=np.float64)
        own = np.cumsum((shape * self._size).sum(axis=2).T, axis=0)[:, :, None]
        lengths = np.append(np.arange(self._lead + _SHORTEST_LEFT, self._sounds - _SLACK, 2), count)
        likeness = product[lengths - 1] / np.sqrt(own[lengths - 1] * energy[self._span(lengths) - 1] + TINY)
        likeness[:-1] -= _CUT_TOLL
        fits = []
        for index, place in enumerate(places):
            table = likeness[:, :, index]
            length, pitch = np.unravel_index(np.argmax(table), table.shape)
            if table.max() >= _WORTH_SCORING and abs(_PITCHES[pitch] - 1) < _PITCH_OFF[0]:
                gain = product[lengths[length] - 1, pitch, index] / own[lengths[length] - 1, pitch, 0]
                fits.append(_Fit(place, int(pitch), int(lengths[length]), float(gain), float(table.max())))
        return [replace(fit, last=self._last(fit)) for fit in fits]

    def _rest(self, fit: _Fit, fits: list[_Fit], before: int) -> Mask:
        """The frames that are neither a fit nor its repeats, nor just before them."""
        rest = np.ones(len(self._spec.power), dtype=bool)
        repeats = [one for one in fits if one.likeness >= _REPEAT and one.gain >= fit.gain / np.sqrt(_ECHO)]
        for one in (fit, *repeats):
            rest[max(0, one.frame - before) : one.last + _QUIET] = False
        return rest

    def _closely(self, fit: _Fit, fits: list[_Fit]) -> _Fit:
        """A rough fit with its best frame, and its gain and likeness there."""
        span = int(self._span(fit.length))
        size = self._size[fit.pitch, :span] * (np.arange(span) < fit.length)[:, None]
        rest = self._new[self._lead :][np.flatnonzero(self._rest(fit, fits, self._lead))[::_HEAD]]
        rank = int(_USUAL * (len(rest) - 1))
        usual = np.partition(rest, rank, axis=0)[rank] ** 2 if len(rest) else self._noise
        weight = self._about[fit.pitch, :span] / (
            np.maximum(self._noise, usual / 2) + _MODEL_ERROR * (fit.gain * self._top) ** 2
        )
        first = max(0, fit.frame - _SLACK)
        seen = sliding_window_view(self._new[first : fit.frame + _SLACK + span], size.shape)[:, 0]
        # Echo favors other partials at another pitch or temperature, so each has a gain of its own.
        product, own = (_across_bins((part * size * weight).sum(axis=-2)) for part in (seen, size))
        expected = size * np.clip(product / (own + TINY), fit.gain / _ECHO, fit.gain * _ECHO)[:, None]
        # A syllable on top of the alert counts for no more than the alert does.
        likeness = _cosine(np.minimum(seen, expected.max()), expected, weight)
        best = int(np.argmax(likeness))
        return replace(
            fit,
            frame=min(first + best, len(self._spec.power) - 1),
            gain=float(_gain(seen[best], size, weight)),
            likeness=float(likeness[best]),
            between=_vertex(likeness, best),
        )

    def _last(self, fit: _Fit) -> int:
        """Where an alert ends, since it may go on for longer than its sample did."""
        power = (fit.gain * self._top) ** 2
        loud = self._level > np.clip(_NOISE_CAP * self._steady, _GOES_ON * power, power / _ECHO)
        frame = min(fit.frame + min(fit.length, self._sounds) - self._lead, len(loud) - 1)
        return last_of(loud, frame, round(self._chime.gap_s / self._spec.hop_s))

    def _clarity_db(self, fit: _Fit, fits: list[_Fit]) -> float:
        size = self._size[fit.pitch, : fit.length]
        kernel = size * self._weight / (size**2 * self._weight).sum()
        gains = self._slide(self._new, kernel)
        rest = self._rest(fit, fits, fit.length - self._lead)
        rest[len(rest) - fit.length // 2 :] = False
        rivals = gains[rest] if rest.any() else np.array([(kernel * np.sqrt(self._noise)).sum()])
        return 2 * decibels(float(gains[fit.frame]) / rival(rivals, fit.length + _AFTER_CUT))

    def _pauses_filled(self, fit: _Fit) -> float:
        size = self._size[fit.pitch, self._lead : min(fit.length, self._sounds)]
        tones = size.max(axis=0, keepdims=True)
        own = _gain(size[:, None], tones, self._weight)
        heard = _gain(self._new[fit.frame + self._lead :][: len(size), None], tones, self._weight)
        pause = (own < _PART * own.max()) & (np.maximum.accumulate(own[::-1])[::-1] > _LOUD * own.max())
        return float(np.median(heard[pause]) / (heard[~pause].mean() + TINY)) if pause.sum() > _SLACK else 0.0

    def _rise(self, fit: _Fit) -> float:
        onset = fit.frame + self._lead
        head = self._size[fit.pitch, self._lead :][: _HEAD + self._spec.reach].mean(axis=0, keepdims=True)
        weight = 1 / (self._noise + _MODEL_ERROR * (fit.gain * head.max()) ** 2)
        own = _gain(self._heard[onset:][: _HEAD + self._spec.reach].mean(axis=0), head, weight) + TINY
        tonal = self._chime.tonal
        period_s = min(tonal.first_pulse_s + tonal.longest_pause_s, GAP_S) if tonal.pulses > 1 else 0
        back = round(period_s / self._spec.hop_s)
        before = _gain(self._new[max(0, fit.frame - back) : fit.frame + _QUIET, None], head, weight) / own
        earlier = np.convolve(before, np.ones(_HEAD) / _HEAD, "valid").max()
        return (
            grade(float(own) / fit.gain, *_HEAD_THERE)
            * at_least(_MAYBE_MASKED, grade(before[-_QUIET // 2 :].mean(), *_JUST_BEFORE))
            * at_least(_MAYBE_LATER_PULSE, grade(earlier, *_A_PULSE_BEFORE))
        )

    def _undertone_db(self, fit: _Fit) -> float:
        """The loudest note that comes and goes with a match at a fraction of its pitch, unlike the sample."""
        spec, pitch_hz = self._spec, self._main_hz * _PITCHES[fit.pitch]
        lower = np.setdiff1d(np.round(pitch_hz / np.array([2, 3, 4]) / spec.bin_hz).astype(int), self._bins)
        span = int(self._span(fit.length))
        own = self._new[fit.frame :][:span, np.argmin(np.abs(spec.hz[self._bins] - pitch_hz))]
        others = np.sqrt(cut(spec.power[:, lower].T, fit.frame - self._lead, fit.frame - self._lead + span))
        own, others = own - own.mean(), others - others.mean(axis=1, keepdims=True)
        together = others @ own > _TOGETHER * np.linalg.norm(others, axis=1) * np.linalg.norm(own)
        return 2 * decibels(float((others @ own)[together].max(initial=0) / (own @ own + TINY)))

    def matches(self, learned_peak: float) -> list[Match]:
        fits = self._roughly(self._places())
        found: list[Match] = []
        for fit in fits:
            if any(
                abs(other.frame - fit.frame) <= _SLACK and other.likeness > fit.likeness for other in fits
            ):
                continue
            at_s = fit.frame * self._spec.hop_s
            if any(one.score >= SURE and at_s < one.end_s and fit.gain < LOUDER * one.peak for one in found):
                continue  # a later pulse of an alert that is found
            close = self._closely(fit, fits)
            if close.gain > 0 and close.likeness > _LIKENESS[0]:
                found.append(self._scored(close, fits, learned_peak))
        return found

    def _scored(self, fit: _Fit, fits: list[_Fit], learned_peak: float) -> Match:
        hop_s = self._spec.hop_s
        left_s = (fit.length - self._lead) * hop_s if fit.length < self._sounds else np.inf
        clarity_db, level_db = self._clarity_db(fit, fits), 2 * decibels(fit.gain / learned_peak)
        scores: dict[Aspect, float] = {
            "clarity": grade(clarity_db, *_CLARITY_DB),
            "pattern": grade(fit.likeness, *_LIKENESS)
            * grade(self._pauses_filled(fit), *_PAUSES_FILLED)
            * at_least(_SHORTEST_CUT, grade(left_s, *_CUT_S)),
            "spectrum": grade(abs(_PITCHES[fit.pitch] - 1), *_PITCH_OFF)
            * at_least(_MAYBE_OVERTONE, grade(self._undertone_db(fit), *_UNDERTONE_DB)),
            "rise": self._rise(fit),
            "level": at_least(_OTHER_GAIN, grade(abs(level_db), *_LEVEL_OFF_DB)),
        }
        start_s = (fit.frame + fit.between) * hop_s
        return Match(start_s=start_s, end_s=fit.last * hop_s, scores=scores, peak=fit.gain)


def _gain(seen: Singles, size: Singles, weight: Singles) -> Floats:
    """The factor on `size` that fits best, by weighted least squares over the last two axes."""
    return np.asarray((seen * size * weight).sum(axis=(-2, -1)) / ((size**2 * weight).sum() + TINY))


def _cosine(a: Singles, b: Singles, weight: Singles) -> Floats:
    """Of the angle between two patterns, over the last two axes."""
    ab, aa, bb = ((p * weight * q).sum(axis=(-2, -1), dtype=np.float64) for p, q in ((a, b), (a, a), (b, b)))
    return np.asarray(ab / np.sqrt(aa * bb + TINY))


def _across_bins(values: Singles) -> Singles:
    """Sums over the width of a partial."""
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values, 2 * _ABOUT_BINS + 1, axis=-1))


def _vertex(values: Floats, top: int) -> float:
    """How far from the highest point the top of a parabola through it and its neighbors lies."""
    if not 0 < top < len(values) - 1:
        return 0.0
    low, middle, high = values[top - 1 : top + 2]
    return float((high - low) / (2 * (2 * middle - low - high) + TINY))
