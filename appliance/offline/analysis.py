"""Cut the runs out of an NCOM and WAV pair as the same recordings that the box makes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from msgspec import structs

from appliance import VERSION
from appliance.acquire.archivist import log_recording
from appliance.errors import InputError
from appliance.judge.finder import Began, Ended, Plot, lead_in_s
from appliance.judge.recording import FILE_NAMING_S, Header, Recording
from appliance.judge.results import Marks
from appliance.judge.run import judge
from appliance.judge.scoring import Summary, score
from appliance.offline.ncom_survey import NcomSurvey, survey_ncom
from appliance.offline.wav_clock import WavClock, survey_clock
from appliance.procedure.model import Procedure
from appliance.setup.model import Setup
from appliance.storage.mcap_file import RecordingWriter
from appliance.storage.store import Store
from appliance.storage.stored import recording_file, row_of
from appliance.units import gps_from_utc, utc_from_gps
from sensors.blocks import Block, Packets, Samples
from sensors.files.wav import WavFile

Progress = Callable[[float], None]

_TAIL_S = 2.0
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
class Analysis:
    """Both files, surveyed. Only one run's samples are ever in memory."""

    setup: Setup
    procedure: Procedure
    ncom: Path
    wav: WavFile
    survey: NcomSurvey
    clock: WavClock

    @property
    def warnings(self) -> list[str]:
        rate_hz = self.clock.rate_hz
        warnings = [*self.wav.warnings, *(f"the vehicle {text}" for text in self.survey.skipped)]
        warnings += [
            f"the PPS jumps by {lost_s * 1000:.0f} ms at {scan / rate_hz:.0f} s into the WAV; "
            "later runs take it that no more was lost"
            for scan, lost_s in self.clock.losses
        ]
        if not self.survey.runs:
            warnings.append(
                "no run was found: the vehicle never passes a gate in its direction near the test speed"
            )
        return warnings

    def judge(self, progress: Progress) -> Summary:
        rows = [
            row_of(
                recording.header.run, *recording.series, judge(recording, self.setup, self.procedure, Marks())
            )
            for recording, _ in self._recordings("", progress)
        ]
        return structs.replace(score(self.procedure, rows), vehicle=self.setup.vehicle.name)

    def store(self, store: Store, progress: Progress) -> Summary:
        stored = store.create(self.procedure, self.setup)
        for recording, plot in self._recordings(stored.test.id, progress):
            writer = RecordingWriter(stored.folder / recording_file(recording.header.run), recording.header)
            try:
                writer.add(recording.blocks)
                writer.finish(recording.ending, plot)
            finally:
                writer.abort()
            log_recording(store, recording.header)
        return store.get(stored.test.id).summary

    def _recordings(self, test_id: str, progress: Progress) -> Iterator[tuple[Recording, Plot]]:
        for number, (began, ended) in enumerate(self.survey.runs, start=1):
            yield self._cut(test_id, number, began, ended), ended.plot
            progress(number / len(self.survey.runs))

    def _cut(self, test_id: str, number: int, began: Began, ended: Ended) -> Recording:
        """Host time here is GPS time less a whole number of seconds, and nothing arrives late."""
        first_gps_s, last_gps_s = began.gps_s - lead_in_s(self.procedure), ended.gps_s + _TAIL_S
        zero_gps_s = math.floor(first_gps_s)

        def mono_ns(gps_s: float) -> int:
            return round((gps_s - zero_gps_s) * 1e9)

        blocks: list[Block] = []
        with self.ncom.open("rb") as file:
            for start, end, gps_s in self.survey.pieces:
                if first_gps_s <= gps_s <= last_gps_s + 1:
                    file.seek(start)
                    blocks.append(Packets("ncom", "file", file.read(end - start), mono_ns(gps_s)))

        used = sorted(
            {self.setup.signals.pps, *(channel for alert in self.setup.alerts for channel in alert.channels)}
        )
        form = self.wav.format
        if len(form.channels) > 8:
            form = replace(form, channels=tuple(used))
        stop, step = min(self.clock.scan(last_gps_s), self.wav.scans), math.ceil(form.rate_hz)
        for first in range(max(self.clock.scan(first_gps_s), 0), stop, step):
            raw = self.wav.read(first, min(step, stop - first))[:, [channel - 1 for channel in form.channels]]
            blocks.append(Samples(0, first, raw, mono_ns(self.clock.gps_s(first + len(raw) - 1))))

        lost = self.clock.lost_from is not None and self.clock.scan(ended.gps_s) > self.clock.lost_from
        header = Header(
            software=VERSION,
            test=test_id,
            run=number,
            simulated=False,
            marking=began.course.marking,
            departure=began.course.departure,
            setup=self.setup,
            procedure=self.procedure,
            format=form,
            naming_s=FILE_NAMING_S,
            host_offset_s=float(zero_gps_s),
            time_doubt="the PPS jumped earlier in the WAV, so the second cannot be named" if lost else "",
        )
        return Recording(header, sorted(blocks, key=lambda block: block.mono_ns), ended.ending)


def survey(
    setup: Setup,
    procedure: Procedure,
    ncom: Path,
    wav: WavFile,
    wav_path: Path,
    start_gps_s: float,
    progress: Progress,
) -> Analysis:
    """Read through both files, and refuse a pair that cannot belong together."""
    wanted = {
        "the PPS": (setup.signals.pps,),
        **{f"the {alert.kind} alert": alert.channels for alert in setup.alerts},
    }
    for what, channels in wanted.items():
        if max(channels) > len(wav.format.channels):
            raise InputError(
                f"{wav_path} has {len(wav.format.channels)} channels, but the set-up puts {what} on "
                f"channel {max(channels)}: channels count from 1"
            )
    for alert in setup.alerts:
        if (alert.profile.frequency_hz or 0) >= wav.format.rate_hz / 2:
            raise InputError(
                f"{wav_path} at {wav.format.rate_hz:g} S/s cannot hold the {alert.kind} alert's "
                f"{alert.profile.frequency_hz:g} Hz: record at a higher rate, or mend frequency_hz"
            )
    found = survey_ncom(ncom, setup, procedure, lambda done: progress(done / 2))
    end_gps_s = start_gps_s + wav.scans / wav.format.rate_hz
    if start_gps_s >= found.last_gps_s or end_gps_s <= found.first_gps_s:
        unix = found.first_gps_s - 3600 < start_gps_s - _UNIX_AT_GPS_EPOCH_S < found.last_gps_s + 3600
        mend = "--start looks like Unix time; give GPS seconds" if unix else "check --start and its time zone"
        raise InputError(
            f"{wav_path} ({_span(start_gps_s, end_gps_s)}) and {ncom} "
            f"({_span(found.first_gps_s, found.last_gps_s)}) do not overlap in time: {mend}"
        )
    clock = survey_clock(
        wav, setup.signals, start_gps_s, found.fixed_gps_s + _SETTLED_S, lambda done: progress((1 + done) / 2)
    )
    return Analysis(setup, procedure, ncom, wav, found, clock)


def _span(first_gps_s: float, last_gps_s: float) -> str:
    first, last = (utc_from_gps(min(gps_s, _LATEST_GPS_S)) for gps_s in (first_gps_s, last_gps_s))
    return f"{first:%Y-%m-%d %H:%M:%S} to {last:%H:%M:%S} UTC"
