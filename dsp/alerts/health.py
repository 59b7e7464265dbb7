"""Whether a microphone or an accelerometer was working.

A missing alert fails a vehicle, so "no alert" is said only of a sensor that was alive throughout the
window. The unit and gain of a recording are not known, so these checks go by its shape where they can.
"""

from dataclasses import dataclass

import numpy as np

from dsp.alerts.bands import Singles, decibels, hann
from dsp.alerts.profile import Tonal
from dsp.alerts.types import Floats, Span

CABLE = "check the sensor's cable and power"
CLIPPED_SHARE = 0.05
"""An alert with more of its samples on a rail has lost its shape."""
_BLOCK_S = 0.05
_CONVERTER_NOISE = 4e-4  # above the MCC 128's 0.22 mV; no more of full scale or of 1 m/s2 is alive either


def clipped(x: Singles, rails: Span | None) -> Floats:
    """The share of each channel's samples that sit on a rail, or on a flat top if the rails are not known."""
    shares = np.zeros(len(x))
    for channel, row in enumerate(x):
        low, high = float(row.min()), float(row.max())
        for sign, top, rail in zip((-1, 1), (low, high), rails or (None, None), strict=True):
            if rail is not None and sign * (top - rail) > -0.001 * abs(rail):
                shares[channel] += np.count_nonzero(sign * row >= sign * rail - 0.001 * abs(rail)) / len(row)
                continue
            at_top = row == np.float32(top)
            count = np.count_nonzero(at_top)
            if count > 3 and high > low:
                # A crest spends longer just below its top than on it; a clipped one does not.
                near = np.count_nonzero(sign * row > sign * top - 0.02 * (high - low)) - count
                if count > 2 * near and (near or np.any(at_top[2:] & at_top[1:-1] & at_top[:-2])):
                    shares[channel] += count / len(row)
    return shares


def _mean_spectrum(row: Singles, length: int) -> Floats:
    starts = np.linspace(0, len(row) - length, int(np.clip(len(row) // length, 1, 24))).astype(int)
    frames = row[starts[:, None] + np.arange(length)]
    frames = (frames - frames.mean(axis=1, keepdims=True)) * hann(length)
    return np.asarray((np.abs(np.fft.rfft(frames)) ** 2).mean(axis=0) + 1e-30)


def is_white(row: Singles) -> bool:
    """Whether a channel has the flat spectrum of a converter's noise. A vehicle's is anything but."""
    if len(row) < 256:
        return False
    power = _mean_spectrum(row, 512 if len(row) > 4096 else 128)
    edges = (np.array([0.01, 0.05, 0.15, 0.35, 0.7]) * len(power)).astype(int) + 1
    means = np.add.reduceat(power, edges)[:-1] / np.diff(edges)
    return bool(means.max() < 2.5 * means.min())


def _is_hum(row: Singles, rate_hz: float) -> bool:
    length = min(len(row), round(rate_hz))
    if length < rate_hz / 2:
        return False
    power = _mean_spectrum(row[: 4 * length], length)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    for mains_hz in (50, 60):
        lines = (np.abs((hz + 25) % mains_hz - 25) <= 2.1 * hz[1] + 0.002 * hz) & (hz > 25) & (hz < 1000)
        rest = power[~lines & (hz > 4)]
        if power[lines].sum() > 3 * rest.sum() and (
            rest.sum() < 1e-4 * power.sum() or rest.mean() < 2 * np.median(rest)
        ):
            return True
    return False


def _step(row: Singles) -> float:
    """The converter's step, or something far below the noise if the samples are not quantised."""
    steps = np.diff(np.unique(row[:2000]))
    return float(steps.min()) if len(steps) else 0.0


@dataclass(frozen=True)
class _Channel:
    row: Singles
    rate_hz: float

    def activity(self) -> Floats:
        """Peak to peak in each block."""
        size = min(len(self.row), max(12, round(_BLOCK_S * self.rate_hz)))
        return np.asarray(
            np.ptp(self.row[: len(self.row) // size * size].reshape(-1, size), axis=1), dtype=np.float64
        )

    def dropout(self, first: int, last: int) -> int | None:
        """The sample at which a living channel falls silent, if it is silent between two samples."""
        activity = self.activity()
        size = len(self.row) // len(activity)
        usual = float(np.sort(activity)[(len(activity) - 1) * 9 // 10])
        alive = np.flatnonzero(activity > usual / 8)
        if len(alive) < 10:
            return None
        low = activity < usual / 12
        low[: first // size] = low[last // size :] = False
        edges = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
        for begin, end in edges[edges[:, 1] - edges[:, 0] >= 2]:
            part = self.row[begin * size : end * size]
            # A quiet stretch of road is not a dead sensor; nor is the noise floor about a loud sound.
            around = activity[max(0, begin - 20) : begin] if begin > first // size else activity[:begin]
            if not len(around) or np.median(around) <= 8 * np.median(activity[begin:end]):
                continue
            if np.median(activity[begin:end]) == 0 or (_is_faint(part) and is_white(part)):
                return int(begin * size)
        return None


def _is_faint(row: Singles) -> bool:
    return float(row[:: max(1, len(row) // 20_000)].std()) < max(_CONVERTER_NOISE, 2.5 * _step(row))


def _lifeless(row: Singles, rate_hz: float, learned: Tonal | None) -> str:
    """Why a channel that showed no alert cannot be believed, or nothing."""
    if np.mean(_Channel(row, rate_hz).activity() == 0) > 0.3:
        return "the signal is flat"
    level = float(row.std())
    white = is_white(row)
    if level < 0.7 * _step(row) or (white and _is_faint(row)):
        return "the signal holds only the converter's noise"
    if _is_hum(row, rate_hz):
        return "the signal holds only mains hum"
    if learned and level < learned.background / (6 if white and not learned.background_white else 30):
        under_db = decibels((learned.background / level) ** 2)
        return f"the background is {under_db:.0f} dB quieter than in the sample"
    return ""


def _before_alert(x: Singles, rate_hz: float, first: int, onset: int, rails: Span | None) -> str:
    """A fault between the window's start and an alert, which could have hidden an earlier one."""
    if onset - first < 0.1 * rate_hz:
        return ""
    if all(_Channel(row[:onset], rate_hz).dropout(first, onset) is not None for row in x):
        return f"the signal dropped out before the alert: {CABLE}"
    part = x[:, first:onset]
    if any(share > 0.1 and np.ptp(row) > 0 for row, share in zip(part, clipped(part, rails), strict=True)):
        return "the signal is clipped: lower the sensor's gain"
    return ""


def with_alert(
    x: Singles, rate_hz: float, opens_s: float, alert_s: Span, rails: Span | None
) -> tuple[str, str]:
    """A fault that spoils an alert that was found, and else a doubt about it. Either may be empty."""
    onset, end = (max(0, int(t * rate_hz)) for t in (alert_s[0], min(alert_s[1], alert_s[0] + 1)))
    if fault := _before_alert(x, rate_hz, round(opens_s * rate_hz), onset - round(0.02 * rate_hz), rails):
        return fault, ""
    if clipped(x[:, min(onset, x.shape[1] - 1) : end + 1], rails).max() > CLIPPED_SHARE:
        return "", "the alert is clipped: lower the sensor's gain"
    return "", ""


def without_alert(
    x: Singles, rate_hz: float, first: int, last: int, rails: Span | None, learned: Tonal | None
) -> tuple[str, str]:
    """A fault that makes "no alert" unsafe to say, and else a doubt about it. Either may be empty."""
    part = x[:, first:last]
    shares = clipped(part, rails)
    reasons = []
    for row, share in zip(x, shares, strict=True):
        reason = _lifeless(row[first:last], rate_hz, learned)
        if rails and share > 0.9:
            reason = "the signal is stuck at the converter's limit"
        if not reason and _Channel(row[:last], rate_hz).dropout(first, last) is not None:
            reason = "the signal dropped out during the run"
        reasons.append(reason)
    dead = np.array([bool(reason) for reason in reasons])
    axis = np.array(learned.axis) if learned and len(learned.axis) == len(x) else np.zeros(len(x))
    if dead.all() or (axis[dead] ** 2).sum() > 0.5:
        return f"{reasons[int(np.argmax(dead))]}: {CABLE}", ""
    if shares[~dead].max() > 0.01:
        return "the signal is clipped: lower the sensor's gain", ""
    if dead.any():
        channel = int(np.argmax(dead))
        return "", f"on the sensor's channel {channel + 1}, {reasons[channel]}: {CABLE}"
    return "", ""
