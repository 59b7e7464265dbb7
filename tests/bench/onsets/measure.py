"""Run the detectors over a row's cases, with the published method beside them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.signal import ellip, sosfiltfilt

from dsp.alerts.detect import find_alert, learn
from dsp.alerts.profile import bare_profile
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Finding, SampleError

WRONG_S = 0.1


@dataclass(frozen=True)
class Outcome:
    label: str
    true_s: float | None
    half_s: float | None
    found: Finding
    published_s: float | None
    sampled: bool = True

    def is_right(self, at_s):
        if self.half_s is None or at_s is None:
            return self.half_s is None and at_s is None
        return abs(at_s - self.half_s) <= WRONG_S

    @property
    def right(self):
        return self.found.state != "sensor_fault" and self.is_right(self.found.standard_s)

    @property
    def flagged(self):
        """A refused sample and a sensor fault are no answer, but they are not silent."""
        return self.found.marginal or self.found.state == "sensor_fault"


def _plot(x, case, kind):
    x = x - np.median(x[: len(x) // 10 + 1], axis=0)
    if kind in HALF_BAND:
        band = np.minimum(case.frequency_hz * (1 + np.array([-1, 1]) * HALF_BAND[kind]), 0.495 * case.rate_hz)
        x = sosfiltfilt(ellip(5, 3, 60, band, "bandpass", fs=case.rate_hz, output="sos"), x, axis=0)
    return np.linalg.norm(x, axis=1)


def published_s(case, kind):
    """The procedure as a lab would script it: the first crossing of half the plot's highest value.

    With a sample, a plot that stays under half of the sample's is no alert. Without, it always fires.
    """
    first, last = (round(t * case.rate_hz) for t in case.search_s or (0, len(case.signal) / case.rate_hz))
    size = _plot(case.signal, case, kind)[first:last]
    if case.sample is not None and size.max() < 0.5 * _plot(case.sample, case, kind).max():
        return None
    return (first + np.argmax(size >= 0.5 * size.max())) / case.rate_hz


def profiled(kind, cases):
    """Each case with its profile, or with None if its sample is refused."""
    sample = learned = None
    for case in cases:
        if case.sample is not None and case.sample is not sample:
            sample, learned = case.sample, None
            with suppress(SampleError):
                learned = learn(sample, case.rate_hz, kind).profile
        yield case, bare_profile(kind, case.frequency_hz) if case.sample is None else learned


def outcomes(row, split, count):
    for case, profile in profiled(row.kind, row.cases(split, count)):
        found = Finding("sensor_fault", detail="the sample was refused")
        if profile:
            found = find_alert(case.signal, case.rate_hz, profile, search_s=case.search_s)
        half_s = case.onset_s if case.half_s is None else case.half_s
        yield Outcome(
            case.label, case.onset_s, half_s, found, published_s(case, row.kind), case.sample is not None
        )
