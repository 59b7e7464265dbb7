"""From the files on a command line to takes: each a stream of navigation with its signals."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from msgspec import structs

from appliance.errors import InputError
from appliance.offline.navigation import Navigator, navigation_of
from appliance.setup.model import Navigation, Setup
from appliance.setup.signal_file import SAME_RATE
from appliance.units import gps_from_utc
from sensors.files.channels import UNIX_EPOCH, Log
from sensors.files.formats import PACKET_FORMATS, open_log, recognize
from sensors.files.joining import chained, layout, next_s, side_by_side
from sensors.files.oxts import choose_unit, survey_packets
from sensors.files.times import Even

Progress = Callable[[float], None]

UNDATED_GPS_S = 604_800.0
"""A log with no date is put at the start of GPS week 1, in 1980, so that nobody takes it for the day."""
_DAY_S = 86_400
_SPLIT_S = 2.0
"""A file that begins this soon after another ends is the next part of it."""


@dataclass(frozen=True)
class Files:
    """What `analyze` was given."""

    ncom: Sequence[Path] = ()
    signals: Sequence[Path] = ()
    logs: Sequence[Path] = ()
    starts_gps_s: Sequence[float] = ()
    unit: str | None = None
    rate_hz: float | None = None


@dataclass(frozen=True)
class Placed:
    log: Log
    zero_gps_s: float
    """When its own times were zero."""
    doubt: str = ""


@dataclass(frozen=True)
class Take:
    name: str
    chunks: Callable[[Progress], Iterator[bytes]]
    """The navigation as NCOM."""
    warnings: list[str]
    signals: list[Placed]


def open_takes(files: Files, setup: Setup, required: bool, stack: ExitStack) -> tuple[Setup, list[Take]]:
    """Also the setup as it applies to these files: with the clock in use, and any channels left to them.

    `required` is whether the verdict rests on the alerts' signals.
    """

    def opened(paths: Sequence[Path]) -> list[Log]:
        return [_at_rate(stack.enter_context(open_log(path)), files.rate_hz) for path in paths]

    given = list({path.resolve(): path for path in (*files.ncom, *files.logs)}.values())
    is_log = {path: _is_log(path, setup, path in files.logs) for path in given}
    packets, logs = [path for path in given if not is_log[path]], opened([p for p in given if is_log[p]])
    signals, stated = opened(files.signals), setup.signals.stated
    if files.unit and not packets:
        raise InputError(
            "--unit chooses among OxTS units in NCOM, pcap or XCOM, and there is none: leave it out"
        )
    if packets and logs and not signals:
        # One clock was promised, and NCOM's is GPS time. But a typed start is too rough to take as exact.
        signals, logs = logs, []
        stated = stated if files.starts_gps_s else structs.replace(stated, clock="gps")
    if packets and logs:
        raise InputError(f"{packets[0]} and {logs[0].name} are both given as the navigation: leave one out")
    if packets and required and not signals:
        raise InputError("the alerts' recording is missing: give it with --signals and --start")

    placed = []
    if signals and setup.alerts:
        # A logger's calendar is mostly a PC's clock, and a PPS would not show it to be whole seconds out.
        trusted = [log.on_gps or (stated.clock != "pps" and _zero_gps_s(log) is not None) for log in signals]
        if not files.starts_gps_s and not all(trusted):
            raise InputError(
                f"{signals[trusted.index(False)].name}: give its first sample's time with --start"
            )
        placed = _placed_signals(signals, files.starts_gps_s)
    if packets:
        stream = choose_unit([survey_packets(path) for path in packets], files.unit)
        takes = [Take(stream.name, stream.chunks, stream.warnings, placed)]
    else:
        sessions = _sessions(logs, setup, () if signals else files.starts_gps_s, bool(placed))
        named = navigation_of(sessions[0].log, stated.navigation)
        stated = structs.replace(stated, navigation=named, clock=stated.clock if signals else "shared")
        if any(_is_dated_by_header(session.log) for session in sessions) and stated.clock == "pps":
            doubt = "the navigation is tied to the PPS only by the start time in its file's header"
            placed = [replace(one, doubt=doubt) for one in placed]
        takes = []
        for session in sessions:
            navigator = Navigator(session.log, named, session.zero_gps_s)
            own = placed or ([session] if setup.alerts else [])
            takes.append(Take(session.log.name, navigator.chunks, session.log.warnings, own))
    return structs.replace(setup, signals=setup.signals.stating(stated)), takes


def _is_log(path: Path, setup: Setup, given_as_log: bool) -> bool:
    """What is not known to hold channels is searched for packets."""
    format = recognize(path)
    if format in PACKET_FORMATS or given_as_log:
        return format not in PACKET_FORMATS
    if format not in ("", "VBO") and setup.signals.stated.navigation is None:
        raise InputError(
            f"{path}: no NCOM packets found in this {'text' if format == 'CSV' else format}: give the OxTS's "
            "own file, or if this is a log of the navigation, name its channels under [navigation]"
        )
    return bool(format)


def _at_rate(log: Log, rate_hz: float | None) -> Log:
    """A WAV's header holds only a whole number, so a rate that is nearly the same replaces it."""
    if rate_hz and log.format == "WAV":
        if abs((own_hz := log.channels[0].timed.rate_hz) / rate_hz - 1) > SAME_RATE:
            raise InputError(f"{log.name}: it has {own_hz:g} samples a second: leave out --rate")
        times = Even(log.channels[0].samples, 0.0, rate_hz)
        log = replace(log, channels=[replace(channel, times=times) for channel in log.channels])
    log = log.at_rate(rate_hz)
    if not any(channel.times for channel in log.channels):
        log.usable(log.channels[0])
    return log


def _zero_gps_s(log: Log) -> float | None:
    """By the file's own calendar."""
    if log.on_gps or log.zero_utc is None:
        return 0.0 if log.on_gps else None
    start_s = log.span_s[0]
    try:
        start_gps_s = gps_from_utc(log.zero_utc + timedelta(seconds=math.floor(start_s)))
    except OverflowError:
        return None
    return start_gps_s - math.floor(start_s) if UNDATED_GPS_S < start_gps_s < 4e9 else None


def _is_dated_by_header(log: Log) -> bool:
    return log.format.startswith(("MDF", "TDMS")) and log.zero_utc not in (None, UNIX_EPOCH)


def _continuing(logs: Sequence[Log]) -> list[Log]:
    """Join each file to the one that it follows directly, by their own times or else by their calendars.

    Files keep the order in which they were given unless their times put them in one.
    """
    zeros = [_zero_gps_s(log) for log in logs]
    dated = [] if None in zeros else [[zero or 0.0 for zero in zeros]]
    for clock in ([0.0] * len(logs), *dated):
        placed = sorted(zip(logs, clock, strict=True), key=lambda one: one[0].span_s[0] + one[1])
        pauses_s = [b.span_s[0] + b_s - a.span_s[1] - a_s for (a, a_s), (b, b_s) in pairwise(placed)]
        # Times of day would put a later day's morning first, so a calendar yields only to an unbroken whole.
        is_overruled = dated and clock is not dated[0] and max(pauses_s, default=0) > _SPLIT_S
        if min(pauses_s, default=0) < 0 or is_overruled:
            continue
        series = [[placed[0]]]
        for (log, zero_s), pause_s in zip(placed[1:], pauses_s, strict=True):
            if pause_s > _SPLIT_S or layout(log) != layout(series[-1][0][0]):
                series.append([])
            series[-1].append((log, zero_s))
        return [chained([log for log, _ in parts], [s - parts[0][1] for _, s in parts]) for parts in series]
    return list(logs)


def _placed_signals(logs: list[Log], starts_gps_s: Sequence[float]) -> list[Placed]:
    if len(starts_gps_s) == len(logs):
        return [Placed(log, start - log.span_s[0]) for log, start in zip(logs, starts_gps_s, strict=True)]
    if len(starts_gps_s) > 1:
        raise InputError(
            f"--start is given {len(starts_gps_s)} times for {len(logs)} signal files: give one for each, "
            "or one for the parts of one recording"
        )
    logs, doubt = _together(logs) if len({layout(log) for log in logs}) > 1 else (_continuing(logs), "")
    zeros = [zero for log in logs if (zero := _zero_gps_s(log)) is not None]
    if len(zeros) == len(logs):
        off_s = starts_gps_s[0] - logs[0].span_s[0] - zeros[0] if starts_gps_s else 0.0
        return [Placed(log, zero + off_s, doubt) for log, zero in zip(logs, zeros, strict=True)]
    shifts_s = [0.0]
    for before, after in pairwise(logs):
        shifts_s.append(shifts_s[-1] + max(next_s(before) - after.span_s[0], 0.0))
    whole = chained(logs, shifts_s)
    if any(shifts_s):
        whole.warnings.append(
            f"{whole.name} were joined end to end, in that order; if time passed between them, "
            "give a --start for each"
        )
    return [Placed(whole, starts_gps_s[0] - whole.span_s[0])]


def _together(logs: list[Log]) -> tuple[list[Log], str]:
    """Files with different channels on one clock, and a doubt when only their calendars align them."""
    zeros = [_zero_gps_s(log) for log in logs]
    shifts_s = [0.0 if None in zeros else (zero or 0) - (zeros[0] or 0) for zero in zeros]
    groups: dict[object, list[tuple[Log, float]]] = {}
    for log, shift_s in sorted(zip(logs, shifts_s, strict=True), key=lambda one: one[0].span_s[0] + one[1]):
        groups.setdefault(layout(log), []).append((log, shift_s))
    in_order = [groups[key] for key in dict.fromkeys(map(layout, logs))]
    joined = [chained([log for log, _ in parts], [shift_s for _, shift_s in parts]) for parts in in_order]
    for log in joined[1:]:
        if log.span_s[0] > joined[0].span_s[1] or log.span_s[1] < joined[0].span_s[0]:
            raise InputError(
                f"{joined[0].name} and {log.name} share no time, so they are not on one clock: "
                "give the sensors' file with --signals and --start"
            )
    calendar = next((log for log, zero in zip(logs, zeros, strict=True) if zero is not None), logs[0])
    formats = "VBO" if any(log.format == "VBO" for log in logs) else "several"
    whole = replace(side_by_side(joined), format=formats, zero_utc=calendar.zero_utc, on_gps=calendar.on_gps)
    apart_s = max(abs(parts[0][1] - in_order[0][0][1]) for parts in in_order)
    doubt = "the files were aligned by the start times in their headers, which may come from different clocks"
    return [whole], doubt if apart_s > 1e-4 else ""


def _sessions(logs: list[Log], setup: Setup, starts_gps_s: Sequence[float], needs_date: bool) -> list[Placed]:
    """Files that each hold the navigation are recordings of their own, unless one continues another."""
    named = setup.signals.stated.navigation or Navigation()
    lacking = {id(log) for log in logs if not log.matches(named.latitude or "lat")}
    if 0 < len(lacking) < len(logs):
        logs, doubt = _together(logs)
    else:
        logs, doubt = _continuing(logs), ""
    if starts_gps_s and len(starts_gps_s) != len(logs):
        raise InputError(
            f"--start is given {len(starts_gps_s)} times for {len(logs)} recordings: give one for each"
        )
    sessions = []
    for number, log in enumerate(logs):
        zero = starts_gps_s[number] - log.span_s[0] if starts_gps_s else _zero_gps_s(log)
        if zero is None and needs_date:
            raise InputError(
                f"{log.name}: its times are neither GPS nor UTC, so the signals cannot be tied to them: "
                "if all the files share one clock, give them all with --log"
            )
        if zero is None:
            zero = UNDATED_GPS_S + number * _DAY_S - log.span_s[0] // _DAY_S * _DAY_S
        sessions.append(Placed(log, zero, doubt))
    return sessions
