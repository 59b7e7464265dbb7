"""Photographs, pages of the owner's manual, and the lab's logo."""

import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

from msgspec import structs

from appliance.acquire.feed import python_command
from appliance.day.editing import editing, open_test
from appliance.day.entry import typed_text
from appliance.day.pictures import MAX_JPEG_PIXELS, MAX_PAGES, MAX_PIXELS
from appliance.errors import InputError
from appliance.storage import sheet_trail, template
from appliance.storage.files import write_safely
from appliance.storage.records import Attachment, Change
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest, attachment_file

Section = Literal["photo", "manual"]

MAX_BYTES = 30_000_000
MAX_ATTACHMENTS = 120
LIMITS = (
    f"At most {MAX_BYTES / 1e6:.0f} MB a file, {MAX_PIXELS / 1e6:.0f} megapixels "
    f"({MAX_JPEG_PIXELS / 1e6:.0f} for a camera's JPEG), and {MAX_PAGES} pages in a PDF."
)

_PATIENCE_S = 180
_RESERVE_BYTES = 200_000_000
_decoding = threading.Lock()


def attach(store: Store, test_id: str, section: Section, upload: IO[bytes], name: str, caption: str) -> None:
    """The same picture sent twice is kept once."""
    caption = typed_text("caption", caption)
    stored = open_test(store, test_id)
    with _decoded(store, upload, section, name) as pages:
        if len(stored.test.attachments) + len(pages) > MAX_ATTACHMENTS:
            raise InputError(
                f"{name}: a test holds at most {MAX_ATTACHMENTS} pictures and pages: remove some"
            )
        new = {}
        for number, page in enumerate(pages, start=1):
            data = page.read_bytes()
            file = template.picture_name(data)
            write_safely(stored.folder / attachment_file(file), data)
            text = f"{caption}, page {number}" if caption and len(pages) > 1 else caption
            new[file] = Attachment(file=file, section=section, caption=text)
        with editing(store, test_id) as stored:
            for old in stored.test.attachments:
                if old.section == section:
                    new.pop(old.file, None)
            store.save_test(test_id, attachments=(*stored.test.attachments, *new.values()))


def set_logo(store: Store, test_id: str, upload: IO[bytes] | None, name: str = "") -> None:
    """For this test and those to come. With no upload, the logo is removed."""
    open_test(store, test_id)
    data = b""
    if upload:
        with _decoded(store, upload, "photo", name) as pages:
            data = pages[0].read_bytes()
    with editing(store, test_id):
        template.set_logo(store, test_id, data)


def set_caption(store: Store, test_id: str, section: Section, file: str, caption: str) -> None:
    caption = typed_text("caption", caption)
    with editing(store, test_id) as stored:
        old = _find(stored, section, file)
        new = structs.replace(old, caption=caption)
        if new != old:
            change = sheet_trail.of_caption(file, old.caption, caption)
            kept = tuple(new if one is old else one for one in stored.test.attachments)
            store.save_test(test_id, [change], attachments=kept)


def remove(store: Store, test_id: str, section: Section, file: str) -> None:
    with editing(store, test_id) as stored:
        old = _find(stored, section, file)
        kept = tuple(one for one in stored.test.attachments if one is not old)
        store.save_test(
            test_id, [Change(what=f"{section} removed", old=old.caption or file)], attachments=kept
        )
        if all(one.file != file for one in kept):
            (stored.folder / attachment_file(file)).unlink(missing_ok=True)


def path_of(stored: StoredTest, file: str) -> Path:
    if all(one.file != file for one in stored.test.attachments):
        raise InputError("this test has no such picture")
    return (stored.folder / attachment_file(file)).absolute()


def _find(stored: StoredTest, section: Section, file: str) -> Attachment:
    for one in stored.test.attachments:
        if (one.section, one.file) == (section, file):
            return one
    raise InputError("that picture has been removed")


@contextmanager
def _decoded(store: Store, upload: IO[bytes], section: Section, name: str) -> Iterator[list[Path]]:
    """One at a time, for the sake of memory; and refused rather than queued, for that of server threads."""
    folder = store.root / "inbox"
    if store.free_bytes() < _RESERVE_BYTES:
        raise InputError("the card's last space is kept for runs: export, then free some space")
    if not _decoding.acquire(timeout=5):
        raise InputError(f"{name}: another picture is being taken in: send this one again in a moment")
    try:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        with (folder / "upload").open("wb") as file:
            shutil.copyfileobj(upload, file)
        arguments, environment = python_command("appliance.day.pictures")
        try:
            done = subprocess.run(
                [*arguments, str(folder.absolute() / "upload"), section],
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_PATIENCE_S,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{name}: it takes too long to read: send fewer or simpler pages") from None
        pages = sorted(folder.glob("*.jpg"))
        if done.returncode or not pages:
            why = done.stdout.strip() or "it is damaged, or too complex for the box: save it again, smaller"
            raise InputError(f"{name}: {why}")
        yield pages
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _decoding.release()
