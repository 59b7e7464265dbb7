"""A boot's preparation, from the files on the card to what NetworkManager and the service get."""

import json
import os
import re
import shutil
import tarfile
from pathlib import Path

import msgspec
import pytest

from appliance.config import Config
from image.boxboot.prepare import prepare
from tests.image.tools import IMAGE, lacking, put, run

SYSTEM_PYTHON = "/usr/bin/python3"


class Box:
    def __init__(self, root):
        self.root = root
        self.boot = root / "boot/firmware"
        self.boot.mkdir(parents=True)
        put(root / "opt/ldwbox/installed/VERSION", "1.0.0\n")

    def start(self):
        shutil.rmtree(self.root / "run", ignore_errors=True)
        prepare(self.root, os.getgid())
        return (self.boot / "ldwbox-status.txt").read_text("utf-8-sig")

    def running(self):
        self.start()
        return (self.root / "run/ldwbox/release/VERSION").read_text()

    def copy_release(self, version, name=None, prepare="true"):
        folder = self.root / "made" / version
        put(folder / "release/VERSION", version)
        put(folder / "release/prepare", f"#!/bin/sh\n{prepare}\n", 0o755)
        path = self.boot / (name or f"ldwbox-{version}.tar.gz")
        with tarfile.open(path, "w" if path.suffix == ".tar" else "w:gz") as archive:
            archive.add(folder, f"ldwbox-{version}")
        return path


@pytest.fixture
def box(tmp_path):
    return Box(tmp_path)


def test_the_service_gets_the_users_wiring_and_listens_on_the_hotspot_only(box):
    (box.boot / "ldwbox.toml.txt").write_text('[ncom]\r\nserial = "/dev/ttyUSB0"', encoding="utf-16")
    put(box.boot / "ldwbox.txt", "pin = 0042")
    box.start()
    config = msgspec.toml.decode((box.root / "run/ldwbox/config.toml").read_bytes(), type=Config)
    assert config.ncom.serial == "/dev/ttyUSB0"
    assert (config.page.host, config.page.port) == ("10.42.0.1", 80)
    pin = box.root / config.page.pin_file[1:]
    assert (pin.read_text(), pin.stat().st_mode & 0o777) == ("0042\n", 0o640)
    assert (IMAGE / "common" / config.system.unmount_command[0][1:]).is_file()
    assert (IMAGE / "common/etc/systemd/system" / config.system.shutdown_command[-1]).is_file()


def as_networkmanager_reads(path):
    if run("/usr/bin/env", SYSTEM_PYTHON, "-c", "import gi; gi.require_version('NM', '1.0')").returncode:
        lacking("python3-gi and gir1.2-nm-1.0 are not installed")
    done = run(SYSTEM_PYTHON, Path(__file__).with_name("read_keyfile.py"), path)
    assert done.returncode == 0, done.stderr
    read = json.loads(done.stdout)
    # A key that NetworkManager does not know is dropped without a word, as is a file that others can read.
    ours, its = (set(re.findall(r"^[\w-]+=", text, re.M)) for text in (path.read_text(), read["written"]))
    assert ours <= its
    assert path.stat().st_mode & 0o777 == 0o600
    return read["settings"]


@pytest.mark.parametrize("password", ["plainplain", "a\\nb #c;d [e]=f", '" spaces "'])
def test_networkmanager_reads_back_what_was_typed(box, password):
    put(box.boot / "ldwbox.txt", f"name = Prüf;1\npassword = {password}\nethernet = 192.168.7.9")
    box.start()
    profiles = box.root / "run/NetworkManager/system-connections"
    hotspot = as_networkmanager_reads(profiles / "ldwbox-hotspot.nmconnection")
    assert bytes(hotspot["802-11-wireless"]["ssid"]).decode() == "Prüf;1"
    security = hotspot["802-11-wireless-security"]
    assert (security["psk"], security["proto"]) == (password.strip('"'), ["rsn"])
    link = as_networkmanager_reads(profiles / "ldwbox-oxts.nmconnection")
    assert link["ipv4"]["address-data"] == [{"address": "192.168.7.9", "prefix": 24}]


def test_an_ordinary_boot_writes_nothing_to_the_card(box):
    box.start()
    for path in box.boot.iterdir():
        os.utime(path, (1, 1))
    box.start()
    assert {path.stat().st_mtime for path in box.boot.iterdir()} == {1}


def test_upgrade_and_roll_back_keep_the_data(box):
    run_log = put(box.root / "var/lib/ldwbox/data/runs", "evidence")
    older, newer = box.copy_release("1.9.0"), box.copy_release("1.10.0")
    assert box.running() == "1.10.0"
    newer.unlink()
    assert box.running() == "1.9.0"
    older.unlink()
    assert box.running() == "1.0.0\n"
    assert run_log.read_text() == "evidence"
    assert list((box.root / "var/lib/ldwbox/releases").iterdir()) == []


@pytest.mark.parametrize("name", ["ldwbox-2.0.0 (1).tar.gz", "ldwbox-2.0.0.tar", "ldwbox-2.0.0.tar (1).gz"])
def test_a_release_renamed_by_a_browser_is_found(box, name):
    box.copy_release("2.0.0", name)
    assert box.running() == "2.0.0"


@pytest.mark.parametrize("kept_bytes", [0, 100, -4])
def test_a_cut_release_is_refused_and_the_last_one_runs(box, kept_bytes):
    box.copy_release("1.1.0")
    cut = box.copy_release("2.0.0")
    cut.write_bytes(cut.read_bytes()[:kept_bytes])
    assert "ldwbox-2.0.0.tar.gz was not used" in box.start()
    assert box.running() == "1.1.0"


def test_a_release_that_cannot_start_is_refused_with_its_reason(box):
    box.copy_release("2.0.0", prepare="echo 'No module named numpy' >&2; exit 1")
    assert "No module named numpy" in box.start()
    assert box.running() == "1.0.0\n"


def test_a_release_is_tried_once_and_a_power_cut_while_unpacking_does_no_harm(box):
    put(box.root / "var/lib/ldwbox/releases/unpacking/left-over", "")
    box.copy_release("2.0.0", prepare=f"echo tried >>{box.root}/tries")
    assert [box.running(), box.running()] == ["2.0.0"] * 2
    assert (box.root / "tries").read_text() == "tried\n"
    assert not (box.root / "run/ldwbox/release/left-over").exists()
