"""Exports for the page: one at a time, each in a low-priority process, while recording goes on."""

import logging
import os
import pickle
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, structs

from appliance.acquire.feed import python_command
from appliance.config import SystemConfig
from appliance.errors import InputError
from appliance.export.names import export_name
from appliance.export.sticks import MountTest, Stick, describe, mounted, unmount
from appliance.export.task import News, Task, What
from appliance.names import capitalized
from appliance.storage.store import Store

__all__ = ["Exporter", "JobStatus", "Stick"]

log = logging.getLogger(__name__)

RESERVE_BYTES = 300_000_000
"""Exports leave this much of the data disk to the runs still to come."""

_SUFFIXES = {"pdf": ".pdf", "docx": ".docx", "bundle": ".zip", "iso-mme": "-ISO-MME.zip"}
_CLOSE_PATIENCE_S = 5.0
_FILE_NAME = re.compile(r"\S*[./\\]\w")


class JobStatus(Struct, frozen=True, kw_only=True):
    number: int
    """Counts the jobs since the box started."""
    test: str
    what: What
    state: Literal["running", "done", "failed"] = "running"
    fraction: float = 0.0
    message: str = "Starting"


class Exporter:
    """Safe to share between threads."""

    def __init__(
        self,
        store: Store,
        system: SystemConfig,
        is_mount: MountTest = os.path.ismount,
        poll_s: float = 1.0,
        reserve_bytes: int = RESERVE_BYTES,
    ) -> None:
        self._store, self._system, self._is_mount = store, system, is_mount
        self._poll_s, self._reserve_bytes = poll_s, reserve_bytes
        self._folder = store.root.absolute() / "ldwbox-outbox"
        self._mutex = threading.RLock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._task: Task | None = None
        self._status: JobStatus | None = None
        self._download: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._ejecting: set[Path] = set()
        self._holders = 0
        # A stick that was left in has not just gone in: exporting would unmount it for the rest of the day.
        self._seen = set(self._mounted())
        shutil.rmtree(self._folder, ignore_errors=True)
        self._thread = threading.Thread(target=self._serve, name="exporter", daemon=True)
        self._thread.start()

    def sticks(self) -> list[Stick]:
        return describe(self._mounted())

    def status(self) -> JobStatus | None:
        """Of the latest job."""
        return self._status

    def download_path(self) -> Path | None:
        """The file that the latest job made, under the name to offer it by."""
        return self._download

    def start_download(self, test_id: str, what: str, invalid_plots: bool = False) -> None:
        """`what` is "pdf", "docx", or "bundle" or "iso-mme", each of which is one zip."""
        try:
            kind: What = msgspec.convert(what, Literal["pdf", "docx", "bundle", "iso-mme"])
        except msgspec.ValidationError:
            raise InputError("a download is one of pdf, docx, bundle and iso-mme") from None
        stored = self._store.get(test_id)
        target = self._folder / (export_name(stored) + _SUFFIXES[kind])
        self._start(Task(stored, kind, target, self._folder / "scratch", self._reserve_bytes, invalid_plots))

    def start_usb(self, test_id: str, stick_name: str) -> None:
        stored = self._store.get(test_id)
        folder, device = self._stick(stick_name)
        self._start(Task(stored, "usb", folder, self._folder / "scratch", self._reserve_bytes, device=device))

    def eject(self, stick_name: str) -> None:
        """When this returns, the stick is safe to pull."""
        folder, _ = self._stick(stick_name)
        with self._mutex:
            if folder in self._ejecting or (self._task and self._task.target == folder):
                raise InputError(f"stick {stick_name} is in use: wait until the box has finished with it")
            self._ejecting.add(folder)
        try:
            unmount(folder, self._system.unmount_command, self._is_mount)
        finally:
            self._ejecting.discard(folder)

    @contextmanager
    def held_back(self, name: str) -> Iterator[None]:
        """For taking in the picture `name`: the box has not the memory to decode one and build a report at
        once. It is refused during an export, and an export that is asked for meanwhile waits."""
        with self._mutex:
            if self._task:
                raise InputError(f"{name}: a report or export is being built: send this again after it")
            self._holders += 1
        try:
            yield
        finally:
            with self._mutex:
                self._holders -= 1
            self._wake.set()

    def close(self) -> None:
        with self._mutex:
            self._closing.set()
            self._wake.set()
            if self._process:
                self._process.kill()
        # A process that waits for a dying stick cannot be killed, and must not hold up a shutdown.
        self._thread.join(_CLOSE_PATIENCE_S)
        self._clear()

    def _mounted(self) -> list[Path]:
        return mounted(Path(self._system.usb_root).absolute(), self._is_mount)

    def _stick(self, name: str) -> tuple[Path, int]:
        for folder in self._mounted():
            with suppress(OSError):
                # Asked in this order, the device is the stick's even if it is being pulled right now.
                if folder.name == name and (found := folder.stat()) and self._is_mount(folder):
                    return folder, found.st_dev
        raise InputError(f"there is no stick {name[:60]!r}: plug it in again and choose it from the list")

    def _start(self, task: Task) -> None:
        with self._mutex:
            if self._closing.is_set():
                raise InputError("the box is shutting down")
            if self._task or task.target in self._ejecting:
                raise InputError("an export is under way: wait until it has finished")
            number = self._status.number + 1 if self._status else 1
            self._task, self._download = task, None
            self._status = JobStatus(number=number, test=task.stored.test.id, what=task.what)
            self._wake.set()

    def _serve(self) -> None:
        while not self._closing.is_set():
            self._wake.wait(self._poll_s)
            self._wake.clear()
            if task := self._task:
                if not self._holders:
                    self._finish(task)
                continue
            try:
                self._watch()
            except (InputError, OSError) as error:
                log.warning("a stick could not be exported to: %s", error)

    def _watch(self) -> None:
        """Between jobs: give a download's space back to a filling disk, and notice a stick going in."""
        if self._download and self._store.free_bytes() < self._reserve_bytes:
            with self._mutex:
                if self._task is None:
                    self._clear()
                    self._update(state="failed", message="The download was deleted to leave room for runs.")
        present = self._mounted()
        self._seen &= set(present)
        for folder in present:
            with self._mutex:
                if folder in self._seen or self._task:
                    continue
                self._seen.add(folder)
                if self._store.settings.auto_export and (test_id := self._store.current_id):
                    self.start_usb(test_id, folder.name)

    def _finish(self, task: Task) -> None:
        try:
            self._clear()
            with suppress(OSError):  # The process knows what to do on a full disk.
                task.scratch.mkdir(parents=True)
            message = self._run(task)
            if task.what == "usb":
                message = self._release(task.target, message)
        except (InputError, OSError) as error:
            failed, message = True, str(error)
        except Exception as error:  # The page would otherwise show a running job for ever.
            log.exception("an export failed")
            failed, message = True, f"the export failed ({type(error).__name__}): try again"
        else:
            failed = False
        shutil.rmtree(self._folder if failed else task.scratch, ignore_errors=True)
        with self._mutex:
            self._task = None
            if failed:
                sentence = message if _FILE_NAME.match(message) else capitalized(message)
                self._update(state="failed", message=f"{sentence}.")
            else:
                self._download = None if task.what == "usb" else task.target
                self._update(state="done", fraction=1.0, message=message)

    def _release(self, folder: Path, saved: str) -> str:
        self._update(message="Unmounting: leave the stick in")
        self._seen.add(folder)
        try:
            unmount(folder, self._system.unmount_command, self._is_mount)
        except InputError as error:
            raise InputError(f"{saved} But {error}") from None
        self._seen.discard(folder)
        return f"{saved} It is safe to pull the stick."

    def _run(self, task: Task) -> str:
        """Gives the process's last word. Its standard input stays open, so that it can tell that we live."""
        arguments, environment = python_command("appliance.export.worker")
        with self._mutex:
            if self._closing.is_set():
                raise InputError("the box is shutting down")
            process = self._process = subprocess.Popen(
                arguments,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**environment, "TMPDIR": str(task.scratch)},
            )
        assert process.stdin and process.stdout
        news = News()
        with suppress(BrokenPipeError), process:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            for line in process.stdout:
                news = msgspec.json.decode(line, type=News)
                if news.state == "running":
                    self._update(fraction=news.fraction, message=news.message)
        if news.state == "running":
            raise InputError(f"the export was cut short (code {process.returncode}): try again")
        if news.state == "failed":
            raise InputError(news.message)
        if news.whole and task.what == "usb":
            self._store.note_exported(task.stored)
        return news.message

    def _update(self, **fields: Any) -> None:
        assert self._status
        self._status = structs.replace(self._status, **fields)

    def _clear(self) -> None:
        self._download = None
        shutil.rmtree(self._folder, ignore_errors=True)
