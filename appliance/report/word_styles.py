"""The DOCX's page, styles and embedded typeface."""

import uuid
from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.oxml import serialize_part_xml
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from appliance.report import document as look
from appliance.report import lettering
from appliance.report.document import STYLES, Style

_SPARE_HEIGHT = 34
"""How much taller Word's text area is than the PDF's."""
_FONT_KEY = uuid.UUID("6c647762-6f78-4c44-a752-65706f727431")
_OWN_STYLES = {
    "Normal": STYLES["Body Text"],
    "Header": Style(8, colour=look.GREY),
    "Footer": Style(8, colour=look.GREY),
    "Figure": Style(1, look.TABLE_GAP, centred=True),
    "Table Gap": Style(1, look.TABLE_GAP - 2),
    "Section End": Style(1),
}


def add(parent: Any, tag: str, **attributes: object) -> Any:
    """Append a WordprocessingML element that python-docx has no call for."""
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    parent.append(child)
    return child


def set_up(file: Any) -> dict[str, str]:
    """Prepare a new document. Gives each style's ID by its name."""
    section = file.sections[0]
    section.page_width, section.page_height = map(Pt, look.PAGE)
    section.left_margin = section.right_margin = Pt(look.MARGIN)
    section.top_margin, section.bottom_margin = Pt(look.TOP - 6), Pt(look.BOTTOM + 6 - _SPARE_HEIGHT)
    section.header_distance, section.footer_distance = Pt(38), Pt(32)
    for setting in file.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    for key, relation in list(file.part.package.rels.items()):
        if relation.reltype == RELATIONSHIP_TYPE.THUMBNAIL:
            del file.part.package.rels[key]
    _embed_font(file)
    styles = {name: _paragraph_style(file, name, style) for name, style in (_OWN_STYLES | STYLES).items()}
    styles["Report Table"] = _table_style(file)
    return {name: style.style_id for name, style in styles.items()}


def _paragraph_style(file: Any, name: str, wanted: Style) -> Any:
    known = file.styles
    name = name.replace("TOC", "toc")
    style = known[name] if name in known else known.add_style(name, WD_STYLE_TYPE.PARAGRAPH, "toc" in name)
    style.element._remove_rPr()
    style.element._remove_pPr()
    style.base_style = None
    font, form = style.font, style.paragraph_format
    font.name, font.size, font.bold = lettering.FAMILY, Pt(wanted.size), wanted.bold
    font.color.rgb = RGBColor.from_string(wanted.colour[1:])
    if name == "Header":
        border = add(style.element.get_or_add_pPr(), "pBdr")
        add(border, "bottom", val="single", sz=4, space=2, color=look.RULE[1:])
    if name == "List Bullet":
        style.element.get_or_add_pPr().get_or_add_numPr().get_or_add_numId().val = 1
        form.left_indent, form.first_line_indent = Pt(13), Pt(-10)
        form.tab_stops.add_tab_stop(Pt(13))
    if name.startswith("toc"):
        form.left_indent = Pt(14 * (int(name[-1]) - 1))
        form.tab_stops.add_tab_stop(Pt(look.WIDTH), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
    if name in ("Header", "Footer"):
        form.tab_stops.add_tab_stop(Pt(look.WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    form.space_before, form.space_after = Pt(wanted.before), 0
    # An exact pitch would crop a picture to the height of one line.
    form.line_spacing = 1.0 if name in ("Figure", "Normal") else Pt(wanted.size * look.LINE)
    form.keep_with_next = bool(wanted.level) or name in ("Figure", "Table Gap", "Table Caption")
    if wanted.centred:
        form.alignment = WD_ALIGN_PARAGRAPH.CENTER
    if wanted.level:
        add(style.element.pPr, "outlineLvl", val=wanted.level - 1)
    return style


def _table_style(file: Any) -> Any:
    style = file.styles.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    properties = add(style.element, "tblPr")
    borders = add(properties, "tblBorders")
    for side in ("top", "left", "bottom", "right", "insideH", "insideV"):
        add(borders, side, val="single", sz=4, space=0, color=look.RULE[1:])
    margins = add(properties, "tblCellMar")
    beside, above = look.PAD[0] - 0.5, look.PAD[1]
    for side, points in (("top", above), ("left", beside), ("bottom", above), ("right", beside)):
        add(margins, side, w=round(20 * points), type="dxa")
    return style


def _embed_font(file: Any) -> None:
    """ECMA-376 part 1, 17.8.1: the first 32 bytes of an embedded font are masked with its key.

    A reader that ignores embedded fonts is pointed to Arial, whose letters have the same widths.
    """
    table = file.part.part_related_by(RELATIONSHIP_TYPE.FONT_TABLE)
    fonts = OxmlElement("w:fonts")
    font = add(fonts, "font", name=lettering.FAMILY)
    add(font, "altName", val="Arial")
    add(font, "family", val="swiss")
    add(font, "pitch", val="variable")
    for bold, path in lettering.FILES.items():
        data = path.read_bytes()
        masked = bytes(a ^ b for a, b in zip(data[:32], _FONT_KEY.bytes[::-1] * 2, strict=True)) + data[32:]
        kind = "application/vnd.openxmlformats-officedocument.obfuscatedFont"
        part = Part(PackURI(f"/word/fonts/font{bold + 1}.odttf"), kind, masked, table.package)
        embedded = add(font, "embedBold" if bold else "embedRegular", fontKey=f"{{{_FONT_KEY}}}".upper())
        embedded.set(qn("r:id"), table.relate_to(part, RELATIONSHIP_TYPE.FONT))
    table._blob = serialize_part_xml(fonts)
    settings = file.settings.element
    settings.find(qn("w:zoom")).addnext(OxmlElement("w:embedTrueTypeFonts"))
