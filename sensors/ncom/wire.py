"""The NCOM packet's layout, and finding packets in a stream of bytes."""

import numpy as np
from numpy.typing import NDArray

SYNC = 0xE7
SIZE = 72
CHECKSUMS = (22, 61, 71)
"""Each of these bytes is the sum of all before it but the sync."""
STRUCTURE_B = 11
NO_VALUE = -(1 << 23)

PACKET = np.dtype(
    {
        "names": ["sync", "ms", "nav_status", "lat_rad", "lon_rad", "alt_m", "channel", "minute", "status"],
        "formats": ["u1", "<u2", "u1", "<f8", "<f8", "<f4", "u1", "<i4", "<u8"],
        "offsets": [0, 1, 21, 23, 31, 39, 62, 63, 63],
        "itemsize": SIZE,
    }
)

I24_FIELDS = (
    *("ax_mps2", "ay_mps2", "az_mps2", "wx_rps", "wy_rps", "wz_rps"),
    *("vn_mps", "ve_mps", "vd_mps", "heading_rad", "pitch_rad", "roll_rad"),
)
I24_OFFSETS = np.array([3, 6, 9, 12, 15, 18, 43, 46, 49, 52, 55, 58])
I24_PER_UNIT = np.repeat([1e4, 1e5, 1e4, 1e6], 3)


class Framer:
    """Cuts a stream into packets, with the same result wherever the stream itself was cut.

    Every sync byte is tried against all three checksums at once, by differences of one running sum. OxTS's
    internal packets (structure B) have only the last checksum, which noise passes too easily: they are
    not counted as skipped bytes, but neither may they hide a navigation packet that overlaps them.
    """

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._tail = b""
        self._tail_offset = 0
        self._accounted_offset = 0

    def feed(self, data: bytes) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """Stream offsets and bytes, shape (n, SIZE), of the packets that `data` completes."""
        buffer = self._tail + data
        raw = np.frombuffer(buffer, np.uint8)
        base = self._tail_offset
        rows = raw[: len(raw) - len(raw) % SIZE].reshape(-1, SIZE)
        if len(rows) and _all_sound(rows):
            starts = np.arange(0, rows.size, SIZE, dtype=np.int64)
            used = rows.size
            self._accounted_offset = base + used
        else:
            starts, used = self._search(raw, base)
            rows = raw[starts[:, None] + np.arange(SIZE)]
        self._tail, self._tail_offset = buffer[used:], base + used
        return starts + base, rows

    def _search(self, raw: NDArray[np.uint8], base: int) -> tuple[NDArray[np.int64], int]:
        decided = max(len(raw) - SIZE + 1, 0)
        at = np.flatnonzero(raw[:decided] == SYNC)
        sums = raw.cumsum(dtype=np.uint8)
        first, second, third = (sums[at + n - 1] - sums[at] == raw[at + n] for n in CHECKSUMS)
        internal = raw[at + 21] == STRUCTURE_B
        sound = third & (internal | (first & second))
        starts, free, accounted = [], 0, self._accounted_offset - base
        for start, is_internal in zip(at[sound].tolist(), internal[sound].tolist(), strict=True):
            if start < free:
                continue
            self.skipped_bytes += max(start - accounted, 0)
            accounted = start + SIZE
            if not is_internal:
                starts.append(start)
                free = accounted
        self.skipped_bytes += max(decided - accounted, 0)
        self._accounted_offset = base + max(accounted, decided)
        return np.array(starts, np.int64), max(free, decided)


def _all_sound(rows: NDArray[np.uint8]) -> bool:
    if not ((rows[:, 0] == SYNC) & (rows[:, 21] != STRUCTURE_B)).all():
        return False
    sums = np.add.reduceat(rows, (1, *CHECKSUMS), axis=1, dtype=np.uint8)[:, :3].cumsum(1, dtype=np.uint8)
    return bool((sums == rows[:, CHECKSUMS]).all())
