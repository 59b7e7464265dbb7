"""What in a recording may be a vibration alert."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.alerts import standard
from dsp.alerts.bands import Singles, decimate
from dsp.alerts.events import Event, Heard, heard
from dsp.alerts.profile import Profile
from dsp.alerts.types import Onset, Span
from dsp.alerts.vibration import onset, presence


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        tonal, centre_hz = profile.tonal, profile.frequency_hz or 0.0
        self._given = x, rate_hz
        self.center_hz, self.level = centre_hz, tonal.level if tonal else None
        self._hz, self._tonal = tonal.tones_hz[0] if tonal else centre_hz, tonal
        factor = presence.working_factor(rate_hz, self._hz)
        self._x, self._rate_hz = decimate(x, factor), rate_hz / factor
        known = (
            presence.Expected(
                tonal.pulses,
                tonal.first_pulse_s,
                0.15 + 1.3 * tonal.longest_pause_s,
                tonal.flatness,
                tonal.axis,
            )
            if tonal
            else None
        )
        self._known = known

    def events(self) -> Iterator[list[Event]]:
        """What may be the alert, by ever looser standards."""
        yield presence.events(self._x, self._rate_hz, self._hz, self._known)
        if self._known:
            tones = presence.events(self._x, self._rate_hz, self._hz, None)
            yield [replace(e, spare_db=-1, doubt="it is unlike the sample") for e in tones if e.spare_db > 0]

    def candidates(self) -> list[Heard]:
        return heard(self.events())

    def onset(self, candidate: Heard) -> Onset:
        return Onset(*self._refined(candidate.event))

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        x, rate_hz = self._given
        return standard.along_alert(x, rate_hz, "haptic", center_hz, alert_s) if alert_s else x

    def _refined(self, event: Event) -> tuple[float, float]:
        weights = None
        if self._tonal and len(self._tonal.ramps) == len(onset.RAMPS):
            weights = np.frombuffer(self._tonal.ramps, np.uint8) / -10
        fit = onset.fit(self._x, self._rate_hz, event, presence.window_s(self._hz), weights)
        return fit.onset_s, fit.uncertainty_s
