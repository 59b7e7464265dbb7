"""Offline upgrade and roll-back.

The box runs the highest release file on the boot partition that proves able to start, and with none
the release that it was installed with. So there is no state to go wrong in a power cut: an upgrade is
copying a file, and a roll-back is deleting it. Unpacked releases are only a cache, named by checksum.
"""

import hashlib
import os
import re
import shutil
import subprocess
from pathlib import Path

from .card import UnusableError

# A browser or Explorer may add " (1)" or " - Copy", and Safari takes off the gzip.
_NAME = re.compile(r"ldwbox-([0-9]+(?:\.[0-9]+)*).*\.(tar|gz|tgz)", re.IGNORECASE)
_TRIAL_TIMEOUT_S = 600


def pick(boot: Path, cache: Path, installed: Path) -> tuple[Path, list[str]]:
    """Gives the folder of the release to run, and what to tell the operator."""
    chosen, notes = installed, []
    for archive in _highest_first(boot):
        try:
            chosen = _unpacked(archive, cache)
        except (UnusableError, OSError) as error:
            notes.append(f"{archive.name} was not used: {error}")
        else:
            break
    for folder in cache.glob("*"):
        if folder != chosen:
            shutil.rmtree(folder, ignore_errors=True)
    return chosen, notes


def version(release: Path) -> str:
    return (release / "VERSION").read_text().strip()


def _highest_first(boot: Path) -> list[Path]:
    found = [
        ([int(part) for part in match[1].split(".")], path)
        for path in boot.glob("*")
        if (match := _NAME.fullmatch(path.name)) and path.is_file()
    ]
    return [path for _, path in sorted(found, reverse=True)]


def _unpacked(archive: Path, cache: Path) -> Path:
    with archive.open("rb") as file:
        folder = cache / hashlib.file_digest(file, "sha256").hexdigest()[:16]
    if folder.is_dir():
        return folder
    draft = cache / "unpacking"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    tar = ["tar", "--extract", "--no-same-owner", "--no-same-permissions", "--strip-components=2"]
    _run(
        [*tar, "--file", archive, "--directory", draft, "--wildcards", "*/release/*"],
        "it cannot be unpacked; copy it again, and check that the data partition has room",
    )
    _run([draft / "prepare"], "it does not start on this system; flash that release's image instead")
    os.sync()
    draft.rename(folder)
    return folder


def _run(command: list[str | Path], mend: str) -> None:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TRIAL_TIMEOUT_S, check=False
        )
    except (subprocess.TimeoutExpired, OSError) as error:
        raise UnusableError(f"{mend} ({error})") from error
    if done.returncode:
        last_line = done.stderr.strip().rpartition("\n")[2]
        raise UnusableError(f"{mend} ({last_line})")
