"""Appendices A and B: photographs and pages of the owner's manual."""

from typing import Literal

from PIL import Image

from appliance.report.document import WIDTH, Block, Figure, heading, one_line, paragraph
from appliance.report.subject import Subject
from appliance.storage.records import Attachment
from appliance.storage.stored import attachment_file

_PPI = 300
_HALF_PAGE, _WHOLE_PAGE = 268, 560
_LONGEST_CAPTION = 260
_APPENDICES = {
    "photo": ("A", "Photographs", "No photograph was supplied."),
    "manual": ("B", "Excerpts from the owner's manual", "No excerpt was supplied."),
}
"""Letter, title, and what an empty one says."""


def pictures(subject: Subject, section: Literal["photo", "manual"]) -> list[Block]:
    letter, title, nothing = _APPENDICES[section]
    chosen = [one for one in subject.stored.test.attachments if one.section == section]
    return [
        heading(
            1,
            f"Appendix {letter}. {title}",
            new_page=section == "photo" or bool(subject.stored.test.attachments),
        ),
        *([_picture(subject, one, letter) for one in chosen] or [paragraph(nothing)]),
    ]


def _picture(subject: Subject, attachment: Attachment, letter: str) -> Block:
    number = subject.number(letter)
    caption = one_line(f"Figure {number}. {attachment.caption}".removesuffix(". "), _LONGEST_CAPTION)
    try:
        with Image.open(
            subject.stored.folder / attachment_file(attachment.file), formats=("JPEG", "PNG")
        ) as file:
            height = _HALF_PAGE if attachment.section == "photo" and file.width > file.height else _WHOLE_PAGE
            scale = min(WIDTH / file.width, height / file.height)
            size = (max(1.0, round(file.width * scale, 1)), max(1.0, round(file.height * scale, 1)))
            pixels = (round(size[0] * _PPI / 72), round(size[1] * _PPI / 72))
            file.draft("RGB", pixels)
            file.thumbnail(pixels)
            picture = Image.new("RGB", file.size, "white")
            picture.paste(translucent := file.convert("RGBA"), mask=translucent)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return paragraph(
            f"{caption}: the picture's file, {attachment.file}, is missing or damaged.", "Notice"
        )
    picture.save(subject.folder / f"{number}.jpg", quality=85)
    return Figure(f"{number}.jpg", *size, caption, f"Figure_{number}")
