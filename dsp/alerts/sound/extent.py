"""What belongs to a tone that was found: the notes before and after it, and its waveform without the noise.

A cell of the spectrogram is new when, over the length of a short note, it stands above the background's
mean and above all that talk or music does near its pitch. New cells that follow each other closely are
a melody or a glide, if they are narrow in pitch, as a thump is not.
"""

import numpy as np
import scipy

from dsp.alerts.bands import TINY, Singles, Spectrogram, cut, tone_spectrum, widen
from dsp.alerts.sound.model import EDGE, HOP_S, WINDOWS_S, Sound, last_of, masked
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, Mask, Signal, Span

HINT = 0.5
"""The bar for a note that may be there."""
ROAD_HZ = 180.0
"""Tires and thumps are loud up to here."""
NOTE = round(0.04 / HOP_S)
"""Frames: anything shorter is a click."""
_OVER_MEAN, _OVER_CEILING = 8, 3
_CEILING = 0.98  # the quantile of the background that says how loud it gets
_CEILING_BINS = 4  # to each side
_LOWEST_NOTE = 0.2  # of the tone's pitch
_NARROW, _ABOUT_BINS = 8, 8  # how far a note stands over the median of so many bins to each side
_FAINTEST = 0.0006  # share of the power: a cabin's echo can take 20 dB off a soft first note
_KEPT_OVER_MEAN, _KEPT_CELLS = 8, 2  # a cell that is not noise, and how many about it are kept with it
_SILENCE = 1e-8  # share of the tone's power that stands in for the noise of digital silence


def lowest_note_hz(pitch_hz: float) -> float:
    """Under this, what comes with a tone is the road's doing."""
    return float(np.clip(_LOWEST_NOTE * pitch_hz, min(WINDOWS_S), ROAD_HZ))


class Extent:
    def __init__(self, spec: Spectrogram, tone: Sound, quiet: Singles) -> None:
        """`quiet` holds frames of the spectrogram in which the alert does not sound."""
        self._spec, self._tone = spec, tone
        count = max(1, len(quiet) // NOTE)
        quiet = quiet[: count * NOTE].reshape(count, -1, quiet.shape[1]).mean(axis=1)
        self._noise = np.maximum(quiet.mean(axis=0, dtype=np.float64), _SILENCE * tone.power) + TINY
        rank = int(_CEILING * (len(quiet) - 1))
        ceiling = widen(np.partition(quiet, rank, axis=0)[rank].astype(np.float64), _CEILING_BINS)
        self._least = np.maximum(_OVER_MEAN * self._noise, _OVER_CEILING * ceiling)
        self._least[spec.hz < lowest_note_hz(tone.pitch_hz)] = np.inf
        self._own = np.abs(spec.hz - tone.pitch_hz) <= HALF_BAND["audible"] * tone.pitch_hz / 2 + spec.bin_hz

    def _held(self, first: int, last: int) -> Singles:
        return np.asarray(scipy.ndimage.uniform_filter1d(self._spec.power[first:last], NOTE, axis=0))

    def new(self, first: int, last: int, bar: float = 1) -> Floats:
        """The power of some frames, with zero in each cell that is not new. A lower bar takes hints too."""
        return np.asarray(self._spec.power[first:last] * (self._held(first, last) > bar * self._least), float)

    def _sounding(self, first: int, last: int, bar: float = 1) -> Mask:
        held = self._held(first, last)
        new = held * (held > bar * self._least)
        about = np.argmax(new, axis=1)[:, None] + np.arange(-_ABOUT_BINS, _ABOUT_BINS + 1)
        beside = np.median(np.take_along_axis(held, about.clip(0, new.shape[1] - 1), axis=1), axis=1)
        loud = new.max(axis=1) > np.maximum(_FAINTEST * self._tone.power, bar * _NARROW * beside)
        return np.asarray(scipy.ndimage.binary_opening(loud, np.ones(NOTE + self._spec.reach, bool)))

    def start_s(self, pause_s: float, within_s: float, bar: float = 1) -> float:
        """Where the sound began, looking back across pauses of up to pause_s."""
        spec, at = self._spec, self._spec.frame(self._tone.start_s)
        first = spec.frame(self._tone.start_s - within_s)
        sounding = self._sounding(first, at + 2 * NOTE, bar)[: at - first + 1]
        start = at + 1 - last_of(sounding[::-1], 0, round(pause_s / spec.hop_s))
        # A loud note shows half a window early, so look for its edge as a pulse's is found.
        level = self.new(start, at + 2 * NOTE, bar).max(axis=1)[: 2 * NOTE]
        return min(start + int(np.argmax(level >= EDGE * level.max())), at) * spec.hop_s

    def end_s(self, pause_s: float) -> float:
        spec = self._spec
        first, at = spec.frame(self._tone.start_s), spec.frame(self._tone.end_s)
        last = last_of(self._sounding(first, len(spec.power)), at - first, round(pause_s / spec.hop_s))
        return (first + last) * spec.hop_s

    def cleaned(self, x: Signal, rate_hz: float, span_s: Span) -> Floats:
        """A stretch of one channel with only the tone and what is new. The attack stays as it is."""
        length = round(rate_hz / self._spec.bin_hz)
        first, last = (round(t * rate_hz) for t in span_s)
        bins = self._own | self.new(*map(self._spec.frame, span_s)).any(axis=0)

        def gains(power: Floats) -> Floats:
            starts = first + length // 4 * (np.arange(power.shape[1])[:, None] - 3)
            whole = (starts >= max(first, 0)) & (starts + length <= min(last, len(x)))
            used = whole & bins & (power[0] > _KEPT_OVER_MEAN * self._noise)
            return widen(widen(used.astype(np.float64), _KEPT_CELLS), _KEPT_CELLS, axis=1)

        first, last = first - length, last + length
        return masked(cut(x[None], first, last), length, gains)[length:-length]


def loudest_channel(x: Singles, rate_hz: float, hz: float, span_s: Span) -> Singles:
    """The microphone that hears most at a frequency in the first second of a span, as (1, samples)."""
    if len(x) == 1:
        return x
    first, last = (round(t * rate_hz) for t in (span_s[0], min(span_s[1], span_s[0] + 1)))
    spectra = [tone_spectrum(row, rate_hz, hz / 100) for row in cut(x, first, max(last, first + 2))]
    powers = [power[np.abs(bins_hz / hz - 1) < HALF_BAND["audible"]].sum() for bins_hz, power in spectra]
    return x[[int(np.argmax(powers))]]
