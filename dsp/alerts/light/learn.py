"""What a sample teaches about a light or on/off alert."""

import math
from itertools import pairwise
from statistics import median, median_low

from dsp.alerts.decision import LIKELY, SURE, decide
from dsp.alerts.light import health
from dsp.alerts.light.candidates import Expected, Flashes
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.presence import Survey, survey
from dsp.alerts.light.signal import FADE_S, SMOOTH_S, Channel, prepare
from dsp.alerts.types import SampleError, Signal, Span

_FAINT = 18.0
"""A strength with less than a factor of two in hand for the noise of driving."""
_LEAST_CONTRAST = 5.0
"""The alert over the noise: with less, its rise cannot be measured."""
_AGREES = 1.1  # times the height of all edges: the fine fit of one short flash can overshoot
_CLOSER = "center the sensor on the icon and shade it"


def learn(
    signal: Signal, rate_hz: float, *, discrete: bool, rails: Span | None
) -> tuple[LightModel, float, float, list[str]]:
    """The model, the alert's onset in the sample, its height over the noise in dB, and advice."""
    channels = {i: one for i in range(signal.shape[1]) if (one := prepare(signal[:, i], rate_hz)) is not None}
    if not channels:
        raise SampleError(
            "the sample is empty or shorter than 0.1 s: record a second of quiet, then the alert"
        )
    seen = {i: _look(one, discrete, rails) for i, one in channels.items()}
    alerts = {i: alert for i, (_, alert) in seen.items() if alert is not None}
    if not alerts:
        raise SampleError(_why_no_alert(next(iter(seen.values()))[0], rails))
    index = max(alerts, key=lambda i: alerts[i].first.strength)
    found, alert = seen[index]
    assert alert is not None
    edge, (start_s, end_s) = alert.first, alert.flashes_s[0]
    if not discrete and health.clipped(found.channel, edge, end_s, rails):
        raise SampleError("the sample is clipped: lower the light sensor's gain and record it again")
    noise = health.noise_before(found.channel, edge.at_s)
    if not discrete and (alert.scores["clarity"] < SURE or abs(edge.height) < _LEAST_CONTRAST * noise):
        raise SampleError(f"the alert in the sample is too weak: {_CLOSER}")
    timing = found.time(edge, 0.5)
    level = median(abs(one.height) for one in alert.edges)
    rise_s = median_low(one.rise_s for one in alert.edges[::2])
    # A fade is learned as a run will measure it, since the fine fit takes bends in the daylight for its rise.
    if rise_s <= FADE_S and timing.rise_s < rise_s + SMOOTH_S / 2 and abs(timing.height) < _AGREES * level:
        level, rise_s = abs(timing.height), timing.rise_s
    model = LightModel(
        polarity=1 if edge.height > 0 else -1,
        level=level,
        background=edge.base,
        noise=noise,
        rise_s=min(rise_s, 1.0),
        shape=timing.shape,
        on_s=max(0.0, end_s - start_s) if math.isfinite(end_s) else None,
        off_s=max((max(0.0, two[0] - one[1]) for one, two in pairwise(alert.flashes_s)), default=None),
        channel=index,
    )
    notes = []
    if not discrete and edge.strength < _FAINT:
        notes.append(f"the alert is faint: {_CLOSER}")
    if model.rise_s > FADE_S:
        notes.append("the icon changes as slowly as a shadow: seal the sensor against daylight")
    if sum(one.score >= LIKELY for one in found.candidates) > 1:
        notes.append(f"the sample holds more than one alert: the one at {timing.refined_s:.1f} s was learned")
    return model, timing.refined_s, 20 * math.log10(model.level / max(noise, 1e-5 * model.level)), notes


def _look(channel: Channel, discrete: bool, rails: Span | None) -> tuple[Survey, Flashes | None]:
    """A slow change is taken for the icon only if the sample holds no sure switching."""
    whole_s = (0.0, channel.length_s)
    for sealed in (False, True):
        found = survey(channel, Expected(None, discrete, sealed), whole_s, rails)
        alert = decide(found.candidates, whole_s, None).alert
        if alert is not None and alert.score >= SURE:
            break
    return found, alert


def _why_no_alert(found: Survey, rails: Span | None) -> str:
    if found.expected.discrete:
        return "the sample holds no alert: record the line at rest, then switching on"
    if health.railed(found.channel.fine, rails) > 2 * health.CLIPPED:
        return "the sample is clipped: shade the light sensor or lower its gain, and record it again"
    if health.dead(found.channel):
        return "the sample holds no alert, only a flat signal: check the light sensor's cable and supply"
    return "the sample holds no alert, or one too weak to see: record a second of quiet, then the alert once"
