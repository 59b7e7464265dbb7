"""Which OxTS unit is ours, and what it has lately said.

Several units can share a network, and another vehicle's path with our sensors would make a valid run
with no warning. So the box keeps to the unit that it was given or last used. It takes up another only
when that one is alone, and was never heard beside ours; with no way to tell, it uses none.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from appliance.judge.timebase import MAX_NCOM_LAG_S
from appliance.judge.track import Fixes, joined, usable
from sensors.blocks import Packets
from sensors.ncom import LOCKED, NcomDecoder

KEPT_S = 15.0
_FRESH_S = 1.0
_ALONE_S = 2.0
_TAKEOVER_S = 10.0
_MAX_SENDERS = 16
_HOST_DRIFT = 2e-4


@dataclass
class _Sender:
    decoder: NcomDecoder = field(default_factory=NcomDecoder)
    since_s: float = 0.0
    heard_s: float = -np.inf
    foreign: bool = False


class Units:
    def __init__(self, named: str, remembered: str) -> None:
        self._named = named
        self.ours = named or remembered
        self.settled = bool(self.ours)
        """False while `ours` is only the first that was heard."""
        self._senders: dict[str, _Sender] = {}
        self._recent: deque[tuple[float, Fixes]] = deque()
        self.latest: np.void | None = None
        """Our unit's last regular packet, usable or not."""
        self.offset_s: float | None = None
        """GPS minus host time by the promptest packets, allowing for the drift of the host's clock."""
        self.lag_s = 0.0
        self._offset_at_s = 0.0

    def heard(self, now_s: float) -> list[str]:
        return [name for name, sender in list(self._senders.items()) if now_s - sender.heard_s < _FRESH_S]

    def choose(self, name: str) -> None:
        self.ours, self.settled = name, True
        self._recent, self.latest, self.offset_s = deque(), None, None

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
            if not self._named:
                self._decide(packets.sender, sender, now_s)
        if packets.sender != self.ours:
            return None
        regular = np.flatnonzero(~fixes["trigger"])
        if len(regular):
            self.latest = fixes[regular[-1]]
        fixes = usable(fixes)
        if len(fixes):
            self._recent.append((now_s, fixes))
            self._keep_time(fixes, now_s)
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
                self.choose(name)

    def _keep_time(self, fixes: Fixes, now_s: float) -> None:
        if fixes["nav_status"][-1] != LOCKED:
            return
        offset_s = float(fixes["gps_s"].max()) - now_s
        held_s = (
            offset_s if self.offset_s is None else self.offset_s - _HOST_DRIFT * (now_s - self._offset_at_s)
        )
        self.offset_s = held_s if 0 < held_s - offset_s < MAX_NCOM_LAG_S else offset_s
        self._offset_at_s, self.lag_s = now_s, self.offset_s - offset_s
