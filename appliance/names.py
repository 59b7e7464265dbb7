"""The fixed vocabulary of setups, procedures and results, and how each word is shown."""

from typing import Literal, get_args

from dsp.alerts.types import Kind, State

__all__ = ["Kind", "State"]

Marking = Literal["solid", "dashed", "botts", "road_edge"]
Departure = Literal["left", "right"]

MARKINGS: tuple[Marking, ...] = get_args(Marking)
DEPARTURES: tuple[Departure, ...] = get_args(Departure)
KINDS: tuple[Kind, ...] = get_args(Kind)

MARKING_LABELS: dict[Marking, str] = {
    "solid": "solid",
    "dashed": "dashed",
    "botts": "Botts Dots",
    "road_edge": "road edge",
}

KIND_LABELS: dict[Kind, str] = {
    "audible": "sound",
    "haptic": "vibration",
    "visual": "light",
    "discrete": "on/off signal",
}

REASON_LABELS = {
    "speed": "speed",
    "yaw_rate": "yaw rate",
    "lateral_velocity": "lateral velocity",
    "path": "path",
    "gps_fix": "no RTK fix",
    "incomplete": "not completed",
    "operator": "voided",
    "data_gap": "data lost",
    "time_base": "no PPS time",
    "sensor": "sensor fault",
    "gate": "missed the gate",
    "line_check": "failed line check",
    "early": "early warning",
    "late": "late warning",
    "no_warning": "no warning",
    "crossed": "too far over",
    "rebound": "rebound too far",
}

CAME_BACK = "over the limit before the alert"
"""A run log's remark on a late alert whose distance alone would pass. `score` reads it back."""
STEERED = "the vehicle's own steering"
"""The detail of a haptic alert that is a correction of the path."""


def capitalized(text: str) -> str:
    """With a capital first letter. Unlike `str.capitalize`, it leaves "PPS" and "RTK" as they are."""
    return text[:1].upper() + text[1:]
