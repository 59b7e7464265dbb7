"""Find the alert in a sample, where nothing is known of it: the clearest event at any frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsp.alerts import sound
from dsp.alerts.bands import Singles, Spectrogram, decimate, floor_of, peaks, spectrogram
from dsp.alerts.events import Event, gather, pulses
from dsp.alerts.types import Floats, Kind, Span


@dataclass(frozen=True)
class Found:
    """An alert in a sample, at the working rate."""

    x: Singles
    rate_hz: float
    event: Event
    level: Floats
    """Power in the band of its strongest tone, every step_s."""
    step_s: float
    added_s: float = 0.0
    """The quiet that was put before the sample."""
    alone: bool = True

    @property
    def snr_db(self) -> float:
        return min(self.event.spare_db + sound.NEEDED_DB, 90.0)


def _starts_in_silence(x: Singles, rate_hz: float) -> bool:
    """Whether a sample is a clean alert, cut close."""
    size = np.abs(x - x[:, :1]).max(axis=0)
    lead = int(np.argmax(size > 0.03 * size.max()))
    hushed = lead > 0.01 * rate_hz and size[: lead // 2].max() < 0.01 * size.max()
    quiet_end = np.ptp(x[:, -max(4, round(0.02 * rate_hz)) :], axis=1).max() < 0.02 * size.max()
    return bool(lead < 0.5 * rate_hz and (hushed or quiet_end))


def candidates(spec: Spectrogram, band_hz: Span, frames: int, given_hz: float | None) -> list[float]:
    """Frequencies at which something lasting stands out: the strongest of the clear ones comes first."""
    from scipy.ndimage import uniform_filter1d

    held = uniform_filter1d(spec.power, frames, axis=0, mode="constant").max(axis=0).astype(np.float64)
    noise = floor_of(spec.power, 0.2) + 1e-7 * held.max()
    inside = (spec.hz >= band_hz[0]) & (spec.hz <= band_hz[1])
    above = held / noise * inside
    energy = np.maximum(spec.power - 4 * noise, 0).sum(axis=0) * inside
    clear = peaks(energy * (above > min(above.max() / 4, 100)), 0.0, 2, 3)
    tops = dict.fromkeys([*clear, *peaks(above, 8.0, 3, 5)])
    return [float(spec.hz[top]) for top in tops] + ([given_hz] if given_hz else [])


def strongest(found: list[Found], given_hz: float | None) -> Found:
    """Of the clearest event's tones, the one with most energy, which is the peak of its spectrum."""
    named = [one for one in found if given_hz and abs(one.event.frequency_hz / given_hz - 1) < 0.08]
    clearest = max(
        [one for one in named if one.event.spare_db > 3] or found, key=lambda one: one.event.spare_db
    ).event

    def energy(one: Found) -> float:
        event = one.event
        together = event.start_s < clearest.end_s + 0.8 and event.end_s > clearest.start_s - 0.8
        if not together or event.spare_db < min(clearest.spare_db - 6, max(3, clearest.spare_db - 15), 15):
            return 0.0
        return float(
            one.level[round(event.start_s / one.step_s) : round(event.end_s / one.step_s)].sum() * one.step_s
        )

    return max(found, key=energy)


def loudest(level: Floats, step_s: float, frequency_hz: float, gap_s: float) -> Event | None:
    """The loudest train of pulses, whatever it is like: an alert need not be a tone to be learned."""
    found = gather(
        level,
        step_s,
        pulses(level, 1),
        lambda _: frequency_hz,
        gap_s=gap_s,
        skirt_s=sound.SKIRT_S,
        needed_db=sound.NEEDED_DB,
        tuning=1,
        sudden=lambda _: True,
        toll_db=lambda _: 0,
    )
    return found[0] if found and found[0].spare_db > 8 and found[0].end_s - found[0].start_s > 0.12 else None


def find_sound(x: Singles, rate_hz: float, given_hz: float | None) -> Found | None:
    factor = sound.working_factor(rate_hz, max(given_hz or 0, 4900))
    x, rate_hz = decimate(x, factor), rate_hz / factor
    spec = spectrogram(x, rate_hz, sound.WINDOW_S)
    tried = candidates(spec, (sound.LOWEST_HZ, 0.45 * rate_hz), 5, given_hz)
    levels = [sound.band_level(spec, hz) for hz in tried]
    found = [
        Found(x, rate_hz, event, level, spec.hop_s)
        for hz, level in zip(tried, levels, strict=True)
        for event in sound.events(x, rate_hz, spec, hz)
    ]
    if max((one.event.spare_db for one in found), default=-99) < 0:
        for hz, level in zip(tried, levels, strict=True):
            if event := loudest(level, spec.hop_s, hz, sound.GAP_S):
                found.append(Found(x, rate_hz, event, level, spec.hop_s))
    if not found:
        return None
    best = earliest(strongest(found, given_hz), found)
    return replace(best, alone=_alone(spec, best.event))


def _alone(spec: Spectrogram, event: Event) -> bool:
    """Whether no other tone comes and goes in the sample. In its own band a note of music or a vowel
    stands out as well as an alert does, so with those about, the wrong sound may have been chosen."""
    first, last = spec.frame(event.start_s - sound.GAP_S - 0.3), spec.frame(event.end_s + sound.GAP_S + 0.3)
    rest = np.concatenate([spec.power[2 : max(first, spec.frame(event.start_s / 2))], spec.power[last:-2]])
    bins = (spec.hz > 2 * sound.LOWEST_HZ) & (np.abs(spec.hz / event.frequency_hz - 1) > 0.05)
    if len(rest) < 8:
        return True
    rest = rest[:, bins]
    held = np.minimum(rest[:-4], rest[4:]).max(axis=0)
    return not np.any((held > event.power / 1000) & (held > 100 * floor_of(spec.power[:, bins], 0.3)))


def earliest(best: Found, found: list[Found]) -> Found:
    """A sample may hold the alert twice."""
    same = [one for one in found if one.level is best.level and one.event.power > best.event.power / 3]
    return min(same, key=lambda one: one.event.start_s)


def find(
    raw: Singles,
    rate_hz: float,
    kind: Kind,
    given_hz: float | None,
    search: Callable[[Singles, float, float | None], Found | None],
) -> Found | None:
    """The alert in a sample. One with little quiet is given a second more, made from what it has."""
    x = raw - np.median(raw[:, :: max(1, raw.shape[1] // 5000)], axis=1, keepdims=True)
    added = round(rate_hz)
    if _starts_in_silence(x, rate_hz):
        found = search(np.pad(x, ((0, 0), (added, 0)), "edge"), rate_hz, given_hz)
        return found and replace(found, added_s=added / rate_hz)
    found = search(x, rate_hz, given_hz)
    if found and found.event.spare_db > 5:
        return found
    lead = round((0.03 if kind == "audible" else 0.1) * rate_hz)
    longer = search(
        np.hstack([np.pad(x[:, :lead], ((0, 0), (added, 0)), "reflect"), x[:, lead:]]), rate_hz, given_hz
    )
    if longer and longer.event.spare_db > 12 and 0.98 + lead / rate_hz / 2 < longer.event.start_s < 1.3:
        return replace(longer, added_s=added / rate_hz)
    return found
