"""From a sample (quiet, then the alert) to a profile of a sound or a vibration."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alerts import health, sound, sound_onset, vibration, vibration_onset
from dsp.alerts.bands import Singles, Spectrogram, cut, decibels, decimate, floor_of, peaks, smooth, spectrogram, tone_spectrum
from dsp.alerts.events import Event, pulses
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.types import Floats, Kind, SampleError, Span

_NO_ALERT = "the sample holds no alert: record a second of quiet, then the alert once"
_WEAKEST_DB, _WEAK_DB = 13.0, 25.0
_WAVEFORM_S, _WAVEFORM_SAMPLES = 0.75, 20_000
_MOTORS_HZ = (10.0, 400.0)


@dataclass(frozen=True)
class Learned:
    profile: Profile
    onset_s: float
    snr_db: float
    notes: list[str]
    spectrum_hz: Floats
    spectrum_db: Floats
    """The alert's power spectrum, with its peak at 0 dB. Empty for light and on/off signals."""


@dataclass(frozen=True)
class _Found:
    """An alert in a sample, at the working rate."""

    x: Singles
    rate_hz: float
    event: Event
    level: Floats
    step_s: float


def _with_quiet(x: Singles, rate_hz: float) -> tuple[Singles, float]:
    """A sample cut close to a clean alert gets a second of silence before it, whose length is returned."""
    size = np.abs(x - x[:, :1]).max(axis=0)
    lead = int(np.argmax(size > 0.03 * size.max()))
    hushed = lead >= max(4, 0.0004 * rate_hz) and size[: lead // 2].max() < 0.01 * size.max()
    quiet_end = np.ptp(x[:, -max(4, round(0.02 * rate_hz)) :], axis=1).max() < 0.02 * size.max()
    if lead < 0.5 * rate_hz and ((hushed and lead > 0.01 * rate_hz) or quiet_end):
        return np.pad(x, ((0, 0), (round(rate_hz), 0)), "edge"), round(rate_hz) / rate_hz
    return x, 0.0


def _candidates(spec: Spectrogram, band_hz: Span, frames: int, given_hz: float | None) -> list[float]:
    """Frequencies at which something lasting stands out: the strongest of the clear ones comes first."""
    from scipy.ndimage import uniform_filter1d

    held = uniform_filter1d(spec.power, frames, axis=0, mode="constant").max(axis=0).astype(np.float64)
    noise = floor_of(spec.power, 0.2) + 1e-7 * held.max()
    inside = (spec.hz >= band_hz[0]) & (spec.hz <= band_hz[1])
    above = held / noise * inside
    energy = np.maximum(spec.power - 4 * noise, 0).sum(axis=0) * inside
    clear = peaks(energy * (above > min(above.max() / 4, 100)), 0.0, 2, 3)
    tops = dict.fromkeys([*clear, *peaks(above, 8.0, 3, 5)])
    return [float(spec.hz[top]) for top in tops] + ([given_hz] if given_hz else [])


def _strongest(found: list[_Found]) -> _Found:
    """Of the clearest event's tones, the one with most energy, which is the peak of its spectrum."""
    if not found:
        raise SampleError(_NO_ALERT)
    clearest = max(found, key=lambda one: one.event.spare_db).event

    def energy(one: _Found) -> float:
        event = one.event
        together = event.start_s < clearest.end_s + 0.8 and event.end_s > clearest.start_s - 0.8
        if not together or event.spare_db < min(clearest.spare_db - 6, 3):
            return 0.0
        return float(one.level[round(event.start_s / one.step_s) : round(event.end_s / one.step_s)].sum() * one.step_s)

    return max(found, key=energy)


def _loudest(level: Floats, step_s: float, frequency_hz: float, gap_s: float) -> Event | None:
    """The loudest train of pulses, whatever it is like: an alert need not be a tone to be learned."""
    from dsp.alerts.events import gather

    found = gather(level, step_s, pulses(level, 1), lambda _: frequency_hz, gap_s=gap_s, skirt_s=sound.SKIRT_S, needed_db=15)
    return found[0] if found and found[0].spare_db > 8 and found[0].end_s - found[0].start_s > 0.12 else None


def _find_sound(x: Singles, rate_hz: float, spec: Spectrogram, given_hz: float | None) -> _Found:
    tried = _candidates(spec, (sound.LOWEST_HZ, 0.45 * rate_hz), 5, given_hz)
    levels = [sound.band_level(spec, hz) for hz in tried]
    found = [
        _Found(x, rate_hz, event, level, spec.hop_s)
        for hz, level in zip(tried, levels, strict=True)
        for event in sound.events(x, rate_hz, spec, hz)
    ]
    if max((one.event.spare_db for one in found), default=-99) < 0:
        for hz, level in zip(tried, levels, strict=True):
            if event := _loudest(level, spec.hop_s, hz, sound.GAP_S):
                found.append(_Found(x, rate_hz, event, level, spec.hop_s))
    return _earliest(_strongest(found), found)


def _find_vibration(x: Singles, rate_hz: float, given_hz: float | None) -> _Found:
    factor = vibration.working_factor(rate_hz, max(_MOTORS_HZ[1] / 2, given_hz or 0))
    slow = decimate(x, factor)
    spec = spectrogram(slow, rate_hz / factor, 0.25)
    found = []
    for hz in _candidates(spec, (_MOTORS_HZ[0], min(_MOTORS_HZ[1], 0.47 * rate_hz / factor)), 2, given_hz):
        if hz != given_hz:  # a bin of the spectrogram is wider than a slow motor's band
            at = int(np.argmax(spec.power[:, round(hz / spec.bin_hz)])) * spec.hop_s * rate_hz / factor
            part = cut(slow, round(at - 0.15 * rate_hz / factor), round(at + 0.15 * rate_hz / factor))
            fine_hz, power = tone_spectrum(part - part.mean(axis=1, keepdims=True), rate_hz / factor, 0.1)
            hz = float(fine_hz[np.argmax(power * (np.abs(fine_hz - hz) <= spec.bin_hz))])
        own = vibration.working_factor(rate_hz, hz)
        y, own_hz = decimate(x, own), rate_hz / own
        level = vibration.band_levels(y, own_hz, hz).sum(axis=0)
        events = vibration.events(y, own_hz, hz, None)
        if not events and (event := _loudest(level, 1 / own_hz, hz, vibration.GAP_S)):
            events = [replace(event, spare_db=event.spare_db - 8)] if event.first_end_s < event.end_s else []
        found += [_Found(y, own_hz, event, level, 1 / own_hz) for event in events]
    return _earliest(_strongest(found), found)


def _earliest(best: _Found, found: list[_Found]) -> _Found:
    """A sample may hold the alert twice."""
    same = [one for one in found if one.level is best.level and one.event.power > best.event.power / 3]
    return min(same, key=lambda one: one.event.start_s)


def _spectrum(x: Singles, rate_hz: float, start_s: float, end_s: float, length_s: float) -> tuple[Floats, Floats, Floats]:
    """Frequencies, the alert's power spectrum, and the part of it that is not in the quiet before."""
    first, last = (max(0, round(t * rate_hz)) for t in (start_s - length_s / 2, min(end_s, start_s + 3) + length_s / 2))
    during = spectrogram(x[:, first:last], rate_hz, length_s)
    power = during.power.mean(axis=0, dtype=np.float64) + 1e-30
    quiet = x[:, max(0, first - round(3 * rate_hz)) : first]
    before = spectrogram(quiet, rate_hz, length_s).power.mean(axis=0) if quiet.shape[1] > length_s * rate_hz else 0.0
    return during.hz, power, np.maximum(power - 4 * before, 0)


def _tones(hz: Floats, new: Floats, main_hz: float, lowest_hz: float) -> tuple[tuple[float, ...], float]:
    """The tones within 20 dB of the main one, and its width at half power."""
    main = int(np.argmax(new * (np.abs(hz - main_hz) <= 2 * hz[1])))
    others = [float(hz[top]) for top in peaks(new * (hz >= lowest_hz), new[main] / 100, 5, 6) if abs(top - main) >= 5]
    wide = np.count_nonzero((new >= new[main] / 2) & (np.abs(hz - main_hz) < 0.2 * main_hz + hz[1]))
    return tuple(round(tone, 1) for tone in [main_hz, *others]), float(max(wide, 1) * hz[1])


def _rhythm(level: Floats, step_s: float, event: Event) -> tuple[int, float, float]:
    """The number of pulses, the length of the first, and the longest pause."""
    part = level[max(0, round(event.start_s / step_s)) : round(event.end_s / step_s) + 1]
    edges = np.flatnonzero(np.diff(part > part.max() / 10, prepend=False, append=False)).reshape(-1, 2)
    pauses = edges[1:, 0] - edges[:-1, 1]
    return len(edges), float(edges[0, 1] * step_s), float(pauses.max(initial=0) * step_s)


def _check_clipping(x: Singles, rate_hz: float, event: Event, rails: Span | None) -> list[str]:
    part = x[:, max(0, round(event.start_s * rate_hz)) : round(event.end_s * rate_hz)]
    share = float(health.clipped(part, rails).max())
    square = len(np.unique(part[0, :4000])) <= 3 and not rails  # a buzzer's drive, written without noise
    if share > 0.05 and not square:
        raise SampleError("the sample is clipped: lower the sensor's gain and record it again")
    return ["The sample clips briefly: lower the sensor's gain."] if share > 0 and not square else []


def learn(raw: Singles, rate_hz: float, kind: Kind, given_hz: float | None, rails: Span | None) -> Learned:
    if not np.ptp(raw, axis=1).any():
        raise SampleError(f"the sample is flat: {health.CABLE}")
    raw, added_s = _with_quiet(raw, rate_hz)
    x = raw - np.median(raw[:, :: max(1, raw.shape[1] // 5000)], axis=1, keepdims=True)
    if kind == "audible":
        factor = sound.working_factor(rate_hz, max(given_hz or 0, 4900))
        x = decimate(x, factor)
        spec = spectrogram(x, rate_hz / factor, sound.WINDOW_S)
        found = _find_sound(x, rate_hz / factor, spec, given_hz)
    else:
        found = _find_vibration(x, rate_hz, given_hz)
    x, work_hz, event = found.x, found.rate_hz, found.event
    pitch_hz = round(event.frequency_hz, 1)
    snr_db = min(event.spare_db + 15, 90.0)
    if snr_db < _WEAKEST_DB - 3:
        raise SampleError(_NO_ALERT)
    notes = _check_clipping(raw, rate_hz, event, rails)
    if snr_db < _WEAKEST_DB:
        raise SampleError(
            f"the sample is too weak ({snr_db:.0f} dB above its background): move the sensor closer, or record it parked"
        )
    if snr_db < _WEAK_DB:
        notes.append(f"The alert is only {snr_db:.0f} dB above the background: a sample taken parked gives finer onsets.")
    if given_hz and abs(given_hz / pitch_hz - 1) > (0.05 if kind == "audible" else 0.2):
        notes.append(f"The sample's strongest tone is at {pitch_hz:.0f} Hz, outside the band about {given_hz:g} Hz.")

    level = found.level
    if kind == "audible":
        event = replace(event, start_s=sound.first_note_s(spec, event, 0.015))
        noise = sound.background(spec, event.start_s, event.end_s)
        noise = np.maximum(np.minimum(noise, 10 * floor_of(spec.power, 0.2)), event.power * 1e-8)
        level = np.asarray(smooth((spec.power * (spec.power > 20 * noise))[:, spec.hz >= sound.LOWEST_HZ].sum(axis=1), np.ones(1)))
    count, first_s, pause_s = _rhythm(level if level.any() else found.level, found.step_s, event)
    hz, power, new = _spectrum(x, work_hz, event.start_s, event.end_s, 0.128 if kind == "audible" else 0.5)
    tones_hz, bandwidth_hz = _tones(hz, new, pitch_hz, sound.LOWEST_HZ if kind == "audible" else _MOTORS_HZ[0])
    quiet = raw[:, round(added_s * rate_hz) : max(0, round((event.start_s - 0.1) * rate_hz))]
    calmest = quiet[int(np.argmin(quiet.std(axis=1)))] if quiet.shape[1] > 8 else np.zeros(1, dtype=np.float32)
    tonal = Tonal(
        tones_hz, bandwidth_hz, count, first_s, pause_s, event.end_s - event.start_s,
        level=float(np.sqrt(found.level[round(event.start_s / found.step_s) : round(event.end_s / found.step_s)].max())),
        background=float(calmest.std()), background_white=health.is_white(calmest), uncertainty_s=0.0,
    )  # fmt: skip
    onset_s, tonal = _time_sound(found, event, spec, noise, tonal) if kind == "audible" else _time_vibration(found, tonal)
    profile = Profile(kind, given_hz or pitch_hz, tonal)
    return Learned(profile, max(0.0, onset_s - added_s), snr_db, notes, hz, 10 * np.log10(power / power.max()))


def _time_sound(found: _Found, event: Event, spec: Spectrogram, noise: Floats, tonal: Tonal) -> tuple[float, Tonal]:
    from msgspec.structs import replace as changed

    rate_hz = found.rate_hz
    x = sound.best_channel(found.x, rate_hz, event)
    first = round((event.start_s - 0.15) * rate_hz)
    part = cut(x, first, round((min(event.end_s, event.start_s + 5) + sound.SKIRT_S[1]) * rate_hz))
    clean = sound.cleaned(part, rate_hz, spec, noise / len(found.x), event.frequency_hz)
    peak = float(np.abs(clean).max())
    onset_s, uncertainty_s = sound_onset.onset(x, rate_hz, event.start_s, peak)
    begin = round((onset_s - sound_onset.LEAD_S) * rate_hz) - first
    length_s = sound_onset.LEAD_S + min(_WAVEFORM_S, event.end_s - onset_s + 0.15)
    waveform = cut(clean, begin, begin + min(_WAVEFORM_SAMPLES, round(length_s * rate_hz)))
    full = float(np.abs(waveform).max()) or 1.0
    stored = np.round(waveform / full * 32767).astype("<i2").tobytes()
    return onset_s, changed(tonal, waveform=stored, waveform_rate_hz=rate_hz, waveform_peak=peak / full, uncertainty_s=uncertainty_s)


def _time_vibration(found: _Found, tonal: Tonal) -> tuple[float, Tonal]:
    from msgspec.structs import replace as changed

    event, rate_hz = found.event, found.rate_hz
    fit = vibration_onset.fit(found.x, rate_hz, event, vibration.window_s(event.frequency_hz), None)
    part = found.x[:, round(event.start_s * rate_hz) : round(min(event.first_end_s, event.start_s + 0.5) * rate_hz)]
    axis = tuple(round(float(v), 3) for v in vibration.axis_of(part, rate_hz, event.frequency_hz))
    ramps = np.minimum(np.round(-10 * fit.ramp_weights), 255).astype(np.uint8).tobytes()
    return fit.onset_s, changed(tonal, axis=axis, ramps=ramps, uncertainty_s=fit.uncertainty_s)
