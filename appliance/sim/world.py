"""The simulated vehicle over time: it drives its scripts, and holds the truth about them."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from appliance.names import Departure, Kind, Marking
from appliance.procedure.model import Layout
from appliance.sim import ins, paths, site
from appliance.sim.cabin import ALERT_S, Cabin
from appliance.sim.paths import STEP_S, Motion, Pose
from appliance.sim.script import LAGS_S, Script, Truth

Spot = Literal["start", "middle", "end", "gate"]

OUTPUTS: tuple[Kind, ...] = ("audible", "haptic", "visual")
_RTK_FLOAT = 5
_INITIALIZING = 2
_SETTLING_M = 25.0
_IDLE_S = 1.0
_TRACKS_BEFORE_GATE_S, _LINE_LOST_M = 1.5, -0.7


@dataclass
class _Leg:
    first: int
    """Steps since the world began."""
    motion: Motion
    fixes: NDArray[Any]
    lanes: NDArray[Any] | None
    truth: Truth | None = None

    @property
    def stop(self) -> int:
        return self.first + len(self.motion)


class World:
    """Time is seconds since `first_gps_s`, which is a whole second."""

    def __init__(self, first_gps_s: float, seed: int, rt_range: bool = False) -> None:
        self.first_gps_s = first_gps_s
        self.cabin = Cabin(0.0, seed, self._speed_mps)
        self.truths: list[Truth] = []
        """Of the runs finished so far."""
        self.overrun_s: float | None = None
        self._rng = np.random.default_rng([seed, int(first_gps_s)])
        self._rt_range = rt_range
        self._scripts: deque[Script] = deque()
        self._layout: Layout | None = None
        self._sent = 0
        self._leg = self._make_leg(paths.standing(Pose(complex(-150, 2), 0.0), _IDLE_S), 0)

    @property
    def runs_left(self) -> int:
        return len(self._scripts) + (self._leg.truth is not None)

    @property
    def moving(self) -> bool:
        return bool(self._scripts) or self._leg.motion.position[0] != self._leg.motion.position[-1]

    def drive(self, scripts: list[Script], layout: Layout) -> None:
        """Replace what is still to be driven. A run under way is finished first."""
        self._scripts, self._layout = deque(scripts), layout

    def park(
        self, marking: Marking, departure: Departure, spot: Spot, gate_offset_m: float, off_m: float = 0.0
    ) -> None:
        """Set the vehicle down at once, with a tire `off_m` inside an edge or centered in a gate."""
        y_m = site.edge_y_m(marking) + off_m
        if spot == "gate":
            pose = paths.parked_in(departure, complex(site.GATE_X_M[departure], y_m + gate_offset_m))
        else:
            x_m = site.EDGE_X_M[:: site.way(departure)][("start", "middle", "end").index(spot)]
            pose = paths.parked_on(departure, complex(x_m, y_m))
        self._scripts.clear()
        self.overrun_s = None
        self.cabin.forget_after(self._sent * STEP_S)
        self._leg = self._make_leg(paths.standing(pose, _IDLE_S), self._sent)

    def warn(self, at_s: float, kinds: tuple[Kind, ...] = (*OUTPUTS, "discrete")) -> None:
        for kind in kinds:
            self.cabin.play(kind, at_s + LAGS_S[kind])

    def advance(self, now_s: float) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        """The fixes and lane rows that have come due."""
        due = int(now_s / STEP_S + 1e-6) + 1
        fixes, lanes = [], []
        while self._sent < due:
            if self._sent >= self._leg.stop:
                self._next_leg()
            leg = self._leg
            rows = slice(self._sent - leg.first, min(due, leg.stop) - leg.first)
            fixes.append(leg.fixes[rows])
            if leg.lanes is not None:
                lanes.append(leg.lanes[rows])
            self._sent = min(due, leg.stop)
        return fixes, lanes

    def _speed_mps(self, at_s: float) -> float:
        fix = self._leg.fixes[min(max(int(at_s / STEP_S) - self._leg.first, 0), len(self._leg.fixes) - 1)]
        return float(np.hypot(fix["vn_mps"], fix["ve_mps"]))

    def _make_leg(self, motion: Motion, first: int) -> _Leg:
        gps_s = self.first_gps_s + first * STEP_S
        lanes = ins.lanes(motion, gps_s) if self._rt_range else None
        return _Leg(first, motion, ins.fixes(motion, gps_s, self._rng), lanes)

    def _next_leg(self) -> None:
        if self._leg.truth:
            self.truths.append(self._leg.truth)
        pose, first = self._leg.motion.end(), self._leg.stop
        if self._scripts and self._layout:
            self._leg = self._run_leg(pose, first, self._scripts.popleft(), self._layout)
        else:
            self._leg = self._make_leg(
                paths.stopping(pose) if pose.speed_mps else paths.standing(pose, _IDLE_S), first
            )

    def _run_leg(self, pose: Pose, first: int, script: Script, layout: Layout) -> _Leg:
        approach_m = (
            max(layout.approach_m or 0, (layout.approach_s or 0) * script.speed_mps, 45) + _SETTLING_M
        )
        run = paths.departure(script, layout.gate_offset_m, approach_m, layout.end_m, self._rng)
        transfer = paths.transfer(
            pose, Pose(complex(run.position[0]), float(run.heading_rad[0]), script.speed_mps)
        )
        leg = self._make_leg(transfer.then(run), first)

        times = (first + np.arange(len(transfer), len(leg.motion))) * STEP_S
        tyre = leg.motion.tyre(script.departure)[len(transfer) :]
        distance_m = tyre.imag - site.edge_y_m(script.marking)
        way = site.way(script.departure)
        gate_s = float(np.interp(way * site.GATE_X_M[script.departure], way * tyre.real, times))

        def reaches(goal_m: float) -> float:
            over = int(np.argmax(distance_m <= max(goal_m, distance_m.min())))
            return float(np.interp(-goal_m, -distance_m[over - 1 : over + 1], times[over - 1 : over + 1]))

        alerts = {}
        if script.alert_m is not None:
            kinds = tuple(kind for kind in (*OUTPUTS, "discrete") if kind not in script.silent)
            self.warn(reaches(script.alert_m), kinds)
            for kind in kinds:
                at_s = reaches(script.alert_m) + LAGS_S[kind]
                alerts[kind] = (self.first_gps_s + at_s, float(np.interp(at_s, times, distance_m)))
        # The camera keeps the line for as long as it warns.
        warned_s = -np.inf if script.alert_m is None else reaches(script.alert_m) + ALERT_S
        self.cabin.track(gate_s - _TRACKS_BEFORE_GATE_S, max(reaches(_LINE_LOST_M), warned_s + _IDLE_S / 2))
        if script.marking == "botts":
            self.cabin.roll_over_dots(site.dot_hits_s(np.asarray(times, float), way * tyre.real, distance_m))
        for kind in script.unplugged:
            self.cabin.unplug(kind, first * STEP_S, leg.stop * STEP_S)
        after_gate = np.abs(leg.fixes["gps_s"] - self.first_gps_s - gate_s - 1.0) < 0.5
        if script.rtk_float:
            leg.fixes["pos_mode"][after_gate] = _RTK_FLOAT
        if script.ncom_gap:
            leg.fixes["nav_status"][np.flatnonzero(after_gate)[:30]] = _INITIALIZING
        self.overrun_s = gate_s + 0.4 if script.overrun else None
        turns_s = paths.intervention_s(run, script)
        leg.truth = Truth(
            script,
            self.first_gps_s + gate_s,
            self.first_gps_s + reaches(layout.end_m),
            alerts,
            paths.least_m(run, script, layout.end_m),
            turns_s and self.first_gps_s + float(times[0]) + turns_s,
        )
        return leg
