import signal
import socket
import subprocess
import sys

import pytest

from appliance.storage.store import Store
from tests.appliance.acquire.kills import Served, survive_kills


def test_a_handful_of_kills_lose_or_change_no_shown_run(tmp_path):
    with Served("demo", "--data", tmp_path, "--speed", 30) as box:
        box.until("/api/runs", lambda summary: summary["runs"])
    counts = survive_kills(tmp_path, kills=7, seed=4)
    assert counts["runs stored"] >= counts["runs shown"] >= 1


def frozen_in_a_run(box):
    """Stops the simulated vehicle between a gate and the end of its run, however slow this machine is."""
    while True:
        box.until("/api/status", lambda status: status["phase"] == "run")
        [worker] = box.children()
        worker.suspend()
        status = box.until("/api/status", lambda s: any(p["code"] == "acquisition" for p in s["problems"]))
        if status["phase"] == "run":
            return status
        worker.resume()


def test_a_run_cut_by_a_kill_comes_back_invalid_with_its_data_and_the_demo_carries_on(tmp_path):
    with Served("demo", "--data", tmp_path, "--speed", 3) as box:
        test = frozen_in_a_run(box)["test"]

        def written(_):
            recordings = sorted(tmp_path.glob("tests/*/runs/*.mcap"))
            logged = len(box.get("/api/runs")["runs"])
            return len(recordings) > logged and recordings[-1].stat().st_size > 900_000

        box.until("/api/status", written)
        cut = len(box.get("/api/runs")["runs"])
    with Served("demo", "--data", tmp_path, "--speed", 30) as box:
        summary = box.until("/api/runs", lambda summary: len(summary["runs"]) >= cut + 2)
        assert "recovered" in box.get("/api/status")["notices"][0]["text"]
    assert (summary["test"], summary["simulated"]) == (test, True)
    assert [row["run"] for row in summary["runs"][cut : cut + 2]] == [cut + 1, cut + 2]
    assert summary["runs"][cut]["result"] == "invalid"
    stored = Store(tmp_path, writable=False).get()
    assert len(stored.recording(stored.runs[cut]).blocks) > 50
    assert "data_gap" in stored.runs[cut].judgement.reasons
    assert stored.recording(stored.runs[cut + 1]).ending


def test_the_watchdog_is_fed_only_while_acquisition_is_alive(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # An abstract address, which the kernel picks.
        systemd.settimeout(120)
        with Served(
            "demo", "--data", tmp_path, "--empty", NOTIFY_SOCKET="@" + systemd.getsockname()[1:].decode()
        ) as box:
            assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
            [worker] = box.children()
            worker.suspend()
            systemd.settimeout(3)
            with pytest.raises(TimeoutError):
                for _ in range(8):
                    systemd.recv(99)
            systemd.settimeout(120)
            assert systemd.recv(99) == b"WATCHDOG=1"
            assert box.children() != [worker]
            box.until(
                "/api/status", lambda status: any("started again" in n["text"] for n in status["notices"])
            )
            box.process.send_signal(signal.SIGTERM)
            assert box.process.wait(30) == 0


def test_with_no_hardware_serve_shows_stored_tests_and_a_second_instance_is_refused(tmp_path):
    config, data = tmp_path / "box.toml", tmp_path / "data"
    config.write_text('[adc]\nbus = 9\n[ncom]\nbind = "127.0.0.1"\nudp_port = 0\n')
    with Served("demo", "--data", data, "--speed", 30) as box:
        first = box.until("/api/runs", lambda summary: summary["runs"])["runs"][0]
    with Served("serve", "--data", data, "--config", config) as box:
        assert box.get("/api/runs")["runs"][0] == first
        status = box.until("/api/status", lambda status: status["problems"][0]["code"] != "acquisition")
        assert (status["ready"], [p["code"] for p in status["problems"]][:3]) == (
            False,
            ["adc", "ncom", "test"],
        )
        second = subprocess.run(
            [sys.executable, "-m", "appliance", "demo", "--headless", "--data", data],
            capture_output=True,
            text=True,
            check=False,
        )
    assert (second.returncode, second.stderr.count("\n")) == (2, 1)
    assert "in use by another ldwbox" in second.stderr
