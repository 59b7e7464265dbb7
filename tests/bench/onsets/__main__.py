"""Print the table of docs/reference/onsets.md. Each kind keeps its rows in its own file."""

import argparse

from tests.bench.onsets import curves, light_rows, sound_rows, speed, table, vibration_rows
from tests.bench.onsets.measure import outcomes
from tests.shared import DATA

KINDS = {"audible": sound_rows, "haptic": vibration_rows, "visual": light_rows}


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets", description=__doc__)
    parser.add_argument("--cases", type=int, default=100, help="in each row")
    parser.add_argument("--split", choices=["report", "develop"], default="report")
    parser.add_argument("--kind", choices=list(KINDS), action="append")
    parser.add_argument("--row", default="", help="only the rows with this in their name")
    parser.add_argument("--list", action="store_true", help="name each case that is wrong or marginal")
    parser.add_argument("--curves", action="store_true", help="also vary each threshold of the decision")
    parser.add_argument("--speed", action="store_true", help="measure CPU time, in place of the table")
    return parser.parse_args()


def main():
    options = _options()
    if options.speed:
        plain_ms, *ours_ms = speed.times_ms()
        print(f"A 20 s run: the plain filter takes {plain_ms:.0f} ms of CPU time.")
        for method, spent_ms in zip(("with samples", "without"), ours_ms, strict=True):
            print(f"All three kinds, {method}: {spent_ms:.0f} ms, {spent_ms / plain_ms:.2f} times that.")
        return
    print(*(f"{name}: {meaning}" for name, meaning in table.COLUMNS.items()), "", table.heading(), sep="\n")
    recorder = curves.Recorder()
    for kind in options.kind or KINDS:
        every = []
        for row in KINDS[kind].ROWS:
            if options.row in row.name and (DATA.is_dir() or not row.real):
                own = outcomes(row, options.split, options.cases)
                own = list(recorder.record(own) if options.curves else own)
                if own:
                    print(table.line(row.name, own, row.clean), flush=True)
                for index, one in enumerate(own if options.list else []):
                    if one.flagged or not one.right:
                        found = f"{one.found.state} {one.found.standard_s} {one.found.detail}"
                        print(f"  {index} {one.label}, truth {one.half_s}: {found}")
                every += own
        if every:
            print(table.line(f"**All {kind}**", every))
    if options.curves:
        print("", *recorder.lines(), sep="\n")


main()
