"""The instant at which a motor's vibration first reaches a tenth of its peak.

A ramp may be over within one cycle, so no envelope is taken. The burst is modeled as it is: a sine of
any phase along a direction in space, times one of a family of ramps, from an unknown instant. A vector
autoregression on the road's vibration just before whitens data and model alike, which also cancels
whatever the axes have in common. Every ramp and instant is weighed by its likelihood; a sample narrows
the family to the ramps that fitted it.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.bands import Complexes, Singles, hann, smooth, tone_spectrum, weighted_estimate
from dsp.alerts.types import Floats
from dsp.alerts.vibration.band import Band
from dsp.alerts.vibration.model import FORMS, RAMP_LENGTHS, RAMPS
from dsp.alerts.vibration.pulses import Pulse

_TENTH_AT = dict(zip(FORMS, (0.1, 0.205, 0.046, 0.165), strict=True))
_HALF_AT = dict(zip(FORMS, (0.5, 0.5, 0.301, 0.534), strict=True))
_MOST_RAMPS = 28
_STARTS = 24
_SPINS_UP_S = 0.08


@dataclass(frozen=True)
class Rise:
    """Where to look: when a pulse has half its size, and how long after that it has 0.8 and it ends."""

    half_s: float
    slow_s: float
    holds_s: float


@dataclass(frozen=True)
class Fit:
    onset_s: float
    uncertainty_s: float
    ramp_weights: Floats
    """Log posterior of each of RAMPS; the best is 0."""


def _ramp(form: str, length_s: Floats, time_s: Floats, frequency_hz: float) -> NDArray[np.inexact]:
    """A ramp's envelope at times from its start, in single precision. It is real but for a spin-up."""
    u = np.maximum(time_s / length_s, 0, dtype=np.float32)
    if form in ("linear", "cosine"):
        return np.asarray(np.minimum(u, 1) if form == "linear" else np.sin(np.minimum(u, 1) * np.pi / 2) ** 2)
    short = np.exp(-2.3 * u)
    if form == "exponential":
        return np.asarray(1 - short)
    # An eccentric mass: its speed settles exponentially, and its force goes with the speed squared.
    lag = (2 * np.pi * frequency_hz * length_s / 2.3).astype(np.float32) * short
    return np.asarray((1 - short) ** 2 * (np.cos(lag) + 1j * np.sin(lag)))


def _unlearned_weights() -> Floats:
    """Ramps of 10 to 100 ms are the usual ones."""
    octaves = np.log2(np.array([length_s for _, length_s in RAMPS]) / 0.035)
    return np.asarray(-0.5 * (octaves / 1.3) ** 2 - np.array([form == "spin-up" for form, _ in RAMPS]))


def _whitener(quiet: Floats, floor: float) -> Floats:
    """Taps (lag, out, in) that turn the background into white noise of unit variance on each axis."""
    axes, count = quiet.shape
    order = min(16, count // (12 * axes))
    if count < 4:
        return np.eye(axes)[None] / floor
    rows = sliding_window_view(quiet, order + 1, axis=1)[:, :, ::-1].transpose(1, 2, 0)
    rows = rows.reshape(count - order, -1)
    # The road changes, so what came last counts most.
    weights = np.linspace(0.3, 1.7, len(rows))[:, None] / len(rows)
    moments = (rows * weights).T @ rows + floor**2 * np.eye(rows.shape[1])
    predictor = np.linalg.solve(moments[axes:, axes:], moments[axes:, :axes])
    taps = np.vstack([np.eye(axes), -predictor])
    spread = taps.T @ moments @ taps * (count + order * axes) / (count - order * axes)
    return np.asarray(
        (taps @ np.linalg.inv(np.linalg.cholesky(spread)).T).reshape(-1, axes, axes).swapaxes(1, 2)
    )


def rise_of(pulse: Pulse, band: Band) -> Rise:
    """Read from the pulse's size, since a motor that spins up has half of that before it has its speed."""
    window = band.points(min(0.05, 8 / band.hz), 2.5) | 1
    first = max(0, pulse.first - band.points(_SPINS_UP_S))
    level = np.abs(smooth(pulse.arrow, hann(window)))[first : min(pulse.last, pulse.first + band.points(0.8))]
    own, high = pulse.first - first, float(np.quantile(level[pulse.first - first :], 0.7))
    most = own + int(np.argmax(level[own:] >= 0.8 * high))
    most -= int(np.argmax(np.append(level[:most][::-1], 0) < 0.8 * high))
    half = most - int(np.argmax(np.append(level[:most][::-1], 0) < 0.5 * high))
    slow = np.sqrt(max((most - half) ** 2 - (0.2 * window) ** 2, 0))
    holds = pulse.last - first - half - window / 6
    return Rise(*(points / band.rate_hz for points in (first + half - 0.5, slow, holds)))


def _shakes(
    x: Floats, rate_hz: float, frequency_hz: float, steady: range, quiet_end: int
) -> dict[int, Complexes]:
    """The complex amplitude on each axis of the fundamental, and of those harmonics that came with it."""

    def measure(multiple: int, samples: range) -> Complexes:
        carrier = np.exp(2j * np.pi * multiple * frequency_hz / rate_hz * np.array(samples))
        # A taper keeps the fundamental and engine orders out of a harmonic's measure.
        taper = np.sqrt(hann(len(samples)))[:, None] if multiple > 1 else 1.0
        basis = np.column_stack([carrier.real, -carrier.imag]) * taper
        parts = np.linalg.lstsq(basis, x[:, samples.start : samples.stop].T * taper, rcond=0.1)[0]
        return np.asarray(parts[0] + 1j * parts[1])

    shakes = {1: measure(1, steady)}
    before = range(max(0, quiet_end - len(steady)), max(quiet_end, 4))
    for multiple in (2, 3):
        shake = measure(multiple, steady)
        least = max(0.2 * np.linalg.norm(shakes[1]), 4 * np.linalg.norm(measure(multiple, before)))
        if np.linalg.norm(shake) > least and multiple * frequency_hz < 0.56 * rate_hz:
            shakes[multiple] = shake
    turn = np.exp(-0.5j * np.angle(shakes[1] @ shakes[1]))  # phase zero is a crest along the major axis
    return {multiple: shake * turn for multiple, shake in shakes.items()}


def fit(recording: Singles, rate_hz: float, about_hz: float, rise: Rise, weights: Floats | None) -> Fit:
    """Time the start of a pulse. weights are a sample's ramp_weights."""
    # A gentle, causal high-pass takes out gravity and the body's roll. The model goes through it too.
    pole = float(np.exp(-2 * np.pi * about_hz / 12 / rate_hz))
    x = scipy.signal.lfilter([pole, -pole], [1, -pole], recording - recording[:, :1].astype(np.float64))
    half_s, slow_s, holds_s = rise.half_s, rise.slow_s, rise.half_s + rise.holds_s
    reach_s = 0.012 + 0.7 / about_hz + slow_s / 2
    first = max(0, round((half_s - reach_s - 2.5 * slow_s - 0.02) * rate_hz))
    end_s = min(holds_s, half_s + max(0.1, 7 / about_hz, 4 * slow_s))
    last = min(x.shape[1], round(max(end_s, half_s + 1.2 / about_hz) * rate_hz))
    time_s = np.arange(first, last) / rate_hz

    steady = x[:, min(round((half_s + slow_s) * rate_hz), last - 4) : last]
    longer = x[:, last - steady.shape[1] : max(last, round(min(holds_s, half_s + 0.4) * rate_hz))]
    hz, power = tone_spectrum(longer, rate_hz, about_hz / 1000)
    frequency_hz = float(hz[np.argmax(np.where(np.abs(hz / about_hz - 1) < 0.06, power, -1))])
    shakes = _shakes(x, rate_hz, frequency_hz, range(last - steady.shape[1], last), first)

    floor = 0.004 * float(np.linalg.norm(shakes[1])) * np.sqrt(rate_hz / frequency_hz) + 1e-20
    taps = _whitener(x[:, max(0, first - round(max(2.0, 900 / rate_hz) * rate_hz)) : first], floor)
    padded = np.pad(x[:, :last], ((0, 0), (len(taps), 0)))[:, first:]
    count = len(time_s)
    white = sum(tap @ padded[:, len(taps) - lag :][:, :count] for lag, tap in enumerate(taps))

    # operator takes a complex envelope to the whitened axes, as the real part of its product.
    operator = np.zeros((len(x), count, count), dtype=np.complex128)
    for multiple, shake in shakes.items():
        response = scipy.signal.lfilter(
            [pole, -pole], [1, -pole], np.pad((taps @ shake).T, ((0, 0), (count - 1, count)))
        )
        lagged = sliding_window_view(response[:, : 2 * count - 1], count, axis=1)[:, :, ::-1]
        operator += lagged * np.exp(2j * np.pi * multiple * frequency_hz * time_s)
    model = _Model(operator.reshape(-1, count).astype(np.complex64), np.ravel(white), time_s, frequency_hz)
    return _search(model, half_s, reach_s, frequency_hz, weights)


def _search(
    model: "_Model", half_s: float, reach_s: float, frequency_hz: float, weights: Floats | None
) -> Fit:
    """Weigh ramps and instants coarsely, and then finely about the best."""
    prior = _unlearned_weights() if weights is None else weights
    usable = [i for i in np.argsort(-prior, kind="stable") if prior[i] > prior.max() - 6]
    rough = sorted(i for i in usable if len(usable) <= _MOST_RAMPS or i % RAMP_LENGTHS % 3 == 0)
    halves_s = half_s + np.linspace(-reach_s, reach_s, _STARTS)
    score = model.weigh(rough, halves_s)[0] + prior[rough, None]
    centre_s, spread_s = weighted_estimate(np.broadcast_to(halves_s, score.shape), score)
    best = score.max(axis=1)
    near = {
        i + step for i, b in zip(rough, best, strict=True) if b > best.max() - 6 for step in (-2, -1, 0, 1, 2)
    }
    fine = sorted([i for i in usable if i in near][:_MOST_RAMPS])
    reach_s = max(3.5 * spread_s, 1.5 * (halves_s[1] - halves_s[0]))
    score, crossings_s = model.weigh(fine, centre_s + np.linspace(-reach_s, reach_s, _STARTS), timed=True)
    score += prior[fine, None]
    onset_s, spread_s = weighted_estimate(crossings_s, score)
    learned = np.full(len(RAMPS), -99.0)
    learned[fine] = np.log(np.exp(score - score.max()).sum(axis=1) + 1e-40)
    return Fit(
        onset_s, float(np.hypot(2.4 * spread_s, 0.0012 + 0.06 / frequency_hz)), learned - learned.max()
    )


class _Model:
    """Least squares for the size and phase of each envelope, through one shared set of products."""

    def __init__(self, operator: Complexes, white: Floats, time_s: Floats, frequency_hz: float) -> None:
        self._time_s, self._frequency_hz = time_s, frequency_hz
        self._match = white.astype(np.float32) @ operator
        self._products = np.hstack([operator.T @ operator.conj(), operator.T @ operator])
        self._energy, self._count = float(white @ white), len(white)

    def weigh(self, ramps: list[int], halves_s: Floats, *, timed: bool = False) -> tuple[Floats, Floats]:
        """Log likelihood and onset of each of some sorted ramps, with its half height at each of halves_s."""
        explained, times_s = [], []
        for form, own in groupby((RAMPS[i] for i in ramps), key=lambda ramp: ramp[0]):
            lengths_s = np.array([length_s for _, length_s in own])[:, None, None]
            starts_s = halves_s[:, None] - _HALF_AT[form] * lengths_s
            gain, part = self._fitted(_ramp(form, lengths_s, self._time_s - starts_s, self._frequency_hz))
            explained.append(part)
            times_s.append(
                starts_s[..., 0] + (self._tenths_s(form, lengths_s, starts_s, gain) if timed else 0)
            )
        # What no ramp explains is noise too: a bump during the onset widens the uncertainty.
        noise = max(1.0, (self._energy - np.vstack(explained).max()) / self._count)
        return np.vstack(explained) / (2 * noise), np.vstack(times_s)

    def _fitted(self, shapes: NDArray[np.inexact]) -> tuple[Complexes, Floats]:
        """The gain of each envelope, and the energy that it explains."""
        flat = shapes.reshape(-1, len(self._time_s))
        both = (flat @ self._products.view(flat.dtype)).view(np.complex64).reshape(len(flat), 2, -1)
        match = (flat @ self._match).astype(np.complex128)
        same = (both[:, 0] * flat.conj()).sum(axis=1).real.astype(np.float64) + 1e-6
        mirror = (both[:, 1] * flat).sum(axis=1).astype(np.complex128)
        gain = (
            2 * (same * match.conj() - mirror.conj() * match) / np.maximum(same**2 - abs(mirror) ** 2, 1e-12)
        )
        return gain.reshape(*shapes.shape[:2], 1), (gain * match).real.reshape(shapes.shape[:2])

    def _tenths_s(self, form: str, lengths_s: Floats, starts_s: Floats, gain: Complexes) -> Floats:
        """From each start to midway between the envelope's first tenth and the waveform's, which is later."""
        ahead_s, turn = np.linspace(0, 0.5 / self._frequency_hz, 32), 2j * np.pi * self._frequency_hz
        since_s = _TENTH_AT[form] * lengths_s + ahead_s
        wave = np.exp(turn * since_s) * _ramp(form, lengths_s, since_s, self._frequency_hz)
        crossed = np.abs((np.exp(1j * np.angle(gain) + turn * starts_s) * wave).real) >= 0.1
        return np.asarray(since_s[..., 0] + ahead_s[np.argmax(crossed, axis=2)] / 2)
