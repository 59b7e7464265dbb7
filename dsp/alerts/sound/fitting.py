"""Slide a learned pattern along a recording, and fit it wherever the recording rises as it does.

A fit has a pitch, since a buzzer's wanders, and a length, since a vehicle may cut its alert short. Its
likeness is the cosine between pattern and recording, so neither phase nor gain matters. That is taken over
the pattern's own cells and those about them, where a bump, a voice or another chime has sound and the alert
has none. Noisy bins count for less.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from dsp.alerts.bands import TINY, Singles, Spectrogram, floor_of, peaks
from dsp.alerts.sound.model import HOP_S, QUIET_SHARE, Chime, band_level, last_of, steady_level
from dsp.alerts.sound.pattern import ABOUT_BINS, HEAD, LOUD, PITCHES, QUIET, pattern_of
from dsp.alerts.types import Floats, Mask

SHORTEST_LEFT, AFTER_CUT, SLACK = (round(t / HOP_S) for t in (0.09, 0.2, 0.03))
"""Frames: the least that a cut leaves, the quiet that must follow it, and how far a rough start is off."""
MODEL_ERROR = 0.01
"""Share of the highest power by which any cell may be off, however clean the recording."""
_WANDER = 0.03  # of a buzzer's pitch
_ECHO = 2.0  # the factor by which echo may change a partial
_OVER_STEADY, _NOISE_CAP = 2, 10  # times the steady noise: what is taken off, and the most that is noise
_USUAL = 0.9  # the quantile that says how loud talk or music gets in a bin
_QUIET_BAND = 0.02  # a bin counts as no quieter than this share of the best loud bin's noise
_SILENCE = 1e-10  # share of the highest power that stands in for the noise of digital silence
_SPREADS, _MOST_PLACES = 2.5, 20  # how far a rise must stand out to be looked at, and how many are
_WORTH_A_LOOK, _REPEAT = 0.45, 0.85  # likenesses: the least that is kept, and surely the alert again
_REPEAT_GAIN = 0.7  # the least, over that of the fit that it repeats
_MOST_STEPS = 4
_CUT_TOLL = 0.03  # by which a cut pattern must fit better than the whole
_GOES_ON = (0.1, 0.5)  # shares of its power at which an alert still sounds: in quiet, and in noise


@dataclass(frozen=True)
class Fit:
    frame: int
    """Of the onset."""
    pitch: int
    length: int
    """Frames of the pattern that are there."""
    gain: float
    likeness: float
    last: int = 0
    """Where the alert ends, since it may go on for longer than its sample did."""
    between: float = 0.0
    """How far past its frame the best start lies."""


class Fitter:
    """One chime against one recording, on the pattern's bins.

    Row i of `heard`, and of `new`, which is without the steady noise, lies under the pattern's first frame
    when its onset is at frame i.
    """

    def __init__(self, chime: Chime, spec: Spectrogram, rate_hz: float) -> None:
        self.chime, self.spec = chime, spec
        length, hop = round(rate_hz / spec.bin_hz), round(spec.hop_s * rate_hz)
        self.pattern = pattern = pattern_of(chime, rate_hz, length, hop)
        power = spec.power[:, pattern.bins]
        steady = floor_of(power, QUIET_SHARE).astype(np.float32)
        self.noise = np.minimum(power, _NOISE_CAP * steady).mean(axis=0) + _SILENCE * power.max() + TINY
        loud = pattern.size[len(PITCHES) // 2].max(axis=0) >= LOUD * pattern.top
        best = self.noise[loud].min(initial=self.noise.max())
        self.weight = best / np.maximum(self.noise, _QUIET_BAND * best)
        rows = np.vstack([power[[0] * pattern.lead], power, np.zeros_like(pattern.size[0])])
        self.heard, self.new = np.sqrt(rows), np.sqrt(np.maximum(rows - _OVER_STEADY * steady, 0))
        self.fits = self._roughly(self._places())

    def slide(self, kernel: Singles) -> Singles:
        """A kernel's product with what is new, for an onset at each frame."""
        each = kernel @ self.new.T
        diagonals = (each.strides[0] + each.strides[1], each.strides[1])
        return np.asarray(as_strided(each, (len(kernel), len(self.spec.power)), diagonals).sum(axis=0))

    def span(self, length: int) -> int:
        """The frames that are compared: after a cut there must be quiet."""
        return int(min(length + AFTER_CUT, self.pattern.size.shape[1]))

    def rest(self, fit: Fit, before: int) -> Mask:
        """The frames that are neither in a fit or its repeats, nor just before them."""
        rest = np.ones(len(self.spec.power), dtype=bool)
        repeats = [
            one for one in self.fits if one.likeness >= _REPEAT and one.gain >= _REPEAT_GAIN * fit.gain
        ]
        for one in (fit, *repeats):
            rest[max(0, one.frame - before) : one.last + QUIET] = False
        return rest

    def _places(self) -> list[int]:
        """Frames at which the recording rises as the pattern does, or as its beginning does."""
        allowed = self.pattern.size[np.abs(PITCHES - 1) < _WANDER].max(axis=0) * self.weight
        back = round((self.chime.gap_s + self.chime.tonal.first_pulse_s) / self.spec.hop_s)
        places: set[int] = set()
        for kernel in (allowed, allowed[: self.pattern.lead + SHORTEST_LEFT]):
            rise = self.slide(kernel - kernel.mean(axis=0))
            least = _SPREADS * float(np.median(np.abs(rise)))
            tops = np.array(peaks(np.pad(rise, 1), least, SLACK, len(rise)), int) - 1
            # In a long train the first pulse need not be among the highest.
            after = tops[:, None] - tops
            follows = ((after > 0) & (after <= back) & (rise[tops] > rise[tops, None] / _ECHO)).any(axis=1)
            places.update(tops[: _MOST_PLACES // 2].tolist(), tops[~follows][:_MOST_PLACES].tolist())
        return sorted(places)

    def _roughly(self, places: list[int]) -> list[Fit]:
        """The pitch and length that fit best at each place. Sums over frames give every length at once."""
        pattern, count = self.pattern, self.pattern.size.shape[1]
        seen = self.new[np.add.outer(np.arange(count), np.array(places, int))].swapaxes(1, 2)
        about = pattern.about.swapaxes(0, 1) * self.weight
        shape = pattern.size.swapaxes(0, 1) * about
        lengths = np.append(np.arange(pattern.lead + SHORTEST_LEFT, pattern.sounds - SLACK, 2), count)
        # Each of these is (length, pitch, place).
        product = np.cumsum(shape @ seen, axis=0)[lengths - 1]
        energy = np.cumsum(about @ seen**2, axis=0, dtype=np.float64)[
            [self.span(n) - 1 for n in lengths.tolist()]
        ]
        own = np.cumsum(np.einsum("tpf,ptf->tp", shape, pattern.size), axis=0)[lengths - 1, :, None] + TINY
        likeness = product / np.sqrt(own * energy + TINY)
        likeness[:-1] -= _CUT_TOLL
        level = band_level(self.spec, pattern.main_hz)
        noise = _NOISE_CAP * steady_level(level)
        fits = []
        for index in np.flatnonzero(likeness.max(axis=(0, 1)) >= _WORTH_A_LOOK):
            row, pitch = divmod(int(np.argmax(likeness[:, :, index])), len(PITCHES))
            gain, length = float(product[row, pitch, index] / own[row, pitch, 0]), int(lengths[row])
            loud = level > np.clip(noise, *np.multiply(_GOES_ON, (gain * pattern.top) ** 2))
            ends = min(places[index] + min(length, pattern.sounds) - pattern.lead, len(loud) - 1)
            last = last_of(loud, ends, round(self.chime.gap_s / self.spec.hop_s))
            fits.append(Fit(places[index], pitch, length, gain, float(likeness[row, pitch, index]), last))
        return fits

    def closely(self, fit: Fit) -> Fit:
        """A rough fit with its best frame, and its gain and likeness there. A slow rise takes more steps."""
        for _ in range(_MOST_STEPS):
            frame, fit = fit.frame, self._step(fit)
            if abs(fit.frame - frame) < SLACK:
                break
        return fit

    def _step(self, fit: Fit) -> Fit:
        from scipy.ndimage import uniform_filter1d

        pattern, span = self.pattern, self.span(fit.length)
        size = pattern.size[fit.pitch, :span] * (np.arange(span) < fit.length)[:, None]
        rest = self.new[pattern.lead + np.flatnonzero(self.rest(fit, pattern.lead))[::HEAD]]
        noise, rank = self.noise, int(_USUAL * (len(rest) - 1))
        if len(rest):
            noise = np.maximum(noise, np.partition(rest, rank, axis=0)[rank] ** 2 / 2)
        weight = pattern.about[fit.pitch, :span] / (noise + MODEL_ERROR * (fit.gain * pattern.top) ** 2)
        weight /= weight.max() + TINY
        first = max(0, fit.frame - SLACK)
        seen = sliding_window_view(self.new[first : fit.frame + SLACK + span], size.shape)[:, 0]
        # Echo favors other partials at another pitch or temperature, so each has a gain of its own.
        sums = ((part * (size * weight)).sum(axis=-2) for part in (seen, size))
        product, own = (uniform_filter1d(part, 2 * ABOUT_BINS + 1) for part in sums)
        expected = size * np.clip(product / (np.abs(own) + TINY), fit.gain / _ECHO, fit.gain * _ECHO)[:, None]
        # A syllable on top of the alert counts for no more than the alert does.
        likeness = _cosine(np.minimum(seen, expected.max()), expected, weight)
        best = int(np.argmax(likeness))
        return replace(
            fit,
            frame=min(first + best, len(self.spec.power) - 1),
            gain=float(gain_of(seen[best], size, weight)),
            likeness=float(likeness[best]),
            between=_vertex(likeness, best),
        )


def gain_of(seen: Singles, size: Singles, weight: Singles) -> Floats:
    """The factor on `size` that fits best, by weighted least squares over the last two axes."""
    return np.asarray((seen * size * weight).sum(axis=(-2, -1)) / ((size**2 * weight).sum() + TINY))


def _cosine(a: Singles, b: Singles, weight: Singles) -> Floats:
    ab, aa, bb = (np.einsum("stf,stf,tf->s", p, q, weight).astype(float) for p, q in ((a, b), (a, a), (b, b)))
    return np.asarray(ab / (np.sqrt(aa * bb) + TINY))


def _vertex(values: Floats, top: int) -> float:
    """How far from the highest point the top of a parabola through it and its neighbors lies."""
    if not 0 < top < len(values) - 1:
        return 0.0
    low, middle, high = values[top - 1 : top + 2]
    return float((high - low) / (2 * (2 * middle - low - high) + TINY))
