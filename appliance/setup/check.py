"""Whether a setup makes physical sense. What cannot be right is refused; what is odd draws a warning."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from appliance.errors import InputError
from appliance.names import DEPARTURES
from appliance.setup.model import Alert, Course, Point, Setup, Signals, Vehicle
from dsp.geometry import Edge, separation_m, surface_point

WIDTH_M = (0.8, 3.2)
USUAL_WIDTH_M = (1.4, 2.3)
USUAL_FORWARD_M = 3.5
USUAL_DOWN_M = 1.2
"""The most for an INS inside a car. The same lengths in feet are mostly larger numbers."""
WHEELBASE_M = (1.5, 8.0)
GATE_OFFSET_M = (0.3, 12.0)
USUAL_GATE_OFFSET_M = (1.3, 2.4)
MAX_STEP_M = 10_000.0
MAX_GATE_ALONG_M = 2000.0
MIN_EDGE_M = 1.0

_SAME_POINT_M = 0.005
# At 72 km/h and 0.5 m/s, the tire meets the line about this far after the gate.
_CROSSING_M = 60.0


def check_setup(setup: Setup) -> list[str]:
    """Warnings for a whole or partial setup. Raises InputError for one that cannot be right."""
    warnings = check_vehicle(setup.vehicle)
    names = [course.name for course in setup.courses]
    for course in setup.courses:
        if names.count(course.name) > 1:
            raise InputError(
                f"two courses are {course.name}: delete one, or correct its marking or departure"
            )
        warnings += check_course(course)
    for one, other in combinations(setup.courses, 2):
        if one.departure == other.departure and _same_place(one, other):
            raise InputError(
                f"{one.name} and {other.name} have the same gate and direction, so their runs cannot be "
                "told apart: survey each marking where it lies"
            )
    _check_alerts(setup.alerts, setup.signals)
    for alert in setup.alerts:
        if alert.delay_s > 0.05:
            warnings.append(
                f"the {alert.kind} alert's delay_s of {alert.delay_s:g} is long: check that it is in seconds"
            )
    return warnings


def _same_place(one: Course, other: Course) -> bool:
    ways = [Edge(course.edge).direction(*course.gate) for course in (one, other)]
    return separation_m(one.gate, other.gate) < 1.0 and float(ways[0] @ ways[1]) > 0.9


def check_vehicle(vehicle: Vehicle, length: Callable[[float], str] = "{:.2f} m".format) -> list[str]:
    """`length` words a number of meters for the reader."""
    warnings = []
    left, right = vehicle.front_left_m, vehicle.front_right_m
    if left and right and left[1] > right[1]:
        raise InputError(
            "front_left_m lies to the right of front_right_m: "
            "the second number is to the right, so it is negative for the left tire"
        )
    for side, arm, outward in (("left", left, -1), ("right", right, 1)):
        if arm is None:
            continue
        key = f"front_{side}_m"
        # An INS may be set to give its output at a tire or on the ground, so zero is allowed.
        if arm[1] * outward < -0.15:
            sign = "negative" if outward < 0 else "positive"
            raise InputError(
                f"{key}: the second number is to the right, so make it {sign} for the {side} tire"
            )
        if arm[2] < -0.15:
            raise InputError(f"{key}: the third number is down to the ground, so make it positive")
        if abs(arm[0]) > 8 or abs(arm[1]) > WIDTH_M[1] or arm[2] > 4:
            raise InputError(
                f"{key}: the tire is too far from the INS: give forward, right and down in meters"
            )
        if arm[0] < -0.15:
            warnings.append(
                f"{key} puts the INS ahead of the front axle: forward is positive, so check the sign"
            )
    for axis, way, most_m in ((0, "ahead of", USUAL_FORWARD_M), (2, "below", USUAL_DOWN_M)):
        far_m = max((arm[axis] for arm in (left, right) if arm), default=0.0)
        if far_m > most_m:
            warnings.append(
                f"a front tire is put {length(far_m)} {way} the INS, where over {length(most_m)} is unusual "
                "for a car: check that it is in meters, not feet"
            )
    if left and right:
        width_m = right[1] - left[1]
        apart = f"front_left_m and front_right_m put the tires {length(width_m)} apart"
        if not WIDTH_M[0] <= width_m <= WIDTH_M[1]:
            raise InputError(
                f"{apart}: give forward, right and down in meters, with the left tire's right negative"
            )
        if not USUAL_WIDTH_M[0] <= width_m <= USUAL_WIDTH_M[1]:
            warnings.append(f"{apart}, which is unusual for a car: measure to each outer bulge again")
        for axis, way in ((0, "forward"), (2, "down")):
            differ_m = abs(left[axis] - right[axis])
            problem = (
                f"front_left_m and front_right_m differ by {length(differ_m)} {way}, though the tires "
                "share an axle: "
                "check the signs and measure again"
            )
            if differ_m > 0.5:
                raise InputError(problem)
            if differ_m > 0.1:
                warnings.append(problem)
    return warnings + _check_rear(vehicle, length)


def _check_rear(vehicle: Vehicle, length: Callable[[float], str]) -> list[str]:
    """Each rear tire against the front one on its side, which has been checked."""
    if bool(vehicle.rear_left_m) != bool(vehicle.rear_right_m):
        raise InputError("only one of rear_left_m and rear_right_m is given: measure the other too")
    warnings = []
    for side in DEPARTURES:
        front, rear = vehicle.tyre_m(side), vehicle.rear_m(side)
        if front is None or rear is None:
            continue
        behind_m, apart_m = front[0] - rear[0], max(abs(front[1] - rear[1]), abs(front[2] - rear[2]))
        if not WHEELBASE_M[0] <= behind_m <= WHEELBASE_M[1]:
            raise InputError(
                f"rear_{side}_m lies {length(behind_m)} behind front_{side}_m, which is no wheelbase: "
                "the first number is forward, so it is negative for a tire behind the INS"
            )
        problem = (
            f"rear_{side}_m is {length(apart_m)} out of line with front_{side}_m, sideways or down: "
            "check the signs and measure again"
        )
        if apart_m > 0.5:
            raise InputError(problem)
        if apart_m > 0.1:
            warnings.append(problem)
    return warnings


def check_course(course: Course) -> list[str]:
    try:
        warnings = _check_edge(course.edge) + _check_gate(course)
    except InputError as error:
        raise InputError(f"course {course.name}: {error}") from None
    return [f"course {course.name}: {warning}" for warning in warnings]


def check_point(point: Sequence[float], what: str) -> None:
    """Refuse a pair of numbers that is no latitude and longitude."""
    latitude, longitude = point
    if abs(latitude) <= 90 and abs(longitude) <= 180:
        return
    if abs(longitude) <= 90 and abs(latitude) <= 180:
        raise InputError(
            f"{what}: {latitude:.10g} is no latitude, so latitude and longitude look swapped: "
            "put latitude first"
        )
    raise InputError(
        f"{what}: {latitude:.10g}, {longitude:.10g} is no latitude and longitude: "
        "give decimal degrees, negative to the south and west"
    )


def _check_edge(edge: Sequence[Point]) -> list[str]:
    degrees = np.array(edge, dtype=np.float64)
    steps = np.diff(surface_point(degrees[:, 0], degrees[:, 1]), axis=0)
    lengths_m = np.linalg.norm(steps, axis=1)
    for i in np.flatnonzero(lengths_m > MAX_STEP_M)[:1]:
        raise InputError(
            f"edge points {i + 1} and {i + 2} lie {lengths_m[i] / 1000:.0f} km apart: "
            + _far_mend(edge[i + 1], edge[i], "one of them")
        )
    for i in np.flatnonzero(lengths_m < _SAME_POINT_M)[:1]:
        raise InputError(
            f"edge points {i + 1} and {i + 2} are the same place: delete one, or give more decimals"
        )
    if lengths_m.sum() < MIN_EDGE_M:
        raise InputError(
            f"the edge is only {lengths_m.sum():.2f} m long: survey points at both ends of the line"
        )
    for i in np.flatnonzero((steps[:-1] * steps[1:]).sum(axis=1) <= 0)[:1]:
        raise InputError(
            f"the edge doubles back at point {i + 2}: list its points once each, in driving order"
        )

    # Each inner point's distance from the straight line through its two neighbors.
    chords_m = np.linalg.norm(steps[:-1] + steps[1:], axis=1)
    off_m = np.linalg.norm(np.cross(steps[:-1], steps[1:]), axis=1) / chords_m
    if len(off_m) and off_m.max() > 0.25:
        return [
            f"edge point {off_m.argmax() + 2} lies {off_m.max():.2f} m off the line through its neighbors: "
            "check it, or survey more points if the line bends"
        ]
    return []


def _check_gate(course: Course) -> list[str]:
    nearest = min((course.edge[0], course.edge[-1]), key=lambda point: separation_m(point, course.gate))
    edge = Edge(course.edge)
    away_m = separation_m(nearest, course.gate)
    if away_m > edge.length_m / 2 + MAX_GATE_ALONG_M:
        raise InputError(
            f"the gate lies {away_m / 1000:.1f} km from the edge: "
            + _far_mend(course.gate, nearest, "the gate")
        )
    station_m, right_m = map(float, edge.locate(*course.gate))
    inside_m = right_m if course.departure == "left" else -right_m
    if not GATE_OFFSET_M[0] <= abs(inside_m) <= GATE_OFFSET_M[1]:
        raise InputError(
            f"the gate lies {abs(inside_m):.2f} m to the side of the edge: "
            "give the gate's center, about 1.8 m inside the lane, to 7 decimals"
        )
    if inside_m < 0:
        other = "right" if course.departure == "left" else "left"
        raise InputError(
            f"the gate is on the wrong side of the line, {-inside_m:.2f} m to its {course.departure} where a "
            f"{course.departure} departure starts to its {other}: "
            "check departure, that the edge is listed in "
            "driving order, and that latitude and longitude are not swapped"
        )
    warnings = []
    if not USUAL_GATE_OFFSET_M[0] <= inside_m <= USUAL_GATE_OFFSET_M[1]:
        warnings.append(f"the gate lies {inside_m:.2f} m from the edge, where about 1.8 m is usual: check it")
    beyond_m = max(station_m + _CROSSING_M - edge.length_m, -station_m - _CROSSING_M)
    if beyond_m > edge.length_m:
        warnings.append(
            f"runs will meet the line some {beyond_m:.0f} m outside the {edge.length_m:.0f} m that "
            "were surveyed, "
            "which magnifies the survey's error: add a point there"
        )
    return warnings


def _far_mend(point: Point, near: Point, what: str) -> str:
    def close(latitude: float, longitude: float) -> bool:
        return abs(latitude - near[0]) < 0.05 and abs(longitude - near[1]) < 0.05

    if close(point[1], point[0]):
        return f"{what} has latitude and longitude swapped, so put latitude first"
    if close(-point[0], point[1]) or close(point[0], -point[1]):
        return f"{what} has a wrong sign; south and west are negative"
    return "check the digits, and that latitude comes first"


def _check_alerts(alerts: Sequence[Alert], signals: Signals) -> None:
    # A log with navigation may need no PPS; if it turns out to, `analyze` looks for a clash again.
    has_pps = signals.stated.clock == "pps" and not signals.stated.navigation
    users = {signals.named(signals.pps): "the PPS"} if has_pps else {}
    for alert in alerts:
        name = f"the {alert.kind} alert"
        if sum(other.kind == alert.kind for other in alerts) > 1:
            raise InputError(f"two alerts are {alert.kind}: keep one of each kind")
        if len(alert.channels) > 1 and alert.kind != "haptic":
            raise InputError(
                f"{name} has {len(alert.channels)} channels: give one, as only a haptic alert has more"
            )
        if alert.profile.kind != alert.kind:
            raise InputError(f"{name} has the profile of a {alert.profile.kind} alert: learn it again")
        if alert.kind in ("audible", "haptic") and alert.profile.frequency_hz is None:
            raise InputError(f"{name} has no frequency: give frequency_hz or a sample")
        for channel in map(signals.named, alert.channels):
            if channel in users:
                both = (
                    f"twice by {name}" if users[channel] == name else f"by both {users[channel]} and {name}"
                )
                raise InputError(
                    f"channel {channel} is used {both}: give each signal its own, counted from 1"
                )
            users[channel] = name
