"""What `ldwbox compare --against` prints."""

import click

from appliance.cli.output import print_table
from appliance.export.run_log import Cell, Table, as_csv, rounded
from appliance.judge.open_points import named_runs
from appliance.storage.other_rig import Pair, SideBySide, alert_label

_HALF_WIDTH = 10
"""Of the plot beside the table, in characters."""


def print_side_by_side(compared: SideBySide) -> None:
    most_m = (
        max((abs(pair.shown.difference_m) for pair in compared.pairs if pair.shown), default=0.0) or 0.001
    )
    click.echo(f"Test {compared.test} beside the other rig, paired by {compared.paired_by}\n")
    scale = f"{-1000 * most_m:+.1f}".ljust(_HALF_WIDTH) + "0" + f"{1000 * most_m:+.1f}".rjust(_HALF_WIDTH)
    print_table(
        ["Run", "Their run", "Series", "Verdict", "Ours (m)", "Theirs (m)", "Diff. (mm)", scale],
        [_line(pair, most_m) for pair in compared.pairs],
    )
    click.echo()
    print_table(
        ["Ours minus theirs", "Pairs", "Bias (mm)", "SD (mm)", "95 % limits of agreement (mm)"],
        [
            [
                alert_label(one.alert),
                str(one.pairs),
                f"{1000 * one.bias_m:+.1f}",
                "" if one.sd_m is None else f"{1000 * one.sd_m:.1f}",
                " to ".join(f"{1000 * limit_m:+.1f}" for limit_m in one.limits_m or ()),
            ]
            for one in compared.agreement
        ],
    )
    click.echo(f"\nVerdicts differ in {len(compared.differing)} of {len(compared.pairs)} paired runs.")
    for pair in compared.differing:
        click.echo(f"- Run {pair.run}: ours {pair.result}, theirs {pair.their_result}")
    for whose, runs in (("ours", compared.only_ours), ("theirs", compared.only_theirs)):
        if runs:
            click.echo(f"Only {whose}: {named_runs(runs)}")
    click.echo(f"Overall: ours {compared.overall}, theirs {compared.their_overall}")


def pairs_csv(compared: SideBySide) -> bytes:
    """A row for each pair of runs and alert."""
    header = ["run", "their_run", "marking", "departure", "result", "their_result"]
    rows: list[list[Cell]] = []
    for pair in compared.pairs:
        start: list[Cell] = [getattr(pair, name) or "" for name in header]
        figures: list[list[Cell]] = [
            [alert, *(rounded(value, 5) for value in (one.ours_m, one.theirs_m, one.difference_m))]
            for alert, one in pair.distances.items()
        ]
        rows += [[*start, *rest] for rest in figures or [[""] * 4]]
    return as_csv(Table([], [*header, "alert", "ours_m", "theirs_m", "difference_m"], rows))


def _line(pair: Pair, most_m: float) -> list[str]:
    verdict = (
        pair.result if pair.result == pair.their_result else f"{pair.result}, THEIRS {pair.their_result}"
    )
    start = [str(pair.run), str(pair.their_run), f"{pair.marking or '?'} {pair.departure or '?'}", verdict]
    plot = [*" " * _HALF_WIDTH, "|", *" " * _HALF_WIDTH]
    if (found := pair.shown) is None:
        return [*start, "", "", "", "".join(plot)]
    plot[_HALF_WIDTH + round(_HALF_WIDTH * found.difference_m / most_m)] = "*"
    return [
        *start,
        f"{found.ours_m:+.3f}",
        f"{found.theirs_m:+.3f}",
        f"{1000 * found.difference_m:+.1f}",
        "".join(plot),
    ]
