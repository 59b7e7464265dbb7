"""Cut the runs out of another logger's files as the same recordings that the box makes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import count

from msgspec import structs

from appliance import VERSION
from appliance.acquire.archivist import log_recording
from appliance.errors import InputError
from appliance.judge.finder import lead_in_s
from appliance.judge.open_points import stated_points
from appliance.judge.recording import FILE_NAMING_S, Header, Recording
from appliance.judge.results import Judgement, Marks
from appliance.judge.run import judge
from appliance.judge.scoring import Summary, score
from appliance.judge.source import Source
from appliance.offline.ncom_survey import TAIL_S, Found, NcomSurvey, survey_ncom
from appliance.offline.reels import Reel, reel_of, scans_of
from appliance.offline.shift import LEAP_S, shift_doubt
from appliance.offline.takes import Placed, Progress, Take
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage import template
from appliance.storage.mcap_file import RecordingWriter
from appliance.storage.store import Store
from appliance.storage.stored import recording_file, row_of
from appliance.units import gps_from_utc, utc_from_gps
from sensors.blocks import Block, Packets, Samples

_SETTLED_S = 5.0
_LATEST_GPS_S = 4e9
_UNIX_AT_GPS_EPOCH_S = 315_964_800


def parse_start(text: str) -> float:
    """GPS seconds, from themselves or from ISO 8601 with a zone."""
    try:
        gps_s = float(text.strip().replace(",", "."))
    except ValueError:
        try:
            moment = datetime.fromisoformat(text.strip().upper().replace(" UTC", "Z"))
        except ValueError:
            raise InputError(
                f"--start {text[:60]!r} is neither GPS seconds nor a time like 2026-06-15T17:00:03.2Z"
            ) from None
        if moment.utcoffset() is None:
            raise InputError(
                f"--start {text!r} has no time zone: add Z for UTC, or an offset such as -07:00"
            ) from None
        gps_s = gps_from_utc(moment)
    if not 0 <= gps_s < _LATEST_GPS_S:
        raise InputError(f"--start {text[:60]!r} is no GPS time: give seconds since 1980-01-06, or ISO 8601")
    return gps_s


@dataclass(frozen=True)
class _Run:
    found: Found
    reel: Reel | None
    """The signals that cover most of it."""

    @property
    def span_gps_s(self) -> tuple[float, float]:
        return self.found.began.gps_s, self.found.ended.gps_s


@dataclass
class Analysis:
    """The files, surveyed. Only one run's samples are ever in memory."""

    setup: Setup
    procedure: Procedure
    runs: list[_Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def judge(self, progress: Progress, attested: tuple[str, ...] = ()) -> Summary:
        judgements = self._judgements(progress)
        for number, doubt in self._shift_doubts(judgements).items():
            judgements[number] = self._judged(number, doubt)
        rows = [
            row_of(
                number, run.found.ended.ending.marking, run.found.ended.ending.departure, judgements[number]
            )
            for number, run in enumerate(self.runs, 1)
        ]
        summary = score(self.procedure, rows, attested=attested)
        stated = stated_points({row.run: self.setup.unshown() for row in summary.runs if row.counted})
        return structs.replace(
            summary, vehicle=self.setup.vehicle.name, open_points=(*summary.open_points, *stated)
        )

    def store(self, store: Store, progress: Progress, attested: tuple[str, ...] = ()) -> Summary:
        """A doubt about the start is kept in each run's recording, so the runs are judged once before."""
        placed = bool(self._placed_reels())
        doubts = self._shift_doubts(self._judgements(lambda done: progress(done / 2))) if placed else {}
        stored = store.create(self.procedure, self.setup, attested=attested)
        template.apply(store, stored.test.id, audited=False)
        for number, run in enumerate(self.runs, 1):
            recording = self._cut(stored.test.id, number, doubts.get(number, ""))
            writer = RecordingWriter(stored.folder / recording_file(number), recording.header)
            try:
                writer.add(recording.blocks)
                writer.finish(recording.ending, run.found.ended.plot)
            finally:
                writer.abort()
            log_recording(store, recording.header)
            progress((placed + number / len(self.runs)) / (placed + 1))
        return store.get(stored.test.id).summary

    def _judgements(self, progress: Progress) -> dict[int, Judgement]:
        judgements = {}
        for number in range(1, len(self.runs) + 1):
            judgements[number] = self._judged(number)
            progress(number / len(self.runs))
        return judgements

    def _judged(self, number: int, doubt: str = "") -> Judgement:
        return judge(self._cut("", number, doubt), self.setup, self.procedure, Marks())

    def _placed_reels(self) -> list[Reel]:
        """Those whose start bears on a verdict and may be wrong, as it cannot be on one logger's clock."""
        matters = self.procedure.warns and self.setup.signals.stated.clock != "shared"
        return list({id(run.reel): run.reel for run in self.runs if run.reel and matters}.values())

    def _shift_doubts(self, judgements: Mapping[int, Judgement]) -> dict[int, str]:
        """By run."""
        doubts: dict[int, str] = {}
        for reel in self._placed_reels():
            spans = {number: run.span_gps_s for number, run in enumerate(self.runs, 1) if run.reel is reel}
            warned = [n for n in spans if any(a.state == "detected" for a in judgements[n].alerts.values())]
            silent = [number for number in spans if number not in warned]
            if silent and (
                doubt := shift_doubt(reel, self.setup, *([spans[n] for n in ns] for ns in (silent, warned)))
            ):
                doubts |= dict.fromkeys(silent, doubt)
                self.warnings += [f"{reel.scans.name}: if its start is wrong, so is every distance"] * bool(
                    warned
                )
        return doubts

    def _cut(self, test_id: str, number: int, doubt: str) -> Recording:
        """Host time here is GPS time less a whole number of seconds, and nothing arrives late."""
        run = self.runs[number - 1]
        reel, began, ended = run.reel, run.found.began, run.found.ended
        first_gps_s, last_gps_s = began.gps_s - lead_in_s(self.procedure), ended.gps_s + TAIL_S
        zero_gps_s = math.floor(first_gps_s)

        def mono_ns(gps_s: float) -> int:
            return round((gps_s - zero_gps_s) * 1e9)

        blocks: list[Block] = [
            Packets("ncom", "file", data, mono_ns(gps_s))
            for data, gps_s in run.found.pieces
            if first_gps_s <= gps_s <= last_gps_s + 1
        ]
        source, lost = Source(), False
        if reel:
            first, raw, filled = reel.cut(first_gps_s, last_gps_s)
            for at in range(0, len(raw), step := math.ceil(reel.scans.format.rate_hz)):
                part = raw[at : at + step]
                blocks.append(
                    Samples(0, first + at, part, mono_ns(reel.clock.gps_s(first + at + len(part) - 1)))
                )
            steps_s = {n: step_s for n in reel.scans.channels if (step_s := reel.scans.step_s(n))}
            doubts = tuple(filter(None, (*reel.doubts(*run.span_gps_s), doubt)))
            source = Source(on_time=reel.on_time, steps_s=steps_s, filled=filled, doubts=doubts)
            lost = reel.clock.lost_from is not None and reel.clock.scan(ended.gps_s) > reel.clock.lost_from
        header = Header(
            software=VERSION,
            test=test_id,
            run=number,
            simulated=False,
            marking=began.course.marking,
            departure=began.course.departure,
            setup=self.setup,
            procedure=self.procedure,
            format=reel.scans.format if reel else None,
            naming_s=FILE_NAMING_S,
            host_offset_s=float(zero_gps_s),
            time_doubt="the PPS jumped earlier in the signals, so the second cannot be named" if lost else "",
            source=source,
        )
        return Recording(header, sorted(blocks, key=lambda block: block.mono_ns), ended.ending)


def survey(setup: Setup, procedure: Procedure, takes: list[Take], progress: Progress) -> Analysis:
    """Read through the files, and refuse those that cannot belong together."""
    analysis = Analysis(setup, procedure)
    scans = {id(one): scans_of(one.log, setup) for take in takes for one in take.signals}
    shares = len(takes) + len(scans) * (setup.signals.stated.clock == "pps")
    steps = (partial(lambda at, done: progress((at + done) / shares), at) for at in count())
    surveys = [survey_ncom(take.name, take.chunks(next(steps)), setup, procedure) for take in takes]
    reels: dict[int, Reel] = {}
    for placed in {id(one): one for take in takes for one in take.signals}.values():
        own = [
            found
            for take, found in zip(takes, surveys, strict=True)
            if any(one is placed for one in take.signals)
        ]
        _check_overlap(placed, own)
        fixed_gps_s = min(found.fixed_gps_s for found in own) + _SETTLED_S
        reel = reel_of(scans[id(placed)], placed.zero_gps_s, setup, fixed_gps_s, next(steps), placed.doubt)
        reels[id(placed)] = reel
        analysis.warnings += [*placed.log.warnings, *reel.warnings]
    for take, found in zip(takes, surveys, strict=True):
        analysis.warnings += [*take.warnings, *(f"the vehicle {text}" for text in found.skipped)]
        for run in found.runs:
            span = run.began.gps_s, run.ended.gps_s
            best = max(
                (reels[id(one)] for one in take.signals), key=lambda r: r.overlap_s(*span), default=None
            )
            analysis.runs.append(_Run(run, best))
    analysis.warnings += _copies(analysis.runs) if len(takes) > 1 else []
    if not analysis.runs:
        analysis.warnings.append(
            "no run was found: the vehicle never passes a gate in its direction near the test speed"
        )
    analysis.warnings = list(dict.fromkeys(analysis.warnings))
    return analysis


def _copies(runs: list[_Run]) -> Iterator[str]:
    """No two drives take the very same path, but one may be given in two files."""
    first: dict[tuple[float, ...], int] = {}
    for number, run in enumerate(runs, 1):
        path = tuple(round(distance_m, 4) for _, distance_m, *_ in run.found.ended.plot)
        if first.setdefault(path, number) != number:
            yield f"run {number} takes exactly the path of run {first[path]}: check that no file is a copy"


def _check_overlap(placed: Placed, surveys: list[NcomSurvey]) -> None:
    start_gps_s, end_gps_s = (placed.zero_gps_s + time_s for time_s in placed.log.span_s)
    first_gps_s, last_gps_s = min(s.first_gps_s for s in surveys), max(s.last_gps_s for s in surveys)
    apart_s = max(start_gps_s - last_gps_s, first_gps_s - end_gps_s)
    if apart_s < 0:
        return
    advice = "check --start and its time zone"
    if apart_s < LEAP_S:
        advice = f"check --start, and mind the {LEAP_S} leap seconds by which a GPS clock is ahead of UTC"
    elif first_gps_s - 3600 < start_gps_s - _UNIX_AT_GPS_EPOCH_S < last_gps_s + 3600:
        advice = "--start looks like Unix time; give GPS seconds"
    raise InputError(
        f"{placed.log.name} ({_span(start_gps_s, end_gps_s)}) and {', '.join(s.name for s in surveys)} "
        f"({_span(first_gps_s, last_gps_s)}) do not overlap in time: {advice}"
    )


def _span(first_gps_s: float, last_gps_s: float) -> str:
    first, last = (utc_from_gps(min(max(gps_s, 0), _LATEST_GPS_S)) for gps_s in (first_gps_s, last_gps_s))
    return f"{first:%Y-%m-%d %H:%M:%S} to {last:%H:%M:%S} UTC"
