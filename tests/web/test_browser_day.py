"""A whole test day on a phone, against `ldwbox demo` in a process of its own."""

import io
import json
import re
import subprocess
import sys
import urllib.request

import pytest
from PIL import Image
from pypdf import PdfReader

from appliance.names import MARKING_LABELS
from appliance.setup.points import dump_points
from appliance.sim import site
from appliance.storage import sheets
from tests.web.phone import Phone

NAME = "2026 Écart <b>Sedan</b>"
SERIES = [(marking, side) for marking in ("solid", "dashed", "botts") for side in ("left", "right")]
NUMBERS = {"kg": "450", "kPa": "240", "°C": "21,5", "m/s": "3", "km": "120"}


@pytest.fixture
def demo(tmp_path):
    command = [sys.executable, "-m", "appliance", "demo", "--empty", "--rt-range", "--port", "0"]
    log = tmp_path / "demo.log"
    with log.open("w") as errors:
        process = subprocess.Popen([*command, "--data", str(tmp_path / "data")], stderr=errors)
    try:
        while not (found := re.search(r"(http://\S+)\s.*PIN is (\d+)\n", log.read_text())):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.1)
        yield found.groups()
    finally:
        process.terminate()
        process.wait(60)
    assert "Traceback" not in log.read_text()


def upload(phone, label, name, data):
    phone.field(label).set_input_files({"name": name, "mimeType": "application/octet-stream", "buffer": data})


def hurry(phone, speed):
    phone.go("drive")
    phone.do(f"{speed}×")  # noqa: RUF001


def create_the_test(phone, pin):
    phone.sees("Create a test", ".next")
    phone.look("01-new-test")
    phone.field("Vehicle").fill(NAME)
    phone.tap("Create the test")
    phone.field("PIN").wait_for()
    phone.look("02-pin")
    phone.unlock(pin)
    phone.sees(NAME, "header")
    phone.sees("SIMULATED", "header")
    phone.sees("Tire positions")
    phone.look("03-steps")


def fill_in_the_sheets(phone):
    phone.follow_next("Record vehicle and weather")
    phone.sees("Data sheet 2")
    phone.look("04-sheets")
    for sheet in sheets.SHEETS:
        phone.go(f"sheets/{sheet}")
        for field in (f for f in sheets.FIELDS if f.sheet == sheet and f.required):
            if field.type in ("yes_no", "choice"):
                phone.field(field.label).get_by_role("button").first.click()
            elif field.quantity:
                phone.field(field.label).fill(NUMBERS[field.quantity.metric.symbol])
            else:
                phone.field(field.label).fill("2026-06-01" if field.type == "date" else f"Any {field.label}")
    phone.go("sheets/conditions")
    phone.field("Wind speed").fill("11")
    phone.sees("Wind speed of 11.0 m/s (24.6 mph) is above the limit")
    phone.look("05-conditions")
    phone.field("Wind speed").fill("4")
    phone.sees("✓ saved")

    phone.go("instruments")
    phone.page.get_by_text("Microphone").click()
    phone.page.locator("details[open]").get_by_label("Calibration due").fill("2026-01-31")
    phone.sees("Calibration overdue: Microphone")
    phone.look("06-instruments")
    phone.page.locator("details[open]").get_by_label("Calibration due").fill("2027-01-31")

    phone.go("pictures/photo")
    photo = io.BytesIO()
    Image.radial_gradient("L").resize((800, 600)).save(photo, "JPEG")
    upload(phone, "Take a photo", "front.jpg", photo.getvalue())
    phone.page.get_by_alt_text("Front view of the vehicle").wait_for()
    phone.look("07-photos")


def measure_the_tyres(phone):
    phone.follow_next("Measure the tires")
    for side, arm in site.TYRES_M.items():
        for axis, metres in zip(("Forward", "Right", "Down"), arm, strict=True):
            phone.field(f"{side.title()} tire").get_by_label(f"{axis}, m").fill(str(abs(metres)))
    phone.page.locator(".drawing .wrong").wait_for()
    phone.look("08-tyres-wrong")
    phone.field("Left tire").get_by_label("Change the sign").nth(1).click()
    phone.page.locator(".drawing .wrong").wait_for(state="detached")
    phone.do("Save the positions")
    phone.look("09-tyres")


def survey(phone):
    hurry(phone, 5)
    phone.follow_next("Survey solid left")
    phone.sees("1. The edge")
    phone.look("10-survey-start")
    for spot in ("end", "start"):
        phone.do(f"Park at {spot}")
        phone.do("Take an edge point")
    phone.sees("Point 2 at 340")
    phone.do("Park in gate")
    phone.do("Set the gate")
    phone.sees(re.compile(r"1\.8\d\sm from the edge"))
    phone.look("11-survey")
    phone.do("Save the course")
    phone.do("Use it in reverse for solid right")
    phone.sees("Survey solid right", "h1")
    phone.do("Park in gate")
    phone.do("Set the gate")
    phone.do("Save the course")
    for marking, side in SERIES[2:]:
        phone.go(f"survey/{marking}/{side}")
        phone.sees(f"{MARKING_LABELS[marking]} {side}", "h1")
        phone.page.get_by_text("From a file, or start again").click()
        upload(
            phone,
            "Import CSV, KML or GPX",
            "line.csv",
            dump_points(site.course(marking, side, 1.83)).encode(),
        )
        phone.sees("Saved: 3 points")
    phone.go("survey")
    phone.sees("Setup file")
    phone.look("12-courses")


def learn_the_alerts(phone):
    phone.go("alerts")
    phone.do("Record")
    phone.do("Play the alert")
    phone.look("13-recording")
    began_s = int(re.search(r"Recording, (\d+) s", phone.page.inner_text("main"))[1])
    phone.page.wait_for_function(
        "s => Number(document.body.innerText.match(/Recording, (\\d+) s/)[1]) >= s", arg=began_s + 3
    )
    phone.do("Stop and look")
    phone.sees(re.compile(r"Center frequency16[45]\d Hz"))
    phone.look("14-lesson")
    for kind in ("sound", "vibration", "light"):
        phone.do(f"Accept the {kind} alert")
    phone.sees("Light learned")
    phone.page.get_by_text("Kinds and channels").click()
    phone.page.get_by_text("Sound learned").click()
    phone.look("15-alerts")


def check_the_lines(phone):
    hurry(phone, 5)
    phone.follow_next("Line check on solid left")
    phone.do("Park off it")
    phone.do("Record the check")
    phone.sees(re.compile(r"Failed at \+1[12]\."))
    phone.look("16-check-failed")
    for marking, side in reversed(SERIES):
        phone.go(f"check/{marking}/{side}")
        phone.sees(f"{MARKING_LABELS[marking]} {side}", "h1")
        phone.do("Park on the line")
        phone.do("Record the check")
        phone.sees("Passed at")
    phone.look("17-check")
    phone.do("Park off it")
    phone.do("Match the RT-Range")
    phone.sees("Point B to line 1")
    phone.go("check")
    phone.sees("Check each course")
    phone.look("18-checks")


def drive(phone):
    phone.follow_next("Drive solid left: 5 to go")
    phone.sees("READY")
    phone.look("19-ready")
    phone.do("One run")
    phone.sees("Run 1 · Solid left", ".verdict")
    phone.sees("✓ PASS", ".verdict")
    hurry(phone, 100)
    phone.do("Drive all")
    for number in range(5, 40, 5):
        phone.page.wait_for_function(
            "n => Number(document.querySelector('.verdict')?.innerText.match(/Run (\\d+)/)[1]) >= n"
            " || document.querySelector('.next')?.innerText.includes('open point')",
            arg=number,
        )
    phone.sees("Close 1 open point", ".next")
    phone.page.locator("button:disabled", has_text="Stop").wait_for()
    hurry(phone, 1)
    phone.look("20-driven")


def review(phone):
    phone.tap("Runs", "nav")
    phone.sees("28 of 30 runs passed")
    phone.sees("PASS, provisional")
    phone.look("21-runs", whole=False)
    phone.go("run/1")
    phone.page.get_by_role("img", name="Bird's-eye view").wait_for()
    assert phone.page.locator(".chart canvas").count() == 6
    phone.sees("RT-Range (unconfirmed)")
    phone.look("22-run")
    assert phone.page.evaluate(
        """() => new Promise(done => {
            const sound = document.querySelector("audio");
            sound.onloadedmetadata = () => done(sound.duration);
            sound.play();
        })"""
    ) == pytest.approx(14, abs=6)

    phone.tap("Zoom to the alert")
    phone.page.locator(".u-over").first.click(position={"x": 200, "y": 40})
    phone.look("23-zoomed", whole=False)
    phone.tap("Move the onset")
    phone.field("Reason").fill("The first beep was a door")
    phone.look("24-move-onset", whole=False)
    phone.do("Move")
    phone.sees("onset was set by hand")
    phone.tap("Sensor was faulty")
    phone.tap("Interference")
    phone.do("Mark it")
    phone.sees("Warned by vibration", ".verdict")
    phone.field("Notes").fill("<script>alert(1)</script>")
    phone.tap("Void the run")
    phone.tap("Cone struck")
    phone.look("25-void", whole=False)
    phone.do("Void")
    phone.sees("INVALID", ".verdict")
    phone.tap("Restore the run")
    phone.tap("Voided by mistake")
    phone.do("Restore")
    phone.sees("PASS", ".verdict")

    phone.go("runs/solid/left")
    phone.sees("<script>alert(1)</script>")
    phone.look("26-series")
    phone.tap("Void the series")
    phone.tap("Wrong setup")
    phone.do("Void")
    phone.sees("Drive solid left: 5 to go", ".next")
    phone.tap("Restore the series")
    phone.tap("Voided by mistake")
    phone.do("Restore")

    phone.go("survey/solid/right")
    phone.page.get_by_text("From a file, or start again").click()
    upload(
        phone, "Import CSV, KML or GPX", "line.csv", dump_points(site.course("solid", "right", 1.83)).encode()
    )
    hurry(phone, 5)
    phone.follow_next("Line check on solid right")
    phone.do("Park on the line")
    phone.do("Record the check")
    phone.follow_next("New setup")
    phone.sees("The setup has changed")
    phone.look("27-outdated", whole=False)
    phone.tap("Judge again")
    phone.tap("Survey corrected")
    phone.do("Judge again", "dialog")
    phone.sees("Judged again: no result changed")
    phone.page.get_by_role("link", name="Look at run").click()
    phone.page.get_by_role("img", name="Bird's-eye view").wait_for()
    phone.look("27-marginal")
    phone.tap("Confirm")
    phone.tap("Looked at the plots: the result is right")
    phone.do("Confirm", "dialog")
    phone.go("audit")
    phone.sees("Open point confirmed")
    phone.sees("The first beep was a door")
    phone.look("28-audit", whole=False)


def finish(phone):
    phone.follow_next("Take the report")
    phone.do("PDF")
    phone.sees("Save the PDF file")
    phone.look("29-report")
    with phone.page.expect_download() as download:
        phone.tap("Save the PDF file")
    assert NAME in " ".join(PdfReader(download.value.path()).pages[0].extract_text().split())
    phone.tap("Close the test")
    phone.do("Close it")
    phone.sees("closed", "header")


def test_a_whole_day_from_an_empty_box(browser, demo):
    url, pin = demo
    phone = Phone(browser, url)
    create_the_test(phone, pin)
    for step in (
        fill_in_the_sheets,
        measure_the_tyres,
        survey,
        learn_the_alerts,
        check_the_lines,
        drive,
        review,
    ):
        step(phone)
        assert phone.errors == []
    finish(phone)

    assert phone.errors == []
    assert phone.requests_off_the_box() == []
    with urllib.request.urlopen(f"{url}api/runs") as response:
        summary = json.load(response)
    assert (summary["overall"], summary["counted"], summary["simulated"]) == ("pass", 30, True)
    assert summary["warnings"] == summary["open_points"] == []
