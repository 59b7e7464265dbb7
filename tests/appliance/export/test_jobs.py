"""The page's exports, through the real process. A stick here is a folder with a `.mounted` file beside it."""

import shutil
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import psutil
import pytest

from appliance import priority
from appliance.config import SystemConfig
from appliance.errors import InputError
from appliance.export.jobs import Exporter
from appliance.storage.store import Store
from tests.appliance.export.tools import ldwbox

UNMOUNT = ("sh", "-c", 'rm "$0.mounted"')


def plug(root, name):
    (root / name).mkdir(parents=True, exist_ok=True)
    (root / f"{name}.mounted").touch()


@contextmanager
def exporting(data, root, unmount=UNMOUNT, reserve_bytes=0):
    def is_mount(folder):
        return folder.with_name(f"{folder.name}.mounted").exists()

    system = SystemConfig(usb_root=str(root), unmount_command=unmount)
    with Store(data) as store, closing(Exporter(store, system, is_mount, 0.01, reserve_bytes)) as exporter:
        yield store, exporter


def until(condition):
    deadline = time.monotonic() + 600
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def finished(exporter):
    return until(lambda: (status := exporter.status()) and status.state != "running" and status)


def worker_of(parent, ready=lambda _: True):
    def started():
        children = [one for one in psutil.Process(parent).children() if one.status() != psutil.STATUS_ZOMBIE]
        return next(
            (one for one in children if "appliance.export.worker" in one.cmdline() and ready(one)), None
        )

    return until(started)


def test_a_download_is_made_at_the_lowest_priority(data, tmp_path, monkeypatch):
    monkeypatch.delenv(priority.KEEP)
    with exporting(data, tmp_path / "usb") as (store, exporter):
        exporter.start_download(store.current_id, "bundle")
        assert worker_of(None, lambda one: one.nice() == 19).is_running()


def test_a_download_goes_with_the_next_job(data, tmp_path):
    with exporting(data, tmp_path / "usb") as (store, exporter):
        assert (exporter.status(), exporter.download_path(), exporter.sticks()) == (None, None, [])
        exporter.start_download(store.current_id, "bundle")
        worker_of(None)
        with pytest.raises(InputError, match="under way"):
            exporter.start_download(store.current_id, "pdf")
        status = finished(exporter)
        assert (status.number, status.what, status.state, status.fraction) == (1, "bundle", "done", 1.0), (
            status
        )
        first = exporter.download_path()
        assert first.is_relative_to(data) and ldwbox("verify", first).code == 0

        exporter.start_download(store.current_id, "docx")
        assert exporter.download_path() is None
        worker_of(None).kill()
        assert "cut short" in finished(exporter).message
        assert not first.exists() and exporter.download_path() is None

        exporter.start_download(store.current_id, "pdf")
        assert finished(exporter).state == "done"
        assert (last := exporter.download_path()).read_bytes().startswith(b"%PDF")
        store.free_bytes = lambda: -1
        until(lambda: "room for runs" in exporter.status().message)
        assert not last.exists()


def test_a_full_card_refuses_downloads_but_a_stick_going_in_still_gets_the_test_once(data, tmp_path):
    plug(root := tmp_path / "usb", "LEFT-IN")
    with exporting(data, root, reserve_bytes=shutil.disk_usage(data).total) as (store, exporter):
        store.change_settings(auto_export=True)
        exporter.start_download(store.current_id, "bundle")
        plug(root, "NEW")
        until(lambda: exporter.status().number == 2)
        with pytest.raises(InputError, match="in use"):
            exporter.eject("NEW")
        status = finished(exporter)
        assert (status.what, status.state) == ("usb", "done") and "safe to pull" in status.message, status
        assert [stick.name for stick in exporter.sticks()] == ["LEFT-IN"]
        exporter.start_download(store.current_id, "pdf")
        status = finished(exporter)
        assert (status.number, status.state) == (3, "failed") and "kept for runs" in status.message
    assert ldwbox("verify", root / "NEW").code == 0
    assert not list((root / "LEFT-IN").iterdir())


def test_a_stick_that_stays_mounted_is_not_called_safe_nor_exported_to_again(data, tmp_path):
    with exporting(data, root := tmp_path / "usb", unmount=("true",)) as (store, exporter):
        store.change_settings(auto_export=True)
        plug(root, "S")
        status = finished(exporter)
        assert status.state == "failed" and "do not pull" in status.message and "safe" not in status.message
        time.sleep(0.2)
        assert exporter.status() == status


def test_wrong_requests_and_ejecting(data, tmp_path):
    with exporting(data, root := tmp_path / "usb") as (store, exporter):
        plug(root, "S")
        (root / "bare").mkdir()
        for name in ("bare", "..", "../usb/S", ""):
            with pytest.raises(InputError, match="no stick"):
                exporter.start_usb(store.current_id, name)
        for test_id, what in ((store.current_id, "usb"), ("999", "pdf")):
            with pytest.raises(InputError):
                exporter.start_download(test_id, what)
        time.sleep(0.1)
        exporter.eject("S")
        assert (exporter.sticks(), exporter.status()) == ([], None)


def test_the_process_ends_with_the_box_however_that_ends(data, tmp_path):
    with exporting(data, tmp_path / "usb") as (store, exporter):
        exporter.start_download(store.current_id, "bundle")
        worker = worker_of(None)
    until(lambda: not worker.is_running())

    box = (
        "import sys; from appliance.export.jobs import *; from appliance.config import SystemConfig;"
        "from appliance.storage.store import Store; store = Store(sys.argv[1]);"
        "Exporter(store, SystemConfig(sys.argv[2])).start_download(store.current_id, 'bundle'); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", box, data, tmp_path / "usb"], stdin=subprocess.PIPE
    ) as parent:
        worker = worker_of(parent.pid)
        # Stopped, it cannot notice anything by itself.
        until(lambda: worker.num_threads() > 1)
        worker.suspend()
        parent.kill()
    assert not psutil.wait_procs([worker], 5)[1] or worker.status() == psutil.STATUS_ZOMBIE


def test_a_picture_and_an_export_never_share_the_memory(data, tmp_path):
    with exporting(data, tmp_path / "usb") as (store, exporter):
        with exporter.held_back("front.jpg"):
            exporter.start_download(store.current_id, "pdf")
            time.sleep(0.3)
            assert not any("appliance.export.worker" in one.cmdline() for one in psutil.Process().children())
        with pytest.raises(InputError, match=r"rear\.jpg: a report"), exporter.held_back("rear.jpg"):
            pass
        assert finished(exporter).state == "done"
        with exporter.held_back("rear.jpg"):
            pass
