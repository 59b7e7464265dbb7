"""From a sample (quiet, then the alert) to a profile of a sound or a vibration."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as changed

from dsp.alerts import health
from dsp.alerts.bands import Singles, peaks, spectrogram
from dsp.alerts.events import Event
from dsp.alerts.profile import VERSION, Profile, Tonal
from dsp.alerts.sample import Found
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, SampleError, Span

_NOTHING_DB, _WEAKEST_DB, _WEAK_DB = 9.0, 14.0, 25.0


@dataclass(frozen=True)
class Learned:
    profile: Profile
    onset_s: float
    snr_db: float
    notes: list[str]
    spectrum_hz: Floats
    spectrum_db: Floats
    """The alert's power spectrum, with its peak at 0 dB. Empty for light and on/off signals."""


def _spectrum(
    x: Singles, rate_hz: float, start_s: float, end_s: float, length_s: float
) -> tuple[Floats, Floats, Floats]:
    """Frequencies, the alert's power spectrum, and the part of it that is not in the quiet before."""
    first, last = (
        max(0, round(t * rate_hz)) for t in (start_s - length_s / 2, min(end_s, start_s + 3) + length_s / 2)
    )
    during = spectrogram(x[:, first:last], rate_hz, length_s)
    power = during.power.mean(axis=0, dtype=np.float64) + 1e-30
    quiet = x[:, max(0, first - round(3 * rate_hz)) : first]
    before = (
        spectrogram(quiet, rate_hz, length_s).power.mean(axis=0)
        if quiet.shape[1] > length_s * rate_hz
        else 0.0
    )
    return during.hz, power, np.maximum(power - 4 * before, 0)


def _tones(hz: Floats, new: Floats, main_hz: float, lowest_hz: float) -> tuple[tuple[float, ...], float]:
    """The tones within 20 dB of the main one, and its width at half power."""
    main = int(np.argmax(new * (np.abs(hz - main_hz) <= 2 * hz[1])))
    others = [
        float(hz[top])
        for top in peaks(new * (hz >= lowest_hz), new[main] / 100, 5, 6)
        if abs(top - main) >= 5
    ]
    wide = np.count_nonzero((new >= new[main] / 2) & (np.abs(hz - main_hz) < 0.2 * main_hz + hz[1]))
    return tuple(round(tone, 1) for tone in [main_hz, *others]), float(max(wide, 1) * hz[1])


def _rhythm(level: Floats, step_s: float, event: Event) -> tuple[int, float, float]:
    """The number of pulses, the length of the first, and the longest pause."""
    part = level[max(0, round(event.start_s / step_s)) : round(event.end_s / step_s) + 1]
    edges = np.flatnonzero(np.diff(part > part.max() / 10, prepend=False, append=False)).reshape(-1, 2)
    pauses = edges[1:, 0] - edges[:-1, 1]
    return len(edges), float(edges[0, 1] * step_s), float(pauses.max(initial=0) * step_s)


def _check_clipping(part: Singles, rails: Span | None) -> list[str]:
    share = float(health.clipped(part, rails).max())
    square = len(np.unique(part[0, :4000])) <= 3 and not rails  # a buzzer's drive, written without noise
    if share > 0.05 and not square:
        raise SampleError("the sample is clipped: lower the sensor's gain and record it again")
    return ["The sample clips briefly: lower the sensor's gain."] if share > 0 and not square else []


def measure(
    found: Found, event: Event, level: Floats, quiet: Singles, length_s: float, lowest_hz: float
) -> tuple[Tonal, Floats, Floats]:
    """What sound and vibration have in common, and the alert's spectrum."""
    hz, power, new = _spectrum(found.x, found.rate_hz, event.start_s, event.end_s, length_s)
    calmest = (
        quiet[int(np.argmin(quiet.std(axis=1)))] if quiet.shape[1] > 8 else np.zeros(1, dtype=np.float32)
    )
    during = slice(round(event.start_s / found.step_s), round(event.end_s / found.step_s))
    tones_hz, bandwidth_hz = _tones(hz, new, found.event.frequency_hz, lowest_hz)
    count, first_s, pause_s = _rhythm(level, found.step_s, event)
    tonal = Tonal(
        tones_hz=tones_hz,
        bandwidth_hz=bandwidth_hz,
        pulses=count,
        first_pulse_s=first_s,
        longest_pause_s=pause_s,
        duration_s=event.end_s - event.start_s,
        level=float(np.sqrt(found.level[during].max())),
        background=float(calmest.std()),
        background_white=health.is_white(calmest),
    )
    shown = hz >= 0.8 * lowest_hz  # the road's rumble would dwarf the alert
    return tonal, hz[shown], 10 * np.log10(power[shown] / power[shown].max())


def quiet_before(x: Singles, rate_hz: float, start_s: float) -> Singles:
    first = max(0, round(start_s * rate_hz))
    return x[:, : max(0, first - round(0.1 * rate_hz))][:, : max(first // 2, round(0.1 * rate_hz))]


def learn(
    teach: Callable[[Singles, float, float | None], Learned | None],
    x: Singles,
    rate_hz: float,
    given_hz: float | None,
    rails: Span | None,
) -> Learned:
    """What a kind learns from a sample, unless the sample is unfit. A given frequency stays the center."""
    if not np.ptp(x, axis=1).any():
        raise SampleError(f"the sample is flat: {health.CABLE}")
    learned = teach(x, rate_hz, given_hz)
    if learned is None or learned.snr_db < _NOTHING_DB:
        raise SampleError("the sample holds no alert: record a second of quiet, then the alert once")
    profile, snr_db = learned.profile, learned.snr_db
    assert profile.tonal and profile.frequency_hz
    first = round(learned.onset_s * rate_hz)
    notes = _check_clipping(x[:, first : first + 1 + round(profile.tonal.duration_s * rate_hz)], rails)
    if snr_db < _WEAKEST_DB:
        raise SampleError(
            f"the sample's alert is too weak ({snr_db:.0f} dB above its background): "
            "move the sensor closer, or record it parked"
        )
    if snr_db < _WEAK_DB:
        notes.append(
            f"The alert is only {snr_db:.0f} dB above the background: a parked sample gives finer onsets."
        )
    notes += learned.notes
    if given_hz and abs(profile.frequency_hz / given_hz - 1) > HALF_BAND[profile.kind]:
        notes.append(
            f"The sample begins at {profile.frequency_hz:.0f} Hz, outside the band about {given_hz:g} Hz."
        )
    profile = changed(profile, frequency_hz=given_hz or profile.frequency_hz, version=VERSION)
    return replace(learned, profile=profile, notes=notes)
