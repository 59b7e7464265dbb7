"""Learn an alert from a sample, and find it in a recording."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.profile import Profile
from dsp.alerts.types import Finding, Floats, Kind, SampleError, Signal, Span, Trace


@dataclass(frozen=True)
class Learned:
    profile: Profile
    onset_s: float
    snr_db: float
    notes: list[str]
    spectrum_hz: Floats
    spectrum_db: Floats


def _warning(signal: Signal, rate_hz: float, profile: Profile) -> Floats:
    from scipy.signal import ellip, sosfiltfilt

    x = signal.astype(np.float64) - np.median(signal[: max(1, len(signal) // 10)], axis=0)
    if profile.kind in ("audible", "haptic"):
        if profile.frequency_hz is None:
            raise SampleError("sound and vibration need a sample or a frequency")
        half = 0.05 if profile.kind == "audible" else 0.2
        band = [profile.frequency_hz * (1 - half), profile.frequency_hz * (1 + half)]
        x = sosfiltfilt(ellip(5, 3, 60, band, "bandpass", fs=rate_hz, output="sos"), x, axis=0)
    return np.asarray(np.sqrt((x**2).sum(axis=1)))


def learn(
    signal: Signal, rate_hz: float, kind: Kind, *, frequency_hz: float | None = None, rails: Span | None = None
) -> Learned:
    from scipy.signal import spectrogram

    hz, _, power = spectrogram(signal.T, rate_hz, "hann", int(rate_hz * (0.1 if kind == "audible" else 0.4)))
    rise = (power.sum(0).max(1) - 10 * np.quantile(power.sum(0), 0.2, axis=1)) * (hz > 10)
    if kind in ("audible", "haptic"):
        frequency_hz = frequency_hz or float(hz[rise.argmax()])
    profile = Profile(kind, frequency_hz)
    found = find_alert(signal, rate_hz, profile)
    if found.refined_s is None:
        raise SampleError("the sample holds no alert: record quiet, then the alert once")
    return Learned(profile, found.refined_s, 20.0, [], hz, 10 * np.log10(power.sum(0).max(1) + 1e-20))


def find_alert(
    signal: Signal,
    rate_hz: float,
    profile: Profile,
    *,
    search_s: Span | None = None,
    rails: Span | None = None,
    threshold: float = 0.5,
) -> Finding:
    if not np.isfinite(signal).all() or not np.ptp(signal, axis=0).any():
        return Finding("sensor_fault", detail="the signal is flat: check the sensor's cable")
    y = _warning(signal, rate_hz, profile)
    first, last = (max(0, int(t * rate_hz)) for t in search_s or (0, len(y) / rate_hz))
    part = y[first:last]
    if not len(part) or part.max() < 12 * np.quantile(y, 0.4):
        return Finding("none", frequency_hz=profile.frequency_hz)
    at = (first + int(np.argmax(part >= threshold * part.max()))) / rate_hz
    return Finding("detected", at, at, 0.01, frequency_hz=profile.frequency_hz)


def warning_trace(
    signal: Signal, rate_hz: float, profile: Profile, finding: Finding, *, threshold: float = 0.5
) -> Trace:
    y = _warning(np.nan_to_num(signal), rate_hz, profile)
    step = max(1, int(rate_hz // 1000))
    y = y[: len(y) // step * step].reshape(-1, step).max(axis=1)
    return Trace(rate_hz / step, y / (y.max() or 1) * (1 if finding.state == "detected" else 0.2), threshold)
