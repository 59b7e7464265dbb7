"""The sending side of NCOM, for simulations and tests."""

from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.ncom import FIX, LOCKED, wire
from sensors.ncom.minutes import MINUTE_MS
from sensors.ncom.status import TRIGGER_CHANNELS

_GOOD = {
    "nav_status": LOCKED,
    "az_mps2": -9.81,
    "pos_mode": 6,
    "num_sats": 14,
    "north_acc_m": 0.01,
    "east_acc_m": 0.01,
    "heading_acc_rad": 0.001,
    "velocity_acc_mps": 0.014,
    "correction_age_s": 1.0,
    "utc_offset_s": -18,
    "serial": -1,
}

# As often as a real unit sends each. The channels that nothing here reads go out marked as not valid.
_CYCLE = np.resize(np.array([0, 1, 2, 6, 7, 8, 9, 10, 11, 27], np.uint8), 100)
_CYCLE[[1, 2, 3, 4]] = _CYCLE[[51, 52, 53, 54]] = 3, 4, 5, 20
_CYCLE[[5, 6, 7]] = 16, 30, 40
_FILLED = np.isin(np.arange(256), (0, 3, 4, 5, 16, 20, 30, 40))
_I24_BYTES = (wire.I24_OFFSETS[:, None] + np.arange(3)).ravel()
_ALL_ONES = (1 << 64) - 1
_STATUS_FIELDS = [
    *("num_sats", "pos_mode", "north_acc_m", "east_acc_m", "heading_acc_rad", "velocity_acc_mps"),
    *("correction_age_s", "utc_offset_s"),
]
_BLANK = np.zeros(1, FIX)
for _name, _value in _GOOD.items():
    _BLANK[_name] = _value


def blank_fixes(n: int) -> NDArray[Any]:
    """Rows for a locked unit at rest with RTK integer at 1 cm. Fill in the time and the motion."""
    return _BLANK.repeat(n)


class NcomEncoder:
    """Makes a packet of each row, cycling through the status channels as a unit does.

    A row's `channel` is used only if it is a trigger, and its `offset`, `ms`, `serial`, `yaw_rate_rps` and
    `pos_mode_age_s` never: a receiver derives the level yaw rate from `wx_rps`, `wy_rps` and `wz_rps`.
    """

    def __init__(self, serial: int = 4321) -> None:
        self.serial = serial
        self._sent = 0
        self._events = 0

    def encode(self, fixes: NDArray[Any]) -> bytes:
        if not len(fixes):
            return b""
        rows = np.zeros((len(fixes), wire.SIZE), np.uint8)
        packets = rows.view(wire.PACKET)[:, 0]
        gps_s = fixes["gps_s"]
        minute, ms = np.divmod(np.rint(np.where(gps_s > 0, gps_s, 0) * 1000).astype(np.int64), MINUTE_MS)
        packets["sync"], packets["ms"], packets["nav_status"] = wire.SYNC, ms, fixes["nav_status"]
        packets["lat_rad"], packets["lon_rad"] = np.radians(fixes["lat_deg"]), np.radians(fixes["lon_deg"])
        packets["alt_m"] = fixes["alt_m"]
        rows[:, _I24_BYTES] = _i24_bytes(fixes)

        regular = ~fixes["trigger"]
        count = self._sent + regular.cumsum()
        self._sent = int(count[-1])
        channel = _CYCLE[(count - 1) % len(_CYCLE)]
        packets["channel"], packets["status"] = channel, _ALL_ONES
        at = (_FILLED[channel] & regular).nonzero()[0]
        facts = zip(
            channel[at].tolist(), minute[at].tolist(), fixes[at][_STATUS_FIELDS].tolist(), strict=True
        )
        packets["status"][at] = np.array([self._status(*fact) for fact in facts], np.uint64)
        for row in fixes["trigger"].nonzero()[0]:
            self._mark_trigger(packets[row : row + 1], fixes[row], int(minute[row]), int(ms[row]))

        for end in wire.CHECKSUMS:
            rows[:, end] = rows[:, 1:end].sum(axis=1, dtype=np.uint8)
        return rows.tobytes()

    def _mark_trigger(self, packet: NDArray[Any], fix: Any, minute: int, ms: int) -> None:
        self._events += 1
        fine = round((fix["gps_s"] - minute * 60 - ms / 1000) / 4e-6) if minute else 0
        packet["nav_status"] = {2: 20, 3: 21, 4: 22}.get(int(fix["nav_status"]), fix["nav_status"])
        packet["channel"] = fix["channel"] if fix["channel"] in TRIGGER_CHANNELS else 24
        packet["status"] = minute | ms << 32 | (fine & 0xFF) << 48 | (self._events & 0xFF) << 56

    def _status(self, channel: int, minute: int, facts: tuple[Any, ...]) -> int:
        sats, mode, north_m, east_m, heading_rad, velocity_mps, correction_s, utc_s = facts
        if channel == 0:
            return int(minute | (sats & 0xFF) << 32 | (mode & 0xFF) * 0x010101 << 40)
        if channel == 3:
            return _accuracies(north_m * 1e3, east_m * 1e3, north_m * 2e3)
        if channel == 4:
            return _accuracies(velocity_mps * 1e3, velocity_mps * 1e3, velocity_mps * 1e3)
        if channel == 5:
            return _accuracies(heading_rad * 1e5, heading_rad * 3e4, heading_rad * 3e4)
        if channel == 16:
            return (round(utc_s) << 1 & 0xFF | 1) << 56 if isfinite(utc_s) else 0
        if channel == 20:
            return int(min(max(round(correction_s * 100), 0), 0x7FFF)) if isfinite(correction_s) else 0xFFFF
        if channel == 30:
            return 0xFFFF_FFFF_FFFF | min(self.serial & 0xFFFFFF, 0xFFFF) << 48
        return 1 | (self.serial & 0xFFFFFF) << 32


def _accuracies(*counts: float) -> int:
    if not all(map(isfinite, counts)):
        return _ALL_ONES
    return sum(min(max(round(count), 0), 0xFFFF) << 16 * n for n, count in enumerate(counts))


def _i24_bytes(fixes: NDArray[Any]) -> NDArray[np.uint8]:
    values = np.empty((len(fixes), len(wire.I24_FIELDS)))
    for column, name in enumerate(wire.I24_FIELDS):
        values[:, column] = fixes[name]
    heading = values[:, wire.I24_FIELDS.index("heading_rad")]
    heading -= np.rint(heading / (2 * np.pi + 2e-6)) * 2 * np.pi  # Leaves +-pi itself as it is.
    counts = np.rint(values * wire.I24_PER_UNIT).clip(wire.NO_VALUE + 1, -wire.NO_VALUE - 1)
    counts[np.isnan(counts)] = wire.NO_VALUE
    words: NDArray[np.uint8] = counts.astype("<i4").view(np.uint8).reshape(len(fixes), -1, 4)
    return words[:, :, :3].reshape(len(fixes), -1)
