"""`ldwbox report`."""

from pathlib import Path

import click

from appliance import priority
from appliance.cli.options import data_option, stored_test, test_option
from appliance.cli.procedures import procedure_option
from appliance.cli.progress import progress

_NICENESS = 10


@click.command()
@data_option()
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    required=True,
    help="The file to write: FILE.pdf, or FILE.docx to edit.",
)
@test_option
@procedure_option
@click.option("--invalid-plots", is_flag=True, help="Plot the invalid runs as well.")
def report(data: Path, out: Path, test_id: str | None, procedure: str | None, invalid_plots: bool) -> None:
    """Write a stored test's full report.

    An unfinished test prints too, marked incomplete. With --procedure, the raw data is judged by other
    limits for this report only, and the report says so; the test does not change.

    \b
    Examples:
      ldwbox report --data ldwbox-demo --out report.pdf
      ldwbox report --data tests --test 2 --out report.docx --invalid-plots
      ldwbox report --data tests --procedure eu-2021-646 --out as-eu.pdf
    """
    from appliance.report.build import build_report, check_target

    check_target(out)
    priority.give_way(_NICENESS)
    stored = stored_test(data, test_id, procedure)
    with progress("Report") as advance:
        build_report(stored, out, invalid_plots=invalid_plots, progress=advance)
    click.echo(out)
