"""Faults of the computer itself: its clock and its disk."""

import errno
import itertools
import os
import shutil
import threading
import time
from types import SimpleNamespace

from appliance.storage.store import Store


def test_the_wall_clock_plays_no_part(bench, monkeypatch):
    jumps = itertools.cycle([0, 4e9, 1e9, 12345])
    monkeypatch.setattr(time, "time", lambda: next(jumps))
    monkeypatch.setattr(time, "time_ns", lambda: int(next(jumps) * 1e9))
    assert bench.run_with().result == "pass"


def test_a_stalled_disk_delays_the_verdict_and_nothing_else(bench, monkeypatch):
    moving, fsync = threading.Event(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (moving.wait(60), fsync(fd)))
    bench.start(bench.script())
    bench.until(lambda: bench.station.phase == "run")
    bench.step(10)
    status = bench.status()
    assert (status.phase, bench.stored.runs) == ("judging", ())
    assert status.vehicle and status.pps.locked
    moving.set()
    bench.finish()
    assert [run.judgement.result for run in bench.stored.runs] == ["pass"]


def test_a_full_disk_loses_no_run_and_deletes_nothing(bench, monkeypatch):
    [first] = bench.drive(bench.script())

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert bench.drive(bench.script(), bench.script(alert_m=None)) == ()
        assert bench.said("No space left")
        assert not bench.status().ready
    bench.station.close()
    assert bench.stored.runs[0] == first
    assert [(run.number, run.judgement.result) for run in bench.stored.runs] == [
        (1, "pass"),
        (2, "pass"),
        (3, "fail"),
    ]
    assert not bench.said("No space left")


def test_a_fault_of_our_own_in_storing_is_announced_and_loses_no_run(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("appliance.acquire.archivist.log_recording", lambda *_: 1 / 0)
        assert bench.drive(bench.script()) == ()
        assert bench.said("cannot be stored")
    bench.station.close()
    assert [run.judgement.result for run in bench.stored.runs] == ["pass"]


def test_low_space_is_announced_long_before_it_matters(bench, monkeypatch):
    bench.step(5)
    for free, ready in ((900e6, True), (40e6, False)):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(free=int(free)))
        assert bench.said("room for about")
        assert bench.status().ready == ready


def test_stopping_in_mid_run_stores_it_as_invalid_with_its_data(bench, tmp_path):
    bench.start(bench.script())
    bench.until(lambda: bench.station.phase == "run")
    bench.step(4)
    bench.station.close()
    [run] = Store(tmp_path, writable=False).get().runs
    assert "data_gap" in run.judgement.reasons
    assert run.judgement.alerts["audible"].state == "detected"
