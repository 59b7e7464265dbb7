"""The page where a setup is mistyped and corrected."""

import re

from appliance.day import corrections, lifecycle
from tests.appliance.day.rig import park
from tests.appliance.day.test_stale import set_tyres, survey
from tests.web.phone import holds
from tests.web.test_browser_trouble import site  # noqa: F401

# ruff: noqa: F811


def test_a_corrected_tyre_leads_to_the_survey_and_judging_again_needs_an_override(site):
    bench = site.bench
    set_tyres(bench, left_right="-0.83")
    survey(bench)
    bench.drive(bench.script(alert_m=0.2))
    corrections.move_onset(bench.store, bench.stored.test.id, 1, "audible", "1.5", "By ear")
    phone = site.phone("vehicle")
    phone.field("Left tire").get_by_label("Right, m").fill("-0.95")
    phone.do("Save the positions")
    phone.sees("survey again: solid left", ".toast")
    phone.go("steps")
    phone.sees("Tire position changed: survey 1 course again")
    phone.look("60-stale-steps", whole=False)
    phone.follow_next("Survey solid left again")
    phone.sees("a tire position that has since been changed")
    phone.look("61-stale-course", whole=False)
    phone.go("drive")
    phone.sees("SURVEY IS STALE")

    park(bench, "solid", "left", "middle")
    phone.go("check/solid/left")
    phone.do("Record the check")
    phone.go("drive")
    phone.sees(re.compile(r"✕ LINE CHECK FAILEDSolid left read -0\.1[12]"))
    phone.sees("✕ check failed", ".matrix")
    assert "READY" not in phone.page.inner_text("main")
    phone.look("62-check-failed")

    phone.go("points")
    phone.sees("Stale survey")
    phone.look("63-points")
    phone.tap("Judge again")
    phone.tap("Tire positions corrected")
    phone.look("63-unconfirmed", whole=False)
    phone.tap("Judge again", "dialog")
    phone.sees("would move the distances of solid left", "dialog .error")
    phone.page.get_by_role("checkbox", name="Go ahead without it").click()
    phone.do("Judge again", "dialog")
    phone.sees("Judged again")
    phone.go("audit")
    phone.sees("Tire positions corrected (the operator went ahead without a line check")
    phone.sees("To: 1.500 s after the gate")
    phone.look("64-audit")


def test_unsaved_tyres_are_converted_and_outlast_a_reload(site):
    phone = site.phone("vehicle")
    left = phone.field("Left tire")
    left.get_by_label("Forward, m").fill("2,54")
    phone.tap("Show inches")
    holds(left.get_by_label("Forward, in"), "100")
    left.get_by_label("Down, in").fill("20")
    phone.page.reload()
    holds(left.get_by_label("Forward, in"), "100")
    phone.tap("Save the positions")
    phone.sees("differ by 36.2 in forward", ".toast")
    phone.look("65-inches")
    phone.tap("Show meters")
    holds(left.get_by_label("Forward, m"), "2,54")
    holds(left.get_by_label("Down, m"), "0.508")

    for side in ("Left tire", "Right tire"):
        phone.field(side).get_by_label("Forward, m").fill("5.3")
        phone.field(side).get_by_label("Down, m").fill("1.6")
    phone.do("Save the positions")
    phone.sees("5.30 m ahead of the INS", "main")
    phone.sees("1.60 m below the INS", ".toast")
    phone.look("66-feet-as-metres")


def test_the_demo_names_its_pin_and_goes_back_to_its_speed(site):
    site.bench.demo.set_speed(20)
    phone = site.phone("alerts", unlocked=False)
    phone.tap("Record")
    phone.sees("in the terminal", "dialog")
    phone.unlock(site.pin)
    phone.sees("Stop and look")
    assert site.bench.demo.status().speed == 1
    site.bench.step(2)
    phone.do("Stop and look")
    assert site.bench.demo.status().speed == 20


def test_a_refusal_keeps_the_case_of_a_files_name(site):
    phone = site.phone("pictures/photo")
    for name in ("notes.txt", "my notes"):
        phone.field("Take a photo").set_input_files(
            {"name": name, "mimeType": "text/plain", "buffer": b"text"}
        )
        phone.sees(f"{name}: it is not a JPEG", ".toast")


def test_space_is_freed_by_exporting_a_test_and_removing_it(site, tmp_path):
    old = site.bench.stored.test
    lifecycle.create(site.bench.station, "Next car", old.procedure)
    phone = site.phone("space")
    phone.tap(f"Remove {old.id}")
    phone.tap("Remove", "dialog")
    phone.sees("Export it to a stick first", "dialog")
    phone.tap("Cancel")
    (tmp_path / "usb" / "STICK").mkdir(parents=True)
    (tmp_path / "usb" / "STICK" / ".mounted").touch()
    phone.do(f"Export {old.id}")
    phone.sees("safe to pull")
    phone.look("67-space")
    phone.tap(f"Remove {old.id}")
    phone.do("Remove", "dialog")
    assert old.id not in site.bench.store.ids()
