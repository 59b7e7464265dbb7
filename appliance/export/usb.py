"""Writing a bundle to a stick, which may be full, locked, failing or pulled out at any instant."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from appliance.errors import InputError
from appliance.export.contents import Progress, raw_bytes
from appliance.export.manifest import Manifest
from appliance.export.names import export_name, megabytes
from appliance.export.writing import staging, sync_folder, write_folder
from appliance.storage.stored import StoredTest

_REPORT_BYTES = 2_000_000
_RUN_EXTRA_BYTES = 4_000_000
"""A run's raw signals, histories and plot pages, roughly. It only goes into a message."""


def write_to_stick(
    stored: StoredTest, stick: Path, device: int, progress: Progress, work_there: bool = False
) -> tuple[str, Manifest]:
    """Gives the name of the new folder. No export that is already on the stick is touched.

    With `work_there`, this process's temporary files go on the stick too.
    """

    def watched(fraction: float, doing: str) -> None:
        if not _present(stick, device):
            raise OSError(errno.ENODEV, "pulled")
        progress(fraction, doing)

    usual = tempfile.tempdir
    try:
        with _pinned(stick, device) as root, staging(root) as work:
            if shutil.disk_usage(root).free < raw_bytes(stored):
                raise OSError(errno.ENOSPC, "full")
            folder = work / "new"
            folder.mkdir()
            if work_there:
                tempfile.tempdir = str(work)
            made = write_folder(stored, folder, watched)
            watched(1.0, "Finishing")
            name = _unused(root, export_name(stored))
            folder.rename(root / name)
            sync_folder(root)
            return name, made
    except OSError as error:
        raise InputError(_explained(error, stored, stick, device)) from error
    finally:
        tempfile.tempdir = usual


@contextmanager
def _pinned(stick: Path, device: int) -> Iterator[Path]:
    """A path that stays on the stick's own file system.

    When a stick is pulled the system detaches it, and its folder's name then leads to the box's disk.
    A path through an open descriptor does not follow: writes to it just fail.
    """
    descriptor = os.open(stick, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if os.fstat(descriptor).st_dev != device:
            raise OSError(errno.ENODEV, "pulled")
        pinned = Path(f"/proc/self/fd/{descriptor}")
        yield pinned if pinned.is_dir() else stick
    finally:
        os.close(descriptor)


def _present(stick: Path, device: int) -> bool:
    with suppress(OSError):
        return stick.stat().st_dev == device
    return False


def _unused(root: Path, name: str) -> str:
    taken = {path.name.lower() for path in root.iterdir()}
    return next(one for n in count(1) if (one := name if n == 1 else f"{name}-{n}").lower() not in taken)


def _explained(error: OSError, stored: StoredTest, stick: Path, device: int) -> str:
    if error.errno == errno.ENODEV or not _present(stick, device):
        problem = "was pulled out too early, so the test is not on it: plug it in and export again"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT):
        needed = raw_bytes(stored) + _REPORT_BYTES + _RUN_EXTRA_BYTES * len(stored.runs)
        problem = (
            f"is too full, with {megabytes(shutil.disk_usage(stick).free)} free where the test needs about "
            f"{megabytes(needed)}: use another stick, or make room on this one"
        )
    elif error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
        problem = "is read-only: slide its lock open, repair it on a computer, or use another stick"
    else:
        problem = f"failed or was pulled out ({error.strerror}), so the test is not on it: use another stick"
    return f"stick {stick.name} {problem}"
