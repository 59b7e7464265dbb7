"""`ldwbox compare`."""

from collections.abc import Callable
from pathlib import Path

import click

from appliance.cli.against import pairs_csv, print_side_by_side
from appliance.cli.options import data_option, stored_test
from appliance.cli.output import json_option, print_json, print_table, warn
from appliance.day.against import keep_rig, read_rig
from appliance.errors import InputError
from appliance.export.compare_tests import Comparison, to_csv
from appliance.export.compare_tests import compare as compare_tests
from appliance.report.agreement_plot import agreement_plot
from appliance.runlog.score import MAX_BYTES
from appliance.storage.other_rig import SideBySide, side_by_side
from appliance.storage.store import Store
from appliance.tomlfile import as_input_error
from sensors.files.text import read_limited

_PATH = click.Path(dir_okay=False, path_type=Path)


def _shown(value: float | None, form: str = "+.3f") -> str:
    return "" if value is None else format(value, form)


_WARNING: dict[str, Callable[[Comparison], str]] = {
    "Warned": lambda row: f"{row.warned_runs} of {row.valid_runs}",
    "Mean (m)": lambda row: _shown(row.distance_m),
    "SD (m)": lambda row: _shown(row.distance_sd_m, ".3f"),
    "Lead (s)": lambda row: _shown(row.lead_time_s, "+.2f"),
    "Light after sound (m)": lambda row: _shown(row.light_after_sound_m),
    "after vibration (m)": lambda row: _shown(row.light_after_vibration_m),
}
_KEEPING: dict[str, Callable[[Comparison], str]] = {
    "Valid": lambda row: str(row.valid_runs),
    "Least (m)": lambda row: _shown(row.least_distance_m),
    "Worst (m)": lambda row: _shown(row.least_distance_min_m),
    "Turns at (m)": lambda row: _shown(row.intervention_distance_m),
    "Return (m/s)": lambda row: _shown(row.return_velocity_mps, ".2f"),
}


@click.command()
@data_option()
@click.option(
    "--test", "test_ids", metavar="ID", multiple=True, help="A test to include; by default all of them."
)
@click.option(
    "--against",
    type=_PATH,
    metavar="RUNLOG",
    help="Another rig's log of one test's runs, as `score` reads it.",
)
@click.option(
    "--unit",
    type=click.Choice(["ft", "m"], case_sensitive=False),
    help="The unit of that log's distances, if it states none.",
)
@click.option("--plot", type=_PATH, metavar="FILE.svg", help="Draw the differences from that log.")
@click.option("--keep", is_flag=True, help="Keep that log with the test, for the page and the report.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, in SI units.")
@json_option
def compare(
    data: Path,
    test_ids: tuple[str, ...],
    against: Path | None,
    unit: str | None,
    plot: Path | None,
    keep: bool,
    as_csv: bool,
    as_json: bool,
) -> None:
    """Set stored tests side by side: alert distance by series, lead time, and how far light trails.

    With --against, set one test (by default the latest) beside another rig's log of the same runs: the bias,
    the limits of agreement and every verdict that differs.

    \b
    Examples:
      ldwbox compare --data tests
      ldwbox compare --data tests --test 1 --test 3 --csv > comparison.csv
      ldwbox compare --data tests --against their-run-log.xlsx --plot agreement.svg --keep
    """
    if as_csv and as_json:
        raise InputError("choose one of --csv and --json")
    if against:
        compared = _against(data, test_ids, against, unit, plot, keep)
        for text in compared.warnings:
            warn(text)
        if as_csv:
            click.echo(pairs_csv(compared), nl=False)
        else:
            (print_json if as_json else print_side_by_side)(compared)
        return
    if unit or plot or keep:
        raise InputError("--unit, --plot and --keep go with --against: name the other rig's run log")
    with Store.for_reading(data) as store:
        rows = compare_tests([store.get(test_id) for test_id in test_ids or store.ids()])
    if as_csv:
        click.echo(to_csv(rows), nl=False)
        return
    if as_json:
        print_json(rows)
        return
    columns = _WARNING
    if any(row.least_distance_m is not None for row in rows):
        columns = (_WARNING if any(row.warned_runs for row in rows) else {}) | _KEEPING
    print_table(
        ["Series", "Test", "Vehicle", "Setting", *columns],
        [
            [
                row.cell.name if row.lateral_mps or row.speed_kph else f"{row.marking} {row.departure}",
                row.test,
                row.vehicle + (" (SIMULATED)" if row.simulated else ""),
                row.setting,
                *(cell(row) for cell in columns.values()),
            ]
            for row in rows
        ],
    )


def _against(
    data: Path, test_ids: tuple[str, ...], log: Path, unit: str | None, plot: Path | None, keep: bool
) -> SideBySide:
    if test_ids[1:]:
        raise InputError("--against compares one test: give --test once")
    if plot and plot.suffix.lower() != ".svg":
        raise InputError(f"{plot}: the plot is SVG: give a name that ends in .svg")
    stored = stored_test(data, next(iter(test_ids), None))
    with as_input_error():
        rig = read_rig(stored, read_limited(log, MAX_BYTES), log.name, unit)
    compared = side_by_side(stored.summary, rig)
    if plot:
        try:
            plot.write_text(agreement_plot(compared).source(), "utf-8")
        except OSError as error:
            raise InputError(f"{plot} cannot be written ({error.strerror}): check the path") from error
    if keep:
        with Store(data) as store:
            keep_rig(store, stored.test.id, rig)
    return compared
