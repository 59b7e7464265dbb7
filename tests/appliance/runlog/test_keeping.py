"""Logs of lane keeping tests, and of a tire that went over and came back."""

import pytest

from appliance.errors import InputError
from appliance.procedure.file import load_procedure
from appliance.runlog.score import score_bytes

EU = load_procedure("eu-2021-646-lane-keep")
LOG = """Run,Marking,Side,Valid,{least},Lateral Velocity (m/s),Return Velocity (m/s),Result
1,Solid,Left,N,,,,
2,Solid,Left,Y,-0.120,0.21,0.10,Pass
3,Solid,Left,Y,-0.301,0.52,0.20,Pass
4,Solid,Right,Y,0.050,0.19,,Pass
"""


@pytest.mark.parametrize("least", ["Least Distance (m)", "Min. distance to edge [m]", "DTLE (m)"])
def test_each_run_is_scored_in_its_cell(least):
    summary = score_bytes(LOG.format(least=least).encode(), "log", EU)
    assert [(one.departure, one.lateral_mps, one.result) for one in summary.series] == [
        ("left", 0.2, "pass"),
        ("left", 0.5, "fail"),
        ("right", 0.2, "pass"),
        ("right", 0.5, "incomplete"),
    ]
    third = summary.runs[2]
    assert (third.reasons, third.least_distance_m, third.return_velocity_mps) == (("crossed",), -0.301, 0.2)
    assert "the log says Pass" in third.warnings[0]


def test_a_grid_takes_the_speed_and_the_chosen_cells_from_the_log():
    log = """Procedure: euro-ncap-2026-road-edge
Cells: road_edge right 0.3 70 / road_edge right 0.3 80
Run,Marking,Side,Valid,Least Distance (ft),Lateral Velocity (m/s),Speed (mph)
1,Road edge,Right,Y,-0.30,0.3,43.5
2,Road edge,Right,Y,-0.35,0.3,49.7
3,Road edge,Right,Y,0.1,0.3,
"""
    summary = score_bytes(log.encode(), "log")
    assert [(one.speed_kph, one.result) for one in summary.series] == [(70, "pass"), (80, "fail")]
    assert "speed is not known" in summary.runs[2].warnings[0]


def test_one_kind_of_distance_is_never_scored_as_the_other():
    with pytest.raises(InputError, match="choose a lane keeping procedure"):
        score_bytes(LOG.format(least="Least Distance (m)").encode(), "log")
    with pytest.raises(InputError, match="judges the least distance"):
        score_bytes(LOG.format(least="Distance at Audible Alert (m)").encode(), "log", EU)


def test_an_alert_after_the_tire_came_back_stays_late():
    log = "Run,Marking,Side,Valid,Audible (m),Notes\n1,Solid,Left,Y,0.0,Over the limit before the alert\n"
    assert score_bytes(log.encode(), "log").runs[0].reasons == ("late",)
