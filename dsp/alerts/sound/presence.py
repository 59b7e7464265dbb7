"""Whether a sound alert happened, from its centre frequency alone.

An alert is a tone near that frequency which starts suddenly, lasts, keeps its pitch, is not the
overtone of something louder, and stands well above everything else that the band holds.
"""

from functools import cache

import numpy as np

from dsp.alerts.bands import (
    Singles,
    Spectrogram,
    smooth,
    tone_spectrum,
    usual_level,
    widen,
)
from dsp.alerts.events import Event, Pulse, gather, pulses
from dsp.alerts.types import Floats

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


def _sliding_toll_db(x: Singles, rate_hz: float, hop_s: float, hz: float, pulse: Pulse) -> float:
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


def _voice_toll_db(spec: Spectrogram, noise: Floats, level: Floats, hz: float, train: list[Pulse]) -> float:
    """How much louder a short train must be, for the crowd of overtones that a vowel has about it."""
    frames = np.concatenate([np.arange(pulse.first, pulse.last) for pulse in train])
    frames = frames[level[frames] > max(pulse.power for pulse in train) / 4]
    at = round(hz / spec.bin_hz)
    sides = np.r_[max(4, at - 14) : max(4, at - 2), at + 3 : min(at + 15, len(noise))]
    power = spec.power[frames[:40]]
    own = power[:, at - 1 : at + 2].max(axis=1, keepdims=True)
    crowd = np.quantile((power[:, sides] > np.maximum(own / 300, 5 * noise[sides])).mean(axis=1), 0.25)
    return float(np.clip(50 * (crowd - 0.05), 0, 15) * np.clip((32 - len(frames)) / 14, 0, 1))


def events(x: Singles, rate_hz: float, spec: Spectrogram, frequency_hz: float) -> list[Event]:
    """Everything in a recording that may be an alert at this frequency."""
    level = band_level(spec, frequency_hz)
    noise = usual(spec, level)
    pitch_of = cache(lambda pulse: _pitch(x, rate_hz, spec, noise, frequency_hz, pulse))

    def toll_db(train: list[Pulse]) -> float:
        top = max(train, key=lambda pulse: pulse.power)
        hz = pitch_of(top) or frequency_hz
        return _sliding_toll_db(x, rate_hz, spec.hop_s, hz, top) + _voice_toll_db(
            spec, noise, level, hz, train
        )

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
        toll_db=toll_db,
    )
