"""Where a sound without a sample begins. A frequency is often that of the strongest note, not the first."""

from dataclasses import replace

import numpy as np

from dsp.alerts.bands import Singles, Spectrogram, decibels, floor_of, peaks
from dsp.alerts.decision import SAME_S, SURE, Clue, doubted, grade, weigh
from dsp.alerts.sound.extent import NOTE, lowest_note_hz
from dsp.alerts.sound.tones import Band, Tone

CLUES = {
    "clarity_db": Clue("clarity", 12, 0.14, -5, 30),
    "over_db": Clue("clarity", 18, 0.051, 5, 18),
    "purity_db": Clue("spectrum", 20, 0.072, 0, 25),
    "length": Clue("pattern", -1.5, 1.6, -3, -1.5),
    "alone_db": Clue("clarity", 8, 0.096, -6, 12),  # over any note that came before
    "ahead_s": Clue("rise", 0.45, -19.0, 0.45, 0.8),
    "level_db": Clue("level", -5, -0.14, -5, 12),
}
USUAL_ODDS = 3.3

_AHEAD_S, _PAUSE_S = (0.08, 0.8), 0.45  # how much earlier a first note starts, and may end
_PAST_S = 4.0  # to each side, what tells how busy the cabin is
_TRIED, _USUAL, _OVER_USUAL = 2, 0.8, 2.5  # pitches; a quantile of each, and how far a note stands over it
_FAINTEST, _OTHER_PITCH = 0.002, 0.04  # shares of the tone's power, and of its pitch
_NOTE_DB = (1.0, 3.0)  # (bad, good): the purity that tells a note from a thump
_FIRST_NOTE = (0.45, 3.0)  # its pitch over the tone's
_OVER_STEADY, _COVERS = 8, 0.05  # times the noise and the tone: what may have covered a first note


def _as_first_note(note: Tone, tone: Tone, over: float, rival: float) -> Tone:
    """A tone that begins with an earlier note, and is as likely as the less likely of the two."""
    clues = {name: value for name, value in note.clues.items() if name in CLUES}
    clues |= {"over_db": decibels(over), "alone_db": decibels(over / rival)}
    clues |= {"ahead_s": tone.start_s - note.start_s, "level_db": decibels(note.power / tone.power)}
    scores = weigh(CLUES, USUAL_ODDS, clues, {"spectrum": grade(clues["purity_db"], *_NOTE_DB)})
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
    return [*found, doubted(tone, "rise") if np.any(held[-spec.frame(_PAUSE_S) :, near] > least) else tone]
