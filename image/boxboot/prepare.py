"""Turns what is on the boot partition into the files under /run that the box works from."""

import os
import subprocess
import sys
from pathlib import Path

from . import card, generated, releases
from .settings import HOTSPOT, Settings, complete

BOOT = "boot/firmware"
STATUS = "ldwbox-status.txt"


def prepare(root: Path, service_gid: int) -> list[str]:
    """Never gives up over a file on the card, since a box that stays dark explains nothing."""
    boot, run = root / BOOT, root / "run/ldwbox"
    settings, notes = read_settings(boot)
    profiles = root / "run/NetworkManager/system-connections"
    _put(profiles / "ldwbox-hotspot.nmconnection", generated.hotspot_keyfile(settings), 0o600)
    _put(profiles / "ldwbox-oxts.nmconnection", generated.oxts_keyfile(settings), 0o600)
    _put(run / "radio.env", f"COUNTRY={settings.country}\n", 0o644)
    _put(run / "pin", f"{settings.pin}\n", 0o640)
    os.chown(run / "pin", -1, service_gid)

    wiring = ""
    if path := card.find(boot, "ldwbox.toml"):
        try:
            wiring = card.read_text(path)
        except card.UnusableError as error:
            notes.append(f"{path.name} {error}. The standard wiring is in use.")
    _put(run / "config.toml", generated.service_config(wiring), 0o644)

    release, refused = releases.pick(boot, root / "var/lib/ldwbox/releases", root / "opt/ldwbox/installed")
    (run / "release").unlink(missing_ok=True)
    (run / "release").symlink_to(release)

    status = [
        f"Release: {releases.version(release)}",
        f"Wi-Fi: {settings.name}",
        f"Page: http://{HOTSPOT.ip} or http://{generated.PAGE_NAME}",
        *notes,
        *refused,
    ]
    _try_writing(boot / STATUS, "\n".join(status) + "\n")
    return status


def read_settings(boot: Path) -> tuple[Settings, list[str]]:
    path = card.find(boot, "ldwbox.txt") or boot / "ldwbox.txt"
    try:
        text = card.read_text(path) if path.exists() else ""
    except card.UnusableError as error:
        # The user's file is left alone, so this boot's secrets have to be told elsewhere.
        settings = complete("")[0]
        stand_ins = f"For this boot the password is {settings.password} and the PIN is {settings.pin}."
        return settings, [f"{path.name} {error}. {stand_ins}"]
    settings, completed, faults = complete(text)
    notes = [f"{path.name}: {fault}" for fault in faults]
    if path.name.lower() != "ldwbox.txt":
        notes.insert(0, f"The settings are those in {path.name}.")
    if completed != text and not _try_writing(path, completed):
        notes.append(f"{path.name} cannot be written: put a name, password and pin in it yourself.")
    return settings, notes


def note_failure(root: Path, result: str, invocation: str) -> None:
    """Leaves a failed unit's last words on the card, since the box has no screen and no login.

    Only a boot's first failure is written, or a service that keeps failing would keep writing to FAT.
    """
    run = root / "run/ldwbox"
    if result == "success" or (run / "failure-noted").exists():
        return
    _put(run / "failure-noted", "", 0o644)
    subprocess.run(["journalctl", "--sync"], check=False)
    log = subprocess.run(
        ["journalctl", "--no-pager", "--output=cat", "--lines=40", f"_SYSTEMD_INVOCATION_ID={invocation}"],
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    ).stdout
    heading = f"The box's service stopped ({result}). This file stays until you delete it. The service said:"
    _try_writing(root / BOOT / "ldwbox-failure.txt", f"{heading}\n\n{log}")


def _put(path: Path, text: str, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode)
    path.write_text(text, encoding="utf-8", errors="replace")


def _try_writing(path: Path, text: str) -> bool:
    try:
        card.write_text(path, text)
    except OSError as error:
        print(f"{path} cannot be written: {error.strerror}", file=sys.stderr)
        return False
    return True
