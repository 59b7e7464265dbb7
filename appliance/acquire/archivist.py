"""The thread that gets runs onto the disk, judges them from there, and logs them.

A run stays in memory until it is in the log, so a stalled card only delays it, and after a full one
has been cleared the whole recording is written again. Meanwhile an empty recording, which fits on a
full card, keeps its number from being used again should the power go.
"""

import errno
import importlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import structs

from appliance.acquire.attempts import Attempt
from appliance.acquire.memory import release_freed
from appliance.errors import InputError
from appliance.judge.finder import Ended
from appliance.judge.recording import Header
from appliance.storage.files import make_folder, sync_folder
from appliance.storage.loading import judged_run
from appliance.storage.mcap_file import RecordingWriter
from appliance.storage.review import void_run
from appliance.storage.store import Store
from appliance.storage.stored import recording_file
from sensors.blocks import Block

log = logging.getLogger(__name__)

MAX_WAITING = 40
"""Runs held in memory while the disk takes none: about 120 MB."""
_SYNC_S = 1.0
_RETRY_S = 2.0


@dataclass(eq=False)
class Job:
    """The station adds to `blocks`, and last of all sets `closed`."""

    header: Header
    blocks: list[Block]
    attempt: Attempt
    ended: Ended | None = None
    closed: bool = False
    writer: RecordingWriter | None = field(default=None, repr=False)
    written: int = 0
    recorded: bool = False
    failure: str = ""


def log_recording(store: Store, header: Header) -> None:
    """Judge a finished recording as it reads back from the disk, and only then show it."""
    run, setup = judged_run(store.get(header.test).folder, header.run, header.setup, header.procedure)
    store.save_run(header.test, run, setup=setup)


class Archivist:
    def __init__(self, store: Store, tell: Callable[[str], None]) -> None:
        self._store, self._tell = store, tell
        self._jobs: deque[Job] = deque()
        self._voids: deque[tuple[Attempt, str]] = deque()
        self._wake = threading.Event()
        self._stopping = False
        self.problem = ""
        self._thread = threading.Thread(target=self._work, name="archivist", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._jobs)

    @property
    def held(self) -> int:
        """Finished runs that could not be stored, or whose voiding could not."""
        unstored = {job.attempt for job in list(self._jobs) if job.closed}
        return len(unstored | self._due_voids()) if self.problem else 0

    @property
    def voiding(self) -> bool:
        """Whether the log shows a run as it is about to be no longer."""
        return bool(self._due_voids())

    def _due_voids(self) -> set[Attempt]:
        return {attempt for attempt, _ in list(self._voids) if attempt.state == "logged"}

    def holds(self, test_id: str) -> bool:
        """Whether anything is still to be written into this test."""
        attempts = [*(job.attempt for job in list(self._jobs)), *(item[0] for item in list(self._voids))]
        return any(attempt.test == test_id for attempt in attempts)

    def void(self, attempt: Attempt, reason: str) -> None:
        """Void a run as soon as it is in the log and the card takes the change."""
        self._voids.append((attempt, reason))
        self.wake()

    def add(self, job: Job) -> None:
        self._jobs.append(job)
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def wait_until(self, most_waiting: int) -> None:
        """Block until few enough finished runs are unlogged, or the disk is refusing them."""
        while not self.problem and (
            sum(job.closed for job in list(self._jobs)) > most_waiting or self.voiding
        ):
            time.sleep(0.005)

    def stop(self) -> None:
        """Returns once every closed job is logged, or the disk has refused it one last time."""
        self._stopping = True
        self.wake()
        self._thread.join()
        if self._jobs:
            log.error("stopping with %d runs that could not be stored", len(self._jobs))

    def _work(self) -> None:
        # This takes seconds on a Pi, which the first verdict should not have to wait for.
        importlib.import_module("scipy.signal")
        while True:
            self._wake.wait(_RETRY_S if self.problem else _SYNC_S)
            self._wake.clear()
            last_try = self._stopping
            finishing = any(job.closed for job in list(self._jobs))
            problems = self._store_runs(), self._store_voids()
            self.problem = problems[0] or problems[1]
            if finishing:
                release_freed()
            if last_try:
                return

    def _store_runs(self) -> str:
        """Gives what is in the way. A run that trips a fault of ours does not hold up those after it."""
        problem, refused = "", False
        for job in list(self._jobs):
            try:
                self._claim_number(job)
                if not refused:
                    self._advance(job)
            except Exception as error:  # Whatever the cause, this thread must live and the driver be told.
                self._hold(job, error)
                problem, refused = problem or job.failure, refused or isinstance(error, OSError)
        return problem

    def _claim_number(self, job: Job) -> None:
        if job.attempt.number:
            return
        if not job.header.run:
            job.header = structs.replace(job.header, run=self._store.next_number(job.header.test))
        path = self._path(job)
        make_folder(path.parent)
        path.touch()
        job.attempt.number = job.header.run
        with suppress(OSError):  # The write that follows names the trouble.
            sync_folder(path.parent)

    def _path(self, job: Job) -> Path:
        return self._store.get(job.header.test).folder / recording_file(job.header.run)

    def _advance(self, job: Job) -> None:
        closed = job.closed
        if not job.recorded:
            self._write(job, closed)
        if closed:
            log_recording(self._store, job.header)
            job.attempt.state = "logged"
            self._jobs.remove(job)

    def _write(self, job: Job, closed: bool) -> None:
        job.writer = job.writer or RecordingWriter(self._path(job), job.header)
        count = len(job.blocks)
        job.writer.add(job.blocks[job.written : count])
        job.written = count
        if not closed:
            job.writer.sync()
            return
        job.writer.finish(job.ended.ending if job.ended else None, job.ended.plot if job.ended else ())
        job.recorded = True

    def _hold(self, job: Job, error: Exception) -> None:
        if job.writer:
            job.writer.abort()
        job.writer, job.written = None, 0
        name = f"run {job.attempt.number}" if job.attempt.number else "a run"
        if not job.failure:
            self._tell(f"{name} could not be stored, and is held in memory")
        failure = f"runs cannot be stored: {_trouble(error)}"
        if failure != job.failure and not _is_full(error):
            log.error("%s could not be stored", name, exc_info=error)
        job.failure = failure

    def _store_voids(self) -> str:
        for item in list(self._voids):
            attempt, reason = item
            try:
                if attempt.state == "pending":
                    continue
                if attempt.state == "lapsed":
                    self._tell("nothing was voided, as that approach made no run: void others on the page")
                elif not self._store.get(attempt.test).run(attempt.number).marks.void:
                    void_run(self._store, attempt.test, attempt.number, reason)
            except OSError as error:
                return f"run {attempt.number} cannot be voided yet: {_trouble(error)}"
            except Exception as error:  # As above.
                log.exception("run %d could not be voided", attempt.number)
                self._tell(f"run {attempt.number} could not be voided ({error}): void it on the page")
            self._voids.remove(item)
        return ""


def held_in_memory(runs: int) -> str:
    return f"{'1 run is' if runs == 1 else f'{runs} runs are'} held only in memory"


def _is_full(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _trouble(error: Exception) -> str:
    """The cause of a failed write, and what to do about it."""
    if isinstance(error, OSError):
        if _is_full(error):
            return f"the card is full ({error.strerror}). Keep the box on and free some space"
        return f"the card refuses to write ({error.strerror or error}). Keep the box on and export the tests"
    cause = str(error) if isinstance(error, InputError) else f"ldwbox failed ({type(error).__name__})"
    return f"{cause}. Keep the box on and save a support file"
