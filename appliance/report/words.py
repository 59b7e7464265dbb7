"""How the report writes numbers, dates and results."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby

from appliance.judge.results import AlertResult
from appliance.names import Kind, capitalized
from appliance.report.document import GREEN, RED, Text
from appliance.units import M_PER_FT, utc_from_gps

NO_WARNING = "No Wng"
SIMULATED = "SIMULATED DATA"

ALERT_TITLES: dict[Kind, str] = {
    "audible": "Auditory",
    "haptic": "Haptic",
    "visual": "Visual",
    "discrete": "Discrete",
}
"""The published reports' words."""

_MONTHS = "January February March April May June July August September October November December"


def fixed(value: float | None, places: int) -> str:
    """Never "-0.00": a sign says on which side of the edge the tyre was."""
    return "" if value is None else f"{round(value, places) + 0.0:.{places}f}"


def feet(metres: float | None) -> str:
    return "" if metres is None else fixed(metres / M_PER_FT, 2)


def length(metres: float) -> str:
    return f"{metres:g} m ({feet(metres)} ft)"


def place(distance_m: float) -> str:
    """Where the tyre is at a signed distance."""
    if distance_m == 0:
        return "on the edge"
    return f"{length(abs(distance_m))} {'inside the lane' if distance_m > 0 else 'over the edge'}"


def day(when: date) -> str:
    return f"{when.day} {_MONTHS.split()[when.month - 1]} {when.year}"


def moment(gps_s: float | None) -> str:
    return "not known" if gps_s is None else f"{utc_from_gps(gps_s):%Y-%m-%d %H:%M:%S}"


def joined(items: Iterable[str], word: str = "and") -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} {word} {last}" if first else last


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def sentence(text: str) -> str:
    return capitalized(text) + ("" if text.endswith((".", "?", "!")) else ".")


def series_name(marking: str | None, departure: str | None) -> str:
    return f"{marking} {departure}".capitalize() if marking and departure else "Unknown course"


def verdict(result: str, detail: str = "") -> Text:
    colour = {"pass": GREEN, "fail": RED}.get(result, "")
    return Text(f"{result.capitalize()} {detail}".strip(), colour, bold=True)


def distance_m(alert: AlertResult | None) -> float | None:
    return alert.used.distance_m if alert and alert.used else None


def alert_feet(alert: AlertResult | None) -> str:
    """A distance as the run log shows it."""
    if alert and alert.state != "detected":
        return NO_WARNING if alert.state == "none" else "Sensor fault"
    return feet(distance_m(alert))


def hertz(value: float) -> str:
    return fixed(value, 1 if value < 100 else 0)


def run_numbers(numbers: list[int]) -> str:
    """Such as "runs 1 to 4 and 7"."""
    spans = [[n for _, n in span] for _, span in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    parts = [part for s in spans for part in ([f"{s[0]} to {s[-1]}"] if len(s) > 2 else map(str, s))]
    return f"run{'' if len(numbers) == 1 else 's'} {joined(parts)}"
