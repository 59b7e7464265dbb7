"""Each sensor's delay behind a GPIO pin that lights an LED, sounds a buzzer and loops into the ADC."""

import threading
import time

import numpy as np
from msgspec import Struct

from appliance.acquire.capture import FLASH_S, FLASHES, Captured
from appliance.box.running import Box
from appliance.errors import InputError
from appliance.names import Kind
from appliance.setup.model import Setup
from dsp.delay import response_lags, rising_edges

_PATIENCE_S = 30.0
_LOGIC_STEP_V = 0.8
_WIRING: dict[int, Kind] = {2: "visual", 3: "audible", 4: "haptic", 5: "haptic", 6: "haptic"}
_one_at_a_time = threading.Lock()


class Delay(Struct, frozen=True):
    channel: int
    use: Kind | None
    delay_s: float | None
    """The median over the flashes; None when the channel did not answer."""
    spread_s: float | None
    note: str = ""


def run_selftest(box: Box) -> list[Delay]:
    station = box.station
    vehicle = box.monitor.status().vehicle
    if station.phase in ("approach", "run") or (vehicle and vehicle.speed_mps > 1):
        raise InputError("the self-test stops the scan for some seconds: park first")
    if not _one_at_a_time.acquire(blocking=False):
        raise InputError("a self-test is already running: wait for it")
    try:
        station.answers.pop("selftest", None)
        station.send("selftest")
        deadline_s = time.monotonic() + _PATIENCE_S
        while "selftest" not in station.answers:
            if time.monotonic() > deadline_s:
                raise InputError("the self-test got no answer from acquisition: run `ldwbox doctor`")
            time.sleep(0.05)
        stored = box.store.current()
        return measure(
            station.answers.pop("selftest"),
            box.config.panel.selftest_channel,
            stored.setup if stored else Setup(),
        )
    finally:
        _one_at_a_time.release()


def measure(captured: Captured, loop_channel: int, setup: Setup) -> list[Delay]:
    form = captured.format
    if form is None or captured.raw is None:
        raise InputError(captured.problem)
    volts = form.values(captured.raw)
    loop = form.channels.index(loop_channel)
    edges = rising_edges(volts[:, loop], _LOGIC_STEP_V)
    if len(edges) != FLASHES:
        raise InputError(
            f"channel {loop_channel} showed {len(edges)} of the {FLASHES} flashes: "
            "wire the self-test pin to that ADC input"
        )
    uses = {channel: alert.kind for alert in setup.alerts for channel in alert.channels} or _WIRING
    delays = []
    for column, channel in enumerate(form.channels):
        if channel in (loop_channel, setup.signals.pps):
            continue
        lags = response_lags(volts[:, column], edges, round(0.8 * FLASH_S * form.rate_hz))
        lags_s = lags / form.rate_hz + (column - loop) * form.skew_s
        use = uses.get(channel)
        if len(lags_s) <= FLASHES // 2:
            mend = "hold the sensor to the LED" if use == "visual" else "hold the sensor against the buzzer"
            delays.append(Delay(channel, use, None, None, f"no answer: {mend}, in quiet"))
        else:
            note = "" if len(lags_s) == FLASHES else f"answered {len(lags_s)} of {FLASHES} flashes"
            delays.append(Delay(channel, use, float(np.median(lags_s)), float(np.ptp(lags_s)), note))
    return delays
