"""A run's recording as an MCAP file. docs/reference/storage.md lists the channels."""

import os
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np
import zstandard
from mcap.records import Channel, Chunk, McapRecord, Message
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import Writer

from appliance.errors import InputError
from appliance.judge.recording import VERSION, Ending, Header, Recording
from appliance.storage.files import decode_record, make_folder, sync_folder
from appliance.units import GPS_EPOCH, utc_from_gps
from sensors.blocks import Block, Gap, Packets, Samples

MAX_RECORDING_BYTES = 1 << 30
_MAX_CHUNK_BYTES = 64 << 20

_SAMPLES = struct.Struct("<IQq")
_PACKETS = struct.Struct("<qB")

PLOTTED = ("distance_m", "lateral_velocity_mps", "speed_mps")
_PLOT_SCHEMA = {"type": "object", "properties": {name: {"type": "number"} for name in PLOTTED}}


class RecordingWriter:
    """Appends to a recording. What was added before the last `sync` survives a power cut."""

    def __init__(self, path: Path, header: Header) -> None:
        make_folder(path.parent)
        self._file = path.open("wb")
        try:
            self._offset_s = header.host_offset_s or 0.0
            self._epoch_ns = _unix_ns(self._offset_s) if self._offset_s > 0 else _unix_ns(0.0)
            self._latest_ns = 0
            self._header = header
            self._writer = Writer(self._file, enable_crcs=True)
            self._writer.start(library=f"ldwbox {header.software}")
            self._channels = {
                topic: self._json_channel(topic, {"type": "object"}) for topic in ("header", "gap", "end")
            }
            self._channels["plot"] = self._json_channel("plot", _PLOT_SCHEMA)
            for topic in ("samples", "ncom", "rcom"):
                self._channels[topic] = self._writer.register_channel(f"/{topic}", f"ldwbox.{topic}", 0)
            self._begun = False
            sync_folder(path.parent)
        except OSError:
            self.abort()
            raise

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            self._begin(block.mono_ns)
            if isinstance(block, Samples):
                head = _SAMPLES.pack(block.segment, block.first, block.mono_ns)
                self._put("samples", block.mono_ns, head + block.data.tobytes())
            elif isinstance(block, Packets):
                sender = block.sender.encode()[:255]
                self._put(
                    block.protocol,
                    block.mono_ns,
                    _PACKETS.pack(block.mono_ns, len(sender)) + sender + block.data,
                )
            else:
                self._put("gap", block.mono_ns, msgspec.json.encode(block))

    def sync(self) -> None:
        self._writer.flush()
        self._file.flush()
        os.fsync(self._file.fileno())

    def finish(self, ending: Ending | None, plot: Iterable[tuple[float, ...]] = ()) -> None:
        """Close the file. Rows of `plot`, which is for viewers only, are GPS time and then `PLOTTED`."""
        self._begin(0)
        for gps_s, *values in plot:
            row = dict(zip(PLOTTED, (round(value, 4) for value in values), strict=True))
            self._put("plot", round((gps_s - self._offset_s) * 1e9), msgspec.json.encode(row))
        if ending:
            self._put("end", self._latest_ns, msgspec.json.encode(ending))
        self._writer.finish()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()

    def abort(self) -> None:
        """Let go of the file after a failed write, keeping what reached it."""
        try:
            self._file.close()
        except OSError:
            return

    def _begin(self, mono_ns: int) -> None:
        """The header has its own chunk, and the first data's stamp so that viewers zoom to the run."""
        if not self._begun:
            self._begun = True
            self._put("header", mono_ns, msgspec.json.encode(self._header))
            self._writer.flush()

    def _json_channel(self, topic: str, schema: dict[str, Any]) -> int:
        schema_id = self._writer.register_schema(f"ldwbox.{topic}", "jsonschema", msgspec.json.encode(schema))
        return self._writer.register_channel(f"/{topic}", "json", schema_id)

    def _put(self, topic: str, mono_ns: int, data: bytes) -> None:
        self._latest_ns = max(self._latest_ns, mono_ns)
        stamp = max(0, self._epoch_ns + mono_ns)
        self._writer.add_message(self._channels[topic], stamp, data, stamp)


def _unix_ns(gps_s: float) -> int:
    moment = utc_from_gps(gps_s) if gps_s else GPS_EPOCH
    return round(moment.timestamp() * 1e6) * 1000


def read_recording(path: Path) -> Recording:
    """Read all that is sound, up to a cut or the first damage. Then `ending` is None."""
    messages = _messages(path)
    header = _header(path, messages)
    blocks: list[Block] = []
    try:
        for topic, data in messages:
            if topic == "end":
                return Recording(header, blocks, msgspec.json.decode(data, type=Ending))
            if topic == "samples" and header.format:
                segment, first, mono_ns = _SAMPLES.unpack_from(data)
                raw = np.frombuffer(data, header.format.dtype, offset=_SAMPLES.size)
                blocks.append(Samples(segment, first, raw.reshape(-1, len(header.format.channels)), mono_ns))
            elif topic in ("ncom", "rcom"):
                mono_ns, length = _PACKETS.unpack_from(data)
                body = _PACKETS.size + length
                blocks.append(
                    Packets(topic, data[_PACKETS.size : body].decode(errors="replace"), data[body:], mono_ns)
                )
            elif topic == "gap":
                blocks.append(msgspec.json.decode(data, type=Gap))
    except (ValueError, TypeError, struct.error, msgspec.MsgspecError):
        pass  # A message that makes no sense is damage like any other: the recording ends before it.
    return Recording(header, blocks, None)


def read_header(path: Path) -> Header:
    return _header(path, _messages(path))


def _header(path: Path, messages: Iterator[tuple[str, bytes]]) -> Header:
    topic, data = next(messages, ("", b""))
    if topic != "header":
        raise InputError(f"{path} is cut or damaged before its first message: restore it from a copy")
    return decode_record(data, Header, path, VERSION)


def _messages(path: Path) -> Iterator[tuple[str, bytes]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): restore it from a copy") from error
    topics: dict[int, str] = {}
    with file:
        records = _records(file)
        while True:
            try:
                record = next(records)
            except Exception:  # The end, or damage, which mcap and its decompressor raise in many types.
                return
            if isinstance(record, Channel):
                topics[record.id] = record.topic.lstrip("/")
            elif isinstance(record, Message):
                yield topics.get(record.channel_id, ""), record.data


def _records(file: BinaryIO) -> Iterator[McapRecord]:
    """What the chunks hold. Sizes are checked before unpacking, since a few bytes can claim gigabytes."""
    total = 0
    for chunk in StreamReader(file, emit_chunks=True, record_size_limit=_MAX_CHUNK_BYTES).records:
        if isinstance(chunk, Chunk):
            size = max(chunk.uncompressed_size, zstandard.frame_content_size(chunk.data))
            total += size
            if chunk.compression != "zstd" or size > _MAX_CHUNK_BYTES or total > MAX_RECORDING_BYTES:
                return
            yield from breakup_chunk(chunk, validate_crc=True)
