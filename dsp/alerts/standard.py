"""The procedure's own method for sound and vibration.

An elliptic band-pass of order 5 (3 dB ripple, 60 dB stop band) runs forward and backward about the
centre frequency. The onset is where its rectified output first reaches a share of the alert's own peak.
Only the stretch that can ring into the alert is filtered, which gives the same answer sooner.
"""

from functools import lru_cache

import numpy as np

from dsp.alerts.bands import Singles, decimate
from dsp.alerts.types import Floats, Kind, Span, Trace

HALF_BAND = {"audible": 0.05, "haptic": 0.2}
_RINGING = 60  # reciprocal bandwidths in which the slowest pole dies to a quarter of a per cent
_SAMPLES_A_CYCLE = 48  # keeps a rectified crest within 0.2 % of its height at the full rate


@lru_cache(maxsize=32)
def _sections(rate_hz: float, centre_hz: float, half_band: float) -> Floats:
    from scipy.signal import ellip

    band = [centre_hz * (1 - half_band), min(centre_hz * (1 + half_band), 0.495 * rate_hz)]
    return np.asarray(ellip(5, 3, 60, band, "bandpass", fs=rate_hz, output="sos"))


def _filtered(x: Singles, rate_hz: float, kind: Kind, centre_hz: float, cycle: int) -> tuple[Floats, float]:
    from scipy.signal import sosfiltfilt

    factor = max(1, int(rate_hz / (cycle * centre_hz)))
    x = decimate(x, factor)
    sections = _sections(rate_hz / factor, centre_hz, HALF_BAND[kind])
    return sosfiltfilt(sections, x, padlen=min(33, x.shape[1] - 1)), rate_hz / factor


def _along_alert(x: Singles, rate_hz: float, kind: Kind, centre_hz: float, alert_s: Span) -> Singles:
    """One channel: the loudest microphone, or the direction in which the vibration is strongest."""
    if len(x) == 1:
        return x
    first = max(0, int(alert_s[0] * rate_hz))
    part = x[:, first : first + int(np.clip(alert_s[1] - alert_s[0], 0.1, 1.0) * rate_hz)]
    band, _ = _filtered(part, rate_hz, kind, centre_hz, 8)
    if kind == "audible":
        return x[[int(np.argmax(band.var(axis=1)))]]
    return np.asarray(np.linalg.eigh(band @ band.T)[1][:, -1:].T.astype(np.float32) @ x)


def onset_s(
    x: Singles, rate_hz: float, kind: Kind, centre_hz: float, alert_s: Span, threshold: float
) -> float:
    """The standard onset of the alert that fills alert_s."""
    band_hz = 2 * HALF_BAND[kind] * centre_hz
    first = max(0, int((alert_s[0] - _RINGING / band_hz) * rate_hz))
    start_s, end_s = (t - first / rate_hz for t in alert_s)
    x = x[:, first : first + int((end_s + _RINGING / band_hz) * rate_hz)]
    x = _along_alert(x, rate_hz, kind, centre_hz, (start_s, end_s))
    band, band_rate_hz = _filtered(x, rate_hz, kind, centre_hz, _SAMPLES_A_CYCLE)
    # The filter's ringing ahead of an alert stays under 0.3 of the peak. Above that, a crossing
    # long before the alert is some other noise.
    ahead_s = (1 if threshold > 0.3 else 12) / band_hz
    start, early = (max(0, int(t * band_rate_hz)) for t in (start_s, start_s - ahead_s))
    y = np.abs(band[0, : max(int(end_s * band_rate_hz), start) + 2])
    level = threshold * y[min(start, len(y) - 1) :].max()
    at = early + int(np.argmax(y[early:] >= level))
    back = 0.0
    if band_rate_hz < rate_hz and at > early:
        back = (y[at] - level) / (y[at] - y[at - 1])
    return float(first / rate_hz + (at - back) / band_rate_hz)


def trace(
    x: Singles, rate_hz: float, kind: Kind, centre_hz: float, alert_s: Span | None, threshold: float
) -> Trace:
    """The filtered and rectified signal, as the highest value in about each millisecond."""
    if alert_s:
        x = _along_alert(x, rate_hz, kind, centre_hz, alert_s)
    band, rate_hz = _filtered(x, rate_hz, kind, centre_hz, 16)
    step = max(1, int(rate_hz / 1000))
    y = np.pad(np.abs(band).max(axis=0), (step // 2, 0))
    y = y[: len(y) // step * step].reshape(-1, step).max(axis=1)
    rate_hz /= step
    if alert_s:
        full = y[max(0, int(alert_s[0] * rate_hz)) : int(alert_s[1] * rate_hz) + 2].max(initial=0)
    else:  # as if there were an alert 20 dB above the background
        full = max(14 * np.sqrt(np.mean(y**2)), y.max(initial=0))
    return Trace(rate_hz, y / (full or 1.0), threshold)
