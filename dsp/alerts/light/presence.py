"""Light and on/off alerts: learn one from a sample, find it in a recording, draw it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.alerts.light import health
from dsp.alerts.light.discrete import find_switchings, settled, time_switching
from dsp.alerts.light.edges import CLEAR, find_edges, noise_level
from dsp.alerts.light.episodes import Episode, find_episodes
from dsp.alerts.light.model import LightModel, describe
from dsp.alerts.light.onset import Timing, time_edge
from dsp.alerts.light.signal import Channel, Edge, cut, missing_s, prepare, running_median
from dsp.alerts.types import Finding, Floats, SampleError, Signal, Span, Trace

__all__ = ["LightModel", "describe", "find", "learn", "trace"]

SLOWEST_SAMPLE_S = 0.2
LIKE, UNLIKE = 2.5, 15.0
"""Factors on the learned level: within the first an alert is plain, beyond the second it is not one."""
_UNREADABLE = "the signal is missing or shorter than 0.1 s: check the recorder"

_OFF_LEVEL = 0.15
"""In volts or of full scale: no logic level that means on is nearer to zero."""


@dataclass(frozen=True)
class _Survey:
    """All that one channel holds."""

    channel: Channel
    edges: list[Edge]
    episodes: list[Episode]
    discrete: bool

    def time(self, episode: Episode, model: LightModel | None, threshold: float) -> Timing:
        edge = episode.first
        others = [one for one in self.edges if one is not edge and abs(one.height) > 0.25 * abs(edge.height)]
        earlier_s = [one.at_s + 1.5 * one.rise_s + 0.005 for one in others if one.at_s < edge.at_s]
        start_s = earlier_s[-1] if earlier_s else 0.0
        if self.discrete:
            return time_switching(self.channel, edge, min(start_s, edge.at_s), threshold)
        later_s = [one.at_s - 0.3 * one.rise_s - 0.008 for one in others if one.at_s > edge.at_s]
        return time_edge(self.channel, edge, (start_s, min(later_s, default=math.inf)), model, threshold)


def learn(
    signal: Signal, rate_hz: float, *, discrete: bool, rails: Span | None
) -> tuple[LightModel, float, float, list[str]]:
    """The model, the alert's onset in the sample, its height over the noise in dB, and advice."""
    channels = {i: one for i in range(signal.shape[1]) if (one := prepare(signal[:, i], rate_hz)) is not None}
    if not channels:
        raise SampleError(
            "the sample is empty or shorter than 0.1 s: record a second of quiet, then the alert"
        )
    for slowest_s in (None, SLOWEST_SAMPLE_S):
        surveys = {i: _survey(one, None, discrete, None, rails, slowest_s) for i, one in channels.items()}
        found = [(i, episode) for i, survey in surveys.items() for episode in survey.episodes]
        if found:
            break
    else:
        raise SampleError(_why_no_alert(next(iter(surveys.values())), rails))
    index = max(found, key=lambda pair: pair[1].first.strength)[0]
    survey = surveys[index]
    channel, episode = survey.channel, _prominent(survey.episodes)[0]
    edge, (start_s, end_s) = episode.first, episode.flashes_s[0]
    if not discrete and health.clipped(channel, edge, end_s, rails):
        raise SampleError("the sample is clipped: lower the light sensor's gain and record it again")
    if not discrete and edge.strength < CLEAR:
        raise SampleError("the alert in the sample is too weak: centre the sensor on the icon and shade it")
    timing = survey.time(episode, None, 0.5)
    noise = noise_level(channel, start_s - 2, start_s - 0.03)
    pauses_s = [two[0] - one[1] for one, two in zip(episode.flashes_s, episode.flashes_s[1:], strict=False)]
    pauses_s = [pause_s for pause_s in pauses_s if pause_s > 0]
    model = LightModel(
        polarity=1 if edge.height > 0 else -1,
        level=abs(timing.height),
        background=edge.base,
        noise=noise,
        rise_s=timing.rise_s,
        shape=timing.shape,
        on_s=float(end_s - start_s) if math.isfinite(end_s) else None,
        off_s=float(max(pauses_s)) if pauses_s else None,
        channel=index,
    )
    notes = []
    if not discrete and edge.strength < 2 * CLEAR:
        notes.append("the alert is faint: centre the sensor on the icon and shade it")
    if timing.rise_s > 0.08:
        notes.append("the icon changes as slowly as a shadow: seal the sensor against daylight")
    if len(_prominent(survey.episodes)) > 1:
        notes.append("the sample holds more than one alert: the first was learned")
    snr_db = 20 * math.log10(model.level / max(noise, 1e-5 * model.level))
    return model, timing.refined_s, snr_db, notes


def find(
    signal: Signal,
    rate_hz: float,
    model: LightModel | None,
    *,
    discrete: bool,
    search_s: Span | None,
    rails: Span | None,
    threshold: float,
) -> Finding:
    """The first alert that starts within `search_s`, or is still showing when that begins."""
    findings = []
    for column in _columns(signal, model):
        channel = prepare(column, rate_hz)
        if channel is None:
            findings.append(Finding("sensor_fault", detail=_UNREADABLE))
        else:
            survey = _survey(channel, model, discrete, search_s, rails)
            findings.append(_judge(survey, model, search_s or (0.0, channel.length_s), rails, threshold))
    order = ("detected", "none", "sensor_fault")
    return min(findings, key=lambda one: (order.index(one.state), one.marginal, one.refined_s or 0.0))


def trace(
    signal: Signal,
    rate_hz: float,
    model: LightModel | None,
    finding: Finding,
    *,
    discrete: bool,
    threshold: float,
) -> Trace:
    """The light without flicker or daylight, or the settled line, from 0 at rest to 1 in the alert."""
    channels = [one for column in _columns(signal, model) if (one := prepare(column, rate_hz)) is not None]
    plot_hz = min(rate_hz, 1000.0)
    t = np.arange(round(len(signal) / rate_hz * plot_hz)) / plot_hz
    if not channels:
        return Trace(plot_hz, np.zeros(len(t)), None)
    channel, episode = channels[0], None
    if (onset_s := finding.refined_s) is not None:
        surveys = [_survey(one, model, discrete, (onset_s - 0.1, math.inf), None) for one in channels]
        pairs = [(one.channel, episode) for one in surveys for episode in one.episodes]
        if pairs:
            channel, episode = min(pairs, key=lambda pair: abs(pair[1].first.at_s - onset_s))
    series, series_hz = settled(channel) if discrete else (channel.smooth, channel.smooth_hz)
    # Each settled value is the mean of a block, and belongs at the block's middle.
    times_s = np.arange(len(series)) / series_hz + (0.5 / series_hz - 0.5 / rate_hz if discrete else 0.0)
    values = np.interp(t, times_s, series)
    if discrete:
        values -= float(np.median(series)) if episode is None else episode.first.base
    else:
        values -= _daylight(channel, episode, t)
    if episode is not None:
        return Trace(plot_hz, values / episode.first.height, threshold)
    if model is not None:
        return Trace(plot_hz, values / (model.polarity * model.level), threshold)
    return Trace(plot_hz, values / (5 * float(np.abs(values).max()) or 1.0), None)


def _columns(signal: Signal, model: LightModel | None) -> list[Signal]:
    if model is not None and model.channel < signal.shape[1]:
        return [signal[:, model.channel]]
    return list(signal.T)


def _survey(
    channel: Channel,
    model: LightModel | None,
    discrete: bool,
    search_s: Span | None,
    rails: Span | None,
    slowest_s: float | None = None,
) -> _Survey:
    edges = find_switchings(channel, model, rails) if discrete else find_edges(channel, model, slowest_s)
    episodes = find_episodes(channel, edges, model, search_s or (0.0, channel.length_s))
    return _Survey(channel, edges, episodes, discrete)


def _prominent(episodes: list[Episode]) -> list[Episode]:
    """Without those that a much larger one shows to be a neighbouring icon or a flicker of the backlight."""
    largest = max((abs(one.first.height) for one in episodes), default=0.0)
    return [one for one in episodes if abs(one.first.height) > 0.2 * largest]


def _choose(survey: _Survey, model: LightModel | None, span_s: Span) -> tuple[Episode | None, str]:
    """The alert, if any, and what makes that answer doubtful."""
    # Edges are placed only roughly, so one just past the end is kept until it has been timed.
    inside = [one for one in survey.episodes if one.first.at_s <= span_s[1] + 0.02 and one.end_s > span_s[0]]
    if not inside:
        return None, ""
    fitting = _prominent(inside)
    if model is not None:
        factors = [health.mismatch(survey.channel, one.first, model) for one in inside]
        faint = all(one.first.strength < 1.5 * CLEAR for one in inside)
        if min(factors) > (LIKE if faint else UNLIKE):
            return None, "the signal changed, but by nothing like the learned alert's level: check the plot"
        if min(factors) > LIKE:
            doubt = "the alert's level differs from the sample's: check the sensor, or record a new sample"
            return fitting[0], fitting[0].doubt or doubt
        fitting = _prominent([one for one, factor in zip(inside, factors, strict=True) if factor <= LIKE])
    chosen = fitting[0]
    passed = [one for one in inside if one.first.at_s < chosen.first.at_s]
    if any(abs(one.first.height) > 0.1 * abs(chosen.first.height) for one in passed):
        return chosen, "an earlier change of another size was passed over: check the plot"
    return chosen, chosen.doubt


def _judge(
    survey: _Survey, model: LightModel | None, span_s: Span, rails: Span | None, threshold: float
) -> Finding:
    channel = survey.channel
    episode, doubt = _choose(survey, model, span_s)
    timing = None if episode is None else survey.time(episode, model, threshold)
    if episode is None or timing is None or timing.refined_s > span_s[1]:
        return _absence(survey, model, span_s, rails, doubt if episode is None else "")
    edge = episode.first
    watched_s = (min(span_s[0], edge.at_s - 0.1), edge.at_s + edge.rise_s + 0.02)
    fault = health.gap(channel, watched_s)
    if not survey.discrete:
        fault = fault or health.stuck(channel, (watched_s[0], edge.at_s), rails)
        if health.clipped(channel, edge, episode.flashes_s[0][1], rails):
            # A lead that breaks or shorts also steps to a dead level: downwards, or for good.
            expected = model is not None and health.mismatch(channel, edge, model) <= LIKE
            if (edge.height < 0 or math.isinf(episode.flashes_s[0][1])) and not expected:
                fault = "the light signal jumped to a limit: check the sensor's cable and gain"
            doubt = "the alert is clipped, so its onset reads early: lower the light sensor's gain"
    if fault:
        return Finding("sensor_fault", detail=fault)
    lost_s = missing_s(channel, (timing.refined_s - 0.005, timing.standard_s + 0.005))
    if lost_s > 0.002:
        doubt = "samples are missing at the onset: check the recorder"
        lost_s = missing_s(channel, (timing.refined_s - health.BLIND_S, timing.standard_s + health.BLIND_S))
    found = Finding(
        "detected", float(timing.standard_s), float(timing.refined_s), timing.uncertainty_s + lost_s
    )
    return replace(found, marginal=bool(doubt), detail=doubt)


def _absence(
    survey: _Survey, model: LightModel | None, span_s: Span, rails: Span | None, doubt: str
) -> Finding:
    """No alert was found, which means none only if the sensor was working."""
    channel = survey.channel
    span_s = (max(0.0, span_s[0]), min(channel.length_s, span_s[1]))
    if span_s[0] >= channel.length_s:
        return Finding("sensor_fault", detail="the signal ends before the run: check the recorder")
    fault = health.gap(channel, span_s)
    if survey.discrete:
        fault = fault or (
            _left_on(survey, span_s) if model is None else health.held_on(channel, span_s, model)
        )
        if model is None and abs(float(np.median(channel.smooth))) > _OFF_LEVEL:
            doubt = doubt or "the line stayed high: a sample would tell whether that is its rest or a fault"
    else:
        fault = (
            fault
            or health.stuck(channel, span_s, rails)
            or ("" if any(edge.sharp for edge in survey.edges) else health.dead(channel))
        )
        fault = fault or ("" if model is None else health.unlike_sample(channel, span_s, model))
    if fault:
        return Finding("sensor_fault", detail=fault)
    least = 0.0 if model is None else 0.6 * model.level
    slowest_s = 0.067 if model is None else 2 * model.rise_s + 0.045
    for edge in survey.edges:
        notable = abs(edge.height) > least and edge.strength > 2 * CLEAR and edge.rise_s <= slowest_s
        if notable and not doubt and span_s[0] <= edge.at_s <= span_s[1] - 0.02:
            doubt = "the signal changed quickly, but not as an alert starts: check the plot"
    return Finding("none", marginal=bool(doubt), detail=doubt)


def _left_on(survey: _Survey, span_s: Span) -> str:
    """With no sample to say which level is rest, a line that left zero and never came back is on."""
    last = next((edge for edge in reversed(survey.edges) if edge.at_s < span_s[0]), None)
    if last and abs(last.base + last.height) > abs(last.base):
        return "the line came on before the run and stayed on: check its wiring"
    return ""


def _why_no_alert(survey: _Survey, rails: Span | None) -> str:
    if survey.discrete:
        return "the sample holds no alert: record the line at rest, then switching on"
    channel = survey.channel
    if health.railed(cut(channel.fine, channel.fine_hz, 0, channel.length_s), rails) > 0.2:
        return "the sample is clipped: shade the light sensor or lower its gain, and record it again"
    if health.dead(channel):
        return "the sample holds no alert, only a flat signal: check the light sensor's cable and supply"
    if any(edge.rise_s < 0.06 and edge.strength < CLEAR for edge in survey.edges):
        return "the alert in the sample is too weak: centre the sensor on the icon and shade it"
    return "the sample holds no alert, or one too weak to see: record a second of quiet, then the alert once"


def _daylight(channel: Channel, episode: Episode | None, t: Floats) -> Floats:
    """The running median of the light over 2 s, which is held at the level before it across the alert."""
    step = round(0.04 * channel.smooth_hz)
    light = channel.smooth[::step]
    times_s = np.arange(len(light)) * step / channel.smooth_hz
    sides, level = [times_s >= 0], np.zeros(len(light))
    if episode is not None:
        edge = episode.first
        sides = [times_s < edge.at_s - 0.03, times_s > episode.end_s + 0.05 + 2 * edge.rise_s]
        level += edge.base
    for side in sides:
        if side.any():
            level[side] = running_median(light[side], 51)
    daylight: Floats = np.interp(t, times_s, level)
    return daylight
