"""Draws a time-history page."""

import numpy as np

from appliance.judge.track import Floats
from appliance.report import lettering
from appliance.report.axes import Axes, Range, padded, stretches
from appliance.report.diagrams import CONE, CONE_CLEARANCE_M, CONE_LEAD_M, DASH_M, DASH_PITCH_M, cone
from appliance.report.document import GREEN, GREY, INK, RED, WIDTH, Text
from appliance.report.plot import OUTLINE_EVERY_S, Envelope, Overhead, Panel, Plot
from appliance.report.svg import DASHED, Svg, asterisk, box, circle, polyline, segments

HEIGHT = 596
TRACE, CROSS_CHECK = "#1546b0", "#b0189c"
THROUGHOUT, AT_END, EXCURSION = "#7fd48a", "#ffe14d", "#ff2a2a"
VEHICLE, VEHICLE_AT_ALERT = "#4cc35c", "#ffd900"
ENVELOPE_OPACITY = 0.42
DOTTED = "1 2"

_LEFT, _RIGHT = 44.0, WIDTH - 88.0
_TOP, _PANEL, _GAP = 31.0, 80.0, 7.0


def draw(plot: Plot) -> Svg:
    svg = Svg(WIDTH, HEIGHT)
    svg.text(_LEFT, 10, plot.title, 10, bold=True)
    svg.text(
        _LEFT, 23, lettering.shortened(plot.result.text, 400, 9), 9, colour=plot.result.colour, bold=True
    )
    svg.text(WIDTH, 10, plot.stamp, 8, "end", RED, bold=True)
    for index, panel in enumerate(plot.panels):
        top = _TOP + index * (_PANEL + _GAP)
        axes = Axes(svg, _LEFT, top, _RIGHT, top + _PANEL, plot.span_s, y_range(panel))
        _panel(axes, panel, plot.alert_s, last=panel is plot.panels[-1])
    _overhead(svg, plot.overhead, axes.bottom + 28)
    svg.text(WIDTH, HEIGHT - 3, plot.fix.text, 8, "end", plot.fix.colour, bold=True)
    return svg


def y_range(panel: Panel) -> Range:
    bounds = [limit for one in panel.envelopes for limit in (one.low, one.high) if limit is not None]
    return padded([*panel.shown, *bounds, *panel.limits, *panel.references, *(m.value for m in panel.marks)])


def mark(svg: Svg, x: float, y: float, good: bool | None) -> None:
    if good is False:
        svg.path(asterisk(x, y, 4.5), RED, weight=1.2)
    else:
        svg.path(circle(x, y, 3.2), GREEN if good else GREY, weight=1.5)


def _panel(axes: Axes, panel: Panel, alert_s: float | None, last: bool) -> None:
    svg = axes.svg
    axes.grid(16, 6, x_labels=last)
    for envelope in panel.envelopes:
        _envelope(axes, envelope, panel)
    for value in panel.references:
        axes.level(value, DASHED, 0.6)
    for value in panel.limits:
        axes.level(value)
    if alert_s is not None:
        svg.line(axes.x(alert_s), axes.top, axes.x(alert_s), axes.bottom, GREY, 0.6, DOTTED)
    axes.trace(panel.time_s, panel.values, TRACE, 0.8)
    readout = panel.readout
    if panel.cross_check is not None:
        axes.trace(panel.time_s, panel.cross_check, CROSS_CHECK, 0.8, "2 3")
        readout = [*readout, Text("RT-Range, unconfirmed", CROSS_CHECK)]
    for one in panel.marks:
        mark(svg, axes.x(one.at_s), axes.y(one.value), one.good)
    axes.frame(panel.label, "Time from the gate (s)" if last else "")
    _readout(axes, readout)


def _readout(axes: Axes, lines: list[Text]) -> None:
    first = (axes.top + axes.bottom) / 2 + 8 - 5 * len(lines)
    for index, line in enumerate(lines):
        size = 9.5 if line.bold else 7.5
        axes.svg.text(axes.right + 6, first + 10 * index, line.text, size, "start", line.colour, line.bold)


def _envelope(axes: Axes, envelope: Envelope, panel: Panel) -> None:
    svg, left, right = axes.svg, axes.x(envelope.from_s), axes.x(envelope.to_s)
    left = min(left, right - 2)
    top = axes.top if envelope.high is None else axes.y(envelope.high)
    bottom = axes.bottom if envelope.low is None else axes.y(envelope.low)
    colour = THROUGHOUT if envelope.throughout else AT_END
    svg.path(box(left, top, right, bottom), fill=colour, opacity=ENVELOPE_OPACITY)
    limits = [(limit, sign) for limit, sign in ((envelope.low, -1), (envelope.high, 1)) if limit is not None]
    svg.path(segments((left, axes.y(limit), right, axes.y(limit)) for limit, _ in limits), INK)
    during = (panel.time_s >= envelope.from_s) & (panel.time_s <= envelope.to_s) & envelope.throughout
    for limit, sign in limits:
        for part in stretches(during & (sign * (panel.values - limit) > 0)):
            x, y = axes.x(panel.time_s[part]), np.clip(axes.y(panel.values[part]), axes.top, axes.bottom)
            # The band over the whole panel shows an excursion too slight to have an area.
            svg.path(box(x[0] - 0.5, axes.top, x[-1] + 0.5, axes.bottom), fill=EXCURSION, opacity=0.13)
            edge = axes.y(limit)
            svg.path(polyline(np.r_[x[0], x, x[-1]], np.r_[edge, y, edge]) + "Z", fill=EXCURSION, opacity=0.8)


def overhead_ranges(view: Overhead) -> tuple[Range, Range]:
    """The vehicle drives to the right, so its left is up."""
    shapes = [view.path, *view.outlines, *([view.at_alert] if view.at_alert else [])]
    along, across = (np.concatenate(part) for part in zip(*shapes, strict=True))
    center, width = view.gate
    lead, room = -CONE_LEAD_M / view.unit.size, 0.3 / view.unit.size
    y = padded([np.nanmin(across, initial=-room), np.nanmax(across, initial=center + width / 2 + room)], 0.08)
    x = padded([np.nanmin(along, initial=lead), np.nanmax(along, initial=0)], 0.02)
    return x, (y[1], y[0]) if view.departure == "left" else y


def _overhead(svg: Svg, view: Overhead, top: float) -> None:
    axes = Axes(svg, _LEFT, top, _RIGHT, top + _PANEL + 4, *overhead_ranges(view))
    axes.grid(10, 6, x_labels=True)
    scale = axes.x(1 / view.unit.size) - axes.x(0.0)
    dash = {
        "solid": "",
        "dashed": f"{DASH_M * scale:.2f} {(DASH_PITCH_M - DASH_M) * scale:.2f}",
        "botts": "1.6 3",
        "road_edge": "",
    }
    middle = axes.y(0.0) + (-0.8 if view.departure == "left" else 0.8)
    svg.line(axes.left, middle, axes.right, middle, GREY, 1.6, dash[view.marking])

    def outline(corners: tuple[Floats, Floats]) -> str:
        return polyline(axes.x(corners[0]), axes.y(corners[1])) + "Z"

    svg.path("".join(map(outline, view.outlines)), GREEN, VEHICLE, 0.5, opacity=0.75)
    if view.at_alert:
        svg.path(outline(view.at_alert), INK, VEHICLE_AT_ALERT, 0.5, opacity=0.9)
    axes.trace(*view.path, TRACE, 0.7)
    center, width = view.gate
    half = (width + CONE_CLEARANCE_M / view.unit.size) / 2
    places = [(x, center + side * half) for x in (0.0, -CONE_LEAD_M / view.unit.size) for side in (-1, 1)]
    svg.path("".join(cone(axes.x(x), axes.y(y), 2) for x, y in places), fill=CONE)
    axes.frame(
        ("Bird's-eye view", f"({view.unit.symbol} from edge)"), f"Distance past the gate ({view.unit.symbol})"
    )
    legend = [f"green: every {OUTLINE_EVERY_S:g} s", *([f"yellow: {view.onset_of}"] if view.at_alert else [])]
    _readout(axes, [Text(line, GREY) for line in legend])
