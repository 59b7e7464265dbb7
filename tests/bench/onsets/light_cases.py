"""Light alerts with a known onset, inserted into synthetic or recorded backgrounds.

Signal to noise is the alert's mean height over the rms of the background's random noise, sample by sample.
Ripple, PWM, daylight, shadows and spikes come on top of that noise, each as large as the alert or larger.
The photodiode's bursts are scaled with its noise, to as much as 130 times the alert, so an alert is never
started within 0.4 s of one: it would lie far below its background there.
The true onset is the first instant at which the noise-free alert, PWM included, reaches a tenth of its peak.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.io import wavfile

from dsp.alerts import light
from tests.shared import DATA

PHOTODIODE_HZ = 999.412
LISTED_ONSETS = (47900, 55953, 73458, 81293, 99415, 107467, 125972, 134108, 152030, 160482)
# Stretches of the photodiode trace, in samples, without a screen event. The first of each holds spike bursts.
QUIET = {
    "develop": ((7000, 21600), (33200, 47700), (58800, 73300), (84800, 99200)),
    "report": ((164100, 178600), (111400, 125800), (137600, 151800), (179400, 199800)),
}


@dataclass(frozen=True)
class Icon:
    """Its mean height is 1."""

    polarity: int = 1
    rise_s: float = 0.01
    curve: str = "exponential"
    on_s: float = 1.5
    off_s: float = 0.0
    flashes: int = 1
    pwm_hz: float = 0.0
    duty: float = 1.0
    sensor_hz: float = 0.0
    """The corner of a low-pass filter that rounds the PWM, if there is one."""

    def change(self, t):
        u = np.maximum(t, 0) / max(self.rise_s, 1e-9)
        if self.curve == "exponential":
            return 1 - np.exp(-2.197 * u)
        if self.curve == "ramp":
            return np.minimum(0.8 * u, 1)
        if self.curve == "cosine":
            return 0.5 - 0.5 * np.cos(np.pi * np.minimum(0.59 * u, 1))
        # Two shapes that the detector's bank does not hold.
        if self.curve == "gaussian":
            return 1 - np.exp(-((1.193 * u) ** 2))
        return 1 - 0.7 * np.exp(-3.8 * u) - 0.3 * np.exp(-1.2 * u)

    def backlight(self, t):
        turn = t * self.pwm_hz % 1
        if not (self.pwm_hz and self.sensor_hz):
            return (turn < self.duty) / self.duty
        decay = 2 * np.pi * self.sensor_hz / self.pwm_hz
        top = (1 - np.exp(-decay * self.duty)) / (1 - np.exp(-decay))
        lit = 1 - (1 - top * np.exp(-decay * (1 - self.duty))) * np.exp(-decay * turn)
        return np.where(turn < self.duty, lit, top * np.exp(-decay * np.abs(turn - self.duty))) / self.duty

    def shown(self, t, start_s):
        level = np.zeros(len(t))
        for flash in range(self.flashes):
            on_s = start_s + flash * (self.on_s + self.off_s)
            level += self.change(t - on_s) - self.change(t - on_s - self.on_s)
        return self.polarity * level * self.backlight(t)

    def reaches_s(self, start_s, share=0.1):
        t = start_s + np.arange(1, 30000) * 1e-5
        lit = self.backlight(t)
        return float(t[np.argmax(self.change(t - start_s) * lit >= share * lit.max())])


def random_icon(rng, rate_hz):
    blinks = rng.random() < 0.5
    on_s = rng.uniform(0.1, 0.5) if blinks else rng.uniform(0.5, 2.5)
    # A sensor that is sampled slowly is filtered too, so only its mean sees a quicker PWM.
    pwm_hz = float(np.exp(rng.uniform(np.log(100), np.log(4000))))
    pulsed = rng.random() < 0.6 and pwm_hz < rate_hz / 3
    return Icon(
        polarity=1 if rng.random() < 0.65 else -1,
        rise_s=0.0 if rng.random() < 0.2 else float(np.exp(rng.uniform(np.log(0.002), np.log(0.045)))),
        curve=str(rng.choice(["exponential", "ramp", "gaussian", "tailed"])),
        on_s=on_s,
        off_s=on_s * rng.uniform(0.7, 1.5),
        flashes=int(rng.integers(3, 7)) if blinks else 1,
        pwm_hz=pwm_hz if pulsed else 0.0,
        duty=rng.uniform(0.2, 0.9) if pulsed else 1.0,
    )


def shadow(t, start_s, edge_s, hold_s):
    """From 0 to 1 and back, with raised-cosine sides."""
    inside = np.clip(np.minimum(t - start_s, start_s + 2 * edge_s + hold_s - t) / edge_s, 0, 1)
    return 0.5 - 0.5 * np.cos(np.pi * inside)


@cache
def photodiode():
    return wavfile.read(DATA / "light" / "photodiode-999hz.wav")[1].astype(float)


@cache
def _lamp(name, period_s):
    """One period of an oscilloscope trace, about zero and from end to end 1."""
    t, volts = np.loadtxt(DATA / "light" / name, delimiter=",").T
    volts = volts[t < t[0] + period_s]
    return (volts - volts.mean()) / np.ptp(volts)


def _lamp_flicker(rng, t, rate_hz):
    name, period_s = ("pwm-1khz.csv", 0.001) if rng.random() < 0.5 else ("ripple-120hz.csv", 1 / 120)
    period = _lamp(name, period_s)
    # The sensor averages over one sample, and the lamp's clock is not the converter's.
    width = max(1, round(len(period) / period_s / rate_hz))
    period = np.convolve(np.tile(period, 5), np.ones(width) / width, "same")[
        2 * len(period) : 3 * len(period)
    ]
    turns = t / period_s * rng.uniform(0.999, 1.001) + rng.random()
    return period[(turns % 1 * len(period)).astype(int)]


def background(rng, kind, split, t, rate_hz, noise, *, calm, shadows=True):
    """In units of the alert's height. A sample is recorded parked: calm, without shadows or bursts."""
    if kind == "real":
        stretches = QUIET[split][1:3] if calm else QUIET[split]
        first, last = stretches[rng.integers(len(stretches))]
        reference = photodiode()[first:last] if calm else photodiode()[slice(*QUIET[split][1])]
        rms = np.median(
            np.abs(reference[40:] - reference[:-40] - np.median(reference[40:] - reference[:-40]))
        )
        piece = photodiode()[int(rng.integers(first, last - t[-1] * PHOTODIODE_HZ - 2)) :]
        piece = np.interp(t * PHOTODIODE_HZ, np.arange(len(piece)), piece)
        return piece * noise / (rms / 0.954) + rng.uniform(0, 2) * _lamp_flicker(rng, t, rate_hz)
    x = noise * rng.standard_normal(len(t))
    x += rng.uniform(0, 1) * np.sin(
        2 * np.pi * (rng.choice([100, 120]) * rng.uniform(0.999, 1.001) * t + rng.random())
    )
    if calm:
        return x
    for hz in (0.05, 0.13, 0.4):
        x += rng.uniform(0, 0.1 / hz) * np.sin(2 * np.pi * (hz * t + rng.random()))
    for _ in range(rng.integers(3) * shadows):
        x -= rng.uniform(0.3, 2) * shadow(t, rng.uniform(0, t[-1]), rng.uniform(0.15, 0.6), rng.uniform(0, 1))
    if rng.random() < 0.3:
        for at_s in rng.uniform(0, t[-1]) + rng.uniform(0, 0.15, rng.integers(1, 8)):
            x[(t >= at_s) & (t < at_s + rng.uniform(0.0005, 0.003))] += rng.uniform(1, 8)
    return x


def _in_burst(x, rate_hz, noise, start_s):
    means = (
        x[: len(x) // round(0.05 * rate_hz) * round(0.05 * rate_hz)]
        .reshape(-1, round(0.05 * rate_hz))
        .mean(axis=1)
    )
    at = round(20 * start_s)
    return np.abs(np.diff(means, 2))[at - 9 : at + 8].max() > 0.3 + 3 * noise


def driven(rng, kind, split, t, rate_hz, noise, starts_s, *, shadows=True):
    """A run's background, and a time within starts_s, if given, that lies in no burst."""
    while True:
        x = background(rng, kind, split, t, rate_hz, noise, calm=False, shadows=shadows)
        start_s = starts_s and rng.uniform(*starts_s)
        if kind != "real" or not starts_s or not _in_burst(x, rate_hz, noise, start_s):
            return x, start_s


def scenes(kind, split, numbers, snr_db, present):
    """Signal, its rate, a sample (for odd numbers), when the icon is switched if it is, and the icon."""
    for number in numbers:
        rng = np.random.default_rng([number, kind == "real", split == "report", present])
        rate_hz = float(rng.choice([1000, 4000, 16000, 16000]))
        icon, noise = random_icon(rng, rate_hz), 10 ** (-snr_db / 20)
        rest = rng.uniform(0, 1) + (icon.polarity < 0)

        gain = rng.uniform(0.5, 2)
        t = np.arange(round(6 * rate_hz)) / rate_hz
        x, start_s = driven(rng, kind, split, t, rate_hz, noise, (1.0, 5.5) if present else None)
        x += 5 + rest * icon.backlight(t) + (icon.shown(t, start_s) if present else 0)
        signal, sample = (0.1 * x).astype(np.float32)[:, None], None
        if number % 2:
            t = t[: round(4 * rate_hz)]
            x = background(rng, kind, split, t, rate_hz, noise, calm=True)
            x += 5 + rest * icon.backlight(t) + icon.shown(t, rng.uniform(1, 1.5))
            sample = (0.1 * gain * x).astype(np.float32)[:, None]
        yield signal, rate_hz, sample, start_s, icon


def photodiode_errors_s() -> list[float]:
    """Refined less listed onset, from a piece of the trace around each, without a sample. NaN if missed."""
    errors_s = []
    for onset in LISTED_ONSETS:
        piece = photodiode()[onset - 3000 : onset + 4000, None]
        found = light.find(
            piece, PHOTODIODE_HZ, None, discrete=False, search_s=None, rails=None, threshold=0.5
        )
        errors_s.append(np.nan if found.refined_s is None else found.refined_s - 3000 / PHOTODIODE_HZ)
    return errors_s
