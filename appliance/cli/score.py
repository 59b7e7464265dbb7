"""`ldwbox score`."""

from pathlib import Path

import click

from appliance.cli.output import json_option, print_summary
from appliance.cli.procedures import procedure_option
from appliance.procedure.file import load_procedure
from appliance.runlog import score_log


@click.command()
@click.argument("runlog", type=click.Path(path_type=Path))
@procedure_option
@click.option(
    "--unit",
    type=click.Choice(["ft", "m"], case_sensitive=False),
    help="The unit of the distances, for a log that does not state it.",
)
@json_option
def score(runlog: Path, procedure: str | None, unit: str | None, as_json: bool) -> None:
    """Score a run log afresh from its distances.

    RUNLOG is text pasted from a report, CSV or XLSX, of at most 5 MB. Which runs are valid is taken from
    the log. A warning shows where its own Pass/Fail differs.

    \b
    Examples:
      ldwbox score appendix-c.txt
      ldwbox score run-log.xlsx --json
      ldwbox score typed.csv --unit m --procedure eu-2021-646
    """
    print_summary(score_log(runlog, None if procedure is None else load_procedure(procedure), unit), as_json)
