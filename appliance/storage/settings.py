"""What the box remembers apart from any test."""

from pathlib import Path

import msgspec
from msgspec import Struct

from appliance.errors import InputError
from appliance.storage.copies import BOX, Copies, flipped_version
from appliance.storage.files import NewerFormatError, decode_record, read_record, write_safely

_FILE = "box.json"


class Settings(Struct, frozen=True, kw_only=True):
    version: int = 1
    current: str = ""
    auto_export: bool = False
    ncom_sender: str = ""
    exported: dict[str, int] = {}
    """For each test that went to a stick whole, how many saves it had had."""
    last_removed: int = 0
    """The highest counter of a test that was removed."""


def read_settings(root: Path, copies: Copies) -> Settings:
    """Nothing here is evidence, so a damaged file gives the defaults."""
    path = root / _FILE
    try:
        return read_record(path, Settings)
    except NewerFormatError:
        mirrored = copies.mirrored(BOX).get(_FILE)
        if mirrored and flipped_version(path.read_bytes(), mirrored):
            return decode_record(mirrored, Settings, path)
        raise
    except InputError:
        return Settings()


def write_settings(root: Path, copies: Copies, settings: Settings) -> None:
    data = msgspec.json.encode(settings)
    write_safely(root / _FILE, data)
    copies.mirror(BOX, {_FILE: data})
