"""Fit the weights of a table of clues: a logistic regression over the development split's candidates."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from dsp.alerts import decision
from tests.bench.onsets.kinds import KINDS
from tests.bench.onsets.measure import WRONG_S, outcomes

TABLES = {"audible": "dsp.alerts.sound.matches", "haptic": "dsp.alerts.vibration.candidates"}
LASTS_S = 4.0  # what starts this soon after the alert may be a later pulse, which is neither it nor false


def labelled(module, true_s, weighed, candidates):
    """Each candidate's clues, and whether it is the alert. One that a limit holds back teaches nothing."""
    near = [one for one in candidates if true_s is not None and abs(one.start_s - true_s) <= WRONG_S]
    alert = max(near, key=lambda one: one.score, default=None)
    for one, (clues, limits) in zip(candidates, weighed, strict=True):
        later = true_s is not None and -WRONG_S <= one.start_s - true_s < LASTS_S
        if one is alert or (not later and np.prod(list(limits.values())) >= decision.SURE):
            table = module.CLUES.items()
            row = [np.clip(clues.get(name, c.usual), c.lowest, c.highest) - c.usual for name, c in table]
            yield row, one is alert


def fit(table, examples):
    """The usual odds and each weight, which keeps its sign."""
    x, true = (np.array(one, dtype=float) for one in zip(*examples, strict=True))
    scales = np.append(1, x.std(axis=0))
    x = np.column_stack([np.ones(len(x)), x]) / scales * (2 * true - 1)[:, None]

    def loss(weights):
        return np.logaddexp(0, -x @ weights).sum() + weights[1:] @ weights[1:] / 2

    bounds = [(None, None)] + [(0, None) if clue.weight > 0 else (None, 0) for clue in table.values()]
    return minimize(loss, np.zeros(x.shape[1]), bounds=bounds).x / scales


def _examples(kind, index, count):
    module, examples = import_module(TABLES[kind]), []
    with (
        patch.object(module, "weigh", wraps=decision.weigh) as weigh,
        patch.object(decision, "decide", wraps=decision.decide) as decide,
    ):
        for outcome in outcomes(KINDS[kind].ROWS[index], "develop", count):
            if weigh.called and decide.called:
                candidates = decide.call_args_list[0].args[0]
                weighed = [call.args[2:] for call in weigh.call_args_list[-len(candidates) :]]
                examples += labelled(module, outcome.true_s, weighed[: len(candidates)], candidates)
            weigh.reset_mock()
            decide.reset_mock()
    return examples


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets.fitting", description=__doc__)
    parser.add_argument("kind", choices=list(TABLES))
    parser.add_argument("--cases", type=int, default=200, help="in each row")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = range(len(KINDS[options.kind].ROWS))
        jobs = [pool.submit(_examples, options.kind, index, options.cases) for index in rows]
        examples = [one for job in jobs for one in job.result()]
    table = import_module(TABLES[options.kind]).CLUES
    print(f"{len(examples)} candidates, of which {sum(true for _, true in examples)} are alerts")
    for name, weight in zip(["usual odds", *table], fit(table, examples), strict=True):
        print(f"{name}: {weight:.2g}")


if __name__ == "__main__":
    main()
