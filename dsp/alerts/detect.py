"""Learn an alert from a sample, and find it in a recording: the way in to every kind.

A signal is (samples, channels) in any unit, and times are seconds from its first sample.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.alerts import learning, light, standard, tonal
from dsp.alerts.bands import Singles
from dsp.alerts.learning import Learned
from dsp.alerts.profile import VERSION, Profile
from dsp.alerts.sound import candidates as sound_candidates
from dsp.alerts.sound import learn as sound_learn
from dsp.alerts.types import Finding, Kind, SampleError, Signal, Span, Trace
from dsp.alerts.vibration import candidates as vibration_candidates
from dsp.alerts.vibration import learn as vibration_learn

__all__ = ["Learned", "find_alert", "learn", "warning_trace"]

_SHORTEST_S = 0.2
_LARGEST = 1e12  # far above 32-bit PCM, and its square still fits a float32
_SLOWEST_HZ = {"audible": 1000.0, "haptic": 50.0, "visual": 26.0, "discrete": 26.0}
_LOWEST_HZ = {"audible": 40.0, "haptic": 5.0}
_TEACHERS = {"audible": sound_learn.learn, "haptic": vibration_learn.learn}
_LISTENERS: dict[Kind, tonal.Listen] = {
    "audible": sound_candidates.Listener,
    "haptic": vibration_candidates.Listener,
}


def _channels(signal: Signal) -> tuple[Singles, NDArray[np.intp]]:
    """Channels first, with any sample that is no number replaced by the mean, and the places of those."""
    with np.errstate(over="ignore", invalid="ignore"):
        x = np.array(signal.T, dtype=np.float32, order="C")
        if x.size == 0 or np.maximum(-x.min(), x.max()) < _LARGEST:
            return x, np.zeros(0, dtype=np.intp)
        bad = ~(np.abs(x) < _LARGEST)
    for row, missing in zip(x, bad, strict=True):
        row[missing] = 0.0 if missing.all() else row[~missing].mean()
    return x, np.flatnonzero(bad.any(axis=0))


def _check_rate(kind: Kind, rate_hz: float) -> None:
    if rate_hz < _SLOWEST_HZ[kind]:
        raise SampleError(f"{rate_hz:g} samples a second is too slow for this kind of alert: check the kind")


def _check_frequency(kind: Kind, frequency_hz: float, rate_hz: float) -> None:
    if not frequency_hz >= _LOWEST_HZ[kind]:
        raise SampleError(
            f"{frequency_hz:g} Hz is too low for this kind of alert: check the frequency and the kind"
        )
    if frequency_hz > 0.47 * rate_hz:
        raise SampleError(
            f"an alert at {frequency_hz:g} Hz cannot be seen at {rate_hz:g} samples a second: "
            f"check the frequency, or record at {2.5 * frequency_hz:.0f} or more"
        )


def _center_hz(profile: Profile, rate_hz: float) -> float:
    if profile.frequency_hz is None:
        raise SampleError("sound and vibration need a sample or a frequency: give one")
    for frequency_hz in (profile.frequency_hz, *(profile.tonal.tones_hz[:1] if profile.tonal else ())):
        _check_frequency(profile.kind, frequency_hz, rate_hz)
    _check_rate(profile.kind, rate_hz)
    return profile.frequency_hz


def learn(
    signal: Signal,
    rate_hz: float,
    kind: Kind,
    *,
    frequency_hz: float | None = None,
    rails: Span | None = None,
) -> Learned:
    """Build a profile from quiet and then the alert. A given frequency stays the filter's center."""
    if frequency_hz is not None and kind in _LOWEST_HZ:
        _check_frequency(kind, frequency_hz, rate_hz)
    _check_rate(kind, rate_hz)
    if kind in ("visual", "discrete"):
        model, onset_s, snr_db, notes = light.learn(signal, rate_hz, discrete=kind == "discrete", rails=rails)
        return Learned(
            Profile(kind, light=model, version=VERSION), onset_s, snr_db, notes, np.zeros(0), np.zeros(0)
        )
    if len(signal) < 0.1 * rate_hz:
        raise SampleError("the sample is too short: record a second of quiet, then the alert once")
    x, missing = _channels(signal)
    if len(missing):
        raise SampleError("the sample has values that are not numbers: record it again")
    return learning.learn(_TEACHERS[kind], x, rate_hz, frequency_hz, rails)


def find_alert(
    signal: Signal,
    rate_hz: float,
    profile: Profile,
    *,
    search_s: Span | None = None,
    rails: Span | None = None,
    threshold: float = 0.5,
) -> Finding:
    """The first alert that starts within search_s, or one that is still going as it opens."""
    if profile.kind in ("visual", "discrete"):
        _check_rate(profile.kind, rate_hz)
        discrete = profile.kind == "discrete"
        return light.find(
            signal,
            rate_hz,
            profile.light,
            discrete=discrete,
            search_s=search_s,
            rails=rails,
            threshold=threshold,
        )
    center_hz = _center_hz(profile, rate_hz)
    length_s = len(signal) / rate_hz
    start_s, end_s = (min(max(t, 0.0), length_s) for t in search_s or (0.0, length_s))
    if length_s < _SHORTEST_S or end_s <= start_s:
        return Finding(
            "sensor_fault", detail="too little was recorded to look for an alert", frequency_hz=center_hz
        )
    x, missing = _channels(signal)
    found = tonal.find(_LISTENERS[profile.kind], x, rate_hz, profile, (start_s, end_s), rails, threshold)
    until_s = end_s if found.refined_s is None else found.refined_s + 0.3
    if np.any((missing >= (min(start_s, until_s) - 0.3) * rate_hz) & (missing <= until_s * rate_hz)):
        detail = "the signal has values that are not numbers: check the logger"
        return Finding("sensor_fault", detail=detail, frequency_hz=center_hz)
    return found


def warning_trace(
    signal: Signal, rate_hz: float, profile: Profile, finding: Finding, *, threshold: float = 0.5
) -> Trace:
    """The standard method's warning signal, for plots."""
    if profile.kind in ("visual", "discrete"):
        return light.trace(
            signal, rate_hz, profile.light, finding, discrete=profile.kind == "discrete", threshold=threshold
        )
    center_hz = finding.frequency_hz or _center_hz(profile, rate_hz)
    if len(signal) < _SHORTEST_S * rate_hz:
        return Trace(rate_hz, np.zeros(len(signal)), None)
    x, _ = _channels(signal)
    alert_s = None
    if finding.refined_s is not None:
        alert_s = (finding.refined_s, finding.end_s or finding.refined_s + 1.0)
    listener = _LISTENERS[profile.kind](x, rate_hz, profile)
    mixed = listener.mix(center_hz, alert_s)
    return standard.trace(mixed, listener.rate_hz, profile.kind, center_hz, alert_s, threshold)
