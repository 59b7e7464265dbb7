"""Finds samples that the board lost, or made up, without raising a flag."""

from sensors.mcc128.wire import LinkError

_RATE_TOLERANCE = 0.005
"""A hundred times a plain crystal's error; the maker gives no figure."""
_SLACK_S = 0.02
"""The count may move in steps."""
_START_SLACK_S = 0.1
"""The first sample may follow the start command by this much."""


class Pace:
    """Checks the board's count of samples against the host's clock.

    Replies carry no sequence number, so samples can vanish with no flag raised. Every reading of the count
    sets a floor and a ceiling for all later ones, which grow at the nominal rate less and plus a tolerance
    far beyond any crystal's. A reading is known only to lie between two looks at the clock, and each bound
    takes the lenient one, so a process descheduled in mid-exchange raises no false alarm.
    """

    def __init__(self, samples_hz: float, before_ns: int, after_ns: int) -> None:
        self._slow = samples_hz * (1 - _RATE_TOLERANCE) / 1e9
        self._fast = samples_hz * (1 + _RATE_TOLERANCE) / 1e9
        self._slack = samples_hz * _SLACK_S + 16
        self._samples_hz = samples_hz
        self._zero_ns = before_ns
        self._floor = -self._slow * (after_ns - before_ns) - samples_hz * _START_SLACK_S
        self._ceiling = 0.0
        self._count = 0

    def check(self, count: int, before_ns: int, after_ns: int) -> None:
        before_ns, after_ns = before_ns - self._zero_ns, after_ns - self._zero_ns
        missing = self._floor + self._slow * before_ns - count
        if missing > self._slack and count == self._count:
            raise LinkError("the ADC's scan stalled")
        if missing > self._slack or count < self._count:
            lost_ms = max(missing, self._count - count) / self._samples_hz * 1e3
            raise LinkError(f"the ADC lost about {lost_ms:.0f} ms of samples")
        if count > self._ceiling + self._fast * after_ns + self._slack:
            raise LinkError("the ADC counted more samples than there was time for")
        self._count = count
        if count:
            self._floor = max(self._floor, count - self._slow * after_ns)
            self._ceiling = min(self._ceiling, count - self._fast * before_ns)
