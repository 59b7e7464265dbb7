"""NCOM, the output of an OxTS inertial navigation system, decoded to rows of `FIX`."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import SensorError
from sensors.files import read_chunks
from sensors.ncom import wire
from sensors.ncom.minutes import MINUTE_MS, NEAR_MS, MinuteKeeper, step_ms
from sensors.ncom.status import HeldStatus, trigger_gps_s

FIX = np.dtype(
    [
        ("offset", "i8"),
        ("nav_status", "u1"),
        ("channel", "u1"),
        ("trigger", "?"),
        *((name, "f8") for name in ("gps_s", "lat_deg", "lon_deg", "alt_m", "vn_mps", "ve_mps", "vd_mps")),
        *((name, "f8") for name in ("heading_rad", "pitch_rad", "roll_rad", "wx_rps", "wy_rps", "wz_rps")),
        *((name, "f8") for name in ("ax_mps2", "ay_mps2", "az_mps2", "yaw_rate_rps")),
        ("pos_mode", "i2"),
        ("pos_mode_age_s", "f8"),
        ("num_sats", "i2"),
        *((name, "f8") for name in ("north_acc_m", "east_acc_m", "heading_acc_rad", "velocity_acc_mps")),
        ("correction_age_s", "f8"),
        ("utc_offset_s", "f8"),
        ("serial", "i4"),
        ("ms", "i4"),
    ],
    align=True,
)
"""One packet. A float that is not valid is NaN, and an integer -1. Heading runs from -pi to pi.

`ms` is a regular packet's place within the minute, which is known even when `gps_s` is not.
"""

LOCKED = 4
"""The only navigation status in which output is both complete and on time."""
FIXED_MODES = frozenset({6, 16, 24, 29})
"""Position modes with RTK integer ambiguities. Mode numbers are not in order of quality."""
SEARCH_BYTES = 16 << 20
"""A file with no packet in this much is refused without reading the rest."""

_DEGREE_M = 111_000
_JUMP_M = 10
"""More than a solution moves when its mode changes."""
_SPEED_CHANGE_MPS = 10

_MODE_NAMES = (
    *("none", "searching", "Doppler", "standalone", "differential", "RTK float", "RTK integer", "SBAS"),
    *("OmniSTAR VBS", "OmniSTAR HP", "no data", "blanked"),
    *(f"{n} (post-processed)" for n in ("Doppler", "standalone", "differential", "RTK float", "RTK integer")),
    *("OmniSTAR XP", "CDGPS", "not recognised"),
    *(f"gx {n}" for n in ("Doppler", "standalone", "differential", "RTK float", "RTK integer")),
    *(f"ix {n}" for n in ("Doppler", "standalone", "differential", "RTK float", "RTK integer")),
    *("PPP converging", "PPP converged"),
)
_MODES_BY_RANK = (
    {2, 12, 20, 25},
    {3, 13, 21, 26},
    {4, 7, 8, 14, 18, 22, 27, 30},
    {5, 9, 15, 17, 23, 28, 31},
    FIXED_MODES,
)


def mode_name(mode: int) -> str:
    if 0 <= mode < len(_MODE_NAMES):
        return _MODE_NAMES[mode]
    return "unknown" if mode < 0 else f"unknown mode {mode}"


def mode_rank(mode: int) -> int:
    """0 no position, 1 Doppler, 2 standalone, 3 differential, 4 float or decimetre, 5 RTK integer."""
    return next((rank for rank, modes in enumerate(_MODES_BY_RANK, 1) if mode in modes), 0)


def _statuses(*values: int) -> NDArray[np.bool_]:
    return np.isin(np.arange(256), values)


_HAS_INERTIAL = _statuses(1, 2, 3, 4, 20, 21, 22)
_HAS_POSE = _statuses(3, 4, 21, 22)
_HAS_TIME = _statuses(2, 3, 4)
_HAS_STATUS = _statuses(2, 3, 4, 10)
_IS_STAGE = _statuses(1, 2, 3, 4)
_IS_TRIGGER = _statuses(20, 21, 22)
# Each 24-bit value is read with the byte before it, which a shift then drops, keeping the sign.
_I24_BYTES = (wire.I24_OFFSETS[:, None] + np.arange(-1, 3)).ravel()


class NcomDecoder:
    """Decodes the stream of one unit. Rows come in order of arrival, whatever the chunking."""

    def __init__(self) -> None:
        self.packets = 0
        self._framer = wire.Framer()
        self._minutes = MinuteKeeper()
        self._status = HeldStatus()
        self._stage = 0
        self._track = np.array(
            [[0], [np.nan], [np.nan]]
        )  # The last timed packet's ms, latitude and longitude.

    @property
    def skipped_bytes(self) -> int:
        """Bytes that were part of no sound packet. The last 71 may still be undecided."""
        return self._framer.skipped_bytes

    @property
    def output_delay_s(self) -> float:
        """The latency that the unit last stated for its own output; 0 when it states none."""
        return self._status.output_delay_s

    def feed(self, data: bytes, mono_ns: int | None = None) -> NDArray[Any]:
        """The packets that `data` completes. Give its arrival time where that is known."""
        offsets, rows = self._framer.feed(data)
        fixes = np.zeros(len(rows), FIX)
        if not len(rows):
            return fixes
        self.packets += len(rows)
        self._minutes.heard(mono_ns)
        packets = rows.view(wire.PACKET)[:, 0]
        fixes["offset"] = offsets
        _decode_motion(rows, packets, fixes)
        restarts = self._restarts(packets)
        breaks = sorted(restarts | self._leaps(fixes))
        for part, (start, end) in enumerate(pairwise([0, *breaks, len(rows)])):
            if part:
                self._minutes.forget()
                if start in restarts:
                    self._status.forget()
            self._decode_held(packets[start:end], fixes[start:end])
        return fixes

    def _restarts(self, packets: NDArray[Any]) -> set[int]:
        """Rows at which the unit fell back to an earlier stage of starting up."""
        status = packets["nav_status"]
        if (status == self._stage).all():
            return set()
        at = np.flatnonzero(_IS_STAGE[status])
        stages = np.concatenate(([self._stage], status[at]))
        self._stage = int(stages[-1])
        return set(at[stages[1:] < stages[:-1]].tolist())

    def _leaps(self, fixes: NDArray[Any]) -> set[int]:
        """Rows whose milliseconds run on, but whose position is out of reach: whole minutes are missing."""
        at = (fixes["ms"] >= 0).nonzero()[0]
        news = np.array((fixes["ms"], fixes["lat_deg"], fixes["lon_deg"]))[:, at]
        track = np.concatenate((self._track, news), axis=1)
        self._track = track[:, -1:].copy()
        moves_deg = track[1:, 1:] - track[1:, :-1]
        if not (np.abs(moves_deg) > _JUMP_M / 2 / _DEGREE_M).any():
            return set()
        east_deg = ((moves_deg[1] + 180) % 360 - 180) * np.cos(np.radians(news[1]))
        ms = track[0].astype(np.int64)
        apart_ms = np.abs(step_ms(ms[:-1], ms[1:]))
        speed_mps = np.hypot(fixes["vn_mps"][at], fixes["ve_mps"][at])
        reach_m = _JUMP_M + (speed_mps + _SPEED_CHANGE_MPS) * apart_ms / 1000
        leapt = (apart_ms <= NEAR_MS) & (np.hypot(moves_deg[0], east_deg) * _DEGREE_M > reach_m)
        return set(at[leapt].tolist())

    def _decode_held(self, packets: NDArray[Any], fixes: NDArray[Any]) -> None:
        status, channel = packets["nav_status"], packets["channel"]
        ms = fixes["ms"].astype(np.int64)
        timed = ms >= 0
        minute = (packets["minute"] * (channel == 0)).astype(np.int64)
        gps_s = np.full(len(packets), np.nan)
        gps_s[timed] = self._minutes.stamp(ms[timed], minute[timed])
        for row in fixes["trigger"].nonzero()[0]:
            gps_s[row] = trigger_gps_s(int(channel[row]), int(packets["status"][row]))
        fixes["gps_s"] = gps_s
        held = self._status.follow(_HAS_STATUS[status], channel, packets["status"], gps_s)
        # A late packet is as far from the report of the mode as an early one.
        fixes["pos_mode_age_s"] = np.abs(gps_s - held.pop("pos_mode_gps_s"))
        for name, values in held.items():
            fixes[name] = values


def _decode_motion(rows: NDArray[np.uint8], packets: NDArray[Any], fixes: NDArray[Any]) -> None:
    status = packets["nav_status"]
    fixes["nav_status"], fixes["channel"], fixes["trigger"] = status, packets["channel"], _IS_TRIGGER[status]
    fixes["ms"] = np.where(
        _HAS_TIME[status] & (packets["ms"] < MINUTE_MS), packets["ms"].astype(np.int32), -1
    )

    counts = rows.take(_I24_BYTES, axis=1).view("<i4") >> 8
    values = counts / wire.I24_PER_UNIT
    values[counts == wire.NO_VALUE] = np.nan
    posed = _HAS_POSE[status]
    if not posed.all():
        values[~_HAS_INERTIAL[status], :6] = np.nan
        values[~posed, 6:] = np.nan
    for name, column in zip(wire.I24_FIELDS, values.T, strict=True):
        fixes[name] = column
    wx, wy, wz = values.T[3:6]
    (sin_pitch, sin_roll), (cos_pitch, cos_roll) = np.sin(values.T[10:]), np.cos(values.T[10:])
    fixes["yaw_rate_rps"] = (sin_roll * wy + cos_roll * wz) * cos_pitch - sin_pitch * wx

    with np.errstate(invalid="ignore", over="ignore"):  # Any bits can arrive, signalling NaNs among them.
        lat_deg, lon_deg = np.degrees(packets["lat_rad"]), np.degrees(packets["lon_rad"])
        placed = posed & (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 360)
        fixes["lat_deg"] = np.where(placed, lat_deg, np.nan)
        fixes["lon_deg"] = np.where(placed, lon_deg, np.nan)
        fixes["alt_m"] = np.where(posed & np.isfinite(packets["alt_m"]), packets["alt_m"], np.nan)


def read_ncom(path: Path | str, chunk_bytes: int = 4096 * wire.SIZE) -> Iterator[tuple[bytes, NDArray[Any]]]:
    """Each piece of a file in turn, with the packets that it completes."""
    decoder = NcomDecoder()
    for chunk in read_chunks(path, chunk_bytes):
        yield chunk, decoder.feed(chunk)
        if not decoder.packets and decoder.skipped_bytes > SEARCH_BYTES:
            break
    if not decoder.packets:
        raise not_ncom(path)


def not_ncom(path: Path | str) -> SensorError:
    return SensorError(
        f"{path}: no NCOM packets found; give the binary .ncom file that the OxTS or its software wrote"
        " (an .rd file must be processed first)"
    )
