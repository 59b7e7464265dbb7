import json

import pytest

from appliance.acquire.board import BoardWatch
from appliance.box.doctor import diagnose
from appliance.box.selftest import run_selftest
from appliance.cli.main import run
from appliance.errors import InputError
from appliance.sim import jig
from appliance.sim.rig import ADC_PPM
from tests.appliance.acquire.wire import Wire, edited
from tests.harness import Bench


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path / "data") as bench:
        bench.step(7)
        yield bench


def board(root, milli_c, alarm):
    for name, text in {
        "thermal/thermal_zone0/temp": milli_c,
        "hwmon/hwmon1/name": "rpi_volt",
        "hwmon/hwmon1/in0_lcrit_alarm": alarm,
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def test_a_sound_box_has_nothing_to_mend(bench, tmp_path):
    findings = {f.name: f for f in diagnose(bench.box, board(tmp_path, 51_000, 0), tmp_path / "memory")}
    assert {(f.state, f.mend) for f in findings.values()} == {("ok", "")}
    assert findings["ADC"].value == "MCC 128, firmware 1.01"
    assert float(findings["Sample rate"].value.split()[0]) == pytest.approx(
        16_000 * (1 + ADC_PPM / 1e6), abs=0.2
    )
    assert (findings["NCOM rate"].value, findings["PPS edge"].value) == ("100 Hz", "falling")


def test_each_fault_is_named_with_its_mend(bench, tmp_path):
    bench.world.cabin.pps_inverted = True
    bench.world.cabin.unplug("audible", 0, 1e9)
    bench.step(7)
    wrong = {f.name: f for f in diagnose(bench.box, board(tmp_path, 82_000, 1)) if f.state != "ok"}
    assert {name: f.state for name, f in wrong.items()} == {
        "PPS edge": "warning",
        "Channel 3 (sound)": "fault",
        "Temperature": "fault",
        "Supply": "fault",
    }
    assert all(f.mend for f in wrong.values())


@pytest.mark.parametrize(
    ("nav_status", "every", "words"), [(1, 10, "open sky"), (2, 1, "drive straight"), (3, 1, "keep driving")]
)
def test_a_parked_oxts_has_a_rate_and_is_told_to_drive(tmp_path, nav_status, every, words):
    with Bench(tmp_path / "data", procedure=None) as bench:
        Wire(bench.rig).change = edited(lambda fixes: fixes["nav_status"].fill(nav_status), every)
        bench.step(5)
        findings = {f.name: f for f in diagnose(bench.box, board(tmp_path, 51_000, 0), tmp_path / "memory")}
    assert findings["NCOM rate"].state == "ok"
    assert int(findings["NCOM rate"].value.split()[0]) == pytest.approx(100 / every, rel=0.1)
    assert words in findings["RTK mode"].mend
    assert not [f for f in findings.values() if "base station" in f.mend or "cable" in f.mend]


def test_a_dip_and_a_hot_spell_are_remembered_for_the_whole_boot(bench, tmp_path):
    memory, minutes = tmp_path / "memory", iter(range(0, 10**13, 60 * 10**9))
    watch = BoardWatch(tmp_path, memory, minutes.__next__)
    for milli_c, alarm in [(51_000, 0), (72_000, 0)]:
        board(tmp_path, milli_c, alarm)
        watch.poll()
    assert watch.problem == ""
    for milli_c, alarm in [(60_000, 1), (83_400, 0), (51_000, 0)]:
        board(tmp_path, milli_c, alarm)
        watch.poll()
    restarted = BoardWatch(tmp_path, memory)
    restarted.poll()
    assert restarted.problem == watch.problem
    assert "dipped 2 min after power-up" in watch.problem and "reached 83 C" in watch.problem
    assert [(f.state, f.value) for f in diagnose(bench.box, tmp_path, memory)[-2:]] == [
        ("fault", "51 C, and up to 83 C since power-up"),
        ("fault", "under-voltage 2 min after power-up"),
    ]


def test_a_dip_is_reported_even_where_it_cannot_be_kept(tmp_path):
    watch = BoardWatch(board(tmp_path, 50_000, 1), tmp_path / "missing/memory")
    watch.poll()
    assert "the supply dipped" in watch.problem


def test_with_no_hardware_the_doctor_says_what_is_missing(tmp_path, capsys):
    (tmp_path / "box.toml").write_text(
        '[ncom]\nbind = "127.0.0.1"\nudp_port = 0\n[adc]\nbus = 9\n[page]\nport = 0\n'
    )
    assert run(["doctor", "--config", str(tmp_path / "box.toml"), "--json"]) == 0
    findings = {f["name"]: f for f in json.loads(capsys.readouterr().out)}
    assert [findings[name]["state"] for name in ("ADC", "PPS", "NCOM senders")] == ["fault"] * 3
    assert "spidev" in findings["ADC"]["mend"]
    assert "through the ADC" in findings["PPS"]["mend"]


def test_the_self_test_measures_the_delays_that_the_emulator_was_given(bench):
    with bench.running():
        delays = {delay.channel: delay for delay in run_selftest(bench.box)}
    assert delays[2].delay_s == pytest.approx(jig.LIGHT_DELAY_S, abs=8e-5)
    assert delays[3].delay_s == pytest.approx(jig.SOUND_DELAY_S, abs=1.2e-4)
    assert (delays[4].delay_s, delays[4].note[:9]) == (None, "no answer")
    assert bench.drive(bench.script())[0].judgement.result == "pass"


def test_a_missing_loop_wire_is_named(bench, monkeypatch):
    monkeypatch.setattr(jig.Jig, "volts", lambda *_: 0.0)
    with bench.running(), pytest.raises(InputError, match="0 of the 5 flashes"):
        run_selftest(bench.box)


def test_the_self_test_command_runs_through_the_acquisition_process(capsys):
    assert run(["selftest", "--demo", "--json"]) == 0
    light = json.loads(capsys.readouterr().out)[0]
    assert (light["use"], light["delay_s"]) == ("visual", pytest.approx(jig.LIGHT_DELAY_S, abs=8e-5))
