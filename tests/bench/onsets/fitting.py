"""Fit the weights of the tables of clues: a logistic regression over the development split's candidates."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from dsp.alerts.decision import SURE, weigh
from dsp.alerts.detect import learn
from dsp.alerts.profile import bare_profile
from dsp.alerts.sound import again, first_note, matches, tones
from dsp.alerts.sound import candidates as sound
from dsp.alerts.types import SampleError
from dsp.alerts.vibration import candidates as vibration
from tests.bench.onsets.kinds import KINDS
from tests.bench.onsets.measure import WRONG_S

LISTENERS = {"audible": sound.Listener, "haptic": vibration.Listener}
TABLES = {"audible": [matches, tones, first_note, again], "haptic": [vibration]}
LASTS_S = 7.0  # what starts this soon after the alert may be more of it, which is neither it nor false


def labelled(module, true_s, candidates):
    """Each candidate's clues, and whether it is the alert. One that a limit holds back teaches nothing."""
    true_s = np.inf if true_s is None else true_s
    own = [one for one in candidates if one.clues.keys() == module.CLUES.keys()]
    own = [one for one in own if module is not first_note or one.end_s > true_s]
    for one in own:
        alert = abs(one.start_s - true_s) <= min(WRONG_S, *(abs(other.start_s - true_s) for other in own))
        free = np.prod(list(weigh(module.CLUES, module.USUAL_ODDS, one.clues, {}).values()))
        if (alert or not -WRONG_S <= one.start_s - true_s < LASTS_S) and one.score >= SURE * free:
            table = module.CLUES.items()
            yield [np.clip(one.clues[name], c.lowest, c.highest) - c.usual for name, c in table], alert


def proposed(kind, case, profile):
    x = np.array(case.signal.T, dtype=np.float32, order="C")
    return LISTENERS[kind](x, case.rate_hz, profile or bare_profile(kind, case.frequency_hz)).candidates()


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
    examples, sample, profile = [[] for _ in TABLES[kind]], None, None
    for case in KINDS[kind].ROWS[index].cases("develop", count):
        if case.sample is not sample:
            sample, profile = case.sample, None
            with suppress(SampleError):
                profile = learn(sample, case.rate_hz, kind).profile
        candidates = proposed(kind, case, profile)
        for own, module in zip(examples, TABLES[kind], strict=True):
            own += labelled(module, case.onset_s, candidates)
    return examples


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets.fitting", description=__doc__)
    parser.add_argument("kind", choices=list(TABLES))
    parser.add_argument("--cases", type=int, default=400, help="in each row")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = range(len(KINDS[options.kind].ROWS))
        jobs = [pool.submit(_examples, options.kind, index, options.cases) for index in rows]
    for index, module in enumerate(TABLES[options.kind]):
        examples = [one for job in jobs for one in job.result()[index]]
        print(f"{module.__name__}: {len(examples)} candidates, {sum(true for _, true in examples)} alerts")
        for name, weight in zip(["usual odds", *module.CLUES], fit(module.CLUES, examples), strict=True):
            print(f"  {name}: {weight:.2g}")


if __name__ == "__main__":
    main()
