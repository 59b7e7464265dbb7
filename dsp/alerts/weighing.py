"""Turn what was measured of a candidate into scores, with weights that were fitted to the benchmark.

The log odds that a candidate is the alert are a sum of flaws and merits. Each is a weighted sum of clues
that counts only on one side of zero. So a clue can matter in one situation and not in another: a loud sound
has no excuse for a poor fit, and a faint one has. This is a neural network with one layer.

`python -m tests.bench.onsets.fitting` writes the files in `weights/`. The first two rows of one hold each
column's kind (-1 for a flaw) and its constant. Every other row is a clue: its lowest value, the usual one
of true alerts, its highest, and its weight in each column.
"""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from dsp.alerts.decision import Aspect
from dsp.alerts.types import Floats, Mask

FOR, AGAINST, EITHER = 1, -1, 0
"""With all else the same, more of a clue FOR the alert never lowers a score, nor one AGAINST raises it."""
Clues = Mapping[Aspect, Mapping[int, list[str]]]


class Scales:
    def __init__(self, name: str, clues: Clues, caution: float) -> None:
        """Fitted log odds are divided by `caution`, since a track holds more than the benchmark does.

        On the development cases, 2 gives about a quarter fewer unmarked wrong answers than 1.5 does, and 3 %
        more that are marginal.
        """
        self.path = Path(__file__).with_name("weights") / f"{name}.txt"
        self.clues = {
            clue: (aspect, sign) for aspect, own in clues.items() for sign in own for clue in own[sign]
        }
        self._aspects, self._caution = list(clues), caution

    @cached_property
    def _fitted(self) -> tuple[list[str], Floats, Mask]:
        """The clues, the table, and which clues are left: all, and then all but each aspect's."""
        rows = [row.split() for row in self.path.read_text("ascii").splitlines()]
        rows[2:] = [row for row in rows[2:] if row[0] in self.clues]  # so that a refit can drop one
        names = [row[0] for row in rows[2:]]
        left = [[self.clues[name][0] != aspect for name in names] for aspect in [None, *self._aspects]]
        return names, np.array([row[1:] for row in rows], dtype=float), np.array(left)

    def weigh(self, clues: Mapping[str, float], limits: Mapping[Aspect, float]) -> dict[Aspect, float]:
        """Scores from clues that can make up for each other, and from limits that nothing makes up for.

        The clues' score goes to the aspect that costs the most, beside a usual alert's.
        """
        names, table, left = self._fitted
        (kinds, constants), (lowest, usual, highest) = table[:2, 3:], table[2:, :3].T
        unusual = np.clip([clues[name] for name in names], lowest, highest) - usual
        odds = np.maximum(kinds * ((unusual * left) @ table[2:, 3:] + constants), 0) @ kinds
        worst = self._aspects[int(np.argmax(odds[1:]))]
        return {**limits, worst: limits.get(worst, 1.0) * float(scipy.special.expit(odds[0] / self._caution))}
