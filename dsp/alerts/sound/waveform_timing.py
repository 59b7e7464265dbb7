"""Time a sound by its learned waveform, whose first tenth of a second is slid along the recording."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import cut, peaks, tone_spectrum, weighted_estimate
from dsp.alerts.sound.model import LEAD_S
from dsp.alerts.sound.whitening import Whitened, wandering_fit
from dsp.alerts.types import Floats

_STARTS_A_SECOND, _REACH_S = 3000, 0.02  # the onsets tried, to each side of the rough one
_ROUGH_S = 0.003  # how far off the rough onset usually is
_SEGMENT_S, _SEGMENTS = 0.003, 36  # a gain is steady within a segment
_KNOWN_S, _FADE, _EARLY, _OPENING = 0.2, 4, 2, 14  # the waveform that is used, and three lengths in segments
_PARTIALS, _PARTIAL_POWER, _APART_HZ, _BIN_HZ = 5, 1 / 60, 100, 8.0
_PITCHES_OFF = np.linspace(-0.03, 0.03, 41)
_DIRECT, _DIRECT_SPREAD = 10, 0.18  # segments before echo builds up, and the spread of their gain's logarithm


def by_waveform(white: Whitened, near_s: float, waveform: Floats) -> tuple[float, float]:
    """The posterior mean and spread of the onset."""
    rate_hz = white.rate_hz
    stride, segment = max(1, round(rate_hz / _STARTS_A_SECOND)), round(_SEGMENT_S * rate_hz)
    reach, count = round(_REACH_S * rate_hz / stride), _SEGMENTS
    span = 2 * reach * stride
    known = np.convolve(cut(waveform, 0, round(_KNOWN_S * rate_hz)), white.taps)
    known[-_FADE * segment :] *= np.linspace(1, 0, _FADE * segment)
    lead = round(LEAD_S * rate_hz)

    # One band for each partial of the sound's first moments, parted midway between them.
    hz, power = tone_spectrum(known[lead - segment : lead + _OPENING * segment], rate_hz, _BIN_HZ)
    tops = peaks(power, _PARTIAL_POWER * power.max(), int(_APART_HZ / hz[1]), _PARTIALS)
    centers_hz = np.sort(hz[tops or [int(np.argmax(power))]])
    size = scipy.fft.next_fast_len(len(known))
    bins_hz = np.fft.fftfreq(size, 1 / rate_hz)
    above = np.clip((bins_hz - ((centers_hz[1:] + centers_hz[:-1]) / 2)[:, None]) / _APART_HZ + 0.5, 0, 1)
    masks = -np.diff(np.vstack([bins_hz > 0, above, np.zeros(size)]), axis=0)
    bands = scipy.fft.ifft(scipy.fft.fft(known, size) * masks).astype(np.complex64)

    # The data start at the earliest onset tried, less a little; hypothesis i starts i strides later.
    early = _EARLY * segment
    start_s = near_s - (reach * stride + early) / rate_hz
    x = white.part(start_s, count * segment / rate_hz).astype(np.float32).reshape(count, segment)
    bands = np.pad(bands, ((0, 0), (span, 0)))[:, lead - early : lead - early + span + count * segment]
    shifted = sliding_window_view(bands.conj(), count * segment, axis=1)[:, ::-stride]
    match = np.einsum("khjs,js->jkh", shifted.reshape(len(bands), -1, count, segment), x)
    summed = np.pad(np.cumsum(np.abs(bands) ** 2, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    edges = np.arange(count + 1)[:, None] * segment + np.arange(span, -1, -stride)
    energy = np.diff(summed[:, edges], axis=1).transpose(1, 0, 2)
    raised = white.bursts(centers_hz, start_s, count, segment / rate_hz)[:, :, None]
    match, energy = match / raised, energy / raised

    # A buzzer's pitch differs from the sample's: take the turn that this gives out of the gains.
    turns = np.exp(
        -2j * np.pi * np.einsum("k,r,j->krj", centers_hz, _PITCHES_OFF, np.arange(count) * segment / rate_hz)
    )
    total = energy.sum(axis=0) + 1e-9
    fit = (np.abs(turns @ match.transpose(1, 0, 2)) ** 2 / total[:, None]).sum(axis=0)
    ratio, best = np.unravel_index(np.argmax(fit), fit.shape)
    power = np.full(len(bands), fit[ratio, best] / total[:, best].sum() + 1e-12)
    tried = sorted({int(ratio), len(_PITCHES_OFF) // 2})
    match = np.concatenate([match * turns[:, one].T[:, :, None] for one in tried], axis=2)
    steps_s = np.full(count, segment / rate_hz)
    likelihood, gain = wandering_fit(match, np.tile(energy, len(tried)), power, steps_s)
    # A gain that wanders could excuse an early start by being nothing at first. Echo cannot: it comes later.
    first = energy[: reach * stride // segment + _DIRECT, :, reach].sum(axis=0)
    gain = np.sqrt(first @ gain**2 / first.sum() / power[0]) + 1e-6
    offsets_s = np.tile(np.arange(-reach, reach + 1) * stride / rate_hz, len(tried))
    likelihood -= (
        0.5 * (np.log(np.minimum(gain, 1)) / _DIRECT_SPREAD) ** 2 + 0.5 * (offsets_s / _ROUGH_S) ** 2
    )
    return weighted_estimate(near_s + offsets_s, likelihood)
