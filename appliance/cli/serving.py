"""`ldwbox serve` and `ldwbox demo`: the one place that wires the page to the rest."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain, count
from pathlib import Path

import click
from msgspec import structs

from appliance.acquire.feed import STARTUP_S
from appliance.box import Box, open_box
from appliance.box.logend import keep_log_end
from appliance.box.panel import lit_panel
from appliance.box.watchdog import notify
from appliance.cli.options import DEMO_DATA, config_option, data_option, load_config
from appliance.cli.output import json_option, print_summary, warn
from appliance.cli.procedures import procedure_option
from appliance.cli.progress import progress
from appliance.config import Config, PageConfig, RcomConfig
from appliance.errors import InputError
from appliance.procedure.file import DEFAULT, load_procedure
from appliance.procedure.model import Procedure
from appliance.sim.demo import MAX_SPEED, Demo, disagreements
from appliance.sim.morning import create_demo_test
from appliance.storage.store import Store

_PORT = click.IntRange(0, 65535)
_MAX_ROUNDS = 4


@click.command()
@data_option()
@config_option
@click.option("--host", help="The address to serve the page on.  [default: 127.0.0.1]")
@click.option("--port", type=_PORT, metavar="N", help="The page's port.  [default: 8080]")
def serve(data: Path, config_file: Path | None, host: str | None, port: int | None) -> None:
    """Be the box: record and judge runs, and serve the page.

    With no hardware it still serves the stored tests, and says what is missing.

    \b
    Examples:
      ldwbox serve --data tests
      ldwbox serve --data /var/lib/ldwbox --config box.toml --host 10.42.0.1
    """
    config = load_config(config_file)
    page = structs.replace(
        config.page, host=host or config.page.host, port=config.page.port if port is None else port
    )
    _log_to_stderr()
    stopping = _on_signal()
    with open_box(data, structs.replace(config, page=page)) as box:
        _serve(box, stopping)


@click.command()
@data_option(DEMO_DATA)
@click.option(
    "--port", type=_PORT, metavar="N", default=8080, show_default=True, help="The page's port, on loopback."
)
@click.option(
    "--headless", is_flag=True, help="Drive without pausing or serving, print the run log and exit."
)
@click.option("--speed", type=float, metavar="X", help="A multiple of real time.  [default: 1]")
@procedure_option
@click.option(
    "--empty", is_flag=True, help="Start with no tests and stay parked, to try a whole test day on the page."
)
@click.option("--rt-range", is_flag=True, help="Fit the vehicle with a simulated RT-Range too.")
@click.option(
    "--seed", type=click.IntRange(0, 1 << 30), metavar="N", default=0, help="For another day's driving."
)
@json_option
def demo(
    data: Path,
    port: int,
    headless: bool,
    speed: float | None,
    procedure: str | None,
    empty: bool,
    rt_range: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Watch a simulated vehicle drive a whole test through the real drivers.

    An unfinished simulated test in the data folder is carried on with; otherwise a new one is made.

    \b
    Examples:
      ldwbox demo
      ldwbox demo --speed 10 --port 8081
      ldwbox demo --headless --data scratch --procedure eu-2021-646
    """
    if speed is not None and not 0 < speed <= MAX_SPEED:
        raise InputError(f"--speed is a multiple of real time, above 0 and at most {MAX_SPEED:g}")
    if empty and headless:
        raise InputError("--empty waits for the page and --headless has none: leave one of them out")
    chosen = load_procedure(procedure) if procedure else None
    config = Config(page=PageConfig(port=port), rcom=RcomConfig(enabled=rt_range))
    _log_to_stderr(logging.ERROR if headless else logging.WARNING)
    stopping = _on_signal()
    data = _empty_folder(data) if empty else data
    with open_box(data, config, simulated=True, speed=speed or (None if headless else 1.0), seed=seed) as box:
        assert box.demo
        if empty:
            _serve(box, stopping)
            return
        test_id = _choose_test(box.store, chosen, rt_range, box.demo.first_gps_s)
        if headless:
            _drive_to_the_end(box, box.demo, stopping, as_json)
            return
        box.demo.drive()
        _serve(box, stopping, partial(_close_points, box.demo, test_id))


def _empty_folder(data: Path) -> Path:
    """The folder itself while it has no tests, and otherwise one inside it. Nothing is deleted."""
    folders = chain([data], (data / f"empty-{number}" for number in count(1)))
    folder = next(one for one in folders if not any((one / "tests").glob("*")))
    if folder != data:
        click.echo(f"{data} holds tests already, so this demo keeps its own in {folder}", err=True)
    return folder


def _choose_test(store: Store, procedure: Procedure | None, rt_range: bool, first_gps_s: float) -> str:
    open_ones = [
        one.id
        for one in reversed(store.listing())
        if one.simulated and not one.closed and one.overall != "pass"
    ]
    for test_id in sorted(open_ones, key=lambda one: one != store.current_id):
        stored = store.get(test_id)
        unfinished = any(series.result == "incomplete" for series in stored.summary.series)
        if (
            unfinished
            and not stored.setup.missing(stored.test.procedure.warns)
            and procedure in (None, stored.test.procedure)
        ):
            store.change_settings(current=test_id)
            return test_id
    return create_demo_test(store, procedure or load_procedure(DEFAULT), rt_range, first_gps_s).test.id


def _close_points(vehicle: Demo, test_id: str) -> None:
    with suppress(OSError):  # The page tells of a full disk, and the point stays open.
        for point in vehicle.look_at_marginal_runs(test_id):
            click.echo(
                f"The simulated operator closed an open point by confirming it. {point.text}", err=True
            )


def _drive_to_the_end(box: Box, vehicle: Demo, stopping: threading.Event, as_json: bool) -> None:
    with progress("Driving") as report:
        for _ in range(_MAX_ROUNDS):
            planned = vehicle.drive()
            heard_s = time.monotonic()
            while vehicle.status().moving:
                if stopping.wait(0.05):
                    raise click.Abort
                heard_s = time.monotonic() if box.feed.alive else heard_s
                if problem := box.station.archivist.problem:
                    raise InputError(f"{box.store.root}: {problem}")
                if time.monotonic() - heard_s > 2 * STARTUP_S:
                    raise InputError("the simulated vehicle does not start: see the messages above")
                report(min(len(vehicle.truths), planned) / planned)
            box.station.archivist.wait_until(0)
    _close_points(vehicle, box.store.get().test.id)
    stored = box.store.get()
    print_summary(stored.summary, as_json)
    found, worst_m = disagreements(stored, vehicle.truths)
    driven = len(vehicle.truths)
    measured = "least distances" if stored.test.procedure.keeping else "sound alerts"
    for text in found:
        warn(f"the simulator disagrees: {text}")
    click.echo(
        f"{driven - len(found)} of {driven} simulated runs agree with the simulator's truth; "
        f"{measured} are within {worst_m * 1000:.1f} mm of it.",
        err=True,
    )


def _serve(box: Box, stopping: threading.Event, each_second: Callable[[], None] = lambda: None) -> None:
    from web.server import serving

    with serving(box) as greeting, lit_panel(box):
        click.echo(greeting, err=True)
        notify("READY=1")
        while not stopping.wait(1.0):
            if box.feed.alive:
                notify("WATCHDOG=1")
            each_second()
        notify("STOPPING=1")


def _on_signal() -> threading.Event:
    stopping = threading.Event()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopping.set())
    return stopping


def _log_to_stderr(level: int = logging.WARNING) -> None:
    logging.basicConfig(level=level, format="%(message)s")
    keep_log_end()
