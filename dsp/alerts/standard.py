"""The procedure's own method for sound and vibration.

An elliptic band-pass of order 5 (3 dB ripple, 60 dB stop band) runs forward and backward about the
center frequency. The onset is where its rectified output first reaches a share of the peak of the
alert's first note or pulse, so that a louder one later cannot take it. Noise may add only a little to that
peak, or the same alert would be timed later on a rougher road.
Only the stretch that can ring into the alert is filtered, which gives the same answer sooner.
"""

from functools import lru_cache

import numpy as np
import scipy

from dsp.alerts.bands import Singles, baseband, decimate
from dsp.alerts.types import Floats, Kind, Span, Trace

HALF_BAND = {"audible": 0.05, "haptic": 0.2}
_RINGING = 60  # reciprocal bandwidths in which the slowest pole dies to a quarter of a per cent
SAMPLES_A_CYCLE = 48  # keeps a rectified crest within 0.2 % of its height at the full rate
_PULSE_S = (0.05, 0.5)  # a first pulse is no shorter, and has reached its height by then
_SOFTEST = 0.25  # of what follows in that time: any less is noise at the foot of a slow swell
_CLICK_S = 0.05  # what follows is held for this long, or it is a click
_LEVELED, _JUMP = 1.05, 2.0  # growth within half a rise time, and within the next whole one
_SETTLED_S, _SETTLED_RISES = 0.2, 1.5  # a pulse that is level after both has its full size
_RIPPLE = 1.09  # the most that the filter adds to a clean one from there on. More is a bump or Botts dots
_LATELY_S = 0.5  # the noise is that of the whole ringing time, or of this if it is more
_NOISE_CREST = 1.5  # times the noise's median size: to 10 dB, the benchmark's mean onset then stays put
_TOLERATED = 0.05  # the share of a peak that may be noise: the plain filter's answer stands down to 25 dB
_BEYOND, _MOST_NOISE = 5, 0.4  # how quickly more noise than that is taken off in full, and its most of a peak
_AHEAD_S = 0.02  # the filter has no delay, so an alert reaches half its peak no sooner than it starts
_OUTLINE_RATE = 3  # bandwidths: the pass band then lies within the decimator's flat part
_OUTLINE_MARGIN = 6  # reciprocal bandwidths over which a recording's ends fade, so that they do not ring


@lru_cache(maxsize=32)
def _sections(rate_hz: float, center_hz: float, half_band: float) -> Floats:
    band = [center_hz * (1 - half_band), min(center_hz * (1 + half_band), 0.495 * rate_hz)]
    return np.asarray(scipy.signal.ellip(5, 3, 60, band, "bandpass", fs=rate_hz, output="sos"))


def _filtered(
    x: Singles, rate_hz: float, kind: Kind, center_hz: float, cycle: int, start_s: float
) -> tuple[Floats, float, float]:
    """The rectified output, its rate, and what the noise before start_s would add to a pulse's peak."""
    factor = max(1, int(rate_hz / (cycle * center_hz)))
    x, rate_hz = decimate(x, factor), rate_hz / factor
    sections = _sections(rate_hz, center_hz, HALF_BAND[kind])
    # As sosfiltfilt, which spends most of its time on the starting state. Forward, nothing rings ahead.
    forward = scipy.signal.sosfilt(sections, x - x[:, :1])
    both = scipy.signal.sosfilt(sections, forward[:, ::-1] - forward[:, -1:])[:, ::-1]
    before = np.abs(forward[:, : max(0, int(start_s * rate_hz)) + 1])
    lengths_s = _RINGING / (2 * HALF_BAND[kind] * center_hz), _LATELY_S
    noise = max(np.median(before[:, -round(length_s * rate_hz) :]) for length_s in lengths_s)
    return np.abs(both, dtype=np.float64).max(axis=0), rate_hz, _NOISE_CREST * float(noise)


@lru_cache(maxsize=32)
def _gains(rate_hz: float, center_hz: float, half_band: float) -> tuple[Floats, Floats]:
    """Offsets from the center, and the filter's gain at each when it runs forward and backward."""
    offsets_hz = np.linspace(-1.5, 1.5, 601) * half_band * center_hz
    response = scipy.signal.sosfreqz(
        _sections(rate_hz, center_hz, half_band), center_hz + offsets_hz, fs=rate_hz
    )[1]
    return offsets_hz, np.abs(response) ** 2 * (center_hz + offsets_hz < rate_hz / 2)


def outline(x: Singles, rate_hz: float, kind: Kind, center_hz: float) -> tuple[Floats, float]:
    """The envelope of the filter's output over all channels, and its rate.

    The pass band is shifted to zero and multiplied by the filter's gain at a low rate, which is many times
    quicker than filtering.
    """
    band_hz = 2 * HALF_BAND[kind] * center_hz
    factor = max(1, int(rate_hz / (_OUTLINE_RATE * band_hz)))
    skip = int(np.ceil(_OUTLINE_MARGIN / band_hz * rate_hz / factor))
    margin, fade = skip * factor, np.hanning(2 * skip * factor)
    padded = np.pad(x, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    padded[:, :margin] *= fade[:margin]
    padded[:, -margin:] *= fade[margin:]
    slow = baseband(padded, center_hz / rate_hz, factor)
    size = scipy.fft.next_fast_len(slow.shape[1])
    gain = np.interp(
        scipy.fft.fftfreq(size, factor / rate_hz), *_gains(rate_hz, center_hz, HALF_BAND[kind]), 0, 0
    )
    band = scipy.fft.ifft(scipy.fft.fft(slow, size) * gain)[:, skip : skip + max(1, x.shape[1] // factor)]
    return 2 * np.linalg.norm(band, axis=0), rate_hz / factor


def _first_peak(y: Floats, rate_hz: float, center_hz: float, band_hz: float, noise: float) -> float:
    """The peak of the first pulse in a rectified signal that starts with the alert, less the road's share.

    The pulse lasts until the crests fall to half of the highest so far, or until they have leveled off and
    then jump, as when a louder strike follows at once. The filter is first given time to rise.
    """
    if not len(y):
        return 0.0
    crests = scipy.ndimage.maximum_filter1d(y, int(rate_hz / center_hz) + 1)
    highest = np.maximum.accumulate(y)
    rise = round(max(_PULSE_S[0], 1 / band_hz) * rate_hz)
    before, after = (highest.take(np.arange(len(y)) + shift, mode="clip") for shift in (-rise // 2, rise))
    last = min(round(max(_PULSE_S[1], 2 / band_hz) * rate_hz), len(y) - 1)
    held = scipy.ndimage.minimum_filter1d(crests[: last + 1], round(_CLICK_S * rate_hz) + 1).max()
    begun = highest > _SOFTEST * held
    leveled = begun & (highest < _LEVELED * before)
    over = begun & (crests < highest / 2) | leveled & (after > _JUMP * highest)
    over[:rise], over[last:] = False, True
    leveled[: round(max(_SETTLED_S, _SETTLED_RISES / band_hz) * rate_hz)] = False
    peak = float(min(highest[np.argmax(over)], _RIPPLE * highest[leveled].min(initial=np.inf)))
    return peak - float(np.clip(_BEYOND * (noise - _TOLERATED * peak), 0, min(noise, _MOST_NOISE * peak)))


def _ahead_s(threshold: float, band_hz: float) -> float:
    """How long before an alert it can cross the threshold. A crossing before that is some other noise."""
    if threshold >= 0.5:
        return _AHEAD_S
    # The filter's ringing ahead of an alert stays under 0.3 of the peak.
    return (1 if threshold > 0.3 else 12) / band_hz


def onset_s(
    x: Singles, rate_hz: float, kind: Kind, center_hz: float, alert_s: Span, threshold: float
) -> float:
    """The standard onset of the alert that fills alert_s."""
    band_hz = 2 * HALF_BAND[kind] * center_hz
    first = max(0, int((alert_s[0] - _RINGING / band_hz) * rate_hz))
    start_s, end_s = (t - first / rate_hz for t in alert_s)
    x = x[:, first : first + int((end_s + _RINGING / band_hz) * rate_hz)]
    y, band_rate_hz, noise = _filtered(x, rate_hz, kind, center_hz, SAMPLES_A_CYCLE, start_s)
    ahead_s = _ahead_s(threshold, band_hz)
    start, early = (max(0, int(t * band_rate_hz)) for t in (start_s, start_s - ahead_s))
    y = y[: max(int(end_s * band_rate_hz), start) + 2]
    level = threshold * _first_peak(y[min(start, len(y) - 1) :], band_rate_hz, center_hz, band_hz, noise)
    at = early + int(np.argmax(y[early:] >= level))
    back = 0.0
    if band_rate_hz >= SAMPLES_A_CYCLE * center_hz and at > early:
        back = (y[at] - level) / (y[at] - y[at - 1])
    return float(first / rate_hz + (at - back) / band_rate_hz)


def trace(
    x: Singles, rate_hz: float, kind: Kind, center_hz: float, alert_s: Span | None, threshold: float
) -> Trace:
    """The filtered and rectified signal, as the highest value in about each millisecond."""
    y, rate_hz, noise = _filtered(x, rate_hz, kind, center_hz, 16, alert_s[0] if alert_s else 0)
    step = max(1, int(rate_hz / 1000))
    y = np.pad(y, (step // 2, 0))
    y = y[: len(y) // step * step].reshape(-1, step).max(axis=1)
    rate_hz /= step
    if alert_s:
        during = y[max(0, int(alert_s[0] * rate_hz)) : int(alert_s[1] * rate_hz) + 2]
        full = _first_peak(during, rate_hz, center_hz, 2 * HALF_BAND[kind] * center_hz, noise)
    else:  # as if there were an alert 20 dB above the background
        full = max(14 * np.sqrt(np.mean(y**2)), y.max(initial=0))
    return Trace(rate_hz, y / (full or 1.0), threshold)
