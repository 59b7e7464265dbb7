"""A run's raw signals as plain files: for a lab's own tools, and for `ldwbox analyze` to judge again.

The WAV holds the unbroken stretch of samples that was judged, each value exactly as it was converted.
"""

import struct
from collections import Counter
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from appliance.export import names
from appliance.export.run_log import SIMULATED
from appliance.export.views import toml_file
from appliance.judge.history import History
from appliance.judge.recording import Recording
from appliance.judge.timebase import Stretch
from appliance.setup.file import dump_setup
from appliance.setup.model import Setup
from appliance.storage.records import Run
from appliance.storage.stored import StoredTest
from sensors.blocks import Packets

_PCM, _FLOAT = 1, 3
_PCM_FULL_SCALE = 32768


class Channel(Struct, frozen=True):
    use: str
    """The PPS, a kind of alert, or empty."""
    recorded_as: int | str
    after_pps_s: float
    """How much later than the PPS it is sampled in each scan."""
    delay_s: float
    """Of its sensor, which is taken off an onset."""


class Sidecar(Struct, frozen=True, kw_only=True):
    run: int
    simulated: bool
    first_sample_gps_s: float | None = None
    rate_hz: float | None = None
    """True samples a GPS second, where a PPS showed it."""
    timed_by_pps: bool = False
    full_scale: float | None = None
    """What a sample of 1.0 stands for: volts, on the box."""
    channels: tuple[Channel, ...] = ()
    analyze: str
    """To be run in the bundle's folder."""


def raw_signals(stored: StoredTest, run: Run, history: History | None) -> dict[str, bytes]:
    """By suffix. A recording with no positions gives none, and one with no samples no WAV."""
    if history is None:
        return {}
    setup, stretch = stored.setups[run.setup_id], history.stretch
    files = {
        ".ncom": _ncom(stored.recording(run)),
        ".toml": toml_file(stored, dump_setup(_for_wav(setup, stretch.format.channels if stretch else ()))),
    }
    toml, ncom = (names.raw_file(run.number, suffix) for suffix in (".toml", ".ncom"))
    command = f"ldwbox analyze {toml} --procedure {names.PROCEDURE} --ncom {ncom}"
    sidecar = Sidecar(run=run.number, simulated=stored.test.simulated, analyze=command)
    if stretch:
        samples, full_scale = _samples(stretch)
        files[".wav"] = _wav(samples, round(stretch.format.rate_hz), full_scale, stored.test.simulated)
        sidecar = _with_wav(sidecar, setup, stretch, full_scale)
    return files | {".json": msgspec.json.format(msgspec.json.encode(sidecar), indent=1) + b"\n"}


def _ncom(recording: Recording) -> bytes:
    """Of the unit that was judged, which is the one heard most."""
    packets = [block for block in recording.blocks if isinstance(block, Packets) and block.protocol == "ncom"]
    ((sender, _),) = Counter(block.sender for block in packets).most_common(1)
    return b"".join(block.data for block in packets if block.sender == sender)


def _samples(stretch: Stretch) -> tuple[NDArray[Any], float]:
    """As 16-bit PCM where that loses nothing, or else as floats; and what full scale stands for."""
    values, step = stretch.format.values(stretch.raw), abs(stretch.format.gain)
    if stretch.raw.dtype.itemsize == 2:
        pcm = np.rint(values / np.float32(step)).astype("<i2")
        if np.array_equal(pcm * np.float32(step), values):
            return pcm, step * _PCM_FULL_SCALE
    return values.astype("<f4"), 1.0


def _wav(samples: NDArray[Any], rate_hz: int, full_scale: float, simulated: bool) -> bytes:
    """The comment gives the scale to our own reader, and to `audioinfo`."""

    def chunk(name: bytes, body: bytes) -> bytes:
        return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)

    width, channels = samples.dtype.itemsize, samples.shape[1]
    layout = (_PCM if width == 2 else _FLOAT, channels, rate_hz, rate_hz * width * channels, width * channels)
    scale = f"ldwbox full scale {np.format_float_positional(full_scale, 12, trim='0')}\0"
    comment = (f"{SIMULATED}; {scale}" if simulated else scale).encode()
    chunks = (
        chunk(b"fmt ", struct.pack("<HHIIHH", *layout, 8 * width)),
        chunk(b"LIST", b"INFO" + chunk(b"ICMT", comment)),
        chunk(b"data", samples.tobytes()),
    )
    return chunk(b"RIFF", b"".join((b"WAVE", *chunks)))


def _for_wav(setup: Setup, recorded: tuple[int, ...]) -> Setup:
    """A WAV's channels are numbered from 1 without gaps. An alert that was not recorded is left out."""
    numbers = {channel: place for place, channel in enumerate(recorded, start=1)}
    signals = setup.signals.stating(structs.replace(setup.signals.stated, names=()))
    return structs.replace(
        setup,
        signals=structs.replace(signals, pps=numbers.get(signals.pps, signals.pps)),
        alerts=tuple(
            structs.replace(alert, channels=tuple(numbers[channel] for channel in alert.channels))
            for alert in setup.alerts
            if numbers.keys() >= set(alert.channels)
        ),
    )


def _with_wav(sidecar: Sidecar, setup: Setup, stretch: Stretch, full_scale: float) -> Sidecar:
    form = stretch.format
    has_pps = setup.signals.stated.clock == "pps"
    fit = stretch.fit if has_pps else None
    first_gps_s = round(fit.gps_s(0) if fit else stretch.guess_gps_s, 6)
    alerts = {channel: alert for alert in setup.alerts for channel in alert.channels}
    channels = tuple(
        Channel(
            use=alerts[n].kind if n in alerts else "pps" if has_pps and n == setup.signals.pps else "",
            recorded_as=setup.signals.named(n),
            after_pps_s=round(stretch.skew_s((n,)), 9),
            delay_s=alerts[n].delay_s if n in alerts else 0.0,
        )
        for n in form.channels
    )
    rate = "" if form.rate_hz == round(form.rate_hz) else f" --rate {form.rate_hz:.6f}"
    signals = f" --signals {names.raw_file(sidecar.run, '.wav')} --start {first_gps_s:.6f}{rate}"
    return structs.replace(
        sidecar,
        first_sample_gps_s=first_gps_s,
        rate_hz=round(fit.rate_hz if fit else form.rate_hz, 6),
        timed_by_pps=fit is not None,
        full_scale=full_scale,
        channels=channels,
        analyze=sidecar.analyze + signals * bool(setup.alerts),
    )
