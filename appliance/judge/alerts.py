"""Each alert of a run: whether it came, when, where the tire was, and how sure that is."""

import math
from dataclasses import dataclass

from appliance.judge.agreement import SOUND_HEADING_DEG, SOUND_STEP_M
from appliance.judge.correction import ONSET_ERROR_S
from appliance.judge.logged import ins_error_m
from appliance.judge.results import AlertResult, Budget, Marks, Onset
from appliance.judge.source import COVERAGE
from appliance.judge.timebase import Stretch
from appliance.judge.track import Track, edge_of, gate_place
from appliance.names import STEERED
from appliance.procedure.model import Procedure
from appliance.setup.model import Alert, Course, Setup
from dsp.alerts.detect import find_alert
from dsp.alerts.types import Finding, SampleError

_MANUAL_ONSET_S = 0.01
_BRIDGED_GAP_S = 0.5
_RETRY_STEP_S = 0.5
_QUIET_S = 1.0
"""Left before the search at the start of a short recording, for the detectors to see the background."""


@dataclass(frozen=True)
class Scene:
    """What an alert is measured against."""

    setup: Setup
    course: Course
    procedure: Procedure
    track: Track
    stretch: Stretch | None
    search_gps_s: tuple[float, float]
    """From the gate to the run's farthest point."""
    approach_gps_s: float
    """An alert from here to the gate is not this departure's, but casts doubt on it."""
    heading_offset_deg: float
    step_m: float
    """How far the INS's heading and position disagree with its velocity."""


def signal_lag_s(stretch: Stretch, alert: Alert) -> float:
    """Add this to the time of a sample to get the time of what it shows."""
    return stretch.skew_s(alert.channels) - alert.delay_s


def measure(scene: Scene, alert: Alert, marks: Marks) -> tuple[AlertResult, float | None]:
    """The alert, and the GPS time of one that began in the approach."""
    if alert.kind in marks.faulty:
        return AlertResult(state="sensor_fault", detail=f"marked faulty: {marks.faulty[alert.kind]}"), None
    finding, earlier_s = _find(scene, alert)
    stretch = scene.stretch

    def onset(seconds: float | None) -> Onset | None:
        # Without the PPS a time would be a guess, and a distance from it would look like a measurement.
        if seconds is None or stretch is None or stretch.fit is None:
            return None
        return onset_at(
            scene.track, stretch.gps_s(seconds * stretch.format.rate_hz) + signal_lag_s(stretch, alert)
        )

    standard, refined = onset(finding.standard_s), onset(finding.refined_s)
    manual = onset_at(scene.track, marks.onsets[alert.kind]) if alert.kind in marks.onsets else None
    used = manual or (standard if scene.procedure.onset.method == "standard" else refined)
    budget = None
    if used and used.gps_s is not None:
        onset_s = _MANUAL_ONSET_S
        if not manual and refined and refined.gps_s is not None:
            onset_s = abs(used.gps_s - refined.gps_s) + (finding.uncertainty_s or 0.0)
        onset_s += max(stretch.steps_s.get(channel, 0.0) for channel in alert.channels) if stretch else 0.0
        budget = _alert_budget(scene, used, onset_s)
    earlier = None if manual else onset(earlier_s)
    result = AlertResult(
        state="detected" if manual else finding.state,
        standard=standard,
        refined=refined,
        manual=manual,
        used=used,
        uncertainty_s=known(finding.uncertainty_s),
        budget=budget,
        frequency_hz=known(finding.frequency_hz),
        marginal=bool(finding.marginal) and not manual,
        detail=finding.detail,
    )
    return result, earlier.gps_s if earlier else None


def steering_alert(scene: Scene, correction_gps_s: float | None, marks: Marks) -> AlertResult:
    """The vehicle's own correction as a haptic alert. The operator's marks on that kind hold for it too."""
    if "haptic" in marks.faulty:
        return AlertResult(state="sensor_fault", detail=f"marked faulty: {marks.faulty['haptic']}")
    found, manual = (
        onset_at(scene.track, gps_s) if gps_s else None
        for gps_s in (correction_gps_s, marks.onsets.get("haptic"))
    )
    used = manual or found
    return AlertResult(
        state="detected" if used else "none",
        standard=found,
        refined=found,
        manual=manual,
        used=used,
        uncertainty_s=ONSET_ERROR_S if found else None,
        budget=_alert_budget(scene, used, _MANUAL_ONSET_S if manual else ONSET_ERROR_S) if used else None,
        detail=STEERED,
    )


def known(value: float | None) -> float | None:
    """A plain float for a record, or None in place of NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _find(scene: Scene, alert: Alert) -> tuple[Finding, float | None]:
    """The departure's alert, and when one began in the approach, in seconds of the signal."""
    stretch = scene.stretch
    signal = stretch.signal(alert.channels) if stretch else None
    if stretch is None or signal is None:
        return Finding("sensor_fault", detail="its channel was not recorded"), None
    rate_hz, lag_s = stretch.format.rate_hz, signal_lag_s(stretch, alert)
    approach_s, opens_s, closes_s = (
        stretch.sample(gps_s - lag_s) / rate_hz for gps_s in (scene.approach_gps_s, *scene.search_gps_s)
    )
    opens_s, closes_s = max(opens_s, 0.0), min(closes_s, len(signal) / rate_hz)
    if closes_s <= opens_s:
        return Finding("sensor_fault", detail="there are no samples of the departure"), None

    def search(from_s: float) -> Finding:
        return find_alert(
            signal,
            rate_hz,
            alert.profile,
            search_s=(from_s, closes_s),
            rails=stretch.format.rails,
            threshold=scene.procedure.onset.threshold,
        )

    def too_soon(finding: Finding) -> bool:
        return finding.refined_s is not None and finding.refined_s < opens_s

    try:
        earliest = search(min(max(approach_s, _QUIET_S), opens_s))
        if not too_soon(earliest):
            return earliest, None
        # An alert still sounding from before the gate is not this departure's. If no other follows it,
        # it stands: calling the run "no warning" would be the worse mistake.
        from_s = opens_s
        first = finding = search(from_s)
        while too_soon(finding) and from_s + _RETRY_STEP_S < closes_s:
            from_s = min(max(from_s, finding.end_s or 0.0) + _RETRY_STEP_S, closes_s - _RETRY_STEP_S / 2)
            finding = search(from_s)
    except SampleError as error:
        return Finding("sensor_fault", detail=str(error)), None
    return finding if finding.state == "detected" else first, earliest.refined_s


def onset_at(track: Track, gps_s: float) -> Onset:
    if not track.knows(gps_s, _BRIDGED_GAP_S):
        return Onset(float(gps_s), None, None)
    return Onset(float(gps_s), track.at(track.distance_m, gps_s), track.at(track.lateral_mps, gps_s))


def _alert_budget(scene: Scene, onset: Onset, onset_s: float) -> Budget | None:
    if onset.gps_s is None or onset.lateral_velocity_mps is None:
        return None
    return budget_at(scene, onset.gps_s, abs(onset.lateral_velocity_mps), onset_s)


def budget_at(
    scene: Scene, gps_s: float, lateral_mps: float, onset_s: float, place: tuple[Course, float] | None = None
) -> Budget:
    """The error of the distance at an instant. `place` is a course and a station, if not the run's own."""
    track, stretch = scene.track, scene.stretch
    course, station_m = place or (
        scene.course,
        gate_place(scene.course)[0] + track.at(track.past_gate_m, gps_s),
    )
    fix = track.between(gps_s, gps_s)[-1]
    clock_s = stretch.fit.error_s(stretch.sample(gps_s)) if stretch and stretch.fit else 0.0
    edge, forward_m = edge_of(course.edge), abs(scene.setup.tyre_m(course.departure)[0])
    # What the INS is seen to get wrong, and a bend between the points, are biases: they add in full.
    seen_m = scene.step_m if scene.step_m > SOUND_STEP_M else 0.0
    if abs(scene.heading_offset_deg) > SOUND_HEADING_DEG:
        seen_m += math.radians(abs(scene.heading_offset_deg)) * forward_m
    parts = (
        COVERAGE * ins_error_m(fix, scene.setup, scene.setup.tyre_m(course.departure)) + seen_m,
        COVERAGE * course.accuracy_m * edge.error_gain(station_m) + edge.bend_error(station_m)[0],
        COVERAGE * scene.setup.vehicle.accuracy_m,
        clock_s * lateral_mps,
        float(onset_s) * lateral_mps,
    )
    return Budget(*parts, math.hypot(*parts))
