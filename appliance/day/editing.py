"""The guards that every change to a test passes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msgspec import structs

from appliance.acquire.station import Station
from appliance.errors import InputError
from appliance.setup.check import check_setup
from appliance.setup.model import Course, Setup
from appliance.storage import review
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest


def open_test(store: Store, test_id: str) -> StoredTest:
    stored = store.get(test_id)
    if stored.test.closed:
        raise InputError("this test is closed: reopen it under Tests to change it")
    return stored


def live_test(station: Station, test_id: str) -> StoredTest:
    """An open test that may take measurements from this box's own sensors."""
    stored = open_test(station.store, test_id)
    if stored.test.simulated != station.simulated:
        raise InputError("real and simulated measurements never share a test: create another")
    return stored


@contextmanager
def editing(store: Store, test_id: str) -> Iterator[StoredTest]:
    """Holds the store's lock, which the run log needs too: do nothing slow inside."""
    with store.editing(test_id):
        yield open_test(store, test_id)


def between_runs(station: Station, what: str) -> None:
    if station.phase != "idle":
        raise InputError(f"a run is under way: {what} when it is over")


def change_setup(store: Store, test_id: str, change: Callable[[Setup], Setup], reason: str) -> None:
    with editing(store, test_id) as stored:
        setup = change(stored.setup)
        check_setup(setup)
        review.change_setup(store, stored.test.id, setup, reason)


def with_course(setup: Setup, course: Course) -> Setup:
    """In the place of that series' course, if it has one."""
    courses = {one.name: one for one in (*setup.courses, course)}
    return structs.replace(setup, courses=tuple(courses.values()))
