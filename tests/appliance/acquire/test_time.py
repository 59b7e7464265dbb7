"""The PPS and NCOM's arrival check each other. `run_with` holds every valid run to the simulator's truth."""

import random

import numpy as np
import pytest

from appliance.acquire.oxts_units import Units
from appliance.acquire.timekeeper import Timekeeper
from appliance.config import Config, NcomConfig
from sensors.blocks import Packets
from sensors.emulated.oxts import NcomEncoder, blank_fixes
from tests.appliance.acquire.conftest import FaultBench
from tests.appliance.acquire.wire import Wire, late


@pytest.mark.parametrize("phase_s", [-0.15, 0.07])
def test_a_pps_out_of_phase_is_not_ready_and_makes_no_valid_run(bench, phase_s):
    bench.world.cabin.pps_offsets_s = (phase_s,)
    assert bench.run_with().reasons == ("time_base",)
    assert bench.said(f"{abs(phase_s):.2f} s from where")
    assert not bench.status().ready


@pytest.mark.parametrize("phase_s", [-0.04, 0.04])
def test_a_phase_error_within_the_limit_is_in_the_error_budget(bench, phase_s):
    bench.world.cabin.pps_offsets_s = (phase_s,)
    [shifted] = bench.drive(bench.script())
    error_m = shifted.judgement.distance_m - bench.demo.truths[-1].alerts["audible"][1]
    assert shifted.judgement.alerts["audible"].budget.clock_m == pytest.approx(abs(error_m), abs=0.004)


@pytest.mark.parametrize(
    ("ncom", "latency_s"),
    [(NcomConfig(), 0.01), (NcomConfig(serial="tty"), 0.03), (NcomConfig(serial="tty", baud=19_200), 0.07)],
    ids=["Ethernet", "serial", "slow serial"],
)
def test_a_sound_link_s_latency_raises_no_doubt(tmp_path, ncom, latency_s):
    with FaultBench(tmp_path, config=Config(ncom=ncom)) as bench:
        Wire(bench.rig).change = late(latency_s)
        bench.station.units.choose("127.0.0.1")
        judgement = bench.run_with()
        assert (judgement.result, judgement.warnings) == ("pass", ())
        assert judgement.alerts["audible"].budget.clock_m < 0.001
        assert bench.status().pps.phase_s == pytest.approx(latency_s, abs=0.01)
        assert not bench.status().problems


@pytest.mark.parametrize("late_s", [0.5, 1.0, 4.0])
def test_ncom_that_turns_a_little_late_does_not_shift_the_clock(bench, late_s):
    bench.step(3)
    Wire(bench.rig).change = late(late_s)
    assert bench.run_with().result == "pass"
    assert bench.said("s late")


@pytest.mark.parametrize("late_s", [6.0, 60.0])
def test_ncom_that_turns_very_late_makes_no_valid_run_until_it_is_prompt_again(bench, late_s):
    bench.step(3)
    wire = Wire(bench.rig)
    wire.change = late(late_s)
    bench.start(bench.script())
    bench.until(lambda: bench.station.phase == "run")
    bench.step(10)
    bench.finish()
    assert "time_base" in bench.stored.runs[0].judgement.reasons
    assert bench.said(f"NCOM is {late_s:.1f} s late")
    assert not bench.status().ready
    wire.change = None
    assert bench.recovers()


@pytest.mark.parametrize("late_s", [1.0, 6.0])
def test_ncom_that_turns_late_during_a_run_gives_the_truth_or_no_verdict(bench, late_s):
    judgement = bench.run_with(Wire(bench.rig).set(late(late_s)))
    assert judgement.result == ("pass" if late_s == 1 else "invalid")


@pytest.mark.parametrize("late_s", [0.1, 0.5])
def test_ncom_that_has_always_been_late_names_no_second(bench, late_s):
    Wire(bench.rig).change = late(late_s)
    bench.station.units.choose("127.0.0.1")
    assert bench.run_with().reasons == ("time_base",)


def test_runs_are_voided_once_ncom_proves_to_have_been_a_whole_second_late(bench):
    wire = Wire(bench.rig)
    wire.change = late(1.0)
    bench.station.units.choose("127.0.0.1")
    bench.drive(bench.script())
    wire.change = None
    assert bench.recovers()
    assert ["have been late" in run.marks.void for run in bench.stored.runs] == [True, False]


def test_a_prompter_unit_on_the_network_shows_that_ours_is_a_second_late():
    units, encoders = Units("ours", ""), {"ours": NcomEncoder(), "theirs": NcomEncoder()}
    for late_s, doubt in ((1.0, "NCOM is 1.0 s late beside that of theirs"), (0.0, "")):
        for name, encoder in encoders.items():
            fixes = blank_fixes(20)
            fixes["gps_s"] = 1.4e9 - late_s * (name == "ours") + np.arange(20) / 100
            units.feed(Packets("ncom", name, encoder.encode(fixes), 0))
        assert units.time_doubt == doubt


def test_a_unit_that_states_an_output_delay_makes_no_valid_run(bench):
    def stating_a_second(packet):
        body = packet[:65] + (100).to_bytes(2, "little") + packet[67:71]
        return body + bytes([sum(body[1:]) % 256]) if packet[62] == 40 else packet

    delay = late(1.0)
    Wire(bench.rig).change = lambda packets: [stating_a_second(packet) for packet in delay(packets)]
    bench.station.units.choose("127.0.0.1")
    assert bench.run_with().reasons == ("time_base",)
    assert bench.said("its output is 1.0 s late")


@pytest.mark.parametrize("ppm", [-100, 100])
@pytest.mark.parametrize("late_s", [0.0, 0.3, 1.0])
def test_the_time_is_kept_all_day_on_a_drifting_host_however_late_ncom_stays(ppm, late_s):
    keeper, rng = Timekeeper(), random.Random(0)
    for gps_s in range(8 * 3600):
        host_s = gps_s * (1 + ppm / 1e6)
        keeper.hear(gps_s, host_s + 0.004 + rng.expovariate(500) + late_s * (gps_s > 60))
        phase_s = gps_s - host_s - keeper.offset_s
        assert abs(phase_s) < 0.02
        keeper.see_pps(phase_s, host_s)
    assert not keeper.caught_up


@pytest.mark.parametrize("ppm", [-100, 100])
def test_drift_during_a_long_silence_is_neither_lateness_nor_catching_up(ppm):
    keeper = Timekeeper()
    keeper.hear(0, 0)
    keeper.hear(7200, 7200 * (1 + ppm / 1e6))
    assert (keeper.lag_s, keeper.caught_up) == (0, False)


def test_a_wrong_minute_in_a_few_packets_is_not_believed():
    keeper = Timekeeper()
    for tenth in range(30):
        keeper.hear(tenth / 10 + 60 * (tenth in (10, 11)), tenth / 10)
    assert (keeper.offset_s, keeper.caught_up) == (0, False)
