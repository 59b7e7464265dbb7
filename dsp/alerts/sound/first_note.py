"""Where a sound without a sample begins. A frequency is often that of the strongest note, not the first."""

from dataclasses import replace

import numpy as np

from dsp.alerts.bands import Singles, Spectrogram, decibels, floor_of, peaks
from dsp.alerts.decision import SAME_S, SURE, doubted, grade
from dsp.alerts.sound.extent import NOTE, lowest_note_hz
from dsp.alerts.sound.tones import Band, Tone
from dsp.alerts.weighing import AGAINST, EITHER, FOR, Clues, Scales

# Most are the note's own as a tone. Those of the tone that it may lead into begin with "tone".
CLUES: Clues = {
    "clarity": {
        FOR: ["clarity_db", "snr_db", "new_db", "over_db", "alone_db"],
        EITHER: ["steady_db", "tone_snr_db"],
    },
    "level": {AGAINST: ["under_db"], EITHER: ["level_db"]},
    "spectrum": {
        FOR: ["purity_db"],
        AGAINST: ["crowd", "louder_db"],
        EITHER: ["pitch", "interval", "tone_purity_db"],
    },
    "pattern": {EITHER: ["length", "pulses", "alike", "tone_length", "tone_pulses"]},
    "rise": {FOR: ["sudden_db"], AGAINST: ["gap_s"], EITHER: ["ahead_s", "tone_sudden_db"]},
}
SCALES = Scales("first_note", CLUES, caution=2.0)

_AHEAD_S, _PAUSE_S = (0.08, 0.8), 0.45  # how much earlier a first note starts, and may end
_PAST_S = 4.0  # to each side, what tells how busy the cabin is
_TRIED, _USUAL, _OVER_USUAL = 2, 0.8, 2.5  # pitches; a quantile of each, and how far a note stands over it
_FAINTEST, _OTHER_PITCH = 0.0005, 0.04  # shares of the tone's power, and of its pitch
_NOTE_DB = (1.0, 3.0)  # (bad, good): the purity that tells a note from a thump
_FIRST_NOTE = (0.45, 3.0)  # its pitch over the tone's
_OVER_STEADY, _COVERS = 8, 0.025  # times the noise and the tone: what may have covered a first note


def _as_first_note(note: Tone, tone: Tone, over: float, rival: float) -> Tone:
    """A tone that begins with an earlier note, and is as likely as the less likely of the two."""
    clues = {**note.clues, **{f"tone_{name}": value for name, value in tone.clues.items()}}
    clues |= {"gap_s": tone.start_s - note.end_s, "interval": np.log(note.pitch_hz / tone.pitch_hz)}
    clues |= {"over_db": decibels(over), "alone_db": decibels(over / rival)}
    clues |= {"ahead_s": tone.start_s - note.start_s, "level_db": decibels(note.power / tone.power)}
    scores = SCALES.weigh(clues, {"spectrum": grade(clues["purity_db"], *_NOTE_DB)})
    led = replace(tone, start_s=note.start_s, first_hz=note.pitch_hz, scores=scores, clues=clues)
    return led if led.score < tone.score else replace(led, scores=tone.scores)


def from_first_note(tone: Tone, x: Singles, rate_hz: float, spec: Spectrogram) -> list[Tone]:
    """A tone from the start of each note that may lead into it, and from its own unless one surely does."""
    power = spec.power[spec.frame(tone.start_s - _PAST_S) : spec.frame(tone.start_s + _PAST_S)]
    last = max(NOTE, spec.frame(min(tone.start_s, _PAST_S) - SAME_S / 2))
    first = max(0, last - spec.frame(_AHEAD_S[1] - SAME_S / 2))
    usual = np.sort(power[::NOTE], axis=0)
    usual = usual[int(_USUAL * len(usual))] + np.float32(_FAINTEST * tone.power)
    held = np.minimum(power[:last][:-NOTE], power[NOTE:last]) * (spec.hz > lowest_note_hz(tone.pitch_hz))
    rival, over = (held[:first] / usual).max(initial=1), (held[first:] / usual).max(axis=0, initial=0)
    found = [
        _as_first_note(note, tone, over[top], rival)
        for top in peaks(over * (np.abs(spec.hz / tone.pitch_hz - 1) > _OTHER_PITCH), _OVER_USUAL, 3, _TRIED)
        for note in Band(x, rate_hz, spec, spec.hz[top]).tones()
        if _AHEAD_S[0] < tone.start_s - note.start_s < _AHEAD_S[1] and tone.start_s - note.end_s < _PAUSE_S
    ]
    if sure_s := [one.start_s for one in found if one.score >= min(SURE, tone.score)]:
        return [one for one in found if one.start_s <= min(sure_s)]
    near = (spec.hz > _FIRST_NOTE[0] * tone.pitch_hz) & (spec.hz < _FIRST_NOTE[1] * tone.pitch_hz)
    least = np.maximum(_OVER_STEADY * floor_of(power)[near], _COVERS * tone.power)
    covered = np.any(held[-spec.frame(_PAUSE_S) :, near] > least)
    return [*found, doubted(tone, "rise") if covered else tone]
