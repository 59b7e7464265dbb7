"""A judged run's time histories, for plots and for export."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from appliance.judge import rt_range
from appliance.judge.alerts import signal_lag_s
from appliance.judge.recording import Recording
from appliance.judge.results import AlertResult, Judgement, Onset
from appliance.judge.timebase import Stretch, align
from appliance.judge.track import Floats, Track, decode_fixes, follow
from appliance.names import Kind
from appliance.procedure.model import Procedure
from appliance.setup.model import Alert, Setup
from dsp.alerts.detect import warning_trace
from dsp.alerts.types import Finding, SampleError


@dataclass(frozen=True)
class WarningSignal:
    """The standard method's view of an alert sensor, with the alert's peak at 1."""

    gps_s: Floats
    values: Floats
    threshold: float | None


@dataclass(frozen=True)
class History:
    track: Track
    stretch: Stretch | None
    """The raw samples with their times."""
    warnings: dict[Kind, WarningSignal]
    rt_range_m: Floats | None
    """At each of the track's instants."""


def history(recording: Recording, setup: Setup, procedure: Procedure, judgement: Judgement) -> History | None:
    """None when the recording has no positions on a known course."""
    course = setup.course(*recording.series)
    fixes, offset_s = decode_fixes(recording)
    if course is None or len(fixes) < 2 or offset_s is None:
        return None
    track = follow(fixes, setup, course, procedure)
    gate, end = judgement.events.get("gate", track.gps_s[0]), judgement.events.get("end", track.gps_s[-1])
    stretch = align(recording, setup.signals, offset_s, gate, end).stretch
    warnings = {}
    for alert in setup.alerts:
        signal = stretch.signal(alert.channels) if stretch else None
        if stretch and signal is not None and alert.kind in judgement.alerts:
            try:
                warnings[alert.kind] = _warning(
                    stretch, signal, alert, judgement.alerts[alert.kind], procedure
                )
            except SampleError:
                continue  # Judging met the same error, and gave it as this sensor's fault.
    return History(track, stretch, warnings, rt_range.distances(recording, course, track))


def _warning(
    stretch: Stretch, signal: NDArray[np.float32], alert: Alert, result: AlertResult, procedure: Procedure
) -> WarningSignal:
    rate_hz, lag_s = stretch.format.rate_hz, signal_lag_s(stretch, alert)

    def seconds(onset: Onset | None) -> float | None:
        return stretch.sample(onset.gps_s - lag_s) / rate_hz if onset and onset.gps_s is not None else None

    standard_s = seconds(result.standard)
    state = "none" if result.state == "detected" and standard_s is None else result.state
    finding = Finding(state, standard_s, seconds(result.refined), frequency_hz=result.frequency_hz)
    trace = warning_trace(signal, rate_hz, alert.profile, finding, threshold=procedure.onset.threshold)
    first = stretch.gps_s(0) + lag_s
    step_s = (stretch.gps_s(1000 * rate_hz) - stretch.gps_s(0)) / 1000 / trace.rate_hz
    return WarningSignal(first + step_s * np.arange(len(trace.values)), trace.values, trace.threshold)
