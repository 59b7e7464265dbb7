"""Freeing space on the card while the box runs, by removing a whole test."""

from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from appliance.box import Box
from appliance.day.entry import FieldError
from appliance.errors import InputError
from appliance.storage.listing import Listed
from appliance.storage.store import Store
from appliance.storage.stored import has_unlogged_runs


class Holding(Struct, frozen=True):
    test: Listed
    bytes: int
    exported: bool
    """As it stands now, it has gone whole to a stick and been read back."""


def holdings(store: Store) -> list[Holding]:
    """Oldest first."""
    return [
        Holding(one, _bytes(store.root / "tests" / one.id), store.settings.exported.get(one.id) == one.saves)
        for one in store.listing()
    ]


def remove(box: Box, test_id: str, typed_id: str = "") -> None:
    """The box cannot know of a copy that it did not read back, so for that the operator types the ID."""
    store = box.store
    with store.editing(test_id) as stored:
        test_id, job = stored.test.id, box.exporter.status()
        if test_id == store.current_id:
            raise InputError("this is the current test: open another before removing it")
        if box.station.archivist.holds(test_id) or has_unlogged_runs(stored.folder):
            raise InputError("runs of this test are not stored yet: remove another to make room for them")
        if job and job.state == "running" and job.test == test_id:
            raise InputError("this test is being exported: wait until that has finished")
        if store.settings.exported.get(test_id) != stored.saves and typed_id.strip().lower() != test_id:
            raise FieldError("typed_id", f"export it to a stick first, or type {test_id} to remove it anyway")
        store.remove(test_id)
    box.station.archivist.wake()


def _bytes(folder: Path) -> int:
    total = 0
    for path in folder.rglob("*.*"):
        with suppress(OSError):  # A record that is being saved changes its name.
            total += path.stat().st_size
    return total
