"""General-purpose pins, through the RPi.GPIO API. They are never used for timing."""

import importlib
import time
from collections.abc import Callable
from typing import Protocol

from sensors.blocks import SensorError

ADC_ADDRESS_PINS = (12, 13, 26)
ADC_RESET_PIN = 16
_RESET_PULSE_S = 0.001


class Gpio(Protocol):
    """The part of the `RPi.GPIO` module that the box uses. Pins have their BCM numbers."""

    BCM: int
    IN: int
    OUT: int
    LOW: int
    HIGH: int
    PUD_OFF: int
    PUD_DOWN: int
    PUD_UP: int

    def setmode(self, mode: int, /) -> None: ...

    def setup(self, pin: int, direction: int, /, pull_up_down: int = ..., initial: int = ...) -> None: ...

    def output(self, pin: int, level: int, /) -> None: ...

    def input(self, pin: int, /) -> int: ...

    def cleanup(self, pin: int = ..., /) -> None: ...


def open_gpio() -> Gpio:
    """The real pins, already set to BCM numbering."""
    try:
        gpio: Gpio = importlib.import_module("RPi.GPIO")
        gpio.setmode(gpio.BCM)
    except ImportError as error:
        raise SensorError("no GPIO: the rpi-lgpio package is missing; on a Pi, install ldwbox[pi]") from error
    except Exception as error:  # lgpio's own error class derives straight from Exception.
        raise SensorError(
            f"no GPIO ({error}); this needs a Raspberry Pi and a user in the gpio group"
        ) from error
    return gpio


def select_adc(gpio: Gpio) -> None:
    """Address board 0, the one with no jumpers, and hold it out of reset."""
    try:
        gpio.setmode(gpio.BCM)
        for pin in (*ADC_ADDRESS_PINS, ADC_RESET_PIN):
            gpio.setup(pin, gpio.OUT, initial=gpio.LOW)
    except Exception as error:
        raise _pin_error("address and reset pins, GPIO 12, 13, 26 and 16,", error) from error


def reset_adc(gpio: Gpio, sleep: Callable[[float], None] = time.sleep) -> None:
    """Pulse the board's reset pin. That this frees a hung board has not been tried on a real one."""
    try:
        gpio.setmode(gpio.BCM)
        gpio.setup(ADC_RESET_PIN, gpio.OUT, initial=gpio.LOW)
        gpio.output(ADC_RESET_PIN, gpio.HIGH)
        try:
            sleep(_RESET_PULSE_S)
        finally:
            gpio.output(ADC_RESET_PIN, gpio.LOW)
    except Exception as error:
        raise _pin_error("reset pin, GPIO 16,", error) from error


def _pin_error(pins: str, error: Exception) -> SensorError:
    return SensorError(f"the ADC's {pins} cannot be driven ({error}); stop any other program that uses GPIO")
