"""A tire position that is corrected after the lines were surveyed with it."""

from functools import partial

import pytest
from msgspec import structs

from appliance.day import guide, rejudging, vehicle
from appliance.day.editing import change_setup
from appliance.errors import InputError
from appliance.setup.file import dump_setup
from appliance.setup.points import dump_points
from appliance.sim import site
from appliance.storage.stale import stale_courses
from tests.appliance.day.rig import park
from tests.appliance.day.test_day import judge_again
from tests.appliance.day.test_parked import TAPE


def set_tyres(bench, **changes):
    test_id = bench.stored.test.id
    change = partial(vehicle.set_tyres, bench.store, test_id, {**TAPE, **changes}, "metric")
    return bench.desk.change_tyres(test_id, change)


def set_gate_and_save(bench, side):
    park(bench, "solid", side, "gate")
    bench.desk.surveyor.set_gate(bench.stored.test.id, "solid", side)
    bench.desk.surveyor.save(bench.stored.test.id, "solid", side)


def survey(bench):
    left = bench.stored.test.id, "solid", "left"
    bench.desk.surveyor.start_over(*left)
    for spot in ("start", "end"):
        park(bench, "solid", "left", spot)
        bench.desk.surveyor.add_point(*left)
    set_gate_and_save(bench, "left")


def check(bench, side="left"):
    park(bench, "solid", side, "middle")
    return bench.desk.checker.check(bench.stored.test.id, "solid", side)


def next_text(bench):
    return guide.next_step(bench.stored, True, None).text


@pytest.mark.parametrize(("typed", "check_passes"), [("-0.83", False), ("-0.92", True)])
def test_good_runs_stay_good_when_the_guide_is_followed(bench, typed, check_passes):
    set_tyres(bench, left_right=typed)
    survey(bench)
    (run,) = bench.drive(bench.script(alert_m=0.2))
    assert run.judgement.distance_m == pytest.approx(0.2, abs=0.005)

    assert set_tyres(bench) == ["Surveyed with the old tire position, so survey again: solid left"]
    assert not guide.steps(bench.stored)[2].done
    assert check(bench).passed == check_passes
    assert next_text(bench) == "Survey solid left again"
    for number in (None, 1):
        with pytest.raises(InputError, match="solid left: survey again and pass the line check"):
            judge_again(bench, number)
    survey(bench)
    assert next_text(bench) == "Line check on solid left"
    with pytest.raises(InputError, match="solid left: pass the line check"):
        judge_again(bench)
    check(bench)
    assert next_text(bench) == "New setup: review 1 run"
    judge_again(bench)
    assert bench.stored.runs[0].judgement.distance_m == pytest.approx(0.2, abs=0.005)
    assert bench.stored.changes()[-1].reason == "corrected"


def test_staleness_follows_the_points_through_reversal_and_files(bench):
    test_id, surveyor = bench.stored.test.id, bench.desk.surveyor
    set_tyres(bench, left_right="-0.83")
    survey(bench)
    surveyor.reverse(test_id, "solid", "right")
    set_gate_and_save(bench, "right")
    set_tyres(bench, left_right="-0.83", right_right="0.9")
    assert stale_courses(bench.stored) == []
    edited = structs.replace(bench.stored.setup, vehicle=site.VEHICLE)
    vehicle.upload_setup(bench.store, test_id, dump_setup(edited).encode(), "edited.toml")
    assert stale_courses(bench.stored) == ["solid left", "solid right"]
    set_tyres(bench, left_right="-0.83")
    assert stale_courses(bench.stored) == []

    edge = dump_points(site.course("solid", "left", 1.83)).splitlines()[:-1]
    surveyor.upload(test_id, "solid", "left", "\n".join(edge).encode(), "edge.csv")
    set_gate_and_save(bench, "left")
    set_tyres(bench)
    assert stale_courses(bench.stored) == ["solid right"]


def test_a_line_check_clears_a_course_when_the_ins_was_moved(bench, monkeypatch):
    survey(bench)
    monkeypatch.setitem(site.TYRES_M, "left", (1.62, -0.75, 0.48))
    set_tyres(bench, left_right="-0.75")
    assert stale_courses(bench.stored) == ["solid left"]
    assert check(bench).passed
    assert stale_courses(bench.stored) == []


def test_unsaved_points_do_not_outlive_their_tyre_position(bench):
    left = bench.stored.test.id, "solid", "left"
    bench.desk.surveyor.start_over(*left)
    park(bench, "solid", "left", "start")
    bench.desk.surveyor.add_point(*left)
    assert set_tyres(bench, right_right="0.9") == []
    assert "dropped: solid left" in set_tyres(bench, left_right="-0.9")[0]
    assert bench.desk.surveyor.draft(*left) is None


def test_a_change_that_moves_no_distance_needs_no_line_check(bench):
    bench.drive(bench.script())
    change_setup(bench.store, bench.stored.test.id, lambda s: structs.replace(s, alerts=s.alerts[:1]), "")
    assert (rejudging.outdated_runs(bench.stored), rejudging.unconfirmed(bench.stored, [1])) == ([1], [])
