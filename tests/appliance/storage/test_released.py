"""What each release stored must open whole in this one. The files are simulated, and are never remade."""

import json
import shutil
from pathlib import Path

import pytest

from appliance.cli.main import run
from appliance.storage.store import Store

RELEASES = sorted((Path(__file__).parents[2] / "storage" / "released").iterdir())


def kept(old, new):
    """`new` without the fields that have been added since `old` was written."""
    if isinstance(old, dict):
        return {key: kept(value, new[key]) for key, value in old.items()}
    return [kept(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


@pytest.mark.parametrize("source", ["files and database", "files", "database", "bundle"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_test_opens_whole_and_is_judged_the_same(release, source, tmp_path, capsys):
    data = tmp_path / "data"
    if source == "bundle":
        assert run(["import", str(release / "bundle.zip"), "--data", str(data)]) == 0
    else:
        left_out = {"files": ["runs.sqlite"], "database": ["*.json"]}.get(source, [])
        shutil.copytree(release / "data", data, ignore=shutil.ignore_patterns(*left_out))
    with Store(data) as store:
        stored = store.get()
    capsys.readouterr()

    assert run(["runs", "--data", str(data), "--json"]) == 0
    then = json.loads((release / "runs.json").read_text(encoding="utf-8"))
    assert kept(then, json.loads(capsys.readouterr().out)) == then
    assert all((stored.folder / name).is_file() for name in stored.files())
    assert stored.changes() and stored.test.details and stored.test.line_checks and stored.test.attachments
    for logged in stored.runs:
        again = stored.judge_again(logged)
        assert (again.result, again.reasons) == (logged.judgement.result, logged.judgement.reasons)
        for kind, alert in logged.judgement.alerts.items():
            assert again.alerts[kind].used.distance_m == pytest.approx(alert.used.distance_m, abs=0.001)
        if keeping := logged.judgement.keeping:
            assert again.keeping.least_distance_m == pytest.approx(keeping.least_distance_m, abs=0.001)
