"""The lab template, and edits to the forms in the audit trail."""

import io
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec import structs
from PIL import Image

from appliance.cli.main import run
from appliance.day import attachments, lifecycle
from appliance.day.entry import FieldError
from appliance.procedure.file import load_procedure
from appliance.setup.model import Setup
from appliance.storage import audit, sheet_trail, sheets, template
from appliance.storage.store import Store
from tests.appliance.report.readers import whole_text

NCAP, EU = load_procedure("ncap-2013"), load_procedure("eu-2021-646")
CHECKED = {"limits_checked_by": "An engineer", "limits_checked_on": "2026-06-01"}


@pytest.fixture
def lab(tmp_path):
    with Store(tmp_path / "data") as store:
        station = SimpleNamespace(store=store, simulated=False, phase="idle")

        def new(procedure=NCAP):
            return lifecycle.create(station, "A car", procedure).test.id

        def enter(test_id, **texts):
            for key, text in texts.items():
                lifecycle.set_detail(store, test_id, key, text, "metric")

        def details(test_id):
            return store.get(test_id).test.details

        yield SimpleNamespace(store=store, station=station, new=new, enter=enter, details=details)


def test_the_template_is_entered_once_and_an_earlier_report_keeps_its_own(lab):
    first = lab.new()
    lab.enter(first, notice="Ours.", sponsor="An agency", vin="1" * 17)
    second = lab.new()
    assert lab.details(second) == {"notice": "Ours.", "sponsor": "An agency"}
    lab.enter(second, notice="Newer.", sponsor="")
    assert lab.details(first)["notice"] == "Ours."
    assert template.differences(lab.store, lab.store.get(first)) == ["Sponsor", "Notice"]

    lifecycle.use_template(lab.store, first)
    assert lab.details(first) == {"notice": "Newer.", "vin": "1" * 17}
    assert [(c.old, c.new) for c in lab.store.get(first).changes()[-2:]] == [
        ("Ours.", "Newer."),
        ("An agency", None),
    ]
    assert template.differences(lab.store, lab.store.get(first)) == []


def test_an_edit_in_an_older_test_outranks_a_newer_one_from_another_lab(lab):
    ours = lab.new()
    lab.store.create(NCAP, Setup(), details={"lab_name": "Theirs", "contract": "Never typed here"})
    lab.enter(ours, lab_name="Ours")
    assert lab.details(lab.new()) == {"lab_name": "Ours", "contract": "Never typed here"}


def test_paragraphs_keep_to_their_procedure_and_a_check_to_its_very_limits(lab):
    lab.enter(lab.new(), text_introduction="On the {vehicle}.", **CHECKED)
    assert lab.details(lab.new(EU)) == {}
    looser = structs.replace(NCAP, warning=structs.replace(NCAP.warning, latest_m=-0.4))
    assert lab.details(lab.new(looser)) == {"text_introduction": "On the {vehicle}."}
    again = lab.new()
    assert sheets.limits_checked(lab.store.get(again).test)[0] == "An engineer"
    lifecycle.set_procedure(lab.station, again, EU)
    assert lab.details(again) == {}


def test_a_placeholder_that_cannot_be_filled_is_refused(lab):
    with pytest.raises(FieldError, match=r"cannot fill in \{car\}: use one of \{vehicle\}"):
        lab.enter(lab.new(), text_abstract="The {car} by {Lab}")


def test_a_damaged_template_file_is_kept_and_loses_nothing_that_a_test_holds(lab):
    lab.enter(lab.new(), lab_name="Ours")
    (path,) = (lab.store.root / "template").iterdir()
    path.write_text("{")
    second = lab.new()
    lab.enter(second, contract="7")
    assert lab.details(second) == {"lab_name": "Ours", "contract": "7"}
    assert "unreadable" in lab.store.notices[-1]


def test_the_logo_is_a_file_of_each_test_until_it_is_removed(lab):
    picture = io.BytesIO()
    Image.new("RGBA", (60, 20), "blue").save(picture, "PNG")
    attachments.set_logo(lab.store, lab.new(), io.BytesIO(picture.getvalue()), "logo.png")
    second = lab.store.get(lab.new())
    name = f"files/{template.logo_of(second.test).file}"
    assert name in second.files()
    assert Image.open(second.folder / name).size == (60, 20)
    attachments.set_logo(lab.store, second.test.id, None)
    assert not (second.folder / name).exists()
    assert lab.store.get(lab.new()).test.attachments == ()


def test_every_edit_joins_the_trail_and_only_corrections_are_reported(lab):
    test_id = lab.new()
    for key, texts in (
        ("body_style", ["Se", "Sedan"]),
        ("wind_mps", ["15", "", "5"]),
        ("vin", ["1ABCD23EFGH456789"]),
        ("body_style", ["", "Cou", "Coupe"]),
        ("vin", ["1ABCD23EFGH456788"]),
    ):
        for text in texts:
            lab.enter(test_id, **{key: text})
    for text in ("2026-01-05", "2027-01-05"):
        lifecycle.set_instrument(lab.store, test_id, 2, "due", text)
    lifecycle.remove_instrument(lab.store, test_id, 2)
    stored = lab.store.get(test_id)
    assert len(stored.changes()) == 13
    said = [audit.worded(stored, change, "us") for change in sheet_trail.corrections(stored.changes())]
    assert [(one.what, one.old, one.new) for one in said] == [
        ("Data sheet 3: Wind speed", "33.6 mph (15.0 m/s)", "11.2 mph (5.0 m/s)"),
        ("Data sheet 2: Body style", "Sedan", "Coupe"),
        ("Data sheet 2: VIN", "1ABCD23EFGH45xxxx", "1ABCD23EFGH45xxxx"),
        ("Instrument 3: Calibration due", "1/5/2026", "1/5/2027"),
        ("Instrument removed", "Microphone", ""),
    ]


def test_the_template_travels_with_a_bundle_to_the_same_report(lab, tmp_path):
    test_id, picture = lab.new(), io.BytesIO()
    lab.enter(test_id, notice="Issued by {lab}.", lab_name="Ours", **CHECKED)
    Image.new("RGB", (60, 20), "blue").save(picture, "PNG")
    attachments.set_logo(lab.store, test_id, io.BytesIO(picture.getvalue()), "logo.png")
    bundle, laptop, pdf = (str(tmp_path / name) for name in ("bundle", "laptop", "again.pdf"))
    assert run(["export", "--data", str(lab.store.root), "--out", bundle]) == 0
    assert run(["import", bundle, "--data", laptop]) == 0
    assert run(["report", "--data", laptop, "--out", pdf]) == 0
    (original,) = Path(bundle).glob("*.pdf")
    assert Path(pdf).read_bytes() == original.read_bytes()
    assert "Issued by Ours." in whole_text(original)
