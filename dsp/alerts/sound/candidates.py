"""What in a recording may be a sound alert: matches of the sample's pattern, or tones at a frequency."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dsp.alerts.bands import Singles, Spectrogram, centered
from dsp.alerts.decision import DOUBTED, LIKELY, SAME_S, SURE
from dsp.alerts.profile import Profile
from dsp.alerts.sound import onset
from dsp.alerts.sound.extent import Extent, is_preceded, loudest_channel
from dsp.alerts.sound.fitting import Fitter
from dsp.alerts.sound.matches import Match, matches
from dsp.alerts.sound.model import (
    GAP_S,
    WINDOWS_S,
    band_level,
    chime_of,
    frames_of,
    steady_level,
    window_s,
    working,
)
from dsp.alerts.sound.tones import Band, Tone
from dsp.alerts.types import Floats, Onset, Span

_UNKNOWN_LEVEL = 60  # without a sample, over the noise's power: noise alone never reaches a quarter of it
_NOTE_PAUSE_S = 0.15  # without a sample, a note that ends earlier than this may be another sound
_PLAIN_BAR = 3  # times the power that makes a note new: a first note with less may be the radio
_PLAIN_HEAD = 0.45  # the agreement of a first note that is surely there
_MELODY_S, _RINGS_S = 1.0, 0.5  # before and after a tone, which is not taken for background
_PEAK_S = 0.8  # a sound has reached its peak by then
_PEAK_RANGE = (0.7, 6.0)  # times its tone's amplitude. Talk that overlaps the alert is not part of its peak
_BLUR_PER_S = 2.0  # fitted to the benchmark's errors
_CLEAN_DB = 30.0  # from here on, a sound can be lifted out of its noise

C = TypeVar("C", Match, Tone)


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        assert profile.frequency_hz
        self._given, self.rate_hz = centered(x), rate_hz
        self._chime = chime = chime_of(profile.tonal, profile.frequency_hz) if profile.tonal else None
        self.center_hz = chime.center_hz if chime else profile.frequency_hz
        self._noisy = profile.start == "noisy"
        self.main_hz = chime.tonal.tones_hz[0] if chime else self.center_hz
        self._pitches_hz = [self.center_hz, self.main_hz]

    @property
    def level(self) -> float:
        if self._chime:
            return self._chime.tonal.level
        return math.sqrt(_UNKNOWN_LEVEL * steady_level(band_level(self._frames[2], self.main_hz)))

    @cached_property
    def _working(self) -> tuple[Singles, float]:
        return working(self._given, self.rate_hz, max(self._pitches_hz))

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
        x, rate_hz, spec = self._frames
        if self._chime is None:
            return [self._from_first_note(tone) if tone.score >= LIKELY else tone for tone in self._tones]
        found = matches(Fitter(self._chime, spec, rate_hz), x, rate_hz)
        return [_doubted(one) if one.score >= SURE and self._starts_otherwise(one) else one for one in found]

    @cached_property
    def _tones(self) -> list[Tone]:
        return Band(*self._frames, self.center_hz).tones()

    def _starts_otherwise(self, match: Match) -> bool:
        """A noisy sample may have lost its first note, or taken a syllable for it."""
        spec = self._frames[2]
        quiet = spec.power[: spec.frame(match.start_s - GAP_S)]
        if match.head < (_PLAIN_HEAD if self._noisy else 0):
            return True
        if not self._noisy or len(quiet) < spec.frame(_RINGS_S):
            return False
        return Extent(spec, match, quiet).start_s(GAP_S / 2, GAP_S) < match.start_s - SAME_S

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
        first = extent.new(spec.frame(start_s), spec.frame(start_s + SAME_S / 2) + spec.reach)
        plain = extent.new(spec.frame(start_s), spec.frame(start_s + SAME_S), _PLAIN_BAR).any()
        if start_s < tone.start_s - 1 / spec.bin_hz:
            first_hz = float(spec.hz[np.argmax(first[: spec.frame(tone.start_s - start_s)].sum(axis=0))])
            tone = replace(tone, start_s=start_s, first_hz=first_hz)
        return tone if plain and not is_preceded(spec, tone) else _doubted(tone)

    def onset(self, candidate: Match | Tone) -> Onset:
        x, rate_hz = self._working
        span_s = (candidate.start_s, candidate.end_s)
        row = loudest_channel(x, rate_hz, self.center_hz, span_s)[0].astype(np.float64)
        if isinstance(candidate, Tone):
            return self._unlearned(candidate, row, rate_hz)
        assert self._chime
        waveform = self._chime.waveform(rate_hz)
        at_s, within_s = onset.learned(row, rate_hz, candidate.start_s, candidate.whole_peak, waveform)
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
        return loudest_channel(self._given, self.rate_hz, center_hz, alert_s) if alert_s else self._given


def _doubted(one: C) -> C:
    return replace(one, scores={**one.scores, "rise": DOUBTED * one.scores["rise"]})
