"""What learning a sound and learning a vibration share: refusing a sample that is unfit, and advice."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as changed

from dsp.alerts import health
from dsp.alerts.bands import Singles
from dsp.alerts.profile import VERSION, Profile
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, SampleError, Span

_NOTHING_DB, WEAKEST_DB, WEAK_DB = 10.0, 14.0, 25.0
"""Over the background: what noise does alone, too little to learn from, and too little for fine onsets."""


@dataclass(frozen=True)
class Learned:
    profile: Profile
    onset_s: float
    snr_db: float
    notes: list[str]
    spectrum_hz: Floats
    spectrum_db: Floats
    """The alert's power spectrum, with its peak at 0 dB. Empty for light and on/off signals."""


def _check_clipping(part: Singles, rails: Span | None) -> list[str]:
    share = float(health.clipped(part, rails).max())
    square = len(np.unique(part[0, :4000])) <= 3 and not rails  # a buzzer's drive, written without noise
    if share > health.CLIPPED_SHARE and not square:
        raise SampleError("the sample is clipped: lower the sensor's gain and record it again")
    return ["The sample clips briefly: lower the sensor's gain."] if share > 0 and not square else []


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
    if snr_db < WEAKEST_DB:
        raise SampleError(
            f"the sample's alert is too weak ({snr_db:.0f} dB above its background): "
            "move the sensor closer, or record it parked"
        )
    if snr_db < WEAK_DB:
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
