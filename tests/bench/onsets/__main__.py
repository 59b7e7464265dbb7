"""Print the tables of docs/reference/onsets.md, and with --plot draw its curves."""

import argparse
from pathlib import Path

import numpy as np

from tests.bench.onsets import light_cases, speed
from tests.bench.onsets.measure import ALONE, KINDS, METHODS, TARGET_MS, tallies
from tests.bench.onsets.sound_cases import Cabin
from tests.shared import DATA

COLUMNS = ("Median", "95 %", "On target", "Missed", "False", "Faults", "Covered", "Stated", "Standard")
CURVE_DB = (5, 10, 15, 20, 25, 30, 40)


def table(background, kinds, split, count):
    print(f"\n{background.capitalize()} backgrounds, 20 dB, {count} alerts and as many without (ms):\n")
    print("| Alert | Method | " + " | ".join(COLUMNS) + " |")
    print("|---|---|" + "--:|" * len(COLUMNS))
    for kind in kinds:
        for method, tally in tallies(kind, background, split, count, 20).items():
            errors_ms = np.abs(tally.errors_ms)
            cells = [KINDS[kind], method, f"{tally.error_ms(0.5):.1f}", f"{tally.error_ms(0.95):.1f}"]
            cells += [
                f"{np.mean(errors_ms <= TARGET_MS[kind]):.0%}".replace("%", " %"),
                tally.missed,
                tally.false,
            ]
            if method == ALONE:
                cells += [""] * 4
            else:
                cells += [tally.faults, f"{100 * np.mean(errors_ms <= tally.uncertainties_ms):.0f} %"]
                cells += [
                    f"{np.median(tally.uncertainties_ms):.1f}",
                    f"{np.quantile(np.abs(tally.standard_ms), 0.95):.1f}",
                ]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def plot(path, background, kinds, split, count):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.6 * len(kinds), 5.4), layout="constrained")
    for kind, (errors, found) in zip(
        kinds, figure.subplots(2, len(kinds), sharex=True, squeeze=False).T, strict=True
    ):
        results = [tallies(kind, background, split, count, snr_db, absent=False) for snr_db in CURVE_DB]
        for method, style in zip(METHODS, ("o-", "s--", "^:"), strict=True):
            own = [result[method] for result in results]
            # An error among a handful of alerts says nothing.
            errors.semilogy(
                CURVE_DB,
                [t.error_ms(0.95) if t.missed < t.present / 2 else np.nan for t in own],
                style,
                label=method,
            )
            found.plot(CURVE_DB, [100 * np.sum(np.abs(t.errors_ms) < 100) / t.present for t in own], style)
        errors.axhline(TARGET_MS[kind], color="black", linewidth=0.8, label="target")
        errors.set(title=KINDS[kind], ylabel="95 % of errors within (ms)", ylim=(0.1, 10_000))
        found.set(xlabel="Alert over background (dB)", ylabel="Found within 0.1 s (%)", ylim=(-3, 103))
        for axes in (errors, found):
            axes.grid(alpha=0.3)
    figure.legend(*errors.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100, metadata={"Software": None} if path.suffix == ".png" else None)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.bench.onsets", description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="of each kind, with an alert and without")
    parser.add_argument("--split", choices=["report", "develop"], default="report")
    parser.add_argument("--echo-change", type=float, default=Cabin.change, help="from run to run, 0 to 1")
    parser.add_argument("--kind", choices=list(KINDS), action="append")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw error against signal to noise, in place of the tables"
    )
    options = parser.parse_args()
    Cabin.change = options.echo_change
    kinds = options.kind or list(KINDS)
    backgrounds = ["real", "synthetic"] if DATA.is_dir() else ["synthetic"]
    if options.plot:
        plot(options.plot, backgrounds[0], kinds, options.split, options.cases // 2)
        return
    for background in backgrounds:
        table(background, kinds, options.split, options.cases)
    if DATA.is_dir() and "visual" in kinds:
        print(
            "\nPhotodiode, refined less listed onset (ms):",
            np.round(1000 * np.array(light_cases.photodiode_errors_s()), 1),
        )
    plain_ms, *ours_ms = speed.times_ms()
    print(f"\nA 20 s run: the plain filter takes {plain_ms:.0f} ms of CPU time.")
    for method, spent_ms in zip(METHODS, ours_ms, strict=False):
        print(f"All three kinds, {method}: {spent_ms:.0f} ms, {spent_ms / plain_ms:.2f} times that.")


main()
