"""The page's dealings with others: another rig's run log in, and ISO-MME out."""

import zipfile

from appliance.export.iso_mme.keys import shipped_table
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


def test_iso_mme_is_built_with_the_labs_own_table(site):
    site.bench.drive(site.bench.script())
    phone = site.phone("report")
    phone.page.get_by_text("About ISO-MME").click()
    table = shipped_table().replace(b"{project_number}-{scenario}", b"LAB")
    phone.field("Upload an edited table").set_input_files(
        {"name": "k.toml", "mimeType": "text/plain", "buffer": table}
    )
    phone.sees("Took in k.toml")
    phone.do("ISO-MME")
    phone.sees("Warning: the front overhang is not given")
    phone.look("71-iso-mme")
    with phone.page.expect_download() as download:
        phone.tap("Save the ISO-MME file")
    assert zipfile.ZipFile(download.value.path()).namelist()[0].startswith("SIMULATED-LAB-001-05L/")
    phone.go("compare")
    phone.sees("Solid left")
    phone.look("72-compare")
