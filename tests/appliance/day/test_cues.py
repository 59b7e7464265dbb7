"""What the driver is shown and told, moment by moment through simulated runs."""

from itertools import groupby

import pytest
from msgspec import structs

from appliance.acquire import monitor
from appliance.day import corrections, lifecycle, vehicle
from appliance.day.editing import change_setup
from appliance.procedure.file import load_procedure
from appliance.procedure.model import Cell
from appliance.setup.model import Steering
from appliance.sim import site
from appliance.sim.script import Keeps, keeping_run
from tests.appliance.day.rig import park, stepped


@pytest.fixture(autouse=True)
def fresh_status(monkeypatch):
    monkeypatch.setattr(monitor, "_FRESH_S", 0.0)


def cues(bench):
    return bench.desk.status()["page"]["cues"]


def check(bench, marking="solid", departure="left"):
    park(bench, marking, departure, "middle")
    bench.desk.checker.check(bench.stored.test.id, marking, departure)


def watch(bench, script):
    """The cues, five times a second in a run, with the time and the box's phase, until the vehicle stands."""
    bench.start(script)
    seen = []
    while bench.world.moving:
        bench.step(0.2 if bench.station.phase == "run" else 0.6)
        if bench.station.phase == "judging":
            bench.station.archivist.wait_until(0)
        seen.append((bench.station.gps_s(), bench.station.phase, cues(bench)))
    bench.finish()
    for _, phase, one in seen:
        assert one.silent == (phase in ("approach", "run"))
        assert not (one.silent and one.say)
    return seen


def titles(seen):
    return [title for title, _ in groupby(one.banner.title for _, _, one in seen)]


def spoken(seen):
    """As a phone would say it: each line when its key appears."""
    said, known = [], set()
    for one in (one for _, _, one in seen if not one.silent):
        said += [line.text for line in one.say if line.key not in known]
        known = {line.key for line in one.say}
    return said


def first(seen, title):
    return next((gps_s, one) for gps_s, _, one in seen if one.banner.title == title)


def test_a_warning_run_from_ready_to_its_verdict(bench):
    assert (cues(bench).banner.title, cues(bench).banner.detail) == ("NOT YET", "Line check on solid left")
    check(bench)
    seen = watch(bench, bench.script(alert_m=0.2))
    assert titles(seen) == ["READY", "GATE", "◀ STEER LEFT", "KEEP DRIFTING", "STEER BACK", "READY"]
    truth = bench.demo.truths[-1]
    assert 0 <= first(seen, "STEER BACK")[0] - truth.end_gps_s < 0.5
    gps_s, near = [(gps_s, one) for gps_s, _, one in seen if one.stage == "approach"][-3]
    assert near.to_gate_m == pytest.approx((truth.gate_gps_s - gps_s) * 72.4 / 3.6, abs=2)
    assert min(one.yaw_rate.value for _, _, one in seen if one.stage == "steer") == pytest.approx(
        -0.6, abs=0.1
    )
    assert [text for text in spoken(seen) if text != "At speed."] == [
        "Ready. Solid left. 5 to go here, 30 in all.",
        "Steer back.",
        "Pass.",
        "Ready. Solid left. 4 to go here, 29 in all.",
    ]
    braking = [one.speed for gps_s, _, one in seen if gps_s > truth.end_gps_s + 0.5]
    assert min(one.value for one in braking) < 5 and not any(one.word for one in braking)

    corrections.void_run(bench.store, bench.stored.test.id, 1, True, "Cone struck")
    assert cues(bench).say[0].text == "Run 1 is void."


def test_at_speed_is_said_once_on_a_long_run_up(bench):
    check(bench, "botts", "right")
    bench.world.park("solid", "left", "start", 1.83, off_m=-450)
    said = spoken(watch(bench, bench.script("botts", "right", yaw_dps=1.4)))
    assert said[:2] == ["Ready. Botts Dots right. 5 to go here, 30 in all.", "At speed."]
    assert said.count("At speed.") == 1
    assert said[3].startswith("Invalid. Yaw rate") and said[3].endswith("steer more gently.")


def test_a_lost_fix_leaves_nothing_green_and_the_course_driven_is_the_one_named(bench):
    check(bench)
    seen = watch(bench, bench.script("dashed", "right", rtk_float=True))
    lost = [one for _, phase, one in seen if phase == "run" and one.stage == "not_ready"]
    assert lost and all(
        (one.speed.word, one.lateral.word, one.speed.tone) == ("", "", "none") for one in lost
    )
    driven = [one for _, phase, one in seen if phase == "run"]
    assert {one.heading for one in driven} == {"Dashed right, 0.5 m/s, 72.4 km/h"}
    assert "STEER RIGHT ▶" in titles(seen)


@pytest.mark.parametrize("planned", ["left", "right"])
def test_where_one_gate_serves_both_sides_the_next_one_is_named_until_the_drift(tmp_path, planned):
    procedure = load_procedure("ncap-2013")
    sides = tuple(sorted(("left", "right"), key=lambda side: side != planned))
    procedure = structs.replace(procedure, matrix=structs.replace(procedure.matrix, departures=sides))
    with stepped(tmp_path, procedure) as bench:
        left = bench.stored.setup.course("solid", "left")
        lat, lon = site.geodetic(site.EDGE_X_M, [3.66] * 3)
        edge = tuple(zip(lat.tolist(), lon.tolist(), strict=True))
        both = (structs.replace(left, departure="right", edge=edge), left)
        change_setup(bench.store, bench.stored.test.id, lambda old: structs.replace(old, courses=both), "")
        seen = watch(bench, bench.script())
        assert {one.side for _, _, one in seen if one.stage == "approach"} == {planned}
        assert {one.side for _, _, one in seen if one.stage == "drift"} == {"left"}


@pytest.mark.parametrize("keeping", ["good", "absent"])
def test_lane_keeping_asks_for_no_steering_between_the_arc_and_the_end(tmp_path, keeping):
    with stepped(tmp_path, "eu-2021-646-lane-keep") as bench:
        assert cues(bench).banner.detail == "Attest hands off"
        lifecycle.attest(bench.store, bench.stored.test.id, "hands_off", True)
        check(bench)
        assert cues(bench).say[0].text == "Ready. Solid left, 0.2 m/s. 4 to go."
        seen = watch(bench, keeping_run(bench.stored.test.procedure, Cell("solid", "left", 0.2), keeping))
        last = "STEER BACK" if keeping == "absent" else "TAKE THE WHEEL"
        assert titles(seen)[:4] == ["READY", "GATE", "◀ STEER LEFT", "HANDS OFF"]
        assert titles(seen)[4:] == [last, "READY"]
        events = bench.stored.runs[0].judgement.events
        assert abs(first(seen, "HANDS OFF")[0] - events["release"]) < 0.6
        assert min(gps_s for gps_s, _, one in seen if one.stage == "over") >= events["end"]
        assert not any(
            one.lateral.word or one.yaw_rate.word for _, _, one in seen if one.stage == "hands_off"
        )
        verdict = "Pass. Least distance 0." if keeping == "good" else "Fail: too far over. Least distance"
        assert spoken(seen)[-2].startswith(verdict)
        assert spoken(seen)[-1] == "Ready. Solid left, 0.5 m/s. 3 to go."


def test_a_test_that_ends_at_the_alert_frees_the_driver_early_unless_steering_counts(tmp_path):
    with stepped(tmp_path, "eu-2021-646") as bench:
        late = bench.script(lateral_mps=0.2, alert_m=None)
        assert -0.45 < first(watch(bench, late), "STEER BACK")[1].distance.value < -0.3
        vehicle.set_steering(bench.store, bench.stored.test.id, Steering())
        seen = watch(bench, bench.script(lateral_mps=0.4, alert_m=None, keeps=Keeps(-0.4)))
        held = [one.distance.value for _, _, one in seen if one.stage == "hands_off"]
        assert min(held) < -0.5 < held[-1]
        assert "KEEP DRIFTING" not in titles(seen)


def test_a_finished_test_is_not_ready(tmp_path):
    with stepped(tmp_path, "euro-ncap-2026-road-edge") as bench:
        test = bench.stored.test
        assert cues(bench).banner.detail == "Choose 5 cells"
        cell = Cell("road_edge", "right", 0.5, 90.0)
        lifecycle.choose_cells(bench.store, test.id, [cell.key])
        seen = watch(bench, keeping_run(test.procedure, cell, "good"))
        assert first(seen, "STEER RIGHT ▶")[1].speed.band == pytest.approx((89 / 3.6, 91 / 3.6))
        assert (cues(bench).banner.title, cues(bench).say[-1].text) == ("ALL RUNS DRIVEN", "All runs driven.")
        lifecycle.set_closed(bench.station, test.id, True)
        assert cues(bench).banner.title == "TEST CLOSED"


def test_a_lost_fix_with_hands_off_tells_the_driver_to_void_if_they_steer(tmp_path):
    with stepped(tmp_path, "eu-2021-646-lane-keep") as bench:
        bench.start(bench.script(rtk_float=True))
        bench.until(lambda: bench.station.phase == "run")
        bench.until(lambda: cues(bench).stage == "not_ready", most_s=3)
        assert cues(bench).banner.detail.startswith("If you take the wheel, void this run. The fix is")
