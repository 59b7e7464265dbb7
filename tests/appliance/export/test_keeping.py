"""A lane keeping test in the bundle and the comparisons, and what its results rest on."""

import csv
import json
import shlex

import pytest
from msgspec import structs
from scipy.io import loadmat

from appliance.day import rejudging, vehicle
from appliance.export.run_log import kept_meters
from appliance.storage import audit
from appliance.storage.store import Store
from tests.appliance.export.tools import copied, ldwbox, stored_in


def test_its_bundle_scores_analyzes_verifies_and_imports_the_same(
    keeping_data, tmp_path, quick_report, monkeypatch
):
    ours = json.loads(ldwbox("runs", "--data", keeping_data, "--json").out)
    assert [row["reasons"] for row in ours["runs"]] == [[], ["crossed"], ["crossed"]]
    least_m = pytest.approx([row["least_distance_m"] for row in ours["runs"]], abs=1e-4)
    out = tmp_path / "out"
    assert ldwbox("export", "--data", keeping_data, "--out", out).err == ""
    monkeypatch.chdir(out)

    for name in ("run-log.csv", "run-log.xlsx"):
        scored = json.loads(ldwbox("score", name, "--json").out)
        assert (scored["overall"], scored["series"], scored["warnings"]) == ("fail", ours["series"], [])
        assert [row["least_distance_m"] for row in scored["runs"]] == least_m
    with (out / "runs.csv").open() as file:
        assert [float(row["least_distance_m"]) for row in csv.DictReader(file)] == least_m
    results = [loadmat(path, simplify_cells=True)["result"] for path in sorted(out.glob("histories/*.mat"))]
    assert [one["least_distance_m"] for one in results] == least_m
    assert [one["intervened"] for one in results] == [1, 1, 0]
    commands = [json.loads(path.read_bytes())["analyze"] for path in sorted(out.glob("raw/*.json"))]
    again = [json.loads(ldwbox(*shlex.split(command)[1:], "--json").out)["runs"][0] for command in commands]
    assert [row["least_distance_m"] for row in again] == least_m

    assert ldwbox("verify", out).code == ldwbox("import", out, "--data", tmp_path / "laptop").code == 0
    assert json.loads(ldwbox("runs", "--data", tmp_path / "laptop", "--json").out) == ours
    compared = json.loads(ldwbox("compare", "--data", keeping_data, "--against", "run-log.csv", "--json").out)
    assert [(one["alert"], one["pairs"]) for one in compared["agreement"]] == [("least", 3)]
    assert compared["agreement"][0]["bias_m"] == pytest.approx(0, abs=1e-4)


def test_tests_are_compared_cell_by_cell(keeping_data):
    rows = json.loads(ldwbox("compare", "--data", keeping_data, "--json").out)
    by_aim = {row["lateral_mps"]: (row["valid_runs"], row["least_distance_m"]) for row in rows}
    runs = stored_in(keeping_data).summary.runs
    assert by_aim == {aim: (1, row.least_distance_m) for aim, row in zip((0.3, 0.5, 0.6), runs, strict=True)}
    assert "road edge right, 0.3 m/s, 70 km/h" in ldwbox("compare", "--data", keeping_data).out


def test_a_least_distance_is_never_rounded_across_its_limit():
    assert [str(kept_meters(one_m, -0.1)) for one_m in (-0.10002, -0.09998)] == ["-0.1001", "-0.1000"]


def test_a_corrected_rear_tire_outdates_its_side_and_hands_off_is_closed_by_attesting(keeping_data, tmp_path):
    with Store(copied(keeping_data, tmp_path / "data")) as store:
        test_id, before = store.current_id, store.get().setup.vehicle
        point = next(one for one in store.get().summary.open_points if one.code == "hands_off")
        rejudging.confirm_point(store, test_id, point.code, point.text, "the driver says so")
        assert store.get().test.attested == ("hands_off",)
        assert "hands_off" not in [one.code for one in store.get().summary.open_points]
        assert rejudging.waiting_runs(store.get()) == []

        fronts = b"[vehicle]\nfront_left_m = [1.62, -0.95, 0.48]\nfront_right_m = [1.62, 0.89, 0.48]\n"
        vehicle.upload_setup(store, test_id, fronts, "same.toml")
        assert store.get().setup.vehicle == structs.replace(
            before, accuracy_m=store.get().setup.vehicle.accuracy_m
        )
        for right_m, outdated in ((0.89, []), (0.95, [1, 2, 3])):
            rears = f"rear_left_m = [-1.1, -0.99, 0.48]\nrear_right_m = [-1.1, {right_m}, 0.48]\n"
            vehicle.upload_setup(store, test_id, fronts + rears.encode(), "wider.toml")
            assert rejudging.outdated_runs(store.get()) == outdated
        assert audit.worded(store.get(), store.get().changes()[-1]).new.startswith("rear right tire")
        warnings = vehicle.upload_setup(store, test_id, fronts.replace(b"1.62", b"1.72"), "moved.toml")
        assert "rear tires keep their positions" in warnings[-1]
