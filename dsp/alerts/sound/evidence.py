"""What can be measured about a fit of a sound's pattern, to tell the alert from the cabin."""

import numpy as np

from dsp.alerts.bands import TINY, Singles, cut, decibels, widen
from dsp.alerts.decision import grade
from dsp.alerts.sound.fitting import Fit, Fitter, db
from dsp.alerts.sound.model import GAP_S, HOP_S, LEAD_S
from dsp.alerts.sound.pattern import HEAD, QUIET

_SLACK_DB, _FLOOR = 2.0, 0.01  # a cell may be this far off, and by this share of the highest power
_AFTER_CUT = round(0.16 / HOP_S)  # frames that must be quiet
_CELLS_TRIED, _FRAMES_SKIPPED = 60, 3  # in the search for a rival
_SOFTEST_DB, _OVER_USUAL = (-17.0, -4.0), 12  # a plain earlier pulse, and its power over the usual
_EARLIER_DB = (4.0, 0.0)  # (bad, good), over that
_LOWEST_ROOT = 0.23  # of the pitch, so that a fourth harmonic is known for one
_TOGETHER = 0.78  # the correlation of two partials of one note


def head_missing_db(fit: Fit) -> float:
    weights = fit.weights * fit.head
    return float(weights @ np.maximum(-fit.off_db - _SLACK_DB, 0) / (weights.sum() + TINY))


def excess_db(fitter: Fitter, fit: Fit) -> tuple[float, float]:
    """What sounds where the pattern is quiet: beside its tones, and in their pauses or after a cut."""
    pattern = fitter.pattern
    rows = slice(pattern.lead, fit.length + _AFTER_CUT)
    expected = fit.gain * pattern.size[fit.pitch] ** 2
    tones = expected[: fit.length].max(axis=0)
    expected[fit.length + fitter.spec.reach :] = 0
    floor = _FLOOR * tones.max() + TINY
    allowed = widen(widen(expected, 1), 1, axis=1)[rows]
    heard = fitter.heard[fit.frame :][rows][: len(allowed)]
    over = np.maximum(db((heard + floor) / (allowed + 3 * fitter.noise + floor)) - _SLACK_DB, 0)
    quiet = allowed < 4 * floor
    between = ((over * quiet) @ tones).sum() / ((quiet @ tones).sum() + HEAD * tones.sum() + TINY)
    about = (pattern.about[fit.pitch, rows] * quiet)[: max(fit.length - pattern.lead, 1)]
    beside = (over[: len(about)] * about).sum(axis=1) / (about.sum(axis=1) + TINY)
    # Talk covers only a part of an alert, but another sound's partials are there throughout.
    return float(np.sort(beside)[len(beside) // 4]), float(between)


def waveform(fitter: Fitter, fit: Fit, x: Singles, rate_hz: float) -> float:
    """The share of a fit's amplitude that the sample's waveform explains: all, if a chime is replayed."""
    from scipy.fft import ifft, next_fast_len, rfft

    pattern, spec = fitter.pattern, fitter.spec
    known = pattern.waveform[: round((LEAD_S + (fit.length - pattern.lead) * HOP_S) * rate_hz)]
    reach = round(rate_hz / spec.bin_hz / 2)
    first = round((fit.frame * spec.hop_s - LEAD_S) * rate_hz) - reach
    size = next_fast_len(len(known) + 2 * reach, real=True)
    own, heard = (rfft(one.astype(np.float32), size) for one in (known, cut(x, first, first + size)))
    # Loud partials are turned down, so that every note has its say.
    tones, weights = fit.gain * pattern.size[fit.pitch, : fit.length].max(axis=0) ** 2 + TINY, 0 * spec.hz
    weights[pattern.bins] = 1 / ((fitter.noise + widen(tones, 2) / 3) / tones.max() + 3 * _FLOOR)
    kernel = own.conj() * np.interp(np.arange(len(own)) * rate_hz / size, spec.hz, weights).astype(np.float32)
    best = np.linalg.norm(ifft(heard * kernel, size)[:, : 2 * reach], axis=0).max() * size
    return float(best / (abs(kernel @ own) * fit.gain**0.5 + TINY))


def clarity_db(fitter: Fitter, fit: Fit, repeats: list[tuple[int, int]]) -> float:
    """By how much the ridges are better filled here than anywhere else, music and talk included."""
    rest = np.ones(len(fitter.spec.power), dtype=bool)
    for first, last in repeats:
        rest[max(0, first + fitter.pattern.lead - fit.length) : last + QUIET] = False
    step = 1 + len(fit.weights) // _CELLS_TRIED
    frames, bins, weights = fit.cells[0][::step], fit.cells[1][::step], fit.weights[::step]
    expected = fit.gain * fitter.pattern.size[fit.pitch, frames, bins] ** 2 + TINY
    places = np.flatnonzero(rest)[::_FRAMES_SKIPPED, None]
    heard = np.vstack([fitter.noise[bins], fitter.heard[places + frames, bins]])
    filled = np.sqrt(np.minimum(heard / expected, 1)) @ weights
    return -2 * decibels(float(filled.max() / weights.sum()))


def freshness(fitter: Fitter, fit: Fit) -> float:
    """How surely nothing like the first note came just before it, or where an earlier pulse would have."""
    if not (fit.cut or fitter.chime.starts_on_main):
        return 1.0
    pattern, tonal, frames = fitter.pattern, fitter.chime.tonal, HEAD + fitter.spec.reach
    note = fit.gain * (pattern.size[fit.pitch, pattern.lead :][:frames] ** 2).mean(axis=0, dtype=np.float64)
    weights = note / (fitter.noise + _FLOOR * note.max())
    along = (fitter.heard - fitter.noise) @ weights / (weights @ note + TINY)
    held = np.convolve(along, np.ones(HEAD) / HEAD, "valid")
    period_s = min(tonal.first_pulse_s + tonal.longest_pause_s, GAP_S) if tonal.pulses > 1 else 0
    onset = fit.frame + pattern.lead
    first = max(0, onset - max(round(period_s / HOP_S), frames))
    # A vehicle may fade its chime in, so where the cabin is quiet a far softer pulse counts too.
    usual = max(np.sort(held)[len(held) * 3 // 4] * _OVER_USUAL, held[: max(0, first - HEAD)].max(initial=0))
    plain_db = np.clip(decibels(usual), *_SOFTEST_DB) if period_s else _SOFTEST_DB[1]
    return grade(decibels(held[first : onset - frames + 1].max()) - plain_db, *_EARLIER_DB)


def undertone_db(fitter: Fitter, fit: Fit) -> float:
    """The loudest lower note that comes and goes with the strongest tone, and is not the pattern's."""
    spec, pattern, first = fitter.spec, fitter.pattern, fit.frame - fitter.pattern.lead
    size = pattern.size[fit.pitch, : fit.length + QUIET]
    main = pattern.bins[np.argmax(size[: fit.length].max(axis=0))]
    sizes = np.sqrt(cut(spec.power[:, : main + 1].T, first, first + len(size)))
    lower = pattern.bins < main
    sizes[pattern.bins[lower]] -= 2 * fit.gain**0.5 * widen(size.T.astype(np.float64), 1)[lower]
    sizes = np.maximum(sizes[int(_LOWEST_ROOT * main) :], 0)
    sizes -= sizes.mean(axis=1, keepdims=True)
    others, own = sizes[:-1], sizes[-1]
    together = others @ own > _TOGETHER * np.linalg.norm(others, axis=1) * np.linalg.norm(own)
    return 2 * decibels(float((others @ own)[together].max(initial=0) / (own @ own + TINY)))
