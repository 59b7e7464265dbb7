"""The self-test's LED, buzzer and loop wire, hung on a fake GPIO pin."""

import numpy as np

from appliance.config import PanelConfig
from appliance.sim.cabin import CHANNELS
from appliance.sim.site import Floats
from sensors.emulated.gpio import FakeGpio

LIGHT_DELAY_S = 0.0006
SOUND_DELAY_S = 0.0029
"""A meter of air."""
_BUZZER_HZ = 2700


class Jig:
    def __init__(self, pins: FakeGpio, panel: PanelConfig) -> None:
        self._pins, self._panel = pins, panel

    def volts(self, channel: int, times_s: Floats) -> Floats | float:
        moves_s = [mono_ns / 1e9 for mono_ns, pin, _ in self._pins.log if pin == self._panel.selftest]
        if not moves_s or (len(moves_s) % 2 == 0 and times_s[0] > moves_s[-1] + SOUND_DELAY_S):
            return 0.0

        def high(delay_s: float) -> Floats:
            return np.asarray(np.searchsorted(moves_s, times_s - delay_s, "right") % 2, float)

        if channel == self._panel.selftest_channel:
            return 3.3 * high(0.0)
        if channel in CHANNELS["visual"]:
            return 0.6 * high(LIGHT_DELAY_S)
        if channel in CHANNELS["audible"]:
            return np.asarray(0.5 * high(SOUND_DELAY_S) * np.sin(2 * np.pi * _BUZZER_HZ * times_s))
        return 0.0
