"""What is learned of a sound, and the spectrogram in which every part of the detector looks at sound."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.bands import (
    TINY,
    Singles,
    Spectrogram,
    cut,
    decimate,
    floor_of,
    hann,
    smooth,
    spectrogram,
    tone_spectrum,
)
from dsp.alerts.decision import Candidate
from dsp.alerts.profile import Tonal
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, Mask

LEAD_S = 0.03
"""A stored waveform starts this long before its onset."""
FULL_SCALE = 32767
HOP_S = 0.008
WINDOWS_S = {440.0: 0.032, 220.0: 0.064, 50.0: 0.128}
"""From each pitch up, a window of about 14 cycles or more, which can tell a semitone."""
GAP_S = 0.6
"""The longest pause within one alert, unless a sample shows otherwise."""
EDGE = 1 / 8
"""A pulse begins and ends where its power is this share of its peak."""
LOWEST_ROOT = 0.23
"""Of a pitch, so that a fourth harmonic is known for one. What lies lower is the road."""
MAIN_LOBE = 1.5
"""A Hann window spreads a sine's power over this many bins."""
QUIET_SHARE = 0.15
"""The quantile that gives the steady noise, even where an alert fills most of a recording."""

_WORKING_HZ = 14_000  # at least this many samples a second for the shortest window
_SAMPLES_A_CYCLE = 3.2  # at least, so that the decimator passes a very high tone
_FIRST_NOTE_S, _PITCH_S = 0.06, 0.15  # no note is shorter than the first; the second measures its pitch
_IN_FIRST_NOTE = 0.05  # share of its strongest tone's power that a tone needs to stand for the first note
_FAINTEST_MAIN = 0.05  # of the peak, should the strongest tone come after the stored beginning
_PAUSE_SLACK, _PAUSE_SLACK_S = 1.3, 0.15  # noise hides a pulse's tail, so pauses look longer in a run


def window_s(pitch_hz: float) -> float:
    return next(
        (length for lowest, length in WINDOWS_S.items() if pitch_hz >= lowest), max(WINDOWS_S.values())
    )


def working(x: Singles, rate_hz: float, highest_hz: float, slower: float = 1) -> tuple[Singles, float]:
    """A recording at about 16 kS/s or a fraction of that, and its rate."""
    factor = max(1, int(rate_hz / max(_WORKING_HZ / slower, _SAMPLES_A_CYCLE * highest_hz)))
    return decimate(x, factor), rate_hz / factor


def frames_of(x: Singles | Floats, rate_hz: float, length_s: float) -> Spectrogram:
    return spectrogram(x, rate_hz, length_s, round(length_s / HOP_S))


def masked(x: Floats, length: int, gains: Callable[[Floats], Floats]) -> Floats:
    """The first row of x, with each cell of its spectrogram scaled.

    `gains` is given the power (row, frame, bin) as a Spectrogram reads it. The window's length is a multiple
    of 4, and frame i is centered on sample (i - 1) * length / 4.
    """
    hop, window = length // 4, np.append(0, hann(length - 1))
    window *= 2 / window.sum()
    frames = sliding_window_view(cut(x, -3 * hop, x.shape[1] + length), length, axis=1)[:, ::hop]
    cells = scipy.fft.rfft(frames * window)
    parts = (scipy.fft.irfft(cells[0] * gains(np.abs(cells) ** 2), length) * window).reshape(-1, 4, hop)
    total = np.sum([parts[3 - k : len(parts) - k, k] for k in range(4)], axis=0)
    return np.asarray(total.ravel()[: x.shape[1]] / (window @ window / hop))


def band_level(spec: Spectrogram, frequency_hz: float) -> Floats:
    """Squared amplitude over three frames, in the standard band or the width of a sine, if that is more."""
    half_hz = max(HALF_BAND["audible"] * frequency_hz, 0.75 * MAIN_LOBE * spec.bin_hz)
    share = np.clip((half_hz - np.abs(spec.hz - frequency_hz)) / spec.bin_hz + 0.5, 0, 1)
    used = np.flatnonzero(share)
    return np.asarray(smooth(spec.power[:, used] @ share[used] / MAIN_LOBE, np.ones(3)), dtype=np.float64)


def steady_level(level: Floats) -> float:
    """The mean of the noise in a band. A low quantile overrates a level that has been smoothed."""
    return min(float(floor_of(level, share)) for share in (QUIET_SHARE, 0.5))


def last_of(loud: Mask, frame: int, gap: int) -> int:
    """One past the last loud frame that can be reached from a frame across pauses of at most `gap`."""
    frames = np.append(frame, frame + np.flatnonzero(loud[frame:]))
    return int(frames[np.argmax(np.diff(frames, append=np.inf) > gap)]) + 1


def first_note_hz(x: Floats, rate_hz: float, onset_s: float, preferred_hz: float | None = None) -> float:
    """The strongest tone of a clean sound's first note, or the preferred one if that note has it."""
    first = round(onset_s * rate_hz)
    hz, power = tone_spectrum(cut(x, first, first + round(_FIRST_NOTE_S * rate_hz)), rate_hz, 1.0)
    power *= hz >= min(WINDOWS_S)
    if preferred_hz:
        inside = np.abs(hz / preferred_hz - 1) <= HALF_BAND["audible"]
        if power[inside].max(initial=0) >= _IN_FIRST_NOTE * power.max():
            return preferred_hz
    roughly_hz = hz[np.argmax(power)]
    hz, power = tone_spectrum(cut(x, first, first + round(_PITCH_S * rate_hz)), rate_hz, 0.5)
    near = np.abs(hz - roughly_hz) <= max(HALF_BAND["audible"] * roughly_hz, 0.5 / _FIRST_NOTE_S)
    return round(float(hz[np.argmax(power * near)]), 1)


@dataclass(frozen=True, kw_only=True)
class Sound(Candidate):
    pitch_hz: float
    power: float
    """The squared amplitude of that tone at its loudest."""


@dataclass(frozen=True, eq=False)
class Chime:
    """A sample's alert. Levels are in the sample's unit."""

    tonal: Tonal
    stored: Floats
    """Its beginning, from LEAD_S before the onset, with a peak of 1."""
    peak: float
    center_hz: float
    """Of the standard filter."""
    center_level: float

    @property
    def starts_on_main(self) -> bool:
        """Whether the first note has the strongest tone, so that a later part can pass for the start."""
        return abs(self.center_hz / self.tonal.tones_hz[0] - 1) < HALF_BAND["audible"]

    @property
    def gap_s(self) -> float:
        return _PAUSE_SLACK_S + _PAUSE_SLACK * self.tonal.longest_pause_s

    def waveform(self, rate_hz: float) -> Floats:
        ratio = rate_hz / self.tonal.waveform_rate_hz
        if ratio == 1:
            return self.stored
        size = 1 << 15  # so long that rounding the new length changes the pitch by nothing that matters
        resampled = scipy.fft.irfft(scipy.fft.rfft(self.stored, size), round(size * ratio))
        return np.asarray(resampled[: round(len(self.stored) * ratio)] * ratio)


@lru_cache(maxsize=4)
def chime_of(tonal: Tonal, frequency_hz: float) -> Chime | None:
    """What a profile of any version holds, unless its waveform is too short to go by."""
    stored = np.frombuffer(tonal.waveform, "<i2", len(tonal.waveform) // 2) / FULL_SCALE
    rate_hz, main_hz = tonal.waveform_rate_hz, tonal.tones_hz[0]
    if len(stored) <= (LEAD_S + _FIRST_NOTE_S) * rate_hz or not stored.any():
        return None
    # Version 1 kept the strongest tone, and a frequency that was typed may be a later note's.
    center_hz = first_note_hz(stored, rate_hz, LEAD_S, frequency_hz)
    own = frames_of(stored[None], rate_hz, window_s(main_hz))
    peak = tonal.level / max(float(np.sqrt(band_level(own, main_hz).max())), _FAINTEST_MAIN) + TINY
    return Chime(tonal, stored, peak, center_hz, peak * float(np.sqrt(band_level(own, center_hz).max())))
