"""Whether a learned sound happened: its pattern in time and frequency is slid along the recording.

The likeness is a cosine between magnitudes, so phase and gain do not matter. It is taken over the
pattern's own cells and those about them, where a bump, a voice or another chime has sound and the
alert has none. Several pitches are tried, for buzzers that wander.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts import sound
from dsp.alerts.bands import Spectrogram, cut, decibels, floor_of, smooth, spectrogram
from dsp.alerts.events import Event
from dsp.alerts.sound_onset import LEAD_S
from dsp.alerts.types import Floats

_BEFORE = 12  # frames of quiet that the pattern starts with
_HEAD = 6  # frames that make its beginning
_PITCHES = 1 + 0.008 * np.arange(-3, 4)
_LIKE, _SURELY_LIKE = 0.8, 0.85
_NEEDED_DB = 12.0


class _Pattern:
    """A waveform's magnitudes at each pitch, weighted for one recording's noise, on the bins that matter."""

    def __init__(self, waveform: Floats, rate_hz: float, spec: Spectrogram) -> None:
        shift = round(LEAD_S * rate_hz - _BEFORE * spec.hop_s * rate_hz)
        own = spectrogram(cut(waveform, shift, len(waveform))[None], rate_hz, sound.WINDOW_S)
        size = np.sqrt(own.power[:-2], dtype=np.float64)
        self.main_hz = float(spec.hz[np.argmax(own.power.sum(axis=0))])
        self.power = float(sound.band_level(own, self.main_hz).max())
        self.level = sound.band_level(spec, self.main_hz)
        self.noise = sound.usual(spec, self.level)
        noise = self.noise + 1e-3 * self.level.max() + 1e-30
        # Half-way to whitening: a faint overtone in a quiet band counts, but cannot outvote the rest.
        # A bin that is noisier than the main tone's counts for as little as it deserves.
        relative = noise / np.median(noise[np.abs(spec.hz - self.main_hz) < 1.5 * spec.bin_hz])
        weight = np.maximum(relative, 0.1) ** np.where(relative > 1, -0.5, -0.25) * (spec.hz < 0.45 * rate_hz)
        size *= weight
        self.top = float(size.max()) + 1e-30
        size /= self.top
        pitched = []
        for pitch in _PITCHES:
            place = np.minimum(np.arange(size.shape[1]) / pitch, size.shape[1] - 1.001)
            pitched.append((place.astype(int), place % 1))
        strong = (size.max(axis=0) > 0.2).astype(np.float64)
        reached = np.max([strong[low] for low, _ in pitched], axis=0)
        self.bins = np.flatnonzero(sound.widen(reached, 4))
        self.weight = weight[self.bins]
        about = sound.widen(sound.widen(size, 3, axis=1), 10)
        self.size, self.about = (
            np.array([a[:, low[self.bins]] * (1 - part[self.bins]) + a[:, low[self.bins] + 1] * part[self.bins]
                      for low, part in pitched], dtype=np.float32)
            for a in (size, about)
        )  # fmt: skip
        self.head = self.size[:, _BEFORE : _BEFORE + _HEAD].mean(axis=1) ** 2


def _matches(pattern: _Pattern, spec: Spectrogram, noise: Floats, level: Floats) -> list[tuple[int, float, float, int]]:
    """Frame, likeness, gain and pitch at each place where the pattern's beginning rises out of quiet."""
    length = pattern.size.shape[1]
    seen = np.sqrt(np.maximum(spec.power[:, pattern.bins] - 1.5 * noise[pattern.bins], 0)) * pattern.weight
    seen = np.pad(seen, ((_BEFORE, length), (0, 0))).astype(np.float32)
    count = len(spec.power)
    head = np.asarray(smooth(seen @ pattern.head.max(axis=0), np.ones(5)))
    rises = head[_BEFORE + 3 :][:count] > 1.5 * head[_BEFORE - 4 :][:count]
    ahead = sliding_window_view(np.pad(level, (0, length)), length - _BEFORE)[:count].max(axis=1)
    frames = np.flatnonzero(rises & (ahead > 5 * float(floor_of(level, 0.15))))
    frames = frames[frames < count - min(length - _BEFORE, 20)]
    if not len(frames):
        return []
    windows = sliding_window_view(seen.ravel(), length * seen.shape[1])[:: seen.shape[1]][frames]
    weighted = (pattern.size * pattern.about).reshape(len(_PITCHES), -1)
    product = windows @ weighted.T
    # A recording may end before the alert does: compare only what is there.
    own = np.cumsum((pattern.size**2 * pattern.about).sum(axis=2), axis=1)
    own = own[:, np.minimum(count - frames + _BEFORE - 2, length) - 1].T + 1e-30
    likeness = product / np.sqrt(own * ((windows**2) @ pattern.about.reshape(len(_PITCHES), -1).T) + 1e-30)
    found = []
    for row in np.flatnonzero(likeness.max(axis=1) > _LIKE - 0.05):
        pitch = int(np.argmax(likeness[row]))
        gain = float(product[row, pitch] / own[row, pitch])
        begins = slice(_BEFORE, _BEFORE + _HEAD)
        expected = gain * (pattern.size[pitch, begins] * pattern.head[pitch]).sum()
        # One beep early, the later beeps still fit, but there is nothing where the first should be.
        if (seen[frames[row] :][begins] * pattern.head[pitch]).sum() > 0.35 * expected:
            found.append((int(frames[row]), float(likeness[row, pitch]), gain, pitch))
    return found


def events(spec: Spectrogram, rate_hz: float, waveform: Floats, gap_s: float, first_s: float) -> list[Event]:
    """Everything in a recording that is like a waveform, which has pauses of up to gap_s."""
    pattern = _Pattern(waveform, rate_hz, spec)
    level = pattern.level
    left = _matches(pattern, spec, pattern.noise, level)
    length, gap = pattern.size.shape[1] - _BEFORE, round(gap_s / spec.hop_s)
    spans = []
    while left:
        best = max(left, key=lambda match: match[2] * match[1] ** 6)
        # An alert may go on for longer than its sample did; then the pattern fits every beep.
        for earlier in reversed(left):
            like = earlier[1] > best[1] - 0.06 and earlier[2] > best[2] / 2
            if like and 6 < best[0] - earlier[0] <= gap + first_s / spec.hop_s + _HEAD:
                best = max((m for m in left if -6 <= m[0] - earlier[0] <= 0), key=lambda match: match[1])
        best = max((m for m in left if abs(m[0] - best[0]) <= 3), key=lambda match: match[1])
        power = (best[2] / pattern.top) ** 2 * pattern.power
        loud = best[0] + np.flatnonzero(level[best[0] :] > power / 16)
        pauses = np.flatnonzero((np.diff(loud, append=len(level) + gap + 1) > gap) & (loud < len(level)))
        ends = loud[pauses] if len(loud) else np.array([best[0] + _HEAD])
        within = loud[loud < best[0] + length]
        last = int(ends[np.searchsorted(ends, within[-1] if len(within) else 0)]) + 1
        spans.append((best, last, power))
        left = [m for m in left if not best[0] - length // 2 - _HEAD <= m[0] <= last]

    found = []
    before, after = (round(t / spec.hop_s) for t in sound.SKIRT_S)
    for (frame, likeness, _, pitch), last, power in spans:
        rest = np.ones(len(level), dtype=bool)
        for other, other_last, other_power in spans:
            if other[0] == frame or (other[1] > _SURELY_LIKE and other_power > power / 2):
                rest[max(0, other[0] - before) : other_last + after] = False
        back = np.minimum(level[rest], power / 8).mean() if rest.any() else level.min()
        spare_db = decibels(power / max(float(back), power * 1e-9)) - _NEEDED_DB
        doubt = "it is only roughly like the sample" if likeness < _SURELY_LIKE else ""
        if likeness < _LIKE:
            spare_db = min(spare_db, -1.0)
        start_s = frame * spec.hop_s
        pitch_hz = pattern.main_hz * float(_PITCHES[pitch])
        found.append(Event(start_s, last * spec.hop_s, start_s + first_s, power, pitch_hz, spare_db, doubt))
        DEBUG.append((round(start_s, 2), round(likeness, 2), round(spare_db, 1)))
    return found


DEBUG: list[object] = []


def gain(waveform: Floats, rate_hz: float, event: Event) -> float:
    """How much larger an event is than the waveform that it matched."""
    own = spectrogram(waveform[None], rate_hz, sound.WINDOW_S)
    return float(np.sqrt(event.power / (sound.band_level(own, event.frequency_hz).max() + 1e-30)))
