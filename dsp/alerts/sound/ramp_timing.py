"""Time a sound that has no sample: its partials start together, on one of a family of ramps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import Complexes, hann, peaks, smooth, tone_spectrum, weighted_estimate
from dsp.alerts.sound.model import MAIN_LOBE
from dsp.alerts.sound.whitening import SHORT_S, Whitened, wandering_fit
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats

ONSET_SHARE = 0.1
"""Of its peak: where a sound begins."""
LOWEST_PARTIAL = 0.45
"""Of the first note's pitch: what lies lower is the road."""

_LINEAR_MS = (0.5, 2.0, 4.0, 8.0, 16.0, 32.0)
_COSINE_MS = (5.0, 10.0, 20.0)
_STEP_S, _STEPS, _EARLY, _STARTS, _GROUP = 0.0005, 96, 32, 54, 4  # the grid; the rest are counts of its steps
_USUAL_RISE_S, _SLOWEST = 0.008, 5  # a slower rise stretches the grid, up to this many times
_FIRST_LOOK_S, _SECOND_LOOK_S = 0.04, 0.028  # in which the partials are measured
_IN_PHASE, _HIGHEST_PEAK = 0.8, 3  # how far partials add up to a peak, and its limit over the main tone
_UNSEEN_GLIDE_S, _UNSEEN_RISE = 0.003, 0.15

# Partials.
_BIN_HZ, _APART_HZ, _ABOUT_HZ, _SLACK_HZ = 8.0, 100.0, 500.0, 20.0
_MOST_PARTIALS, _OVER_BEFORE, _OVER_NOISE, _FAINTEST_POWER = 5, 3, 10, 1 / 30
_SIZES = (0.015, 1.3)  # of the peak

# The foot of the rise, in steps of a millisecond. The rough onset lies at _FOOT_EARLY.
_FOOT_STEPS, _FOOT_EARLY, _FOOT_SMOOTH, _FOOT_QUIET = 180, 80, 13, 50
_FOOT_SHARES, _FOOT_OVER_NOISE = (0.12, 0.35), 1.7

# Glides, in steps of a millisecond.
_GLIDE_STEPS, _GLIDE_EARLY, _GLIDE_QUIET = 58, 30, 10
_GLIDE_RANGE, _GLIDE_SIZE = 0.6, 0.25  # to each side of the tone's pitch; of the peak
_GLIDE_BINS, _BEND_TOLL = 3, 0.3  # the most that it moves in a step, and the price of that squared
_MISFIT, _MOST_EVIDENCE, _GLIDE_TOLL = 0.04, 40, 16  # log likelihoods; the last is a glide's against none


def _partials(
    white: Whitened, start_s: float, length_s: float, first_hz: float, peak: float
) -> tuple[Floats, Floats]:
    """Frequencies and whitened squared amplitudes of the tones that are new in a stretch, first_hz first."""
    part = white.part(start_s, length_s)
    hz, power = tone_spectrum(part, white.rate_hz, _BIN_HZ)
    _, before = tone_spectrum(
        white.part(start_s - length_s - _FIRST_LOOK_S / 2, length_s), white.rate_hz, _BIN_HZ
    )
    own = int(np.argmax(power * (np.abs(hz - first_hz) < HALF_BAND["audible"] * first_hz + _SLACK_HZ)))
    new = (power - _OVER_BEFORE * before) * (hz > LOWEST_PARTIAL * first_hz)
    spacing, about = int(max(_APART_HZ, MAIN_LOBE / length_s) / hz[1]), int(_ABOUT_HZ / hz[1])
    tops = [own]
    noise = 4 * MAIN_LOBE / len(part)  # what whitened noise reads in this spectrum
    for top in peaks(
        new, max(_OVER_NOISE * noise, _FAINTEST_POWER * power[own]), spacing, _MOST_PARTIALS + 2
    ):
        tone = power[top] > _OVER_NOISE * np.quantile(power[max(0, top - about) : top + about], 0.3)
        size = np.sqrt(power[top]) / white.gain(hz[[top]])[0]
        if (
            tone
            and abs(top - own) >= spacing
            and _SIZES[0] < size / peak < _SIZES[1]
            and len(tops) < _MOST_PARTIALS
        ):
            tops.append(top)
    return hz[tops], power[tops] + 1 / len(part)


def _foot(white: Whitened, hz: Floats, near_s: float) -> tuple[float, float]:
    """Roughly where the partials leave the noise, and how long they take from there to half height."""
    start_s, block = near_s - _FOOT_EARLY / 1000, max(1, round(white.rate_hz / 1000))
    step_s = block / white.rate_hz
    x = white.part(start_s, _FOOT_STEPS * step_s)
    turned = (x * _carriers(hz, np.arange(len(x)) / white.rate_hz)).reshape(len(hz), -1, block).mean(axis=2)
    level = np.sqrt(sum(np.abs(smooth(row, hann(_FOOT_SMOOTH))) ** 2 for row in turned))
    soonest = (_FOOT_QUIET + _FOOT_EARLY) // 2
    high = float(level[soonest:].max())
    half = soonest + int(np.argmax(level[soonest:] >= high / 2))
    low = np.clip(_FOOT_OVER_NOISE * np.median(level[:_FOOT_QUIET]), *np.multiply(_FOOT_SHARES, high))
    foot = int(np.flatnonzero(np.append(True, level[:half] < low))[-1])
    return start_s + foot * step_s, (half - foot) * step_s


def _carriers(hz: Floats, time_s: Floats) -> Complexes:
    phase = (np.outer(hz, time_s) % 1 * 2 * np.pi).astype(np.float32)
    return np.asarray(np.cos(phase) - 1j * np.sin(phase))


def _glide(white: Whitened, hz: float, foot_s: float, peak: float) -> tuple[Floats, Floats] | None:
    """Times and pitches of a glide that leads into a tone, if one fits much better than a steady start.

    Dynamic programming finds the path back through a fine spectrogram, rising or falling all the
    way, that gathers the most evidence. It ends where the evidence stops growing.
    """
    start_s, step_s = foot_s - _GLIDE_EARLY / 1000, 1 / 1000
    bins_hz, power = white.cells(start_s, _GLIDE_STEPS, step_s)
    used = np.abs(bins_hz - hz) < _GLIDE_RANGE * hz
    if used.sum() <= _GLIDE_BINS:
        return None
    bins_hz, times_s = bins_hz[used], start_s + step_s * np.arange(_GLIDE_STEPS)[::-1]
    raised = white.bursts(bins_hz[::4], start_s - step_s / 2, _GLIDE_STEPS, step_s).repeat(4, axis=1)
    power = (power[:, used] / raised[:, : len(bins_hz)])[::-1]
    power /= np.maximum(1, smooth(power[-_GLIDE_QUIET:].mean(axis=0), hann(5)) / MAIN_LOBE)
    expected = (_GLIDE_SIZE * peak * white.gain(bins_hz)) ** 2 * SHORT_S * white.rate_hz / (4 * MAIN_LOBE)
    evidence = power * expected / (1 + expected) - np.log1p(expected) - _MISFIT * expected
    # Frames overlap, so each counts for a third. Capping keeps one click from paying for a long way.
    evidence = np.minimum(evidence, _MOST_EVIDENCE) / 3
    own = int(np.argmin(np.abs(bins_hz - hz)))
    steady = np.cumsum(evidence[:, max(0, own - 1) : own + 2].max(axis=1)).max()
    # Row 0 of each step is a falling glide, and row 1 a rising one, with its bins in reverse.
    totals = np.pad(np.stack([evidence, evidence[:, ::-1]], axis=1), ((0, 0), (0, 0), (_GLIDE_BINS, 0)))
    totals[:, :, :_GLIDE_BINS] = -np.inf
    far = np.abs(np.arange(len(bins_hz)) - own) > 1
    totals[0, :, _GLIDE_BINS:][np.stack([far, far[::-1]])] = -np.inf
    sources = np.moveaxis(sliding_window_view(totals, _GLIDE_BINS + 1, axis=2)[..., ::-1], 3, 1)
    tolls = _BEND_TOLL * np.arange(_GLIDE_BINS + 1) ** 2
    for total, before in zip(totals[1:], sources, strict=False):
        total[:, _GLIDE_BINS:] += (before - tolls[:, None, None]).max(axis=0)
    totals = totals[:, :, _GLIDE_BINS:]
    best = totals.max(axis=2)
    ends = best.argmax(axis=0)
    way = int(np.argmax(np.where(ends < len(best) - 3, best.max(axis=0), -np.inf)))
    if ends[way] >= len(best) - 3 or best[ends[way], way] <= steady + _GLIDE_TOLL:
        return None
    path = [int(np.argmax(totals[ends[way], way]))]
    for before in sources[: ends[way]][::-1]:
        path.append(path[-1] - int(np.argmax(before[:, way, path[-1]] - tolls)))
    if abs(path[0] - path[-1]) < 2:
        return None
    pitches_hz = bins_hz[:: -1 if way else 1][path]
    return times_s[: len(path)][::-1], np.convolve(np.pad(pitches_hz, 3, "edge"), hann(7) / 4, "valid")


def by_ramps(
    white: Whitened, near_s: float, first_hz: float, peak: float, whole: bool
) -> tuple[float, float]:
    """The posterior mean and spread of the onset. Unless `whole`, peak is the main tone's alone."""
    hz, power = _partials(white, near_s, _FIRST_LOOK_S, first_hz, peak)
    if not whole:
        sizes = np.sqrt(power) / white.gain(hz)
        peak *= min(1 + _IN_PHASE * sizes[1:].sum() / max(sizes[0], peak / 2), _HIGHEST_PEAK)
    foot_s, rise_s = _foot(white, hz, near_s)
    glide = _glide(white, hz[0], foot_s, peak)
    scale = 1.0 if glide else float(np.clip(rise_s / _USUAL_RISE_S, 1, _SLOWEST))
    if glide:
        foot_s, hz, power = float(glide[0][0]), hz[:1], power[:1] / 4
    else:
        hz, power = _partials(white, foot_s + rise_s / 3, _SECOND_LOOK_S * scale, hz[0], peak)

    block = max(1, round(_STEP_S * scale * white.rate_hz))
    step_s, count, group = block / white.rate_hz, _STEPS, _GROUP
    start_s = foot_s - _EARLY * step_s
    x = white.part(start_s, count * step_s)
    time_s = np.arange(len(x)) / white.rate_hz
    if glide:  # time is stretched so that the glide becomes a steady tone
        time_s = np.cumsum(np.interp(start_s + time_s, *glide)) / hz[0] / white.rate_hz
    turned = (x * _carriers(hz, time_s)).reshape(len(hz), -1, group, block).sum(axis=3)
    starts = np.arange(float(_STARTS))
    lengths = np.array(_LINEAR_MS + _COSINE_MS)[:, None] / 1000 / _STEP_S
    ramps = np.clip((np.arange(count) + 0.5 - starts[:, None]) / lengths[:, :, None], 0, 1)
    curved = slice(len(_LINEAR_MS), None)
    ramps[curved] = np.sin(ramps[curved] * np.pi / 2) ** 2
    shapes = ramps.reshape(-1, count // group, group).transpose(1, 2, 0)
    match = turned.transpose(1, 0, 2) @ shapes / 2
    energy = (shapes**2).sum(axis=1)[:, None] * block / 2
    raised = white.bursts(hz, start_s, count // group, group * step_s)[:, :, None]
    likelihood, size = wandering_fit(
        match / raised, energy / 2 / raised, power, np.full(count // group, group * step_s / scale)
    )

    height = (size / white.gain(glide[1][:1] if glide else hz)[:, None]).sum(axis=0).reshape(len(lengths), -1)
    share = np.minimum(ONSET_SHARE * peak / (height + 1e-9 * peak), 1.5)
    share[curved] = np.arcsin(np.sqrt(np.minimum(share[curved], 1))) * 2 / np.pi
    onsets_s = start_s + (starts + share * lengths) * step_s
    at_s, spread_s = weighted_estimate(onsets_s, likelihood.reshape(share.shape))
    # The faint start of a glide or of a slow swell may lie under the noise, where no model sees it.
    return at_s, float(np.hypot(spread_s, _UNSEEN_GLIDE_S if glide else _UNSEEN_RISE * rise_s))
