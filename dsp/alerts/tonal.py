"""Find a sound or a vibration in a recording: presence first, then both onsets at that event, then health."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from dsp.alerts import health, sound, standard, vibration
from dsp.alerts.bands import Singles, decibels, decimate, floor_of, spectrogram
from dsp.alerts.events import Event, choose
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sound import extent as sound_extent
from dsp.alerts.sound import onset as sound_onset
from dsp.alerts.sound import pattern
from dsp.alerts.types import Finding, Floats, Span
from dsp.alerts.vibration import onset as vibration_onset

# A long recording is searched a stretch at a time, each against its own background.
_STRETCH_S, _BEFORE_S, _AFTER_S = 20.0, 7.0, 4.0
_BEGINNING_S = 0.33  # an alert that is cut short after this much is still the alert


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


class _Sound:
    slack_s = 0.03

    def __init__(self, x: Singles, rate_hz: float, centre_hz: float, tonal: Tonal | None) -> None:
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

    def noise(self) -> float:
        return float(floor_of(sound.band_level(self._spec, self._hz)))

    def refined(self, event: Event) -> tuple[float, float]:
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


class _Vibration:
    slack_s = 0.1

    def __init__(self, x: Singles, rate_hz: float, centre_hz: float, tonal: Tonal | None) -> None:
        self._hz, self._tonal = tonal.tones_hz[0] if tonal else centre_hz, tonal
        factor = vibration.working_factor(rate_hz, self._hz)
        self._x, self._rate_hz = decimate(x, factor), rate_hz / factor
        known = (
            vibration.Expected(tonal.pulses, tonal.first_pulse_s, _gap_s(tonal), tonal.flatness, tonal.axis)
            if tonal
            else None
        )
        self._known = known

    def events(self) -> Iterator[list[Event]]:
        """What may be the alert, by ever looser standards."""
        yield vibration.events(self._x, self._rate_hz, self._hz, self._known)
        if self._known:
            tones = vibration.events(self._x, self._rate_hz, self._hz, None)
            yield [replace(e, spare_db=-1, doubt="it is unlike the sample") for e in tones if e.spare_db > 0]

    def noise(self) -> float:
        return float(floor_of(vibration.band_levels(self._x, self._rate_hz, self._hz).sum(axis=0)))

    def refined(self, event: Event) -> tuple[float, float]:
        weights = None
        if self._tonal and len(self._tonal.ramps) == len(vibration_onset.RAMPS):
            weights = np.frombuffer(self._tonal.ramps, np.uint8) / -10
        fit = vibration_onset.fit(self._x, self._rate_hz, event, vibration.window_s(self._hz), weights)
        return fit.onset_s, fit.uncertainty_s


@dataclass(frozen=True)
class _Search:
    x: Singles
    rate_hz: float
    profile: Profile
    centre_hz: float
    rails: Span | None
    threshold: float

    def stretch(self, window_s: Span) -> Finding:
        """Search one window, of at most about _STRETCH_S."""
        rate_hz, tonal = self.rate_hz, self.profile.tonal
        begin = max(0, int((window_s[0] - _BEFORE_S) * rate_hz))
        raw = self.x[:, begin : int((window_s[1] + _AFTER_S) * rate_hz)]
        offset_s = begin / rate_hz
        window_s = (window_s[0] - offset_s, window_s[1] - offset_s)
        first, last = (round(t * rate_hz) for t in window_s)
        x = raw - raw[:, :: max(1, raw.shape[1] // 4000)].mean(axis=1, keepdims=True)
        listener = (_Sound if self.profile.kind == "audible" else _Vibration)(
            x, rate_hz, self.centre_hz, tonal
        )

        doubt = ""
        for event in chain.from_iterable(choose(e, window_s, listener.slack_s) for e in listener.events()):
            if event.spare_db < 0:
                doubt = (
                    doubt
                    or f"something like the alert came at {offset_s + event.start_s:.2f} s, but {event.doubt}"
                )
                continue
            refined_s, uncertainty_s = listener.refined(event)
            if refined_s > window_s[1]:
                break
            if fault := health.before_alert(
                raw, rate_hz, first, int((refined_s - 0.02) * rate_hz), self.rails
            ):
                return Finding("sensor_fault", detail=fault)
            alert_s = (refined_s, max(event.end_s, refined_s + 0.05))
            standard_s = standard.onset_s(
                x, rate_hz, self.profile.kind, self.centre_hz, alert_s, self.threshold
            )
            doubt = self._doubt(raw, event) or doubt
            return Finding(
                "detected",
                offset_s + standard_s,
                offset_s + refined_s,
                uncertainty_s,
                bool(doubt),
                doubt,
                end_s=offset_s + alert_s[1],
            )

        last = max(last, round(0.2 * rate_hz))
        first = max(0, min(first, last - round(0.5 * rate_hz)))  # a shorter stretch says nothing of a sensor
        fault, worry = health.without_alert(raw, rate_hz, first, last, self.rails, tonal)
        over_db = decibels(listener.noise() / (tonal.level**2 + 1e-30)) if tonal else -99.0
        if not fault and over_db > 35:
            fault = f"the background is {over_db:.0f} dB above the sample's alert: check the sensor's gain"
        if fault:
            return Finding("sensor_fault", detail=fault)
        if over_db > -6:
            worry = worry or "the background was loud enough to hide an alert at the sample's level"
        return Finding("none", marginal=bool(doubt or worry), detail=doubt or worry)

    def _doubt(self, raw: Singles, event: Event) -> str:
        if event.doubt:
            return f"the alert was found, but {event.doubt}"
        part = raw[
            :, int(event.start_s * self.rate_hz) : int(min(event.end_s, event.start_s + 1) * self.rate_hz) + 1
        ]
        if health.clipped(part, self.rails).max() > 0.05:
            return "the alert is clipped: lower the sensor's gain"
        return ""


def find(
    x: Singles,
    rate_hz: float,
    profile: Profile,
    centre_hz: float,
    window_s: Span,
    rails: Span | None,
    threshold: float,
) -> Finding:
    """The first alert that sounds within a window, which lies inside the recording."""
    search = _Search(x, rate_hz, profile, centre_hz, rails, threshold)
    edges_s = np.linspace(
        *window_s, int(np.ceil((window_s[1] - window_s[0]) / _STRETCH_S - 0.25).clip(1)) + 1
    )
    worst = Finding("none")
    for index in range(len(edges_s) - 1):
        found = search.stretch((float(edges_s[index]), float(edges_s[index + 1])))
        if found.state == "detected":
            if worst.state == "sensor_fault" and not found.marginal:
                found = replace(found, marginal=True, detail=f"earlier in the recording {worst.detail}")
            return replace(found, frequency_hz=centre_hz)
        if worst.state == "none" and (found.state == "sensor_fault" or not worst.marginal):
            worst = found
    return replace(worst, frequency_hz=centre_hz)
