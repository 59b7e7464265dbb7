"""The run log in SQLite: a checksummed copy of every record, and a `runs` view to query."""

import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

from appliance.storage.files import NewerFormatError, set_aside

FILE = "runs.sqlite"

MIGRATIONS = (
    """
    CREATE TABLE records (
        test TEXT NOT NULL, name TEXT NOT NULL, json TEXT NOT NULL, crc INTEGER NOT NULL,
        PRIMARY KEY (test, name)
    );
    CREATE VIEW runs AS SELECT
        test,
        json_extract(json, '$.number') AS run,
        json_extract(json, '$.marking') AS marking,
        json_extract(json, '$.departure') AS departure,
        json_extract(json, '$.judgement.result') AS result,
        json_extract(json, '$.judgement.reasons') AS reasons,
        json_extract(json, '$.judgement.distance_m') AS distance_m
    FROM records WHERE name LIKE 'runs/%';
    """,
)
"""Entry n takes the schema from version n to n + 1. Add to the end; never edit one that has shipped."""


class Database:
    """Raises sqlite3.Error. Callers share one instance under a lock of their own."""

    def __init__(self, root: Path, writable: bool) -> None:
        path = root / FILE
        uri = f"{path.resolve().as_uri()}?mode={'rwc' if writable else 'ro'}"
        self._db = sqlite3.connect(uri, uri=True, check_same_thread=False)
        try:
            self._db.text_factory = bytes
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if len(MIGRATIONS) < version < 1000 and not self._flipped(version):
                raise NewerFormatError(
                    f"{path} has schema version {version}, from a newer ldwbox: upgrade this one"
                )
            if writable:
                self._prepare(version)
        except BaseException:
            self._db.close()
            raise

    def _flipped(self, version: int) -> bool:
        """Whether the version is one bit off ours while the schema is ours. It is then damage."""
        with closing(sqlite3.connect(":memory:")) as ours:
            ours.text_factory = bytes
            ours.executescript(";".join(MIGRATIONS))
            schemas = [set(db.execute("SELECT sql FROM sqlite_master")) for db in (ours, self._db)]
        return (version ^ len(MIGRATIONS)).bit_count() == 1 and schemas[0] == schemas[1]

    def _prepare(self, version: int) -> None:
        if self._db.execute("PRAGMA quick_check(1)").fetchone()[0] != b"ok" or not 0 <= version <= len(
            MIGRATIONS
        ):
            raise sqlite3.DatabaseError("it fails its integrity check")
        self._db.execute("PRAGMA journal_mode=WAL")
        self._db.execute("PRAGMA synchronous=FULL")
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self._db.executescript(f"BEGIN; {script}; PRAGMA user_version={number}; COMMIT;")
        self._db.execute("SELECT test, name, json, crc FROM records LIMIT 1")

    def records(self, test_id: str) -> dict[str, bytes]:
        """A test's sound records, by their file's name."""
        rows = self._db.execute("SELECT name, json, crc FROM records WHERE test = ?", (test_id,))
        return {
            name.decode(errors="replace"): data
            for name, data, crc in rows
            if isinstance(name, bytes) and isinstance(data, bytes) and zlib.crc32(name + data) == crc
        }

    def put(self, test_id: str, records: Mapping[str, bytes]) -> None:
        rows = [
            (test_id, name, data.decode(), zlib.crc32(name.encode() + data)) for name, data in records.items()
        ]
        with self._db:
            self._db.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", rows)

    def keep_only(self, test_ids: list[str]) -> set[str]:
        """Forget tests whose folders someone has removed. Gives the others that it holds."""
        known = {
            row[0].decode(errors="replace") for row in self._db.execute("SELECT DISTINCT test FROM records")
        }
        self.forget(known - set(test_ids))
        return known & set(test_ids)

    def forget(self, test_ids: Iterable[str]) -> None:
        with self._db:
            self._db.executemany("DELETE FROM records WHERE test = ?", [(gone,) for gone in test_ids])

    def close(self) -> None:
        self._db.close()


def is_damage(error: Exception) -> bool:
    """As against a full, busy or read-only disk, which a new database would not fix."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    passing = (
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
        sqlite3.SQLITE_BUSY,
        sqlite3.SQLITE_LOCKED,
        sqlite3.SQLITE_CANTOPEN,
    )
    return code not in passing


def set_damaged_aside(root: Path) -> None:
    for suffix in ("-wal", "-shm", ""):
        if (path := root / (FILE + suffix)).exists():
            set_aside(path)
