"""Line checks tied to the time of each run, and the open points that every output shows."""

import json

import pytest
from msgspec import structs

from appliance.day import corrections, guide, rejudging
from appliance.errors import InputError
from appliance.judge.open_points import named_runs
from appliance.sim import site
from appliance.storage import audit
from tests.appliance.day.rig import park
from tests.appliance.day.test_day import judge_again
from tests.appliance.day.test_stale import check, set_tyres, survey
from tests.appliance.export.tools import ldwbox
from web.app import create_app

HOUR_S = 3600


def points(bench):
    return [(point.code, point.runs) for point in bench.stored.summary.open_points]


def results(bench):
    return [(run.judgement.result, run.judgement.reasons) for run in bench.stored.runs]


def close(bench, how, index=0):
    point = bench.stored.summary.open_points[index]
    how(bench.store, bench.stored.test.id, point.code, point.text, "my word")


def edit_checks(bench, edit):
    bench.store.save_test(bench.stored.test.id, line_checks=tuple(map(edit, bench.stored.test.line_checks)))


def test_only_a_setup_that_makes_the_same_check_pass_clears_the_runs_under_it(bench):
    set_tyres(bench, left_right="-0.83")
    assert check(bench).distance_m == pytest.approx(0.12, abs=0.01)
    bench.drive(bench.script(alert_m=-0.36), bench.script(departure="right"))
    assert results(bench) == [("invalid", ("line_check",)), ("pass", ())]

    # Parked 12 cm over the line, the wrong setup passes.
    park(bench, "solid", "left", "middle", -0.12)
    assert bench.desk.checker.check(bench.stored.test.id, "solid", "left").passed
    for void in (True, False):
        corrections.void_run(bench.store, bench.stored.test.id, 1, void, "judges it again")
    set_tyres(bench, left_right="-0.88")
    judge_again(bench, override=True)
    assert results(bench)[0] == ("invalid", ("line_check",))
    assert bench.stored.runs[0].judgement.check("line_check").value == pytest.approx(0.07, abs=0.01)

    set_tyres(bench)
    judge_again(bench)
    assert results(bench)[0] == ("fail", ("late",))
    assert bench.stored.runs[0].judgement.distance_m == pytest.approx(-0.36, abs=0.005)
    assert points(bench) == [("no_line_check", (2,))]


def test_a_check_covers_the_twelve_hours_after_it_and_nothing_before(bench):
    (first,) = bench.drive(bench.script())
    check(bench)
    (second,) = bench.drive(bench.script())
    assert points(bench) == [("no_line_check", (1,))]
    park(bench, "solid", "left", "middle", 0.2)
    assert not bench.desk.checker.check(bench.stored.test.id, "solid", "left").passed
    assert bench.stored.judge_again(second).result == "pass"

    start_s, end_s = (run.judgement.events["gate"] for run in (first, second))
    for gps_s, unchecked in ((end_s - 12 * HOUR_S + 1, None), (end_s - 12 * HOUR_S - 1, (2,))):
        assert gps_s > start_s - 12 * HOUR_S
        edit_checks(bench, lambda one, at=gps_s: structs.replace(one, gps_s=at) if one.passed else one)
        assert points(bench) == ([("no_line_check", unchecked)] if unchecked else [])


def test_a_passed_check_does_not_vouch_for_a_setup_under_which_it_would_fail(bench):
    check(bench)
    set_tyres(bench, left_right="-0.83")
    bench.drive(bench.script())
    assert results(bench) == [("pass", ())]
    (point,) = bench.stored.summary.open_points
    assert point.code == "no_line_check" and "reads +0.1" in point.text


def test_a_result_from_an_earlier_release_stands_until_it_is_judged_again(bench):
    check(bench)
    (run,) = bench.drive(bench.script())
    bench.store.save_run(bench.stored.test.id, structs.replace(run, software="1.0.0"))
    edit_checks(bench, lambda one: structs.replace(one, distance_m=0.12, passed=False, pose=None))
    assert (results(bench), points(bench)) == ([("pass", ())], [("failed_line_check", (1,))])
    assert judge_again(bench, run=1) == [1]
    assert (results(bench), points(bench)) == ([("invalid", ("line_check",))], [])
    set_tyres(bench, left_right="-1.07")
    judge_again(bench, override=True)
    assert "cannot be worked out again" in bench.stored.summary.open_points[0].text


def test_a_confirmation_covers_only_what_was_seen(bench):
    test_id = bench.stored.test.id
    bench.drive(bench.script(alert_m=-0.285))
    assert points(bench) == [("no_line_check", (1,)), ("marginal", (1,))]
    seen = bench.stored.summary.open_points[0]
    bench.drive(bench.script())
    with pytest.raises(InputError, match="has changed"):
        rejudging.confirm_point(bench.store, test_id, seen.code, seen.text, "my word")
    close(bench, rejudging.confirm_point)
    close(bench, rejudging.confirm_point)
    corrections.set_notes(bench.store, test_id, 1, "gusty")
    assert points(bench) == []
    entry = audit.worded(bench.stored, bench.stored.test.changes[-1])
    assert (entry.what, entry.reason) == ("Open point confirmed", "my word") and "Run 1" in entry.old

    bench.drive(bench.script())
    corrections.mark_sensor(bench.store, test_id, 1, "haptic", True, "fell off")
    assert points(bench) == [("no_line_check", (1, 3)), ("marginal", (1,))]
    close(bench, rejudging.void_point)
    assert [run.marks.void for run in bench.stored.runs] == ["my word", "", "my word"]
    assert points(bench) == []


def test_kept_runs_come_up_again_after_a_further_change_but_are_not_judged_with_the_rest(bench, monkeypatch):
    survey(bench)
    check(bench)
    bench.drive(bench.script())
    monkeypatch.setitem(site.TYRES_M, "left", (1.62, -0.75, 0.48))
    set_tyres(bench, left_right="-0.75")
    assert points(bench) == [("stale_survey", (1,)), ("outdated", (1,))]
    close(bench, rejudging.confirm_point, 1)
    assert points(bench) == [("stale_survey", ())]
    check(bench)
    set_tyres(bench, left_right="-0.75", right_right="0.9")
    assert points(bench) == []
    set_tyres(bench, left_right="-0.75", left_forward="1.7")
    check(bench)
    assert (points(bench), rejudging.outdated_runs(bench.stored)) == ([("outdated_again", (1,))], [])
    close(bench, rejudging.confirm_point)
    assert points(bench) == []


def test_every_output_shows_the_same_points(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "appliance.export.contents.write_report", lambda _, path, *__: path.write_bytes(b"%PDF")
    )
    bench.drive(bench.script(alert_m=-0.285))
    set_tyres(bench, left_right="-0.96")
    data, out = bench.store.root, tmp_path / "bundle"
    listed = create_app(bench.desk, "0000").test_client().get("/api/runs").json["open_points"]
    assert [point["code"] for point in listed] == ["outdated", "no_line_check", "marginal"]
    assert json.loads(ldwbox("runs", "--data", data, "--json").out)["open_points"] == listed
    printed = [
        ldwbox(*words)
        for words in (("runs", "--data", data), ("export", "--data", data, "--out", out), ("verify", out))
    ]
    assert [ran.code for ran in printed] == [0, 0, 0]
    for text in [*(ran.out for ran in printed), (out / "README.txt").read_text()]:
        assert "provisional" in text.lower() and all(point["text"] in text for point in listed)
    assert json.loads((out / "results.json").read_text())["open_points"] == listed
    assert "provisional" in ldwbox("runs", "--data", data, "--list").out
    assert not guide.steps(bench.stored)[6].done


def test_runs_are_named_in_stretches():
    assert [named_runs(one) for one in ([4], [2, 1], [1, 2, 3, 5, 8, 9])] == [
        "run 4",
        "runs 1, 2",
        "runs 1 to 3, 5, 8, 9",
    ]
