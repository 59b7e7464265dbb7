"""Each kind keeps its rows in its own file."""

from tests.bench.onsets import light_rows, sound_rows, vibration_rows

KINDS = {"audible": sound_rows, "haptic": vibration_rows, "visual": light_rows}
