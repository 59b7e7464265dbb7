"""A data folder: its tests, and the only way to change them."""

import logging
import shutil
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import structs

from appliance.errors import InputError
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage import loading
from appliance.storage.copies import Copies
from appliance.storage.files import NewerFormatError, make_folder, sync_folder
from appliance.storage.ids import counter_of, ids_in, meant, new_id, oldest_first
from appliance.storage.line_checks import held
from appliance.storage.listing import Listed, Listing
from appliance.storage.lock import take_lock
from appliance.storage.records import Change, Run, Test
from appliance.storage.settings import read_settings, write_settings
from appliance.storage.stored import (
    TEST_FILE,
    StoredTest,
    has_unlogged_runs,
    numbers_in,
    run_file,
    setup_file,
)

log = logging.getLogger(__name__)

_REMOVING = "removing-"
_CACHED_TESTS = 3
_LOCK_PATIENCE_S = 1.5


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
        self._opened: set[str] = set()
        self._listing = Listing(self.root)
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
            self._copies = Copies(self.root, writable, self.tell)
            self.settings = read_settings(self.root, self._copies)
            self._ids = ids_in(self.root, self._copies)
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
        if any(map(has_unlogged_runs, (root / "tests").glob("*"))):
            with suppress(InputError, OSError):
                cls(root, patience_s=0).close()
        return cls(root, writable=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._mutex:
            if self._lock and not self._lock.closed:
                for stored in self._cache.values():
                    if not self._listing.get(stored.test.id):
                        self._listing.put(stored)
                self._listing.save(self._ids)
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
        wanted = self.current_id if test_id is None else meant(test_id, self._ids, self.root)
        if wanted is None:
            raise InputError(f"{self.root} holds no test yet")
        if stored := self._cache.get(wanted):
            return stored
        with self._mutex:
            return self._cache.get(wanted) or self._load(wanted)

    def listing(self) -> list[Listed]:
        """Oldest first. A test that cannot be read is told of and left out."""
        lines = []
        for test_id in self.ids():
            with self._mutex:
                if line := self._listing.get(test_id):
                    lines.append(line)
                elif test_id in self._ids and (stored := self._readable(test_id, newer_too=True)):
                    lines.append(self._listing.put(stored))
        if self.writable:
            with self._mutex:
                self._listing.save(self._ids)
        return lines

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def change_settings(self, **values: Any) -> None:
        with self._writing():
            settings = structs.replace(self.settings, **values)
            if settings != self.settings:
                write_settings(self.root, self._copies, settings)
                self.settings = settings
                self.revision += 1

    def note_exported(self, stored: StoredTest) -> None:
        """This state of a test is safe on a stick."""
        self._remember(exported={**self.settings.exported, stored.test.id: stored.saves})

    def remove(self, test_id: str) -> None:
        """For good. It goes by one rename, so that a cut leaves the whole test or none of it."""
        with self._writing():
            folder = self._copies.folder(test_id)
            doomed = folder.rename(folder.with_name(_REMOVING + test_id))
            self._drop(test_id)
            with suppress(OSError):  # A full card may refuse even this, and the space is what it needs.
                sync_folder(folder.parent)
            shutil.rmtree(doomed, ignore_errors=True)
            self._copies.forget(test_id)
            self._remember(
                exported={key: saves for key, saves in self.settings.exported.items() if key != test_id},
                last_removed=max(self.settings.last_removed, counter_of(test_id)),
            )
            self.tell(f"test {test_id} was removed from the box")

    def create(self, procedure: Procedure, setup: Setup, **fields: Any) -> StoredTest:
        """Make a test and switch to it. `fields` are those of `Test`."""
        with self._writing():
            counter = max([self.settings.last_removed, *map(counter_of, self._ids)]) + 1
            test = Test(
                id=new_id(counter),
                procedure=procedure,
                setup_id=setup.fingerprint(),
                **fields,
            )
            stored = self._with_setup(StoredTest(self._copies.folder(test.id), test), setup)
            self._copies.save(test.id, TEST_FILE, msgspec.json.encode(test))
            make_folder(stored.folder / "runs")  # A full card would have no room for it later.
            self._opened.add(test.id)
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
        """Replace `fields` of the test, or its setup, and add to its audit trail, all in one write."""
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
        """Add or replace a run, with its audit entries, in one write. Give the setup if it may be new.

        A run's first record is held to its line check here, however the run came in.
        """
        with self.editing(test_id) as stored:
            if setup:
                stored = self._with_setup(stored, setup)
            if not run.revision:
                run = held(run, stored.standing(run), stored.test.procedure)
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
                self._ids = oldest_first([*self._ids, test_id])
            else:
                for name in staged.files():
                    make_folder((folder / name).parent)
                    (staged.folder / name).replace(folder / name)
                    sync_folder((folder / name).parent)
            records = {
                name: (folder / name).read_bytes() for name in staged.files() if name.endswith(".json")
            }
            self._copies.mirror(test_id, records)
            self._opened.add(test_id)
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
        if changed:
            self._listing.forget(stored.test.id)
            self.revision += 1
        return stored

    def _drop(self, test_id: str) -> None:
        self._ids = [known for known in self._ids if known != test_id]
        self._cache = {key: value for key, value in self._cache.items() if key != test_id}
        self._listing.forget(test_id)
        self.revision += 1

    def _remember(self, **values: Any) -> None:
        """Settings that must hold for today even if the card is too full to take them."""
        with self._writing():
            with suppress(OSError):
                self.change_settings(**values)
            self.settings = structs.replace(self.settings, **values)
            self.revision += 1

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

    def _recover(self) -> None:
        """Only the tests that need it are loaded now. The others are repaired when they are first used."""
        for doomed in (self.root / "tests").glob(f"{_REMOVING}*"):
            shutil.rmtree(doomed, ignore_errors=True)
        mirrored = self._copies.keep_only(self._ids)
        for test_id in self.ids():
            if test_id not in mirrored or has_unlogged_runs(self._copies.folder(test_id)):
                self._readable(test_id)
        while (current := self.current_id) and not self._readable(current):
            continue

    def _readable(self, test_id: str, newer_too: bool = False) -> StoredTest | None:
        """Or else the test is told of, and left alone from now on."""
        try:
            return self.get(test_id)
        except InputError as error:
            if isinstance(error, NewerFormatError) and not newer_too:
                raise
            self.tell(str(error))
            self._drop(test_id)
            return None

    def _load(self, test_id: str) -> StoredTest:
        """After the first time, a recording with no record is a run that is still being stored."""
        stored = self._keep(loading.load(self._copies, test_id, self.tell), changed=False)
        if not self.writable or test_id in self._opened:
            return stored
        self._opened.add(test_id)
        for run, setup in loading.unlogged_runs(stored):
            name = f"run {run.number} of test {test_id}"
            try:
                stored = self.save_run(test_id, run, setup=setup)
            except OSError as error:
                self.tell(f"{name} could not be logged ({error.strerror}): free some space")
            else:
                self.tell(
                    f"{name} was recovered from its recording as {stored.run(run.number).judgement.result}"
                )
        return stored
