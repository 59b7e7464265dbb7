"""The first alert in one signal file, with no guess at which channel is meant."""

from dataclasses import replace

import numpy as np

from appliance.errors import InputError
from appliance.setup.signal_file import ON_OFF_KINDS, SignalFile
from dsp.alerts.profile import Profile
from dsp.alerts.types import Finding, SampleError, Signal
from sensors.files.times import matter

_SAME_ONSET_S = 0.01
"""Channels whose onsets lie this close give one answer: it is 5 mm at 0.5 m/s."""


def first_alert(name: str, signal: SignalFile, profile: Profile, chosen: bool) -> Finding:
    """Times are from the file's first sample. `chosen` says that the user named these channels."""
    from dsp.alerts.detect import find_alert

    def find(values: Signal) -> Finding:
        try:
            return find_alert(values, signal.rate_hz, profile, rails=signal.rails)
        except SampleError as error:
            raise InputError(f"{name}: {error}") from None

    columns = signal.values.T
    alike = all(np.array_equal(column, columns[0], equal_nan=True) for column in columns[1:])
    if chosen and not alike and profile.kind in ON_OFF_KINDS:
        raise InputError(f"{name}: a {profile.kind} alert has one channel: give --channel once")
    if not (alike or chosen or _are_one_sensor(signal, profile)):
        findings = [find(column[:, None]) for column in columns]
        # A WAV's channels all belong to the alert, so one that shows nothing is a spare, not a rival.
        if not _agree([one for one in findings if signal.format != "WAV" or one.state == "detected"]):
            raise InputError(
                f"{name}: more than one of its channels could be the alert, and they differ: "
                f"choose with --channel from {signal.listed}"
            )
    return _as_read(find(signal.values), signal)


def _are_one_sensor(signal: SignalFile, profile: Profile) -> bool:
    if profile.kind == "haptic":
        return signal.are_axes or signal.format == "WAV"
    return profile.kind == "audible" and signal.format == "WAV"


def _agree(findings: list[Finding]) -> bool:
    onsets_s = [one.refined_s or 0.0 for one in findings] or [0.0]
    return len({one.state for one in findings}) <= 1 and max(onsets_s) - min(onsets_s) <= _SAME_ONSET_S


def _as_read(found: Finding, signal: SignalFile) -> Finding:
    """Allow for what reading had to fill in."""
    doubts = [signal.doubt] if signal.doubt else []
    if flaw := matter(signal.flaws, 0.0, found.refined_s):
        doubts.append(
            f"{flaw.length_s:.3g} s of samples at {flaw.from_s + signal.start_s:.3f} s were interpolated, "
            "which could hide or move the onset"
        )
    if doubts and found.state != "sensor_fault":
        found = replace(found, marginal=True, detail="; ".join(filter(None, (found.detail, *doubts))))
    if found.standard_s is None or found.refined_s is None:
        return found
    return replace(
        found,
        standard_s=found.standard_s + signal.start_s,
        refined_s=found.refined_s + signal.start_s,
        uncertainty_s=(found.uncertainty_s or 0.0) + signal.step_s,
    )
