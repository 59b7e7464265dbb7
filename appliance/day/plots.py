"""A stored run for the eye and the ear: its time histories, and its sound."""

import io
import wave

import numpy as np
from msgspec import Struct

from appliance.day.curves import Curve, buckets, plain
from appliance.day.learning import USUAL_CHANNELS
from appliance.errors import InputError
from appliance.judge.history import History, WarningSignal
from appliance.names import Kind
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest

_WARNING_POINTS = 6000
_TRACK_POINTS = 3000
_USUAL_WIDTH_M = 1.8


class WarningCurve(Struct, frozen=True):
    time_s: Curve
    values: Curve
    threshold: float | None


class Plots(Struct, frozen=True, kw_only=True):
    """Times are seconds after `zero_gps_s`, when the vehicle passed the gate."""

    zero_gps_s: float
    time_s: Curve
    speed_mps: Curve
    yaw_rate_dps: Curve
    distance_m: Curve
    lateral_mps: Curve
    past_gate_m: Curve
    rt_range_m: Curve | None
    width_m: float
    warnings: dict[Kind, WarningCurve]


def plots(stored: StoredTest, number: int) -> Plots:
    run = stored.run(number)
    history = _history(stored, run)
    track = history.track
    zero_gps_s = run.judgement.events.get("gate", float(track.gps_s[0]))
    kept = slice(None, None, 1 + len(track.gps_s) // _TRACK_POINTS)
    vehicle = stored.setups[run.setup_id].vehicle
    left, right = vehicle.front_left_m, vehicle.front_right_m
    return Plots(
        zero_gps_s=zero_gps_s,
        time_s=plain(track.gps_s[kept] - zero_gps_s, 3),
        speed_mps=plain(track.speed_mps[kept], 3),
        yaw_rate_dps=plain(track.yaw_rate_dps[kept], 3),
        distance_m=plain(track.distance_m[kept], 4),
        lateral_mps=plain(track.lateral_mps[kept], 3),
        past_gate_m=plain(track.past_gate_m[kept], 2),
        rt_range_m=None if history.rt_range_m is None else plain(history.rt_range_m[kept], 3),
        width_m=right[1] - left[1] if left and right else _USUAL_WIDTH_M,
        warnings={kind: _curve(signal, zero_gps_s) for kind, signal in history.warnings.items()},
    )


def sound(stored: StoredTest, number: int) -> bytes:
    """The microphone as a WAV file, made as loud as it can be without clipping."""
    run = stored.run(number)
    alert = stored.setups[run.setup_id].alert("audible")
    stretch = _history(stored, run).stretch
    volts = stretch.signal(alert.channels if alert else USUAL_CHANNELS["audible"]) if stretch else None
    if stretch is None or volts is None:
        raise InputError(f"run {number} has no microphone samples")
    centred = volts[:, 0] - volts[:, 0].mean()
    samples = centred * (30_000 / max(float(np.abs(centred).max()), 1e-3))
    file = io.BytesIO()
    with wave.open(file, "wb") as out:
        out.setparams((1, 2, round(stretch.format.rate_hz), len(samples), "NONE", ""))
        out.writeframes(samples.astype("<i2").tobytes())
    return file.getvalue()


def _history(stored: StoredTest, run: Run) -> History:
    history = stored.history(run)
    if history is None:
        raise InputError(f"the recording of run {run.number} has no positions to plot")
    return history


def _curve(signal: WarningSignal, zero_gps_s: float) -> WarningCurve:
    return WarningCurve(
        plain(buckets(signal.gps_s - zero_gps_s, _WARNING_POINTS).mean(axis=1), 4),
        plain(buckets(signal.values, _WARNING_POINTS).max(axis=1), 3),
        None if signal.threshold is None else float(signal.threshold),
    )
