"""Learn a sound from a sample."""

from dataclasses import replace

import numpy as np
from msgspec.structs import replace as changed

from dsp.alerts import sample, sound
from dsp.alerts.bands import Singles, cut, spectrogram
from dsp.alerts.learning import Learned, measure, quiet_before
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sample import Found
from dsp.alerts.sound import extent as sound_extent
from dsp.alerts.sound import onset as sound_onset
from dsp.alerts.sound.waveform_timing import LEAD_S
from dsp.alerts.types import Floats

_WEAK_DB = 25.0
_WAVEFORM_S, _WAVEFORM_SAMPLES = 0.75, 20_000
_OTHERS = "The sample holds other sounds than the alert: record it again with no talk or radio."


def _learn_sound(found: Found, quiet: Singles) -> tuple[float, Tonal, Floats, Floats]:
    rate_hz = found.rate_hz
    spec = spectrogram(found.x, rate_hz, sound.WINDOW_S)
    # In a quiet sample, a note some way before the alert can only be part of it.
    pause_s = sound.GAP_S if found.snr_db > _WEAK_DB else 0.145
    start_s, first_hz = sound_extent.first_note(spec, found.event, 0.008, pause_s)
    event = replace(found.event, start_s=start_s)
    noise = sound_extent.background(spec, start_s, event.end_s)
    ceiling = sound_extent.ceiling(spec, start_s, event.end_s)
    noise = np.maximum(np.minimum(noise, ceiling), event.power * 1e-8)
    # Whatever lies far below the alert's pitch is the cabin's doing, unless the sample is very clean.
    lowest_hz = 0.47 * min(first_hz, event.frequency_hz) if found.snr_db < 50 else 0.7 * sound.LOWEST_HZ
    clear = (spec.power > np.maximum(20 * noise, 4 * ceiling)) & (spec.hz >= lowest_hz)
    level = (spec.power * clear).sum(axis=1) + found.level
    tonal, *spectrum = measure(found, event, level, quiet, 0.128, lowest_hz)

    x = sound_extent.best_channel(found.x, rate_hz, event)
    first = round((start_s - 0.15) * rate_hz)
    span_s = (first / rate_hz, min(event.end_s, start_s + 5) + 0.3)
    kept_hz = (lowest_hz, event.frequency_hz)
    clean = sound_extent.cleaned(x, rate_hz, span_s, spec, noise / len(found.x), kept_hz)
    peak = max(float(np.abs(clean).max()), 0.5 * event.power**0.5)
    onset_s, uncertainty_s = sound_onset.unlearned(x, rate_hz, start_s, first_hz, peak)

    begin = round((onset_s - LEAD_S) * rate_hz) - first
    length_s = LEAD_S + float(np.clip(event.end_s - onset_s + 0.15, 0.15, _WAVEFORM_S))
    # Where the sample stops in mid-alert, so does what is known.
    length_s = min(length_s, max(len(x) / rate_hz - onset_s - 0.01, 0.15))
    waveform = cut(clean, begin, begin + min(_WAVEFORM_SAMPLES, round(length_s * rate_hz)))
    stored = np.round(waveform / peak * 32767).astype("<i2").tobytes()
    tonal = changed(tonal, waveform=stored, waveform_rate_hz=rate_hz, uncertainty_s=uncertainty_s)
    return onset_s, tonal, spectrum[0], spectrum[1]


def learn(x: Singles, rate_hz: float, given_hz: float | None) -> Learned | None:
    """The alert in a sample, if it holds one. `learning.learn` refuses a weak or clipped one."""
    found = sample.find(x, rate_hz, "audible", given_hz, sample.find_sound)
    if found is None:
        return None
    onset_s, tonal, hz, db = _learn_sound(
        found, quiet_before(x, rate_hz, found.event.start_s - found.added_s)
    )
    profile = Profile("audible", round(found.event.frequency_hz, 1), tonal)
    return Learned(
        profile, max(0.0, onset_s - found.added_s), found.snr_db, [] if found.alone else [_OTHERS], hz, db
    )
