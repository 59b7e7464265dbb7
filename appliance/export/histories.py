"""A run's time histories as CSV, MAT and MDF4. The three share their names, units and values."""

import io
import math
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import msgspec
import numpy as np

from appliance import VERSION
from appliance.export.run_log import SIMULATED, one_line
from appliance.export.views import moment
from appliance.judge.history import History
from appliance.judge.results import AlertResult, Judgement, Onset
from appliance.judge.track import Floats, Track, follow
from appliance.names import Kind
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest
from sensors.ncom import FIX

_MOTION: dict[str, tuple[str, int]] = {
    "time_s": ("s", 4),
    "gps_s": ("s", 4),
    "distance_m": ("m", 5),
    "lateral_velocity_mps": ("m/s", 4),
    "speed_mps": ("m/s", 4),
    "yaw_rate_dps": ("deg/s", 4),
    "past_gate_m": ("m", 3),
    "heading_to_line_deg": ("deg", 4),
    "lat_deg": ("deg", 9),
    "lon_deg": ("deg", 9),
    "pos_mode": ("", 0),
    "rt_range_distance_m": ("m", 4),
    "rear_distance_m": ("m", 5),
}
"""Each column's unit, and its places in a CSV."""
_MEASURED = ("gps_s", "speed_mps", "lat_deg", "lon_deg", "pos_mode")
_KEPT = ("least_distance_m", "rebound_m", "return_velocity_mps", "peak_acceleration_mps2", "peak_jerk_mps3")
_WARNING_PLACES = 4
_MAT_TEXT_BYTES = 116
_NOTHING: Floats = np.empty(0)
_NO_TRACK = Track(np.empty(0, FIX), *[_NOTHING] * 7)


@dataclass(frozen=True)
class Histories:
    """`time_s` counts from the gate, or from the first position of a run that never passed it."""

    stored: StoredTest
    run: Run
    zero_gps_s: float
    motion: dict[str, Floats]
    """One value for each INS packet. Empty arrays when the recording holds no positions."""
    warnings: dict[Kind, tuple[Floats, Floats, float | None]]
    """Times, values and threshold, at about 1 kHz."""


def histories(stored: StoredTest, run: Run, history: History | None) -> Histories:
    track = history.track if history else _NO_TRACK
    zero_gps_s = run.judgement.events.get("gate", float(track.gps_s[0]) if history else 0.0)
    motion = {
        "time_s": track.gps_s - zero_gps_s,
        "gps_s": track.gps_s,
        "distance_m": track.distance_m,
        "lateral_velocity_mps": track.lateral_mps,
        "speed_mps": track.speed_mps,
        "yaw_rate_dps": track.yaw_rate_dps,
        "past_gate_m": track.past_gate_m,
        "heading_to_line_deg": np.degrees(track.heading_rad),
        **{name: track.fixes[name].astype(float) for name in ("lat_deg", "lon_deg", "pos_mode")},
    }
    if history and history.rt_range_m is not None:
        motion["rt_range_distance_m"] = history.rt_range_m
    setup = stored.setups[run.setup_id]
    course = setup.course(run.marking, run.departure)
    if history and course and run.judgement.keeping and (rear := setup.vehicle.rear_m(course.departure)):
        motion["rear_distance_m"] = follow(track.fixes, setup, course, arm_m=rear).distance_m
    warnings = {
        kind: (signal.gps_s - zero_gps_s, signal.values, signal.threshold)
        for kind, signal in (history.warnings if history else {}).items()
        if len(signal.values)
    }
    return Histories(stored, run, zero_gps_s, motion, warnings)


def writes_mdf4() -> bool:
    return find_spec("asammdf") is not None


def suffixes() -> list[str]:
    return [".csv", ".mat", *([".mf4"] if writes_mdf4() else [])]


def encode(data: Histories, suffix: str) -> bytes:
    return {".csv": as_csv, ".mat": as_mat, ".mf4": as_mdf}[suffix](data)


def as_csv(data: Histories) -> bytes:
    """One header line and then numbers, so that any program reads it unaided. An unknown value is empty."""
    columns = {name: (values, _MOTION[name][1]) for name, values in data.motion.items()}
    rows_s = data.motion["time_s"]
    for kind, (time_s, values, _) in data.warnings.items():
        columns[f"{kind}_warning"] = _peaks(rows_s, time_s, values), _WARNING_PLACES
    if data.stored.test.simulated:
        columns["simulated"] = np.ones(len(rows_s)), 0
    line = ",".join(f"%.{places}f" for _, places in columns.values()) + "\r\n"
    table = np.column_stack([np.round(values, places) + 0.0 for values, places in columns.values()])
    body = "".join(line % tuple(row) for row in table.tolist()).replace("nan", "")
    return f"{','.join(columns)}\r\n{body}".encode()


def same_motion(data: bytes, expected: bytes, measured_only: bool = False) -> bool:
    """Whether two CSVs agree to their last place. The warning signals only picture what was judged.

    Another release may follow an edge or filter otherwise, so of its columns only the INS's own count.
    """
    if data == expected:
        return True
    try:
        filed, fresh = _columns(data), _columns(expected)
    except ValueError:
        return False
    if not measured_only and list(filed) != list(fresh):
        return False
    return all(
        name in filed
        and filed[name].shape == fresh[name].shape
        and np.allclose(
            filed[name], fresh[name], rtol=0, atol=1.5 * 10.0 ** -max(_MOTION[name][1], 1), equal_nan=True
        )
        for name in (_MEASURED if measured_only else _MOTION.keys() & fresh)
    )


def _columns(data: bytes) -> dict[str, Floats]:
    header, *rows = data.splitlines() or [b""]
    names = header.decode().split(",")
    table = np.array([[float(cell or b"nan") for cell in row.split(b",")] for row in rows])
    return dict(zip(names, table.reshape(len(rows), len(names)).T, strict=True))


def _peaks(rows_s: Floats, time_s: Floats, values: Floats) -> Floats:
    """The highest value since the row before. Picking single samples would miss a rectified tone's crests."""
    peaks = np.full(len(rows_s) + 1, np.nan)
    np.fmax.at(peaks, np.searchsorted(rows_s, time_s), values)
    peaks[0] = np.nan
    return peaks[:-1]


def as_mat(data: Histories) -> bytes:
    from scipy.io import savemat

    stored, run, judgement = data.stored, data.run, data.run.judgement
    alerts = {kind: _alert(alert, data.zero_gps_s) for kind, alert in judgement.alerts.items()}
    variables: dict[str, Any] = {
        **data.motion,
        "test": stored.test.id,
        "vehicle": _matlab_text(stored.setup.vehicle.name),
        "procedure": _matlab_text(stored.test.procedure.name),
        "simulated": stored.test.simulated,
        # `run` and `warning` are MATLAB's own functions, which a loaded variable would hide.
        "run_number": float(run.number),
        "marking": run.marking or "",
        "departure": run.departure or "",
        "result": {
            "verdict": judgement.result,
            "reasons": ", ".join(judgement.reasons),
            "counted": next(row.counted for row in stored.summary.runs if row.run == run.number),
            "decided_by": judgement.decided_by or "",
            "distance_m": _number(judgement.distance_m),
            "lateral_velocity_mps": _number(judgement.lateral_velocity_mps),
            "notes": _matlab_text(run.notes),
            **{f"{event}_time_s": gps_s - data.zero_gps_s for event, gps_s in judgement.events.items()},
            **_kept(judgement),
            **alerts,
        },
    }
    for kind, (time_s, values, threshold) in data.warnings.items():
        variables[f"{kind}_warning"] = {
            "time_s": time_s,
            "value": values.astype(float),
            "threshold": _number(threshold),
        }
    file = io.BytesIO()
    savemat(file, variables, do_compression=True, oned_as="column")
    # scipy puts the wall clock in the opening text.
    text = f"MATLAB 5.0 MAT-file, {_label(data)}".encode()
    return text.ljust(_MAT_TEXT_BYTES)[:_MAT_TEXT_BYTES] + file.getvalue()[_MAT_TEXT_BYTES:]


def _kept(judgement: Judgement) -> dict[str, float]:
    """A lane keeping run's measures. `intervened` is 0 where `intervention_time_s` is only a stand-in."""
    if (kept := judgement.keeping) is None:
        return {}
    onset = judgement.intervention
    return {
        **{name: _number(getattr(kept, name)) for name in _KEPT},
        "intervened": float(onset is not None),
        "intervention_distance_m": _number(onset.distance_m if onset else None),
    }


def _alert(alert: AlertResult, zero_gps_s: float) -> dict[str, Any]:
    def onset(one: Onset | None) -> dict[str, float]:
        known = {
            key: _number(value)
            for key, value in msgspec.structs.asdict(one or Onset(None, None, None)).items()
        }
        return {"time_s": known["gps_s"] - zero_gps_s, **known}

    return {
        "state": alert.state,
        **onset(alert.used),
        "uncertainty_m": _number(alert.budget.total_m if alert.budget else None),
        "standard": onset(alert.standard),
        "refined": onset(alert.refined),
        "manual": onset(alert.manual),
    }


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _matlab_text(text: str) -> str:
    """MATLAB counts UTF-16 units where scipy counts characters, and refuses a file in which they differ."""
    return "".join(c if ord(c) <= 0xFFFF else "\ufffd" for c in one_line(text))


def _label(data: Histories) -> str:
    test = data.stored.test
    return f"ldwbox test {test.id}, run {data.run.number}" + (f". {SIMULATED}" if test.simulated else "")


def as_mdf(data: Histories) -> bytes:
    """Channel groups: the motion, each warning signal, and each alert's onset as a single sample."""
    from asammdf import MDF, Signal
    from asammdf.blocks.v4_blocks import FileHistory

    def group(name: str, time_s: Any, channels: dict[str, tuple[Any, str]]) -> None:
        signals = [
            Signal(np.asarray(values, float), np.asarray(time_s, float), name=channel, unit=unit)
            for channel, (values, unit) in channels.items()
        ]
        mdf.append(signals, comment=name, acq_name=name, common_timebase=True)

    judgement, file = data.run.judgement, io.BytesIO()
    with MDF(version="4.10") as mdf:
        motion = {
            name: (values, _MOTION[name][0]) for name, values in data.motion.items() if name != "time_s"
        }
        group("motion", data.motion["time_s"], motion)
        for kind, (time_s, values, _) in data.warnings.items():
            group(f"{kind} warning", time_s, {f"{kind}_warning": (values, "")})
        for kind, alert in judgement.alerts.items():
            if (used := alert.used) and used.gps_s is not None:
                channels = {
                    f"{kind}_alert_distance_m": ([_number(used.distance_m)], "m"),
                    f"{kind}_alert_lateral_velocity_mps": ([_number(used.lateral_velocity_mps)], "m/s"),
                }
                group(f"{kind} alert", [used.gps_s - data.zero_gps_s], channels)
        if kept := judgement.keeping:
            farthest_s = judgement.events["farthest"] - data.zero_gps_s
            group("farthest point", [farthest_s], {"least_distance_m": ([kept.least_distance_m], "m")})
        if (onset := judgement.intervention) and onset.gps_s is not None:
            distance = {"intervention_distance_m": ([_number(onset.distance_m)], "m")}
            group("intervention", [onset.gps_s - data.zero_gps_s], distance)
        mdf.header.start_time = moment(data.zero_gps_s)
        mdf.header.subject = one_line(data.stored.setup.vehicle.name)
        mdf.header.description = f"{_label(data)}. Result: {judgement.result}"
        # The entry that asammdf would add holds the wall clock.
        made = FileHistory()
        made.time_stamp = moment(data.zero_gps_s)
        tool = f"<tool_id>ldwbox</tool_id><tool_vendor/><tool_version>{VERSION}</tool_version>"
        made.comment = f"<FHcomment><TX>created</TX>{tool}</FHcomment>"
        mdf.file_history.append(made)
        mdf.save(file, compression=2, add_history_block=False)
    return file.getvalue()
