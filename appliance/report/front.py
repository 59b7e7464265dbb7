"""The cover, the notice and signatures, the documentation page and the contents."""

from msgspec import structs

from appliance import VERSION
from appliance.report import lettering, pictures, words
from appliance.report.document import (
    BLANK,
    LAST_PAGE,
    STYLES,
    WIDTH,
    Block,
    Contents,
    Part,
    Text,
    clean,
    one_line,
    paragraph,
    prose,
    table,
)
from appliance.report.introduction import caveat, outcome, standing
from appliance.report.subject import Subject

_COVER_LINES = 5
_COVER_SHARE = 0.9
"""Of a line, which leaves room for bold type."""
_ROOM_TO_SIGN = 24


def front_matter(subject: Subject) -> list[Block]:
    return [
        *_cover(subject),
        Part(roman=True),
        *_notice(subject),
        *_signatures(subject),
        *_documentation(subject),
        paragraph("Contents", "Contents Title", new_page=True),
        Contents(),
    ]


def _cover(subject: Subject) -> list[Block]:
    """Long text is cut short here to keep to one page. The documentation page has it whole."""

    def line(label: str, text: str, style: str = "Cover Text", lines: int = 1) -> Block:
        room = _COVER_SHARE * WIDTH * lines
        return paragraph(
            lettering.shortened(one_line(text), room, STYLES[style].size) or f"{label}: {words.UNFILLED}",
            style,
        )

    def address(key: str) -> list[Block]:
        lines = [text for text in clean(subject.text(key)).splitlines() if text.strip()]
        lines[_COVER_LINES - 1 :] = [", ".join(lines[_COVER_LINES - 1 :])]
        return [line("", text, "Cover Address") for text in lines if text]

    number, status = subject.text("report_number"), subject.status
    blocks: list[Block] = [
        *pictures.logo(subject),
        line("Lab", subject.text("lab_name"), "Cover Lab", 2),
        *address("lab_address"),
        paragraph(subject.title, "Title"),
        line("", subject.procedure.title, lines=2),
        line("Vehicle", subject.vehicle, "Subtitle", 2),
        line("Report number", number and f"Report No. {number}", "Cover Lead"),
        line("Draft or final", status and f"{status} Report"),
        line("Date", words.day(subject.day) if subject.day else ""),
        *(paragraph(text, "Cover Notice") for _, text in standing(subject)),
    ]
    if sponsor := subject.text("sponsor"):
        blocks += [line("", f"Prepared for {sponsor}", "Cover Lead", 2), *address("sponsor_address")]
    if contract := subject.text("contract"):
        blocks.append(line("", f"Under Contract No. {contract}"))
    return blocks


def _notice(subject: Subject) -> list[Block]:
    return [paragraph("Notice", "Contents Title"), *prose(subject.wording("notice"))]


def _signatures(subject: Subject) -> list[Block]:
    def lines(role: str, key: str) -> list[list[str]]:
        return [[role, name.strip(), "", ""] for name in subject.text(key).split(";") if name.strip()]

    rows = (lines("Prepared by", "authors") or [["Prepared by", "", "", ""]]) + lines(
        "Approved by", "approver"
    )
    signing = table([2, 5, 5, 2.4], ["Role", "Name and title", "Signature", "Date"], rows)
    return [
        paragraph("Signatures", "Contents Title"),
        *(paragraph(text, "Notice") for _, text in standing(subject)),
        structs.replace(signing, room=_ROOM_TO_SIGN),
    ]


def _documentation(subject: Subject) -> list[Block]:
    """The 22 boxes of the Department of Transportation's form DOT F 1700.7, laid out as there."""

    def box(label: str, text: str, span: int = 2, needed: bool = False, open_at: str = "") -> Text:
        blank = BLANK.shade if needed and not text else ""
        return Text(text, label=label, span=span, shade=blank, open=open_at)

    def lines(*keys: str) -> str:
        return "\n".join(filter(None, map(subject.text, keys)))

    def beside(tall: Text, upper: Text, lower: Text) -> list[list[Text]]:
        rest = Text(span=2, shade=tall.shade, open="top")
        return [[structs.replace(tall, open="bottom"), upper], [rest, lower]]

    text, procedure, status = subject.text, subject.procedure, subject.status
    abstract = [
        subject.wording("text_abstract"),
        outcome(subject),
        *(sentence for _, sentence in standing(subject)),
        caveat(subject),
    ]
    notes = [
        text("supplementary_notes"),
        text("test_site") and words.sentence(f"Test site: {text('test_site')}"),
        f"Test {subject.stored.test.id}, reported by ldwbox {VERSION}.",
    ]
    period = "\n".join(filter(None, (f"{status} Test Report".strip(), subject.test_days())))
    classification = subject.wording("classification")
    rows = [
        [
            box("1. Report No.", text("report_number"), 1, needed=True),
            box("2. Government Accession No.", text("accession_number"), 1),
            box("3. Recipient's Catalog No.", text("catalog_number")),
        ],
        *beside(
            box(
                "4. Title and Subtitle",
                f"{subject.title}: {subject.vehicle or words.UNFILLED}\n{procedure.title}",
            ),
            box("5. Report Date", words.day(subject.day) if subject.day else "", needed=True),
            box("6. Performing Organization Code", text("lab_code")),
        ),
        [
            box("7. Author(s)", "\n".join(map(str.strip, text("authors").split(";"))), needed=True),
            box("8. Performing Organization Report No.", text("lab_report_number")),
        ],
        *beside(
            box("9. Performing Organization Name and Address", lines("lab_name", "lab_address"), needed=True),
            box("10. Work Unit No.", text("work_unit")),
            box("11. Contract or Grant No.", text("contract")),
        ),
        *beside(
            box("12. Sponsoring Agency Name and Address", lines("sponsor", "sponsor_address")),
            box("13. Type of Report and Period Covered", period),
            box("14. Sponsoring Agency Code", text("sponsor_code")),
        ),
        [box("15. Supplementary Notes", "\n".join(filter(None, notes)), 4)],
        [box("16. Abstract", " ".join(filter(None, abstract)), 4)],
        [
            box("17. Key Words", subject.wording("key_words")),
            box("18. Distribution Statement", subject.wording("distribution")),
        ],
        [
            box("19. Security Classif. (of this report)", classification, 1),
            box("20. Security Classif. (of this page)", classification, 1),
            Text(label="21. No. of Pages", page_of=LAST_PAGE),
            box("22. Price", "", 1),
        ],
    ]
    return [
        paragraph("Technical Report Documentation Page", "Contents Title", new_page=True),
        table([150, 150, 102, 102], [], rows),
    ]
