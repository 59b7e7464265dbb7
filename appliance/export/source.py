"""A bundle to read, as a folder or a zip. It comes from elsewhere, so nothing in it is trusted."""

import hashlib
import io
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from appliance.errors import InputError
from appliance.export.manifest import (
    MAX_FILES,
    MAX_MANIFEST_BYTES,
    Entry,
    Manifest,
    over_limit,
    parse_manifest,
    unsafe,
)
from appliance.export.names import MANIFEST

CHUNK_BYTES = 1 << 20
MAX_EXPANSION = 100
"""Recordings are compressed already, so a real bundle unpacks to less than twice its zip."""

_FREE_EXPANSION_BYTES = 100_000_000
_MAX_ZIP_READ_BYTES = 8_000_000
_MAX_NAMES = 3 * MAX_FILES
"""Leaves room for folders, and for the `._` twin that macOS gives each file."""
_LITTER = re.compile(
    r"(?i)\._.*|~\$.*|\.~lock\..*#|.*:Zone\.Identifier|\.Trash(es|-\d+)?|Icon\r|(eh)?thumbs\.db|desktop\.ini|"
    r"\.(DS_Store|Spotlight-V100|fseventsd|TemporaryItems|localized|directory)|__MACOSX|\$RECYCLE\.BIN|"
    r"System Volume Information|lost\+found"
)
_READ_ERRORS = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zipfile.BadZipFile, zlib.error)


class UnreadableError(InputError):
    """A file's own bytes are damaged, which is a difference and no reason to stop checking."""


def is_litter(name: str) -> bool:
    """What Windows, macOS and office programs leave in a folder that somebody only looked at."""
    return bool(_LITTER.fullmatch(name))


@dataclass(frozen=True)
class Source:
    name: Path
    folder: Path | None
    """Where the files lie; None for a zip."""
    sizes: dict[str, int]
    """Of every file that is really there, apart from litter."""
    opener: Callable[[str], IO[bytes]]

    def chunks(self, path: str, most: int) -> Iterator[bytes]:
        """Stops once past `most`, whatever size the file claims."""
        try:
            with self.opener(path) as file:
                while most >= 0 and (chunk := file.read(min(CHUNK_BYTES, most + 1))):
                    most -= len(chunk)
                    yield chunk
        except _READ_ERRORS as error:
            why = getattr(error, "strerror", None) or "the zip is damaged there"
            raise UnreadableError(f"{path} cannot be read ({why})") from error

    def read(self, entry: Entry) -> bytes:
        return b"".join(self.chunks(entry.path, entry.bytes))

    def manifest(self) -> tuple[Manifest, str]:
        """With its own SHA-256, which stands for the whole bundle."""
        try:
            data = b"".join(self.chunks(MANIFEST, MAX_MANIFEST_BYTES))
        except UnreadableError as error:
            raise InputError(f"{self.name}: {error}: copy the bundle again") from error
        return parse_manifest(data, self.name), hashlib.sha256(data).hexdigest()


@contextmanager
def open_bundle(path: Path) -> Iterator[Source]:
    """Takes the bundle's folder, its manifest, its zip, or the folder or stick that holds just one."""
    if path.name == MANIFEST and path.is_file():
        path = path.parent
    if path.is_dir():
        yield folder_source(_bundle_in(path))
    elif path.is_file():
        with ExitStack() as stack:
            yield _zip_source(path, stack)
    else:
        raise InputError(f"{path} is no folder or zip file: check the path")


def folder_source(folder: Path, passing: Callable[[str], bool] = is_litter) -> Source:
    sizes: dict[str, int] = {}
    waiting, count = [""], 0
    while waiting:
        prefix = waiting.pop()
        with os.scandir(folder / prefix) as entries:
            for entry in entries:
                if (count := count + 1) > _MAX_NAMES:
                    raise over_limit(folder, f"{MAX_FILES:,} files")
                if passing(entry.name):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    waiting.append(f"{prefix}{entry.name}/")
                elif entry.is_file(follow_symlinks=False):
                    sizes[prefix + entry.name] = entry.stat().st_size
                else:
                    raise unsafe(folder, prefix + entry.name)
    return Source(folder, folder, sizes, lambda name: (folder / name).open("rb"))


def _bundle_in(folder: Path) -> Path:
    if os.path.lexists(folder / MANIFEST):
        return folder
    inner = [one for one in sorted(folder.iterdir()) if os.path.lexists(one / MANIFEST)]
    return folder / _only([one.name for one in inner if not is_litter(one.name)], folder)


def _only(bundles: list[str], name: Path) -> str:
    if not bundles:
        raise InputError(
            f"{name} has no {MANIFEST}, so it is no bundle, or its export was cut short: export again"
        )
    if len(bundles) > 1:
        raise InputError(f"{name} holds several bundles: give one of {', '.join(map(repr, bundles[:5]))}")
    return bundles[0]


class _RationedFile(io.FileIO):
    """zipfile takes a zip's whole directory in one read, so refusing a large read bounds its work."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MAX_ZIP_READ_BYTES:
            raise over_limit(self.name, f"{MAX_FILES:,} files")
        return super().read(size)


def _zip_source(path: Path, stack: ExitStack) -> Source:
    file = stack.enter_context(_RationedFile(path))
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
    except _READ_ERRORS as error:
        raise InputError(f"{path} is no zip file, or is damaged or cut short: copy it again") from error
    members = _members(archive, path)
    root = ""
    if MANIFEST not in members:
        root = (
            _only([name.split("/")[0] for name in members if name.partition("/")[2] == MANIFEST], path) + "/"
        )
    # A file beside the bundle's folder keeps a name that no manifest can list, and so counts as extra.
    members = {
        name.removeprefix(root) if name.startswith(root) else f"../{name}": member
        for name, member in members.items()
    }
    sizes = {name: member.file_size for name, member in members.items()}
    if sum(sizes.values()) > _FREE_EXPANSION_BYTES + MAX_EXPANSION * path.stat().st_size:
        raise over_limit(path, f"unpacking to {MAX_EXPANSION} times its size")
    return Source(path, None, sizes, lambda name: archive.open(members[name]))


def _members(archive: zipfile.ZipFile, path: Path) -> dict[str, zipfile.ZipInfo]:
    if len(archive.infolist()) > _MAX_NAMES:
        raise over_limit(path, f"{MAX_FILES:,} files")
    members = {}
    for member in archive.infolist():
        # PowerShell's Compress-Archive writes backslashes.
        name = member.filename.replace("\\", "/").removeprefix("./")
        parts = name.split("/")
        if ".." in parts or re.match(r"/|[A-Za-z]:", name) or stat.S_ISLNK(member.external_attr >> 16):
            raise unsafe(path, name)
        if not parts[-1] or any(map(is_litter, parts)):
            continue
        if name in members:
            raise InputError(f"{path} holds {name[:100]!r} twice: ask for a fresh export")
        # Only these two are unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
            raise InputError(
                f"{path} is encrypted or packed in an unusual way: unpack it, and give the folder"
            )
        members[name] = member
    return members
