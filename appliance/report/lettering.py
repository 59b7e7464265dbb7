"""The report's typeface, and making any text fit for it.

Liberation Sans ships with the program, so a report looks the same from every machine. It has Latin,
Greek, Cyrillic and Hebrew. The machine's fonts are searched only for characters beyond those, and one
that no font has is printed as its code, which loses less than an empty box.
"""

import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

import typst
from PIL import ImageFont

FAMILY = "Liberation Sans"
FOLDER = Path(__file__).with_name("fonts")
FILES = {False: FOLDER / "LiberationSans-Regular.ttf", True: FOLDER / "LiberationSans-Bold.ttf"}
"""By boldness."""

_EM = 2048
_WIDEST_EM = 1.1
_NO_CHARACTER = "\U0010ffff"


@lru_cache(maxsize=8)
def _face(path: str, size: int, index: int = 0) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, size, index, layout_engine=ImageFont.Layout.BASIC)


def _has(path: str, index: int, character: str) -> bool:
    try:
        face = _face(path, 16, index)
        return bytes(face.getmask(character)) != bytes(face.getmask(_NO_CHARACTER))
    except OSError:
        return False


@cache
def _shipped(character: str) -> bool:
    invisible = unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f"
    return character.isascii() or invisible or _has(str(FILES[False]), 0, character)


@cache
def _advance_em(character: str, bold: bool) -> float:
    return _face(str(FILES[bold]), _EM).getlength(character) / _EM if _shipped(character) else _WIDEST_EM


def width(text: str, size: float, bold: bool = False) -> float:
    return size * sum(_advance_em(character, bold) for character in text)


def shortened(text: str, room: float, size: float) -> str:
    if width(text, size) <= room:
        return text
    return _split(text, room - size, size, False)[0] + "…"


def _split(word: str, room: float, size: float, bold: bool) -> list[str]:
    parts, used = [""], 0.0
    for character in word:
        advance = size * _advance_em(character, bold)
        if parts[-1] and used + advance > room and not unicodedata.category(character).startswith("M"):
            parts.append("")
            used = 0.0
        parts[-1] += character
        used += advance
    return parts


def broken(text: str, room: float, size: float, bold: bool) -> str:
    """Text with line ends put into any word that is wider than its column."""
    safe = max(1, int(room / size / _WIDEST_EM))
    return re.sub(rf"[^ \n]{{{safe},}}", lambda word: "\n".join(_split(word[0], room, size, bold)), text)


@cache
def shipped_fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, include_embedded_fonts=False, font_paths=[FOLDER])


def fonts_for(characters: set[str]) -> tuple[typst.Fonts, dict[int, str]]:
    """The fonts that set these characters, and a translation for those that none of them has."""
    lacking = {character for character in characters if not _shipped(character)}
    if not lacking:
        return shipped_fonts(), {}
    fonts = typst.Fonts(include_system_fonts=True, include_embedded_fonts=False, font_paths=[FOLDER])
    for font in fonts.fonts():
        if font.path:
            lacking = {character for character in lacking if not _has(font.path, font.index, character)}
    return fonts, {ord(character): f"[U+{ord(character):04X}]" for character in lacking}
