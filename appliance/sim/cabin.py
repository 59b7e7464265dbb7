"""The voltages at the ADC's terminals: PPS, light, microphone, three accelerometer axes and a spare."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from appliance.names import Kind
from appliance.sim.site import Floats
from sensors.mcc128.wire import CONVERSION_S

CHANNELS: dict[Kind, tuple[int, ...]] = {
    "visual": (2,),
    "audible": (3,),
    "haptic": (4, 5, 6),
    "discrete": (7,),
}
SOUND_TRAVEL_S = 0.0015
ALERT_S = 1.5

_PPS_HIGH_V, _PPS_LOW_V, _PPS_WIDTH_S = 3.3, 0.1, 0.001
_REST_V = np.array([_PPS_HIGH_V, 0.8, 0.0, 0.95, 0.72, 1.25, 0.0, 0.0], np.float32)
_WIRED = (1, 2, 3, 4, 5, 6)
"""The channels that have noise of their own. The rest have only the converter's."""
_ADC_NOISE_V = 220e-6
_LOOP = 1 << 18
_RATE_HZ = 16_000.0

_NOTE_EVERY_S = 0.25
_NOTES = ((0.0, 0.2, 1650.0, 0.19), (0.25, 0.07, 1240.0, 0.5))
"""Start, length, pitch and volts. The first note stays under half the peak of the second."""
_ICON_V = 0.45
"""Turning white for tracking changes the light as much as a flash does."""
_DOT_MODES = ((12.0, 0.06, 0.5), (36.0, 0.035, 1.0), (80.0, 0.015, 0.6))
"""Hertz, decay time and share of what a dot rings: wheel hop, steering column and tire. Not measured."""
_DOT_V = {3: 0.05, 4: 0.02, 5: 0.02, 6: 0.045}
_DOT_RATE_HZ, _RINGS_S = 4000.0, 0.4
_REAR_TIRE_S, _REAR_TIRE_SHARE = 0.14, 0.5

Wave = Callable[[Floats], Floats]


def _burst(
    age_s: Floats, every_s: float, on_s: float, count: int, attack_s: float, release_s: float
) -> Floats:
    within = age_s % every_s
    level = np.clip(within / attack_s, 0, 1) * np.clip((on_s + release_s - within) / release_s, 0, 1)
    return np.asarray(level * (age_s >= 0) * (age_s < count * every_s))


def _chime(age_s: Floats) -> Floats:
    """With one echo off the windshield."""

    def direct(age_s: Floats) -> Floats:
        volts = np.zeros(len(age_s))
        for start_s, length_s, hertz, level_v in _NOTES:
            sounds = (age_s >= start_s) & (age_s < start_s + _NOTE_EVERY_S)
            own_s = age_s[sounds] - start_s
            level = _burst(own_s, _NOTE_EVERY_S, length_s, 1, 0.002, 0.015)
            volts[sounds] = level_v * level * np.sin(math.tau * hertz * own_s)
        return volts

    return direct(age_s - SOUND_TRAVEL_S) + 0.17 * direct(age_s - SOUND_TRAVEL_S - 0.0043)


def _icon(age_s: Floats) -> Floats:
    return _ICON_V * _burst(age_s, 0.5, 0.3, 3, 0.006, 0.006)


def waves(kind: Kind, rng: np.random.Generator) -> dict[int, Wave]:
    """Volts against the time since the alert began, by channel."""
    if kind == "audible":
        return {3: _chime}
    if kind == "visual":
        return {2: _icon}
    if kind == "discrete":
        return {7: lambda age_s: 3.3 * _burst(age_s, ALERT_S, 1.0, 1, 1e-5, 1e-5)}
    phase, motor_hz = rng.uniform(0, math.tau), 22 * rng.uniform(0.99, 1.01)

    def axis(volts: float) -> Wave:
        return lambda age_s: (
            volts * _burst(age_s, ALERT_S, 0.9, 1, 0.03, 0.08) * np.sin(math.tau * motor_hz * age_s + phase)
        )

    return {4: axis(0.03), 5: axis(0.09), 6: axis(0.045)}


def _dots(hits_s: Floats) -> Wave:
    """The ringing of the front tire's hits, each of which peaks at 1, and of the rear tire's after them."""
    t = np.arange(0, hits_s[-1] + _REAR_TIRE_S + _RINGS_S, 1 / _DOT_RATE_HZ)
    ring = np.sum(
        [share * np.exp(-t / decay_s) * np.sin(math.tau * hz * t) for hz, decay_s, share in _DOT_MODES],
        axis=0,
    )
    ring = ring / np.abs(ring).max()
    front = np.sum([np.interp(t - hit_s, t, ring, left=0) for hit_s in hits_s], axis=0)
    both = front + _REAR_TIRE_SHARE * np.interp(t - _REAR_TIRE_S, t, front, left=0)
    return lambda age_s: np.interp(age_s, t, both, left=0, right=0)


@dataclass
class Cabin:
    """Times are seconds on the rig's clock. Tests inject wiring faults through the public fields."""

    second_s: float
    """An instant at which a GPS second starts."""
    seed: int
    speed_mps: Callable[[float], float] = lambda _: 0.0
    pps_offsets_s: tuple[float, ...] = (0.0,)
    """Where pulses come in each second: none when lost, two when doubled."""
    pps_inverted: bool = False
    extra: Callable[[int, Floats], Floats | float] | None = None
    """More volts for a channel at given times."""
    _events: list[tuple[float, float, dict[int, Wave]]] = field(default_factory=list)
    """Start, end and waves of the alerts, and of what the road and the instruments add."""
    _unplugged: list[tuple[float, float, Kind]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(self.seed)
        converter = self._rng.standard_normal((_LOOP, 8), np.float32) * np.float32(_ADC_NOISE_V)
        self._parked, self._converter = converter + _REST_V, converter.astype(np.float16)
        self._parked[:, 1] += self._noise(0.0015, 2500) + 0.008 * np.sin(
            math.tau * 3932 * np.arange(_LOOP) / _LOOP
        )
        self._parked[:, 2] += self._noise(0.006, 150) + self._noise(0.0015, 4000)
        self._road = np.zeros((_LOOP, 8), np.float32)
        self._road[:, 1] = self._noise(0.004, 0.5)
        self._road[:, 2] = self._noise(0.12, 90) + self._noise(0.012, 2500)
        for column in (3, 4, 5):
            self._parked[:, column] += self._noise(0.0012, 300)
            self._road[:, column] = self._noise(0.004, 3) + self._noise(0.005, 120)
        self._parked, self._road = (loop[:, : len(_WIRED)].copy() for loop in (self._parked, self._road))

    def _noise(self, rms_v: float, corner_hz: float) -> Floats:
        """Low-passed noise that joins up with itself, so that it can be played as a loop."""
        spectrum = np.fft.rfft(self._rng.standard_normal(_LOOP)) / (
            1 + (np.fft.rfftfreq(_LOOP, 1 / _RATE_HZ) / corner_hz) ** 2
        )
        spectrum[0] = 0
        noise = np.fft.irfft(spectrum)
        return np.asarray(noise * rms_v / noise.std())

    def play(self, kind: Kind, at_s: float) -> None:
        self._events.append((at_s, at_s + ALERT_S, waves(kind, self._rng)))

    def track(self, from_s: float, to_s: float) -> None:
        """The icon is white while the camera sees the line."""
        length_s = to_s - from_s

        def white(age_s: Floats) -> Floats:
            return _ICON_V * _burst(age_s, length_s + 1, length_s, 1, 0.006, 0.006)

        self._events.append((from_s, to_s + 1, {2: white}))

    def roll_over_dots(self, hits_s: Floats) -> None:
        if len(hits_s):
            ringing = _dots(hits_s - hits_s[0])

            def scaled(volts: float) -> Wave:
                return lambda age_s: volts * ringing(age_s)

            by_channel = {channel: scaled(volts) for channel, volts in _DOT_V.items()}
            self._events.append((hits_s[0], hits_s[-1] + _REAR_TIRE_S + _RINGS_S, by_channel))

    def unplug(self, kind: Kind, from_s: float, to_s: float) -> None:
        self._unplugged.append((from_s, to_s, kind))

    def forget_after(self, now_s: float) -> None:
        self._events = [event for event in self._events if event[0] <= now_s]
        self._unplugged = []

    def volts(
        self, t0_s: float, period_s: float, scans: int, channels: tuple[int, ...]
    ) -> NDArray[np.float32]:
        first, t1_s = round(t0_s / period_s) % _LOOP, t0_s + scans * period_s
        rows = (
            slice(first, first + scans) if first + scans <= _LOOP else np.arange(first, first + scans) % _LOOP
        )
        volts: NDArray[np.float32] = self._road[rows] * np.float32(self.speed_mps(t0_s) / 20)
        volts += self._parked[rows]
        if channels != _WIRED:
            every = np.hstack([volts, self._converter[rows, len(_WIRED) :]])
            volts = every.take([channel - 1 for channel in channels], axis=1)

        def times(channel: int) -> Floats:
            return t0_s + period_s * np.arange(scans) + channels.index(channel) * CONVERSION_S

        if 1 in channels:
            self._add_pps(volts[:, 0], t0_s, period_s)
        self._events = [event for event in self._events if event[1] > t0_s]
        for at_s, _, by_channel in self._events:
            for channel in by_channel.keys() & channels if at_s < t1_s else ():
                volts[:, channels.index(channel)] += by_channel[channel](times(channel) - at_s)
        for channel in channels if self.extra else ():
            volts[:, channels.index(channel)] += self.extra(channel, times(channel)) if self.extra else 0
        self._unplugged = [span for span in self._unplugged if span[1] > t0_s]
        for from_s, _, kind in self._unplugged:
            for channel in set(CHANNELS[kind]) & set(channels) if from_s <= t0_s else ():
                volts[:, channels.index(channel)] = self._converter[rows, channel - 1]
        return volts

    def _add_pps(self, volts: NDArray[np.float32], t0_s: float, period_s: float) -> None:
        for offset_s in self.pps_offsets_s:
            edge_s = self.second_s + offset_s + math.floor(t0_s - self.second_s - offset_s)
            while edge_s < t0_s + len(volts) * period_s:
                first, last = (
                    max(0, math.ceil((at_s - t0_s) / period_s)) for at_s in (edge_s, edge_s + _PPS_WIDTH_S)
                )
                volts[first:last] += _PPS_LOW_V - _PPS_HIGH_V
                edge_s += 1
        if self.pps_inverted:
            volts[:] = _PPS_HIGH_V + _PPS_LOW_V - volts
