"""`python -m tests.bench.live [SECONDS]`: the box at real time: alone, with six phones, and under load."""

import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from appliance.acquire.acquirer import Acquirer
from appliance.box.panel import lit_panel
from appliance.config import Config
from sensors.blocks import Packets, Samples
from tests.bench.watched import MeteredRig, agreement, megabytes, new_test, watched_box
from web.server import serving

PHONES, POLL_S = 6, 0.2


def bare_loop(folder, seconds):
    """The baseline: the same drivers in one process, writing what they give to a file and nothing more."""
    rig = MeteredRig(Config(), 1.4e9, 1.0)
    acquirer = Acquirer(rig)
    began = time.process_time()
    with (folder / "raw").open("wb") as file:
        for poll in range(round(seconds * 10)):
            rig.wait()
            for block in acquirer.poll().blocks:
                file.write(block.data if isinstance(block, Samples | Packets) else b"")
            if poll % 10 == 0:
                os.fsync(file)
    return (time.process_time() - began - rig.emulator_s) / seconds


def phones(port, seconds):
    """In a process of its own: poll as the page does, and print answer times and when each run appeared."""
    waits, seen = [], {}

    def phone(number):
        connection, revision = http.client.HTTPConnection("127.0.0.1", port), None

        def get(route):
            asked = time.monotonic()
            connection.request("GET", route)
            answer = json.loads(connection.getresponse().read())
            waits.append(time.monotonic() - asked)
            return answer

        for due in began + POLL_S * (np.arange(round(seconds / POLL_S)) + number / PHONES):
            time.sleep(max(0.0, due - time.monotonic()))
            if (now := get("/api/status")["page"]["stamp"]) != revision:
                revision = now
                for row in get("/api/overview")["test"]["runs"]:
                    seen.setdefault(f"{number} {row['gps_s']}", time.monotonic())

    began = time.monotonic()
    threads = [threading.Thread(target=phone, args=(number,)) for number in range(PHONES)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    print(json.dumps({"began": began, "waits": waits, "seen": seen}))


def with_phones(box, meters, port, seconds, meanwhile=lambda: None):
    command = [sys.executable, "-m", "tests.bench.live", "phones", str(port), str(seconds)]
    peak_mb, me = 0.0, psutil.Process()
    with tempfile.TemporaryFile() as out, subprocess.Popen(command, stdout=out) as process:
        while process.poll() is None:
            meanwhile()
            ours = [child for child in me.children(recursive=True) if "appliance" in " ".join(_words(child))]
            peak_mb = max(peak_mb, megabytes([me, *ours]))
            time.sleep(0.25)
        out.seek(0)
        got = json.load(out)
    delays = [
        when - (truth.end_gps_s - meters.gps_minus_mono_s)
        for key, when in got["seen"].items()
        for truth in box.demo.truths
        if abs(float(key.split()[1]) - truth.gate_gps_s) < 1
        and truth.script.turn_back_m is None
        and truth.end_gps_s - meters.gps_minus_mono_s > got["began"]
    ]
    waits_ms = np.percentile(got["waits"], [50, 95, 100]) * 1000
    print(
        f"  {len(got['waits'])} answers: median {waits_ms[0]:.0f} ms, "
        f"95 % {waits_ms[1]:.0f} ms, worst {waits_ms[2]:.0f} ms"
    )
    print(f"  verdict on a phone {np.median(delays):.2f} s after the run's end, at worst {max(delays):.2f} s")
    print(f"  all of the box's processes: at most {peak_mb:.0f} MB")


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def main(seconds):
    with tempfile.TemporaryDirectory() as folder:
        with (
            watched_box(Path(folder) / "data", speed=1.0) as (box, meters),
            serving(box) as greeting,
            lit_panel(box),
        ):
            port = int(re.search(r"127\.0\.0\.1:(\d+)", greeting)[1])
            new_test(box)
            box.demo.drive()
            while not box.store.get().runs:
                time.sleep(0.5)

            def cpu_s():
                return (
                    time.process_time(),
                    sum(psutil.Process(box.feed.pid).cpu_times()[:2]),
                    meters.emulator_s,
                )

            before = cpu_s()
            time.sleep(seconds)
            main_s, worker_s, emulator_s = (np.array(cpu_s()) - before) / seconds
            print(f"Acquiring, recording, judging and lamps: {main_s + worker_s - emulator_s:.1%} of a core")
            print(f"  main {main_s:.1%}, acquisition {worker_s - emulator_s:.1%}; emulator {emulator_s:.1%}")

            print(f"{PHONES} phones at {1 / POLL_S:.0f} Hz:")
            with_phones(box, meters, port, seconds)

            def keep_reporting():
                job = box.exporter.status()
                if job is None or job.state != "running":
                    reports.append(job and job.state)
                    box.exporter.start_download(box.store.current_id, "pdf")

            print("The same, with every core kept busy and reports building:")
            reports = []
            hogs = [
                subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count())
            ]
            try:
                with_phones(box, meters, port, seconds, keep_reporting)
            finally:
                [(hog.kill(), hog.wait()) for hog in hogs]
            print(f"  {len(reports)} reports begun, {reports.count('failed')} failed")
            print(f"Throughout: {agreement(box)}")
        print(f"  {meters.losses()}")
        # Last, so that its emulator is not in the figures for memory.
        print(f"Baseline, drivers and a plain file: {bare_loop(Path(folder), 15):.1%} of a core")


if __name__ == "__main__":
    if sys.argv[1:2] == ["phones"]:
        phones(int(sys.argv[2]), float(sys.argv[3]))
    else:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 100.0)
