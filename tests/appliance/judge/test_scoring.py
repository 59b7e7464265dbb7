import pytest
from msgspec import structs

from appliance.judge.scoring import Row, score
from appliance.judge.verdict import disagreements, timing_fault
from appliance.procedure.file import load_procedure

NCAP, EU = load_procedure("ncap-2013"), load_procedure("eu-2021-646")
RESULTS = {"p": "pass", "f": "fail", "i": "invalid"}


def scored(*series, procedure=NCAP):
    letters = [
        (*key, letter) for key, text in zip(procedure.series(), series, strict=False) for letter in text
    ]
    rows = [Row(run=n, marking=m, departure=d, result=RESULTS[x]) for n, (m, d, x) in enumerate(letters, 1)]
    return score(procedure, rows)


@pytest.mark.parametrize(
    ("runs", "result", "passed"),
    [
        ("pppff", "pass", 3),
        ("ppfff", "fail", 2),
        ("pppp", "incomplete", 4),
        ("fffi", "incomplete", 0),
        ("ipfipffpp", "fail", 2),
    ],
)
def test_a_series_needs_three_of_its_first_five_valid_runs(runs, result, passed):
    series = scored(runs).series[0]
    assert (series.result, series.passed) == (result, passed)


def test_later_runs_are_extra():
    assert [row.counted for row in scored("pipppppp").runs] == [
        True,
        False,
        True,
        True,
        True,
        True,
        False,
        False,
    ]


def test_a_setting_counts_the_last_runs_instead():
    procedure = structs.replace(NCAP, matrix=structs.replace(NCAP.matrix, count="last"))
    assert scored("fffpppp", procedure=procedure).series[0].passed == 4


@pytest.mark.parametrize(
    ("series", "overall"),
    [
        (["pppff"] * 4 + ["ppppf"] * 2, "pass"),
        (["pppff"] * 5 + ["ppppf"], "fail"),
        (["ppppp"] * 5 + ["ppfff"], "fail"),
        (["ppppp"] * 5 + ["pppp"], "incomplete"),
        (["ppfff"], "fail"),
        ([], "incomplete"),
    ],
)
def test_the_vehicle_needs_every_series_and_twenty_of_thirty(series, overall):
    assert scored(*series).overall == overall


@pytest.mark.parametrize(
    ("second_mps", "second", "result"),
    [(0.36, "pass", "pass"), (0.34, "pass", "incomplete"), (0.3, "fail", "fail")],
)
def test_the_eu_wants_two_different_lateral_speeds(second_mps, second, result):
    rows = [
        Row(run=n, marking="solid", departure="left", result=outcome, lateral_velocity_mps=mps)
        for n, (outcome, mps) in enumerate([("pass", 0.3), (second, second_mps)], 1)
    ]
    assert score(EU, rows).series[0].result == result


def test_a_marking_outside_the_procedure_does_not_count():
    [row] = score(EU, [Row(run=1, marking="botts", departure="left", result="pass")]).runs
    assert not row.counted
    assert "no botts left series" in row.warnings[0]


@pytest.mark.parametrize(
    ("distance_m", "fault"),
    [
        (0.75, None),
        (0.7501, "early"),
        (-0.3, None),
        (-0.3001, "late"),
        (-0.3048, "late"),
        (None, "no_warning"),
    ],
)
def test_the_limits_are_in_metres_and_include_their_ends(distance_m, fault):
    assert timing_fault(NCAP.warning, distance_m) == fault


@pytest.mark.parametrize(("light_m", "warned"), [(0.05, False), (0.04, True)])
def test_kinds_more_than_a_quarter_metre_apart_draw_a_warning(light_m, warned):
    assert bool(disagreements(NCAP.warning, {"audible": 0.3, "visual": light_m})) == warned
