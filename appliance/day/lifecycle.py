"""Making, choosing and closing tests, their procedure, and their data sheets."""

from msgspec import Struct, structs

from appliance.acquire.station import Station
from appliance.day.editing import between_runs, editing
from appliance.day.entry import FieldError, Units, typed_date, typed_text, typed_value
from appliance.errors import InputError
from appliance.procedure.file import load_procedure, shipped
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup, Vehicle
from appliance.storage import review, sheets
from appliance.storage.records import Change, Instrument
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

MAX_INSTRUMENTS = 40
MAX_COMPARED = 30


class Listed(Struct, frozen=True, kw_only=True):
    id: str
    vehicle: str
    procedure: str
    simulated: bool
    closed: bool
    overall: str
    runs: int
    dates: tuple[str, ...]


def listing(store: Store) -> list[Listed]:
    """Newest first."""
    return [
        Listed(
            id=stored.test.id,
            vehicle=stored.setup.vehicle.name,
            procedure=stored.test.procedure.name,
            simulated=stored.test.simulated,
            closed=stored.test.closed,
            overall=stored.summary.overall,
            runs=len(stored.runs),
            dates=tuple(dict.fromkeys(day.isoformat() for day in sheets.test_dates(stored) or ())),
        )
        for stored in map(store.get, reversed(store.ids()))
    ]


def chosen(store: Store, test_ids: list[str]) -> list[StoredTest]:
    if not 1 <= len(test_ids) <= MAX_COMPARED:
        raise InputError(f"choose from 1 to {MAX_COMPARED} tests")
    return [store.get(test_id) for test_id in dict.fromkeys(test_ids)]


def named_procedure(name: str) -> Procedure:
    """A name from the network is never taken for a path."""
    if name not in shipped():
        raise FieldError("procedure", f"choose one of {', '.join(shipped())}, or upload a procedure file")
    return load_procedure(name)


def create(station: Station, name: str, procedure: Procedure) -> StoredTest:
    """Lab details, instruments, courses and wiring come from the last test, but never from a simulated
    test to a real one. An RT-Range's points belong to the vehicle, so they stay behind."""
    store, vehicle = station.store, Vehicle(name=_vehicle_name(name))
    between_runs(station, "create a test")
    earlier = (store.get(test_id) for test_id in reversed(store.ids()))
    last = next((one for one in earlier if one.test.simulated == station.simulated), None)
    if last is None:
        return store.create(
            procedure,
            Setup(vehicle=vehicle),
            simulated=station.simulated,
            instruments=sheets.DEFAULT_INSTRUMENTS,
        )
    courses = tuple(structs.replace(course, rt_range=None) for course in last.setup.courses)
    carried = {field.key for field in sheets.FIELDS if field.carried}
    return store.create(
        procedure,
        Setup(vehicle=vehicle, courses=courses, signals=last.setup.signals),
        simulated=station.simulated,
        details={key: value for key, value in last.test.details.items() if key in carried},
        instruments=last.test.instruments or sheets.DEFAULT_INSTRUMENTS,
    )


def switch(station: Station, test_id: str) -> None:
    between_runs(station, "switch tests")
    station.store.change_settings(current=station.store.get(test_id).test.id)


def set_closed(station: Station, test_id: str, closed: bool) -> None:
    between_runs(station, "close or reopen a test")
    with station.store.editing(test_id) as stored:
        if closed != stored.test.closed:
            change = Change(what="closed", old=stored.test.closed, new=closed)
            station.store.save_test(test_id, [change], closed=closed)


def rename(store: Store, test_id: str, name: str) -> None:
    with editing(store, test_id) as stored:
        vehicle = structs.replace(stored.setup.vehicle, name=_vehicle_name(name))
        review.change_setup(store, test_id, structs.replace(stored.setup, vehicle=vehicle))


def set_procedure(station: Station, test_id: str, procedure: Procedure) -> None:
    with editing(station.store, test_id) as stored:
        between_runs(station, "change the procedure")
        if stored.runs:
            raise InputError(
                "a test keeps the procedure that its runs were judged by: "
                "view it under another, or create a new test"
            )
        if procedure != stored.test.procedure:
            checks = tuple(
                structs.replace(check, passed=abs(check.distance_m) <= procedure.data.line_check_m)
                for check in stored.test.line_checks
            )
            change = Change(what="procedure", old=stored.test.procedure.name, new=procedure.name)
            station.store.save_test(test_id, [change], procedure=procedure, attested=(), line_checks=checks)


def attest(store: Store, test_id: str, code: str, attested: bool) -> None:
    with editing(store, test_id) as stored:
        texts = {item.code: item.text for item in stored.test.procedure.attest}
        if code not in texts:
            raise InputError(f"{stored.test.procedure.name} has no such condition to attest")
        if attested != (code in stored.test.attested):
            codes = tuple(one for one in texts if (attested if one == code else one in stored.test.attested))
            change = Change(what=f"attested: {texts[code]}", old=not attested, new=attested)
            store.save_test(test_id, [change], attested=codes)


def set_detail(store: Store, test_id: str, key: str, text: str, units: Units) -> None:
    if key not in sheets.BY_KEY:
        raise InputError("the data sheets have no such field: load the page again")
    value = typed_value(sheets.BY_KEY[key], text, units)
    with editing(store, test_id) as stored:
        details = {k: v for k, v in {**stored.test.details, key: value}.items() if v is not None}
        if details != stored.test.details:
            store.save_test(test_id, details=details)


def add_instrument(store: Store, test_id: str) -> None:
    with editing(store, test_id) as stored:
        if len(stored.test.instruments) >= MAX_INSTRUMENTS:
            raise InputError(f"a test lists at most {MAX_INSTRUMENTS} instruments: remove one")
        store.save_test(test_id, instruments=(*stored.test.instruments, Instrument()))


def set_instrument(store: Store, test_id: str, index: int, key: str, text: str) -> None:
    if key not in Instrument.__struct_fields__:
        raise InputError("an instrument has no such field: load the page again")
    value = typed_date(key, text) if key in ("calibrated", "due") else typed_text(key, text)
    with editing(store, test_id) as stored:
        instruments = _instruments(stored, index)
        instruments[index] = structs.replace(instruments[index], **{key: value})
        store.save_test(test_id, instruments=tuple(instruments))


def remove_instrument(store: Store, test_id: str, index: int) -> None:
    with editing(store, test_id) as stored:
        instruments = _instruments(stored, index)
        del instruments[index]
        store.save_test(test_id, instruments=tuple(instruments))


def _instruments(stored: StoredTest, index: int) -> list[Instrument]:
    if not 0 <= index < len(stored.test.instruments):
        raise InputError("that instrument has been removed")
    return list(stored.test.instruments)


def _vehicle_name(text: str) -> str:
    if name := typed_text("name", text):
        return name
    raise FieldError("name", "give the vehicle's year, make and model")
