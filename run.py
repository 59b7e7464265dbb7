#!/usr/bin/env python3
"""Run ldwbox from this checkout with nothing installed but Python 3.11 or later.

    python3 run.py demo [OPTIONS]      any ldwbox command works in place of demo
    python3 run.py test [PYTEST OPTIONS]

The first use makes an environment in .venv and installs what is needed there. The libraries for
MDF4, TDMS and MAT 7.3 are added the first time that a command is given such a file.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
VENV = HERE / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NEED_LOGGERS = (b"MDF     ", b"UnFinMF ", b"TDSm", b"MATLAB 7.3")
"""How the files begin that only the `loggers` extra can read."""


def must(command: "list[object]", problem: str) -> None:
    if subprocess.call([str(word) for word in command], stdout=sys.stderr):
        sys.exit(f"run.py: {problem}")


def prepare(extra: str) -> None:
    """Install once for each state of pyproject.toml. The tests' tools include all that the commands need."""
    state = hashlib.sha256((HERE / "pyproject.toml").read_bytes() + bytes(HERE)).hexdigest()[:16]
    enough = (extra, extra or "[loggers]", "[dev]")
    if PYTHON.exists() and any((VENV / f"ready-{state}{known}").exists() for known in enough):
        return
    print("Setting up .venv, which takes a minute or two the first time.", file=sys.stderr)
    if not PYTHON.exists() or not list(VENV.glob("*/pip*")):
        must(
            [sys.executable, "-m", "venv", VENV],
            "no environment could be made; on Debian, install python3-venv",
        )
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable"]
    must([*install, f"{HERE}{extra}"], "the install failed; check the network and the messages above")
    (VENV / f"ready-{state}{extra}").touch()


def needs_loggers(word: str) -> bool:
    path = Path(word.partition("=")[2] if word.startswith("--") else word)
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(16).startswith(NEED_LOGGERS)
    except OSError:
        return False


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("run.py: ldwbox needs Python 3.11 or later")
    if sys.argv[1:2] == ["test"]:
        prepare("[dev]")
        os.chdir(HERE)
        arguments = ["-m", "pytest", "--numprocesses", "auto", "--dist", "loadfile", *sys.argv[2:]]
    else:
        prepare("[loggers]" if any(map(needs_loggers, sys.argv[2:])) else "")
        arguments = ["-P", "-m", "appliance", *sys.argv[1:]]
    if os.name == "nt":
        sys.exit(subprocess.call([str(PYTHON), *arguments]))
    os.execv(PYTHON, [str(PYTHON), *arguments])


if __name__ == "__main__":
    main()
