"""`ldwbox analyze`."""

from pathlib import Path

import click
from msgspec import structs

from appliance.cli.options import data_option
from appliance.cli.output import json_option, print_summary
from appliance.cli.procedures import procedure_option
from appliance.cli.progress import progress
from appliance.offline.analysis import parse_start, survey
from appliance.procedure.file import DEFAULT, load_procedure
from appliance.setup.file import load_setup
from appliance.storage.store import Store
from sensors.files.wav import WavFile

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("setup_file", metavar="SETUP.toml", type=_PATH)
@click.option("--ncom", type=_PATH, metavar="FILE", required=True, help="The OxTS's packets.")
@click.option(
    "--signals", type=_PATH, metavar="FILE.wav", required=True, help="The PPS and the alert sensors."
)
@click.option(
    "--start",
    metavar="TIME",
    required=True,
    help="Of the WAV's first sample, within 0.2 s: GPS seconds, or ISO 8601 with a zone.",
)
@data_option(None, "Store the runs here, as a new test.")
@procedure_option
@json_option
def analyze(
    setup_file: Path,
    ncom: Path,
    signals: Path,
    start: str,
    data: Path | None,
    procedure: str | None,
    as_json: bool,
) -> None:
    """Find and judge every run in a recording from any logger.

    \b
    Examples:
      ldwbox analyze setup.toml --ncom day.ncom --signals day.wav --start 2026-06-15T10:00:03.2-07:00
      ldwbox analyze setup.toml --ncom day.ncom --signals day.wav --start 1465578021.2 --data tests --json
    """
    limits, start_gps_s = load_procedure(procedure or DEFAULT), parse_start(start)
    setup, warnings = load_setup(setup_file)
    with WavFile(signals) as wav:
        with progress("Reading") as report:
            analysis = survey(setup, limits, ncom, wav, signals, start_gps_s, report)
        with progress("Judging") as report:
            if data is None:
                summary = analysis.judge(report)
            else:
                with Store(data) as store:
                    summary = analysis.store(store, report)
        summary = structs.replace(summary, warnings=(*warnings, *analysis.warnings, *summary.warnings))
    print_summary(summary, as_json)
