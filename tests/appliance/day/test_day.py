"""Tests from making to closing: what is carried, learned, guided and judged again."""

import io
import threading
import wave

import numpy as np
import pytest
from msgspec import structs

from appliance.cli.serving import _empty_folder
from appliance.day import corrections, guide, learning, lifecycle, plots, rejudging, vehicle
from appliance.day.editing import change_setup
from appliance.errors import InputError
from appliance.procedure.file import load_procedure
from appliance.procedure.model import Cell
from appliance.setup.model import Setup
from appliance.sim.demo import Demo
from appliance.sim.script import keeping_run
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest
from tests.appliance.day.rig import park, stepped
from tests.appliance.day.test_parked import TAPE

WIRING = {"audible": (3,), "haptic": (4, 5, 6), "visual": (2,)}


def next_text(bench):
    return bench.desk.overview()["next"].text


def forget_alerts(bench):
    change_setup(bench.store, bench.stored.test.id, lambda setup: structs.replace(setup, alerts=()), "")


def judge_again(bench, run=None, override=False):
    bench.desk.judge_again(bench.stored.test.id, "corrected", run, override)
    bench.desk.tasks.wait(120)
    assert bench.desk.tasks.status.state == "done"
    return bench.desk.tasks.result


def test_a_new_test_takes_lab_and_courses_but_never_from_a_simulation_to_a_real_one(bench):
    old = bench.stored
    for key in ("lab_name", "vin"):
        lifecycle.set_detail(bench.store, old.test.id, key, "typed", "metric")
    new = lifecycle.create(bench.station, "Next car", old.test.procedure)
    assert (new.test.details, new.test.simulated) == ({"lab_name": "typed"}, True)
    assert new.setup.courses == old.setup.courses
    assert new.setup.missing() == ["the tire positions", "an alert"]

    bench.station.simulated = False
    with pytest.raises(InputError, match="never share"):
        bench.desk.checker.check(new.test.id, "solid", "left")
    real = lifecycle.create(bench.station, "Real car", old.test.procedure)
    assert (real.test.details, real.setup.courses, real.test.simulated) == ({}, (), False)


def test_the_procedure_is_fixed_by_the_first_run_and_a_closed_test_by_closing(bench):
    test_id = bench.stored.test.id
    lifecycle.set_procedure(bench.station, test_id, load_procedure("eu-2021-646"))
    lifecycle.attest(bench.store, test_id, "lane_width", True)
    lifecycle.set_procedure(bench.station, test_id, load_procedure("ncap-2013"))
    assert bench.stored.test.attested == ()
    bench.start(bench.script())
    bench.until(lambda: bench.station.phase == "run")
    with pytest.raises(InputError, match="a run is under way"):
        lifecycle.set_procedure(bench.station, test_id, load_procedure("eu-2021-646"))
    bench.finish()
    with pytest.raises(InputError, match="keeps the procedure"):
        lifecycle.set_procedure(bench.station, test_id, load_procedure("eu-2021-646"))
    lifecycle.set_closed(bench.station, test_id, True)
    with pytest.raises(InputError, match="closed"):
        corrections.void_run(bench.store, test_id, 1, True, "cone")
    lifecycle.set_closed(bench.station, test_id, False)
    corrections.void_run(bench.store, test_id, 1, True, "cone")
    assert bench.stored.runs[0].judgement.reasons == ("operator",)


def test_the_guide_follows_the_series_in_hand_and_the_procedures_targets(tmp_path):
    with stepped(tmp_path, "eu-2021-646") as bench:
        assert next_text(bench) == "Line check on solid left"
        park(bench, "dashed", "right", "middle")
        bench.desk.checker.check(bench.stored.test.id, "dashed", "right")
        assert next_text(bench) == "Drive dashed right: 2 to go"
        tomorrow = guide.next_step(bench.stored, True, bench.station.gps_s() + 86_400)
        assert tomorrow.text == "Line check on dashed right"
        bench.drive(bench.script("dashed", "right", 0.2))
        assert [guide.aim_mps(bench.stored, one) for one in bench.stored.summary.series[2:]] == [0.2, 0.4]
        bench.drive(bench.script("dashed", "right", 0.4))
        assert next_text(bench) == "Line check on dashed left"


def test_alerts_are_learned_while_parked_and_silence_teaches_nothing(bench):
    forget_alerts(bench)
    test_id, learner = bench.stored.test.id, bench.desk.learner
    learner.start(test_id)
    bench.step(2)
    learner.stop(test_id, {**WIRING, "discrete": (8,)})
    silent = learner.lesson
    assert all(proposal.problem for proposal in silent.proposals)
    with pytest.raises(InputError, match="gone"):
        learner.accept(test_id, silent.number, "audible")

    learner.start(test_id)
    bench.demo.play_alert()
    bench.step(3)
    learner.stop(test_id, WIRING)
    with pytest.raises(InputError, match="gone"):
        learner.accept(test_id, silent.number, "audible")
    for kind in WIRING:
        learner.accept(test_id, learner.lesson.number, kind)
    learning.adjust_alert(bench.store, test_id, "audible", "1,5", False)
    sound, vibration, _ = bench.stored.setup.alerts
    assert (sound.profile.frequency_hz, vibration.profile.frequency_hz) == pytest.approx((1650, 22), rel=0.03)
    (run,) = bench.drive(bench.script(alert_m=0.25))
    assert run.judgement.distance_m == pytest.approx(0.25, abs=0.005)


def test_an_alert_is_learned_from_a_run_which_then_counts(bench):
    forget_alerts(bench)
    test_id, learner = bench.stored.test.id, bench.desk.learner
    (run,) = bench.drive(bench.script(alert_m=0.25))
    assert run.judgement.reasons == ("sensor",)
    learner.from_run(test_id, 1, WIRING)
    for kind in WIRING:
        learner.accept(test_id, learner.lesson.number, kind)
    assert next_text(bench) == "Judge the runs that waited"
    assert judge_again(bench) == [1]
    judgement = bench.stored.runs[0].judgement
    assert (judgement.result, judgement.distance_m) == ("pass", pytest.approx(0.25, abs=0.005))
    assert {alert.state for alert in judgement.alerts.values()} == {"detected"}


def test_only_runs_that_a_change_bears_on_are_judged_again_and_kept_ones_never(bench, monkeypatch):
    test_id = bench.stored.test.id
    bench.drive(bench.script(alert_m=0.2), bench.script(departure="right", alert_m=0.2))
    lifecycle.rename(bench.store, test_id, "Another name")
    assert rejudging.outdated_runs(bench.stored) == []
    vehicle.set_tyres(bench.store, test_id, {**TAPE, "left_right": "-1.05"}, "metric")
    assert rejudging.outdated_runs(bench.stored) == [1]
    rejudging.keep_runs(bench.store, test_id, "INS mounted again")
    vehicle.set_tyres(bench.store, test_id, {**TAPE, "left_right": "-1.05", "right_right": "0.94"}, "metric")

    judge, free = StoredTest.judge_again, []

    def judged_with_the_store_free(*arguments):
        writer = threading.Thread(target=bench.store.change_settings, kwargs={"auto_export": True})
        writer.start()
        writer.join(20)
        free.append(not writer.is_alive())
        return judge(*arguments)

    monkeypatch.setattr(StoredTest, "judge_again", judged_with_the_store_free)
    judge_again(bench, override=True)
    assert [run.judgement.distance_m for run in bench.stored.runs] == pytest.approx([0.2, 0.15], abs=0.005)
    judge_again(bench, run=1, override=True)
    change = bench.stored.changes()[-1]
    assert (change.old["distance_m"], change.new["distance_m"]) == pytest.approx((0.2, 0.1), abs=0.005)
    assert "without a line check" in change.reason
    assert free == [True, True]


def test_a_runs_plots_and_sound_show_its_alert(bench):
    bench.drive(bench.script(alert_m=0.2))
    drawn = plots.plots(bench.stored, 1)
    curve = drawn.warnings["audible"]
    onset_s = next(time for time, value in zip(curve.time_s, curve.values, strict=True) if value > 0.5)
    assert np.interp(onset_s, drawn.time_s, drawn.distance_m) == pytest.approx(0.2, abs=0.005)
    corrections.move_onset(bench.store, bench.stored.test.id, 1, "audible", f"{onset_s - 0.2:.3f}", "by ear")
    assert bench.stored.runs[0].judgement.distance_m == pytest.approx(0.3, abs=0.02)

    with wave.open(io.BytesIO(plots.sound(bench.stored, 1))) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")
        hertz = np.fft.rfftfreq(len(samples), 1 / file.getframerate())
    assert hertz[np.argmax(np.abs(np.fft.rfft(samples)) * (hertz > 800))] == pytest.approx(1650, abs=10)


def test_a_restarted_demos_clock_is_past_every_line_check_and_audit_entry(bench):
    park(bench, "solid", "left", "middle")
    check = bench.desk.checker.check(bench.stored.test.id, "solid", "left")
    assert Demo(bench.station, None).first_gps_s > check.gps_s
    bench.store.save_test(bench.stored.test.id, line_checks=())
    lifecycle.rename(bench.store, bench.stored.test.id, "Another name")
    assert Demo(bench.station, None).first_gps_s > bench.stored.changes()[-1].gps_s


def test_an_empty_demo_leaves_earlier_tests_alone(tmp_path):
    assert _empty_folder(tmp_path) == tmp_path
    for folder, fresh in ((tmp_path, "empty-1"), (tmp_path / "empty-1", "empty-2")):
        with Store(folder) as store:
            store.create(load_procedure("ncap-2013"), Setup(), simulated=True)
        assert _empty_folder(tmp_path) == tmp_path / fresh
    with Store(tmp_path) as store:
        assert (len(store.ids()), list(store.notices)) == (1, [])


def test_lane_keeping_plots_reach_the_judged_figures(tmp_path):
    procedure = load_procedure("euro-ncap-2026-road-edge")
    with stepped(tmp_path, procedure) as bench:
        bench.drive(keeping_run(procedure, Cell("road_edge", "right", 0.5), "bounces"))
        drawn, keeping = plots.plots(bench.stored, 1), bench.stored.runs[0].judgement.keeping
        assert min(*drawn.distance_m, *drawn.rear_m) == pytest.approx(bench.demo.truths[0].least_m, abs=0.005)
        assert min(drawn.opposite_m) == pytest.approx(keeping.rebound_m, abs=0.001)
        overlay = plots.overlay(bench.stored, "road_edge", "right")
        assert overlay.runs[0].curves["lateral_mps"][overlay.time_s.index(0)] == pytest.approx(0.5, abs=0.03)
