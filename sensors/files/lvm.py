"""LabVIEW measurement files (LVM): text in segments, each of which may have a header of its own."""

import re
from dataclasses import dataclass

import numpy as np

from sensors.blocks import SensorError
from sensors.files import rows, text
from sensors.files.channels import Channel, Log, reader_of
from sensors.files.times import Floats, Stamps

_TITLES = re.compile(r'^"?X_Value"?([\t,;])[^\n]*\n', re.MULTILINE | re.IGNORECASE)
_NEXT_HEADER = re.compile(r'^"?(?:Channels|Notes|Test_\w+|UUT_\w+|\*\*\*Start_Special)', re.MULTILINE)


@dataclass(frozen=True)
class _Piece:
    """One channel in one segment."""

    name: str
    unit: str
    values: Floats
    times_s: Floats | None
    clock_s: float | None
    """The time of day at which the segment began."""


def read_lvm(source: str, name: str) -> Log:
    titles = list(_TITLES.finditer(source))
    if not titles:
        raise SensorError(f"{name}: this LVM file has no X_Value line above its samples: save it again")
    segments, warnings, header_at, line = [], [], 0, 1
    for found, following in zip(titles, [*titles[1:], None], strict=True):
        end = following.start() if following else len(source)
        end = header.start() if (header := _NEXT_HEADER.search(source, found.end(), end)) else end
        *above, heading = text.split_table(source[header_at : found.end()], found[1], name)
        line += source.count("\n", header_at, found.end())
        names = [cell for cell in heading.cells if cell and not cell.startswith("Comment")]
        # Without an X column, each row still begins with its empty cell.
        layout = rows.Layout(found[1], 1, len(names), tuple(range(len(names))), lines_before=line - 1)
        table, notes = rows.numbers(source[found.end() : end], layout, name)
        segments.append(_pieces(names, {one.cells[0]: one.cells[1:] for one in above}, table))
        warnings += notes
        line, header_at = line + source.count("\n", found.end(), end), end
    if len({tuple(piece.name for piece in pieces) for pieces in segments}) > 1:
        raise SensorError(f"{name}: the segments of this LVM file hold different channels: save each alone")
    channels = [_joined(pieces, name) for pieces in zip(*segments, strict=True)]
    return Log(name, "LVM", [channel for channel in channels if channel.samples], warnings)


def _pieces(names: list[str], header: dict[str, list[str]], table: Floats) -> list[_Piece]:
    pieces, x_column = [], 0
    for column, name in enumerate(names):
        if name.casefold() == "x_value":
            x_column = column
            continue
        said = {key: cells[column - 1] for key, cells in header.items() if column <= len(cells)}
        # A channel that is shorter than the others ends in empty cells.
        count = int(np.flatnonzero(np.isfinite(table[:, column])).max(initial=-1)) + 1
        step_s, x = text.number(said.get("Delta_X", "")) or 0.0, table[:count, x_column]
        times_s: Floats | None = x
        if np.isnan(x).all():
            times_s = (text.number(said.get("X0", "")) or 0.0) + np.arange(count) * min(step_s, 1e6)
            times_s = times_s if step_s > 0 else None
        if said.get("X_Dimension", "").casefold() not in ("time", ""):
            times_s = None
        unit, clock_s = said.get("Y_Unit_Label", ""), rows.value(said.get("Time", ""))
        pieces.append(_Piece(name, unit, table[:count, column], times_s, clock_s))
    return pieces


def _joined(pieces: tuple[_Piece, ...], name: str) -> Channel:
    """Where a segment's times begin again, its clock time places it; or else it follows on directly."""
    values = np.concatenate([piece.values for piece in pieces])
    parts: list[Floats] = []
    for piece in pieces:
        times_s = piece.times_s
        if times_s is None:
            why = "its header gives no Delta_X in time"
            return Channel(piece.name, piece.unit, len(values), reader_of(values), None, why)
        if parts and len(times_s) and times_s[0] <= parts[-1][-1]:
            step_s = (parts[0][-1] - parts[0][0]) / max(len(parts[0]) - 1, 1)
            start_s = parts[-1][-1] + step_s
            if piece.clock_s is not None and pieces[0].clock_s is not None:
                clocked_s = parts[0][0] + (piece.clock_s - pieces[0].clock_s) % rows.DAY_S
                start_s = clocked_s if clocked_s > start_s + 2 * step_s else start_s
            times_s = times_s - times_s[0] + start_s
        parts += [times_s] if len(times_s) else []
    times = Stamps.of(np.concatenate([[], *parts]), name)
    return Channel(pieces[0].name, pieces[0].unit, len(values), reader_of(values), times)
