"""Keeping another rig's run log with a test, for the page and the report."""

from appliance.day.editing import editing
from appliance.errors import InputError
from appliance.runlog.score import score_bytes
from appliance.storage.other_rig import other_rig, side_by_side
from appliance.storage.records import Change, OtherRig
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

_PHONE_WIDTH = 260


def read_rig(stored: StoredTest, data: bytes, name: str, unit: str | None = None) -> OtherRig:
    """Its distances are scored by this test's procedure, so that verdicts differ only where the rigs do."""
    if unit not in (None, "ft", "m"):
        raise InputError("the unit of a run log is ft or m")
    rig = other_rig(name, score_bytes(data, name, stored.test.procedure, unit))
    compared = side_by_side(stored.summary, rig)
    if not compared.pairs:
        why = next((text for text in compared.warnings if "cannot be paired" in text), None)
        raise InputError(
            f"{name}: none of its runs pairs with one of test {stored.test.id}"
            + (f"; {why}" if why else ": check that it is the log of the same runs")
        )
    return rig


def keep_rig(store: Store, test_id: str, rig: OtherRig | None) -> None:
    """In the place of any earlier one. None removes it."""
    with editing(store, test_id) as stored:
        if rig != (old := stored.test.other_rig):
            change = Change(what="other rig's run log", old=old and old.name, new=rig and rig.name)
            store.save_test(test_id, [change], other_rig=rig)


def plot(stored: StoredTest) -> str:
    from appliance.report.agreement_plot import (
        agreement_plot,
    )  # The box has no other need of the report's code.

    compared = stored.side_by_side()
    if compared is None:
        raise InputError("this test has no other rig's run log: upload one")
    return agreement_plot(compared, _PHONE_WIDTH).source()
