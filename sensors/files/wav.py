"""WAV files of any length, read a window at a time."""

import os
import re
import struct
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SampleFormat, SensorError
from sensors.files.reading import unreadable

MOST_CHANNELS = 256
MOST_RATE_HZ = 10_000_000

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_OTHER_FILES = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"FORM": "AIFF",
    b"riff": "Wave64",
    b"RIFX": "big-endian WAV",
}
_MOST_CHUNKS = 1000
_MOST_PADDING = 1 << 16
_TAGS = (b"ID3\3", b"ID3\4", b"LIST", b"id3 ", b"iXML", b"bext")
"""These follow the samples, and are no samples even when cut short."""
_FULL_SCALE = re.compile(rb"ldwbox full scale ([0-9]{1,6}\.[0-9]{1,12})\0")
"""A comment in which a bundle's raw files say how many volts full scale stands for."""
_MEND = "save it as PCM or float WAV"


class WavFile:
    """`read` gives 8- and 16-bit PCM as "<i2", and everything else as "<f4" with full scale at 1.0."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        self._full_scale = 1.0
        try:
            self._file = self.path.open("rb")
        except OSError as error:
            raise unreadable(path, error) from error
        try:
            self._size = self._file.seek(0, os.SEEK_END)
            layout, self._data_offset, stated_bytes = self._find_chunks()
            self.format = self._parse_layout(layout)
            self.scans = self._count_scans(stated_bytes)
        except (OSError, SensorError) as error:
            self._file.close()
            if isinstance(error, OSError):
                raise unreadable(path, error) from error
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def read(self, first: int, count: int) -> NDArray[Any]:
        """Raw values, shape (scans, channels), of the part of that window which lies within the file."""
        first, end = max(first, 0), min(first + count, self.scans)
        size = max(end - first, 0) * self._scan_bytes
        data = bytearray(size)
        try:
            self._file.seek(self._data_offset + min(first, self.scans) * self._scan_bytes)
            got = self._file.readinto(data)
        except OSError as error:
            raise unreadable(self.path, error) from error
        if got != size:
            raise self._refusal("became shorter while it was being read; wait until it has been copied")
        return self._convert(data).reshape(-1, len(self.format.channels))

    def _convert(self, data: bytearray) -> NDArray[Any]:
        if self._is_float:
            with np.errstate(over="ignore", invalid="ignore"):
                return np.frombuffer(data, f"<f{self._width}").astype("<f4", copy=False)
        if self._width == 1:
            return np.asarray((np.frombuffer(data, "u1").astype("<i2") - 128) << 8, "<i2")
        if self._width == 2:
            return np.frombuffer(data, "<i2")
        if self._width == 3:
            # Overlapping 32-bit windows, each with the byte before its sample, which the mask then clears.
            words: NDArray[Any] = np.ndarray((len(data) // 3,), "<i4", b"\0" + data, strides=(3,)) & -256
        else:
            words = np.frombuffer(data, "<i4")
        return np.asarray(words.astype("<f4") * np.float32(2.0**-31))

    def _refusal(self, why: str) -> SensorError:
        return SensorError(f"{self.path}: {why}")

    def _bytes_at(self, offset: int, size: int) -> bytes:
        self._file.seek(min(offset, self._size))
        return self._file.read(size)

    def _chunk_at(self, offset: int) -> tuple[bytes, int] | None:
        header = self._bytes_at(offset, 8)
        if len(header) < 8 or not all(32 <= byte < 127 for byte in header[:4]):
            return None
        return header[:4], int.from_bytes(header[4:], "little")

    def _after(self, offset: int, size: int) -> int:
        """Where the next chunk begins. Some writers leave out the byte that should pad an odd one."""
        end = offset + size
        if size % 2 and (self._bytes_at(end, 1) == b"\0" or not self._is_chunk(end)):
            return end + 1
        return end

    def _is_chunk(self, offset: int) -> bool:
        """Whether a believable chunk, not more samples, begins here."""
        chunk = self._chunk_at(offset)
        return chunk is not None and (chunk[0] == b"data" or offset + 8 + chunk[1] <= self._size)

    def _find_chunks(self) -> tuple[bytes, int, int]:
        head = self._bytes_at(0, 12)
        if not head:
            raise self._refusal("the file is empty; record or copy it again")
        if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
            kind = _OTHER_FILES.get(head[:4])
            raise self._refusal(f"this is {kind or 'not a WAV file'}; {_MEND}")
        layout, data, long_size, offset = None, None, None, 12
        for _ in range(_MOST_CHUNKS):
            if (layout is not None and data) or not (chunk := self._chunk_at(offset)):
                break
            name, size = chunk
            offset += 8
            if name == b"ds64":
                long_size = int.from_bytes(self._bytes_at(offset + 8, 8), "little")
            elif name == b"fmt ":
                layout = self._bytes_at(offset, min(size, 40))
            elif name == b"LIST" and (found := _FULL_SCALE.search(self._bytes_at(offset, min(size, 1000)))):
                self._full_scale = float(found[1]) or 1.0
            elif name == b"data":
                size = long_size if size == 0xFFFFFFFF and long_size is not None else size
                data = offset, size
            offset = self._after(offset, size)
        if layout is None or len(layout) < 16 or data is None:
            raise self._refusal("the WAV header is damaged or cut short; copy or export the file again")
        return layout, *data

    def _parse_layout(self, layout: bytes) -> SampleFormat:
        codec, channels, rate_hz, _, scan_bytes, bits = struct.unpack_from("<HHIIHH", layout)
        width = (bits + 7) // 8
        if codec == _EXTENSIBLE and len(layout) >= 26:
            valid_bits, _, codec = struct.unpack_from("<HIH", layout, 18)
            bits = valid_bits if 1 < valid_bits < bits else bits
        if codec not in (_PCM, _FLOAT):
            raise self._refusal(
                f"its samples are coded as {_CODECS.get(codec, f'format {codec:#x}')}; {_MEND}"
            )
        if not 1 <= channels <= MOST_CHANNELS or not 1 <= rate_hz <= MOST_RATE_HZ:
            raise self._refusal(
                f"its header says {channels} channels at {rate_hz} Hz, but 1 to {MOST_CHANNELS} channels at"
                f" up to {MOST_RATE_HZ} Hz can be read; export the file again"
            )
        self._is_float, self._width = codec == _FLOAT, width
        self._scan_bytes: int = width * channels
        if width not in ((4, 8) if self._is_float else (1, 2, 3, 4)) or scan_bytes != self._scan_bytes:
            raise self._refusal(
                f"{channels} channels of {bits} bits in {scan_bytes} bytes cannot be read; {_MEND}"
            )
        numbers = tuple(range(1, channels + 1))
        if self._is_float:  # Loggers store volts or m/s2 here, so the limits are unknown.
            return SampleFormat(float(rate_hz), numbers, "<f4", 1.0, 0.0)
        rails = (-self._full_scale, self._full_scale * (1 - 2.0 ** (1 - min(bits, 24))))
        dtype, gain = ("<i2", 2.0**-15) if width <= 2 else ("<f4", 1.0)
        return SampleFormat(float(rate_hz), numbers, dtype, gain * self._full_scale, 0.0, rails)

    def _count_scans(self, stated_bytes: int) -> int:
        """Believe the header only if the file ends, or another chunk begins, where it says the data ends.

        A logger that loses power leaves a length of zero, of all ones, or from its last update. One that
        writes past 4 GiB leaves the length wrapped round.
        """
        present = self._size - self._data_offset
        size = stated_bytes
        if stated_bytes > present:
            size = present
            self.warnings.append(
                f"{self.path}: the file is shorter than its header says, so the recording was cut or never"
                f" closed; using the {self._seconds(size)} s that are there"
            )
        elif not self._ends_at(stated_bytes):
            wrapped = range(stated_bytes + (1 << 32), present + 1, 1 << 32)
            size = next((longer for longer in wrapped if self._ends_at(longer)), present)
            self.warnings.append(
                f"{self.path}: its header says {self._seconds(stated_bytes)} s, but the file holds"
                f" {self._seconds(size)} s; using all of it"
            )
        if size < self._scan_bytes:
            raise self._refusal("the file holds no samples; record or export it again")
        return size // self._scan_bytes

    def _ends_at(self, size: int) -> bool:
        end = self._after(self._data_offset, size)
        rest = self._bytes_at(end, _MOST_PADDING)
        is_padding = len(rest) < 8 or (len(rest) < _MOST_PADDING and not any(rest))
        is_tag = rest.startswith(_TAGS) or (len(rest) == 128 and rest.startswith(b"TAG"))
        return (size > 0 and is_padding) or is_tag or self._is_chunk(end)

    def _seconds(self, size: int) -> str:
        return f"{size // self._scan_bytes / self.format.rate_hz:.3f}"
