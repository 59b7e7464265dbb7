"""The `RPi.GPIO` module without a Pi. It refuses what the real one refuses, with the same exceptions."""

from collections import deque

from sensors.blocks import Clock

_PINS = range(54)
_LOG_LENGTH = 10_000


class FakeGpio:
    """`log` holds the latest changes of any pin's level as (mono_ns, pin, level)."""

    BCM, BOARD = 11, 10
    OUT, IN = 0, 1
    LOW, HIGH = 0, 1
    PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22

    def __init__(self, clock: Clock) -> None:
        self.log: deque[tuple[int, int, int]] = deque(maxlen=_LOG_LENGTH)
        self._clock = clock
        self._numbered = False
        self._directions: dict[int, int] = {}
        self._own_levels: dict[int, int] = {}  # What an output drives, or an input is pulled to.
        self._outside_levels: dict[int, int] = {}
        self._logged_levels: dict[int, int] = {}

    def setmode(self, mode: int, /) -> None:
        if mode != self.BCM:
            raise ValueError("only BCM numbering is emulated")
        self._numbered = True

    def setup(self, pin: int, direction: int, /, pull_up_down: int = PUD_OFF, initial: int = -1) -> None:
        self._check(pin)
        if direction not in (self.IN, self.OUT):
            raise ValueError("An invalid direction was passed to setup()")
        if pull_up_down not in (self.PUD_OFF, self.PUD_DOWN, self.PUD_UP):
            raise ValueError("Invalid value for pull_up_down")
        if direction == self.OUT and pull_up_down != self.PUD_OFF:
            raise ValueError("pull_up_down parameter is not valid for outputs")
        if direction == self.IN and initial != -1:
            raise ValueError("initial parameter is not valid for inputs")
        if direction == self.IN:
            self._own_levels[pin] = int(pull_up_down == self.PUD_UP)
        elif initial != -1:
            self._own_levels[pin] = int(bool(initial))
        self._directions[pin] = direction
        self._note(pin)

    def output(self, pin: int, level: int, /) -> None:
        self._check(pin)
        if self._directions.get(pin) != self.OUT:
            raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
        self._own_levels[pin] = int(bool(level))
        self._note(pin)

    def input(self, pin: int, /) -> int:
        self._check(pin)
        if pin not in self._directions:
            raise RuntimeError("You must setup() the GPIO channel first")
        return self.level(pin)

    def cleanup(self, pin: int | None = None, /) -> None:
        for each in list(self._directions) if pin is None else [pin]:
            self._directions.pop(each, None)
            self._own_levels.pop(each, None)
            self._note(each)
        if pin is None:
            self._numbered = False

    def level(self, pin: int) -> int:
        """What a probe on the pin would show."""
        own = self._own_levels.get(pin, self.LOW)
        return own if self._directions.get(pin) == self.OUT else self._outside_levels.get(pin, own)

    def drive(self, pin: int, level: int | None) -> None:
        """Hold an input from outside, as a button does, or with None let go of it."""
        if self._directions.get(pin) == self.OUT:
            raise RuntimeError(f"GPIO {pin} is an output; driving it from outside would short it")
        if level is None:
            self._outside_levels.pop(pin, None)
        else:
            self._outside_levels[pin] = int(bool(level))
        self._note(pin)

    def _check(self, pin: int) -> None:
        if not self._numbered:
            raise RuntimeError("Please set pin numbering mode using GPIO.setmode(GPIO.BCM)")
        if pin not in _PINS:
            raise ValueError("The channel sent is invalid on a Raspberry Pi")

    def _note(self, pin: int) -> None:
        level = self.level(pin)
        if level != self._logged_levels.get(pin, self.LOW):
            self._logged_levels[pin] = level
            self.log.append((self._clock(), pin, level))
