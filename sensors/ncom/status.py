"""NCOM's status channels: one comes with each packet, and its values hold until it comes again."""

import struct
from math import nan

import numpy as np
from numpy.typing import NDArray

from sensors.ncom.minutes import FIRST_MINUTE, MINUTE_MS

UNKNOWN = {
    "pos_mode": -1.0,
    "pos_mode_gps_s": nan,
    "num_sats": -1.0,
    "north_acc_m": nan,
    "east_acc_m": nan,
    "heading_acc_rad": nan,
    "velocity_acc_mps": nan,
    "correction_age_s": nan,
    "utc_offset_s": nan,
    "serial": -1.0,
}
TRIGGER_CHANNELS = frozenset({24, 43, 65, 79, 80, 81})

_READ = np.isin(np.arange(256), (0, 3, 4, 5, 16, 20, 30, 40))
_STALE_AGE = 150


def _u16(status: int, offset: int) -> int:
    return status >> 8 * offset & 0xFFFF


def _u8(status: int, offset: int) -> int:
    return status >> 8 * offset & 0xFF


def _signed(value: int, bits: int) -> int:
    return value - (value >> bits - 1 << bits)


def trigger_gps_s(channel: int, status: int) -> float:
    """The instant of the event that a trigger packet reports."""
    minute, ms, fine = struct.unpack("<iHbx", status.to_bytes(8, "little"))
    if channel not in TRIGGER_CHANNELS or minute < FIRST_MINUTE or ms >= MINUTE_MS:
        return nan
    return float((minute * MINUTE_MS + ms) / 1000 + fine * 4e-6)


class HeldStatus:
    def __init__(self) -> None:
        self._held = dict(UNKNOWN)
        self.output_delay_s = 0.0

    def forget(self) -> None:
        """What a unit said before it restarted says nothing of its solution now."""
        self._held = UNKNOWN | {name: self._held[name] for name in ("serial", "utc_offset_s")}

    def follow(
        self,
        usable: NDArray[np.bool_],
        channel: NDArray[np.uint8],
        status: NDArray[np.uint64],
        gps_s: NDArray[np.float64],
    ) -> dict[str, NDArray[np.float64]]:
        """For each name in UNKNOWN, the value in force at each packet."""
        news = usable & _READ[channel]
        states = [tuple(self._held.values())]
        for item in zip(channel[news].tolist(), status[news].tolist(), gps_s[news].tolist(), strict=True):
            self._read(*item)
            states.append(tuple(self._held.values()))
        return dict(zip(UNKNOWN, np.array(states)[news.cumsum()].T, strict=True))

    def _read(self, channel: int, status: int, gps_s: float) -> None:
        held = self._held
        if channel == 0:
            sats, mode = _u8(status, 4), _u8(status, 5)
            held["num_sats"] = sats if sats < 128 else -1
            held["pos_mode"] = mode if mode < 128 else -1
            held["pos_mode_gps_s"] = gps_s
        elif channel <= 5:
            fresh = _u8(status, 6) < _STALE_AGE
            first, second = (_u16(status, 0), _u16(status, 2)) if fresh else (nan, nan)
            if channel == 3:
                held["north_acc_m"], held["east_acc_m"] = first / 1e3, second / 1e3
            elif channel == 4:
                held["velocity_acc_mps"] = max(first, second) / 1e3
            else:
                held["heading_acc_rad"] = first / 1e5
        elif channel == 16:
            offset = _signed(_u8(status, 7), 8)
            held["utc_offset_s"] = offset >> 1 if offset & 1 else nan
        elif channel == 20:
            age = _signed(_u16(status, 0), 16)
            held["correction_age_s"] = age / 100 if age >= 0 else nan
        elif channel == 30:
            # A serial number too long for this channel comes in channel 40, and must not be overwritten.
            if _u16(status, 6) != 0xFFFF and held["serial"] < 0xFFFF:
                held["serial"] = _u16(status, 6)
        elif _u16(status, 0):
            self.output_delay_s = 0.0 if _u16(status, 2) == 0xFFFF else _u16(status, 2) / 100
            if 0xFFFF <= (serial := status >> 32 & 0xFFFFFF) < 0xFFFFFF:
                held["serial"] = serial
