"""`python -m tests.bench.live [SECONDS] [--busy]`: the box at real time, alone and with six phones.

The baseline runs at the same time in a process of its own, so that both meet the same load.
`--busy` adds a phase with every core kept busy and reports building.
"""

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

from appliance.box.panel import lit_panel
from tests.bench.watched import agreement, megabytes, new_test, watched_box
from web.server import serving

PHONES, POLL_S = 6, 0.2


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
    sizes_mb, me = [], psutil.Process()
    with tempfile.TemporaryFile() as out, subprocess.Popen(command, stdout=out) as process:
        while process.poll() is None:
            meanwhile()
            ours = [child for child in me.children(recursive=True) if "appliance" in " ".join(_words(child))]
            for _ in range(20):  # Often enough to catch a run being judged.
                sizes_mb.append((megabytes([me, *ours]), megabytes([me])))
                time.sleep(0.025)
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
    (peak_mb, main_mb), usual_mb = max(sizes_mb), np.median(sizes_mb, axis=0)[0]
    print(f"  all of the box's processes: {usual_mb:.0f} MB, at most {peak_mb:.0f} (main {main_mb:.0f})")


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def alone(box, meters, seconds):
    def cpu_s():
        return np.array([time.process_time(), sum(worker.cpu_times()[:2]), meters.emulator_s])

    worker = psutil.Process(box.feed.pid)
    with subprocess.Popen(
        [sys.executable, "-m", "tests.bench.bare", str(seconds)], stdout=subprocess.PIPE
    ) as bare:
        bare.stdout.readline()
        before = cpu_s()
        time.sleep(seconds)
        main_s, worker_s, emulator_s = (cpu_s() - before) / seconds
        bare_s, bare_mb = json.load(bare.stdout)
    ours_s = main_s + worker_s - emulator_s
    print(f"Acquiring, recording, judging and lamps: {ours_s:.2%} of a core")
    print(f"  main {main_s:.2%}, acquisition {worker_s - emulator_s:.2%}; emulator {emulator_s:.2%}")
    print(
        f"Baseline, drivers and a plain file: {bare_s:.2%} of a core, and {bare_mb:.0f} MB with the emulator"
    )
    print(f"  the box takes {ours_s / bare_s:.1f} times as much CPU")


def under_load(box, meters, port, seconds):
    def keep_reporting():
        job = box.exporter.status()
        if job is None or job.state != "running":
            reports.append(job and job.state)
            box.exporter.start_download(box.store.current_id, "pdf")

    print("The same, with every core kept busy and reports building:")
    reports = []
    hogs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count())]
    try:
        with_phones(box, meters, port, seconds, keep_reporting)
    finally:
        [(hog.kill(), hog.wait()) for hog in hogs]
    print(f"  {len(reports)} reports begun, {reports.count('failed')} failed")


def main(seconds, busy):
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
            alone(box, meters, seconds)
            print(f"{PHONES} phones at {1 / POLL_S:.0f} Hz:")
            with_phones(box, meters, port, seconds)
            if busy:
                under_load(box, meters, port, seconds)
            print(f"Throughout: {agreement(box)}")
        print(f"  {meters.losses()}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["phones"]:
        phones(int(sys.argv[2]), float(sys.argv[3]))
    else:
        main(next((float(word) for word in sys.argv[1:] if word != "--busy"), 100.0), "--busy" in sys.argv)
