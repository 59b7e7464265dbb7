"""What the alert detectors answer with. Cheap to import."""

from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

Kind = Literal["audible", "haptic", "visual", "discrete"]
State = Literal["detected", "none", "sensor_fault"]

Signal = NDArray[np.float32] | NDArray[np.float64]
"""Samples by channels, in any unit."""
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Span = tuple[float, float]

Hertz = Annotated[float, msgspec.Meta(gt=0, le=100_000)]
Seconds = Annotated[float, msgspec.Meta(ge=0, le=3600)]
Level = Annotated[float, msgspec.Meta(ge=0, le=1e15)]
Component = Annotated[float, msgspec.Meta(ge=-1, le=1)]


class SampleError(ValueError):
    """A sample or a frequency cannot be used. The message is one line, with the cause and the fix."""


@dataclass(frozen=True)
class Finding:
    """Times are seconds from the signal's first sample. Both onsets are set whenever an alert is detected."""

    state: State
    standard_s: float | None = None
    refined_s: float | None = None
    uncertainty_s: float | None = None
    """Half-width of the interval about refined_s that should hold the truth 19 times in 20."""
    marginal: bool = False
    """The evidence was close, whether the state is detected or none."""
    detail: str = ""
    """Why the sensor is faulty or the evidence marginal, in an operator's words."""
    frequency_hz: float | None = None
    """Center of the standard filter."""
    end_s: float | None = None
    """Where the alert ended, roughly."""


@dataclass(frozen=True)
class Onset:
    """When a sound or a vibration first reached a tenth of its peak."""

    at_s: float
    uncertainty_s: float
    center_hz: float | None = None
    """Where to center the standard filter, if not on the profile's frequency."""


@dataclass(frozen=True)
class Trace:
    """The standard method's warning signal: value i lies at i / rate_hz, and the alert peaks at 1."""

    rate_hz: float
    values: Floats
    threshold: float | None
