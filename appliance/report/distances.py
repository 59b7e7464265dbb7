"""In section IV: the alert distances taken together."""

import statistics

from appliance.judge.scoring import Row
from appliance.names import Kind
from appliance.report import lettering, words
from appliance.report.axes import Axes, padded
from appliance.report.document import GREY, RED, WIDTH, Block, heading, paragraph, table
from appliance.report.measures import LENGTH
from appliance.report.plot_svg import ENVELOPE_OPACITY, THROUGHOUT
from appliance.report.subject import Subject
from appliance.report.svg import DASHED, Svg, asterisk, box, circle, polyline

_COLOURS: dict[Kind, str] = {
    "audible": "#1546b0",
    "haptic": "#c05a00",
    "visual": "#6b2fa0",
    "discrete": "#00707a",
}


def distances(subject: Subject) -> list[Block]:
    return [
        heading(2, "Alerts against the pass window"),
        subject.drawn(_chart(subject), "Distance at each alert of every valid run, in the order driven"),
        heading(2, "Mean and spread"),
        *_spread(subject),
    ]


def _valid(subject: Subject, series: tuple[str, str]) -> list[Row]:
    rows = subject.stored.summary.runs
    return [row for row in rows if (row.marking, row.departure) == series and row.result != "invalid"]


def _symbol(svg: Svg, kind: Kind, x: float, y: float, filled: bool = True) -> None:
    shape = {
        "audible": circle(x, y, 2.2),
        "haptic": box(x - 2, y - 2, x + 2, y + 2),
        "visual": polyline([x - 2.6, x + 2.6, x], [y + 2, y + 2, y - 2.6]) + "Z",
        "discrete": polyline([x - 2.7, x, x + 2.7, x], [y, y + 2.7, y, y - 2.7]) + "Z",
    }[kind]
    svg.path(shape, _COLOURS[kind], _COLOURS[kind] if filled else "", 0.7, opacity=0.75)


def _chart(subject: Subject) -> Svg:
    limits, series = subject.procedure.warning, subject.procedure.series()
    unit = subject.measures.first(LENGTH)
    groups = [_valid(subject, one) for one in series]
    points = [
        (index + (place + 1) / (len(rows) + 1), distance_m / unit.size, kind, row.counted)
        for index, rows in enumerate(groups)
        for place, row in enumerate(rows)
        for kind, alert in row.alerts.items()
        if (distance_m := words.distance_m(alert)) is not None
    ]
    window = [limit / unit.size for limit in (limits.latest_m, limits.earliest_m) if limit is not None]
    svg = Svg(WIDTH, 192)
    heights = padded([0.0, 0.15 / unit.size, *window, *(point[1] for point in points)], 0.13)
    axes = Axes(svg, 44, 16, WIDTH - 62, 157, (0, len(series)), heights)
    axes.grid(0, 9, x_labels=False)
    top = axes.y(window[1]) if len(window) > 1 else axes.top
    svg.path(
        box(axes.left, top, axes.right, axes.y(window[0])), fill=THROUGHOUT, opacity=ENVELOPE_OPACITY / 2
    )
    axes.level(0.0, DASHED, 0.6)
    for limit, name in zip(window, ("latest", "earliest"), strict=False):
        axes.level(limit)
        svg.text(axes.right + 4, axes.y(limit) - 1, name, 7.5)
        svg.text(axes.right + 4, axes.y(limit) + 7, subject.measures.length(limit * unit.size), 7.5)
    # A run with no warning has no distance, so it stands in a strip of its own, off the scale.
    above, below = axes.bottom + 5, axes.bottom + 20
    svg.path(box(axes.left, above, axes.right, below), GREY, weight=0.5)
    svg.text(axes.right + 4, below - 5, "no warning", 7.5)
    for index, (one, rows) in enumerate(zip(series, groups, strict=True)):
        for top, bottom in ((axes.top, axes.bottom), (above, below)):
            svg.line(axes.x(float(index)), top, axes.x(float(index)), bottom, GREY, 0.4)
        svg.text(axes.x(index + 0.5), below + 11, words.series_name(*one), 8, "middle")
        for place, row in enumerate(rows):
            x = axes.x(index + (place + 1) / (len(rows) + 1))
            if "no_warning" in row.reasons:
                svg.path(asterisk(x, (above + below) / 2, 3), RED)
            elif row.result == "fail" and row.distance_m is not None:
                svg.path(circle(x, axes.y(row.distance_m / unit.size), 4.5), RED)
    for x, y, kind, counted in points:
        _symbol(svg, kind, axes.x(x), axes.y(y), counted)
    axes.frame(("Distance at the alert", f"({unit.symbol}, positive inside the lane)"))

    x = axes.left + 3
    for kind in subject.kinds:
        _symbol(svg, kind, x, 7)
        svg.text(x + 6, 9.5, subject.kind_name(kind), 8)
        x += lettering.width(subject.kind_name(kind), 8) + 18
    svg.path(circle(x, 7, 4.5), RED)
    svg.text(x + 8, 9.5, "failed", 8)
    svg.text(axes.right, 9.5, "hollow: not counted; green: pass window", 8, "end", GREY)
    return svg


def _spread(subject: Subject) -> list[Block]:
    measures = subject.measures
    groups = {
        words.series_name(*one): [row for row in _valid(subject, one) if row.counted]
        for one in subject.procedure.series()
    }
    groups["All series"] = [row for rows in groups.values() for row in rows]
    if not groups["All series"]:
        return [paragraph("No run counts yet.")]

    def cells(rows: list[Row], kind: Kind) -> list[str]:
        found = [d for row in rows if (d := words.distance_m(row.alerts.get(kind))) is not None]
        spread = statistics.stdev(found) if len(found) > 1 else None
        figures = (statistics.fmean(found), spread, min(found), max(found)) if found else (None,) * 4
        return [str(len(found)), *map(measures.pair, figures)]

    header = ["Series", "Alert", "Runs", *map(measures.title, ("Mean", "SD", "Lowest", "Highest"))]
    listed = (
        [name, subject.kind_name(kind).capitalize(), *cells(rows, kind)]
        for name, rows in groups.items()
        for kind in subject.kinds
        if rows
    )
    return [
        paragraph("Over the counted runs in which that alert came. SD is the sample standard deviation."),
        *subject.numbered(
            "Distance at the alert", table([5, 4, 2, 5, 5, 5, 5], header, listed, "llcrrrr", True)
        ),
    ]
