"""The benchmark's rows for vibration. Unless a row says so, the alert stands 20 dB above a real road."""

from functools import partial
from itertools import chain

from tests.bench.onsets import vibration_cases
from tests.bench.onsets.material import Row
from tests.bench.onsets.vibration_track import Situation, cases

_DOTS = partial(Situation, absent=0.5, motors_hz=(17, 22, 33), bumps=0)
SITUATIONS = {
    "Vibration at 12 dB": (Situation(12), 0.85),
    "Vibration at 10 dB": (Situation(10), None),
    "Vibration at 6 dB": (Situation(6), None),
    "No vibration, on the road of 12 dB": (Situation(12, absent=1), None),
    "Motor 10 to 14 % off speed": (Situation(off_speed=(0.1, 0.14)), 0.85),
    "Motor 5 to 14 % off speed, at 12 dB": (Situation(12, off_speed=(0.05, 0.14)), None),
    "Motor 5 to 14 % off speed, over dots": (_DOTS(dots=1, absent=0.0, off_speed=(0.05, 0.14)), None),
    "Botts dots half as strong as the alert": (_DOTS(dots=0.5), 0.9),
    "Botts dots as strong": (_DOTS(dots=1), 0.8),
    "Botts dots twice as strong": (_DOTS(dots=2), None),
    "Botts dots as strong, one axis": (_DOTS(dots=1, axes=1), None),
    "Botts dots as strong, frequency only": (_DOTS(dots=1, sampled=False), None),
    "An engine order swells, 22 dB under the alert": (Situation(35, absent=0.75, swell=True, bumps=0), None),
    "Vibration longer than its sample, at 15 dB": (Situation(15, longer=2.5), None),
    "Vibration cut to 0.12 s": (Situation(cut_s=0.12), None),
    "Vibration sample at another gain": (Situation(absent=0.3, gain_db=20), None),
    "Vibration along another axis": (Situation(absent=0.3, turned_deg=60), None),
    "Vibration, frequency only": (Situation(absent=0.5, sampled=False), None),
}


def _plain(ground, split, count):
    return chain(*(vibration_cases.cases(ground, split, count // 2, 20, there) for there in (True, False)))


ROWS = [
    Row("Vibration at 20 dB", "haptic", partial(_plain, "real")),
    Row("Vibration at 20 dB, modeled road", "haptic", partial(_plain, "synthetic"), real=False),
    *(Row(name, "haptic", partial(cases, one), clean) for name, (one, clean) in SITUATIONS.items()),
]
