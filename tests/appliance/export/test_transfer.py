"""Where `ldwbox export` may write, and what `ldwbox import` may change."""

import errno
import hashlib
import zipfile

import pytest

from appliance.storage import review
from appliance.storage.files import write_safely
from appliance.storage.records import Attachment
from appliance.storage.store import Store
from tests.appliance.export.tools import contents, copied, edit_json, flip, ldwbox, reseal, stored_in
from tests.harness import Bench

pytestmark = pytest.mark.usefixtures("quick_report")


def export(data, out):
    ran = ldwbox("export", "--data", data, "--out", out)
    assert ran.code == 0, ran
    return out


def take(bundle, data):
    ran = ldwbox("import", bundle, "--data", data)
    assert ran.code == 0, ran
    return ran.out


def shown(data):
    return ldwbox("runs", "--data", data, "--json").out


def note(data, text):
    with Store(data) as store:
        review.set_notes(store, store.current_id, 1, text)


def type_in(data, **details):
    with Store(data) as store:
        store.save_test(store.current_id, details=store.get().test.details | details)


def assert_left_alone(folder, said, *command):
    before = contents(folder)
    ran = ldwbox(*command)
    assert ran.code == 2 and said in ran.err and ran.err.count("\n") == 1, ran
    assert contents(folder) == before


def test_tests_come_back_whole_and_sit_side_by_side(varied_data, varied_bundle, data, bundle, tmp_path):
    laptop = tmp_path / "laptop"
    take(bundle, laptop)
    assert shown(laptop) == shown(data)
    take(varied_bundle, laptop)
    assert shown(laptop) == shown(varied_data)
    there, here = stored_in(varied_data), stored_in(laptop)
    assert all(
        (here.folder / name).read_bytes() == (there.folder / name).read_bytes() for name in here.files()
    )
    assert (here.test, here.runs) == (there.test, there.runs)
    assert len(list((laptop / "tests").iterdir())) == 2


def test_importing_twice_changes_nothing(bundle, tmp_path):
    take(bundle, laptop := tmp_path / "laptop")
    before = contents(laptop)
    assert "nothing changed" in take(bundle, laptop)
    assert contents(laptop) == before


def test_a_zip_is_the_same_bundle(data, tmp_path):
    with zipfile.ZipFile(path := export(data, tmp_path / "one.zip")) as archive:
        archive.extractall(tmp_path / "unpacked")
    (inner,) = (tmp_path / "unpacked").iterdir()
    assert inner.name.startswith("LDW-SIMULATED-")
    assert contents(inner) == contents(export(data, tmp_path / "folder"))
    take(path, tmp_path / "laptop")
    assert shown(tmp_path / "laptop") == shown(data)
    assert_left_alone(tmp_path, "exists already", "export", "--data", data, "--out", path)


def test_a_later_export_updates_and_an_older_one_does_not(data, tmp_path):
    type_in(data, driver="first")
    take(early := export(data, tmp_path / "early"), laptop := tmp_path / "laptop")
    type_in(data, driver="second")
    note(data, "gusty")
    with Bench(data, procedure=None) as bench:
        bench.drive(bench.script())
    assert "Updated" in take(export(data, tmp_path / "late"), laptop)
    assert len(stored_in(laptop).runs) == 2
    assert (shown(laptop), stored_in(laptop).test) == (shown(data), stored_in(data).test)
    before = contents(laptop / "tests")
    assert "older" in take(early, laptop)
    assert contents(laptop / "tests") == before
    assert ldwbox("verify", export(laptop, tmp_path / "again")).code == 0


@pytest.mark.parametrize(
    ("edit", "said"),
    [(note, "here: run 1"), (lambda data, text: type_in(data, driver=text), "here: the field driver")],
)
def test_copies_that_have_gone_their_own_ways_are_refused(data, bundle, tmp_path, edit, said):
    take(bundle, laptop := tmp_path / "laptop")
    edit(laptop, "typed on the laptop")
    edit(data, "typed on the box")
    edit(data, "and again, so that its revision is the higher")
    assert_left_alone(laptop / "tests", said, "import", export(data, tmp_path / "later"), "--data", laptop)


def test_forms_typed_in_both_are_refused_also_when_more_was_typed_here(data, bundle, tmp_path):
    take(bundle, laptop := tmp_path / "laptop")
    type_in(laptop, colour="red")
    type_in(laptop, body_style="so that its revision is the higher")
    assert "older" in take(bundle, laptop)
    type_in(data, driver="typed on the box")
    later = export(data, tmp_path / "later")
    assert_left_alone(laptop / "tests", "in the bundle: the field driver", "import", later, "--data", laptop)


def test_forms_filled_in_on_a_laptop_go_back_to_the_box(data, tmp_path):
    type_in(data, driver="typed on the box")
    take(export(data, tmp_path / "out"), laptop := tmp_path / "laptop")
    type_in(laptop, colour="red")
    take(export(laptop, tmp_path / "back"), data)
    assert stored_in(data).test.details == {"driver": "typed on the box", "colour": "red"}


def test_a_photograph_added_here_is_never_dropped_and_a_damaged_one_is_restored(data, tmp_path):
    def attach(folder, content):
        file = f"{hashlib.sha256(content).hexdigest()[:16]}.jpg"
        with Store(folder) as store:
            write_safely(path := store.get().folder / "files" / file, content)
            photo = Attachment(file=file, section="photo")
            store.save_test(store.current_id, attachments=(*store.get().test.attachments, photo))
        return path

    front = attach(data, b"front")
    take(first := export(data, tmp_path / "first"), laptop := tmp_path / "laptop")
    flip(front)
    assert "Restored files/" in take(first, data) and front.read_bytes() == b"front"
    attach(laptop, b"rear")
    type_in(data, colour="red")
    type_in(data, driver="so that its revision is the higher")
    later = export(data, tmp_path / "later")
    assert_left_alone(laptop / "tests", "here: the picture", "import", later, "--data", laptop)


@pytest.mark.parametrize("resealed", [False, True])
def test_a_damaged_bundle_leaves_nothing_behind(bundle, tmp_path, resealed):
    flip(bundle / "test/runs/0001.mcap")
    if resealed:
        reseal(bundle)
    ran = ldwbox("import", bundle, "--data", tmp_path / "laptop")
    assert ran.code == 2 and "test/runs/0001.mcap has changed" in ran.err
    assert [path.name for path in (tmp_path / "laptop").rglob("*") if path.is_dir()] == ["tests"]


def test_an_edited_result_is_not_imported(bundle, tmp_path):
    edit_json(bundle / "test/runs/0001.json", lambda run: run["judgement"].update(result="fail"))
    reseal(bundle)
    assert_left_alone(
        tmp_path / "laptop/tests", "does not agree", "import", bundle, "--data", tmp_path / "laptop"
    )


@pytest.mark.parametrize("damage", [flip, lambda path: path.unlink()])
def test_a_lost_recording_stops_no_export_and_an_import_restores_it(data, bundle, tmp_path, damage):
    damage(recording := stored_in(data).folder / "runs/0001.mcap")
    ran = ldwbox("export", "--data", data, "--out", lame := tmp_path / "lame")
    assert ran.code == 0 and "not whole" in ran.err and "0001.mcap" in ran.err
    assert ldwbox("verify", lame).code == 1
    take(lame, tmp_path / "laptop")
    assert shown(tmp_path / "laptop") == shown(data)
    assert_left_alone(bundle, "would lose", "export", "--data", data, "--out", bundle)

    assert "Restored runs/0001.mcap" in take(bundle, data)
    assert "nothing changed" in take(lame, data)
    assert recording.read_bytes() == (bundle / "test/runs/0001.mcap").read_bytes()


def test_a_report_that_cannot_be_made_does_not_trap_the_data(data, tmp_path, monkeypatch):
    monkeypatch.setattr("appliance.export.contents.write_report", lambda *_: 1 / 0)
    assert "report.pdf" in ldwbox("export", "--data", data, "--out", tmp_path / "out").err
    assert ldwbox("verify", tmp_path / "out").code == 1
    take(tmp_path / "out", tmp_path / "laptop")


def test_an_earlier_bundle_of_the_test_is_replaced(data, bundle):
    note(data, "gusty")
    (bundle / ".DS_Store").write_text("x")
    (bundle / "ldwbox-unfinished-123456").mkdir()
    export(data, bundle)
    assert b"gusty" in (bundle / "run-log.csv").read_bytes()
    assert not list(bundle.glob("ldwbox-*"))
    assert ldwbox("verify", bundle).code == 0


def test_nothing_else_is_ever_replaced(data, bundle, varied_data, tmp_path):
    def refused(source, out, said):
        assert_left_alone(tmp_path, said, "export", "--data", source, "--out", out)

    refused(data, tmp_path, "is not empty")
    refused(data, bundle / "report.pdf", "is a file")
    refused(varied_data, bundle, "is of test")
    note(later := copied(data, tmp_path / "later"), "gusty")
    refused(data, export(later, tmp_path / "ahead"), "later state of run 1")
    (bundle / "thesis.docx").write_text("x")
    refused(data, bundle, "thesis.docx")
    flip(bundle / "run-log.xlsx")
    refused(data, bundle, "run-log.xlsx")


def test_a_failed_export_keeps_the_earlier_bundle_and_leaves_no_new_folder(
    data, bundle, tmp_path, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("appliance.export.writing.read_back", full)
    assert_left_alone(bundle, "free some space", "export", "--data", data, "--out", bundle)
    assert ldwbox("export", "--data", data, "--out", tmp_path / "new").code == 2
    assert not (tmp_path / "new").exists()
