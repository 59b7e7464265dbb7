"""A short signal file in any format, read whole: an alert's sample, or what `ldwbox onset` searches."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from appliance.errors import InputError
from appliance.names import Kind
from appliance.tomlfile import as_input_error
from dsp.alerts.profile import Profile
from dsp.alerts.types import SampleError, Signal, Span
from sensors.files.channels import Channel, Log
from sensors.files.formats import open_log
from sensors.files.scans import Scans, coded_doubt, described
from sensors.files.times import Flaw

MAX_VALUES = 30_000_000
"""Samples times channels: ten minutes of one channel at 48 kHz. Filtering needs several copies."""
MAX_CHANNELS = 8

ON_OFF_KINDS = ("visual", "discrete")

Choice = Sequence[int | str]
"""Channels by number or name."""

SAME_RATE = 0.01
_AXIS = re.compile(r"[xyz\d\W_]")
_ACCELERATIONS = {"g", "mg", "m/s2", "m/s^2", "m/s\u00b2"}


@dataclass(frozen=True)
class SignalFile:
    values: Signal
    rate_hz: float
    rails: Span | None
    warnings: list[str]
    start_s: float = 0.0
    """Of the first of these samples, from the file's first."""
    flaws: list[Flaw] = field(default_factory=list)
    step_s: float = 0.0
    """How far off an edge may be for a slow channel's having been resampled."""
    doubt: str = ""
    format: str = ""
    listed: str = ""
    """The channels, as a message names them."""
    are_axes: bool = False
    """They look like the axes of one accelerometer."""


def read_signal(path: Path | str) -> tuple[Signal, float, Span | None]:
    """Samples by channels, the rate, and the converter's limits where the file shows them."""
    signal = open_signal(Path(path))
    return signal.values, signal.rate_hz, signal.rails


def open_signal(
    path: Path, choice: Choice = (), rate_hz: float | None = None, kind: Kind | None = None
) -> SignalFile:
    """The chosen channels, or else all. `rate_hz` is for those without times."""
    with as_input_error(), open_log(path) as log:
        return _read(log.at_rate(rate_hz), choice, rate_hz, kind)


def _read(log: Log, choice: Choice, rate_hz: float | None, kind: Kind | None) -> SignalFile:
    if not choice and len(log.channels) > MAX_CHANNELS:
        raise InputError(
            f"{log.name}: it has {len(log.channels)} channels: "
            f"choose the alert's own with --channel from {log.listed(log.channels)}"
        )
    channels = [log.pick(one) for one in choice] or [log.usable(one) for one in log.channels]
    _check_size(log.name, max(channel.samples for channel in channels), len(channels))
    channels = channels if choice else _without_magnitude(_filled(channels))
    numbered = dict(enumerate(channels, 1))
    scans = Scans(log.name, numbered, numbered if kind in ON_OFF_KINDS else (), log.span_s, exact=True)
    _check_size(log.name, scans.count, len(channels))
    own_hz = max(channel.timed.rate_hz for channel in channels)
    if rate_hz and abs(own_hz / rate_hz - 1) > SAME_RATE:
        raise InputError(f"{log.name}: its own times give {own_hz:.6g} samples a second: leave out --rate")
    raw, flaws = scans.whole()
    return SignalFile(
        scans.format.values(raw) if log.format == "WAV" else raw * scans.format.gain,
        scans.format.rate_hz,
        scans.format.rails,
        [*log.warnings, *(f"{log.name}: {line}" for line in described(flaws))],
        start_s=scans.grid.start_s - log.span_s[0],
        flaws=flaws,
        step_s=max(map(scans.step_s, numbered)),
        doubt=next(filter(None, (coded_doubt(numbered[n], *log.span_s) for n in scans.on_off)), ""),
        format=log.format,
        listed=log.listed(channels),
        are_axes=len(channels) <= 3 and _are_axes(channels),
    )


def _filled(channels: list[Channel]) -> list[Channel]:
    """A table may have a heading over an empty column."""
    return [
        channel for channel in channels if np.isfinite(channel.read(0, channel.samples)).any()
    ] or channels


def _without_magnitude(channels: list[Channel]) -> list[Channel]:
    """Phones add the length of the vector to its three axes."""
    if len(channels) != 4 or len({channel.samples for channel in channels}) > 1:
        return channels
    *axes, last = (channel.read(0, min(channel.samples, 1000)).astype(float) for channel in channels)
    with np.errstate(all="ignore"):
        return channels[:3] if np.allclose(np.linalg.norm(axes, axis=0), last, 0.002, 0.002) else channels


def _are_axes(channels: list[Channel]) -> bool:
    units = {channel.unit for channel in channels}
    stems = {_AXIS.sub("", channel.name.casefold()) for channel in channels}
    return len(units) == 1 and (len(stems) == 1 or units <= _ACCELERATIONS)


def learn_sample(
    path: Path,
    kind: Kind,
    frequency_hz: float | None,
    *,
    channels: int | None = None,
    choice: Choice = (),
    rate_hz: float | None = None,
) -> tuple[Profile, list[str]]:
    """The profile of the alert in a sample file, and warnings.

    `channels` is how many the alert has. `choice` picks them out of a sample that holds others too.
    """
    from dsp.alerts.detect import learn

    with as_input_error(), open_log(path) as log:
        picks = len(log.channels) > len(choice) and (log.format != "WAV" or all(map(log.matches, choice)))
        named = all(isinstance(one, str) and not one.isdecimal() and log.matches(one) for one in choice)
        sample = _read(log.at_rate(rate_hz), choice if picks or named else (), None, kind)
    values, held = sample.values, sample.values.shape[1]
    if channels is not None and held != channels:
        # Sound editors save one microphone as two equal channels.
        if channels != 1 or (values != values[:, :1]).any():
            raise InputError(
                f"{path}: the sample has {held} channel{'s' * (held != 1)} and the alert has {channels}: "
                "save only this alert's channels in it"
            )
        values = values[:, :1]
    try:
        learned = learn(values, sample.rate_hz, kind, frequency_hz=frequency_hz, rails=sample.rails)
    except SampleError as error:
        raise InputError(f"{path}: {error}") from None
    return learned.profile, [*sample.warnings, *(f"{path}: {note}" for note in learned.notes)]


def _check_size(name: str, samples: int, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"{name}: an alert has at most {MAX_CHANNELS} channels: choose only its own")
    if samples * channels > MAX_VALUES:
        raise InputError(
            f"{name}: it holds more than the limit of {MAX_VALUES // 10**6} million samples: "
            "cut out the part around the alert, or give a whole recording to `ldwbox analyze`"
        )
