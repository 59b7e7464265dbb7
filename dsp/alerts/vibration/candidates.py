"""What in a recording may be a vibration alert, and how much each is like it.

Every train of pulses is a candidate. A level or an axis unlike the sample's only counts against it, for the
gain may have been changed, and a seat has a motor on each side.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.alerts.bands import Singles, centered, decibels, decimate
from dsp.alerts.decision import DOUBTED, Aspect, Candidate, at_least, grade
from dsp.alerts.profile import Profile
from dsp.alerts.standard import SAMPLES_A_CYCLE
from dsp.alerts.types import Onset, Span
from dsp.alerts.vibration import evidence, onset, pulses
from dsp.alerts.vibration.band import Band, agreement, working_factor
from dsp.alerts.vibration.model import Motor
from dsp.alerts.vibration.pulses import Pulse
from dsp.alerts.weighing import AGAINST, EITHER, FOR, Clues, Scales

CLUES: Clues = {
    "clarity": {FOR: ["clarity_db"]},
    "spectrum": {AGAINST: ["company_db", "off_speed"], EITHER: ["speed"]},
    "rise": {FOR: ["step", "edge"], AGAINST: ["earlier", "arriving_db"]},
    "pattern": {FOR: ["cycles"], AGAINST: ["ragged", "lacking", "tail"], EITHER: ["longer"]},
    "level": {AGAINST: ["level_off_db"], EITHER: ["no_level"]},
    "axis": {FOR: ["first_axis"], AGAINST: ["off_axis"], EITHER: ["no_axis"]},
}
SCALES = Scales("shaking", CLUES, caution=1.5)

# What rules a train out or puts it in doubt, however like a motor. Each pair is (bad, good) for `grade`.
_OFF_SPEED = (pulses.FARTHEST_SPEED, 0.17)
_EDGE, _EARLIER = (0.0, 0.45), (0.8, 0.44)
_ARRIVING_DB = (-11.0, -17.0)  # company that sets in with the start, which may then be that of the dots
_FIRST_AXIS, _FIRST_AXIS_UNKNOWN = (0.7, 0.97), 0.65  # unless the first cycles lie along the sample's axis
_WITH_DOTS_LONGER = (1.3, 1.1)  # and the pulse is no longer than the sample's
_RINGS = (0.2, 0.08)  # a bump rings on, and a motor that is switched off early does not

_FOLLOWED = 0.015  # off the sample's speed by more, the standard filter follows: its ripple is steep
_PLOT_HZ = 1000  # a plot has a value for each millisecond
_FLAT = 0.9  # a sample that is less flat than this allows as much more


@dataclass(frozen=True, kw_only=True)
class Shaking(Candidate):
    train: list[Pulse]

    @property
    def main(self) -> Pulse:
        return pulses.strongest(self.train)


class Search:
    """One recording at the working rate, searched for one motor."""

    def __init__(self, x: Singles, rate_hz: float, motor: Motor) -> None:
        factor = working_factor(rate_hz, motor.hz)
        self.x, self.rate_hz, self.motor = decimate(x, factor), rate_hz / factor, motor
        self.band = Band(self.x, self.rate_hz, motor.hz)

    def candidates(self) -> list[Shaking]:
        band, found = self.band, pulses.find(self.band, self.motor)
        company = evidence.Company(self.x, self.rate_hz, self.motor)
        return [self._scored(train, found, company) for train in pulses.trains(found, band, self.motor)]

    def _scored(self, train: list[Pulse], found: list[Pulse], company: evidence.Company) -> Shaking:
        band, motor, main = self.band, self.motor, pulses.strongest(train)
        outline = evidence.outline(train, band, motor)
        company_db, arriving_db = company.decibels(train, band)
        on_s = sum(pulse.length for pulse in train) / band.rate_hz
        lacking = 1 - min(on_s / (motor.pulses * motor.pulse_s), 1)
        clues = {
            "clarity_db": evidence.clarity_db(train, found, band),
            "company_db": company_db,
            "off_speed": abs(main.hz / motor.hz - 1),
            "speed": np.log(motor.hz),
            "step": outline.step,
            "edge": outline.edge,
            "earlier": outline.earlier,
            "arriving_db": arriving_db,
            "first_axis": outline.first_axis,
            "ragged": outline.ragged - max(_FLAT - motor.flatness, 0),
            "cycles": np.log(on_s * motor.hz),
            "lacking": lacking,
            "tail": outline.tail,
            "longer": outline.longer,
            "level_off_db": abs(2 * decibels(main.amplitude / motor.level)) if motor.level else 0.0,
            "off_axis": 1 - agreement(main.shake, motor.axis),
            "no_level": motor.level is None,
            "no_axis": motor.axis is None,
        }
        limits: dict[Aspect, float] = {
            "spectrum": grade(clues["off_speed"], *_OFF_SPEED),
            "pattern": at_least(DOUBTED, grade(lacking * outline.tail, *_RINGS)),
            "rise": at_least(DOUBTED, self._start(outline, arriving_db)),
        }
        start_s, end_s = train[0].first / band.rate_hz, train[-1].last / band.rate_hz
        scores = SCALES.weigh(clues, limits)
        return Shaking(start_s=start_s, end_s=end_s, scores=scores, clues=clues, train=train)

    def _start(self, outline: evidence.Outline, arriving_db: float) -> float:
        """How surely the train starts where it seems to. Dots just before it would be taken for its start."""
        own = _FIRST_AXIS_UNKNOWN if self.motor.axis is None else grade(outline.first_axis, *_FIRST_AXIS)
        own *= grade(outline.longer, *_WITH_DOTS_LONGER)
        undotted = at_least(own, grade(arriving_db, *_ARRIVING_DB))
        return grade(outline.edge, *_EDGE) * grade(outline.earlier, *_EARLIER) * undotted

    def fit(self, candidate: Shaking) -> onset.Fit:
        head = candidate.train[0]
        return onset.fit(self.x, self.rate_hz, head.hz, onset.rise_of(head, self.band), self.motor.ramps)


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        self._motor = Motor.of(profile, len(x))
        highest_hz = max(self._motor.hz, profile.frequency_hz or 0.0)
        factor = max(1, int(rate_hz / max(SAMPLES_A_CYCLE * highest_hz, _PLOT_HZ)))
        self._x, self.rate_hz = centered(decimate(x, factor)), rate_hz / factor
        self.center_hz = self.main_hz = profile.frequency_hz or 0.0

    def level(self, hz: float) -> float | None:
        return self._motor.level

    @cached_property
    def _search(self) -> Search:
        return Search(self._x, self.rate_hz, self._motor)

    def candidates(self) -> list[Shaking]:
        return self._search.candidates()

    def onset(self, candidate: Shaking) -> Onset:
        """The filter stays on the profile's frequency, unless the motor runs far off it."""
        fit, hz = self._search.fit(candidate), candidate.main.hz
        follows = abs(hz / self._motor.hz - 1) > _FOLLOWED
        return Onset(fit.onset_s, fit.uncertainty_s, round(hz, 1) if follows else None)

    def mix(self, center_hz: float, alert_s: Span | None) -> Singles:
        """The axes as one channel: along the alert, or along the sample's axis where there is none."""
        weights = self._motor.axis
        if alert_s and len(self._x) > 1:
            band = self._search.band
            first = min(max(round(alert_s[0] * band.rate_hz), 0), band.z.shape[1] - 1)
            last = max(round(alert_s[1] * band.rate_hz), first + 1)
            weights = band.beam(band.shake(first, last), self._motor.axis, (first, last))
        return self._x if weights is None else np.asarray(weights[None].astype(np.float32) @ self._x)
