"""Pairing another rig's runs with ours, and `ldwbox compare --against`."""

import json
from xml.etree import ElementTree

import pytest

from appliance.judge.scoring import Row, score
from appliance.procedure.file import load_procedure
from appliance.storage import review
from appliance.storage.other_rig import other_rig, side_by_side
from appliance.storage.store import Store
from tests.appliance.export.tools import ldwbox, stored_in


def log(runs, distances_m=None):
    """Such as "1L 2R 3l": the run's number and side, in lowercase when it is invalid."""
    rows = [
        Row(
            run=int(word[:-1]),
            marking="solid",
            departure="left" if word[-1] in "Ll" else "right",
            result="pass" if word[-1].isupper() else "invalid",
            distance_m=distances_m[place] if distances_m else 0.2,
        )
        for place, word in enumerate(runs.split())
    ]
    return score(load_procedure("ncap-2013"), rows)


@pytest.mark.parametrize(
    ("ours", "theirs", "pairs", "doubt"),
    [
        ("1L 2R 3l 4R", "1L 2R 4R 5L", "1=1 2=2 4=4", ""),
        ("1L 2R 3L 4L", "4L 5R 6L 7L", "1=4 2=5 3=6 4=7", ""),
        ("1L 2L 3L 4L", "2L 3L 4L 5L", "2=2 3=3 4=4", "ours +1"),
        ("1L 2R 3L 4R", "1L 2L 1R 2R", "1=1 2=1 3=2 4=2", ""),
        ("1L 2l 3L 4L", "1L 2L 3L", "1=1 3=2 4=3", ""),
        ("1L 2l 3L 4L", "1L 2L 3L 4L", "1=1 2=2 3=3 4=4", ""),
        ("1L 2R 3L 4R 5L 6R", "1L 2R 3L 4l 5R 6L 7R", "1=1 2=2 3=3 4=5 5=6 6=7", ""),
        ("1L 2R 3L 4R 5L 6R", "1L 2R 3L 4L 5R 6L 7R", "2=2 4=5 6=7", "solid left cannot be paired"),
    ],
)
def test_runs_are_paired_however_the_other_rig_numbered_them_and_never_by_a_guess(ours, theirs, pairs, doubt):
    compared = side_by_side(log(ours), other_rig("theirs", log(theirs)))
    assert " ".join(f"{pair.run}={pair.their_run}" for pair in compared.pairs) == pairs
    doubts = [text for text in compared.warnings if "rough" not in text]
    assert [doubt in text for text in doubts] == [True] * bool(doubt)
    assert len(compared.pairs) + len(compared.only_theirs) == len(theirs.split())


def test_bias_and_limits_leave_out_a_run_that_either_rig_holds_invalid():
    ours, theirs = log("1L 2L 3L 4L", [0.21, 0.32, 0.13, 0.9]), log("1L 2L 3L 4l", [0.2, 0.3, 0.1, 0.0])
    compared = side_by_side(ours, other_rig("theirs", theirs))
    (agreement,) = compared.agreement
    assert (agreement.pairs, agreement.bias_m, agreement.sd_m) == pytest.approx((3, 0.02, 0.01))
    assert agreement.limits_m == pytest.approx((0.0004, 0.0396))
    assert [(pair.run, pair.their_result) for pair in compared.differing] == [(4, "invalid")]


def test_the_command_compares_plots_and_keeps_and_the_kept_result_follows_the_test(data, shown, tmp_path):
    theirs, plot = tmp_path / "theirs.csv", tmp_path / "plot.svg"
    theirs.write_text("Run;Marking;Direction;Valid;Sound (m)\n1;Solid;Left;Y;0,100\n2;Solid;Right;Y;-0,250\n")
    command = ("compare", "--data", data, "--against", theirs)
    assert "Run 2: ours fail, theirs pass" in ldwbox(*command, "--plot", plot).out
    assert "verdicts differ" in "".join(ElementTree.parse(plot).getroot().itertext())
    assert ldwbox(*command, "--csv").out.count("\n") == 5
    assert stored_in(data).side_by_side() is None

    printed = json.loads(ldwbox(*command, "--json", "--keep").out)
    bias_m = (sum(run.judgement.distance_m for run in shown.runs) + 0.15) / 2
    assert [(one["alert"], one["bias_m"]) for one in printed["agreement"]] == [
        (alert, pytest.approx(bias_m)) for alert in ("deciding", "audible")
    ]
    with Store(data) as store:
        assert store.get().changes()[-1].new == "theirs.csv"
        review.void_run(store, shown.test.id, 1, "cone")
        assert [pair.run for pair in store.get().side_by_side().differing] == [1, 2]

    theirs.write_text("Run,Marking,Direction,Valid,Sound (m)\n1,Botts,Left,Y,0.1\n")
    refused = ldwbox(*command)
    assert (refused.code, refused.err.count("\n")) == (2, 1) and "none of its runs pairs" in refused.err
