"""Slide a learned pattern along a recording, and fit it wherever the two look alike.

Place and pitch come from the cosine between pattern and recording, so neither phase nor gain matters. It
is taken on the roots of their magnitudes, in which a soft note still counts and a loud syllable does not
take over. Gain and length then come from the pattern's ridges alone. A cell of a ridge speaks for the alert
if it has the expected level, and against it if it is quieter. A louder one says nothing: talk may cover it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.bands import TINY, Spectrogram, cut, db, floor_of, peaks
from dsp.alerts.sound.model import HOP_S, QUIET_SHARE, Chime
from dsp.alerts.sound.pattern import HEAD, LOUD, PITCHES, beside, pattern_of, without_clicks
from dsp.alerts.types import Floats

_SHORTEST = round(0.09 / HOP_S)  # frames: the least that a cut leaves
_WANDER, _OTHER_CHIME = 0.031, 0.052  # of the pitch: a buzzer's, and too far off to be the alert
_OVER_STEADY, NOISE_CAP = 3, 10  # times the steady noise: what is taken off, and the most that is noise
_BUSY = 0.7  # a quantile that talk and music reach
_QUIET_BIN = 0.1  # a bin counts as no quieter than this share of the best loud bin's noise
_SILENCE, _HUSH = 1e-10, 1e-3  # shares of the highest power: digital silence, and too faint for a place
_FADED, _LEAST_LIVE = 1e-3, 3  # of the power with which a recording opens; in lengths of the pattern
_BEST_PLACES, _FIRST_PLACES, _AS_GOOD = 4, 2, 0.85  # in a long train the first pulse need not be the best
_EARLIER_PLACES = 3  # nor need it be nearly as good, if it was cut or is softer
_HEAD_SEEN = 0.3  # in roots of magnitudes: a first note 20 dB softer than a later one
_WORTH_A_LOOK, _CUT_TOLL = 0.4, 0.06  # cosines: the least, and by how much a cut must beat the whole
_GAINS = 10 ** (np.arange(-6, 11) / 10)  # times the rough gain
_SEEN_DB = 10.0  # over the noise, from where a cell counts in full
_VOTES = (-12.5, 0.0, 8.0), (-1.5, 1.0, 0.0)  # dB over the expected level, and the vote of a cell there
_WHOLE_VOTES = 2.0  # for the whole pattern over a cut one
_PLAIN = 0.8  # an agreement: no later pulse of such a fit is tried as the start
_WORTH_MOVING, _MOST_MOVED = 0.1, 3  # the least agreement of a fit that is moved, and how far, in its slacks
_FOR_STEP = 0.5  # the share of its votes that a fit gains by setting in at once
_STEEPER = 0.2  # of the first note's amplitude, by which it must set in more plainly there
FLOOR = 0.01
"""The share of the highest power under which a tone counts no more."""
ECHO = 8
"""Echo may make a cell this many times as strong as the sample has it."""
_SLACK_DB = 2.0  # a cell of the first note may be this much quieter without being missed


@dataclass(frozen=True, eq=False)
class Fit:
    frame: int
    """Of the onset."""
    between: float
    """How far past its frame the best start lies."""
    pitch: int
    gain: float
    """In power."""
    length: int
    """Frames of the pattern that are there."""
    cut: bool
    cells: tuple[NDArray[np.intp], NDArray[np.intp], Floats]
    """The frame, the bin and the weight of each cell of its ridges. The weights add up to 1."""
    votes: float
    agreement: float
    """Their share of the most that there could be."""
    snr_db: float
    """Of those cells, as the pattern expects them."""
    head_missing_db: float
    """By how much its first note is quieter than expected."""
    head: float
    """The agreement of its first note alone."""
    step: float = 0.0
    """By what share of its amplitude the first note sets in."""

    @property
    def merit(self) -> float:
        return self.votes * (1 + _FOR_STEP * self.step)


class Fitter:
    """Row i of `heard` lies under the pattern's first frame when its onset is at frame i."""

    def __init__(self, chime: Chime, spec: Spectrogram, rate_hz: float) -> None:
        length, hop = round(rate_hz / spec.bin_hz), round(spec.hop_s * rate_hz)
        self.chime, self.spec, self.pattern = chime, spec, pattern_of(chime, rate_hz, length, hop)
        pattern = self.pattern
        power = without_clicks(spec.power, pattern.bins, pattern.click)
        total = power.sum(axis=1)  # An editor's silence at the end is no background, if it opens with noise.
        last = int(np.flatnonzero(total >= _FADED * total[:HEAD].min())[-1])
        live = power[: max(last + 1, _LEAST_LIVE * pattern.size.shape[1])]
        steady = (floor_of(live, QUIET_SHARE) + _SILENCE * power.max()).astype(np.float32)
        self.noise = np.minimum(live, NOISE_CAP * steady).mean(axis=0) + steady / 100
        self.busy = floor_of(live, _BUSY)
        loud = pattern.size[len(PITCHES) // 2].max(axis=0) >= LOUD * pattern.top
        best = self.noise[loud].min(initial=self.noise.max())
        weight = best / np.maximum(self.noise, _QUIET_BIN * best)
        self._slack = 2 * spec.reach  # a rough place may be off by a window
        after = np.tile(self.noise, (pattern.size.shape[1] + self._slack, 1))
        self.heard = np.vstack([power[[0] * pattern.lead], power, after])
        self._roots = np.sqrt(np.sqrt(np.maximum(self.heard - _OVER_STEADY * steady, 0) * weight))
        shape = pattern.roots * weight**0.25
        self._kernel = shape * pattern.about
        self._lengths = [pattern.lead + _SHORTEST, pattern.size.shape[1]]
        self._own = np.cumsum((self._kernel * shape).sum(axis=2), axis=1)

    def fits(self) -> list[Fit]:
        """In order of time. Of two at one place, the one with more merit."""
        every: list[Fit] = []
        for place in sorted(self._places()):
            inside = [
                one for one in every if self._slack < place - one.frame < one.length - 2 * self.pattern.lead
            ]
            if all(one.cut or one.agreement < _PLAIN for one in inside) and (fit := self._fit(place)):
                every.append(fit)
        found: list[Fit] = []
        for fit in sorted(every, key=lambda one: -one.merit):
            if all(abs(fit.frame - other.frame) > self._slack for other in found):
                found.append(fit)
        return sorted(found, key=lambda one: one.frame)

    def _places(self) -> set[int]:
        """Frames at which the recording looks like the pattern or its beginning, at any usual pitch."""
        usual, count = np.abs(PITCHES - 1) < _WANDER, len(self.spec.power)
        about, each = self.pattern.about[usual].max(axis=0), self._kernel[usual].max(axis=0) @ self._roots.T
        slid = as_strided(each, (len(each), count), (each.strides[0] + each.strides[1], each.strides[1]))
        head, places = slid[: self._lengths[0]].sum(axis=0), set[int]()
        for length in self._lengths:
            product = slid[:length].sum(axis=0) + TINY
            sums = np.append(0, np.cumsum(self._roots**2 @ about[:length].max(axis=0), dtype=np.float64))
            energy = sums[length:][:count] - sums[:count] + TINY
            alike = product / np.sqrt(energy + _HUSH * energy.max()) * (product / product.max()) ** 0.25
            least = _WORTH_A_LOOK * alike.max()
            tops = np.array(peaks(np.pad(alike, 1), least, 2 * self._slack, count), int) - 1
            first = np.sort(tops[alike[tops] > _AS_GOOD * alike.max()])
            # The whole pattern also fits a little early, with only its later pulses on the alert.
            opens = first.min(initial=count)
            headless = (tops < opens) & (tops > opens - length) & (head[tops] < _HEAD_SEEN * head[opens - 1])
            tops = tops[~headless]
            new = (*tops[:_BEST_PLACES], *first[:_FIRST_PLACES], *tops[tops < opens][:_EARLIER_PLACES])
            places |= {int(one) for one in new if not places & {one - 1, one + 1}}
        return places

    def _fit(self, place: int) -> Fit | None:
        about, seen = self.pattern.about, self._roots[place:][: self._lengths[1]]
        product, energy = (
            np.cumsum(np.einsum("ptf,tf->pt", a, b), axis=1)
            for a, b in ((self._kernel, seen), (about, seen**2))
        )
        cosines = (product / np.sqrt(self._own * energy + TINY))[:, np.subtract(self._lengths, 1)]
        pitch, whole = divmod(int(np.argmax(cosines - [_CUT_TOLL, 0])), 2)
        if cosines[pitch, whole] < _WORTH_A_LOOK or abs(PITCHES[pitch] - 1) > _OTHER_CHIME:
            return None
        length, first = self._lengths[whole], max(0, place - self._slack)
        rows = self._roots[first : min(place + self._slack, len(self.spec.power) - 1) + length]
        slid = sliding_window_view(rows, (length, rows.shape[1]))[:, 0]
        product = np.einsum("stf,tf->s", slid, self._kernel[pitch, :length]).astype(np.float64)
        cosines = product / np.sqrt(np.einsum("stf,stf,tf->s", slid, slid, about[pitch, :length]) + TINY)
        best = int(np.argmax(cosines))
        gain = float(product[best] / self._own[pitch, length - 1]) ** 4 + TINY
        return self._at_edge(self._voted(first + best, _vertex(cosines, best), pitch, gain))

    def first_note(self, fit: Fit) -> Floats:
        """The power that a fit's first note is expected to have in each bin."""
        size = self.pattern.size[fit.pitch, self.pattern.lead :][: HEAD + self.spec.reach]
        return np.asarray(fit.gain * (size**2).mean(axis=0, dtype=np.float64))

    def along(self, fit: Fit, first: int, last: int, over_clicks: float = 0) -> Floats:
        """The share of that amplitude in some rows of `heard`. No partial can stand in for the others."""
        note = self.first_note(fit)
        used = np.flatnonzero(note >= FLOOR * note.max())
        note, noise = note[used] + TINY, self.noise[used]
        weights = note / (10 ** (_SEEN_DB / 10) * noise + note) * np.sqrt(note / note.max())
        if over_clicks:
            broad = beside(self.spec.power, self.pattern.bins[used]).T
            noise = np.maximum(
                noise, over_clicks * cut(broad, first - self.pattern.lead, last - self.pattern.lead).T
            )
        heard = self.heard[np.arange(first, last).clip(0, len(self.heard) - 1)][:, used]
        return np.asarray(np.sqrt(np.clip((heard - noise) / note, 0, 1)) @ weights / weights.sum())

    def _at_edge(self, fit: Fit) -> Fit:
        """A steady sound fits almost as well a little early or late, so it is moved to where it sets in."""
        if fit.agreement < _WORTH_MOVING:
            return fit
        span, reach, lead = max(HEAD, self._slack), _MOST_MOVED * self._slack, self.pattern.lead
        first, last = max(fit.frame - reach, 0), min(fit.frame + reach, len(self.spec.power))
        sums = np.cumsum(np.append(0, self.along(fit, first + lead - span, last + lead + span - 1)))
        steps = (sums[2 * span :] - 2 * sums[span:-span] + sums[: -2 * span]) / span
        fit = replace(fit, step=float(steps[fit.frame - first]))
        tops = peaks(steps, fit.step + _STEEPER, span, 1)
        if not tops:
            return fit
        moved = replace(self._voted(first + tops[0], 0.0, fit.pitch, fit.gain), step=float(steps[tops[0]]))
        return max(fit, moved, key=lambda one: one.merit)

    def _voted(self, frame: int, between: float, pitch: int, gain: float) -> Fit:
        ridges = self.pattern.ridges[pitch]
        frames, bins = cells = np.nonzero(ridges)
        noise, gains = self.noise[bins], gain * _GAINS
        expected = gains[:, None] * self.pattern.size[pitch][cells] ** 2 / (2 * noise)
        expected_db = db(expected + 1)
        off_db = db(self.heard[frame + frames, bins] / (2 * noise) + 0.5) - expected_db
        weights = ridges[cells] * np.minimum(expected_db / _SEEN_DB, 1) + TINY
        votes = weights * np.interp(off_db, *_VOTES)
        sums = np.cumsum(votes, axis=1)
        sums[:, :-1] -= np.where(frames[1:] < self._lengths[0], np.inf, _WHOLE_VOTES)
        row, last = divmod(int(np.argmax(sums)), len(frames))
        expected, off_db, weights, votes = (
            one[row, : last + 1] for one in (expected, off_db, weights, votes)
        )
        head = weights * (frames[: last + 1] < self.pattern.lead + max(HEAD, self._slack)) + TINY
        return Fit(
            frame=frame,
            between=between,
            pitch=pitch,
            gain=float(gains[row]),
            length=int(frames[last]) + 1,
            cut=last + 1 < len(frames),
            cells=(frames[: last + 1], bins[: last + 1], weights / weights.sum()),
            votes=float(votes.sum()),
            agreement=float(votes.sum() / weights.sum()),
            snr_db=float(db(expected) @ weights / weights.sum()),
            head_missing_db=float(np.maximum(-off_db - _SLACK_DB, 0) @ head / head.sum()),
            head=float(np.interp(off_db, *_VOTES) @ head / head.sum()),
        )


def _vertex(values: Floats, top: int) -> float:
    """How far from the highest point the top of a parabola through it and its neighbors lies."""
    if not 0 < top < len(values) - 1:
        return 0.0
    low, middle, high = values[top - 1 : top + 2]
    return float((high - low) / (2 * (2 * middle - low - high) + TINY))
