"""The entry point. Commands load on use, so that a quick one does not wait for scipy."""

import importlib
import os
import sys

import click

from appliance import VERSION
from appliance.errors import InputError
from sensors.blocks import SensorError

COMMANDS = {
    "demo": "serving:demo",
    "serve": "serving:serve",
    "inspect": "inspect:inspect",
    "analyze": "analyze:analyze",
    "onset": "onset:onset",
    "decode": "decode:decode",
    "score": "score:score",
    "runs": "runs:runs",
    "compare": "compare:compare",
    "procedures": "procedures:procedures",
    "report": "report:report",
    "export": "bundle:export",
    "import": "bundle:import_",
    "verify": "bundle:verify",
    "doctor": "doctor:doctor",
    "selftest": "doctor:selftest",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, name = COMMANDS[cmd_name].split(":")
        command: click.Command = getattr(importlib.import_module(f"appliance.cli.{module}"), name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="ldwbox")
def cli() -> None:
    """Run, judge and report lane departure warning tests.

    Start with `ldwbox demo`. `ldwbox COMMAND --help` has examples.
    """


def run(arguments: list[str]) -> int:
    """Run a command line and give its exit code. Unusable input is one line on standard error, and 2."""
    try:
        return int(cli.main(arguments or ["--help"], "ldwbox", standalone_mode=False) or 0)
    except (InputError, SensorError) as error:
        problem = str(error)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "ldwbox"
        problem = f"{error.format_message()} See `{path} --help`."
    except click.ClickException as error:
        problem = error.format_message()
    except click.Abort:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        problem = f"{where}{error.strerror or error}: check the path, its permissions and the free space"
    click.echo(f"ldwbox: {' '.join(problem.splitlines())}", err=True)
    return 2


def main() -> None:
    # One thread is as fast on arrays of this size, and leaves the other cores to acquisition.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run(sys.argv[1:]))
