"""The demo's side of the simulated vehicle: the controls on the page, and the check against its truth."""

from dataclasses import replace
from datetime import UTC, datetime

from msgspec import Struct

from appliance.acquire.acquirer import Batch
from appliance.acquire.station import Station
from appliance.errors import InputError
from appliance.judge.correction import ONSET_ERROR_S
from appliance.judge.open_points import OpenPoint
from appliance.names import Departure, Marking
from appliance.setup.model import Arm
from appliance.sim import paths, site
from appliance.sim.rig import SimRig, SimState
from appliance.sim.script import Script, Truth, plan
from appliance.sim.world import Spot
from appliance.storage.open_points import confirmation
from appliance.storage.stored import StoredTest
from appliance.units import gps_from_utc

FIRST_GPS_S = gps_from_utc(datetime(2026, 6, 15, 17, 0, tzinfo=UTC))
MAX_SPEED = 1000.0

_BREAK_S = 300
_RUNS_BEFORE_LOOKING = 3
_LOOKED = {
    "marginal": "The simulated operator looked at the plots, and the onset is right",
    "uncounted_failure": "The simulated lane keeping was made late, and switched off, on purpose.",
}


class DemoStatus(Struct, frozen=True):
    moving: bool
    runs_left: int
    speed: float | None
    front_left_m: Arm = site.TYRES_M["left"]
    """What a tape measure would give, for whoever tries the vehicle form."""
    front_right_m: Arm = site.TYRES_M["right"]
    rear_left_m: Arm = paths.rear_tire_m("left")
    rear_right_m: Arm = paths.rear_tire_m("right")


class Demo:
    """Stands between the feed and the station, so that the simulator's truth never reaches the judge."""

    def __init__(self, station: Station, speed: float | None, seed: int = 0) -> None:
        self._station, self._speed, self._seed = station, speed, seed
        self.truths: list[Truth] = []
        self._state: SimState | None = None
        self._orders = 0
        self._driving = self._resend = False
        self.first_gps_s = self._next_start_gps_s()

    def _next_start_gps_s(self) -> float:
        """A little later than anything stored or seen, so that GPS time never runs back."""
        seen = [one.last_gps_s for one in self._station.store.listing()]
        return float(
            int(max([FIRST_GPS_S - _BREAK_S, self._state.gps_s if self._state else 0.0, *seen])) + _BREAK_S
        )

    def make_rig(self) -> SimRig:
        self.first_gps_s = self._next_start_gps_s()
        self._state, self._orders, self._resend = None, 0, self._driving
        first_ns = self._station.batch.now_ns + _BREAK_S * 1_000_000_000
        return SimRig(self._station.config, self.first_gps_s, self._speed, self._seed, first_ns)

    def accept(self, batch: Batch) -> None:
        state: SimState = batch.rig
        self.truths += state.truths
        self._station.accept(replace(batch, rig=None))
        if self._speed != 1:
            self._station.archivist.wait_until(1)
        self._state = state
        if self._resend:
            self._resend = False
            self._station.archivist.wait_until(0)
            self.drive()

    def status(self) -> DemoStatus:
        state = self._state
        behind = state is None or state.orders < self._orders or self._resend
        moving = self._driving if behind or state is None else state.moving
        return DemoStatus(moving, state.runs_left if state else 0, self._speed)

    def drive(
        self, marking: Marking | None = None, departure: Departure | None = None, runs: int | None = None
    ) -> int:
        """Drive what is left of the current test on its surveyed courses, or part of it. Gives the count."""
        stored = self._station.store.current()
        if stored is None or self._station.refusal(stored):
            raise InputError(self._station.refusal(stored))
        scripts = self.plan(stored, marking, departure)[:runs]
        self._driving = bool(scripts)
        if self._state is None:
            self._resend = self._driving
        else:
            self._order("drive", scripts=scripts, layout=stored.test.procedure.course)
        return len(scripts)

    def plan(
        self, stored: StoredTest, marking: Marking | None = None, departure: Departure | None = None
    ) -> list[Script]:
        courses = [
            (course.marking, course.departure)
            for course in stored.setup.courses
            if marking in (None, course.marking) and departure in (None, course.departure)
        ]
        return plan(stored.test.procedure, stored.summary, courses, self._seed)

    def look_at_marginal_runs(self, test_id: str) -> list[OpenPoint]:
        """The simulated operator confirms each a few runs later, or at the end of the day. Gives those."""
        store = self._station.store
        if test_id != store.current_id:
            return []
        with store.editing(test_id) as stored:
            summary = stored.summary
            over = all(series.result != "incomplete" for series in summary.series)
            points = [
                point
                for point in summary.open_points
                if point.code in _LOOKED
                and (over or stored.runs[-1].number - point.runs[0] >= _RUNS_BEFORE_LOOKING)
                and not stored.test.closed
            ]
            if points:
                store.save_test(test_id, [confirmation(point, _LOOKED[point.code]) for point in points])
        return points

    def stop(self) -> None:
        """Finish the run under way, and brake."""
        self._driving = False
        if stored := self._station.store.current():
            self._order("drive", scripts=[], layout=stored.test.procedure.course)

    def park(self, marking: Marking, departure: Departure, spot: Spot, off_m: float = 0.0) -> None:
        """Put that side's front tire on the edge at its start, middle or end, or the vehicle in the gate."""
        stored = self._station.store.current()
        if stored is None:
            raise InputError("create a test first")
        self._driving = False
        offset_m = stored.test.procedure.course.gate_offset_m
        self._order(
            "park", marking=marking, departure=departure, spot=spot, gate_offset_m=offset_m, off_m=off_m
        )

    def play_alert(self) -> None:
        self._order("warn")

    def set_speed(self, speed: float) -> None:
        if not 0 < speed <= MAX_SPEED:
            raise InputError(f"the speed is a multiple of real time, above 0 and at most {MAX_SPEED:g}")
        self._speed = speed
        self._order("speed", speed=speed)

    def _order(self, command: str, **arguments: object) -> None:
        self._orders += 1
        self._station.send(command, **arguments)


def disagreements(stored: StoredTest, truths: list[Truth]) -> tuple[list[str], float]:
    """Where the log differs from what really happened, and the worst error of a sound alert's
    distance or a least distance."""
    found, worst_m = [], 0.0
    for truth in truths:
        script = truth.script
        runs = [r for r in stored.runs if abs(r.judgement.events.get("gate", 0.0) - truth.gate_gps_s) < 1]
        if len(runs) != 1:
            found.append(f"a {script.marking} {script.departure} run is in the log {len(runs)} times")
            continue
        run, judgement = runs[0], runs[0].judgement
        expected = (script.marking, script.departure, script.result, set(script.reasons))
        if (run.marking, run.departure, judgement.result, set(judgement.reasons)) != expected:
            found.append(
                f"run {run.number} is {judgement.result} {judgement.reasons}, "
                f"not {script.result} {script.reasons}"
            )
        sound = judgement.alerts.get("audible")
        if sound and sound.used and sound.used.distance_m is not None and "audible" in truth.alerts:
            worst_m = max(worst_m, abs(sound.used.distance_m - truth.alerts["audible"][1]))
        if judgement.keeping and truth.least_m is not None:
            worst_m = max(worst_m, abs(judgement.keeping.least_distance_m - truth.least_m))
            seen_gps_s = judgement.intervention.gps_s if judgement.intervention else None
            if abs((seen_gps_s or 0.0) - (truth.intervention_gps_s or 0.0)) > ONSET_ERROR_S:
                found.append(f"run {run.number}'s intervention is missed, false or mistimed")
    return found, worst_m
