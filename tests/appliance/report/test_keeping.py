"""Reports of lane keeping tests, and of a correction that counts as a warning."""

import re
from dataclasses import replace

import pytest
from msgspec import structs

from appliance.day import lifecycle
from appliance.errors import InputError
from appliance.procedure.file import load_procedure
from appliance.procedure.model import Cell
from appliance.report.build import build_report
from appliance.setup.model import Steering
from appliance.sim.script import keeping_run
from appliance.storage import review
from tests.appliance.judge.test_keeping import with_warning_and_rebound
from tests.appliance.report import samples
from tests.appliance.report.readers import misplaced, whole_text
from tests.harness import Bench

EDGE = load_procedure("euro-ncap-2026-road-edge")


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """On a solid line: a good run to the left, and one to the right with no intervention."""
    with Bench(tmp_path_factory.mktemp("keeping"), "eu-2021-646-lane-keep") as started:
        procedure = started.stored.test.procedure
        started.drive(
            keeping_run(procedure, Cell("solid", "left", 0.5), "good"),
            keeping_run(procedure, Cell("solid", "right", 0.5), "absent"),
        )
        yield started


@pytest.fixture
def read(tmp_path):
    def text_of(stored):
        build_report(stored, tmp_path / "report.pdf")
        assert misplaced(tmp_path / "report.pdf") == []
        return whole_text(tmp_path / "report.pdf")

    return text_of


def test_a_lane_keeping_report_gives_least_distances_and_speaks_of_no_warning(bench, read):
    text, least_m = read(bench.stored), bench.stored.run(1).judgement.keeping.least_distance_m
    feet = f"{least_m / 0.3048:.2f}"
    for expected in (
        "Lane Keeping Test",
        f"Solid left at 1.6 ft/s (0.5 m/s) {feet} ({least_m:.3f}) Pass (1 of 1 passed)",
        "The series that failed: solid right at 1.6 ft/s (0.5 m/s).",
        "no farther than 1.0 ft (0.3 m) over the edge",
        "A mean radius of 4,000 ft (1200 m) or more",
        "to the end of the run An INS cannot tell",
        "Run 2: solid marking, right departure, lane keeping",
        "Fail: too far over",
        "No intervention",
        f"{least_m:.3f} m, least",
    ):
        assert expected in text
    assert re.search(rf"1 Solid Left Y 1\.\d\d \S+ {feet} Pass", text)
    assert re.search(r"2 Solid Right Y 1\.\d\d None -3\.28 Fail Too far over", text)
    assert re.findall(r"LDW|No Wng|Lane Departure Warning|-5\.0| 16 ft", text) == []


def steering_only(stored):
    setup = structs.replace(stored.setup, alerts=(), steering=Steering())
    return replace(stored, runs=stored.runs[:1], setups={stored.test.setup_id: setup})


def test_a_file_that_limits_warning_excursion_and_rebound_has_all_three(bench, read):
    both = with_warning_and_rebound()
    both = structs.replace(both, warning=structs.replace(both.warning, steering=True))
    text = read(review.viewed_under(steering_only(bench.stored), both))
    for expected in (
        "Lane Departure Warning and Lane Keeping Test",
        "A valid run passes if its alert starts",
        "A valid run also needs a least distance",
        "measured to the opposite edge",
        "Distance at Steering Alert (ft) Least Distance (ft) Rebound Distance (ft)",
        "Run 1: solid marking, left departure, lane keeping",
        "Run 1: solid marking, left departure, steering alert",
    ):
        assert expected in text


def test_a_correction_that_warns_is_called_steering(bench, read):
    text = read(review.viewed_under(steering_only(bench.stored), load_procedure("eu-2021-646")))
    for expected in (
        "Distance at Steering Alert (ft)",
        "Warned by the vehicle's own steering",
        "left departure, steering alert",
        "Turning away",
    ):
        assert expected in text
    assert "vibration alert" not in text.partition("Valid runs Run")[2]
    assert "no signal to show" not in text


def test_a_grid_with_no_cell_yet_is_incomplete(bench, read):
    text = read(samples.without_runs(samples.with_test(bench.stored, procedure=EDGE)))
    for expected in ("INCOMPLETE", "No cell of the grid has been chosen", "Cells of the grid 5 more"):
        assert expected in text


def test_choosing_cells_is_audited_and_never_drops_a_counted_run(bench):
    store, test_id, procedure = bench.store, bench.stored.test.id, bench.stored.test.procedure
    with pytest.raises(InputError, match="no cells to choose"):
        lifecycle.choose_cells(store, test_id, ["solid left 0.5"])
    store.save_test(
        test_id,
        procedure=structs.replace(procedure, matrix=structs.replace(procedure.matrix, cells_needed=2)),
    )
    for keys, refusal in ((["solid left 0.9"], "has no cell"), (["solid left 0.5"], "has a run that counts")):
        with pytest.raises(InputError, match=refusal):
            lifecycle.choose_cells(store, test_id, keys)
    lifecycle.choose_cells(store, test_id, ["solid right 0.5", "solid left 0.5"])
    assert bench.stored.changes()[-1].new == "solid left, 0.5 m/s; solid right, 0.5 m/s"
    assert len(bench.stored.summary.series) == 2
    store.save_test(test_id, procedure=procedure, cells=())


def test_checked_limits_still_say_what_the_test_leaves_out(bench, read):
    details = {"limits_checked_by": "An engineer", "limits_checked_on": "2026-06-01"}
    text = read(samples.with_test(samples.without_runs(bench.stored), details=details))
    assert text.count("The override force (5.3.2)") == 2 and "the regulation has none" not in text
