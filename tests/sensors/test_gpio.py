import sys

import pytest

from sensors.blocks import SensorError
from sensors.emulated.gpio import FakeGpio
from sensors.gpio import open_gpio, reset_adc, select_adc


@pytest.fixture
def gpio():
    gpio = FakeGpio(lambda: 0)
    gpio.setmode(gpio.BCM)
    return gpio


def test_board_zero_is_addressed_and_reset_by_a_high_millisecond():
    slept_s = []
    gpio = FakeGpio(lambda: round(sum(slept_s) * 1e9))
    for pin in (12, 13, 26):
        gpio.drive(pin, 1)
    gpio.log.clear()
    select_adc(gpio)
    reset_adc(gpio, slept_s.append)
    assert list(gpio.log) == [(0, 12, 0), (0, 13, 0), (0, 26, 0), (0, 16, 1), (10**6, 16, 0)]


@pytest.mark.parametrize("use", [select_adc, reset_adc])
def test_a_pin_that_is_taken_is_named(gpio, use):
    def busy(*_, **__):
        raise Exception("GPIO busy")

    gpio.setup = busy
    with pytest.raises(SensorError, match=r"GPIO 1.*GPIO busy"):
        use(gpio)


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "RPi.GPIO", None)
    with pytest.raises(SensorError, match="rpi-lgpio"):
        open_gpio()


def test_an_input_follows_its_pull_unless_driven(gpio):
    gpio.setup(5, gpio.IN, pull_up_down=gpio.PUD_UP)
    levels = [gpio.input(5)]
    for level in (0, None):
        gpio.drive(5, level)
        levels.append(gpio.input(5))
    assert levels == [1, 0, 1]


@pytest.mark.parametrize(
    ("error", "misuse"),
    [
        (RuntimeError, lambda gpio: gpio.output(5, 1)),
        (RuntimeError, lambda gpio: gpio.input(5)),
        (RuntimeError, lambda gpio: (gpio.setup(5, gpio.IN), gpio.output(5, 1))),
        (RuntimeError, lambda gpio: (gpio.cleanup(), gpio.setup(5, gpio.OUT))),
        (ValueError, lambda gpio: gpio.setup(54, gpio.OUT)),
        (ValueError, lambda gpio: gpio.setup(5, gpio.OUT, pull_up_down=gpio.PUD_UP)),
        (ValueError, lambda gpio: gpio.setup(5, gpio.IN, initial=1)),
    ],
)
def test_the_fake_refuses_misuse(gpio, error, misuse):
    with pytest.raises(error):
        misuse(gpio)


def test_the_log_is_bounded(gpio):
    gpio.setup(5, gpio.OUT)
    for n in range(30_000):
        gpio.output(5, n % 2)
    assert (len(gpio.log), gpio.level(5)) == (10_000, 1)
