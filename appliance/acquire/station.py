"""The heart of the live box: takes in batches, finds runs in them and hands those to the archivist."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appliance import VERSION
from appliance.acquire import health
from appliance.acquire.acquirer import Batch
from appliance.acquire.archivist import MAX_WAITING, Archivist, Job
from appliance.acquire.attempts import Attempts
from appliance.acquire.buffer import Buffer
from appliance.acquire.oxts_units import Units
from appliance.acquire.status import Notice, Phase, Pps
from appliance.acquire.timekeeper import Timekeeper
from appliance.config import Config
from appliance.errors import InputError
from appliance.judge.finder import MAX_SILENCE_S, Began, Ended, RunFinder, lead_in_s
from appliance.judge.recording import Header
from appliance.judge.run import needs_signals
from appliance.judge.track import Fixes, in_order
from appliance.names import capitalized
from appliance.setup.model import Setup
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest
from sensors.blocks import Block, Gap, Packets, SampleFormat
from sensors.rcom import LANE, RcomDecoder

log = logging.getLogger(__name__)

TAIL_S = 0.3
"""Recorded after a run's end: enough for the filters to settle, and little enough for a prompt verdict."""
_PPS_CHECK_S, _LOCKED_PPS_CHECK_S = 1.0, 2.0
_STRAY_RESTART_S = 10.0
_CLOCK_LEAP_S = 200.0
"""No pause in acquiring is this long: the host's clock has leapt, as a simulation's does between its days."""
_LATE_REASON = "Voided by the box: NCOM later proved to have been late, so the alert was timed wrongly"


class Station:
    """`accept` is called from one thread. Everything else may be called from any."""

    def __init__(self, store: Store, config: Config, simulated: bool = False) -> None:
        self.store, self.config, self.simulated = store, config, simulated
        self.send: Callable[..., None] = lambda command, **arguments: None
        """Passes a command to the acquisition loop. Whoever feeds the station sets it."""
        self.hurry: Callable[[], None] = lambda: None
        """Says that somebody is waiting for the data, which otherwise may come half a second late."""
        self.buffer = Buffer()
        self.units = Units(config.ncom.sender, "" if simulated else store.settings.ncom_sender)
        self.batch = Batch(0, [])
        """The latest."""
        self.accepted_s: float | None = None
        """When that came, by the real monotonic clock even in a simulation."""
        self.pps = Pps(problem="there are no samples")
        self.notices: deque[Notice] = deque(maxlen=20)
        self.answers: dict[str, Any] = {}
        """The acquisition loop's replies, by command, until someone takes them."""
        self.finder: RunFinder | None = None
        self.archivist = Archivist(store, self.tell)
        self.attempts = Attempts()
        self._stored: StoredTest | None = None
        self._job: Job | None = None
        self._close_ns: int | None = None
        self._fix_ns = self._checked_ns = self._restarted_ns = 0
        self._noticed = self._doubted = 0
        self._fix_gps_s = 0.0
        self._skipped: object = None
        store.gps_now = self.gps_s
        for text in store.notices:
            self._notice(text)

    @property
    def now_s(self) -> float:
        return self.batch.now_ns / 1e9

    @property
    def phase(self) -> Phase:
        if self._job:
            return "run"
        if self.finder and self.finder.approaching and self.now_s - self._fix_ns / 1e9 < MAX_SILENCE_S:
            return "approach"
        return "judging" if self.archivist.waiting and not self.archivist.problem else "idle"

    def gps_s(self) -> float | None:
        offset_s = self.units.offset_s
        return None if offset_s is None else self.now_s + offset_s

    def recent_fixes(self, seconds: float) -> Fixes:
        """Our unit's usable fixes of up to the last 15 s, in order."""
        return in_order(self.units.recent(self.now_s - seconds))

    def recent_samples(self, seconds: float) -> tuple[SampleFormat, NDArray[np.float32]] | None:
        """Up to the last 30 s in volts, a column for each of the format's channels; fewer after a gap."""
        form = self.batch.format
        recent = self.buffer.samples(round(seconds * form.rate_hz)) if form else None
        if form is None or recent is None or self.batch.now_ns - recent[1].mono_ns > 1e9:
            return None
        return form, form.values(recent[0])

    def recent_lanes(self, seconds: float) -> NDArray[Any]:
        """RT-Range lane packets; none unless the box's configuration turns them on."""
        blocks = self.buffer.since(self.batch.now_ns - round(seconds * 1e9))
        data = b"".join(b.data for b in blocks if isinstance(b, Packets) and b.protocol == "rcom")
        return RcomDecoder().feed(data) if data else np.empty(0, LANE)

    def choose_unit(self, sender: str) -> None:
        """The operator's word on which of several OxTS units is in this vehicle."""
        if self.config.ncom.sender or self._job or sender not in self.units.heard(self.now_s):
            raise InputError(
                "choose a unit that is being heard, between runs, on a box whose configuration names none"
            )
        self.units.choose(sender)

    def refusal(self, stored: StoredTest | None) -> str:
        """Why no run would be recorded into this test; empty when one would."""
        if stored is None:
            return "There is no test: create one"
        if stored.test.closed:
            return "The test is closed: reopen it or create another"
        if stored.test.simulated != self.simulated:
            return "Real and simulated runs never share a test: create another"
        if missing := stored.setup.missing(alert=False):
            return f"The setup still needs {' and '.join(missing)}"
        if self.archivist.waiting >= MAX_WAITING:
            return "Too many runs are waiting for the disk: free some space"
        return ""

    def tell(self, text: str) -> None:
        log.warning("%s", text)
        self._notice(text)

    def accept(self, batch: Batch) -> None:
        if batch.now_ns - self.batch.now_ns > _CLOCK_LEAP_S * 1e9:
            self.units.time = Timekeeper()
        self._follow_test()
        for block in batch.blocks:
            self._take(block, batch)
        self.answers.update(batch.answers)
        self.batch, self.accepted_s = batch, time.monotonic()
        if self.finder and batch.now_ns - self._fix_ns > MAX_SILENCE_S * 1e9:
            for event in self.finder.abandon("NCOM stopped"):
                self._end(event)
        if self._close_ns is not None and batch.now_ns >= self._close_ns:
            self._close_job()
        if self._close_ns is not None:
            self.hurry()
        self._follow_attempt()
        if self.units.time.caught_up:
            self._doubt_earlier_runs()
        due_s = _LOCKED_PPS_CHECK_S if self.pps.locked else _PPS_CHECK_S
        if abs(batch.now_ns - self._checked_ns) >= due_s * 1e9:
            self._checked_ns = batch.now_ns
            self._check(batch)

    def close(self) -> None:
        """A run under way is stored as interrupted."""
        self._close_job()
        self.archivist.stop()

    def _notice(self, text: str) -> None:
        self._noticed += 1
        self.notices.append(Notice(self._noticed, self.gps_s(), capitalized(text)))

    def _follow_test(self) -> None:
        """A run under way keeps the test and setup that it began with."""
        if self._job:
            return
        stored, old = self.store.current(), self._stored
        if stored is None or self.refusal(stored):
            self._stored = self.finder = None
        elif old is None or (old.test.id, old.test.setup_id, old.test.procedure) != (
            stored.test.id,
            stored.test.setup_id,
            stored.test.procedure,
        ):
            self._stored, self.finder = stored, RunFinder(stored.setup, stored.test.procedure)
            self.finder.prime(self.recent_fixes(1.0))

    def _follow_attempt(self) -> None:
        """A vehicle that rolls along a lane at under half the test speed is only on its way somewhere."""
        stored, fix, approaching = self._stored, self.units.latest, False
        if stored and fix is not None and self.phase == "approach":
            speed_mps = math.hypot(fix["vn_mps"], fix["ve_mps"])
            approaching = speed_mps > stored.test.procedure.speed.target_mps(speed_mps) / 2
        self.attempts.follow(stored.test.id if stored else "", self.now_s, bool(self._job), approaching)

    def _doubt_earlier_runs(self) -> None:
        """The run under way is safe: its recording holds the prompt packets too."""
        self.units.time.caught_up = False
        driven = self.attempts.driven[: -1 if self._job else None]
        earlier = [attempt for attempt in driven[self._doubted :] if attempt.timed]
        self._doubted = len(driven)
        for attempt in earlier:
            self.archivist.void(attempt, _LATE_REASON)
        if earlier:
            self.tell("NCOM had been late until now, so the runs since the box started were voided")

    def _take(self, block: Block, batch: Batch) -> None:
        fixes = None
        if isinstance(block, Packets) and block.protocol == "ncom":
            fixes = self.units.feed(block)
            if fixes is None:
                return
        elif isinstance(block, Gap):
            self.tell(block.reason)
        self.buffer.add(block)
        if self._job:
            self._job.blocks.append(block)
        if fixes is not None and len(fixes):
            self._fix_ns, self._fix_gps_s = block.mono_ns, float(fixes["gps_s"][-1])
            for event in self.finder.feed(fixes) if self.finder else []:
                if isinstance(event, Began):
                    self._begin(event, batch)
                else:
                    self._end(event)

    def _begin(self, event: Began, batch: Batch) -> None:
        self._close_job()
        assert self._stored
        test, offset_s = self._stored.test, self.units.offset_s
        gate_s = event.gps_s - offset_s if offset_s is not None else batch.now_ns / 1e9
        delay_s = self._link_delay_s()
        header = Header(
            software=VERSION,
            test=test.id,
            run=0,  # The archivist numbers it, since that needs the disk.
            simulated=self.simulated,
            marking=event.course.marking,
            departure=event.course.departure,
            setup=self._stored.setup,
            procedure=test.procedure,
            format=batch.format,
            naming_s=health.naming_s(delay_s),
            host_offset_s=offset_s,
            time_doubt=self.units.time_doubt,
            link_delay_s=delay_s,
        )
        lead_in = self.buffer.since(round((gate_s - lead_in_s(test.procedure)) * 1e9))
        attempt = self.attempts.begin(test.id, needs_signals(header.setup, test.procedure))
        self._job = Job(header, lead_in, attempt)
        self.archivist.add(self._job)

    def _end(self, event: Ended) -> None:
        if self._job:
            # The tail is counted from when the last fix came, so that late NCOM gets its tail too.
            since_s = max(0.0, self._fix_gps_s - event.gps_s)
            self._job.ended, self._close_ns = event, round(self._fix_ns + (TAIL_S - since_s) * 1e9)

    def _link_delay_s(self) -> float:
        return health.link_delay_s(self.config.ncom, self.units.rate_hz(self.now_s))

    def _close_job(self) -> None:
        if self._job:
            self._job.closed = True
            self.archivist.wake()
        self._job = self._close_ns = None

    def _check(self, batch: Batch) -> None:
        if self.finder and self.finder.skipped and self.finder.skipped != self._skipped:
            self._skipped = self.finder.skipped
            self._notice(self.finder.skipped[1])
        if self.units.settled and not self.simulated and self.units.ours != self.store.settings.ncom_sender:
            threading.Thread(target=self._remember_unit, daemon=True).start()
        if batch.format is None:
            self.pps = Pps(problem="there are no samples")
            return
        stored = self.store.current()
        signals = (stored.setup if stored else Setup()).signals
        limits = stored.test.procedure.data if stored else health.USUAL_LIMITS
        self.pps = health.check_pps(
            self.buffer, batch.format, signals, self.units.offset_s, self._link_delay_s(), limits
        )
        if self.pps.locked and self.pps.phase_s is not None:
            self.units.time.see_pps(self.pps.phase_s, self.now_s)
        if self.pps.edge is None and abs(batch.now_ns - self._restarted_ns) > _STRAY_RESTART_S * 1e9:
            channel = health.stray_pps(self.buffer, batch.format, signals)
            if channel:
                self._restarted_ns = batch.now_ns
                reason = f"the PPS turned up on channel {channel}, so samples were lost or it is wired there"
                self.send("restart", reason=reason)

    def _remember_unit(self) -> None:
        with suppress(OSError):  # On a full disk it is tried again at the next check.
            self.store.change_settings(ncom_sender=self.units.ours)
