"""Surveys and line checks, against where the simulator really put the lines."""

import pytest
from geographiclib.geodesic import Geodesic
from msgspec import structs

from appliance.day import parked, vehicle
from appliance.day.editing import change_setup
from appliance.day.entry import FieldError, NotYetError
from appliance.day.survey import Surveyor
from appliance.errors import InputError
from appliance.setup.file import dump_setup
from appliance.setup.model import Setup
from appliance.setup.points import dump_points
from appliance.sim import site
from tests.appliance.day.rig import park, stepped

TAPE = {
    f"{side}_{axis}": str(metres)
    for side, arm in site.TYRES_M.items()
    for axis, metres in zip(("forward", "right", "down"), arm, strict=True)
}


@pytest.fixture
def left(bench):
    """The arguments that name solid left, on a test with no courses."""
    change_setup(bench.store, bench.stored.test.id, lambda setup: structs.replace(setup, courses=()), "")
    return bench.stored.test.id, "solid", "left"


def assert_true_to_the_site(course):
    truth = site.course(course.marking, course.departure, 1.83)
    pairs = zip((*course.edge, course.gate), (*truth.edge, truth.gate), strict=True)
    assert max(Geodesic.WGS84.Inverse(*ours, *true)["s12"] for ours, true in pairs) < 0.01


def test_points_in_any_order_survive_a_restart_and_serve_in_reverse(bench, left):
    surveyor = bench.desk.surveyor
    for spot in ("middle", "start", "end"):
        park(bench, "solid", "left", spot)
        surveyor.add_point(*left)
        surveyor = Surveyor(bench.station)
    with pytest.raises(InputError, match="a point here already"):
        surveyor.add_point(*left)
    with pytest.raises(InputError, match="and its gate"):
        surveyor.save(*left)
    right = (left[0], "solid", "right")
    park(bench, "solid", "right", "gate")
    with pytest.raises(InputError, match="does not face along solid left"):
        surveyor.set_gate(*left)
    park(bench, "solid", "left", "gate")
    surveyor.set_gate(*left)
    surveyor.save(*left)
    surveyor.reverse(*right)
    park(bench, "solid", "right", "gate")
    surveyor.set_gate(*right)
    surveyor.save(*right)

    assert len(bench.stored.setup.courses) == 2
    for course in bench.stored.setup.courses:
        assert_true_to_the_site(course)
    assert surveyor.draft(*left) is None


def test_an_imported_edge_waits_for_its_gate_and_a_gate_on_the_wrong_side_is_refused(bench, left):
    surveyor = bench.desk.surveyor
    lines = dump_points(site.course("solid", "left", 1.83)).splitlines()
    surveyor.upload(*left, "\n".join(lines[:-1]).encode(), "edge.csv")
    park(bench, "solid", "left", "gate", off_m=-3.66)
    surveyor.set_gate(*left)
    with pytest.raises(InputError, match="wrong side"):
        surveyor.save(*left)
    assert "wrong side" in bench.desk.overview()["test"]["courses"][0]["survey"]["problem"]
    surveyor.remove_point(*left, surveyor.draft(*left).edge[0].point)
    surveyor.remove_point(*left, surveyor.draft(*left).edge[0].point)
    for spot in ("start", "middle"):
        park(bench, "solid", "left", spot)
        surveyor.add_point(*left)
    park(bench, "solid", "left", "gate")
    surveyor.set_gate(*left)
    surveyor.save(*left)
    assert_true_to_the_site(bench.stored.setup.courses[0])


def test_nothing_is_measured_while_moving_unfixed_or_stale(bench, left, monkeypatch):
    def refused(why):
        with pytest.raises(NotYetError, match=why):
            bench.desk.surveyor.add_point(*left)

    park(bench, "solid", "left", "start")
    bench.demo.park("solid", "left", "start", 0.1)
    bench.step(1)
    refused("not still")
    bench.step(2)
    monkeypatch.setattr(parked, "_STALE_S", 0.0)
    refused("no positions")
    monkeypatch.setattr(parked, "_STALE_S", 1e9)
    bench.start(bench.script(rtk_float=True))
    bench.step(5)
    refused("not still")
    bench.until(lambda: not bench.status().ins.fixed)
    refused("wait for RTK fixed")
    assert bench.desk.surveyor.draft(*left) is None


def test_the_line_check_on_both_sides_of_its_limit_is_stored(bench):
    for off_m in (0.045, 0.055, -0.055, -0.045):
        park(bench, "dashed", "right", "middle", off_m)
        check = bench.desk.checker.check(bench.stored.test.id, "dashed", "right")
        assert check.distance_m == pytest.approx(off_m, abs=0.004)
    assert [check.passed for check in bench.stored.test.line_checks] == [True, False, False, True]
    for series in (("dashed", "left"), ("solid", "right")):
        with pytest.raises(InputError, match="is not on"):
            bench.desk.checker.check(bench.stored.test.id, *series)


def test_an_rt_ranges_point_line_and_sign_are_found_from_two_places(tmp_path):
    with stepped(tmp_path, rt_range=True) as bench:
        test_id, checker = bench.stored.test.id, bench.desk.checker
        bare = tuple(structs.replace(course, rt_range=None) for course in bench.stored.setup.courses)
        change_setup(bench.store, test_id, lambda setup: structs.replace(setup, courses=bare), "")
        for series in (("solid", "left"), ("botts", "right")):
            park(bench, *series, "middle")
            with pytest.raises(InputError, match="line check first"):
                checker.match_rt_range(test_id, *series)
            checker.check(test_id, *series)
            with pytest.raises(InputError, match="inside the lane"):
                checker.match_rt_range(test_id, *series)
            park(bench, *series, "middle", 0.9)
            checker.match_rt_range(test_id, *series)
            assert bench.stored.setup.course(*series).rt_range == site.course(*series, 1.83, True).rt_range
            assert bench.stored.line_check(*series).rt_range_m == pytest.approx(0, abs=0.02)


def test_tyres_in_inches_and_with_wrong_signs(bench):
    test_id = bench.stored.test.id
    untouched = {key: f"{float(metres) / 0.0254:.2f}" for key, metres in TAPE.items()}
    assert vehicle.set_tyres(bench.store, test_id, untouched, "us") == []
    assert bench.stored.setup.vehicle == site.VEHICLE
    inches = {**dict.fromkeys(TAPE, "20"), "left_right": "-35", "right_right": "37,5"}
    assert vehicle.set_tyres(bench.store, test_id, inches, "us") == []
    assert bench.stored.setup.vehicle.front_right_m == (0.508, 0.9525, 0.508)
    for field, text in (
        ("left_right", "0.95"),
        ("right_right", "-0.89"),
        ("left_down", "-0.48"),
        ("left_forward", "162"),
    ):
        with pytest.raises(FieldError) as refusal:
            vehicle.set_tyres(bench.store, test_id, {**TAPE, field: text}, "metric")
        assert refusal.value.field == field
    with pytest.raises(InputError, match=r"the two positions differ by 3\.24 m forward"):
        vehicle.set_tyres(bench.store, test_id, {**TAPE, "left_forward": "-1.62"}, "metric")


def test_an_uploaded_set_up_replaces_only_what_it_holds(bench):
    before = bench.stored.setup
    moved = site.course("dashed", "left", 1.7)
    vehicle.upload_setup(
        bench.store, bench.stored.test.id, dump_setup(Setup(courses=(moved,))).encode(), "a.toml"
    )
    courses = tuple(moved if course.name == moved.name else course for course in before.courses)
    assert bench.stored.setup == structs.replace(before, courses=courses)
    vehicle.upload_setup(bench.store, bench.stored.test.id, dump_setup(before).encode(), "b.toml")
    assert bench.stored.setup == before


def test_rear_tires_are_optional_and_come_as_a_pair(bench):
    def saved(**fields):
        vehicle.set_tyres(bench.store, bench.stored.test.id, {**TAPE, **fields}, "metric")
        return bench.stored.setup.vehicle.rear_m("left"), bench.stored.setup.version

    rears = {f"rear_{key}": "-1,13" if "forward" in key else text for key, text in TAPE.items()}
    version = bench.stored.setup.version
    assert saved(**rears) == saved() == ((-1.13, -0.95, 0.48), 2)
    with pytest.raises(FieldError, match="measure this") as refusal:
        saved(**{**rears, "rear_right_down": ""})
    assert refusal.value.field == "rear_right_down"
    with pytest.raises(InputError, match=r"the rear left tire lies 0\.49 m behind the left tire"):
        saved(**{**rears, "rear_left_forward": "1.13"})
    assert saved(**dict.fromkeys(rears, " ")) == (None, version)
