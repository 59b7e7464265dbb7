"""ldwbox.txt: the hotspot's name and password, the operator PIN, and the OxTS link's address."""

import ipaddress
import re
import secrets
import string
from collections.abc import Callable
from dataclasses import dataclass

HOTSPOT = ipaddress.IPv4Interface("10.42.0.1/24")
HEADER = """\
# Settings of the lane departure warning test box, read at each boot.
# Change the text after "=", save, and start the box. For a new secret, delete its line.
"""
_LINE = re.compile(r"(\w+)\s*[=:]\s*(.*)")
_QUOTES = {'""', "''", "\u201c\u201d", "\u2018\u2019"}
# No 0, o, 1, l or i, since the password is read off a label and typed on a phone.
_PLAIN = "abcdefghjkmnpqrstuvwxyz23456789"


@dataclass(frozen=True)
class Settings:
    name: str
    password: str
    pin: str
    country: str
    ethernet: str


@dataclass(frozen=True)
class _Field:
    needs: str
    clean: Callable[[str], str | None]
    make: Callable[[], str]


def _random(alphabet: str, count: int) -> str:
    return "".join(secrets.choice(alphabet) for _ in range(count))


def _matching(pattern: str) -> Callable[[str], str | None]:
    return lambda value: value if re.fullmatch(pattern, value) else None


def _name(value: str) -> str | None:
    return value if value.isprintable() and len(value.encode()) <= 32 else None


def _ethernet(value: str) -> str | None:
    try:
        link = ipaddress.IPv4Interface(value if "/" in value else f"{value}/24")
    except ValueError:
        return None
    network = link.network
    unusable = link.is_loopback or link.is_multicast or link.is_reserved or network.overlaps(HOTSPOT.network)
    return None if unusable or link.ip in (network[0], network[-1]) else str(link)


_FIELDS = {
    "name": _Field("1 to 32 plain characters", _name, lambda: f"ldwbox-{_random(_PLAIN, 4)}"),
    "password": _Field(
        "8 to 63 characters, without accents", _matching(r"[ -~]{8,63}"), lambda: _random(_PLAIN, 12)
    ),
    "pin": _Field("4 to 12 digits", _matching(r"[0-9]{4,12}"), lambda: _random(string.digits, 6)),
    "country": _Field(
        "a two-letter code such as US or GB",
        lambda value: _matching(r"[A-Z]{2}")(value.upper().replace("UK", "GB")),
        lambda: "US",
    ),
    "ethernet": _Field(
        f"an address such as 195.0.0.200/24, outside {HOTSPOT.network}", _ethernet, lambda: "195.0.0.200/24"
    ),
}
_SPELLINGS = {"ssid": "name", "passphrase": "password"}


def complete(text: str) -> tuple[Settings, str, list[str]]:
    """Gives the settings, the text that the file should now hold, and what to tell the operator.

    The box has no screen, so it must always come up with secrets that can be read from this file.
    A missing value is made and added. A line that cannot be used becomes a comment under the reason,
    so that what was typed is kept and the live lines always say what is in force.
    """
    lines = text.removesuffix("\n").split("\n") if text.strip() else HEADER.splitlines()
    values: dict[str, str] = {}
    notes: list[str] = []
    # From the bottom up, since people add a line at the end to override one above.
    for index in reversed(range(len(lines))):
        line = lines[index].strip()
        if not line or line.startswith(("#", ";")):
            continue
        if fault := _take(line, values):
            notes.insert(0, f"line {index + 1} was not used: {fault}")
            lines[index] = f"# Not used: {fault}\n# {line}"
    missing = {key: field.make() for key, field in _FIELDS.items() if key not in values}
    lines += [f"{key} = {value}" for key, value in missing.items()]
    return Settings(**values, **missing), "\n".join(lines) + "\n" if notes or missing else text, notes


def _take(line: str, values: dict[str, str]) -> str | None:
    """Adds the line's setting to `values`, or says why not."""
    match = _LINE.fullmatch(line)
    key = match[1].lower() if match else ""
    key = _SPELLINGS.get(key, key)
    if not match or key not in _FIELDS:
        return f"write a setting as 'pin = 2468'; the settings are {', '.join(_FIELDS)}"
    if key in values:
        return f"{key} is set again further down"
    # A name or a password may hold a "#"; after anything else it starts a remark.
    typed = match[2] if key in ("name", "password") else match[2].partition("#")[0].strip()
    if len(typed) >= 2 and typed[0] + typed[-1] in _QUOTES:
        typed = typed[1:-1]
    value = _FIELDS[key].clean(typed) if typed else None
    if value is None:
        return f"{key} needs {_FIELDS[key].needs}"
    values[key] = value
    return None
