"""The benchmark's rows for sound."""

from itertools import chain

from tests.bench.onsets.material import Row
from tests.bench.onsets.sound_cases import cases


def _mixed(split, count):
    return chain(*(cases("real", split, count // 2, 20, present) for present in (True, False)))


ROWS = [Row("Sound at 20 dB", "audible", _mixed)]
