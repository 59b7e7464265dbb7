"""What a log's entries are taken to mean."""

import json
import re
import subprocess
import sys

import pytest

from appliance.cli.main import run
from appliance.errors import InputError
from appliance.procedure.file import load_procedure
from appliance.runlog import score_log
from tests.appliance.runlog.logs import EXPECTED, HEADER, ROWS, TEXT, as_csv, essentials, one_run, scored, tsv
from tests.shared import DATA, needs_shared

METRES = [heading.replace("(ft)", "(m)") for heading in HEADER]
BOTH = [*HEADER, "Distance at Auditory Alert (m)", "Distance at Visual Alert (m)", "Lateral Velocity (m/s)"]


@needs_shared
@pytest.mark.parametrize(("name", "runs"), [("altima.tsv", 43), ("taos.md", 43), ("tundra.tsv", 48)])
def test_published_logs_get_their_published_verdicts(name, runs):
    path = DATA / "run-logs" / name
    lines = [line for line in path.read_text().splitlines() if re.match(r"\W*\d+\s", line)]
    summary = score_log(path)
    assert [row.result for row in summary.runs] == ["pass" if "Pass" in line else "invalid" for line in lines]
    assert (len(lines), summary.overall, summary.passed) == (runs, "pass", 30)
    assert not summary.warnings and not any(row.warnings for row in summary.runs)


@pytest.mark.parametrize(
    ("header", "distance", "reasons", "marginal"),
    [
        (HEADER, "2.45", (), None),
        (HEADER, "2.46", (), True),
        (HEADER, "2.47", ("early",), None),
        (HEADER, "-0.98", (), True),
        (HEADER, "-0.99", ("late",), None),
        (METRES, "0.7500", (), True),
        (METRES, "0.7501", ("early",), None),
        (METRES, "-0.3000", (), True),
        (METRES, "-0.3001", ("late",), None),
    ],
)
def test_both_sides_of_each_limit(header, distance, reasons, marginal):
    row = one_run("Y", distance, "", header=header)
    assert (row.reasons, row.marginal) == (reasons, marginal)


def test_the_earliest_alert_decides_and_a_lost_sign_is_pointed_out():
    row = one_run("Y", "-1.10", "0.95", "Fail")
    assert (row.result, row.decided_by) == ("pass", "visual")
    assert all(part in " ".join(row.warnings) for part in ("different verdicts", "0.62 m apart", "says Fail"))


@pytest.mark.parametrize(
    ("cells", "result", "reasons", "warning"),
    [
        (("Y", "", "", "Fail", "No Wng"), "fail", ("no_warning",), ""),
        (("Y", "", "", "Fail (NW)"), "fail", ("no_warning",), ""),
        (("Y", "", "", "Fail"), "fail", ("no_warning",), "no distance"),
        (("Y", "No Wng", "No Wng", "Pass"), "fail", ("no_warning",), "says Pass"),
        (("Y", "No Wng", "0.2", "Pass"), "pass", (), ""),
        (("Y", "Sensor fault", "No Wng", "Fail"), "fail", ("no_warning",), ""),
        (("Y", "", "", "Pass", "Sensor error"), "invalid", ("sensor",), "too few"),
        (("Y", "3.0", "0.2", "Fail", "Audible sensor error"), "fail", ("early",), "is used"),
        (("Y", "0.1", "0.2", "Pass", "void, cone hit"), "pass", (), "its notes say"),
        (("", "0.1", "0.2", "Pass"), "pass", (), "validity is blank"),
        (("", "", "", "", "Static run"), "invalid", ("operator",), "validity is blank"),
        (("N", "0.1", "0.2", "Pass", "Yaw"), "invalid", ("yaw_rate",), "says Pass"),
        (("N", "Speed too high", "", ""), "invalid", ("speed",), ""),
    ],
)
def test_untidy_rows(cells, result, reasons, warning):
    row = one_run(*cells)
    assert (row.result, row.reasons) == (result, reasons)
    assert warning in " ".join(row.warnings) and bool(warning) == bool(row.warnings)


@pytest.mark.parametrize(
    ("notes", "reasons"),
    [
        ("Speed, yaw rate", "speed yaw_rate"),
        ("Lateral speed", "lateral_velocity"),
        ("High lat. vel.", "lateral_velocity"),
        ("Wind speed", "operator"),
        ("Bad GPS", "gps_fix"),
        ("Hit cone; yaw", "yaw_rate operator"),
        ("Did not cross 1 m over", "incomplete"),
        ("Invalid Due To Radar Error", "operator"),
        ("no RTK fix; not completed; data lost; no PPS time", "gps_fix incomplete data_gap time_base"),
        ("", "operator"),
    ],
)
def test_reasons_from_notes(notes, reasons):
    assert one_run("N", "", "", "", notes).reasons == tuple(reasons.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no runs"),
        (tsv([HEADER]), "found no runs"),
        (b"%PDF-1.7", "a PDF"),
        (TEXT.replace("0.14\t-0.15", "\t"), "line 2: run 1 is valid but has no distance"),
        (TEXT.replace("0.14", "O.14"), 'line 2: "O.14" under'),
        (TEXT.replace("0.14", "nan0"), "no distance"),
        (TEXT.replace("0.14", '"'), "no distance"),
        (TEXT.replace("0.14", "140"), "decimal mark"),
        (TEXT.replace(" (ft)", ""), "--unit"),
        (TEXT.replace("Visual Alert (ft)", "Visual Alert (yd)"), "yd"),
        (TEXT.replace("Botts", "Zebra"), '"Zebra" is not a lane marking'),
        (TEXT.replace("Botts", ""), "no lane marking"),
        (TEXT.replace("Right", "Left/Right"), "departure direction"),
        (TEXT.replace("\tN\t", "\tmaybe\t"), "write Y or N"),
        (TEXT.replace("Valid Run?", "Invalid?"), "which runs are valid"),
        (TEXT.replace("Visual", "Audible"), "two columns"),
        (TEXT.replace("\n3\t", "\n\t"), "line 4: .* not a run number"),
        (TEXT.replace("\n3\t", "\n3?:\t"), "line 4: .* not a run number"),
        (TEXT.replace("\n3\t", "\n3-4\t"), "several valid runs"),
        (TEXT.replace("3\t\t\tY\t-1.18\t-1.33\tFail\t", "3 Y -1.18 -1.33 Fail"), "not separated like"),
        (TEXT.replace("3\t\t\tY\t-1.18\t-1.33\tFail\t", "3\t\t\tY\t-1.18\tFail\t"), "no distance"),
        (TEXT.replace("\n3\t", "\n\t").replace("\t", " "), "line 4: this looks like a run"),
        (tsv([ROWS[0], HEADER, *ROWS[4:]]), "above the first header"),
        (re.sub(r"(\d)\.", r"\1,", as_csv([HEADER, *ROWS])), "line 2"),
        (f"Subject Vehicle: A\n{TEXT}Subject Vehicle: B\n{TEXT}", "one vehicle"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(InputError, match=f"^log.txt.*{message}"):
        scored(text)


def test_the_unit_option_fills_in_but_does_not_overrule():
    assert essentials(scored(TEXT.replace(" (ft)", ""), unit="ft")) == EXPECTED
    with pytest.raises(InputError, match="in ft, not m"):
        scored(TEXT, unit="m")


def test_a_reversed_sign_convention_is_followed():
    row = one_run("Y", "1.50", "1.60", above="Note: negative values indicate inside the lane\n")
    assert (row.reasons, row.distance_m) == (("late",), pytest.approx(-0.4572))


def test_a_column_of_no_kind_decides():
    row = one_run("Y", "0.5", header=[*HEADER[:4], "Distance at Warning (m)"])
    assert (row.result, row.distance_m, row.alerts) == ("pass", 0.5, {})


def series(*runs):
    return tsv([HEADER, *([str(n), "Solid", "Left", "Y", feet, feet] for n, feet in runs)])


def test_a_voided_series_that_is_driven_again():
    text = tsv([HEADER, ["1-7", "Solid", "Left", "N", "", "", "", "Wrong setup"]])
    summary = scored(text + series(*((n, "0.1") for n in range(61, 68))))
    assert [row.run for row in summary.runs if row.counted] == [61, 62, 63, 64, 65]
    assert (len(summary.runs), summary.series[0].result, summary.overall) == (14, "pass", "incomplete")


def test_a_sorted_sheet_counts_the_same_runs():
    summary = scored(series((4, "0.3"), (5, "0.2"), (6, "0.1"), (7, "0"), (1, "-2"), (2, "-2"), (3, "-2")))
    assert summary.overall == "fail"
    assert "out of order" in summary.warnings[0]


def test_a_row_pasted_twice_counts_once_and_a_reused_number_twice():
    summary = scored(series((1, "0.1"), (1, "0.1"), (2, "0.1"), (2, "0.2")))
    assert [(row.run, bool(row.warnings)) for row in summary.runs] == [(1, False), (2, True), (2, True)]
    assert "listed twice" in summary.warnings[0]


def test_a_note_that_voids_runs_is_pointed_out():
    assert "Runs 1-4 voided" in scored(TEXT + "Runs 1-4 voided: wrong offset\n").warnings[0]


def test_a_static_run_is_logged_and_leaves_the_series_alone():
    runs = scored(TEXT + "8\tStatic run\n9\t\t\tY\t0.1\t0.1\n").runs
    assert (runs[7].result, runs[7].notes, runs[8].marking) == ("invalid", "Static run", "solid")


def test_a_wrapped_note_stays_with_its_run():
    summary = scored(TEXT.replace("Lateral Velocity", "Lateral\n\t\t\t\t\t\t\tVelocity"))
    assert essentials(summary) == EXPECTED


def test_metres_win_over_feet_unless_one_was_edited():
    row = one_run("Y", "2.46", "2.00", "Fail", "'=wet", "0.7504", "0.6096", "0.48", header=BOTH)
    assert (row.reasons, row.notes, row.lateral_velocity_mps) == (("early",), "=wet", 0.48)
    for edited in ("2.40", "No Wng"):
        with pytest.raises(InputError, match="sound distances disagree"):
            one_run("Y", edited, "2.00", "Fail", "", "0.7504", "0.6096", header=BOTH)


def test_titles_choose_the_procedure_and_the_directional_kinds():
    cells, title = ("Y", "-0.50", "-1.20"), "Procedure: eu-2021-646\n"
    assert one_run(*cells).result == "pass"
    assert one_run(*cells, above=title).reasons == ("late",)
    assert one_run(*cells, above=title + "Direction shown by: audible, haptic\n").result == "pass"
    assert one_run("Y", "0.5", "Sensor fault", above=title).reasons == ("sensor",)
    assert "eu-2021-646" in scored(title + TEXT, procedure=load_procedure()).warnings[0]
    summary = scored("Procedure: ncap-2013 (modified)\nSimulated test\nSubject Vehicle: Taos\n" + TEXT)
    assert (summary.procedure, summary.simulated, summary.vehicle) == ("ncap-2013", True, "Taos")
    assert "modified" in summary.warnings[0]


def test_the_command_prints_json_and_warns_beside_it(tmp_path, capsys):
    path = tmp_path / "log.tsv"
    path.write_text(TEXT.replace("-1.33\tFail", "-1.33\tPass"))
    assert run(["score", str(path), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["runs"][6]["alerts"]["audible"]["standard"] == {
        "gps_s": None,
        "distance_m": 0.3048,
        "lateral_velocity_mps": None,
    }
    assert err == "warning: run 3: the log says Pass, but the run fails (late warning)\n"
    assert run(["score", str(tmp_path / "absent.csv")]) == 2
    assert "absent.csv" in capsys.readouterr().err


def test_the_commands_start_without_scipy():
    code = "import sys, appliance.cli.score, appliance.cli.onset; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
