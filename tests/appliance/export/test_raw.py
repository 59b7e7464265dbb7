"""The bundle's raw signals and plain tables, opened by other people's readers."""

import json
import shlex

import numpy as np
import openpyxl
import pytest
from scipy.io import wavfile

from sensors.blocks import Samples
from tests.appliance.export.tools import edit_json, flip, ldwbox, reseal, stored_in


@pytest.mark.parametrize("number", [2, 3, 4])
def test_analyze_on_a_runs_raw_files_gives_its_stored_result(varied_bundle, monkeypatch, number):
    monkeypatch.chdir(varied_bundle)
    stored = json.loads((varied_bundle / "results.json").read_bytes())["runs"][number - 1]
    command = json.loads((varied_bundle / f"raw/run-{number:04d}.json").read_bytes())["analyze"]
    ran = ldwbox(*shlex.split(command)[1:], "--json")
    assert ran.code == 0, ran.err
    (fresh,) = json.loads(ran.out)["runs"]
    for key in ("marking", "departure", "result", "reasons", "marginal", "decided_by"):
        assert fresh[key] == stored[key]
    for kind, alert in stored["alerts"].items():
        assert fresh["alerts"][kind]["state"] == alert["state"]
        if alert["used"]:
            # The files are cut at another sample, and a light's onset is sought in steps of 0.1 mm.
            assert fresh["alerts"][kind]["used"]["distance_m"] == pytest.approx(
                alert["used"]["distance_m"], abs=3e-4
            )


def test_the_wav_holds_the_volts_and_its_pps_falls_on_whole_gps_seconds(one_run_bundle, one_run_data):
    about = json.loads((one_run_bundle / "raw/run-0001.json").read_bytes())
    _, pcm = wavfile.read(one_run_bundle / "raw/run-0001.wav")
    volts = pcm / 32768 * about["full_scale"]
    stored = stored_in(one_run_data)
    recording = stored.recording(stored.runs[0])
    codes = np.concatenate([block.data for block in recording.blocks if isinstance(block, Samples)])
    assert np.array_equal(volts, recording.header.format.values(codes))

    assert [one["use"] for one in about["channels"]] == ["pps", "visual", "audible", *["haptic"] * 3]
    low = volts[:, 0] < (volts[:, 0].min() + volts[:, 0].max()) / 2
    edges_s = about["first_sample_gps_s"] + (np.flatnonzero(low[1:] & ~low[:-1]) + 0.5) / about["rate_hz"]
    assert len(edges_s) > 10 and np.abs(edges_s - np.round(edges_s)).max() < 2e-4


@pytest.mark.parametrize(
    ("name", "damage", "said"),
    [
        ("raw/run-0001.wav", flip, "does not agree"),
        ("raw/run-0001.ncom", lambda path: path.unlink(), "is missing"),
        (
            "raw/run-0001.json",
            lambda path: edit_json(path, lambda one: one.update(full_scale=1.0)),
            "does not agree",
        ),
        (
            "runs.csv",
            lambda path: path.write_bytes(path.read_bytes().replace(b"pass", b"fail")),
            "does not agree",
        ),
    ],
)
def test_verify_holds_them_to_the_recording(bundle, name, damage, said):
    damage(bundle / name)
    reseal(bundle)
    ran = ldwbox("verify", bundle)
    assert ran.code == 1 and f"{name} {said}" in ran.out


def test_pandas_reads_the_runs_unaided(varied_bundle):
    runs = pytest.importorskip("pandas").read_csv(varied_bundle / "runs.csv")
    assert list(runs.result) == ["pass", "fail", "fail", "pass", "invalid"]
    assert (runs.run.dtype, runs.counted.dtype, runs.audible_distance_m.dtype) == (int, bool, float)
    assert runs.distance_m[1] == pytest.approx(-0.45, abs=0.005) and np.isnan(runs.distance_m[2])
    assert runs.check_speed_mps[4] == pytest.approx(21.5, abs=0.3)


def test_the_workbook_has_the_series_and_each_checks_worst_value(varied_bundle):
    book = openpyxl.load_workbook(varied_bundle / "run-log.xlsx")
    assert book.sheetnames == ["Run Log", "Series", "Checks"]
    series = {row[:2]: row[2:] for row in book["Series"].values}
    assert series["Solid", "Left"] == (5, 2, 1, "Incomplete")
    assert series["Overall", None] == (30, 4, 2, "Incomplete (provisional)")
    header, *rows = [row for row in book["Checks"].values if row[2] is not None]
    too_fast = dict(zip(header, rows[4], strict=True))
    assert (too_fast["Failed"], too_fast["Speed (m/s)"]) == ("Speed", pytest.approx(21.5, abs=0.3))
