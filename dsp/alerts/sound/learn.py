"""Learn a sound from a sample.

Every frequency at which something stands out is searched for tones, and the clearest is taken for the
alert. The notes about it are added, the noise is taken out, and the beginning of what is left is kept.
"""

import numpy as np
import scipy
from msgspec.structs import replace as changed

from dsp.alerts import health, standard
from dsp.alerts.bands import (
    TINY,
    Singles,
    Spectrogram,
    cut,
    decibels,
    floor_of,
    peaks,
    spectrogram,
    tone_spectrum,
)
from dsp.alerts.decision import SAME_S
from dsp.alerts.learning import WEAK_DB, WEAKEST_DB, Learned
from dsp.alerts.profile import Profile, Tonal
from dsp.alerts.sound import onset
from dsp.alerts.sound.extent import HINT, ROAD_HZ, Extent, loudest_channel, lowest_note_hz
from dsp.alerts.sound.model import (
    FULL_SCALE,
    GAP_S,
    LEAD_S,
    WINDOWS_S,
    band_level,
    first_note_hz,
    frames_of,
    window_s,
    working,
)
from dsp.alerts.sound.tones import IN_TUNE, Band, Tone
from dsp.alerts.standard import HALF_BAND
from dsp.alerts.types import Floats, Span

_HIGHEST_HZ = 4900.0  # the working rate keeps at least this in full
_NYQUIST = 0.45  # of the rate
_SILENCE = 1e-7  # share of the highest power that stands in for the noise of digital silence
_HELD, _PITCHES_TRIED = 5, 3  # frames that a pitch must last; how many of the clearest and the loudest
_SUDDEN_DB = 7.0  # what rises by less was there already
_UNLIKE_DB = 12.0  # what a sound that is no tone at all loses against one that is
_AS_CLEAR_DB, _GIVEN_DB = 6.0, 10.0  # nearly as clear as the clearest; what the given frequency gains
_ROAD_DB = 8.0  # what a tone loses for being as low as the thumps of Botts dots
_AGAIN = 1 / 3  # share of the power with which an earlier tone of the same pitch is the same alert
_ENOUGH_QUIET_S, _ADDED_S, _FILLER_S = 0.7, 1.0, 0.03
_HUSHED, _CLEAN = 0.02, 1e-3  # of the peak; of a note's power
_SHORT_LEAD_BAR = 4  # times the power that an earlier note needs, when little is known of the noise
_MELODY_S, _QUIET_SHARE = 2.0, 0.4  # a melody may have begun this early, but not in this share of the lead
_CLEAREST_DB = 90.0  # stands in for digital silence
_NOISY_DB = 32.0  # under this, talk can hide a first note that is 10 dB softer
_NOISY_PAUSE_S = 0.15  # in a noisy sample, a note that ends earlier than this may be another sound
_WAVEFORM_S, _WAVEFORM_SAMPLES, _RING_S = 0.75, 20_000, 0.15
_LATE_S, _PROMPT_S = 0.024, 0.014  # a standard onset that is too late, and one that is soon enough
_OPENING_S, _GLIDE = 0.04, 0.3  # a glide's early pitch is measured in this time, within this share
_LOPSIDED, _GLIDE_POWER = 3, 0.1  # its power on one side over the other; the least share worth a filter
_PULSE = 0.1  # share of the highest power
_SPECTRUM_S, _LONGEST_S = 0.128, 3.0
_LISTED, _LISTED_BINS, _MOST_LISTED = 0.01, 5, 6  # tones: their least power, spacing and number
_OTHER_SOUND, _OTHER_OVER_NOISE = 1e-3, 100  # times the alert's power, and the noise's
_EARLIER = "A softer note may come before what was learned: if the alert has one, record it parked."
_OTHERS = "The sample holds other sounds than the alert: record it again with no talk or radio."


def _tones(x: Singles, rate_hz: float, given_hz: float | None) -> list[Tone]:
    found, highest_hz = [], _NYQUIST * rate_hz
    for lowest_hz, length_s in WINDOWS_S.items():
        spec = frames_of(x, rate_hz, length_s)
        inside = (spec.hz >= lowest_hz - spec.bin_hz) & (spec.hz <= highest_hz + spec.bin_hz)
        power = spec.power[:, : np.flatnonzero(inside).max(initial=0) + 2]
        held = scipy.ndimage.uniform_filter1d(power, _HELD, axis=0).max(axis=0) * inside[: power.shape[1]]
        clearness = held / (floor_of(power) + _SILENCE * held.max() + TINY)
        clear = clearness >= min(clearness.max() / 10 ** (_AS_CLEAR_DB / 10), 10 ** (WEAK_DB / 10))
        tops = {top for values in (clearness, held * clear) for top in peaks(values, 0, 3, _PITCHES_TRIED)}
        tried = [top * spec.bin_hz for top in sorted(tops)]
        for hz in tried + ([given_hz] if given_hz and window_s(given_hz) == length_s else []):
            found += Band(x, rate_hz, spec, hz).tones()
        highest_hz = min(highest_hz, lowest_hz)
    return found


def _alert_tone(x: Singles, rate_hz: float, given_hz: float | None) -> Tone | None:
    """The loudest of the clearest tones, when it first sounds."""

    def merit_db(tone: Tone) -> float:
        given = given_hz is not None and abs(tone.pitch_hz / given_hz - 1) < HALF_BAND["audible"]
        bias_db = _GIVEN_DB if given else -_ROAD_DB * (tone.pitch_hz < ROAD_HZ)
        return float(min(tone.snr_db, WEAK_DB + _AS_CLEAR_DB) - _UNLIKE_DB * (1 - tone.score) + bias_db)

    tones = [tone for tone in _tones(x, rate_hz, given_hz) if tone.clues["sudden_db"] > _SUDDEN_DB]
    if not tones:
        return None
    clearest = max(tones, key=merit_db)
    least_db = max(merit_db(clearest) - _AS_CLEAR_DB, min(merit_db(clearest), WEAKEST_DB))
    first = max((tone for tone in tones if merit_db(tone) >= least_db), key=lambda tone: tone.peak)
    # An overtone in a quiet band can be much clearer than the note that it belongs to.
    along = [t for t in tones if t.start_s < first.end_s and t.end_s > first.start_s - _NOISY_PAUSE_S]
    notes = [t for t in along if merit_db(t) >= WEAKEST_DB and t.pitch_hz >= lowest_note_hz(first.pitch_hz)]
    best = max([first, *notes], key=lambda tone: tone.peak)
    earlier = [t for t in tones if t.end_s < best.start_s and t.power > _AGAIN * best.power]
    same = [t for t in earlier if abs(t.pitch_hz / best.pitch_hz - 1) < IN_TUNE]
    return min([best, *same], key=lambda tone: tone.start_s)


def _is_hushed(part: Singles, whole: Singles) -> bool:
    return bool(np.abs(part).max(initial=0) < _HUSHED * np.abs(whole).max())


def _is_note(part: Singles, rate_hz: float) -> bool:
    """Whether a stretch holds a tone with no noise to speak of about it."""
    hz, power = tone_spectrum(part, rate_hz, 1 / _FILLER_S)
    top = int(np.argmax(power * (hz >= ROAD_HZ)))
    return bool(np.quantile(power[np.abs(hz - hz[top]) <= ROAD_HZ], 0.3) < _CLEAN * power[top])


def _with_quiet(x: Singles, rate_hz: float, given_hz: float | None) -> tuple[Singles, float, Tone | None]:
    """A sample, the quiet that was put before it if it was cut close, and its alert."""
    count = round(_FILLER_S * rate_hz)
    filler = x[:, :count]
    if _is_note(x[:, : 2 * count], rate_hz) or _is_hushed(x[:, : count // 3], x):
        filler = min(filler, x[:, -count:], key=lambda part: float(np.diff(part).std()))
    else:  # it opens with noise, so silence at its end is an editor's and no background
        x = x[:, : np.flatnonzero(np.abs(x).max(axis=0) >= np.abs(filler).max() / 2)[-1] + count]
    size = np.abs(x).max(axis=0)
    tone = None
    if not (_is_hushed(filler, x) and np.argmax(size > size.max() / 10) < _ENOUGH_QUIET_S * rate_hz):
        tone = _alert_tone(x, rate_hz, given_hz)
        if tone and tone.start_s >= _ENOUGH_QUIET_S and tone.snr_db >= WEAK_DB:
            return x, 0.0, tone
    added = round(_ADDED_S * rate_hz)
    longer = np.hstack([np.pad(filler, ((0, 0), (added, 0)), "reflect")[:, :added], x])
    early = _alert_tone(longer, rate_hz, given_hz)
    if tone is None or (early and early.start_s < _ADDED_S + _ENOUGH_QUIET_S and early.snr_db >= WEAK_DB):
        return longer, added / rate_hz, early
    return x, 0.0, tone


def _rhythm(level: Floats, hop_s: float) -> tuple[int, float, float]:
    """The number of pulses, the length of the first, and the longest pause."""
    edges = np.flatnonzero(np.diff(level >= _PULSE * level.max(), prepend=False, append=False)).reshape(-1, 2)
    pauses = edges[1:, 0] - edges[:-1, 1]
    return len(edges), float(edges[0, 1] * hop_s), float(pauses.max(initial=0) * hop_s)


def _spectrum(x: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    spec = spectrogram(np.pad(x, round(_SPECTRUM_S * rate_hz / 2))[None], rate_hz, _SPECTRUM_S)
    return spec.hz, spec.power.mean(axis=0, dtype=np.float64) + TINY


def _listed(waveform: Floats, rate_hz: float) -> tuple[tuple[float, ...], float]:
    """A clean sound's tones, strongest first, and the width of that one at half power."""
    hz, power = _spectrum(waveform, rate_hz)
    power[hz < min(WINDOWS_S) - hz[1]] = 0
    tops = peaks(power, _LISTED * power.max(), _LISTED_BINS, _MOST_LISTED) or [int(np.argmax(power))]
    wide = np.count_nonzero(
        power[max(0, tops[0] - _LISTED_BINS) : tops[0] + _LISTED_BINS] >= power[tops[0]] / 2
    )
    return tuple(round(float(hz[top]), 1) for top in tops), float(wide * hz[1])


def _center_hz(waveform: Floats, rate_hz: float) -> float:
    """The first note's pitch. For a sound that reaches that band late, a pitch that it has early on."""
    note_hz = first_note_hz(waveform, rate_hz, LEAD_S)
    x, alert_s = np.pad(waveform, round(rate_hz)).astype(np.float32)[None], (1 + LEAD_S, 1 + _WAVEFORM_S)

    def late_s(hz: float) -> float:
        return max(standard.onset_s(x, rate_hz, "audible", hz, alert_s, 0.5) - alert_s[0], _PROMPT_S)

    if not min(WINDOWS_S) < note_hz < _NYQUIST * rate_hz / (1 + _GLIDE) or late_s(note_hz) < _LATE_S:
        return note_hz
    hz, power = tone_spectrum(waveform[round(LEAD_S * rate_hz) :][: round(_OPENING_S * rate_hz)], rate_hz, 1)
    tried = [hz[np.argmax(power * (np.abs(hz / note_hz - 1) < _GLIDE))]]
    # A glide lies to one side of its last pitch.
    steps = note_hz * (1 + np.outer([-1, 1], np.linspace(0, _GLIDE, 16)[1:]))
    heard = np.interp(steps, hz, power)
    side = int(np.argmax(heard.sum(axis=1)))
    if heard[side].sum() > _LOPSIDED * heard[1 - side].sum():
        tried += list(steps[side, heard[side] > _GLIDE_POWER * heard.max()])
    return min([note_hz, *(round(float(one), 1) for one in tried if one > min(WINDOWS_S))], key=late_s)


def _has_others(spec: Spectrogram, tone: Tone, alert_s: Span) -> bool:
    """Whether another tone comes and goes. It may be the alert, since a note of music stands out as well."""
    rest = np.delete(spec.power, slice(spec.frame(alert_s[0] - GAP_S / 2), spec.frame(alert_s[1] + GAP_S)), 0)
    held = np.minimum(rest[:-_HELD], rest[_HELD:]).max(axis=0, initial=0)
    other = (spec.hz > max(WINDOWS_S) / 2) & (np.abs(spec.hz / tone.pitch_hz - 1) > HALF_BAND["audible"])
    return bool(
        np.any(other & (held > _OTHER_SOUND * tone.power) & (held > _OTHER_OVER_NOISE * floor_of(spec.power)))
    )


def learn(given: Singles, rate_hz: float, given_hz: float | None) -> Learned | None:
    """The alert in a sample, if it holds one. `learning.learn` refuses one that is weak or clipped."""
    rate_hz = float(rate_hz)
    given = given - np.median(given, axis=1, keepdims=True)
    given, rate_hz = working(given, rate_hz, max(given_hz or 0, _HIGHEST_HZ))
    x, added_s, tone = _with_quiet(given, rate_hz, given_hz)
    if tone is None:
        return None
    x = loudest_channel(x, rate_hz, tone.pitch_hz, (tone.start_s, tone.end_s))
    row, spec = x[0].astype(np.float64), frames_of(x, rate_hz, window_s(tone.pitch_hz))
    # Added quiet was the calmest moment of a noisy sample, against which all of its noise would be new.
    noisy = not _is_hushed(x[:, : round(added_s * rate_hz)], x)
    real_s = added_s if noisy and tone.start_s > added_s + _RING_S else 0
    quiet_s = max(tone.start_s - _MELODY_S, real_s + _QUIET_SHARE * (tone.start_s - real_s))
    extent = Extent(spec, tone, spec.power[spec.frame(real_s) : spec.frame(quiet_s) + 1])
    bar = _SHORT_LEAD_BAR if real_s else 1
    pause_s = GAP_S if tone.snr_db >= WEAK_DB else _NOISY_PAUSE_S
    start_s, end_s = extent.start_s(pause_s, _MELODY_S, bar), extent.end_s(pause_s)

    from_s = start_s - _RING_S
    clean = extent.cleaned(row, rate_hz, (from_s, min(end_s, start_s + _LONGEST_S) + 2 * _RING_S))
    peak = max(float(np.abs(clean).max()), tone.peak / 2)
    onset_s, within_s = onset.unlearned(row, rate_hz, start_s, first_note_hz(clean, rate_hz, _RING_S), peak)
    # Where the sample stops in mid-alert, so does what is known.
    length_s = max(min(end_s + _RING_S - onset_s, len(row) / rate_hz - onset_s, _WAVEFORM_S), _RING_S)
    first = round((onset_s - LEAD_S - from_s) * rate_hz)
    waveform = cut(clean, first, first + min(_WAVEFORM_SAMPLES, round((LEAD_S + length_s) * rate_hz)))
    center_hz = _center_hz(waveform, rate_hz)
    if center_hz < min(WINDOWS_S) or end_s <= start_s or onset_s * rate_hz >= len(row) - 1:
        return None

    tones_hz, bandwidth_hz = _listed(waveform, rate_hz)
    frames = (spec.frame(start_s), spec.frame(end_s) + 1)
    level = extent.new(*frames).sum(axis=1) + band_level(spec, tone.pitch_hz)[slice(*frames)]
    pulses, first_pulse_s, longest_pause_s = _rhythm(level, spec.hop_s)
    quiet = x[0, : round(quiet_s * rate_hz) + 1]
    own = frames_of(waveform[None], rate_hz, window_s(tones_hz[0]))
    tonal = Tonal(
        tones_hz=tones_hz,
        bandwidth_hz=bandwidth_hz,
        pulses=pulses,
        first_pulse_s=first_pulse_s,
        longest_pause_s=longest_pause_s,
        duration_s=end_s - start_s,
        level=float(np.sqrt(band_level(own, tones_hz[0]).max())),
        background=float(quiet.std()),
        background_white=health.is_white(quiet),
        uncertainty_s=float(within_s),
        waveform=np.round(waveform / peak * FULL_SCALE).astype("<i2").tobytes(),
        waveform_rate_hz=rate_hz,
    )
    hz, power = _spectrum(
        row[round(start_s * rate_hz) : round(min(end_s, start_s + _LONGEST_S) * rate_hz)], rate_hz
    )
    shown = hz >= min(center_hz, *tones_hz) / 2  # the road's rumble would dwarf the alert
    others = _has_others(spec, tone, (start_s, end_s))
    hinted = extent.start_s(GAP_S, _MELODY_S, HINT * bar) < start_s - SAME_S
    profile = Profile("audible", center_hz, tonal)
    # Later notes in the tone's band have counted as background so far.
    lead = band_level(spec, tone.pitch_hz)[spec.frame(real_s) : spec.frame(start_s - _RING_S)]
    snr_db = max(tone.snr_db, decibels(tone.power / (lead.mean() + TINY)) if len(lead) > _HELD else 0)
    if snr_db < _NOISY_DB:
        unclear = hinted or (others and start_s < tone.start_s - SAME_S)
        profile = changed(profile, start="unclear" if unclear else "noisy")
    return Learned(
        profile,
        max(0.0, onset_s - added_s),
        min(snr_db, _CLEAREST_DB),
        [_OTHERS] * others + [_EARLIER] * hinted,
        hz[shown],
        10 * np.log10(power[shown] / power[shown].max()),
    )
