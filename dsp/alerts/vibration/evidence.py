"""What can be measured about a train of pulses, to tell a motor from the road."""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import TINY, Singles, decibels, floor_of, spectrogram
from dsp.alerts.vibration.band import STEADY_CYCLES, Band, agreement, running_mean
from dsp.alerts.vibration.model import Motor
from dsp.alerts.vibration.pulses import Pulse

_MEASURED_PULSES = 4
_RAMP_S, _SPAN, _BRIEF = 0.025, (0.07, 3), (0.04, 1.5)  # left out at an edge; means, in seconds and cycles
_OTHER_START_S = (0.07, 0.6)  # a start this far from the best one would be a wrong onset
_ROAD_NEAR_S = 2.5  # the road changes, so what lies this far from a pulse counts 1/e as much
_FRAME_S, _FRAME_CYCLES = 0.24, 4.5  # parts the lines of dots, which lie 12 to 25 Hz apart
_SETS_IN = 2.0  # times what was there just before
_NO_COMPANY = 1e-3  # of its power
_BODY_HZ = 8.0  # slower than this is the car's body swaying
_OVERTONES = {2: 0.3, 3: 0.1}
"""The power that a motor's harmonics may have, as a share of its own. A sample's tones may have half."""
_CLEANEST, _REST = 0.2, 0.03  # the share of an alert that has to be free of dots; and the rest's weight


@dataclass(frozen=True)
class Outline:
    """The shape of a train's first pulse. Sizes are shares of its own."""

    step: float
    """How much the shaking grows across its start."""
    edge: float
    """How much better its start fits than any more than 70 ms away: 1 when clean, 0 when no better."""
    earlier: float
    """The most that shook in the same way where an earlier pulse would have been: all, if that is unseen."""
    first_axis: float
    """How well its first cycles agree with the learned axis."""
    longer: float
    """The mean length of the train's pulses over the sample's; 1 without a sample."""
    ragged: float
    """How far it strays from a steady size."""
    tail: float
    """What goes on ringing after the train's end."""


def outline(train: list[Pulse], band: Band, motor: Motor) -> Outline:
    head, last = train[0], train[-1]
    arrow, along = head.arrow / head.size, head.along / head.size
    skip, span, brief = (
        band.points(max(_RAMP_S, motor.rise_s / 3), 0.5),
        band.points(*_SPAN),
        band.points(*_BRIEF),
    )
    quiet, body = arrow[: max(0, head.first - skip)], slice(head.first + skip, head.last - skip)
    begun = arrow[body][:span] if head.length > 2 * skip else arrow[head.first : head.last]
    sizes = running_mean(arrow[body], brief)[:-brief]
    pause = quiet[-band.points(motor.gap_s + min(motor.pulse_s, 0.4)) :]
    # fits[i] is the evidence for a pulse that starts i + 1 points before this one's end.
    fits = np.cumsum(along[max(0, head.first - band.points(_OTHER_START_S[1])) : head.last][::-1] - 0.5)
    apart = band.points(max(_OTHER_START_S[0], motor.rise_s / 2))
    rival = fits[np.abs(np.arange(len(fits)) + 1 - head.length) > apart].max(initial=0)
    expected = max(motor.pulses, len(train)) * motor.pulse_s * band.rate_hz
    earlier = np.abs(running_mean(pause, min(head.length, band.points(0.2, 3))))
    return Outline(
        step=abs(begun.mean()) - (abs(quiet[-span:].mean()) if len(quiet) else 0.0),
        edge=2 * (fits[head.length - 1] - rival) / min(apart, head.length),
        earlier=earlier.max(initial=0 if len(quiet) else 1),
        first_axis=agreement(band.shake(head.first, head.first + span), motor.axis),
        longer=sum(pulse.length for pulse in train) / expected if motor.level else 1.0,
        ragged=float(np.abs(sizes).std()) if len(sizes) else 0.0,
        tail=abs(last.along[last.last + skip :][:brief].sum()) / brief / last.size,
    )


def clarity_db(train: list[Pulse], found: list[Pulse], band: Band) -> float:
    """How far a train stands above what the road gives in the same direction, at the same speed, as long.

    The road is a mean and not a quiet quantile, since an alert has to stand above its bumps too. Other
    pulses of the same motor are left out of it.
    """
    total, skirt = 0.0, band.points(0.04, 1)
    for pulse in train[:_MEASURED_PULSES]:
        length = min(pulse.length, band.points(0, STEADY_CYCLES))
        power = np.abs(running_mean(pulse.arrow, length)[: len(pulse.arrow) - length + 1] / pulse.size) ** 2
        weights = np.exp(-np.abs(np.arange(len(power)) - pulse.first) / band.points(_ROAD_NEAR_S))
        for other in found:
            as_big = other.length > pulse.length / 2 and other.size > pulse.size / 2
            if other in train or (as_big and pulse.shakes_like(other, band)):
                weights[max(0, other.first - length - skirt) : other.last + skirt] = 0
        if weights.any():
            total += weights.sum() / (np.minimum(power, 0.5) @ weights + TINY)
    return decibels(total)


class Company:
    """What else sets in with a pulse, at frequencies that are not the motor's.

    Each Botts dot is a knock, so a row of them gives a comb of lines, and a bump gives a hump. One of
    those lines may be the motor's, but never alone. An alert that meets dots has the same company,
    yet seldom from its start to its end, so a train is judged by its cleanest part.
    """

    def __init__(self, x: Singles, rate_hz: float, motor: Motor) -> None:
        self._motor, self._frame_s = motor, max(_FRAME_S, _FRAME_CYCLES / motor.hz)
        self._spec = spectrogram(x, rate_hz, self._frame_s)
        self._usual = floor_of(self._spec.power, 0.4)

    def decibels(self, train: list[Pulse], band: Band) -> tuple[float, float]:
        """Its power over the train's own: in the cleanest part, and what of it sets in with the start."""
        each = [self._shares(pulse, band) for pulse in train[:_MEASURED_PULSES]]
        shares = np.sort(np.concatenate([during for _, during in each]))
        before, during = each[0]
        cleanest = shares[int(_CLEANEST * len(shares))] + _REST * shares.mean()
        return decibels(max(cleanest, _NO_COMPANY)), decibels(max(during[0] - _SETS_IN * before, _NO_COMPANY))

    def _shares(self, pulse: Pulse, band: Band) -> tuple[float, Singles]:
        """Just before a pulse, and in each frame of it."""
        spec, hz, usual, motor = self._spec, self._spec.hz, self._usual, self._motor
        start_s, end_s = pulse.first / band.rate_hz, pulse.last / band.rate_hz
        inset_s = min(self._frame_s / 3, (end_s - start_s) / 2)
        first = min(spec.frame(start_s + inset_s), len(spec.power) - 1)
        last = min(max(first, spec.frame(end_s - inset_s)), len(spec.power) - 1)
        power = spec.power[[spec.frame(start_s - self._frame_s / 2), *range(first, last + 1)]]
        width_hz = max(1.7 * spec.bin_hz, 1.1 / (end_s - start_s), 0.05 * pulse.hz)
        line = np.abs(hz - pulse.hz) < width_hz
        own = power[:, line].sum(axis=1) + TINY
        own[0] = own[1]
        # Where the road is louder than at the motor's speed, it also swings by more.
        new = np.maximum(power - 4 * usual, 0) * np.minimum(1, usual[line].mean() / usual)
        new[:, line | (hz < _BODY_HZ)] = 0
        allowed = [(n * pulse.hz, share / 10 if motor.level else share) for n, share in _OVERTONES.items()]
        allowed += [(tone_hz * pulse.hz / motor.hz, 0.5) for tone_hz in motor.overtones_hz]
        for tone_hz, share in allowed:
            near = np.abs(hz - tone_hz) < width_hz + 0.02 * tone_hz
            new[:, near] *= 1 - np.minimum(1, share * own / (new[:, near].sum(axis=1) + TINY))[:, None]
        shares = new.sum(axis=1) / own
        return float(shares[0]), shares[1:]
