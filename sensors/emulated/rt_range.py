"""The sending side of RCOM lane packets, in the same unconfirmed layout that the decoder reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors import rcom
from sensors.ncom.minutes import MINUTE_MS

_CYCLE = np.array([0, 1, 2, 6, 7, 0, 8, 9, 10, 15], np.uint8)
_EMPTY = bytearray(b"\x00\x80" * rcom.LANE_SIZE)[: rcom.LANE_SIZE]
_EMPTY[:12] = rcom.SYNC, rcom.LANE_TYPE, rcom.LANE_SIZE - 4, 0, 0, 0, 0xFF, 0xFF, 0, 0, 0, 0x80
_EMPTY[44:58] = b"\xff" * 14


def blank_lanes(n: int) -> NDArray[Any]:
    """Rows with no valid line. Fill in `gps_s` and the lines that exist; `ms` is not read."""
    lanes = np.zeros(n, rcom.LANE)
    for name in rcom.PER_UNIT:
        lanes[name] = np.nan
    return lanes


class RcomEncoder:
    def __init__(self) -> None:
        self._sent = 0

    def encode(self, lanes: NDArray[Any]) -> bytes:
        rows = np.tile(np.frombuffer(_EMPTY, np.uint8), (len(lanes), 1))
        packets = rows.reshape(-1).view(rcom.LANE_PACKET)
        gps_ms = np.rint(np.where(lanes["gps_s"] > 0, lanes["gps_s"], 0) * 1000).astype(np.int64)
        minute, packets["ms"] = np.divmod(gps_ms, MINUTE_MS)
        packets["channel"] = _CYCLE[(self._sent + np.arange(len(lanes))) % len(_CYCLE)]
        packets["minute"] = np.where(packets["channel"] == 0, minute, -1)
        self._sent += len(lanes)
        for name, per_unit in rcom.PER_UNIT.items():
            counts = np.rint(lanes[name] * per_unit)
            packets[name] = np.where(np.abs(counts) < -rcom.NO_VALUE, counts, rcom.NO_VALUE)
        rows[:, -1] = rows[:, 1:-1].sum(axis=1, dtype=np.uint8)
        return rows.tobytes()
