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
from sensors.mcc128.pace import Pace
from sensors.mcc128.trace import Trace
from sensors.mcc128.wire import Command, LinkError, Spi

__all__ = ["Identity", "Mcc128", "Spi", "open_spi"]

_OLDEST_FIRMWARE = 0x0101
_BOOT_S = 0.5
_RETRY_S = 2.0
_MEND = "check that the MCC 128 is seated with no address jumpers, then switch the box off and on"

_TRIES = 3
"""For an exchange that can be repeated without loss."""
_SETTLING_S = (0.0, 0.001, 0.004)
"""Pauses before further looks at a count that may lag. Firmware 1.01, in a CPU emulator, needs the first."""


class _Status(NamedTuple):
    waiting: int
    readable: int
    """How many of those samples one read may take."""
    before_ns: int
    after_ns: int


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


class Mcc128:
    """Call `start` once, then `poll` well within the 0.68 s that the board's buffer lasts at full rate."""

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
        spi_hz: int = wire.SPI_HZ,
        trace: Trace | None = None,
    ) -> None:
        self.format, self._start_payload = _plan(tuple(channels), rate_hz, range_v)
        self.identity = Identity("", "")
        self.problem = ""
        """What is wrong now; empty while samples flow."""
        self._spi, self._link = spi, wire.Link(spi, sleep, spi_hz, trace)
        self._clock, self._hard_reset, self._sleep = clock, hard_reset, sleep
        self._started = False
        self._pace: Pace | None = None  # None while no scan runs.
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
                self._link.trace.note_fault(str(error))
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
        self._link.trace.note_fault(str(error))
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
        with suppress(LinkError):  # An earlier process may have left a scan running; if not, this may fail.
            self._link.ask(Command.STOP)
        product, firmware = self._identify()
        if firmware < 0x0100 and self._link.spi_hz < wire.MAKERS_SPI_HZ:
            # There is no firmware 0.x: the reply's last byte was lost, as it may be on a slower clock.
            self._link.spi_hz = wire.MAKERS_SPI_HZ
            self._link.configure()
            product, firmware = self._identify()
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
        self._pace = Pace(self.format.rate_hz * len(self.format.channels), before_ns, self._clock())
        self._segment += 1
        self._samples_read = self._scans_given = 0
        self._unsent.clear()

    def _identify(self) -> tuple[int, ...]:
        return struct.unpack("<HH", self._link.ask(Command.IDENTIFY, reply_bytes=4))

    def _ask_status(self) -> _Status:
        """A status takes nothing from the board, so one that is refused or not answered is asked again.

        A garbled one is not: with no checksum, it is the only sign that the samples may be garbled too.
        """
        tries = 0
        while True:
            before_ns = self._clock()
            try:
                reply = self._link.ask(Command.STATUS, reply_bytes=7)
                break
            except (wire.RefusalError, wire.SilenceError):
                if (tries := tries + 1) == _TRIES:
                    raise
        flags, waiting = reply[0], int.from_bytes(reply[1:4], "little")
        if flags & wire.OVERRUN:
            raise LinkError("the ADC's buffer overran")
        if not flags & wire.RUNNING and (flags & wire.TRIGGERED or self._samples_read):
            raise LinkError("the ADC's scan stopped")
        if not flags & wire.TRIGGERED:
            waiting = 0
        readable = min(waiting, int.from_bytes(reply[4:], "little"), wire.MOST_READ)
        return _Status(waiting, readable, before_ns, self._clock())

    def _status(self, pace: Pace, waited: int | None = None) -> _Status:
        """A count that can be trusted. After a read, `waited` is the count from before it.

        The firmware takes a read off its count in its main loop, which replies can starve. A count that
        has fallen is up to date. One that has not either lags, or has gained as much as was read, and then
        a few more looks do no harm.
        """
        status = self._ask_status()
        for pause_s in _SETTLING_S:
            if waited is None or status.waiting < waited:
                break
            self._sleep(pause_s)
            status = self._ask_status()
        if status.waiting > wire.FIFO_SAMPLES:
            raise LinkError("the ADC sent a junk count of samples")
        pace.check(self._samples_read + status.waiting, status.before_ns, status.after_ns)
        return status

    def _read(self, pace: Pace, blocks: list[Samples | Gap]) -> None:
        """Take what was waiting at the first look, so that a poll ends however slow the link is."""
        status = self._status(pace)
        target, mono_ns = self._samples_read + status.waiting, (status.before_ns + status.after_ns) // 2
        refusals = 0
        try:
            while (count := min(status.readable, target - self._samples_read)) > 0:
                try:
                    data = self._link.ask(Command.DATA, struct.pack("<H", count), 2 * count)
                except wire.RefusalError:
                    if (refusals := refusals + 1) == _TRIES:
                        raise
                    status = self._status(pace)  # Had the refusal cost samples, the count would fall.
                    continue
                self._samples_read += count
                # A board that dies in mid-reply reads as zeros, so data counts once a sound status follows.
                status, refusals = self._status(pace, status.waiting), 0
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
