"""Whether a vibration alert happened.

An alert is a sine near the motor's frequency that comes suddenly, holds its level and its frequency,
and stands well above everything else that the band holds. A bump is broad and dies away, an engine
order is there all along or sweeps slowly through, and neither need shake along the learned direction.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.alerts.bands import Singles, floor_of, hann, smooth, spectrogram, tone_spectrum, widen
from dsp.alerts.events import Event, Pulse, gather, pulses
from dsp.alerts.types import Floats

GAP_S = 0.6
_NEEDED_DB = 14.0
_RINGS = 12  # cycles in which a structure with 1.5 % of critical damping loses 10 dB


@dataclass(frozen=True)
class Expected:
    """What a sample showed."""

    pulses: int
    pulse_s: float
    gap_s: float
    flatness: float
    axis: tuple[float, ...]


def working_factor(rate_hz: float, frequency_hz: float) -> int:
    """Decimation to about six samples a cycle, or 250 S/s."""
    return max(1, int(rate_hz / max(250, 5.5 * frequency_hz)))


def window_s(frequency_hz: float) -> float:
    """About as narrow in frequency as the standard band, and short enough to part pulses."""
    return float(np.clip(0.05, 3.5 / frequency_hz, 8 / frequency_hz))


def without_orders(x: Singles, rate_hz: float, frequency_hz: float) -> Singles:
    """Turn down whatever is steadily louder beside the band than in it, so that it cannot leak in."""
    from scipy.fft import irfft, next_fast_len, rfft

    spec = spectrogram(x, rate_hz, min(16 / frequency_hz, x.shape[1] / rate_hz / 4), overlap=2)
    noise, off = widen(floor_of(spec.power, 0.4), 1), np.abs(spec.hz / frequency_hz - 1)
    inside = np.median(noise[off <= max(0.2, off.min())])
    gain = np.where(off > 0.15, np.sqrt(np.minimum(1, 1.5 * inside / noise)), 1)
    margin = round(rate_hz / spec.bin_hz)
    padded = np.pad(x, ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    size = next_fast_len(padded.shape[1], real=True)
    cells = rfft(padded, size) * np.interp(np.fft.rfftfreq(size, 1 / rate_hz), spec.hz, gain)
    return np.asarray(irfft(cells, size)[:, margin : margin + x.shape[1]], dtype=np.float32)


def band_levels(x: Singles, rate_hz: float, frequency_hz: float) -> Floats:
    """Each axis's squared amplitude about a frequency."""
    change = np.diff(x, axis=1, prepend=x[:, :1]) / (2 * np.sin(np.pi * frequency_hz / rate_hz))
    window = hann(int(window_s(frequency_hz) * rate_hz) | 1)
    turns = 2 * np.pi * frequency_hz / rate_hz * np.arange(len(window))
    kernels = [(wave(turns) * window * 2 / window.sum()).astype(np.float32) for wave in (np.cos, np.sin)]
    half, count = len(window) // 2, x.shape[1]
    return np.array(
        [sum(np.convolve(row, k)[half : half + count] ** 2.0 for k in kernels) for row in change], float
    )


def axis_of(x: Singles | Floats, rate_hz: float, frequency_hz: float) -> Floats:
    """The unit vector along which a stretch shakes most at a frequency."""
    x = x - x.mean(axis=1, keepdims=True)
    shake = x @ (hann(x.shape[1]) * np.exp(-2j * np.pi * frequency_hz / rate_hz * np.arange(x.shape[1])))
    axis = np.linalg.eigh(np.outer(shake, shake.conj()).real)[1][:, -1]
    return np.asarray(axis * np.sign(axis[np.argmax(np.abs(axis))]))


def _pitch(
    x: Singles, rate_hz: float, level: Floats, hz: float, known: Expected | None, pulse: Pulse
) -> float | None:
    window = window_s(hz) * rate_hz
    held = level[pulse.first : pulse.last] > pulse.power / 3
    least_s = max(0.05, 1.8 / hz)
    if known:
        least_s = 0.5 * min(known.pulse_s, 0.3)
    if held.sum() < least_s * rate_hz and pulse.last < len(level):
        return None

    part = x[:, pulse.first : min(pulse.last, pulse.first + round(max(0.25, 8 / hz) * rate_hz))]
    part = part - part.mean(axis=1, keepdims=True)
    axis = axis_of(part, rate_hz, hz)
    fine_hz, power = tone_spectrum(axis @ part, rate_hz, hz / 300)
    about = (fine_hz > 0.55 * hz) & (fine_hz < 1.7 * hz)
    pitch_hz = float(fine_hz[np.argmax(power * about)])
    resolution_hz = rate_hz / part.shape[1]
    if abs(pitch_hz - hz) > (0.05 if known else 0.08) * hz + 0.2 * resolution_hz:
        return None
    purity = (
        power[about & (np.abs(fine_hz - pitch_hz) < 1.5 * resolution_hz + 0.02 * hz)].sum()
        / power[about].sum()
    )
    if purity < 0.65:
        return None
    # A bump leaves a steering column ringing at its own pitch: at its peak at once, and then dying.
    size = np.sqrt(level[pulse.first : pulse.last] / pulse.power)
    top = int(np.argmax(size))
    dying = len(size) - top > 2.2 * top + 0.1 * window and size[top:].mean() < 0.74
    if dying and len(size) < _RINGS * rate_hz / hz and (known is None or known.flatness > 0.8):
        return None
    return pitch_hz


def flatness(level: Floats) -> float:
    """Near 1 for a pulse that holds its level, 0.75 for a hump, and less for a ragged shock."""
    size = np.sort(np.sqrt(level))
    return float(size[len(size) // 2] / size[int(0.93 * (len(size) - 1))])


def _is_long_sine(part: Singles, rate_hz: float, hz: float) -> bool:
    """Whether a pulse keeps its phase for longer than a bump rings or an engine order stays put."""
    if part.shape[1] < 1.2 * _RINGS * rate_hz / hz:
        return False
    part = part - part.mean(axis=1, keepdims=True)
    fine_hz, power = tone_spectrum(part, rate_hz, hz / 300)
    power *= np.abs(fine_hz / hz - 1) < 0.3
    own = np.abs(fine_hz - fine_hz[np.argmax(power)]) < 1.6 * rate_hz / part.shape[1]
    return bool(power[own].sum() > 0.95 * power.sum())


def _toll_db(
    x: Singles, rate_hz: float, level: Floats, hz: float, known: Expected | None, train: list[Pulse]
) -> float:
    """How much louder than others this train must be, for being less like a motor or less like the sample."""
    flat = max(flatness(level[pulse.first : pulse.last]) for pulse in train)
    expected = min(known.flatness - 0.04, 0.88) if known else 0.87 - 0.03 * min(len(train) - 1, 2)
    toll_db = min(max(expected - flat, 0) * 100, 20)
    top = max(train, key=lambda pulse: pulse.power)
    # Any shape will do for a long sine, unless it is so long that it may be an engine order swelling.
    longest_s = max(0.6, 1.3 * known.pulse_s) if known else 0.6
    if top.last - top.first < longest_s * rate_hz and _is_long_sine(x[:, top.first : top.last], rate_hz, hz):
        toll_db = min(toll_db, 2) if known else 0
    if known is None:
        shortness = max(0.15, 4.5 / hz) * rate_hz / sum(pulse.last - pulse.first for pulse in train)
        return toll_db + 20 * max(shortness - 1, 0)
    lone = len(train) == 1 and top.last - top.first < 2 * known.pulse_s * rate_hz
    if known.pulses > 1 and lone and top.last + known.gap_s * rate_hz < len(level):
        toll_db += 8
    if len(known.axis) == len(x) and abs(axis_of(x[:, top.first : top.last], rate_hz, hz) @ known.axis) < 0.8:
        toll_db += 2
    return toll_db


def events(x: Singles, rate_hz: float, frequency_hz: float, known: Expected | None) -> list[Event]:
    """Everything in a recording that may be an alert at this frequency."""
    x = without_orders(x, rate_hz, frequency_hz)
    levels = band_levels(x, rate_hz, frequency_hz)
    noise = floor_of(levels.T, 0.12)
    # A noisy axis counts for less, but a dead one must not count for everything.
    weights = np.minimum(noise.max() / noise, 10.0)
    weights /= weights.max()
    level = np.asarray(smooth(weights @ levels, hann(int(0.04 * rate_hz) | 1)), dtype=np.float64)
    pitch_of = cache(lambda pulse: _pitch(x, rate_hz, level, frequency_hz, known, pulse))
    skirt_s = window_s(frequency_hz) / 2
    lead = round((2 * skirt_s + 0.1) * rate_hz)
    return gather(
        level,
        1 / rate_hz,
        pulses(level, 0),
        pitch_of,
        gap_s=known.gap_s if known else GAP_S,
        skirt_s=(skirt_s + 0.03, skirt_s + 0.1),
        needed_db=_NEEDED_DB,
        tuning=0.12,
        sudden=lambda pulse: bool(
            level[max(0, pulse.first - lead) : pulse.first + 1].min() < pulse.power / 20
        ),
        toll_db=lambda train: _toll_db(x, rate_hz, level, frequency_hz, known, train),
    )
