"""Whether runs have no alert only because the signals were placed whole seconds wrong.

A PPS looks the same every second, so nothing else can show a start time that was read off a GPS clock
and given as UTC, or the reverse.
"""

import math
from collections.abc import Sequence

from appliance.offline.reels import Reel
from appliance.setup.model import Setup
from dsp.alerts.detect import find_alert
from dsp.alerts.types import SampleError

Span = tuple[float, float]

LEAP_S = 18
"""GPS time less UTC, since 2017."""
_MOST_SHIFT_S = 65
"""A minute mistyped, or the 37 s between UTC and TAI."""
_WINDOW_S, _BACKGROUND_S, _PAUSE_S = 10.0, 5.0, 1.0


# Alerts are looked for all around each run that has none, and each gives the shifts that would bring it
# in. A shift is believed only if more runs have an alert with it than without: on a day when most runs
# were warned, a neighbor's alert, or one on the way back, casts no doubt on the run that was not.
def shift_doubt(reel: Reel, setup: Setup, silent: Sequence[Span], warned: Sequence[Span]) -> str:
    """Spans run from a run's gate to its end. Empty when no shift explains the silent ones."""
    gains = dict.fromkeys(range(-_MOST_SHIFT_S, _MOST_SHIFT_S + 1), 0)
    del gains[0]
    for number, (from_s, to_s) in enumerate((*silent, *warned), 1):
        onsets = _onsets(reel, setup, from_s - max(gains), to_s - min(gains))
        for shift_s in gains:
            gains[shift_s] += any(from_s <= onset + shift_s <= to_s for onset in onsets) - (
                number > len(silent)
            )
        if number >= len(silent) and not (
            gains := {shift: gain for shift, gain in gains.items() if gain > 0}
        ):
            return ""
    best = [shift_s for shift_s, gain in gains.items() if gain == max(gains.values())]
    shift_s = min(best, key=lambda shift_s: (abs(shift_s) != LEAP_S, abs(shift_s)))
    return (
        f"the signals have an alert that would fall in this run if they began {abs(shift_s)} s "
        f"{'earlier' if shift_s < 0 else 'later'}: check the start time, and mind the {LEAP_S} leap seconds "
        "by which a GPS clock is ahead of UTC"
    )


def _onsets(reel: Reel, setup: Setup, from_gps_s: float, to_gps_s: float) -> list[float]:
    form, onsets = reel.scans.format, []
    for alert in setup.alerts:
        at_gps_s, end_gps_s = max(from_gps_s, reel.span_gps_s[0]), min(to_gps_s, reel.span_gps_s[1])
        while at_gps_s < end_gps_s - _PAUSE_S:
            first, raw, _ = reel.cut(at_gps_s - _BACKGROUND_S, at_gps_s + _WINDOW_S + _BACKGROUND_S)
            signal = form.values(raw[:, [form.channels.index(channel) for channel in alert.channels]])
            opens_s = max(at_gps_s - reel.clock.gps_s(first), 0.0)
            search_s = opens_s, min(opens_s + _WINDOW_S, len(signal) / form.rate_hz)
            try:
                found = find_alert(signal, form.rate_hz, alert.profile, search_s=search_s, rails=form.rails)
            except SampleError:
                break
            onset_s = found.refined_s if found.state == "detected" else None
            if onset_s is not None and onset_s >= opens_s and not found.marginal:
                onsets.append(at_gps_s + onset_s - opens_s)
            over_s = math.inf if onset_s is None else max(onset_s, found.end_s or 0.0, opens_s) + _PAUSE_S
            at_gps_s += min(over_s - opens_s, _WINDOW_S)
    return onsets
