"""`ldwbox doctor` and `ldwbox selftest`."""

import http.client
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click
import msgspec

from appliance.box import Box, open_box
from appliance.box.doctor import Finding, diagnose
from appliance.box.logend import keep_log_end
from appliance.box.selftest import run_selftest
from appliance.box.support import FILE_NAME, support_file
from appliance.cli.options import config_option, data_option, load_config
from appliance.cli.output import json_option, print_json, print_table, warn
from appliance.config import Config
from appliance.errors import InputError
from appliance.names import KIND_LABELS
from appliance.storage.files import write_safely

_LISTEN_S = 4.5
_STARTUP_S = 30.0
_DEMO_SPEED = 3.0
_MOST_BYTES = 16 << 20
_BOX_CONFIG = Path("/run/ldwbox/config.toml")

demo_option = click.option("--demo", is_flag=True, help="Use the emulated ADC and OxTS.")


@click.command()
@config_option
@data_option(None, "The data folder, for its free space.")
@click.option(
    "--support",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also save a ZIP file for whoever helps you, with the log and raw input but no secret.",
)
@demo_option
@json_option
def doctor(
    config_file: Path | None, data: Path | None, support: Path | None, demo: bool, as_json: bool
) -> None:
    """Check the ADC, PPS, NCOM, sensors, disk and supply, and say how to fix each.

    A box that is already running at the configured address is asked; otherwise this listens for 5 s.

    \b
    Examples:
      ldwbox doctor --config box.toml
      ldwbox doctor --support support.zip
      ldwbox doctor --demo
    """
    config = _config(config_file)
    if not demo and (answer := _ask(config, bool(support))):
        findings, packed = answer
    else:
        if support:
            keep_log_end()
        with _scratch_box(config, demo, data, _LISTEN_S) as box:
            findings = diagnose(box)
            packed = support_file(box, findings) if support else b""
    if as_json:
        print_json(findings)
    else:
        print_table(
            ["Check", "State", "Value", "What to do"], [[f.name, f.state, f.value, f.mend] for f in findings]
        )
    if support:
        _save(support, packed)
    elif not as_json and any(finding.state == "fault" for finding in findings):
        click.echo("To ask for help, add --support support.zip and send that file.", err=True)


@click.command()
@config_option
@demo_option
@json_option
def selftest(config_file: Path | None, demo: bool, as_json: bool) -> None:
    """Flash the test LED and buzzer, and report how late each sensor channel sees them.

    While the box's service is running it has the ADC, so use the page's self-test instead.

    \b
    Examples:
      ldwbox selftest --config box.toml
      ldwbox selftest --demo
    """
    with _scratch_box(_config(config_file), demo, None, 0.0) as box:
        delays = run_selftest(box)
    if as_json:
        print_json(delays)
        return

    def ms(seconds: float | None) -> str:
        return "" if seconds is None else f"{seconds * 1000:.2f}"

    print_table(
        ["Channel", "Sensor", "Delay (ms)", "Spread (ms)", "Note"],
        [
            [str(d.channel), KIND_LABELS[d.use] if d.use else "", ms(d.delay_s), ms(d.spread_s), d.note]
            for d in delays
        ],
    )


def _config(path: Path | None) -> Config:
    """On an installed box the service's own, or this would miss the service and compete for its wires."""
    return load_config(path or (_BOX_CONFIG if _BOX_CONFIG.exists() else None))


def _ask(config: Config, with_support: bool) -> tuple[list[Finding], bytes] | None:
    """A running box's findings and, if wanted, its support file."""
    host = "127.0.0.1" if config.page.host in ("", "0.0.0.0") else config.page.host
    where = f"{host}:{config.page.port}"

    def get(path: str, timeout_s: float) -> bytes:
        with closing(http.client.HTTPConnection(host, config.page.port, timeout=timeout_s)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            if response.status != 200:
                raise http.client.HTTPException(f"status {response.status}")
            return response.read(_MOST_BYTES)

    try:
        findings = msgspec.json.decode(get("/api/doctor", 3), type=list[Finding])
    except (OSError, http.client.HTTPException, msgspec.MsgspecError):
        return None
    click.echo(f"Asked the box that is running at {where}.", err=True)
    try:
        return findings, get("/api/support.zip", _STARTUP_S) if with_support else b""
    except (OSError, http.client.HTTPException) as error:
        raise InputError(
            f"the box at {where} gave no support file ({error}): stop its service, then run this again"
        ) from error


def _save(path: Path, data: bytes) -> None:
    path = path / FILE_NAME if path.is_dir() else path
    try:
        write_safely(path, data)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}): choose another --support") from error
    click.echo(f"Saved the support file as {path}.", err=True)


@contextmanager
def _scratch_box(config: Config, demo: bool, data: Path | None, listen_s: float) -> Iterator[Box]:
    """A box with no tests, so that nothing stored is touched, once it has listened for a while."""
    if demo:
        warn("these are the figures of the SIMULATED hardware")
    with (
        tempfile.TemporaryDirectory(
            prefix=".doctor-", dir=data if data and data.is_dir() else None
        ) as scratch,
        open_box(Path(scratch), config, simulated=demo, speed=_DEMO_SPEED) as box,
    ):
        deadline_s = time.monotonic() + _STARTUP_S
        while not box.feed.alive and time.monotonic() < deadline_s:
            time.sleep(0.05)
        until_s = box.station.now_s + listen_s
        while box.station.now_s < until_s and time.monotonic() < deadline_s:
            time.sleep(0.05)
        yield box
