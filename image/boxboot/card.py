"""Text files on the boot partition, as Windows and macOS editors save them."""

import codecs
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_TEXT_BYTES = 65_536


class UnusableError(Exception):
    """A file cannot be used. The message gives the cause and the fix."""


def find(boot: Path, name: str) -> Path | None:
    """Notepad adds .txt to a name, unseen. The box never does, so such a file is the user's, and wins."""
    files = {path.name.lower(): path for path in boot.glob("*") if path.is_file()}
    return files.get(f"{name}.txt") or files.get(name)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise UnusableError(f"cannot be read ({error.strerror}): save it again") from error
    if len(raw) > MAX_TEXT_BYTES:
        raise UnusableError(f"is larger than {MAX_TEXT_BYTES // 1024} kB: save only the settings in it")
    if raw.startswith((b"{\\rtf", b"PK\x03\x04")):
        raise UnusableError("is a formatted document: save it as plain text")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")
    # Text pasted from a web page or an e-mail brings no-break spaces.
    text = text.replace("\u00a0", " ")
    if "\0" in text:
        raise UnusableError("is not text: save it again as plain text")
    return text


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def write_text(path: Path, text: str) -> None:
    """Writes for Notepad, and only on a change: each write to FAT is a chance for a power cut to harm it."""
    raw = text.replace("\n", "\r\n").encode("utf-8-sig", errors="replace")
    if path.is_file() and path.stat().st_size == len(raw) and path.read_bytes() == raw:
        return
    with _writable(path.parent):
        draft = path.with_name("ldwbox.new")
        draft.write_bytes(raw)
        os.sync()
        draft.replace(path)
        os.sync()


@contextmanager
def _writable(mount: Path) -> Iterator[None]:
    if not os.statvfs(mount).f_flag & os.ST_RDONLY or not mount.is_mount():
        yield
        return
    subprocess.run(["mount", "-o", "remount,rw", mount], check=False)
    try:
        yield
    finally:
        subprocess.run(["mount", "-o", "remount,ro", mount], check=False)
