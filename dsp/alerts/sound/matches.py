"""Candidates for a sound that has a sample: each fit of its pattern, scored against all that was learned."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import TINY, Singles, cut, decibels, widen
from dsp.alerts.decision import DOUBTED, Aspect, Clue, at_least, grade, weigh
from dsp.alerts.sound.fitting import NOISE_CAP, Fit, Fitter, db
from dsp.alerts.sound.model import GAP_S, HOP_S, LEAD_S, Sound, band_level, last_of, steady_level
from dsp.alerts.sound.pattern import HEAD, PITCHES, QUIET

CLUES = {
    "votes": Clue("pattern", 3.4, 1.3, 0, 4.5),  # their logarithm
    "agreement": Clue("pattern", 0.8, 7.5, 0, 1),  # their share of the most that there could be
    "cut": Clue("pattern", 0, -2.3, 0, 1),
    "waveform": Clue("spectrum", 0.8, 2.2, 0, 1),
    "beside_db": Clue("spectrum", 0, -1.6, 0, 4),
    "between_db": Clue("pattern", 0, -1.4, 0, 15),
    "head_missing_db": Clue("rise", 0, -0.87, 0, 12),
    "clarity_db": Clue("clarity", 10, 0.35, 0, 16),
    "level_off_db": Clue("level", 3, -0.28, 3, 12),
}
_USUAL_ODDS = 7.7

# What rules a match out or puts it in doubt, however well it fits. Each pair is (bad, good) for `grade`.
_PITCH_OFF = (0.05, 0.03)
_UNDERTONE_DB = (3.0, -6.0)  # of a note at a half, a third or a quarter of the pitch
_SOFTEST_DB, _OVER_USUAL = (-17.0, -4.0), 12  # a plain earlier pulse, and its power over the usual
_EARLIER_DB = (4.0, 0.0)  # over that
_PAUSES_FILLED_DB = (9.0, 4.0)
_BRIEF, _BRIEF_LEVEL_DB = (
    round(0.25 / HOP_S),
    (14.0, 8.0),
)  # cut to this, at another level, it may be any beep
_MAYBE_OVERTONE = 0.35  # a score

_SLACK_DB, _FLOOR = 2.0, 0.01  # a cell may be this far off, and by this share of the highest power
_AFTER_CUT = round(0.16 / HOP_S)  # frames that must be quiet
_REPEAT, _REPEAT_GAIN = 0.85, 0.5  # a whole fit with these shares of another's agreement and gain
_TOGETHER = 0.9  # the correlation of two partials of one note
_GOES_ON = (0.1, 0.5)  # shares of its power at which an alert still sounds: in quiet, and in noise
_CELLS_TRIED, _FRAMES_SKIPPED = 60, 3  # in the search for a rival


@dataclass(frozen=True, kw_only=True)
class Match(Sound):
    whole_peak: float
    """Of its waveform, in the recording's unit."""


def _excess_db(fitter: Fitter, fit: Fit) -> tuple[float, float]:
    """What sounds where the pattern is quiet: beside its tones, and in their pauses or after a cut."""
    pattern = fitter.pattern
    rows = slice(pattern.lead, fit.length + _AFTER_CUT)
    expected = fit.gain * pattern.size[fit.pitch] ** 2
    tones = expected[: fit.length].max(axis=0)
    expected[fit.length + fitter.spec.reach :] = 0
    floor = _FLOOR * tones.max() + TINY
    allowed = widen(widen(expected, 1), 1, axis=1)[rows]
    over = db(
        (fitter.heard[fit.frame :][rows][: len(allowed)] + floor) / (allowed + 3 * fitter.noise + floor)
    )
    over, quiet = np.maximum(over - _SLACK_DB, 0), allowed < 4 * floor
    about = (pattern.about[fit.pitch, rows] * quiet)[: fit.length - pattern.lead]
    beside = (over[: len(about)] * about).sum(axis=1) / (about.sum(axis=1) + TINY)
    # Talk covers only a part of an alert, but another sound's partials are there throughout.
    least = np.sort(np.append(beside, np.inf))[len(beside) // 4] if len(beside) else 0.0
    return float(least), float(
        ((over * quiet) @ tones).sum() / ((quiet @ tones).sum() + HEAD * tones.sum() + TINY)
    )


def _waveform(fitter: Fitter, fit: Fit, x: Singles, rate_hz: float) -> float:
    """The share of a fit's amplitude that the sample's waveform explains: all, if a chime is replayed."""
    from scipy.fft import ifft, next_fast_len, rfft

    pattern, spec = fitter.pattern, fitter.spec
    known = fitter.chime.waveform(rate_hz)[: round((LEAD_S + (fit.length - pattern.lead) * HOP_S) * rate_hz)]
    reach = round(rate_hz / spec.bin_hz / 2)
    first = round((fit.frame * spec.hop_s - LEAD_S) * rate_hz) - reach
    size = next_fast_len(len(known) + 2 * reach, real=True)
    own, heard = (rfft(one.astype(np.float32), size) for one in (known, cut(x, first, first + size)))
    # Loud partials are turned down, so that every note has its say.
    tones, weights = fit.gain * pattern.size[fit.pitch, : fit.length].max(axis=0) ** 2, 0 * spec.hz
    weights[pattern.bins] = 1 / (
        fitter.noise / (tones.max() + TINY) + widen(tones / (tones.max() + TINY), 2) / 3 + 3 * _FLOOR
    )
    kernel = own.conj() * np.interp(np.arange(len(own)) * rate_hz / size, spec.hz, weights).astype(np.float32)
    best = np.linalg.norm(ifft(heard * kernel, size)[:, : 2 * reach], axis=0).max() * size
    return float(best / (abs(kernel @ own) * fit.gain**0.5 + TINY))


def _clarity_db(fitter: Fitter, fit: Fit, repeats: list[tuple[int, int]]) -> float:
    """By how much the ridges are better filled here than anywhere else, music and talk included."""
    rest = np.ones(len(fitter.spec.power), dtype=bool)
    for first, last in repeats:
        rest[max(0, first + fitter.pattern.lead - fit.length) : last + QUIET] = False
    step = 1 + len(fit.weights) // _CELLS_TRIED
    frames, bins, weights = fit.cells[0][::step], fit.cells[1][::step], fit.weights[::step]
    expected = fit.gain * fitter.pattern.size[fit.pitch, frames, bins] ** 2 + TINY
    heard = np.vstack(
        [fitter.noise[bins], fitter.heard[np.flatnonzero(rest)[::_FRAMES_SKIPPED, None] + frames, bins]]
    )
    filled = np.sqrt(np.minimum(heard / expected, 1)) @ weights
    return -2 * decibels(float(filled.max() / weights.sum()))


def _freshness(fitter: Fitter, fit: Fit) -> float:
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


def _undertone_db(fitter: Fitter, fit: Fit) -> float:
    """The loudest lower note that comes and goes with the strongest tone, and is not the pattern's."""
    spec, pattern, first = fitter.spec, fitter.pattern, fit.frame - fitter.pattern.lead
    size = pattern.size[fit.pitch, : fit.length + QUIET]
    main = pattern.bins[np.argmax(size[: fit.length].max(axis=0))]
    bins = np.round(main / np.arange(1, 5)).astype(int)
    sizes = np.sqrt(cut(spec.power[:, bins].T, first, first + len(size)))
    sizes[1:] = np.maximum(sizes[1:] - 2 * fit.gain**0.5 * (bins[1:, None] == pattern.bins) @ size.T, 0)
    own, *_ = sizes = sizes - sizes.mean(axis=1, keepdims=True)
    together = sizes[1:] @ own > _TOGETHER * np.linalg.norm(sizes[1:], axis=1) * np.linalg.norm(own)
    return 2 * decibels(float((sizes[1:] @ own)[together].max(initial=0) / (own @ own + TINY)))


def _scores(fitter: Fitter, fit: Fit, waveform: float, repeats: list[tuple[int, int]]) -> dict[Aspect, float]:
    head = fit.weights * (fit.cells[0] < fitter.pattern.lead + HEAD)
    beside_db, between_db = _excess_db(fitter, fit)
    level_off_db = abs(decibels(fit.gain / fitter.chime.peak**2))
    clues = {
        "votes": np.log(max(fit.votes.sum(), 1)),
        "agreement": fit.agreement,
        "cut": fit.cut,
        "waveform": min(waveform, 2 - waveform),
        "beside_db": beside_db,
        "between_db": between_db,
        "head_missing_db": head @ np.maximum(-fit.off_db - _SLACK_DB, 0) / (head.sum() + TINY),
        "clarity_db": _clarity_db(fitter, fit, repeats),
        "level_off_db": level_off_db,
    }
    brief = fit.cut and fit.length < fitter.pattern.lead + _BRIEF
    alone = at_least(_MAYBE_OVERTONE, grade(_undertone_db(fitter, fit), *_UNDERTONE_DB))
    limits: dict[Aspect, float] = {
        "spectrum": grade(abs(PITCHES[fit.pitch] - 1), *_PITCH_OFF) * alone,
        "rise": at_least(DOUBTED, _freshness(fitter, fit)),
        "pattern": grade(between_db * (fitter.chime.tonal.pulses > 1), *_PAUSES_FILLED_DB),
        "level": at_least(DOUBTED, grade(level_off_db * brief, *_BRIEF_LEVEL_DB)),
    }
    return weigh(CLUES, _USUAL_ODDS, clues, limits)


def _repeats(one: Fit, other: Fit) -> bool:
    """Whether one is as loud and as good a fit as the other, or nearly."""
    return one.gain > _REPEAT_GAIN * other.gain and one.agreement > _REPEAT * max(other.agreement, _REPEAT)


def matches(fitter: Fitter, x: Singles, rate_hz: float) -> list[Match]:
    spec, pattern, fits = fitter.spec, fitter.pattern, fitter.fits()
    level, gap = band_level(spec, pattern.main_hz), round(fitter.chime.gap_s / HOP_S)
    noise, spans, found = NOISE_CAP * steady_level(level), {}, []
    for fit in fits:  # A plain alert may go on for longer than its sample did.
        power, last = (
            fit.gain * pattern.top**2,
            min(fit.frame + max(fit.length - pattern.lead, 1), len(level)),
        )
        loud = level > np.clip(noise, *np.multiply(_GOES_ON, power))
        spans[fit] = (fit.frame, last_of(loud, last - 1, gap) if power > noise else last)
    for fit in fits:
        again = [one for one in fits if not one.cut and _repeats(one, fit)]
        if any(
            one.frame < fit.frame < spans[one][1] and one.votes.sum() > _REPEAT * fit.votes.sum()
            for one in again
        ):
            continue  # It is a later part of that.
        waveform = _waveform(fitter, fit, x, rate_hz)
        match = Match(
            start_s=(fit.frame + fit.between) * spec.hop_s,
            end_s=spans[fit][1] * spec.hop_s,
            scores=_scores(fitter, fit, waveform, [spans[one] for one in (fit, *again)]),
            pitch_hz=pattern.main_hz,
            power=fit.gain * pattern.top**2,
            whole_peak=fit.gain**0.5,
        )
        found.append(match)
    return found
