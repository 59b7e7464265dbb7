"""Whether a light sensor or on/off line could have seen the alert. Each check gives a reason, or ""."""

import numpy as np

from dsp.alerts.light.model import LightModel
from dsp.alerts.light.signal import PULSE_S, SMOOTH_S, Channel, Edge, blocks, cut, missing_s, runs, values
from dsp.alerts.types import Floats, Signal, Span

BLIND_S = 0.05  # missing samples for this long could hide a flash
CLIPPED = 0.1  # the share of samples on a rail, or on one value, that spoils a rise
_BLOCK_S, _STUCK_BLOCKS, _ALIVE_BLOCKS = 0.05, 4, 6  # flat for 0.2 s, after noise for 0.3 s
_RAIL = 0.001  # of the input's range
_LEVEL_S, _NOISE_S = 0.3, 2.0  # how long a level is looked at, and the noise
_FEW_VALUES, _TURNS = 4, 0.1  # a last bit or two gives no more values; noise turns round in more of its steps
_FLAT_TOP = 4.0  # times as many samples on the top as on the background's commonest value
_FAR, _FARTHEST = 10.0, 50.0  # times darker or brighter than the sample; the same where the noise follows
_LIT, _LIT_NOISES = 0.3, 20.0  # a background that tells the gain, over the alert and over the noise
_SAME_NOISE, _MORE_NOISE = 3.0, 5.0  # factors: the noise follows a gain; it shows one by itself
_LEAST_CONTRAST = 9.0  # the alert over the noise, for its edge to be likely
_NEAR_ACTIVE = 1.2  # a line within this factor of its active level is active


def noise_level(channel: Channel, start_s: float, end_s: float) -> float:
    """Rms of the smoothed light about its drift, little moved by a few edges or spikes."""
    part = cut(channel.smooth, channel.smooth_hz, start_s, end_s)
    lag = round(0.8 * SMOOTH_S * channel.smooth_hz)  # far enough for the smoothed values to be unrelated
    if len(part) <= 2 * lag:
        return 0.0
    change = part[lag:] - part[:-lag]
    # The median size of a difference of two Gaussian values is 0.954 of their rms.
    return float(np.median(np.abs(change - np.median(change)))) / 0.954


def noise_before(channel: Channel, at_s: float) -> float:
    return noise_level(channel, at_s - _NOISE_S, at_s - SMOOTH_S)


def gain(channel: Channel, level: float, at_s: float, model: LightModel) -> float:
    """The gain against the sample's, by the resting level or, on a dark sensor, by the noise."""
    if abs(model.background) > model.level / _FAR and level * model.background > 0:
        return level / model.background
    noise = noise_before(channel, at_s)
    return noise / model.noise if noise > 0 and model.noise > 1e-5 * model.level else 1.0


def gap(channel: Channel, span_s: Span) -> str:
    lost_s = missing_s(channel, span_s)
    return f"{lost_s:.2f} s of the signal is missing: check the recorder" if lost_s >= BLIND_S else ""


def railed(part: Floats, rails: Span | None) -> float:
    """The share of the samples at either end of the input's range."""
    if rails is None or len(part) == 0:
        return 0.0
    margin = _RAIL * (rails[1] - rails[0])
    return float(np.mean((part <= rails[0] + margin) | (part >= rails[1] - margin)))


def clipped(channel: Channel, edge: Edge, end_s: float, rails: Span | None) -> bool:
    """Whether the alert's first flash runs into the end of the converter's or the amplifier's range."""
    start_s, least_s = edge.at_s + edge.rise_s + PULSE_S, SMOOTH_S / 2
    lit = cut(channel.raw, channel.rate_hz, start_s, min(max(end_s, start_s + least_s), start_s + _LEVEL_S))
    before = cut(channel.raw, channel.rate_hz, edge.at_s - _LEVEL_S, edge.at_s - least_s)
    if len(lit) < _FEW_VALUES:
        return False
    if railed(lit[(lit - edge.base) / edge.height > 0.5], rails) > CLIPPED:
        return True
    # Below the converter's range, clipping shows as a top without the noise that the background has.
    top = lit.max() if edge.height > 0 else lit.min()
    commonest = np.unique(before, return_counts=True)[1].max(initial=0) / max(1, len(before))
    return bool(np.mean(lit == top) > max(CLIPPED, _FLAT_TOP * commonest) and 0 < commonest < 2 * CLIPPED)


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
        alive = rows[max(0, start - 2 - _ALIVE_BLOCKS) : max(0, start - 2)]  # short of the edge that led here
        if min(end, last) - max(start, first) >= least and _noisy(alive):
            return "the light signal went flat: check the sensor's cable, supply and gain"
    return ""


def _noisy(rows: Signal) -> bool:
    """More than a last bit or two, and back and forth, as neither an ideal edge nor a quiet converter is."""
    steps = np.sign(np.diff(rows.ravel()))
    return len(np.unique(rows)) > _FEW_VALUES and float(np.mean(steps[1:] * steps[:-1] < 0)) > _TURNS


def dead(channel: Channel) -> str:
    """For a recording without any edge: nothing but one value, or the converter's last bit."""
    flat = len(values(channel.raw)) < _FEW_VALUES
    return "the light signal is flat: check the sensor's cable and supply" if flat else ""


def unlike_sample(channel: Channel, span_s: Span, model: LightModel) -> str:
    """A background far from the sample's, in a way that another gain does not explain."""
    light = cut(channel.smooth, channel.smooth_hz, *span_s)
    if len(light) == 0:
        return ""
    noise = noise_level(channel, *span_s)
    size = min(len(light), round(2 * _LEVEL_S * channel.smooth_hz))
    levels: Floats = np.median(blocks(light, size), axis=1)
    usual, least, most = float(np.median(levels)), float(np.abs(levels).min()), float(np.abs(levels).max())
    learned = abs(model.background)
    lit = learned > max(_LIT * model.level, _LIT_NOISES * model.noise)
    ratio = abs(usual) / learned if lit else 1.0
    same_noise = noise / _SAME_NOISE < ratio * model.noise < noise * _SAME_NOISE
    amplified = same_noise or (not lit and noise > _MORE_NOISE * model.noise)
    if lit and least < learned / _FAR * (ratio if same_noise and ratio > 1 / _FARTHEST else 1):
        return "the light sensor is far darker than in the sample: check its cable and that it is on the icon"
    if most > _FAR * max(learned, model.level) and not amplified:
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
    if (idle := abs(model.background)) > abs(active):
        wrong = abs(level) < max(idle / _FAR, _NEAR_ACTIVE * abs(active)) < idle
    else:
        wrong = (level - model.background) * model.polarity > 0.5 * model.level
    return "the on/off line is not at its idle level: check its wiring and supply" if wrong else ""


def left_on(edges: list[Edge], span_s: Span) -> str:
    """With no sample to say which level is rest, a line that left zero and never came back is on."""
    last = next((edge for edge in reversed(edges) if edge.at_s < span_s[0]), None)
    if last and abs(last.base + last.height) > abs(last.base):
        return "the line came on before the run and stayed on: check its wiring"
    return ""
