"""The logo, and appendices A and B: photographs and pages of the owner's manual."""

from PIL import Image

from appliance.report.document import RED, WIDTH, Block, Cell, Figure, Text, one_line, paragraph, table
from appliance.report.subject import Subject
from appliance.storage import sheets
from appliance.storage.records import Attachment
from appliance.storage.stored import attachment_file
from appliance.storage.template import logo_of

_PPI = 300
_HALF_PAGE, _WHOLE_PAGE, _LOGO = (WIDTH, 268), (WIDTH, 560), (220, 64)
_LONGEST_CAPTION = 260


def logo(subject: Subject) -> list[Block]:
    attachment = logo_of(subject.stored.test)
    if attachment is None:
        return []
    size = _prepared(subject, attachment, "logo.jpg")
    return [Figure("logo.jpg", *size, "") if size else _lost("Logo", attachment)]


def photographs(subject: Subject) -> list[Block]:
    blocks = subject.appendix("A", "Photographs")
    shown = _pictures(subject, "photo")
    rows: list[list[Cell]] = [
        [one.caption, Text(page_of=one.anchor)] for one in shown if isinstance(one, Figure)
    ]
    rows += [
        [subject.termed(caption), Text("Missing", RED, bold=True)]
        for caption in sheets.missing_photos(subject.stored)
    ]
    if rows:
        blocks += subject.numbered("List of photographs", table([7, 1], ["Photograph", "Page"], rows, "lr"))
    return [*blocks, *shown]


def manual(subject: Subject) -> list[Block]:
    blocks = subject.appendix("B", "Excerpts from the owner's manual")
    return [*blocks, *(_pictures(subject, "manual") or [paragraph("No excerpt was supplied.")])]


def _pictures(subject: Subject, section: str) -> list[Block]:
    return [_picture(subject, one) for one in subject.stored.test.attachments if one.section == section]


def _picture(subject: Subject, attachment: Attachment) -> Block:
    number = subject.number("Figure")
    caption = f"Figure {number}. {sheets.caption_now(attachment.caption)}".removesuffix(". ")
    caption = one_line(caption, _LONGEST_CAPTION)
    size = _prepared(subject, attachment, f"{number}.jpg")
    return Figure(f"{number}.jpg", *size, caption, f"Figure_{number}") if size else _lost(caption, attachment)


def _lost(name: str, attachment: Attachment) -> Block:
    return paragraph(f"{name}: the picture's file, {attachment.file}, is missing or damaged.", "Notice")


def _prepared(subject: Subject, attachment: Attachment, name: str) -> tuple[float, float] | None:
    """Write the picture to the working folder, and give its size on the page; None if it is unreadable."""
    path = subject.stored.folder / attachment_file(attachment.file)
    try:
        with Image.open(path, formats=("JPEG", "PNG")) as file:
            landscape = attachment.section == "photo" and file.width > file.height
            room = _LOGO if attachment.section == "logo" else _HALF_PAGE if landscape else _WHOLE_PAGE
            scale = min(room[0] / file.width, room[1] / file.height)
            size = (max(1.0, round(file.width * scale, 1)), max(1.0, round(file.height * scale, 1)))
            pixels = (round(size[0] * _PPI / 72), round(size[1] * _PPI / 72))
            file.draft("RGB", pixels)
            file.thumbnail(pixels)
            picture = Image.new("RGB", file.size, "white")
            picture.paste(translucent := file.convert("RGBA"), mask=translucent)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
    picture.save(subject.folder / name, quality=95 if attachment.section == "logo" else 85)
    return size
