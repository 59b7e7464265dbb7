"""Runs the acquisition process, hands its batches on, and starts another when it dies or hangs."""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import appliance
from appliance.acquire.acquirer import Batch
from appliance.acquire.gather import HURRY_S
from appliance.acquire.rig import Rig
from sensors.blocks import Gap

log = logging.getLogger(__name__)

ALIVE_S = 4.0
"""Longer than the driver takes to reset a hung board."""
HUNG_S = 8.0
STARTUP_S = 300.0
"""Also the limit for a simulation that waits for us: on a slow machine it is late, but loses nothing."""
_RESTART_PAUSE_S = 0.5
_LAST_WORDS_S = 1.0
"""A process that fails closes its output before it has written its traceback."""


def python_command(module: str) -> tuple[list[str], dict[str, str]]:
    """Arguments and environment that run one of our modules from this very installation.

    `-P` keeps the working folder off the path, where anybody's `sensors` or `web` would shadow ours.
    """
    home = str(Path(appliance.__file__).resolve().parents[1])
    paths = os.environ.get("PYTHONPATH", "")
    environment = {
        **os.environ,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, [home, paths])),
    }
    return [sys.executable, "-P", "-m", module], environment


def _log_lines(pipe: IO[bytes]) -> None:
    """What the acquisition process prints belongs in our log, and so in the support file."""
    with suppress(OSError, ValueError):
        for line in pipe:
            log.error("acquisition: %s", line.decode(errors="replace").rstrip())


class Feed:
    def __init__(self, make_rig: Callable[[], Rig], accept: Callable[[Batch], None]) -> None:
        self._make_rig, self._accept = make_rig, accept
        self._process: subprocess.Popen[bytes] | None = None
        self._sending = threading.Lock()
        self._stopping = threading.Event()
        self._heard_s: float | None = None
        self._deadline_s = float("inf")
        self._hurried_s = float("-inf")
        self._threads = [
            threading.Thread(target=self._receive, name="feed", daemon=True),
            threading.Thread(target=self._guard, name="feed guard", daemon=True),
        ]

    @property
    def alive(self) -> bool:
        """Whether batches are coming, and being taken in, now."""
        return self._heard_s is not None and time.monotonic() - self._heard_s < ALIVE_S

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def send(self, command: str, **arguments: Any) -> None:
        """A command to a process that has just died is dropped: the next one starts afresh anyway."""
        with self._sending:
            self._write((command, arguments))

    def hurry(self) -> None:
        """Have every poll sent on at once for the next second."""
        if time.monotonic() - self._hurried_s > HURRY_S / 3:
            self._hurried_s = time.monotonic()
            self.send("hurry")

    def stop(self) -> None:
        self._stopping.set()
        self.send("quit")
        self._threads[0].join(2)
        if self._process:
            self._process.kill()
        for thread in self._threads:
            thread.join()

    def _write(self, message: object) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError, ValueError):
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()

    def _receive(self) -> None:
        again = False
        while not self._stopping.is_set():
            arguments, environment = python_command("appliance.acquire.worker")
            rig = self._make_rig()
            with self._sending:
                process = subprocess.Popen(
                    arguments,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    env=environment,
                )
                self._process = process
                self._write(rig)
            scribe = threading.Thread(target=_log_lines, args=(process.stderr,), name="feed log", daemon=True)
            scribe.start()
            with suppress(OSError), process:
                try:
                    self._drain(process, again, STARTUP_S if rig.patient else HUNG_S)
                finally:
                    scribe.join(_LAST_WORDS_S)
                    process.kill()
            again = True
            self._stopping.wait(_RESTART_PAUSE_S)

    def _drain(self, process: "subprocess.Popen[bytes]", again: bool, hung_s: float) -> None:
        assert process.stdout
        self._deadline_s = time.monotonic() + STARTUP_S
        while True:
            try:
                batch: Batch = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                return
            self._deadline_s = float("inf")
            if again:
                gap = Gap("adc", "the acquisition process stopped and was started again", batch.now_ns)
                batch, again = replace(batch, blocks=[gap, *batch.blocks]), False
            try:
                self._accept(batch)
                self._heard_s = time.monotonic()
            except Exception:  # If it goes on, `alive` turns false and the watchdog restarts the service.
                log.exception("a batch could not be taken in")
            self._deadline_s = time.monotonic() + hung_s

    def _guard(self) -> None:
        late = 0
        while not self._stopping.wait(0.5):
            # Twice running, so that a pause of the whole machine is not blamed on the child.
            late = late + 1 if time.monotonic() > self._deadline_s else 0
            if late >= 2 and self._process:
                log.warning("the acquisition process hung, and is being restarted")
                self._process.kill()
