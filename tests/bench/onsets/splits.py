"""Which real sounds the detectors are developed on, and which are kept for the reported figures.

Made-up alerts differ between the splits by their seeds.
"""

CHIMES = {
    "develop": ("in-car-beeps", "in-car-two-notes", "beep-663hz", "falling-740hz", "glides-2750hz"),
    "report": ("in-car-belt", "in-car-while-driving", "two-strikes-785hz"),
}
"""The reported ones also serve in regression tests, so they are no clean hold-out."""

CABINS = {
    "develop": ("road", "music", "talk", "wipers", "ticks"),  # The ticks are modeled.
    "report": ("road", "music", "talk", "wipers", "turn-signal"),
}
"""The splits take turns at blocks of a recording that both have, and of the rumble strip."""

PACKAGED = {
    "develop": {
        "chimes": ("sounds/Oxygen-*.ogg", "sounds/freedesktop/stereo/*.oga", "sounds/deepin/stereo/*.wav"),
        "talk": ("asterisk/sounds/en_US_f_Allison/conf*.wav",),
        "music": ("asterisk/moh/macroform-*.wav",),
    },
    "report": {
        "chimes": ("sounds/lomiri/notifications/*.ogg", "sounds/Yaru/stereo/*.oga"),
        "talk": ("asterisk/sounds/fr_CA_f_June/conf*.wav",),
        "music": ("asterisk/moh/manolo_camp-*.wav", "asterisk/moh/reno_project-*.wav"),
    },
}
"""Files under /usr/share. The reported ones are the hold-out: replace them once their cases are studied."""
