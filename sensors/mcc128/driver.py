"""One endless scan on an MCC 128, kept going through faults, with every loss reported as a gap."""

import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sensors.blocks import Clock, Gap, SampleFormat, Samples, SensorError
from sensors.mcc128 import wire
from sensors.mcc128.wire import Command, LinkError, Spi

__all__ = ["Identity", "Mcc128", "Spi", "open_spi"]

_OLDEST_FIRMWARE = 0x0101
_BOOT_S = 0.5
_RETRY_S = 2.0
_MEND = "check that the MCC 128 is seated with no address jumpers, then switch the box off and on"

_RATE_TOLERANCE = 0.005
_SLACK_S = 0.02
_START_SLACK_S = 0.1


class Identity(NamedTuple):
    product: str
    firmware: str


def open_spi(bus: int = 0, device: int = 0) -> Spi:
    path = f"/dev/spidev{bus}.{device}"
    try:
        import spidev
    except ImportError as error:
        raise SensorError("no ADC: the spidev package is missing; on a Pi, install ldwbox[pi]") from error
    spi = spidev.SpiDev()
    try:
        spi.open(bus, device)
    except OSError as error:
        spi.close()
        if isinstance(error, PermissionError):
            raise SensorError(f"no ADC: {path} may not be opened; add this user to the spi group") from error
        cause = f"cannot be used ({error.strerror})" if Path(path).exists() else "is missing"
        raise SensorError(f"no ADC: {path} {cause}; put dtparam=spi=on in config.txt and restart") from error
    opened: Spi = spi
    return opened


class _Pace:
    """Checks the board's count of samples against the host's clock.

    Replies carry no sequence number, so samples can vanish with no flag raised. Every reading of the count
    sets a floor and a ceiling for all later ones, which grow at the nominal rate less and plus a tolerance
    far beyond any crystal's. A reading is known only to lie between two looks at the clock, and each bound
    takes the lenient one, so a process descheduled in mid-exchange raises no false alarm.
    """

    def __init__(self, samples_hz: float, before_ns: int, after_ns: int) -> None:
        self._slow = samples_hz * (1 - _RATE_TOLERANCE) / 1e9
        self._fast = samples_hz * (1 + _RATE_TOLERANCE) / 1e9
        self._slack = samples_hz * _SLACK_S + 16
        self._samples_hz = samples_hz
        self._zero_ns = before_ns
        self._floor = -self._slow * (after_ns - before_ns) - samples_hz * _START_SLACK_S
        self._ceiling = 0.0
        self._count = 0

    def check(self, count: int, before_ns: int, after_ns: int) -> None:
        before_ns, after_ns = before_ns - self._zero_ns, after_ns - self._zero_ns
        missing = self._floor + self._slow * before_ns - count
        if missing > self._slack and count == self._count:
            raise LinkError("the ADC's scan stalled")
        if missing > self._slack or count < self._count:
            lost_ms = max(missing, self._count - count) / self._samples_hz * 1e3
            raise LinkError(f"the ADC lost about {lost_ms:.0f} ms of samples")
        if count > self._ceiling + self._fast * after_ns + self._slack:
            raise LinkError("the ADC counted more samples than there was time for")
        self._count = count
        if count:
            self._floor = max(self._floor, count - self._slow * after_ns)
        self._ceiling = min(self._ceiling, count - self._fast * before_ns)


class Mcc128:
    """Call `start` once, then `poll` well within the 0.77 s that the board's buffer lasts at full rate."""

    def __init__(
        self,
        spi: Spi,
        *,
        channels: Sequence[int] = (1, 2, 3, 4, 5, 6),
        rate_hz: float = 16_000,
        range_v: float = 5,
        clock: Clock = time.monotonic_ns,
        hard_reset: Callable[[], None] | None = None,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.format, self._start_payload = _plan(tuple(channels), rate_hz, range_v)
        self.identity = Identity("", "")
        self.problem = ""
        """What is wrong now; empty while samples flow."""
        self._spi, self._link = spi, wire.Link(spi, sleep)
        self._clock, self._hard_reset, self._sleep = clock, hard_reset, sleep
        self._started = False
        self._pace: _Pace | None = None  # None while no scan runs.
        self._segment = -1
        self._samples_read = self._scans_given = 0
        self._unsent = bytearray()
        self._failures = 0  # Since samples last flowed.
        self._retry_ns = 0

    def start(self) -> None:
        """Begin the scan. A board left hung by an earlier process is reset, which takes about a second."""
        for remedy in (self._soft_reset, self._pulse_reset, None):
            try:
                self._begin()
                break
            except SensorError as error:
                if remedy is None or not isinstance(error, LinkError):
                    self.problem = _with_mend(error)
                    raise SensorError(self.problem) from error
                remedy()
                self._sleep(_BOOT_S)
        self._started, self._failures, self.problem = True, 0, ""

    def poll(self) -> list[Samples | Gap]:
        """Whatever the board holds. Never raises: an outage gives one gap, and the scan is restarted."""
        if self._pace is None:
            if self._started and self._clock() >= self._retry_ns:
                self._try_to_begin()
            return []
        blocks: list[Samples | Gap] = []
        try:
            self._read(self._pace, blocks)
        except LinkError as error:
            # Samples count as the end of an outage only in a poll that has no fault of its own.
            if blocks or not self._failures:
                blocks.append(Gap("adc", str(error), self._clock()))
            self._fail(error)
        else:
            if blocks:
                self._failures, self.problem = 0, ""
        return blocks

    def restart(self, reason: str) -> Gap:
        """Begin a new segment, because the caller has seen something wrong in the samples."""
        gap = Gap("adc", reason, self._clock())
        if self._started and self._pace is not None:
            self._fail(SensorError(reason))
        return gap

    def close(self) -> None:
        if self._started:
            with suppress(LinkError):
                self._link.ask(Command.STOP)
        self._started, self._pace = False, None
        with suppress(OSError):
            self._spi.close()

    def _fail(self, error: SensorError) -> None:
        """Climb the ladder: restart at once, then the reset command and the reset pin by turns."""
        self._pace = None
        self._failures += 1
        self.problem = _with_mend(error) if self._failures > 3 else str(error)
        if self._failures == 1:
            self._try_to_begin()
            return
        if self._failures % 2:
            self._pulse_reset()
        else:
            self._soft_reset()
        self._retry_ns = self._clock() + round((_BOOT_S if self._failures <= 3 else _RETRY_S) * 1e9)

    def _try_to_begin(self) -> None:
        try:
            self._begin()
        except SensorError as error:
            self._fail(error)

    def _soft_reset(self) -> None:
        with suppress(LinkError):
            self._link.ask(Command.RESET)

    def _pulse_reset(self) -> None:
        if self._hard_reset is None:
            self._soft_reset()
            return
        with suppress(SensorError, OSError, RuntimeError):
            self._hard_reset()

    def _begin(self) -> None:
        self._pace = None
        self._link.configure()
        self._link.drain()
        self._link.ask(Command.STOP)
        product, firmware = struct.unpack("<HH", self._link.ask(Command.IDENTIFY, reply_bytes=4))
        if product != wire.PRODUCT:
            raise SensorError(
                f"the board on SPI is product {product:#06x}, not an MCC 128; fit one at address 0"
            )
        self.identity = Identity("MCC 128", f"{firmware >> 8:x}.{firmware & 0xFF:02x}")
        if firmware < _OLDEST_FIRMWARE:
            raise SensorError(
                f"the MCC 128 has firmware {self.identity.firmware}, which overruns in long scans;"
                " update it to 1.01 or later with the vendor's mcc128_firmware_update"
            )
        before_ns = self._clock()
        self._link.ask(Command.START, self._start_payload)
        self._pace = _Pace(self.format.rate_hz * len(self.format.channels), before_ns, self._clock())
        self._segment += 1
        self._samples_read = self._scans_given = 0
        self._unsent.clear()

    def _status(self, pace: _Pace) -> tuple[int, int, int]:
        """Samples waiting, how many of them one read may take, and the time."""
        before_ns = self._clock()
        reply = self._link.ask(Command.STATUS, reply_bytes=7)
        after_ns = self._clock()
        flags, waiting = reply[0], int.from_bytes(reply[1:4], "little")
        if flags & wire.OVERRUN:
            raise LinkError("the ADC's buffer overran")
        if not flags & wire.RUNNING:
            raise LinkError("the ADC's scan stopped")
        if waiting > wire.FIFO_SAMPLES:
            raise LinkError("the ADC sent a junk count of samples")
        if not flags & wire.TRIGGERED:
            waiting = 0
        pace.check(self._samples_read + waiting, before_ns, after_ns)
        readable = min(waiting, int.from_bytes(reply[4:], "little"), wire.MOST_READ)
        return waiting, readable, (before_ns + after_ns) // 2

    def _read(self, pace: _Pace, blocks: list[Samples | Gap]) -> None:
        """Take what was waiting at the first look, so that a poll ends however slow the link is."""
        waiting, readable, mono_ns = self._status(pace)
        target = self._samples_read + waiting
        try:
            while (count := min(readable, target - self._samples_read)) > 0:
                data = self._link.ask(Command.DATA, struct.pack("<H", count), 2 * count)
                self._samples_read += count
                # A board that dies in mid-reply reads as zeros, so data counts once a sound status follows.
                _, readable, _ = self._status(pace)
                self._unsent += data
        finally:
            self._give(blocks, target, mono_ns)

    def _give(self, blocks: list[Samples | Gap], taken: int, mono_ns: int) -> None:
        """Hand over the whole scans, given that the board had taken `taken` samples at `mono_ns`."""
        width = len(self.format.channels)
        scans = len(self._unsent) // (2 * width)
        if not scans:
            return
        whole, self._unsent = self._unsent, self._unsent[2 * width * scans :]
        data = np.frombuffer(whole, "<u2", scans * width).reshape(scans, width)
        behind_s = (taken / width - self._scans_given - scans) / self.format.rate_hz
        blocks.append(Samples(self._segment, self._scans_given, data, mono_ns - round(behind_s * 1e9)))
        self._scans_given += scans


def _with_mend(error: SensorError) -> str:
    return f"{error}; {_MEND}" if isinstance(error, LinkError) else str(error)


def _plan(channels: tuple[int, ...], rate_hz: float, range_v: float) -> tuple[SampleFormat, bytes]:
    """The format of the samples, and the start command's payload."""
    if not channels or list(channels) != sorted(set(channels)) or channels[0] < 1 or channels[-1] > 8:
        raise SensorError(
            f"ADC channels {list(channels)}: list channels from 1 to 8, once each, in rising order"
        )
    if range_v not in wire.RANGES_V:
        raise SensorError(f"ADC range {range_v} V: choose 1, 2, 5 or 10")
    most_hz = wire.MOST_SAMPLES_HZ // len(channels)
    if not 1 <= rate_hz <= most_hz:
        raise SensorError(
            f"ADC rate {rate_hz:g} Hz: with {len(channels)} channels choose from 1 to {most_hz} Hz"
        )
    divider = 1
    while (ticks := round(wire.TIMER_HZ / divider / rate_hz)) > 1 << 16:
        divider *= 2
    payload = struct.pack("<IHBB", 0, ticks - 1, divider - 1, len(channels) - 1)
    payload += bytes(channel - 1 | wire.RANGES_V.index(int(range_v)) << 4 for channel in channels)
    step_v = 2 * range_v / 65536
    top_v = range_v - step_v  # Codes are inverted: 0 is the highest voltage.
    true_hz = wire.TIMER_HZ / divider / ticks
    return SampleFormat(
        true_hz, channels, "<u2", -step_v, top_v, (-range_v, top_v), wire.CONVERSION_S
    ), payload
