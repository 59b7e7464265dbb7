"""The table of keys and channel codes, which a lab may edit, since each edition renames some."""

import difflib
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from msgspec import Struct

from appliance import tomlfile
from appliance.errors import InputError
from appliance.export.iso_mme.channels import CHANNELS
from appliance.storage.fields import BY_KEY
from appliance.storage.files import write_safely

FILE = "iso-mme.toml"
"""A data folder's own table, which takes the shipped one's place."""

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_WORKED_OUT = (
    *("test", "run", "vehicle", "procedure", "title", "scenario", "timestamp", "data_source"),
    *(
        "driver_position",
        "side",
        "speed_mps",
        "speed_kph",
        "lateral_mps",
        "lateral_code",
        "length_mm",
        "width_mm",
    ),
)
_CODE = re.compile(r"[A-Z0-9?]{16}")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_MAX_LINES = 500
_MAX_CHARACTERS = 300


class Keys(Struct, frozen=True):
    name: str
    mme: dict[str, str]
    scenarios: dict[str, str]
    channels: dict[str, str]


def table_of(data: Path) -> bytes:
    own = data / FILE
    return tomlfile.read_toml_bytes(own) if own.is_file() else shipped_table()


def shipped_table() -> bytes:
    return files(__package__).joinpath("keys.toml").read_bytes()


def keys_of(data: Path) -> Keys:
    return parse_keys(table_of(data), str(data / FILE))


def keep_table(data: Path, table: bytes, name: str) -> None:
    parse_keys(table, name)
    write_safely(data / FILE, table)


def parse_keys(data: bytes, name: str) -> Keys:
    table = tomlfile.parse_table(tomlfile.toml_text(data, name), name)
    parts = {str(key).casefold(): value for key, value in table.items()}
    try:
        for key in parts.keys() - Keys.__struct_fields__:
            raise InputError(f"{key[:60]!r} is unknown: {tomlfile.suggestion(key, Keys.__struct_fields__)}")
        lines = {part: _lines(part, parts.get(part, {})) for part in ("mme", "scenarios", "channels")}
        keys = Keys(name=_text("name", parts.get("name", "")), **lines)
        _check(keys)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return keys


def filled(template: str, facts: Mapping[str, str], unknown_spoils: bool = True) -> str:
    if unknown_spoils and not all(facts.get(name) for name in _PLACEHOLDER.findall(template)):
        return ""
    return _PLACEHOLDER.sub(lambda found: facts.get(found[1], ""), template)


def _lines(part: str, table: object) -> dict[str, str]:
    if not isinstance(table, dict) or len(table) > _MAX_LINES:
        raise InputError(f"[{part}] must be a table of at most {_MAX_LINES} lines")
    return {_text(part, key): _text(key, value) for key, value in table.items()}


def _text(key: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{key[:60]!r} needs text: put the key and its value each in double quotes")
    if len(text := str(value).strip()) > _MAX_CHARACTERS or _CONTROL.search(text):
        raise InputError(f"{key[:60]!r} must be one line of at most {_MAX_CHARACTERS} characters")
    return text


def _check(keys: Keys) -> None:
    if "{run}" not in keys.name:
        raise InputError("name must hold {run}, so that each run has a folder of its own")
    if not (keys.mme and keys.channels):
        raise InputError("it needs lines under both [mme] and [channels]: start from the shipped table")
    known = (*_WORKED_OUT, *BY_KEY)
    for template in (keys.name, *keys.mme.values()):
        for word in _PLACEHOLDER.findall(template):
            if word not in known:
                close = difflib.get_close_matches(word[:60], known, 1)
                fix = f"did you mean {{{close[0]}}}?" if close else "the shipped table lists the names"
                raise InputError(f"{{{word[:60]}}} is unknown: {fix}")
    for key in keys.mme:
        if not key or ":" in key:
            raise InputError(f"the key {key[:60]!r} cannot be empty or hold a colon")
    for key, code in keys.channels.items():
        if key not in CHANNELS:
            raise InputError(f"there is no channel {key[:60]!r}: {tomlfile.suggestion(key, CHANNELS)}")
        if not _CODE.fullmatch(code) or list(keys.channels.values()).count(code) > 1:
            raise InputError(f"the code of {key} must be 16 capitals and digits, and be used once")
