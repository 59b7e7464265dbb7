"""A motor in the steering wheel or the seat, from an accelerometer."""

from dsp.alerts.vibration.presence import (
    GAP_S,
    Expected,
    axis_of,
    band_levels,
    events,
    flatness,
    window_s,
    without_orders,
    working_factor,
)

__all__ = [
    "GAP_S",
    "Expected",
    "axis_of",
    "band_levels",
    "events",
    "flatness",
    "window_s",
    "without_orders",
    "working_factor",
]
