"""Whether a sound alert happened, from its centre frequency alone, and what belongs to it.

An alert is a tone near that frequency which starts suddenly, lasts, keeps its pitch, is not the
overtone of something louder, and stands well above everything else that the band holds.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import (
    Singles,
    Spectrogram,
    cut,
    floor_of,
    hann,
    peaks,
    smooth,
    tone_spectrum,
    usual_level,
    widen,
)
from dsp.alerts.events import Event, Pulse, gather, pulses
from dsp.alerts.types import Floats, Span

WINDOW_S = 0.032
LOWEST_HZ = 150.0
"""Below this a cabin holds road noise and no chime."""
GAP_S = 0.6
"""The longest pause within one alert, unless a sample shows otherwise."""
SKIRT_S = (0.03, 0.08)
NEEDED_DB = 15.0


def working_factor(rate_hz: float, frequency_hz: float | None) -> int:
    """Decimation to about 16 kS/s, or less of it for a very high tone."""
    return max(1, int(rate_hz / max(14_000, 3.2 * (frequency_hz or 0))))


def band_level(spec: Spectrogram, frequency_hz: float) -> Floats:
    """Squared amplitude in the standard band, over about 40 ms."""
    half_hz = max(0.05 * frequency_hz, 1.1 * spec.bin_hz)
    share = np.clip((half_hz - np.abs(spec.hz - frequency_hz)) / spec.bin_hz + 0.5, 0, 1)
    used = np.flatnonzero(share)
    return np.asarray(smooth(spec.power[:, used] @ share[used] / 1.5, np.ones(3)), dtype=np.float64)


def usual(spec: Spectrogram, level: Floats) -> Floats:
    """Mean power in each bin while a band is quiet. Unlike a low quantile, it counts the notes of music."""
    loud = widen((level > 15 * usual_level(level)).astype(np.float64), 3) > 0
    frames = np.flatnonzero(~loud) if np.count_nonzero(~loud) > 8 else np.argsort(level)[:8]
    return np.asarray(spec.power[frames[:: 1 + len(frames) // 400]].mean(axis=0) + 1e-30, dtype=np.float64)


def _pitch(
    x: Singles, rate_hz: float, spec: Spectrogram, noise: Floats, hz: float, pulse: Pulse
) -> float | None:
    if pulse.last - pulse.first < 5:
        return None
    frames = spec.power[pulse.first : min(pulse.last, pulse.first + 40)]
    near = np.flatnonzero(np.abs(spec.hz - hz) <= max(0.05 * hz, spec.bin_hz))
    level = frames[:, near].max(axis=1).astype(np.float64)
    heard = level @ frames / level.sum()
    new = np.maximum(heard - 4 * noise, 0)
    top = int(near[np.argmax(heard[near])])
    sides = np.r_[max(0, top - 9) : max(0, top - 2), top + 3 : min(top + 10, len(new))]
    # A bump or a hiss fills the neighbourhood; a chord's other notes fill only a few bins of it.
    if np.median((heard - noise)[sides]) > heard[top] / 25:
        return None
    before = spec.power[max(0, pulse.first - 12) : max(1, pulse.first - 3)]
    louder = (new - 4 * before.mean(axis=0))[spec.hz > max(2 * LOWEST_HZ, hz / 4)]
    if louder.max(initial=0) > 12 * heard[top]:
        return None
    first = round(pulse.first * spec.hop_s * rate_hz)
    fine_hz, power = tone_spectrum(
        x[:, first : first + round(len(frames) * spec.hop_s * rate_hz)], rate_hz, 3.0
    )
    pitch_hz = float(fine_hz[np.argmax(power * (np.abs(fine_hz - hz) < max(0.08 * hz, 40)))])
    return pitch_hz if abs(pitch_hz - hz) < max(0.04 * hz, 10) else None


def _toll_db(x: Singles, rate_hz: float, hop_s: float, hz: float, pulse: Pulse) -> float:
    """How much louder than others a pulse must be, for a pitch that slides as a voice's does."""
    first, last = (
        round(frame * hop_s * rate_hz) for frame in (pulse.first + 1, min(pulse.last - 1, pulse.first + 30))
    )
    fine_hz, power = tone_spectrum(x[:, first:last], rate_hz, 4.0)
    off_hz, resolution_hz = np.abs(fine_hz - hz), rate_hz / (last - first)
    purity = (
        power[off_hz < 1.5 * resolution_hz + 0.003 * hz].sum()
        / power[off_hz < max(0.06 * hz, 3 * resolution_hz)].sum()
    )
    return float(np.clip(20 * (0.85 - purity), 0, 4))


def events(x: Singles, rate_hz: float, spec: Spectrogram, frequency_hz: float) -> list[Event]:
    """Everything in a recording that may be an alert at this frequency."""
    level = band_level(spec, frequency_hz)
    noise = usual(spec, level)
    pitch_of = cache(lambda pulse: _pitch(x, rate_hz, spec, noise, frequency_hz, pulse))
    return gather(
        level,
        spec.hop_s,
        pulses(level, 1),
        pitch_of,
        gap_s=GAP_S,
        skirt_s=SKIRT_S,
        needed_db=NEEDED_DB,
        tuning=0.015,
        sudden=lambda pulse: bool(level[max(0, pulse.first - 12) : pulse.first + 1].min() < pulse.power / 12),
        toll_db=lambda train: _toll_db(
            x, rate_hz, spec.hop_s, pitch_of(top := max(train, key=lambda p: p.power)) or 0, top
        ),
    )


def background(spec: Spectrogram, start_s: float, end_s: float) -> Floats:
    """Mean power in each bin away from an event."""
    first, last = spec.frame(start_s - 0.05), spec.frame(end_s + 0.3)
    rest = np.concatenate([spec.power[max(0, first - 500) : first : 2], spec.power[last : last + 250 : 2]])
    return (
        np.asarray(rest.mean(axis=0) + 1e-30, dtype=np.float64)
        if len(rest) > 3
        else floor_of(spec.power, 0.1)
    )


def first_note(spec: Spectrogram, event: Event, least_share: float = 0.02) -> tuple[float, float]:
    """Where a melody began and at what pitch, when the note at the centre frequency is not its first.

    An earlier note counts if it is a tone with least_share of the power, stands as clear of its own
    background as an alert must, and lasts almost until the next one.
    """
    at, hz = spec.frame(event.start_s), event.frequency_hz
    noise = background(spec, max(event.start_s - 0.8, event.start_s / 2), event.end_s)
    used = (spec.hz > max(LOWEST_HZ, event.frequency_hz / 2.2)) & (spec.hz < event.frequency_hz * 4.5)
    least = np.where(used, np.maximum(widen(noise, 1) * 20, event.power * least_share), np.inf)
    frames = (event.first_end_s - event.start_s) / spec.hop_s
    for _ in range(8):
        first = max(0, at - 60)
        before = spec.power[first : max(first, at - 2)]
        loudest = before.max(axis=0, initial=0)
        columns = peaks(loudest * (loudest > least), 0, 2, 4)
        starts = [
            (start, column)
            for column in columns
            if (start := _note_start(before, column, noise[column], frames))
        ]
        if not starts:
            break
        at, hz = first + min(starts)[0], min(starts)[1] * spec.bin_hz
    return at * spec.hop_s, hz


def _note_start(power: Singles, column: int, noise: float, frames: float) -> int | None:
    """The frame at which a note began, or a glide into it, if it goes on until the frames' end."""
    track = power[:, column - 1 : column + 2].max(axis=1)
    top = int(np.argmax(track))
    heard = track > max(3 * noise, track[top] / 300)
    loud = track > track[top] / 8
    start = top - int(np.argmin(loud[top::-1])) + 1
    held = power[start : start + 8].mean(axis=0)
    tone = np.median(held[max(0, column - 8) : column + 9]) < held[column] / 20
    lasts = int(loud[start:].sum())
    if (
        start > top
        or not tone
        or not max(5, min(frames, 30) / 2.5) <= lasts <= 2.5 * frames
        or not heard[top:-18].all()
    ):
        return None
    # A voice's overtones slide; a note stays in its bin.
    pitches = np.argmax(power[start + 1 : start + lasts - 1, max(0, column - 2) : column + 3], axis=1)
    return start if np.ptp(pitches) <= 1 and len(power) - start >= 6 else None


def cleaned(x: Floats, rate_hz: float, span_s: Span, spec: Spectrogram, noise: Floats, hz: Span) -> Floats:
    """A stretch of sound with all that does not stand above the noise taken out.

    hz is the lowest frequency to keep, and the alert's own. The mask is widened in time and
    frequency, so that it leaves an attack as it is.
    """
    from scipy.fft import irfft, rfft

    length = round(rate_hz / spec.bin_hz)
    hop, window = length // 4, hann(length - 1)
    window = np.append(0, window * 2 / window.sum()).astype(np.float32)
    first, last = (round(t * rate_hz) for t in span_s)
    part = cut(x, first - 3 * hop, last + length).astype(np.float32)
    cells = rfft(sliding_window_view(part, length)[::hop] * window)
    above = np.abs(cells) ** 2 / noise
    starts = first + hop * (np.arange(len(cells)) - 3)
    above[(starts < 0) | (starts + length > len(x))] = 0
    used = (np.abs(spec.hz - hz[1]) <= spec.bin_hz) | ((above.max(axis=0) > 25) & (spec.hz >= hz[0]))
    mask = widen(widen((used & (above > 8)).astype(np.float64), 2), 2, axis=1) > 0
    parts = (irfft(cells * mask, length) * window).reshape(-1, 4, hop) / (window @ window / hop)
    total = sum(parts[3 - k : len(parts) - k, k] for k in range(4))
    return np.asarray(total, dtype=np.float64).ravel()[: last - first]


def best_channel(x: Singles, rate_hz: float, event: Event) -> Floats:
    """The microphone that hears an event loudest."""
    first = int(event.start_s * rate_hz)
    part = x[:, first : first + int(np.clip(event.end_s - event.start_s, 0.05, 1) * rate_hz)]
    if len(x) > 1:
        spectra = [tone_spectrum(channel, rate_hz, 10.0) for channel in part]
        x = x[[int(np.argmax([p[np.abs(hz / event.frequency_hz - 1) < 0.06].sum() for hz, p in spectra]))]]
    return np.asarray(x[0], dtype=np.float64)
