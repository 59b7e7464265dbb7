"""`ldwbox compare`."""

from pathlib import Path

import click

from appliance.cli.options import data_option
from appliance.cli.output import json_option, print_json, print_table
from appliance.errors import InputError
from appliance.export.compare_tests import compare as compare_tests
from appliance.export.compare_tests import to_csv
from appliance.storage.store import Store


@click.command()
@data_option()
@click.option(
    "--test", "test_ids", metavar="ID", multiple=True, help="A test to include; by default all of them."
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, in SI units.")
@json_option
def compare(data: Path, test_ids: tuple[str, ...], as_csv: bool, as_json: bool) -> None:
    """Set stored tests side by side: alert distance by series, lead time, and how far light trails.

    \b
    Examples:
      ldwbox compare --data tests
      ldwbox compare --data tests --test 1 --test 3 --csv > comparison.csv
    """
    if as_csv and as_json:
        raise InputError("choose one of --csv and --json")
    with Store.for_reading(data) as store:
        rows = compare_tests([store.get(test_id) for test_id in test_ids or store.ids()])
    if as_csv:
        click.echo(to_csv(rows), nl=False)
        return
    if as_json:
        print_json(rows)
        return

    def shown(value: float | None, form: str = "+.3f") -> str:
        return "" if value is None else format(value, form)

    print_table(
        [
            "Series",
            "Test",
            "Vehicle",
            "Setting",
            "Warned",
            "Mean (m)",
            "SD (m)",
            "Lead (s)",
            "Light after sound (m)",
            "after vibration (m)",
        ],
        [
            [
                f"{row.marking} {row.departure}",
                row.test,
                row.vehicle + (" (SIMULATED)" if row.simulated else ""),
                row.setting,
                f"{row.warned_runs} of {row.valid_runs}",
                shown(row.distance_m),
                shown(row.distance_sd_m, ".3f"),
                shown(row.lead_time_s, "+.2f"),
                shown(row.light_after_sound_m),
                shown(row.light_after_vibration_m),
            ]
            for row in rows
        ],
    )
