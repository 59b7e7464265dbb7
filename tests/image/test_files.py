"""Other people's checkers, run on the units, scripts and rules."""

import os
import re
import shutil
import tomllib
from importlib.metadata import packages_distributions

import pytest

from appliance.config import PanelConfig
from tests.image.tools import IMAGE, lacking, need, put, run

UNITS = sorted(
    path.name.replace("@.", "@sda1.")
    for path in IMAGE.glob("*/etc/systemd/system/*")
    if path.suffix in (".service", ".mount")
)
SYSTEM_PROGRAMS = ["sbin/nft", "sbin/iw", "sbin/rfkill", "bin/nmcli", "bin/sleep", "sbin/avahi-daemon"]


@pytest.fixture
def root(tmp_path):
    """Our files over this machine's stock units, so that our scripts are looked for where we put them."""
    need("systemd-analyze")
    shutil.copytree("/lib/systemd/system", tmp_path / "usr/lib/systemd/system", symlinks=True)
    (tmp_path / "lib").symlink_to("usr/lib")
    for tree in ("common", "readonly"):
        shutil.copytree(IMAGE / tree, tmp_path, dirs_exist_ok=True)
    for program in SYSTEM_PROGRAMS:
        put(tmp_path / "usr" / program, "", 0o755)
    # The two foreign units that we add to.
    put(tmp_path / "usr/lib/systemd/system/avahi-daemon.service", "[Service]\nExecStart=/usr/bin/sleep 1\n")
    put(
        tmp_path / "etc/systemd/system/boot-firmware.mount", "[Mount]\nWhat=/dev/sda1\nWhere=/boot/firmware\n"
    )
    return tmp_path


def verify(root, *units):
    return run("systemd-analyze", "verify", "--recursive-errors=no", "--man=no", f"--root={root}", *units)


def test_units_verify(root):
    assert "ldwbox.service" in UNITS
    done = verify(root, *UNITS, "avahi-daemon.service", "boot-firmware.mount")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("right", "wrong"), [("WatchdogSec=", "WatchDogSec="), ("/usr/local/bin/ldwbox", "/usr/bin/ldwbox")]
)
def test_the_unit_check_can_fail(root, right, wrong):
    unit = root / "etc/systemd/system/ldwbox.service"
    unit.write_text(unit.read_text().replace(right, wrong))
    assert verify(root, "ldwbox.service").returncode != 0


def test_systemd_rates_the_service_as_confined(root):
    done = run(
        "systemd-analyze", "security", "--offline=yes", "--threshold=30", f"--root={root}", "ldwbox.service"
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_scripts_pass_shellcheck():
    need("shellcheck")
    files = [path for path in IMAGE.rglob("*") if path.is_file()]
    scripts = [path for path in files if re.match(rb"#!/bin/|# shellcheck", path.read_bytes())]
    assert IMAGE / "install" in scripts
    done = run("shellcheck", "--external-sources", *scripts, cwd=IMAGE.parent)
    assert done.returncode == 0, done.stdout
    assert [path for path in scripts if path.suffix != ".sh" and not os.access(path, os.X_OK)] == []


def test_a_release_is_tried_only_on_libraries_that_it_carries():
    """Or else every box would refuse it as an upgrade."""
    (tried,) = re.findall(r'for library in "(.*)"', (IMAGE / "prepare-release").read_text())
    required = tomllib.loads((IMAGE.parent / "pyproject.toml").read_text())["project"]["dependencies"]
    carried = {re.split("[<=>]", one)[0].lower() for one in required}
    owners = packages_distributions()
    for library in set(tried.split()) - {"spidev"}:  # That one is the system's.
        assert owners[library.split(".")[0]][0].lower().replace("_", "-") in carried


def test_the_firewall_loads_twice_in_a_namespace_of_its_own():
    need("nft", "unshare")
    private = ("unshare", "--map-root-user", "--net")
    if run(*private, "true").returncode:
        lacking("user namespaces are not allowed")
    load_twice = 'nft -f "$0" && nft -f "$0" && nft list ruleset'
    done = run(*private, "sh", "-c", load_twice, IMAGE / "common/etc/ldwbox/firewall.nft")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("jump hotspot") == 1
    assert re.search(r"hook forward priority \w+; policy drop;\s+}", done.stdout)


def test_boot_settings_hold_the_panels_pins_quiet():
    modes = {
        int(pin): mode
        for pins, mode in re.findall(r"^gpio=([\d,]+)=(.*)$", (IMAGE / "config.txt").read_text(), re.M)
        for pin in pins.split(",")
    }
    panel = PanelConfig()
    outputs = (panel.ready, panel.passed, panel.failed, panel.invalid, panel.buzzer, panel.selftest)
    adc_address_and_reset = (12, 13, 26, 16)
    assert modes == dict.fromkeys(outputs + adc_address_and_reset, "op,dl") | {panel.button: "ip,pu"}
