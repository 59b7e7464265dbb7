"""Writing each valid run's folder, into a folder or one zip."""

import math
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from appliance import VERSION
from appliance.errors import InputError
from appliance.export.contents import Progress
from appliance.export.iso_mme.channels import CHANNELS, Sampled, sampled
from appliance.export.iso_mme.keys import Keys, filled
from appliance.export.run_log import SIMULATED, one_line, rounded
from appliance.export.views import last_driven, moment
from appliance.export.writing import staging, sync_folder, sync_tree, write_file
from appliance.judge.open_points import named_runs
from appliance.judge.track import decode_fixes, follow
from appliance.names import MARKING_LABELS
from appliance.storage.files import sha256
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest
from appliance.units import MPS_PER_KPH

NOVALUE = "NOVALUE"
NO_OVERHANG = (
    "the front overhang is not given, so the front center is taken to be above the front axle: "
    "enter it on the vehicle's data sheet"
)
_KEY_WIDTH = 28
_PLACES = 6
_LONGEST_NAME_PART = 40
_DRIVER_POSITIONS = {"Left": "1", "Right": "3"}


@dataclass
class Written:
    runs: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def export_iso_mme(
    stored: StoredTest,
    keys: Keys,
    out: Path,
    progress: Progress,
    make_room: Callable[[int], None] = lambda _: None,
) -> Written:
    """`out` is a new zip, or a new or empty folder. Nothing appears there until all has been written."""
    as_zip = out.suffix.lower() == ".zip" and not out.is_dir()
    if out.is_file() or (out.is_dir() and any(not path.name.startswith(".") for path in out.iterdir())):
        raise InputError(f"{out} is in use: give a new name or an empty folder")
    if all(run.judgement.result == "invalid" for run in stored.runs):
        raise InputError(f"test {stored.test.id} has no valid run, and ISO-MME takes no other")
    written, parent = Written(), out.parent if as_zip else out
    parent.mkdir(parents=True, exist_ok=True)
    with staging(parent) as work:
        contents = _contents(stored, keys, written, progress)
        if as_zip:
            _write_zip(work / out.name, contents, stored, make_room)
        else:
            for name, data in contents:
                (work / name).mkdir(parents=True) if name.endswith("/") else write_file(work, name, [data])
        sync_tree(work)
        for path in sorted(work.iterdir()):
            path.rename(parent / path.name)
        sync_folder(parent)
    return written


def _write_zip(
    path: Path, contents: Iterable[tuple[str, bytes]], stored: StoredTest, make_room: Callable[[int], None]
) -> None:
    with path.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in contents:
                member = zipfile.ZipInfo(name, last_driven(stored).timetuple()[:6])
                member.external_attr = (0o40755 if name.endswith("/") else 0o100644) << 16
                make_room(len(data))
                archive.writestr(member, data, zipfile.ZIP_DEFLATED)
        file.flush()
        os.fsync(file.fileno())


def _contents(
    stored: StoredTest, keys: Keys, written: Written, progress: Progress
) -> Iterator[tuple[str, bytes]]:
    """Each file by its path. A path that ends in a slash is an empty folder."""
    overhang_m, lost, unknown = stored.test.details.get("front_overhang_m"), [], dict[str, None]()
    valid = [run for run in stored.runs if run.judgement.result != "invalid"]
    for done, run in enumerate(valid):
        progress(done / len(valid), f"Writing run {run.number}")
        channels = _channels(stored, run, overhang_m if isinstance(overhang_m, float) else 0.0)
        if channels is None:
            lost.append(run.number)
            continue
        facts = _facts(stored, run, keys)
        header = {key: filled(template, facts) for key, template in keys.mme.items()}
        unknown |= dict.fromkeys(key for key, value in header.items() if not value)
        name = _name(stored, keys, facts)
        yield f"{name}/{name}.mme", _file(header)
        yield f"{name}/{name}.txt", _file({}, _remarks(stored, run, channels, overhang_m is None))
        yield f"{name}/Movie/", b""
        for suffix, data in _channel_files(keys, channels):
            yield f"{name}/Channel/{name}.{suffix}", data
        written.runs.append(run.number)
    if not written.runs:
        raise InputError(
            f"test {stored.test.id} has no sound recording of a valid run: restore it from an export"
        )
    warnings = {
        NO_OVERHANG: overhang_m is None,
        f"left out, as the recording is missing or damaged: {named_runs(lost)}": lost,
        f"written as {NOVALUE}: {', '.join(unknown)}": unknown,
    }
    written.warnings += [text for text, applies in warnings.items() if applies]


def _channels(stored: StoredTest, run: Run, overhang_m: float) -> Sampled | None:
    setup, procedure, path = stored.setups[run.setup_id], stored.test.procedure, stored.recording_path(run)
    course = setup.course(run.marking, run.departure)
    if course is None or not path.is_file() or sha256(path) != run.sha256:
        return None
    track = follow(decode_fixes(stored.recording(run))[0], setup, course, procedure)
    return sampled(track, setup, course, procedure, run.judgement, overhang_m)


def _facts(stored: StoredTest, run: Run, keys: Keys) -> dict[str, str]:
    """What the table's names in braces stand for. The velocities are those that the run was aimed at."""
    test, judgement, procedure = stored.test, run.judgement, stored.test.procedure
    speed_mps, measured_mps = judgement.test_speed_mps, judgement.lateral_velocity_mps
    lateral_mps = measured_mps and procedure.lateral_velocity.target_mps(measured_mps)
    facts: dict[str, object] = {
        **test.details,
        "test": test.id,
        "run": f"{run.number:03d}",
        "vehicle": stored.setup.vehicle.name,
        "procedure": procedure.name,
        "title": procedure.title,
        "scenario": keys.scenarios.get(procedure.name),
        "timestamp": f"{moment(judgement.events['gate']):%Y-%m-%d %H:%M:%S}",
        "data_source": "Simulation" if test.simulated else "Hardware",
        "driver_position": _DRIVER_POSITIONS.get(str(test.details.get("driver_side"))),
        "side": "L" if run.departure == "left" else "R",
        "speed_mps": speed_mps,
        "speed_kph": speed_mps and speed_mps / MPS_PER_KPH,
        "lateral_mps": lateral_mps,
        "lateral_code": lateral_mps and f"{10 * lateral_mps:02.0f}",
    }
    for size in ("length", "width"):
        if isinstance(size_m := test.details.get(f"{size}_m"), float):
            facts[f"{size}_mm"] = round(1000 * size_m)
    return {key: _plain(value) for key, value in facts.items() if value is not None}


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return "YES" if value else "NO"
    return f"{round(value, 3):.10g}" if isinstance(value, float) else one_line(str(value))


def _name(stored: StoredTest, keys: Keys, facts: dict[str, str]) -> str:
    short = {key: text[:_LONGEST_NAME_PART] for key, text in facts.items()}
    words = re.findall(r"[A-Za-z0-9_]+", filled(keys.name, short, unknown_spoils=False))
    return "-".join(["SIMULATED"] * stored.test.simulated + words)


def _channel_files(keys: Keys, channels: Sampled) -> Iterator[tuple[str, bytes]]:
    present = [(key, code) for key, code in keys.channels.items() if key in channels.values]
    listed = {
        f"Name of channel {n:03d}": f"{code} / {CHANNELS[key][0]}" for n, (key, code) in enumerate(present, 1)
    }
    yield "chn", _file({"Instrumentation standard": "", "Number of channels": str(len(present)), **listed})
    for number, (key, code) in enumerate(present, start=1):
        (name, unit, frame), values = CHANNELS[key], channels.values[key]
        header = {
            "Test object number": "1",
            "Name of the channel": name,
            "Channel code": code,
            "Unit": unit,
            "Reference system": frame,
            "Reference channel": "implicit",
            "Sampling interval": f"{channels.step_s:g}",
            "Time of first sample": "0.0",
            "Number of samples": str(len(values)),
        }
        lines = (NOVALUE if math.isnan(value) else str(rounded(value, _PLACES)) for value in values.tolist())
        yield f"{number:03d}", _file(header, lines)


def _remarks(stored: StoredTest, run: Run, channels: Sampled, no_overhang: bool) -> Iterator[str]:
    summary, judgement = stored.summary, run.judgement
    counted = next(row.counted for row in summary.runs if row.run == run.number)
    marking = MARKING_LABELS[run.marking] if run.marking else "unknown"
    yield from [SIMULATED] * stored.test.simulated
    yield f"Test {stored.test.id}, run {run.number}, {marking} {run.departure}. Written by ldwbox {VERSION}."
    yield f"Result: {', '.join((judgement.result, *judgement.reasons, *['not counted'] * (not counted)))}"
    if judgement.distance_m is not None:
        yield f"Distance at the warning: {judgement.distance_m:+.4f} m"
    if kept := judgement.keeping:
        yield f"Least distance: {kept.least_distance_m:+.4f} m, at the {kept.tire} tire"
    yield "A distance is positive inside the lane."
    yield from (f"Open point: {one_line(one.text)}" for one in summary.open_points if run.number in one.runs)
    yield from (f"Note: {one_line(text)}" for text in (*judgement.warnings, run.notes) if text)
    yield f"Time 0 is GPS second {channels.first_gps_s:.4f}. The timestamp is UTC at the gate. Units are SI."
    yield "TST has its origin on the marking's edge beside the gate. Velocity is that of the front center."
    yield "Acceleration is that of the INS, level, from its velocity, and filtered at 10 Hz."
    yield "An event's channel stays at 1 from its onset. There are no steering or pedal channels."
    if no_overhang:
        yield "The front overhang was not given, so the front center is taken to be above the front axle."


def _file(header: dict[str, str], lines: Iterable[str] = ()) -> bytes:
    keyed = (f"{key:{_KEY_WIDTH}}:{value or NOVALUE}" for key, value in header.items())
    return "".join(f"{line}\r\n" for part in (keyed, lines) for line in part).encode()
