"""Simulated runs on both sides of every shipped limit, through the drivers, the disk and the judge."""

from dataclasses import replace

import pytest
from msgspec import structs

from appliance.judge.results import Marks
from appliance.judge.run import judge
from appliance.procedure.file import load_procedure
from tests.harness import Bench

KPH = 1 / 3.6
NCAP, EU, EURO = "ncap-2013", "eu-2021-646", "euro-ncap-2026"

# The vibration starts 0.03 s after the vehicle decides and the standard method sees it about 0.025 s
# later, so where it decides, `alert_m` lies that much travel before the distance that is judged.
CASES = [
    (NCAP, {"speed_mps": 74.3 * KPH}, "pass"),
    (NCAP, {"speed_mps": 74.5 * KPH}, "invalid speed"),
    (NCAP, {"speed_mps": 70.5 * KPH}, "pass"),
    (NCAP, {"speed_mps": 70.3 * KPH}, "invalid speed"),
    (NCAP, {"yaw_dps": 0.96}, "pass"),
    (NCAP, {"yaw_dps": 1.04}, "invalid yaw_rate"),
    (NCAP, {"yaw_dps": 1.04, "departure": "right"}, "invalid yaw_rate"),
    (NCAP, {"twitch_dps": 2.0}, "pass"),
    (NCAP, {"lateral_mps": 0.585, "yaw_dps": 0.9}, "pass"),
    (NCAP, {"lateral_mps": 0.615, "yaw_dps": 0.9}, "invalid lateral_velocity"),
    (NCAP, {"lateral_mps": 0.113}, "pass"),
    (NCAP, {"lateral_mps": 0.087}, "invalid lateral_velocity"),
    (NCAP, {"lateral_mps": 0.65, "yaw_dps": 0.9, "alert_m": None}, "invalid lateral_velocity"),
    (NCAP, {"alert_m": 0.745}, "pass"),
    (NCAP, {"alert_m": 0.755}, "fail early"),
    (NCAP, {"alert_m": -0.295}, "pass"),
    (NCAP, {"alert_m": -0.305}, "fail late"),
    (NCAP, {"alert_m": -0.95}, "fail late"),
    (NCAP, {"alert_m": -1.08}, "fail no_warning"),
    (NCAP, {"alert_m": None}, "fail no_warning"),
    (NCAP, {"turn_back_m": -0.62, "yaw_dps": 0.6}, "pass"),
    (NCAP, {"turn_back_m": -0.45, "yaw_dps": 0.6}, "invalid incomplete"),
    (NCAP, {"rtk_float": True}, "invalid gps_fix"),
    (NCAP, {"silent": ("audible", "haptic")}, "pass"),
    (NCAP, {"unplugged": ("audible", "haptic")}, "pass"),
    (NCAP, {"unplugged": ("audible", "haptic", "visual")}, "invalid sensor"),
    (EU, {"speed_mps": 72.9 * KPH}, "pass"),
    (EU, {"speed_mps": 73.1 * KPH}, "invalid speed"),
    (EU, {"speed_mps": 67.1 * KPH}, "pass"),
    (EU, {"speed_mps": 66.9 * KPH}, "invalid speed"),
    (EU, {"lateral_mps": 0.485, "yaw_dps": 2.0}, "pass"),
    (EU, {"lateral_mps": 0.515, "yaw_dps": 2.0}, "invalid lateral_velocity"),
    (EU, {"lateral_mps": 0.113}, "pass"),
    (EU, {"lateral_mps": 0.087}, "invalid lateral_velocity"),
    (EU, {"alert_m": 0.78, "yaw_dps": 4.0, "lateral_mps": 0.25}, "pass"),
    (EU, {"alert_m": -0.265}, "pass"),
    (EU, {"alert_m": -0.292}, "fail late"),
    (EU, {"silent": ("haptic", "visual")}, "fail no_warning"),
    (EU, {"unplugged": ("haptic",)}, "pass"),
    (EU, {"unplugged": ("haptic", "visual")}, "invalid sensor"),
    (EU, {"turn_back_m": -0.05}, "pass"),
    (EURO, {"speed_mps": 70.9 * KPH}, "pass"),
    (EURO, {"speed_mps": 71.1 * KPH}, "invalid speed"),
    (EURO, {"speed_mps": 99.1 * KPH}, "pass"),
    (EURO, {"speed_mps": 48.9 * KPH}, "invalid speed"),
    (EURO, {"twitch_dps": 0.9}, "pass"),
    (EURO, {"twitch_dps": 1.1}, "invalid yaw_rate"),
    (EURO, {"lateral_mps": 0.735}, "pass"),
    (EURO, {"lateral_mps": 0.765}, "invalid lateral_velocity"),
    (EURO, {"lateral_mps": 0.165}, "pass"),
    (EURO, {"lateral_mps": 0.135}, "invalid lateral_velocity"),
    (EURO, {"lateral_mps": 0.3, "sag_mps": 0.025}, "pass"),
    (EURO, {"lateral_mps": 0.3, "sag_mps": 0.06}, "invalid lateral_velocity"),
    (EURO, {"crab_mps": 0.04}, "pass"),
    (EURO, {"crab_mps": 0.06}, "invalid path"),
    (EURO, {"lateral_mps": 0.4, "alert_m": -0.065}, "pass"),
    (EURO, {"lateral_mps": 0.4, "alert_m": -0.092}, "fail late"),
    (EURO, {"silent": ("haptic",)}, "fail no_warning"),
    (EURO, {"unplugged": ("haptic",)}, "invalid sensor"),
]


def verdict(judgement):
    return " ".join([judgement.result, *judgement.reasons])


@pytest.mark.parametrize(("procedure", "changes", "expected"), CASES, ids=[f"{c[0]} {c[1]}" for c in CASES])
def test_verdict(tmp_path, procedure, changes, expected):
    with Bench(tmp_path, procedure) as bench:
        [run] = bench.drive(bench.script(**changes, human=False))
    assert verdict(run.judgement) == expected
    assert bool(run.judgement.advice) == expected.startswith("invalid")


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    with Bench(tmp_path_factory.mktemp("driven"), rt_range=True) as bench:
        [run] = bench.drive(bench.script(alert_m=-0.285, human=False))
        return bench.stored, run, bench.demo.truths[0]


def test_each_kind_gets_its_own_distance_and_the_earliest_decides(driven):
    _, run, truth = driven
    alerts = run.judgement.alerts
    assert run.judgement.decided_by == "audible"
    for kind, within_s in (("audible", 0.002), ("visual", 0.003), ("haptic", 0.015)):
        gps_s, distance_m = truth.alerts[kind]
        assert alerts[kind].refined.gps_s == pytest.approx(gps_s, abs=within_s)
        assert alerts[kind].refined.distance_m == pytest.approx(distance_m, abs=0.003 + within_s / 2)
        assert alerts[kind].refined.lateral_velocity_mps == pytest.approx(0.5, abs=0.015)
    assert any("different verdicts" in warning for warning in run.judgement.warnings)


def test_a_limit_within_the_error_budget_makes_the_run_marginal(driven):
    stored, run, _ = driven
    budget = run.judgement.alerts["audible"].budget
    assert budget.ins_m == pytest.approx(2 * (0.01**2 + (0.001 * 1.62) ** 2) ** 0.5)
    assert budget.lever_arm_m == pytest.approx(0.01)
    assert 0.024 < budget.total_m < 0.03
    assert run.judgement.marginal
    roomy = structs.replace(stored.test.procedure.warning, latest_m=-0.33)
    assert not stored.judge_again(
        run, procedure=structs.replace(stored.test.procedure, warning=roomy)
    ).marginal


def test_judging_the_stored_recording_again_gives_the_same_result(driven):
    stored, run, _ = driven
    assert stored.judge_again(run) == run.judgement


def test_under_the_eu_rule_the_second_kind_decides_unless_one_shows_the_direction(driven):
    stored, run, _ = driven
    eu = load_procedure(EU)
    eu = structs.replace(eu, lateral_velocity=structs.replace(eu.lateral_velocity, max_mps=0.6))

    def judged(*directional):
        alerts = tuple(structs.replace(a, directional=a.kind in directional) for a in stored.setup.alerts)
        judgement = stored.judge_again(run, structs.replace(stored.setup, alerts=alerts), eu)
        return judgement.decided_by, verdict(judgement)

    assert judged() == ("haptic", "fail late")
    assert judged("visual") == ("haptic", "fail late")
    assert judged("audible") == ("audible", "pass")


def test_what_the_box_cannot_measure_is_never_shown_as_passed(driven):
    stored, run, _ = driven
    judgement = stored.judge_again(run, procedure=load_procedure(EURO))
    assert judgement.check("steering_wheel_speed").state == "not_measured"
    assert judgement.check("operator").state == "not_measured"


def test_a_setting_lets_the_refined_onset_decide(driven):
    stored, run, _ = driven
    procedure = stored.test.procedure
    judgement = stored.judge_again(
        run, procedure=structs.replace(procedure, onset=structs.replace(procedure.onset, method="refined"))
    )
    assert judgement.distance_m == judgement.alerts["audible"].refined.distance_m != run.judgement.distance_m


@pytest.mark.parametrize(("shift_m", "agrees"), [(0.0, True), (0.035, True), (0.05, False)])
def test_the_rt_range_warns_beyond_5_cm_and_decides_nothing(driven, shift_m, agrees):
    stored, run, _ = driven
    vehicle = structs.replace(stored.setup.vehicle, front_left_m=(1.62, -0.95 + shift_m, 0.48))
    judgement = stored.judge_again(run, structs.replace(stored.setup, vehicle=vehicle))
    assert judgement.rt_range.ours_m - judgement.rt_range.distance_m == pytest.approx(
        shift_m + 0.008, abs=0.003
    )
    assert judgement.rt_range.agrees == agrees
    assert any("RT-Range" in warning for warning in judgement.warnings) != agrees
    assert judgement.result == "pass"


def test_a_recording_with_no_ending_is_never_valid(driven):
    stored, run, _ = driven
    judgement = judge(
        replace(stored.recording(run), ending=None), stored.setup, stored.test.procedure, Marks()
    )
    assert verdict(judgement) == "invalid data_gap"
