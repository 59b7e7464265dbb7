"""Which run the driver means by "this one", from the approach until the next is under way.

The run log cannot tell: on the approach the run has no number yet, and while the card is full it is
not in the log. So each attempt has an identity of its own from the moment that it is recognized.
"""

import math
from dataclasses import dataclass
from typing import Literal

from appliance.storage.stored import StoredTest

REACTION_S = 5.0
"""This soon after its end a run is still the one meant, though the lane may lead on to another gate."""
LAPSE_S = 10.0
"""An approach that has been broken off for this long has made no run."""


@dataclass(eq=False)
class Attempt:
    test: str
    number: int = 0
    """0 until the card has taken it."""
    state: Literal["pending", "logged", "lapsed"] = "pending"
    timed: bool = False
    """Its verdict rests on samples, and so on their clock."""


class Attempts:
    """One thread moves it on; any may ask what is `meant`."""

    def __init__(self) -> None:
        self.driven: list[Attempt] = []
        """Every run since the box started."""
        self._coming: Attempt | None = None
        self._running_s = self._approaching_s = -math.inf

    def begin(self, test: str, timed: bool) -> Attempt:
        attempt = self._coming or Attempt(test)
        attempt.test, attempt.timed = test, timed
        self.driven.append(attempt)
        self._coming = None
        return attempt

    def follow(self, test: str, now_s: float, running: bool, approaching: bool) -> None:
        if running:
            self._running_s = now_s
        elif approaching:
            self._approaching_s = now_s
            if now_s - self._running_s > REACTION_S:
                self._coming = self._coming or Attempt(test)
        elif self._coming and now_s - self._approaching_s > LAPSE_S:
            self._coming.state, self._coming = "lapsed", None

    def meant(self, stored: StoredTest) -> Attempt | None:
        """The run being approached or driven, or else the test's last."""
        for attempt in (self._coming, *reversed(self.driven)):
            if attempt and attempt.test == stored.test.id:
                return attempt
        return Attempt(stored.test.id, stored.runs[-1].number, "logged") if stored.runs else None
