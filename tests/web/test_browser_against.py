"""The page with another rig's run log."""

from tests.web.test_browser_trouble import site  # noqa: F401

# ruff: noqa: F811


def test_another_rigs_log_is_uploaded_compared_and_removed(site):
    bench = site.bench
    bench.drive(bench.script(alert_m=0.2), bench.script(departure="right", alert_m=-0.2))
    phone = site.phone("compare")
    phone.tap("This test beside another rig")
    log = b"Run,Marking,Direction,Valid,Sound\n1,Solid,Left,Y,0.6\n2,Solid,Right,Y,-1.1\n"
    phone.tap("Feet")
    phone.field("Upload the run log").set_input_files(
        {"name": "rig.csv", "mimeType": "text/csv", "buffer": log}
    )
    phone.sees("They differ in 1 of 2 runs")
    phone.page.wait_for_function("() => document.querySelector('main img')?.naturalWidth > 0")
    phone.look("70-against")
    phone.do("Remove it")
    assert bench.stored.test.other_rig is None
