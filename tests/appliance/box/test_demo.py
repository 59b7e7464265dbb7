import json
import re
import subprocess
import sys

import pytest

from appliance.cli.main import COMMANDS, run
from appliance.procedure.file import shipped


def ldwbox(*arguments):
    command = [sys.executable, "-m", "appliance", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=600)


@pytest.mark.parametrize("procedure", shipped())
def test_the_demo_drives_a_whole_test_that_agrees_with_its_truth_and_gives_a_report(tmp_path, procedure):
    done = ldwbox("demo", "--headless", "--json", "--data", tmp_path / "data", "--procedure", procedure)
    summary = json.loads(done.stdout)
    agreed, driven, worst_mm = re.search(
        r"(\d+) of (\d+) simulated runs .* within ([\d.]+) mm", done.stderr
    ).groups()
    assert int(agreed) == int(driven) == len(summary["runs"]), done.stderr
    assert 0 < float(worst_mm) < 5
    assert (summary["overall"], summary["simulated"], summary["procedure"]) == ("pass", True, procedure)
    reasons = {reason for row in summary["runs"] for reason in row["reasons"]}
    assert reasons >= {"speed", "lateral_velocity", "gps_fix", "data_gap"}
    if procedure == shipped()[0]:
        assert reasons >= {"late", "no_warning", "yaw_rate", "incomplete"}
        assert (len(summary["runs"]), summary["passed"], summary["counted"]) == (40, 28, 30)
        assert "closed an open point" in done.stderr
    assert summary["open_points"] == []
    ldwbox("report", "--data", tmp_path / "data", "--out", tmp_path / "report.pdf")
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_examples_in_its_help(command, capsys):
    assert run([command, "--help"]) == 0
    assert f"  ldwbox {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments", [["fly"], ["runs"], ["demo", "--speed", "nan"], ["demo", "--procedure", "ncap-2031"]]
)
def test_a_mistaken_command_line_is_one_line_and_exit_2(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(arguments) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not list(tmp_path.iterdir())
