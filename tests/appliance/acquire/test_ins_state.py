"""What the status says of the OxTS."""

import numpy as np
import pytest
from msgspec import structs

from appliance.procedure.file import load_procedure
from appliance.storage.review import change_setup
from tests.appliance.acquire.wire import Wire, edited
from tests.harness import Bench, learned_setup


def texts(bench, code):
    return " ".join(problem.text for problem in bench.status().problems if problem.code == code)


@pytest.mark.parametrize(
    ("nav_status", "every", "words"),
    [(1, 10, "open sky"), (2, 1, "drive straight ahead"), (3, 1, "about 10 s"), (6, 1, "firmware")],
)
def test_each_navigation_status_has_its_advice_and_a_rate(bench, nav_status, every, words):
    Wire(bench.rig).change = edited(lambda fixes: fixes["nav_status"].fill(nav_status), every)
    bench.station.units.choose("127.0.0.1")  # As at power-up: it has never been heard locked.
    bench.step(5)
    status = bench.status()
    assert words in status.problems[0].text
    assert "base station" not in texts(bench, "rtk")
    assert not status.ready
    assert status.ins.rate_hz == pytest.approx(100 / every, rel=0.1)


def test_a_rate_too_low_for_any_valid_run_is_named_before_the_first(bench):
    Wire(bench.rig).change = edited(lambda _: None, every=20)
    bench.step(5)
    assert "comes at 5 Hz" in texts(bench, "ncom")


@pytest.mark.parametrize(("turned_deg", "words"), [(2.0, "degrees right"), (-1.0, "")])
def test_a_turned_mount_is_shown_on_the_approach_and_still_after_stopping(bench, turned_deg, words):
    def turn(fixes):
        fixes["heading_rad"] += np.radians(turned_deg)

    Wire(bench.rig).change = edited(turn)
    bench.start(bench.script())
    while bench.station.phase != "run":
        bench.step(1)
        assert words or not texts(bench, "mount")
    assert bench.status().vehicle.heading_error_deg == pytest.approx(turned_deg, abs=0.2)
    bench.finish()
    assert words in texts(bench, "mount")
    assert bool(words) == bool(texts(bench, "mount"))
    assert bench.status().ready


@pytest.mark.parametrize("with_alerts", [False, True])
def test_a_lane_keeping_test_is_ready_on_ncom_alone(tmp_path, with_alerts):
    with Bench(tmp_path, "eu-2021-646-lane-keep") as bench:
        alerts = learned_setup(load_procedure(), False).alerts if with_alerts else ()
        change_setup(bench.store, bench.stored.test.id, structs.replace(bench.stored.setup, alerts=alerts))
        bench.world.cabin.pps_offsets_s = ()
        bench.world.cabin.unplug("audible", 0, 99)
        bench.step(5)
        status = bench.status()
    assert status.ready
    assert [problem.code for problem in status.problems] == (["pps", "sensor"] if with_alerts else [])
