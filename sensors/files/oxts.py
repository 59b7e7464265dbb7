"""One OxTS unit's packets out of files that may hold several: plain NCOM, network captures and XCOM."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sensors.blocks import SensorError
from sensors.files import read_chunks, unreadable
from sensors.files.containers import Piece, pcap_pieces, xcom_pieces
from sensors.files.formats import PACKET_FORMATS, recognize
from sensors.files.text import shown
from sensors.ncom import SEARCH_BYTES, NcomDecoder, not_ncom
from sensors.ncom.wire import SIZE

_BATCH_BYTES = 4096 * SIZE
_MOST_SENDERS = 256
_CONTAINERS = {"pcap": pcap_pieces, "XCOM": xcom_pieces}


@dataclass
class Unit:
    sender: str
    """Its address in a capture, or its stream in XCOM; empty in a plain file."""
    serials: list[int] = field(default_factory=list)
    """More than one when packets were mixed with no framing to part them."""
    packets: int = 0
    first_gps_s: float = math.inf
    last_gps_s: float = -math.inf

    @property
    def label(self) -> str:
        """What `--unit` takes: the serial number, or where none was sent, the sender."""
        return " and ".join(map(str, self.serials)) or self.sender


@dataclass(frozen=True)
class PacketFile:
    path: Path
    format: str
    units: list[Unit]
    others: set[str]
    """The other protocols in it."""
    damaged_bytes: int

    def chunks(self, protocol: str, senders: set[str] | None = None) -> Iterator[bytes]:
        """Senders that were chosen together are one unit, so their pieces keep the order of the file."""
        batch = bytearray()
        for piece in _pieces(self.path, self.format):
            if piece.protocol == protocol and (senders is None or piece.sender in senders):
                batch += piece.data
            if len(batch) >= _BATCH_BYTES:
                yield bytes(batch)
                batch.clear()
        yield bytes(batch)

    @property
    def warnings(self) -> list[str]:
        damage = f"{self.path}: skipped {self.damaged_bytes} bytes where the {self.format} is damaged or cut"
        return [damage] if self.damaged_bytes else []


def _pieces(path: Path, format: str) -> Iterator[Piece]:
    if format not in _CONTAINERS:
        yield from (Piece("ncom", "", chunk) for chunk in read_chunks(path, _BATCH_BYTES))
        return
    try:
        with path.open("rb") as file:
            yield from _CONTAINERS[format](file)
    except OSError as error:
        raise unreadable(path, error) from error


def survey_packets(path: Path) -> PacketFile:
    """Go through a whole file, since a second unit may come within reach at any time."""
    format = recognize(path)
    if format not in (*PACKET_FORMATS, "CSV", ""):
        raise SensorError(f"{path}: no NCOM packets found, as this is {format}: see `ldwbox inspect`")
    format = format if format in PACKET_FORMATS else "NCOM"
    heard: dict[str, tuple[Unit, NcomDecoder]] = {}
    batches: dict[str, bytearray] = defaultdict(bytearray)
    others, damaged, skipped = set(), 0, 0

    def take(sender: str) -> int:
        unit, decoder = heard.setdefault(sender, (Unit(sender), NcomDecoder()))
        fixes = decoder.feed(bytes(batches.pop(sender)))
        times = fixes["gps_s"][np.isfinite(fixes["gps_s"]) & ~fixes["trigger"]]
        unit.packets = decoder.packets
        unit.serials = sorted({*unit.serials, *np.unique(fixes["serial"]).tolist()} - {-1})
        unit.first_gps_s = float(times.min(initial=unit.first_gps_s))
        unit.last_gps_s = float(times.max(initial=unit.last_gps_s))
        return 0 if decoder.packets else decoder.skipped_bytes

    for protocol, sender, data in _pieces(path, format):
        if protocol == "damage":
            damaged += len(data)
        elif protocol != "ncom":
            others.add(protocol)
        elif sender in heard or sender in batches or len(heard) + len(batches) < _MOST_SENDERS:
            batches[sender] += data
            skipped = take(sender) if len(batches[sender]) >= _BATCH_BYTES else skipped
        if max(skipped, damaged) > SEARCH_BYTES and not any(unit.packets for unit, _ in heard.values()):
            break
    for sender in list(batches):
        take(sender)
    return PacketFile(path, format, [unit for unit, _ in heard.values() if unit.packets], others, damaged)


@dataclass(frozen=True)
class NcomStream:
    """One unit's packets from the parts of a recording, in the order of their times."""

    name: str
    parts: list[tuple[PacketFile, list[Unit]]]

    @property
    def warnings(self) -> list[str]:
        return [warning for file, _ in self.parts for warning in file.warnings]

    def chunks(self, progress: Callable[[float], None]) -> Iterator[bytes]:
        size, done = sum(unit.packets for _, units in self.parts for unit in units) * SIZE, 0
        for file, units in self.parts:
            for chunk in file.chunks("ncom", {unit.sender for unit in units}):
                yield chunk
                done += len(chunk)
                progress(min(done / size, 1.0))


def choose_unit(files: Sequence[PacketFile], wanted: str | None) -> NcomStream:
    name = ", ".join(str(file.path) for file in files)
    for file in files:
        if not file.units and "ucom" in file.others:
            raise SensorError(f"{file.path}: it holds OxTS UCOM and no NCOM: set the unit to send NCOM")
        if not file.units:
            raise not_ncom(file.path)
        if mixed := next((unit for unit in file.units if len(unit.serials) > 1), None):
            raise SensorError(
                f"{file.path} mixes the OxTS units {mixed.label} with nothing to tell whose packet is whose: "
                "record one unit alone, or as pcap or XCOM"
            )
    # A short part may end before the serial number comes around; its sender then says whose it is.
    units = [unit for file in files for unit in file.units]
    known = {unit.sender: unit.label for unit in units if unit.serials}
    labels = {id(unit): unit.label if unit.serials else known.get(unit.sender, unit.sender) for unit in units}
    choices = sorted(set(labels.values()) - {""}, key=lambda label: (len(label), label))
    listed = " and ".join(choices)
    if wanted is None and len(choices) > 1:
        raise SensorError(f"{name}: it holds the OxTS units {listed}: choose the test vehicle's with --unit")
    asked = wanted and wanted.strip().lstrip("0")
    chosen = {id(unit) for unit in units if wanted is None or asked in (labels[id(unit)], unit.sender)}
    if not chosen:
        there = f"it holds {listed}" if choices else "its packets give no serial number, so leave out --unit"
        raise SensorError(f"{name}: no OxTS unit is {shown(wanted or '')}: {there}")
    parts = [(file, own) for file in files if (own := [unit for unit in file.units if id(unit) in chosen])]
    if all(math.isfinite(own[0].first_gps_s) for _, own in parts):
        parts.sort(key=lambda part: part[1][0].first_gps_s)
    return NcomStream(name, parts)
