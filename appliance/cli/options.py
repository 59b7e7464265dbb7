"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from appliance.cli.progress import progress
from appliance.config import Config
from appliance.procedure.file import load_procedure
from appliance.storage.review import viewed_under
from appliance.storage.store import Store
from appliance.storage.stored import StoredTest
from appliance.tomlfile import load_toml

DATA = Path("ldwbox-data")
DEMO_DATA = Path("ldwbox-demo")
"""The demo writes here, so that simulated runs never join a lab's own."""


def data_option(default: Path | None = DATA, help: str = "The data folder.") -> Callable[[Any], Any]:
    kind = click.Path(file_okay=False, path_type=Path)
    return click.option("--data", type=kind, metavar="DIR", default=default, show_default=True, help=help)


test_option = click.option("--test", "test_id", metavar="ID", help="Which test; by default the latest.")

config_option = click.option(
    "--config",
    "config_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The box's wiring, in TOML.",
)


def load_config(path: Path | None) -> Config:
    return load_toml(path, Config) if path else Config()


def stored_test(data: Path, test_id: str | None, procedure: str | None = None) -> StoredTest:
    """A test from a data folder, even while a box is using it; with a procedure, as that would judge it."""
    with Store.for_reading(data) as store:
        stored = store.get(test_id)
    if procedure is None:
        return stored
    with progress("Judging") as report:
        return viewed_under(stored, load_procedure(procedure), report)
