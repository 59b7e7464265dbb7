"""How long a channel takes to answer a step on another."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_CLEAR = 3.0


def rising_edges(signal: NDArray[np.floating], least_step: float) -> Floats:
    """Fractional sample numbers at which a logic signal goes high; none when it moves by less than a step."""
    low, high = np.quantile(signal, [0.02, 0.98])
    if high - low < least_step:
        return np.empty(0)
    middle = (low + high) / 2
    before = np.flatnonzero((signal[:-1] < middle) & (signal[1:] >= middle))
    return np.asarray(before + (middle - signal[before]) / (signal[before + 1] - signal[before]), float)


def response_lags(signal: NDArray[np.floating], edges: Floats, span: int) -> Floats:
    """Samples from each edge until the signal first leaves its rest by a tenth of its answer, or by more
    than its noise if that is larger. Edges with no clear answer within `span` samples are left out."""
    lags = []
    for edge in edges:
        at = int(edge)
        if at < span or at + span > len(signal):
            continue
        quiet = signal[at - span : at]
        rest = np.median(quiet)
        noise, answer = np.abs(quiet - rest).max(), np.abs(signal[at : at + span] - rest)
        peak = np.quantile(answer, 0.95)
        if peak > _CLEAR * noise:
            lags.append(at + int(np.argmax(answer > max(peak / 10, 1.5 * noise))) - 0.5 - edge)
    return np.array(lags)
