"""The instant at which a sound first reaches a tenth of its peak.

The recording is whitened by a causal filter fitted to the noise just before the alert, so nothing
rings ahead. Each partial is then modelled as a known shape that starts at an unknown instant, times a
complex gain that may wander: not at all for a sampled chime, quickly for a buzzer in an echoing cabin.
A Kalman filter gives the likelihood of every starting instant with the gain integrated out. The shape
is the learned waveform where there is one, and otherwise each of a family of ramps. The answer is the
mean of the posterior, and its spread gives the uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import Complexes, cut, hann, peaks, smooth, tone_spectrum, weighted_estimate
from dsp.alerts.types import Floats

LEAD_S = 0.03
"""A stored waveform starts this long before its onset."""
_WANDER_PER_S = np.array([0.01, 1.0, 12.0, 100.0])  # growth of a gain's variance, over its square
_LINEAR_MS = (0.5, 2.0, 4.0, 8.0, 16.0, 32.0)
_COSINE_MS = (5.0, 10.0, 20.0)


@dataclass(frozen=True)
class _Whitened:
    """A recording's stretch about an onset, in units of its noise."""

    x: Floats
    rate_hz: float
    taps: Floats

    def gain(self, hz: Floats) -> Floats:
        turns = np.outer(hz, np.arange(len(self.taps))) / self.rate_hz
        return np.asarray(np.abs(np.exp(-2j * np.pi * turns) @ self.taps))

    def part(self, start_s: float, length_s: float) -> Floats:
        first = round(start_s * self.rate_hz)
        return cut(self.x, first, first + round(length_s * self.rate_hz))


def _whiten(x: Floats, rate_hz: float, quiet: Floats, peak: float) -> _Whitened:
    from scipy.linalg import solve_toeplitz

    order = max(8, round(rate_hz * 0.0015))
    lags = np.zeros(order + 1)
    if len(quiet) > 4 * order:
        window = np.sqrt(hann(len(quiet)))
        quiet = (quiet - quiet.mean()) * window
        lags = np.correlate(np.pad(quiet, (0, order)), quiet) / (window @ window)
    # No model fits to better than a few per cent, so a cleaner recording is not believed.
    lags[0] += (0.02 * peak) ** 2 * rate_hz / 16_000
    taps = np.concatenate([[1.0], -solve_toeplitz(lags[:-1], lags[1:])])
    taps /= np.sqrt(taps @ lags)
    return _Whitened(np.convolve(x, taps)[: len(x)], rate_hz, taps)


def _likelihood(match: Complexes, energy: Floats, power: Floats, step_s: Floats) -> tuple[Floats, Floats]:
    """Log likelihood ratio against noise, and the size of the gain at the start, for each hypothesis.

    match and energy are (segment, partial, hypothesis): a shape's product with the data, and with
    itself. power is each partial's expected squared gain. The filter runs from the last segment to
    the first, once for each rate of wander.
    """
    scale = np.sqrt(power)[:, None]
    match32 = (match * scale).astype(np.complex64)
    energy32 = (energy * scale**2).astype(np.float32)
    shape = (len(_WANDER_PER_S), *match.shape[1:])
    gain = np.zeros(shape, dtype=np.complex64)
    variance = np.ones(shape, dtype=np.float32)
    total = np.zeros(shape)
    growth = np.outer(step_s, _WANDER_PER_S).astype(np.float32)[:, :, None, None]
    for b, e, grow in zip(match32[::-1], energy32[::-1], growth[::-1], strict=True):
        shrink = 1 / (1 + variance * e)
        error = b - e * gain
        variance *= shrink
        total += (gain.conj() * (b + error)).real + variance * np.abs(error) ** 2 + np.log(shrink)
        gain += variance * error
        variance += grow
    top = total.max(axis=0)
    weights = np.exp(total - top)
    size = (weights * np.abs(gain)).sum(axis=0) / weights.sum(axis=0) * scale
    return (top + np.log(weights.sum(axis=0))).sum(axis=0), size


def _partials(white: _Whitened, start_s: float, length_s: float, peak: float) -> tuple[Floats, Floats]:
    """Frequencies and whitened squared amplitudes of the tones that are new in a stretch."""
    part = white.part(start_s, length_s)
    hz, power = tone_spectrum(part, white.rate_hz, 8.0)
    _, before = tone_spectrum(white.part(start_s - length_s - 0.02, length_s), white.rate_hz, 8.0)
    new = (power - 2 * before) * (hz > 120)
    spacing = int(max(100.0, 1.5 / length_s) / hz[1])
    tops = peaks(new, max(9 * 6 / len(part), new.max() / 50), spacing, 5) or [int(np.argmax(new))]
    loud = np.sqrt(power[tops]) / white.gain(hz[tops]) > 0.015 * peak
    tops = [top for top, keep in zip(tops, loud, strict=True) if keep] or tops[:1]
    return hz[tops], power[tops] + 1 / len(part)


def _foot(white: _Whitened, hz: Floats, near_s: float) -> tuple[float, float]:
    """Roughly where the partials leave the noise, and how long they take from there to half height."""
    start_s, block = near_s - 0.08, max(1, round(white.rate_hz / 1000))
    step_s = block / white.rate_hz
    x = white.part(start_s, 180 * step_s)
    turned = (x * _carriers(hz, len(x), white.rate_hz)).reshape(len(hz), -1, block).mean(axis=2)
    level = np.sqrt(sum(np.abs(smooth(row, hann(13))) ** 2 for row in turned))
    high = float(level[70:].max())
    half = 60 + int(np.argmax(level[60:] >= high / 2))
    low = max(0.12 * high, min(1.7 * float(np.median(level[:50])), 0.35 * high))
    foot = int(np.flatnonzero(np.append(True, level[:half] < low))[-1])
    return start_s + foot * step_s, (half - foot) * step_s


def _carriers(hz: Floats, count: int, rate_hz: float) -> Complexes:
    phase = (np.outer(hz / rate_hz, np.arange(count)) % 1 * 2 * np.pi).astype(np.float32)
    return np.asarray(np.cos(phase) - 1j * np.sin(phase))


def _glide_start(white: _Whitened, hz: float, foot_s: float, peak: float) -> float | None:
    """Follow a tone back in time. If it came from another pitch, say when it began there."""
    from scipy.fft import rfft

    length, hop = round(0.006 * white.rate_hz), round(0.001 * white.rate_hz)
    frames = sliding_window_view(white.part(foot_s - 0.083, 0.092), length)[::hop][::-1]
    window = hann(length)
    power = np.abs(rfft(frames * window, 2 * length)) ** 2 / (window @ window)
    bins_hz = np.arange(length + 1) * white.rate_hz / (2 * length)
    least = np.maximum(5.0, (0.06 * peak * white.gain(bins_hz)) ** 2 * length / 6)
    start = at = round(hz / bins_hz[1])
    reached, end, misses = 0, at, 0
    for index, row in enumerate(power):
        low = max(2, at - 2 - misses)
        best = low + int(np.argmax(row[low : at + 3 + misses]))
        if row[best] > least[best]:
            at, reached, end, misses = best, index, best, 0
        elif index > 6 and (misses := misses + 1) > 2:
            break
    start_s = foot_s + 0.006 - reached * hop / white.rate_hz
    return start_s if start_s < foot_s - 0.004 and abs(end - start) >= 3 else None


def _by_ramps(white: _Whitened, near_s: float, peak: float) -> tuple[float, float]:
    hz, power = _partials(white, near_s, 0.04, peak)
    foot_s, rise_s = _foot(white, hz, near_s)
    glide_s = _glide_start(white, hz[0], foot_s, peak)
    if glide_s is not None:
        foot_s, rise_s = glide_s, 0.0
    scale = float(np.clip(rise_s / 0.008, 1, 5))
    hz, power = _partials(white, foot_s, 0.008 if glide_s is not None else 0.028 * scale, peak)

    block = max(1, round(0.0005 * scale * white.rate_hz))
    step_s, count, group = block / white.rate_hz, 64 if glide_s is not None else 96, 4
    start_s = foot_s - 32 * step_s
    x = white.part(start_s, count * step_s)
    turned = (x * _carriers(hz, len(x), white.rate_hz)).reshape(len(hz), -1, group, block).sum(axis=3)
    starts = np.arange(54.0)
    lengths = 2 * np.array(_LINEAR_MS + _COSINE_MS)[:, None]
    ramps = np.clip((np.arange(count) + 0.5 - starts[:, None]) / lengths[:, :, None], 0, 1)
    curved = slice(len(_LINEAR_MS), None)
    ramps[curved] = np.sin(ramps[curved] * np.pi / 2) ** 2
    shapes = ramps.reshape(-1, count // group, group).transpose(1, 2, 0)
    match = turned.transpose(1, 0, 2) @ shapes / 2
    energy = (shapes**2).sum(axis=1)[:, None] * block / 2
    likelihood, size = _likelihood(match, energy / 2, power, np.full(count // group, group * step_s / scale))

    height = (size / white.gain(hz)[:, None]).sum(axis=0).reshape(len(lengths), -1)
    share = np.minimum(0.1 * peak / (height + 1e-9 * peak), 1.5)
    share[curved] = np.arcsin(np.sqrt(np.minimum(share[curved], 1))) * 2 / np.pi
    return weighted_estimate(start_s + (starts + share * lengths) * step_s, likelihood.reshape(share.shape))


def _by_waveform(white: _Whitened, near_s: float, waveform: Floats) -> tuple[float, float]:
    from scipy.fft import fft, ifft, next_fast_len

    rate_hz = white.rate_hz
    stride, segment = max(1, round(rate_hz / 3000)), round(0.003 * rate_hz)
    reach, count = round(0.02 * rate_hz / stride), 36
    span = 2 * reach * stride
    known = np.convolve(cut(waveform, 0, round(0.2 * rate_hz)), white.taps)
    known[-4 * segment :] *= np.linspace(1, 0, 4 * segment)
    lead = round(LEAD_S * rate_hz)

    # One band for each partial of the sound's first moments, parted midway between them.
    hz, power = tone_spectrum(known[lead - segment : lead + 14 * segment], rate_hz, 8.0)
    centres_hz = np.sort(hz[peaks(power, power.max() / 60, int(200 / hz[1]), 4) or [int(np.argmax(power))]])
    size = next_fast_len(len(known))
    bins_hz = np.fft.fftfreq(size, 1 / rate_hz)
    above = np.clip((bins_hz - ((centres_hz[1:] + centres_hz[:-1]) / 2)[:, None]) / 100 + 0.5, 0, 1)
    masks = -np.diff(np.vstack([bins_hz > 0, above, np.zeros(size)]), axis=0)
    bands = ifft(fft(known, size) * masks).astype(np.complex64)

    # The data start at the earliest onset tried, less a little; hypothesis i starts i strides later.
    early = 2 * segment
    start_s = near_s - (reach * stride + early) / rate_hz
    x = white.part(start_s, count * segment / rate_hz).astype(np.float32).reshape(count, segment)
    bands = np.pad(bands, ((0, 0), (span, 0)))[:, lead - early : lead - early + span + count * segment]
    shifted = sliding_window_view(bands.conj(), count * segment, axis=1)[:, ::-stride]
    match = np.einsum("khjs,js->jkh", shifted.reshape(len(bands), -1, count, segment), x)
    summed = np.pad(np.cumsum(np.abs(bands) ** 2, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    edges = np.arange(count + 1)[:, None] * segment + np.arange(span, -1, -stride)
    energy = np.diff(summed[:, edges], axis=1).transpose(1, 0, 2)

    # A buzzer's pitch differs from the sample's: take the turn that this gives out of the gains.
    ratios = np.linspace(-0.03, 0.03, 41)
    turns = np.exp(-2j * np.pi * np.einsum("k,r,j->krj", centres_hz, ratios, np.arange(count) * segment / rate_hz))
    total = energy.sum(axis=0) + 1e-9
    fit = (np.abs(turns @ match.transpose(1, 0, 2)) ** 2 / total[:, None]).sum(axis=0)
    ratio, best = np.unravel_index(np.argmax(fit), fit.shape)
    power = np.full(len(bands), fit[ratio, best] / total[:, best].sum() + 1e-12)
    match = np.concatenate([match, match * turns[:, ratio].T[:, :, None]], axis=2)
    likelihood, _ = _likelihood(match, np.tile(energy, 2), power, np.full(count, segment / rate_hz))
    return weighted_estimate(np.tile(near_s + np.arange(-reach, reach + 1) * stride / rate_hz, 2), likelihood)


def _by_eye(x: Floats, rate_hz: float, quiet: Floats, peak: float, near_s: float) -> float | None:
    """The definition itself, where the noise is too small to matter."""
    if len(quiet) == 0 or quiet.std() > 0.015 * peak:
        return None
    first = max(0, round((near_s - 0.06) * rate_hz))
    size = np.abs(x[first:] - quiet.mean())
    return (first + int(np.argmax(size >= 0.1 * peak))) / rate_hz if size.max() >= 0.1 * peak else None


def onset(
    recording: Floats, rate_hz: float, near_s: float, peak: float, waveform: Floats | None = None
) -> tuple[float, float]:
    """The onset near a rough one, and its uncertainty, for a sound whose highest sample is `peak`."""
    first = max(0, round((near_s - 0.35) * rate_hz))
    x = recording[first : round((near_s + 0.35) * rate_hz)].astype(np.float64)
    near_s -= first / rate_hz
    quiet = x[: max(0, round(max(near_s - 0.05, near_s / 2) * rate_hz))]
    if len(quiet):
        x = x - quiet.mean()
        quiet = x[: len(quiet)]
    plain_s = _by_eye(x, rate_hz, quiet, peak, near_s)
    if plain_s is not None:
        return first / rate_hz + plain_s, 0.0003
    white = _whiten(x, rate_hz, quiet, peak)
    at_s, spread_s = _by_ramps(white, near_s, peak) if waveform is None else _by_waveform(white, near_s, waveform)
    return first / rate_hz + at_s, float(np.hypot(2 * spread_s, 0.0008 if waveform is None else 0.0003))
