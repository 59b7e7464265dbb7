"""The benchmark's rows for light."""

from tests.bench.onsets import light_cases
from tests.bench.onsets.material import Case, Row


def _mixed(split, count):
    for present in (True, False):
        for x, rate_hz, sample, at_s in light_cases.cases("real", split, count // 2, 20, present):
            yield Case(x, rate_hz, sample, None, at_s, "")


ROWS = [Row("Light at 20 dB", "visual", _mixed)]
