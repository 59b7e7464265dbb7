"""A learned sound as a pattern in time and frequency: its spectrogram's magnitudes, at many pitches."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dsp.alerts.bands import TINY, Singles, cut, hann, widen
from dsp.alerts.sound.model import HOP_S, LEAD_S, Chime
from dsp.alerts.types import Floats

PITCHES = 1 + 0.005 * np.arange(-12, 13)
"""A semitone each way, so that another chime fits best at its own pitch and is known by it."""
QUIET, HEAD = (round(t / HOP_S) for t in (0.08, 0.06))
"""Frames: of quiet before and after the sound, and of its first note."""
_PART, LOUD = 0.1, 0.3
"""Of the highest magnitude: a cell that belongs to the sound, and one that counts in full."""
_FAINT, _RIDGE = 0.03, 0.22  # of the highest magnitude, and of its frame's
BESIDE = 3
"""So many bins from a tone, the window has shut it out."""
_CLICK_S = 0.08  # in which a turn signal's click dies away
_NARROW, _CLICK = 20, 4  # times the power: a tone over the bins beside it, and a click over its surroundings
_KEPT = 0.97  # a sound that would keep less of itself is too like a click for any to be taken out
_FINER = 8  # bins from which the pitches are read, to each of the recording's


@dataclass(frozen=True)
class Pattern:
    window: Singles
    hop: int
    cells: NDArray[np.complex64]
    """(pitch, frame, bin), with the phases of the sample itself."""
    size: Singles
    """(pitch, frame, bin), for a waveform with a peak of 1."""
    roots: Singles
    """The square roots of that, without what is too faint to be seen in a run."""
    about: Singles
    """How much each cell counts in a cosine. Beside the sound's own cells, it must be quiet."""
    ridges: Singles
    """How much each cell counts in a vote. A loud frame has one vote, which its strongest cells share."""
    bins: NDArray[np.intp]
    """Which of the recording's bins those are."""
    lead: int
    """The frame of the onset."""
    top: float
    main_hz: float
    click: int
    """Frames to each side within which a click dies away. 0 if the sound is itself like one."""


def beside(power: Singles | Floats, bins: NDArray[np.intp]) -> Floats:
    """What a click or a hiss gives to some bins of a spectrogram, going by the bins to both sides."""
    below, above = (power.take(bins + step, axis=1, mode="clip") for step in (-BESIDE, BESIDE))
    return np.asarray(np.sqrt(np.multiply(below, above, dtype=np.float64)))


def without_clicks(power: Singles, bins: NDArray[np.intp], reach: int) -> Singles:
    """Some bins of a spectrogram, with what is both brief and broad cut down to the level about it."""
    own = power[:, bins]
    if not 0 < 2 * reach < len(own):
        return own
    broad = beside(power[reach:-reach], bins)
    inner, about = own[reach:-reach], np.maximum(own[: -2 * reach], own[2 * reach :])
    np.copyto(inner, about, where=(inner < _NARROW * broad) & (inner > _CLICK * about))
    return own


@lru_cache(maxsize=4)  # every run of a day is searched for the same chime
def pattern_of(chime: Chime, rate_hz: float, length: int, hop: int) -> Pattern:
    """For a spectrogram whose window and hop have so many samples."""
    reach = round(length / hop / 2)
    lead, waveform = QUIET + reach, chime.waveform(rate_hz)
    first = round(LEAD_S * rate_hz) - lead * hop - length // 2
    frames = sliding_window_view(cut(waveform, first, max(len(waveform), 2 * length)), length)[::hop]
    window = (hann(length) * 2 / hann(length).sum()).astype(np.float32)
    cells = scipy.fft.rfft(frames.astype(np.float32) * window, length * _FINER)
    fine = np.abs(cells)
    top = float(fine.max())
    sounds = int(np.flatnonzero(fine.max(axis=1) >= _PART * top)[-1]) + 1
    fine = fine[: max(sounds + QUIET, lead + HEAD + reach)]

    head = fine[: lead + HEAD].max(axis=0)
    used = (fine.max(axis=0) >= _PART * top) | (head >= LOUD * head.max())
    places = np.round(np.arange(length // 2 + 1) * _FINER / PITCHES[:, None]).astype(int)
    places = np.minimum(places, fine.shape[1] - 1)
    bins = np.flatnonzero(widen(used[places].any(axis=0).astype(np.float64), BESIDE))
    about = widen(widen(fine[:, ::_FINER].astype(np.float64), BESIDE, axis=1), lead)
    about = about.take((places[:, bins] + _FINER // 2) // _FINER, axis=1, mode="clip")
    size = np.ascontiguousarray(fine[:, places[:, bins]].swapaxes(0, 1))
    highest = size.max(axis=2, keepdims=True)
    ridges = size * (size >= np.maximum(_RIDGE * highest, min(2 * _FAINT * top, highest.max(axis=1).min())))
    click = max(round(_CLICK_S / HOP_S), 2 * reach)
    own = np.pad(fine[:, ::_FINER] ** 2, ((click, click), (0, 0)))
    kept = np.sqrt(without_clicks(own, bins, click)[click:-click] / (own[click:-click, bins] + TINY))
    weights = ridges[len(PITCHES) // 2]
    share = min((kept * weights)[:end].sum() / (weights[:end].sum() + TINY) for end in (lead + HEAD, None))
    return Pattern(
        window=window,
        hop=hop,
        cells=cells[:, places[:, bins]].swapaxes(0, 1),
        size=size,
        roots=np.sqrt(np.maximum(size - _FAINT * top, 0)),
        about=np.minimum(about / (LOUD * top), 1).swapaxes(0, 1).astype(np.float32, order="C"),
        ridges=ridges / (ridges.sum(axis=2, keepdims=True) + TINY) * np.minimum(highest / (LOUD * top), 1),
        bins=bins,
        lead=lead,
        top=top,
        main_hz=float(np.argmax(fine.max(axis=0))) * rate_hz / length / _FINER,
        click=click if share > _KEPT else 0,
    )
