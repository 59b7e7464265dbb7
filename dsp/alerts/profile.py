"""What is learned about one alert from a sample, in a form that can be saved."""

from typing import Annotated, Any

import msgspec

from dsp.alerts.types import Kind

Hertz = Annotated[float, msgspec.Meta(gt=0, le=48_000)]


class Profile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    kind: Kind
    frequency_hz: Hertz | None = None
    light: Any = None
    version: int = 1


def bare_profile(kind: Kind, frequency_hz: float | None = None) -> Profile:
    """The profile of an alert that has no sample."""
    return Profile(kind, frequency_hz)


def describe(profile: Profile) -> list[tuple[str, str]]:
    """What was learned, as (label, text)."""
    return [("Centre frequency", f"{profile.frequency_hz:.0f} Hz")] if profile.frequency_hz else []
