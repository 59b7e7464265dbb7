"""Take out of one recording of a sound what the others do not have: talk, music and thumps."""

from collections.abc import Sequence

import numpy as np

from dsp.alerts.bands import TINY, Singles, widen
from dsp.alerts.sound.model import masked, window_s
from dsp.alerts.types import Floats

_ALONE = 5.0  # times the power of another recording's cell: more than echo and noise change an alert
_QUIET = 0.6  # the share of the time before the alert in which none of its notes has begun
_RADIO = 0.95  # the quantile of that time that says how loud a pitch gets by itself


def common(parts: Sequence[Singles], rate_hz: float, pitch_hz: float, at_s: float) -> Floats:
    """The first of some single channels, which have one length and the alert at the same instant."""
    length = 4 * round(window_s(pitch_hz) * rate_hz / 4)
    at, quiet = (round(t * rate_hz * 4 / length) for t in (at_s, _QUIET * at_s))

    def gains(power: Floats) -> Floats:
        others = np.min([widen(one, 1, axis=1) for one in power[1:]], axis=0)
        kept = np.where(power[0] > _ALONE * others, power.min(axis=0), power[0])
        # The radio may play one note in both. Before the alert such a note has to stay: it may be the first.
        radio = np.quantile(power[:, : quiet + 1], _RADIO, axis=1).max(axis=0)
        usual = np.median(kept[: quiet + 1], axis=0)
        kept[at:] = np.where((kept[at:] < radio) & (kept[at:] > _ALONE * usual), usual, kept[at:])
        return np.asarray(np.sqrt(kept / (power[0] + TINY)))

    x = np.array(parts, dtype=np.float64)
    return masked(x - x.mean(axis=1, keepdims=True), length, gains)
