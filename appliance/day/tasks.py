"""Work that takes longer than a tap: one piece at a time, in a thread, with its progress on show."""

import logging
import threading
from collections.abc import Callable
from typing import Literal

from msgspec import Struct, structs

from appliance.errors import InputError
from appliance.storage.review import Progress

log = logging.getLogger(__name__)

TaskName = Literal["judge", "view", "selftest"]


class TaskStatus(Struct, frozen=True, kw_only=True):
    number: int
    name: TaskName
    test: str | None
    state: Literal["running", "done", "failed"] = "running"
    fraction: float = 0.0
    message: str = ""


class Tasks:
    def __init__(self) -> None:
        self.status: TaskStatus | None = None
        """Of the latest."""
        self.result: object = None
        self._mutex = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closing = False

    def start(self, name: TaskName, test_id: str | None, work: Callable[[Progress], object]) -> None:
        with self._mutex:
            if self.status and self.status.state == "running":
                raise InputError("the box is still busy with the last job: wait until it has finished")
            number = self.status.number + 1 if self.status else 1
            self.result, self.status = None, TaskStatus(number=number, name=name, test=test_id)
            self._thread = threading.Thread(target=self._run, args=(work,), name=name, daemon=True)
            self._thread.start()

    def wait(self, timeout_s: float) -> None:
        if self._thread:
            self._thread.join(timeout_s)

    def close(self) -> None:
        """The work stops at its next report of progress, which is between two writes."""
        self._closing = True
        self.wait(5.0)

    def _run(self, work: Callable[[Progress], object]) -> None:
        try:
            self.result = work(self._progress)
        except (InputError, OSError) as error:
            self._update(state="failed", message=str(error))
        except Exception as error:  # The page would otherwise show it as running for ever.
            log.exception("a job for the page failed")
            self._update(state="failed", message=f"it failed ({type(error).__name__}): try again")
        else:
            self._update(state="done", fraction=1.0)

    def _progress(self, fraction: float) -> None:
        if self._closing:
            raise InputError("the box is shutting down")
        self._update(fraction=fraction)

    def _update(self, **fields: object) -> None:
        assert self.status
        self.status = structs.replace(self.status, **fields)
