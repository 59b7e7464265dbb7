"""How the counts move with each threshold of the shared decision, given the same candidates."""

from unittest.mock import patch

import numpy as np

from dsp.alerts import decision

TRIED = {
    "SURE": (0.6, 0.7, 0.75, 0.8, 0.9),
    "LIKELY": (0.3, 0.35, 0.4, 0.45, 0.5, 0.55),
    "NEAR": (0.1, 0.15, 0.2, 0.25, 0.3, 0.4),
    "FAINT": (0.05, 0.1, 0.15),
    "_APART": (0.5, 1, 1.5, 2),
    "_JOINED": (0, 0.25, 0.5, 1),
    "AGAIN_S": (0, 0.7, 1.3, 2),
}
ROUGH_S = 0.2  # another candidate than the one that was timed is right if it starts this near the truth


class Recorder:
    def __init__(self):
        self.cases = []

    def record(self, outcomes):
        """Pass outcomes on, keeping what the last decision of each was given."""
        with patch.object(decision, "decide", wraps=decision.decide) as spy:
            for outcome in outcomes:
                if spy.called and outcome.found.state != "sensor_fault":
                    self.cases.append((outcome, tuple(spy.call_args)))
                spy.reset_mock()
                yield outcome

    def _counts(self, decided):
        """Wrong and not marginal, wrong and marginal, right and marginal."""
        counts = np.zeros(3, dtype=int)
        for (outcome, call), before in zip(self.cases, decided, strict=True):
            now = decision.decide(*call[0], **call[1])
            right, marginal = outcome.right, bool(now.doubt) or (outcome.flagged and not before.doubt)
            if now.alert is not before.alert:
                right = now.alert is None and outcome.true_s is None
                if now.alert and outcome.true_s is not None:
                    right = abs(now.alert.start_s - outcome.true_s) <= ROUGH_S
            counts += [not right and not marginal, not right and marginal, right and marginal]
        return counts

    def lines(self):
        decided = [decision.decide(*call[0], **call[1]) for _, call in self.cases]
        yield f"| Of {len(decided)} cases, with | Wrong | Wrong but marginal | Right but marginal |"
        yield "|---|--:|--:|--:|"
        for name, values in TRIED.items():
            for value in values:
                with patch.object(decision, name, value):
                    counts = self._counts(decided)
                yield f"| {name} = {value} | " + " | ".join(map(str, counts)) + " |"
