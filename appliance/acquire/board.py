"""The Pi's own supply and temperature, with the worst of each remembered until the Pi restarts.

The kernel clears its under-voltage alarm every 2 s, so a dip while the engine cranks is gone before
anybody looks. The acquisition loop therefore watches it. What it has seen is kept in shared memory, which
outlives a restart of the service, ends with the boot, and needs no write to the card on a failing supply.
"""

import time
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from sensors.blocks import Clock, Gap, Packets

SYS = Path("/sys/class")
MEMORY = Path("/dev/shm/ldwbox-board.json")
HOT_C = 70
THROTTLED_C = 80
"""Here the Pi's firmware slows the processor."""
SUPPLY_ADVICE = "use a 5.1 V, 3 A supply and a short, thick cable"
HEAT_ADVICE = "keep the box out of the sun, since the ADC is rated to 55 C of air and the Pi slows at 80 C"

_LOOK_NS = 500_000_000


class Reading(Struct, frozen=True):
    """None means that this machine does not report it."""

    temperature_c: float | None
    under_voltage: bool | None


class Worst(Struct, frozen=True):
    hottest_c: int = 0
    """Zero until it reaches HOT_C."""
    under_voltage_min: int | None = None
    """Minutes from the boot to the latest dip."""


def read_board(sys: Path = SYS) -> Reading:
    milli_c = _number(sys / "thermal/thermal_zone0/temp")
    monitors = (path for path in sys.glob("hwmon/*/name") if _text(path) == "rpi_volt")
    alarm = next((_number(path.with_name("in0_lcrit_alarm")) for path in monitors), None)
    return Reading(None if milli_c is None else milli_c / 1000, None if alarm is None else bool(alarm))


def recall(memory: Path = MEMORY) -> Worst:
    try:
        return msgspec.json.decode(memory.read_bytes(), type=Worst)
    except (OSError, msgspec.MsgspecError):
        return Worst()


class BoardWatch:
    """Polled like a link, though it gives no blocks."""

    def __init__(self, sys: Path = SYS, memory: Path = MEMORY, clock: Clock = time.monotonic_ns) -> None:
        self._sys, self._memory, self._clock = sys, memory, clock
        self._worst = recall(memory)
        self._due_ns = 0

    @property
    def problem(self) -> str:
        worst, parts = self._worst, []
        if worst.under_voltage_min is not None:
            parts.append(f"the supply dipped {worst.under_voltage_min} min after power-up: {SUPPLY_ADVICE}")
        if worst.hottest_c >= THROTTLED_C:
            parts.append(f"the processor has reached {worst.hottest_c} C: {HEAT_ADVICE}")
        return "; ".join(parts)

    def poll(self) -> list[Packets | Gap]:
        if (now_ns := self._clock()) >= self._due_ns:
            self._due_ns = now_ns + _LOOK_NS
            self._take(read_board(self._sys), now_ns)
        return []

    def close(self) -> None:
        """Nothing is held open."""

    def _take(self, now: Reading, now_ns: int) -> None:
        if now.under_voltage is None:  # Not a Pi, so its limits do not apply.
            return
        degrees = int(now.temperature_c or 0)
        worst = Worst(
            max(self._worst.hottest_c, degrees if degrees >= HOT_C else 0),
            round(now_ns / 60e9) if now.under_voltage else self._worst.under_voltage_min,
        )
        if worst != self._worst:
            self._worst = worst
            with suppress(OSError):  # It is still remembered here.
                draft = self._memory.with_suffix(".new")
                draft.write_bytes(msgspec.json.encode(worst))
                draft.replace(self._memory)


def _text(path: Path) -> str:
    with suppress(OSError, UnicodeDecodeError):
        return path.read_text().strip()
    return ""


def _number(path: Path) -> int | None:
    with suppress(ValueError):
        return int(_text(path))
    return None
