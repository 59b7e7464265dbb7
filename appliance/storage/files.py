"""Writes that survive a power cut, and reads that name what is wrong."""

import hashlib
import os
from pathlib import Path
from typing import TypeVar

import msgspec

from appliance.errors import InputError

T = TypeVar("T")

PARTIAL = ".partial"
MAX_RECORD_BYTES = 32 << 20


class NewerFormatError(InputError):
    """Stored by a later release. It must be left as it is, never taken for damage and rebuilt."""


class _Versioned(msgspec.Struct):
    version: int = 1


def sync_folder(folder: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def write_safely(path: Path, data: bytes) -> None:
    """After a cut at any instant, the file is the whole old one or the whole new one."""
    make_folder(path.parent)
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    sync_folder(path.parent)


def set_aside(path: Path) -> Path:
    """Move a damaged file out of the way. It is evidence, so it is kept."""
    count = 1
    while (kept := path.with_name(f"{path.name}.damaged-{count}")).exists():
        count += 1
    return path.rename(kept)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def decode_record(data: bytes, kind: type[T], name: object, version: int = 1) -> T:
    try:
        found = msgspec.json.decode(data, type=_Versioned).version
        if found > version:
            raise NewerFormatError(
                f"{name} has format version {found}, from a newer ldwbox: upgrade this one"
            )
        return msgspec.json.decode(data, type=kind)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{name} is damaged ({error}): restore it from a copy") from error


def read_record(path: Path, kind: type[T], version: int = 1) -> T:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_RECORD_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): restore it from a copy") from error
    return decode_record(data, kind, path, version)
