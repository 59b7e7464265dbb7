import sys

import pytest
from msgspec import structs

from appliance.box.panel import STEP_S, VOID_REASON, Panel
from appliance.config import Config, PanelConfig, SystemConfig
from appliance.day.desk import Desk
from appliance.storage.review import change_setup
from sensors.emulated.gpio import FakeGpio
from tests.harness import Bench, full_card, wait_for
from web.app import create_app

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

    def approach(self, to_gate_m):
        self.start(self.script())
        self.until(
            lambda: self.station.phase == "approach" and self.status().vehicle.place.past_gate_m > -to_gate_m
        )

    def voided(self):
        return [run.marks.void == VOID_REASON for run in self.stored.runs]

    def said(self, text):
        return any(text in notice.text for notice in self.status().notices)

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


def test_with_no_alert_learned_the_box_is_ready_and_a_sound_run_is_not_called_invalid(cockpit):
    change_setup(cockpit.store, cockpit.stored.test.id, structs.replace(cockpit.stored.setup, alerts=()))
    [run] = cockpit.drive(cockpit.script())
    assert run.judgement.reasons == ("sensor",)
    assert (cockpit.lamps(), cockpit.gpio.level(PINS.ready)) == ([], 1)


def test_the_buzzer_is_silent_from_the_approach_to_the_end_of_the_run(cockpit):
    cockpit.drive(cockpit.script())
    cockpit.approach(100)
    cockpit.press(0.25)
    cockpit.finish()
    assert cockpit.voided() == [False, True]
    assert set(cockpit.buzzed) == {"idle"}


def test_a_press_during_a_run_voids_that_run_and_not_the_one_before(cockpit):
    cockpit.drive(cockpit.script())
    cockpit.start(cockpit.script())
    cockpit.until(lambda: cockpit.station.phase == "run")
    cockpit.press(0.25)
    cockpit.finish()
    assert [run.judgement.reasons for run in cockpit.stored.runs] == [(), ("operator",)]
    assert cockpit.lamps() == ["invalid"]


@pytest.mark.parametrize("seconds", [0.25, 3.5])
def test_a_press_just_before_the_gate_voids_the_run_to_come(cockpit, tmp_path, seconds):
    cockpit.drive(cockpit.script())
    cockpit.approach(50)
    cockpit.press(seconds)
    cockpit.finish()
    assert cockpit.voided() == [False, True]
    assert not (tmp_path / "halted").exists()


def test_a_press_on_an_approach_that_is_broken_off_voids_nothing_and_says_so(cockpit):
    cockpit.drive(cockpit.script())
    cockpit.approach(60)
    cockpit.press(0.25)
    cockpit.world.park("solid", "left", "start", 1.83)
    cockpit.step(12)
    cockpit.drive(cockpit.script())
    assert cockpit.voided() == [False, False]
    wait_for(lambda: cockpit.said("Nothing was voided"))


@pytest.mark.parametrize("after_s", [0.5, 12])
def test_a_press_after_a_run_voids_that_run(cockpit, after_s):
    cockpit.start(cockpit.script(), cockpit.script())
    cockpit.until(lambda: cockpit.stored.runs)
    cockpit.step(after_s)
    cockpit.press(0.25)
    cockpit.finish()
    assert cockpit.voided() == [True, False]


def test_presses_while_the_card_is_full_void_the_runs_that_they_meant(cockpit):
    cockpit.drive(cockpit.script())
    with full_card():
        for press in (True, True, False):
            if press:
                cockpit.press(0.25)
            cockpit.drive(cockpit.script())
    cockpit.station.close()
    assert cockpit.voided() == [True, True, False, False]


def test_shutting_down_with_runs_in_memory_takes_their_count(cockpit, tmp_path):
    phone = create_app(Desk(cockpit.box), "2468").test_client()
    phone.environ_base["HTTP_X_CSRF_TOKEN"] = phone.post("/api/session", json={"pin": "2468"}).json["token"]
    with full_card():
        cockpit.drive(cockpit.script(), cockpit.script())
        cockpit.press(3.5)
        assert not (tmp_path / "halted").exists()
        assert cockpit.said("2 runs are held only in memory")
        assert cockpit.status().held_runs == 2
        for body in (None, {"losing_runs": 1}):
            assert "2 runs are held" in phone.post("/api/shutdown", json=body).json["error"]
        assert not (tmp_path / "halted").exists()
        phone.post("/api/shutdown", json={"losing_runs": 2})
        assert (tmp_path / "halted").exists()


def test_a_long_press_shuts_down_and_voids_nothing(cockpit, tmp_path):
    cockpit.drive(cockpit.script())
    cockpit.press(3.5)
    assert (tmp_path / "halted").exists()
    assert cockpit.stored.runs[0].judgement.result == "pass"


def test_a_button_stuck_down_from_the_start_does_nothing(cockpit, tmp_path):
    cockpit.press(10)
    assert not (tmp_path / "halted").exists()
