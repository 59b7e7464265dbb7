"""The bundle's files, opened by readers that are not ours."""

import csv
import hashlib
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import openpyxl
import pypdf
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from mcap.reader import make_reader
from msgspec import structs
from scipy.io import loadmat

from appliance.export import run_log, views
from appliance.judge.results import AlertResult, Judgement, Onset
from appliance.procedure.file import load_procedure
from appliance.runlog.score import score_bytes
from appliance.setup.file import load_setup
from appliance.storage.stored import read_folder
from tests.appliance.export.tools import PHOTO, VEHICLE, contents, ldwbox, stored_in
from tests.appliance.offline.pair import Pair
from tests.harness import Bench

HEADINGS = {"audible": "Auditory", "haptic": "Haptic", "visual": "Visual"}
SIMULATED = rb'Simulated test|"simulated": ?true|,simulated\r'
WORDS = {"none": "No Wng", "sensor_fault": "Sensor fault"}


def table_of(rows):
    rows = list(rows)
    top = next(i for i, row in enumerate(rows) if row and row[0] == "Run")
    return {int(row[0]): dict(zip(rows[top], row, strict=True)) for row in rows[top + 1 :]}


def csv_table(path, encoding="utf-8-sig"):
    with path.open(encoding=encoding, newline="") as file:
        return table_of(csv.reader(file))


def mat(bundle, number):
    return loadmat(bundle / f"histories/run-{number:04d}.mat", simplify_cells=True)


@pytest.fixture(scope="module")
def alerts(varied_data):
    """Run number, kind and JSON of each alert of a valid run, as `ldwbox runs` gives them."""
    runs = json.loads(ldwbox("runs", "--data", varied_data, "--json").out)["runs"]
    assert [run["result"] for run in runs] == ["pass", "fail", "fail", "pass", "invalid"]
    found = [(run["run"], kind, alert) for run in runs[:4] for kind, alert in run["alerts"].items()]
    assert {alert["state"] for *_, alert in found} == {"detected", "none", "sensor_fault"}
    return found


def assert_logged(table, alerts):
    for number, kind, alert in alerts:
        feet, metres = (table[number][f"Distance at {HEADINGS[kind]} Alert ({unit})"] for unit in ("ft", "m"))
        if alert["state"] == "detected":
            assert float(feet) == round(alert["used"]["distance_m"] / 0.3048, 2)
            assert float(metres) == round(alert["used"]["distance_m"], 4)
        else:
            assert feet == metres == WORDS[alert["state"]]


def test_every_format_shows_the_same_distances(varied_bundle, alerts):
    asammdf = pytest.importorskip("asammdf")
    assert_logged(csv_table(varied_bundle / "run-log.csv"), alerts)
    assert_logged(table_of(openpyxl.load_workbook(varied_bundle / "run-log.xlsx").active.values), alerts)
    results = json.loads((varied_bundle / "results.json").read_bytes())
    pages = [page.extract_text() for page in pypdf.PdfReader(varied_bundle / "report.pdf").pages]
    printed = " ".join(" ".join(page for page in pages if "Pass/Fail" in page).replace("\u2212", "-").split())
    for number in (1, 2, 4):
        feet = [
            f"{round(alert['used']['distance_m'] / 0.3048, 2) + 0.0:.2f}" if alert["used"] else r"\D+"
            for run, _, alert in alerts
            if run == number
        ]
        assert re.search(rf"\b{number} Solid \w+ Y {' '.join(feet)} ", printed)
    for number, kind, alert in alerts:
        assert results["runs"][number - 1]["alerts"][kind] == alert
        matlab = mat(varied_bundle, number)
        assert matlab["result"][kind]["state"] == alert["state"]
        if not alert["used"]:
            assert np.isnan(matlab["result"][kind]["distance_m"])
            continue
        distance_m, time_s = alert["used"]["distance_m"], matlab["result"][kind]["time_s"]
        history = np.genfromtxt(varied_bundle / f"histories/run-{number:04d}.csv", delimiter=",", names=True)
        assert matlab["result"][kind]["distance_m"] == distance_m
        with asammdf.MDF(varied_bundle / f"histories/run-{number:04d}.mf4") as mdf:
            at_alert, curve = mdf.get(f"{kind}_alert_distance_m"), mdf.get("distance_m")
        assert (at_alert.samples[0], at_alert.timestamps[0], curve.unit) == (distance_m, time_s, "m")
        for times, distances in (
            (matlab["time_s"], matlab["distance_m"]),
            (history["time_s"], history["distance_m"]),
            (curve.timestamps, curve.samples),
        ):
            assert np.interp(time_s, times, distances) == pytest.approx(distance_m, abs=5e-5)
        warning = matlab[f"{kind}_warning"]
        for times, values in (
            (warning["time_s"], warning["value"]),
            (history["time_s"], history[f"{kind}_warning"]),
        ):
            assert times[(times > 0) & (values > warning["threshold"])][0] == pytest.approx(time_s, abs=0.015)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_shows_the_workbook_as_the_csv_and_runs_no_note(varied_bundle, alerts, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    export = "csv:Text - txt - csv (StarCalc):44,34,76"
    command = ["soffice", profile, "--headless", "--convert-to", export, "--outdir", tmp_path]
    subprocess.run([*command, varied_bundle / "run-log.xlsx"], check=True, capture_output=True, timeout=300)
    shown, ours = csv_table(tmp_path / "run-log.csv"), csv_table(varied_bundle / "run-log.csv")
    assert_logged(shown, alerts)
    assert shown[1].pop("Notes") == '=HYPERLINK("x"), café second line'
    assert ours[1].pop("Notes") == '\'=HYPERLINK("x"), café second line'
    assert shown == ours


def verdicts(summary):
    runs = [
        [run[key] for key in ("run", "marking", "departure", "result", "reasons", "counted")]
        for run in summary["runs"]
    ]
    return runs, [summary[key] for key in ("series", "overall", "procedure", "simulated", "vehicle")]


@pytest.mark.parametrize("name", ["run-log.csv", "run-log.xlsx"])
def test_score_reads_the_run_log_back(varied_bundle, name):
    ran = ldwbox("score", varied_bundle / name, "--json")
    assert verdicts(json.loads(ran.out)) == verdicts(
        json.loads((varied_bundle / "results.json").read_bytes())
    )
    assert json.loads(ran.out)["runs"][0]["notes"] == '=HYPERLINK("x"), café second line'


def with_runs(stored, *judged, notes=""):
    """The test with made-up results, each a verdict and a distance for each kind of alert."""

    def judgement(result, distances_m):
        found = {
            kind: AlertResult(state="detected", used=Onset(0.0, m, 0.5)) for kind, m in distances_m.items()
        }
        return Judgement(result=result, alerts=found, lateral_velocity_mps=0.5)

    runs = [
        structs.replace(stored.runs[0], number=number, judgement=judgement(*one), notes=notes)
        for number, one in enumerate(judged, start=1)
    ]
    return replace(stored, runs=tuple(runs))


def scored_back(stored):
    table = run_log.run_log(stored)
    return [
        score_bytes(data, "log")
        for data in (run_log.as_csv(table), run_log.as_xlsx(table, views.moment(None)))
    ]


def test_rounding_never_crosses_a_limit(one_run_data):
    cases = {0.75: "pass", 0.75001: "fail", 0.74999: "pass", -0.3: "pass", -0.30001: "fail", -0.29999: "pass"}
    cases |= {-0.00001: "pass"}
    stored = with_runs(stored_in(one_run_data), *((result, {"audible": m}) for m, result in cases.items()))
    for summary in scored_back(stored):
        assert [row.result for row in summary.runs] == list(cases.values())
    assert b"-0.00" not in run_log.as_csv(run_log.run_log(stored))


def test_another_procedure_a_direction_and_an_on_off_signal_come_back(one_run_data):
    stored = with_runs(stored_in(one_run_data), ("pass", {"haptic": 0.1}), ("fail", {"discrete": 0.1}))
    alerts = tuple(
        structs.replace(alert, directional=alert.kind == "haptic") for alert in stored.setup.alerts
    )
    stored = replace(
        stored,
        test=structs.replace(stored.test, procedure=load_procedure("eu-2021-646")),
        setups={stored.test.setup_id: structs.replace(stored.setup, alerts=alerts)},
    )
    assert "Distance at On/Off Alert (ft)" in run_log.run_log(stored).header
    for summary in scored_back(stored):
        assert (summary.procedure, summary.runs[0].result) == ("eu-2021-646", "pass")
        assert summary.runs[1].alerts["discrete"].used.distance_m == 0.1


@given(st.text(st.characters(exclude_categories=["Cs"]), max_size=30))
@example("<r>&</r>")
@example("a;=1+1")
@example("\t@SUM(1)")
@example("{=1}")
@example("12")
def test_no_note_becomes_a_formula_or_changes_a_verdict(one_run_bundle, notes):
    stored = with_runs(read_folder(one_run_bundle / "test"), ("pass", {"audible": 0.1}), notes=notes)
    assert [summary.runs[0].result for summary in scored_back(stored)] == ["pass", "pass"]
    last = run_log.as_csv(run_log.run_log(stored)).decode().split("\r\n")[-2]
    for separator in ",;":
        assert not any(
            cell.startswith(tuple("=+-@")) for cell in next(csv.reader([last], delimiter=separator))
        )


def test_a_simulated_test_says_so_in_every_file_that_can(varied_bundle):
    for name, data in contents(varied_bundle).items():
        if name.endswith(
            (".csv", ".txt", ".toml", ".mat", ".mf4", "results.json", "manifest.json", "test.json")
        ):
            assert re.search(SIMULATED, data), name
    sheet = openpyxl.load_workbook(varied_bundle / "run-log.xlsx").active
    assert sheet["A2"].value.startswith("Simulated test")
    assert mat(varied_bundle, 1)["simulated"]


def test_a_test_from_another_logger_does_not_and_verifies(tmp_path, capsys, quick_report):
    Pair().write(tmp_path).analyze(capsys, "--data", str(tmp_path / "data"))
    assert ldwbox("export", "--data", tmp_path / "data", "--out", tmp_path / "out").err == ""
    assert not [name for name, data in contents(tmp_path / "out").items() if re.search(SIMULATED, data)]
    assert not mat(tmp_path / "out", 1)["simulated"]
    assert ldwbox("verify", tmp_path / "out").code == 0


def test_names_are_safe_and_sums_are_true(varied_bundle):
    files = contents(varied_bundle)
    manifest = json.loads(files.pop("manifest.json"))
    assert {e["path"]: e["sha256"] for e in manifest["files"]} == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    assert all(re.fullmatch(r"[\w./-]+", name, re.ASCII) for name in files)
    assert files["photographs/01-Vue-de-l-arriere-CON.png"] == files[f"test/files/{PHOTO}"]
    if shutil.which("sha256sum"):
        subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd=varied_bundle, check=True)


def test_matlab_names_are_valid_and_text_survives(varied_bundle):
    def names(struct):
        for name, value in struct.items():
            yield name
            yield from names(value) if isinstance(value, dict) else ()

    variables = {name: value for name, value in mat(varied_bundle, 1).items() if not name.startswith("__")}
    assert all(re.fullmatch(r"[a-z]\w{0,30}", name) and name != "end" for name in names(variables))
    assert variables["vehicle"] == VEHICLE


def test_the_set_up_reads_back_and_the_raw_data_has_a_channel_to_plot(varied_bundle, varied_data):
    assert load_setup(varied_bundle / "setup.toml")[0] == stored_in(varied_data).setup
    with (varied_bundle / "test/runs/0001.mcap").open("rb") as file:
        plotted = [json.loads(message.data) for *_, message in make_reader(file).iter_messages(["/plot"])]
    assert min(row["distance_m"] for row in plotted) < -0.9


def test_no_file_holds_the_wall_clock(one_run_bundle, one_run_data, tmp_path):
    assert ldwbox("export", "--data", one_run_data, "--out", tmp_path).code == 0
    first, again = contents(one_run_bundle), contents(tmp_path)
    assert [name for name in first if first[name] != again[name]] == []


def test_a_test_with_no_runs_exports_and_verifies(tmp_path):
    with Bench(tmp_path / "data"):
        assert ldwbox("export", "--data", tmp_path / "data", "--out", tmp_path / "out").err == ""
    assert ldwbox("verify", tmp_path / "out").code == 0
