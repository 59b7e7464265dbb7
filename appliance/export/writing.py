"""Putting a bundle on a disk so that, cut short at any instant, it cannot pass for a whole one."""

import errno
import hashlib
import os
import secrets
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from appliance.export import names
from appliance.export.contents import Progress, part, write_contents
from appliance.export.manifest import Manifest
from appliance.export.views import last_driven
from appliance.storage import files
from appliance.storage.stored import StoredTest

_STAGING_PREFIX = "ldwbox-unfinished-"
_WRITING_SHARE = 0.9
_PACKED_ALREADY = (".mcap", ".wav", ".mat", ".mf4", ".xlsx", ".jpg", ".jpeg", ".png")


class ReadBackError(OSError):
    def __init__(self, name: str) -> None:
        super().__init__(errno.EIO, f"{name} reads back other than it was written")


def is_staging(name: str) -> bool:
    return name.startswith(_STAGING_PREFIX)


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """A folder to work in, gone afterwards. Those that a power cut left in `parent` go first."""
    for old in parent.glob(f"{_STAGING_PREFIX}*"):
        shutil.rmtree(old, ignore_errors=True)
    folder = parent / f"{_STAGING_PREFIX}{secrets.token_hex(3)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_file(folder: Path, name: str, chunks: Iterable[bytes]) -> None:
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    try:
        files.sync_folder(folder)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Network shares cannot sync a folder.
            raise


def sync_tree(folder: Path) -> None:
    for inner, _, _ in os.walk(folder, topdown=False):
        sync_folder(Path(inner))


def read_back(path: Path, sha256: str) -> None:
    """Of a synced file. Its cached pages are dropped first, so that the bytes come from the medium."""
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if hashlib.file_digest(file, "sha256").hexdigest() != sha256:
            raise ReadBackError(path.name)


def write_folder(
    stored: StoredTest, folder: Path, progress: Progress, invalid_plots: bool = False
) -> Manifest:
    """Fill an empty folder. The manifest gets its name only once every byte has been read back."""
    made = write_contents(
        stored,
        lambda name, chunks: write_file(folder, name, chunks),
        folder,
        part(progress, 0, _WRITING_SHARE),
        invalid_plots,
    )
    data, unnamed = made.encode(), names.MANIFEST + files.PARTIAL
    write_file(folder, unnamed, [data])
    sync_tree(folder)
    for done, entry in enumerate(made.files):
        part(progress, _WRITING_SHARE, 1)(done / len(made.files), "Reading back")
        read_back(folder / entry.path, entry.sha256)
    read_back(folder / unnamed, hashlib.sha256(data).hexdigest())
    (folder / unnamed).rename(folder / names.MANIFEST)
    sync_folder(folder)
    return made


def write_zip(
    stored: StoredTest,
    path: Path,
    progress: Progress,
    invalid_plots: bool = False,
    make_room: Callable[[int], None] = lambda _: None,
) -> Manifest:
    """One folder inside, so that unpacking scatters nothing. `make_room` may refuse a write by its size."""
    root, dated = names.export_name(stored), last_driven(stored).timetuple()[:6]
    with staging(path.parent) as scratch:
        with zipfile.ZipFile(scratch / "zip", "w") as archive:

            def put(name: str, chunks: Iterable[bytes]) -> None:
                member = zipfile.ZipInfo(f"{root}/{name}", dated)
                member.external_attr = 0o100644 << 16
                if not name.endswith(_PACKED_ALREADY):
                    member.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(member, "w") as file:
                    for chunk in chunks:
                        make_room(len(chunk))
                        file.write(chunk)

            made = write_contents(stored, put, scratch, progress, invalid_plots)
            put(names.MANIFEST, [made.encode()])
        with (scratch / "zip").open("rb+") as file:
            os.fsync(file.fileno())
        (scratch / "zip").replace(path)
    return made
