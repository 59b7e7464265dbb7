"""What can be measured about a fit of a sound's pattern, to tell the alert from the cabin."""

import numpy as np
import scipy

from dsp.alerts.bands import TINY, Singles, cut, decibels, floor_of, widen
from dsp.alerts.decision import grade
from dsp.alerts.sound.fitting import FLOOR, Fit, Fitter
from dsp.alerts.sound.model import GAP_S, HOP_S, LEAD_S, LOWEST_ROOT
from dsp.alerts.sound.pattern import HEAD, LOUD, QUIET, beside
from dsp.alerts.types import Floats

_RANGE = 0.002  # share of the highest power under which a sample shows too little of its cabin to be compared
_AFTER_CUT, _DYING = 6, 0.3  # frames that are looked at after a cut, and the power that each keeps
_PAUSE = 0.1  # of a tone's highest magnitude
_OFF_TONES = 0.2  # what a bin beside the tones counts for
_CELLS_TRIED, _FRAMES_SKIPPED, _PAST = 60, 3, round(2.5 / HOP_S)  # in the search for a rival
_SOFTEST_DB, _OVER_USUAL = (-17.0, -4.0), 12  # a plain earlier pulse, and its power over the usual
_OVER_CLICK = 3  # and over the bins beside it
_EARLIER_DB = (4.0, 0.0)  # (bad, good), over that
_HARMONICS, _INHARMONIC = np.array([2, 3, 4]), 0.1  # any other lower note must agree by so much more
_SILENT = 1e-3  # of a first note's power
_OVER_BEFORE, _ECHO = 6, 8  # a tone is new over this many times what it was, and what the sample has there
_OVER_STEADY, _NOTE, _LOUDER = 4, 2, 1.4  # a lower note is new, stands over the bins beside it, and is larger


def _correlation(one: Floats, other: Floats, weights: Floats | None = None) -> float:
    both = np.cov(np.log(one).ravel(), np.log(other).ravel(), ddof=0, aweights=weights)
    return float(both[0, 1] / np.sqrt(both[0, 0] * both[1, 1] + TINY))


def _broad(fitter: Fitter, fit: Fit, expected: Floats) -> Floats:
    """What a click or a hiss gives to each cell of a fit."""
    first, bins = fit.frame - fitter.pattern.lead, fitter.pattern.bins
    rest = cut(fitter.spec.power.T, first, first + len(expected)).T
    rest[:, bins] = np.maximum(rest[:, bins] - _ECHO * expected, 0)
    return beside(rest, bins)


def likeness(fitter: Fitter, fit: Fit) -> tuple[float, float]:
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
    cells = _correlation(heard / now + 1, expected / now + 2, counts.ravel())
    return cells, _correlation((heard + floor) @ clear, (expected + np.minimum(now, heard + noise)) @ clear)


def pauses_db(fitter: Fitter, fit: Fit) -> float:
    """By how much the strongest tone falls between its pulses. Infinite if the pattern has no pause."""
    size = fitter.pattern.size[fit.pitch, : fit.length]
    main = int(np.argmax(size.max(axis=0)))
    heard, share = fitter.heard[fit.frame :][: fit.length, main], size[:, main] / size[:, main].max()
    on = share > LOUD
    paused = (share < _PAUSE) & np.maximum.accumulate(on) & np.maximum.accumulate(on[::-1])[::-1]
    return decibels(heard[on].mean() / (heard[paused].min() + TINY)) if paused.any() else np.inf


def waveform(fitter: Fitter, fit: Fit, x: Singles, rate_hz: float) -> float:
    """The share of a fit's amplitude that the sample's waveform explains: all, if a chime is replayed."""
    pattern, spec = fitter.pattern, fitter.spec
    known = pattern.waveform[: round((LEAD_S + (fit.length - pattern.lead) * HOP_S) * rate_hz)]
    reach = round(rate_hz / spec.bin_hz / 2)
    first = round((fit.frame * spec.hop_s - LEAD_S) * rate_hz) - reach
    size = scipy.fft.next_fast_len(len(known) + 2 * reach, real=True)
    own = scipy.fft.rfft(known.astype(np.float32), size)
    heard = scipy.fft.rfft(cut(x, first, first + size).astype(np.float32))
    # Loud partials are turned down, so that every note has its say.
    tones, weights = fit.gain * pattern.size[fit.pitch, : fit.length].max(axis=0) ** 2 + TINY, 0 * spec.hz
    weights[pattern.bins] = 1 / ((fitter.noise + widen(tones, 2) / 3) / tones.max() + 3 * FLOOR)
    kernel = own.conj() * np.interp(np.arange(len(own)) * rate_hz / size, spec.hz, weights).astype(np.float32)
    best = np.linalg.norm(scipy.fft.ifft(heard * kernel, size)[:, : 2 * reach], axis=0).max() * size
    return float(best / (abs(kernel @ own) * fit.gain**0.5 + TINY))


def clarity_db(fitter: Fitter, fit: Fit, repeats: list[Fit]) -> tuple[float, float]:
    """By how much the ridges are better filled here: than ever before, and than nine times in ten."""
    some = slice(None, None, 1 + len(fit.cells[0]) // _CELLS_TRIED)
    frames, bins, weights = fit.cells[0][some], fit.cells[1][some], fit.cells[2][some]
    expected = fit.gain * fitter.pattern.size[fit.pitch, frames, bins] ** 2 + TINY
    places, length = np.arange(0, len(fitter.spec.power), _FRAMES_SKIPPED), fit.length - fitter.pattern.lead
    for one in (fit, *repeats):
        last = one.frame + one.length - fitter.pattern.lead
        places = places[(places < one.frame - length) | (places > last)]
    heard = np.vstack([fitter.noise[bins], fitter.heard[places[:, None] + frames, bins]])
    filled = np.sqrt(np.minimum(heard / expected, 1)) @ weights / weights.sum()
    # Near a recording's start, what follows has to stand in for the past.
    past = filled[: 1 + np.searchsorted(places, fit.frame if fit.frame > _PAST else _PAST + length)]
    return -2 * decibels(past.max()), -2 * decibels(np.sort(filled)[len(filled) * 9 // 10])


def freshness(fitter: Fitter, fit: Fit) -> float:
    """How surely nothing like the first note came just before it, or where an earlier pulse would have."""
    if not (fit.cut or fitter.chime.starts_on_main):
        return 1.0
    pattern, tonal, frames = fitter.pattern, fitter.chime.tonal, HEAD + fitter.spec.reach
    along = fitter.along(fit, 0, len(fitter.heard), _OVER_CLICK)
    held = np.convolve(along, np.ones(HEAD) / HEAD, "valid") ** 2
    period_s = min(tonal.first_pulse_s + tonal.longest_pause_s, GAP_S) if tonal.pulses > 1 else 0
    onset = fit.frame + pattern.lead
    first = max(0, onset - max(round(period_s / HOP_S), frames))
    # A vehicle may fade its chime in, so where the cabin is quiet a far softer pulse counts too.
    usual = max(np.sort(held)[len(held) * 3 // 4] * _OVER_USUAL, held[: max(0, first - HEAD)].max(initial=0))
    plain_db = np.clip(decibels(usual), *_SOFTEST_DB) if period_s else _SOFTEST_DB[1]
    return grade(decibels(held[first : onset - frames + 1].max()) - plain_db, *_EARLIER_DB)


def undertone(fitter: Fitter, fit: Fit) -> float:
    """How well the strongest tone comes and goes with a louder note, of which it could be an overtone."""
    pattern, first = fitter.pattern, fit.frame - fitter.pattern.lead
    size = pattern.size[fit.pitch, : fit.length + QUIET].T.astype(np.float64)
    main = pattern.bins[np.argmax(size[:, : fit.length].max(axis=1))]
    power, lower = fitter.spec.power[:, : main + 1], pattern.bins < main
    new = cut(power.T, first, first + size.shape[1]) - _OVER_STEADY * floor_of(power)[:, None]
    new[:-1] -= _NOTE * beside(new.clip(0).T, np.arange(main)).T
    sizes = np.sqrt(np.maximum(new, 0))
    sizes[pattern.bins[lower]] -= 2 * fit.gain**0.5 * widen(size, 1)[lower]
    sizes = np.maximum(sizes[int(LOWEST_ROOT * main) :], 0)
    sizes -= sizes.mean(axis=1, keepdims=True)
    others, own = sizes[:-1], sizes[-1]
    together = others @ own / (np.linalg.norm(others, axis=1) * np.linalg.norm(own) + TINY)
    off = np.abs(np.arange(int(LOWEST_ROOT * main), main)[:, None] - main / _HARMONICS).min(axis=1)
    together -= _INHARMONIC * (off > 1)
    return float(together[others @ own > _LOUDER * own @ own].max(initial=0))


def sudden_db(fitter: Fitter, fit: Fit) -> float:
    """By how much its first note is louder than just before it."""
    onset, reach = fit.frame + fitter.pattern.lead, fitter.spec.reach
    along = fitter.along(fit, onset - reach - HEAD // 2, onset + reach + HEAD) ** 2 + _SILENT
    return decibels(along[-HEAD:].mean() / along[: HEAD // 2].mean())


def others_db(fitter: Fitter, fit: Fit) -> float:
    """The loudest tone that sets in with it and is not the sample's, over its first note."""
    power, reach, note = fitter.spec.power.T, fitter.spec.reach, fitter.first_note(fit)
    before = cut(power, fit.frame - reach - HEAD, fit.frame - reach).mean(axis=1)
    halves = np.split(cut(power, fit.frame + reach, fit.frame + reach + HEAD), 2, axis=1)
    new = np.minimum(*(half.mean(axis=1) for half in halves)) - _OVER_BEFORE * widen(before, 1)
    new[fitter.pattern.bins] -= _ECHO * widen(note, 1)
    lowest = int(LOWEST_ROOT * fitter.pattern.bins[np.argmax(note)])
    return decibels(new[lowest:].max() / (note.max() + TINY))
