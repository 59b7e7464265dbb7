"""Clues to how much a fit is like the sample: in its spectrogram, its phases and its soft partials."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import TINY, Singles, cut, db, decibels, widen
from dsp.alerts.sound.fitting import ECHO, FLOOR, Fit, Fitter
from dsp.alerts.sound.pattern import BESIDE, LOUD, QUIET, beside
from dsp.alerts.types import Floats

_RANGE = 0.002  # share of the highest power under which a sample shows too little of its cabin to be compared
_AFTER_CUT, _DYING = 6, 0.3  # frames that are looked at after a cut, and the power that each keeps
_PAUSE = 0.1  # of a tone's highest magnitude
_OFF_TONES = 0.2  # what a bin beside the tones counts for
_SOFT = (1e-3, 0.5)  # of the strongest partial's power
_PARTIALS_DB = (-15.0, 3.0)  # a partial is missing, and is all there


def _correlation(one: Floats, other: Floats, weights: Floats | None = None) -> float:
    both = np.cov(np.log(one).ravel(), np.log(other).ravel(), ddof=0, aweights=weights)
    return float(both[0, 1] / np.sqrt(both[0, 0] * both[1, 1] + TINY))


def _broad(fitter: Fitter, fit: Fit, expected: Floats) -> Floats:
    """What a click or a hiss gives to each cell of a fit."""
    first, bins = fit.frame - fitter.pattern.lead, fitter.pattern.bins
    rest = cut(fitter.spec.power.T, first, first + len(expected)).T
    rest[:, bins] = np.maximum(rest[:, bins] - ECHO * expected, 0)
    return beside(rest, bins)


def shape(fitter: Fitter, fit: Fit) -> dict[str, float]:
    """How well the logarithms agree, with the quiet about the sound: cell by cell, and in outline."""
    pattern, floor = fitter.pattern, _RANGE * fit.gain * fitter.pattern.top**2
    expected = fit.gain * pattern.size[fit.pitch, : fit.length + (_AFTER_CUT if fit.cut else QUIET)] ** 2.0
    if fit.cut:
        dying = _DYING ** np.arange(1, len(expected) - fit.length + 1)
        expected[fit.length :] = np.outer(dying, expected[fit.length - 1])
    heard, tones = fitter.heard[fit.frame :][: len(expected)], expected.max(axis=0).astype(np.float64)
    noise, least = fitter.noise + floor, FLOOR * tones.max()
    now = np.maximum(noise, _broad(fitter, fit, expected))
    counts = pattern.about[fit.pitch, : len(heard)] * np.clip(np.sqrt(tones / least), _OFF_TONES, 1) + TINY
    clear = tones / (noise + least)
    return {
        "cells": _correlation(heard / now + 1, expected / now + 2, counts.ravel()),
        "outline": _correlation((heard + floor) @ clear, (expected + np.minimum(now, heard + noise)) @ clear),
    }


def pauses_db(fitter: Fitter, fit: Fit) -> float:
    """By how much the strongest tone falls between its pulses. Infinite if the pattern has no pause."""
    size = fitter.pattern.size[fit.pitch, : fit.length]
    main = int(np.argmax(size.max(axis=0)))
    heard, share = fitter.heard[fit.frame :][: fit.length, main], size[:, main] / size[:, main].max()
    on = share > LOUD
    paused = (share < _PAUSE) & np.maximum.accumulate(on) & np.maximum.accumulate(on[::-1])[::-1]
    return decibels(heard[on].mean() / (heard[paused].min() + TINY)) if paused.any() else np.inf


def phases(fitter: Fitter, fit: Fit, x: Singles) -> dict[str, float]:
    """How well each partial's phase follows the sample's: all along if a chime is replayed, and at a steady
    offset of pitch if it is a buzzer. A voice slides, and noise has no phase to keep."""
    pattern, (frames, bins, weights) = fitter.pattern, fit.cells
    length, hop = len(pattern.window), pattern.hop
    first = round((fit.frame + fit.between - pattern.lead) * hop) - length // 2
    part = cut(x, first, first + length + hop * (fit.length - 1)).astype(np.float32)
    cells = scipy.fft.rfft(sliding_window_view(part, length, axis=1)[:, ::hop] * pattern.window)
    heard = max(cells[:, frames, pattern.bins[bins]], key=lambda row: float(np.abs(row) @ weights))
    expected = fit.gain**0.5 * pattern.size[fit.pitch, frames, bins].astype(np.float64)
    weights = weights * np.minimum(np.abs(heard) / (expected + TINY), 1)
    turned = np.angle(heard * pattern.cells[fit.pitch, frames, bins].conj())
    turns = np.zeros((fit.length, len(pattern.bins)), dtype=complex)
    turns[frames, bins] = np.sqrt(weights) * np.exp(1j * turned)
    moved = turns[2 * fitter.spec.reach :] * turns[: -2 * fitter.spec.reach].conj()
    each = moved.sum(axis=0) / (np.abs(moved).sum() + TINY)
    replayed = np.abs((turns * np.abs(turns)).sum(axis=0)).sum() / (weights.sum() + TINY)
    return {"replayed": replayed, "steady": np.abs(each).sum(), "in_tune": each.real.sum()}


def partials(fitter: Fitter, fit: Fit) -> dict[str, float]:
    """By how much its soft partials are louder than expected, and how many of their bins could be seen."""
    size = fitter.pattern.size[fit.pitch, : fit.length].astype(np.float64) ** 2
    when = size / (size.sum(axis=0) + TINY)
    expected = fit.gain * (when * size).sum(axis=0)
    heard = (when * fitter.heard[fit.frame :][: fit.length]).sum(axis=0)
    soft = (expected > _SOFT[0] * expected.max()) & (widen(expected, BESIDE) < _SOFT[1] * expected.max())
    seen = soft * expected / (expected + 2 * fitter.noise)
    off_db = db(heard / (expected + fitter.noise)).clip(*_PARTIALS_DB)
    return {"partials_db": float(off_db @ seen / (seen.sum() + 1)), "partials": np.log1p(seen.sum())}
