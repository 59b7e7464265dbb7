"""One command and its reply on the MCC 128's SPI link.

The vendor publishes no protocol. This follows the host's side of it in their MIT-licensed daqhats library.
"""

import struct
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Protocol

from sensors.blocks import SensorError

START = 0xDB
PRODUCT = 0x0146
TIMER_HZ = 16_000_000
FIFO_SAMPLES = 73_728
MOST_READ = 2045
"""Samples in one reply, so that it fits spidev's 4096-byte transfer."""
MOST_SAMPLES_HZ = 100_000
CONVERSION_S = 9.8e-6
RANGES_V = (10, 5, 2, 1)
RUNNING, OVERRUN, TRIGGERED = 1, 2, 4
SPI_MODE = 1
SPI_HZ = 10_000_000
"""The board allows 18 MHz, but users have reported hangs at that speed."""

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
    """An exchange failed, in a way that trying again or a reset may mend."""


class Link:
    def __init__(self, spi: Spi, sleep: Callable[[float], None]) -> None:
        self._spi = spi
        self._sleep = sleep

    def configure(self) -> None:
        try:
            self._spi.mode, self._spi.bits_per_word, self._spi.max_speed_hz = SPI_MODE, 8, SPI_HZ
        except OSError as error:
            raise LinkError(f"the ADC's SPI port refused its settings ({error})") from error

    def drain(self) -> None:
        """Clock out any reply that an interrupted exchange left behind."""
        self._transfer(bytes(4096))

    def ask(self, command: Command, payload: bytes = b"", reply_bytes: int = 0) -> bytes:
        """The reply's payload. With no checksum on the link, echo, status and length are all checked."""
        self._transfer(struct.pack("<BBH", START, command, len(payload)) + payload)
        reply = self._first_byte() + self._transfer(bytes(reply_bytes + 5))
        at = reply.find(START, 0, 2)  # The board may send one junk byte first.
        if at < 0 or reply[at + 1] != command:
            raise LinkError(f"the ADC sent a junk reply to the {command.name.lower()} command")
        if status := reply[at + 2]:
            why = _REFUSALS.get(status, f"junk status {status}")
            raise LinkError(f"the ADC refused the {command.name.lower()} command ({why})")
        if reply[at + 3] | reply[at + 4] << 8 != reply_bytes:
            raise LinkError(
                f"the ADC sent a junk reply, of the wrong length, to the {command.name.lower()} command"
            )
        return reply[at + 5 : at + 5 + reply_bytes]

    def _first_byte(self) -> bytes:
        # Patience is counted in looks, not in time, so a descheduled process does not see a dead board.
        for look in range(_QUICK_LOOKS + _SLOW_LOOKS):
            if look >= _QUICK_LOOKS:
                self._sleep(_SLOW_LOOK_S)
            if (byte := self._transfer(b"\0")) != b"\0":
                return byte
        raise LinkError("the ADC does not answer")

    def _transfer(self, data: bytes) -> bytes:
        try:
            received = bytes(self._spi.xfer2(data))
        except OSError as error:
            raise LinkError(f"an SPI transfer to the ADC failed ({error})") from error
        if len(received) != len(data):
            raise LinkError("an SPI transfer to the ADC was cut short")
        return received
