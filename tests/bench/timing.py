"""`python -m tests.bench.timing [CASES]`: live runs with a seeded fault of the PPS's phase or NCOM's delay.

Each fault begins at a random moment from long before the gate to the end of the run. A run is wrong when
it is valid, and its distance is farther from the truth than its error budget allows.
"""

import logging
import random
import sys
import tempfile
from collections import Counter

from tests.appliance.acquire.wire import Wire, late
from tests.harness import Bench


def inject(bench, fault, rng):
    wire = Wire(bench.rig)
    if fault == "phase":
        bench.world.cabin.pps_offsets_s = (rng.choice([rng.uniform(-0.5, 0.5), rng.uniform(-0.08, 0.08)]),)
    elif fault == "late":
        wire.change = late(rng.choice([rng.randint(1, 9), rng.uniform(0.1, 9)]))
    else:  # A sound link: at most a packet behind.
        wire.change = late(rng.choice([0.0, 0.01]))


def outcome(fault, rng):
    with tempfile.TemporaryDirectory() as folder, Bench(folder, seed=rng.randrange(1000)) as bench:
        bench.step(3)
        bench.start(bench.script(alert_m=rng.uniform(-0.2, 0.6)))
        bench.until(lambda: bench.station.phase == "approach")
        if rng.random() < 0.6:
            bench.until(lambda: bench.station.phase == "run")
            bench.step(rng.uniform(0, 4))
        inject(bench, fault, rng)
        bench.finish()
        bench.step(12)
        bench.finish()
        if not bench.stored.runs:
            return "not logged"
        judgement, truth_m = bench.stored.runs[0].judgement, bench.demo.truths[0].alerts["audible"][1]
    if judgement.result == "invalid":
        return "invalid"
    alert = judgement.alerts["audible"]
    if alert.used is None or abs(alert.used.distance_m - truth_m) > alert.budget.total_m:
        return "WRONG"
    return "right, with a warning" if judgement.warnings else "right"


def main(cases):
    logging.disable()
    for fault in ("phase", "late", "none"):
        outcomes = Counter(outcome(fault, random.Random(f"{fault} {case}")) for case in range(cases))
        print(f"{fault}: {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
