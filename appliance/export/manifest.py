"""A bundle's list of files with their sums, and the limits on what one may ask us to read."""

import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from appliance.errors import InputError
from appliance.export.names import MANIFEST, STORED, SUMS, megabytes
from appliance.storage.files import MAX_RECORD_BYTES, decode_record
from appliance.storage.mcap_file import MAX_RECORDING_BYTES
from appliance.storage.records import TestId

VERSION = 2

MAX_MANIFEST_BYTES = 8_000_000
MAX_FILES = 20_000
MAX_BUNDLE_BYTES = 32_000_000_000
MAX_RECORDS_BYTES = 100_000_000
"""Of all the test's JSON together, since that is held in memory."""

_PART = r"[A-Za-z0-9](?:[A-Za-z0-9._-]{0,78}[A-Za-z0-9])?"
_SAFE_PATH = re.compile(rf"{_PART}(?:/{_PART}){{0,3}}")
_RESERVED = re.compile(r"(?i)(?:^|/)(?:con|prn|aux|nul|com\d|lpt\d)(?:[./]|$)")
_PARSED_SUFFIXES = (".json", ".csv", ".xlsx", ".toml", ".txt", SUMS)


class Entry(Struct, frozen=True):
    path: str
    bytes: Annotated[int, Meta(ge=0)]
    sha256: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]


class Manifest(Struct, frozen=True, kw_only=True):
    format: Literal["ldwbox-bundle"]
    version: Annotated[int, Meta(ge=1)]
    software: Annotated[str, Meta(max_length=40)]
    test: TestId
    vehicle: str
    simulated: bool
    lost: tuple[str, ...] = ()
    """Files that were already missing or damaged when the test was exported, or could not be made."""
    files: tuple[Entry, ...]

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"


def parse_manifest(data: bytes, bundle: object) -> Manifest:
    """After this, every listed path stays inside the bundle on any system, and every size is bounded."""
    name = f"{bundle}: {MANIFEST}"
    if len(data) > MAX_MANIFEST_BYTES:
        raise over_limit(name, megabytes(MAX_MANIFEST_BYTES))
    manifest = decode_record(data.removeprefix(b"\xef\xbb\xbf"), Manifest, name, VERSION)
    if len(manifest.files) + len(manifest.lost) > MAX_FILES:
        raise over_limit(bundle, f"{MAX_FILES:,} files")
    for path in (*(entry.path for entry in manifest.files), *manifest.lost):
        if not _SAFE_PATH.fullmatch(path) or _RESERVED.search(path):
            raise unsafe(bundle, path)
    seen = {MANIFEST}
    for entry in manifest.files:
        if entry.path.lower() in seen:
            raise InputError(f"{name} lists {entry.path} twice: export the test again")
        seen.add(entry.path.lower())
        most = MAX_RECORD_BYTES if entry.path.endswith(_PARSED_SUFFIXES) else MAX_RECORDING_BYTES
        if entry.bytes > most:
            raise over_limit(f"{bundle}: {entry.path}", megabytes(most))
    if sum(entry.bytes for entry in manifest.files) > MAX_BUNDLE_BYTES:
        raise over_limit(bundle, megabytes(MAX_BUNDLE_BYTES))
    if sum(entry.bytes for entry in manifest.files if is_record(entry.path)) > MAX_RECORDS_BYTES:
        raise over_limit(bundle, f"{megabytes(MAX_RECORDS_BYTES)} of records")
    return manifest


def is_record(path: str) -> bool:
    return path.startswith(STORED) and path.endswith(".json")


def sums_text(files: list[Entry] | tuple[Entry, ...]) -> bytes:
    """The same sums as `sha256sum --check` reads them."""
    return "".join(f"{entry.sha256}  {entry.path}\n" for entry in files if entry.path != SUMS).encode()


def over_limit(name: object, limit: str) -> InputError:
    return InputError(f"{name} is over the limit of {limit}: check that it is a bundle from `ldwbox export`")


def unsafe(bundle: object, path: str) -> InputError:
    return InputError(
        f"{bundle} holds {path[:100]!r}, which is no plain file name or leads outside the bundle: "
        "ask for a fresh export"
    )
