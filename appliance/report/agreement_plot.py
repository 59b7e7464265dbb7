"""The differences between two rigs' distances against their mean, with the bias and limits of agreement."""

from appliance.names import capitalized
from appliance.report import words
from appliance.report.axes import Axes, padded
from appliance.report.document import GREY, NAVY, RED, WIDTH
from appliance.report.measures import FINE, LENGTH
from appliance.report.svg import DASHED, Svg, asterisk, box, circle
from appliance.storage.fields import Units
from appliance.storage.other_rig import Agreement, SideBySide, alert_label

_PANEL = 150
_LEAST_M = 0.001
"""The axis reaches at least this far either way."""
_LABEL_PITCH = 9


def agreement_plot(compared: SideBySide, width: float = WIDTH, units: Units = "metric") -> Svg:
    """A panel for each kind of alert that both rigs timed, or one for the deciding alert if there is none."""
    shown = [one for one in compared.agreement if one.alert != "deciding"] or compared.agreement
    svg = Svg(width, _PANEL * max(len(shown), 1))
    svg.path(box(0, 0, svg.width, svg.height), fill="#ffffff")
    for place, agreement in enumerate(shown):
        _panel(svg, _PANEL * place, compared, agreement, units)
    if not shown:
        svg.text(width / 2, _PANEL / 2, "No pair of runs has a distance from both rigs", 9, "middle")
    return svg


def _panel(svg: Svg, top: float, compared: SideBySide, agreement: Agreement, units: Units) -> None:
    length, fine = LENGTH.ordered(units)[0], FINE.ordered(units)[0]
    points = [
        (
            (found.ours_m + found.theirs_m) / 2 / length.size,
            found.difference_m / fine.size,
            pair.result != pair.their_result,
        )
        for pair in compared.pairs
        if (found := pair.distances.get(agreement.alert))
    ]
    bias = agreement.bias_m / fine.size
    limits = [limit_m / fine.size for limit_m in agreement.limits_m or ()]
    heights = padded([-_LEAST_M / fine.size, _LEAST_M / fine.size, *limits, *(y for _, y, _ in points)], 0.15)
    axes = Axes(
        svg, 46, top + 16, svg.width - 52, top + _PANEL - 26, padded(x for x, _, _ in points), heights
    )
    axes.grid(6, 6, x_labels=True)
    svg.line(axes.left, axes.y(0.0), axes.right, axes.y(0.0), GREY, 0.4)
    axes.level(bias)
    svg.text(axes.right + 3, axes.y(bias) + 2.5, f"bias {words.fixed(bias, fine.places)}", 7.5)
    for limit, side in zip(limits, (1, -1), strict=False):
        axes.level(limit, DASHED, 0.6)
        y = axes.y(bias) + side * max(abs(axes.y(limit) - axes.y(bias)), _LABEL_PITCH)
        svg.text(axes.right + 3, y + 2.5, f"limit {words.fixed(limit, fine.places)}", 7.5)
    for x, y, differs in points:
        if differs:
            svg.path(asterisk(axes.x(x), axes.y(y), 3.5), RED, weight=1)
        else:
            svg.path(circle(axes.x(x), axes.y(y), 2), fill=NAVY)
    axes.frame(("Ours minus theirs", f"({fine.symbol})"), f"Mean of the two distances ({length.symbol})")
    svg.text(
        axes.left,
        top + 11,
        f"{capitalized(alert_label(agreement.alert))}, n = {agreement.pairs}",
        8,
        bold=True,
    )
    if any(differs for _, _, differs in points):
        svg.text(axes.right, top + 11, "asterisk: the verdicts differ", 7.5, "end", RED)
