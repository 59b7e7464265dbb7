"""The page when things go wrong, with two phones, and its lesser screens, on a stepped box."""

import re
import sys
from contextlib import ExitStack
from dataclasses import replace

import pytest
from msgspec import structs

from appliance.config import Config, PageConfig, SystemConfig
from appliance.day import sun
from appliance.export.jobs import Exporter
from appliance.procedure.file import dump_procedure, load_procedure
from sensors.blocks import Packets
from tests.appliance.day.rig import park, stepped
from tests.harness import learned_setup
from tests.web.phone import Phone, holds
from web.server import serving


class Site:
    """A served box that can be taken off the air and brought back at the same address."""

    def __init__(self, bench, browser):
        self.bench, self.browser, self.box = bench, browser, bench.box
        self.phones, self._serving = [], ExitStack()

    def start(self):
        greeting = self._serving.enter_context(serving(self.box))
        self.url, port, self.pin = re.search(r"(http://\S+:(\d+)/)\s.*PIN is (\d+)", greeting).groups()
        self.box = replace(self.box, config=structs.replace(self.box.config, page=PageConfig(port=int(port))))

    def stop(self):
        self._serving.close()

    def phone(self, screen, unlocked=True, **options):
        phone = Phone(self.browser, self.url, **options)
        self.phones.append(phone)
        if unlocked:
            phone.go("more")
            phone.tap("Enter the PIN")
            phone.unlock(self.pin)
            phone.page.locator("dialog").wait_for(state="detached")
        phone.go(screen)
        return phone


@pytest.fixture
def site(browser, tmp_path):
    system = SystemConfig(
        usb_root=str(tmp_path / "usb"),
        unmount_command=(sys.executable, "-c", "import os, sys; os.remove(sys.argv[1] + '/.mounted')"),
        shutdown_command=(sys.executable, "-c", f"open({str(tmp_path / 'off')!r}, 'w')"),
    )
    with stepped(tmp_path / "data", config=Config(page=PageConfig(port=0), system=system)) as bench:
        site = Site(bench, browser)
        exporter = Exporter(bench.store, system, is_mount=lambda folder: (folder / ".mounted").exists())
        site.box = replace(site.box, exporter=exporter)
        site.start()
        yield site
        errors = [error for phone in site.phones for error in phone.errors]
        for phone in site.phones:
            phone.context.close()
        site.stop()
        exporter.close()
    # The browser logs each refused or unanswered request, and these tests make some on purpose.
    assert [error for error in errors if not error.startswith("Failed to load resource")] == []


def test_a_bad_field_keeps_its_text_and_two_phones_agree(site):
    first = site.phone("sheets/conditions", unlocked=False)
    second = site.phone("sheets/conditions", unlocked=False, locale="en-US")
    first.field("Wind speed").fill("brisk")
    first.unlock("0")
    first.sees("That is not this box's PIN", "dialog")
    first.unlock(site.pin)
    first.sees('Not saved: "brisk" is not a number')
    first.field("Air temperature").fill("20")
    holds(second.field("Air temperature"), "68")
    holds(first.field("Wind speed"), "brisk")
    first.look("40-bad-field", whole=False)
    assert site.bench.stored.test.details == {"air_temperature_c": 20.0}

    first.go("vehicle")
    first.field("Left tire").get_by_label("Down, m").fill("-0.48")
    first.do("Save the positions")
    first.sees("The ground is below the INS")
    holds(first.field("Left tire").get_by_label("Down, m"), "-0.48")
    first.look("41-bad-tyre", whole=False)


def test_a_lost_box_is_shown_and_what_was_typed_is_saved_when_it_is_back(site):
    driver, typist = site.phone("drive", unlocked=False), site.phone("sheets/lab")
    driver.sees("NOT YET")
    typist.sees("Lab name")
    site.stop()
    driver.sees("No contact with the box")
    assert "NOT YET" not in driver.page.inner_text("main")
    driver.look("42-lost", whole=False)
    typist.field("Driver").fill("A. Driver")
    typist.sees("Not saved: the box did not answer")
    site.start()
    driver.sees("NOT YET")
    typist.sees("✓ saved")
    assert site.bench.stored.test.details == {"driver": "A. Driver"}


def test_the_driver_sees_the_approach_the_run_and_what_to_change(site, monkeypatch):
    bench, phone = site.bench, site.phone("drive")
    bench.start(bench.script(yaw_dps=1.3))
    bench.until(lambda: bench.station.phase == "approach" and bench.status().vehicle.speed_mps > 20)
    phone.sees(re.compile(r"GATE \d+\smSolid left"))
    phone.sees("This course has no line check")
    with monkeypatch.context() as evening:
        evening.setattr(sun, "sun_position", lambda *_: (9.0, 50.0))
        phone.sees("Low sun ahead, 9° high")
    phone.look("43-approach", whole=False)
    bench.finish()
    phone.sees(re.compile(r"! INVALIDYaw rate 1\.\d+ deg/s just after the gate: steer more gently"))
    phone.look("44-invalid", whole=False)

    park(bench, "solid", "left", "middle")
    phone.go("check/solid/left")
    phone.do("Record the check")
    phone.go("drive")
    bench.start(bench.script(alert_m=-0.5))
    bench.until(lambda: bench.station.phase == "run" and bench.status().vehicle.place.distance_m < 0.2)
    phone.sees(re.compile(r"KEEP DRIFTINGSolid left.*✓ HOLD72\.\dkm/h"))
    phone.look("45-running", whole=False)
    bench.finish()
    phone.sees(re.compile(r"✕ FAILLate warning: sound at 0\.50\sm over the edge"))
    phone.look("46-fail", whole=False)
    phone.tap("Show feet")
    phone.sees(re.compile(r"sound at 1\.6[345]\sft over the edge"))
    phone.tap("Show meters")

    bench.world.cabin.pps_offsets_s = ()
    bench.step(4)
    phone.sees("✕ NOT READYNo steady PPS pulses")
    phone.look("47-not-ready", whole=False)
    phone.go("run/1")
    phone.sees("✕ NG")
    phone.look("48-invalid-run")
    assert_plots_zoom_and_pan_together(phone)


def assert_plots_zoom_and_pan_together(phone):
    def spans_after(*touches):
        for kind, places in touches:
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(places)]
            screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        phone.page.evaluate("new Promise(requestAnimationFrame)")
        spans = charts.evaluate_all("all => all.map(one => [one.plot.scales.x.min, one.plot.scales.x.max])")
        assert spans[:5] == [spans[0]] * 5
        return spans[0]

    screen, charts = phone.context.new_cdp_session(phone.page), phone.page.locator(".chart")
    y = charts.first.bounding_box()["y"] + 40
    start, end = spans_after()
    low, high = spans_after(("Start", [160, 220]), ("Move", [140, 240]), ("Move", [100, 280]), ("End", []))
    assert high - low == pytest.approx((end - start) / 3, rel=0.05)
    assert spans_after(("Start", [250]), ("Move", [220]), ("Move", [180]), ("End", []))[0] > low + 0.3


def test_comparing_and_viewing_under_another_procedure(site):
    bench = site.bench
    bench.drive(bench.script(alert_m=0.2), bench.script(alert_m=0.3))
    procedure = bench.stored.test.procedure
    bench.store.create(procedure, learned_setup(procedure, False), simulated=True)
    bench.drive(bench.script(alert_m=-0.2))
    phone = site.phone("compare")
    phone.sees("+0.25")
    phone.look("50-compare", whole=False)
    with phone.page.expect_download() as download:
        phone.tap("Download as CSV")
    assert len(download.value.path().read_text("utf-8-sig").splitlines()) == 1 + 2 * 6

    phone.go("view")
    phone.field("Procedure").select_option("euro-ncap-2026")
    phone.do("View")
    phone.sees("pass under ncap-2013")
    phone.look("51-view")
    phone.go("tests")
    phone.sees("Other tests")
    phone.look("52-tests")
    phone.do("Open Simulated sedan")
    phone.sees("2 runs logged")


def test_a_labs_own_procedure_sets_the_matrix_and_what_is_attested(site):
    own = dump_procedure(load_procedure("euro-ncap-2026")).replace('"euro-ncap-2026"', '"ours"')
    phone = site.phone("procedure")
    file = {"name": "ours.toml", "mimeType": "text/plain", "buffer": own.encode()}
    phone.field("Upload a procedure file").set_input_files(file)
    phone.sees("ours", "header")
    phone.sees("not a Euro NCAP score")
    phone.look("53-procedure")
    phone.go("drive")
    phone.sees("6 to go")
    assert phone.page.locator(".cell").count() == 2
    phone.go("report")
    phone.page.get_by_role("checkbox", name="Steering-wheel speed").click()
    phone.page.get_by_role("checkbox", name="Steering-wheel speed", checked=True).wait_for()
    assert site.bench.stored.test.attested == ("steering_wheel_speed",)
    phone.look("54-attest")


def test_a_stick_is_exported_to_and_the_box_shut_down(site, tmp_path):
    phone = site.phone("report")
    phone.sees("No stick is plugged")
    (tmp_path / "usb/KINGSTON").mkdir(parents=True)
    (tmp_path / "usb/KINGSTON/.mounted").touch()
    phone.sees("KINGSTON")
    phone.do("Export")
    phone.page.locator("progress").wait_for()
    phone.look("55-usb")
    phone.sees("It is safe to pull the stick")
    assert list((tmp_path / "usb/KINGSTON").rglob("*.pdf"))
    phone.page.get_by_role("checkbox", name="Export whenever").click()
    phone.page.get_by_role("checkbox", name="Export whenever", checked=True).wait_for()
    assert site.bench.store.settings.auto_export

    phone.go("more")
    phone.sees("This phone")
    phone.look("56-more")
    phone.tap("Shut the box down")
    phone.do("Shut down")
    assert (tmp_path / "off").exists()


def test_the_doctor_the_self_test_and_the_choice_of_unit(site):
    bench, phone = site.bench, site.phone("health")
    phone.sees("RTK")
    with bench.running():
        phone.do("Run the self-test")
        phone.sees("Delay, ms")
    heard = [b for b in bench.station.buffer.since(bench.rig.clock() - 10**9) if isinstance(b, Packets)]
    for packets in heard:
        bench.station.units.feed(replace(packets, sender="127.0.0.2"))
    phone.sees("Which OxTS is in this vehicle?")
    phone.look("57-health")
    phone.page.get_by_role("radio", name="127.0.0.2").click()
    phone.page.get_by_role("radio", name="127.0.0.2", checked=True).wait_for()
    assert bench.station.units.ours == "127.0.0.2"
