"""Sticks that are full, locked, lying or pulled, on real mounts."""

import errno
import os
import shutil

import pytest

from appliance.errors import InputError
from appliance.export import sticks, usb, writing
from tests.appliance.export.mounts import namespace
from tests.appliance.export.tools import contents, ldwbox, stored_in

pytestmark = pytest.mark.usefixtures("quick_report")


@pytest.fixture
def mounts(tmp_path):
    with namespace(tmp_path / "usb") as space:
        yield space


def write(data, stick, progress=lambda *_: None):
    return usb.write_to_stick(stored_in(data), stick, stick.stat().st_dev, progress)[0]


def test_only_mounts_are_sticks(mounts):
    mounts.tmpfs("A", "size=1m")
    mounts.tmpfs("B", "size=2m,ro")
    (mounts.root / "bare").mkdir()
    (mounts.root / "link").symlink_to("A")
    assert sticks.describe(sticks.mounted(mounts.root, os.path.ismount)) == [
        sticks.Stick("A", 1 << 20, True),
        sticks.Stick("B", 2 << 20, False),
    ]


def test_each_export_gets_its_own_folder_and_survives_unmounting(one_run_data, mounts, tmp_path):
    stick = mounts.loop("S", image := tmp_path / "stick.img")
    (stick / "ldwbox-unfinished-0a0a0a").mkdir()
    first, second = write(one_run_data, stick), write(one_run_data, stick)
    sticks.unmount(stick, mounts.unmount_command, os.path.ismount)
    assert not list(stick.iterdir())
    mounts.loop("S", image)
    assert {path.name for path in stick.iterdir()} == {first, f"{first}-2", "lost+found"}
    assert ldwbox("verify", stick / second).code == 0
    assert "several bundles" in ldwbox("verify", stick).err


@pytest.mark.parametrize("room", [0.1, 0.9, 0.999])
def test_a_full_stick_keeps_its_earlier_export_and_gains_nothing(one_run_data, mounts, room):
    stick = mounts.tmpfs("S")
    write(one_run_data, stick)
    usage = shutil.disk_usage(stick)
    (stick / "holiday.mp4").write_bytes(bytes(usage.free - int(usage.used * room)))
    before = contents(stick)
    with pytest.raises(InputError, match=r"stick S is too full, with .* MB free"):
        write(one_run_data, stick)
    assert contents(stick) == before and len(list(stick.iterdir())) == 2


def test_a_read_only_stick(one_run_data, mounts):
    with pytest.raises(InputError, match="stick S is read-only"):
        write(one_run_data, mounts.tmpfs("S", "ro"))


@pytest.mark.parametrize(
    "when", ["Building the report", "Writing run 1", "Writing the run log", "Reading back"]
)
def test_nothing_lands_on_the_mount_point_of_a_pulled_stick(one_run_data, mounts, when):
    stick = mounts.tmpfs("S")
    landed = []

    def progress(_, doing):
        if doing == when and os.path.ismount(stick):
            mounts.pull("S")

    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="pulled out too early"):
        # Looked at before the clearing up, which would hide it.
        patch.setattr(writing.shutil, "rmtree", lambda *_, **__: landed.extend(stick.iterdir()))
        write(one_run_data, stick, progress)
    assert landed == []


def test_a_stick_pulled_before_the_start_is_not_mistaken_for_its_mount_point(one_run_data, mounts):
    device = (stick := mounts.tmpfs("S")).stat().st_dev
    mounts.pull("S")
    with pytest.raises(InputError, match="pulled out too early"):
        usb.write_to_stick(stored_in(one_run_data), stick, device, lambda *_: None)
    assert not list(stick.iterdir())


def test_reading_back_sees_past_the_cache(one_run_data, mounts, tmp_path):
    stick = mounts.loop("S", image := tmp_path / "stick.img")
    sample = (stored_in(one_run_data).folder / "runs/0001.mcap").read_bytes()[500_000:500_032]
    spoiled = []

    def progress(_, doing):
        if doing == "Reading back" and not spoiled:
            with image.open("rb+") as medium:
                spoiled.append(medium.seek(medium.read().index(sample)))
                medium.write(bytes(32))

    with pytest.raises(InputError, match=r"0001\.mcap reads back other"):
        write(one_run_data, stick, progress)
    assert [path.name for path in stick.iterdir()] == ["lost+found"]


def test_until_all_is_read_back_nothing_passes_for_a_bundle(one_run_data, tmp_path):
    steps = []

    def progress(_, doing):
        steps.append(doing)
        assert doing == "Finishing" or not list(tmp_path.rglob("manifest.json"))
        assert not list(tmp_path.glob("LDW*"))

    write(one_run_data, tmp_path, progress)
    assert "Reading back" in steps


def test_a_failing_stick(one_run_data, tmp_path, monkeypatch):
    def broken(_):
        raise OSError(errno.EIO, "Input/output error")

    stored = stored_in(one_run_data)
    monkeypatch.setattr(os, "fsync", broken)
    with pytest.raises(InputError, match=r"failed or was pulled out \(Input/output error\)"):
        usb.write_to_stick(stored, tmp_path, tmp_path.stat().st_dev, lambda *_: None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [("true",), ("false",), ("no-such-unmounter",)])
def test_a_stick_that_is_still_mounted_is_never_called_safe(mounts, command):
    with pytest.raises(InputError, match="do not pull it"):
        sticks.unmount(mounts.tmpfs("S"), command, os.path.ismount)
