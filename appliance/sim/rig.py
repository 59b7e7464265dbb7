"""The simulated vehicle wired to the real drivers: an emulated ADC on SPI, and NCOM over loopback UDP."""

import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from appliance.acquire.hardware import POLL_S
from appliance.acquire.rig import Link
from appliance.config import Config
from appliance.sim.jig import Jig
from appliance.sim.script import Truth
from appliance.sim.world import World
from sensors.emulated.gpio import FakeGpio
from sensors.emulated.mcc128 import Mcc128Emulator
from sensors.emulated.oxts import NcomEncoder
from sensors.emulated.rt_range import RcomEncoder
from sensors.gpio import Gpio
from sensors.mcc128 import Spi
from sensors.ncom.links import UdpLink
from sensors.ncom.wire import SIZE
from sensors.rcom import LANE_SIZE

LOOPBACK = "127.0.0.1"
ADC_PPM = 37.0
_FAST_POLL_S = 0.25
_FAST_FROM = 4.0


@dataclass(frozen=True)
class SimState:
    gps_s: float
    moving: bool
    runs_left: int
    orders: int
    """How many commands have been obeyed, so that a caller can tell a state from before its own."""
    truths: tuple[Truth, ...]
    """Of the runs that have finished since the last state. Only the demo's self-check reads these."""

    @property
    def news(self) -> bool:
        """The next state would not repeat what this one says."""
        return bool(self.truths)


class SimRig:
    """`speed` is a multiple of real time, or None for as fast as it goes.

    At 1 the clock follows the real one, so a starved process overruns the ADC as it would on the box.
    """

    def __init__(
        self, config: Config, first_gps_s: float, speed: float | None, seed: int = 0, first_ns: int = 0
    ) -> None:
        self.config, self.patient = config, speed != 1
        self._first_gps_s, self._speed, self._seed, self._first_ns = first_gps_s, speed, seed, first_ns
        self._elapsed_ns = self._orders = 0
        self.ports: dict[str, int] = {}

    def open(self) -> None:
        self.world = World(self._first_gps_s, self._seed, self.config.rcom.enabled)
        self.adc = Mcc128Emulator(
            self.world.cabin.volts, lambda: self._elapsed_ns, ppm=ADC_PPM, seed=self._seed
        )
        self.pins = FakeGpio(lambda: self._elapsed_ns)
        self._ncom, self._rcom = NcomEncoder(), RcomEncoder()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._real_s = time.monotonic()

    def clock(self) -> int:
        return self._first_ns + self._elapsed_ns

    def sleep(self, seconds: float) -> None:
        self._elapsed_ns += round(seconds * 1e9)

    def wait(self) -> None:
        step_s = POLL_S if self._speed and self._speed < _FAST_FROM else _FAST_POLL_S
        if self._speed:
            due_s = self._real_s + step_s / self._speed
            time.sleep(max(0.0, due_s - time.monotonic()))
            now_s = time.monotonic()
            if self._speed == 1:
                step_s, due_s = now_s - self._real_s, now_s
            self._real_s = max(due_s, now_s - 1)
        self.sleep(step_s)
        now_s = self._elapsed_ns / 1e9
        fixes, lanes = self.world.advance(now_s)
        self.transmit("ncom", b"".join(map(self._ncom.encode, fixes)), SIZE)
        self.transmit("rcom", b"".join(map(self._rcom.encode, lanes)), LANE_SIZE)
        if self.world.overrun_s is not None and now_s >= self.world.overrun_s:
            self.world.overrun_s = None
            self.adc.overrun()

    def transmit(self, protocol: str, data: bytes, size: int) -> None:
        """One datagram for each packet, as a unit sends them."""
        if protocol in self.ports:
            for at in range(0, len(data), size):
                self._socket.sendto(data[at : at + size], (LOOPBACK, self.ports[protocol]))

    def open_spi(self) -> Spi:
        return self.adc

    def reset_adc(self) -> None:
        self.adc.hard_reset()

    def gpio(self) -> Gpio:
        self.world.cabin.extra = Jig(self.pins, self.config.panel).volts
        return self.pins

    def links(self) -> dict[str, Callable[[], Link]]:
        def listen(protocol: str) -> Link:
            link = UdpLink(protocol, 0, LOOPBACK, self.clock)
            self.ports[protocol] = link.port
            return link

        rcom = {"rcom": lambda: listen("rcom")} if self.config.rcom.enabled else {}
        return {"ncom": lambda: listen("ncom"), **rcom}

    def obey(self, command: str, arguments: dict[str, Any]) -> None:
        self._orders += 1
        if command == "drive":
            self.world.drive(**arguments)
        elif command == "park":
            self.world.park(**arguments)
        elif command == "warn":
            self.world.warn(self._elapsed_ns / 1e9 + 0.1, **arguments)
        elif command == "speed":
            self._speed, self._real_s = arguments["speed"], time.monotonic()
            self.patient = self._speed != 1

    def state(self) -> SimState:
        world = self.world
        truths, world.truths = tuple(world.truths), []
        return SimState(
            self._first_gps_s + self._elapsed_ns / 1e9,
            bool(world.moving),
            world.runs_left,
            self._orders,
            truths,
        )

    def close(self) -> None:
        self._socket.close()
