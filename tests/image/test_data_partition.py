"""The first boot's partitioning, on a loop device that stands for the card."""

import os

import pytest

from tests.image.tools import IMAGE, lacking, need, run

MIB = 1 << 20
FLASHED = "8MiB,8MiB,c\n16MiB,21MiB,83\n"
DATA_START = 40 * MIB


class Card:
    def __init__(self, folder, size_mib=256):
        self.file, self.folder = folder / "card.img", folder / "data"
        self.file.touch()
        os.truncate(self.file, size_mib * MIB)
        self.flash()

    def flash(self, table=FLASHED):
        run("sfdisk", "--wipe-partitions", "never", self.file, input=table, check=True)

    def boot(self, then="true"):
        attached = run("losetup", "--find", "--show", "--partscan", self.file)
        if attached.returncode:
            lacking(f"no loop device: {attached.stderr}")
        disk = attached.stdout.strip()
        script = IMAGE / "readonly/usr/lib/ldwbox/data-partition"
        try:
            return run(
                "unshare",
                "--mount",
                "sh",
                "-c",
                f'"$0" "$1" "$2" >&2 && cd "$1" && {then}',
                script,
                self.folder,
                disk,
            )
        finally:
            run("losetup", "--detach", disk)


@pytest.fixture
def card(tmp_path):
    need("sfdisk", "losetup", "mkfs.ext4", "partx")
    if os.geteuid():
        lacking("loop devices need root")
    return Card(tmp_path)


def test_the_partition_fills_the_card_and_outlives_boots_and_flashing(card):
    first = card.boot("echo evidence >run && lsblk -bno SIZE $2p3")
    assert first.returncode == 0, first.stderr
    assert int(first.stdout) == 256 * MIB - DATA_START - 8 * MIB
    assert card.boot("cat run").stdout == "evidence\n"
    card.flash()
    assert card.boot("cat run").stdout == "evidence\n"


def test_a_power_cut_before_formatting_is_made_good(card):
    card.flash(FLASHED + "40MiB,200MiB,da\n")
    assert card.boot("touch run").returncode == 0
    assert run("sfdisk", "--part-type", card.file, 3).stdout.strip() == "83"


def test_a_damaged_partition_is_never_formatted(card):
    card.boot("echo precious evidence >run")
    with card.file.open("r+b") as file:
        file.seek(DATA_START)
        file.write(bytes(4096))
    card.boot()
    assert run("e2fsck", "-y", "-b", 8193, "-B", 1024, f"{card.file}?offset={DATA_START}").returncode <= 1
    assert card.boot("cat run").stdout == "precious evidence\n"


def test_a_card_with_no_room_says_so(card):
    os.truncate(card.file, 64 * MIB)
    assert "use a larger card" in card.boot().stderr
