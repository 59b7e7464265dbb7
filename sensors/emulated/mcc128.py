"""An MCC 128 as seen through spidev, byte for byte, with the faults that real boards are said to have."""

import math
import random
import struct
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sensors.blocks import Clock
from sensors.mcc128 import wire
from sensors.mcc128.wire import Command

Source = Callable[[float, float, int, tuple[int, ...]], NDArray[np.float32]]
"""(t0_s, period_s, scans, channels) to volts, shape (scans, channels). The source applies the skew."""

_OK, _BAD_PROTOCOL, _BAD_PARAMETER, _BUSY, _NOT_READY = range(5)


class _Scan:
    """The converter and its buffer. Samples are counted as time passes, and made only when read."""

    def __init__(
        self, source: Source, start_s: float, period_s: float, channels: tuple[int, ...], range_v: int
    ) -> None:
        self._source, self._start_s, self._period_s = source, start_s, period_s
        self._channels, self._range_v = channels, range_v
        self._taken = self._made = 0
        self._codes = memoryview(b"")
        self._to_lose = 0
        self.read_count = 0
        self.overrun = self.stalled = False

    @property
    def waiting(self) -> int:
        unmade = (self._taken - self._made) * len(self._channels)
        return len(self._codes) // 2 + max(unmade - self._to_lose, 0)

    def advance(self, now_s: float) -> None:
        if self.overrun or self.stalled:
            return
        width = len(self._channels)
        due = math.floor((now_s - self._start_s - width * wire.CONVERSION_S) / self._period_s) + 1
        self._taken = max(due, self._taken)
        if (excess := self.waiting - wire.FIFO_SAMPLES) > 0:
            self._taken -= math.ceil(excess / width)
            self.overrun = True

    def lose(self, samples: int) -> None:
        self._make()
        self._to_lose += samples

    def read(self, count: int) -> bytes:
        if len(self._codes) < 2 * count:
            self._make()
        data, self._codes = self._codes[: 2 * count], self._codes[2 * count :]
        self.read_count += count
        return bytes(data)

    def _make(self) -> None:
        scans = self._taken - self._made
        if scans <= 0:
            return
        volts = self._source(
            self._start_s + self._made * self._period_s, self._period_s, scans, self._channels
        )
        self._made = self._taken
        codes = np.multiply(volts, np.float32(-32768 / self._range_v), dtype=np.float32)
        codes += np.float32(32767.5)  # The half makes the cast below round to nearest.
        data = codes.clip(0, 65535, out=codes).astype("<u2").tobytes()
        lost = min(self._to_lose, len(data) // 2)
        self._to_lose -= lost
        self._codes = memoryview(bytes(self._codes) + data[2 * lost :])


class Mcc128Emulator:
    """Stands in for `spidev.SpiDev` with a board behind it. A positive `ppm` makes its clock fast.

    Like firmware 1.01, it sends 0xFF before each reply. The other options are behavior that nobody has
    confirmed on a real board, so the driver must survive it either way.

    Seen with the maker's firmware in a CPU emulator: `lag` statuses after a read still count its samples;
    the `idle` line holds zeros, ones, or repeats the last byte sent; a reply comes after up to `latency`
    idle bytes, and that to the start command only after `start_s`.

    Guessed: a `junk_first` byte in place of the 0xFF; a reply's last byte zeroed below `whole_from_hz`; only
    the samples up to the end of a `ring` readable at once; counts that move in steps of `granule`; an unread
    reply that stays in the way of the next (`keeps_reply`); `busy_start` while a scan runs; `pads_reads`
    beyond what is there instead of refusing them; data `readable_after_overrun`; and `boot_s` of silence
    after a reset.
    """

    def __init__(
        self,
        source: Source,
        clock: Clock,
        *,
        ppm: float = 0.0,
        seed: int = 0,
        product: int = wire.PRODUCT,
        firmware: int = 0x0101,
        latency: int = 0,
        junk_first: bool = False,
        ring: int = wire.FIFO_SAMPLES,
        granule: int = 1,
        keeps_reply: bool = False,
        busy_start: bool = True,
        pads_reads: bool = False,
        readable_after_overrun: bool = True,
        boot_s: float = 0.1,
        lag: int = 0,
        idle: Literal["zeros", "ones", "repeats"] = "zeros",
        start_s: float = 0.0,
        whole_from_hz: int = 0,
    ) -> None:
        self.mode, self.bits_per_word, self.max_speed_hz = 0, 8, 125_000_000
        self._source, self._clock, self._ppm, self._random = source, clock, ppm, random.Random(seed)
        self._identity = struct.pack("<HH", product, firmware)
        self._latency, self._junk_first, self._ring, self._granule = latency, junk_first, ring, granule
        self._keeps_reply, self._busy_start, self._pads_reads = keeps_reply, busy_start, pads_reads
        self._readable_after_overrun, self._boot_s = readable_after_overrun, boot_s
        self._lag, self._idle, self._start_s, self._whole_from_hz = lag, idle, start_s, whole_from_hz
        self._line = b"\xff" if idle == "ones" else b"\0"
        self._idle_bytes, self._ready_s = 0, -math.inf
        self._stale_statuses, self._stale_samples = 0, 0
        self._refusals: list[int] = []
        self._scan: _Scan | None = None
        self._reply = b""
        self._hung: str | None = None
        self._silent_until_s = -math.inf
        self._junk_due = False
        self._junk_command: int | None = None

    def xfer2(self, data: bytes, /) -> bytes:
        size = len(data)
        if size > 4096:
            raise OverflowError("Argument list size exceeds 4096 bytes.")
        if self.mode != wire.SPI_MODE or self.bits_per_word != 8 or self.max_speed_hz > wire.MAKERS_SPI_HZ:
            return bytes(size)
        idle = size if self._now_s() < self._ready_s else min(self._idle_bytes, size)
        self._idle_bytes = max(self._idle_bytes - idle, 0)
        out, self._reply = self._line * idle + self._reply[: size - idle], self._reply[size - idle :]
        if out and self._idle == "repeats":
            self._line = out[-1:]
        if data[0] == wire.START and size >= 4:
            self._receive(bytes(data))
        return out.ljust(size, self._line)

    def close(self) -> None:
        """Like the real board, this one scans on when the host lets go of it."""

    def overrun(self) -> None:
        if scan := self._scan_now():
            scan.overrun = True

    def stall(self) -> None:
        """The scan says that it runs, but takes no more samples."""
        if scan := self._scan_now():
            scan.stalled = True

    def lose(self, samples: int) -> None:
        """Drop the next samples with no flag. Channels rotate unless they make whole scans."""
        if scan := self._scan_now():
            scan.lose(samples)

    def hang(self, until: Literal["reset", "hard_reset"] | float = "reset") -> None:
        """Answer nothing until that kind of reset, or for that many seconds whatever is tried."""
        self._reply = b""
        if isinstance(until, str):
            self._hung = until
        else:
            self._silent_until_s = self._now_s() + until

    def junk_reply(self, command: int | None = None) -> None:
        """Carry out the next command (of that kind, if one is given), but answer it with noise."""
        self._junk_due, self._junk_command = True, command

    def refuse(self, command: int, times: int = 1) -> None:
        """Answer "busy" to the next commands of that kind, and do nothing."""
        self._refusals += [command] * times

    def hard_reset(self) -> None:
        self._scan, self._hung, self._reply = None, None, b""
        self._silent_until_s = max(self._silent_until_s, self._now_s() + self._boot_s)

    def _now_s(self) -> float:
        return self._clock() / 1e9

    def _scan_now(self) -> _Scan | None:
        if self._scan:
            self._scan.advance(self._now_s())
        return self._scan

    def _receive(self, frame: bytes) -> None:
        command, payload = frame[1], frame[4:]
        if self._now_s() < self._silent_until_s:
            return
        if self._hung and not (self._hung == "reset" and command == Command.RESET):
            return
        if command in self._refusals:
            self._refusals.remove(command)
            status, answer = _BUSY, b""
        elif frame[2] | frame[3] << 8 == len(payload):
            status, answer = self._obey(command, payload)
        else:
            status, answer = _BAD_PROTOCOL, b""
        reply = struct.pack("<BBBH", wire.START, command, status, len(answer)) + answer
        if self._junk_due and self._junk_command in (None, command):
            self._junk_due = False
            reply = self._random.randbytes(len(reply))
        if self.max_speed_hz < self._whole_from_hz:
            reply = reply[:-1] + b"\0"
        reply = (self._random.randbytes(1) if self._junk_first else b"\xff") + reply
        self._idle_bytes = self._random.randint(0, self._latency) if self._latency else 0
        self._ready_s = self._now_s() + self._start_s * (command == Command.START)
        self._reply = self._reply + reply if self._keeps_reply else reply

    def _obey(self, command: int, payload: bytes) -> tuple[int, bytes]:
        if command == Command.STATUS:
            return _OK, self._status()
        if command == Command.DATA:
            return self._data(payload)
        if command == Command.START:
            return self._start(payload), b""
        if command == Command.IDENTIFY:
            return _OK, self._identity
        if command == Command.STOP:
            self._scan = None
        elif command == Command.RESET:
            self.hard_reset()
        else:
            return _BAD_PROTOCOL, b""
        return _OK, b""

    def _counts(self, scan: _Scan, stale: int = 0) -> tuple[int, int]:
        """Samples waiting and readable, as if the last `stale` had not been read."""
        if scan.overrun and not self._readable_after_overrun:
            return 0, 0
        waiting, read_count = scan.waiting + stale, scan.read_count - stale
        waiting = max(waiting - (waiting + read_count) % self._granule, 0)
        return waiting, min(waiting, self._ring - read_count % self._ring)

    def _status(self) -> bytes:
        scan = self._scan_now()
        if scan is None:
            return bytes(7)
        waiting, readable = self._counts(scan, self._stale_samples if self._stale_statuses else 0)
        self._stale_statuses = max(self._stale_statuses - 1, 0)
        flags = wire.TRIGGERED | (wire.OVERRUN if scan.overrun else wire.RUNNING)
        return (flags | waiting << 8 | readable << 32).to_bytes(7, "little")

    def _data(self, payload: bytes) -> tuple[int, bytes]:
        count = int.from_bytes(payload, "little")
        if len(payload) != 2 or count > wire.MOST_READ:
            return _BAD_PARAMETER, b""
        if self._scan is None:
            return _NOT_READY, b""
        _, readable = self._counts(self._scan)
        if count <= readable:
            self._stale_statuses, self._stale_samples = self._lag, count
            return _OK, self._scan.read(count)
        if self._pads_reads:
            return _OK, self._scan.read(readable) + self._random.randbytes(2 * (count - readable))
        return _BAD_PARAMETER, b""

    def _start(self, payload: bytes) -> int:
        """Only what the box asks for is modeled: endless, untriggered, single-ended, on the inner clock."""
        if self._scan and self._busy_start:
            return _BUSY
        if len(payload) < 9:
            return _BAD_PARAMETER
        scans, period, divider, options = struct.unpack_from("<IHBB", payload)
        channels = tuple((byte & 7) + 1 for byte in payload[8:])
        settings = {byte >> 3 for byte in payload[8:]}
        period_s = (period + 1) * (divider + 1) / wire.TIMER_HZ
        if (
            scans
            or options != len(channels) - 1
            or list(channels) != sorted(set(channels))
            or settings not in ({0}, {2}, {4}, {6})
            or period_s < len(channels) * wire.CONVERSION_S
        ):
            return _BAD_PARAMETER
        range_v, self._stale_statuses = wire.RANGES_V[payload[8] >> 4], 0
        self._scan = _Scan(self._source, self._now_s(), period_s / (1 + self._ppm / 1e6), channels, range_v)
        return _OK
