"""What is learned about one alert from a sample, in a form that can be saved. Cheap to import."""

from typing import Annotated, Literal

import msgspec

from dsp.alerts import light
from dsp.alerts.light import LightModel
from dsp.alerts.types import Component, Hertz, Kind, Level, Seconds

__all__ = ["VERSION", "Hertz", "Profile", "Tonal", "bare_profile", "describe"]

VERSION = 2
"""Of a profile that is learned today: its frequency is that of the first note, and not of the strongest."""


class Tonal(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A sound or a vibration. Levels are in the sample's own unit."""

    tones_hz: Annotated[tuple[Hertz, ...], msgspec.Meta(min_length=1, max_length=8)]
    """Strongest first."""
    bandwidth_hz: Hertz
    pulses: Annotated[int, msgspec.Meta(ge=1, le=10_000)]
    first_pulse_s: Seconds
    longest_pause_s: Seconds
    duration_s: Seconds
    level: Level
    """Amplitude of the strongest tone at its loudest."""
    background: Level
    """Root mean square of the quiet."""
    background_white: bool
    uncertainty_s: Seconds = 0.0
    """Of the sample's own onset."""
    waveform: Annotated[bytes, msgspec.Meta(max_length=40_000)] = b""
    """Sound: the alert's beginning, as little-endian 16-bit samples. Full scale is its peak."""
    waveform_rate_hz: Hertz = 16_000.0
    axis: Annotated[tuple[Component, ...], msgspec.Meta(max_length=8)] = ()
    """Vibration: the unit vector along which it shakes."""
    flatness: Component = 0.0
    """Vibration: how well its first pulse holds its level."""
    ramps: Annotated[bytes, msgspec.Meta(max_length=76)] = b""
    """Vibration: how badly each ramp fitted, in tenths of a unit of log likelihood."""


class Profile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    kind: Kind
    frequency_hz: Hertz | None = None
    """Center of the standard filter."""
    tonal: Tonal | None = None
    light: LightModel | None = None
    version: int = 1
    start: Literal["noisy", "unclear"] | msgspec.UnsetType = msgspec.UNSET
    """Sound, and not encoded unless set. Noise may have hidden the sample's first note or passed for one,
    and if it is unclear there were signs of that."""

    def __post_init__(self) -> None:
        if self.version > VERSION:
            raise ValueError(f"the alert profile has version {self.version}: update ldwbox to read it")


def bare_profile(kind: Kind, frequency_hz: float | None = None) -> Profile:
    """The profile of an alert that has no sample."""
    return Profile(kind, frequency_hz)


def _hertz(value: float) -> str:
    return f"{value:.1f}" if value < 100 else f"{value:.0f}"


def describe(profile: Profile) -> list[tuple[str, str]]:
    """What was learned, as (label, text)."""
    if profile.light:
        return light.describe(profile.light)
    rows = [("Center frequency", f"{_hertz(profile.frequency_hz)} Hz")] if profile.frequency_hz else []
    tonal = profile.tonal
    if tonal is None:
        return [*rows, ("Sample", "none")]
    pattern = f"one pulse of {tonal.duration_s * 1000:.0f} ms"
    if tonal.pulses > 1:
        pattern = f"{tonal.pulses} pulses in {tonal.duration_s:.2f} s"
    rows += [
        ("Tones", ", ".join(map(_hertz, tonal.tones_hz)) + " Hz"),
        ("Bandwidth", f"{_hertz(tonal.bandwidth_hz)} Hz"),
        ("Pattern", pattern),
        ("Level", f"amplitude {tonal.level:.3g}, over a background of {tonal.background:.3g} rms"),
    ]
    if len(tonal.axis) > 1:
        rows.append(
            ("Axis", ", ".join(f"{name} {part:+.2f}" for name, part in zip("xyz", tonal.axis, strict=False)))
        )
    return rows
