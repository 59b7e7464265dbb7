"""National Instruments TDMS files, through npTDMS, by channel and by stretch."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from sensors.files.channels import Channel, Log, guarded, is_time_name, library, stamps_in_unit
from sensors.files.times import LATEST_S, Even, Reader, Stamps

_SECOND = np.timedelta64(1, "s")
_DATED = np.datetime64("1981-01-01")
"""LabVIEW writes 1904 for a waveform with no date."""


# A waveform has its start and step as properties. Any other channel takes the times of a channel in its
# group that is as long, and is either of timestamps or named as a time.
def open_tdms(path: Path, format: str, stack: ExitStack) -> Log:
    name = str(path)
    with library(name, format):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

        log_manager.set_level(logging.CRITICAL)
        # Given an open file, it leaves alone any index beside it, which may be out of date.
        file = TdmsFile.open(stack.enter_context(path.open("rb")))
        groups = [[c for c in g.channels() if len(c) and c.dtype.kind in "biufM"] for g in file.groups()]
        zero = min((start for g in groups for c in g if (start := _start(c)) is not None), default=None)
        log = Log(name, format, [], zero_utc=None if zero is None else zero.item().replace(tzinfo=UTC))
        for group in groups:
            log = _with_group(log, group, zero)
        if file.file_status.incomplete_final_segment:
            log.warnings.append(f"{name}: the file was cut or never closed; using the samples that are there")
    return log


def _start(channel: Any) -> Any:
    start = (
        channel.read_data(0, 1)[0] if channel.dtype.kind == "M" else channel.properties.get("wf_start_time")
    )
    return start.astype("M8[us]") if isinstance(start, np.datetime64) and start > _DATED else None


def _with_group(log: Log, group: list[Any], zero: Any) -> Log:
    clocks: dict[int, Stamps] = {}
    channels = []
    for source in group:
        unit = str(source.properties.get("unit_string", source.properties.get("NI_UnitDescription", "")))
        read, heading = guarded(_reader(source, zero), log.name, log.format), f"{source.name} {unit}"
        if source.dtype.kind == "M":
            clocks.setdefault(len(source), Stamps(len(source), read, log.name))
        elif (
            len(source) not in clocks
            and is_time_name(source.name)
            and (stamps := stamps_in_unit(len(source), read, heading, log.name))
        ):
            clocks[len(source)], log = stamps, log.dated_by(stamps.start_s, heading)
        else:
            why = f"{source.name} has no wf_increment, and its group no time channel with a unit"
            times = _waveform(source, zero)
            channels.append(Channel(source.name, unit, len(source), read, times, why, source.group_name))
    # LabVIEW gives plain arrays a step of 1, so a channel of times comes first.
    timed = [replace(channel, times=clocks.get(channel.samples, channel.times)) for channel in channels]
    return replace(log, channels=[*log.channels, *timed])


def _waveform(source: Any, zero: Any) -> Even | None:
    step_s, start = float(source.properties.get("wf_increment", 0)), _start(source)
    start_s = float(source.properties.get("wf_start_offset", 0))
    start_s += 0.0 if start is None else float((start - zero) / _SECOND)
    return (
        Even(len(source), start_s, 1 / step_s) if 1e-10 < step_s < 1e4 and abs(start_s) < LATEST_S else None
    )


def _reader(source: Any, zero: Any) -> Reader:
    if source.dtype.kind != "M":
        return lambda first, count: source.read_data(first, count)
    zero = source.read_data(0, 1)[0] if zero is None else zero
    return lambda first, count: (source.read_data(first, count) - zero) / _SECOND
