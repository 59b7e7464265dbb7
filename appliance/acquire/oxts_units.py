"""Which OxTS unit is ours, and what it has lately said.

Several units can share a network, and another vehicle's path with our sensors would make a valid run
with no warning. So the box keeps to the unit that it was given or last used. It takes up another only
when that one is alone, and was never heard beside ours; with no way to tell, it uses none.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from appliance.acquire.timekeeper import Timekeeper
from appliance.judge.timebase import MAX_NCOM_LAG_S, lag_doubt
from appliance.judge.track import Fixes, in_order, joined, usable
from sensors.blocks import Packets
from sensors.ncom import LOCKED, NcomDecoder

KEPT_S = 15.0
_FRESH_S = 1.0
_ALONE_S = 2.0
_TAKEOVER_S = 10.0
_MAX_SENDERS = 16
_COUNTED_S, _COUNTED_POLLS = 3.0, 32
_UNSEEN_DELAY_S = 0.5
"""A shorter delay shows in the phase of the PPS. From here on it may pass for none at all."""


@dataclass
class _Sender:
    decoder: NcomDecoder = field(default_factory=NcomDecoder)
    since_s: float = 0.0
    heard_s: float = -np.inf
    foreign: bool = False
    offset_s: float = -np.inf
    """GPS minus host time by its last locked packet."""


class Units:
    def __init__(self, named: str, remembered: str) -> None:
        self._named = named
        self.ours = named or remembered
        self.settled = bool(self.ours)
        """False while `ours` is only the first that was heard."""
        self._senders: dict[str, _Sender] = {}
        self._recent: deque[tuple[float, Fixes]] = deque()
        self._counts: deque[tuple[float, int]] = deque(maxlen=_COUNTED_POLLS)
        self.latest: np.void | None = None
        """Our unit's last regular packet, usable or not."""
        self.time = Timekeeper()

    @property
    def offset_s(self) -> float | None:
        return self.time.offset_s

    @property
    def time_doubt(self) -> str:
        """Why our unit's packets cannot name the second now; empty when they can."""
        sender, offset_s = self._senders.get(self.ours), self.offset_s
        if sender is None or offset_s is None:
            return ""
        if (delay_s := sender.decoder.output_delay_s) >= _UNSEEN_DELAY_S:
            return f"the OxTS says that its output is {delay_s:.1f} s late"
        # GPS time is the same for all, and no packet comes early.
        for name, other in list(self._senders.items()):
            lead_s = other.offset_s - offset_s
            if abs(other.heard_s - sender.heard_s) < _FRESH_S and _UNSEEN_DELAY_S <= lead_s < MAX_NCOM_LAG_S:
                return f"NCOM is {lead_s:.1f} s late beside that of {name}"
        return lag_doubt(self.time.lag_s)

    def heard(self, now_s: float) -> list[str]:
        return [name for name, sender in list(self._senders.items()) if now_s - sender.heard_s < _FRESH_S]

    def rate_hz(self, now_s: float) -> float | None:
        """How fast our unit's regular packets come. Until it is locked their own times cannot tell."""
        times_s = in_order(self.recent(now_s - _FRESH_S))["gps_s"]
        if len(times_s) > 1 and self.latest is not None and self.latest["nav_status"] == LOCKED:
            return (len(times_s) - 1) / float(times_s[-1] - times_s[0])
        counts = [(at_s, count) for at_s, count in list(self._counts) if now_s - at_s < _COUNTED_S]
        span_s = counts[-1][0] - counts[0][0] if counts else 0.0
        return sum(count for _, count in counts[1:]) / span_s if span_s > 0 else None

    def choose(self, name: str) -> None:
        """The operator's word. What was heard before may have been another vehicle's, its time included."""
        self._take_up(name)
        self.time = Timekeeper()

    def _take_up(self, name: str) -> None:
        self.ours, self.settled = name, True
        self._recent, self.latest = deque(), None

    def feed(self, packets: Packets) -> Fixes | None:
        """The usable fixes in these packets; None when they are not our unit's."""
        now_s = packets.mono_ns / 1e9
        if packets.sender not in self._senders and len(self._senders) >= _MAX_SENDERS:
            del self._senders[
                min(self._senders, key=lambda name: (name == self.ours, self._senders[name].heard_s))
            ]
        sender = self._senders.get(packets.sender) or self._senders.setdefault(packets.sender, _Sender())
        fixes = sender.decoder.feed(packets.data, packets.mono_ns)
        if len(fixes):
            if now_s - sender.heard_s > _TAKEOVER_S:
                sender.since_s = now_s
            sender.heard_s = now_s
            if fixes["nav_status"][-1] == LOCKED:
                sender.offset_s = float(fixes["gps_s"][-1]) - now_s
            if not self._named:
                self._decide(packets.sender, sender, now_s)
        if packets.sender != self.ours:
            return None
        regular = np.flatnonzero(~fixes["trigger"])
        if len(regular):
            self.latest = fixes[regular[-1]]
            self._counts.append((now_s, len(regular)))
        fixes = usable(fixes)
        if len(fixes):
            self._recent.append((now_s, fixes))
            if fixes["nav_status"][-1] == LOCKED:
                self.time.hear(float(fixes["gps_s"].max()), now_s)
        while self._recent and self._recent[0][0] < now_s - KEPT_S:
            self._recent.popleft()
        return fixes

    def recent(self, since_s: float) -> Fixes:
        """Usable fixes that arrived after a host time."""
        return joined([fixes for at_s, fixes in list(self._recent) if at_s > since_s])

    def _decide(self, name: str, sender: _Sender, now_s: float) -> None:
        heard = self.heard(now_s)
        alone = heard == [name]
        if not self.settled:
            self.ours = name if alone and not sender.foreign else ""
            for other in [] if alone else heard:
                self._senders[other].foreign = True
            self.settled = bool(self.ours) and now_s - sender.since_s >= _ALONE_S
        elif name != self.ours:
            sender.foreign |= self.ours in heard
            if alone and not sender.foreign and now_s - sender.since_s >= _TAKEOVER_S:
                self._take_up(name)
