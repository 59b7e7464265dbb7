"""The thread that gets runs onto the disk, judges them from there, and logs them.

A run stays in memory until it is in the log, so a stalled card only delays it, and after a full one
has been cleared the whole recording is written again.
"""

import importlib
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec import structs

from appliance.judge.finder import Ended
from appliance.judge.recording import Header
from appliance.storage.loading import judged_run
from appliance.storage.mcap_file import RecordingWriter
from appliance.storage.store import Store
from appliance.storage.stored import recording_file
from sensors.blocks import Block

MAX_WAITING = 40
"""Runs held in memory while the disk takes none: about 120 MB."""
_SYNC_S = 1.0
_RETRY_S = 2.0


@dataclass
class Job:
    """The station adds to `blocks`, and last of all sets `closed`."""

    header: Header
    blocks: list[Block]
    ended: Ended | None = None
    closed: bool = False
    writer: RecordingWriter | None = field(default=None, repr=False)
    written: int = 0
    recorded: bool = False


def log_recording(store: Store, header: Header) -> None:
    """Judge a finished recording as it reads back from the disk, and only then show it."""
    run, setup = judged_run(store.get(header.test).folder, header.run, header.setup, header.procedure)
    store.save_run(header.test, run, setup=setup)


class Archivist:
    def __init__(self, store: Store, tell: Callable[[str], None]) -> None:
        self._store, self._tell = store, tell
        self._jobs: deque[Job] = deque()
        self._wake = threading.Event()
        self._stopping = False
        self.problem = ""
        self._thread = threading.Thread(target=self._work, name="archivist", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._jobs)

    def add(self, job: Job) -> None:
        self._jobs.append(job)
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def wait_until(self, most_waiting: int) -> None:
        """Block until few enough finished runs are unlogged, or the disk is refusing them."""
        while sum(job.closed for job in list(self._jobs)) > most_waiting and not self.problem:
            time.sleep(0.005)

    def stop(self) -> None:
        """Returns once every closed job is logged, or the disk has refused it one last time."""
        self._stopping = True
        self.wake()
        self._thread.join()

    def _work(self) -> None:
        # This takes seconds on a Pi, which the first verdict should not have to wait for.
        importlib.import_module("scipy.signal")
        while True:
            self._wake.wait(_RETRY_S if self.problem else _SYNC_S)
            self._wake.clear()
            last_try = self._stopping
            while self._jobs and self._advance(self._jobs[0]):
                self._jobs.popleft()
            if last_try:
                return

    def _advance(self, job: Job) -> bool:
        """Whether the job is done."""
        try:
            closed = job.closed
            if not job.recorded:
                self._write(job, closed)
            if closed:
                log_recording(self._store, job.header)
        except Exception as error:  # Whatever the cause, this thread must live and the driver be told.
            if job.writer:
                job.writer.abort()
            job.writer, job.written = None, 0
            if not self.problem:
                self._tell(f"run {job.header.run} could not be stored, and is held in memory")
            cause = error.strerror if isinstance(error, OSError) else error
            self.problem = f"runs cannot be stored ({cause}): keep the box on and free some space"
            return False
        if closed:
            self.problem = ""
        return closed

    def _write(self, job: Job, closed: bool) -> None:
        if not job.header.run:
            job.header = structs.replace(job.header, run=self._store.next_number(job.header.test))
        path = self._store.get(job.header.test).folder / recording_file(job.header.run)
        job.writer = job.writer or RecordingWriter(path, job.header)
        count = len(job.blocks)
        job.writer.add(job.blocks[job.written : count])
        job.written = count
        if not closed:
            job.writer.sync()
            return
        job.writer.finish(job.ended.ending if job.ended else None, job.ended.plot if job.ended else ())
        job.recorded = True
