"""`run_with` holds every valid run to the simulator's truth, so a wrong valid run fails any test here."""

import pytest

from sensors.mcc128.wire import Command


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda adc: adc.overrun(), "overran"),
        (lambda adc: adc.hang("reset"), "ADC"),
        (lambda adc: adc.hang("hard_reset"), "ADC"),
        (lambda adc: adc.junk_reply(Command.DATA), "ADC"),
        (lambda adc: adc.stall(), "stalled"),
        (lambda adc: adc.lose(1), "PPS turned up on channel 6"),
        (lambda adc: adc.lose(6 * 16_000), "ADC"),
    ],
    ids=["overrun", "hang", "deep hang", "junk", "stall", "rotation", "a whole second lost"],
)
def test_an_adc_fault_spoils_that_run_and_no_other(bench, fault, words):
    judgement = bench.run_with(lambda: fault(bench.rig.adc))
    assert "data_gap" in judgement.reasons
    assert bench.said(words)
    assert bench.recovers()


@pytest.mark.parametrize("samples", [2, 5, 6 * 40])
@pytest.mark.parametrize("after_gate_s", [0.0, 2.6, 3.6])
def test_a_few_samples_lost_with_no_flag_are_caught_by_the_pps(bench, samples, after_gate_s):
    assert "data_gap" in bench.run_with(lambda: bench.rig.adc.lose(samples), after_gate_s).reasons


def test_a_scan_restart_just_before_the_test_starts_costs_nothing(bench):
    bench.start(bench.script())
    bench.until(
        lambda: (v := bench.status().vehicle) and v.place and v.place.past_gate_m > -85 and v.speed_mps > 19
    )
    bench.rig.adc.overrun()
    bench.finish()
    [run] = bench.stored.runs
    assert run.judgement.result == "pass"
    assert run.judgement.distance_m == pytest.approx(bench.demo.truths[0].alerts["audible"][1], abs=0.005)


def pulses(bench, *offsets_s):
    bench.world.cabin.pps_offsets_s = offsets_s


@pytest.mark.parametrize(
    ("offsets_s", "words"),
    [((), "No steady PPS"), ((0.4,), "from where"), ((0.0, -0.1), "Two PPS")],
    ids=["lost", "free-running", "doubled"],
)
def test_a_bad_pps_is_announced_before_the_gate_and_gives_no_distance(bench, offsets_s, words):
    pulses(bench, *offsets_s)
    judgement = bench.run_with()
    assert (judgement.reasons, judgement.distance_m) == (("time_base",), None)
    assert bench.said(words)
    assert not bench.status().ready
    pulses(bench, 0.0)
    assert bench.recovers()


def test_a_pps_that_runs_free_with_no_fix_makes_no_valid_run(bench):
    pulses(bench, -0.03)
    [run] = bench.drive(bench.script(rtk_float=True))
    assert run.judgement.result == "invalid"


def test_a_pps_that_steps_during_a_run_makes_it_invalid(bench):
    assert bench.run_with(lambda: pulses(bench, 0.02)).result == "invalid"


@pytest.mark.parametrize(("after_gate_s", "reasons"), [(0.0, ("time_base",)), (2.9, ())])
def test_the_clock_holds_over_for_a_few_seconds_only(bench, after_gate_s, reasons):
    assert bench.run_with(lambda: pulses(bench), after_gate_s).reasons == reasons


@pytest.mark.parametrize("offsets_s", [(0.0, 0.003), (0.0, 0.5)])
def test_an_echo_of_the_pps_is_ignored(bench, offsets_s):
    pulses(bench, *offsets_s)
    assert bench.recovers()


def test_an_inverted_pps_is_used_and_reported(bench):
    bench.world.cabin.pps_inverted = True
    judgement = bench.run_with()
    assert judgement.result == "pass"
    assert any("rising edge" in warning for warning in judgement.warnings)
    assert judgement.alerts["audible"].refined.gps_s == pytest.approx(
        bench.demo.truths[0].alerts["audible"][0], abs=1e-3
    )
