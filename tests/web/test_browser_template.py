"""The lab template on the page."""

import io

from PIL import Image

from appliance.day import lifecycle
from appliance.storage import sheets
from tests.web.phone import holds
from tests.web.test_browser_trouble import site  # noqa: F401

# ruff: noqa: F811


def test_the_template_is_entered_once_and_an_earlier_test_can_take_it(site):
    bench, first = site.bench, site.bench.stored.test
    lifecycle.create(bench.station, "Next car", first.procedure)
    phone = site.phone("sheets/lab")
    logo = io.BytesIO()
    Image.new("RGB", (300, 100), "navy").save(logo, "PNG")
    file = {"name": "logo.png", "mimeType": "image/png", "buffer": logo.getvalue()}
    phone.page.locator("input[type=file]").set_input_files(file)
    phone.sees("Remove the logo")
    phone.look("70-template-lab")

    phone.go("sheets/wording")
    phone.page.get_by_role("button", name="Start from the standard text").first.click()
    holds(phone.field("Notice"), sheets.BY_KEY["notice"].standard)
    phone.field("Notice").fill("Issued by {laboratory}.")
    phone.field("Checked by").click()
    phone.sees("cannot fill in {laboratory}")
    phone.look("71-template-wording")
    phone.field("Notice").fill("Issued by {lab}.")
    phone.field("Checked by").fill("An engineer")
    phone.sees("✓ saved")

    lifecycle.switch(bench.station, first.id)
    phone.tap("Use the lab's template")
    phone.sees("This replaces: Notice, Limits checked by, Logo.")
    phone.do("Use it")
    holds(phone.field("Notice"), "Issued by {lab}.")
