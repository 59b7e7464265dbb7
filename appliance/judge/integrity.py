"""Validity of the measuring: the fix, the data, the clock, and what only the operator can tell."""

import numpy as np
from msgspec import structs

from appliance.judge.agreement import largest_step
from appliance.judge.checks import limited
from appliance.judge.results import Check, Marks
from appliance.judge.timebase import Timebase
from appliance.judge.track import Fixes, Track
from appliance.names import capitalized
from appliance.procedure.model import DataQuality, Procedure
from dsp import clock
from sensors.ncom import FIXED_MODES, LOCKED, mode_name, mode_rank

Span = tuple[float, float]

MAX_MODE_AGE_S = 3.0
"""A unit repeats its whole status in about 200 packets. An older mode says nothing about now."""


def plain(code: str, label: str, problem: str, mend: str, detail: str = "") -> Check:
    """A check with no number: it fails when there is a problem."""
    return Check(
        code=code,
        label=label,
        state="failed" if problem else "ok",
        detail=problem or detail,
        advice=f"{capitalized(problem)}: {mend}." if problem else "",
    )


def worst_fix(fixes: Fixes) -> tuple[str, bool]:
    """The name of the poorest GNSS state among fixes, and whether that is still RTK fixed."""
    if np.any(fixes["nav_status"] != LOCKED):
        return "INS not locked", False
    if np.any((fixes["pos_mode"] < 0) | (fixes["pos_mode_age_s"] > MAX_MODE_AGE_S)):
        return "not reported", False
    modes = np.unique(fixes["pos_mode"]).tolist()
    mode = min(modes, key=lambda m: (m in FIXED_MODES, mode_rank(m)))
    return mode_name(mode), mode in FIXED_MODES


def fix_checks(track: Track, limits: DataQuality, span: Span) -> list[Check]:
    fixes = track.between(*span)
    name, fixed = worst_fix(fixes)
    mend = "wait for RTK fixed, and check the base station's radio"
    check = plain("gps_fix", "GNSS fix", "" if fixed else f"the fix fell to {name}", mend)
    checks = [structs.replace(check, detail=name, from_gps_s=span[0], to_gps_s=span[1])]
    errors_m = np.fmax(fixes["north_acc_m"], fixes["east_acc_m"])
    if np.isfinite(errors_m).any():
        worst_m = float(np.nanmax(errors_m))
        advice = f"The INS is only sure to {worst_m:.2f} m: drive some figures of eight to settle it."
        checks.append(
            limited(
                "gps_fix", "INS accuracy", worst_m, (None, limits.max_position_error_m), "m", span, advice
            )
        )
    step = largest_step(fixes, limits)
    for way, step_m, limit_m in (
        ("sideways", step.sideways_m, limits.max_step_m),
        ("forward", step.forward_m, limits.max_forward_step_m),
    ):
        advice = f"The position jumped {step_m:.2f} m {way}: check the antenna's view and the base station."
        checks.append(limited("gps_fix", f"Position step {way}", step_m, (None, limit_m), "m", span, advice))
    return checks


def ncom_checks(track: Track, limits: DataQuality, span: Span) -> list[Check]:
    times = track.between(*span)["gps_s"]
    # NCOM counts whole milliseconds; rounding undoes the float error of so large a number of seconds.
    steps_s = np.round(np.diff(np.r_[min(span[0], times[0]), times, max(span[1], times[-1])]), 4)
    gap_s = float(steps_s.max())
    advice = f"NCOM was missing for {gap_s:.2f} s: check the OxTS cable."
    checks = [
        limited("data_gap", "Longest NCOM gap", gap_s, (None, limits.max_ncom_gap_s), "s", span, advice)
    ]
    if limits.min_rate_hz:
        rate_hz = 1 / max(float(np.round(np.median(np.diff(track.gps_s)), 4)), 1e-3)
        advice = f"NCOM came at {rate_hz:.0f} Hz: set the OxTS to at least {limits.min_rate_hz:.0f} Hz."
        checks.append(
            limited("data_gap", "NCOM rate", rate_hz, (limits.min_rate_hz, None), "Hz", span, advice)
        )
    return checks


def sample_checks(timebase: Timebase, limits: DataQuality, span: Span, interrupted: bool) -> list[Check]:
    loss = "the recording was interrupted" if interrupted else timebase.loss(*span)
    samples = plain("data_gap", "Samples", loss, "drive the run again", "none lost")
    stretch = timebase.stretch
    mend = "check the PPS cable and the setup's PPS channel"
    if stretch is None or stretch.fit is None:
        problem = stretch.problem if stretch else "there is no PPS signal"
        if "edge ends" in problem:
            mend = "correct pps_edge, or the wiring"
        elif "from where" in problem or "late" in problem:
            mend = "check that the OxTS has a fix and its NCOM is not delayed, or for a file its start time"
        return [samples, plain("time_base", "PPS clock", problem, mend)]
    if stretch.pulses is None:
        return [samples, plain("time_base", "Clock", "", "")]
    first, last = (float(np.clip(stretch.sample(gps_s), 0, len(stretch.raw))) for gps_s in span)
    holdover_s = clock.holdover_s(stretch.fit, first, last)
    advice = f"The nearest PPS pulse was {holdover_s:.1f} s away: {mend}."
    check = limited(
        "time_base", "Time from a PPS pulse", holdover_s, (None, limits.max_pps_holdover_s), "s", span, advice
    )
    ppm = (stretch.fit.rate_hz / stretch.format.rate_hz - 1) * 1e6
    return [
        samples,
        structs.replace(check, detail=f"{len(stretch.fit.pulses)} pulses, sample clock {round(ppm):+d} ppm"),
    ]


def operator_checks(procedure: Procedure, marks: Marks, steering: bool = False) -> list[Check]:
    """What the box cannot measure is never shown as passed."""
    void = Check(
        code="operator",
        label="Cones, turn signal, sudden inputs",
        state="failed" if marks.void else "not_measured",
        detail=marks.void,
        advice=f"Voided: {marks.void}" if marks.void else "",
    )
    return [
        void,
        *(
            Check(code=item.code, label=item.text, state="not_measured")
            for item in procedure.attestations(steering)
        ),
    ]
