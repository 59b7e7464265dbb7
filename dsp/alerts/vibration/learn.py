"""Learn a vibration from a sample."""

from dataclasses import replace

import numpy as np
from msgspec.structs import replace as changed

from dsp.alerts import sample
from dsp.alerts.bands import Singles, cut, decimate, spectrogram, tone_spectrum
from dsp.alerts.learning import Learned, measure, quiet_before
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sample import Found
from dsp.alerts.types import Floats
from dsp.alerts.vibration import onset, presence

MOTORS_HZ = (10.0, 400.0)


def _find_vibration(x: Singles, rate_hz: float, given_hz: float | None) -> Found | None:
    factor = presence.working_factor(rate_hz, max(MOTORS_HZ[1] / 2, given_hz or 0))
    slow = decimate(x, factor)
    spec = spectrogram(slow, rate_hz / factor, 0.25)
    found = []
    for hz in sample.candidates(
        spec, (MOTORS_HZ[0], min(MOTORS_HZ[1], 0.47 * rate_hz / factor)), 2, given_hz
    ):
        if hz != given_hz:  # a bin of the spectrogram is wider than a slow motor's band
            at = int(np.argmax(spec.power[:, round(hz / spec.bin_hz)])) * spec.hop_s * rate_hz / factor
            part = cut(slow, round(at - 0.15 * rate_hz / factor), round(at + 0.15 * rate_hz / factor))
            fine_hz, power = tone_spectrum(part - part.mean(axis=1, keepdims=True), rate_hz / factor, 0.1)
            hz = float(fine_hz[np.argmax(power * (np.abs(fine_hz - hz) <= spec.bin_hz))])
        own = presence.working_factor(rate_hz, hz)
        y, own_hz = decimate(x, own), rate_hz / own
        level = presence.band_levels(y, own_hz, hz).sum(axis=0)
        events = presence.events(y, own_hz, hz, None)
        if not events and (event := sample.loudest(level, 1 / own_hz, hz, presence.GAP_S)):
            part = cut(y, round(event.start_s * own_hz), round(event.first_end_s * own_hz))
            fine_hz, power = tone_spectrum(part - part.mean(axis=1, keepdims=True), own_hz, 0.1)
            pitch_hz = float(fine_hz[np.argmax(power * (np.abs(fine_hz / hz - 1) < 0.5))])
            if abs(pitch_hz / hz - 1) < 0.06:  # or else this band only hears the skirt of another
                events = [replace(event, spare_db=event.spare_db - 8, frequency_hz=pitch_hz)]
        found += [Found(y, own_hz, event, level, 1 / own_hz) for event in events]
    return sample.earliest(sample.strongest(found, given_hz), found) if found else None


def _learn_vibration(found: Found, quiet: Singles) -> tuple[float, Tonal, Floats, Floats]:
    event, rate_hz = found.event, found.rate_hz
    tonal, *spectrum = measure(found, event, found.level, quiet, 0.5, MOTORS_HZ[0])
    # Added quiet repeats itself, and would pass for noise that can be predicted.
    skip = (
        round(found.added_s * rate_hz)
        if found.x[:, : round(rate_hz / 2)].std(axis=1).max() > 1e-3 * tonal.level
        else 0
    )
    skip = min(skip, max(0, round((event.start_s - 0.03) * rate_hz)))
    skip_s = skip / rate_hz
    own = replace(event, start_s=event.start_s - skip_s, first_end_s=event.first_end_s - skip_s)
    fit = onset.fit(found.x[:, skip:], rate_hz, own, presence.window_s(event.frequency_hz), None)
    pulse = slice(round(event.start_s * rate_hz), round(event.first_end_s * rate_hz))
    axis = presence.axis_of(found.x[:, pulse][:, : round(0.5 * rate_hz)], rate_hz, event.frequency_hz)
    tonal = changed(
        tonal,
        axis=tuple(round(float(part), 3) for part in axis),
        flatness=presence.flatness(found.level[pulse]),
        ramps=np.minimum(np.round(-10 * fit.ramp_weights), 255).astype(np.uint8).tobytes(),
        uncertainty_s=fit.uncertainty_s,
    )
    return skip_s + fit.onset_s, tonal, spectrum[0], spectrum[1]


def learn(x: Singles, rate_hz: float, given_hz: float | None) -> Learned | None:
    """The alert in a sample, if it holds one. `learning.learn` refuses a weak or clipped one."""
    found = sample.find(x, rate_hz, "haptic", given_hz, _find_vibration)
    if found is None:
        return None
    onset_s, tonal, hz, db = _learn_vibration(
        found, quiet_before(x, rate_hz, found.event.start_s - found.added_s)
    )
    profile = Profile("haptic", round(found.event.frequency_hz, 1), tonal)
    return Learned(profile, max(0.0, onset_s - found.added_s), found.snr_db, [], hz, db)
