"""What in a recording may be a sound alert."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.alerts import sound, standard
from dsp.alerts.bands import Singles, decimate, spectrogram
from dsp.alerts.events import Event, Heard, heard
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sound import extent as sound_extent
from dsp.alerts.sound import onset as sound_onset
from dsp.alerts.sound import pattern
from dsp.alerts.types import Floats, Onset, Span

_BEGINNING_S = 0.33


def _waveform(tonal: Tonal, rate_hz: float) -> Floats:
    """The learned waveform at another rate."""
    from scipy.fft import irfft, rfft

    stored = np.frombuffer(tonal.waveform, "<i2", len(tonal.waveform) // 2) / 32767
    ratio = rate_hz / tonal.waveform_rate_hz
    if ratio == 1:
        return np.asarray(stored)
    size = 1 << 15  # so long that rounding the new length changes the pitch by nothing that matters
    return np.asarray(irfft(rfft(stored, size), round(size * ratio))[: round(len(stored) * ratio)] * ratio)


def _gap_s(tonal: Tonal) -> float:
    return 0.15 + 1.3 * tonal.longest_pause_s


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        tonal, centre_hz = profile.tonal, profile.frequency_hz or 0.0
        self._given = x, rate_hz
        self.center_hz, self.level = centre_hz, tonal.level if tonal else None
        self._hz = tonal.tones_hz[0] if tonal else centre_hz
        factor = sound.working_factor(rate_hz, self._hz)
        self._x, self._rate_hz = decimate(x, factor), rate_hz / factor
        self._spec = spectrogram(self._x, self._rate_hz, sound.WINDOW_S)
        self._tonal = tonal if tonal and len(tonal.waveform) > 0.1 * tonal.waveform_rate_hz else None
        self._waveform = _waveform(self._tonal, self._rate_hz) if self._tonal else np.zeros(0)

    def events(self) -> Iterator[list[Event]]:
        """What may be the alert, by ever looser standards."""
        tonal, spec, rate_hz = self._tonal, self._spec, self._rate_hz
        if tonal:
            timing_s = (_gap_s(tonal), tonal.first_pulse_s)
            yield pattern.events(spec, rate_hz, self._waveform, *timing_s, tonal.duration_s)
        tones = sound.events(self._x, rate_hz, spec, self._hz)
        if not tonal:
            yield [self._from_first_note(e) if e.spare_db >= 0 else e for e in tones]
        elif tones := [e for e in tones if e.spare_db >= 0 and abs(e.frequency_hz / self._hz - 1) < 0.03]:
            beginning = self._waveform[: round(_BEGINNING_S * rate_hz)]
            begun = pattern.events(spec, rate_hz, beginning, *timing_s, _BEGINNING_S, strict=True)
            yield [replace(e, doubt="only its beginning is like the sample") for e in begun if e.spare_db > 2]
            yield [replace(e, spare_db=-1, doubt="its pattern is not the sample's") for e in tones]

    def _from_first_note(self, event: Event) -> Event:
        start_s, hz = sound_extent.first_note(self._spec, event)
        if hz == event.frequency_hz:
            return event
        doubt = "it seems to begin with a note of another pitch: a sample would settle that"
        return replace(event, start_s=start_s, first_hz=hz, doubt=doubt)

    def candidates(self) -> list[Heard]:
        return heard(self.events())

    def onset(self, candidate: Heard) -> Onset:
        return Onset(*self._refined(candidate.event))

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        x, rate_hz = self._given
        return standard.along_alert(x, rate_hz, "audible", center_hz, alert_s) if alert_s else x

    def _refined(self, event: Event) -> tuple[float, float]:
        x, rate_hz = sound_extent.best_channel(self._x, self._rate_hz, event), self._rate_hz
        if self._tonal:
            peak = pattern.gain(self._waveform, rate_hz, event)
            at_s, within_s = sound_onset.learned(x, rate_hz, event.start_s, peak, self._waveform)
            return at_s, float(np.hypot(within_s, self._tonal.uncertainty_s))
        start_s, hz = event.start_s, event.first_hz or event.frequency_hz
        if event.spare_db < 15:
            return sound_onset.unlearned(x, rate_hz, start_s, hz, 1.1 * event.power**0.5, whole=False)
        noise = np.maximum(sound_extent.background(self._spec, start_s, event.end_s), event.power * 1e-8)
        span_s, kept_hz = (start_s, min(event.end_s, start_s + 0.8)), (0.45 * hz, event.frequency_hz)
        peak = float(np.abs(sound_extent.cleaned(x, rate_hz, span_s, self._spec, noise, kept_hz)).max())
        # Talk that overlaps the alert is not part of its peak.
        return sound_onset.unlearned(
            x, rate_hz, start_s, hz, float(np.clip(peak, *np.sqrt(event.power) * np.array([0.7, 6])))
        )
