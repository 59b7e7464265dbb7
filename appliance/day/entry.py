"""What an operator types, turned into values; and the two ways in which a tap can be turned down."""

import re
import unicodedata
from datetime import date
from typing import Literal

from appliance.errors import InputError
from appliance.storage.sheets import Field, Unit, Value
from sensors.files.text import number, shown

Units = Literal["metric", "us"]

LINE_CHARACTERS = 200
TEXT_CHARACTERS = 4000

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d+)?")
_YES_NO = {"yes": True, "no": False}


class FieldError(InputError):
    """One field of a form is wrong. The page shows the text beside it."""

    def __init__(self, field: str, text: str) -> None:
        super().__init__(text)
        self.field = field


class NotYetError(InputError):
    """Nothing is wrong that a few seconds would not fix, so the page tries again by itself."""


def typed_text(field: str, text: str, long: bool = False) -> str:
    """Trimmed, and without the control characters that no report can hold."""
    most = TEXT_CHARACTERS if long else LINE_CHARACTERS
    if len(text) > most:
        raise FieldError(field, f"this has {len(text)} characters: shorten it to {most}")
    lines = [
        "".join(" " if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c for c in line)
        for line in text.splitlines()
    ]
    return ("\n" if long else " ").join(lines).strip()


def typed_reason(text: str) -> str:
    if reason := typed_text("reason", text):
        return reason
    raise FieldError("reason", "give a reason: it goes into the audit trail and the report")


def typed_number(field: str, text: str, unit: Unit, bounds: tuple[float, float]) -> float:
    """In SI. "4,500" may be thousands or decimals; it is taken only when just one of them is in bounds."""
    plain = unicodedata.normalize("NFKC", text[:40]).strip().removesuffix(unit.symbol).strip()
    readings = {number(plain), float(re.sub("[, ']", "", plain)) if _GROUPED.fullmatch(plain) else None}
    values = [reading * unit.size + unit.zero for reading in readings if reading is not None]
    if not values or len(text) > 40:
        raise FieldError(field, f"{shown(text)} is not a number: type digits, in {unit.symbol}")
    low, high = bounds
    fitting = [value for value in values if low - 1e-9 <= value <= high + 1e-9]
    if not fitting:
        raise FieldError(field, f"give a value from {unit.text(low)} to {unit.text(high)}")
    if len(fitting) > 1:
        raise FieldError(field, f"{shown(text)} can be read two ways: leave the comma out, or use a point")
    return round(fitting[0], 9)


def typed_date(field: str, text: str) -> str:
    if not text.strip():
        return ""
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise FieldError(field, f"{shown(text)} is not a date: write it as 2026-06-15") from None
    if not 1980 <= day.year <= 2200:
        raise FieldError(field, f"the year {day.year} cannot be right: give all four digits")
    return day.isoformat()


def typed_value(field: Field, text: str, units: Units) -> Value | None:
    """None clears the field."""
    if not text.strip():
        return None
    if field.quantity and field.bounds:
        return typed_number(field.key, text, getattr(field.quantity, units), field.bounds)
    if field.type == "date":
        return typed_date(field.key, text)
    if field.type in ("yes_no", "choice"):
        options: dict[str, Value] = {c.casefold(): c for c in field.choices} or dict(_YES_NO)
        if (word := text.strip().casefold()) not in options:
            raise FieldError(field.key, f"choose {' or '.join(options)}")
        return options[word]
    return typed_text(field.key, text, field.type == "long_text") or None


def upload_name(name: str) -> str:
    """An uploaded file's name, fit for a one-line message. It is never used as a path."""
    return "".join(c if c.isprintable() else " " for c in name[-80:]).strip() or "the file"
