"""Find a light or on/off alert in a recording, and draw it."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.alerts import decision
from dsp.alerts.decision import NEAR, PLOT_SHARE, SAME_S, SURE, Plot
from dsp.alerts.light import health
from dsp.alerts.light.candidates import Expected, Flashes, propose
from dsp.alerts.light.discrete import find_switchings, settled, time_switching
from dsp.alerts.light.edges import HALF_SPAN, SLOWER, change, find_edges
from dsp.alerts.light.model import LightModel
from dsp.alerts.light.onset import Timing, time_edge
from dsp.alerts.light.signal import FADE_S, SMOOTH_S, Channel, Edge, missing_s, prepare, running_median
from dsp.alerts.types import Finding, Floats, Signal, Span, Trace

_UNREADABLE = "the signal is missing or shorter than 0.1 s: check the recorder"
_ROUGH_S = 0.02  # edges are placed only this well, so one just past the window is kept until it is timed
_OFF_LEVEL = 0.15  # in volts or of full scale: no logic level that means on is nearer to zero
_BURST_S = 0.35  # a running median this long clears the plot of bursts, unless the sample's flash is shorter
_AGREE_S, _AGREE = 0.012, 0.2  # the rough fit and the fine agree within this, plus this share of the rise
_AT_ONSET_S, _LOST_S = 0.005, 0.002  # this near the onset, this much missing signal raises a doubt
_SLOWEST_S = 0.2  # a fade of 0.4 s has half its height sooner, so this one is bent by daylight, or slower
_DAYLIGHT_STEPS = 51  # 2 s


@dataclass(frozen=True)
class Survey:
    """All that one channel holds."""

    channel: Channel
    expected: Expected
    edges: list[Edge]
    candidates: list[Flashes]

    def time(self, edge: Edge, threshold: float) -> Timing:
        if self.expected.discrete:
            return time_switching(self.channel, edge, threshold)
        return time_edge(self.channel, edge, self.expected.model, threshold)


def survey(channel: Channel, expected: Expected, window_s: Span, rails: Span | None) -> Survey:
    model = expected.model
    if expected.discrete:
        edges = find_switchings(channel, model, rails)
    else:
        edges = find_edges(channel, switched=model is not None and model.rise_s < FADE_S / 2)
    return Survey(channel, expected, edges, propose(channel, edges, expected, window_s))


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
            window_s = search_s or (0.0, channel.length_s)
            found = survey(channel, Expected(model, discrete), window_s, rails)
            findings.append(_judge(found, window_s, rails, threshold))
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
    channel, alert = channels[0], None
    if (onset_s := finding.refined_s) is not None:
        surveys = [
            survey(one, Expected(model, discrete), (onset_s - SAME_S, math.inf), None) for one in channels
        ]
        pairs = [(one.channel, alert) for one in surveys for alert in one.candidates if alert.score >= NEAR]
        if pairs:
            channel, alert = min(pairs, key=lambda pair: abs(pair[1].first.at_s - onset_s))
    series, series_hz = settled(channel) if discrete else (channel.smooth, channel.smooth_hz)
    # Each settled value is the mean of a block, and belongs at the block's middle.
    times_s = np.arange(len(series)) / series_hz + (0.5 / series_hz - 0.5 / rate_hz if discrete else 0.0)
    values = np.interp(t, times_s, series)
    if discrete:
        values -= float(np.median(series)) if alert is None else alert.first.base
    else:
        values -= _daylight(channel, alert, t)
    if alert is not None:
        return Trace(plot_hz, values / alert.first.height, threshold)
    if model is not None:
        return Trace(plot_hz, values / (model.polarity * model.level), threshold)
    return Trace(plot_hz, values / (5 * float(np.abs(values).max()) or 1.0), None)


def _columns(signal: Signal, model: LightModel | None) -> list[Signal]:
    if model is not None and model.channel < signal.shape[1]:
        return [signal[:, model.channel]]
    return list(signal.T)


def _plot(channel: Channel, model: LightModel) -> Plot:
    """What an engineer reads off the light: how far it steps the sample's way, within the sample's rise."""
    rate_hz = channel.smooth_hz / SLOWER
    flash = round(min(model.on_s or math.inf, _BURST_S) * rate_hz)
    light = running_median((channel.smooth - channel.drift)[::SLOWER], flash | 1)
    if model.rise_s <= FADE_S:
        light, rate_hz = np.repeat(light, SLOWER), channel.smooth_hz
    usual = health.gain(channel, float(np.median(channel.smooth)), channel.length_s, model)
    shown = 1 / max(1.0, model.rise_s * rate_hz / (2 * HALF_SPAN))
    return Plot(model.polarity * change(light), rate_hz, model.level * usual * shown)


def _judge(found: Survey, span_s: Span, rails: Span | None, threshold: float) -> Finding:
    channel, model, discrete = found.channel, found.expected.model, found.expected.discrete
    decided = decision.decide(found.candidates, (span_s[0], span_s[1] + _ROUGH_S), None)
    # An alert's clarity already says that it stands out in the plot, which is drawn only to check a "none".
    if decided.alert is None and model is not None and not discrete:
        decided = decision.decide(found.candidates, span_s, _plot(channel, model))
    alert, doubt = decided.alert, decided.doubt
    timing = None if alert is None else found.time(alert.first, threshold)
    if alert is None or timing is None or timing.refined_s > span_s[1]:
        return _absence(found, span_s, rails, doubt)
    edge, first_end_s = alert.first, alert.flashes_s[0][1]
    watched_s = (min(span_s[0], edge.at_s - SAME_S), edge.at_s + edge.rise_s + _ROUGH_S)
    fault = health.gap(channel, watched_s)
    if not discrete:
        fault = fault or health.stuck(channel, (watched_s[0], edge.at_s), rails)
        if health.clipped(channel, edge, first_end_s, rails):
            # A lead that breaks or shorts also steps to a dead level: downwards, or for good.
            as_learned = model is not None and alert.score >= SURE
            if (edge.height < 0 or math.isinf(first_end_s)) and not as_learned:
                fault = "the light signal jumped to a limit: check the sensor's cable and gain"
            doubt = "the alert is clipped, so its onset reads early: lower the light sensor's gain"
    if fault:
        return Finding("sensor_fault", detail=fault)
    if abs(timing.refined_s - edge.at_s) > _AGREE_S + _AGREE * edge.rise_s:
        doubt = doubt or "the alert's start is disturbed: check the plot"
    if threshold == PLOT_SHARE and (late_s := timing.standard_s - timing.refined_s) > _SLOWEST_S:
        doubt = doubt or f"the standard onset lies {late_s:.2f} s from the start of the alert"
    lost_s = missing_s(channel, (timing.refined_s - _AT_ONSET_S, timing.standard_s + _AT_ONSET_S))
    if lost_s > _LOST_S:
        doubt = "samples are missing at the onset: check the recorder"
        lost_s = missing_s(channel, (timing.refined_s - health.BLIND_S, timing.standard_s + health.BLIND_S))
    onsets_s = float(timing.standard_s), float(timing.refined_s)
    end_s = min(alert.end_s, channel.length_s)
    return Finding("detected", *onsets_s, timing.uncertainty_s + lost_s, bool(doubt), doubt, end_s=end_s)


def _absence(found: Survey, span_s: Span, rails: Span | None, doubt: str) -> Finding:
    """No alert was found, which means none only if the sensor was working."""
    channel, model = found.channel, found.expected.model
    span_s = (max(0.0, span_s[0]), min(channel.length_s, span_s[1]))
    if span_s[0] >= channel.length_s:
        return Finding("sensor_fault", detail="the signal ends before the run: check the recorder")
    fault = health.gap(channel, span_s)
    if found.expected.discrete:
        fault = fault or (
            health.left_on(found.edges, span_s) if model is None else health.held_on(channel, span_s, model)
        )
        if model is None and abs(float(np.median(channel.smooth))) > _OFF_LEVEL:
            doubt = doubt or "the line stayed high: a sample would tell whether that is its rest or a fault"
    else:
        fault = fault or health.stuck(channel, span_s, rails) or ("" if found.edges else health.dead(channel))
        fault = fault or ("" if model is None else health.unlike_sample(channel, span_s, model))
    if fault:
        return Finding("sensor_fault", detail=fault)
    return Finding("none", marginal=bool(doubt), detail=doubt)


def _daylight(channel: Channel, alert: Flashes | None, t: Floats) -> Floats:
    """The running median of the light over 2 s, which is held at the level before it across the alert."""
    step = round(SMOOTH_S * channel.smooth_hz)
    light = channel.smooth[::step]
    times_s = np.arange(len(light)) * step / channel.smooth_hz
    sides, level = [times_s >= 0], np.zeros(len(light))
    if alert is not None:
        edge = alert.first
        sides = [times_s < edge.at_s - SMOOTH_S, times_s > alert.end_s + SMOOTH_S + 2 * edge.rise_s]
        level += edge.base
    for side in sides:
        if side.any():
            level[side] = running_median(light[side], _DAYLIGHT_STEPS)
    daylight: Floats = np.interp(t, times_s, level)
    return daylight
