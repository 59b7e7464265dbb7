"""Everything that the box can tell about its own health, each with what to do about it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from msgspec import Struct

from appliance.acquire import board
from appliance.acquire.ins_state import pps_advice
from appliance.acquire.monitor import FULL_DISK_BYTES, LOW_DISK_BYTES, RUN_BYTES
from appliance.acquire.status import Level, Status
from appliance.box.running import Box
from appliance.judge.recording import LIVE_NAMING_S
from appliance.judge.timebase import ORDINARY_PHASE_S
from appliance.names import KIND_LABELS, capitalized
from sensors.ncom import LOCKED

State = Literal["ok", "warning", "fault"]

_NOT_A_PI = "This is only known on a Raspberry Pi"
_ODD_CLOCK_PPM = 500
_JITTER_LIMIT_S = 1e-4
_SLOW_NCOM_HZ = 95
_IDLING = (0, 1)
"""Navigation statuses in which a unit sends about 10 packets a second, whatever its setting."""
_OLD_CORRECTIONS_S = 10
_SILENT_V = 5e-4
"""Twice the ADC's own noise."""


class Finding(Struct, frozen=True):
    name: str
    state: State
    value: str
    mend: str = ""


def diagnose(box: Box, sys: Path = board.SYS, memory: Path = board.MEMORY) -> list[Finding]:
    now, worst = board.read_board(sys), board.recall(memory)
    status = box.monitor.status(fresh=True)
    stored = box.store.current()
    edge = stored.setup.signals.pps_edge if stored else "falling"
    faults = " ".join(problem.text for problem in status.problems if problem.code == "sensor")
    return [
        *_adc(status, box.station.batch.format.rate_hz if box.station.batch.format else 0.0),
        *_pps(status, edge),
        *_ncom(status, bool(box.config.ncom.serial)),
        *(_level(level, faults) for level in status.levels if level.use != "pps"),
        _disk(status),
        _temperature(now.temperature_c, worst.hottest_c),
        _supply(now.under_voltage, worst.under_voltage_min),
    ]


def _finding(name: str, value: str, mend: str, warning: bool = False, fault: bool = False) -> Finding:
    state: State = "fault" if fault else "warning" if warning else "ok"
    return Finding(name, state, value, "" if state == "ok" else mend)


def _said(status: Status, *codes: str) -> str:
    return "; ".join(
        problem.text for problem in status.problems if problem.code in codes and problem.blocking
    )


def _adc(status: Status, nominal_hz: float) -> Iterator[Finding]:
    problem = _said(status, "adc", "acquisition")
    yield _finding("ADC", status.adc or "not found", problem, fault=bool(problem))
    true_hz = status.pps.sample_rate_hz
    if true_hz is None or not nominal_hz:
        yield Finding(
            "Sample rate", "warning", "not measured", "It is measured against the PPS: fix that first"
        )
    else:
        ppm = (true_hz / nominal_hz - 1) * 1e6
        mend = "The PPS corrects this, but so large an error suggests a failing board"
        yield _finding(
            "Sample rate", f"{true_hz:.2f} S/s ({round(ppm):+d} ppm)", mend, abs(ppm) > _ODD_CLOCK_PPM
        )


def _pps(status: Status, asked_edge: str) -> Iterator[Finding]:
    pps = status.pps
    if _said(status, "adc", "acquisition"):
        mend = "It comes through the ADC: fix that first"
    elif pps.edge is None:
        mend = "Wire the OxTS's 1PPS output and its ground to the PPS channel"
    else:
        mend = capitalized(pps_advice(pps, status.ins))
    yield _finding("PPS", "locked to NCOM" if pps.locked else pps.problem, mend, fault=not pps.locked)
    if pps.edge and pps.jitter_s is not None:
        mend = f'This edge is used anyway; check the wiring, or set pps_edge = "{pps.edge}"'
        yield _finding("PPS edge", pps.edge, mend, pps.edge != asked_edge)
        mend = "Shorten or shield the PPS cable, and check its ground"
        yield _finding("PPS jitter", f"{pps.jitter_s * 1e6:.0f} us", mend, pps.jitter_s > _JITTER_LIMIT_S)


def _ncom(status: Status, by_serial: bool) -> Iterator[Finding]:
    ins, problem = status.ins, _said(status, "ncom", "acquisition")
    senders = ", ".join(f"{name} (in use)" if name == ins.sender else name for name in ins.senders) or "none"
    if ins.sender not in ins.senders:
        yield Finding("NCOM senders", "fault", senders, problem)
        return
    yield _finding(
        "NCOM senders", senders, "Make sure that the one in use is this vehicle's", len(ins.senders) > 1
    )
    if problem:
        yield Finding("NCOM", "fault", "not fit for a run", problem)
    if ins.rate_hz is not None and ins.nav_status in _IDLING:
        yield Finding("NCOM rate", "ok", f"{ins.rate_hz:.0f} Hz, until the OxTS has started")
    elif ins.rate_hz is not None:
        mend = "Set the OxTS's output to 100 Hz, and check the cable"
        yield _finding(
            "NCOM rate", f"{ins.rate_hz:.0f} Hz", mend, ins.rate_hz < _SLOW_NCOM_HZ, ins.rate_hz < 10
        )
    mend = "Turn off the OxTS's output delay, and take Wi-Fi bridges out of its link"
    if ins.lag_s is not None:
        yield _finding(
            "NCOM lag", f"{ins.lag_s * 1000:.0f} ms beyond its best", mend, ins.lag_s > LIVE_NAMING_S[1]
        )
    if (phase_s := status.pps.phase_s) is not None:
        late = abs(phase_s) > ORDINARY_PHASE_S and not by_serial  # A serial link is slow by nature.
        yield _finding("NCOM latency", f"{round(phase_s * 1000)} ms after the PPS", mend, late)
    yield from _navigation(status)


def _navigation(status: Status) -> Iterator[Finding]:
    ins, advice = status.ins, _said(status, "rtk")
    accuracy = "" if ins.accuracy_m is None else f", {ins.accuracy_m:.3f} m"
    yield _finding("RTK mode", ins.fix + accuracy, advice, fault=bool(advice))
    age_s = ins.correction_age_s
    if age_s is not None or ins.nav_status == LOCKED:  # Until then, the base station is not to blame.
        yield _finding(
            "Correction age",
            "not reported" if age_s is None else f"{age_s:.1f} s",
            "Check the base station and its radio",
            age_s is None or age_s > _OLD_CORRECTIONS_S,
        )
    for problem in status.problems:
        if problem.code == "mount":
            yield Finding("INS mount", "warning", "turned", problem.text)


def _level(level: Level, faults: str) -> Finding:
    label = KIND_LABELS[level.use] if level.use and level.use != "pps" else ""
    name = f"Channel {level.channel}" + (f" ({label})" if label else "")
    value = f"{level.mean_v:.3f} V, {level.rms_v * 1000:.1f} mV rms"
    if level.clipped:
        return Finding(name, "fault", f"{value}, clipped", "Turn the sensor's gain down")
    silent = level.use != "discrete" and level.rms_v < _SILENT_V and abs(level.mean_v) < 0.02
    faulty = bool(label) and f"The {label} sensor" in faults
    return _finding(name, value, "Check the sensor's cable and power", silent, faulty)


def _disk(status: Status) -> Finding:
    free = status.free_bytes
    value = f"{free / 1e9:.1f} GB free, about {free // RUN_BYTES:,} runs"
    mend = _said(status, "disk") or "Export the tests, then move their folders off the card"
    return _finding(
        "Disk", value, mend, free < LOW_DISK_BYTES, free < FULL_DISK_BYTES or bool(_said(status, "disk"))
    )


def _temperature(now_c: float | None, hottest_c: int) -> Finding:
    if now_c is None:
        return Finding("Temperature", "warning", "not reported", _NOT_A_PI)
    value = f"{now_c:.0f} C" + (f", and up to {hottest_c} C since power-up" if hottest_c > now_c else "")
    worst_c = max(now_c, hottest_c)
    return _finding(
        "Temperature",
        value,
        capitalized(board.HEAT_ADVICE),
        worst_c >= board.HOT_C,
        worst_c >= board.THROTTLED_C,
    )


def _supply(low_now: bool | None, low_min: int | None) -> Finding:
    if low_now is None:
        return Finding("Supply", "warning", "not reported", _NOT_A_PI)
    if not low_now and low_min is None:
        return Finding("Supply", "ok", "no under-voltage")
    when = "" if low_now else f" {low_min} min after power-up"
    return Finding("Supply", "fault", f"under-voltage{when}", capitalized(board.SUPPLY_ADVICE))
