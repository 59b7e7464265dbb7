"""What belongs to a test of lane keeping: its rules in words, and its results taken together."""

from appliance.judge.scoring import Row
from appliance.report import lettering, words
from appliance.report.axes import Axes, padded
from appliance.report.document import GREY, NAVY, RED, WIDTH, Block, Cell, Text, heading, paragraph, table
from appliance.report.measures import ACCELERATION, JERK, LATERAL, LENGTH
from appliance.report.plot_svg import ENVELOPE_OPACITY, THROUGHOUT
from appliance.report.subject import Subject
from appliance.report.svg import DASHED, Svg, box, circle

DOUBT = "The run passes by a turn away from the line that is weak, or as sharp or as early as a driver's."
PANEL = (
    "Lateral acceleration, on a lane keeping page: speed times yaw rate, positive away from the line. The "
    "onset of the intervention and the peaks after it are printed to its right."
)


def intervention_m(row: Row) -> float | None:
    return row.intervention.distance_m if row.intervention else None


def rebound_m(row: Row) -> float | None:
    return row.keeping.rebound_m if row.keeping else None


def ending(subject: Subject) -> str:
    limits = subject.procedure.keeping
    assert limits
    return (
        f"{limits.after_s:g} s after the farthest point, or once a tire was more than "
        f"{subject.measures.place(limits.least_m)}"
    )


def validity(subject: Subject) -> list[list[str]]:
    limits, rows = subject.procedure.keeping, []
    if limits and limits.min_radius_m is not None:
        radius = subject.measures.length(limits.min_radius_m)
        limit = f"A mean radius of {radius} or more, to within {100 * limits.radius_tolerance:g}%"
        rows.append(["Arc", limit, "While steering toward the edge"])
    if limits and limits.rebound_m is not None:
        when = f"For {limits.rebound_s:g} s after the farthest point"
        rows.append(["Rebound", "The opposite edge is surveyed, and the rebound is recorded in full", when])
    return rows


def criteria(subject: Subject) -> list[str]:
    """What makes one valid run pass; nothing, where lane keeping is not tested."""
    limits, measures = subject.procedure.keeping, subject.measures
    if limits is None:
        return []
    rear = any(setup.vehicle.rear_m(side) for setup in subject.setups.values() for side in ("left", "right"))
    said = [
        f"A valid run {'also needs' if subject.procedure.warns else 'passes with'} a least distance of no "
        f"farther than {measures.place(limits.least_m)}, judged in meters and unrounded. "
        + ("It is that of whichever tire went farthest." if rear else "Only the front tires were measured."),
        "An INS cannot tell the vehicle's steering from the driver's, so a pass is provisional until the "
        "operator attests that the driver's hands were off the wheel.",
    ]
    if limits.rebound_m is not None:
        said.append(
            f"Within {limits.rebound_s:g} s of the farthest point, no tire of the other side may go farther "
            f"than {measures.place(limits.rebound_m)}, measured to the opposite edge."
        )
    if limits.return_mps is not None:
        said.append(
            f"A return faster than both {measures.limit(LATERAL, limits.return_mps)} and the approach is "
            "noted in the run log. It does not fail the run."
        )
    return said


def onset(subject: Subject) -> list[Block]:
    limits = subject.procedure.onset
    return [
        heading(2, "Finding the onset of the vehicle's steering"),
        paragraph(
            "After the driver has set the drift, the filtered yaw rate is searched for a turn away from the "
            f"line of more than {limits.turn_dps:g} deg/s. The onset is where that turn passed "
            f"{limits.still_dps:g} deg/s. A turn too slight to change the lateral velocity is passed over, "
            "and on a bend only what goes beyond the bend's own turning counts."
        ),
    ]


def results(subject: Subject) -> list[Block]:
    limits, measures = subject.procedure.keeping, subject.measures
    assert limits
    kept = [(row, row.keeping) for row in subject.valid if row.keeping]
    if not kept:
        return [heading(2, "Least distances"), paragraph("There is no valid run yet.")]
    rebounds = any(one.rebound_m is not None for _, one in kept)
    header = ["Run", "Series", measures.title("Least distance"), "Tire"]
    header += [measures.title("Return velocity", LATERAL), measures.title("Peak acceleration", ACCELERATION)]
    header += [measures.title("Peak jerk", JERK), *[measures.title("Rebound")] * rebounds, "Result"]
    rows: list[list[Cell]] = [
        [
            str(row.run),
            words.series_name(row.marking, row.departure),
            Text(measures.pair(one.least_distance_m), bold=True),
            one.tire.capitalize(),
            measures.pair(one.return_velocity_mps, LATERAL) or "Not measured",
            measures.pair(one.peak_acceleration_mps2, ACCELERATION),
            measures.pair(one.peak_jerk_mps3, JERK),
            *[measures.pair(one.rebound_m)] * rebounds,
            words.verdict(row.result, "" if row.counted else "(extra)"),
        ]
        for row, one in kept
    ]
    shares = [27, 68, 62, 32, 62, 64, 56, *[60] * rebounds, 52]
    end = measures.place(subject.procedure.course.end_m)
    return [
        heading(2, "Least distances"),
        subject.drawn(_chart(subject, limits.least_m), "Least distance of every valid run, with its number"),
        paragraph(
            f"The return velocity is taken {limits.after_s:g} s after the farthest point, positive back into "
            "the lane. Acceleration and jerk are lateral, from the intervention on. A vehicle that did not "
            f"turn back was followed only to {end}, and has no return velocity."
            + " The rebound is the other side's least distance to the opposite edge."
            * rebounds
        ),
        *subject.numbered(
            "Lane keeping measures", table(shares, header, rows, f"clrlrrr{'r' * rebounds}c", True)
        ),
    ]


def _chart(subject: Subject, limit_m: float) -> Svg:
    length, lateral = subject.measures.first(LENGTH), subject.measures.first(LATERAL)
    points = [
        (row.lateral_velocity_mps / lateral.size, row.least_distance_m / length.size, row)
        for row in subject.valid
        if row.lateral_velocity_mps is not None and row.least_distance_m is not None
    ]
    allowed, limit = subject.procedure.lateral_velocity, limit_m / length.size
    svg = Svg(WIDTH, 200)
    across = padded([allowed.min_mps / lateral.size, allowed.max_mps / lateral.size], 0.05)
    axes = Axes(svg, 44, 16, WIDTH - 62, 176, across, padded([0.0, limit, *(y for _, y, _ in points)], 0.15))
    axes.grid(10, 8, x_labels=True)
    svg.path(
        box(axes.left, axes.top, axes.right, axes.y(limit)), fill=THROUGHOUT, opacity=ENVELOPE_OPACITY / 2
    )
    axes.level(0.0, DASHED, 0.6)
    axes.level(limit)
    svg.text(axes.right + 4, axes.y(limit) - 1, "limit", 7.5)
    svg.text(axes.right + 4, axes.y(limit) + 7, subject.measures.length(limit_m), 7.5)
    # Runs that fall on one spot share a label.
    labels: list[tuple[float, float, list[str]]] = []
    for across_value, up_value, row in points:
        x, y, color = axes.x(across_value), axes.y(up_value), RED if row.result == "fail" else NAVY
        svg.path(circle(x, y, 2.4), color, color if row.counted else "")
        near = next((names for at_x, at_y, names in labels if abs(at_x - x) < 14 and abs(at_y - y) < 8), None)
        if near is None:
            labels.append((x, y, near := []))
        near.append(str(row.run))
    for x, y, names in labels:
        svg.text(x + 7, y + 2.5, lettering.shortened(", ".join(names), 40, 7), 7)
    axes.frame(
        ("Least distance", f"({length.symbol}, positive inside the lane)"),
        f"Lateral velocity ({lateral.symbol})",
    )
    svg.text(axes.right, 9.5, "red: failed; hollow: not counted; green: within the limit", 8, "end", GREY)
    return svg
