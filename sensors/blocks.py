"""The typed stream that live, simulated and replayed sources all give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Clock = Callable[[], int]
"""Monotonic nanoseconds: `time.monotonic_ns` on the box, a virtual clock in a simulation."""


class SensorError(Exception):
    """A wire or file cannot be used. The text is one line that says what to check."""


@dataclass(frozen=True, slots=True)
class SampleFormat:
    """What the columns of `Samples.data` mean."""

    rate_hz: float
    """Nominal scans a second; the PPS gives the true rate."""
    channels: tuple[int, ...]
    """The channel in each column, counted from 1 as in a setup file (the ADC's CH0 is 1)."""
    dtype: str
    """How raw values are stored: "<u2", "<i2" or "<f4"."""
    gain: float
    offset: float
    """value = raw * gain + offset: volts from the ADC, full scale 1.0 from a PCM file."""
    rails: tuple[float, float] | None = None
    """The lowest and highest value that the converter can give; None when unknown."""
    skew_s: float = 0.0
    """Each column is sampled this much later than the one before it."""

    def values(self, raw: NDArray[Any]) -> NDArray[np.float32]:
        return raw.astype(np.float32) * np.float32(self.gain) + np.float32(self.offset)


@dataclass(frozen=True, slots=True)
class Samples:
    """Whole scans with none missing between them."""

    segment: int
    """Rises whenever the scan restarts; scan numbers only compare within a segment."""
    first: int
    """Number of the first scan within the segment."""
    data: NDArray[Any]
    """Raw values, shape (scans, columns)."""
    mono_ns: int
    """Rough host time at which the last scan here was taken. It only ever names the second."""

    def follows(self, earlier: "Samples") -> bool:
        """Whether no scan is missing between the two."""
        return self.segment == earlier.segment and self.first == earlier.first + len(earlier.data)


@dataclass(frozen=True, slots=True)
class Packets:
    """Bytes from one sender, exactly as they came."""

    protocol: str
    """"ncom" or "rcom"."""
    sender: str
    data: bytes
    mono_ns: int
    """Host time at which the last of these bytes arrived."""


@dataclass(frozen=True, slots=True)
class Gap:
    """Data was, or may have been, lost."""

    source: str
    """"adc", "ncom" or "rcom"."""
    reason: str
    """One line for the operator."""
    mono_ns: int


Block = Samples | Packets | Gap
