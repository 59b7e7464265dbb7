"""From a sample (quiet, then the alert) to a profile of a sound or a vibration."""

from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as changed

from dsp.alerts import health, sample, sound, vibration
from dsp.alerts.bands import Singles, cut, peaks, spectrogram
from dsp.alerts.events import Event
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sample import Found
from dsp.alerts.sound import extent as sound_extent
from dsp.alerts.sound import onset as sound_onset
from dsp.alerts.sound.waveform_timing import LEAD_S
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, Kind, SampleError, Span
from dsp.alerts.vibration import onset as vibration_onset

_NOTHING_DB, _WEAKEST_DB, _WEAK_DB = 9.0, 14.0, 25.0
_WAVEFORM_S, _WAVEFORM_SAMPLES = 0.75, 20_000


@dataclass(frozen=True)
class Learned:
    profile: Profile
    onset_s: float
    snr_db: float
    notes: list[str]
    spectrum_hz: Floats
    spectrum_db: Floats
    """The alert's power spectrum, with its peak at 0 dB. Empty for light and on/off signals."""


def _spectrum(
    x: Singles, rate_hz: float, start_s: float, end_s: float, length_s: float
) -> tuple[Floats, Floats, Floats]:
    """Frequencies, the alert's power spectrum, and the part of it that is not in the quiet before."""
    first, last = (
        max(0, round(t * rate_hz)) for t in (start_s - length_s / 2, min(end_s, start_s + 3) + length_s / 2)
    )
    during = spectrogram(x[:, first:last], rate_hz, length_s)
    power = during.power.mean(axis=0, dtype=np.float64) + 1e-30
    quiet = x[:, max(0, first - round(3 * rate_hz)) : first]
    before = (
        spectrogram(quiet, rate_hz, length_s).power.mean(axis=0)
        if quiet.shape[1] > length_s * rate_hz
        else 0.0
    )
    return during.hz, power, np.maximum(power - 4 * before, 0)


def _tones(hz: Floats, new: Floats, main_hz: float, lowest_hz: float) -> tuple[tuple[float, ...], float]:
    """The tones within 20 dB of the main one, and its width at half power."""
    main = int(np.argmax(new * (np.abs(hz - main_hz) <= 2 * hz[1])))
    others = [
        float(hz[top])
        for top in peaks(new * (hz >= lowest_hz), new[main] / 100, 5, 6)
        if abs(top - main) >= 5
    ]
    wide = np.count_nonzero((new >= new[main] / 2) & (np.abs(hz - main_hz) < 0.2 * main_hz + hz[1]))
    return tuple(round(tone, 1) for tone in [main_hz, *others]), float(max(wide, 1) * hz[1])


def _rhythm(level: Floats, step_s: float, event: Event) -> tuple[int, float, float]:
    """The number of pulses, the length of the first, and the longest pause."""
    part = level[max(0, round(event.start_s / step_s)) : round(event.end_s / step_s) + 1]
    edges = np.flatnonzero(np.diff(part > part.max() / 10, prepend=False, append=False)).reshape(-1, 2)
    pauses = edges[1:, 0] - edges[:-1, 1]
    return len(edges), float(edges[0, 1] * step_s), float(pauses.max(initial=0) * step_s)


def _check_clipping(part: Singles, rails: Span | None) -> list[str]:
    share = float(health.clipped(part, rails).max())
    square = len(np.unique(part[0, :4000])) <= 3 and not rails  # a buzzer's drive, written without noise
    if share > 0.05 and not square:
        raise SampleError("the sample is clipped: lower the sensor's gain and record it again")
    return ["The sample clips briefly: lower the sensor's gain."] if share > 0 and not square else []


def _measure(
    found: Found, event: Event, level: Floats, quiet: Singles, length_s: float, lowest_hz: float
) -> tuple[Tonal, Floats, Floats]:
    """What sound and vibration have in common, and the alert's spectrum."""
    hz, power, new = _spectrum(found.x, found.rate_hz, event.start_s, event.end_s, length_s)
    calmest = (
        quiet[int(np.argmin(quiet.std(axis=1)))] if quiet.shape[1] > 8 else np.zeros(1, dtype=np.float32)
    )
    during = slice(round(event.start_s / found.step_s), round(event.end_s / found.step_s))
    tones_hz, bandwidth_hz = _tones(hz, new, found.event.frequency_hz, lowest_hz)
    count, first_s, pause_s = _rhythm(level, found.step_s, event)
    tonal = Tonal(
        tones_hz=tones_hz,
        bandwidth_hz=bandwidth_hz,
        pulses=count,
        first_pulse_s=first_s,
        longest_pause_s=pause_s,
        duration_s=event.end_s - event.start_s,
        level=float(np.sqrt(found.level[during].max())),
        background=float(calmest.std()),
        background_white=health.is_white(calmest),
    )
    shown = hz >= 0.8 * lowest_hz  # the road's rumble would dwarf the alert
    return tonal, hz[shown], 10 * np.log10(power[shown] / power[shown].max())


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
    tonal, *spectrum = _measure(found, event, level, quiet, 0.128, lowest_hz)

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


def _learn_vibration(found: Found, quiet: Singles) -> tuple[float, Tonal, Floats, Floats]:
    event, rate_hz = found.event, found.rate_hz
    tonal, *spectrum = _measure(found, event, found.level, quiet, 0.5, sample.MOTORS_HZ[0])
    # Added quiet repeats itself, and would pass for noise that can be predicted.
    skip = (
        round(found.added_s * rate_hz)
        if found.x[:, : round(rate_hz / 2)].std(axis=1).max() > 1e-3 * tonal.level
        else 0
    )
    skip = min(skip, max(0, round((event.start_s - 0.03) * rate_hz)))
    skip_s = skip / rate_hz
    own = replace(event, start_s=event.start_s - skip_s, first_end_s=event.first_end_s - skip_s)
    fit = vibration_onset.fit(found.x[:, skip:], rate_hz, own, vibration.window_s(event.frequency_hz), None)
    pulse = slice(round(event.start_s * rate_hz), round(event.first_end_s * rate_hz))
    axis = vibration.axis_of(found.x[:, pulse][:, : round(0.5 * rate_hz)], rate_hz, event.frequency_hz)
    tonal = changed(
        tonal,
        axis=tuple(round(float(part), 3) for part in axis),
        flatness=vibration.flatness(found.level[pulse]),
        ramps=np.minimum(np.round(-10 * fit.ramp_weights), 255).astype(np.uint8).tobytes(),
        uncertainty_s=fit.uncertainty_s,
    )
    return skip_s + fit.onset_s, tonal, spectrum[0], spectrum[1]


def learn(x: Singles, rate_hz: float, kind: Kind, given_hz: float | None, rails: Span | None) -> Learned:
    if not np.ptp(x, axis=1).any():
        raise SampleError(f"the sample is flat: {health.CABLE}")
    found = sample.find(x, rate_hz, kind, given_hz)
    if found is None or found.snr_db < _NOTHING_DB:
        raise SampleError("the sample holds no alert: record a second of quiet, then the alert once")
    snr_db, pitch_hz = found.snr_db, round(found.event.frequency_hz, 1)
    first, last = (
        max(0, round((t - found.added_s) * rate_hz)) for t in (found.event.start_s, found.event.end_s)
    )
    notes = _check_clipping(x[:, first : max(last, first + 1)], rails)
    if snr_db < _WEAKEST_DB:
        raise SampleError(
            f"the sample's alert is too weak ({snr_db:.0f} dB above its background): "
            "move the sensor closer, or record it parked"
        )
    if snr_db < _WEAK_DB:
        notes.append(
            f"The alert is only {snr_db:.0f} dB above the background: a parked sample gives finer onsets."
        )
    if not found.alone:
        notes.append(
            f"The sample holds other sounds than the {pitch_hz:.0f} Hz one taken for the alert: "
            "record it again with no talk or radio."
        )
    if given_hz and abs(pitch_hz / given_hz - 1) > HALF_BAND[kind]:
        notes.append(
            f"The sample's strongest tone is at {pitch_hz:.0f} Hz, outside the band about {given_hz:g} Hz."
        )
    quiet = x[:, : max(0, first - round(0.1 * rate_hz))][:, : max(first // 2, round(0.1 * rate_hz))]
    onset_s, tonal, hz, db = (_learn_sound if kind == "audible" else _learn_vibration)(found, quiet)
    return Learned(
        Profile(kind, given_hz or pitch_hz, tonal), max(0.0, onset_s - found.added_s), snr_db, notes, hz, db
    )
