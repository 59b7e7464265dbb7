"""Drawn figures of the course and the markings."""

from collections.abc import Sequence

from appliance.names import Marking
from appliance.procedure.model import Procedure
from appliance.report import words
from appliance.report.document import GREY, INK, NAVY, WIDTH
from appliance.report.measures import SHORT, Measures
from appliance.report.svg import DASHED, Svg, box, circle, polyline

CONE = "#f07800"
CONE_CLEARANCE_M = 0.2
"""How much wider than the vehicle the gate's cones stand."""
CONE_LEAD_M = 6.0
LINE_WIDTHS_M = (0.1, 0.15)
DASH_M, DASH_GAP_M = 3.0, 9.1
DASH_PITCH_M = DASH_M + DASH_GAP_M

_ROAD, _DARK_ROAD, _YELLOW, _VERGE = "#eceef0", "#4b5057", "#ffd21f", "#8fb573"


def cone(x: float, y: float, size: float) -> str:
    return polyline([x - size, x + size, x], [y + size, y + size, y - size]) + "Z"


def _dimension(svg: Svg, x0: float, y0: float, x1: float, y1: float) -> None:
    """A level or upright line with an arrowhead at each end."""
    svg.line(x0, y0, x1, y1, weight=0.5)
    dx, dy = (x1 > x0) - (x1 < x0), (y1 > y0) - (y1 < y0)
    for x, y, way in ((x0, y0, 4.5), (x1, y1, -4.5)):
        back_x, back_y = x + way * dx, y + way * dy
        head = polyline([x, back_x - 1.6 * dy, back_x + 1.6 * dy], [y, back_y - 1.6 * dx, back_y + 1.6 * dx])
        svg.path(head + "Z", fill=INK)


def course(procedure: Procedure, measures: Measures) -> Svg:
    layout = procedure.course
    svg = Svg(WIDTH, 150)
    edge, center, gate, lead, start = 48.0, 98.0, 222.0, 178.0, 40.0
    svg.path(box(0, 4, WIDTH, 146), fill=_ROAD)
    svg.path(box(0, edge - 5, WIDTH, edge), GREY, "#ffffff", 0.5)
    svg.text(6, edge - 9, "Marking or road edge; distance is taken to the side that faces the lane", 8)
    if procedure.keeping:
        turn, last = f"C{gate + 90} {center} 350 56 400 56S460 62 486 70", 70
        ending = f"Ends {procedure.keeping.after_s:g} s after the farthest point"
    else:
        turn, last = f"C{gate + 110} {center} {gate + 160} 70 486 22", 22
        ending = (
            "Ends at the alert, or its limit"
            if layout.ends_at_alert
            else f"Ends {measures.place(layout.end_m)}"
        )
    svg.path(f"M8 {center}H{gate + 30}{turn}", NAVY, weight=1.2, dash=DASHED)
    svg.path(circle(486, last, 2.5), fill=NAVY)
    svg.text(*((498, 88) if procedure.keeping else (478, 19)), ending, 8, "end")
    svg.path(box(78, center - 11, 128, center + 11), NAVY, "#c9d6e6")
    svg.text(103, center + 3, "Vehicle", 8, "middle")
    svg.path("".join(cone(x, center + side * 16, 3.5) for x in (lead, gate) for side in (-1, 1)), fill=CONE)
    _dimension(svg, gate + 14, edge, gate + 14, center)
    svg.text(gate + 19, 66, measures.length(layout.gate_offset_m), 8)
    _dimension(svg, lead, 74, gate, 74)
    svg.text((lead + gate) / 2, 69, measures.length(CONE_LEAD_M), 8, "middle")
    svg.text(
        gate + 10, center + 21, f"Gate: the vehicle's width plus {measures.limit(SHORT, CONE_CLEARANCE_M)}", 8
    )
    if layout.approach_s is None and layout.approach_m:
        _dimension(svg, start, 128, gate, 128)
        svg.text(
            (start + gate) / 2,
            139,
            f"The test starts {measures.length(layout.approach_m)} before the gate",
            8,
            "middle",
        )
    else:
        svg.text(6, 139, f"The test starts {start_words(procedure, measures)}", 8)
    return svg


def start_words(procedure: Procedure, measures: Measures) -> str:
    layout = procedure.course
    if layout.approach_s is not None:
        return f"{layout.approach_s:g} s before steering begins"
    return f"{measures.length(layout.approach_m)} before the gate" if layout.approach_m else "at the gate"


def markings(which: Sequence[Marking], measures: Measures) -> Svg:
    pitch, left = 44, 84.0
    svg = Svg(WIDTH, pitch * len(which) - 6)
    for index, marking in enumerate(which):
        top = pitch * index
        y = top + 12
        name = words.marking_name(marking)
        svg.text(0, y + 3, name, 9, bold=True)
        svg.path(box(left, top, WIDTH, top + 24), fill=_DARK_ROAD)
        if marking == "solid":
            svg.path(box(left + 8, y - 2, WIDTH - 8, y + 2), fill="#ffffff")
            svg.text(left, top + 34, f"Continuous white, {measures.limit(SHORT, *LINE_WIDTHS_M)} wide", 8)
        elif marking == "dashed":
            scale = 10.2
            starts = [left + 8 + n * DASH_PITCH_M * scale for n in range(4)]
            svg.path("".join(box(x, y - 2, x + DASH_M * scale, y + 2) for x in starts), fill=_YELLOW)
            ends = [x + DASH_M * scale for x in starts]
            _dimension(svg, starts[0], top + 31, ends[0], top + 31)
            svg.text(ends[0] + 4, top + 34, f"{measures.length(DASH_M)}, yellow", 8)
            _dimension(svg, ends[1], top + 31, starts[2], top + 31)
            svg.text(starts[2] + 4, top + 34, measures.length(DASH_GAP_M), 8)
        elif marking == "road_edge":
            svg.path(box(left, top, WIDTH, y), fill=_VERGE)
            svg.text(left, top + 34, "The edge of the paved surface, with no line along it", 8)
        else:
            dots = [left + 12 + 126 * group + 11 * n for group in range(4) for n in range(3)]
            svg.path("".join(circle(x, y, 2.4) for x in dots), fill="#ffffff")
            svg.text(
                left,
                top + 34,
                "Raised markers to California Standard Plan A20A, detail 4 (spacing schematic)",
                8,
            )
    return svg
