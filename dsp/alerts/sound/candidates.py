"""What in a recording may be a sound alert: matches of the sample's pattern, or tones at a frequency."""

import math
from functools import cached_property

import numpy as np

from dsp.alerts.bands import Singles, Spectrogram, centered
from dsp.alerts.decision import LIKELY, SAME_S, SURE, doubted
from dsp.alerts.profile import Profile
from dsp.alerts.sound import onset
from dsp.alerts.sound.extent import Extent, loudest_channel
from dsp.alerts.sound.first_note import from_first_note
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
from dsp.alerts.types import Onset, Span

_UNKNOWN_LEVEL = 60  # without a sample, over the noise's power: noise alone never reaches a quarter of it
_PLAIN_HEAD = 0.45  # the agreement of a first note that is surely there
_QUIET_S = 0.5  # the least that tells what the background is
_CLEAN_DB = 30.0  # from here on, a sound can be lifted out of its noise
_PEAK_S = 0.8  # it has reached its peak by then
_PEAK_RANGE = (0.7, 6.0)  # times its tone's amplitude. Talk that overlaps the alert is not part of its peak
_BLUR_PER_S = 2.0  # fitted to the benchmark's errors


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        assert profile.frequency_hz
        self._given, self.rate_hz = centered(x), rate_hz
        self._chime = chime = chime_of(profile.tonal, profile.frequency_hz) if profile.tonal else None
        self.center_hz = chime.center_hz if chime else profile.frequency_hz
        self._noisy = profile.start == "noisy"
        self.main_hz = chime.tonal.tones_hz[0] if chime else self.center_hz
        self._pitches_hz = [self.center_hz, self.main_hz]

    def level(self, hz: float) -> float:
        if self._chime:
            return self._chime.tonal.level if hz == self.main_hz else self._chime.center_level
        return math.sqrt(_UNKNOWN_LEVEL * steady_level(band_level(self._frames[2], hz)))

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
            tones = Band(x, rate_hz, spec, self.center_hz).tones()
            led = [from_first_note(one, x, rate_hz, spec) if one.score >= LIKELY else [one] for one in tones]
            return [tone for own in led for tone in own]
        found, on_main = matches(Fitter(self._chime, spec, rate_hz), x), self._chime.starts_on_main
        return [doubted(one, "rise") if self._starts_otherwise(one, on_main) else one for one in found]

    def _starts_otherwise(self, match: Match, starts_on_main: bool) -> bool:
        """Of a sure match. A noisy sample may have lost its first note, or taken a syllable for it."""
        if match.score < SURE:
            return False
        if not starts_on_main and match.head < (_PLAIN_HEAD if self._noisy else 0):
            return True
        spec = self._frames[2]
        quiet = spec.power[: spec.frame(match.start_s - GAP_S)]
        if not self._noisy or len(quiet) < spec.frame(_QUIET_S):
            return False
        return Extent(spec, match, quiet).start_s(GAP_S / 2, GAP_S) < match.start_s - SAME_S

    def onset(self, candidate: Match | Tone) -> Onset:
        x, rate_hz = self._working
        span_s = (candidate.start_s, candidate.end_s)
        row = loudest_channel(x, rate_hz, self.center_hz, span_s)[0]
        if isinstance(candidate, Tone):
            return self._unlearned(candidate, row, rate_hz)
        assert self._chime
        waveform = self._chime.waveform(rate_hz)
        at_s, within_s = onset.learned(row, rate_hz, span_s[0], candidate.whole_peak, waveform)
        return Onset(at_s, math.hypot(within_s, self._chime.tonal.uncertainty_s, self._blur_s))

    def _unlearned(self, tone: Tone, row: Singles, rate_hz: float) -> Onset:
        x, slow_hz, spec = self._frames
        peak, whole = tone.peak, tone.snr_db >= _CLEAN_DB
        if whole:
            span_s = (tone.start_s, min(tone.end_s, tone.start_s + _PEAK_S))
            quiet = spec.power[: 1 + spec.frame(max(tone.start_s - GAP_S, tone.start_s / 4))]
            slow = loudest_channel(x, slow_hz, self.center_hz, span_s)[0]
            clean = Extent(spec, tone, quiet).cleaned(slow, slow_hz, span_s)
            peak *= float(np.clip(np.abs(clean).max() / peak, *_PEAK_RANGE))
        first_hz = tone.first_hz or tone.pitch_hz
        at_s, within_s = onset.unlearned(row, rate_hz, tone.start_s, first_hz, peak, whole=whole)
        return Onset(at_s, math.hypot(within_s, self._blur_s), tone.first_hz)

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        return loudest_channel(self._given, self.rate_hz, center_hz, alert_s) if alert_s else self._given
