"""Which alert decides a run, and whether it came in time. Recordings and typed logs share this."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from appliance.judge.results import AlertResult, Keeping
from appliance.names import KIND_LABELS, STEERED, Kind, State
from appliance.procedure.model import KeepingLimits, WarningLimits
from appliance.units import EPSILON


@dataclass(frozen=True)
class Decision:
    kind: Kind | None
    measurable: bool
    """False when dead sensors leave too few working ones to tell whether the vehicle warned."""


def decide(
    limits: WarningLimits, states: Mapping[Kind, State], order: list[Kind], directional: Collection[Kind]
) -> Decision:
    """Find the alert that completes a warning. `order` holds the detected kinds, earliest first."""

    def completing(kinds: list[Kind]) -> Kind | None:
        eligible = [kind for kind in kinds if kind in limits.kinds]
        for count, kind in enumerate(eligible, start=1):
            if count >= limits.kinds_needed or (kind in directional and kind in limits.directional_kinds):
                return kind
        return None

    kind = completing(order)
    working = [k for k, state in states.items() if state != "sensor_fault"]
    could_have_warned = completing(list(states)) is not None
    measurable = bool(working) and (completing(working) is not None or not could_have_warned)
    return Decision(kind, measurable)


def timing_fault(limits: WarningLimits, distance_m: float | None, was_over: bool = False) -> str | None:
    """The reason why an alert at this distance fails, or None when it passes.

    `was_over` says that the tire had passed the limit before the alert, and come back.
    """
    if distance_m is None:
        return "no_warning"
    if was_over or distance_m < limits.latest_m - EPSILON:
        return "late"
    return "early" if limits.earliest_m is not None and distance_m > limits.earliest_m + EPSILON else None


def disagreements(limits: WarningLimits, distances_m: Mapping[Kind, float]) -> list[str]:
    """Warnings for kinds of alert that tell different stories."""
    warnings = []
    faults = {kind: timing_fault(limits, distance) for kind, distance in distances_m.items()}
    if len(set(faults.values())) > 1:
        verdicts = ", ".join(f"{KIND_LABELS[kind]} {fault or 'passes'}" for kind, fault in faults.items())
        warnings.append(f"the kinds of alert would give different verdicts: {verdicts}")
    spread_m = max(distances_m.values(), default=0.0) - min(distances_m.values(), default=0.0)
    if spread_m > limits.disagreement_m + EPSILON:
        warnings.append(f"the kinds of alert lie {spread_m:.2f} m apart: check the sensors and the signs")
    return warnings


def keeping_faults(limits: KeepingLimits | None, measures: Keeping | None) -> tuple[str, ...]:
    """The reasons why a lane keeping run fails; none when it passes."""
    if limits is None or measures is None:
        return ()
    held = {
        "crossed": (measures.least_distance_m, limits.least_m),
        "rebound": (measures.rebound_m, limits.rebound_m),
    }
    return tuple(
        reason
        for reason, (distance_m, limit_m) in held.items()
        if distance_m is not None and limit_m is not None and distance_m < limit_m - EPSILON
    )


def steered(alerts: Mapping[Kind, AlertResult], deciding: Kind | None) -> bool:
    """Whether the warning took a correction of the path to complete it."""
    haptic, last = alerts.get("haptic"), alerts[deciding].used if deciding else None
    if not (haptic and haptic.detail == STEERED and haptic.used and last):
        return False
    return (haptic.used.gps_s or 0.0) <= (last.gps_s or 0.0)
