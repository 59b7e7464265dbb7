"""`ldwbox procedures`, and the `--procedure` option that other commands share."""

import click

from appliance.cli.output import print_table, warn
from appliance.procedure.file import DEFAULT, MODIFIED, dump_procedure, load_procedure, shipped

procedure_option = click.option(
    "--procedure",
    metavar="NAME_OR_FILE",
    default=None,
    help="The limits to judge by: a name from `ldwbox procedures`, or a lab's own TOML file.",
)


@click.command()
@click.argument("name_or_file", required=False)
def procedures(name_or_file: str | None) -> None:
    """List the procedures, or check and print one.

    What is printed is TOML, ready to be saved and changed.

    \b
    Examples:
      ldwbox procedures
      ldwbox procedures ncap-2013 > our-lab.toml
      ldwbox procedures our-lab.toml
    """
    if name_or_file is not None:
        procedure = load_procedure(name_or_file)
        if procedure.name.endswith(MODIFIED):
            warn(f"{name_or_file} differs from the shipped procedure, so it is shown as {procedure.name}")
        # TOML is UTF-8, whatever the terminal's code page.
        click.echo(dump_procedure(procedure).encode(), nl=False)
        return
    listed = [load_procedure(name) for name in shipped()]
    print_table(
        ["Name", "Title"],
        [[one.name + (" (default)" if one.name == DEFAULT else ""), one.title] for one in listed],
    )
    for one in listed:
        if one.caveat:
            click.echo(f"\n{one.name}: {one.caveat}")
