"""Faults of the computer itself: its clock and its disk."""

import errno
import itertools
import os
import shutil
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

from appliance.acquire.archivist import log_recording
from appliance.storage.store import Store
from tests.harness import Bench, full_card, wait_for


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


def test_a_full_disk_loses_no_run_and_deletes_nothing(bench):
    [first] = bench.drive(bench.script())
    with full_card():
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


def test_the_numbers_of_runs_that_were_lost_with_the_power_are_not_used_again(tmp_path):
    with full_card_bench(tmp_path) as bench:
        bench.drive(bench.script(), bench.script(), bench.script())
    with Bench(tmp_path, procedure=None) as bench:
        bench.drive(bench.script())
        runs = bench.stored.runs
    assert [run.number for run in runs] == [1, 2, 3, 4]
    assert [run.judgement.result for run in runs] == ["invalid", "invalid", "invalid", "pass"]


@contextmanager
def full_card_bench(folder):
    """The card stays full until the box has stopped."""
    bench = Bench(folder)
    with full_card(), bench:
        yield bench


def test_a_failing_card_is_not_called_full(bench, caplog):
    with full_card(errno.EIO):
        bench.drive(bench.script())
        assert bench.said("Input/output error")
        assert not bench.said("free some space")
    assert "Traceback" in caplog.text


def test_a_fault_of_our_own_in_storing_is_named_and_holds_up_no_other_run(bench, monkeypatch, caplog):
    def log_all_but_the_first(store, header):
        return 1 / 0 if header.run == 1 else log_recording(store, header)

    with monkeypatch.context() as patch:
        patch.setattr("appliance.acquire.archivist.log_recording", log_all_but_the_first)
        bench.drive(bench.script(), bench.script())
        wait_for(lambda: bench.stored.runs)
        assert bench.said("cannot be stored: ldwbox failed (ZeroDivisionError)")
        assert not bench.said("free some space")
    assert caplog.text.count("Traceback") == 1
    bench.station.close()
    assert [run.judgement.result for run in bench.stored.runs] == ["pass", "pass"]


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
