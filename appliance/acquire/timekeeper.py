"""GPS time on the host's clock, good enough to name the second of each PPS pulse.

A packet can come late but never early, so the promptest one gives the truest difference between the
two clocks. Packets that are on time let that difference follow the drift of the host's crystal. Late
ones never move it, however late they are and for however long: the PPS carries it meanwhile. So NCOM
that turns late stays known as late, even by whole seconds, which the PPS alone cannot see.
"""

from appliance.judge.timebase import MAX_NCOM_LAG_S, ORDINARY_PHASE_S

HOST_DRIFT = 2e-4
"""Several times what a computer's crystal is off by."""
_LEAP_PROOF_S = 1.0
"""A wrong minute lasts until the next is named, about ten packets later. A true one stays."""
_MOST_SLACK_S = 0.5
"""While NCOM is known to be late, drift explains no more than this, so that no whole second hides in it."""
_CATCH_UP_S, _CATCH_UP_WINDOW_S = 0.4, 60.0
"""A gain of a whole second shows as at least this in one window, even when it is spread over two."""


class Timekeeper:
    def __init__(self) -> None:
        self.offset_s: float | None = None
        """GPS minus host time."""
        self.lag_s = 0.0
        """How much later than that the last packet came."""
        self.caught_up = False
        """NCOM has turned so much prompter that every second named before was wrong. Its reader clears it."""
        self._sure_s = self._usual_phase_s = 0.0
        self._leap_s: float | None = None
        self._window = (0.0, 0.0)

    def hear(self, gps_s: float, host_s: float) -> None:
        """Take the time in a locked unit's packet, and when it came."""
        own_s = gps_s - host_s
        if self.offset_s is None:
            self.offset_s, self._sure_s, self._window = own_s, host_s, (host_s, own_s)
        if own_s - self.offset_s > MAX_NCOM_LAG_S:
            self._leap_s = host_s if self._leap_s is None else self._leap_s
            if host_s - self._leap_s < _LEAP_PROOF_S:
                return
        self._leap_s = None
        slack_s = HOST_DRIFT * (host_s - self._sure_s)
        if self.lag_s > ORDINARY_PHASE_S:
            slack_s = min(slack_s, _MOST_SLACK_S)
        if own_s >= self.offset_s - slack_s - ORDINARY_PHASE_S:
            self.offset_s, self._sure_s = max(own_s, self.offset_s - slack_s), host_s
        self.lag_s = self.offset_s - own_s

        since_s, was_s = self._window
        caught_up = self.offset_s - was_s > _CATCH_UP_S + HOST_DRIFT * (host_s - since_s)
        self.caught_up |= caught_up
        if caught_up or host_s - since_s > _CATCH_UP_WINDOW_S:
            self._window = (host_s, self.offset_s)

    def see_pps(self, phase_s: float, host_s: float) -> None:
        """Take how far a locked PPS lies ahead of `offset_s`."""
        if self.offset_s is None or self.lag_s <= ORDINARY_PHASE_S:
            self._usual_phase_s = phase_s
            return
        slack_s = HOST_DRIFT * (host_s - self._sure_s)
        self.offset_s += max(-slack_s, min(slack_s, phase_s - self._usual_phase_s))
        self._sure_s = host_s
