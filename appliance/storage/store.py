"""A data folder: its tests, and the only way to change them."""

import logging
import re
import secrets
import shutil
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct, structs

from appliance.errors import InputError
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage import loading
from appliance.storage.copies import Copies
from appliance.storage.files import NewerFormatError, make_folder, read_record, sync_folder, write_safely
from appliance.storage.lock import take_lock
from appliance.storage.records import Change, Run, Test
from appliance.storage.stored import TEST_FILE, StoredTest, numbers_in, run_file, setup_file

log = logging.getLogger(__name__)

_TEST_ID = re.compile(r"[0-9]{3,6}-[0-9a-f]{6}")
_CACHED_TESTS = 8
_LOCK_PATIENCE_S = 1.5


class Settings(Struct, frozen=True, kw_only=True):
    """What the box remembers apart from any test."""

    version: int = 1
    current: str = ""
    auto_export: bool = False
    ncom_sender: str = ""


class Store:
    """Safe to share between threads. Reading a test that is in use never waits for the disk."""

    def __init__(self, root: Path, writable: bool = True, patience_s: float = _LOCK_PATIENCE_S) -> None:
        self.root, self.writable = Path(root), writable
        self.revision = 0
        """Rises with every change to anything."""
        self.notices: deque[str] = deque(maxlen=20)
        """What was found damaged or interrupted, and what was done about it."""
        self.gps_now: Callable[[], float | None] = lambda: None
        """Dates the audit trail. The station sets it."""
        self._mutex = threading.RLock()
        self._cache: dict[str, StoredTest] = {}
        self._numbers: dict[str, int] = {}
        self._lock = None
        if writable:
            make_folder(self.root / "tests")
            self._lock = take_lock(self.root / "lock", patience_s)
            if self._lock is None:
                raise InputError(
                    f"{self.root} is in use by another ldwbox: stop that one, or use another --data folder"
                )
        elif not (self.root / "tests").is_dir():
            raise InputError(
                f"{self.root} holds no tests: give the --data folder that the runs were stored in"
            )
        try:
            self.settings = self._read_settings()
            self._copies = Copies(self.root, writable, self.tell)
            self._ids = self._list()
            if writable:
                self._recover()
        except BaseException:
            if self._lock:
                self._lock.close()
            raise

    @classmethod
    def for_reading(cls, root: Path) -> Self:
        """Works beside a running box. With none running, runs that a crash cut short are taken in first."""
        root = Path(root)
        if any(
            numbers_in(folder, ".mcap") - numbers_in(folder, ".json") for folder in (root / "tests").glob("*")
        ):
            with suppress(InputError, OSError):
                cls(root, patience_s=0).close()
        return cls(root, writable=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._mutex:
            self._copies.close()
            if self._lock:
                self._lock.close()

    def tell(self, notice: str) -> None:
        log.warning("%s", notice)
        self.notices.append(notice)

    def ids(self) -> list[str]:
        """Oldest first."""
        return list(self._ids)

    @property
    def current_id(self) -> str | None:
        """The test last made or switched to."""
        return (
            self.settings.current if self.settings.current in self._ids else next(reversed(self._ids), None)
        )

    def current(self) -> StoredTest | None:
        test_id = self.current_id
        return self.get(test_id) if test_id else None

    def get(self, test_id: str | None = None) -> StoredTest:
        """A test by its ID or the counter that starts it, or else the current one."""
        wanted = self._resolve(test_id)
        if stored := self._cache.get(wanted):
            return stored
        with self._mutex:
            return self._cache.get(wanted) or self._keep(
                loading.load(self._copies, wanted, self.tell), changed=False
            )

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def change_settings(self, **values: Any) -> None:
        with self._writing():
            settings = structs.replace(self.settings, **values)
            if settings != self.settings:
                write_safely(self.root / "box.json", msgspec.json.encode(settings))
                self.settings = settings
                self.revision += 1

    def create(self, procedure: Procedure, setup: Setup, **fields: Any) -> StoredTest:
        """Make a test and switch to it. `fields` are those of `Test`."""
        with self._writing():
            counter = max((int(known.split("-")[0]) for known in self._ids), default=0) + 1
            # The random part keeps tests from different boxes apart when they meet on one laptop.
            test = Test(
                id=f"{counter:03d}-{secrets.token_hex(3)}",
                procedure=procedure,
                setup_id=setup.fingerprint(),
                **fields,
            )
            stored = self._with_setup(StoredTest(self._copies.folder(test.id), test), setup)
            self._copies.save(test.id, TEST_FILE, msgspec.json.encode(test))
            self._keep(stored)
            self._ids = [*self._ids, test.id]
            self.change_settings(current=test.id)
            return stored

    @contextmanager
    def editing(self, test_id: str) -> Iterator[StoredTest]:
        """Holds other writers off, so that a change worked out from this state is not a lost update."""
        with self._writing():
            yield self.get(test_id)

    def save_test(
        self, test_id: str, changes: Iterable[Change] = (), setup: Setup | None = None, **fields: Any
    ) -> StoredTest:
        """Replace `fields` of the test, or its set-up, and add to its audit trail, all in one write."""
        with self.editing(test_id) as stored:
            if setup:
                stored = self._with_setup(stored, setup)
                fields["setup_id"] = setup.fingerprint()
            trail = (*stored.test.changes, *self._dated(stored, changes))
            test = structs.replace(stored.test, **fields, changes=trail, revision=stored.test.revision + 1)
            return self._keep(replace(stored, test=self._save(test.id, TEST_FILE, test, Test)))

    def save_run(
        self, test_id: str, run: Run, changes: Iterable[Change] = (), setup: Setup | None = None
    ) -> StoredTest:
        """Add or replace a run, with its audit entries, in one write. Give the set-up if it may be new."""
        with self.editing(test_id) as stored:
            if setup:
                stored = self._with_setup(stored, setup)
            dated = self._dated(stored, (structs.replace(change, run=run.number) for change in changes))
            run = structs.replace(run, changes=(*run.changes, *dated), revision=run.revision + 1)
            run = self._save(stored.test.id, run_file(run.number), run, Run)
            runs = sorted([*(r for r in stored.runs if r.number != run.number), run], key=lambda r: r.number)
            return self._keep(replace(stored, runs=tuple(runs)))

    def next_number(self, test_id: str) -> int:
        """A run number that has never been used, even by a run that left only a cut file."""
        with self.editing(test_id) as stored:
            used = {
                self._numbers.get(test_id, 0),
                *(run.number for run in stored.runs),
                *numbers_in(stored.folder, ".mcap"),
            }
            self._numbers[test_id] = max(used) + 1
            return self._numbers[test_id]

    def adopt(self, staged: StoredTest) -> StoredTest:
        """Take in a checked test whose folder is on this file system; the folder is used up.

        A new test arrives by one rename. For a known one the caller has made sure that this is a later
        state of it, and files go over one by one in an order in which each step is a whole test.
        """
        with self._writing():
            test_id, folder = staged.test.id, self._copies.folder(staged.test.id)
            if test_id not in self._ids:
                if folder.exists():
                    raise InputError(
                        f"{folder} exists but holds no readable test: move it away and import again"
                    )
                staged.folder.rename(folder)
                sync_folder(folder.parent)
                self._ids = sorted([*self._ids, test_id], key=_age)
            else:
                for name in staged.files():
                    make_folder((folder / name).parent)
                    (staged.folder / name).replace(folder / name)
                    sync_folder((folder / name).parent)
            records = {
                name: (folder / name).read_bytes() for name in staged.files() if name.endswith(".json")
            }
            self._copies.mirror(test_id, records)
            return self._keep(loading.load(self._copies, test_id, self.tell))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if not self.writable:
            raise InputError(f"{self.root} was opened for reading only")
        with self._mutex:
            yield

    def _save(self, test_id: str, name: str, record: Any, kind: type[Any]) -> Any:
        """Gives the record as it reads back. One that would not is refused, and replaces nothing."""
        try:
            data = msgspec.json.encode(record)
            stored = msgspec.json.decode(data, type=kind)
        except (msgspec.ValidationError, UnicodeEncodeError) as error:
            raise InputError(f"that cannot be stored: {error}") from error
        self._copies.save(test_id, name, data)
        return stored

    def _keep(self, stored: StoredTest, changed: bool = True) -> StoredTest:
        others = [(key, value) for key, value in self._cache.items() if key != stored.test.id]
        others.sort(key=lambda item: item[0] == self.current_id)
        self._cache = dict([*others[-_CACHED_TESTS:], (stored.test.id, stored)])
        self.revision += changed
        return stored

    def _with_setup(self, stored: StoredTest, setup: Setup) -> StoredTest:
        name = setup.fingerprint()
        if name in stored.setups:
            return stored
        return replace(
            stored, setups={**stored.setups, name: self._save(stored.test.id, setup_file(name), setup, Setup)}
        )

    def _dated(self, stored: StoredTest, changes: Iterable[Change]) -> list[Change]:
        first = max((change.number for change in stored.changes()), default=0) + 1
        return [
            structs.replace(change, number=first + i, gps_s=self.gps_now())
            for i, change in enumerate(changes)
        ]

    def _resolve(self, test_id: str | None) -> str:
        if test_id is None:
            if current := self.current_id:
                return current
            raise InputError(f"{self.root} holds no test yet")
        matches = [i for i in self._ids if test_id.lower() == i or test_id.lstrip("0") == str(_age(i)[0])]
        if len(matches) != 1:
            raise InputError(
                f"{self.root} has no single test {test_id[:40]!r}: "
                f"choose from {', '.join(self._ids) or 'none'}"
            )
        return matches[0]

    def _list(self) -> list[str]:
        """A folder with neither a test record nor a recording is a test whose making was cut short."""
        folders = [path for path in (self.root / "tests").iterdir() if _TEST_ID.fullmatch(path.name)]
        whole = [
            f.name
            for f in folders
            if (f / TEST_FILE).exists()
            or numbers_in(f, ".mcap")
            or TEST_FILE in self._copies.mirrored(f.name)
        ]
        return sorted(whole, key=_age)

    def _read_settings(self) -> Settings:
        try:
            return read_record(self.root / "box.json", Settings)
        except NewerFormatError:
            raise
        except InputError:
            return Settings()

    def _recover(self) -> None:
        self._copies.keep_only(self._ids)
        for test_id in self.ids():
            try:
                stored = self.get(test_id)
            except NewerFormatError:
                raise
            except InputError as error:
                self.tell(str(error))
                self._ids = [known for known in self._ids if known != test_id]
                continue
            for run, setup in loading.unlogged_runs(stored):
                name = f"run {run.number} of test {test_id}"
                try:
                    self.save_run(test_id, run, setup=setup)
                except OSError as error:
                    self.tell(f"{name} could not be logged ({error.strerror}): free some space")
                else:
                    self.tell(f"{name} was recovered from its recording as {run.judgement.result}")


def _age(test_id: str) -> tuple[int, str]:
    return int(test_id.split("-")[0]), test_id
