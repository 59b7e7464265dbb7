"""The installer against a scratch root. Only chroot is stood in for; the trials use a real arm64 root."""

import os
import re
import shutil
import tarfile

import pytest

from tests.image.tools import IMAGE, lacking, need, put, run

STOCK_CONFIG = "dtparam=audio=on\r\n[cm5]\r\ndtoverlay=dwc2"
STOCK_CMDLINE = "console=tty1 root=PARTUUID=1234-02 rw rootwait"


class Pi:
    def __init__(self, folder):
        self.root, self.bundle, self.folder = folder / "the root", folder / "bundle", folder
        shutil.copytree(IMAGE, self.bundle)
        self.set_release("1.0.0")
        put(self.root / "etc/os-release", "VERSION_CODENAME=trixie\n")
        put(self.root / "boot/firmware/config.txt", STOCK_CONFIG)
        put(self.root / "boot/firmware/cmdline.txt", STOCK_CMDLINE)
        for unit in ("NetworkManager", "avahi-daemon", "ssh"):
            put(
                self.root / f"usr/lib/systemd/system/{unit}.service",
                "[Install]\nWantedBy=multi-user.target\n",
            )
        run("systemctl", f"--root={self.root}", "enable", "ssh", check=True)
        self.set_packages((IMAGE / "packages.txt").read_text().split())
        self.chroot_exits(0)

    def set_release(self, version):
        put(self.bundle / "release/VERSION", version)

    def set_packages(self, names, architecture="arm64"):
        entry = "Package: {}\nStatus: install ok installed\nArchitecture: {}\nVersion: 1\n\n"
        put(
            self.root / "var/lib/dpkg/status",
            "".join(entry.format(n, architecture) for n in ["dpkg", *names]),
        )

    def chroot_exits(self, status):
        put(self.folder / "bin/chroot", f'#!/bin/sh\necho "$@" >>{self.folder}/ran\nexit {status}\n', 0o755)

    def install(self, *options):
        path = f"{self.folder}/bin:{os.environ['PATH']}"
        return run(self.bundle / "install", "--root", self.root, *options, env={"PATH": path})

    def text(self, path):
        return (self.root / path).read_text()

    def state(self, unit):
        return run("systemctl", f"--root={self.root}", "is-enabled", unit).stdout.strip()

    def snapshot(self):
        return {
            path: path.readlink() if path.is_symlink() else (path.read_bytes(), path.stat().st_mode)
            for path in self.root.rglob("*")
            if path.is_symlink() or path.is_file()
        }


@pytest.fixture
def pi(tmp_path):
    need("systemctl", "systemd-sysusers", "dpkg-query")
    if os.geteuid():
        lacking("systemd-sysusers needs root")
    pi = Pi(tmp_path)
    # sync would wait for everything else that is being written to this machine's disk.
    put(tmp_path / "bin/sync", "#!/bin/sh\n", 0o755)
    return pi


def test_a_stock_system_becomes_the_box(pi):
    done = pi.install()
    assert done.returncode == 0, done.stderr
    for unit in ("ldwbox", "ldwbox-prepare", "ldwbox-firewall", "ldwbox-radio", "avahi-daemon"):
        assert pi.state(unit) == "enabled"
    assert (pi.state("ssh"), pi.state("rpi-eeprom-update")) == ("disabled", "masked")
    assert pi.state("systemd-remount-fs") != "masked"
    assert re.search(r"^ldwbox:x:[1-9]\d*:.*nologin$", pi.text("etc/passwd"), re.M)
    assert pi.text("opt/ldwbox/installed/VERSION") == "1.0.0"
    assert os.access(pi.root / "usr/local/bin/ldwbox", os.X_OK)
    assert (pi.root / "usr/lib/ldwbox/boxboot/__main__.py").is_file()
    # Our lines must not fall under the last filter of the stock file.
    assert re.match(
        r"dtparam=audio=on\n\[cm5]\ndtoverlay=dwc2\n#.*\n\[all]\ndtparam=spi=on\n",
        pi.text("boot/firmware/config.txt"),
    )
    assert pi.text("boot/firmware/cmdline.txt") == f"{STOCK_CMDLINE} net.ifnames=0\n"
    # A secret made now would be the same on every copy of an image.
    assert {path.name for path in pi.root.glob("boot/firmware/*")} == {"cmdline.txt", "config.txt"}
    assert "apt-get" not in (pi.folder / "ran").read_text()


def test_the_image_gets_a_read_only_root(pi):
    assert pi.install("--read-only").returncode == 0
    words = pi.text("boot/firmware/cmdline.txt").split()
    assert "ro" in words
    assert "rw" not in words
    states = [pi.state(unit) for unit in ("systemd-remount-fs", "var.mount", "ldwbox-data")]
    assert states == ["masked", "enabled", "enabled"]


@pytest.mark.parametrize("options", [[], ["--read-only"]])
def test_a_second_run_changes_nothing(pi, options):
    pi.install(*options)
    before = pi.snapshot()
    assert pi.install(*options).returncode == 0
    assert pi.snapshot() == before


def test_other_releases_keep_the_data_and_the_users_boot_settings(pi):
    pi.install()
    put(pi.root / "var/lib/ldwbox/data/runs", "evidence")
    put(pi.root / "boot/firmware/config.txt", pi.text("boot/firmware/config.txt") + "hdmi_safe=1\n")
    for version in ("1.1.0", "1.2.0", "1.0.0"):
        pi.set_release(version)
        assert pi.install().returncode == 0
        assert pi.text("opt/ldwbox/installed/VERSION") == version
    assert len(list(pi.root.glob("opt/ldwbox/*"))) == 3  # the link, this release and the one before
    assert pi.text("var/lib/ldwbox/data/runs") == "evidence"
    assert [pi.text("boot/firmware/config.txt").count(line) for line in ("hdmi_safe=1", "spi=on")] == [1, 1]


def test_a_release_that_does_not_start_changes_nothing(pi):
    pi.install()
    before = pi.snapshot()
    pi.set_release("2.0.0")
    pi.chroot_exits(1)
    assert pi.install().returncode == 2
    assert pi.snapshot() == before


def test_only_missing_packages_are_fetched(pi):
    put(pi.root / "etc/apt/sources.list.d/raspi.sources", "Signed-By: raspberrypi-archive-keyring.pgp")
    pi.set_packages(set((IMAGE / "packages.txt").read_text().split()) - {"python3-scipy"})
    pi.install()
    assert "--no-install-recommends python3-scipy python3-rpi-lgpio\n" in (pi.folder / "ran").read_text()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pi: put(pi.root / "etc/os-release", "VERSION_CODENAME=bookworm\n"), "is not Trixie"),
        (lambda pi: pi.set_packages([], "armhf"), "is not 64-bit"),
        (lambda pi: (pi.root / "boot/firmware/config.txt").unlink(), "mount the Pi's boot partition"),
        (lambda pi: shutil.rmtree(pi.bundle / "release"), "has no release"),
        (lambda pi: (pi.set_packages([]), pi.chroot_exits(100)), "connect the Pi to the internet"),
    ],
)
def test_an_unfit_system_is_refused_in_one_line_and_left_alone(pi, spoil, message):
    spoil(pi)
    before = pi.snapshot()
    done = pi.install()
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
    assert pi.snapshot() == before


def test_the_image_is_built_only_with_the_pinned_builder(tmp_path):
    """The builder is a stand-in that shows the layer which it was given."""
    with tarfile.open(tmp_path / "release.tar.gz", "w:gz") as archive:
        archive.add(IMAGE, "ldwbox-1.0.0")
    put(
        tmp_path / "rpi-image-gen", '#!/bin/sh\ntest -f "$3/config/$5" && cat "$3/layer/ldwbox.yaml"\n', 0o755
    )
    command = (IMAGE / "build-image", tmp_path, tmp_path / "release.tar.gz")
    refused = run(*command)
    assert refused.returncode == 2
    commit = re.search(r"check out ([0-9a-f]{40})", refused.stderr)[1]
    put(tmp_path / "git", f"#!/bin/sh\necho {commit}\n", 0o755)
    layer = run(*command, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, check=True).stdout
    assert {"python3-scipy", "python3-rpi-lgpio"} <= set(re.search(r"packages: \[(.*)]", layer)[1].split(","))
    assert re.search(r'- /\S+/install --root "\$1" --read-only', layer)
