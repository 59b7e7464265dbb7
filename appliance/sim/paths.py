"""How the simulated vehicle moves: plain kinematics in track axes, with positions as x + iy."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from appliance.names import Departure
from appliance.setup.model import Arm
from appliance.sim import site
from appliance.sim.script import Script
from appliance.sim.site import Floats

Positions = NDArray[np.complex128]

STEP_S = 0.01
_TURN_RADIUS_M = 10.0
_TURN_MPS = 6.5
_CRUISE_MPS = 20.0
_BRAKING_MPS2 = 4.5
_ACCELERATION_MPS2 = 3.2
_CROSSFALL_RAD = math.radians(1.0)
_ROLL_RAD_PER_MPS2 = math.radians(0.5)
_PITCH_RAD_PER_MPS2 = math.radians(0.25)
_RAMP_S = 0.4
_RUN_OUT_S = 1.0
_HANDS_OFF_S = 6.5
_WHEELBASE_M = 2.75


@dataclass(frozen=True)
class Pose:
    position: complex
    heading_rad: float
    speed_mps: float = 0.0


@dataclass(frozen=True)
class Motion:
    """The INS output point every `STEP_S`."""

    position: Positions
    heading_rad: Floats

    def __len__(self) -> int:
        return len(self.position)

    @property
    def velocity(self) -> Positions:
        return np.asarray(np.gradient(self.position, STEP_S))

    def attitude_rad(self) -> tuple[Floats, Floats]:
        """Pitch and roll: the track's crossfall, and the body's lean under load."""
        push = _smooth(np.gradient(self.velocity, STEP_S) * np.exp(-1j * self.heading_rad), 0.3)
        pitch = _PITCH_RAD_PER_MPS2 * push.real - _CROSSFALL_RAD * np.sin(self.heading_rad)
        return pitch, _CROSSFALL_RAD * np.cos(self.heading_rad) - _ROLL_RAD_PER_MPS2 * push.imag

    def tyre(self, side: Departure, rear: bool = False) -> Positions:
        forward, right, down = rear_tire_m(side) if rear else site.TYRES_M[side]
        pitch, roll = self.attitude_rad()
        ahead = forward * np.cos(pitch) + (right * np.sin(roll) + down * np.cos(roll)) * np.sin(pitch)
        aside = right * np.cos(roll) - down * np.sin(roll)
        return np.asarray(self.position + (ahead + 1j * aside) * np.exp(1j * self.heading_rad))

    def end(self) -> Pose:
        """One step past the last sample, where the next motion starts."""
        step = complex(self.position[-1] - self.position[-2])
        return Pose(complex(self.position[-1]) + step, float(self.heading_rad[-1]), abs(step) / STEP_S)

    def then(self, other: "Motion") -> "Motion":
        heading = np.unwrap(np.r_[self.heading_rad, other.heading_rad])
        return Motion(np.r_[self.position, other.position], heading)

    def first(self, count: int) -> "Motion":
        return Motion(self.position[:count], self.heading_rad[:count])


def rear_tire_m(side: Departure) -> Arm:
    forward, right, down = site.TYRES_M[side]
    return forward - _WHEELBASE_M, right, down


def _smooth(values: NDArray[np.inexact], seconds: float) -> NDArray[np.complex128]:
    half = round(seconds / STEP_S / 2)
    kernel = np.hanning(2 * half + 1)
    return np.convolve(np.pad(values, half, "edge"), kernel / kernel.sum(), "valid")


def _integral(rates: NDArray[np.inexact]) -> NDArray[np.complex128]:
    return np.asarray(np.r_[0, np.cumsum(rates[1:] + rates[:-1])] * STEP_S / 2)


def _drive(start: complex, heading_rad: Floats, speed_mps: Floats) -> Motion:
    return Motion(start + _integral(speed_mps * np.exp(1j * heading_rad)), heading_rad)


def standing(pose: Pose, seconds: float) -> Motion:
    count = round(seconds / STEP_S)
    return Motion(np.full(count, pose.position, complex), np.full(count, pose.heading_rad))


def stopping(pose: Pose) -> Motion:
    speed = np.maximum(
        pose.speed_mps - _BRAKING_MPS2 * np.arange(0, pose.speed_mps / _BRAKING_MPS2 + 1, STEP_S), 0
    )
    return _drive(pose.position, np.full(len(speed), pose.heading_rad), speed)


def parked_on(side: Departure, tyre: complex) -> Pose:
    """Facing along that side's course, with that side's tire on a point."""
    heading = 0.0 if side == "left" else math.pi
    return Pose(tyre - complex(standing(Pose(0j, heading), 0.05).tyre(side)[0]), heading)


def parked_in(side: Departure, centre: complex) -> Pose:
    """The same, with the middle of the front axle on a point."""
    pose = parked_on(side, centre)
    still = standing(pose, 0.05)
    return Pose(
        pose.position + centre - complex(still.tyre("left")[0] + still.tyre("right")[0]) / 2, pose.heading_rad
    )


def transfer(start: Pose, goal: Pose) -> Motion:
    """Brake, turn, drive over, turn and get up to speed: the shortest such path with two arcs."""
    brake_m = max(start.speed_mps**2 - _TURN_MPS**2, 0) / (2 * _BRAKING_MPS2) + 4
    launch_m = max(goal.speed_mps**2 - _TURN_MPS**2, 0) / (2 * _ACCELERATION_MPS2) + goal.speed_mps
    a = start.position + brake_m * cmath.exp(1j * start.heading_rad)
    b = goal.position - launch_m * cmath.exp(1j * goal.heading_rad)
    options = [
        pieces
        for first in (1, -1)
        for last in (1, -1)
        if (pieces := _arcs(a, start.heading_rad, first, b, goal.heading_rad, last))
    ]
    pieces = [
        (brake_m, 0.0),
        *min(options, key=lambda option: sum(length for length, _ in option)),
        (launch_m, 0.0),
    ]

    bounds = np.cumsum([0, *(length for length, _ in pieces)])
    turned = np.cumsum([0, *(length * bend for length, bend in pieces)])
    along = np.linspace(0, bounds[-1], 4000)
    piece = np.minimum(np.searchsorted(bounds, along, "right") - 1, len(pieces) - 1)
    slow = np.array([bend != 0 for _, bend in pieces])[piece]
    squared = np.where(slow, _TURN_MPS, np.where(piece == len(pieces) - 1, goal.speed_mps, _CRUISE_MPS)) ** 2
    squared[piece == 0] = max(start.speed_mps, _TURN_MPS) ** 2
    squared[0] = max(start.speed_mps, 0.1) ** 2
    gain, loss = 2 * _ACCELERATION_MPS2 * along, 2 * _BRAKING_MPS2 * along
    squared = np.minimum.accumulate(squared - gain) + gain
    speed = np.sqrt(np.minimum.accumulate((squared + loss)[::-1])[::-1] - loss)
    arrival_s = np.r_[0, np.cumsum(np.diff(along) / ((speed[1:] + speed[:-1]) / 2))]

    times = np.arange(0, arrival_s[-1], STEP_S)
    heading = start.heading_rad + np.interp(np.interp(times, arrival_s, along), bounds, turned)
    motion = _drive(
        start.position, _smooth(heading, 1.0).real, _smooth(np.interp(times, arrival_s, speed), 0.4).real
    )
    # Smoothing cuts the corners by some centimeters, which the driver makes up along the way.
    share = np.linspace(0, 1, len(times))
    miss = goal.position - motion.end().position
    return Motion(
        motion.position + miss * (share - np.sin(2 * np.pi * share) / (2 * np.pi)), motion.heading_rad
    )


def _arcs(
    a: complex, out_rad: float, first: int, b: complex, in_rad: float, last: int
) -> list[tuple[float, float]]:
    """Length and curvature of an arc, a straight and an arc, if any fit. 1 turns right, -1 left."""
    between = (b + last * 1j * _TURN_RADIUS_M * cmath.exp(1j * in_rad)) - (
        a + first * 1j * _TURN_RADIUS_M * cmath.exp(1j * out_rad)
    )
    across_m = (first - last) * _TURN_RADIUS_M
    if abs(between) <= abs(across_m):
        return []
    straight_m = math.sqrt(abs(between) ** 2 - across_m**2)
    straight_rad = cmath.phase(between) + math.atan2(across_m, straight_m)
    return [
        (_TURN_RADIUS_M * (first * (straight_rad - out_rad) % math.tau), first / _TURN_RADIUS_M),
        (straight_m, 0.0),
        (_TURN_RADIUS_M * (last * (in_rad - straight_rad) % math.tau), last / _TURN_RADIUS_M),
    ]


def departure(
    script: Script, gate_offset_m: float, approach_m: float, end_m: float, rng: np.random.Generator
) -> Motion:
    """From the start of the approach until the tire is well over the line, or back in the lane."""
    way, speed_mps = site.way(script.departure), script.speed_mps
    gate_s = approach_m / speed_mps
    times = np.arange(0, gate_s + 12 + (gate_offset_m + script.start_m - end_m) / script.lateral_mps, STEP_S)

    def steer(at_s: float, angle_rad: float, peak_dps: float) -> Floats:
        """The heading while the yaw rate ramps up to its peak, holds and ramps down."""
        hold_s = abs(angle_rad) / math.radians(peak_dps)
        return (
            angle_rad
            * _smooth(np.clip((times - at_s - _RAMP_S / 2) / hold_s, 0, 1), min(_RAMP_S, hold_s)).real
        )

    def bump(at_s: float, seconds: float) -> Floats:
        return np.asarray(np.sin(np.pi * np.clip((times - at_s) / seconds, 0, 1)) ** 2)

    drift_rad = math.asin(script.lateral_mps / speed_mps)
    toward = steer(gate_s + 0.1, drift_rad, script.yaw_dps)
    toward += bump(gate_s - 1.3, 0.3) * math.radians(script.twitch_dps) * 0.3 / math.pi
    toward -= script.crab_mps / speed_mps * np.clip(times, 0, 1) * np.clip(gate_s + 1.1 - times, 0, 1)
    toward -= bump(gate_s + 0.7 + drift_rad / math.radians(script.yaw_dps), 0.8) * script.sag_mps / speed_mps
    speed = np.full(len(times), speed_mps)
    if script.human:
        easing = np.minimum(times, 1)
        toward += easing * math.radians(0.008) * np.sin(1.9 * times + rng.uniform(0, math.tau))
        speed += easing * 0.06 * np.sin(0.8 * times + rng.uniform(0, math.tau))

    edge_m = site.edge_y_m(script.marking)
    start = parked_in(
        script.departure,
        complex(site.GATE_X_M[script.departure] - way * approach_m, edge_m + gate_offset_m + script.start_m),
    )

    def driven() -> tuple[Motion, Floats]:
        motion = _drive(start.position, start.heading_rad - way * toward, speed)
        return motion, motion.tyre(script.departure).imag - edge_m

    motion, distance_m = driven()
    if keeps := script.keeps:
        back_s, return_rad = (
            float(times[np.argmax(distance_m < keeps.from_m)]),
            math.asin(keeps.return_mps / speed_mps),
        )
        toward -= steer(back_s, drift_rad + return_rad, keeps.yaw_dps)
        motion, distance_m = driven()
        farthest = int(np.argmin(distance_m))
        if keeps.rebound_from_m is not None:
            again_s = float(times[farthest + np.argmax(distance_m[farthest:] > keeps.rebound_from_m)])
            toward += steer(again_s, 1.2 * return_rad, keeps.yaw_dps)
        return driven()[0].first(farthest + round(_HANDS_OFF_S / STEP_S))
    if script.turn_back_m is None:
        return motion.first(int(np.argmax(distance_m < end_m)) + round(_RUN_OUT_S / STEP_S))
    back_s = float(times[np.argmax(distance_m < script.turn_back_m)])
    toward -= steer(back_s, 2 * drift_rad, 1.5 * script.yaw_dps)
    motion, distance_m = driven()
    return motion.first(int(np.argmin(distance_m)) + round(2.5 / STEP_S))


def least_m(run: Motion, script: Script, end_m: float) -> float:
    """How far the front or the rear tire got, as far as the course's end."""
    farthest_y_m = min(run.tyre(script.departure, rear).imag.min() for rear in (False, True))
    return max(float(farthest_y_m) - site.edge_y_m(script.marking), end_m)


def intervention_s(run: Motion, script: Script) -> float | None:
    """Seconds into the run at which a yaw rate that goes on to 0.4 deg/s away from the line passes 0.1."""
    if script.keeps is None:
        return None
    away_dps = site.way(script.departure) * np.degrees(np.gradient(run.heading_rad, STEP_S))
    last = np.flatnonzero(away_dps[: np.argmax(away_dps > 0.4)] < 0.1)[-1]
    return float(np.interp(0.1, away_dps[last : last + 2], [last, last + 1])) * STEP_S
