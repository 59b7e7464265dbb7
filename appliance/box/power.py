"""Shutting the machine down, from the page or the button."""

import subprocess

from appliance.acquire.archivist import held_in_memory
from appliance.acquire.station import Station
from appliance.config import Config
from appliance.errors import InputError


def can_shut_down(config: Config) -> bool:
    return bool(config.system.shutdown_command)


def check_nothing_is_lost(station: Station, losing_runs: int = 0) -> None:
    """Refuse a shut-down that would cost a run, unless the operator has agreed to lose just those held."""
    if station.phase != "idle":
        raise InputError("a run is under way: shut down when it is over")
    held = station.archivist.held
    if held and held != losing_runs:
        raise InputError(f"{held_in_memory(held)}, and would be lost: free some space first")


def shut_down(config: Config) -> None:
    """Ask the system to halt. It then stops this service, which stores a run under way as interrupted."""
    if not can_shut_down(config):
        raise InputError("this machine is not set up to be shut down from here: set system.shutdown_command")
    try:
        done = subprocess.run(
            config.system.shutdown_command, capture_output=True, text=True, timeout=20, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(
            f"the shut-down command failed ({error}): it is safe to cut the power between runs"
        ) from error
    if done.returncode:
        cause = " ".join(done.stderr.split()) or f"exit code {done.returncode}"
        raise InputError(f"the shut-down command failed ({cause}): it is safe to cut the power between runs")
