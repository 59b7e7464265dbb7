"""`ldwbox inspect`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from appliance.cli.output import json_option, print_json, print_table, warn
from appliance.units import utc_from_gps
from sensors.files.formats import PACKET_FORMATS, open_log, recognize
from sensors.files.oxts import survey_packets
from sensors.ncom import not_ncom

_LATEST_GPS_S = 4e9


@click.command()
@click.argument("file", type=click.Path(readable=False, path_type=Path))
@json_option
def inspect(file: Path, as_json: bool) -> None:
    """List a logger's channels, or the OxTS units in a recording.

    The format is told from the content: WAV, CSV, LVM, VBO, MAT, MDF4, TDMS, NCOM, pcap or XCOM. A setup
    and `onset --channel` take a channel by the name or number shown here.

    \b
    Examples:
      ldwbox inspect day.mf4
      ldwbox inspect capture.pcap --json
    """
    found = _packets(file) if recognize(file) in PACKET_FORMATS else _channels(file)
    if as_json:
        print_json(found)
        return
    click.echo(f"{click.format_filename(file)}: {found['format']}\n")
    if found["channels"]:
        rows = [[str(number), *_channel_row(one)] for number, one in enumerate(found["channels"], 1)]
        print_table(["Number", "Name", "Unit", "Rate (Hz)", "Samples"], rows)
    else:
        rows = [_unit_row(one) for one in found["units"]]
        print_table(["OxTS unit", "Sender", "Packets", "From (UTC)", "To (UTC)"], rows)


def _channel_row(channel: dict[str, Any]) -> list[str]:
    rate = f"{channel['rate_hz']:.6g}" if channel["rate_hz"] else "no times"
    return [channel["name"], channel["unit"], rate, str(channel["samples"])]


def _unit_row(unit: dict[str, Any]) -> list[str]:
    span = [
        f"{utc_from_gps(s):%Y-%m-%d %H:%M:%S}" if s else "" for s in (unit["first_gps_s"], unit["last_gps_s"])
    ]
    return [
        " and ".join(map(str, unit["serials"])) or "no serial",
        unit["sender"],
        str(unit["packets"]),
        *span,
    ]


def _channels(file: Path) -> dict[str, Any]:
    with open_log(file) as log:
        named = Counter(channel.name for channel in log.channels)
        channels = [
            {
                "name": f"{c.group}/{c.name}" if c.group and named[c.name] > 1 else c.name,
                "unit": c.unit,
                "rate_hz": float(f"{c.times.rate_hz:.9g}") if c.times and c.times.rate_hz else None,
                "samples": c.samples,
            }
            for c in log.channels
        ]
    for warning in log.warnings:
        warn(warning)
    return {"format": log.format, "channels": channels, "units": []}


def _packets(file: Path) -> dict[str, Any]:
    found = survey_packets(file)
    if not found.units and "rcom" not in found.others:
        raise not_ncom(file)
    for warning in found.warnings:
        warn(warning)
    units = [
        {
            "serial": unit.serials[0] if len(unit.serials) == 1 else None,
            "serials": unit.serials,
            "sender": unit.sender,
            "packets": unit.packets,
            "first_gps_s": unit.first_gps_s if unit.first_gps_s < _LATEST_GPS_S else None,
            "last_gps_s": unit.last_gps_s if 0 < unit.last_gps_s < _LATEST_GPS_S else None,
        }
        for unit in found.units
    ]
    return {"format": found.format, "channels": [], "units": units}
