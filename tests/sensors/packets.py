"""Packets and files built by hand from the published layouts, with none of the code under test."""

import math
import struct
from itertools import pairwise

import numpy as np

MINUTE = 22_260_000


def ncom_packet(
    ms=0,
    *,
    nav=4,
    channel=1,
    status=bytes(8),
    accel=(0, 0, 0),
    rate=(0, 0, 0),
    position=(35.0, -118.0, 700.0),
    velocity=(0, 0, 0),
    angles=(0, 0, 0),
):
    """The triples are raw 24-bit counts, but for the position in degrees and meters."""

    def i24(counts):
        return b"".join(count.to_bytes(3, "little", signed=True) for count in counts)

    def summed(body):
        return body + bytes([sum(body) % 256])

    body = summed(struct.pack("<H", ms) + i24(accel) + i24(rate) + bytes([nav]))
    place = struct.pack("<ddf", math.radians(position[0]), math.radians(position[1]), position[2])
    body = summed(body + place + i24(velocity) + i24(angles))
    return b"\xe7" + summed(body + bytes([channel]) + status)


def minute_status(minute=MINUTE, sats=12, mode=6):
    return struct.pack("<iBBBB", minute, sats, mode, mode, 255)


def timed_packet(at_ms, names_minute=False, **fields):
    """A packet `at_ms` after the start of MINUTE."""
    minute, ms = divmod(at_ms, 60_000)
    if names_minute:
        fields |= {"channel": 0, "status": minute_status(MINUTE + minute)}
    return ncom_packet(ms, **fields)


def gps_s(at_ms):
    return (MINUTE * 60_000 + np.asarray(at_ms)) / 1000


def rcom_packet(kind, body):
    framed = struct.pack("<BH", kind, len(body) + 1) + body
    return b"\x57" + framed + bytes([sum(framed) % 256])


def lane_packet(ms=0, minute=None, size=133):
    """Line n is at 100n mm from A, 200n from B and -300n from C, moving at 0.0n m/s; line 8 is not valid."""
    packet = bytearray(max(size, 133))
    struct.pack_into("<H", packet, 4, ms)
    struct.pack_into("<Bi", packet, 49, 1 if minute is None else 0, minute or 0)
    for offset, step in ((24, 100), (58, 1), (74, 200), (90, -300)):
        struct.pack_into("<8h", packet, offset, *(step * n for n in range(1, 8)), -0x8000)
    return rcom_packet(1, bytes(packet[4 : size - 1]))


def chunk(name, body, size=None, pad=True):
    return name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2 * pad)


def fmt_chunk(codec=1, channels=2, bits=16, rate=8000, extensible=False, valid_bits=None):
    block = channels * bits // 8
    body = struct.pack("<HHIIHH", 0xFFFE if extensible else codec, channels, rate, rate * block, block, bits)
    if extensible:
        body += struct.pack("<HHIH", 22, valid_bits or bits, 0, codec)
        body += bytes.fromhex("000000001000800000aa00389b71")
    return chunk(b"fmt ", body)


def riff(*chunks, magic=b"RIFF"):
    body = b"WAVE" + b"".join(chunks)
    return magic + struct.pack("<I", len(body)) + body


def feed_in_pieces(decoder, data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return np.concatenate([decoder.feed(data[a:b]) for a, b in pairwise(edges)])


def assert_same_rows(got, expected):
    assert len(got) == len(expected)
    for name in got.dtype.names:
        np.testing.assert_array_equal(got[name], expected[name], err_msg=name)
