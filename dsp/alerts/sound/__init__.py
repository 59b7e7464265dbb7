"""Chimes and beeps, from a microphone."""

from dsp.alerts.sound.presence import (
    GAP_S,
    LOWEST_HZ,
    NEEDED_DB,
    SKIRT_S,
    WINDOW_S,
    band_level,
    events,
    usual,
    working_factor,
)

__all__ = [
    "GAP_S",
    "LOWEST_HZ",
    "NEEDED_DB",
    "SKIRT_S",
    "WINDOW_S",
    "band_level",
    "events",
    "usual",
    "working_factor",
]
