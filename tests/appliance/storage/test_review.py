import csv
import io
import json

import pytest
from msgspec import structs

from appliance.cli.main import run
from appliance.day.rejudging import judge_runs
from appliance.errors import InputError
from appliance.storage import review
from appliance.storage.files import sha256
from appliance.storage.store import Store


@pytest.fixture
def store(data):
    with Store(data) as store:
        yield store


def results(store):
    return [(row.result, *row.reasons) for row in store.get().summary.runs]


def trail(store):
    return [(change.run, change.what, change.old, change.new) for change in store.get().changes()]


def test_a_void_run_stays_in_the_log_and_can_be_restored(store, shown):
    review.void_run(store, shown.test.id, 1, "cone strike")
    assert results(store)[0] == ("invalid", "operator")
    assert store.get().summary.runs[0].notes == "cone strike"
    review.restore_run(store, shown.test.id, 1, "it was the other run")
    assert store.get().runs[0].judgement == shown.runs[0].judgement
    assert [c for c in trail(store) if c[1] == "void"] == [
        (1, "void", "", "cone strike"),
        (1, "void", "cone strike", ""),
    ]
    assert [change.number for change in store.get().changes()] == [1, 2, 3, 4]
    assert sha256(store.get().recording_path(shown.runs[0])) == shown.runs[0].sha256


def test_restoring_a_series_leaves_a_run_that_was_voided_by_itself(store, shown):
    review.void_run(store, shown.test.id, 1, "cone strike")
    for side in ("left", "right"):
        review.void_series(store, shown.test.id, "solid", side, "wrong setup")
    assert results(store) == [("invalid", "operator")] * 2
    for side in ("left", "right"):
        review.restore_series(store, shown.test.id, "solid", side, "it was right")
    assert results(store) == [("invalid", "operator"), ("fail", "late")]


def test_a_run_whose_recording_is_lost_can_be_voided_but_not_restored(store, shown):
    store.get().recording_path(shown.runs[0]).unlink()
    review.void_run(store, shown.test.id, 1, "no evidence")
    with pytest.raises(InputError, match="missing"):
        review.restore_run(store, shown.test.id, 1, "please")
    assert results(store)[0] == ("invalid", "operator")


def test_a_faulty_sensor_hands_the_verdict_to_the_next_kind(store, shown):
    review.mark_sensor(store, shown.test.id, 1, "audible", True, "radio was on")
    judgement = store.get().runs[0].judgement
    assert (judgement.decided_by, judgement.alerts["audible"].state) == ("haptic", "sensor_fault")
    review.mark_sensor(store, shown.test.id, 1, "audible", False, "it was off")
    assert store.get().runs[0].judgement == shown.runs[0].judgement


def test_a_moved_onset_decides_and_the_measured_ones_are_kept(store, shown):
    measured = shown.runs[1].judgement.alerts["audible"].standard
    review.move_onset(store, shown.test.id, 2, "audible", measured.gps_s - 1, "first beep was faint")
    judgement = store.get().runs[1].judgement
    assert judgement.distance_m == pytest.approx(measured.distance_m + 0.5, abs=0.01)
    assert (judgement.result, judgement.alerts["audible"].standard) == ("pass", measured)
    assert trail(store)[0][2:] == pytest.approx((measured.gps_s, measured.gps_s - 1), abs=1e-4)
    with pytest.raises(InputError, match="between the gate"):
        review.move_onset(store, shown.test.id, 2, "audible", measured.gps_s - 30, "too far")


def test_every_change_needs_a_reason(store, shown):
    with pytest.raises(InputError, match="reason"):
        review.void_run(store, shown.test.id, 1, "  ")
    assert store.get().runs == shown.runs


def test_a_corrected_set_up_changes_old_runs_only_when_they_are_judged_again(store, shown):
    vehicle = structs.replace(shown.setup.vehicle, front_left_m=(1.62, -1.35, 0.48))
    review.change_setup(store, shown.test.id, structs.replace(shown.setup, vehicle=vehicle), "measured again")
    assert store.get().runs == shown.runs
    old, new = ({"front_left_m": [1.62, right_m, 0.48]} for right_m in (-0.95, -1.35))
    assert trail(store) == [(None, "set-up: vehicle", old, new)]
    assert judge_runs(store, shown.test.id, [1, 2], "measured again", lambda _: None) == [1]
    judgement = store.get().runs[0].judgement
    assert judgement.distance_m == pytest.approx(shown.runs[0].judgement.distance_m - 0.4, abs=0.002)
    assert judgement.reasons == ("late",)


def test_a_view_under_another_procedure_changes_nothing(data, capsys):
    def runs(*more):
        assert run(["runs", "--data", str(data), "--json", *more]) == 0
        return json.loads(capsys.readouterr().out)

    before, viewed = runs(), runs("--procedure", "euro-ncap-2026")
    assert (viewed["procedure"], viewed["runs"][0]["reasons"]) == ("euro-ncap-2026", ["speed"])
    assert runs() == before


def test_compare_gives_lead_time_and_the_lag_of_light(data, shown, capsys):
    with Store(data) as store:
        store.save_test(shown.test.id, details={"ldw_setting": "=early;=1+1"})
    assert run(["compare", "--data", str(data), "--csv"]) == 0
    left, right, *rest = csv.DictReader(io.StringIO(capsys.readouterr().out.lstrip("\ufeff")))
    assert (left["setting"], left["simulated"], len(rest), rest[0]["distance_m"]) == (
        "'=early; =1+1",
        "True",
        4,
        "",
    )
    assert float(right["distance_m"]) == pytest.approx(-0.5, abs=0.005)
    assert float(right["lead_time_s"]) == pytest.approx(-1.0, abs=0.03)
    assert float(left["light_after_sound_s"]) == pytest.approx(0.082, abs=0.004)
    assert float(left["light_after_sound_m"]) == pytest.approx(0.041, abs=0.003)
