"""Run the detectors, and the standard method alone, over cases."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import ellip, sosfiltfilt

from dsp.alerts.detect import find_alert, learn
from dsp.alerts.profile import bare_profile
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import SampleError
from tests.bench.onsets import light_cases, sound_cases, vibration_cases
from tests.bench.onsets.material import Case

KINDS = {"audible": "Sound", "haptic": "Vibration", "visual": "Light"}
TARGET_MS = {"audible": 2, "haptic": 10, "visual": 3}
SAMPLE, BARE, ALONE = METHODS = ("with a sample", "without", "standard alone")


@dataclass
class Tally:
    errors_ms: list = field(default_factory=list)
    uncertainties_ms: list = field(default_factory=list)
    standard_ms: list = field(default_factory=list)
    present: int = 0
    absent: int = 0
    false: int = 0
    faults: int = 0

    @property
    def missed(self):
        return self.present - len(self.errors_ms)

    def error_ms(self, share):
        """The error within which this share of the alerts that were found lie."""
        return np.quantile(np.abs(self.errors_ms), share) if self.errors_ms else np.nan

    def count(self, true_s, found_s):
        if true_s is None:
            self.absent += 1
            self.false += found_s is not None
        else:
            self.present += 1
            if found_s is not None:
                self.errors_ms.append(1000 * (found_s - true_s))


def standard_alone_s(case, kind):
    """The procedure as a lab would script it: half of the highest value anywhere in the recording."""
    x = case.signal - np.median(case.signal[: len(case.signal) // 10], axis=0)
    if kind != "visual":
        band = np.minimum(case.frequency_hz * (1 + np.array([-1, 1]) * HALF_BAND[kind]), 0.495 * case.rate_hz)
        x = sosfiltfilt(ellip(5, 3, 60, band, "bandpass", fs=case.rate_hz, output="sos"), x, axis=0)
    size = np.linalg.norm(x, axis=1)
    return np.argmax(size >= 0.5 * size.max()) / case.rate_hz


def cases(kind, *options):
    if kind == "visual":
        return (
            Case(x, rate_hz, sample, None, at_s, "")
            for x, rate_hz, sample, at_s in light_cases.cases(*options)
        )
    return (sound_cases if kind == "audible" else vibration_cases).cases(*options)


def tallies(kind, background, split, count, snr_db, *, absent=True):
    """One tally for each of METHODS. A sample that is refused counts as a miss."""
    results = {method: Tally() for method in METHODS}
    sample = learned = None
    for present in (True, False) if absent else (True,):
        # Only every other light case brings a sample.
        for case in cases(kind, background, split, count * (2 if kind == "visual" else 1), snr_db, present):
            profiles = {BARE: bare_profile(kind, case.frequency_hz)}
            if case.sample is not None:
                if case.sample is not sample:
                    sample = case.sample
                    try:
                        learned = learn(sample, case.rate_hz, kind).profile
                    except SampleError:
                        learned = None
                profiles = {SAMPLE: learned} if kind == "visual" else {SAMPLE: learned, **profiles}
            if BARE in profiles:
                results[ALONE].count(case.onset_s, standard_alone_s(case, kind))
            for method, profile in profiles.items():
                _judge(results[method], case, profile)
    return results


def _judge(tally, case, profile):
    found = profile and find_alert(case.signal, case.rate_hz, profile)
    tally.count(case.onset_s, found and found.refined_s)
    if found and case.onset_s is None:
        tally.faults += found.state == "sensor_fault"
    elif found and found.state == "detected":
        tally.uncertainties_ms.append(1000 * found.uncertainty_s)
        tally.standard_ms.append(1000 * (found.standard_s - case.onset_s))
