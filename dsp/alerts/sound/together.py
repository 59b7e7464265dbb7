"""Take out of one recording of a sound what the others do not have: talk, music and thumps."""

from collections.abc import Sequence

import numpy as np

from dsp.alerts.bands import TINY, Singles, widen
from dsp.alerts.sound.model import masked, window_s
from dsp.alerts.types import Floats

_ALONE = 5.0  # times the power of another recording's cell: more than echo and noise change an alert


def common(parts: Sequence[Singles], rate_hz: float, pitch_hz: float) -> Floats:
    """The first of some single channels, which have one length and the alert at the same instant."""
    length = 4 * round(window_s(pitch_hz) * rate_hz / 4)

    def gains(power: Floats) -> Floats:
        others = np.min([widen(one, 1, axis=1) for one in power[1:]], axis=0)
        return np.asarray(
            np.where(power[0] > _ALONE * others, np.sqrt(power.min(axis=0) / (power[0] + TINY)), 1)
        )

    x = np.array(parts, dtype=np.float64)
    return masked(x - x.mean(axis=1, keepdims=True), length, gains)
