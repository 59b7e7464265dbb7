import sys

import pytest

from appliance.box.panel import STEP_S, Panel
from appliance.config import Config, PanelConfig, SystemConfig
from sensors.emulated.gpio import FakeGpio
from tests.harness import Bench

PINS = PanelConfig()


class Cockpit(Bench):
    """Steps the panel along with the box, and notes the phases in which the buzzer sounded."""

    panel = None

    def __init__(self, root, **options):
        super().__init__(root, **options)
        self.now_s, self.buzzed = 0.0, []
        self.gpio = FakeGpio(lambda: round(self.now_s * 1e9))
        self.panel = Panel(self.box, self.gpio)

    def tick(self):
        super().tick()
        self.station.archivist.wait_until(0)
        for _ in range(5 if self.panel else 0):
            self.now_s += STEP_S
            self.panel.step(self.now_s)
            if self.gpio.level(PINS.buzzer):
                self.buzzed.append(self.station.phase)

    def lamps(self):
        return [name for name in ("passed", "failed", "invalid") if self.gpio.level(getattr(PINS, name))]

    def press(self, seconds):
        self.gpio.drive(PINS.button, 0)
        self.step(seconds)
        self.gpio.drive(PINS.button, None)
        self.step(0.25)


@pytest.fixture
def cockpit(tmp_path):
    halt = (sys.executable, "-c", f"open({str(tmp_path / 'halted')!r}, 'w')")
    with Cockpit(tmp_path / "data", config=Config(system=SystemConfig(shutdown_command=halt))) as cockpit:
        yield cockpit


def test_each_verdict_has_its_lamp_and_its_own_sound(cockpit):
    assert not cockpit.gpio.level(PINS.ready)
    cockpit.step(5)
    cockpit.status()
    cockpit.step(2)
    assert cockpit.gpio.level(PINS.ready)
    lengths = set()
    for changes, lamp in (({}, "passed"), ({"alert_m": None}, "failed"), ({"rtk_float": True}, "invalid")):
        cockpit.start(cockpit.script(**changes))
        cockpit.until(lambda: cockpit.station.phase == "run")
        assert cockpit.lamps() == []
        cockpit.buzzed.clear()
        cockpit.finish()
        assert cockpit.lamps() == [lamp]
        lengths.add(len(cockpit.buzzed))
    assert len(lengths - {0}) == 3


def test_the_buzzer_is_silent_from_the_approach_to_the_end_of_the_run(cockpit):
    cockpit.drive(cockpit.script())
    cockpit.start(cockpit.script())
    cockpit.until(lambda: cockpit.station.phase == "approach")
    assert cockpit.status().vehicle.place.past_gate_m < -100
    cockpit.press(0.25)
    cockpit.finish()
    assert [run.judgement.result for run in cockpit.stored.runs] == ["invalid", "pass"]
    assert set(cockpit.buzzed) == {"idle"}


def test_a_press_during_a_run_voids_that_run_and_not_the_one_before(cockpit):
    cockpit.drive(cockpit.script())
    cockpit.start(cockpit.script())
    cockpit.until(lambda: cockpit.station.phase == "run")
    cockpit.press(0.25)
    cockpit.finish()
    assert [run.judgement.reasons for run in cockpit.stored.runs] == [(), ("operator",)]
    assert cockpit.lamps() == ["invalid"]


def test_a_long_press_shuts_down_and_voids_nothing(cockpit, tmp_path):
    cockpit.drive(cockpit.script())
    cockpit.press(3.5)
    assert (tmp_path / "halted").exists()
    assert cockpit.stored.runs[0].judgement.result == "pass"


def test_a_button_stuck_down_from_the_start_does_nothing(cockpit, tmp_path):
    cockpit.press(10)
    assert not (tmp_path / "halted").exists()
