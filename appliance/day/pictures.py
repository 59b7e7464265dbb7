"""Turns one uploaded picture or PDF into upright JPEG pages. Runs as a process of its own.

Decoders of other people's files can crash or swell, and the box is recording meanwhile: so they get a
low priority and a ceiling on memory, and the size is checked before a pixel is decoded.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

from PIL import Image, ImageOps, UnidentifiedImageError

from appliance import priority

MAX_PIXELS = 25_000_000
MAX_JPEG_PIXELS = 210_000_000
"""An ordinary JPEG can be decoded at an eighth of its size; a progressive one cannot."""
MAX_PAGES = 40
LONG_SIDE = 2000
MEMORY_BYTES = 200 << 20
REFUSED = 3

_STRIP_ROWS = 64


class RefusedError(Exception):
    pass


def pages(source: Path, pdf_allowed: bool) -> Iterator[Image.Image]:
    with source.open("rb") as file:
        head = file.read(1024)
    if head[4:8] == b"ftyp":
        yield _heif(source)
    elif b"%PDF-" in head and not head.startswith((b"\xff\xd8", b"\x89PNG")):
        if not pdf_allowed:
            raise RefusedError("a PDF can be a manual page, but not a photograph: choose a JPEG, PNG or HEIC")
        yield from _pdf(source)
    else:
        yield _picture(source)


def _check_size(size: tuple[int, int], most: int) -> None:
    if size[0] * size[1] > most:
        raise RefusedError(
            f"it has {size[0] * size[1] / 1e6:.0f} megapixels, and the limit for its kind is "
            f"{most / 1e6:.0f}: take or save it smaller"
        )


def _picture(source: Path) -> Image.Image:
    Image.MAX_IMAGE_PIXELS = None
    image = Image.open(source, formats=("JPEG", "PNG"))
    scalable = image.format != "PNG" and not image.info.get("progressive")
    _check_size(image.size, MAX_JPEG_PIXELS if scalable else MAX_PIXELS)
    scale = min(1.0, LONG_SIDE / max(image.size))
    image.draft("RGB", (math.ceil(image.width * scale), math.ceil(image.height * scale)))
    image.load()
    small = _shrunk(image.size, (image.crop(box) for box in _strips(image.size)))
    small.info["exif"] = image.getexif().tobytes()
    return ImageOps.exif_transpose(small) or small


def _heif(source: Path) -> Image.Image:
    """The decoder has turned it upright already."""
    import pillow_heif

    pillow_heif.options.DECODE_THREADS = 1
    picture = pillow_heif.open_heif(source)
    _check_size(picture.size, MAX_PIXELS)
    data, stride = picture.data, picture.stride
    strips = (
        Image.frombytes(
            picture.mode, (width, end - top), data[top * stride : end * stride], "raw", picture.mode, stride
        )
        for _, top, width, end in _strips(picture.size)
    )
    return _shrunk(picture.size, strips)


def _factor(size: tuple[int, int]) -> int:
    return max(1, round(max(size) / LONG_SIDE))


def _strips(size: tuple[int, int]) -> Iterator[tuple[int, int, int, int]]:
    rows = _STRIP_ROWS * _factor(size)
    return ((0, top, size[0], min(top + rows, size[1])) for top in range(0, size[1], rows))


def _shrunk(size: tuple[int, int], strips: Iterator[Image.Image]) -> Image.Image:
    """On white, a strip at a time, so that there is never a second copy at full size."""
    factor = _factor(size)
    small = Image.new("RGB", (math.ceil(size[0] / factor), math.ceil(size[1] / factor)), "white")
    top = 0
    for strip in strips:
        eight_bit = strip.point(lambda value: value / 256) if strip.mode.startswith("I") else strip
        part = eight_bit.convert("RGBA").reduce(factor)
        small.paste(part, (0, top), part)
        top += part.height
    small.thumbnail((LONG_SIDE, LONG_SIDE))
    return small


def _pdf(source: Path) -> Iterator[Image.Image]:
    import pypdfium2

    try:
        document = pypdfium2.PdfDocument(source)
        if len(document) > MAX_PAGES:
            raise RefusedError(
                f"it has {len(document)} pages, and the limit is {MAX_PAGES}: "
                "print only the pages about the warning to a new PDF"
            )
        for page in document:
            yield page.render(scale=LONG_SIDE / max(page.get_size())).to_pil().convert("RGB")
            page.close()
    except pypdfium2.PdfiumError as error:
        cause = "it needs a password" if "password" in str(error).casefold() else "it is damaged"
        raise RefusedError(f"{cause}: print it to a new PDF") from None


def _hold_back() -> None:
    priority.give_way(15)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))


def main(source: str, section: str) -> int:
    """Writes 000.jpg and onward beside the source. A refusal is one line on standard output."""
    _hold_back()
    try:
        for number, page in enumerate(pages(Path(source), section == "manual")):
            page.save(Path(source).with_name(f"{number:03d}.jpg"), quality=85)
    except RefusedError as error:
        print(error)
    except UnidentifiedImageError:
        kinds = "JPEG, PNG, HEIC or PDF" if section == "manual" else "JPEG, PNG or HEIC"
        print(f"it is not a {kinds} file: save it as one")
    except MemoryError:
        print("it needs more memory than the box can spare: take or save it smaller")
    except (OSError, ValueError, EOFError, SyntaxError, RuntimeError) as error:
        print(getattr(error, "strerror", None) or "it is damaged or cut short: take or save it again")
    else:
        return 0
    return REFUSED


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
