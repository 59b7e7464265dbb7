"""What state the OxTS is in, and what to do about it: the words of the page and of the doctor."""

import numpy as np

from appliance.acquire.oxts_units import Units
from appliance.acquire.status import Ins, Pps, Problem
from appliance.judge.alerts import known
from appliance.judge.integrity import worst_fix
from appliance.judge.recording import LIVE_NAMING_S
from appliance.judge.track import Fixes
from appliance.names import capitalized
from appliance.procedure.model import DataQuality
from sensors.ncom import FIXED_MODES, LOCKED

_DRIVE = "drive straight ahead at over 20 km/h (12 mph)"
"""A unit with one antenna initializes on passing 5 m/s, unless it has been set otherwise."""
_NAV_STATES = {
    0: ("INS starting", "The OxTS is starting: wait a minute, and if this stays, switch it off and on"),
    1: (
        "INS not initialized",
        f"The OxTS has no GPS time yet: give its antenna open sky, then {_DRIVE}. It cannot start parked",
    ),
    2: ("INS not initialized", f"The OxTS is ready to start: {_DRIVE}. Waiting will not help"),
    3: ("INS locking", "The OxTS has started, and locks in about 10 s: keep driving"),
    6: ("INS firmware expired", "The OxTS's firmware has expired: ask OxTS for a new one"),
    7: ("INS firmware blocked", "The OxTS's firmware is blocked: ask OxTS for a new one"),
}
"""By NCOM's navigation status: the state's name, and the advice."""
_UNLOCKED = ("INS not locked", "The OxTS gives no position: if this stays, switch it off and on")
_PROMPT = "turn off the OxTS's output delay, and take Wi-Fi bridges out of its link"


def describe(units: Units, fixes: Fixes, now_s: float | None) -> Ins:
    """`fixes` are the last second's usable ones. `now_s` is None while nothing is being acquired."""
    senders = () if now_s is None else tuple(units.heard(now_s))
    latest = units.latest
    if now_s is None or units.ours not in senders or latest is None:
        return Ins(sender=units.ours or None, senders=senders, fix="no NCOM")
    nav_status, rate_hz = int(latest["nav_status"]), units.rate_hz(now_s)
    fix, fixed = _NAV_STATES.get(nav_status, _UNLOCKED)[0], False
    if len(fixes) and nav_status == LOCKED:
        fix, fixed = worst_fix(fixes[-1:])
    return Ins(
        sender=units.ours,
        senders=senders,
        fix=fix,
        nav_status=nav_status,
        fixed=fixed,
        rate_hz=None if rate_hz is None else round(rate_hz, 1),
        lag_s=units.time.lag_s if units.offset_s is not None else None,
        satellites=int(latest["num_sats"]) if latest["num_sats"] >= 0 else None,
        accuracy_m=known(np.fmax(latest["north_acc_m"], latest["east_acc_m"])),
        correction_age_s=known(latest["correction_age_s"]),
    )


def settled(fixes: Fixes) -> Fixes:
    """Those with RTK fixed. Before that a unit's heading is still finding its way."""
    return fixes.compress((fixes["nav_status"] == LOCKED) & np.isin(fixes["pos_mode"], tuple(FIXED_MODES)))


def problems(
    units: Units, ins: Ins, limits: DataQuality | None, link_problem: str, timed: bool
) -> list[Problem]:
    """`timed` says that the verdict rests on samples, which late NCOM would put at the wrong time."""
    others = ", ".join(sender for sender in ins.senders if sender != ins.sender)
    if link_problem:
        return [Problem("ncom", capitalized(link_problem))]
    if ins.sender not in ins.senders:
        if others:
            return [Problem("ncom", f"NCOM comes from {others}: choose the unit that is in this vehicle")]
        return [Problem("ncom", "No NCOM is arriving: check the OxTS's cable, power and output settings")]
    found = []
    if advice := _fix_advice(ins, limits):
        found.append(Problem("rtk", advice))
    if others:
        found.append(
            Problem("ncom", f"Using the OxTS at {ins.sender}, and ignoring {others}", blocking=False)
        )
    if units.time_doubt:
        found.append(
            Problem("ncom", f"{capitalized(units.time_doubt)}: {_PROMPT}. A restart only hides it", timed)
        )
    elif (ins.lag_s or 0) > LIVE_NAMING_S[1]:
        found.append(Problem("ncom", f"NCOM is {ins.lag_s:.1f} s late: {_PROMPT}", blocking=False))
    if limits and ins.fixed and ins.rate_hz:
        needed_hz = max(limits.min_rate_hz, 1 / limits.max_ncom_gap_s)
        if ins.rate_hz < 0.9 * needed_hz:  # The slack is for packets lost now and then.
            text = (
                f"NCOM comes at {ins.rate_hz:.0f} Hz: set the OxTS to {needed_hz:.0f} Hz, and check its cable"
            )
            found.append(Problem("ncom", text))
    return found


def _fix_advice(ins: Ins, limits: DataQuality | None) -> str:
    if ins.nav_status != LOCKED:
        return _NAV_STATES.get(ins.nav_status or 0, _UNLOCKED)[1]
    if not ins.fixed:
        return f"The fix is {ins.fix}: wait for RTK fixed, and check the base station"
    if limits and (ins.accuracy_m or 0) > limits.max_position_error_m:
        return f"The INS is only sure to {ins.accuracy_m:.2f} m: drive to settle it"
    return ""


def pps_advice(pps: Pps, ins: Ins) -> str:
    """For a PPS that is not locked."""
    if pps.edge is None:
        return "check the PPS cable"
    if ins.nav_status != LOCKED:
        return "it locks once the OxTS has started"
    return "check that the PPS is this OxTS's, that it has a fix, and that its output delay is off"
