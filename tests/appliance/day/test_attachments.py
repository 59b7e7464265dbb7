"""Photographs and manual pages as phones and scanners make them."""

import io
import struct
import zlib

import pillow_heif
import pytest
from PIL import Image

from appliance.day import attachments, pictures
from appliance.errors import InputError
from appliance.procedure.file import load_procedure
from appliance.setup.model import Setup
from appliance.storage.store import Store

ORIENTATION, GPS_TAGS, TURNED_RIGHT = 0x0112, 0x8825, 6


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        opened.create(load_procedure(), Setup())
        yield opened


def saved(image, form, **options):
    file = io.BytesIO()
    image.save(file, form, **options)
    return file.getvalue()


def attach(store, data, section="photo"):
    attachments.attach(store, store.current_id, section, io.BytesIO(data), "upload", "Caption")
    stored = store.get()
    files = (attachments.path_of(stored, one.file).read_bytes() for one in stored.test.attachments)
    return [Image.open(io.BytesIO(data)) for data in files]


def pdf(pages):
    sheets = [Image.new("RGB", (60, 80), (5 * number, 0, 0)) for number in range(pages)]
    return saved(sheets[0], "PDF", save_all=True, append_images=sheets[1:])


def png_header(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(b"\0"))


@pytest.mark.parametrize("form", ["JPEG", "PNG", "HEIF"])
def test_a_photograph_taken_sideways_is_stored_upright_without_its_tags(store, form):
    pillow_heif.register_heif_opener()
    image = Image.new("RGB", (400, 200), "blue")
    image.paste("red", (0, 0, 200, 200))
    tags = Image.Exif()
    tags[ORIENTATION], tags[GPS_TAGS] = TURNED_RIGHT, {1: "N"}
    (kept,) = attach(store, saved(image, form, exif=tags.tobytes()))
    assert kept.size == (200, 400)
    assert kept.getpixel((100, 50)) == pytest.approx((255, 0, 0), abs=20)
    assert not kept.getexif()


@pytest.mark.parametrize(
    ("image", "form", "colour"),
    [
        (Image.new("RGBA", (30, 30), (0, 0, 0, 0)), "PNG", (255, 255, 255)),
        (Image.new("I;16", (30, 30), 32768), "PNG", (128, 128, 128)),
        (Image.new("CMYK", (30, 30), (0, 255, 255, 0)), "JPEG", (255, 0, 0)),
    ],
)
def test_other_colour_modes_keep_their_look(store, image, form, colour):
    assert attach(store, saved(image, form))[0].getpixel((9, 9)) == pytest.approx(colour, abs=4)


def test_a_fifty_megapixel_jpeg_fits_and_is_shrunk(store):
    (kept,) = attach(store, saved(Image.new("L", (8160, 6120), 90), "JPEG"))
    assert kept.size == (pictures.LONG_SIDE, 1500)


def test_a_pdf_becomes_pages_once_and_removing_one_removes_its_file(store):
    assert [page.size for page in attach(store, pdf(2), "manual")] == [(1500, 2000)] * 2
    assert len(attach(store, pdf(2), "manual")) == 2
    first, second = store.get().test.attachments
    assert second.caption == "Caption, page 2"
    attachments.remove(store, store.current_id, "manual", first.file)
    assert [path.name for path in (store.get().folder / "files").iterdir()] == [second.file]


@pytest.mark.parametrize(
    ("data", "section", "why"),
    [
        (png_header(5001, 5000), "photo", "the limit for its kind is 25"),
        (saved(Image.effect_noise((300, 300), 60), "JPEG")[:9000], "photo", "damaged or cut short"),
        (b"<svg onload='alert(1)'/>", "photo", "not a JPEG, PNG or HEIC"),
        (b"\0\0\0\x18ftypheic" + bytes(40), "photo", "damaged"),
        (pdf(1), "photo", "not a photograph"),
        (pdf(41), "manual", "41 pages, and the limit is 40"),
        (b"%PDF-1.7 and no more", "manual", "it is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused_by_name_and_leaves_nothing(store, data, section, why):
    with pytest.raises(InputError, match=f"^upload: .*{why}"):
        attach(store, data, section)
    assert store.get().test.attachments == ()
    assert not list(store.root.rglob("*.jpg")) + list(store.root.rglob("upload"))
