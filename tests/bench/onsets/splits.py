"""Which real sounds the detectors are developed on, and which are kept for the reported figures.

The choice was made before any result was seen. Made-up alerts differ between the splits by their seeds.
"""

CHIMES = {
    "develop": ("in-car-beeps", "in-car-two-notes", "beep-663hz", "falling-740hz", "glides-2750hz"),
    "report": ("in-car-belt", "in-car-while-driving", "two-strikes-785hz"),
}
"""Release 1.0.0 was developed on all four chimes whose names end in a frequency."""

CABINS = {
    "develop": ("road", "music", "talk", "wipers"),
    "report": ("road", "music", "talk", "wipers", "turn-signal"),
}
"""The splits take turns at blocks of a recording that both have, and of the rumble strip."""
