"""Apart from the benchmarks, so that the acquisition process which unpickles it imports nothing more."""

import time
from dataclasses import dataclass

from appliance.sim.rig import SimRig, SimState


@dataclass(frozen=True)
class MeteredState(SimState):
    emulator_s: float


class MeteredRig(SimRig):
    """Counts the CPU time that goes into being the vehicle and the chip, which a real box does not spend."""

    def open(self):
        super().open()
        self.emulator_s = 0.0
        self.adc.xfer2 = self._metered(self.adc.xfer2)
        self.wait = self._metered(self.wait)

    def _metered(self, function):
        def call(*arguments):
            began = time.thread_time()
            result = function(*arguments)
            self.emulator_s += time.thread_time() - began
            return result

        return call

    def state(self):
        return MeteredState(**vars(super().state()), emulator_s=self.emulator_s)
