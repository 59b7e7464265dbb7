"""The audit trail and a run's reasons, as people read them."""

from msgspec import structs

from appliance.cli.output import print_summary
from appliance.day import corrections, vehicle
from appliance.day.editing import change_setup
from appliance.export.run_log import as_csv, run_log
from appliance.runlog.score import score_bytes
from appliance.storage.audit import worded
from appliance.storage.records import Change
from tests.appliance.day.test_parked import TAPE


def test_entries_have_labels_units_and_each_reason_once(bench):
    store, test_id, alerts = bench.store, bench.stored.test.id, bench.stored.setup.alerts
    (run,) = bench.drive(bench.script(alert_m=0.2))
    onset_s = run.judgement.alerts["audible"].used.gps_s - run.judgement.events["gate"]
    corrections.move_onset(store, test_id, 1, "audible", "1.5", "by ear")
    corrections.void_run(store, test_id, 1, True, "Cone struck")
    corrections.void_run(store, test_id, 1, False, "It was a shadow")
    corrections.mark_sensor(store, test_id, 1, "visual", True, "Fell off")
    vehicle.set_tyres(store, test_id, {**TAPE, "left_right": "-1.016"}, "metric")
    for part in ({"alerts": (), "courses": ()}, {"alerts": alerts}):
        change_setup(store, test_id, lambda setup, part=part: structs.replace(setup, **part), "")

    entries = [worded(bench.stored, change) for change in bench.stored.changes()]
    by_name = {one.what: one for one in entries}
    moved = by_name["Sound onset moved"]
    assert abs(float(moved.old.removesuffix(" s after the gate")) - onset_s) < 0.001
    assert moved.new == "1.500 s after the gate"
    assert entries[1].old.startswith("pass, alert 0.") and entries[1].old.endswith(" m inside the lane")
    assert entries[3].new.startswith("invalid (voided)")
    assert str(entries[2:4]).count("Cone struck") == 1
    assert by_name["Restored"].old == "void (Cone struck)"
    assert by_name["Light sensor marked faulty"].reason == "Fell off"
    assert by_name["Setup: vehicle"].new == "left tire forward 1.620 m, right -1.016 m, down 0.480 m"
    assert by_name["Setup: solid left course"].old.startswith("edge of 3 points")
    assert " Hz" in by_name["Setup: sound alert"].new
    assert not {"_", "[", "{"} & set("".join(one.what + one.old + one.new for one in entries))
    assert "right -40.0 in" in str([worded(bench.stored, one, "us") for one in bench.stored.changes()])
    assert worded(bench.stored, Change(what="judged again", old=3, new={"a": [1]})).new == "a 1"


def test_a_run_before_any_alert_is_learned_is_no_sensor_fault(bench, capsys):
    bench.drive(bench.script(unplugged=("audible", "haptic", "visual")))
    change_setup(bench.store, bench.stored.test.id, lambda setup: structs.replace(setup, alerts=()), "")
    bench.drive(bench.script())
    listed = bench.desk.overview()["test"]["runs"]
    assert [row["why"] for row in listed] == [["sensor fault"], ["no alert learned yet"]]
    print_summary(bench.stored.summary, False)
    assert "no alert learned yet" in capsys.readouterr().out


def test_our_own_log_is_scored_with_each_reason_once(bench, capsys):
    bench.drive(bench.script(yaw_dps=1.5), bench.script(alert_m=-0.5))
    print_summary(score_bytes(as_csv(run_log(bench.stored)), "run-log.csv"), False)
    table = capsys.readouterr().out.casefold()
    assert (table.count("yaw rate"), table.count("late warning")) == (1, 1)
