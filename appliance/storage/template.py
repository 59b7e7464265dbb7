"""The lab template: what a lab enters once for every report.

Each test holds a copy of its own, in its details and its logo attachment. So the copy travels with a
bundle, and a later edit never alters a finished report. The box also keeps whatever was last typed on it,
in template/, for the tests to come. What was never typed here comes from the latest test, so a box that
is upgraded, or a new one that imports a bundle, carries on. Simulated tests have a template apart.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from appliance.errors import InputError
from appliance.procedure.model import Procedure
from appliance.storage import sheet_trail, sheets
from appliance.storage.fields import FIELDS, Field, Value
from appliance.storage.files import read_record, set_aside, write_safely
from appliance.storage.records import Attachment, Change, Test
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest, attachment_file

_FIELDS = [field for field in FIELDS if field.template]


class _Typed(Struct):
    version: int = 1
    values: dict[str, Value | None] = {}
    """By slot; None for a field that was cleared."""


def picture_name(data: bytes) -> str:
    return f"{hashlib.sha256(data).hexdigest()[:16]}.jpg"


def logo_of(test: Test) -> Attachment | None:
    return next((one for one in test.attachments if one.section == "logo"), None)


def latest_test(store: Store, simulated: bool, other_than: str = "") -> StoredTest | None:
    found = [one.id for one in store.listing() if one.simulated == simulated and one.id != other_than]
    return store.get(found[-1]) if found else None


def remember(store: Store, test: Test, field: Field, value: Value | None) -> None:
    """Keep a value that was typed into this test, if it belongs to the template."""
    if field.template:
        path = _path(store, test, ".json")
        try:
            typed = read_record(path, _Typed)
        except InputError:
            typed = _Typed()
            if path.exists():
                store.tell(f"the lab template was unreadable, and is kept as {set_aside(path)}")
        typed.values[_slot(field, test.procedure)] = value
        write_safely(path, msgspec.json.encode(typed))


def set_logo(store: Store, test_id: str, data: bytes) -> None:
    """Give a test and those to come this JPEG, or with no data no logo."""
    with store.editing(test_id) as stored:
        write_safely(_path(store, stored.test, ".jpg"), data)
        _save(store, stored, stored.test.details, data, audited=True)


def apply(store: Store, test_id: str, audited: bool = True) -> StoredTest:
    """Bring a test's copy up to date. A test that is only being made needs no audit entries for that."""
    with store.editing(test_id) as stored:
        details = details_under(store, stored, stored.test.procedure)
        return _save(store, stored, details, _logo(store, stored), audited)


def differences(store: Store, stored: StoredTest) -> list[str]:
    """The names of what `apply` would change."""
    now, then = stored.test.details, details_under(store, stored, stored.test.procedure)
    labels = [sheets.label(field) for field in _FIELDS if now.get(field.key) != then.get(field.key)]
    return [*labels, *(["Logo"] if _logo(store, stored) != _own_logo(stored) else [])]


def details_under(store: Store, stored: StoredTest, procedure: Procedure) -> dict[str, Value]:
    """The test's details with the template for this procedure in them."""
    values: dict[str, Value | None] = {}
    for source in filter(None, (latest_test(store, stored.test.simulated, stored.test.id), stored)):
        test = source.test
        values |= {_slot(f, test.procedure): test.details[f.key] for f in _FIELDS if f.key in test.details}
    with suppress(InputError):
        values |= read_record(_path(store, stored.test, ".json"), _Typed).values
    details = {**stored.test.details, **{f.key: values.get(_slot(f, procedure)) for f in _FIELDS}}
    return {key: value for key, value in details.items() if value is not None}


def _slot(field: Field, procedure: Procedure) -> str:
    if field.template == "limits":
        return f"{field.key}@{hashlib.sha256(msgspec.json.encode(procedure)).hexdigest()[:16]}"
    return f"{field.key}@{procedure.name}" if field.template == "procedure" else field.key


def _path(store: Store, test: Test, suffix: str) -> Path:
    return store.root / "template" / f"{'simulated' if test.simulated else 'lab'}{suffix}"


def _own_logo(stored: StoredTest | None) -> bytes:
    if stored and (logo := logo_of(stored.test)):
        with suppress(OSError):
            return (stored.folder / attachment_file(logo.file)).read_bytes()
    return b""


def _logo(store: Store, stored: StoredTest) -> bytes:
    try:
        return _path(store, stored.test, ".jpg").read_bytes()
    except OSError:
        return _own_logo(stored) or _own_logo(latest_test(store, stored.test.simulated, stored.test.id))


def _save(
    store: Store, stored: StoredTest, details: dict[str, Value], logo: bytes, audited: bool
) -> StoredTest:
    test, own = stored.test, logo_of(stored.test)
    old, new = own and own.file, picture_name(logo) if logo else None
    changes = sheet_trail.of_details(test.details, details)
    pictures = [one for one in test.attachments if one is not own]
    if new:
        write_safely(stored.folder / attachment_file(new), logo)
        pictures.append(Attachment(file=new, section="logo"))
    if new != old:
        done = (("logo removed", old), ("logo added", new))
        changes += [Change(what=what, old=old, new=new) for what, file in done if file]
    if not changes:
        return stored
    stored = store.save_test(
        test.id, changes if audited else (), details=details, attachments=tuple(pictures)
    )
    if old and all(one.file != old for one in pictures):
        (stored.folder / attachment_file(old)).unlink(missing_ok=True)
    return stored
