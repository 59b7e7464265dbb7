"""Tests' IDs: making one, finding those in a data folder, and telling which one a user means."""

import re
import secrets
from pathlib import Path

from appliance.errors import InputError
from appliance.storage.copies import Copies
from appliance.storage.stored import TEST_FILE, numbers_in

_TEST_ID = re.compile(r"[0-9]{3,6}-[0-9a-f]{6}")


def new_id(counter: int) -> str:
    """The random part keeps tests from different boxes apart when they meet on one laptop."""
    return f"{counter:03d}-{secrets.token_hex(3)}"


def counter_of(test_id: str) -> int:
    return int(test_id.split("-")[0])


def oldest_first(test_ids: list[str]) -> list[str]:
    return sorted(test_ids, key=lambda test_id: (counter_of(test_id), test_id))


def ids_in(root: Path, copies: Copies) -> list[str]:
    """A folder with neither a test record nor a recording is a test whose making was cut short."""
    folders = [path for path in (root / "tests").iterdir() if _TEST_ID.fullmatch(path.name)]
    return oldest_first(
        [
            one.name
            for one in folders
            if (one / TEST_FILE).exists()
            or numbers_in(one, ".mcap")
            or TEST_FILE in copies.mirrored(one.name)
        ]
    )


def meant(typed: str, known: list[str], root: Path) -> str:
    """A whole ID, or the counter that starts it."""
    matches = [one for one in known if typed.lower() == one or typed.lstrip("0") == str(counter_of(one))]
    if len(matches) != 1:
        raise InputError(
            f"{root} has no single test {typed[:40]!r}: choose from {', '.join(known) or 'none'}"
        )
    return matches[0]
