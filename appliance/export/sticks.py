"""USB sticks as the system has mounted them."""

import os
import shutil
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from appliance.errors import InputError

MountTest = Callable[[Path], bool]

_UNMOUNT_PATIENCE_S = 120


class Stick(Struct, frozen=True):
    name: str
    free_bytes: int
    writable: bool


def mounted(root: Path, is_mount: MountTest) -> list[Path]:
    """A folder that nothing is mounted on is the box's own disk, and so no stick."""
    try:
        return [folder for folder in sorted(root.iterdir()) if is_mount(folder)]
    except OSError:
        return []


def describe(folders: list[Path]) -> list[Stick]:
    sticks = []
    for folder in folders:
        with suppress(OSError):  # Pulled since it was listed.
            sticks.append(Stick(folder.name, shutil.disk_usage(folder).free, os.access(folder, os.W_OK)))
    return sticks


def unmount(folder: Path, command: Sequence[str], is_mount: MountTest) -> None:
    """Returns only when the command has succeeded and the mount is seen to be gone."""
    try:
        done = subprocess.run(
            [*command, str(folder)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_UNMOUNT_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        why = "it does not answer"
    except OSError as error:
        why = f"unmount_command cannot be run: {error.strerror}"
    else:
        if done.returncode == 0 and not is_mount(folder):
            return
        said = done.stderr.strip().splitlines()
        why = said[-1][:200] if said else "it is still mounted" if is_mount(folder) else "it was pulled early"
    raise InputError(
        f"stick {folder.name} could not be unmounted ({why}): "
        "do not pull it; eject it again, or shut the box down first"
    )
