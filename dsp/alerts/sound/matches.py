"""Candidates for a sound that has a sample: each fit of its pattern, scored against all that was learned.

- pattern: its likeness, whether its pauses are quiet, and how much of it a cut has left;
- spectrum: its pitch, and whether it is only the overtone of a lower note;
- rise: whether the first note is there, and comes out of quiet;
- clarity: how much better it fits here than in the rest of the recording, music and talk included;
- level: how near it is to the sample's.

Each pair of numbers below is (bad, good) for `grade`, read from the benchmark's development split.
"""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import TINY, cut, decibels
from dsp.alerts.decision import SURE, Aspect, Candidate, at_least, grade
from dsp.alerts.sound.fitting import AFTER_CUT, MODEL_ERROR, SLACK, Fit, Fitter, gain_of
from dsp.alerts.sound.model import GAP_S, rival
from dsp.alerts.sound.pattern import HEAD, LOUD, PART, PITCHES, QUIET

_LIKENESS = (0.57, 0.86)
_PAUSES_FILLED = (0.9, 0.5)  # what sounds in its pauses, over what sounds between them
_CUT_S = (0.1, 0.35)
_PITCH_OFF = (0.05, 0.028)
_UNDERTONE_DB = (3.0, -6.0)  # of a note at a half, a third or a quarter of the pitch
_HEAD_THERE = (0.35, 0.7)  # the first note's size, over what the whole match predicts
_SOFT_HEAD, _PLAIN = (0.1, 0.3), (2.0, 4.0)  # the same if it is plain; its size over the background's
_PLAIN_ENOUGH = (1.5, 3.0)  # the latter again, after a noisy sample
_JUST_BEFORE = (0.9, 0.45)  # what sounded like the first note just before it, over the note itself
_A_PULSE_BEFORE = (1.0, 0.6)  # the same, at the loudest, as far back as an earlier pulse could lie
_CLARITY_DB, _PERFECT = (-1.0, 11.0), (0.9, 0.99)
_LEVEL_OFF_DB = (14.0, 7.0)  # vehicles turn their chimes up with speed
# The lowest scores for what also happens to true alerts. Another gain and a short cut are marginal together.
_OTHER_GAIN, _SHORTEST_CUT, _MAYBE_LATER_PULSE, _MAYBE_MASKED, _MAYBE_OVERTONE = 0.82, 0.8, 0.6, 0.5, 0.4
_MUCH_BETTER = 0.1  # in likeness
_TOGETHER = 0.9  # the correlation of two partials of one note

LOUDER = 1.25
"""A candidate with this many times another's amplitude is louder by more than noise explains."""


@dataclass(frozen=True, kw_only=True)
class Match(Candidate):
    peak: float
    """Of its waveform, in the recording's unit."""
    power: float
    """Of its strongest tone."""


def _pattern(fitter: Fitter, fit: Fit) -> float:
    pattern = fitter.pattern
    size = pattern.size[fit.pitch, pattern.lead : max(min(fit.length, pattern.sounds), pattern.lead + 1)]
    tones = size.max(axis=0, keepdims=True)
    own = gain_of(size[:, None], tones, fitter.weight)
    heard = gain_of(fitter.new[fit.frame + pattern.lead :][: len(size), None], tones, fitter.weight)
    more_to_come = np.maximum.accumulate(own[::-1])[::-1] > LOUD * own.max()
    pause = (own < PART * own.max()) & more_to_come
    filled = float(np.median(heard[pause]) / (heard[~pause].mean() + TINY)) if pause.sum() > SLACK else 0.0
    left_s = len(size) * fitter.spec.hop_s if fit.length < pattern.sounds else np.inf
    whole = at_least(_SHORTEST_CUT, grade(left_s, *_CUT_S))
    return grade(fit.likeness, *_LIKENESS) * grade(filled, *_PAUSES_FILLED) * whole


def _spectrum(fitter: Fitter, fit: Fit) -> float:
    spec, pattern, span = fitter.spec, fitter.pattern, fitter.span(fit.length)
    pitch_hz = pattern.main_hz * PITCHES[fit.pitch]
    lower = np.setdiff1d(np.round(pitch_hz / np.array([2, 3, 4]) / spec.bin_hz).astype(int), pattern.bins)
    own = fitter.new[fit.frame :][:span, np.argmin(np.abs(spec.hz[pattern.bins] - pitch_hz))].astype(float)
    first = fit.frame - pattern.lead
    others = np.sqrt(cut(spec.power[:, lower].T, first, first + span))
    own, others = own - own.mean(), others - others.mean(axis=1, keepdims=True)
    together = others @ own > _TOGETHER * np.linalg.norm(others, axis=1) * np.linalg.norm(own)
    undertone_db = 2 * decibels(float((others @ own)[together].max(initial=0) / (own @ own + TINY)))
    alone = at_least(_MAYBE_OVERTONE, grade(undertone_db, *_UNDERTONE_DB))
    return grade(abs(PITCHES[fit.pitch] - 1), *_PITCH_OFF) * alone


def _rise(fitter: Fitter, fit: Fit, noisy: bool) -> float:
    pattern, tonal, frames = fitter.pattern, fitter.chime.tonal, HEAD + fitter.spec.reach
    head = pattern.size[fit.pitch, pattern.lead :][:frames].mean(axis=0, keepdims=True)
    weight = 1 / (fitter.noise + MODEL_ERROR * (fit.gain * head.max()) ** 2)
    weight /= weight.max()
    # The noise is left in, so that a first note which it hides is not held to be absent.
    own = float(gain_of(fitter.heard[fit.frame + pattern.lead :][:frames].mean(axis=0), head, weight)) + TINY
    along = fitter.new @ (head[0] * weight) / ((head**2 * weight).sum() + TINY) / own
    held = np.convolve(along, np.ones(HEAD) / HEAD, "valid")
    rest = fitter.rest(fit, pattern.lead)
    usual = rival(held[pattern.lead :][: len(rest)][rest], AFTER_CUT) if rest.any() else 1.0
    # A vehicle may fade its chime in, so a soft first note will do if it is plain.
    soft = grade(own / fit.gain, *_SOFT_HEAD) * grade(1 / usual, *_PLAIN)
    period_s = min(tonal.first_pulse_s + tonal.longest_pause_s, GAP_S) if tonal.pulses > 1 else 0
    earlier = held[
        max(0, fit.frame - round(period_s / fitter.spec.hop_s)) : fit.frame + QUIET - HEAD + 1
    ].max()
    return (
        max(grade(own / fit.gain, *_HEAD_THERE), soft)
        * (at_least(_MAYBE_MASKED, grade(1 / usual, *_PLAIN_ENOUGH)) if noisy else 1)
        * at_least(
            _MAYBE_MASKED, grade(along[fit.frame + QUIET // 2 : fit.frame + QUIET].mean(), *_JUST_BEFORE)
        )
        * at_least(_MAYBE_LATER_PULSE, grade(earlier, *_A_PULSE_BEFORE))
    )


def _clarity(fitter: Fitter, fit: Fit) -> float:
    kernel = fitter.pattern.size[fit.pitch, : fit.length] * fitter.weight
    sums = fitter.slide(kernel)
    rest = fitter.rest(fit, fit.length - fitter.pattern.lead)
    rest[len(rest) - fit.length // 2 :] = False
    usual = (
        rival(sums[rest], fit.length + AFTER_CUT) if rest.any() else (kernel * np.sqrt(fitter.noise)).sum()
    )
    # No background fits a whole pattern nearly perfectly, however loud it is at other times.
    perfect = grade(fit.likeness, *_PERFECT) if fit.length >= fitter.pattern.sounds else 0.0
    return max(grade(2 * decibels(float(sums[fit.frame]) / (float(usual) + TINY)), *_CLARITY_DB), perfect)


def _is_outdone(fitter: Fitter, fit: Fit) -> bool:
    """Whether a rough fit is only a worse one of the same sound as another."""
    reach = HEAD + fitter.spec.reach
    return any(
        other.likeness > fit.likeness + (0 if abs(other.frame - fit.frame) <= reach else _MUCH_BETTER)
        for other in fitter.fits
        if abs(other.frame - fit.frame) <= 2 * reach
    )


def matches(fitter: Fitter, noisy: bool) -> list[Match]:
    """If the sample was noisy its first note may have been a syllable, so that note must be plain here."""
    hop_s = fitter.spec.hop_s
    found: list[Match] = []
    for rough in fitter.fits:
        if _is_outdone(fitter, rough):
            continue
        sounding = [one.peak for one in found if one.score >= SURE and rough.frame * hop_s < one.end_s]
        later_pulse = rough.gain < LOUDER * max(sounding, default=0)
        if later_pulse or abs(PITCHES[rough.pitch] - 1) >= _PITCH_OFF[0]:
            continue
        fit = fitter.closely(rough)
        if fit.gain <= 0 or fit.likeness <= _LIKENESS[0]:
            continue
        level_off_db = abs(2 * decibels(fit.gain / fitter.chime.peak))
        scores: dict[Aspect, float] = {
            "clarity": _clarity(fitter, fit),
            "pattern": _pattern(fitter, fit),
            "spectrum": _spectrum(fitter, fit),
            "rise": _rise(fitter, fit, noisy),
            "level": at_least(_OTHER_GAIN, grade(level_off_db, *_LEVEL_OFF_DB)),
        }
        start_s = (fit.frame + fit.between) * hop_s
        found.append(
            Match(
                start_s=start_s,
                end_s=fit.last * hop_s,
                scores=scores,
                peak=fit.gain,
                power=(fit.gain * fitter.pattern.top) ** 2,
            )
        )
    return found
