"""The framing of network captures (pcap, pcapng) and of OxTS's XCOM, which keeps their senders apart."""

import struct
import zlib
from collections.abc import Iterator
from ipaddress import ip_address
from typing import BinaryIO, Literal, NamedTuple

_MOST_FRAME = 1 << 18
"""libpcap's largest snapshot length."""
_PCAPNG = b"\n\r\r\n"
_IP_AT = {0: 4, 1: 14, 12: 0, 101: 0, 108: 4, 113: 16, 228: 0, 229: 0, 276: 20}
"""Where the IP header begins, by link type: loopback, Ethernet, raw, and Linux's two cooked forms."""
_ETHERNET, _VLAN_TAGS, _UDP = 1, (b"\x81\x00", b"\x88\xa8"), 17
_FIRST_BYTES = {b"\xe7": "ncom", b"\x57": "rcom", b"U": "ucom"}

_PAGE = struct.Struct("<4sBBqIIIB")
_MOST_PAGE = _PAGE.size + 255 + 255 * 255
_STAMP_BYTES = 8
_STREAM_KINDS = {b"[OxTS-NCom]": "ncom", b"[OxTS-RCom]": "rcom", b"[OxTS-UCom]": "ucom"}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Piece(NamedTuple):
    protocol: str
    """"ncom", "rcom", "ucom", or "damage" for bytes that the framing does not account for."""
    sender: str
    data: bytes


def pcap_pieces(file: BinaryIO) -> Iterator[Piece]:
    """The UDP datagrams that begin as an OxTS's do, on any port. Other traffic is passed over."""
    magic = file.read(4)
    for link, frame in _pcapng_frames(file) if magic == _PCAPNG else _pcap_frames(file, magic):
        if link is None:
            yield Piece("damage", "", frame)
        elif (datagram := _datagram(link, frame)) and (protocol := _FIRST_BYTES.get(datagram[1][:1])):
            yield Piece(protocol, *datagram)


def _rest(file: BinaryIO, read: bytes) -> Iterator[tuple[None, bytes]]:
    """A capture has no marks by which to find the next frame after a damaged length."""
    while read:
        yield None, read
        read = file.read(_MOST_FRAME)


def _pcap_frames(file: BinaryIO, magic: bytes) -> Iterator[tuple[int | None, bytes]]:
    order: Literal["big", "little"] = "big" if magic[:1] == b"\xa1" else "little"
    link = int.from_bytes(file.read(20)[16:], order) & 0xFFFF
    while record := file.read(16):
        size = int.from_bytes(record[8:12], order)
        frame = file.read(min(size, _MOST_FRAME))
        if len(record) < 16 or len(frame) != size:
            yield from _rest(file, record + frame)
            return
        yield link, frame


def _pcapng_frames(file: BinaryIO) -> Iterator[tuple[int | None, bytes]]:
    order, links, head = "<", list[int](), _PCAPNG + file.read(8)
    while head:
        if head[:4] == _PCAPNG:
            order, links = "<" if head[8:9] == b"\x4d" else ">", []
        kind, size = struct.unpack_from(f"{order}II", head.ljust(8, b"\0"))
        block = head + file.read(min(max(size - 12, 0), 64 * _MOST_FRAME))
        if len(block) != size or size < 12 or block[-4:] != head[4:8]:
            yield from _rest(file, block)
            return
        if kind == 1:
            links.append(struct.unpack_from(f"{order}H", block, 8)[0])
        elif kind == 3 and links:
            yield links[0], block[12:-4]
        elif kind == 6 and size >= 32:
            interface, _, _, length = struct.unpack_from(f"{order}IIII", block, 8)
            yield links[interface] if interface < len(links) else None, block[28 : 28 + length]
        head = file.read(12)


def _datagram(link: int, frame: bytes) -> tuple[str, bytes] | None:
    at = _IP_AT.get(link, len(frame))
    while link == _ETHERNET and frame[at - 2 : at] in _VLAN_TAGS:
        at += 4
    ip = frame[at:]
    if len(ip) > 28 and ip[0] >> 4 == 4 and ip[9] == _UDP and not (ip[6] & 0x1F or ip[7]):
        sender, udp = f"{ip[12]}.{ip[13]}.{ip[14]}.{ip[15]}", ip[(ip[0] & 15) * 4 :]
    elif len(ip) > 48 and ip[0] >> 4 == 6 and ip[6] == _UDP:
        sender, udp = str(ip_address(ip[8:24])), ip[40:]
    else:
        return None
    return sender, udp[8 : int.from_bytes(udp[4:6])]


# XCOM is Ogg. Each stream's first packet names what it holds, a second gives settings in braces, and
# every later one is a time stamp and then a packet as it was sent. A packet may run on over pages.
def xcom_pieces(file: BinaryIO) -> Iterator[Piece]:
    kinds: dict[int, str] = {}
    unfinished: dict[int, bytes] = {}
    for page in _ogg_pages(file):
        if isinstance(page, bytes):
            yield Piece("damage", "", page)
            continue
        stream, continued, lacing, body = page
        packet, at, packets = unfinished.pop(stream, b"") if continued else b"", 0, []
        for length in lacing:
            packet, at = packet + body[at : at + length], at + length
            if length < 255:
                packets.append(packet)
                packet = b""
        unfinished[stream] = packet[:_MOST_FRAME]
        for packet in packets:
            if packet.startswith(b"[OxTS-"):
                kinds[stream] = _STREAM_KINDS.get(packet[:11], "")
        data = b"".join(one[_STAMP_BYTES:] for one in packets if one[1:6] != b"OxTS-")
        if data and (kind := kinds.get(stream, _FIRST_BYTES.get(data[:1]))):
            yield Piece(kind, f"stream {stream}", data)


def _ogg_pages(file: BinaryIO) -> Iterator[tuple[int, bool, bytes, bytes] | bytes]:
    """Each page's stream, whether it continues a packet, its lacing and its body; or bytes of no page."""
    buffer, at = b"", 0
    while True:
        if len(buffer) - at < _MOST_PAGE:
            buffer, at = buffer[at:] + file.read(16 * _MOST_PAGE), 0
        if at == len(buffer):
            return
        mark, _, flags, _, stream, _, crc, count = _PAGE.unpack(buffer[at : at + 27].ljust(27, b"\0"))
        lacing = buffer[at + 27 : at + 27 + count]
        page = buffer[at : at + 27 + count + sum(lacing)]
        if mark == b"OggS" and crc == _ogg_crc(page[:22] + bytes(4) + page[26:]):
            yield stream, bool(flags & 1), lacing, page[27 + count :]
            at += len(page)
            continue
        end = buffer.find(b"OggS", at + 1)
        end = end if end > 0 else max(len(buffer) - 3, at + 1)
        yield buffer[at:end]
        at = end


def _ogg_crc(page: bytes) -> int:
    """Ogg's is zlib's CRC with the bits in the other order, and no inversion at either end."""
    crc = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int(f"{crc:032b}"[::-1], 2)
