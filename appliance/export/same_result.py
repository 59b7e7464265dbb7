"""Whether two results are the same, allowing for arithmetic that differs between machines."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec

TOLERANCE = 1e-4
"""In each figure's own unit, so 0.1 mm and 0.1 ms."""
FREQUENCY_TOLERANCE_HZ = 0.01

_SHOWN_FIELDS = 3
_PROSE = {"warnings", "advice", "detail", "label", "text", "analyze"}
_FIGURE = re.compile(r"([-+]?[0-9]{1,12}(?:\.[0-9]{1,12})?)")


def differences(stored: object, fresh: object, prose: bool = True) -> Iterator[str]:
    """Each field in which two records differ, with both values.

    Codes, states and verdicts must be equal. Sentences must be equal apart from the last digit of a
    rounded figure; without `prose` they are passed over, since another release may word them otherwise.
    """
    old, new = (msgspec.json.decode(msgspec.json.encode(one)) for one in (stored, fresh))
    return _walk(old, new, (), prose)


def first(found: Iterator[str]) -> str:
    return "; ".join(islice(found, _SHOWN_FIELDS))


def _walk(old: Any, new: Any, path: tuple[str, ...], prose: bool) -> Iterator[str]:
    worded = not _PROSE.isdisjoint(path)
    if worded and not prose:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _walk(old.get(key), new.get(key), (*path, key), prose)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, (one, other) in enumerate(zip(old, new, strict=True)):
            name = one.get("code") or one.get("run") if isinstance(one, dict) else None
            yield from _walk(one, other, (*path, str(name or place)), prose)
    elif not _same(old, new, worded, FREQUENCY_TOLERANCE_HZ if path[-1:] == ("frequency_hz",) else TOLERANCE):
        yield f"{'.'.join(path)} is {_shown(old)}, not {_shown(new)}"


def _same(old: Any, new: Any, worded: bool, tolerance: float) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= tolerance
    if worded and isinstance(old, str) and isinstance(new, str):
        one, other = _FIGURE.split(old), _FIGURE.split(new)
        return one[::2] == other[::2] and all(map(_same_figure, one[1::2], other[1::2]))
    return bool(old == new)


def _same_figure(one: str, other: str) -> bool:
    step = 10.0 ** -min(len(figure.partition(".")[2]) for figure in (one, other))
    return abs(float(one) - float(other)) < 1.5 * step


def _shown(value: Any) -> str:
    text = msgspec.json.encode(round(value, 5) if isinstance(value, float) else value).decode()
    return text if len(text) <= 80 else f"{text[:77]}..."
