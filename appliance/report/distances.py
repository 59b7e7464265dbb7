"""Section IV: the alert distances taken together, and the checks on them."""

import statistics

from appliance.judge.rt_range import TOLERANCE_M
from appliance.judge.scoring import Row
from appliance.names import KIND_LABELS, Kind
from appliance.report import lettering, words
from appliance.report.axes import Axes, padded
from appliance.report.document import GREEN, GREY, RED, WIDTH, Block, Cell, Text, heading, paragraph, table
from appliance.report.plot_svg import ENVELOPE_OPACITY, THROUGHOUT
from appliance.report.subject import Subject
from appliance.report.svg import DASHED, Svg, asterisk, box, circle, polyline
from appliance.units import M_PER_FT

_COLOURS: dict[Kind, str] = {
    "audible": "#1546b0",
    "haptic": "#c05a00",
    "visual": "#6b2fa0",
    "discrete": "#00707a",
}


def distances(subject: Subject) -> list[Block]:
    return [
        heading(1, "IV. Alert distances"),
        heading(2, "Distances against the pass window"),
        subject.drawn(_chart(subject), "Distance at each alert of every valid run, in the order driven"),
        heading(2, "Mean and spread"),
        *_spread(subject),
        heading(2, "Line checks"),
        *_line_checks(subject),
        *_rt_range(subject),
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
    groups = [_valid(subject, one) for one in series]
    points = [
        (index + (place + 1) / (len(rows) + 1), distance_m / M_PER_FT, kind, row.counted)
        for index, rows in enumerate(groups)
        for place, row in enumerate(rows)
        for kind, alert in row.alerts.items()
        if (distance_m := words.distance_m(alert)) is not None
    ]
    window = [limit / M_PER_FT for limit in (limits.latest_m, limits.earliest_m) if limit is not None]
    svg = Svg(WIDTH, 190)
    heights = padded([0.0, 0.5, *window, *(point[1] for point in points)], 0.13)
    axes = Axes(svg, 44, 16, WIDTH - 46, 175, (0, len(series)), heights)
    axes.grid(0, 9, x_labels=False)
    top = axes.y(window[1]) if len(window) > 1 else axes.top
    svg.path(
        box(axes.left, top, axes.right, axes.y(window[0])), fill=THROUGHOUT, opacity=ENVELOPE_OPACITY / 2
    )
    axes.level(0.0, DASHED, 0.6)
    for limit, name in zip(window, ("latest", "earliest"), strict=False):
        axes.level(limit)
        svg.text(axes.right + 4, axes.y(limit) - 1, name, 7.5)
        svg.text(axes.right + 4, axes.y(limit) + 7, f"{limit * M_PER_FT:g} m", 7.5)
    for index, (one, rows) in enumerate(zip(series, groups, strict=True)):
        svg.line(axes.x(float(index)), axes.top, axes.x(float(index)), axes.bottom, GREY, 0.4)
        svg.text(axes.x(index + 0.5), axes.bottom + 11, words.series_name(*one), 8, "middle")
        for place, row in enumerate(rows):
            if "no_warning" in row.reasons:
                svg.path(asterisk(axes.x(index + (place + 1) / (len(rows) + 1)), axes.bottom - 6, 3), RED)
    for x, y, kind, counted in points:
        _symbol(svg, kind, axes.x(x), axes.y(y), counted)
    axes.frame(("Distance at the alert", "(ft, positive inside the lane)"))

    x = axes.left + 3
    for kind in subject.kinds:
        _symbol(svg, kind, x, 7)
        svg.text(x + 6, 9.5, KIND_LABELS[kind], 8)
        x += lettering.width(KIND_LABELS[kind], 8) + 18
    svg.path(asterisk(x, 7, 3), RED)
    svg.text(x + 6, 9.5, "no warning", 8)
    svg.text(axes.right, 9.5, "hollow: not counted; green: pass window", 8, "end", GREY)
    return svg


def _spread(subject: Subject) -> list[Block]:
    def cell(rows: list[Row], kind: Kind) -> str:
        found = [d for row in rows if (d := words.distance_m(row.alerts.get(kind))) is not None]
        if not found:
            return "none"
        spread = f" ± {words.feet(statistics.stdev(found))}" if len(found) > 1 else ""
        extent = f", {words.feet(min(found))} to {words.feet(max(found))}" if len(found) > 1 else ""
        return f"{words.feet(statistics.fmean(found))}{spread} (n = {len(found)}){extent}"

    groups = {
        words.series_name(*one): [row for row in _valid(subject, one) if row.counted]
        for one in subject.procedure.series()
    }
    groups["All series"] = [row for rows in groups.values() for row in rows]
    kinds = subject.kinds
    if not groups["All series"]:
        return [paragraph("No run counts yet.")]
    return [
        paragraph(
            "Over the counted runs in which that alert came, in feet: mean ± sample standard deviation, the "
            "number of runs, and the lowest to the highest.",
            "Note",
        ),
        table(
            [1, *[6.6 / len(kinds)] * len(kinds)],
            ["Series", *(f"{KIND_LABELS[kind].capitalize()} alert (ft)" for kind in kinds)],
            ([name, *(cell(rows, kind) for kind in kinds)] for name, rows in groups.items()),
            small=True,
        ),
    ]


def _line_checks(subject: Subject) -> list[Block]:
    stored, limit_m = subject.stored, subject.procedure.data.line_check_m
    checks = stored.test.line_checks
    if not checks:
        return [paragraph("No line check was made.", "Notice")]
    theirs = any(check.rt_range_m is not None for check in checks)
    rows: list[list[Cell]] = [
        [
            words.series_name(check.marking, check.departure),
            words.moment(check.gps_s),
            words.fixed(check.distance_m, 3),
            words.fixed(check.spread_m, 3),
            *([words.fixed(check.rt_range_m, 3)] if theirs else []),
            words.verdict("pass" if check.passed else "fail"),
            "In force" if stored.line_check(check.marking, check.departure) is check else "Superseded",
        ]
        for check in checks
    ]
    header = ["Series", "Time (UTC)", "Distance (m)", "Spread (m)"]
    header += [*(["RT-Range (m), unconfirmed"] if theirs else []), "Result", "Standing"]
    return [
        paragraph(
            f"With a front tyre parked on the edge, the distance must be zero within {limit_m:g} m. A "
            "check is superseded by a later one, or by a change to the edge or the tyre's position.",
            "Note",
        ),
        table([2, 3, *[2] * (len(header) - 2)], header, rows, "llrr" + "r" * theirs, small=True),
    ]


def _rt_range(subject: Subject) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            str(row.run),
            words.fixed(check.ours_m, 3),
            words.fixed(check.distance_m, 3),
            words.fixed(check.distance_m - check.ours_m, 3),
            Text("Yes", GREEN) if check.agrees else Text("No", RED, bold=True),
        ]
        for row in subject.stored.summary.runs
        if (check := row.rt_range)
    ]
    if not rows:
        return []
    header = ["Run", "Distance (m)", "RT-Range (m)", "Difference (m)", f"Within {TOLERANCE_M:g} m"]
    return [
        heading(2, "RT-Range cross-check (unconfirmed)"),
        paragraph(
            "An RT-Range's lane distance at the deciding alert, or at the point that stands in for a missing "
            "one. The layout of its packets is unconfirmed, so it is a cross-check only and decides no "
            "result."
        ),
        table([1, 2, 2, 2, 2], header, rows, "crrrc", small=True),
    ]
