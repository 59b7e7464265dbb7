"""The benchmark's rows for sound. All but one have the alert inserted into a background."""

from dataclasses import replace

from tests.bench.onsets import packaged, sound_cases
from tests.bench.onsets.material import Row
from tests.bench.onsets.sound_cases import (
    any_sound,
    low,
    made_up,
    notification,
    real,
    rumble,
    two_notes,
    usual,
)


def _row(name, draw, snr_db=20, clean=None, *, present=True, sampled=True, background="real", **options):
    def cases(split, count):
        for case in sound_cases.cases(background, split, count, snr_db, present, draw=draw, **options):
            yield case if sampled else replace(case, sample=None)

    return Row(f"{name}, {snr_db} dB", "audible", cases, clean, real=background != "synthetic")


ROWS = [
    _row("Made-up chimes", made_up, clean=0.98),
    _row("Made-up chimes and backgrounds", made_up, clean=0.98, background="synthetic"),
    _row("Real chimes, one playing as the sample", real, clean=0.98),
    Row("A real chime as recorded on the road", "audible", sound_cases.while_driving),
    _row("Chimes below 375 Hz", low, clean=0.98),
    _row("Two notes", two_notes, clean=0.98),
    _row("Cut to 0.12 s", usual, clean=0.98, cut_s=0.12),
    _row("Rumble below 150 Hz", rumble, clean=0.98),
    _row("Sample 20 dB off in gain", any_sound, clean=0.98, gain_db=20),
    _row("Sound unlike its sample", any_sound, varied=True),
    _row("Sounds again", any_sound, playings=3),
    _row("Sounds again", any_sound, 15, playings=2),
    _row("Sounds again 1.3 to 3 s later", any_sound, playings=2, pauses_s=(1.3, 3), length_s=9),
    _row("Any sound", any_sound, 15, clean=0.8),
    _row("Any sound", any_sound, 10),
    _row("Any sound", any_sound, 6),
    _row("Sample 20 dB off in gain", any_sound, 10, gain_db=20),
    _row("No sound alert", any_sound, present=False, intruders=0),
    _row("No sound alert", any_sound, 15, present=False, intruders=0),
    _row("No sound alert, but a thump or another chime", any_sound, present=False, intruders=1),
    _row("No sound alert, sample 20 dB off in gain", any_sound, present=False, gain_db=20),
    _row("No sound alert, but a whine or an overtone at its pitch", usual, present=False, varied=True),
    _row("Frequency only", any_sound, sampled=False),
    _row("Frequency only", any_sound, 15, sampled=False),
    _row("Frequency only, two notes", two_notes, 25, sampled=False),
    _row("Frequency only, sounds again", any_sound, sampled=False, playings=3),
    _row("Frequency only, no sound alert", any_sound, present=False, sampled=False),
]
if packaged.installed():
    ROWS += [
        _row("Notifications", notification, clean=0.98, background="packaged"),
        _row("Notifications", notification, 15, clean=0.8, background="packaged"),
        _row("Notifications", notification, 10, background="packaged"),
        _row("Notifications unlike their samples", notification, background="packaged", varied=True),
        _row("Notifications cut to 0.12 s", notification, background="packaged", cut_s=0.12),
        _row("Notifications that sound again", notification, background="packaged", playings=3),
        _row("No notification", notification, present=False, background="packaged"),
        _row("Notifications, frequency only", notification, sampled=False, background="packaged"),
    ]
