"""What the report says about tests in every state, and under every procedure."""

import re
import shutil
from dataclasses import replace

import pytest
from msgspec import structs

from appliance.procedure.file import load_procedure, shipped
from appliance.report.build import build_report
from appliance.setup.model import Setup
from appliance.storage import review
from appliance.storage.store import Store
from appliance.storage.stored import attachment_file
from tests.appliance.report import samples
from tests.appliance.report.readers import misplaced, whole_text


@pytest.fixture
def read(tmp_path):
    def text_of(stored, **options):
        build_report(stored, tmp_path / "report.pdf", **options)
        assert misplaced(tmp_path / "report.pdf") == []
        return whole_text(tmp_path / "report.pdf")

    return text_of


def test_an_empty_test_prints_and_lists_what_it_lacks(tmp_path, read):
    with Store(tmp_path / "data") as store:
        empty = store.create(load_procedure("ncap-2013"), Setup())
    text = read(empty)
    assert "SIMULATED" not in text
    for expected in (
        "INCOMPLETE",
        "has no verdict",
        "Lab: ____",
        "Botts right has 0 of 5",
        "Lab name; Lab address; Driver",
        "No run has been driven yet",
        "Fail: no warning",
        "Invalid: yaw rate",
    ):
        assert expected in text
    assert text.count("ILLUSTRATION, NOT DATA") == 3
    build_report(empty, tmp_path / "empty.docx")


def test_the_records_are_printed(stored, written):
    text = whole_text(written / "filled.pdf")
    assert all(run.sha256 in text for run in stored.runs)
    assert "6 Voided Struck a cone" in text
    assert "Voided. Operator: Struck a cone." in text
    assert "0.012 0.002 Pass In force" in text
    assert "RT-Range cross-check (unconfirmed)" in text
    assert re.search(r"1650 Hz 156[78] to 173[23] Hz", text)
    sound = stored.runs[0].judgement.alerts["audible"]
    assert f"1 {sound.standard.distance_m:.3f} {sound.refined.distance_m:.3f}" in text
    assert stored.test.procedure.warning.clause in text


def test_mean_and_spread_and_no_minus_zero(stored, read):
    """-0.003, 1 and 2 ft have a mean and a sample deviation of 1.00 ft."""
    runs = (samples.with_distances(stored.runs[0], metres) for metres in (-0.0004, 0.3048, 0.6096))
    runs = tuple(structs.replace(run, number=number) for number, run in zip((1, 7, 8), runs, strict=True))
    text = read(replace(stored, runs=runs))
    assert "Solid left 1.00 ± 1.00 (n = 3), 0.00 to 2.00" in text
    assert "1 Solid Left Y 0.00 0.00 0.00 Pass" in text
    assert not re.search(r"-0\.0+\b", text)


@pytest.mark.parametrize(
    ("numbers", "overall", "said"),
    [
        ((1, 2), 2, "The vehicle passed: 2 of 2 counted runs"),
        ((3, 4), 1, "The vehicle failed, in the solid right series: 0 of 2"),
    ],
)
def test_the_outcome_of_a_finished_test(stored, read, numbers, overall, said):
    runs = tuple(map(stored.run, numbers))
    procedure = stored.test.procedure
    matrix = structs.replace(
        procedure.matrix,
        markings=("solid",),
        departures=(runs[0].departure,),
        runs_per_series=2,
        passes_per_series=1,
        passes_overall=overall,
    )
    procedure = structs.replace(procedure, matrix=matrix)
    text = read(replace(samples.with_test(stored, procedure=procedure, details=samples.details()), runs=runs))
    assert said in text
    assert "INCOMPLETE" not in text


def test_lost_files_are_named_and_the_rest_prints(stored, tmp_path, read):
    copy = replace(samples.filled(stored), folder=tmp_path / "copy", runs=stored.runs[:3])
    shutil.copytree(stored.folder, copy.folder)
    copy.recording_path(copy.run(1)).unlink()
    damaged = copy.recording_path(copy.run(2))
    damaged.write_bytes(damaged.read_bytes()[:-5000])
    photo = copy.folder / attachment_file(copy.test.attachments[0].file)
    photo.write_bytes(photo.read_bytes()[:2000])
    text = read(copy)
    assert "Its recording is missing" in text
    assert "Its recording is damaged" in text
    assert "no plots: runs 1 and 2" in text
    assert re.findall(r"Run (\d):", text) == ["3"] * 3
    assert f"{photo.name}, is missing or damaged" in text


def test_invalid_runs_are_plotted_on_request(stored, read):
    text = read(replace(stored, runs=stored.runs[4:5]), invalid_plots=True)
    assert text.count("Invalid run 5, solid marking") == 3


def test_an_onset_set_by_hand_is_declared(stored, read):
    run = stored.run(1)
    gps_s = run.judgement.events["line"]
    run = structs.replace(run, marks=structs.replace(run.marks, onsets={"audible": gps_s}))
    text = read(replace(stored, runs=(structs.replace(run, judgement=stored.judge_again(run)),)))
    assert "Onsets set by hand, with the reason in the audit trail: run 1" in text
    assert f"1 Sound {gps_s:.3f} 0.000" in text


SAID = {
    "ncap-2013": (["Within 2 km/h of 72.4 km/h", "0.75 m (2.46 ft) inside", "20 of the 30"], ["attest"]),
    "eu-2021-646": (
        [
            "Within 3 km/h of 70 km/h",
            "takes 2 kinds",
            "Invalid: speed",
            "2000 lux Test conditions Not measured",
        ],
        ["72.4 km/h (", "Botts dots", "deg/s either way"],
    ),
    "euro-ncap-2026": (
        ["0.1 m (0.33 ft) over", "Only an alert by vibration", "not a Euro NCAP score", "100 Hz or more"],
        ["72.4 km/h (", "Dashed yellow"],
    ),
}


@pytest.mark.parametrize("name", shipped())
def test_the_report_follows_the_procedure_and_says_when_it_is_another(stored, read, name):
    view = review.viewed_under(replace(stored, runs=stored.runs[:1]), load_procedure(name))
    text = read(view, invalid_plots=True)
    present, absent = SAID[name]
    assert [words for words in present if words not in text] == []
    assert [words for words in absent if words in text] == []
    assert ("driven and judged under ncap-2013" in text) == (name != "ncap-2013")


def test_a_condition_that_is_not_measured_is_never_shown_as_passed(stored, read):
    test = samples.with_test(stored, procedure=load_procedure("eu-2021-646"), attested=("illumination",))
    text = read(samples.without_runs(test))
    assert "2000 lux Test conditions Not measured; attested by the operator" in text
    assert "3.5 m wide Test conditions Not measured; not attested" in text
