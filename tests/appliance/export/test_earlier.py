"""`ldwbox verify` on a bundle that release 1.0.0 made, while today's judging is made to differ from it."""

import zipfile
from pathlib import Path

import pytest
from msgspec import structs

from appliance import VERSION
from appliance.judge.results import Check
from appliance.storage.stored import StoredTest, read_folder
from tests.appliance.export.tools import edit_json, forge, ldwbox, reseal

RELEASED = Path(__file__).parents[2] / "storage" / "released" / "1.0.0"


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(RELEASED / "bundle.zip") as archive:
        archive.extractall(tmp_path / "old")
    return next((tmp_path / "old").iterdir())


def moved(share):
    """By this share of the stored error budget."""

    def change(judgement):
        alert = judgement.alerts[judgement.decided_by]
        distance_m = judgement.distance_m + share * alert.budget.total_m
        alert = structs.replace(alert, used=structs.replace(alert.used, distance_m=distance_m))
        return structs.replace(
            judgement, distance_m=distance_m, alerts={**judgement.alerts, judgement.decided_by: alert}
        )

    return change


def off_the_gate(judgement):
    failed = Check(code="gate", label="Through the gate", state="failed")
    return structs.replace(judgement, result="invalid", reasons=("gate",), checks=(failed,))


@pytest.mark.parametrize(
    ("change", "code", "said"),
    [
        (moved(0.9), 0, "within the stored error"),
        (moved(-1.1), 1, "outside the stored error"),
        (
            lambda one: structs.replace(one, marginal=True, warnings=("askew",)),
            0,
            "marginal, unlike ldwbox 1.0.0: askew",
        ),
        (
            off_the_gate,
            1,
            f"1.0.0 judged it pass, and ldwbox {VERSION} judges it invalid (gate): the rule is Through",
        ),
    ],
)
def test_the_verdict_must_hold_and_the_distances_stay_in_their_budget(old, monkeypatch, change, code, said):
    monkeypatch.setattr(StoredTest, "judge_again", lambda _, run: change(run.judgement))
    ran = ldwbox("verify", old)
    (line,) = [line for line in ran.out.splitlines() if said in line]
    assert (ran.code, line.split(":")[0]) == (code, "DIFFERS" if code else "note")


def test_it_verifies_as_it_is_and_after_an_import_and_export(old, tmp_path, quick_report):
    assert ldwbox("verify", old).code == 0
    assert ldwbox("import", old, "--data", tmp_path / "data").code == 0
    assert ldwbox("export", "--data", tmp_path / "data", "--out", again := tmp_path / "again").code == 0
    assert ldwbox("verify", again).code == 0
    assert read_folder(again / "test").runs == read_folder(old / "test").runs
    assert "nothing changed" in ldwbox("import", again, "--data", tmp_path / "data").out


@pytest.mark.parametrize(
    ("name", "was", "now", "code"),
    [
        ("run-log.csv", b"Pass,", b"Fail,", 1),
        ("run-log.csv", b"positive values indicate", b"a plus means", 0),
        ("results.json", b'"overall": "incomplete"', b'"overall": "pass"', 1),
        ("README.txt", b"incomplete", b"pass", 1),
        ("audit-trail.csv", b"\r\n1,", b"\r\n7,", 1),
    ],
)
def test_its_figures_are_still_held_to_its_records_but_not_its_wording(old, name, was, now, code):
    data = (old / name).read_bytes()
    assert was in data
    (old / name).write_bytes(data.replace(was, now))
    reseal(old)
    assert ldwbox("verify", old).code == code


def test_a_run_cannot_claim_the_allowance_of_a_release_from_before_its_recording(bundle):
    edit_json(bundle / "test/runs/0001.json", lambda run: run.update(software="1.0.0"))
    forge(bundle)
    assert "older than the one that recorded it" in ldwbox("verify", bundle).out
