"""Vehicles that steer themselves back, against closed forms: both sides of each limit, from NCOM alone."""

import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from appliance.judge.scoring import score
from appliance.procedure.file import dump_procedure, load_procedure, parse_procedure
from appliance.storage.stored import row_of
from tests.appliance.judge.test_mishaps import both_sides, said
from tests.appliance.judge.untidy import FORWARD_M, ZERO_GPS_S, Drive

EU, EURO = "eu-2021-646-lane-keep", "euro-ncap-2026-road-edge"
KEEPS = {
    EU: Drive(
        EU,
        speed_kph=72,
        lateral_mps=0.5,
        steer_s=2.7,
        alert_m=None,
        sensor=False,
        keeps_from_m=0.1,
        gate_miss_m=-0.3,
    ),
    EURO: Drive(
        EURO, speed_kph=70, lateral_mps=0.3, steer_s=1.0, alert_m=None, sensor=False, keeps_from_m=0.2
    ),
}


def only(drive, procedure=None):
    [(_, judgement)] = drive.judged(procedure)
    return judgement


def going_to(name, least_m, **changes):
    drive = replace(KEEPS[name], **changes)
    return replace(drive, keeps_from_m=drive.keeps_from_m + least_m - drive.least_m)


def with_warning_and_rebound():
    keeping = load_procedure(EU)
    limits = structs.replace(keeping.keeping, rebound_m=-0.3)
    both = structs.replace(keeping, name="lab", warning=load_procedure("ncap-2013").warning, keeping=limits)
    return parse_procedure(dump_procedure(both).encode(), "lab.toml")


@both_sides
@pytest.mark.parametrize(
    ("name", "least_m", "expected"),
    [
        (EU, -0.25, "pass"),
        (EU, -0.285, "pass (marginal)"),
        (EU, -0.315, "fail crossed (marginal)"),
        (EU, -0.6, "fail crossed"),
        (EURO, -0.05, "pass"),
        (EURO, -0.15, "fail crossed"),
    ],
)
def test_the_least_distance_decides(departure, name, least_m, expected):
    drive = going_to(name, least_m, departure=departure)
    judgement = only(drive)
    assert said(judgement) == expected
    assert judgement.keeping.least_distance_m == pytest.approx(drive.least_m, abs=0.008)
    assert judgement.intervention.gps_s - ZERO_GPS_S == pytest.approx(drive.intervention_s, abs=0.03)
    assert judgement.intervention.lateral_velocity_mps == pytest.approx(drive.lateral_mps, abs=0.01)
    assert judgement.keeping.return_velocity_mps == pytest.approx(drive.return_mps, abs=0.01)


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        (EU, {"keeps_from_m": None}, "fail crossed"),
        (EU, {"speed_kph": 72.9}, "pass"),
        (EU, {"speed_kph": 73.1}, "invalid speed"),
        (EU, {"speed_kph": 70.9}, "invalid speed"),
        (EU, {"lateral_mps": 0.535, "steer_s": 2.9}, "pass"),
        (EU, {"lateral_mps": 0.565, "steer_s": 2.9}, "invalid lateral_velocity"),
        (EU, {"lateral_mps": 0.435}, "invalid lateral_velocity"),
        (EU, {"lateral_mps": 0.235}, "pass"),
        (EU, {"lateral_mps": 0.265}, "invalid lateral_velocity"),
        (EU, {"lateral_mps": 0.135}, "invalid lateral_velocity"),
        (EU, {"gate_miss_m": -0.6}, "invalid gate"),
        (EU, {"lateral_mps": 0.2, "keep_s": 8.0, "return_mps": 0.05, "keeps_from_m": 0.6}, "pass"),
        (EURO, {"keeps_from_m": None}, "fail crossed"),
        (EURO, {"speed_kph": 100.9}, "pass"),
        (EURO, {"speed_kph": 48.9}, "invalid speed"),
        (EURO, {"gate_miss_m": -0.9, "lateral_mps": 0.7, "keeps_from_m": 0.5}, "pass"),
        (EURO, {"return_mps": 0.0}, "pass"),
        (EURO, {"keep_s": 0.15}, "pass (marginal)"),
        (EURO, {"gate_miss_m": -0.5, "keeps_from_m": 0.9}, "pass (marginal)"),
    ],
    ids=str,
)
def test_validity_up_to_the_intervention(name, changes, expected):
    assert said(only(replace(KEEPS[name], **changes))) == expected


@pytest.mark.parametrize(("radius_m", "expected"), [(1200, "pass"), (1100, "invalid path")])
@pytest.mark.parametrize("lateral_mps", [0.2, 0.5])
def test_the_arc_is_judged_by_its_mean_curvature(radius_m, expected, lateral_mps):
    arc_s = radius_m * math.asin(lateral_mps / 20) / 20
    judgement = only(replace(KEEPS[EU], lateral_mps=lateral_mps, steer_s=arc_s, true_arc=True))
    assert said(judgement) == expected
    assert judgement.check("path").value == pytest.approx(radius_m, rel=0.03)
    assert judgement.events["release"] - judgement.events["arc"] == pytest.approx(arc_s, abs=0.04)


def test_a_rear_tire_counts_where_it_goes_farthest():
    front = going_to(EURO, -0.07)
    rear = replace(front, rear_tires=True)
    assert rear.least_m < front.least_m - 0.05
    assert [(j.result, j.keeping.tire) for j in map(only, (front, rear))] == [
        ("pass", "front"),
        ("fail", "rear"),
    ]
    assert only(rear).keeping.least_distance_m == pytest.approx(rear.least_m, abs=0.008)


def test_the_peaks_are_those_of_the_turn():
    drive = replace(KEEPS[EU], keep_s=2.0, keeps_from_m=0.3)
    measures, peak_mps2 = only(drive).keeping, 2 * (drive.lateral_mps + drive.return_mps) / drive.keep_s
    assert measures.peak_acceleration_mps2 == pytest.approx(peak_mps2, abs=0.03)
    assert measures.peak_jerk_mps3 == pytest.approx(peak_mps2 * math.sin(math.pi / 4) / 0.5, abs=0.08)


@pytest.mark.parametrize(("return_mps", "warned"), [(0.28, False), (0.35, True)])
def test_a_fast_return_is_told_and_fails_nothing(return_mps, warned):
    judgement = only(replace(KEEPS[EURO], lateral_mps=0.2, return_mps=return_mps))
    assert said(judgement) == "pass"
    assert any("came back" in warning for warning in judgement.warnings) == warned


def test_a_run_cut_short_before_the_turn_is_over_is_not_a_pass():
    drive = replace(KEEPS[EU])
    stop = int(drive.motion[-1].argmin()) + 100
    drive.__dict__["motion"] = tuple(values[:stop] for values in drive.motion)
    assert said(only(drive)) == "invalid incomplete"


@both_sides
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "pass"),
        ({"alert_m": None}, "fail no_warning"),
        ({"alert_m": -0.4, "keeps_from_m": -0.4}, "fail late crossed"),
        ({"return_mps": 0.38}, "pass"),
        ({"return_mps": 0.5}, "fail rebound"),
        ({"return_mps": 0.9}, "fail rebound"),
        ({"lane_m": None}, "invalid incomplete"),
    ],
    ids=str,
)
def test_one_file_limits_the_warning_the_excursion_and_the_rebound(departure, changes, expected):
    drive = replace(
        KEEPS[EU], **{"departure": departure, "sensor": True, "alert_m": 0.2, "lane_m": 3.5} | changes
    )
    judgement = only(drive, with_warning_and_rebound())
    assert said(judgement) == expected
    if expected == "pass":
        other_m = np.interp(
            judgement.events["farthest"] - ZERO_GPS_S + 5,
            drive.motion[0],
            drive.distance_m(FORWARD_M, -drive.side),
        )
        assert judgement.keeping.rebound_m == pytest.approx(3.5 - other_m, abs=0.015)


@pytest.mark.parametrize(("name", "speed_kph"), [("eu-2021-646", 70), ("euro-ncap-2026", 70)])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "pass"),
        ({"steering_alert": False, "sensor": True, "keeps_from_m": 0.2}, "invalid"),
        ({"keeps_from_m": -0.4}, "fail late"),
        ({"keeps_from_m": None}, "fail no_warning"),
        ({"sensor": True}, "pass"),
    ],
    ids=str,
)
def test_a_correction_is_a_warning_only_with_a_steering_alert(name, speed_kph, changes, expected):
    drive = replace(
        KEEPS[EURO], **{"procedure": name, "speed_kph": speed_kph, "steering_alert": True} | changes
    )
    judgement = only(drive)
    assert said(judgement).startswith(expected)
    assert not judgement.marginal
    rows, procedure = [row_of(1, "solid", "left", judgement)], load_procedure(name)
    assert [point.code for point in score(procedure, rows).open_points] == ["hands_off"] * (
        expected == "pass"
    )
    assert not score(procedure, rows, attested=["hands_off"]).open_points


def test_the_american_test_never_takes_a_correction_for_a_warning():
    drive = Drive(alert_m=None, steering_alert=True, keeps_from_m=0.1)
    judgement = only(drive)
    assert "incomplete" in judgement.reasons
    assert any("does not count the vehicle's steering" in warning for warning in judgement.warnings)


@pytest.fixture(scope="module")
def grid_rows():
    cells = [(0.2, 50), (0.3, 70), (0.3, 80), (0.4, 70), (0.5, 100)]
    drives = [going_to(EURO, 0.05, departure="right", lateral_mps=v, speed_kph=kph) for v, kph in cells]
    return [row_of(n, "road_edge", "right", only(drive)) for n, drive in enumerate(drives, start=1)]


def test_with_no_choice_any_five_cells_complete_the_grid(grid_rows):
    procedure = load_procedure(EURO)
    assert score(procedure, grid_rows[:4]).overall == "incomplete"
    summary = score(procedure, grid_rows)
    assert summary.overall == "pass"
    assert {(one.lateral_mps, one.speed_kph) for one in summary.series} == {
        (0.2, 50),
        (0.3, 70),
        (0.3, 80),
        (0.4, 70),
        (0.5, 100),
    }


def test_only_the_chosen_cells_count(grid_rows):
    procedure, chosen = load_procedure(EURO), ["road_edge right 0.3 70", "road_edge right 0.2 50"]
    summary = score(procedure, grid_rows, chosen)
    assert (summary.overall, [row.counted for row in summary.runs]) == (
        "pass",
        [True, True, False, False, False],
    )
    assert "not among those chosen" in summary.runs[2].warnings[-1]
    assert score(procedure, grid_rows, [*chosen, "road_edge right 0.7 50"]).overall == "incomplete"
