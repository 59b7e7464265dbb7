"""Entries of the audit trail, and a run's reasons, worded for people. What is stored stays as it is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from msgspec import Struct

from appliance.judge.results import Judgement
from appliance.judge.scoring import Row
from appliance.names import REASON_LABELS, capitalized
from appliance.units import M_PER_FT

if TYPE_CHECKING:  # Storage is slow to import, and `ldwbox score` has no need of it.
    from appliance.storage.records import Change
    from appliance.storage.stored import StoredTest

Units = Literal["metric", "us"]

_ONSET = " onset (GPS s)"
_FAULTY = " sensor faulty"
_SETUP = "set-up: "


class Worded(Struct, frozen=True):
    what: str
    old: str
    new: str
    """Either is empty where `what` says it all."""
    reason: str


def reason_labels(run: Row | Judgement) -> list[str]:
    """A run that was judged with no alert to look for has the code of a sensor fault, but had none."""
    unlearned = not run.alerts and any(check.code == "sensor" for check in run.checks or ())
    return [
        "no alert learned yet" if code == "sensor" and unlearned else REASON_LABELS.get(code, code)
        for code in run.reasons
    ]


def worded(stored: StoredTest, change: Change, units: Units = "metric") -> Worded:
    try:
        what, old, new = _parts(stored, change, units)
    except (TypeError, ValueError, LookupError, AttributeError):
        # An imported trail may hold anything, and must still be shown.
        what, old, new = change.what, _plain(change.old), _plain(change.new)
    # A result is stored straight after the mark that changed it, with the same reason.
    reason = f"Follows from entry {change.number - 1}" if change.what == "result" else change.reason
    return Worded(capitalized(what.replace("set-up", "setup")), old, new, reason)


def _parts(stored: StoredTest, change: Change, units: Units) -> tuple[str, str, str]:
    from appliance.storage import sheet_trail

    if found := sheet_trail.parts(change, units):
        return found
    what, old, new = change.what, change.old, change.new
    if what == "void":
        return "voided" if new else "restored", f"void ({old})" if old else "", ""
    if what.endswith(_FAULTY):
        said = "marked faulty" if new else "used again"
        return f"{what.removesuffix(_FAULTY)} sensor {said}", f"faulty ({old})" if old else "", ""
    if what.endswith(_ONSET):
        gate_s = {run.number: run for run in stored.runs}[change.run or 0].judgement.events["gate"]
        old, new = ("none" if t is None else f"{t - gate_s:.3f} s after the gate" for t in (old, new))
        return f"{what.removesuffix(_ONSET)} onset moved", old, new
    if what in ("result", "judged again"):
        return what, _outcome(stored, old, units), _outcome(stored, new, units)
    if what.startswith(_SETUP):
        return what, _settings(old, units), _settings(new, units)
    if what == "open point confirmed":
        return what, old["text"], ""
    if what == "closed":
        return "test closed" if new else "test reopened", "", ""
    if what.startswith("attested: "):
        return what if new else f"no longer {what}", "", ""
    if what.startswith("runs kept"):
        return what, "", f"run{'s' * (len(new) > 1)} {_plain(new)}"
    if what.endswith(" removed"):
        return what.replace("manual", "manual page"), _plain(old), ""
    return what, _plain(old), _plain(new)


def _outcome(stored: StoredTest, outcome: dict[str, Any], units: Units) -> str:
    setup = stored.setups.get(outcome.get("set-up", ""))
    labels = REASON_LABELS | ({"sensor": "no alert learned yet"} if setup and not setup.alerts else {})
    text: str = outcome["result"]
    if outcome["reasons"]:
        text += f" ({', '.join(labels.get(code, code) for code in outcome['reasons'])})"
    for key, what in (("distance_m", "alert"), ("least_distance_m", "at its farthest")):
        if (distance_m := outcome.get(key)) is not None:
            size = f"{abs(distance_m):.3f} m" if units == "metric" else f"{abs(distance_m) / M_PER_FT:.2f} ft"
            text += f", {what} {size} {'over the edge' if distance_m < 0 else 'inside the lane'}"
    return text


def _settings(part: dict[str, Any] | None, units: Units) -> str:
    if part is None:
        return "none"
    # A whole part is being added or removed, so what it never had is left out.
    whole = "kind" in part or "marking" in part
    return "; ".join(
        _setting(key, value, units)
        for key, value in part.items()
        if key not in ("kind", "marking", "departure") and (value or not whole)
    )


def _setting(key: str, value: Any, units: Units) -> str:
    def tape(metres: float) -> str:
        return f"{metres:.3f} m" if units == "metric" else f"{12 * metres / M_PER_FT:.1f} in"

    def place(point: list[float]) -> str:
        return f"{point[0]:.8f}°, {point[1]:.8f}°"

    match key:
        case "front_left_m" | "front_right_m" | "rear_left_m" | "rear_right_m":
            axes = zip(("forward", "right", "down"), value or (), strict=False)
            where = ", ".join(f"{axis} {tape(metres)}" for axis, metres in axes)
            return f"{' '.join(key.removeprefix('front_').split('_')[:-1])} tire {where or 'not measured'}"
        case "accuracy_m":
            return f"accuracy {tape(value)}"
        case "edge":
            return f"edge of {len(value)} points, starting at {place(value[0])}"
        case "gate":
            return f"gate at {place(value)}"
        case "rt_range" if value:
            sign = "reversed" if value["sign"] < 0 else "as ours"
            return f"RT-Range point {value['point'].upper()} to line {value['line']}, sign {sign}"
        case "rt_range":
            return "RT-Range not matched"
        case "pps":
            return f"PPS on channel {value}"
        case "pps_edge":
            return f"PPS on its {value} edge"
        case "logger" if not value:
            return "nothing stated of another logger"
        case "channels":
            return f"channel{'s' * (len(value) > 1)} {_plain(value)}"
        case "profile":
            return f"learned pattern no. {value[:4].upper()}"
        case "frequency_hz":
            return f"{value:.{1 if value < 100 else 0}f} Hz" if value else "no frequency"
        case "delay_s":
            return f"delay {1000 * value:g} ms"
        case "directional":
            return "shows the side" if value else "does not show the side"
    return f"{key.replace('_', ' ')} {_plain(value)}"


def _plain(value: Any) -> str:
    match value:
        case None | "" | []:
            return "none"
        case bool():
            return "yes" if value else "no"
        case dict():
            return "; ".join(f"{key} {_plain(item)}" for key, item in value.items())
        case list() | tuple():
            return ", ".join(map(_plain, value))
    return str(value)
