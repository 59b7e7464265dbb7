"""One mishap at a time, on runs whose truth is a closed form."""

import numpy as np
import pytest
from msgspec import structs

from appliance.judge import agreement
from appliance.judge.finder import RunFinder
from appliance.procedure.file import load_procedure
from sensors.emulated.oxts import blank_fixes
from tests.appliance.judge.untidy import Drive
from tests.shared import DATA, needs_shared

NCAP, EU = load_procedure("ncap-2013"), "eu-2021-646"
both_sides = pytest.mark.parametrize("departure", ["left", "right"])


def only(procedure=None, **changes):
    [(_, judgement)] = Drive(**changes).judged(procedure)
    return judgement


def said(judgement):
    return " ".join([judgement.result, *judgement.reasons, *["(marginal)"] * judgement.marginal])


@both_sides
@pytest.mark.parametrize(
    ("changes", "expected", "words"),
    [
        ({}, "pass", ""),
        ({"back_from_m": -0.4, "alert_m": -0.15, "lateral_mps": 0.3}, "fail late", "had been 0.4"),
        ({"back_from_m": -0.15, "alert_m": -0.1, "lateral_mps": 0.3}, "pass", ""),
        ({"step_m": 0.06}, "invalid gps_fix", "jumped 0.06 m sideways"),
        ({"step_m": -0.04}, "pass", ""),
        ({"step_m": 0.12, "step_s": -4.5}, "pass (marginal)", "just before the test"),
        ({"frozen_s": 0.2}, "invalid gps_fix", "forward"),
        ({"mount_deg": 1.6}, "pass (marginal)", "mount"),
        ({"mount_deg": -1.6}, "pass (marginal)", "mount"),
        ({"mount_deg": 1.4}, "pass", ""),
        ({"yaw_gain": 0.0, "steer_s": 1.5}, "pass (marginal)", "yaw rate does not show"),
        ({"gate_miss_m": 0.47, "alert_m": 0.0}, "pass", ""),
        ({"gate_miss_m": 0.53, "alert_m": 0.0}, "invalid gate", "0.53 m"),
        ({"gate_miss_m": -0.53}, "invalid gate", "0.53 m"),
        ({"gate_miss_m": 1.3, "alert_m": None}, "invalid gate", "between the cones"),
        ({"stray_s": -0.3}, "pass (marginal)", "earlier vibration alert"),
        ({"stray_s": -2.5}, "pass (marginal)", "earlier vibration alert"),
        ({"stray_s": -2.5, "alert_m": None}, "fail no_warning (marginal)", "earlier vibration alert"),
        ({"stray_s": -6.0}, "pass", ""),
        ({"stray_s": 0.2}, "invalid lateral_velocity", "before any drift"),
        ({"lateral_mps": 0.08}, "invalid lateral_velocity", "turn in a little more"),
    ],
    ids=str,
)
def test_a_mishap_is_named(departure, changes, expected, words):
    judgement = only(departure=departure, **changes)
    text = " ".join(judgement.warnings + judgement.advice)
    assert said(judgement) == expected
    assert words in text if words else not text


@pytest.mark.parametrize(
    "changes", [{"step_m": 0.045}, {"step_m": 0.045, "step_s": -4.5}, {"mount_deg": 1.4}]
)
def test_an_error_too_small_to_break_its_limit_is_in_the_budget(changes):
    judgement = only(alert_m=-0.305, **changes)
    assert said(judgement) == "pass (marginal)"
    assert abs(judgement.distance_m + 0.305) < judgement.alerts["haptic"].budget.total_m


def test_the_limits_are_the_procedure_s():
    lax = structs.replace(
        NCAP,
        course=structs.replace(NCAP.course, gate_tolerance_m=0.7),
        data=structs.replace(NCAP.data, max_step_m=0.1, max_heading_offset_deg=2.5),
    )
    assert said(only(lax, gate_miss_m=-0.6, step_m=0.08, mount_deg=2.0)) == "pass"


def test_a_run_is_not_valid_while_a_deciding_check_is_not_measured():
    lax = structs.replace(NCAP, course=structs.replace(NCAP.course, gate_tolerance_m=1.8))
    judgement = only(lax, gate_miss_m=1.3, alert_m=None)
    assert judgement.check("lateral_velocity").state == "not_measured"
    assert said(judgement) == "invalid lateral_velocity"


def test_a_failure_is_in_doubt_while_another_sensor_is_dead():
    drive = Drive(alert_m=None)
    [wheel] = drive.setup.alerts
    microphone = structs.replace(wheel, kind="audible", channels=(5,))
    drive.__dict__["setup"] = structs.replace(drive.setup, alerts=(wheel, microphone))
    assert said(drive.judged()[0][1]) == "fail no_warning (marginal)"


@both_sides
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lateral_mps": 0.15, "next_gate_m": 190.0}, [("solid", "pass")]),
        ({"lateral_mps": 0.15, "next_gate_m": 130.0, "alert_m": 0.0}, [("dashed", "invalid gate")]),
        ({"lateral_mps": 0.15, "next_gate_m": 70.0}, [("dashed", "pass")]),
        ({"earlier_skew": 0.004}, [("solid", "pass")]),
        (
            {"procedure": EU, "speed_kph": 70, "earlier_skew": 0.004, "steers_back": True},
            [("solid", "pass")],
        ),
        (
            {"procedure": EU, "speed_kph": 70, "steers_back": True, "alert_m": 0.3, "next_gate_m": 130.0},
            [("solid", "pass"), ("dashed", "invalid incomplete")],
        ),
    ],
    ids=str,
)
def test_a_run_belongs_to_the_course_whose_stretch_it_left(departure, changes, expected):
    runs = Drive(departure=departure, **changes).judged()
    assert [(marking, said(judgement)) for marking, judgement in runs] == expected


def test_a_departure_beside_another_marking_is_not_counted_for_this_one():
    drive = Drive(lateral_mps=0.15, next_gate_m=70.0)
    solid, dashed = drive.setup.courses
    drive.__dict__["setup"] = structs.replace(
        drive.setup,
        courses=(solid, structs.replace(dashed, gate=Drive(next_gate_m=400.0).setup.courses[1].gate)),
    )
    [(marking, judgement)] = drive.judged()
    assert (marking, said(judgement)) == ("solid", "invalid incomplete")
    assert "beside the dashed marking" in judgement.advice[0]


def test_a_pass_beside_the_gate_is_noted():
    drive = Drive(departure="right", gate_miss_m=1.9)
    finder = RunFinder(drive.setup, NCAP)
    assert not [event for piece in np.array_split(drive.fixes(), 12) for event in finder.feed(piece)]
    assert "1.9 m beside the solid right gate" in finder.skipped[1]


@both_sides
@pytest.mark.parametrize("radius_m", [2000, -2000])
@pytest.mark.parametrize("alert_m", [0.45, 0.3, 0.15])
def test_a_sparsely_surveyed_bend_is_followed(departure, radius_m, alert_m):
    drive = Drive(departure=departure, curvature=1 / radius_m, alert_m=alert_m, lateral_mps=0.2, steer_s=4.5)
    [(_, judgement)] = drive.judged()
    times, *_, distance_m = drive.motion
    alert_s = drive.alerts_s[0]
    assert said(judgement) == "pass"
    assert judgement.distance_m == pytest.approx(np.interp(alert_s, times, distance_m), abs=0.012)
    assert judgement.lateral_velocity_mps == pytest.approx(
        np.interp(alert_s, times, -np.gradient(distance_m, times)), abs=0.01
    )


def test_a_bend_that_three_points_only_hint_at_is_warned_of_and_in_the_budget():
    drive = Drive(curvature=1 / 8000, surveyed_m=(0.0, 180.0), spacing_m=90.0)
    [(_, judgement)] = drive.judged()
    assert any("the edge bends" in warning for warning in judgement.warnings)
    assert 0.05 < abs(judgement.distance_m - 0.2) < judgement.alerts["haptic"].budget.survey_m


def real_drive():
    rows = np.genfromtxt(DATA / "ncom/rtk-drive-10hz.csv", delimiter=",", names=True)
    fixes = blank_fixes(len(rows))
    for name in ("lat_deg", "lon_deg", "alt_m", "vn_mps", "ve_mps", "pos_mode"):
        fixes[name] = rows[name]
    fixes["gps_s"], fixes["north_acc_m"] = rows["time_s"], rows["pos_acc_m"]
    fixes["heading_rad"], fixes["yaw_rate_rps"] = np.radians([rows["heading_deg"], rows["yaw_rate_dps"]])
    return fixes


@needs_shared
def test_a_real_unit_trips_no_check_while_rtk_fixed():
    fixes, limits = real_drive(), NCAP.data
    spans = [fixes[first : first + 100] for first in range(len(fixes) - 100)]
    spans = [span for span in spans if (span["pos_mode"] == 6).all()]
    assert len(spans) > 500
    for span in spans:
        step = agreement.largest_step(span, limits)
        assert step.sideways_m < limits.max_step_m
        assert step.forward_m < limits.max_forward_step_m
        assert abs(agreement.heading_offset_deg(span[:30])) < limits.max_heading_offset_deg
        assert agreement.unexplained_turn_deg(span) < limits.max_unexplained_turn_deg
