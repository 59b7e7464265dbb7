"""Print the table of docs/reference/onsets.md."""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.bench.onsets import curves, speed, table
from tests.bench.onsets.kinds import KINDS
from tests.bench.onsets.measure import outcomes
from tests.shared import DATA


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets", description=__doc__)
    parser.add_argument("--cases", type=int, default=100, help="in each row")
    parser.add_argument("--split", choices=["report", "develop"], default="report")
    parser.add_argument("--kind", choices=list(KINDS), action="append")
    parser.add_argument("--row", default="", help="only the rows with this in their name")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    parser.add_argument("--list", action="store_true", help="name each case that is wrong or marginal")
    parser.add_argument("--curves", action="store_true", help="also vary each threshold of the decision")
    parser.add_argument("--speed", action="store_true", help="measure CPU time, in place of the table")
    return parser.parse_args()


def _wanted(row, options):
    return options.row in row.name and (DATA.is_dir() or not row.real)


def _measure(options, place):
    kind, index = place
    own, recorder = outcomes(KINDS[kind].ROWS[index], options.split, options.cases), curves.Recorder()
    return list(recorder.record(own) if options.curves else own), recorder.cases


def _groups(kind, row, outcome):
    """The totals that a case counts in."""
    yield from ("All", f"All {kind}", f"All {'with' if outcome.sampled else 'without'} a sample")
    if row.clean:
        yield f"All {kind} with the target {table.percent(row.clean)}"


def main():
    options = _options()
    if options.speed:
        plain_ms, *ours_ms = speed.times_ms()
        print(f"A 20 s run: the plain filter takes {plain_ms:.0f} ms of CPU time.")
        for method, spent_ms in zip(("with samples", "without"), ours_ms, strict=True):
            print(f"All three kinds, {method}: {spent_ms:.0f} ms, {spent_ms / plain_ms:.2f} times that.")
        return
    print(*(f"{name}: {meaning}" for name, meaning in table.COLUMNS.items()), "", table.heading(), sep="\n")
    recorder, together = curves.Recorder(), defaultdict(list)
    rows = [
        (kind, i)
        for kind in options.kind or KINDS
        for i, row in enumerate(KINDS[kind].ROWS)
        if _wanted(row, options)
    ]
    with ProcessPoolExecutor(options.jobs) as pool:
        for (kind, index), (own, recorded) in zip(
            rows, pool.map(partial(_measure, options), rows), strict=True
        ):
            row = KINDS[kind].ROWS[index]
            recorder.cases += recorded
            if own:
                print(table.line(row.name, own, row.clean), flush=True)
            for number, one in enumerate(own):
                for group in _groups(kind, row, one):
                    together[group].append(one)
                if options.list and (one.flagged or not one.right):
                    found = f"{one.found.state} {one.found.standard_s} {one.found.detail}"
                    print(f"  {number} {one.label}, truth {one.half_s}: {found}")
    print(*(table.line(f"**{name}**", own) for name, own in sorted(together.items())), sep="\n")
    if options.curves:
        print("", *recorder.lines(), sep="\n")


if __name__ == "__main__":
    main()
