"""Whether an earlier match is the first sounding of an alert that was heard better later.

The better match has the run's own gain, pitch and echo, so it says more than the sample does.
"""

from dataclasses import replace

from dsp.alerts.bands import decibels
from dsp.alerts.decision import AGAIN_S, SAME_S, SURE, Clue, weigh
from dsp.alerts.sound.matches import Match

CLUES = {
    "cut": Clue("pattern", 0, -1.1, 0, 1),
    "cells": Clue("pattern", 0.8, 7.2, 0, 1),
    "head_missing_db": Clue("rise", 0, -0.43, 0, 16),
    "snr_db": Clue("clarity", 9, -0.3, -8, 9),
    "new_db": Clue("clarity", 12, 0.37, 0, 12),
    "poorer_waveform": Clue("spectrum", 0, -3.7, 0, 0.7),
    "softer_db": Clue("level", 0, -0.26, 2, 20),
    "pause_s": Clue("pattern", 0.5, -1.3, 0.8, AGAIN_S),
    "overlaps": Clue("rise", 0, -1.5, 0, 1),
    "sudden_db": Clue("rise", 15, 0.13, 0, 15),
    "others_db": Clue("spectrum", -15, -0.041, -15, 5),
}
USUAL_ODDS = 6.3


def _beside(one: Match, best: Match, following_s: float) -> Match:
    if following_s - one.end_s > AGAIN_S:
        return one
    clues = {name: value for name, value in one.clues.items() if name in CLUES} | {
        "poorer_waveform": best.clues["waveform"] - one.clues["waveform"],
        "softer_db": decibels(best.power / one.power),
        "pause_s": following_s - one.end_s,
        "overlaps": float(one.clues["outvoted"] > 0),
    }
    return replace(one, scores=weigh(CLUES, USUAL_ODDS, clues, one.limits), clues=clues)


def beside_best(found: list[Match]) -> list[Match]:
    """Matches in order of time, with those shortly before a sure one scored against the best."""
    best = max(found, key=lambda one: one.score, default=None)
    if best is None or best.score < SURE:
        return found
    sure_s = [one.start_s for one in found if one.score >= SURE]
    return [
        _beside(one, best, min(t for t in sure_s if t > one.start_s + SAME_S))
        if one.start_s + SAME_S < best.start_s
        else one
        for one in found
    ]
