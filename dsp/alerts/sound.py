"""Whether a sound alert happened, from its centre frequency alone, and what belongs to it.

An alert is a tone near that frequency which starts suddenly, lasts, keeps its pitch, is not the
overtone of something louder, and stands well above everything else that the band holds.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import Singles, Spectrogram, cut, floor_of, hann, peaks, smooth, tone_spectrum
from dsp.alerts.events import Event, Pulse, gather, pulses
from dsp.alerts.types import Floats

WINDOW_S = 0.032
LOWEST_HZ = 150.0
"""Below this a cabin holds road noise and no chime."""
GAP_S = 0.6
"""The longest pause within one alert, unless a sample shows otherwise."""
SKIRT_S = (0.04, 0.3)
_NEEDED_DB = 15.0


def working_factor(rate_hz: float, frequency_hz: float | None) -> int:
    """Decimation to about 16 kS/s, or less of it for a very high tone."""
    return max(1, int(rate_hz / max(14_000, 3.2 * (frequency_hz or 0))))


def band_level(spec: Spectrogram, frequency_hz: float) -> Floats:
    """Squared amplitude in the standard band, over about 40 ms."""
    half_hz = max(0.05 * frequency_hz, 1.1 * spec.bin_hz)
    share = np.clip((half_hz - np.abs(spec.hz - frequency_hz)) / spec.bin_hz + 0.5, 0, 1)
    used = np.flatnonzero(share)
    return np.asarray(smooth(spec.power[:, used] @ share[used] / 1.5, np.ones(3)), dtype=np.float64)


def widen(values: Floats, reach: int, axis: int = 0) -> Floats:
    """The highest value within `reach` places along an axis."""
    out = values.copy()
    view, source = out.swapaxes(0, axis), values.swapaxes(0, axis)
    for step in range(1, reach + 1):
        np.maximum(view[step:], source[:-step], out=view[step:])
        np.maximum(view[:-step], source[step:], out=view[:-step])
    return out


def usual(spec: Spectrogram, level: Floats) -> Floats:
    """Mean power in each bin while a band is quiet. Unlike a low quantile, it counts the notes of music."""
    loud = widen((level > 15 * floor_of(level, 0.15)).astype(np.float64), 3) > 0
    frames = np.flatnonzero(~loud) if np.count_nonzero(~loud) > 8 else np.argsort(level)[:8]
    return np.asarray(spec.power[frames[:: 1 + len(frames) // 400]].mean(axis=0) + 1e-30, dtype=np.float64)


def _pitch(x: Singles, rate_hz: float, spec: Spectrogram, noise: Floats, hz: float, pulse: Pulse) -> float | None:
    if pulse.last - pulse.first < 5:
        return None
    frames = spec.power[pulse.first : min(pulse.last, pulse.first + 40)]
    near = np.flatnonzero(np.abs(spec.hz - hz) <= max(0.05 * hz, spec.bin_hz))
    level = frames[:, near].max(axis=1)
    new = np.maximum(level @ frames / level.sum() - 4 * noise, 0)
    top = int(near[np.argmax(new[near])])
    own = new[max(0, top - 2) : top + 3].sum()
    sides = np.concatenate([new[max(0, top - 9) : max(0, top - 2)], new[top + 3 : top + 10]])
    # A bump or a hiss fills the neighbourhood; a chord's other notes fill only a few bins of it.
    if np.median(sides) > new[top] / 20 or sides.sum() > 3 * own:
        return None
    if new[spec.hz > max(2 * LOWEST_HZ, hz / 4)].max(initial=0) > 12 * new[top]:
        return None
    before = spec.power[max(0, pulse.first - 12) : max(1, pulse.first - 3), top]
    if before.min() > level.max() / 12:
        return None
    first = round(pulse.first * spec.hop_s * rate_hz)
    fine_hz, power = tone_spectrum(x[:, first : first + round(len(frames) * spec.hop_s * rate_hz)], rate_hz, 3.0)
    pitch_hz = float(fine_hz[np.argmax(power * (np.abs(fine_hz - hz) < max(0.08 * hz, 40)))])
    return pitch_hz if abs(pitch_hz - hz) < max(0.04 * hz, 10) else None


def events(x: Singles, rate_hz: float, spec: Spectrogram, frequency_hz: float) -> list[Event]:
    """Everything in a recording that may be an alert at this frequency."""
    level = band_level(spec, frequency_hz)
    noise = usual(spec, level)
    pitch_of = cache(lambda pulse: _pitch(x, rate_hz, spec, noise, frequency_hz, pulse))
    return gather(level, spec.hop_s, pulses(level, 1), pitch_of, gap_s=GAP_S, skirt_s=SKIRT_S, needed_db=_NEEDED_DB)


def background(spec: Spectrogram, start_s: float, end_s: float) -> Floats:
    """Mean power in each bin away from an event."""
    first, last = spec.frame(start_s - 0.05), spec.frame(end_s + SKIRT_S[1])
    rest = np.concatenate([spec.power[max(0, first - 500) : first : 2], spec.power[last : last + 250 : 2]])
    return np.asarray(rest.mean(axis=0) + 1e-30, dtype=np.float64) if len(rest) > 3 else floor_of(spec.power, 0.1)


def first_note_s(spec: Spectrogram, event: Event, least_share: float = 0.15) -> float:
    """Where a melody began, when the note at the centre frequency is not its first.

    An earlier note counts if it is a tone with least_share of the power, stands as clear of its own
    background as an alert must, and lasts almost until the next one.
    """
    at = spec.frame(event.start_s)
    noise = background(spec, max(event.start_s - 0.8, event.start_s / 2), event.end_s)
    used = (spec.hz > max(LOWEST_HZ, event.frequency_hz / 2.2)) & (spec.hz < event.frequency_hz * 2.2)
    least = np.where(used, np.maximum(widen(noise, 1) * 30, event.power * least_share), np.inf)
    for _ in range(8):
        first = max(0, at - 60)
        before = spec.power[first : max(first, at - 2)]
        loudest = before.max(axis=0, initial=0)
        starts = [_note_start(before, column, noise[column]) for column in peaks(loudest * (loudest > least), 0, 2, 4)]
        if not any(starts):
            break
        at = first + min(filter(None, starts))
    return at * spec.hop_s


def _note_start(power: Singles, column: int, noise: float) -> int | None:
    """The frame at which a note began, or a glide into it, if it goes on until the frames' end."""
    track = power[:, column - 1 : column + 2].max(axis=1)
    top = int(np.argmax(track))
    heard = track > max(3 * noise, track[top] / 300)
    loud = track > track[top] / 8
    start = top - int(np.argmin(loud[top::-1])) + 1
    held = power[start : start + 8].mean(axis=0)
    tone = np.median(held[max(0, column - 8) : column + 9]) < held[column] / 20
    return start if start <= top and tone and loud[start:].sum() >= 5 and heard[top:-18].all() else None


def cleaned(x: Floats, rate_hz: float, spec: Spectrogram, noise: Floats, frequency_hz: float) -> Floats:
    """A stretch of sound with all that does not stand above the noise taken out.

    The mask is widened in time and frequency, so that it leaves an attack as it is.
    """
    from scipy.fft import irfft, rfft

    length = round(rate_hz / spec.bin_hz)
    hop, window = length // 2, np.sin(np.pi * (np.arange(length) + 0.5) / length)
    frames = sliding_window_view(cut(x, -hop, len(x) + length), length)[::hop]
    cells = rfft(frames * window)
    # This window leaks more than the spectrogram's, so the cells are judged through that one.
    above = np.abs(rfft(frames * (hann(length) * 2 / hann(length).sum()))) ** 2 / noise
    own = np.abs(spec.hz - frequency_hz) <= spec.bin_hz
    used = own | ((above.max(axis=0) > 25) & (spec.hz >= min(LOWEST_HZ, 0.7 * frequency_hz)))
    mask = widen(widen((used & (above > 7)).astype(np.float64), 1), 2, axis=1)
    parts = irfft(cells * mask, length) * window
    return np.asarray((parts[1:, :hop] + parts[:-1, hop:]).ravel()[: len(x)])


def best_channel(x: Singles, rate_hz: float, event: Event) -> Floats:
    """The microphone that hears an event loudest."""
    first = int(event.start_s * rate_hz)
    part = x[:, first : first + int(np.clip(event.end_s - event.start_s, 0.05, 1) * rate_hz)]
    if len(x) > 1:
        spectra = [tone_spectrum(channel, rate_hz, 10.0) for channel in part]
        x = x[[int(np.argmax([p[np.abs(hz / event.frequency_hz - 1) < 0.06].sum() for hz, p in spectra]))]]
    return np.asarray(x[0], dtype=np.float64)
