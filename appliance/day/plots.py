"""A stored run for the eye and the ear: its time histories, and its sound."""

import io
import wave

import numpy as np
from msgspec import Struct, structs

from appliance.day.curves import Curve, buckets, plain
from appliance.day.learning import USUAL_CHANNELS
from appliance.errors import InputError
from appliance.judge.events import drift_ends
from appliance.judge.history import History, WarningSignal, history
from appliance.judge.track import Floats, Track, follow, opposite_course
from appliance.names import Departure, Kind, Marking
from appliance.setup.model import Setup
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest

_WARNING_POINTS = 6000
_TRACK_POINTS = 3000
_USUAL_WIDTH_M = 1.8
_OVERLAY_S = np.arange(-5.0, 4.01, 0.04)
_OVERLAID_RUNS = 12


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
    rear_m: Curve | None = None
    opposite_m: Curve | None = None
    """Of a lane keeping run: the rear tire's distance, and the other side's to the opposite edge."""
    width_m: float
    warnings: dict[Kind, WarningCurve]
    has_sound: bool = False


class Overlaid(Struct, frozen=True):
    run: int
    curves: dict[str, Curve]


class Overlay(Struct, frozen=True):
    """Times are seconds after each run's own alert or intervention."""

    time_s: Curve
    runs: list[Overlaid]


def plots(stored: StoredTest, number: int) -> Plots:
    run = stored.run(number)
    recorded = _history(stored, run)
    track = recorded.track
    zero_gps_s = run.judgement.events.get("gate", float(track.gps_s[0]))
    kept = slice(None, None, 1 + len(track.gps_s) // _TRACK_POINTS)
    setup = stored.setups[run.setup_id]
    left, right = setup.vehicle.front_left_m, setup.vehicle.front_right_m
    rear_m, opposite_m = _other_tires(setup, run, track)
    return Plots(
        zero_gps_s=zero_gps_s,
        time_s=plain(track.gps_s[kept] - zero_gps_s, 3),
        speed_mps=plain(track.speed_mps[kept], 3),
        yaw_rate_dps=plain(track.yaw_rate_dps[kept], 3),
        distance_m=plain(track.distance_m[kept], 4),
        lateral_mps=plain(track.lateral_mps[kept], 3),
        past_gate_m=plain(track.past_gate_m[kept], 2),
        rt_range_m=None if recorded.rt_range_m is None else plain(recorded.rt_range_m[kept], 3),
        width_m=right[1] - left[1] if left and right else _USUAL_WIDTH_M,
        warnings={kind: _curve(signal, zero_gps_s) for kind, signal in recorded.warnings.items()},
        has_sound=recorded.stretch is not None and stored.test.procedure.warns,
        rear_m=None if rear_m is None else plain(rear_m[kept], 4),
        opposite_m=None if opposite_m is None else plain(opposite_m[kept], 4),
    )


def overlay(stored: StoredTest, marking: Marking, departure: Departure) -> Overlay:
    """A course's latest runs on one time axis, without those that are void or cannot be read."""
    runs = [r for r in stored.runs if (r.marking, r.departure) == (marking, departure) and not r.marks.void]
    overlaid = []
    for run in runs[-_OVERLAID_RUNS:]:
        zero_gps_s = drift_ends(run.judgement.events) or run.judgement.events.get("end")
        path_only = structs.replace(stored.setups[run.setup_id], alerts=())
        try:
            recorded = history(stored.recording(run), path_only, stored.test.procedure, run.judgement)
        except InputError:
            continue
        if recorded and zero_gps_s:
            track, times = recorded.track, zero_gps_s + _OVERLAY_S
            curves = {
                name: plain(np.interp(times, track.gps_s, getattr(track, name), np.nan, np.nan), 3)
                for name in ("distance_m", "lateral_mps", "speed_mps", "yaw_rate_dps")
            }
            overlaid.append(Overlaid(run.number, curves))
    return Overlay(plain(_OVERLAY_S, 2), overlaid)


def sound(stored: StoredTest, number: int) -> bytes:
    """The microphone as a WAV file, made as loud as it can be without clipping."""
    run = stored.run(number)
    alert = stored.setups[run.setup_id].alert("audible")
    stretch = _history(stored, run).stretch
    volts = stretch.signal(alert.channels if alert else USUAL_CHANNELS["audible"]) if stretch else None
    if stretch is None or volts is None:
        raise InputError(f"run {number} has no microphone samples")
    centered = volts[:, 0] - volts[:, 0].mean()
    samples = centered * (30_000 / max(float(np.abs(centered).max()), 1e-3))
    file = io.BytesIO()
    with wave.open(file, "wb") as out:
        out.setparams((1, 2, round(stretch.format.rate_hz), len(samples), "NONE", ""))
        out.writeframes(samples.astype("<i2").tobytes())
    return file.getvalue()


def _history(stored: StoredTest, run: Run) -> History:
    recorded = stored.history(run)
    if recorded is None:
        raise InputError(f"the recording of run {run.number} has no positions to plot")
    return recorded


def _other_tires(setup: Setup, run: Run, track: Track) -> tuple[Floats | None, Floats | None]:
    course, keeping = setup.course(run.marking, run.departure), run.judgement.keeping
    if course is None or keeping is None:
        return None, None
    rear = setup.vehicle.rear_m(course.departure)
    rear_m = follow(track.fixes, setup, course, arm_m=rear).distance_m if rear else None
    if keeping.rebound_m is None:
        return rear_m, None
    at = int(np.searchsorted(track.gps_s, run.judgement.events["farthest"]))
    other = opposite_course(setup, course, track.fixes[at])
    assert other
    side: Departure = "right" if course.departure == "left" else "left"
    arms = filter(None, (setup.vehicle.tyre_m(side), setup.vehicle.rear_m(side)))
    tires_m = np.array([follow(track.fixes, setup, other, arm_m=arm).distance_m for arm in arms])
    # That edge may have been surveyed for the lane beyond it. At the farthest point the tires are inside.
    return rear_m, np.min(tires_m * np.sign(tires_m[0, at]), axis=0)


def _curve(signal: WarningSignal, zero_gps_s: float) -> WarningCurve:
    return WarningCurve(
        plain(buckets(signal.gps_s - zero_gps_s, _WARNING_POINTS).mean(axis=1), 4),
        plain(buckets(signal.values, _WARNING_POINTS).max(axis=1), 3),
        None if signal.threshold is None else float(signal.threshold),
    )
