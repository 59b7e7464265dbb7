"""Candidates for a sound that has a sample: each fit of its pattern, scored against all that was learned."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import TINY, Singles, decibels
from dsp.alerts.decision import DOUBTED, Aspect, Clue, at_least, grade, weigh
from dsp.alerts.sound import evidence
from dsp.alerts.sound.fitting import NOISE_CAP, Fit, Fitter
from dsp.alerts.sound.model import HOP_S, Sound, band_level, last_of, steady_level
from dsp.alerts.sound.pattern import PITCHES

CLUES = {
    "votes": Clue("pattern", 3.4, 1.2, 0, 4.5),  # their logarithm
    "agreement": Clue("pattern", 0.8, 6.8, 0, 1),  # their share of the most that there could be
    "cut": Clue("pattern", 0, -1.5, 0, 1),
    "waveform": Clue("spectrum", 0.8, 2.0, 0, 1),
    "beside_db": Clue("spectrum", 0, -2.0, 0, 4),
    "between_db": Clue("pattern", 0, -1.7, 0, 15),
    "head_missing_db": Clue("rise", 0, -0.78, 0, 12),
    "clarity_db": Clue("clarity", 10, 0.37, 0, 16),
    "level_off_db": Clue("level", 3, -0.24, 3, 12),
}
_USUAL_ODDS = 7.5

# What rules a match out or puts it in doubt, however well it fits. Each pair is (bad, good) for `grade`.
_PITCH_OFF = (0.05, 0.03)
_UNDERTONE_DB = (6.0, 0.0)  # of a lower note that comes with it
_MAYBE_OVERTONE = 0.35  # the score with such a note
_NOISE_DB, _NOISE_LEVEL_DB = (2.5, 4.5), (30.0, 22.0)  # a fit in the noise, as unclear and as far off
_PAUSES_FILLED_DB = (9.0, 4.0)
_HELD_DB = 3.0  # the most that counts after a single tone, which may be held for longer than its sample
_BRIEF_S, _BRIEF_LEVEL_DB = 0.25, (14.0, 8.0)  # cut to this and at another level, it may be any beep

_GOOD = 0.7  # an agreement
_REPEAT, _REPEAT_GAIN = 0.8, 0.5  # a whole fit with these shares of another's agreement and gain
_LATER_VOTES = 0.85  # with this share of its votes, a fit that is still sounding stands for a later one
_FAINT = 0.02  # of the power of both the sample and a good fit: not worth scoring
_GOES_ON = (0.1, 0.5)  # shares of its power at which an alert still sounds: in quiet, and in noise


@dataclass(frozen=True, kw_only=True)
class Match(Sound):
    whole_peak: float
    """Of its waveform, in the recording's unit."""
    head: float
    """The agreement of its first note alone."""


def _scores(
    fitter: Fitter, fit: Fit, waveform: float, repeats: list[tuple[int, int]], in_noise: bool
) -> dict[Aspect, float]:
    beside_db, between_db = evidence.excess_db(fitter, fit)
    level_off_db = abs(decibels(fit.gain / fitter.chime.peak**2))
    held = not fit.cut and fitter.chime.tonal.pulses == 1
    clues = {
        "votes": np.log(max(fit.votes.sum(), 1)),
        "agreement": fit.agreement,
        "cut": fit.cut,
        "waveform": min(waveform, 2 - waveform),
        "beside_db": beside_db,
        "between_db": min(between_db, _HELD_DB) if held else between_db,
        "head_missing_db": evidence.head_missing_db(fit),
        "clarity_db": evidence.clarity_db(fitter, fit, repeats),
        "level_off_db": level_off_db,
    }
    brief = fit.cut and (fit.length - fitter.pattern.lead) * HOP_S < _BRIEF_S
    alone = at_least(_MAYBE_OVERTONE, grade(evidence.undertone_db(fitter, fit), *_UNDERTONE_DB))
    not_noise = max(grade(clues["clarity_db"], *_NOISE_DB), grade(level_off_db, *_NOISE_LEVEL_DB))
    limits: dict[Aspect, float] = {
        "spectrum": grade(abs(PITCHES[fit.pitch] - 1), *_PITCH_OFF) * alone,
        "clarity": not_noise if in_noise else 1.0,
        "rise": at_least(DOUBTED, evidence.freshness(fitter, fit)),
        "pattern": grade(between_db * (fitter.chime.tonal.pulses > 1), *_PAUSES_FILLED_DB),
        "level": at_least(DOUBTED, grade(level_off_db * brief, *_BRIEF_LEVEL_DB)),
    }
    return weigh(CLUES, _USUAL_ODDS, clues, limits)


def _repeats(one: Fit, other: Fit) -> bool:
    """Whether one is as loud and as good a fit as the other, or nearly."""
    return one.gain > _REPEAT_GAIN * other.gain and one.agreement > _REPEAT * max(other.agreement, _GOOD)


def matches(fitter: Fitter, x: Singles, rate_hz: float) -> list[Match]:
    spec, pattern, fits = fitter.spec, fitter.pattern, fitter.fits()
    level, gap = band_level(spec, pattern.main_hz), round(fitter.chime.gap_s / HOP_S)
    noise, spans, found = NOISE_CAP * steady_level(level), {}, []
    for fit in fits:  # A plain alert may go on for longer than its sample did.
        last = min(fit.frame + max(fit.length - pattern.lead, 1), len(level))
        loud = level > np.clip(noise, *np.multiply(_GOES_ON, fit.power))
        spans[fit] = (fit.frame, last_of(loud, last - 1, gap) if fit.power > noise else last)
    plain = max((fit.gain for fit in fits if fit.agreement > _GOOD and not fit.cut), default=0.0)
    for fit in fits:
        again = [one for one in fits if not one.cut and _repeats(one, fit)]
        sounding = [one.votes.sum() for one in again if one.frame < fit.frame < spans[one][1]]
        later_part = max(sounding, default=-np.inf) > _LATER_VOTES * fit.votes.sum()
        if later_part or fit.gain < _FAINT * min(plain, fitter.chime.peak**2):
            continue
        waveform = evidence.waveform(fitter, fit, x, rate_hz)
        match = Match(
            start_s=(fit.frame + fit.between) * spec.hop_s,
            end_s=spans[fit][1] * spec.hop_s,
            scores=_scores(fitter, fit, waveform, [spans[one] for one in (fit, *again)], fit.power <= noise),
            pitch_hz=pattern.main_hz,
            power=fit.power,
            whole_peak=fit.gain**0.5,
            head=float(fit.votes @ fit.head / (fit.weights @ fit.head + TINY)),
        )
        found.append(match)
    return found
