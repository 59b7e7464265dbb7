"""ASAM MDF files, through asammdf, by channel and by stretch."""

import gc
import logging
import sys
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sensors.blocks import SensorError
from sensors.files.channels import Channel, Log, guarded, library, seconds_per_unit
from sensors.files.times import Reader, Stamps

CAN_ADVICE = "decode the CAN log with its DBC file, as asammdf or CANalyzer can, and save the signals as MDF4"

_FRAGMENT_BYTES = 4 << 20
_BUS_FRAMES = ("CAN_", "LIN_", "FLX_", "ETH_")
_BUS_EVENT = 2
_TIME_SYNC = 1
_NUMBER_TYPES = {"MDF4": range(6), "MDF3": (0, 1, 2, 3, *range(9, 17))}
"""The standard's codes for integers and floats."""


def open_mdf(path: Path, format: str, stack: ExitStack) -> Log:
    name = str(path)
    with library(name, format):
        file = stack.enter_context(path.open("rb"))
        # Given a path, it maps the file, and all that is read stays in memory. But only then does it copy
        # a file that the logger never closed, as it must to finish it.
        unfinished = file.read(5) == b"UnFin"
        mdf = _opened(path if unfinished else file)
        stack.callback(mdf.close)
        mdf.configure(read_fragment_size=_FRAGMENT_BYTES)
        frames = [format == "MDF4" and _holds_frames(group) for group in mdf.groups]
        channels = [
            channel
            for number, raw in enumerate(frames)
            if not raw
            for channel in _channels(mdf, number, name, format)
        ]
        start = mdf.header.start_time
    if not channels and any(frames):
        raise SensorError(f"{name}: this {format} file is a CAN log of raw frames: {CAN_ADVICE}")
    if not channels:
        raise SensorError(
            f"{name}: this {format} file holds no samples, so it was cut short or never closed: "
            "copy it again, or finalize it with the logger's own tool"
        )
    log = Log(name, format, channels)
    if start.year > 1980:
        log.zero_utc = start if start.tzinfo else start.replace(tzinfo=UTC)
    first = next((channel.times for channel in channels if channel.times), None)
    return log.dated_by(first.start_s, "") if first else log


def _opened(file: Path | BinaryIO) -> Any:
    from asammdf import MDF

    logging.getLogger("asammdf").disabled = True
    try:
        return MDF(file, process_bus_logging=False, use_display_names=False)
    except Exception as error:
        problem = str(error) or repr(error)
    # The half-made object fails again when it is collected, and Python would print that.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    gc.collect()
    sys.unraisablehook = hook
    raise ValueError(problem)


def _holds_frames(group: Any) -> bool:
    names = [channel.name for channel in group.channels]
    return bool(group.channel_group.flags & _BUS_EVENT) and any(
        one.startswith(_BUS_FRAMES) and "." in one for one in names
    )


def _channels(mdf: Any, number: int, name: str, format: str) -> list[Channel]:
    group, master = mdf.groups[number], mdf.masters_db.get(number)
    count = int(group.channel_group.cycles_nr)
    if not count:
        return []
    times = None
    if master is not None and getattr(group.channels[master], "sync_type", _TIME_SYNC) == _TIME_SYNC:
        unit_s = seconds_per_unit(mdf.get_channel_unit(group=number, index=master)) or 1.0

        def stamps(first: int, count: int) -> Any:
            return mdf.get_master(number, record_offset=first, record_count=count) * unit_s

        times = Stamps(count, guarded(stamps, name, format), name)
    return [
        Channel(
            channel.name,
            mdf.get_channel_unit(group=number, index=index),
            count,
            guarded(_reader(mdf, number, index), name, format),
            times,
            group=getattr(group.channel_group, "acq_name", "") or str(number + 1),
        )
        for index, channel in enumerate(group.channels)
        if index != master
        and channel.data_type in _NUMBER_TYPES[format]
        and not group.channel_dependencies[index]
    ]


def _reader(mdf: Any, group: int, index: int) -> Reader:
    """A state that the file spells out, such as "Off" and "Warning", is read as its number."""
    conversion = mdf.groups[group].channels[index].conversion

    def read(first: int, count: int) -> Any:
        raw, invalid = mdf.get(
            group=group,
            index=index,
            record_offset=first,
            record_count=count,
            raw=True,
            samples_only=True,
            ignore_invalidation_bits=True,
        )
        values = conversion.convert(raw, ignore_value2text_conversions=True) if conversion else raw
        values = values if values.dtype.kind in "biuf" else raw
        return values if invalid is None else np.where(invalid, np.nan, values)

    return read
