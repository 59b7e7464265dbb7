"""Runs with any mix of a test day's mishaps, and the truth about them.

Nothing here comes from the product's geometry or its simulator. Places are north + i east in a plane
that GeographicLib lays on the earth, the lane is a straight line or a circle, and distances are closed forms.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from geographiclib.geodesic import Geodesic
from msgspec import UNSET

from appliance.judge.finder import Began, Ended, RunFinder, lead_in_s
from appliance.judge.recording import FILE_NAMING_S, Header, Recording
from appliance.judge.results import Marks
from appliance.judge.run import judge
from appliance.procedure.file import load_procedure
from appliance.setup.model import Alert, Course, Setup, Steering, Vehicle
from dsp.alerts.profile import bare_profile
from sensors.blocks import Packets, SampleFormat, Samples
from sensors.emulated.oxts import NcomEncoder, blank_fixes

ZERO_GPS_S = 1_335_600_049.0
ORIGINS = ((35.05, -118.16), (-33.87, 18.51), (63.4, 10.4))
STEP_S, GATE_S, RATE_HZ, MOTOR_HZ = 0.01, 9.0, 400, 45.0
FORWARD_M, HALF_WIDTH_M, INS_RIGHT_M, LANE_M = 1.9, 0.92, 0.3, 1.83
REAR_M, REAR_WIDER_M = -0.9, 0.06
FORMAT = SampleFormat(RATE_HZ, (1, 2), "<f4", 1.0, 0.0, (-10.0, 10.0))


def _terms(place):
    x, y = np.real(place) / 1000, np.imag(place) / 1000
    return np.stack([x**i * y**j for i in range(4) for j in range(4 - i)], axis=-1)


@cache
def _earth(origin):
    grid = (np.linspace(-1500, 1500, 7)[:, None] + 1j * np.linspace(-1500, 1500, 7)).ravel()
    lines = [Geodesic.WGS84.Direct(*origin, np.angle(z, deg=True), abs(z)) for z in grid]
    return np.linalg.lstsq(_terms(grid), np.array([(g["lat2"], g["lon2"]) for g in lines]) - origin)[0]


def _eased(times, start_s, length_s):
    share = np.clip((times - start_s) / length_s, 0, 1)
    return share - np.sin(2 * np.pi * share) / (2 * np.pi)


@dataclass(frozen=True)
class Drive:
    """By default a sound run that passes. The gate is at station 0, and is passed at `GATE_S`."""

    procedure: str = "ncap-2013"
    departure: str = "left"
    speed_kph: float = 72.4
    lateral_mps: float = 0.4
    steer_s: float = 2.8
    true_arc: bool = False
    """The driver turns in at an even rate, with no easing."""
    alert_m: float | None = 0.2
    back_from_m: float | None = None
    """The tire gets about this far, comes back 0.4 m and goes out again. The alert waits until then."""
    steers_back: bool = False
    """The driver steers back soon after the alert."""
    keeps_from_m: float | None = None
    """Here the vehicle starts to steer itself back, for `keep_s`, until it returns at `return_mps`."""
    keep_s: float = 1.0
    return_mps: float = 0.2
    rear_tires: bool = False
    lane_m: float | None = None
    """The lane's width, where its other edge is surveyed."""
    sensor: bool = True
    steering_alert: bool = False
    stray_s: float | None = None
    """Another alert, this long after the gate."""
    gate_miss_m: float = 0.0
    step_m: float = 0.0
    step_s: float = 1.0
    frozen_s: float = 0.0
    mount_deg: float = 0.0
    yaw_gain: float = 1.0
    float_fix: bool = False
    gap_s: float = 0.0
    curvature: float = 0.0
    spacing_m: float = 30.0
    surveyed_m: tuple[float, float] = (-90.0, 420.0)
    next_gate_m: float | None = None
    """The solid line turns dashed 10 m before a second gate here."""
    earlier_skew: float | None = None
    """A dashed course ends before ours begins, and its edge runs on toward the lane by this slope."""
    seed: int = 0

    @property
    def side(self):
        return -1 if self.departure == "left" else 1

    @property
    def marking(self):
        return load_procedure(self.procedure).matrix.markings[0]

    @cached_property
    def _bearing(self):
        return np.exp(1j * self.seed)

    def _plane(self, station_m, right_m):
        if not self.curvature:
            return (station_m + 1j * right_m) * self._bearing
        radius = 1 / self.curvature
        return 1j * (radius - (radius - right_m) * np.exp(1j * station_m / radius)) * self._bearing

    def _lane(self, place):
        """Station, and meters to the right of the lane's center."""
        local = place / self._bearing
        if not self.curvature:
            return local.real, local.imag
        spoke = 1 + 1j * local * self.curvature
        return np.angle(spoke) / self.curvature, (1 - abs(spoke)) / self.curvature

    def _degrees(self, place):
        origin = ORIGINS[self.seed % len(ORIGINS)]
        return _terms(place) @ _earth(origin) + origin

    def _course(self, marking, gate_m, first_m, last_m, skew=0.0, away_m=LANE_M):
        count = 2 + (round((last_m - first_m) / self.spacing_m) - 1) * bool(self.curvature)
        stations = np.linspace(first_m, last_m, max(count, 2))
        edge = self._plane(stations, self.side * (away_m - skew * (stations - last_m)))
        gate = self._degrees(self._plane(np.array(gate_m), 0.0))
        return Course(marking, self.departure, tuple(map(tuple, self._degrees(edge).tolist())), tuple(gate))

    @cached_property
    def setup(self):
        first_m, last_m = self.surveyed_m
        change_m = last_m if self.next_gate_m is None else self.next_gate_m - 10
        courses = [self._course(self.marking, 0.0, first_m, change_m)]
        if self.next_gate_m is not None:
            courses.append(self._course("dashed", self.next_gate_m, change_m, change_m + 400))
        elif self.earlier_skew is not None:
            courses.insert(0, self._course("dashed", -150.0, -170.0, first_m, self.earlier_skew))
        if self.lane_m:
            other = replace(self, departure="left" if self.departure == "right" else "right")
            courses.append(other._course("solid", 0.0, first_m, last_m, away_m=self.lane_m - LANE_M))
        left, right = ((FORWARD_M, side * HALF_WIDTH_M - INS_RIGHT_M, 0.5) for side in (-1, 1))
        alert = Alert("haptic", (2,), bare_profile("haptic", MOTOR_HZ), directional=True)
        rear = {
            "rear_left_m": (REAR_M, left[1] - REAR_WIDER_M, 0.5),
            "rear_right_m": (REAR_M, right[1] + REAR_WIDER_M, 0.5),
        }
        return Setup(
            vehicle=Vehicle("", left, right, **(rear if self.rear_tires else {})),
            courses=tuple(courses),
            alerts=(alert,) * self.sensor,
            steering=Steering() if self.steering_alert else UNSET,
        )

    def toward_line_mps(self, times):
        velocity = self.lateral_mps * _eased(times, GATE_S + 0.3, self.steer_s)
        if self.true_arc:
            velocity = self.lateral_mps * np.clip((times - GATE_S - 0.3) / self.steer_s, 0, 1)
        distance_m = LANE_M - HALF_WIDTH_M - self.gate_miss_m - np.cumsum(velocity) * STEP_S

        def reaching_s(goal_m):
            return max(np.interp(-goal_m, -distance_m, times), GATE_S + 0.3)

        if self.keeps_from_m is not None:
            at_s = reaching_s(self.keeps_from_m)
            velocity -= (self.lateral_mps + self.return_mps) * _eased(times, at_s, self.keep_s)
        elif self.back_from_m is not None:
            # Turning round takes the tire 0.35 of the turn's length times its velocity farther.
            turn_s = 2 * self.steer_s
            at_s = reaching_s(self.back_from_m + 0.35 * turn_s * self.lateral_mps)
            velocity -= (
                1.5 * self.lateral_mps * (_eased(times, at_s, turn_s) - _eased(times, at_s + turn_s, turn_s))
            )
        elif self.steers_back and self.alert_m is not None:
            at_s = reaching_s(self.alert_m) + 0.5
            velocity -= 2 * self.lateral_mps * _eased(times, at_s, 1.5)
        return velocity

    @cached_property
    def motion(self):
        """Times, the INS's place and velocity, and the tire's station and distance."""
        times = np.arange(0, 45, STEP_S)
        toward_m = self.gate_miss_m + np.cumsum(self.toward_line_mps(times)) * STEP_S
        stations = self.speed_kph / 3.6 * (times - GATE_S) - FORWARD_M
        place = self._plane(stations, self.side * toward_m + INS_RIGHT_M)
        velocity = np.gradient(place, STEP_S, edge_order=2)
        arm = FORWARD_M + 1j * (self.side * HALF_WIDTH_M - INS_RIGHT_M)
        station_m, right_m = self._lane(place + arm * velocity / abs(velocity))
        distance_m = LANE_M - self.side * right_m
        done = (times > GATE_S + 3) & ((distance_m < -1.3) | (distance_m > 3))
        if self.keeps_from_m is not None:
            done |= times > max(times[distance_m.argmin()], GATE_S) + 6
        last = min(int(done.argmax()) + 100, len(times)) if done.any() else len(times)
        return tuple(values[:last] for values in (times, place, velocity, station_m, distance_m))

    def distance_m(self, forward_m, side):
        """From a tire to the edge on the departure side."""
        _, place, velocity, *_ = self.motion
        arm = forward_m + 1j * (side * (HALF_WIDTH_M + REAR_WIDER_M * (forward_m == REAR_M)) - INS_RIGHT_M)
        return LANE_M - self.side * self._lane(place + arm * velocity / abs(velocity))[1]

    @cached_property
    def least_m(self):
        return min(self.distance_m(m, self.side).min() for m in (FORWARD_M, REAR_M)[: 1 + self.rear_tires])

    @cached_property
    def intervention_s(self):
        """Bulletin CA 004's rule on the noise-free yaw rate."""
        times, _, velocity, *_ = self.motion
        yaw = np.gradient(np.unwrap(np.angle(velocity)), STEP_S) - self.curvature * abs(velocity)
        away_dps = -self.side * np.degrees(yaw)
        if away_dps.max() <= 0.4:
            return None
        last = np.flatnonzero(away_dps[: np.argmax(away_dps > 0.4)] < 0.1)[-1]
        return float(np.interp(0.1, away_dps[last : last + 2], times[last : last + 2]))

    @cached_property
    def alerts_s(self):
        times, *_, distance_m = self.motion
        outward = np.gradient(distance_m) < 0
        due = (times > GATE_S) & (distance_m <= (-9 if self.alert_m is None else self.alert_m))
        if self.back_from_m is not None:
            returned = np.maximum.accumulate((times > GATE_S + 2) & (np.gradient(distance_m) > 1e-4))
            due &= returned & outward
        strays = [] if self.stray_s is None else [GATE_S + self.stray_s]
        return sorted([*strays, *times[due][:1]])

    def fixes(self, noise=None):
        """`noise` gives a position error across the travel and a heading error, for each time."""
        times, place, velocity, *_ = self.motion
        rng = np.random.default_rng(self.seed)
        heading = np.unwrap(np.angle(velocity))
        waves = np.sin(times[:, None] * rng.uniform(0.2, 3, 4) + rng.uniform(0, 7, 4))
        across_m, turned = noise(times) if noise else (0.002 * waves.sum(axis=1), 0.0003 * waves[:, 0])
        across_m = across_m + self.step_m * (times >= GATE_S + self.step_s)
        place = place + 1j * across_m * np.exp(1j * heading)
        frozen = (times > GATE_S + self.step_s) & (times < GATE_S + self.step_s + self.frozen_s)
        place[frozen] = place[frozen.argmax()]
        fixes = blank_fixes(len(times))
        fixes["gps_s"] = ZERO_GPS_S + times
        fixes["lat_deg"], fixes["lon_deg"] = self._degrees(place).T
        fixes["vn_mps"], fixes["ve_mps"] = velocity.real, velocity.imag
        fixes["heading_rad"] = np.angle(np.exp(1j * (heading + turned + np.radians(self.mount_deg))))
        rate = np.gradient(heading, STEP_S) + rng.normal(0, 0.001, len(times))
        fixes["wz_rps"] = fixes["yaw_rate_rps"] = rate * self.yaw_gain
        if self.float_fix:
            fixes["pos_mode"][(times > GATE_S + 0.3) & (times < GATE_S + 1.3)] = 5
        return fixes[(times <= GATE_S + 0.3) | (times >= GATE_S + 0.3 + self.gap_s)]

    def samples(self):
        times = np.arange(round(self.motion[0][-1] * RATE_HZ)) / RATE_HZ
        wheel = np.random.default_rng(self.seed).normal(0, 0.01, len(times))
        for start_s in self.alerts_s:
            wheel += np.sin(2 * np.pi * MOTOR_HZ * (times - start_s)) * (abs(times - start_s - 0.25) < 0.25)
        return np.stack([np.where((times + 0.5 / RATE_HZ) % 1 < 0.008, 0.0, 3.3), wheel], axis=1).astype("f4")

    def judged(self, procedure=None, noise=None):
        """The marking and the judgment of each run that the product finds."""
        procedure, fixes = procedure or load_procedure(self.procedure), self.fixes(noise)
        finder = RunFinder(self.setup, procedure)
        events = [e for piece in np.array_split(fixes, len(fixes) // 100) for e in finder.feed(piece)]
        events += finder.abandon("the recording ends")
        begun, ends = ([e for e in events if isinstance(e, kind)] for kind in (Began, Ended))
        samples, runs = self.samples(), []
        for began, ended in zip(begun, ends, strict=True):
            kept = fixes[
                (fixes["gps_s"] > began.gps_s - lead_in_s(procedure)) & (fixes["gps_s"] < ended.gps_s + 1)
            ]
            raw = samples[: round((kept["gps_s"][-1] - ZERO_GPS_S) * RATE_HZ)]
            blocks = [
                Packets(
                    "ncom", "file", NcomEncoder().encode(kept), round((kept["gps_s"][-1] - ZERO_GPS_S) * 1e9)
                ),
                *[Samples(0, 0, raw, round((len(raw) - 1) / RATE_HZ * 1e9))] * self.sensor,
            ]
            header = Header(
                software="",
                test="",
                run=1,
                simulated=True,
                marking=began.course.marking,
                departure=self.departure,
                setup=self.setup,
                procedure=procedure,
                format=FORMAT if self.sensor else None,
                naming_s=FILE_NAMING_S,
                host_offset_s=ZERO_GPS_S,
            )
            judgement = judge(Recording(header, blocks, ended.ending), self.setup, procedure, Marks())
            runs.append((ended.ending.marking, judgement))
        return runs

    def truth(self):
        """The marking and the verdict. A validity limit must be broken by a tenth to make it "invalid"."""
        procedure = load_procedure(self.procedure)
        limits, lateral = procedure.warning, procedure.lateral_velocity
        times, _, velocity, station_m, distance_m = self.motion

        def at(values, seconds):
            return float(np.interp(seconds, times, values))

        def reaches(goal_m):
            beyond = (times >= GATE_S) & (distance_m <= goal_m)
            return times[beyond.argmax()] if beyond.any() else np.inf

        marking, gate_s = self.marking, GATE_S
        left_s = min(reaches(0.0), times[np.argmin(distance_m)])
        if procedure.keeping and self.keeps_from_m is not None:
            left_s = min(left_s, reaches(self.keeps_from_m))
        if self.steers_back and self.alerts_s:
            left_s = min(left_s, self.alerts_s[-1])
        if self.next_gate_m is not None and at(station_m, left_s) > self.next_gate_m:
            marking, gate_s = "dashed", float(np.interp(self.next_gate_m, station_m, times))
        over_s = reaches(procedure.course.end_m)
        alert_s = next((s for s in self.alerts_s if gate_s <= s <= over_s), np.inf)
        end_s = min(alert_s, reaches(limits.latest_m)) if procedure.course.ends_at_alert else over_s
        if procedure.keeping:
            alert_s = self.intervention_s or times[distance_m.argmin()] - self.keep_s
            end_s = min(reaches(procedure.keeping.least_m), times[distance_m.argmin()] + 2)
        if end_s == np.inf:
            return marking, "invalid"
        lateral_s = min(alert_s if alert_s < np.inf else reaches(lateral.no_alert_at_m), end_s)
        lateral_mps = at(-np.gradient(distance_m, STEP_S), lateral_s)
        yaw_dps = np.degrees(np.gradient(np.unwrap(np.angle(velocity)), STEP_S))
        turning = procedure.yaw_rate and procedure.yaw_rate.during[1] == "end"
        speed_off_kph = min(abs(self.speed_kph - kph) for kph in procedure.speed.targets_kph)
        broken = [
            speed_off_kph > 1.1 * procedure.speed.tolerance_kph,
            turning and abs(yaw_dps[(times > gate_s) & (times < end_s)]).max(initial=0) > 1.1,
            not lateral.min_mps - 0.05 < lateral_mps < lateral.max_mps + 0.05,
            abs(LANE_M - HALF_WIDTH_M - at(distance_m, gate_s))
            > 1.1 * procedure.course.gate_tolerance_m + abs(self.step_m) + 0.034 * abs(self.mount_deg),
            abs(self.step_m) > 0.055 and gate_s < GATE_S + self.step_s < end_s - 0.2,
            (self.float_fix or self.gap_s > 0.11) and marking == self.marking and end_s > GATE_S + 1.3,
        ]
        if any(broken):
            return marking, "invalid"
        if procedure.keeping:
            return marking, "crossed" if self.least_m < procedure.keeping.least_m else "pass"
        if alert_s == np.inf:
            return marking, "no_warning"
        if reaches(limits.latest_m) < alert_s:
            return marking, "late"
        early = limits.earliest_m is not None and at(distance_m, alert_s) > limits.earliest_m
        return marking, "early" if early else "pass"


def sound(name, seed):
    """A run driven within the limits, whose alert may come anywhere."""
    rng, procedure = np.random.default_rng([seed, 1]), load_procedure(name)
    limits, lateral = procedure.warning, procedure.lateral_velocity
    lateral_mps = rng.choice(lateral.targets_mps) if lateral.steady_mps else rng.uniform(0.2, 0.48)
    drive = Drive(
        name,
        departure=("left", "right")[seed % 2],
        speed_kph=rng.choice(procedure.speed.targets_kph) + rng.uniform(-0.7, 0.7),
        lateral_mps=lateral_mps,
        steer_s=1.0 if lateral.steady_mps else 7 * lateral_mps,
        alert_m=rng.uniform(limits.latest_m - 0.3, 0.4 if lateral.steady_mps else 0.78),
        gate_miss_m=rng.uniform(-0.25, 0.1),
        steers_back=procedure.course.ends_at_alert and rng.random() < 0.5,
        seed=seed,
    )
    if not procedure.keeping:
        return drive
    return replace(
        drive,
        steer_s=max(drive.steer_s, 7 * lateral_mps) if procedure.keeping.min_radius_m else 1.0,
        alert_m=None,
        sensor=False,
        keeps_from_m=_keeping_at(drive, procedure.keeping.least_m + rng.uniform(-0.25, 0.3)),
        return_mps=rng.uniform(0.05, 0.4),
        rear_tires=rng.random() < 0.5,
        lane_m=3.6 if rng.random() < 0.3 else None,
    )


def _keeping_at(drive, least_m):
    """Where a turn must start for the tire to get about this far."""
    return least_m + 0.45 * drive.keep_s * drive.lateral_mps


def untidy(name, seed):
    """A sound run with mishaps, each drawn alone. Alerts crowd the limits, where an error turns a verdict."""
    rng, drive = np.random.default_rng([seed, 2]), sound(name, seed)
    procedure, sign = load_procedure(name), rng.choice([-1, 1], 4)
    latest_m = procedure.keeping.least_m if procedure.keeping else procedure.warning.latest_m
    slow = {} if procedure.lateral_velocity.steady_mps else {"lateral_mps": rng.uniform(0.11, 0.25)}
    keeping = [
        (0.40, {"keeps_from_m": _keeping_at(drive, latest_m + rng.normal(0, 0.07))}),
        (0.10, {"keeps_from_m": None}),
        (0.10, {"return_mps": rng.uniform(0.5, 0.9), "lane_m": 3.4}),
    ]
    warning = [
        (0.40, {"alert_m": latest_m + rng.normal(0, 0.07)}),
        (0.10, {"alert_m": None}),
        (0.12, {"back_from_m": latest_m + rng.normal(0, 0.1), "alert_m": latest_m + rng.uniform(0, 0.3)}),
        (0.12, {"stray_s": rng.uniform(-2.8, 1)}),
    ]
    mishaps = [
        *(keeping if procedure.keeping else warning),
        (0.12, {"gate_miss_m": rng.uniform(-1.0, 1.3)}),
        (0.20, {"step_m": sign[0] * rng.exponential(0.06), "step_s": rng.uniform(-6, 4)}),
        (0.04, {"frozen_s": rng.uniform(0.1, 1), "step_s": rng.uniform(1, 4)}),
        (0.20, {"mount_deg": sign[1] * rng.exponential(1.3)}),
        (0.03, {"float_fix": True}),
        (0.03, {"gap_s": rng.uniform(0.02, 0.6)}),
        (0.04, {"speed_kph": drive.speed_kph + sign[2] * rng.uniform(0, 5)}),
        (0.20, {"curvature": sign[3] / rng.uniform(1800, 6000), "spacing_m": rng.uniform(5, 70)}),
        (0.15, {"next_gate_m": rng.uniform(60, 220), **slow}),
        (0.04, {"yaw_gain": np.pi / 180, "steer_s": 1.5, "lateral_mps": 0.5}),
        (0.12, {"earlier_skew": rng.uniform(-0.002, 0.006)}),
    ]
    for chance, changes in mishaps:
        drive = replace(drive, **changes) if rng.random() < chance else drive
    if drive.keeps_from_m is None:
        return drive
    # A vehicle that turned back before it had drifted at all would be a departure to the other side.
    room_m = LANE_M - HALF_WIDTH_M - drive.keeps_from_m - 0.05
    return replace(drive, gate_miss_m=min(drive.gate_miss_m, room_m))


def verdict(judgement):
    return "invalid" if judgement.result == "invalid" else (*judgement.reasons, "pass")[0]
