"""What is known of a motor before a recording is searched."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.profile import Profile
from dsp.alerts.types import Floats

FORMS = ("linear", "cosine", "exponential", "spin-up")
RAMP_LENGTHS = 19
RAMPS = tuple((form, 0.004 * 2 ** (step / 3)) for form in FORMS for step in range(RAMP_LENGTHS))
"""Form and duration. Profiles hold a weight for each, so the list is part of their format."""
GAP_S = 0.6
"""Without a sample, pulses this close together are one alert."""
_USUAL_PULSE_S = 0.5


@dataclass(frozen=True)
class Motor:
    """A profile's fields as the search uses them. Without a sample, only the frequency is known."""

    hz: float
    level: float | None = None
    axis: Floats | None = None
    pulse_s: float = _USUAL_PULSE_S
    pulses: int = 1
    gap_s: float = GAP_S
    """The longest pause within one alert."""
    flatness: float = 1.0
    overtones_hz: tuple[float, ...] = ()
    ramps: Floats | None = None
    """The log weight of each of RAMPS."""

    @property
    def rise_s(self) -> float:
        return 0.0 if self.ramps is None else RAMPS[int(np.argmax(self.ramps))][1]

    @classmethod
    def of(cls, profile: Profile, axes: int) -> "Motor":
        tonal = profile.tonal
        if tonal is None:
            return cls(profile.frequency_hz or 0.0)
        axis = np.array(tonal.axis)
        return cls(
            hz=tonal.tones_hz[0],
            level=tonal.level or None,
            axis=axis / np.linalg.norm(axis) if len(axis) == axes > 1 and axis.any() else None,
            pulse_s=max(tonal.first_pulse_s, 2 / tonal.tones_hz[0]),
            pulses=tonal.pulses,
            gap_s=0.15 + 1.3 * tonal.longest_pause_s,
            flatness=tonal.flatness,
            overtones_hz=tonal.tones_hz[1:],
            ramps=np.frombuffer(tonal.ramps, np.uint8) / -10 if len(tonal.ramps) == len(RAMPS) else None,
        )
