"""Tests that tell a display's edge from interference and from artefacts of sampling."""

from functools import lru_cache

import numpy as np

from dsp.alerts.light.fit import Fit
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import Channel, blocks, cut
from dsp.alerts.types import Floats, Span

HELD_S = 0.25
"""A flash shorter than this must be cleaner than a long one, since bursts of interference are short."""


def holds(channel: Channel, fit: Fit, room_s: Span, noise: float) -> bool:
    """Whether the light stays at its new level, as it does not in a hump or a burst."""
    size = abs(fit.height)
    if fit.misfit > 0.04 * size + 1.2 * noise:
        return False
    if room_s[1] < max(fit.rise_s + 0.03, 3 * fit.rise_s - 0.03):
        return False
    # An AC-coupled sensor sags; a hump turns right round.
    if abs(fit.bend_per_s) * (fit.rise_s + 0.06) > 0.6 * size + 2 * noise:
        return False
    later = cut(channel.smooth, channel.smooth_hz, fit.tenth_s + HELD_S, fit.tenth_s + HELD_S + 0.03)
    lasts = room_s[1] >= HELD_S and len(later) > 0 and (later.mean() - fit.base) / fit.height > 0.5
    return lasts or not humming(channel, fit, min(room_s[1], 0.15))


def clean(fit: Fit, noise: float) -> bool:
    return fit.misfit < 0.015 * abs(fit.height) + 0.8 * noise


def stays(channel: Channel, fit: Fit, room_s: Span) -> bool:
    """Noise hides the misfit of a faint hump, so a faint edge must show its height in longer means too."""
    at_s, rate_hz = fit.tenth_s, channel.smooth_hz
    start_s, end_s = at_s + 0.03 + fit.rise_s, at_s + min(room_s[1] - 0.03, 0.22 + fit.rise_s)
    before = cut(channel.smooth, rate_hz, at_s - min(room_s[0] - 0.05, 0.45), at_s - 0.02)
    after = cut(channel.smooth, rate_hz, start_s, end_s)
    if len(before) < 2 or len(after) < 2:
        return False
    expected = float(before.mean())
    if len(before) > 0.15 * rate_hz:
        ahead = (len(before) + len(after)) / 2 + (0.05 + fit.rise_s) * rate_hz
        expected += ahead * float(np.polyfit(np.arange(len(before)), before, 1)[0])
    return 0.62 < (float(np.median(after)) - expected) / fit.height < 2


def crackles(channel: Channel, fit: Fit) -> bool:
    """Whether the raw signal swings far more at the edge than well before or after it."""
    parts = [
        cut(channel.raw, channel.rate_hz, fit.tenth_s + lag_s, fit.tenth_s + lag_s + 0.14)
        for lag_s in (-0.04, -0.35, 0.25)
    ]
    during, *others = (float(np.ptp(part)) if len(part) else 0.0 for part in parts)
    return during > 1.3 * (max(others) + abs(fit.height))


def prominent(channel: Channel, fit: Fit, model: LightModel | None) -> bool:
    """False for a wrinkle on something far larger, unless it has just the learned size."""
    if model is not None and 0.5 < abs(fit.height) / model.level < 2:
        return True
    around = cut(channel.smooth, channel.smooth_hz, fit.tenth_s - 0.25, fit.tenth_s + 0.25)
    return abs(fit.height) > 0.15 * float(np.ptp(around))


def alias_beat(channel: Channel, at_s: float) -> float:
    """The step that square PWM can alias to, just after this time.

    Near a submultiple of the sample rate each pulse gains or loses a sample in a slow beat, which moves the
    mean by a quarter of the mean absolute second difference."""
    part = cut(channel.raw, channel.rate_hz, at_s + 0.02, at_s + 0.1)
    if len(part) < 16:
        return 0.0
    return 0.25 * float(blocks(np.abs(np.diff(part, 2)), (len(part) - 2) // 4).mean(axis=1).min())


def artefact(channel: Channel, fit: Fit, beat: float) -> bool:
    """Whether sampling alone could have made a step of this size."""
    size = abs(fit.height)
    before = cut(channel.raw, channel.rate_hz, fit.tenth_s - 0.07, fit.tenth_s - 0.01)
    after = cut(channel.raw, channel.rate_hz, fit.tenth_s + 0.01, fit.tenth_s + 0.07)
    if min(len(before), len(after)) < 4:
        return False
    if size < 1.5 * beat and size < 1.5 * (beat := min(beat, alias_beat(channel, fit.tenth_s - 0.11))):
        # An alert moves the pulses' tops or bottoms too.
        ends = [np.sort(part)[[len(part) // 20, -1 - len(part) // 20]] for part in (before, after)]
        if size < 0.4 * beat or np.abs(ends[1] - ends[0]).max() < max(0.7 * size, 0.1 * np.ptp(ends[0])):
            return True
    # Drift across a converter quieter than its last bit is a staircase of such bits.
    every = max(1, len(before) // 60)
    gaps = np.diff(np.unique(np.concatenate([before[::every], after[::every]])))
    if len(gaps) == 0 or size > 2.5 * gaps.min():
        return False
    stairs = np.diff(np.unique(channel.raw[:: max(1, len(before) // 6)]))
    return size < 0.01 * abs(fit.base) or (len(stairs) > 3 and size < 2.5 * float(stairs.min()))


def humming(channel: Channel, fit: Fit, length_s: float) -> bool:
    """Whether mains hum arrives with the edge."""
    excess = _hum(channel, fit.tenth_s, length_s) - 0.2 * abs(fit.height)
    return excess > 0 and excess > 2 * _hum(channel, fit.tenth_s - 0.2, 0.19)


def hum_ends(channel: Channel, fit: Fit) -> bool:
    """Whether the edge closes a short burst of hum."""
    during = _hum(channel, fit.tenth_s - 0.075, 0.075) - 0.15 * abs(fit.height)
    return during > 0 and all(during > 3 * _hum(channel, fit.tenth_s + lag_s, 0.075) for lag_s in (-0.4, 0.1))


def _hum(channel: Channel, start_s: float, length_s: float) -> float:
    """Amplitude at 50 or 60 Hz: a touched lead picks up mains, whereas lamps flicker at twice that."""
    part = cut(channel.fine, channel.fine_hz, start_s, start_s + length_s)
    if len(part) < 8:
        return 0.0
    return float(np.hypot(*(_hum_probes(len(part), channel.fine_hz) @ part)).max())


@lru_cache(maxsize=32)
def _hum_probes(count: int, rate_hz: float) -> Floats:
    """Windowed cosine and sine at each mains frequency, blind to a constant."""
    window = np.hanning(count) / np.hanning(count).sum()
    phase = 2 * np.pi * np.outer([50, 60], np.arange(count) / rate_hz)
    waves = np.stack([np.cos(phase), np.sin(phase)])
    probes: Floats = 2 * window * (waves - (waves @ window)[..., None])
    return probes
