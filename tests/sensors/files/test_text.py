import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.blocks import SensorError
from sensors.files import text

SAMPLE = "Citro\u00ebn \u2013 5\u00b0\nrun,1\n"


def cells(source, separator):
    return [line.cells for line in text.split_table(source, separator, "t")]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_encodings_and_line_ends(encoding, ending):
    assert text.decode(SAMPLE.replace("\n", ending).encode(encoding), "t") == SAMPLE


def test_files_joined_end_to_end():
    assert text.decode(SAMPLE.encode("cp1252") + SAMPLE.encode("utf-8-sig") + b"\x1a", "t") == SAMPLE * 2


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04", "Office"), (b"{\\rtf1", "RTF"), (b"abc\0defgh", "not plain"), (b"\xff\xfea", "cut")],
)
def test_what_is_not_text_is_named(data, message):
    with pytest.raises(SensorError, match=f"^t: .*{message}"):
        text.decode(data, "t")


def test_a_file_is_read_up_to_its_limit(tmp_path):
    (tmp_path / "a").write_bytes(b"1234")
    assert text.read_limited(tmp_path / "a", 4) == b"1234"
    with pytest.raises(SensorError, match="limit"):
        text.read_limited(tmp_path / "a", 3)


@given(
    st.lists(st.lists(st.text('ab,;\t"\n ', max_size=4), min_size=1, max_size=4), max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, quoting):
    rows = [["x", *(f"a{cell}" if cell else "" for cell in row)] for row in rows]
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    assert cells(out.getvalue(), separator) == [[" ".join(cell.split()) for cell in row] for row in rows]


def test_stray_quotes_swallow_no_rows():
    assert cells('1\t"\t"\tY\n2\t"\tN\n3\t"odd\n4\t6" cone\n', "\t") == [
        ["1", '"', '"', "Y"],
        ["2", '"', "N"],
        ["3", '"odd'],
        ["4", '6" cone'],
    ]


def test_cells_have_one_spelling():
    assert cells(text.decode("```csv\n\uff11,e\u0301\xa0 a\n```\n".encode(), "t"), ",") == [["1", "\xe9 a"]]


def test_a_code_page_that_is_not_western_is_noticed():
    assert text.foreign_code_page("\u0421\u043a\u043e\u0440\u043e\u0441\u0442\u044c".encode("cp1251"))
    assert not text.foreign_code_page("Gr\xf6\xdfe \u2013 \xe9t\xe9".encode("cp1252"))


def test_lines_keep_their_numbers():
    assert [line.number for line in text.split_table('sep=,\n"a\nb",c\n\n,\nd', ",", "t")] == [2, 6]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,5", 1.5),
        ("\u2212.5", -0.5),
        ("+2E-3", 0.002),
        ("1e999", None),
        ("nan", None),
        ("1_0", None),
        ("1.2.3", None),
    ],
)
def test_numbers(cell, value):
    assert text.number(cell) == value
