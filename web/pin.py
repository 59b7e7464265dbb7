"""The operator PIN: where it is kept, and how guessing it is slowed."""

import hashlib
import hmac
import math
import re
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from appliance.errors import InputError
from appliance.storage.files import write_safely

FREE_GUESSES = 5
LONGEST_WAIT_S = 300.0
_PIN = re.compile(r"[0-9]{4,12}")


class WaitError(InputError):
    """Too many wrong guesses."""


def pin_path(pin_file: str, data: Path) -> Path:
    return Path(pin_file) if pin_file else data / "pin.txt"


def load_pin(pin_file: str, data: Path) -> str:
    path = pin_path(pin_file, data)
    try:
        if not pin_file and not path.exists():
            _keep_secret(path, f"{secrets.randbelow(10**6):06d}\n".encode())
        with path.open("rb") as file:
            raw = file.read(200)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: the operator PIN must be readable there") from error
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    pin = raw.decode(encoding, "replace").strip()
    if not _PIN.fullmatch(pin):
        raise InputError(f"{path}: this is not a PIN: write 4 to 12 digits and nothing else")
    return pin


def signing_key(pin: str, data: Path) -> bytes:
    """Signs phones' cookies. It outlives a restart, and a new PIN signs every phone out."""
    path = data / "page.key"
    try:
        secret = path.read_bytes()
    except OSError:
        secret = b""
    if len(secret) != 32:
        secret = secrets.token_bytes(32)
        with suppress(OSError):  # On a full disk the page must still open; phones then sign in once more.
            _keep_secret(path, secret)
    return hmac.digest(secret, pin.encode(), hashlib.sha256)


def _keep_secret(path: Path, data: bytes) -> None:
    write_safely(path, data)
    path.chmod(0o600)


class PinGate:
    """After a few wrong guesses each doubles the wait. The count is the box's, not a phone's, since a
    phone can change its address; phones that are signed in already are not held up."""

    def __init__(self, pin: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._pin, self._clock = pin.encode(), clock
        self._mutex = threading.Lock()
        self._wrong = 0
        self._open_s = -math.inf

    def admits(self, guess: str) -> bool:
        with self._mutex:
            if (left_s := self._open_s - self._clock()) > 0:
                raise WaitError(f"too many wrong PINs: wait {math.ceil(left_s)} s and try again")
            if hmac.compare_digest(guess.strip().encode(errors="replace"), self._pin):
                self._wrong = 0
                return True
            self._wrong += 1
            if (over := self._wrong - FREE_GUESSES) >= 0:
                self._open_s = self._clock() + min(2.0 * 2 ** min(over, 20), LONGEST_WAIT_S)
            return False
