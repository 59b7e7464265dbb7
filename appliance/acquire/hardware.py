"""The real wires. None of this has run on a Pi."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from appliance.acquire.board import BoardWatch
from appliance.acquire.rig import Link
from appliance.config import Config
from sensors import gpio
from sensors.blocks import SensorError
from sensors.mcc128 import Spi, open_spi
from sensors.ncom.links import SerialLink, UdpLink

POLL_S = 0.1
"""A seventh of what the ADC's buffer holds."""


class HardwareRig:
    patient = False

    def __init__(self, config: Config) -> None:
        self.config = config
        self._due_s = 0.0

    def open(self) -> None:
        with suppress(OSError, AttributeError):  # The service may raise its priority; a user may not.
            os.nice(-10)

    def clock(self) -> int:
        return time.monotonic_ns()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def wait(self) -> None:
        now_s = time.monotonic()
        self._due_s = max(self._due_s + POLL_S, now_s)
        time.sleep(self._due_s - now_s)

    def open_spi(self) -> Spi:
        spi = open_spi(self.config.adc.bus, self.config.adc.device)
        _claim(spi)
        with suppress(SensorError):  # config.txt drives the address pins as well.
            gpio.select_adc(self.gpio())
        return spi

    def reset_adc(self) -> None:
        gpio.reset_adc(self.gpio())

    def gpio(self) -> gpio.Gpio:
        return gpio.open_gpio()

    def links(self) -> dict[str, Callable[[], Link]]:
        ncom, rcom = self.config.ncom, self.config.rcom
        links: dict[str, Callable[[], Link]] = {
            "ncom": lambda: (
                SerialLink(ncom.serial, ncom.baud)
                if ncom.serial
                else UdpLink("ncom", ncom.udp_port, ncom.bind)
            ),
            "board": BoardWatch,
        }
        if rcom.enabled:
            links["rcom"] = lambda: UdpLink("rcom", rcom.udp_port, rcom.bind)
        return links

    def obey(self, command: str, arguments: dict[str, Any]) -> None:
        """Only a simulated vehicle takes orders."""

    def state(self) -> None:
        return None


def _claim(spi: Any) -> None:
    """spidev lets two programs open one device, and the second would stop the first one's scan."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(spi.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            spi.close()
            raise SensorError(
                "the ADC is in use by another ldwbox: stop that one, or use its page"
            ) from error
