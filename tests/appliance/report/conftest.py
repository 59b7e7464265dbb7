from dataclasses import replace

import pytest

from appliance.report.build import build_report
from appliance.storage import review
from tests.appliance.report import samples
from tests.appliance.report.readers import through_libreoffice
from tests.harness import Bench


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Runs 1 to 6: two passes (the second with a dead sensor), late, no warning, invalid, voided."""
    with Bench(tmp_path_factory.mktemp("report-data"), rt_range=True) as bench:
        plain = bench.script(alert_m=0.2)
        bench.drive(
            plain,
            replace(plain, alert_m=0.4, unplugged=("haptic",)),
            bench.script(departure="right", alert_m=-0.45),
            bench.script(departure="right", alert_m=None),
            replace(plain, yaw_dps=1.5),
            plain,
        )
        review.void_run(bench.store, bench.stored.test.id, 6, "Struck a cone")
        return bench.stored


@pytest.fixture(scope="session")
def written(stored, tmp_path_factory):
    """The folder of filled.pdf, filled.docx, awkward.pdf and awkward.docx."""
    folder = tmp_path_factory.mktemp("reports")
    for name, test in (("filled", samples.filled(stored)), ("awkward", samples.awkward(stored))):
        for suffix in ("pdf", "docx"):
            build_report(test, folder / f"{name}.{suffix}")
    return folder


@pytest.fixture(scope="session")
def opened(written, tmp_path_factory):
    """The folder of the DOCX files as LibreOffice prints them."""
    folder = tmp_path_factory.mktemp("libreoffice")
    through_libreoffice(sorted(written.glob("*.docx")), folder)
    return folder


@pytest.fixture(params=["written", "opened"], ids=["pdf", "docx"])
def printed(request):
    """A folder of filled.pdf and awkward.pdf, from each format in turn."""
    return request.getfixturevalue(request.param)
