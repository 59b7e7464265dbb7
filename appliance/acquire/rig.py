"""What the acquisition loop needs of the wires, so that real and simulated ones are interchangeable."""

from collections.abc import Callable
from typing import Any, Protocol

from appliance.config import Config
from sensors.blocks import Gap, Packets, SensorError
from sensors.gpio import Gpio
from sensors.mcc128 import Mcc128, Spi
from sensors.mcc128.trace import Trace


class Link(Protocol):
    def poll(self) -> list[Packets | Gap]: ...

    def close(self) -> None: ...


class Rig(Protocol):
    """The wires and the clock, real or simulated. It is pickled to the acquisition process unopened."""

    config: Config
    patient: bool
    """Its time stands still while nobody polls, so it may be made to wait."""

    def open(self) -> None: ...

    def clock(self) -> int: ...

    def sleep(self, seconds: float) -> None: ...

    def wait(self) -> None:
        """Let time pass until the next poll."""

    def open_spi(self) -> Spi: ...

    def reset_adc(self) -> None: ...

    def gpio(self) -> Gpio: ...

    def links(self) -> dict[str, Callable[[], Link]]: ...

    def obey(self, command: str, arguments: dict[str, Any]) -> None: ...

    def state(self) -> Any: ...


def start_adc(rig: Rig, channels: tuple[int, ...], rate_hz: float, trace: Trace | None = None) -> Mcc128:
    spi = rig.open_spi()
    try:
        adc = Mcc128(
            spi,
            channels=channels,
            rate_hz=rate_hz,
            range_v=rig.config.adc.range_v,
            clock=rig.clock,
            hard_reset=rig.reset_adc,
            sleep=rig.sleep,
            spi_hz=rig.config.adc.spi_hz,
            trace=trace,
        )
        adc.start()
    except SensorError:
        spi.close()
        raise
    return adc
