"""Making, choosing and closing tests, their procedure, and their data sheets."""

import re

from msgspec import structs

from appliance.acquire.station import Station
from appliance.day.editing import between_runs, editing
from appliance.day.entry import FieldError, Units, typed_date, typed_text, typed_value
from appliance.errors import InputError
from appliance.procedure.file import load_procedure, shipped
from appliance.procedure.model import Procedure
from appliance.setup.model import Logger, Setup, Vehicle
from appliance.storage import review, sheet_trail, sheets, template
from appliance.storage.fields import PLACEHOLDERS
from appliance.storage.listing import Listed
from appliance.storage.records import Change, Instrument
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

MAX_INSTRUMENTS = 40
MAX_COMPARED = 30


def listing(store: Store) -> list[Listed]:
    """Newest first."""
    return store.listing()[::-1]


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
    """The test gets the lab template. Driver, instruments, courses and wiring come from the last test, but
    never from a simulated test to a real one. An RT-Range's points belong to the vehicle, and stay behind."""
    store, vehicle = station.store, Vehicle(name=_vehicle_name(name))
    between_runs(station, "create a test")
    setup, details, instruments = Setup(vehicle=vehicle), {}, sheets.DEFAULT_INSTRUMENTS
    if last := template.latest_test(store, station.simulated):
        courses = tuple(structs.replace(course, rt_range=None) for course in last.setup.courses)
        setup = Setup(vehicle=vehicle, courses=courses, signals=last.setup.signals.stating(Logger()))
        carried = {field.key for field in sheets.FIELDS if field.carried}
        details = {key: value for key, value in last.test.details.items() if key in carried}
        instruments = last.test.instruments or instruments
    new = store.create(
        procedure, setup, simulated=station.simulated, details=details, instruments=instruments
    )
    return template.apply(store, new.test.id, audited=False)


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
            details = template.details_under(station.store, stored, procedure)
            station.store.save_test(
                test_id,
                [change, *sheet_trail.of_details(stored.test.details, details)],
                procedure=procedure,
                attested=(),
                cells=(),
                line_checks=checks,
                details=details,
            )


def attest(store: Store, test_id: str, code: str, attested: bool) -> None:
    with editing(store, test_id) as stored:
        texts = {item.code: item.text for item in stored.attestations()}
        if code not in texts:
            raise InputError(f"{stored.test.procedure.name} has no such condition to attest")
        if attested != (code in stored.test.attested):
            codes = tuple(one for one in texts if (attested if one == code else one in stored.test.attested))
            change = Change(what=f"attested: {texts[code]}", old=not attested, new=attested)
            store.save_test(test_id, [change], attested=codes)


def choose_cells(store: Store, test_id: str, keys: list[str]) -> None:
    """With no keys, the first cells driven count. A choice may never take a result out of the verdict."""
    with editing(store, test_id) as stored:
        procedure = stored.test.procedure
        grid = {cell.key: cell for cell in procedure.cells()}
        if not procedure.matrix.cells_needed:
            raise InputError(f"{procedure.name} has no cells to choose: every series must be driven")
        if unknown := [key for key in keys if key not in grid]:
            raise InputError(f"{procedure.name} has no cell {unknown[0][:60]!r}: load the page again")
        cells = tuple(key for key in grid if key in keys)
        for one in stored.summary.series:
            if cells and one.counted and one.cell.key not in cells:
                raise InputError(f"{one.cell.name} has a run that counts: keep that cell, or void the run")
        if cells != stored.test.cells:
            old, new = (
                "; ".join(grid[k].name for k in some if k in grid) for some in (stored.test.cells, cells)
            )
            store.save_test(test_id, [Change(what="cells chosen", old=old, new=new)], cells=cells)


def set_detail(store: Store, test_id: str, key: str, text: str, units: Units) -> None:
    if key not in sheets.BY_KEY:
        raise InputError("the data sheets have no such field: load the page again")
    field = sheets.BY_KEY[key]
    value = typed_value(field, text, units)
    unknown = [name for name in re.findall(r"\{(\w+)\}", text) if name.lower() not in PLACEHOLDERS]
    if field.standard and unknown:
        known = ", ".join(f"{{{name}}}" for name in PLACEHOLDERS)
        raise FieldError(key, f"the report cannot fill in {{{unknown[0][:40]}}}: use one of {known}")
    with editing(store, test_id) as stored:
        details = {k: v for k, v in {**stored.test.details, key: value}.items() if v is not None}
        if details != stored.test.details:
            store.save_test(test_id, sheet_trail.of_details(stored.test.details, details), details=details)
            template.remember(store, stored.test, field, value)


def use_template(store: Store, test_id: str) -> None:
    with editing(store, test_id):
        template.apply(store, test_id)


def add_instrument(store: Store, test_id: str) -> None:
    with editing(store, test_id) as stored:
        if len(stored.test.instruments) >= MAX_INSTRUMENTS:
            raise InputError(f"a test lists at most {MAX_INSTRUMENTS} instruments: remove one")
        store.save_test(
            test_id, [Change(what="instrument added")], instruments=(*stored.test.instruments, Instrument())
        )


def set_instrument(store: Store, test_id: str, index: int, key: str, text: str) -> None:
    if key not in Instrument.__struct_fields__:
        raise InputError("an instrument has no such field: load the page again")
    value = typed_date(key, text) if key in sheets.INSTRUMENT_DATES else typed_text(key, text)
    with editing(store, test_id) as stored:
        instruments = _instruments(stored, index)
        if (old := getattr(instruments[index], key)) != value:
            change = sheet_trail.of_instrument(index, key, old, value)
            instruments[index] = structs.replace(instruments[index], **{key: value})
            store.save_test(test_id, [change], instruments=tuple(instruments))


def remove_instrument(store: Store, test_id: str, index: int) -> None:
    with editing(store, test_id) as stored:
        instruments = _instruments(stored, index)
        gone = instruments.pop(index)
        named = ", ".join(filter(None, (gone.type, gone.model, gone.serial)))
        store.save_test(
            test_id, [Change(what="instrument removed", old=named)], instruments=tuple(instruments)
        )


def _instruments(stored: StoredTest, index: int) -> list[Instrument]:
    if not 0 <= index < len(stored.test.instruments):
        raise InputError("that instrument has been removed")
    return list(stored.test.instruments)


def _vehicle_name(text: str) -> str:
    if name := typed_text("name", text):
        return name
    raise FieldError("name", "give the vehicle's year, make and model")
