"""The acquisition loop's one step: empty the ADC and the links into a batch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from appliance.config import Config
from sensors.blocks import Block, Gap, Packets, SampleFormat, SensorError
from sensors.gpio import Gpio
from sensors.mcc128 import Mcc128, Spi

_RETRY_NS = 3_000_000_000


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


@dataclass(frozen=True)
class Batch:
    now_ns: int
    blocks: list[Block]
    format: SampleFormat | None = None
    adc: str = ""
    """Product and firmware."""
    problems: dict[str, str] = field(default_factory=dict)
    """What is wrong now, by source."""
    rig: Any = None
    """A simulated rig's own state. The station hands it on unread."""
    answers: dict[str, Any] = field(default_factory=dict)


class Acquirer:
    """Whatever is missing is reported and tried again, so that hardware can be plugged in late."""

    def __init__(self, rig: Rig) -> None:
        rig.open()
        self._rig = rig
        self._adc: Mcc128 | None = None
        self._links: dict[str, Link] = {}
        self._unopened: dict[str, str] = {}
        self._retry_ns = rig.clock()
        self._pending: list[Block] = []
        self._answers: dict[str, Any] = {}

    def poll(self) -> Batch:
        if self._rig.clock() >= self._retry_ns:
            self._open()
        blocks, self._pending = self._pending, []
        answers, self._answers = self._answers, {}
        problems = dict(self._unopened)
        sources: dict[str, Any] = {"adc": self._adc, **self._links} if self._adc else self._links
        for name, source in sources.items():
            blocks += source.poll()
            if problem := getattr(source, "problem", ""):
                problems[name] = problem
        adc = self._adc
        identity = f"{adc.identity.product}, firmware {adc.identity.firmware}" if adc else ""
        return Batch(
            self._rig.clock(),
            blocks,
            adc.format if adc else None,
            identity,
            problems,
            self._rig.state(),
            answers,
        )

    def obey(self, command: str, arguments: dict[str, Any]) -> None:
        if command == "restart":
            if self._adc:
                self._pending.append(self._adc.restart(arguments["reason"]))
        else:
            self._rig.obey(command, arguments)

    def close(self) -> None:
        if self._adc:
            self._adc.close()
        for link in self._links.values():
            link.close()

    def _open(self) -> None:
        self._unopened = {}
        for name, open_link in self._rig.links().items():
            try:
                self._links[name] = self._links.get(name) or open_link()
            except SensorError as error:
                self._unopened[name] = str(error)
        config = self._rig.config.adc
        try:
            self._adc = self._adc or start_adc(self._rig, config.channels, config.rate_hz)
        except SensorError as error:
            self._unopened["adc"] = str(error)
        self._retry_ns = self._rig.clock() + _RETRY_NS


def start_adc(rig: Rig, channels: tuple[int, ...], rate_hz: float) -> Mcc128:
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
        )
        adc.start()
    except SensorError:
        spi.close()
        raise
    return adc
