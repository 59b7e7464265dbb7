"""What belongs to a sound that has been found: its earlier notes, and its waveform without the noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import Singles, Spectrogram, cut, floor_of, hann, peaks, tone_spectrum, widen
from dsp.alerts.events import Event
from dsp.alerts.sound.presence import LOWEST_HZ
from dsp.alerts.types import Floats, Span


def background(spec: Spectrogram, start_s: float, end_s: float) -> Floats:
    """Mean power in each bin away from an event."""
    first, last = spec.frame(start_s - 0.05), spec.frame(end_s + 0.3)
    rest = np.concatenate([spec.power[max(0, first - 500) : first : 2], spec.power[last : last + 250 : 2]])
    return (
        np.asarray(rest.mean(axis=0) + 1e-30, dtype=np.float64)
        if len(rest) > 3
        else floor_of(spec.power, 0.1)
    )


def ceiling(spec: Spectrogram, start_s: float, end_s: float) -> Floats:
    """How loud talk, music or noise gets anywhere near each bin, away from an event."""
    first, last = spec.frame(start_s - 0.04), spec.frame(end_s + 1.0)
    rest = np.concatenate(
        [spec.power[max(0, first - 500) : max(1, first) : 2], spec.power[last : last + 250 : 2]]
    )
    rank = len(rest) - 1 - len(rest) // 50
    high = np.partition(rest, rank, axis=0)[rank].astype(np.float64)
    return np.where(spec.hz < 1000, widen(high, 4), widen(high, 10))


def _slide_start(spec: Spectrogram, at: int, hz: float, least: Floats) -> tuple[int, float]:
    """The frame and pitch at which a long glide began that passes through hz at a frame, or else those."""
    best = (at, hz)
    for way in (-1, 1):
        frame, column = min(at + 2, len(spec.power) - 1), round(hz / spec.bin_hz)
        while frame > 0 and 5 < column < len(least) - 5:
            near = column + way * np.arange(4)
            top = int(near[np.argmax(spec.power[frame - 1, near])])
            if spec.power[frame - 1, top] < max(
                least[top], spec.power[frame - 1, [top - 4, top + 4]].min() * 10
            ):
                break
            frame, column = frame - 1, top
        moved = abs(column - hz / spec.bin_hz)
        if 0 < frame < min(at - 2, best[0]) and moved >= max(2.5, (at - frame) / 6):
            best = (frame, column * spec.bin_hz)
    return best


def first_note(
    spec: Spectrogram, event: Event, least_share: float = 0.02, pause_s: float = 0.145
) -> tuple[float, float]:
    """Where a melody began and at what pitch, when the note at the centre frequency is not its first.

    An earlier note counts if it is a tone with least_share of the power, stands well above all that the
    background does near its pitch, and lasts until at most pause_s before the next one.
    """
    at = spec.frame(event.start_s)
    noise = background(spec, max(event.start_s - 0.8, event.start_s / 2), event.end_s)
    used = (spec.hz > max(LOWEST_HZ, event.frequency_hz / 2.2)) & (spec.hz < event.frequency_hz * 4.5)
    least = np.where(used, np.maximum(widen(noise, 1) * 20, event.power * least_share), np.inf)
    at, first_hz = _slide_start(
        spec, at, event.frequency_hz, np.maximum(8 * noise, event.power * 3 * least_share)
    )
    plain = (at * spec.hop_s, first_hz)
    frames = (event.first_end_s - event.start_s) / spec.hop_s
    pause = round(pause_s / spec.hop_s)
    notes = []
    for _ in range(8):
        first = max(0, at - 42 - pause)
        before = spec.power[first : max(first, at - 2)]
        loudest = before.max(axis=0, initial=0)
        columns = peaks(loudest * (loudest > least), 0, 2, 4)
        starts = [
            (start, column)
            for column in columns
            if (start := _note_start(before, column, noise[column], frames, pause))
        ]
        if not starts:
            break
        at = first + min(starts)[0]
        notes.append(
            (at, [(column, loudest[column]) for start, column in sorted(starts) if first + start < at + 3])
        )
    for at, tones in reversed(notes):
        others = ceiling(spec, at * spec.hop_s, event.end_s)
        for column, power in tones:
            if power > 5 * others[column]:
                return at * spec.hop_s, column * spec.bin_hz
    return plain


def _note_start(power: Singles, column: int, noise: float, frames: float, pause: int) -> int | None:
    """The frame at which a note began, or a glide into it, if it goes on until the frames' end."""
    track = power[:, column - 1 : column + 2].max(axis=1)
    top = int(np.argmax(track))
    heard = track > max(3 * noise, track[top] / 300)
    loud = track > track[top] / 8
    start = top - int(np.argmin(loud[top::-1])) + 1
    if start > top:
        return None
    held = power[start : start + 8].mean(axis=0)
    tone = np.median(held[max(0, column - 8) : column + 9]) < held[column] / 20
    lasts = int(loud[start:].sum())
    if not tone or not max(5, min(frames, 30) / 2.5) <= lasts <= 2.5 * frames or not heard[top:-pause].all():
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
    clear = (above * noise).max(axis=0) > np.maximum(25 * noise, 4 * ceiling(spec, *span_s))
    used = (np.abs(spec.hz - hz[1]) <= 0.03 * hz[1] + spec.bin_hz) | (clear & (spec.hz >= hz[0]))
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
