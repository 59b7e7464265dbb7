"""Appendices A and B: photographs and pages of the owner's manual."""

from typing import Literal

from PIL import Image

from appliance.report.document import WIDTH, Block, Figure, heading, one_line, paragraph
from appliance.report.subject import Subject
from appliance.storage.records import Attachment
from appliance.storage.stored import attachment_file

_PPI = 200
_APPENDICES = {
    "photo": ("A", "Photographs", "No photograph was supplied.", 268),
    "manual": ("B", "Excerpts from the owner's manual", "No excerpt was supplied.", 560),
}
"""Letter, title, what an empty one says, and the height of a picture: two to a page, or one."""


def pictures(subject: Subject, section: Literal["photo", "manual"]) -> list[Block]:
    letter, title, nothing, height = _APPENDICES[section]
    chosen = [one for one in subject.stored.test.attachments if one.section == section]
    return [
        heading(
            1,
            f"Appendix {letter}. {title}",
            new_page=section == "photo" or bool(subject.stored.test.attachments),
        ),
        *([_picture(subject, one, letter, height) for one in chosen] or [paragraph(nothing)]),
    ]


def _picture(subject: Subject, attachment: Attachment, letter: str, height: float) -> Block:
    number = subject.number(letter)
    caption = one_line(f"Figure {number}. {attachment.caption}".removesuffix(". "))
    try:
        with Image.open(
            subject.stored.folder / attachment_file(attachment.file), formats=("JPEG", "PNG")
        ) as file:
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
