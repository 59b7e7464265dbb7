"""Fit the weights in dsp/alerts/weights to the candidates of the development rows and the drills."""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from dsp.alerts.sound import candidates as sound
from dsp.alerts.sound import first_note, matches, tones
from dsp.alerts.vibration import candidates as vibration
from tests.bench.onsets import network, packaged, sound_drills, vibration_drills
from tests.bench.onsets.kinds import KINDS
from tests.bench.onsets.measure import WRONG_S, profiled
from tests.shared import DATA

LISTENERS = {"audible": sound.Listener, "haptic": vibration.Listener}
DRILLS = {"audible": sound_drills, "haptic": vibration_drills}
SCALES = {"audible": [matches.SCALES, first_note.SCALES, tones.SCALES], "haptic": [vibration.SCALES]}
LATE_S = 0.6  # up to this late, a candidate that would be taken for the alert's start is a false one
DRILL_WORTH = 0.5  # beside a row's case, since a drill may have several mishaps at once
TRUE_WORTH = {matches.SCALES: 1.5, vibration.SCALES: 1 / 3}
"""Of the alert beside a false candidate. The drills hold more false sounds than a track does, and dots that
are taken for a vibration come at the line, where they pass a run."""
VEHICLES_A_JOB = 100


def labelled(kind, true_s, candidates):
    """Each candidate's scales, its clues, and whether it is the alert. More of the alert is neither."""
    true_s = np.inf if true_s is None else true_s
    nearest_s = min((abs(one.start_s - true_s) for one in candidates), default=np.inf)
    for one in candidates:
        scales = next(own for own in SCALES[kind] if own.clues.keys() <= one.clues.keys())
        late_s = one.start_s - true_s
        true = abs(late_s) <= min(nearest_s, WRONG_S)
        # A late tone may be the alert's second note, whose first is then sought.
        late = nearest_s > WRONG_S and late_s < LATE_S and scales is not tones.SCALES
        false = late_s < -WRONG_S or late
        # A first note is weighed as if the tone that it leads into were the alert's.
        if (true or false) and (scales is not first_note.SCALES or one.end_s > true_s):
            yield scales, [one.clues[name] for name in scales.clues], true


def _examples(kind, cases, worth):
    examples = defaultdict(list)
    for case, profile in profiled(kind, cases):
        if profile and profile.start != "unclear":
            x = np.array(case.signal.T, dtype=np.float32, order="C")
            candidates = LISTENERS[kind](x, case.rate_hz, profile).candidates()
            for scales, clues, true in labelled(kind, case.onset_s, candidates):
                examples[scales.path].append([true, worth, *clues])
    return {path: np.array(own, dtype=float) for path, own in examples.items()}


def _of_row(kind, index, count):
    return _examples(kind, KINDS[kind].ROWS[index].cases("develop", count), 1)


def _of_drills(kind, first, sampled):
    return _examples(
        kind, DRILLS[kind].cases(range(first, first + VEHICLES_A_JOB), sampled=sampled), DRILL_WORTH
    )


def gathered(kind, count):
    """For each file of weights, a row for each example: whether it is the alert, its worth and its clues."""
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(_of_row, kind, index, count) for index in range(len(KINDS[kind].ROWS))]
        for sampled, vehicles in DRILLS[kind].VEHICLES_A_CASE.items():
            firsts = range(0, round(vehicles * count), VEHICLES_A_JOB)
            jobs += [pool.submit(_of_drills, kind, first, sampled) for first in firsts]
    found = [job.result() for job in jobs]
    return {own.path: np.vstack([one[own.path] for one in found if own.path in one]) for own in SCALES[kind]}


def write(scales, examples):
    true, signs = examples[:, 0] > 0, np.array([sign for _, sign in scales.clues.values()])
    worth = examples[:, 1] * np.where(true, TRUE_WORTH.get(scales, 1), 1)
    table = network.fit(examples[:, 2:], true, worth, signs)
    scales.path.write_text(network.text(scales.clues, table))
    print(f"{scales.path.name}: {len(true)} candidates, of which {true.sum()} are the alert")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets.fitting", description=__doc__)
    parser.add_argument("kind", choices=list(SCALES))
    parser.add_argument("--cases", type=int, default=1600, help="in each row; the drills grow with it")
    options = parser.parse_args()
    if not DATA.is_dir() or (options.kind == "audible" and not packaged.installed()):
        parser.exit(1, "Fitting needs the recordings and packages in docs/development/performance.md.\n")
    examples = gathered(options.kind, options.cases)
    for scales in SCALES[options.kind]:
        write(scales, examples[scales.path])


if __name__ == "__main__":
    main()
