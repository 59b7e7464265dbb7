"""The vehicle's part of the setup: tire positions and wiring, typed or from a setup file."""

from collections.abc import Mapping

from msgspec import UNSET, UnsetType, structs

from appliance.day.editing import change_setup
from appliance.day.entry import FieldError, Units, typed_number
from appliance.errors import InputError
from appliance.setup.check import check_vehicle
from appliance.setup.file import parse_setup
from appliance.setup.model import Arm, Setup, Signals, Steering, Vehicle
from appliance.storage.sheets import Quantity, Unit
from appliance.storage.store import Store

LENGTH = Quantity("m", Unit("m", 1, 3), Unit("in", 0.0254, 1))
TIRES = {
    "left": "front_left_m",
    "right": "front_right_m",
    "rear_left": "rear_left_m",
    "rear_right": "rear_right_m",
}
"""The page's name for each, and the setup's."""

_SHOWN = {"metric": Unit("m", 1, 2).text, "us": LENGTH.us.text}
_BOUNDS_M = {"forward": (-8.0, 8.0), "right": (-3.2, 3.2), "down": (-4.0, 4.0)}
_REARS = ("rear_left_m", "rear_right_m")
_ROUNDING_M = 0.0002
_ON_THE_INS_M = 0.15
"""An INS may be set to give its output at a tire or on the ground, so a sign may be wrong by this much."""


def set_tyres(store: Store, test_id: str, typed: Mapping[str, str], units: Units) -> list[str]:
    """`typed` has left_forward, left_right, left_down and the same for each of `TIRES`. Gives warnings.

    The rear tires stay as they are when their fields are left out, and are removed when all are blank.
    """
    before = store.get(test_id).setup.vehicle
    rear_texts = [text.strip() for field, text in typed.items() if field.startswith("rear_")]
    arms: dict[str, Arm | UnsetType] = dict.fromkeys(_REARS if rear_texts else (), UNSET)
    for name, key in TIRES.items():
        if key not in _REARS or any(rear_texts):
            arms[key] = _as_before(_arm(name, typed, getattr(LENGTH, units)), getattr(before, key) or None)
    try:
        warnings = check_vehicle(structs.replace(before, **arms), _SHOWN[units])
    except InputError as error:
        raise InputError(_reworded(str(error))) from None

    def measured(setup: Setup) -> Setup:
        return structs.replace(setup, vehicle=structs.replace(setup.vehicle, **arms))

    change_setup(store, test_id, measured, "measured")
    return [*map(_reworded, warnings), *_rears_left_behind(before, store.get(test_id).setup.vehicle)]


def tyre_warnings(vehicle: Vehicle, units: Units = "metric") -> list[str]:
    try:
        return [_reworded(text) for text in check_vehicle(vehicle, _SHOWN[units])]
    except InputError as error:
        return [_reworded(str(error))]


def set_signals(store: Store, test_id: str, signals: Signals) -> None:
    change_setup(store, test_id, lambda setup: structs.replace(setup, signals=signals), "wiring")


def set_steering(store: Store, test_id: str, steering: Steering | None) -> None:
    change_setup(store, test_id, lambda setup: structs.replace(setup, steering=steering or UNSET), "")


def upload_setup(store: Store, test_id: str, data: bytes, name: str) -> list[str]:
    """What the file holds replaces its like in the setup; what it leaves out is kept."""
    new, warnings = parse_setup(data, name)

    def merged(old: Setup) -> Setup:
        measured = new.vehicle if new.vehicle.front_left_m or new.vehicle.front_right_m else old.vehicle
        rears = {key: getattr(new.vehicle, key) or getattr(old.vehicle, key) for key in _REARS}
        wiring = new.signals if new.alerts or new.signals != Signals() else old.signals
        # How the recordings were timed is past changing; what is stated of their logger may be corrected.
        stated = old.signals.stated
        if old.signals.logger and new.signals.logger:
            navigation = new.signals.stated.navigation or stated.navigation
            stated = structs.replace(new.signals.stated, clock=stated.clock, navigation=navigation)
        return Setup(
            vehicle=structs.replace(measured, name=old.vehicle.name or new.vehicle.name, **rears),
            courses=tuple({course.name: course for course in (*old.courses, *new.courses)}.values()),
            signals=wiring.stating(stated),
            alerts=new.alerts or old.alerts,
            steering=new.steering if new.alerts or new.steering else old.steering,
        )

    before = store.get(test_id).setup.vehicle
    change_setup(store, test_id, merged, f"uploaded {name}")
    return [*warnings, *_rears_left_behind(before, store.get(test_id).setup.vehicle)]


def _rears_left_behind(old: Vehicle, new: Vehicle) -> list[str]:
    """If the INS was moved they are now wrong, and no line check would show it."""
    fronts_moved = (old.front_left_m, old.front_right_m) != (new.front_left_m, new.front_right_m)
    kept = any(getattr(new, key) and getattr(new, key) == getattr(old, key) for key in _REARS)
    text = "The rear tires keep their positions: if the INS was moved, measure them again too"
    return [text] if fronts_moved and kept else []


def _arm(name: str, typed: Mapping[str, str], unit: Unit) -> Arm:
    values, side = [], name.removeprefix("rear_")
    for axis, bounds in _BOUNDS_M.items():
        field = f"{name}_{axis}"
        if not typed.get(field, "").strip():
            raise FieldError(field, f"measure this, in {unit.symbol}")
        values.append(round(typed_number(field, typed[field], unit, bounds), 4))
    forward_m, right_m, down_m = values
    if right_m * (-1 if side == "left" else 1) < -_ON_THE_INS_M:
        sign = "negative" if side == "left" else "positive"
        raise FieldError(f"{name}_right", f"the {side} tire is to the {side} of the INS: make this {sign}")
    if down_m < -_ON_THE_INS_M:
        raise FieldError(f"{name}_down", "the ground is below the INS: make this positive")
    return forward_m, right_m, down_m


def _as_before(new: Arm, old: Arm | None) -> Arm:
    """A position shown in inches and saved untouched must not count as a new one, and void line checks."""
    return old if old and all(abs(a - b) < _ROUNDING_M for a, b in zip(new, old, strict=True)) else new


def _reworded(text: str) -> str:
    """The checks speak of a setup file's keys, which the page's user has never seen."""
    for key, words in (
        ("front_left_m and front_right_m", "the two positions"),
        ("front_left_m", "the left tire"),
        ("front_right_m", "the right tire"),
        ("rear_left_m", "the rear left tire"),
        ("rear_right_m", "the rear right tire"),
        ("the first number is forward, so it is", "its Forward is"),
        ("give forward, right and down in meters", "check the unit"),
        ("that it is in meters, not feet", "the unit"),
    ):
        text = text.replace(key, words)
    return text
