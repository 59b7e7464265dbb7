"""How the report writes numbers, dates and results."""

import re
from collections.abc import Iterable
from datetime import date

from appliance.judge.results import AlertResult
from appliance.names import KIND_LABELS, MARKING_LABELS, STEERED, Kind, Marking, State, capitalized
from appliance.report.document import GREEN, RED, Text
from appliance.storage.sheets import short_date
from appliance.units import utc_from_gps

NO_WARNING = "No Wng"
ABSENT: dict[State, str] = {"none": NO_WARNING, "sensor_fault": "Sensor fault", "detected": "Not located"}
"""Stands for the distance of an alert that has none."""
SIMULATED = "SIMULATED DATA"
STEERING = "steering"
UNFILLED = "_" * 24
FIRST_RELEASE = "1.0.0"
NEW_CHECK = " †"
"""Marks a rule that the first release did not apply, in a report with runs that it judged."""

_MONTHS = "January February March April May June July August September October November December"
_SPELLINGS = {"tyre": "tire", "centre": "center", "colour": "color", "metre": "meter", "set-up": "setup"}
_BRITISH = re.compile(rf"\b({'|'.join(_SPELLINGS)})(?=s?\b)", re.IGNORECASE)
_ADVICE = re.compile(
    r"[:;] (?:check|repeat|survey|record|lower|raise|center|centre|seal|shade|move|look|listen|learn|drive"
    r"|keep|judge|confirm|measure|fix|mount|void|make|play|set|add|correct|use|turn|tighten|wait|see"
    r"|compare|give|steer) (?:[^;.]|\.\d)*"
)


def fixed(value: float | None, places: int) -> str:
    """Never "-0.00": a sign says on which side of the edge the tire was."""
    return "" if value is None else f"{round(value, places) + 0.0:.{places}f}"


def respelled(text: str) -> str:
    """Stored messages keep the spelling and the short names of the release that wrote them."""

    def american(match: re.Match[str]) -> str:
        word = _SPELLINGS[match[0].lower()]
        return word.capitalize() if match[0][0].isupper() else word

    text = text.replace("road_edge", MARKING_LABELS["road_edge"])
    return re.sub(r"\b[Bb]otts\b(?: [Dd]ots)?", MARKING_LABELS["botts"], _BRITISH.sub(american, text))


def without_advice(text: str) -> str:
    """A message for the operator says what happened and then, after a colon, what to do about it."""
    return _ADVICE.sub("", text)


def day(when: date) -> str:
    return f"{_MONTHS.split()[when.month - 1]} {when.day}, {when.year}"


def moment(gps_s: float | None) -> str:
    if gps_s is None:
        return "not known"
    utc = utc_from_gps(gps_s)
    return f"{short_date(utc)} {utc:%H:%M:%S}"


def joined(items: Iterable[str], word: str = "and") -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} {word} {last}" if first else last


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def sentence(text: str) -> str:
    return capitalized(text) + ("" if text.endswith((".", "?", "!")) else ".")


def marking_name(marking: Marking) -> str:
    return capitalized(MARKING_LABELS[marking])


def series(marking: Marking, departure: str) -> str:
    return f"{MARKING_LABELS[marking]} {departure}"


def series_name(marking: Marking | None, departure: str | None) -> str:
    return capitalized(series(marking, departure)) if marking and departure else "Unknown course"


def verdict(result: str, detail: str = "") -> Text:
    colour = {"pass": GREEN, "fail": RED}.get(result, "")
    return Text(f"{result.capitalize()} {detail}".strip(), colour, bold=True)


def distance_m(alert: AlertResult | None) -> float | None:
    return alert.used.distance_m if alert and alert.used else None


def alert_name(kind: Kind, alert: AlertResult | None) -> str:
    return STEERING if alert and alert.detail == STEERED else KIND_LABELS[kind]


def hertz(value: float) -> str:
    return fixed(value, 1 if value < 100 else 0)
