"""Time a sound that has no sample: its partials start together, on one of a family of ramps."""

import numpy as np

from dsp.alerts.bands import Complexes, hann, peaks, smooth, tone_spectrum, weighted_estimate
from dsp.alerts.sound.model import SHORT_S, Whitened, wandering_fit
from dsp.alerts.types import Floats

_LINEAR_MS = (0.5, 2.0, 4.0, 8.0, 16.0, 32.0)
_COSINE_MS = (5.0, 10.0, 20.0)


def _partials(
    white: Whitened, start_s: float, length_s: float, first_hz: float, peak: float
) -> tuple[Floats, Floats]:
    """Frequencies and whitened squared amplitudes of the tones that are new in a stretch, first_hz first."""
    part = white.part(start_s, length_s)
    hz, power = tone_spectrum(part, white.rate_hz, 8.0)
    _, before = tone_spectrum(white.part(start_s - length_s - 0.02, length_s), white.rate_hz, 8.0)
    own = int(np.argmax(power * (np.abs(hz - first_hz) < 0.05 * first_hz + 20)))
    new = (power - 3 * before) * (hz > 0.45 * first_hz)
    spacing, about = int(max(100.0, 1.5 / length_s) / hz[1]), int(500 / hz[1])
    tops = [own]
    for top in peaks(new, max(10 * 6 / len(part), power[own] / 30), spacing, 7):
        tone = power[top] > 10 * np.quantile(power[max(0, top - about) : top + about], 0.3, method="lower")
        size = np.sqrt(power[top]) / white.gain(hz[[top]])[0]
        if tone and abs(top - own) >= spacing and 0.015 * peak < size < 1.3 * peak and len(tops) < 5:
            tops.append(top)
    return hz[tops], power[tops] + 1 / len(part)


def _foot(white: Whitened, hz: Floats, near_s: float) -> tuple[float, float]:
    """Roughly where the partials leave the noise, and how long they take from there to half height."""
    start_s, block = near_s - 0.08, max(1, round(white.rate_hz / 1000))
    step_s = block / white.rate_hz
    x = white.part(start_s, 180 * step_s)
    turned = (x * _carriers(hz, np.arange(len(x)) / white.rate_hz)).reshape(len(hz), -1, block).mean(axis=2)
    level = np.sqrt(sum(np.abs(smooth(row, hann(13))) ** 2 for row in turned))
    high = float(level[70:].max())
    half = 60 + int(np.argmax(level[60:] >= high / 2))
    low = max(0.12 * high, min(1.7 * float(np.median(level[:50])), 0.35 * high))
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
    bins_hz, power = white.cells(foot_s - 0.03, 58, 0.001)
    used = (bins_hz > 0.4 * hz) & (bins_hz < 1.6 * hz)
    bins_hz, times_s = bins_hz[used], foot_s - 0.03 + 0.001 * np.arange(58)[::-1]
    raised = white.bursts(bins_hz[::4], foot_s - 0.0305, 58, 0.001).repeat(4, axis=1)[:, : len(bins_hz)]
    power = (power[:, used] / raised)[::-1]
    power /= np.maximum(1, smooth(power[-10:].mean(axis=0), hann(5)) / 1.5)
    length = SHORT_S * white.rate_hz
    expected = (0.25 * peak * white.gain(bins_hz)) ** 2 * length / 6
    # Frames overlap, so each counts for a third. Capping keeps one click from paying for a long way.
    evidence = np.minimum(power * expected / (1 + expected) - np.log1p(expected) - 0.04 * expected, 40) / 3
    own = int(np.argmin(np.abs(bins_hz - hz)))
    steady = np.cumsum(evidence[:, max(0, own - 1) : own + 2].max(axis=1)).max()
    best: tuple[float, list[int]] = (steady + 16, [])
    for way in (1, -1):
        totals = [np.where(np.abs(np.arange(len(bins_hz)) - own) <= 1, evidence[0], -np.inf)[::way]]
        for row in evidence[1:, ::way]:
            last = totals[-1]
            reached = last.copy()
            for step in (1, 2, 3):
                np.maximum(reached[step:], last[:-step] - 0.3 * step**2, out=reached[step:])
            totals.append(reached + row)
        end, column = (int(i) for i in np.unravel_index(np.argmax(totals), (len(totals), len(bins_hz))))
        if totals[end][column] > best[0] and end < len(totals) - 3:
            path = [column]
            for total in totals[:end][::-1]:
                steps = np.arange(min(3, path[-1]) + 1)
                path.append(path[-1] - int(np.argmax(total[path[-1] - steps] - 0.3 * steps**2)))
            best = (totals[end][column], [c if way == 1 else len(bins_hz) - 1 - c for c in path])
    path = best[1]
    if not path or abs(path[0] - path[-1]) < 2:
        return None
    return times_s[: len(path)][::-1], np.convolve(np.pad(bins_hz[path], 3, "edge"), hann(7) / 4, "valid")


def by_ramps(
    white: Whitened, near_s: float, first_hz: float, peak: float, whole: bool
) -> tuple[float, float]:
    """The posterior mean and spread of the onset. Unless `whole`, peak is the main tone's alone."""
    hz, power = _partials(white, near_s, 0.04, first_hz, peak)
    if not whole:
        sizes = np.sqrt(power) / white.gain(hz)
        peak *= min(1 + 0.8 * sizes[1:].sum() / max(sizes[0], peak / 2), 3)
    foot_s, rise_s = _foot(white, hz, near_s)
    glide = _glide(white, hz[0], foot_s, peak)
    scale = 1.0 if glide else float(np.clip(rise_s / 0.008, 1, 5))
    if glide:
        foot_s, hz, power = float(glide[0][0]), hz[:1], power[:1] / 4
    else:
        hz, power = _partials(white, foot_s + rise_s / 3, 0.028 * scale, hz[0], peak)

    block = max(1, round(0.0005 * scale * white.rate_hz))
    step_s, count, group = block / white.rate_hz, 96, 4
    start_s = foot_s - 32 * step_s
    x = white.part(start_s, count * step_s)
    time_s = np.arange(len(x)) / white.rate_hz
    if glide:  # time is stretched so that the glide becomes a steady tone
        time_s = np.cumsum(np.interp(start_s + time_s, *glide)) / hz[0] / white.rate_hz
    turned = (x * _carriers(hz, time_s)).reshape(len(hz), -1, group, block).sum(axis=3)
    starts = np.arange(54.0)
    lengths = 2 * np.array(_LINEAR_MS + _COSINE_MS)[:, None]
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
    share = np.minimum(0.1 * peak / (height + 1e-9 * peak), 1.5)
    share[curved] = np.arcsin(np.sqrt(np.minimum(share[curved], 1))) * 2 / np.pi
    onsets_s = start_s + (starts + share * lengths) * step_s
    at_s, spread_s = weighted_estimate(onsets_s, likelihood.reshape(share.shape))
    # The faint start of a glide or of a slow swell may lie under the noise, where no model sees it.
    return at_s, float(np.hypot(spread_s, 0.003 if glide else 0.15 * rise_s))
