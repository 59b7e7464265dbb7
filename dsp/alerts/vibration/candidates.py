"""What in a recording may be a vibration alert, and how much each is like it.

Every train of pulses is a candidate. A level or an axis unlike the sample's costs little by itself, for the
gain may have been changed, and a seat has a motor on each side. But such a stranger has to be a better
motor in every other way: it must stand clearer, and each of its flaws counts up to 2.8 times.

The limits were fitted to the benchmark's development split, and rounded. Each pair is (bad, good).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsp.alerts.bands import Singles, decibels, decimate
from dsp.alerts.decision import SURE, Aspect, Candidate, grade
from dsp.alerts.profile import Profile
from dsp.alerts.types import Onset, Span
from dsp.alerts.vibration import evidence, onset, pulses
from dsp.alerts.vibration.band import Band, agreement, working_factor
from dsp.alerts.vibration.model import Motor
from dsp.alerts.vibration.pulses import Pulse

_LEVEL_DB, _LEVEL_LEAST = (8.0, 3.0), 0.9  # off the sample's level; and the lowest score for that
_AXIS, _AXIS_LEAST = (0.65, 0.92), 0.8  # the share of power along the sample's axis: 36 and 16 degrees off
_CLARITY_DB = (1.5, 18.5)
_COMPANY_DB, _COMPANY_LEAST = (1.5, -15.5), 0.56  # dots may have come on top of a familiar alert
_SPEED, _SPEED_LIMIT = (0.6, 0.04), (pulses.FARTHEST_SPEED, 0.17)  # off the sample's speed
_STEP = (0.15, 0.7)
_EDGE, _EARLIER, _START_LEAST = (0.0, 0.45), (0.8, 0.44), 0.52  # an unsure start is no reason to say "none"
_ARRIVING_DB = (-11.0, -17.0)  # company that sets in with the start, which may then be that of the dots
_FIRST_AXIS, _FIRST_AXIS_UNKNOWN = (0.7, 0.97), 0.4  # unless the first cycles lie along the sample's axis
_WITH_DOTS_LONGER = (1.3, 1.1)  # and the pulse is no longer than the sample's
_RAGGED, _FLAT = (0.8, 0.04), 0.9  # a sample that is less flat than this allows as much more
_LENGTH, _CYCLES = (0.27, 0.75), (4.0, 13.0)  # a whole alert, as a share of the sample or else in cycles
_OVERLONG, _OVERLONG_LEAST = (1.7, 1.2), 0.85  # some alerts last until the vehicle is back in its lane
_TAIL, _CUT_SHORT, _CUT_CYCLES = (0.42, 0.07), 0.86, (0.0, 5.5)  # a motor that is switched off does not ring
_STRANGER_POWER, _STRANGER_CLARITY_DB = 1.8, 5.5
_FAMILIAR_UNSAMPLED, _FAMILIAR_ONE_AXIS = 0.52, 0.7
_AS_GOOD, _RIVAL_COSINE = 0.92, 0.9
_RIVAL, _RIVAL_SURE = 0.4, 0.7  # the share of its score that a rival keeps: a sure one stays likely


@dataclass(frozen=True, kw_only=True)
class Shaking(Candidate):
    train: list[Pulse]

    @property
    def main(self) -> Pulse:
        return pulses.strongest(self.train)


def _at_least(least: float, score: float) -> float:
    return least + (1 - least) * score


class Search:
    """One recording at the working rate, searched for one motor."""

    def __init__(self, x: Singles, rate_hz: float, motor: Motor) -> None:
        factor = working_factor(rate_hz, motor.hz)
        self.x, self.rate_hz, self.motor = decimate(x, factor), rate_hz / factor, motor
        self.band = Band(self.x, self.rate_hz, motor.hz)

    def candidates(self) -> list[Shaking]:
        band, found = self.band, pulses.find(self.band, self.motor)
        company = evidence.Company(self.x, self.rate_hz, self.motor)
        every = [
            Shaking(
                start_s=train[0].first / band.rate_hz,
                end_s=train[-1].last / band.rate_hz,
                scores=self._scores(train, found, company),
                train=train,
            )
            for train in pulses.trains(found, band, self.motor)
        ]
        best = max(every, key=lambda one: one.score, default=None)
        return [self._beside(best, one) for one in every] if best and best.score >= SURE else every

    def _beside(self, best: Shaking, one: Shaking) -> Shaking:
        """A vehicle has one alert, so beside a sure one a poorer candidate that shakes otherwise loses."""
        if one.score > _AS_GOOD * best.score or one.main.shakes_like(best.main, self.band, _RIVAL_COSINE):
            return one
        kept = _RIVAL_SURE if one.score >= SURE else _RIVAL
        return replace(one, scores={**one.scores, "spectrum": kept * one.scores["spectrum"]})

    def _scores(
        self, train: list[Pulse], found: list[Pulse], company: evidence.Company
    ) -> dict[Aspect, float]:
        band, motor, main = self.band, self.motor, pulses.strongest(train)
        level, axis, familiar = 1.0, 1.0, _FAMILIAR_UNSAMPLED
        if motor.level:
            level = grade(abs(decibels((main.amplitude / motor.level) ** 2)), *_LEVEL_DB)
            axis = grade(agreement(main.shake, motor.axis), *_AXIS)
            familiar = _FAMILIAR_ONE_AXIS * level if motor.axis is None else (level + axis) / 2
        strange, outline = 1 - familiar, evidence.outline(train, band, motor)
        power, off_speed = 1 + _STRANGER_POWER * strange, abs(main.hz / motor.hz - 1)
        clarity = grade(
            evidence.clarity_db(train, found, band) - _STRANGER_CLARITY_DB * strange, *_CLARITY_DB
        )
        company_db, arriving_db = company.decibels(train, band)
        alone = grade(company_db, *_COMPANY_DB)
        speed = grade(off_speed, *_SPEED) * grade(off_speed, *_SPEED_LIMIT)
        start = self._start(outline, arriving_db)
        return {
            "clarity": clarity**power,
            "level": _at_least(_LEVEL_LEAST, level),
            "axis": _at_least(_AXIS_LEAST, axis),
            "spectrum": _at_least(_COMPANY_LEAST * familiar**2, alone) ** power * speed,
            "rise": grade(outline.step, *_STEP) ** power * _at_least(_START_LEAST, start),
            "pattern": self._pattern(train, outline) ** power,
        }

    def _start(self, outline: evidence.Outline, arriving_db: float) -> float:
        """How surely the train starts where it seems to. Dots just before it would be taken for its start."""
        own = _FIRST_AXIS_UNKNOWN if self.motor.axis is None else grade(outline.first_axis, *_FIRST_AXIS)
        own *= grade(outline.longer, *_WITH_DOTS_LONGER)
        undotted = _at_least(own, grade(arriving_db, *_ARRIVING_DB))
        return grade(outline.edge, *_EDGE) * grade(outline.earlier, *_EARLIER) * undotted

    def _pattern(self, train: list[Pulse], outline: evidence.Outline) -> float:
        """An alert holds its size as well as its sample, and either runs its course or is switched off."""
        motor, on_s = self.motor, sum(pulse.length for pulse in train) / self.band.rate_hz
        steady = grade(outline.ragged - max(_FLAT - motor.flatness, 0), *_RAGGED)
        steady *= _at_least(_OVERLONG_LEAST, grade(outline.longer, *_OVERLONG))
        if motor.level:
            whole, cut = grade(on_s / (motor.pulses * motor.pulse_s), *_LENGTH), _CUT_SHORT
        else:
            whole, cut = grade(on_s * motor.hz, *_CYCLES), grade(on_s * motor.hz, *_CUT_CYCLES)
        return steady * _at_least(whole, cut * grade(outline.tail, *_TAIL))

    def fit(self, candidate: Shaking) -> onset.Fit:
        head = candidate.train[0]
        return onset.fit(self.x, self.rate_hz, head.hz, onset.rise_of(head, self.band), self.motor.ramps)


class Listener:
    def __init__(self, x: Singles, rate_hz: float, profile: Profile) -> None:
        self._x, self._rate_hz, self._motor = x, rate_hz, Motor.of(profile, len(x))
        self.center_hz, self.level = profile.frequency_hz or 0.0, self._motor.level

    @cached_property
    def _search(self) -> Search:
        return Search(self._x, self._rate_hz, self._motor)

    def candidates(self) -> list[Shaking]:
        return self._search.candidates()

    def onset(self, candidate: Shaking) -> Onset:
        """The filter stays on the profile's frequency, unless the motor runs far off it."""
        fit, hz = self._search.fit(candidate), candidate.main.hz
        follows = abs(hz / self._motor.hz - 1) > _SPEED[1]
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
