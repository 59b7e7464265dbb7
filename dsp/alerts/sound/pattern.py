"""Whether a learned sound happened: its pattern in time and frequency is slid along the recording.

The likeness is a cosine between magnitudes, so phase and gain do not matter. It is taken over the
pattern's own cells and those about them, where a bump, a voice or another chime has sound and the
alert has none. Several pitches are tried, for buzzers that wander.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts import sound
from dsp.alerts.bands import (
    Singles,
    Spectrogram,
    cut,
    decibels,
    floor_of,
    peaks,
    smooth,
    spectrogram,
    usual_level,
    widen,
)
from dsp.alerts.events import Event
from dsp.alerts.sound.waveform_timing import LEAD_S
from dsp.alerts.types import Floats

_BEFORE = 12  # frames of quiet that the pattern starts with
_HEAD = 6  # frames that make its beginning
_PITCHES = 1 + 0.008 * np.arange(-4, 5)
_LIKE, _SURELY_LIKE, _VERY_LIKE = 0.8, 0.85, 0.92
_FAINT_DB = 1.5
_WORTH_A_LOOK, _OUTLINE_TOLL = 0.6, 0.03
_ECHO = 2.0
_NEEDED_DB = 13.0


class _Pattern:
    """A waveform's magnitudes at each pitch, weighted for one recording's noise, on the bins that matter."""

    def __init__(self, waveform: Floats, rate_hz: float, spec: Spectrogram) -> None:
        shift = round(LEAD_S * rate_hz - _BEFORE * spec.hop_s * rate_hz)
        own = spectrogram(cut(waveform, shift, len(waveform))[None], rate_hz, sound.WINDOW_S)
        size = np.sqrt(own.power[:-2], dtype=np.float64)
        # The main tone is the clearest here of those that are loud in the sample.
        loudest = own.power.max(axis=0)
        tones = peaks(loudest, float(loudest.max()) / 5, 3, 6) or [int(np.argmax(loudest))]
        main = max(
            tones, key=lambda k: float(loudest[k] ** 2 / floor_of(spec.power[:, k] + loudest[k] * 1e-9, 0.6))
        )
        self.main_hz = float(spec.hz[main])
        self._frames = np.flatnonzero(own.power[:, main] > loudest[main] / 3)[:20]
        self._pitch = _crest(own.power[self._frames].sum(axis=0), main)
        self.power = float(sound.band_level(own, self.main_hz).max())
        self.level = sound.band_level(spec, self.main_hz)
        self.tones = [
            (sound.band_level(spec, k * spec.bin_hz), float(sound.band_level(own, k * spec.bin_hz).max()))
            for k in {main, *peaks(loudest, float(loudest.max()) / 25, 3, 3)}
        ]
        self.noise = sound.usual(spec, self.level)
        noise = self.noise + 1e-3 * self.level.max() + 1e-30
        # Half-way to whitening: a faint overtone in a quiet band counts, but cannot outvote the rest.
        # A bin that is noisier than the main tone's counts for as little as it deserves.
        relative = noise / np.median(noise[np.abs(spec.hz - self.main_hz) < 1.5 * spec.bin_hz])
        weight = np.maximum(relative, 0.1) ** np.where(relative > 1, -0.5, -0.25) * (spec.hz < 0.45 * rate_hz)
        size *= weight
        self.top = float(size.max()) + 1e-30
        size /= self.top
        places = np.minimum(np.arange(size.shape[1]) / _PITCHES[:, None], size.shape[1] - 1.001)
        strong = size.max(axis=0) > 0.2
        self.bins = np.flatnonzero(widen(strong[places.astype(int)].any(axis=0).astype(np.float64), 4))
        self.groups = np.split(np.arange(len(self.bins)), np.flatnonzero(np.diff(self.bins) > 1) + 1)
        self.weight = weight[self.bins]
        self.size = _at_places(size, places[:, self.bins])
        self.about = _at_places(widen(widen(size, 3, axis=1), 10), places[:, self.bins])
        self._early = own.power[_BEFORE : _BEFORE + 16].mean(axis=0)
        self.head = self.size[:, _BEFORE : _BEFORE + _HEAD].mean(axis=1) ** 2

    def pitch(self, spec: Spectrogram, frame: int, roughly: float) -> float:
        """The main tone's pitch in a match, over the sample's."""
        frames = self._frames - _BEFORE + frame
        power = spec.power[frames[(frames >= 0) & (frames < len(spec.power))]].sum(axis=0)
        return _crest(power, round(self._pitch * roughly)) / self._pitch if power.any() else roughly

    def is_overtone(self, spec: Spectrogram, frame: int, pitch: float, gain: float) -> bool:
        """Whether a match comes with a much louder note at a fraction of its pitch, unlike the sample."""
        during = spec.power[frame : frame + 16].mean(axis=0)
        new = during - 4 * (spec.power[max(0, frame - 10) : max(1, frame - 3)].mean(axis=0) + self.noise)
        lower = np.round(self._pitch * pitch / np.array([2, 3, 4])).astype(int)
        lower = lower[lower * spec.bin_hz > sound.LOWEST_HZ]
        excess = new[lower] - 16 * gain**2 * widen(self._early, 2)[lower]
        return bool(np.any(excess > 3 * during[min(round(self._pitch * pitch), len(during) - 1)]))


def _at_places(size: Floats, places: Floats) -> Singles:
    """(frame, bin) read between its bins, as (pitch, frame, bin)."""
    low, part = places.astype(int), places % 1
    return np.ascontiguousarray(
        (size[:, low] * (1 - part) + size[:, low + 1] * part).swapaxes(0, 1), np.float32
    )


def _crest(power: Floats, start: int) -> float:
    """The top of the hill that a bin stands on, between bins."""
    at = int(np.clip(start, 1, len(power) - 2))
    while 1 < at < len(power) - 2 and max(power[at - 1], power[at + 1]) > power[at]:
        at += 1 if power[at + 1] > power[at - 1] else -1
    low, middle, high = np.log(power[at - 1 : at + 2] + 1e-30)
    return at + float(np.clip((high - low) / (2 * (2 * middle - low - high) + 1e-9), -0.5, 0.5))


def _outline_likeness(pattern: _Pattern, pitch: int, seen: Singles) -> float:
    """A likeness that asks where and when there is sound, and hardly how much.

    A few degrees in the cabin turn a late echo by half a cycle. A partial then swells where it sank
    in the sample, so each is brought to the sample's level and the tops of both are cut off.
    """
    size, about = pattern.size[pitch, : len(seen)], pattern.about[pitch, : len(seen)]
    own, heard = (widen((part * size).sum(axis=0, dtype=np.float64), 2) + 1e-9 for part in (size, seen))
    top = 0.4 * np.maximum(widen(size.max(axis=0).astype(np.float64), 3), 0.2)
    a, b = np.minimum(size, top), np.minimum(seen * np.clip(own / heard, 0.25, 4), top)
    return float((a * b * about).sum() / np.sqrt((a * a * about).sum() * (b * b * about).sum() + 1e-30))


def _matches(
    pattern: _Pattern, spec: Spectrogram, noise: Floats, level: Floats
) -> list[tuple[int, float, float, int]]:
    """Frame, likeness, gain and pitch at each place where the pattern's beginning rises out of quiet."""
    length = pattern.size.shape[1]
    seen = np.sqrt(np.maximum(spec.power[:, pattern.bins] - 1.5 * noise[pattern.bins], 0)) * pattern.weight
    seen = np.pad(seen, ((_BEFORE, length), (0, 0))).astype(np.float32)
    count = len(spec.power)
    head = np.asarray(smooth(seen @ pattern.head.max(axis=0), np.ones(5)))
    rises = head[_BEFORE + 3 :][:count] > 1.5 * head[_BEFORE - 4 :][:count]
    ahead = sliding_window_view(np.pad(level, (0, length)), length - _BEFORE)[:count].max(axis=1)
    frames = np.flatnonzero(rises & (ahead > 5 * usual_level(level)))
    frames = frames[frames < count - min(length - _BEFORE, 20)]
    if not len(frames):
        return []
    # A recording may end before the alert does: compare only what is there.
    there = np.minimum(count - frames + _BEFORE - 2, length) - 1
    products, owns, whole = [], [], np.full((len(frames), len(_PITCHES)), 1e-30)
    for group in pattern.groups:
        part = np.ascontiguousarray(seen[:, group])
        windows = sliding_window_view(part.ravel(), length * part.shape[1])[:: part.shape[1]][frames]
        size, about = pattern.size[:, :, group], pattern.about[:, :, group]
        products.append(windows @ (size * about).reshape(len(_PITCHES), -1).T)
        owns.append(np.cumsum((size**2 * about).sum(axis=2), axis=1)[:, there].T + 1e-12)
        whole += np.square(windows, out=windows) @ about.reshape(len(_PITCHES), -1).T
    product, own = np.array(products), np.array(owns)
    gains = product.sum(axis=0) / own.sum(axis=0)
    # At another pitch the cabin's echo favours other partials, so each may have a gain of its own.
    each = np.clip(product / own, gains / _ECHO, gains * _ECHO)
    likeness = np.sqrt(np.maximum((2 * each * product - each**2 * own).sum(axis=0), 0) / whole)
    # The best few of the near misses get a second look.
    best = likeness.max(axis=1)
    for top in peaks(best, _WORTH_A_LOOK, 3, 8):
        if best[top] >= _SURELY_LIKE:
            continue
        pitch = int(np.argmax(likeness[top]))
        window = seen[frames[top] :][: there[top] + 1]
        outline = _outline_likeness(pattern, pitch, window / gains[top, pitch])
        likeness[top, pitch] = max(best[top], min(outline - _OUTLINE_TOLL, _SURELY_LIKE - 0.01))
    found = []
    for row in np.flatnonzero(likeness.max(axis=1) > _LIKE - 0.05):
        pitch = int(np.argmax(likeness[row]))
        gain = float(gains[row, pitch])
        begins = slice(_BEFORE, _BEFORE + _HEAD)
        expected = gain * (pattern.size[pitch, begins] * pattern.head[pitch]).sum()
        # One beep early, the later beeps still fit, but there is nothing where the first should be.
        if (seen[frames[row] :][begins] * pattern.head[pitch]).sum() > 0.35 * expected:
            found.append((int(frames[row]), float(likeness[row, pitch]), gain, pitch))
    return found


def events(
    spec: Spectrogram,
    rate_hz: float,
    waveform: Floats,
    gap_s: float,
    first_s: float,
    duration_s: float,
    *,
    strict: bool = False,
) -> list[Event]:
    """Everything in a recording that is like a waveform, which has pauses of up to gap_s.

    A mere beginning has less to go by, so it is matched strictly.
    """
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
        if best[1] < _SURELY_LIKE:
            last = min(last, best[0] + round(duration_s / spec.hop_s) + _HEAD)
        spans.append((best, last, power))
        left = [m for m in left if not best[0] - length // 2 - _HEAD <= m[0] <= last]

    found = []
    before, after = (round(t / spec.hop_s) for t in sound.SKIRT_S)
    for (frame, likeness, size, pitch), last, power in spans:
        gain = size / pattern.top
        rest = np.ones(len(level), dtype=bool)
        for other, other_last, other_power in spans:
            if other[0] == frame or (other[1] > _SURELY_LIKE and other_power > power / 2):
                rest[max(0, other[0] - before) : other_last + after] = False
        spare_db = -_NEEDED_DB
        for heard, expected in pattern.tones:
            own = min(float(heard[frame:last].max()), 4 * gain**2 * expected) + 1e-30
            back = np.minimum(heard[rest], own / 4).mean() if rest.any() else heard.min()
            spare_db = max(spare_db, decibels(own / max(float(back), own * 1e-9)) - _NEEDED_DB)
        doubt = "it is only roughly like the sample" if likeness < _SURELY_LIKE else ""
        spare_db -= 3 * (likeness < _SURELY_LIKE)
        if strict and likeness < _VERY_LIKE:
            continue
        # A note of music can be fairly like a beep, so a faint match must be a very good one.
        if likeness < _LIKE or (spare_db < _FAINT_DB and likeness < _VERY_LIKE):
            spare_db = min(spare_db, -1.0)
        exact = pattern.pitch(spec, frame, float(_PITCHES[pitch]))
        if abs(exact - 1) > 0.04:
            continue
        spare_db -= 6 * pattern.is_overtone(spec, frame, exact, gain)
        start_s = frame * spec.hop_s
        pitch_hz = pattern.main_hz * float(_PITCHES[pitch])
        found.append(
            Event(
                start_s,
                max(last * spec.hop_s, start_s + min(duration_s, 1.5)),
                start_s + first_s,
                power,
                pitch_hz,
                spare_db,
                doubt,
            )
        )
    return found


def gain(waveform: Floats, rate_hz: float, event: Event) -> float:
    """How much larger an event is than the waveform that it matched."""
    own = spectrogram(waveform[None], rate_hz, sound.WINDOW_S)
    return float(np.sqrt(event.power / (sound.band_level(own, event.frequency_hz).max() + 1e-30)))
