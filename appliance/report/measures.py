"""Quantities as the report prints them: one system of units first, and the other beside it."""

import math
import re
from dataclasses import dataclass

from appliance.report import words
from appliance.storage import sheets
from appliance.storage.fields import TRAVEL, Quantity, Unit, Units
from appliance.units import M_PER_FT, MPS_PER_KPH, MPS_PER_MPH

LENGTH = Quantity("m", Unit("m", 1, 3), Unit("ft", M_PER_FT, 2))
SHORT = Quantity("m", Unit("cm", 0.01, 1), Unit("in", M_PER_FT / 12, 2))
FINE = Quantity("m", Unit("mm", 0.001, 1), SHORT.us)
SPEED = Quantity("m/s", Unit("km/h", MPS_PER_KPH, 1), Unit("mph", MPS_PER_MPH, 1))
LATERAL = Quantity("m/s", Unit("m/s", 1, 2), Unit("ft/s", M_PER_FT, 2))
ACCELERATION = Quantity("m/s²", Unit("m/s²", 1, 2), Unit("ft/s²", M_PER_FT, 2))
JERK = Quantity("m/s³", Unit("m/s³", 1, 2), Unit("ft/s³", M_PER_FT, 2))

_ONE_DIGIT_WITHIN = 0.02
"""So 0.3 m is 1.0 ft, 3 m is 10 ft and 20 cm is 8 in, as in NHTSA's published reports."""
_BY_SYMBOL = {one.metric.symbol: one for one in (LENGTH, SHORT, SPEED, LATERAL, TRAVEL)}
_METRIC = re.compile(r"(?<![\w.,(])([-+]?\d+(?:\.\d+)?) (m/s|km/h|km|cm|m)(?![\w/]| \()")


def _round_figure(unit: Unit, si: float) -> str:
    """Two significant digits, or one where that is near enough."""
    value = si / unit.size
    one, two = (float(f"{value:.{digits}g}") for digits in (1, 2))
    value = one if math.isclose(one, value, rel_tol=_ONE_DIGIT_WITHIN) else two
    whole = value == round(value) and 0 < abs(value) < 10 and unit.symbol.startswith("ft")
    return f"{value:.1f}" if whole else f"{value:,g}"


@dataclass(frozen=True)
class Measures:
    units: Units = "us"

    def first(self, quantity: Quantity) -> Unit:
        return quantity.ordered(self.units)[0]

    def second(self, quantity: Quantity) -> Unit:
        return quantity.ordered(self.units)[1]

    def both(self, quantity: Quantity, si: float) -> str:
        """A measured value, such as "0.66 ft (0.201 m)"."""
        return sheets.both_units(quantity, si, self.units)

    def title(self, name: str, quantity: Quantity = LENGTH) -> str:
        """Of a column of `pair`s."""
        return f"{name}, {self.first(quantity).symbol} ({self.second(quantity).symbol})"

    def pair(self, si: float | None, quantity: Quantity = LENGTH) -> str:
        return "" if si is None else f"{self.first(quantity).number(si)} ({self.second(quantity).number(si)})"

    def limit(self, quantity: Quantity, *values: float, word: str = "to") -> str:
        """A procedure's figure or figures: metric as it gives them, and in round US units."""
        metric, us = quantity.metric, quantity.us
        return self._ordered(
            f"{words.joined((f'{si / metric.size:.6g}' for si in values), word)} {metric.symbol}",
            f"{words.joined((_round_figure(us, si) for si in values), word)} {us.symbol}",
        )

    def length(self, meters: float) -> str:
        return self.limit(LENGTH, meters)

    def place(self, distance_m: float) -> str:
        """Where the tire is at a signed distance."""
        if distance_m == 0:
            return "on the edge"
        return f"{self.length(abs(distance_m))} {'inside the lane' if distance_m > 0 else 'over the edge'}"

    def restated(self, text: str) -> str:
        """One of the software's own messages, as the report words it and with US units put in."""

        def convert(match: re.Match[str]) -> str:
            quantity = _BY_SYMBOL[match[2]]
            return self._ordered(match[0], f"{_converted(quantity, match[1])} {quantity.us.symbol}")

        return _METRIC.sub(convert, words.respelled(words.without_advice(text)))

    def _ordered(self, metric: str, us: str) -> str:
        return f"{us} ({metric})" if self.units == "us" else f"{metric} ({us})"


US = Measures()


def _converted(quantity: Quantity, number: str) -> str:
    si = float(number) * quantity.metric.size
    return quantity.us.number(si) if "." in number else _round_figure(quantity.us, si)
