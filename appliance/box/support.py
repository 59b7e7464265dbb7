"""One ZIP file from which somebody far away can tell what is wrong with a box that has no login.

It is made from memory alone. No file of the data folder or the card is read, and of the configuration only
the wiring is taken, so no PIN, key or password has a way in.
"""

import io
import platform
import threading
import time
import wave
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from sys import prefix

import msgspec
import numpy as np

from appliance import VERSION
from appliance.acquire.station import Station
from appliance.box.doctor import Finding, diagnose
from appliance.box.logend import log_end
from appliance.box.running import Box
from sensors.blocks import Packets, Samples

FILE_NAME = "ldwbox-support.zip"
RAW_S = 4.0
"""Holds at least three pulses of the PPS."""

_WIRING = ("adc", "ncom", "rcom", "panel")
_TRACE_PATIENCE_S = 5.0
"""Longer than the acquisition loop spends on resetting a board."""
_one_at_a_time = threading.Lock()

_CONTENTS = """\
findings.json  What the doctor found
status.json    The box's status
versions.txt   The release, system and libraries
wiring.json    The [adc], [ncom], [rcom] and [panel] settings in force
log.txt        The end of the log; each entry starts with the seconds since boot
spi.txt        The last exchanges with the ADC, and those before its first and last fault
adc.wav        The last seconds of every channel, if there were samples; full scale is the ADC's range
input.ncom     The OxTS's bytes over those seconds, if there were any; `ldwbox decode` reads them
input.rcom     The same from an RT-Range

There is no PIN or password in here. There is the cabin's sound and the vehicle's position.
"""


def support_file(box: Box, findings: list[Finding] | None = None) -> bytes:
    """It may be made during a run, and stops nothing."""
    with _one_at_a_time:
        files = {
            "README.txt": _CONTENTS.encode(),
            "findings.json": _json(diagnose(box) if findings is None else findings),
            "status.json": _json(box.monitor.status()),
            "versions.txt": "".join(f"{line}\n" for line in _versions()).encode(),
            "wiring.json": _json({name: getattr(box.config, name) for name in _WIRING}),
            **dict(_raw_input(box.station)),
            "spi.txt": _spi_trace(box.station).encode(),
            "log.txt": log_end().encode(errors="replace"),
        }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            # A bare ZipInfo has a fixed date: the box's clock may say 1970, which ZIP cannot hold.
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    return packed.getvalue()


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"


def _versions() -> Iterator[str]:
    yield f"ldwbox {VERSION}"
    for label, path in {
        "Release": Path(prefix, "VERSION"),
        "Board": Path("/proc/device-tree/model"),
        "HAT": Path("/proc/device-tree/hat/product"),
        "Debian": Path("/etc/debian_version"),
    }.items():
        with suppress(OSError):
            text = path.read_text(errors="replace").strip("\0\n")
            yield f"{label}: {text}"
    yield f"{platform.system()} {platform.release()} on {platform.machine()}, up for {time.monotonic():.0f} s"
    yield f"Python {platform.python_version()}"
    yield from sorted({f"{one.name} {one.version}" for one in metadata.distributions()}, key=str.lower)


def _spi_trace(station: Station) -> str:
    station.answers.pop("trace", None)
    station.send("trace")
    deadline_s = time.monotonic() + _TRACE_PATIENCE_S
    while "trace" not in station.answers and time.monotonic() < deadline_s:
        time.sleep(0.02)
    return str(station.answers.pop("trace", "The acquisition process did not answer.\n"))


def _raw_input(station: Station) -> Iterator[tuple[str, bytes]]:
    """Samples are joined across a gap, since a failing board may give nothing else; the log names the gap."""
    batch = station.batch
    blocks = station.buffer.since(batch.now_ns - round(RAW_S * 1e9))
    for protocol in ("ncom", "rcom"):
        if data := b"".join(b.data for b in blocks if isinstance(b, Packets) and b.protocol == protocol):
            yield f"input.{protocol}", data
    scans = [block.data for block in blocks if isinstance(block, Samples)]
    if scans and batch.format:
        sound = io.BytesIO()
        with wave.open(sound, "wb") as wav:
            wav.setnchannels(len(batch.format.channels))
            wav.setsampwidth(2)
            wav.setframerate(batch.format.rate_hz)
            # The board's codes run from the top of its range down. This loses none of their bits.
            wav.writeframes((32767 - np.concatenate(scans).astype(np.int32)).astype(np.int16).tobytes())
        yield "adc.wav", sound.getvalue()
