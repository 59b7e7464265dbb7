"""`ldwbox decode`: a recording of NCOM, or of RCOM lane packets, as CSV."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from appliance.cli.lists import unit_option
from appliance.cli.output import warn
from appliance.cli.progress import progress
from appliance.errors import InputError
from sensors import ncom, rcom
from sensors.files import read_chunks
from sensors.files.formats import recognize
from sensors.files.oxts import choose_unit, survey_packets
from sensors.ncom.minutes import Hindsight

_CHUNK_BYTES = 1 << 18
_CONVINCING_LANES = 3

Columns = dict[str, tuple[NDArray[Any], int]]
"""Each column's values and number of decimals."""


@click.command()
@click.argument("file", type=click.Path(readable=False, path_type=Path))
@unit_option
@click.option("--lanes", is_flag=True, help="The RT-Range's lane packets in a capture or XCOM file.")
def decode(file: Path, unit: str | None, lanes: bool) -> None:
    """Print an OxTS NCOM recording as CSV.

    The file may be plain NCOM, a network capture (pcap or pcapng) or XCOM.

    There is one row for each packet, with the values that OxTS's own decoder gives. An empty cell means
    that the unit marked the value as not valid. A recording of RT-Range lane packets (RCOM) is printed
    too, by a layout that is unconfirmed.

    \b
    Examples:
      ldwbox decode drive.ncom > drive.csv
      ldwbox decode capture.pcap --unit 38123 | head
      ldwbox decode lanes.rcom > lanes.csv
    """
    # A bar would be drawn through rows that go to the same terminal.
    with nullcontext(lambda _: None) if sys.stdout.isatty() else progress("Decoding") as report:
        holds_lanes, chunks, warnings = _packets(file, unit, lanes, report)
        decoder = rcom.RcomDecoder() if holds_lanes else ncom.NcomDecoder()
        hindsight = Hindsight()
        batches = hindsight.fill(map(decoder.feed, chunks))
        _print_csv(
            map(_lane_columns, batches) if holds_lanes else map(_fix_columns, _one_unit(file, batches))
        )
    for warning in warnings:
        warn(warning)
    if holds_lanes:
        _warn(file, "these are RT-Range lane packets, whose layout and signs are unconfirmed on a real unit")
    if decoder.skipped_bytes:
        _warn(file, f"skipped {decoder.skipped_bytes} bytes that belong to no sound packet")
    if hindsight.assumed:
        _warn(
            file, f"the times of {hindsight.assumed} packets assume that the break before them was under 30 s"
        )


def _warn(file: Path, text: str) -> None:
    warn(f"{file}: {text}")


def _packets(
    file: Path, unit: str | None, lanes: bool, report: Callable[[float], None]
) -> tuple[bool, Iterable[bytes], list[str]]:
    """Whether they are lane packets, their bytes, and warnings. A pipe can only be a plain stream."""
    format = recognize(file) if file.is_file() else ""
    if format in ("", "NCOM", "CSV") and unit is None:
        return *_sniff(file, _reported(file, report)), []
    found = survey_packets(file)
    if lanes or ("rcom" in found.others and not found.units):
        if "rcom" not in found.others:
            raise InputError(f"{file}: it holds no RT-Range packets: leave out --lanes")
        return True, found.chunks("rcom"), found.warnings
    return False, choose_unit([found], unit).chunks(report), found.warnings


def _reported(file: Path, report: Callable[[float], None]) -> Iterator[bytes]:
    size, done = file.stat().st_size if file.is_file() else 0, 0
    for chunk in read_chunks(file, _CHUNK_BYTES):
        yield chunk
        done += len(chunk)
        report(done / size if size else 0)


def _sniff(file: Path, chunks: Iterator[bytes]) -> tuple[bool, Iterable[bytes]]:
    """Whether the file holds lane packets, and all its chunks again. It is read once, as it may be a pipe.

    An RT-Range wraps NCOM among its own packets. A file with both is taken for RCOM unless named .ncom.
    """
    fixes, lanes, head = ncom.NcomDecoder(), rcom.RcomDecoder(), []
    for chunk in chunks:
        head.append(chunk)
        if len(fixes.feed(chunk)) and file.suffix.lower() == ".ncom":
            return False, chain(head, chunks)
        lanes.feed(chunk)
        if fixes.packets or lanes.packets >= _CONVINCING_LANES or fixes.skipped_bytes > ncom.SEARCH_BYTES:
            break
    # One short checksum passes by chance in a large file, so a lane packet or two must be most of it.
    holds_lanes = lanes.packets >= _CONVINCING_LANES or (
        not fixes.packets and lanes.skipped_bytes < lanes.packets * rcom.LANE_SIZE
    )
    if not holds_lanes and not fixes.packets:
        raise ncom.not_ncom(file)
    return holds_lanes, chain(head, chunks)


def _one_unit(file: Path, batches: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    serials: set[int] = set()
    for fixes in batches:
        serials.update(np.unique(fixes["serial"][fixes["serial"] >= 0]).tolist())
        yield fixes
    if len(serials) > 1:
        _warn(file, f"its rows mix the OxTS units {' and '.join(map(str, sorted(serials)))}")


def _fix_columns(fixes: NDArray[Any]) -> Columns:
    def known(name: str) -> tuple[NDArray[Any], int]:
        return np.where(fixes[name] < 0, np.nan, fixes[name]), 0

    return {
        **{name: (fixes[name], 0) for name in ("offset", "nav_status", "channel")},
        "gps_time_s": (fixes["gps_s"], 6),
        **{name: (fixes[name], 11) for name in ("lat_deg", "lon_deg")},
        "alt_m": (fixes["alt_m"], 6),
        **{name: (fixes[name], 4) for name in ("vn_mps", "ve_mps", "vd_mps")},
        "heading_deg": (np.degrees(fixes["heading_rad"]) % 360, 7),
        **{f"{name}_deg": (np.degrees(fixes[f"{name}_rad"]), 7) for name in ("pitch", "roll")},
        **{f"{name}_dps": (np.degrees(fixes[f"{name}_rps"]), 7) for name in ("wx", "wy", "wz")},
        **{name: (fixes[name], 4) for name in ("ax_mps2", "ay_mps2", "az_mps2")},
        "pos_mode": known("pos_mode"),
        "yaw_rate_level_dps": (np.degrees(fixes["yaw_rate_rps"]), 7),
        "speed2d_mps": (np.hypot(fixes["vn_mps"], fixes["ve_mps"]), 7),
        "num_sats": known("num_sats"),
        **{name: (fixes[name], 3) for name in ("north_acc_m", "east_acc_m")},
        "heading_acc_deg": (np.degrees(fixes["heading_acc_rad"]), 7),
        "utc_offset_s": (fixes["utc_offset_s"], 0),
        "serial": known("serial"),
    }


def _lane_columns(lanes: NDArray[Any]) -> Columns:
    columns: Columns = {"gps_time_s": (lanes["gps_s"], 3)}
    for point, unit, decimals in (("a", "m", 3), ("b", "m", 3), ("c", "m", 3), ("a", "mps", 2)):
        for line in range(rcom.LINES):
            columns[f"{point}_line{line + 1}_{unit}"] = lanes[f"{point}_{unit}"][:, line], decimals
    return columns


def _print_csv(batches: Iterable[Columns]) -> None:
    for number, columns in enumerate(batches):
        if number == 0:
            sys.stdout.write(",".join(columns) + "\n")
        line = ",".join(f"%.{decimals}f" for _, decimals in columns.values()) + "\n"
        table = np.column_stack([values for values, _ in columns.values()])
        sys.stdout.write((line * len(table) % tuple(table.ravel().tolist())).replace("nan", ""))
    sys.stdout.flush()
