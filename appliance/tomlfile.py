"""TOML files as people type them, read into typed structures, with each mistake named in one line."""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli_w
from msgspec import inspect

from appliance.errors import InputError
from sensors.blocks import SensorError
from sensors.files import text
from sensors.files.text import shown

T = TypeVar("T")
Word = TypeVar("Word", bound=str)

MAX_BYTES = 4_000_000

SYNONYMS = {
    "solid": ("continuous", "unbroken"),
    "dashed": ("dash", "dashes", "broken"),
    "botts": ("bott", "bottsdots", "dots", "raised", "rpm"),
    "road_edge": ("road", "roadedge", "verge"),
    "left": ("l", "lh", "lt"),
    "right": ("r", "rh", "rt"),
    "audible": ("auditory", "audio", "sound", "acoustic", "aural", "chime"),
    "haptic": ("tactile", "vibration"),
    "visual": ("light", "optical"),
    "discrete": ("onoff", "digital"),
    "falling": ("fall",),
    "rising": ("rise",),
}
_FILLER = {"white", "yellow", "line", "lines", "lane", "marking", "markers", "pavement", "side", "edge", "s"}
_FILLER |= {"alert", "warning", "signal", "departure"}

_STRING_OR_COMMENT = re.compile(
    r'''("""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'|#.*)'''
)
_SYNTAX_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]", 'retype the curly quotes as straight ones (")'),
    (r"=\s*[+-]?\d+,\d|\d,0\d", "write decimals with a point, not a comma"),
    (r"(?:[=\[,]\s*[+-]?)\.\d|\d\.(?![\w\"])", "a number needs a digit on both sides of its point"),
    (r"[=\[,]\s*[+-]?0\d", "a number must not start with a spare 0"),
    (r"(?i)=\s*(?:true|false|yes|no)\s*$", "write true or false, in small letters"),
    (r"\d\s*(?:[a-df-zA-DF-Z%\u00b0][\w/]*)\s*(?:[,\]]|$)", "write the number alone, in the key's unit"),
    (r"=\s*\[?\s*[^\W\d]", 'put text in quotes, as in key = "text"'),
    (r"=\s*$", "give a value, or delete the line"),
    (r"^\s*\w+\s*:", "write key = value"),
    (r"=\s*[^\[\s].*,|\d\s+[+-]?\d|\]\s*\[|;", "write a list in brackets with commas, as in [1.5, 2.5]"),
)


class _Mistake(Exception):
    def __init__(self, where: str, problem: str) -> None:
        super().__init__(f"{where}: {problem}" if where else problem)


@contextmanager
def as_input_error() -> Iterator[None]:
    """Callers in the appliance catch one kind of error for a bad file, whichever layer found the fault."""
    try:
        yield
    except SensorError as error:
        raise InputError(str(error)) from None


def load_toml(path: Path | str, type: type[T]) -> T:
    return parse_toml(read_toml_bytes(Path(path)), str(path), type)


def parse_toml(data: bytes, name: str, type: type[T]) -> T:
    return convert(parse_table(toml_text(data, name), name), name, type)


def read_toml_bytes(path: Path) -> bytes:
    with as_input_error():
        return text.read_limited(path, MAX_BYTES)


def toml_text(data: bytes, name: str) -> str:
    with as_input_error():
        text.check_size(len(data), name, MAX_BYTES)
        source = text.decode(data, name)
    if text.foreign_code_page(data):
        raise InputError(f"{name}: its letters are in a code page that cannot be told: save it as UTF-8")
    return source


def parse_table(source: str, name: str) -> dict[str, Any]:
    """The file's tables, before any check of keys and values."""
    # Pasting from a document brings hard spaces and typeset minus signs; in strings they are left alone.
    parts = _STRING_OR_COMMENT.split(source)
    parts[::2] = [
        part if part.isascii() else re.sub(r"[^\S\n]", " ", text.plain_minus(part)) for part in parts[::2]
    ]
    # The parser's time and memory grow with the square of a dotted key's length.
    if re.search(r"(?:\.[\w \t-]*+){16}", "".join(parts[::2])):
        raise InputError(f"{name}: a line has too many dots for a key or a number: check that it is TOML")
    try:
        return tomllib.loads("".join(parts))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(str(error), "".join(parts), name)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: brackets nest too deeply or a number is too long: check the file"
        ) from None


def _syntax_error(message: str, source: str, name: str) -> str:
    lines = source.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    at = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    cause = message[: place.start()] if place else message
    line = lines[at - 1].strip()
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else '""', line[:500])
    if "twice" in cause or "overwrite" in cause or "redefine" in cause:
        mend = "it is given twice: delete one, or start a new table above it"
    elif "\\" in line and ("escape" in cause.lower() or "hex" in cause):
        mend = "write / in place of \\, or put the text in single quotes"
    elif re.search('"[^"]*[\u201c\u201d][^"]*$', line) and line.count('"') % 2:
        mend = _SYNTAX_HINTS[0][1]
    else:
        general = (
            f"{cause[:1].lower()}{cause[1:80]}: check its quotes, commas and brackets, and the line above"
        )
        mend = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, bare)), general)
    return f"{name}, line {at}, {shown(line, 60)}: {mend}"


def convert(table: dict[str, Any], name: str, type: type[T]) -> T:
    """Check parsed tables against a msgspec structure and build it."""
    info = inspect.type_info(type)
    try:
        _check_version(table, info)
        return msgspec.convert(_fit(table, info, ""), type)
    except _Mistake as mistake:
        raise InputError(f"{name}: {mistake}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {error}: correct that value") from None


def toml_value(value: Any) -> str:
    """A value on one line, as a person would type it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {toml_value(item)}' for key, item in value.items())} }}"
    written = tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    # Decoding drops or changes some invisible characters, so they are spelt out.
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in written)


def choose(word: str, choices: Collection[Word]) -> Word | None:
    """The one choice that a person means by this: "Botts' Dots" is botts, "Auditory" is audible."""
    folded = re.sub(r"\bon\W*off\b", "onoff", text.tidy(word).casefold())
    if exact := [choice for choice in choices if choice.casefold() == folded]:
        return exact[0]
    meanings = {other: choice for choice in choices for other in (choice, *SYNONYMS.get(choice, ()))}
    meant = {meanings.get(part) for part in re.findall(r"[^\W_]+", folded) if part not in _FILLER}
    return meant.pop() if len(meant) == 1 else None


def suggestion(word: str, choices: Collection[str]) -> str:
    """The fix for a word that is not among the choices."""
    close = difflib.get_close_matches(word.casefold()[:80], choices, 1, 0.7)
    close = close or [choice for choice in choices if len(word) > 2 and choice.startswith(word.casefold())]
    return f'did you mean "{close[0]}"?' if len(close) == 1 else f"use one of {', '.join(choices)}"


def _check_version(table: dict[str, Any], info: inspect.Type) -> None:
    """A newer file has keys that we do not know, so its version is the thing to name."""
    for field in info.fields if isinstance(info, inspect.StructType) else ():
        given = table.get("version")
        if field.name == "version" and isinstance(given, int) and given > field.default:
            raise _Mistake(
                "", f"it is version {given}, and this ldwbox reads up to {field.default}: upgrade ldwbox"
            )


def _fit(value: Any, info: inspect.Type, where: str) -> Any:
    if isinstance(info, inspect.Metadata):
        return _fit(value, info.type, where)
    if isinstance(info, inspect.UnionType):
        options = [option for option in info.types if not isinstance(option, inspect.NoneType)]
        return _fit(value, options[0], where) if len(options) == 1 else value
    if isinstance(info, inspect.StructType):
        return _fit_table(value, info, where)
    if isinstance(info, inspect.TupleType | inspect.VarTupleType | inspect.ListType):
        return _fit_list(value, info, where)
    if isinstance(info, inspect.IntType | inspect.FloatType):
        return _fit_number(value, info, where)
    if isinstance(info, inspect.LiteralType):
        return _fit_choice(value, info, where)
    if isinstance(info, inspect.StrType):
        return _fit_text(value, info, where)
    if isinstance(info, inspect.BoolType) and not isinstance(value, bool):
        raise _Mistake(where, f"found {_described(value)}: write true or false, without quotes")
    return value


def _fit_table(value: Any, info: inspect.StructType, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Mistake(where, f"found {_described(value)}: write one table, headed in single brackets")
    fields = {field.encode_name: field.type for field in info.fields}
    fitted = {}
    for given, item in value.items():
        key = given.casefold()
        if key not in fields:
            homes = [f for f, inner in fields.items() if key in _keys(inner)]
            mend = f"move it under [{homes[0]}]" if len(homes) == 1 else suggestion(given, fields)
            raise _Mistake(where, f"unknown key {shown(given)}: {mend}")
        if key in fitted:
            raise _Mistake(where, f"{key} is given twice: delete one")
        fitted[key] = _fit(item, fields[key], f"{where}, {key}" if where else key)
    for field in info.fields:
        if field.required and field.encode_name not in fitted:
            what = f"[{field.encode_name}]" if _keys(field.type) else field.encode_name
            raise _Mistake(where, f"{what} is missing: add it")
    return fitted


def _keys(info: inspect.Type) -> list[str]:
    if isinstance(info, inspect.UnionType):
        return [key for option in info.types for key in _keys(option)]
    if isinstance(info, inspect.VarTupleType):
        return _keys(info.item_type)
    return [field.encode_name for field in info.fields] if isinstance(info, inspect.StructType) else []


def _fit_list(
    value: Any, info: inspect.TupleType | inspect.VarTupleType | inspect.ListType, where: str
) -> list[Any]:
    if isinstance(info, inspect.TupleType):
        least: int | None = len(info.item_types)
        most = least
        if not isinstance(value, list):
            raise _Mistake(where, f"found {_described(value)}: write {least} values in brackets")
    else:
        least, most = info.min_length, info.max_length
        # `channels = 3` and a lone `[alert]` can only mean a list of one.
        value = value if isinstance(value, list) else [value]
    whole = len(value) > 1 and all(type(item) is int for item in value)
    if not (least or 0) <= len(value) <= (most or len(value)):
        wanted = (
            least
            if least == most
            else f"at least {least}"
            if len(value) < (least or 0)
            else f"at most {most}"
        )
        comma = ", and write decimals with a point, not a comma" if whole and least == most else ""
        raise _Mistake(where, f"found {len(value)} value{'s' * (len(value) != 1)}: give {wanted}{comma}")
    types = info.item_types if isinstance(info, inspect.TupleType) else [info.item_type] * len(value)
    try:
        return [
            _fit(item, inner, f"{where} {i}" if isinstance(item, dict | list) else where)
            for i, (item, inner) in enumerate(zip(value, types, strict=True), 1)
        ]
    except _Mistake as mistake:
        if whole and isinstance(types[0], inspect.FloatType):
            raise _Mistake("", f"{mistake} (decimals take a point, not a comma)") from None
        raise


def _fit_number(value: Any, info: inspect.IntType | inspect.FloatType, where: str) -> float:
    if isinstance(value, str) and "," in value and text.number(value) is not None:
        raise _Mistake(where, f"found {shown(value)}: write decimals with a point, not a comma")
    found = text.number(value) if isinstance(value, str) else value
    if isinstance(found, bool) or not isinstance(found, int | float):
        raise _Mistake(where, f"found {_described(value)}: write a number, without quotes or a unit")
    if not abs(found) < 1e300:
        raise _Mistake(where, f"found {str(found)[:20]}: write an ordinary number")
    if isinstance(info, inspect.IntType) and found != math.floor(found):
        raise _Mistake(where, f"found {found:g}: write a whole number")
    bounds = {
        "at least": (info.ge, info.ge is None or found >= info.ge),
        "above": (info.gt, info.gt is None or found > info.gt),
        "at most": (info.le, info.le is None or found <= info.le),
        "below": (info.lt, info.lt is None or found < info.lt),
    }
    if not all(kept for _, kept in bounds.values()):
        allowed = " and ".join(
            f"{words} {bound:g}" for words, (bound, _) in bounds.items() if bound is not None
        )
        raise _Mistake(where, f"{found:.10g} is out of range: it must be {allowed}; check its sign and unit")
    return int(found) if isinstance(info, inspect.IntType) else float(found)


def _fit_choice(value: Any, info: inspect.LiteralType, where: str) -> Any:
    choices = {str(choice): choice for choice in info.values}
    word = f"{value:g}" if isinstance(value, float) else str(value)
    if (
        not isinstance(value, list | dict)
        and (chosen := choose(word, choices))
        and (isinstance(choices[chosen], str) or chosen == word)
    ):
        return choices[chosen]
    raise _Mistake(where, f"{_described(value)} is not known: {suggestion(word, choices)}")


def _fit_text(value: Any, info: inspect.StrType, where: str) -> str:
    if not isinstance(value, str):
        raise _Mistake(where, f"found {_described(value)}: write text in quotes")
    if info.min_length and not value.strip():
        raise _Mistake(where, "it is empty: fill it in")
    if info.max_length and len(value) > info.max_length:
        raise _Mistake(where, f"it has {len(value)} characters: shorten it to {info.max_length}")
    if info.pattern and not re.search(info.pattern, value):
        raise _Mistake(where, f"{shown(value)} is not allowed: it must match {info.pattern}")
    return value


def _described(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    return shown(value) if isinstance(value, str) else str(value).lower()[:40]
