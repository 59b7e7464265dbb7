"""Edits to the data sheets, instruments and captions as entries of the audit trail."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from msgspec import structs

from appliance.storage import sheets
from appliance.storage.fields import Units, Value
from appliance.storage.records import Change

_SHEET, _CAPTION = "sheet: ", "caption: "
_INSTRUMENT = re.compile(r"instrument (\d+): (\w+)")


def of_details(old: Mapping[str, Value], new: Mapping[str, Value]) -> list[Change]:
    keys = (key for key in {**old, **new} if old.get(key) != new.get(key))
    return [Change(what=_SHEET + key, old=old.get(key), new=new.get(key)) for key in keys]


def of_instrument(index: int, key: str, old: str, new: str) -> Change:
    return Change(what=f"instrument {index + 1}: {key}", old=old, new=new)


def of_caption(file: str, old: str, new: str) -> Change:
    return Change(what=_CAPTION + file, old=old, new=new)


def parts(change: Change, units: Units) -> tuple[str, str, str] | None:
    """What changed, from what and to what, in words. None for an entry of another kind."""
    what = change.what
    if what.startswith(_SHEET):
        field = sheets.BY_KEY[what.removeprefix(_SHEET)]
        what = f"{sheets.SHEETS[field.sheet].partition(':')[0]}: {sheets.label(field)}"
    elif match := _INSTRUMENT.fullmatch(what):
        dated = match[2] in sheets.INSTRUMENT_DATES
        field = sheets.Field(match[2], sheets.INSTRUMENT_LABELS[match[2]], "date" if dated else "text")
        what = f"instrument {match[1]}: {field.label}"
    elif what.startswith(_CAPTION):
        field, what = sheets.Field("caption", ""), "caption of a picture"
    elif what in ("instrument added", "logo added", "logo removed"):
        return what, "", ""
    else:
        return None
    old, new = (sheets.shown(field, value, units) or "blank" for value in (change.old, change.new))
    return what, old, new


def corrections(changes: Iterable[Change]) -> Iterator[Change]:
    """A trail without the mere filling in of forms.

    The page saves while someone types, so one edit is a string of entries for one field. That becomes a
    single entry, from the first value that was overwritten to the last one typed. It is left out when it
    began with a blank field and overwrote nothing.
    """
    for what, group in groupby(changes, lambda change: change.what):
        entries = list(group)
        if what in ("instrument added", "logo added"):
            yield from (one for one in entries if one.old)
        elif not (what.startswith((_SHEET, _CAPTION)) or _INSTRUMENT.fullmatch(what)):
            yield from entries
        elif entries[0].old not in (None, ""):
            if entries[0].old != entries[-1].new:
                yield structs.replace(entries[-1], old=entries[0].old)
        elif lost := [one.old for one in entries if not _continues(one.old, entries[-1].new)]:
            yield structs.replace(entries[-1], old=max(lost, key=lambda value: len(str(value))))


def _continues(old: Any, new: Any) -> bool:
    return old in (None, "", new) or (isinstance(old, str) and str(new or "").startswith(old))
