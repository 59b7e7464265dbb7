"""What in a recording may be a sound alert: matches of the sample's pattern, or tones at a frequency."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dsp.alerts.bands import Singles, Spectrogram, decibels
from dsp.alerts.decision import LIKELY, SAME_S, SURE, Aspect, grade
from dsp.alerts.profile import Profile
from dsp.alerts.sound import onset
from dsp.alerts.sound.extent import HINT, Extent, loudest_channel
from dsp.alerts.sound.fitting import Fitter
from dsp.alerts.sound.matches import LOUDER, Match, matches
from dsp.alerts.sound.model import (
    GAP_S,
    WINDOWS_S,
    chime_of,
    frames_of,
    window_s,
    working,
)
from dsp.alerts.sound.tones import Band, Tone
from dsp.alerts.types import Floats, Onset, Span

_WEAKER_DB = (9.0, 2.0)  # (bad, good): how far a doubtful candidate lies under one that is sure
_NOTE_PAUSE_S = 0.15  # without a sample, a note that ends earlier than this may be another sound
_PLAIN_NOTE = 0.05  # share of the power under which an earlier note may be the radio
_MAYBE_ANOTHER_START = 0.65  # a score
_MELODY_S, _RINGS_S = 1.0, 0.5  # before and after a tone, which is not taken for background
_PEAK_S = 0.8  # a sound has reached its peak by then
_PEAK_RANGE = (0.7, 6.0)  # times its tone's amplitude. Talk that overlaps the alert is not part of its peak
_BLUR_PER_S = 2.0  # fitted to the benchmark's errors
_CLEAN_DB = 30.0  # from here on, a sound can be lifted out of its noise

C = TypeVar("C", Match, Tone)


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        assert profile.frequency_hz
        self._given, self._given_hz = x, rate_hz
        self._chime = chime = chime_of(profile.tonal, profile.frequency_hz) if profile.tonal else None
        self.center_hz = chime.center_hz if chime else profile.frequency_hz
        self._noisy = profile.start == "noisy"
        self.level = chime.level if chime else None
        self._pitches_hz = [self.center_hz, *(chime.tonal.tones_hz[:1] if chime else ())]

    @cached_property
    def _working(self) -> tuple[Singles, float]:
        return working(self._given, self._given_hz, max(self._pitches_hz))

    @cached_property
    def _frames(self) -> tuple[Singles, float, Spectrogram]:
        """The spectrogram, with the signal and the rate that it was made from: slower for a low sound."""
        length_s = window_s(min(self._pitches_hz))
        x, rate_hz = working(*self._working, max(self._pitches_hz), length_s / min(WINDOWS_S.values()))
        return x, rate_hz, frames_of(x, rate_hz, length_s)

    @property
    def _blur_s(self) -> float:
        """What the longer window of a low sound adds to the uncertainty of its onset."""
        return _BLUR_PER_S * (window_s(min(self._pitches_hz)) - min(WINDOWS_S.values())) ** 2

    def candidates(self) -> list[Match] | list[Tone]:
        if self._chime:
            _, rate_hz, spec = self._frames
            found = _beside_the_sure(matches(Fitter(self._chime, spec, rate_hz), self._noisy))
            return [self._unless_preceded(one) for one in found] if self._noisy else found
        return [self._from_first_note(tone) if tone.score >= LIKELY else tone for tone in self._tones]

    @cached_property
    def _tones(self) -> list[Tone]:
        return _beside_the_sure(Band(*self._frames, self.center_hz).tones())

    def _unless_preceded(self, match: Match) -> Match:
        """A noisy sample may have lost its first note, so any note just before a match raises a doubt."""
        spec = self._frames[2]
        quiet = spec.power[: spec.frame(match.start_s - GAP_S)]
        if match.score < SURE or len(quiet) < spec.frame(_RINGS_S):
            return match
        tone = Tone(
            start_s=match.start_s,
            end_s=match.end_s,
            scores=match.scores,
            pitch_hz=self.center_hz,
            power=match.power,
            snr_db=0,
        )
        preceded = Extent(spec, tone, quiet).start_s(GAP_S / 2, GAP_S, HINT) < match.start_s - SAME_S
        return _lowered(match, "rise", _MAYBE_ANOTHER_START) if preceded else match

    def _extent(self, tone: Tone) -> Extent:
        spec = self._frames[2]
        quiet = np.ones(len(spec.power), dtype=bool)
        for other in self._tones:
            if other.score >= min(tone.score, LIKELY):
                quiet[spec.frame(other.start_s - _MELODY_S) : spec.frame(other.end_s + _RINGS_S)] = False
        if quiet.sum() < spec.frame(_RINGS_S):  # a short recording
            quiet[: 1 + spec.frame(tone.start_s / 4)] = True
        return Extent(spec, tone, spec.power[quiet])

    def _from_first_note(self, tone: Tone) -> Tone:
        """A tone with the notes or the glide that lead into it."""
        spec, extent = self._frames[2], self._extent(tone)
        start_s = extent.start_s(_NOTE_PAUSE_S, _MELODY_S)
        hinted_s = min(extent.start_s(GAP_S, _MELODY_S), extent.start_s(GAP_S / 2, _MELODY_S, HINT))
        unsure = hinted_s < start_s - SAME_S
        if start_s < tone.start_s - 1 / spec.bin_hz:
            first = extent.new(spec.frame(start_s), spec.frame(min(start_s + SAME_S / 2, tone.start_s)))
            unsure |= start_s < tone.start_s - SAME_S and first.max() < _PLAIN_NOTE * tone.power
            tone = replace(tone, start_s=start_s, first_hz=float(spec.hz[np.argmax(first.sum(axis=0))]))
        return _lowered(tone, "rise", _MAYBE_ANOTHER_START) if unsure else tone

    def onset(self, candidate: Match | Tone) -> Onset:
        x, rate_hz = self._working
        span_s = (candidate.start_s, candidate.end_s)
        row = loudest_channel(x, rate_hz, self.center_hz, span_s)[0].astype(np.float64)
        if isinstance(candidate, Tone):
            return self._unlearned(candidate, row, rate_hz)
        assert self._chime
        waveform = self._chime.waveform(rate_hz)
        at_s, within_s = onset.learned(row, rate_hz, candidate.start_s, candidate.peak, waveform)
        return Onset(at_s, math.hypot(within_s, self._chime.tonal.uncertainty_s, self._blur_s))

    def _unlearned(self, tone: Tone, row: Floats, rate_hz: float) -> Onset:
        peak, whole = tone.peak, tone.snr_db >= _CLEAN_DB
        if whole:
            x, slow_hz, _ = self._frames
            span_s = (tone.start_s, min(tone.end_s, tone.start_s + _PEAK_S))
            slow = loudest_channel(x, slow_hz, self.center_hz, span_s)[0].astype(np.float64)
            clean = self._extent(tone).cleaned(slow, slow_hz, span_s)
            peak *= float(np.clip(np.abs(clean).max() / peak, *_PEAK_RANGE))
        at_s, within_s = onset.unlearned(
            row, rate_hz, tone.start_s, tone.first_hz or tone.pitch_hz, peak, whole=whole
        )
        return Onset(at_s, math.hypot(within_s, self._blur_s), tone.first_hz)

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        return loudest_channel(self._given, self._given_hz, center_hz, alert_s) if alert_s else self._given


def _lowered(candidate: C, aspect: Aspect, factor: float) -> C:
    return replace(candidate, scores={**candidate.scores, aspect: candidate.scores.get(aspect, 1.0) * factor})


def _beside_the_sure(candidates: list[C]) -> list[C]:
    """Weigh the candidates against those that are sure.

    A doubtful one that reaches into a sure one is the same sound, fitted a pulse too early. And since a
    vehicle's alert has one level, it gives way if it is much weaker. Where a sure one reaches into a
    louder one, either may be the start.
    """

    def reaches(one: C, other: C, louder: float) -> bool:
        return one.start_s < other.start_s < one.end_s and other.peak > louder * one.peak

    sure = [one for one in candidates if one.score >= SURE]
    loudest = max((one.peak for one in sure), default=0.0)
    kept = []
    for one in candidates:
        if one.score >= SURE:
            contested = any(reaches(one, other, LOUDER) or reaches(other, one, LOUDER) for other in sure)
            kept.append(_lowered(one, "rise", _MAYBE_ANOTHER_START) if contested else one)
        elif not any(reaches(one, other, 1) for other in sure):
            kept.append(_lowered(one, "level", grade(2 * decibels(loudest / one.peak), *_WEAKER_DB)))
    return kept
