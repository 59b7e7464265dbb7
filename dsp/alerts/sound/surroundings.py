"""Clues from what sounds about a fit: the cabin before it, and other tones that come with it."""

import numpy as np

from dsp.alerts.bands import TINY, cut, db, decibels, floor_of, widen
from dsp.alerts.decision import AGAIN_S
from dsp.alerts.sound.fitting import ECHO, Fit, Fitter
from dsp.alerts.sound.model import GAP_S, HOP_S, LOWEST_ROOT
from dsp.alerts.sound.pattern import HEAD, LOUD, QUIET, beside
from dsp.alerts.types import Floats

_SILENT = 1e-3  # of a fit's power: anything less is as good as nothing
_AS_CLEAR = 0.04  # of its strongest tone's power: a bin with less noise than this is no better to listen in
_PAST = round(2.5 / HOP_S)  # frames. Near a recording's start, what follows has to stand in for the past
_SOFTEST_DB, _OVER_USUAL = (-17.0, -4.0), 12  # a plain earlier pulse, and its power over the usual
_OVER_CLICK = 3  # and over the bins beside it
_OVER_BEFORE = 6  # a tone is new over this many times what it was
_HARMONICS = np.array([2, 3, 4])
_OVER_STEADY, _NOTE = 4, 2  # a lower note is new, and stands over the bins beside it
_LOUDER = (1.4, 3.0)  # its amplitude over the tone's: where it counts in full, and no more


def _filter(fitter: Fitter, tones: Floats) -> Floats:
    """Weights for the bins that read 1 for some tones. Each counts as far as it can be heard."""
    weights = widen(tones, 1) / (fitter.noise + _AS_CLEAR * tones.max() + TINY)
    return np.asarray(weights / (weights @ tones + TINY))


def levels(fitter: Fitter, fit: Fit, repeats: list[Fit]) -> dict[str, float]:
    """What a plot of the power in its tones would show. A buzzer's partials change with pitch and echo."""
    lead, size = fitter.pattern.lead, fitter.pattern.size[fit.pitch, : fit.length].max(axis=0)
    weights = _filter(fitter, fit.gain * size.astype(np.float64) ** 2)
    level = np.convolve(fitter.heard[: lead + len(fitter.spec.power)] @ weights, np.ones(HEAD) / HEAD, "same")
    own = level[fit.frame + lead :][: max(fit.length - lead, 1)].max() + _SILENT
    for one in (fit, *repeats):
        level[one.frame + lead - HEAD : one.frame + one.length + QUIET] = 0
    past = np.sort(level[: max(fit.frame, _PAST)]) + _SILENT
    both = np.column_stack([weights, _filter(fitter, fitter.first_note(fit))])
    cabin_db = db(np.vstack([fitter.noise, fitter.busy]) @ both + _SILENT).ravel()
    return {
        "height_db": decibels(own * fit.gain / fitter.chime.peak**2),
        "excess_db": decibels(own),
        "over_past_db": decibels(own / past[-1]),
        "over_usual_db": decibels(own / past[len(past) * 9 // 10]),
        **dict(zip(("noise_db", "head_noise_db", "busy_db", "head_busy_db"), cabin_db, strict=True)),
    }


def earlier(fitter: Fitter, fit: Fit) -> dict[str, float]:
    """What was like its first note: where an earlier pulse would have been, over what would be plain; and
    lately enough to be a first sounding, over the note itself and over all that came before."""
    pattern, tonal, frames = fitter.pattern, fitter.chime.tonal, HEAD + fitter.spec.reach
    along = fitter.along(fit, 0, len(fitter.heard), _OVER_CLICK)
    held = np.convolve(along, np.ones(HEAD) / HEAD, "valid") ** 2
    period_s = min(tonal.first_pulse_s + tonal.longest_pause_s, GAP_S) if tonal.pulses > 1 else 0
    onset = fit.frame + pattern.lead
    first = max(0, onset - max(round(period_s / HOP_S), frames))
    # A vehicle may fade its chime in, so where the cabin is quiet a far softer pulse counts too.
    usual = max(np.sort(held)[len(held) * 3 // 4] * _OVER_USUAL, held[: max(0, first - HEAD)].max(initial=0))
    plain_db = np.clip(decibels(usual), *_SOFTEST_DB) if period_s else _SOFTEST_DB[1]
    again = max(0, onset - round(AGAIN_S / HOP_S))
    lately = held[again : onset - frames + 1].max() + _SILENT
    return {
        "earlier_db": decibels(held[first : onset - frames + 1].max() + _SILENT) - plain_db,
        "lately_db": decibels(lately),
        "unusual_db": decibels(lately / (held[:again].max(initial=0) + _SILENT)),
    }


def undertone(fitter: Fitter, fit: Fit) -> dict[str, float]:
    """How well the strongest tone comes and goes with a louder note, and how loud that stays beside it: for
    a root of which it could be an overtone, and for any lower note."""
    pattern, first = fitter.pattern, fit.frame - fitter.pattern.lead
    size = pattern.size[fit.pitch, : fit.length + QUIET].T.astype(np.float64)
    main = pattern.bins[np.argmax(size[:, : fit.length].max(axis=1))]
    power, lower = fitter.spec.power[:, : main + 1], pattern.bins < main
    new = cut(power.T, first, first + size.shape[1]) - _OVER_STEADY * floor_of(power)[:, None]
    new[:-1] -= _NOTE * beside(new.clip(0).T, np.arange(main)).T
    sizes = np.sqrt(np.maximum(new, 0))
    sizes[pattern.bins[lower]] -= 2 * fit.gain**0.5 * widen(size, 1)[lower]
    sizes = np.maximum(sizes[int(LOWEST_ROOT * main) :], 0)
    # A thump may die away as a chime does, but it does not stay with it.
    on = np.flatnonzero(size[pattern.bins == main][0, : fit.length] >= LOUD * size[:, : fit.length].max())
    heard = np.sqrt(cut(power[:, main], first, first + fit.length)[on]) + TINY
    stays = np.sort(np.minimum(sizes[:-1, on] / heard, _LOUDER[1]), axis=1)[:, len(on) // 4]
    sizes -= sizes.mean(axis=1, keepdims=True)
    others, own = sizes[:-1], sizes[-1]
    together = others @ own / (np.linalg.norm(others, axis=1) * np.linalg.norm(own) + TINY)
    together *= np.clip(others @ own / (_LOUDER[0] * own @ own + TINY), 0, 1)
    root = np.abs(np.arange(int(LOWEST_ROOT * main), main)[:, None] - main / _HARMONICS).min(axis=1) <= 1
    return {
        "root_with": together[root].max(initial=0),
        "root_stays": stays[root].max(initial=0),
        "lower_with": together.max(initial=0),
        "lower_stays": stays.max(initial=0),
    }


def others_db(fitter: Fitter, fit: Fit) -> float:
    """The loudest tone that sets in with it and is not the sample's, over its first note."""
    power, reach, note = fitter.spec.power.T, fitter.spec.reach, fitter.first_note(fit)
    before = cut(power, fit.frame - reach - HEAD, fit.frame - reach).mean(axis=1)
    halves = np.split(cut(power, fit.frame + reach, fit.frame + reach + HEAD), 2, axis=1)
    new = np.minimum(*(half.mean(axis=1) for half in halves)) - _OVER_BEFORE * widen(before, 1)
    new[fitter.pattern.bins] -= ECHO * widen(note, 1)
    lowest = int(LOWEST_ROOT * fitter.pattern.bins[np.argmax(note)])
    return decibels(max(new[lowest:].max() / (note.max() + TINY), _SILENT))
