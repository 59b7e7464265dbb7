"""`ldwbox export`, `ldwbox import` and `ldwbox verify`."""

import shlex
import tempfile
from pathlib import Path

import click

from appliance.cli.options import data_option, stored_test, test_option
from appliance.cli.output import warn
from appliance.cli.progress import progress
from appliance.errors import InputError
from appliance.export import check, names
from appliance.export.contents import lost_warning
from appliance.export.destination import export_to, writing_to
from appliance.export.iso_mme.folders import export_iso_mme
from appliance.export.iso_mme.keys import Keys, keys_of, parse_keys, shipped_table
from appliance.export.restore import import_bundle
from appliance.export.source import open_bundle
from appliance.storage.stored import StoredTest
from appliance.tomlfile import read_toml_bytes

_SHOWN_LINES = 200

bundle_argument = click.argument("bundle", type=click.Path(path_type=Path))


def _print_keys(context: click.Context, _: object, wanted: bool) -> None:
    if wanted:
        click.echo(shipped_table(), nl=False)
        context.exit()


@click.command()
@data_option()
@test_option
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", required=True, help="Becomes the bundle."
)
@click.option("--invalid-plots", is_flag=True, help="Plot invalid runs in the report too.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["bundle", "iso-mme"], case_sensitive=False),
    default="bundle",
    show_default=True,
    help="iso-mme writes a folder for each valid run instead.",
)
@click.option(
    "--keys",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="An edited table of ISO-MME keys.  [default: iso-mme.toml in the data folder, or the shipped one]",
)
@click.option(
    "--print-keys",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_keys,
    help="Print the shipped table of ISO-MME keys, and exit.",
)
def export(
    data: Path, test_id: str | None, out: Path, invalid_plots: bool, form: str, keys: Path | None
) -> None:
    """Write a test's report, run log and raw data as a bundle.

    It is the same that goes to a USB stick. The folder must be new or empty, or hold an untouched earlier
    bundle of the same test, which is then replaced. A name that ends in .zip gives one zip file.

    \b
    Examples:
      ldwbox export --data ldwbox-demo --out demo-bundle
      ldwbox export --data tests --test 2 --out sedan.zip
      ldwbox export --data tests --format iso-mme --out for-euro-ncap
    """
    if keys and form != "iso-mme":
        raise InputError("--keys goes with --format iso-mme")
    stored = stored_test(data, test_id)
    if form == "iso-mme":
        _export_iso_mme(stored, parse_keys(read_toml_bytes(keys), str(keys)) if keys else keys_of(data), out)
        return
    with progress("Exporting") as report:
        made = export_to(stored, out, lambda fraction, _: report(fraction), invalid_plots)
    if made.lost:
        warn(lost_warning(made))
    _say_open_points(stored)
    size = names.megabytes(sum(entry.bytes for entry in made.files))
    _say(f"Exported {_described(stored)} to {out}: {len(made.files) + 1} files, {size}.")


def _export_iso_mme(stored: StoredTest, keys: Keys, out: Path) -> None:
    with progress("Exporting") as report, writing_to(out):
        written = export_iso_mme(stored, keys, out, lambda fraction, _: report(fraction))
    for text in written.warnings:
        warn(text)
    _say_open_points(stored)
    _say(f"Exported {_counted(len(written.runs), 'valid run')} of {_described(stored)} to {out} as ISO-MME.")
    _say("It has no steering or pedal channels, which the box does not measure.")


@click.command("import")
@bundle_argument
@data_option(help="The data folder to take it in; made if need be.")
def import_(bundle: Path, data: Path) -> None:
    """Take a bundle's test into another box or a laptop.

    BUNDLE is a folder or a zip. A later export of a test that is already there updates it, unless that
    would lose a change made here. Importing the same or an older one changes nothing.

    \b
    Examples:
      ldwbox import demo-bundle --data tests
      ldwbox import sedan.zip --data tests
    """
    with open_bundle(bundle) as source, progress("Importing") as report:
        done = import_bundle(source, data, lambda fraction, _: report(fraction))
    if done.manifest.lost:
        warn(lost_warning(done.manifest))
    test, rest = _described(done.stored), "nothing else" if done.mended else "nothing"
    for name in done.mended:
        _say(f"Restored {name}, which was missing or damaged here.")
    said = {
        "new": f"Imported {test} into {data}.",
        "updated": f"Updated {test} in {data}.",
        "same": f"{data} already holds {test}: {rest} changed.",
        "older": f"The bundle is older than {test} in {data}: {rest} changed.",
    }
    _say(said[done.outcome])
    _say(f"To see it: ldwbox runs --data {shlex.quote(str(data))} --test {done.stored.test.id}")


@click.command()
@bundle_argument
@click.pass_context
def verify(context: click.Context, bundle: Path) -> None:
    """Check a bundle's sums, and recompute its results from the raw data.

    BUNDLE is a folder or a zip. Exits with 0 when all agrees, 1 on any difference, and 2 when it cannot be
    read as a bundle. A recomputed figure may differ by 0.1 mm or 0.1 ms; a verdict may not differ.
    A distance that an earlier release judged may differ by its stored error budget.

    \b
    Examples:
      ldwbox verify demo-bundle
      ldwbox verify sedan.zip
    """
    with (
        open_bundle(bundle) as source,
        tempfile.TemporaryDirectory(prefix="ldwbox-") as scratch,
        progress("Verifying") as report,
    ):
        found = check.verify(source, Path(scratch), lambda fraction, _: report(fraction))
    for label, lines in (("note", found.notes), ("DIFFERS", found.differences)):
        for line in lines[:_SHOWN_LINES]:
            _say(f"{label}: {line}")
        if lines[_SHOWN_LINES:]:
            _say(f"{label}: and {len(lines) - _SHOWN_LINES} more")
    if found.stored:
        _say_open_points(found.stored)
    if found.differences or found.stored is None:
        _say(f"{source.name} does NOT verify: {_counted(len(found.differences), 'difference')}.")
        context.exit(1)
    _say(f"Verified {_described(found.stored)}.")
    _say(f"{len(found.sound)} sums match; {_counted(found.recomputed, 'result')} recomputed from raw data.")
    _say(f"SHA-256 of {names.MANIFEST}: {found.digest}")


def _say_open_points(stored: StoredTest) -> None:
    for point in stored.summary.open_points:
        _say(f"open point: {point.text}")


def _described(stored: StoredTest) -> str:
    facts = [
        stored.setup.vehicle.name,
        "SIMULATED" if stored.test.simulated else "",
        _counted(len(stored.runs), "run"),
        stored.summary.overall,
        "provisional" if stored.summary.provisional else "",
    ]
    return f"test {stored.test.id} ({', '.join(filter(None, facts))})"


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def _say(text: str) -> None:
    """A bundle's text must not drive the terminal."""
    click.echo("".join(character if character.isprintable() else " " for character in text))
