"""Every record is kept twice, as a file and in the database, and each copy fixes the other.

The file is written first, so it is the newer whenever a cut falls between the two. The database's
copy has a checksum, so it is believed when both claim the same revision and differ.
"""

import logging
import re
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from appliance.errors import InputError
from appliance.storage import database
from appliance.storage.files import MAX_RECORD_BYTES, NewerFormatError, decode_record, set_aside, write_safely
from appliance.storage.records import VERSION

log = logging.getLogger(__name__)

T = TypeVar("T")

BOX = ""
"""In the place of a test's ID, for what belongs to no test."""
_VERSION = re.compile(rb'"version":[0-9]+')

_DATABASE_ERRORS = (sqlite3.Error, UnicodeDecodeError, MemoryError)
"""A damaged schema reaches Python as the last two."""


def flipped_version(filed: bytes, mirrored: bytes) -> bool:
    """Whether a file is its checksummed copy but for one bit of the version. A newer release that was cut
    off between its two writes would have changed more, if only the revision."""
    same_otherwise = _VERSION.sub(b"", filed, count=1) == _VERSION.sub(b"", mirrored, count=1)
    return same_otherwise and (int.from_bytes(filed) ^ int.from_bytes(mirrored)).bit_count() == 1


class Copies:
    def __init__(self, root: Path, writable: bool, tell: Callable[[str], None]) -> None:
        self._root, self._writable, self._tell = root, writable, tell
        self._db: database.Database | None = None
        self._use(lambda _: None)

    def folder(self, test_id: str) -> Path:
        return self._root / "tests" / test_id

    def save(self, test_id: str, name: str, data: bytes) -> None:
        """Once this returns, the record is safe."""
        write_safely(self.folder(test_id) / name, data)
        self.mirror(test_id, {name: data})

    def mirror(self, test_id: str, records: Mapping[str, bytes]) -> None:
        if records and self._writable:
            self._use(lambda db: db.put(test_id, records))

    def mend(self, test_id: str, records: Mapping[str, bytes]) -> None:
        """Bring the database up to date, and write the files that are missing."""
        self.mirror(test_id, records)
        for name, data in records.items():
            if self._writable and not (path := self.folder(test_id) / name).exists():
                with suppress(OSError):
                    write_safely(path, data)

    def mirrored(self, test_id: str) -> dict[str, bytes]:
        return self._use(lambda db: db.records(test_id)) or {}

    def forget(self, test_id: str) -> None:
        self._use(lambda db: db.forget([test_id]))

    def keep_only(self, test_ids: list[str]) -> set[str]:
        """Gives those of them that the database knows."""
        return self._use(lambda db: db.keep_only([BOX, *test_ids])) or set()

    def choose(
        self, test_id: str, name: str, kind: type[T], mirrored: bytes | None
    ) -> tuple[T, bytes] | None:
        """The better copy of a record, with the file fixed if it was the worse."""
        path = self.folder(test_id) / name
        filed = None
        with suppress(OSError), path.open("rb") as file:
            filed = file.read(MAX_RECORD_BYTES)
        sound = []
        for data in dict.fromkeys(data for data in (mirrored, filed) if data is not None):
            try:
                sound.append((decode_record(data, kind, path, VERSION), data))
            except NewerFormatError:
                if not (mirrored and flipped_version(data, mirrored)):
                    raise
            except InputError:
                continue
        best = max(sound, key=lambda copy: getattr(copy[0], "revision", 0), default=None)
        if self._writable and filed != (best and best[1]):
            with suppress(OSError):  # On a full disk the good copy is still the one in use.
                if filed is not None:
                    set_aside(path)
                if best:
                    write_safely(path, best[1])
                    self._tell(
                        f"{name} of test {test_id} was damaged, and has been restored from the database"
                    )
        return best

    def close(self) -> None:
        if self._db:
            with suppress(sqlite3.Error):
                self._db.close()
        self._db = None

    def _use(self, action: Callable[[database.Database], T]) -> T | None:
        """The files are enough to go on with, so trouble here is fixed or reported, never raised."""
        for _ in range(2):
            try:
                self._db = self._db or database.Database(self._root, self._writable)
                return action(self._db)
            except _DATABASE_ERRORS as error:
                self.close()
                if not self._writable:
                    return None
                if not database.is_damage(error):
                    log.warning("the database cannot be written (%s); it will catch up from the files", error)
                    return None
                database.set_damaged_aside(self._root)
                self._tell(f"the database was damaged ({error}), and is being rebuilt from the files")
        return None
