"""The lamps, buzzer and button, for a driver who is not looking at the phone."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from appliance.acquire.attempts import Attempt
from appliance.box.power import check_nothing_is_lost, shut_down
from appliance.box.running import Box
from appliance.errors import InputError
from sensors.blocks import SensorError
from sensors.emulated.gpio import FakeGpio
from sensors.gpio import Gpio, open_gpio

log = logging.getLogger(__name__)

STEP_S = 0.05
LONG_PRESS_S = 3.0
VOID_REASON = "Voided with the box's button"

TUNES = {"ready": "#.#", "pass": "####", "fail": "#" * 20, "invalid": "###..###..###", "refused": "#." * 8}
"""One character for each step; # sounds."""

_READY_CHECK_S = 1.0


class Panel:
    def __init__(self, box: Box, gpio: Gpio) -> None:
        self._box, self._gpio, self._pins = box, gpio, box.config.panel
        pins = self._pins
        self._lamps = {"pass": pins.passed, "fail": pins.failed, "invalid": pins.invalid}
        self._levels = dict.fromkeys([pins.ready, pins.buzzer, *self._lamps.values()], False)
        gpio.setmode(gpio.BCM)
        for pin in self._levels:
            gpio.setup(pin, gpio.OUT, initial=gpio.LOW)
        gpio.setup(pins.button, gpio.IN, pull_up_down=gpio.PUD_UP)
        self._last = self._last_run()
        self._showing = self._ready = False
        self._tune = ""
        self._checked_s = -_READY_CHECK_S
        self._pressed_s: float | None = None
        self._meant: Attempt | None = None
        """The run that was under way, or last, when the button went down."""
        self._armed = False
        """The button has been seen released, so a stuck or shorted one does nothing."""

    def step(self, now_s: float) -> None:
        phase = self._box.station.phase
        self._read_button(now_s)
        if now_s - self._checked_s >= _READY_CHECK_S:
            self._checked_s = now_s
            ready = self._box.monitor.ready()
            if ready and not self._ready and not self._tune:
                self._tune = TUNES["ready"]
            self._ready = ready

        last = self._last_run()
        if last != self._last and not self._box.station.archivist.voiding:
            self._showing = last is not None and (
                self._last is None or last[0] == self._last[0] or last[1] == 1
            )
            self._tune = TUNES[last[2]] if last and self._showing else ""
            self._last = last
        # The microphone is listening from the approach on, and an old verdict must not pass for the next.
        if phase in ("approach", "run"):
            self._tune = ""
        if phase == "run":
            self._showing = False
        self._set(self._pins.buzzer, self._tune[:1] == "#")
        self._tune = self._tune[1:]
        self._set(self._pins.ready, self._ready)
        for result, pin in self._lamps.items():
            self._set(pin, bool(self._showing and last and last[2] == result))

    def close(self) -> None:
        for pin in self._levels:
            self._set(pin, False)

    def _last_run(self) -> tuple[str, int, str] | None:
        stored = self._box.store.current()
        if not stored or not stored.runs:
            return None
        run = stored.runs[-1]
        # A sound run that was driven to learn the alert from has no verdict yet, and is no mistake.
        to_learn_from = run.judgement.reasons == ("sensor",) and not run.judgement.alerts
        return stored.test.id, run.number, "ready" if to_learn_from else run.judgement.result

    def _set(self, pin: int, on: bool) -> None:
        if self._levels[pin] != on:
            self._levels[pin] = on
            self._gpio.output(pin, self._gpio.HIGH if on else self._gpio.LOW)

    def _read_button(self, now_s: float) -> None:
        station, pressed_s = self._box.station, self._pressed_s
        try:
            if self._gpio.input(self._pins.button) != self._gpio.LOW:
                self._pressed_s, self._armed = None, True
                # Down at two looks running, so that a spike on the cable voids nothing.
                if pressed_s is not None and now_s - pressed_s > 1.5 * STEP_S:
                    self._void()
            elif self._armed and pressed_s is None:
                stored = self._box.store.current()
                self._pressed_s, self._meant = now_s, station.attempts.meant(stored) if stored else None
            elif pressed_s is not None and now_s - pressed_s >= LONG_PRESS_S:
                self._pressed_s, self._armed = None, False
                if station.phase in ("approach", "run") and self._meant and self._meant.state == "pending":
                    self._void()  # Nobody shuts down at speed: this is a short press held too long.
                else:
                    check_nothing_is_lost(station)
                    shut_down(self._box.config)
        except InputError as error:
            self._tune = TUNES["refused"]
            station.tell(f"the button did nothing: {error}")

    def _void(self) -> None:
        station = self._box.station
        # While no runs are recorded, the last in the log is not the one that the driver has just driven.
        if station.phase != "run" and (refusal := station.refusal(self._box.store.current())):
            raise InputError(refusal[0].lower() + refusal[1:])
        if self._meant:
            station.archivist.void(self._meant, VOID_REASON)
            self._tune, self._showing = TUNES["invalid"], self._meant.state == "logged"


@contextmanager
def lit_panel(box: Box) -> Iterator[None]:
    """Run the panel in a thread. A machine with no GPIO does without."""
    try:
        panel = Panel(box, FakeGpio(time.monotonic_ns) if box.demo else open_gpio())
    except SensorError as error:
        log.warning("no lamps, buzzer or button: %s", error)
        yield
        return
    except Exception as error:  # The GPIO libraries raise their own kinds.
        box.station.tell(f"the lamps, buzzer and button are off ({error}): check the panel's pins")
        yield
        return
    stopping = threading.Event()

    def loop() -> None:
        try:
            while not stopping.is_set():
                time.sleep(STEP_S)
                panel.step(time.monotonic())
        except Exception as error:  # Dark lamps must not be the only sign that the button is dead too.
            log.exception("the panel stopped")
            box.station.tell(f"the lamps, buzzer and button have stopped ({error}): use the page")
        finally:
            panel.close()

    thread = threading.Thread(target=loop, name="panel", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
