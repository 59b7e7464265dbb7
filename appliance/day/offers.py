"""The box looks for the alerts in a test's first runs, unasked, and offers what it finds."""

import logging
import secrets
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial

from msgspec import Struct, structs

from appliance.day import rejudging
from appliance.day.editing import change_setup, open_test
from appliance.day.learning import USUAL_CHANNELS, Proposal, proposal_of
from appliance.day.recurring import FEWEST_RUNS, Departure, Recurring, find_alerts
from appliance.day.tasks import Tasks
from appliance.errors import InputError
from appliance.names import Kind
from appliance.setup.model import Alert, Setup
from appliance.storage.records import Run
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest

log = logging.getLogger(__name__)

_LATEST_RUNS = 4
_AT_THE_LINE_M = 0.06
_FAINT_DB = 25.0  # a first note may be 10 dB softer than the loudest, and needs 15 dB to be heard


class Offered(Struct, frozen=True):
    kind: Kind
    frequency_hz: float | None
    runs: list[int]
    distances_m: list[float]
    caution: str


class OfferView(Struct, frozen=True, kw_only=True):
    number: int = 0
    looking: bool = False
    runs: list[int] = []
    """Those that were searched."""
    found: list[Offered] = []
    absent: list[Kind] = []


@dataclass(frozen=True)
class _Offer:
    basis: tuple[object, ...] = ()
    """The test, its setup and the runs."""
    view: OfferView = field(default_factory=OfferView)
    alerts: dict[Kind, Alert] = field(default_factory=dict)
    plots: list[Proposal] = field(default_factory=list)


class Offers:
    """Nothing is stored until the operator accepts: after a restart the runs are searched again."""

    def __init__(self, store: Store, tasks: Tasks, changed: Callable[[], None]) -> None:
        self._store, self._tasks, self._changed = store, tasks, changed
        self._offer = _Offer()
        self._thread: threading.Thread | None = None
        self._looking = False

    def view(self, stored: StoredTest | None) -> OfferView | None:
        """What has been found so far. Runs that have not been searched yet start a search."""
        if stored is None or stored.setup.alerts or stored.test.closed:
            return None
        runs = [run for run in stored.runs if "line" in run.judgement.events and not run.marks.void]
        runs = [run for run in runs if not stored.setups[run.setup_id].alerts][-_LATEST_RUNS:]
        if len(runs) < FEWEST_RUNS:
            return None
        basis = (stored.test.id, stored.test.setup_id, *(run.number for run in runs))
        looking, offer = self._looking, self._offer
        if offer.basis == basis:
            return offer.view
        if not looking:
            self._looking = True
            self._thread = threading.Thread(target=self._look, args=(stored, runs, basis), daemon=True)
            self._thread.start()
        return structs.replace(offer.view if offer.basis[:1] == basis[:1] else OfferView(), looking=True)

    def wait(self, timeout_s: float) -> None:
        if self._thread:
            self._thread.join(timeout_s)

    def plots(self) -> dict[str, object]:
        offer = self._offer
        return {"number": offer.view.number, "proposals": offer.plots}

    def accept(self, test_id: str, number: int, kinds: Collection[Kind]) -> None:
        """`number` names the offer that the operator saw, since a further run may have changed it."""
        offer = self._offer
        if not kinds:
            raise InputError("choose at least one kind of alert")

        def learned(setup: Setup) -> Setup:
            current = offer.basis[:1] == (test_id,) and offer.view.number == number
            if setup.alerts or not current or not set(kinds) <= set(offer.alerts):
                raise InputError("that offer is gone or has changed: look at it again")
            return structs.replace(setup, alerts=tuple(a for a in offer.alerts.values() if a.kind in kinds))

        change_setup(
            self._store, test_id, learned, f"learned from runs {', '.join(map(str, offer.view.runs))}"
        )
        self.judge_waiting(test_id)

    def judge_waiting(self, test_id: str) -> None:
        """No earlier setup can have been right about these runs, so there is nothing to ask the operator."""
        stored = open_test(self._store, test_id)
        numbers = sorted(set(rejudging.waiting_runs(stored)) & set(rejudging.outdated_runs(stored)))
        work = partial(rejudging.judge_runs, self._store, test_id, numbers, "the alerts have been learned")
        self._tasks.start("judge", test_id, work)

    def _look(self, stored: StoredTest, runs: list[Run], basis: tuple[object, ...]) -> None:
        try:
            self._offer = _search(stored, runs, basis)
        except Exception:  # The page would otherwise say "looking" for ever, and it can be taught by hand.
            log.exception("looking for the alerts in the runs failed")
            self._offer = _Offer(basis, OfferView(runs=[run.number for run in runs]))
        self._looking = False
        self._changed()


def _departure(stored: StoredTest, run: Run) -> Departure | None:
    history = stored.history(run)
    if history is None or history.stretch is None:
        return None
    track, stretch = history.track, history.stretch
    zero_gps_s = stretch.gps_s(0)
    return Departure(
        run.number,
        (run.marking, run.departure),
        stretch.format,
        stretch.signal,
        track.gps_s - zero_gps_s,
        track.distance_m,
        track.past_gate_m,
        run.judgement.events["gate"] - zero_gps_s,
    )


def _search(stored: StoredTest, runs: list[Run], basis: tuple[object, ...]) -> _Offer:
    departures = [one for run in runs if (one := _departure(stored, run))]
    scanned = {channel for one in departures for channel in one.form.channels}
    scanned.discard(stored.setup.signals.pps)
    wiring = {
        kind: own for kind, usual in USUAL_CHANNELS.items() if (own := tuple(sorted(scanned & {*usual})))
    }
    found = find_alerts(departures, wiring)
    view = OfferView(
        number=secrets.randbits(48) + 1,
        runs=[run.number for run in runs],
        found=[_offered(kind, one, alone=len(found) == 1) for kind, one in found.items()],
        absent=[kind for kind in wiring if kind not in found and kind != "discrete"],
    )
    plots = [
        proposal_of(kind, wiring[kind], one.sample, one.source.form.rate_hz, one.learned)
        for kind, one in found.items()
    ]
    alerts = {kind: Alert(kind, wiring[kind], one.learned.profile) for kind, one in found.items()}
    return _Offer(basis, view, alerts, plots)


def _offered(kind: Kind, one: Recurring, alone: bool) -> Offered:
    runs, distances_m = [s.departure.run for s in one.sightings], [s.distance_m for s in one.sightings]
    return Offered(kind, one.learned.profile.frequency_hz, runs, distances_m, caution(one, alone))


def caution(one: Recurring, alone: bool) -> str:
    """What the operator should check before accepting. `alone` says that no other kind bears it out."""
    if alone and one.lone_change:
        return "the light changes only once: check that this is the warning, and not lane tracking"
    if alone and all(abs(seen.distance_m) < _AT_THE_LINE_M for seen in one.sightings):
        return "it starts as the tire meets the line: check that this is the warning, and not the marking"
    if one.learned.profile.start == "unclear":
        return "it is unclear where it starts, so every run would be marginal: drive on, or teach it parked"
    if one.learned.profile.kind == "audible" and one.learned.snr_db < _FAINT_DB:
        return "it is faint, so a soft first note may be missed: move the microphone closer, and drive on"
    return ""
