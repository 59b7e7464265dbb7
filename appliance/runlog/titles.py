"""What the title and note rows of a run log say about all of its runs."""

import re
from dataclasses import dataclass

from appliance.errors import InputError
from appliance.names import Kind
from appliance.runlog import words
from sensors.files.text import shown

_UNIT = re.compile(
    r"(?:\b(?:distances?|values|measurements)\b[^.:]{0,60}?(?:\bin |\(|: ?)|^units?\W+)(feet|ft|"
    r"met(?:er|re)s|m)\b"
)
_SIGN = re.compile(
    r"\b(positive|negative)(?: (?:values?|distances?|numbers?|is|are|means?|indicates?|that|the|t[iy]re|=))* "
    r"(inside|within|outside|over|beyond|past) (?:of )?(?:the )?(?:lane|line|edge|marking)"
)


@dataclass(frozen=True)
class Titles:
    vehicle: str | None
    procedure: str | None
    simulated: bool
    directional: list[Kind]
    cells: list[str]
    """The keys of those chosen from the procedure's grid."""
    unit: str | None
    sign: int
    """-1 when the log counts inside the lane as negative."""
    warnings: list[str]


def read_titles(lines: list[str], name: str) -> Titles:
    def labelled(label: str) -> list[str]:
        found = (re.match(rf"(?i)[#*\s]*{label}\s*:[*\s]*(\S.*)", line) for line in lines)
        return [value[1].removeprefix("'") for value in found if value]

    # Pasted from a PDF, the date may stand on the vehicle's line.
    vehicles = [
        re.split(r"(?i)\s+test (?:\w+ )?date", one)[0] for one in labelled("(?:subject |test )?vehicle")
    ]
    if len({vehicle.casefold() for vehicle in vehicles}) > 1:
        other = next(vehicle for vehicle in vehicles if vehicle.casefold() != vehicles[0].casefold())
        raise InputError(
            f"{name}: it names both {shown(vehicles[0])} and {shown(other)}: keep one vehicle in a file"
        )

    folded = [line.casefold() for line in lines]
    units = {words.UNIT_WORDS[found[1]] for line in folded for found in _UNIT.finditer(line)}
    signs = {
        1 if (found[1] == "positive") == (found[2] in ("inside", "within")) else -1
        for line in folded
        for found in _SIGN.finditer(line)
    }
    if len(signs) > 1:
        raise InputError(f"{name}: its notes disagree on whether positive is inside the lane: correct one")
    warnings = (
        ["its notes count inside the lane as negative, so every sign is reversed"] if -1 in signs else []
    )
    warnings += [
        f"a note says {shown(line, 100)}, but only the validity column voids a run"
        for line in lines
        if words.VOIDED.search(line) and re.search(r"(?i)\b(?:runs? \d|series)", line)
    ]
    return Titles(
        vehicle=vehicles[0][:200] if vehicles else None,
        procedure=next((value.casefold() for value in labelled("procedure")), None),
        simulated=any(re.match(r"\W*simulated\b", line) for line in folded),
        directional=words.kinds_in(" ".join(labelled("direction shown by"))),
        cells=[key.strip() for listed in labelled("cells") for key in listed.casefold().split(" / ")],
        unit=units.pop() if len(units) == 1 else None,
        sign=-1 if -1 in signs else 1,
        warnings=warnings,
    )
