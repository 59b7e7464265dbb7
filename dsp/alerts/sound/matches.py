"""Candidates for a sound that has a sample: each fit of its pattern, scored against all that was learned."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import Singles, decibels
from dsp.alerts.decision import AGAIN_S, DOUBTED, SAME_S, SURE, Aspect, at_least, grade
from dsp.alerts.sound import likeness, surroundings
from dsp.alerts.sound.fitting import NOISE_CAP, Fit, Fitter
from dsp.alerts.sound.model import HOP_S, Sound, band_level, last_of, steady_level
from dsp.alerts.sound.pattern import PITCHES, QUIET
from dsp.alerts.weighing import AGAINST, EITHER, FOR, Clues, Scales

# Lengths, counts and votes are weighed by their logarithms.
CLUES: Clues = {
    "pattern": {
        FOR: ["votes", "agreement", "cells", "outline"],
        EITHER: ["cut", "share", "length", "goes_on", "later_votes", "later_agreement", "later_pause_s"],
    },
    "rise": {
        FOR: ["step"],
        AGAINST: ["head_missing_db", "earlier_db"],
        EITHER: ["lately_db", "unusual_db", "on_main"],
    },
    "spectrum": {
        FOR: ["replayed", "steady", "in_tune", "partials_db"],
        AGAINST: [
            "detuned",
            "later_detuned",
            "others_db",
            "root_with",
            "root_stays",
            "lower_with",
            "lower_stays",
        ],
        EITHER: ["window", "partials"],
    },
    "clarity": {
        FOR: ["over_past_db", "over_usual_db"],
        EITHER: ["snr_db", "noise_db", "busy_db", "head_noise_db", "head_busy_db"],
    },
    "level": {
        AGAINST: ["louder_db", "softer_db", "later_louder_db"],
        EITHER: ["height_db", "excess_db", "later_off_db"],
    },
}
SCALES = Scales("match", CLUES, caution=1.5)

# What rules a match out or puts it in doubt, however well it fits. Each pair is (bad, good) for `grade`.
_PAUSES_DB = (1.0, 2.5)  # how much quieter than its pulses
_EARLIER_DB = (4.0, 0.0)  # of a pulse before it, over what would be plain
_BRIEF_S, _BRIEF_LEVEL_DB = 0.25, (14.0, 8.0)  # cut to this and at another level, it may be any beep

_GOOD, _AS_LOUD = 0.6, 0.5  # with this agreement and share of a fit's gain, a later one repeats it
_RIVAL = 0.4  # the least agreement of a later fit that counts
_LATER_VOTES = 0.85  # with this share of its votes, a fit that is as loud and still sounds stands for it
_FAINT = 0.02  # of the power of both the sample and a good fit: not worth scoring
_GOES_ON = (0.1, 0.5)  # shares of its power at which an alert still sounds: in quiet, and in noise


@dataclass(frozen=True, kw_only=True)
class Match(Sound):
    whole_peak: float
    """Of its waveform, in the recording's unit."""
    head: float
    """The agreement of its first note alone."""


def _beside_later(fitter: Fitter, fit: Fit, fits: list[Fit], last: int) -> dict[str, float]:
    """The best later fit has the run's own gain and pitch, and may be the same alert sounding again."""
    later = [one for one in fits if (one.frame - fit.frame) * HOP_S > SAME_S and one.agreement > _RIVAL]
    if not later:
        return {name: 0.0 for name in SCALES.clues if name.startswith("later_")}
    best = max(later, key=lambda one: one.votes * one.agreement)
    following = next(one for one in later if one.votes >= _LATER_VOTES * best.votes)
    return {
        "later_votes": np.log(max(best.votes, 1)),
        "later_agreement": best.agreement,
        "later_pause_s": min((following.frame - last) * HOP_S, AGAIN_S),
        "later_louder_db": max(decibels(best.gain / fit.gain), 0),
        "later_off_db": abs(decibels(best.gain / fitter.chime.peak**2)),
        "later_detuned": abs(PITCHES[best.pitch] - PITCHES[fit.pitch]),
    }


def _clues(fitter: Fitter, fit: Fit, fits: list[Fit], x: Singles, last: int) -> dict[str, float]:
    pattern, level_db = fitter.pattern, decibels(fit.gain / fitter.chime.peak**2)
    later, frames = fits[fits.index(fit) + 1 :], max(fit.length - pattern.lead, 1)
    repeats = [one for one in later if one.agreement > _GOOD and one.gain > _AS_LOUD * fit.gain]
    clues = {
        "votes": np.log(max(fit.votes, 1)),
        "agreement": fit.agreement,
        "cut": fit.cut,
        "step": fit.step,
        "share": fit.length / (pattern.size.shape[1] - QUIET),
        "length": np.log(frames * HOP_S),
        "goes_on": np.log((last - fit.frame + 1) / frames),
        "head_missing_db": fit.head_missing_db,
        "on_main": fitter.chime.starts_on_main,
        "detuned": abs(PITCHES[fit.pitch] - 1),
        "others_db": surroundings.others_db(fitter, fit),
        "window": np.log(fitter.spec.reach),
        "snr_db": fit.snr_db,
        "louder_db": max(level_db, 0),
        "softer_db": max(-level_db, 0),
    }
    clues |= likeness.shape(fitter, fit) | likeness.phases(fitter, fit, x) | likeness.partials(fitter, fit)
    clues |= surroundings.levels(fitter, fit, repeats) | surroundings.earlier(fitter, fit)
    return clues | surroundings.undertone(fitter, fit) | _beside_later(fitter, fit, fits, last)


def _limits(fitter: Fitter, fit: Fit, clues: dict[str, float]) -> dict[Aspect, float]:
    earlier_db = clues["earlier_db"] if fit.cut or fitter.chime.starts_on_main else -np.inf
    brief = fit.cut and (fit.length - fitter.pattern.lead) * HOP_S < _BRIEF_S
    off_db = brief * (clues["louder_db"] + clues["softer_db"])
    return {
        "rise": at_least(DOUBTED, grade(earlier_db, *_EARLIER_DB)),
        "pattern": grade(likeness.pauses_db(fitter, fit), *_PAUSES_DB),
        "level": at_least(DOUBTED, grade(off_db, *_BRIEF_LEVEL_DB)),
    }


def _stands_for(earlier: Fit, match: Match, fit: Fit) -> bool:
    """Whether a fit is only a later part of a match that still sounds, and could not put that in doubt."""
    as_good = earlier.votes > _LATER_VOTES * fit.votes and earlier.gain > _AS_LOUD * fit.gain
    return fit.frame * HOP_S < match.end_s and (match.score**2 > SURE or (as_good and not earlier.cut))


def matches(fitter: Fitter, x: Singles) -> list[Match]:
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
        clues = _clues(fitter, fit, fits, x, last)
        found[fit] = Match(
            start_s=(fit.frame + fit.between) * spec.hop_s,
            end_s=last * spec.hop_s,
            scores=SCALES.weigh(clues, _limits(fitter, fit, clues)),
            clues=clues,
            pitch_hz=pattern.main_hz,
            power=power,
            whole_peak=fit.gain**0.5,
            head=fit.head,
        )
    return list(found.values())
