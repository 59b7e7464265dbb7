"""One command and its reply on the MCC 128's SPI link.

The vendor publishes no protocol. This follows the host's side of it in their MIT-licensed daqhats library.
"""

import struct
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Protocol

from sensors.blocks import SensorError
from sensors.mcc128.trace import Trace

START = 0xDB
PRODUCT = 0x0146
TIMER_HZ = 16_000_000
FIFO_SAMPLES = 65_536
"""As in firmware 1.01. The data sheet says 73,728."""
MOST_READ = 2045
"""Samples in one reply, so that it fits spidev's 4096-byte transfer."""
MOST_SAMPLES_HZ = 100_000
CONVERSION_S = 9.8e-6
RANGES_V = (10, 5, 2, 1)
RUNNING, OVERRUN, TRIGGERED = 1, 2, 4
SPI_MODE = 1
SPI_HZ = 10_000_000
"""Below the maker's speed, at which users have reported hangs."""
MAKERS_SPI_HZ = 18_000_000

_HEADER_BYTES = 5
_SPARE_BYTES = 32
_LOOK_BYTES = 64
"""All the looks together cover more than the 4 kB and 40 ms that the maker's library allows a reply."""
_QUICK_LOOKS = 60
_SLOW_LOOKS = 40
_SLOW_LOOK_S = 0.001
_REFUSALS = {1: "bad protocol", 2: "bad parameter", 3: "busy", 4: "not ready", 5: "timeout", 6: "other error"}


class Command(IntEnum):
    START = 0x11
    STATUS = 0x12
    DATA = 0x13
    STOP = 0x14
    IDENTIFY = 0x41
    RESET = 0x42


class Spi(Protocol):
    """The part of py-spidev's `SpiDev` that the driver uses."""

    mode: int
    max_speed_hz: int
    bits_per_word: int

    def xfer2(self, data: bytes, /) -> Sequence[int]: ...

    def close(self) -> None: ...


class LinkError(SensorError):
    """An exchange failed, in a way that trying again or a reset may fix."""


class RefusalError(LinkError):
    """The board declined a command, in a sound reply."""


class SilenceError(LinkError):
    """The line stayed idle."""


class Link:
    def __init__(
        self, spi: Spi, sleep: Callable[[float], None], spi_hz: int = SPI_HZ, trace: Trace | None = None
    ) -> None:
        self._spi, self._sleep, self.spi_hz = spi, sleep, spi_hz
        self.trace = trace or Trace()

    def configure(self) -> None:
        self.trace.spi_hz = self.spi_hz
        try:
            self._spi.mode, self._spi.bits_per_word, self._spi.max_speed_hz = SPI_MODE, 8, self.spi_hz
        except OSError as error:
            raise LinkError(f"the ADC's SPI port refused its settings ({error})") from error

    def drain(self) -> None:
        """Clock out any reply that an interrupted exchange left behind."""
        self._transfer(bytes(4096))

    def ask(self, command: Command, payload: bytes = b"", reply_bytes: int = 0) -> bytes:
        """The reply's payload. With no checksum on the link, echo, status and length are all checked."""
        frame = struct.pack("<BBH", START, command, len(payload)) + payload
        heard = self.trace.begin(frame)
        self._transfer(frame)
        end = self._find_reply(command, heard, _HEADER_BYTES + reply_bytes) + _HEADER_BYTES
        self._read_to(end, heard)
        status, length = struct.unpack_from("<BH", heard, end - 3)
        name = command.name.lower()
        if status in _REFUSALS and not length:
            raise RefusalError(f"the ADC refused the {name} command ({_REFUSALS[status]})")
        # Like the maker's library, this lets a later firmware add to a reply, unless it is one of samples.
        spare = 0 if command == Command.DATA else _SPARE_BYTES
        if status or not reply_bytes <= length <= reply_bytes + spare:
            raise LinkError(
                f"the ADC sent a junk reply, of the wrong length or status, to the {name} command"
            )
        self._read_to(end + length, heard)
        return bytes(heard[end : end + reply_bytes])

    def _find_reply(self, command: Command, heard: bytearray, size: int) -> int:
        """Read into `heard` until the start byte and the command's echo are there, and give their place.

        Until the reply is ready the line holds zeros, or repeats the last byte that the board sent, and
        the firmware sends 0xFF first. So nothing is asked of what comes before those two bytes. A prompt
        board sees the same transfers as from the maker's library: single bytes up to one that is not zero,
        then the reply's size. Patience is counted in looks, not in time, so that a descheduled process does
        not see a dead board.
        """
        mark, stirred = bytes((START, command)), False
        for look in range(_QUICK_LOOKS + _SLOW_LOOKS):
            if look >= _QUICK_LOOKS:
                self._sleep(_SLOW_LOOK_S)
            heard += self._transfer(bytes(_LOOK_BYTES if stirred else 1))
            if not stirred and heard[-1]:
                stirred = True
                heard += self._transfer(bytes(size))
            if (at := heard.find(mark)) >= 0:
                return at
        if len(set(heard)) == 1:
            raise SilenceError("the ADC does not answer")
        raise LinkError(f"the ADC sent a junk reply to the {command.name.lower()} command")

    def _read_to(self, end: int, heard: bytearray) -> None:
        if end > len(heard):
            heard += self._transfer(bytes(end - len(heard)))

    def _transfer(self, data: bytes) -> bytes:
        try:
            received = bytes(self._spi.xfer2(data))
        except OSError as error:
            raise LinkError(f"an SPI transfer to the ADC failed ({error})") from error
        if len(received) != len(data):
            raise LinkError("an SPI transfer to the ADC was cut short")
        return received
