"""PDF and DOCX, opened by other programs."""

import re
import zipfile
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pypdf
import pypdfium2
import pytest
from msgspec import structs

from appliance.report import lettering, long_tables
from appliance.report.build import build_report
from appliance.report.subject import Subject
from appliance.storage.records import Instrument
from tests.appliance.report import samples
from tests.appliance.report.readers import (
    contents,
    docx_tables,
    labeled,
    misplaced,
    page_lines,
    page_texts,
    whole_text,
)


def logged(stored):
    """Each valid run's row of distances, worked out afresh from the stored meters."""

    def shown(alert):
        if alert.state != "detected":
            return {"none": "No Wng", "sensor_fault": "Sensor fault"}[alert.state]
        return str(round(Decimal(alert.used.distance_m) / Decimal("0.3048"), 2))

    return {
        run.number: [shown(run.judgement.alerts[kind]) for kind in ("audible", "haptic", "visual")]
        for run in stored.runs
        if run.judgement.result != "invalid"
    }


def test_the_run_log_shows_the_stored_distances(stored, printed):
    text = " ".join(page_texts(printed / "filled.pdf"))
    rows = logged(stored)
    assert float(rows[1][0]) == pytest.approx(0.2 / 0.3048, abs=0.03)
    assert f"1 Solid Left Y {' '.join(rows[1])} Pass" in text
    assert f"2 Solid Left Y {rows[2][0]} Sensor fault {rows[2][2]} Pass" in text
    assert f"3 Solid Right Y {' '.join(rows[3])} Fail Late warning." in text
    assert "4 Solid Right Y No Wng No Wng No Wng Fail No warning." in text
    assert "5 Solid Left N Yaw rate." in text
    assert "6 Solid Left N Voided. Operator: Struck a cone." in text


def test_the_docx_run_log_is_a_real_table(stored, written):
    header, *rows = next(one for one in docx_tables(written / "filled.docx") if "Valid Run?" in one[0])
    assert header[4] == "Distance at Sound Alert (ft)"
    assert {int(row[0]): row[4:7] for row in rows if row[3] == "Y"} == logged(stored)


def test_each_valid_run_and_working_sensor_has_a_page_with_its_distance(stored, written):
    pages = page_texts(written / "filled.pdf")
    for number, distances in logged(stored).items():
        for kind, distance in zip(("sound", "vibration", "light"), distances, strict=True):
            found = [
                page for page in pages if re.search(rf"Run {number}: [^:]*departure, {kind} alert", page)
            ]
            assert len(found) == (distance != "Sensor fault")
            expected = distance if distance == "No Wng" else f"{distance} ft{' NG' * (number == 3)}"
            assert all(expected in page and "GNSS: RTK fixed" in page for page in found)
    assert not any("Run 5:" in page for page in pages)


@pytest.mark.parametrize("name", ["filled.pdf", "awkward.pdf"])
def test_page_numbers_are_right(printed, written, name):
    pages, listed = labeled(printed / name), contents(printed / name)
    assert list(pages) == list(labeled(written / name))
    assert list(pages)[:3] == [None, "ii", "iii"]
    assert len(listed) > 25
    for title, label in listed:
        assert title in pages[label]
    starts = {title.partition(".")[0]: label for title, label in listed}
    assert [starts[title] for title in ("I", "Appendix A", "Appendix C")] == ["1", "A-1", "C-1"]
    text = " ".join(line for page in pages.values() for line in page)
    assert f"21. No. of Pages {len(pages)}" in text
    references = re.findall(r"(Figure D\d+), page (D-\d+)", text)
    assert references
    for figure, label in references:
        assert any(line.startswith(f"{figure}. Run") for line in pages[label])


@pytest.mark.parametrize("name", ["filled.pdf", "awkward.pdf"])
def test_every_page_is_marked_and_nothing_is_clipped_or_covered(printed, name):
    cover, *pages = page_texts(printed / name)
    assert "Simulated data" in cover
    assert "SIMULATED DATA" not in cover
    assert all(re.search("SIMULATED DATA · (DRAFT · )?INCOMPLETE", page) for page in pages)
    assert misplaced(printed / name) == []


def test_the_front_matter_has_logo_signatures_and_22_boxes(printed):
    pages = labeled(printed / "filled.pdf")
    cover = pypdfium2.PdfDocument(printed / "filled.pdf")[0]
    assert len(list(cover.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))) == 1
    signing = " ".join(pages["ii"])
    assert "Signature Date Prepared by First Author, Test Engineer Prepared by Second Author" in signing
    boxes = re.findall(r"\b(\d+)\. [A-Z][a-z]+", " ".join(pages["iii"]))
    assert sorted(set(map(int, boxes)) - {2026}) == list(range(1, 23))
    for number in range(1, 5):
        (page,) = (
            p for p in list(pages.values())[4:] if any(s.startswith(f"Data sheet {number}:") for s in p)
        )
        assert "Simulated sedan" in page


def test_the_sheets_are_printed_in_both_units_with_the_vin_masked(printed):
    text = " ".join(page_texts(printed / "filled.pdf"))
    for expected in ("68 °F (20.0 °C)", "100 mi (161 km)", "3,527 lb (1,600.0 kg)", "1ABCD23EFGH45xxxx"):
        assert expected in text
    assert "456789" not in text


def test_photographs_and_manual_pages_are_there(written):
    pages = pypdf.PdfReader(written / "filled.pdf").pages
    texts = page_texts(written / "filled.pdf")
    for letter, count in (("A", 3), ("B", 1)):
        own = [page for page, text in zip(pages, texts, strict=True) if f"Page {letter}-" in text]
        assert sum(len(page.images) for page in own) == count
    assert "Certification label Missing" in " ".join(texts)
    assert "Window sticker Missing" not in " ".join(texts)
    with zipfile.ZipFile(written / "filled.docx") as file:
        assert sum(name.endswith(".jpeg") for name in file.namelist()) == 5


def test_users_text_stays_text_and_none_is_lost(printed):
    text = " ".join(page_texts(printed / "awkward.pdf"))
    assert f"Driver {samples.MARKUP} WWW" in text
    assert f"Figure A1. {samples.MARKUP}" in text
    assert text.count("THE-END") == 2
    assert len(re.findall(r"\bMany\b", text)) == 300


def test_a_very_long_table_is_set_in_pieces_to_the_same_pages(stored, tmp_path, monkeypatch):
    invalid = stored.run(5)
    runs = (stored.run(1), *(structs.replace(invalid, number=number) for number in range(7, 157)))
    monkeypatch.setattr(Subject, "lost", {})
    for name, rows in (("whole.pdf", 999), ("cut.pdf", 60), ("cut.docx", 60)):
        monkeypatch.setattr(long_tables, "LONG_ROWS", rows)
        build_report(replace(stored, runs=runs), tmp_path / name)
    whole, cut = (page_lines(tmp_path / name) for name in ("whole.pdf", "cut.pdf"))
    assert list(map(sorted, cut)) == list(map(sorted, whole))
    assert (tmp_path / "whole.pdf").read_bytes() != (tmp_path / "cut.pdf").read_bytes()
    logs = [one[1:] for one in docx_tables(tmp_path / "cut.docx") if "Valid Run?" in one[0]]
    assert [int(row[0]) for log in logs for row in log] == [run.number for run in runs]


def test_a_character_that_no_font_has_is_printed_as_its_code(stored, tmp_path, monkeypatch):
    fonts = lettering.shipped_fonts()
    monkeypatch.setattr(lettering.typst, "Fonts", lambda **_: fonts)
    test = samples.without_runs(
        samples.with_test(stored, details={"driver": "Ōta 太", "limitations": "太" * 900})
    )
    for suffix in ("pdf", "docx"):
        build_report(test, tmp_path / f"report.{suffix}")
    assert "Driver Ōta [U+592A]" in whole_text(tmp_path / "report.pdf")
    assert misplaced(tmp_path / "report.pdf") == []
    assert any(["Driver", "Ōta 太"] in one for one in docx_tables(tmp_path / "report.docx"))


def test_the_same_test_gives_the_same_pdf_with_its_own_date_and_fonts(stored, written, tmp_path):
    build_report(samples.filled(stored), tmp_path / "again.pdf")
    assert (tmp_path / "again.pdf").read_bytes() == (written / "filled.pdf").read_bytes()
    reader = pypdf.PdfReader(tmp_path / "again.pdf")
    assert str(reader.metadata.creation_date.date()) == "2026-06-18"
    assert reader.metadata.author == "Example Vehicle Test Lab"
    fonts = [font.get_object() for page in reader.pages for font in page["/Resources"]["/Font"].values()]
    assert all("LiberationSans" in font["/BaseFont"] for font in fonts)


@pytest.mark.parametrize(
    "direction", ["", "שלום محمد علي ١٢\u200f\u05b8\u064e"], ids=["left to right", "both"]
)
def test_any_mixture_of_scripts_prints(stored, tmp_path, direction):
    letters = list(f"ab 1(.\nЯλ山太🚗✓ễक्षिไทย\u0301\u200b\u200d\u00ad\u00a0\ufe0f\ue000{direction}")
    random = np.random.default_rng(0)
    texts = ["".join(random.choice(letters, 12)) for _ in range(200)]
    test = samples.with_test(stored, instruments=tuple(Instrument(type=text) for text in texts))
    build_report(samples.without_runs(test), tmp_path / "report.pdf")
    assert "Software and recordings" in page_lines(tmp_path / "report.pdf")[-1]
