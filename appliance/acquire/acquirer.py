"""The acquisition loop's one step: empty the ADC and the links into a batch."""

from dataclasses import dataclass, field
from typing import Any

from appliance.acquire.capture import Capture
from appliance.acquire.rig import Link, Rig, start_adc
from sensors.blocks import Block, Gap, SampleFormat, SensorError
from sensors.mcc128 import Mcc128
from sensors.mcc128.trace import Trace

_RETRY_NS = 3_000_000_000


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
        self._capture: Capture | None = None
        self._trace = Trace()
        self._answers: dict[str, Any] = {}

    def poll(self) -> Batch:
        answers, self._answers = self._answers, {}
        if self._capture and (answer := self._capture.step()):
            answers["selftest"], self._capture, self._retry_ns = answer, None, 0
        if self._rig.clock() >= self._retry_ns and not self._capture:
            self._open()
        blocks, self._pending = self._pending, []
        problems = {**self._unopened, **({"adc": "the self-test is running"} if self._capture else {})}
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
        elif command == "trace":
            self._answers["trace"] = self._trace.text()
        elif command == "selftest":
            if self._adc:
                self._adc.close()
                self._pending.append(Gap("adc", "the scan was stopped for the self-test", self._rig.clock()))
            self._adc, self._capture = None, self._capture or Capture(self._rig)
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
            self._adc = self._adc or start_adc(self._rig, config.channels, config.rate_hz, self._trace)
        except SensorError as error:
            self._unopened["adc"] = str(error)
        self._retry_ns = self._rig.clock() + _RETRY_NS
