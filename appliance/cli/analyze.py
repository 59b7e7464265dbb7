"""`ldwbox analyze`."""

from contextlib import ExitStack
from pathlib import Path

import click
from msgspec import structs

from appliance.cli.lists import listing, rate_option, unit_option
from appliance.cli.options import data_option
from appliance.cli.output import json_option, print_summary
from appliance.cli.procedures import procedure_option
from appliance.cli.progress import progress
from appliance.errors import InputError
from appliance.judge.run import needs_signals
from appliance.offline.analysis import parse_start, survey
from appliance.offline.takes import Files, open_takes
from appliance.procedure.file import DEFAULT, load_procedure
from appliance.setup.file import load_setup
from appliance.storage.store import Store
from appliance.tomlfile import suggestion
from sensors.files.text import shown

_PATH = click.Path(path_type=Path)


@click.command(cls=listing("--log", "--ncom", "--signals"))
@click.argument("setup_file", metavar="SETUP.toml", type=_PATH)
@click.option(
    "--log", "logs", type=_PATH, metavar="FILE...", multiple=True, help="Navigation and sensors on one clock."
)
@click.option(
    "--ncom", type=_PATH, metavar="FILE...", multiple=True, help="The OxTS's packets: NCOM, pcap or XCOM."
)
@click.option(
    "--signals", type=_PATH, metavar="FILE...", multiple=True, help="The PPS and the alert sensors."
)
@click.option(
    "--start",
    "starts",
    metavar="TIME",
    multiple=True,
    help="Of the signals' first sample, within 0.2 s: GPS seconds, or ISO 8601 with a zone.",
)
@unit_option
@rate_option
@click.option(
    "--attest",
    "attested",
    metavar="CODE",
    multiple=True,
    help="Vouch for a condition that cannot be measured.",
)
@data_option(None, "Store the runs here, as a new test.")
@procedure_option
@json_option
def analyze(
    setup_file: Path,
    logs: tuple[Path, ...],
    ncom: tuple[Path, ...],
    signals: tuple[Path, ...],
    starts: tuple[str, ...],
    unit: str | None,
    rate: float | None,
    attested: tuple[str, ...],
    data: Path | None,
    procedure: str | None,
    as_json: bool,
) -> None:
    """Find and judge every run in a recording from any logger.

    Give a logger's files with --log, or an OxTS's with --ncom, and a separate recorder's with --signals.
    They may be in any format that `ldwbox inspect` lists. The parts of a split recording are joined.

    \b
    Examples:
      ldwbox analyze setup.toml --log run*.mf4
      ldwbox analyze setup.toml --ncom day.ncom --signals day.wav --start 2026-06-15T10:00:03.2-07:00
      ldwbox analyze setup.toml --ncom day.pcap --unit 38123 --signals day.tdms --start 1465578021.2
    """
    if not logs and not ncom:
        raise click.UsageError("Missing option '--ncom' or '--log'.", click.get_current_context())
    limits = load_procedure(procedure or DEFAULT)
    files = Files(ncom, signals, logs, [parse_start(start) for start in starts], unit, rate)
    setup, warnings = load_setup(setup_file, needs_alert=limits.warns)
    codes = [item.code for item in limits.attestations(bool(setup.steering))]
    for code in set(attested).difference(codes):
        advice = suggestion(code, codes) if codes else f"{limits.name} has nothing to attest"
        raise InputError(f"--attest {shown(code)} is not known: {advice}")
    attested = tuple(code for code in codes if code in attested)
    with ExitStack() as stack:
        with progress("Reading") as report:
            setup, takes = open_takes(files, setup, needs_signals(setup, limits), stack)
            analysis = survey(setup, limits, takes, report)
        with progress("Judging") as report:
            if data is None:
                summary = analysis.judge(report, attested)
            else:
                with Store(data) as store:
                    summary = analysis.store(store, report, attested)
        summary = structs.replace(summary, warnings=(*warnings, *analysis.warnings, *summary.warnings))
    print_summary(summary, as_json)
