"""Just enough SVG for plots and diagrams. Coordinates are points from the top left."""

from collections.abc import Iterable
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import ArrayLike

from appliance.report.document import INK, one_line
from appliance.report.lettering import FAMILY

DASHED = "4 2.5"


def _paint(stroke: str, fill: str, weight: float, dash: str, opacity: float) -> str:
    return (
        f'fill="{fill or "none"}"'
        + (f' fill-opacity="{opacity}"' if opacity < 1 else "")
        + (f' stroke="{stroke}" stroke-width="{weight}"' if stroke else "")
        + (f' stroke-dasharray="{dash}"' if dash else "")
    )


def polyline(x: ArrayLike, y: ArrayLike) -> str:
    """Path data through points."""
    points = np.column_stack([x, y])
    return "M" + ("%.2f %.2f " * len(points)) % tuple(points.ravel().tolist()) if len(points) else ""


def segments(ends: Iterable[tuple[float, float, float, float]]) -> str:
    """Path data of separate straight lines."""
    return "".join(f"M{x0:.2f} {y0:.2f} {x1:.2f} {y1:.2f}" for x0, y0, x1, y1 in ends)


def box(x0: float, y0: float, x1: float, y1: float) -> str:
    return f"M{x0:.2f} {y0:.2f}H{x1:.2f}V{y1:.2f}H{x0:.2f}Z"


def circle(x: float, y: float, radius: float) -> str:
    arc = f"a{radius} {radius} 0 1 0"
    return f"M{x - radius:.2f} {y:.2f}{arc} {2 * radius} 0{arc} {-2 * radius} 0Z"


def asterisk(x: float, y: float, radius: float) -> str:
    arms = [(radius * np.cos(angle), radius * np.sin(angle)) for angle in np.arange(4) * np.pi / 4]
    return segments((x - dx, y - dy, x + dx, y + dy) for dx, dy in arms)


class Svg:
    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self._parts: list[str] = []

    def path(
        self,
        data: str,
        stroke: str = "",
        fill: str = "",
        weight: float = 0.7,
        dash: str = "",
        opacity: float = 1,
    ) -> None:
        if data:
            self._parts.append(f'<path d="{data}" {_paint(stroke, fill, weight, dash, opacity)}/>')

    def line(
        self,
        x0: float,
        y0: float,
        x1: float,
        y1: float,
        stroke: str = INK,
        weight: float = 0.7,
        dash: str = "",
    ) -> None:
        self.path(segments([(x0, y0, x1, y1)]), stroke, weight=weight, dash=dash)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 8,
        anchor: str = "start",
        colour: str = INK,
        bold: bool = False,
        upright: bool = False,
    ) -> None:
        """`y` is the baseline. Upright text reads from the bottom to the top."""
        weight = ' font-weight="bold"' if bold else ""
        turn = f' transform="rotate(-90 {x:.2f} {y:.2f})"' if upright else ""
        self._parts.append(
            f'<text x="{x:.2f}" y="{y:.2f}" font-size="{size}" text-anchor="{anchor}" fill="{colour}"'
            f"{weight}{turn}>{escape(one_line(text))}</text>"
        )

    def source(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self.width}pt" height="{self.height}pt" '
            f'viewBox="0 0 {self.width} {self.height}" font-family="{FAMILY}" stroke-linejoin="bevel">'
            + "\n".join(self._parts)
            + "</svg>"
        )
