"""What it means for a run that it was cut from another logger's files, and not recorded by the box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from msgspec import structs

from appliance.judge.integrity import plain
from appliance.judge.recording import Recording
from appliance.judge.results import AlertResult, Check
from appliance.names import KIND_LABELS, Kind
from appliance.setup.model import Arm, Navigation, Setup
from sensors.files.times import BLIND_S, matter

_UNLOGGED_ROLL_RAD = math.radians(1.0)
"""A road drains with a slope of about 2 %."""


@dataclass
class Review:
    checks: list[Check] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def review(
    recording: Recording, setup: Setup, alerts: Mapping[Kind, AlertResult], events: Mapping[str, float]
) -> Review:
    """A gap that could hold a whole alert costs the run, a short one at the onset makes it marginal, and
    any other is a warning."""
    source = recording.header.source
    if not source:
        return Review()
    found = Review(doubts=[f"marginal: {doubt}" for doubt in source.doubts])
    for alert in setup.alerts:
        used = alerts[alert.kind].used if alert.kind in alerts else None
        onset_gps_s = used.gps_s if used else None
        until_gps_s = max(events["end"], onset_gps_s or -math.inf)
        flaws = [
            flaw
            for channel in alert.channels
            for flaw in source.filled.get(channel, ())
            if flaw.to_s > events["start"] and flaw.from_s < until_gps_s
        ]
        if not flaws:
            continue
        grave = matter(flaws, events["gate"], onset_gps_s)
        flaw = grave or max(flaws, key=lambda flaw: flaw.length_s)
        what = "a repeated time" if flaw.kind == "repeat" else f"a gap of {flaw.length_s * 1000:.0f} ms"
        said = f"the log's {KIND_LABELS[alert.kind]} channel has {what}"
        if grave and grave.length_s >= BLIND_S:
            problem = f"{said}, which could hide or move the alert"
            found.checks.append(plain("data_gap", "Logged samples", problem, "check the logger"))
        elif grave:
            found.doubts.append(f"marginal: {said} close to the alert")
        else:
            found.warnings.append(f"{said}, too far from any alert to matter")
    return found


def ins_error_m(fix: np.void, setup: Setup, arm_m: Arm) -> float:
    """One standard deviation of a tire's place, by what the INS says of itself or else by the setup."""
    logged = setup.signals.stated.navigation
    stated = logged or Navigation()
    position_m, heading_rad = np.fmax(fix["north_acc_m"], fix["east_acc_m"]), fix["heading_acc_rad"]
    return math.hypot(
        position_m if position_m > 0 else stated.accuracy_m,
        (heading_rad if heading_rad > 0 else math.radians(stated.heading_accuracy_deg)) * arm_m[0],
        _UNLOGGED_ROLL_RAD * arm_m[2] if logged and not logged.roll else 0.0,
    )


def as_stated(checks: list[Check], recording: Recording, setup: Setup) -> list[Check]:
    """What only the setup vouches for is never shown as measured."""
    source, navigation = recording.header.source, setup.signals.stated.navigation
    stated = {
        "GNSS fix": source and navigation and not navigation.fix,
        "Clock": source and source.on_time,
    }
    return [
        structs.replace(check, state="not_measured", detail="stated in the setup")
        if check.state == "ok" and stated.get(check.label)
        else check
        for check in checks
    ]
