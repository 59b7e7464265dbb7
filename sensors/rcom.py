"""Lane packets from an OxTS RT-Range (RCOM), decoded to rows of `LANE`.

The layout comes from one third-party library and has never met a real capture here. Signs and the
invalid marker are unconfirmed too, so these distances may be shown as a cross-check but decide nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.ncom.minutes import MINUTE_MS, MinuteKeeper

LINES = 8
LANE = np.dtype(
    [("gps_s", "f8"), ("ms", "i4"), *((name, "f8", (LINES,)) for name in ("a_m", "b_m", "c_m", "a_mps"))],
    align=True,
)
"""Distance from the measuring points A, B and C to each line, and A's speed across it; NaN if not valid."""

SYNC, LANE_TYPE, LANE_SIZE = 0x57, 1, 133
NO_VALUE = -0x8000
LANE_PACKET = np.dtype(
    {
        "names": ["ms", "a_m", "channel", "minute", "a_mps", "b_m", "c_m"],
        "formats": ["<u2", ("<i2", LINES), "u1", "<i4", ("<i2", LINES), ("<i2", LINES), ("<i2", LINES)],
        "offsets": [4, 24, 49, 50, 58, 74, 90],
        "itemsize": LANE_SIZE,
    }
)
PER_UNIT = {"a_m": 1000, "b_m": 1000, "c_m": 1000, "a_mps": 100}

_HEADER = 4
_MOST_SIZE = 1024
"""The longest known packet has 187 bytes. Without a limit, one stray sync byte could hold up 64 kB."""
_LEAST_LANE_BODY = 40
_STATUS = slice(48, 58)
_NO_VALUES = (b"\x00\x80" * LANE_SIZE)[:LANE_SIZE]


class RcomDecoder:
    """Decodes the stream of one unit. Rows come in order of arrival, whatever the chunking."""

    def __init__(self) -> None:
        self.packets = 0
        """Lane packets only."""
        self.skipped_bytes = 0
        self._tail = b""
        self._minutes = MinuteKeeper()

    def feed(self, data: bytes, mono_ns: int | None = None) -> NDArray[Any]:
        """The lane packets that `data` completes. Give its arrival time where that is known."""
        packets = np.frombuffer(b"".join(self._frame(data)), LANE_PACKET)
        lanes = np.zeros(len(packets), LANE)
        if not len(packets):
            return lanes
        self.packets += len(packets)
        self._minutes.heard(mono_ns)
        for name, per_unit in PER_UNIT.items():
            lanes[name] = np.where(packets[name] == NO_VALUE, np.nan, packets[name] / per_unit)
        ms = packets["ms"].astype(np.int64)
        timed = ms < MINUTE_MS
        minute = (packets["minute"] * (packets["channel"] == 0)).astype(np.int64)
        lanes["ms"], lanes["gps_s"] = np.where(timed, ms, -1), np.nan
        lanes["gps_s"][timed] = self._minutes.stamp(ms[timed], minute[timed])
        return lanes

    def _frame(self, data: bytes) -> list[bytes]:
        """Step from packet to packet by their lengths, and one byte on wherever a checksum fails."""
        buffer, at, framed = self._tail + data, 0, 0
        lanes = []
        while (at := buffer.find(SYNC, at)) >= 0 and at + _HEADER <= len(buffer):
            size = _HEADER + (buffer[at + 2] | buffer[at + 3] << 8)
            end = at + size
            if _HEADER < size <= _MOST_SIZE:
                if end > len(buffer):
                    break
                if sum(buffer[at + 1 : end - 1]) & 0xFF == buffer[end - 1]:
                    if buffer[at + 1] == LANE_TYPE and size > _LEAST_LANE_BODY:
                        lanes.append(_to_known_size(buffer[at : end - 1]))
                    at, framed = end, framed + size
                    continue
            at += 1
        at = len(buffer) if at < 0 else at
        self.skipped_bytes += at - framed
        self._tail = buffer[at:]
        return lanes


def _to_known_size(body: bytes) -> bytes:
    """Newer firmware may send more and older less; whatever is missing reads as not valid."""
    whole = len(body) - len(body) % 2
    if whole < _STATUS.stop:
        whole = min(whole, _STATUS.start)
    return (body[:whole] + _NO_VALUES[whole:])[:LANE_SIZE]
