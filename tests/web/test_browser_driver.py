"""The driver's screen upright and on its side, what it says and when, and the engineer's view at a desk.

The box is stepped by the test and stands still while the page is read, so the machine's load has no say.
"""

import re

from appliance.sim.script import Keeps
from tests.appliance.day.test_cues import check
from tests.web.phone import DESK, LANDSCAPE, SIZE
from tests.web.test_browser_trouble import site  # noqa: F401

# ruff: noqa: F811


def approach(phone, bench, script):
    """Whatever was still being said is cut off."""
    bench.start(script)
    bench.until(lambda: getattr(bench.station.finder.approaching, "departure", None) == script.departure)
    phone.sees("GATE", ".banner")
    assert phone.heard()[-1] is None


def until_past_gate(bench, meters):
    while bench.status().vehicle.place.past_gate_m < meters:
        bench.step(0.2)


def until_the_run_ends(phone, bench):
    """Watched all the way, as in real time: simulated seconds would pass between the page's own polls."""
    while bench.status().phase == "run":
        assert phone.page.evaluate("fetch('/api/status').then(reply => reply.ok)")
        bench.tick()


def test_the_driver_hears_each_run_and_nothing_during_it(site):
    bench = site.bench
    check(bench)
    phone = site.phone("drive", locale="en-US")
    phone.sees("✓ READY")
    assert phone.heard() == []
    phone.tap("Turn the voice on")
    assert list(filter(None, phone.heard("Ready"))) == ["Ready. Solid left. 5 to go here, 30 in all."]
    phone.page.wait_for_function("() => document.querySelector('video').currentTime > 0")
    phone.look("80-ready")

    approach(phone, bench, bench.script(yaw_dps=1.3))
    for meters, cue in ((-40, r"GATE 1[23]\d\sft"), (2, "◀ STEER LEFT"), (45, "KEEP DRIFTING")):
        until_past_gate(bench, meters)
        phone.sees(re.compile(cue), ".banner")
        for size in (LANDSCAPE, SIZE):
            phone.resize(size)
            phone.shows_at_once(".banner, .gauge")
        assert phone.page.locator(".gauge").count() == 4
        assert phone.page.locator(".next, .verdict").count() == 0
        phone.look(f"81-run-{meters + 40}", whole=False)
        assert not any(phone.heard())
    until_the_run_ends(phone, bench)
    bench.station.archivist.wait_until(0)
    phone.sees("STEER BACK", ".banner")
    phone.sees("INVALID", ".verdict")
    back, verdict = filter(None, phone.heard("Invalid"))
    assert back == "Steer back."
    assert re.fullmatch(r"Invalid\. Yaw rate 1\.\d+ degrees per second .*: steer more gently\.", verdict)
    phone.look("82-steer-back", whole=False)
    bench.finish()
    assert list(filter(None, phone.heard("Ready"))) == ["Ready. Solid left. 5 to go here, 30 in all."]

    phone.resize(LANDSCAPE)
    bench.drive(bench.script())
    phone.heard("4 to go here")
    phone.shows_at_once(".banner, .verdict, .between .row > .button:not(.demo *)")
    phone.look("83-pass", whole=False)
    phone.tap("Void run 2")
    phone.look("84-void", whole=False)
    phone.do("Cone struck")
    assert bench.stored.run(2).marks.void == "Cone struck"
    assert "Run 2 is void." in phone.heard("void")

    site.stop()
    phone.sees("No contact with the box")
    phone.page.wait_for_function("() => heard.at(-1) === null")
    assert phone.page.locator(".banner, .gauge").count() == 0


def test_the_engineer_sorts_overlays_and_closes_the_points_from_the_keyboard(site):
    bench = site.bench
    check(bench)
    scripts = [bench.script(alert_m=m) for m in (0.2, -0.29, -0.5)]
    bench.drive(*scripts, bench.script(yaw_dps=1.3), bench.script(departure="right", alert_m=0.1))
    phone = site.phone("runs", size=DESK)
    page, keys = phone.page, phone.page.keyboard
    page.get_by_role("button", name=re.compile("^Yaw rate")).wait_for()
    page.get_by_role("button", name=re.compile("^Sound m")).click()
    phone.sees("▲", "th[aria-sort]")
    assert page.locator(".log tbody td:first-child").all_inner_texts() == ["3", "2", "4", "5", "1"]
    assert re.fullmatch(r"✕.0\.5\d", page.locator(".log .bad-text").first.inner_text())
    keys.press("ArrowUp")
    phone.sees("Run 4 · Solid left", ".beside")
    phone.sees(re.compile(r"Sound \d.* sVibration \d.* sLight \d.* s"), ".beside .panels")
    phone.look("85-desk", resized=False)
    keys.press("o")
    phone.sees("Solid left: 4 runs", ".beside")
    phone.look("86-overlay", resized=False)
    keys.press("o")

    keys.press("n")
    for run, title in ((5, "No line check"), (2, "Marginal run")):
        phone.sees(title, ".points .card")
        phone.sees(f"Run {run} ·", ".beside .verdict")
        page.locator(".points button:focus").wait_for()
        phone.look("87-point", resized=False)
        for focused in ("dialog .chip:focus", "dialog input:focus"):
            keys.press("Enter")
            page.locator(focused).wait_for()
        keys.press("Enter")
        page.locator("dialog").wait_for(state="detached")
    assert bench.stored.summary.open_points == ()


def test_steering_is_set_up_as_an_alert_and_named_as_such(site):
    bench, phone = site.bench, site.phone("procedure")
    phone.field("Procedure").select_option("euro-ncap-2026")
    phone.sees("euro-ncap-2026", "header")
    phone.go("alerts")
    phone.page.get_by_role("checkbox", name="The vehicle warns by steering").click()
    phone.sees("Attest hands off", ".next")
    phone.page.get_by_role("checkbox", name="No force on the steering wheel").click()
    phone.sees("Line check", ".next")
    phone.look("88-steering")
    bench.drive(bench.script(lateral_mps=0.2, alert_m=None, keeps=Keeps(0.2)))
    phone.go("run/1")
    phone.sees("Warned by steering at 0.1", ".verdict")
    phone.sees("Steering alert: it decided")
    phone.page.get_by_role("img", name="Yaw rate").wait_for()
    phone.look("89-steered")
