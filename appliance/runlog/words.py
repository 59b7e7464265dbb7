"""What the cells and notes of a run log mean."""

import re
from dataclasses import dataclass

from appliance.names import DEPARTURES, KINDS, MARKINGS, Departure, Kind, Marking, State
from appliance.tomlfile import SYNONYMS, choose
from appliance.units import M_PER_FT
from sensors.files import text

M_PER_UNIT = {"ft": M_PER_FT, "m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
UNIT_WORDS = {
    **{unit: unit for unit in M_PER_UNIT},
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **{
        prefix + metre: short + "m"
        for prefix, short in (("", ""), ("centi", "c"), ("milli", "m"))
        for metre in ("metre", "metres", "meter", "meters")
    },
}
KIND_WORDS: dict[str, Kind] = {word: kind for kind in KINDS for word in (kind, *SYNONYMS[kind])}
KIND_WORDS |= {"microphone": "audible", "mic": "audible", "accelerometer": "haptic", "photocell": "visual"}

_DITTOS = {'"', '""', "''", "\u3003", "\u201d", "\u201c", "\u2033", ",,", "^", "ditto", "do", "do.", "same"}
_DITTOS |= {"as above", "same as above", '-"-', "\u201e", "\u2019\u2019"}
_BLANKS = {"n/a", "na", "n.a.", "#n/a", "nan", "null", "no data", "not measured", "not recorded"}
_YES = {"y", "yes", "valid", "true", "1", "ok", "\u2713", "\u2714"}
_NO = {"n", "no", "invalid", "not valid", "false", "0", "void", "voided", "\u2717", "\u2718"}
_SERIES_REMARKS = {"cont", "contd", "continued", "series", "to", "the", "retest", "rerun", "repeat", "redo"}
_FOOTNOTE = "*\u2020\u2021\u00b9\u00b2\u00b3 "

NO_WARNING = re.compile(
    r"\b(?:nw|n/w|no[ _-]?(?:(?:ldw|audible|auditory|visual|haptic|tactile) )?"
    r"(?:wng|wrng|wrn|warn|warnings?|alerts?)|did not (?:warn|alert))\b\.?",
    re.IGNORECASE,
)
_SENSOR = r"(?:sensors?|microphone|mic|accelerometer|photocell)"
_BROKEN = (
    r"(?:error|fault|faulty|fail\w*|malfunction\w*|issues?|problems?|dead|bad|unplugged|disconnected|"
    r"fell|not working)"
)
SENSOR_FAULT = re.compile(
    rf"\b(?:{_SENSOR} (?:was )?{_BROKEN}|{_BROKEN} (?:\w+ )?{_SENSOR})\b", re.IGNORECASE
)
VOIDED = re.compile(r"\b(?:void\w*|invalid\w*|not valid|disregard\w*|discard\w*)\b", re.IGNORECASE)

_CAUSES = {
    "speed": r"(?<!lateral )(?<!lat )(?<!lat\. )(?<!departure )"
    r"(?<!wind )(?<!wheel )(?<!steering )\bspeed\b(?! bump)",
    "yaw_rate": r"\byaw",
    "lateral_velocity": r"\b(?:lateral|lat\.?|departure) ?(?:vel|speed|rate)",
    "path": r"(?:^|[;,] ?)path\b",
    "gps_fix": r"\b(?:gps|gnss|rtk)\b(?! time)",
    "incomplete": (
        r"\bincomplete\b|\bnot completed?\b|\b(?:not|n't|never) (?:cross|reach)|"
        r"\bended (?:too )?(?:early|soon)"
    ),
    "data_gap": r"\bdata (?:gap|lost|loss|drop)|\b(?:lost|missing|dropped) (?:data|samples)",
    "time_base": r"\bpps\b|\btime base\b",
    "sensor": SENSOR_FAULT.pattern,
    "gate": r"\bgate\b",
    "line_check": r"\bline check\b",
    "operator": r"\bvoided\b|\bcones?\b|\bturn signal\b|\bbrak(?:e|ed|es|ing)\b|\boperator\b",
}
_RUN = re.compile(r"(?:run ?|#|no\.? ?)?([0-9]{1,6})(?:[.,]0*|\)| ?[a-z]|(?: ?(?:-|to) ?([0-9]{1,6})))?")


@dataclass(frozen=True)
class Reading:
    """A distance cell that is not blank."""

    state: State
    value: float | None = None
    unit: str | None = None
    half_digit: float = 0.0
    """How far rounding may have moved the value, in its own unit."""


def words(cell: str) -> list[str]:
    folded = re.sub(r"\bon\W{0,3}off\b", "onoff", cell.casefold())
    return re.findall(r"[^\W\d_]+", folded)


def is_blank(cell: str) -> bool:
    return not text.plain_minus(cell).strip("-_ ") or cell.casefold() in _BLANKS


def is_ditto(cell: str) -> bool:
    return cell.casefold() in _DITTOS


def run_numbers(cell: str) -> range | None:
    """One run, or the several that "8-14" stands for."""
    if "E+" in cell and (value := text.number(cell)) is not None:
        cell = f"{value:f}"
    found = _RUN.fullmatch(text.plain_minus(cell).casefold().strip(_FOOTNOTE + "'"))
    numbers = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    return numbers if 0 < len(numbers) <= 100 else None


def validity(cell: str) -> bool | None:
    word = cell.casefold().strip(_FOOTNOTE + ".")
    return True if word in _YES else False if word in _NO else None


def is_yes_or_no(cell: str) -> bool:
    """The spellings of validity that could be nothing else in a row."""
    return cell.casefold() in ("y", "n", "yes", "no", "true", "false")


def verdict(cell: str) -> str | None:
    """pass, fail or invalid, as the log has it."""
    first = (words(cell) or [""])[0]
    if first in ("p", "pass", "passed", "ok"):
        return "pass"
    if first in ("f", "fail", "failed", "ng"):
        return "fail"
    return "invalid" if VOIDED.match(cell) else None


def series(cell: str) -> tuple[Marking | None, Departure | None] | None:
    """The marking, the side or both that a cell names, or None when it says anything else."""
    parts = [word for word in words(cell) if word not in _SERIES_REMARKS]
    sides = {choose(word, DEPARTURES) for word in parts} - {None}
    rest = " ".join(word for word in parts if not choose(word, DEPARTURES))
    marking = choose(rest, MARKINGS)
    only_filler = choose(f"{rest} solid", MARKINGS) == "solid"
    if len(sides) > 1 or not (marking or (sides and only_filler)):
        return None
    return marking, sides.pop() if sides else None


def reading(cell: str) -> Reading | None:
    """What a distance cell says, or None when it cannot be understood."""
    plain = text.plain_minus(cell).casefold().strip(_FOOTNOTE).removeprefix("'")
    if NO_WARNING.fullmatch(plain) or plain == "none":
        return Reading("none")
    if SENSOR_FAULT.search(plain) or plain in ("fault", "error"):
        return Reading("sensor_fault")
    digits = plain.rstrip("abcdefghijklmnopqrstuvwxyz. '")
    suffix = plain[len(digits) :].strip(". ")
    unit = "ft" if suffix == "'" else UNIT_WORDS.get(suffix)
    # Spreadsheets' accounting formats write a negative number as (0.18) or 0.18-.
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", digits):
        digits = f"-{negative[1] or negative[2]}"
    value = text.number(digits)
    if value is None or (suffix and not unit):
        return None
    decimals = re.search(r"[.,](\d+)$", digits)
    # A spreadsheet drops trailing zeros, and logs are kept to two places or more.
    return Reading("detected", value, unit, 0.5 * 10.0 ** -max(2, len(decimals[1]) if decimals else 0))


def kinds_in(remark: str) -> list[Kind]:
    return list(dict.fromkeys(KIND_WORDS[word] for word in words(remark) if word in KIND_WORDS))


def said_of(pattern: re.Pattern[str], notes: str, kind: Kind | None) -> bool:
    """Whether a part of the notes says this of that kind of alert, or of no kind in particular."""
    parts = [part for part in re.split(r"[;,.]", notes) if pattern.search(part)]
    return any(kind is None or kind in (kinds_in(part) or [kind]) for part in parts)


def invalid_reasons(notes: str) -> tuple[str, ...]:
    """The codes that an invalid run's notes clearly name. Anything else was the operator's decision."""
    folded = notes.casefold().replace("_", " ")
    return tuple(code for code, pattern in _CAUSES.items() if re.search(pattern, folded)) or ("operator",)
