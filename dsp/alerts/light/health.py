"""Whether a light sensor or on/off line could have seen the alert. Each check gives a reason, or ""."""

import numpy as np

from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import SMOOTH_S, Channel, Edge, blocks, cut, missing_s, runs
from dsp.alerts.types import Floats, Signal, Span

BLIND_S = 0.05  # missing samples for this long could hide a flash
_BLOCK_S, _STUCK_BLOCKS = 0.05, 4
_RAIL = 0.001  # of the input's range
_FAR = 10.0  # times darker or brighter than the sample
_LEAST_CONTRAST = 9.0  # the alert over the noise, for its edge to be likely


def noise_level(channel: Channel, start_s: float, end_s: float) -> float:
    """Rms of the smoothed light about its drift, little moved by a few edges or spikes."""
    part, lag = (
        cut(channel.smooth, channel.smooth_hz, start_s, end_s),
        round(0.8 * SMOOTH_S * channel.smooth_hz),
    )
    if len(part) <= 2 * lag:
        return 0.0
    change = part[lag:] - part[:-lag]
    # The median size of a difference of two Gaussian values is 0.954 of their rms.
    return float(np.median(np.abs(change - np.median(change)))) / 0.954


def noise_before(channel: Channel, at_s: float) -> float:
    return noise_level(channel, at_s - 2, at_s - SMOOTH_S)


def gain(channel: Channel, level: float, at_s: float, model: LightModel) -> float:
    """The gain against the sample's, by the resting level or, on a dark sensor, by the noise."""
    if abs(model.background) > model.level / _FAR and level * model.background > 0:
        return level / model.background
    noise = noise_before(channel, at_s)
    return noise / model.noise if noise > 0 and model.noise > 1e-5 * model.level else 1.0


def gap(channel: Channel, span_s: Span) -> str:
    lost_s = missing_s(channel, span_s)
    return f"{lost_s:.2f} s of the signal is missing: check the recorder" if lost_s >= BLIND_S else ""


def railed(values: Floats, rails: Span | None) -> float:
    """The share of the samples at either end of the input's range."""
    if rails is None or len(values) == 0:
        return 0.0
    margin = _RAIL * (rails[1] - rails[0])
    return float(np.mean((values <= rails[0] + margin) | (values >= rails[1] - margin)))


def clipped(channel: Channel, edge: Edge, end_s: float, rails: Span | None) -> bool:
    """Whether the alert's first flash runs into the end of the converter's or the amplifier's range."""
    start_s = edge.at_s + edge.rise_s + 0.01
    lit = cut(channel.raw, channel.rate_hz, start_s, max(min(end_s, start_s + 0.3), start_s + 0.02))
    before = cut(channel.raw, channel.rate_hz, edge.at_s - 0.2, edge.at_s - 0.02)
    if len(lit) < 4:
        return False
    if railed(lit[(lit - edge.base) / edge.height > 0.5], rails) > 0.1:
        return True
    # Below the converter's range, clipping shows as a top without the noise that the background has.
    top = lit.max() if edge.height > 0 else lit.min()
    commonest = np.unique(before, return_counts=True)[1].max(initial=0) / max(1, len(before))
    return bool(np.mean(lit == top) > max(0.15, 4 * commonest) and 0 < commonest < 0.2)


def stuck(channel: Channel, span_s: Span, rails: Span | None) -> str:
    """A sensor that had noise and lost it, or sat at a rail, for long enough to miss an alert."""
    size = round(_BLOCK_S * channel.rate_hz)
    rows = blocks(channel.raw, size)
    top, bottom = rows.max(axis=1).astype(float), rows.min(axis=1).astype(float)
    first, last = (max(0, round(time_s * channel.rate_hz / size)) for time_s in span_s)
    least = max(1, min(_STUCK_BLOCKS, min(last, len(rows)) - first))
    if rails is not None:
        high = bottom[first:last] >= rails[1] - _RAIL * (rails[1] - rails[0])
        low = top[first:last] <= rails[0] + _RAIL * (rails[1] - rails[0])
        # A dark sensor on a one-sided input rests at zero, and can still see an icon light.
        if (np.diff(runs(high | (low & (rails[0] < 0)))) >= least).any():
            return "the light signal is at the end of its range: shade the sensor or lower its gain"
    for start, end in runs(top == bottom):
        if min(end, last) - max(start, first) >= least and _noisy(
            rows[max(0, start - 8) : max(0, start - 2)]
        ):
            return "the light signal went flat: check the sensor's cable, supply and gain"
    return ""


def _noisy(rows: Signal) -> bool:
    """More than a last bit or two, and back and forth, as neither an ideal edge nor a quiet converter is."""
    steps = np.diff(rows.ravel())
    return len(np.unique(rows)) > 4 and float(np.mean(np.sign(steps[1:]) * np.sign(steps[:-1]) < 0)) > 0.1


def dead(channel: Channel) -> str:
    """For a recording without any edge: nothing but one value, or the converter's last bit."""
    if len(np.unique(channel.raw[:: max(1, len(channel.raw) // 4001)])) <= 3:
        return "the light signal is flat: check the sensor's cable and supply"
    return ""


def unlike_sample(channel: Channel, span_s: Span, model: LightModel) -> str:
    """A background far from the sample's, in a way that another gain does not explain."""
    light = cut(channel.smooth, channel.smooth_hz, *span_s)
    if len(light) == 0:
        return ""
    noise = noise_level(channel, *span_s)
    levels: Floats = np.median(blocks(light, min(len(light), round(0.5 * channel.smooth_hz))), axis=1)
    usual, least, most = float(np.median(levels)), float(np.abs(levels).min()), float(np.abs(levels).max())
    learned = abs(model.background)
    lit = learned > max(0.3 * model.level, 20 * model.noise)
    ratio = abs(usual) / learned if lit else 1.0
    same_noise = model.noise > 0 and 1 / 3 < noise / model.noise / max(ratio, 1e-30) < 3
    if lit and least < learned / _FAR * (ratio if same_noise and ratio > 0.02 else 1):
        return "the light sensor is far darker than in the sample: check its cable and that it is on the icon"
    if most > _FAR * max(learned, model.level) and not (same_noise or (not lit and noise > 5 * model.noise)):
        return "the light sensor is far brighter than in the sample: check that it is still on the icon"
    if model.level * max(ratio, 1) < _LEAST_CONTRAST * noise:
        return "the light signal is too noisy to show the learned alert: check the sensor's cable and shade"
    return ""


def held_on(channel: Channel, span_s: Span, model: LightModel) -> str:
    """An on/off line without a switching that does not rest where the sample did."""
    line = cut(channel.fine, channel.fine_hz, *span_s)
    if len(line) == 0:
        return ""
    level = float(np.median(line))
    active = model.background + model.polarity * model.level
    # Judged by the nearer end on a ratio scale where the idle level is the higher, to allow for another gain.
    if abs(model.background) > abs(active):
        wrong = abs(level) < max(0.1 * abs(model.background), 1.2 * abs(active)) < abs(model.background)
    else:
        wrong = (level - model.background) * model.polarity > 0.5 * model.level
    return "the on/off line is not at its idle level: check its wiring and supply" if wrong else ""


def left_on(edges: list[Edge], span_s: Span) -> str:
    """With no sample to say which level is rest, a line that left zero and never came back is on."""
    last = next((edge for edge in reversed(edges) if edge.at_s < span_s[0]), None)
    if last and abs(last.base + last.height) > abs(last.base):
        return "the line came on before the run and stayed on: check its wiring"
    return ""
