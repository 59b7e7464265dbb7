"""The operator's corrections to runs, from what was typed. `storage.review` judges and audits them."""

from appliance.acquire.station import Station
from appliance.day.editing import between_runs, open_test
from appliance.day.entry import FieldError, typed_number, typed_reason, typed_text
from appliance.errors import InputError
from appliance.names import Departure, Kind, Marking
from appliance.storage import review
from appliance.storage.sheets import Unit
from appliance.storage.store import Store

_SECONDS = Unit("s", 1, 3)


def set_notes(store: Store, test_id: str, number: int, text: str) -> None:
    open_test(store, test_id)
    review.set_notes(store, test_id, number, typed_text("notes", text, long=True))


def void_run(store: Store, test_id: str, number: int, void: bool, reason: str) -> None:
    open_test(store, test_id)
    (review.void_run if void else review.restore_run)(store, test_id, number, typed_reason(reason))


def void_series(
    station: Station, test_id: str, marking: Marking, departure: Departure, void: bool, reason: str
) -> None:
    open_test(station.store, test_id)
    between_runs(station, "void or restore a series")
    change = review.void_series if void else review.restore_series
    change(station.store, test_id, marking, departure, typed_reason(reason))


def mark_sensor(store: Store, test_id: str, number: int, kind: Kind, faulty: bool, reason: str) -> None:
    open_test(store, test_id)
    review.mark_sensor(store, test_id, number, kind, faulty, typed_reason(reason))


def move_onset(
    store: Store, test_id: str, number: int, kind: Kind, after_gate_s: str | None, reason: str
) -> None:
    """Seconds after the gate, as on the plots; None goes back to the measured onset."""
    events = open_test(store, test_id).run(number).judgement.events
    gps_s = None
    if after_gate_s is not None:
        if "gate" not in events:
            raise InputError(f"run {number} never passed the gate, so it has no onset to move")
        gps_s = events["gate"] + typed_number("after_gate_s", after_gate_s, _SECONDS, (0, 300))
    reason = typed_reason(reason)
    try:
        review.move_onset(store, test_id, number, kind, gps_s, reason)
    except InputError as error:
        raise FieldError("after_gate_s", str(error)) from None
