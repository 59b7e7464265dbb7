"""`ldwbox report`, and what is left on the disk when it fails."""

import errno
import os

import pytest

from appliance import priority
from appliance.cli.main import run
from appliance.errors import InputError
from appliance.report.build import build_report
from tests.appliance.report.readers import page_lines
from tests.appliance.report.samples import without_runs


@pytest.fixture
def report(stored, monkeypatch):
    niced = []
    monkeypatch.delenv(priority.KEEP)
    monkeypatch.setattr(os, "nice", niced.append)

    def command(*arguments):
        return run(["report", "--data", str(stored.folder.parents[1]), *map(str, arguments)])

    command.niced = niced
    return command


def test_a_report_under_another_procedure_at_low_priority(report, tmp_path, capsys):
    out = tmp_path / "new folder" / "Prüfung #1.PDF"
    assert report("--out", out, "--test", 1, "--procedure", "eu-2021-646") == 0
    assert capsys.readouterr().out == f"{out}\n"
    assert all("VIEWED UNDER ANOTHER PROCEDURE" in " ".join(page) for page in page_lines(out)[1:])
    assert report.niced[0] > 0
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("name", "mend"),
    [
        ("report.odt", ".pdf or .docx"),
        ("folder.pdf", "name of a file"),
        ("file/report.pdf", "check the path"),
    ],
)
def test_an_unusable_name_is_one_line(report, tmp_path, capsys, name, mend):
    (tmp_path / "folder.pdf").mkdir()
    (tmp_path / "file").touch()
    assert report("--out", tmp_path / name) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
    assert mend in line


@pytest.mark.parametrize("name", ["report.pdf", "report.docx"])
def test_a_full_disk_leaves_the_earlier_report(stored, tmp_path, monkeypatch, name):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        build_report(without_runs(stored), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_progress_only_rises_and_ends_at_one(stored, tmp_path):
    seen = []
    build_report(stored, tmp_path / "report.pdf", progress=seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < 0.5
    assert seen[-1] == 1
