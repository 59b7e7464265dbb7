"""Candidates for a sound that has a sample: each fit of its pattern, scored against all that was learned."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import Singles, decibels
from dsp.alerts.decision import DOUBTED, SURE, Aspect, Clue, at_least, grade, weigh
from dsp.alerts.sound import evidence
from dsp.alerts.sound.fitting import NOISE_CAP, Fit, Fitter
from dsp.alerts.sound.model import HOP_S, Sound, band_level, last_of, steady_level
from dsp.alerts.sound.pattern import PITCHES, QUIET

CLUES = {
    "votes": Clue("pattern", 3, 1.8, 0, 3),  # their logarithm
    "cut": Clue("pattern", 0, -2.1, 0, 1),
    "cells": Clue("pattern", 0.8, 6.5, 0, 1),
    "outline": Clue("pattern", 0.9, 6.7, 0.4, 1),
    "outvoted": Clue("rise", 0, -0.13, 0, 20),  # by another fit of the same sound
    "head_missing_db": Clue("rise", 0, -0.34, 0, 8),
    "waveform": Clue("spectrum", 0.9, 3.5, 0.5, 0.9),
    "snr_db": Clue("clarity", 9, -0.59, -8, 9),  # what is loud has no excuse for a poor fit
    "new_db": Clue("clarity", 12, 0.21, 0, 12),
    "clarity_db": Clue("clarity", 10, 0.28, 2, 10),
    "level_off_db": Clue("level", 1, -0.37, 1, 9),
    "detuned": Clue("spectrum", 0, -30.0, 0, 0.025),
    "sudden_db": Clue("rise", 15, 0.075, 0, 15),
    "others_db": Clue("spectrum", -15, -0.093, -15, 5),
}
USUAL_ODDS = 8.4

# What rules a match out or puts it in doubt, however well it fits. Each pair is (bad, good) for `grade`.
_PITCH_OFF = (0.05, 0.03)
_UNDERTONE, _MAYBE_OVERTONE = (0.92, 0.74), 0.4  # and the score with such a note
_PAUSES_DB = (1.0, 2.5)  # how much quieter than its pulses
_BRIEF_S, _BRIEF_LEVEL_DB = 0.25, (14.0, 8.0)  # cut to this and at another level, it may be any beep
_NOISE_DB, _NOISE_LEVEL_DB = (2.5, 4.5), (30.0, 22.0)  # a fit in the noise, as unclear and as far off

_GOOD, _AS_LOUD = 0.6, 0.5  # with this agreement and share of a fit's gain, a later one repeats it
_LATER_VOTES = 0.85  # with this share of its votes, a fit that is as loud and still sounds stands for it
_FAINT = 0.02  # of the power of both the sample and a good fit: not worth scoring
_GOES_ON = (0.1, 0.5)  # shares of its power at which an alert still sounds: in quiet, and in noise


@dataclass(frozen=True, kw_only=True)
class Match(Sound):
    whole_peak: float
    """Of its waveform, in the recording's unit."""
    head: float
    """The agreement of its first note alone."""
    limits: dict[Aspect, float]


def _clues(fitter: Fitter, fit: Fit, fits: list[Fit], waveform: float) -> dict[str, float]:
    reach, later = fitter.pattern.lead + QUIET, fits[fits.index(fit) + 1 :]
    rivals = [fit, *(one for one in fits if reach - one.length < one.frame - fit.frame < fit.length - reach)]
    repeats = [one for one in later if one.agreement > _GOOD and one.gain > _AS_LOUD * fit.gain]
    clues = {
        "votes": np.log(max(fit.votes, 1)),
        "cut": fit.cut,
        "outvoted": max(one.votes for one in rivals) - fit.votes,
        "head_missing_db": fit.head_missing_db,
        "waveform": min(waveform, 2 - waveform),
        "snr_db": fit.snr_db,
        "level_off_db": abs(decibels(fit.gain / fitter.chime.peak**2)),
        "detuned": abs(PITCHES[fit.pitch] - 1),
        "sudden_db": evidence.sudden_db(fitter, fit),
        "others_db": evidence.others_db(fitter, fit),
    }
    clues["cells"], clues["outline"] = evidence.likeness(fitter, fit)
    clues["new_db"], clues["clarity_db"] = evidence.clarity_db(fitter, fit, repeats)
    return clues


def _limits(fitter: Fitter, fit: Fit, clues: dict[str, float], in_noise: bool) -> dict[Aspect, float]:
    alone = at_least(_MAYBE_OVERTONE, grade(evidence.undertone(fitter, fit), *_UNDERTONE))
    brief = fit.cut and (fit.length - fitter.pattern.lead) * HOP_S < _BRIEF_S
    not_noise = max(grade(clues["clarity_db"], *_NOISE_DB), grade(clues["level_off_db"], *_NOISE_LEVEL_DB))
    return {
        "spectrum": grade(clues["detuned"], *_PITCH_OFF) * alone,
        "clarity": not_noise if in_noise else 1.0,
        "rise": at_least(DOUBTED, evidence.freshness(fitter, fit)),
        "pattern": grade(evidence.pauses_db(fitter, fit), *_PAUSES_DB),
        "level": at_least(DOUBTED, grade(clues["level_off_db"] * brief, *_BRIEF_LEVEL_DB)),
    }


def _stands_for(earlier: Fit, match: Match, fit: Fit) -> bool:
    """Whether a fit is only a later part of a match that still sounds, and could not put that in doubt."""
    as_good = earlier.votes > _LATER_VOTES * fit.votes and earlier.gain > _AS_LOUD * fit.gain
    return fit.frame * HOP_S < match.end_s and (match.score**2 > SURE or (as_good and not earlier.cut))


def matches(fitter: Fitter, x: Singles, rate_hz: float) -> list[Match]:
    spec, pattern, fits = fitter.spec, fitter.pattern, fitter.fits()
    level, gap = band_level(spec, pattern.main_hz), round(fitter.chime.gap_s / HOP_S)
    noise, found = NOISE_CAP * steady_level(level), dict[Fit, Match]()
    plain = max((fit.gain for fit in fits if fit.agreement > _GOOD and not fit.cut), default=0.0)
    for fit in fits:
        faint = fit.gain < _FAINT * min(plain, fitter.chime.peak**2)
        if faint or any(_stands_for(one, match, fit) for one, match in found.items()):
            continue
        power = fit.gain * pattern.top**2
        last = min(fit.frame + max(fit.length - pattern.lead, 1), len(level))
        if power > noise:  # A plain alert may go on for longer than its sample did.
            last = last_of(level > np.clip(noise, *np.multiply(_GOES_ON, power)), last - 1, gap)
        clues = _clues(fitter, fit, fits, evidence.waveform(fitter, fit, x, rate_hz))
        limits = _limits(fitter, fit, clues, power <= noise)
        found[fit] = Match(
            start_s=(fit.frame + fit.between) * spec.hop_s,
            end_s=last * spec.hop_s,
            scores=weigh(CLUES, USUAL_ODDS, clues, limits),
            clues=clues,
            pitch_hz=pattern.main_hz,
            power=power,
            whole_peak=fit.gain**0.5,
            head=fit.head,
            limits=limits,
        )
    return list(found.values())
