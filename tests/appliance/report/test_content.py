"""What the report says about tests in every state, and under every procedure."""

import re
import shutil
from dataclasses import replace

import pytest
from msgspec import structs

from appliance.procedure.file import load_procedure
from appliance.report.build import build_report
from appliance.setup.model import Setup
from appliance.storage import review
from appliance.storage.records import Change, OtherRig, OtherRun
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
        "Botts Dots right has 0 of 5",
        "Lab name; Lab address; Authors; Driver",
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
    assert "0.47 (1.2) 0.08 (0.2) Pass runs 1, 2, 5, 6" in text
    assert "RT-Range cross-check (unconfirmed)" in text
    assert re.search(r"1650 Hz 156[78] to 173[23] Hz", text)
    sound = stored.runs[0].judgement.alerts["audible"]
    both = (
        f"{one.distance_m / 0.3048:.2f} ({one.distance_m:.3f})" for one in (sound.standard, sound.refined)
    )
    assert f"1 Sound {' '.join(both)}" in text
    assert stored.test.procedure.warning.clause in text


def test_the_report_has_one_name_for_each_thing_and_no_settings_or_advice(written):
    text = whole_text(written / "filled.pdf")
    unwanted = r"(?i:tyre|centre|metre|colour|set-up|auditory|audible|haptic)|[Bb]otts(?! Dots)|\w_\w|196\.85"
    assert re.findall(unwanted + r"|: check |\d{4}-\d\d-\d\d", text) == []
    tables = re.findall(r"Table (\d+)\. ", text)
    assert tables == [str(number) for number in range(1, len(tables) + 1)]
    for expected in (
        "June 18, 2026",
        "Example Metrology 1/5/2026 1/5/2027",
        "met the specifications of the Manual on Uniform Traffic Control Devices (MUTCD). The markings were",
        "Table C1. Run log",
        "center within 1.6 ft (0.5 m) of the gate's",
        "more than 2 in (5 cm) sideways",
        "more than 1.5° from the direction of travel",
        "after the tire has once passed the late limit is late",
        "in the 12 hours before it",
    ):
        assert expected in text


def test_an_open_point_makes_a_final_report_a_draft(stored, read):
    run = stored.run(1)
    doubt = "marginal: the alert is faint: check the plot"
    run = structs.replace(run, judgement=structs.replace(run.judgement, marginal=True, warnings=(doubt,)))
    text = read(replace(samples.filled(stored, 0), runs=(run,)))
    assert "Run 1 counts and is marginal: the alert is faint." in text
    assert "Draft Report" in text
    assert "Final" not in text
    assert "check the plot" not in text


def test_the_labs_wording_units_and_check_of_the_limits(stored, read):
    details = {
        "lab_name": "A lab",
        "notice": "Issued by {lab}.\nUnder {contract}.",
        "text_introduction": "We drove the {Vehicle}.",
        "report_units": "Metric",
        "markings_mutcd": False,
        "limits_checked_by": "An engineer",
    }
    caveat, one_run = stored.test.procedure.caveat, replace(stored, runs=stored.runs[:1])
    assert read(samples.with_test(samples.without_runs(stored), details=details)).count(caveat) == 2
    text = read(samples.with_test(one_run, details=details | {"limits_checked_on": "2026-06-01"}))
    assert caveat not in text
    for expected in (
        "procedure's text by An engineer on June 1, 2026",
        "Issued by A lab. Under ____",
        "We drove the Simulated sedan.",
        "did not meet the specifications",
        "60 m (200 ft) before",
        f"1 Solid Left Y {stored.run(1).judgement.alerts['audible'].used.distance_m:.3f}",
        "Distance past the gate (m)",
    ):
        assert expected in text
    assert "watches the markings" not in text


def test_the_first_setup_is_no_change_and_old_runs_claim_no_new_checks(stored, read):
    gate_s = stored.run(1).judgement.events["gate"]
    tires = ({"front_left_m": [1.5, y, 0.5]} for y in (-0.7, -0.8, -0.9))
    first, second, third = tires
    changes = tuple(
        Change(what="set-up: vehicle", old=old, new=new, reason=reason, gps_s=gps_s, number=number)
        for number, (old, new, reason, gps_s) in enumerate(
            [
                ({"front_left_m": None}, first, "Measured", None),
                (first, second, "Before driving", gate_s - 60),
                (second, third, "After driving", gate_s + 60),
            ],
            start=1,
        )
    )
    old = structs.replace(stored.run(1), software="1.0.0")
    text = read(replace(samples.with_test(stored, changes=changes), runs=(old,)))
    assert [change.reason for change in changes if f"in {change.reason}" in text] == ["After driving"]
    assert "† Not applied to run 1, judged by ldwbox 1.0.0" in text


def test_a_comparison_with_another_rig_is_carried(stored, read):
    """Theirs are 1 in and 3 in less than ours: a bias of 2 in."""
    runs = (stored.run(1), stored.run(3))
    theirs = tuple(
        OtherRun(
            run=run.number,
            marking=run.marking,
            departure=run.departure,
            result="pass",
            distance_m=run.judgement.distance_m - less_m,
            distances_m={},
        )
        for run, less_m in zip(runs, (0.0254, 0.0762), strict=True)
    )
    rig = OtherRig(name="old rig.csv", overall="incomplete", runs=theirs, warnings=())
    text = read(replace(samples.with_test(stored, other_rig=rig), runs=runs))
    assert "another rig's log, old rig.csv, paired by run number" in text
    assert "Deciding alert 2 2.00 (50.8) 1.41 (35.9)" in text
    assert "bias 2.00" in text
    assert "3 3 Solid right Fail Pass" in text


def test_mean_and_spread_and_no_minus_zero(stored, read):
    """-0.003, 1 and 2 ft have a mean and a sample deviation of 1.00 ft."""
    runs = (samples.with_distances(stored.runs[0], metres) for metres in (-0.0004, 0.3048, 0.6096))
    runs = tuple(structs.replace(run, number=number) for number, run in zip((1, 7, 8), runs, strict=True))
    text = read(replace(stored, runs=runs))
    assert "Solid left Sound 3 1.00 (0.305) 1.00 (0.305) 0.00 (0.000) 2.00 (0.610)" in text
    assert "1 Solid Left Y 0.00 0.00 0.00 Pass" in text
    assert not re.search(r"-0\.0+\b", text)


@pytest.mark.parametrize(
    ("numbers", "overall", "said"),
    [
        ((1, 2), 2, "The vehicle passed: 2 of 2 counted runs"),
        ((3, 4), 1, "failed: 0 of 2 counted runs passed. The series that failed: solid right."),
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
    text = read(replace(samples.with_test(samples.filled(stored, 0), procedure=procedure), runs=runs))
    assert said in text
    assert "INCOMPLETE" not in text
    assert "Final Report" in text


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
    assert "no plots: runs 1, 2" in text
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
    assert f"1 Sound {gps_s:.3f} 0.00 (0.000)" in text


SAID = {
    "ncap-2013": (
        [
            "1.2 mph (2 km/h) of 45 mph (72.4 km/h)",
            "200 ft (60 m) before",
            "2.5 ft (0.75 m) inside",
            "20 of the 30",
        ],
        ["attest"],
    ),
    "eu-2021-646": (
        [
            "(3 km/h) of 43 mph (70 km/h)",
            "takes 2 kinds",
            "Invalid: speed",
            "2000 lux Test conditions Not measured",
        ],
        ["72.4 km/h", "Raised markers", "deg/s either way"],
    ),
    "euro-ncap-2026": (
        ["0.33 ft (0.1 m) over", "Only an alert by vibration", "not a Euro NCAP score", "100 Hz or more"],
        ["72.4 km/h", "Dashed Left"],
    ),
}


@pytest.mark.parametrize("name", SAID)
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
    assert "(3.5 m) wide Test conditions Not measured; not attested" in text
