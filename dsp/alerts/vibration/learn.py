"""Learn a vibration from a sample.

The sample is searched, as a run would be, at each frequency where something comes and goes. The alert is
the clear train with the most energy, weighed by how much it is like a motor, so that a sample taken while
driving does not teach a bump or a row of dots.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dsp.alerts import health
from dsp.alerts.bands import TINY, Singles, decibels, decimate, floor_of, hann, peaks, spectrogram
from dsp.alerts.decision import NEAR
from dsp.alerts.learning import Learned
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.types import Floats
from dsp.alerts.vibration import onset
from dsp.alerts.vibration.band import major_axis, working_factor
from dsp.alerts.vibration.candidates import Search, Shaking
from dsp.alerts.vibration.model import Motor

MOTORS_HZ = (10.0, 400.0)
_TRIED = 4  # frequencies, by energy and again by contrast
_FRAME_S = 0.5
_CLEAR_DB, _CLEAREST_DB = 14.0, 90.0
_GIVEN = 0.08  # a clear train this near a given frequency is the alert
_TONE_SHARE, _MOST_TONES = 0.01, 6


@dataclass(frozen=True)
class _Found:
    search: Search
    alert: Shaking
    snr_db: float

    @property
    def merit(self) -> float:
        energy = sum(pulse.amplitude**2 * pulse.length for pulse in self.alert.train)
        return float(energy / self.search.band.rate_hz * (self.alert.score + NEAR / 10) ** 2)


def _with_quiet(x: Singles, rate_hz: float) -> tuple[Singles, float]:
    """A sample that was cut close to its alert gets more quiet, made from what it has; and how much."""
    size = np.abs(x - x[:, :1]).max(axis=0)
    lead = int(np.argmax(size > 0.2 * size.max()))
    ends_quiet = np.ptp(x[:, -round(0.05 * rate_hz) :], axis=1).max() < 0.05 * size.max()
    if lead > x.shape[1] / 2 or (lead < 0.04 * rate_hz and not ends_quiet):
        return x, 0.0
    added = x.shape[1] + round(rate_hz)
    quiet = np.pad(x[:, : 1 + lead * 3 // 4], ((0, 0), (added, 0)), "reflect")[:, :added]
    return np.hstack([quiet, x]), added / rate_hz


def _frequencies(x: Singles, rate_hz: float) -> list[float]:
    spec = spectrogram(x, rate_hz, _FRAME_S)
    inside = (spec.hz >= MOTORS_HZ[0]) & (spec.hz <= min(MOTORS_HZ[1], 0.47 * rate_hz))
    usual = floor_of(spec.power, 0.2) + 1e-6 * spec.power.max()
    energy = np.maximum(spec.power - 4 * usual, 0).sum(axis=0) * inside
    contrast = spec.power.max(axis=0) / usual * inside
    return [float(spec.hz[top]) for top in {*peaks(energy, 0, 2, _TRIED), *peaks(contrast, 10, 2, _TRIED)}]


def _snr_db(search: Search, alert: Shaking, others: list[Shaking]) -> float:
    """The alert over the mean of all else in about the standard filter's band, on all axes."""
    band, main = search.band, alert.main
    window = hann(band.points(0, 3.5) | 1)
    power = (np.abs(band.sums(band.z, window, np.array([main.hz - band.hz]), 1)) ** 2).sum(axis=(0, 2))
    rest, skirt = np.ones(len(power), dtype=bool), band.points(0.1, 3)
    for one in others:
        if one is alert or one.main.is_like(main, band):
            rest[max(0, one.train[0].first - skirt) : one.train[-1].last + skirt] = False
    road = np.minimum(power[rest], main.amplitude**2 / 2).mean() if rest.any() else np.inf
    return min(decibels(main.amplitude**2 / (road + TINY)), _CLEAREST_DB)


def _found_at(x: Singles, rate_hz: float, hz: float) -> list[_Found]:
    search = Search(x, rate_hz, Motor(hz))
    every = search.candidates()
    return [_Found(search, one, _snr_db(search, one, every)) for one in every]


def _find(x: Singles, rate_hz: float, given_hz: float | None) -> _Found | None:
    tried = _frequencies(x, rate_hz) + ([given_hz] if given_hz else [])
    found = [one for hz in tried for one in _found_at(x, rate_hz, hz)]
    clear = [one for one in found if one.snr_db >= _CLEAR_DB]
    if not clear:
        return max(found, key=lambda one: one.snr_db, default=None)
    named = [one for one in clear if given_hz and abs(one.alert.main.hz / given_hz - 1) < _GIVEN]
    best = max(named or clear, key=lambda one: one.merit)
    # Look again with the band centered on it. The sample may hold the alert twice: the first counts.
    again = _found_at(x, rate_hz, best.alert.main.hz)
    most = max((one.merit for one in again), default=0.0)
    return next((one for one in again if one.merit > max(most, best.merit) / 3), best)


def _spectrum(x: Singles, rate_hz: float, alert: Shaking) -> tuple[Floats, Floats, Floats]:
    """Frequencies, the alert's power spectrum, and the part of it that is not there before."""
    spec = spectrogram(x, rate_hz, _FRAME_S)
    first, last = spec.frame(alert.start_s), spec.frame(min(alert.end_s, alert.start_s + 3))
    power = spec.power[min(first, len(spec.power) - 1) : last + 1].mean(axis=0, dtype=np.float64) + TINY
    before = spec.power[spec.frame(alert.start_s - 3) : max(1, spec.frame(alert.start_s - _FRAME_S / 2))]
    return spec.hz, power, np.maximum(power - 4 * before.mean(axis=0), 0) * (spec.hz >= MOTORS_HZ[0])


def _tonal(found: _Found, hz: Floats, new: Floats, quiet: Singles, fit: onset.Fit) -> Tonal:
    train, main, rate_hz = found.alert.train, found.alert.main, found.search.band.rate_hz
    near = np.abs(hz - main.hz) < max(0.2 * main.hz, 4 * hz[1])
    top = new[near].max()
    others = [hz[at] for at in peaks(new, _TONE_SHARE * top, 5, _MOST_TONES) if not near[at]]
    sizes = np.abs(train[0].arrow[train[0].first : train[0].last])
    axis = major_axis(main.shake)
    axis *= np.sign(axis[np.argmax(np.abs(axis))]) / np.linalg.norm(axis)
    calmest = quiet[int(np.argmin(quiet.std(axis=1)))]
    return Tonal(
        tones_hz=tuple(round(float(tone), 1) for tone in [main.hz, *others]),
        bandwidth_hz=float(np.count_nonzero(new[near] >= top / 2) * hz[1]),
        pulses=len(train),
        first_pulse_s=float(np.median([pulse.length for pulse in train])) / rate_hz,  # steadier than one
        longest_pause_s=max([0, *(b.first - a.last for a, b in pairwise(train))]) / rate_hz,
        duration_s=found.alert.end_s - found.alert.start_s,
        level=main.amplitude,
        background=float(calmest.std()),
        background_white=health.is_white(calmest),
        uncertainty_s=fit.uncertainty_s,
        axis=tuple(round(float(part), 3) for part in axis),
        flatness=float(np.median(sizes) / np.quantile(sizes, 0.93)),
        ramps=np.minimum(np.round(-10 * fit.ramp_weights), 255).astype(np.uint8).tobytes(),
    )


def learn(x: Singles, rate_hz: float, given_hz: float | None) -> Learned | None:
    """The alert in a sample, if it holds one. `learning.learn` refuses a weak or clipped one."""
    factor = working_factor(rate_hz, max(MOTORS_HZ[1] / 2, given_hz or 0))
    slow, slow_hz = decimate(x - np.median(x, axis=1, keepdims=True), factor), rate_hz / factor
    longer, added_s = _with_quiet(slow, slow_hz)
    found = _find(longer, slow_hz, given_hz)
    if found is None:
        return None
    search, alert = found.search, found.alert
    # Added quiet repeats itself, and would pass for noise that can be predicted.
    skip = max(0, round(min(added_s, alert.start_s - 0.1) * search.rate_hz))
    rise = onset.rise_of(alert.train[0], search.band)
    rise = replace(rise, half_s=rise.half_s - skip / search.rate_hz)
    fit = onset.fit(search.x[:, skip:], search.rate_hz, alert.train[0].hz, rise, None)
    onset_s = max(0.0, fit.onset_s + skip / search.rate_hz - added_s)

    hz, power, new = _spectrum(longer, slow_hz, alert)
    tonal = _tonal(found, hz, new, x[:, : max(2, round(onset_s / 2 * rate_hz))], fit)
    notes = ["It is little like a motor's steady shaking: check that it is the alert."] * (alert.score < NEAR)
    shown = hz >= 0.8 * MOTORS_HZ[0]  # the body's sway would dwarf the alert
    db = 10 * np.log10(power[shown] / power[shown].max())
    return Learned(Profile("haptic", tonal.tones_hz[0], tonal), onset_s, found.snr_db, notes, hz[shown], db)
