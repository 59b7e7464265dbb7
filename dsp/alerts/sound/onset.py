"""The instant at which a sound first reaches a tenth of its peak, and its uncertainty.

Each function starts from a rough onset, near_s. The uncertainty is the posterior's spread, widened
and given a floor for what the models leave out; the benchmark checks how often it holds the truth.
"""

import numpy as np
import scipy

from dsp.alerts.bands import TINY, cut, widen
from dsp.alerts.sound.model import MAIN_LOBE, masked
from dsp.alerts.sound.ramp_timing import LOWEST_PARTIAL, ONSET_SHARE, by_ramps
from dsp.alerts.sound.waveform_timing import by_waveform
from dsp.alerts.sound.whitening import Whitened, whiten
from dsp.alerts.types import Floats, Signal

_SPREADS = 2.6
_DIRECT_FLOOR_S, _LEARNED_FLOOR_S, _RAMP_FLOOR_S = 0.0003, 0.0006, 0.001
_LEARNED_FIT, _RAMP_FIT = 0.1, 0.02  # shares of the peak: no model is believed to fit better than this
_ABOUT_S, _GUARD_S = 0.35, 0.05  # the stretch to each side, and the end of its quiet before the rough onset

# Reading a clean recording directly.
_HOP_S, _FROM_S, _LENGTH_S, _QUIET_HOPS = 0.002, 0.1, 0.25, 23
_CLEAN, _CLEAN_ABOVE, _CLEAN_BELOW = 0.025, 0.06, 0.008  # noise over the peak: at its pitch, and in kept bins
_SUBTRACTED, _KEPT = 2.5, 12  # times the noise's power
_TROUGH_S, _WELL_INSIDE = 0.015, 0.6  # the longest that echo digs; a share of the highest value
_HUSH_S, _HUSH = 0.02, 0.09  # until this long before the onset, nothing may reach this share of the peak


def _directly(white: Whitened, near_s: float, first_hz: float, peak: float) -> tuple[float, float] | None:
    """The definition itself, on the waveform with its little noise taken out. None if there is too much."""
    rate_hz = white.rate_hz
    hop = round(_HOP_S * rate_hz)
    hz = np.append(np.arange(2 * hop + 1) * rate_hz / (4 * hop), first_hz)
    noise = np.sqrt(1 / hop) / white.gain(hz) / peak  # rms in two bins
    if noise[-1] > _CLEAN:
        return None
    clear = (noise < np.where(hz > LOWEST_PARTIAL * first_hz, _CLEAN_ABOVE, _CLEAN_BELOW))[:-1] & (
        hz[:-1] > 0
    )
    start_s = near_s - _FROM_S

    def gains(power: Floats) -> Floats:
        over = power[0] * hop / MAIN_LOBE  # whitened noise reads 1
        over /= np.maximum(1, over[3:_QUIET_HOPS].mean(axis=0))
        kept = clear & (widen(widen(over, 2), 1, axis=1) > _KEPT)
        return np.asarray(kept * np.clip(1 - _SUBTRACTED / (over + TINY), 0, 1))

    clean = masked(white.part(start_s, _LENGTH_S)[None], 4 * hop, gains)[3 * hop : -3 * hop]
    size = np.abs(scipy.signal.lfilter([1.0], white.taps, clean))
    # Go back from well inside the alert, across the troughs that echo digs, to its first tenth.
    over = np.flatnonzero(size >= ONSET_SHARE * peak)
    breaks = over[np.flatnonzero(np.diff(over, prepend=-len(size)) > _TROUGH_S * rate_hz)]
    breaks = breaks[breaks <= np.argmax(size >= _WELL_INSIDE * size.max())]
    if not len(breaks):
        return None
    at = int(breaks[-1])
    lead = at - round(_HUSH_S * rate_hz)
    if at < _FROM_S / 2 * rate_hz or size[:lead].max() > _HUSH * peak:
        return None  # something else is sounding
    # On a slow attack a little noise moves the crossing a long way.
    sooner, later = (
        np.argmax(size[lead:] >= (ONSET_SHARE + side * 2 * noise[-1]) * peak) for side in (-1, 1)
    )
    return start_s + (at + 3 * hop) / rate_hz, _DIRECT_FLOOR_S + float(later - sooner) / 2 / rate_hz


def _about(recording: Signal, rate_hz: float, near_s: float, floor: float) -> tuple[Whitened, float]:
    """The whitened stretch about an onset, and the time at which it starts."""
    first = max(0, round((near_s - _ABOUT_S) * rate_hz))
    x = cut(recording, first, round((near_s + _ABOUT_S) * rate_hz))
    lead_s = near_s - first / rate_hz
    quiet = max(1, round(max(lead_s - _GUARD_S, lead_s / 2) * rate_hz))
    x -= x[:quiet].mean()
    return whiten(x, rate_hz, x[:quiet], floor), first / rate_hz


def learned(
    recording: Signal, rate_hz: float, near_s: float, peak: float, waveform: Floats
) -> tuple[float, float]:
    """With a sample's waveform."""
    white, start_s = _about(recording, rate_hz, near_s, _LEARNED_FIT * peak)
    at_s, spread_s = by_waveform(white, near_s - start_s, waveform)
    return start_s + at_s, float(np.hypot(_SPREADS * spread_s, _LEARNED_FLOOR_S))


def unlearned(
    recording: Signal, rate_hz: float, near_s: float, first_hz: float, peak: float, *, whole: bool = True
) -> tuple[float, float]:
    """With only the first note's pitch. peak is the `whole` sound's, or else its main tone's."""
    white, start_s = _about(recording, rate_hz, near_s, _RAMP_FIT * peak)
    if whole and (direct := _directly(white, near_s - start_s, first_hz, peak)):
        return start_s + direct[0], direct[1]
    at_s, spread_s = by_ramps(white, near_s - start_s, first_hz, peak, whole)
    return start_s + at_s, float(np.hypot(_SPREADS * spread_s, _RAMP_FLOOR_S))
