"""`ldwbox verify` on sound, damaged, forged and hostile bundles."""

import hashlib
import shutil
import zipfile

import openpyxl
import pytest
from msgspec import structs

from appliance.day.rejudging import judge_runs, outdated_runs
from appliance.export.same_result import differences
from appliance.storage import review
from appliance.storage.store import Store
from tests.appliance.export.tools import edit_json, flip, forge, ldwbox, reseal, stored_in

RUN = "test/runs/0001.json"
RECORDING = "test/runs/0001.mcap"


def assert_differs(bundle, *said):
    ran = ldwbox("verify", bundle)
    assert ran.code == 1, ran
    assert all(words in ran.out for words in said), ran.out


def assert_refused(bundle, tmp_path, said):
    for command in (["verify"], ["import", "--data", tmp_path / "laptop"]):
        ran = ldwbox(*command, bundle)
        assert (ran.code, ran.err.count("\n")) == (2, 1), ran
        assert said in ran.err and str(bundle) in ran.err
    assert not list(tmp_path.glob("laptop/tests/*"))


def zipped(bundle, root=""):
    path = bundle.with_suffix(".zip")
    with zipfile.ZipFile(path, "w") as archive:
        for file in bundle.rglob("*"):
            archive.write(file, root + str(file.relative_to(bundle)))
    return path


def test_a_fresh_bundle_verifies(varied_bundle):
    ran = ldwbox("verify", varied_bundle)
    assert ran.code == 0 and "5 results recomputed" in ran.out
    assert hashlib.sha256((varied_bundle / "manifest.json").read_bytes()).hexdigest() in ran.out


def test_litter_wrappers_and_other_zip_tools_make_no_difference(bundle, tmp_path):
    for name in (
        ".DS_Store",
        "test/runs/._0001.json",
        "histories/Thumbs.db",
        "~$run-log.xlsx",
        "desktop.ini",
    ):
        (bundle / name).write_text("x")
    (bundle / "System Volume Information").mkdir()
    (bundle / "System Volume Information" / "WPSettings.dat").write_text("x")
    for path in (bundle, bundle / "manifest.json", tmp_path, zipped(bundle, "Copy of it\\")):
        assert ldwbox("verify", path).code == 0


@pytest.mark.parametrize("name", ["report.pdf", "run-log.csv", RUN, RECORDING, "histories/run-0001.mat"])
def test_a_flipped_bit_or_a_missing_file_is_named(bundle, name):
    flip(bundle / name)
    assert_differs(bundle, f"{name} has changed")
    (bundle / name).unlink()
    assert_differs(zipped(bundle), f"{name} is missing")
    reseal(bundle)
    assert_differs(bundle, "0001" if name == RUN else f"{name} is missing")


def test_an_extra_file_is_named_even_when_listed(bundle):
    (bundle / "run-log-2.csv").write_text("x")
    assert_differs(bundle, "run-log-2.csv is extra")
    reseal(bundle)
    assert_differs(bundle, "run-log-2.csv is extra")


def test_a_bit_flipped_inside_a_zip_is_named(bundle):
    flip(path := zipped(bundle), at=path.read_bytes().index((bundle / RECORDING).read_bytes()[5000:5100]))
    assert_differs(path, f"{RECORDING} cannot be read")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("run-log.csv", b"Pass,", b"Fail,"),
        ("results.json", b'"overall": "incomplete"', b'"overall": "pass"'),
        ("histories/run-0001.csv", b",-0.5", b",-0.4"),
        ("README.txt", b"incomplete", b"pass"),
        ("procedure.toml", b"0.75", b"0.95"),
    ],
)
def test_an_edited_view_is_found_though_its_sum_was_refreshed(bundle, name, old, new):
    (bundle / name).write_bytes((bundle / name).read_bytes().replace(old, new))
    reseal(bundle)
    assert_differs(bundle, f"{name} does not agree")


def test_an_edited_workbook_is_found_too(bundle):
    book = openpyxl.load_workbook(bundle / "run-log.xlsx")
    book.save(bundle / "run-log.xlsx")
    reseal(bundle)
    assert ldwbox("verify", bundle).code == 0
    book.active.cell(book.active.max_row, 5).value += 0.01
    book.save(bundle / "run-log.xlsx")
    reseal(bundle)
    assert_differs(bundle, "run-log.xlsx does not agree")


def shift(metres):
    def edit(run):
        run["judgement"]["alerts"]["audible"]["used"]["distance_m"] += metres

    return edit


@pytest.mark.parametrize(
    ("name", "edit", "said"),
    [
        (RUN, shift(0.0005), "alerts.audible.used.distance_m"),
        (RUN, lambda run: run["judgement"].update(result="fail"), 'result is "fail", not "pass"'),
        (
            RUN,
            lambda run: run["judgement"]["events"].update(end=run["judgement"]["events"]["end"] + 0.01),
            "events.end",
        ),
        (RUN, lambda run: run.update(marking="botts"), "its recording says solid left"),
        (RUN, lambda run: run["marks"].update(void="cone"), "voided, and the audit trail does not"),
        (
            RUN,
            lambda run: run["marks"].update(faulty={"visual": "x"}),
            "faulty, and the audit trail does not",
        ),
        (
            RUN,
            lambda run: run["marks"].update(onsets={"visual": 1e9}),
            "by hand, and the audit trail does not",
        ),
        ("test/test.json", lambda test: test.update(simulated=False), "simulated flag is False"),
        ("test/test.json", lambda test: test.update(id="007-abcdef"), "its test is 007-abcdef"),
        (
            "test/test.json",
            lambda test: test["procedure"]["warning"].update(latest_m=-0.6),
            "procedure is not",
        ),
    ],
)
def test_a_forged_record_is_found_though_all_else_was_made_to_match(bundle, name, edit, said):
    edit_json(bundle / name, edit)
    forge(bundle)
    assert_differs(bundle, said)


def test_a_run_cannot_be_counted_twice_or_its_recording_swapped(bundle):
    for file in [*bundle.glob("test/runs/0001.*"), *bundle.glob("histories/*")]:
        shutil.copy(file, file.with_name(file.name.replace("0001", "0003")))
    edit_json(bundle / "test/runs/0003.json", lambda run: run.update(number=3))
    flip(bundle / RECORDING)
    forge(bundle)
    assert_differs(bundle, "run 3: its number is 3", "has changed since it was recorded", "there is no run 2")


def test_last_digits_may_differ_between_machines(bundle):
    edit_json(bundle / RUN, shift(0.00005))
    forge(bundle)
    assert ldwbox("verify", bundle).code == 0
    said = {"warnings": ["lies within 0.051 m"]}
    assert not list(differences(said, {"warnings": ["lies within 0.052 m"]}))
    assert list(differences(said, {"warnings": ["lies within 0.061 m"]}))
    assert list(differences(said, {"warnings": []}))
    assert not list(differences(said, {"warnings": ["is worded anew"]}, prose=False))


def test_audited_changes_are_only_noted_and_unaudited_ones_differ(data, tmp_path, quick_report):
    with Store(data) as store:
        stored = store.get()
        test_id, vehicle = stored.test.id, stored.setup.vehicle
        moved = structs.replace(vehicle, name="Renamed", front_left_m=(1.6, -0.99, 0.5))
        review.change_setup(store, test_id, structs.replace(stored.setup, vehicle=moved), "measured again")
        judge_runs(store, test_id, outdated_runs(store.get()), "tape was slack", lambda _: None)
        onset_gps_s = stored.runs[0].judgement.events["alert"] + 0.01234
        review.move_onset(store, test_id, 1, "audible", onset_gps_s, "radio")
        review.mark_sensor(store, test_id, 1, "haptic", True, "fell off")
        review.move_onset(store, test_id, 1, "haptic", onset_gps_s, "felt it")
        review.void_run(store, test_id, 1, "cone strike")
    out = tmp_path / "out"
    assert ldwbox("export", "--data", data, "--out", out).code == 0
    ran = ldwbox("verify", out)
    assert ran.code == 0
    for reason in ("tape was slack", "radio", "fell off", "felt it", "cone strike"):
        assert any(line.startswith("note: run 1") and reason in line for line in ran.out.splitlines())

    edit_json(out / RUN, lambda run: run["marks"].update(void=""))
    forge(out)
    assert_differs(out, "that mark is gone")
    for name in (RUN, "test/test.json"):
        edit_json(out / name, lambda record: record.update(changes=[]))
    forge(out)
    assert_differs(out, "another setup than it was recorded with, and the audit", "its vehicle is Renamed")


@pytest.mark.parametrize("kept_bytes", [0, 20, 900_000])
def test_an_interrupted_run_verifies_as_the_invalid_run_that_it_is(data, tmp_path, quick_report, kept_bytes):
    recording = stored_in(data).folder / "runs/0001.mcap"
    for file in [recording.with_suffix(".json"), *data.glob("*.sqlite*"), *data.glob("*.db*")]:
        file.unlink()
    recording.write_bytes(recording.read_bytes()[:kept_bytes])
    assert stored_in(data).runs[0].judgement.result == "invalid"
    assert ldwbox("export", "--data", data, "--out", tmp_path / "out").err == ""
    assert ldwbox("verify", tmp_path / "out").code == 0
    assert ldwbox("score", tmp_path / "out/run-log.csv").code == 0


@pytest.mark.parametrize(
    "path", ["../x", "/x", "test/../../x", "C:/x", "test\\..\\x", "test/NUL.json", "a:b", ""]
)
def test_a_listed_path_that_leads_outside_is_refused(bundle, tmp_path, path):
    edit_json(bundle / "manifest.json", lambda manifest: manifest["files"][0].update(path=path))
    assert_refused(bundle, tmp_path, "leads outside")


def test_links_and_zip_names_that_lead_outside_are_refused(bundle, tmp_path):
    with zipfile.ZipFile(path := zipped(bundle), "a") as archive:
        archive.writestr("../outside", "x")
    assert_refused(path, tmp_path, "../outside")
    (bundle / RECORDING).rename(tmp_path / "elsewhere")
    (bundle / RECORDING).symlink_to(tmp_path / "elsewhere")
    assert_refused(bundle, tmp_path, RECORDING)


@pytest.mark.parametrize("name", ["manifest.json", "test/test.json", RUN])
def test_a_newer_format_is_refused_by_name(bundle, tmp_path, name):
    edit_json(bundle / name, lambda record: record.update(version=3, novelty=1))
    reseal(bundle)
    assert_refused(bundle, tmp_path, f"{name} has format version 3")


def test_what_is_no_bundle_is_refused(bundle, tmp_path):
    assert_refused(tmp_path / "absent", tmp_path, "no folder or zip")
    assert_refused(bundle / "report.pdf", tmp_path, "no zip")
    (path := zipped(bundle)).write_bytes(path.read_bytes()[:-5000])
    assert_refused(path, tmp_path, "cut short")
    (bundle / "manifest.json").write_text('{"format": ')
    assert_refused(bundle, tmp_path, "manifest.json is damaged")
    (bundle / "manifest.json").unlink()
    assert_refused(bundle, tmp_path, "has no manifest.json")
    assert not (tmp_path / "laptop").exists()


def test_sizes_past_the_limits_are_refused(bundle, tmp_path):
    with zipfile.ZipFile(bomb := tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(bundle / "manifest.json", "manifest.json")
        archive.writestr(RECORDING, bytes(1000))
        archive.getinfo(RECORDING).file_size = 1 << 30
    assert_refused(bomb, tmp_path, "100 times its size")
    with zipfile.ZipFile(bomb, "w") as archive:
        for number in range(150):
            archive.writestr(f"{number}{'x' * 60_000}", "")
    assert_refused(bomb, tmp_path, "20,000 files")
    edit_json(bundle / "manifest.json", lambda manifest: manifest["files"][0].update(bytes=1 << 40))
    assert_refused(bundle, tmp_path, "over the limit")
    edit_json(bundle / "manifest.json", lambda manifest: manifest.update(lost=["a"] * 20_000))
    assert_refused(bundle, tmp_path, "20,000 files")
    with (bundle / "manifest.json").open("wb") as file:
        file.truncate(1 << 32)
    assert_refused(bundle, tmp_path, "limit of 8.0 MB")
