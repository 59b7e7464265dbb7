"""The instant at which a sound first reaches a tenth of its peak, and its uncertainty.

Each function starts from a rough onset, near_s. The uncertainty is the posterior's spread, widened
and given a floor for what the models leave out; the benchmark checks how often it holds the truth.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import cut, hann, tone_spectrum, widen
from dsp.alerts.sound.model import Whitened, whiten
from dsp.alerts.sound.ramp_timing import by_ramps
from dsp.alerts.sound.waveform_timing import LEAD_S, by_waveform
from dsp.alerts.types import Floats

_SPREADS = 2.6


def _directly(white: Whitened, near_s: float, first_hz: float, peak: float) -> tuple[float, float] | None:
    """The definition itself, on the waveform with its little noise taken out. None if there is too much."""
    from scipy.fft import irfft, rfft
    from scipy.signal import lfilter

    rate_hz = white.rate_hz
    hop = round(0.002 * rate_hz)
    hz = np.append(np.arange(2 * hop + 1) * rate_hz / (4 * hop), first_hz)
    noise = np.sqrt(500 / rate_hz) / white.gain(hz) / peak  # rms in 250 Hz
    if noise[-1] > 0.025:
        return None
    clear = (noise < np.where(hz > 0.45 * first_hz, 0.06, 0.008))[:-1] & (hz[:-1] > 0)
    window = np.append(0, hann(4 * hop - 1))
    start_s = near_s - 0.1
    cells = rfft(sliding_window_view(white.part(start_s, 0.25), 4 * hop)[::hop] * window)
    power = np.abs(cells) ** 2 / (window @ window)
    power /= np.maximum(1, power[:20].mean(axis=0))
    kept = cells * np.clip(1 - 2.5 / (power + 1e-12), 0, 1) * (widen(widen(power, 2), 1, axis=1) > 12)
    parts = (irfft(kept * clear, 4 * hop) * window).reshape(-1, 4, hop) / (window @ window / hop)
    total = sum(parts[3 - k : len(parts) - k, k] for k in range(4))
    size = np.abs(lfilter([1.0], white.taps, np.ravel(total)))
    # Go back from well inside the alert, across the troughs that echo digs, to its first tenth.
    over = np.flatnonzero(size >= 0.1 * peak)
    breaks = over[np.flatnonzero(np.diff(over, prepend=-len(size)) > 0.015 * rate_hz)]
    breaks = breaks[breaks <= np.argmax(size >= 0.6 * size.max())]
    if not len(breaks):
        return None
    at = int(breaks[-1])
    if at < 0.05 * rate_hz or size[: at - round(0.02 * rate_hz)].max() > 0.09 * peak:
        return None  # something else is sounding
    # On a slow attack a little noise moves the crossing a long way.
    lead = at - round(0.02 * rate_hz)
    sooner, later = (np.argmax(size[lead:] >= (0.1 + side * 2 * noise[-1]) * peak) for side in (-1, 1))
    return start_s + (at + 3 * hop) / rate_hz, 0.0003 + float(later - sooner) / 2 / rate_hz


def _about(recording: Floats, rate_hz: float, near_s: float, floor: float) -> tuple[Whitened, float]:
    """The whitened stretch about an onset, and the time at which it starts."""
    first = max(0, round((near_s - 0.35) * rate_hz))
    x = cut(recording, first, round((near_s + 0.35) * rate_hz))
    lead_s = near_s - first / rate_hz
    quiet = max(1, round(max(lead_s - 0.05, lead_s / 2) * rate_hz))
    x -= x[:quiet].mean()
    return whiten(x, rate_hz, x[:quiet], floor), first / rate_hz


def learned(
    recording: Floats, rate_hz: float, near_s: float, peak: float, waveform: Floats
) -> tuple[float, float]:
    """With a sample's waveform. Echo changes between runs, so the match is trusted only so far."""
    white, start_s = _about(recording, rate_hz, near_s, 0.1 * peak)
    near_s -= start_s
    at_s, spread_s = by_waveform(white, near_s, waveform)
    if abs(at_s - near_s) > 0.005:
        # At another pitch a buzzer's echo can be so unlike the sample's that the match slips.
        lead = round(LEAD_S * rate_hz)
        hz, power = tone_spectrum(waveform[lead : 2 * lead], rate_hz, 8.0)
        other_s, other_spread_s = by_ramps(white, near_s, float(hz[np.argmax(power)]), peak, whole=True)
        if abs(other_s - near_s) < abs(at_s - near_s) - 0.003 and abs(other_s - at_s) > 3 * other_spread_s:
            at_s, spread_s = other_s, other_spread_s
    return start_s + at_s, float(np.hypot(_SPREADS * spread_s, 0.0006))


def unlearned(
    recording: Floats, rate_hz: float, near_s: float, first_hz: float, peak: float, *, whole: bool = True
) -> tuple[float, float]:
    """With only the first note's pitch. peak is the `whole` sound's, or else its main tone's."""
    white, start_s = _about(recording, rate_hz, near_s, 0.02 * peak)
    if whole and (direct := _directly(white, near_s - start_s, first_hz, peak)):
        return start_s + direct[0], direct[1]
    at_s, spread_s = by_ramps(white, near_s - start_s, first_hz, peak, whole)
    return start_s + at_s, float(np.hypot(_SPREADS * spread_s, 0.001))
