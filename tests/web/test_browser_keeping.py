"""A lane keeping test on a phone, from an empty box to its report."""

import re

import pytest
from pypdf import PdfReader

from appliance.procedure.model import Cell
from appliance.sim.script import keeping_run
from tests.appliance.day.rig import park, stepped
from tests.web.test_browser_driver import approach, until_past_gate, until_the_run_ends
from tests.web.test_browser_trouble import Site

AIMS = [(0.3, 50.0), (0.5, 60.0), (0.4, 70.0), (0.6, 80.0), (0.7, 100.0)]
CELLS = [Cell("road_edge", "right", *aim) for aim in AIMS]


@pytest.fixture
def site(browser, tmp_path):
    with stepped(tmp_path, None) as bench:
        site = Site(bench, browser)
        site.start()
        yield site
        for phone in site.phones:
            phone.context.close()
        site.stop()


def prepare(phone, bench):
    phone.field("Vehicle").fill("2027 Keeper")
    phone.field("Procedure").select_option("euro-ncap-2026-road-edge")
    phone.do("Create the test")
    phone.sees("Hands off the wheel", "main")
    assert "alerts" not in phone.page.inner_text("main")
    phone.look("90-steps")
    phone.go("vehicle")
    phone.do("Read the tape measure")
    phone.do("Save the positions")
    assert bench.stored.setup.vehicle.rear_m("right") == (-1.13, 0.89, 0.48)
    phone.look("91-tires")

    phone.follow_next("Choose 5 cells")
    for cell in CELLS:
        phone.page.get_by_role("checkbox", name=cell.name).click()
    phone.look("92-cells")
    phone.do("Save 5 cells")

    phone.follow_next("Survey road edge right")
    for spot, label in (
        ("start", "Take an edge point"),
        ("end", "Take an edge point"),
        ("gate", "Set the gate"),
    ):
        park(bench, "road_edge", "right", spot)
        phone.do(label)
    phone.do("Save the course")
    phone.go("survey")
    phone.sees("not needed")
    phone.look("93-courses")
    phone.follow_next("Attest hands off")
    phone.look("94-hands")
    phone.page.get_by_role("checkbox", name="No force on the steering wheel").click()
    phone.follow_next("Line check on road edge right")
    park(bench, "road_edge", "right", "middle")
    phone.do("Record the check")


def drive(phone, bench):
    phone.follow_next("Drive road edge right, 0.3 m/s, 50 km/h")
    phone.tap("Turn the voice on")
    ready = "Ready. Road edge right, 50 kilometers per hour, 0.3 meters per second. 5 to go."
    assert ready in phone.heard("Ready")
    phone.look("95-ready")
    runs = [keeping_run(bench.stored.test.procedure, cell, "good") for cell in CELLS]
    approach(phone, bench, runs[0])
    for meters, cue in ((2, "STEER RIGHT ▶"), (35, "HANDS OFF"), (80, "HANDS OFF")):
        until_past_gate(bench, meters)
        phone.sees(cue, ".banner")
        assert not any(phone.heard())
    phone.look("96-hands-off", whole=False)
    until_the_run_ends(phone, bench)
    assert next(filter(None, phone.heard("Pass"))) == "Take the wheel."
    bench.finish()
    phone.sees(re.compile(r"✓ PASS\+0\.\d\d\smLeast distance: 0\.\d\d\sm inside the lane\."), ".verdict")
    phone.sees(re.compile(r"0\.5\sm/s,\s60\skm/h"), ".cell.now")
    phone.look("97-verdict")
    bench.drive(*runs[1:-1], keeping_run(bench.stored.test.procedure, CELLS[-1], "late"))
    phone.sees("ALL RUNS DRIVEN")
    phone.sees(re.compile(r"✕ FAIL.*The limit is 0\.10\sm over the edge"), ".verdict")
    phone.look("98-finished")


def test_a_lane_keeping_test_from_an_empty_box_to_its_report(site):
    bench, phone = site.bench, site.phone("tests")
    prepare(phone, bench)
    drive(phone, bench)
    phone.go("runs")
    phone.sees("4 of 5 runs passed")
    phone.look("99-runs")
    phone.go("run/5")
    phone.sees(re.compile(r"✕ least .0\.\d\d\sm.*return 0\.1\d\sm/s"), ".panels")
    phone.sees(re.compile(r"Least distance.*tire.*Intervention.*Return velocity0\.1\d"))
    phone.look("99-run")
    phone.follow_next("Attest the conditions")
    phone.do("PDF")
    with phone.page.expect_download() as download:
        phone.tap("Save the PDF file")
    assert "2027 Keeper" in PdfReader(download.value.path()).pages[0].extract_text()
    phone.look("99-report")
    assert phone.errors == []
