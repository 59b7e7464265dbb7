"""Tie sample numbers to GPS seconds through the PPS pulses among the samples.

Pulses are chained into trains: a pulse joins a train when it falls a whole number of seconds after
the train's last, within what is known of the sample rate by then. Spurious pulses join nothing,
missing ones leave a hole, and lost samples start a new train. A straight line through a train gives
the time of any sample up to a whole second, and a rough outside guess names that second.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_RATE_ERROR = 2e-3
"""No crystal is this far from its nominal rate."""
MIN_PULSES = 3
BOUNCE_S = 0.010
"""A pulse that always follows another this closely is its echo."""

_JITTER_S = 15e-6
_SQUARE_DUTY = 0.3
_WANDER = 3e-6
_MAX_PULSES_PER_S = 30
_RATE_MEMORY = 30


@dataclass(frozen=True)
class Pulses:
    positions: Floats
    """Fractional sample numbers of the edges that mark a second."""
    edge: Literal["falling", "rising"]
    """The edge that was used: the one that leads into the pulse, whatever was asked for."""
    idle: float = 0.0
    height: float = 0.0
    """Signed, from the idle level; 0 when the channel holds no pulses."""
    duty: float = 0.0
    doubt: str = ""
    """Why these edges may not be the ones that mark the second."""


@dataclass
class Train:
    """Pulses that lie whole seconds apart."""

    positions: list[float]
    seconds: list[int] = field(default_factory=lambda: [0])

    @property
    def sound(self) -> bool:
        """Chance lines up a few spurious pulses now and then, but not in most seconds running."""
        return len(self.seconds) >= MIN_PULSES and bool(np.median(np.diff(self.seconds)) <= 2)


@dataclass(frozen=True)
class ClockFit:
    """gps_s = second + (sample - origin) / rate_hz"""

    second: int
    origin: float
    rate_hz: float
    pulses: Floats
    """Sample numbers of the pulses in the fit."""
    jitter_s: float
    """Their largest distance from the line."""
    doubt_s: float = 0.0
    """How far the pulses themselves may be from the true second, by other evidence."""

    def gps_s(self, sample: float) -> float:
        return self.second + (sample - self.origin) / self.rate_hz

    def sample(self, gps_s: float) -> float:
        return self.origin + (gps_s - self.second) * self.rate_hz

    def error_s(self, sample: float) -> float:
        """A bound on the error here. Averaging is given no credit: with a nearly exact clock, every
        edge lands at the same place between two samples."""
        first, last = self.pulses[0], self.pulses[-1]
        beyond = max(first - sample, sample - last, 0.0)
        edge_s = max(self.jitter_s, 0.5 / self.rate_hz + _JITTER_S)
        return float(edge_s * (1 + 2 * beyond / (last - first))) + self.doubt_s


class ClockError(Exception):
    """The samples cannot be tied to GPS time. The text says why."""


def out_of_phase(miss_s: float) -> ClockError:
    return ClockError(f"the PPS pulses are {abs(miss_s):.2f} s from where the second should start")


def find_pulses(signal: NDArray[np.floating], rate_hz: float, edge: Literal["falling", "rising"]) -> Pulses:
    """Find the PPS edges in some seconds of one channel, at any level, gain and pulse width."""
    nothing = Pulses(np.empty(0), edge)
    if len(signal) < 2:
        return nothing
    if not np.isfinite(signal.sum()):
        signal = np.nan_to_num(signal, nan=float(np.median(np.nan_to_num(signal))), posinf=0, neginf=0)
    sparse = signal[:: max(1, len(signal) // 2000) | 1]
    idle = float(np.median(sparse))
    noise = 1.5 * float(np.median(np.abs(np.diff(sparse)))) if len(sparse) > 1 else 0.0

    # The height comes from what most seconds reach, so that one large spike does not set it.
    seconds = np.arange(0, len(signal), max(1, round(rate_hz)))
    reach = {
        1: np.maximum.reduceat(signal, seconds) - idle,
        -1: idle - np.minimum.reduceat(signal, seconds),
    }
    heights = {sign: _typical_peak(peaks, noise) for sign, peaks in reach.items()}
    asked = 1 if edge == "rising" else -1
    # A sound card's coupling adds an overshoot of the other sign; that is no reason to change edge.
    sign = asked if heights[asked] >= 0.6 * heights[-asked] else -asked
    if heights[sign] == 0:
        return nothing

    def edges(sign: int, rising: bool) -> Floats:
        """Where the signal passes halfway to its excursions of this sign."""
        middle = idle + sign * heights[sign] / 2
        above = signal > middle
        before = np.flatnonzero(above[1:] > above[:-1] if rising else above[1:] < above[:-1])
        return np.asarray(
            before + (middle - signal[before].astype(float)) / (signal[before + 1] - signal[before])
        )

    middle = idle + sign * heights[sign] / 2
    duty = np.count_nonzero(signal > middle if sign > 0 else signal < middle) / len(signal)
    # In a square wave neither level is the pulse, so the setup's word stands.
    direction = asked if duty > _SQUARE_DUTY else sign
    positions = edges(sign, direction > 0)
    if not 0 < len(positions) <= _MAX_PULSES_PER_S * (len(seconds) + 1):
        return nothing

    # The edge asked for may end a wide pulse. Then the setup or the wiring is wrong, by that width.
    width_s = 0.0
    if direction != asked:
        width_s = duty * len(signal) / len(positions) / rate_hz
    elif heights[-sign] >= 0.6 * heights[sign] and len(others := edges(-sign, sign < 0)) > len(positions) / 2:
        leads_s = (positions - others[np.searchsorted(others, positions) - 1]) / rate_hz
        if np.mean(np.abs(leads_s - np.median(leads_s)) < 0.002) > 0.6:
            width_s = float(np.median(leads_s))
    doubt = ""
    if BOUNCE_S < width_s <= _SQUARE_DUTY:
        doubt = (
            f"the setup's {edge} edge ends a PPS pulse of {width_s * 1000:.0f} ms, but a second starts one"
        )
    return Pulses(
        positions, "rising" if direction > 0 else "falling", idle, sign * heights[sign], duty, doubt
    )


def _typical_peak(peaks: NDArray[np.floating], noise: float) -> float:
    clear = np.sort(peaks[peaks > 6 * noise + 1e-9])[::-1]
    if not len(clear):
        return 0.0
    third = clear[min(MIN_PULSES, len(clear)) - 1]
    return float(np.median(clear[clear >= max(third / 4, clear[0] / 20)]))


def chain(positions: Floats, rate_hz: float) -> list[Train]:
    """Sort pulses into trains, longest first. Each pulse is in exactly one."""
    slack = 1.0 + 2 * _JITTER_S * rate_hz
    trains: list[Train] = []
    alive: list[Train] = []
    for position in positions.tolist():
        alive = [t for t in alive if position - t.positions[-1] < 4.5 * len(t.positions) * rate_hz]
        for train in sorted(alive, key=lambda t: -len(t.positions)):
            back = min(len(train.positions), _RATE_MEMORY)
            span_s = train.seconds[-1] - train.seconds[-back]
            rate = (train.positions[-1] - train.positions[-back]) / span_s if span_s else rate_hz
            doubt = slack / span_s + _WANDER * rate_hz if span_s else MAX_RATE_ERROR * rate_hz
            steps = round((position - train.positions[-1]) / rate)
            if steps >= 1 and abs(position - train.positions[-1] - steps * rate) <= slack + steps * doubt:
                train.positions.append(position)
                train.seconds.append(train.seconds[-1] + steps)
                break
        else:
            trains.append(Train([position]))
            alive.append(trains[-1])
    return sorted(trains, key=lambda t: -len(t.positions))


def fit_train(train: Train) -> ClockFit:
    """The line through a train, with its first pulse as second 0. The one pulse that chaining let in
    on the widest tolerance may be spurious, so the worst is dropped while it stands out."""
    seconds, positions = np.array(train.seconds, float), np.array(train.positions)
    while True:
        rate, origin = np.polyfit(seconds, positions - train.positions[0], 1)
        origin += train.positions[0]
        misses = np.abs(positions - origin - rate * seconds)
        if misses.max() <= 0.75 + _JITTER_S * rate or len(seconds) <= max(
            MIN_PULSES, 0.8 * len(train.seconds)
        ):
            return ClockFit(0, float(origin), float(rate), positions, float(misses.max() / rate))
        keep = np.arange(len(seconds)) != misses.argmax()
        seconds, positions = seconds[keep], positions[keep]


def fit_clock(
    trains: list[Train], sample: float, guess_gps_s: float, allowed_s: tuple[float, float]
) -> ClockFit:
    """Fit the train that times `sample`, whose true time lies `allowed_s` from the guess."""
    fits = [fit_train(train) for train in trains if train.sound]
    if not fits:
        raise ClockError("no steady PPS pulses")
    named = []
    for fit in fits:
        second = round(guess_gps_s + sum(allowed_s) / 2 - fit.gps_s(sample))
        if allowed_s[0] <= second + fit.gps_s(sample) - guess_gps_s <= allowed_s[1]:
            named.append(ClockFit(second, fit.origin, fit.rate_hz, fit.pulses, fit.jitter_s))
    if not named:
        miss_s = (fits[0].gps_s(sample) - guess_gps_s + 0.5) % 1 - 0.5
        raise out_of_phase(miss_s)

    best = min(
        named, key=lambda fit: max(fit.pulses[0] - sample, sample - fit.pulses[-1], 0) // (4 * fit.rate_hz)
    )
    for rival in named:
        shared = min(rival.pulses[-1], best.pulses[-1]) - max(rival.pulses[0], best.pulses[0])
        if rival is best or shared <= 0 or len(rival.pulses) < len(best.pulses) / 2:
            continue
        lead_s = rival.gps_s(sample) - best.gps_s(sample)
        if abs(lead_s) > BOUNCE_S:
            raise ClockError(f"two PPS pulses come each second, {abs(lead_s) * 1000:.0f} ms apart")
        if lead_s > 0:
            best = rival
    if best.jitter_s > 1 / best.rate_hz + 2 * _JITTER_S:
        raise ClockError(f"the PPS pulses stray {best.jitter_s * 1000:.2f} ms from a steady clock")
    return best


def holdover_s(fit: ClockFit, first: float, last: float) -> float:
    """The farthest that any sample from `first` to `last` lies from a pulse of the fit."""
    middles = (fit.pulses[:-1] + fit.pulses[1:]) / 2
    probes = np.r_[first, middles[(middles > first) & (middles < last)], last]
    return float(np.abs(probes[:, None] - fit.pulses).min(axis=1).max() / fit.rate_hz)


def slipped(fit: ClockFit, trains: list[Train], first: float, last: float) -> bool:
    """Whether the pulses show that samples may have been lost between `first` and `last`.

    Between two pulses of the fit none were. Beyond its ends, pulses that go on at another phase show
    a loss somewhere in the interval between; so does a lone one close to where the next was due.
    """
    for end, outward, exposed in (
        (fit.pulses[-1], 1, last > fit.pulses[-1]),
        (fit.pulses[0], -1, first < fit.pulses[0]),
    ):
        if not exposed:
            continue
        for train in trains:
            away_s = outward * (np.array(train.positions) - end) / fit.rate_hz
            if away_s.min() <= 0:
                continue
            steps_s = np.abs(np.diff(away_s))
            steady = bool(np.any(np.abs(steps_s - 1) < 2 / fit.rate_hz + 2 * _JITTER_S))
            off_s = abs((away_s.min() + 0.5) % 1 - 0.5)
            early = 0.7 < away_s.min() < 1 and end + outward * fit.rate_hz >= 0
            if off_s > 2 / fit.rate_hz and (steady or early):
                return True
    return False
