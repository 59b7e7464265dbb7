"""The self-test's recording: flash the test pin while scanning every sensor and the pin's own loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance.acquire.rig import Rig, start_adc
from sensors.blocks import Gap, SampleFormat, SensorError
from sensors.gpio import Gpio
from sensors.mcc128 import Mcc128
from sensors.mcc128.wire import MOST_SAMPLES_HZ

FLASHES = 5
QUIET_S = 0.7
FLASH_S = 0.3


@dataclass(frozen=True)
class Captured:
    problem: str = ""
    format: SampleFormat | None = None
    raw: NDArray[Any] | None = None


class Capture:
    """Stepped from the acquisition loop, which must keep turning. When the pin moves does not matter:
    only the samples time it."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._pin = rig.config.panel.selftest
        self._gpio: Gpio | None = None
        self._adc: Mcc128 | None = None
        self._parts: list[NDArray[Any]] = []
        self._moves = self._due_ns = 0

    def step(self) -> Captured | None:
        """Gives the answer once, at the end."""
        try:
            answer = self._step()
        except SensorError as error:
            answer = Captured(str(error))
        except Exception as error:  # The GPIO libraries raise their own kinds.
            answer = Captured(f"GPIO {self._pin} cannot be driven ({error}): check the box's configuration")
        if answer and self._adc:
            self._adc.close()
        return answer

    def _step(self) -> Captured | None:
        rig = self._rig
        if self._adc is None or self._gpio is None:
            self._gpio = rig.gpio()
            self._gpio.setmode(self._gpio.BCM)
            self._gpio.setup(self._pin, self._gpio.OUT, initial=self._gpio.LOW)
            channels = tuple(sorted({*rig.config.adc.channels, rig.config.panel.selftest_channel}))
            self._adc = start_adc(
                rig, channels, min(rig.config.adc.rate_hz, 0.96 * MOST_SAMPLES_HZ // len(channels))
            )
            self._due_ns = rig.clock() + round(QUIET_S * 1e9)
        for block in self._adc.poll():
            if isinstance(block, Gap):
                self._gpio.output(self._pin, self._gpio.LOW)
                return Captured(f"{block.reason}: run the self-test again")
            self._parts.append(block.data)
        if rig.clock() < self._due_ns:
            return None
        if self._moves == 2 * FLASHES:
            return Captured("", self._adc.format, np.concatenate(self._parts))
        self._moves += 1
        self._gpio.output(self._pin, self._moves % 2)
        self._due_ns = rig.clock() + round((FLASH_S if self._moves % 2 else QUIET_S) * 1e9)
        return None
