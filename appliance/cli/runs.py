"""`ldwbox runs`."""

from pathlib import Path

import click

from appliance.cli.options import data_option, stored_test, test_option
from appliance.cli.output import json_option, print_json, print_summary, print_table
from appliance.cli.procedures import procedure_option
from appliance.storage.store import Store


@click.command()
@data_option()
@test_option
@procedure_option
@click.option("--list", "listing", is_flag=True, help="List the stored tests instead.")
@json_option
def runs(data: Path, test_id: str | None, procedure: str | None, listing: bool, as_json: bool) -> None:
    """Show a stored test's run log and verdict.

    With --procedure, the raw data is judged by other limits for this view only; the test does not change.

    \b
    Examples:
      ldwbox runs --data ldwbox-demo
      ldwbox runs --data tests --list
      ldwbox runs --data tests --test 2 --procedure eu-2021-646 --json
    """
    if not listing:
        print_summary(stored_test(data, test_id, procedure).summary, as_json)
        return
    with Store.for_reading(data) as store:
        tests = store.listing()
    if as_json:
        keys = ("vehicle", "procedure", "simulated", "overall", "passed", "counted", "provisional")
        print_json([{"test": one.id} | {key: getattr(one, key) for key in keys} for one in tests])
    else:
        print_table(
            ["Test", "Vehicle", "Procedure", "Runs", "Overall"],
            [
                [
                    one.id,
                    one.vehicle + (" (SIMULATED)" if one.simulated else ""),
                    one.procedure,
                    str(one.runs),
                    one.overall + (" (provisional)" if one.provisional else ""),
                ]
                for one in tests
            ],
        )
