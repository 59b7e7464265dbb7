"""What a sample teaches about a light or on/off alert."""

from typing import Annotated, Literal

import msgspec

Amount = Annotated[float, msgspec.Meta(ge=0, le=1e30)]
Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e5)]
Shape = Literal["exponential", "second-order", "ramp", "cosine"]


class LightModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Amounts are in the sample's own unit, and nothing depends on its rate."""

    polarity: Literal[-1, 1]
    level: Annotated[float, msgspec.Meta(gt=0, le=1e30)]
    """Size of the change, averaged over any flicker."""
    background: Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)] = 0.0
    noise: Amount = 0.0
    """Background noise below about 20 Hz, rms."""
    rise_s: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    """From a tenth of the change to nine tenths."""
    shape: Shape = "exponential"
    on_s: Seconds | None = None
    """Length of the first flash; None when the sample ends before it does."""
    off_s: Seconds | None = None
    """Pause between flashes; None for a steady alert."""
    channel: Annotated[int, msgspec.Meta(ge=0, le=1023)] = 0


def describe(model: LightModel) -> list[tuple[str, str]]:
    """Label and text of each learned fact, for a page or a report."""
    if model.on_s is not None and model.off_s is not None:
        pattern = f"blinks, {model.on_s:.2f} s on and {model.off_s:.2f} s off"
    else:
        pattern = "steady" if model.on_s is None else f"steady for {model.on_s:.2f} s"
    return [
        ("Change", f"{'rises' if model.polarity > 0 else 'falls'} by {model.level:.3g}"),
        ("Background", f"{model.background:.3g}"),
        ("Rise time", f"{model.rise_s * 1e3:.0f} ms" if model.rise_s >= 1e-3 else "under 1 ms"),
        ("Pattern", pattern),
    ]
