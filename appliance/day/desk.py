"""Everything that the phones share besides the store, so that two of them always agree."""

import itertools
import secrets
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from msgspec import structs

from appliance.box import Box
from appliance.box.power import can_shut_down
from appliance.box.selftest import run_selftest
from appliance.day import guide, rejudging, views
from appliance.day.cues import Prompter
from appliance.day.editing import between_runs, open_test
from appliance.day.entry import typed_reason
from appliance.day.learning import Learner
from appliance.day.line_check import LineChecker
from appliance.day.offers import Offers, OfferView
from appliance.day.survey import Surveyor
from appliance.day.tasks import Tasks
from appliance.export import histories
from appliance.judge.run import needs_signals
from appliance.names import DEPARTURES
from appliance.procedure.model import Procedure
from appliance.storage import review
from appliance.storage.stale import stale_courses
from appliance.storage.stored import StoredTest

_HOUR_S = 3600


class Desk:
    def __init__(self, box: Box) -> None:
        self.box, self.store, self.station = box, box.store, box.station
        self.surveyor = Surveyor(box.station)
        self.checker = LineChecker(box.station)
        self.learner = Learner(box.station)
        self.tasks = Tasks()
        self.offers = Offers(box.store, self.tasks, self.touch)
        self._prompter = Prompter(box.station)
        self._start = secrets.token_hex(4)
        self._touches = itertools.count(1)
        self._touched = 0
        self._mutex = threading.Lock()
        self._overview: views.View = {}

    def touch(self) -> None:
        """Something that is not in the store may have changed."""
        self._touched = next(self._touches)

    def stamp(self, revision: int | None = None) -> str:
        """Differs whenever `overview` may: after a change, a restart, and each hour, as checks grow old."""
        revision = self.store.revision if revision is None else revision
        return f"{self._start}-{revision}-{self._touched}-{(self.station.gps_s() or 0) // _HOUR_S:.0f}"

    def status(self) -> dict[str, Any]:
        """The box's health, and under `page` what else changes from moment to moment."""
        box, status = self.box, self.box.monitor.status()
        stored = self.store.current()
        page = {
            "stamp": self.stamp(status.revision),
            "cues": self._prompter.cues(stored, status, self.overview()["next"]) if stored else None,
            "recorded_s": self.learner.recorded_s(),
            "task": self.tasks.status,
            "export": box.exporter.status(),
            "demo": box.demo.status() if box.demo else None,
        }
        return {**structs.asdict(status), "page": page}

    def overview(self) -> views.View:
        """Worked out once for all the phones that ask after a change."""
        with self._mutex:
            stamp = self.stamp()  # Read first, so that a change made meanwhile is fetched again.
            if self._overview.get("stamp") != stamp:
                self._overview = {"stamp": stamp, **self._make_overview()}
            return self._overview

    def _make_overview(self) -> views.View:
        stored, gps_s, lesson = self.store.current(), self.station.gps_s(), self.learner.lesson
        config, offer = self.box.config, self._offer(stored)
        return {
            "test": views.test_view(stored, self.surveyor, self.checker, gps_s) if stored else None,
            "next": guide.next_step(stored, self.station.simulated, gps_s, bool(offer and offer.found)),
            "offer": offer,
            "lesson": lesson.number if lesson and stored and lesson.test == stored.test.id else None,
            "channels": config.adc.channels,
            "rt_range": config.rcom.enabled,
            "unit_is_fixed": bool(config.ncom.sender),
            "auto_export": self.store.settings.auto_export,
            "writes_mdf4": histories.writes_mdf4(),
            "can_shut_down": can_shut_down(config),
        }

    def _offer(self, stored: StoredTest | None) -> OfferView | None:
        """Finding no alert is news only where the verdict needs one."""
        if stored is None or not stored.test.procedure.warns:
            return None
        offer = self.offers.view(stored)
        return (
            offer if offer and (offer.found or needs_signals(stored.setup, stored.test.procedure)) else None
        )

    def judge_again(self, test_id: str, reason: str, run: int | None = None, override: bool = False) -> None:
        """One run, or else all that are outdated. `override` does without their line checks."""
        reason, stored = typed_reason(reason), open_test(self.store, test_id)
        numbers = rejudging.outdated_runs(stored) if run is None else [stored.run(run).number]
        vet = partial(rejudging.vet_line_checks, override=override)
        vet(stored, numbers)
        work = partial(rejudging.judge_runs, self.store, test_id, numbers, reason, vet=vet)
        self.tasks.start("judge", test_id, work)

    def change_tyres(self, test_id: str, change: Callable[[], list[str]]) -> list[str]:
        """Make a change that may move the tires, and add to its warnings what that means for the survey."""
        old = self.store.get(test_id).setup.vehicle
        warnings = change()
        stored = self.store.get(test_id)
        new = stored.setup.vehicle
        moved = [s for s in DEPARTURES if getattr(old, f"front_{s}_m") != getattr(new, f"front_{s}_m")]
        if moved and (stale := stale_courses(stored)):
            warnings.append(f"Surveyed with the old tire position, so survey again: {', '.join(stale)}")
        if dropped := self.surveyor.drop_points(test_id, moved):
            warnings.append(f"Unsaved points from the old tire position were dropped: {', '.join(dropped)}")
        return warnings

    def view_under(self, test_id: str, procedure: Procedure) -> None:
        stored = self.store.get(test_id)

        def work(report: review.Progress) -> views.View:
            viewed = review.viewed_under(stored, procedure, report)
            return {**views.summary_view(viewed.summary, procedure), "procedure": procedure}

        self.tasks.start("view", test_id, work)

    def selftest(self) -> None:
        between_runs(self.station, "run the self-test")
        self.tasks.start("selftest", None, lambda _: run_selftest(self.box))
