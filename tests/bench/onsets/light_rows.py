"""The benchmark's rows for light and on/off alerts.

Cases take turns on the photodiode's background and a synthetic one. The deciding onset is held against
the alert's first tenth where the icon switches within 15 ms, and against its half height where it is slower.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.bench.onsets import light_cases
from tests.bench.onsets.light_cases import background, driven, random_icon
from tests.bench.onsets.material import SEEDS, Case, Row

SWITCHED_S = 0.015
RUN_S, SAMPLE_S, LASTING_S = 8.0, 5.0, 99.0
AMBIENT = 5.0
FIRST = {"develop": 0, "report": 10_000}
"""Where each split's case numbers start. Move the reported ones on once their failures have been studied."""


def _numbers(split, *span):
    return [FIRST[split] + number for number in range(*span)]


def _half_s(icon, start_s):
    return None if start_s is None or icon.rise_s <= SWITCHED_S else icon.reaches_s(start_s, 0.5)


def _mixed(split, count, *, snr_db, learned):
    """The first release's scenes, among shadows and spikes: half of them hold no alert."""
    for kind in ("real", "synthetic"):
        for present in (True, False):
            for x, rate_hz, sample, start_s, icon in light_cases.scenes(
                kind, split, _numbers(split, learned, count // 2, 2), snr_db, present
            ):
                onset_s = start_s and icon.reaches_s(start_s)
                yield Case(x, rate_hz, sample, None, onset_s, f"{kind} {icon}", half_s=_half_s(icon, start_s))


def _blinking(rng, icon):
    on_s = rng.uniform(0.12, 0.5)
    return replace(icon, on_s=on_s, off_s=on_s * rng.uniform(0.7, 1.5), flashes=int(rng.integers(3, 6)))


def _steady(rng, icon):
    return replace(icon, on_s=LASTING_S if rng.random() < 0.5 else rng.uniform(1, 2.5), flashes=1)


def _white(icon, t, from_s, to_s=LASTING_S):
    return replace(icon, polarity=1, on_s=to_s - from_s, flashes=1).shown(t, from_s)


# A story takes a random icon and the time at which an alert would start. It gives the icon of the sample,
# the run's light, and the icon whose start is the alert (None without one).
def _only_tracks(rng, icon, t, at_s):
    icon = _blinking(rng, icon)
    span_s = [(at_s, LASTING_S), (-1.0, at_s), (at_s - 2.5, at_s + 0.5)][rng.integers(3)]
    return icon, rng.choice([1, rng.uniform(0.5, 2)]) * _white(icon, t, *span_s), None


def _tracks_then_blinks(rng, icon, t, at_s):
    """It blinks on top of the white, or between white and gray."""
    icon = replace(_blinking(rng, icon), polarity=1)
    alert = replace(icon, polarity=int(rng.choice([1, -1])))
    return icon, _white(icon, t, rng.uniform(0.5, at_s - 2)) + alert.shown(t, at_s), alert


def _lasting(rng, icon, t, at_s):
    """Gray to white is the alert, or white to red after the icon has turned white for tracking."""
    icon = _steady(rng, icon)
    tracking = (icon.polarity < 0) * rng.uniform(2, 3) * _white(icon, t, rng.uniform(0.5, at_s - 1))
    return icon, tracking + icon.shown(t, at_s), icon


def _fades(rng, icon, t, at_s):
    """Over 250 to 400 ms from end to end. One run in four holds no alert."""
    curve = str(rng.choice(["ramp", "cosine", "exponential"]))
    icon = replace(
        _steady(rng, icon), curve=curve, rise_s=rng.uniform(0.25, 0.4) * (0.8 if curve == "ramp" else 0.6)
    )
    if rng.random() < 0.4:
        icon = replace(icon, on_s=rng.uniform(0.5, 0.7), off_s=rng.uniform(0.5, 0.7), flashes=3)
    return (icon, 0 * t, None) if rng.random() < 0.25 else (icon, icon.shown(t, at_s), icon)


def _plain(rng, icon, t, at_s):
    return (icon, 0 * t, None) if rng.random() < 0.25 else (icon, icon.shown(t, at_s), icon)


def _told(story, split, count, *, snr_db=20, shadows=True, learned=True, color=False, gains=(1, 1)):
    for number in _numbers(split, count):
        rng = np.random.default_rng([number, SEEDS[split], *story.__name__.encode()])
        kind = ("real", "synthetic")[number % 2]
        rate_hz, noise = float(rng.choice([2000, 4000, 16000])), 10 ** (-snr_db / 20)
        icon = random_icon(rng, rate_hz)
        rest = rng.uniform(0, 1) + (icon.polarity < 0)
        if color:
            # The whole icon is lit, and its PWM is seen through the amplifier's low-pass filter.
            icon, rest = replace(icon, sensor_hz=rate_hz / 6), 1 / rng.uniform(0.02, 0.05)
        t = np.arange(round(RUN_S * rate_hz)) / rate_hz
        x, at_s = driven(rng, kind, split, t, rate_hz, noise, (3.0, 6.0), shadows=shadows)
        icon, shown, alert = story(rng, icon, t, at_s)
        x += AMBIENT + rest * icon.backlight(t) + shown
        t = t[: round(SAMPLE_S * rate_hz)]
        sample = background(rng, kind, split, t, rate_hz, noise, calm=True)
        sample += AMBIENT + rest * icon.backlight(t) + icon.shown(t, rng.uniform(1, 1.5))
        sample *= np.exp(rng.uniform(*np.log(gains)))
        x, sample = ((0.1 * one).astype(np.float32)[:, None] for one in (x, sample))
        onset_s, half_s = (alert.reaches_s(at_s), _half_s(alert, at_s)) if alert else (None, None)
        yield Case(x, rate_hz, sample if learned else None, None, onset_s, f"{kind} {icon}", half_s=half_s)


def _line(split, count):
    """A relay that bounces or a filtered logic line, either way up, with hum and glitches."""
    for number in _numbers(split, count):
        rng = np.random.default_rng([number, SEEDS[split]])
        rate_hz, swing = float(rng.choice([1000, 16000])), rng.uniform(1, 4.5)
        icon = replace(random_icon(rng, rate_hz), rise_s=rng.uniform(0, 0.003), pwm_hz=0.0, duty=1.0)
        t = np.arange(round(SAMPLE_S * rate_hz)) / rate_hz
        start_s = rng.uniform(1, 4) if number % 4 else None
        lines = []
        for at_s in (start_s or LASTING_S, 1.0):
            x = icon.shown(t, at_s) * (np.abs(t - at_s - 0.006) > rng.choice([0, 0.001])) + (
                icon.polarity < 0
            )
            x[rng.integers(len(t), size=3)] = rng.random(3)
            lines.append((swing * x + 0.02 * np.sin(377 * t) + 0.01 * rng.standard_normal(len(t)))[:, None])
        onset_s = start_s and icon.reaches_s(start_s)
        yield Case(lines[0], rate_hz, lines[1] if number % 3 else None, None, onset_s, str(icon))


def _row(name, story, clean=None, **options):
    return Row(name, "visual", partial(_told, story, **options), clean)


ROWS = [
    *(
        Row(f"Light at {db} dB{note}", "visual", partial(_mixed, snr_db=db, learned=not note))
        for db in (20, 12, 6)
        for note in ("", ", no sample")
    ),
    _row("Icon only turns white or gray", _only_tracks, 0.95),
    _row("Icon turns white, then blinks", _tracks_then_blinks, 0.95),
    _row("Icon turns white, then blinks, no sample", _tracks_then_blinks, learned=False),
    _row("Icon changes once and stays", _lasting),
    _row("Icon fades in", _fades, 0.95, shadows=False),
    _row("Icon fades in among shadows", _fades),
    _row("Icon fades in, no sample", _fades, shadows=False, learned=False),
    _row("Icon changes color by 2 to 5 %", _plain, 0.95, color=True),
    _row("Icon's sample at 0.1 to 10 times the gain", _plain, gains=(0.1, 10)),
    Row("On/off line", "discrete", _line, real=False),
]
