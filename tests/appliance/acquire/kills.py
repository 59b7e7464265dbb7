"""Kill the demo's processes at random instants, and check that every run once shown is still the same."""

import json
import os
import random
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import msgspec
import psutil

from appliance.storage.store import Store

PATIENCE_S = 120
_direct = build_opener(ProxyHandler({}))


def get(url):
    with _direct.open(url, timeout=30) as reply:
        return json.load(reply)


class Served:
    """`ldwbox` with its page on a free loopback port."""

    def __init__(self, *arguments, **environment):
        command = [sys.executable, "-m", "appliance", *map(str, arguments), "--port", "0"]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=os.environ | environment
        )
        self.url = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill("all")
        self.process.stderr.close()

    def get(self, route):
        said = []
        while self.url is None:
            said.append(self.process.stderr.readline())
            assert said[-1], f"it ended without serving: {''.join(said)}"
            found = re.search(r"http://127\.0\.0\.1:\d+", said[-1])
            self.url = found and found[0]
        return get(self.url + route)

    def until(self, route, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(answer := self.get(route)):
            assert time.monotonic() < deadline, answer
            time.sleep(0.02)
        return answer

    def children(self):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def kill(self, whom):
        children = self.children() if self.process.poll() is None else []
        if whom != "acquisition":
            self.process.kill()
        for child in children if whom != "main" else []:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        if whom != "acquisition":
            self.process.wait()
        return children


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def survive_kills(data, kills, seed, speed=30):
    """Raises AssertionError at the first shown run that is lost or changed. Gives counts of what happened."""
    rng, shown, counts, orphans = random.Random(seed), {}, Counter(), []

    def look(box):
        summary = box.get("/api/runs")
        rows = {row["run"]: row for row in summary["runs"]}
        before = shown.setdefault(summary["test"], {})
        assert {number: rows.get(number) for number in before} == before
        before.update(rows)

    while counts["kills"] < kills:
        with Served("demo", "--data", data, "--speed", speed) as box:
            whom = "acquisition"
            if rng.random() < 0.1:
                time.sleep(rng.uniform(0, 2))  # While it starts, and perhaps recovers from the last kill.
                whom = "all"
                counts.update(["kills", "kills while starting"])
            while whom == "acquisition" and counts["kills"] < kills:
                if rng.random() < 0.6:  # Left to chance, most kills would fall between runs.
                    wanted = rng.choice(["run", "run", "judging"])
                    deadline = time.monotonic() + 6
                    while box.get("/api/status")["phase"] != wanted and time.monotonic() < deadline:
                        time.sleep(0.01)
                    pause_s = rng.uniform(0, 0.15)
                else:
                    pause_s = rng.uniform(0, 2.5)
                look(box)
                deadline = time.monotonic() + pause_s
                while time.monotonic() < deadline:
                    time.sleep(0.02)
                    look(box)
                whom = rng.choice(["main", "acquisition", "all"])
                orphans += box.kill(whom)
                counts.update(["kills", f"kills of {whom}"])

    with Store(data) as store:
        for stored in map(store.get, store.ids()):
            rows = {row["run"]: row for row in json.loads(msgspec.json.encode(stored.summary))["runs"]}
            assert {number: rows.get(number) for number in shown.get(stored.test.id, {})} == shown.get(
                stored.test.id, {}
            )
            assert len(rows) == len(list(stored.folder.glob("runs/*.mcap")))
            for run in stored.runs:
                assert stored.judge_again(run) == run.judgement
                cut = run.marking is None or stored.recording(run).ending is None
                assert not cut or run.judgement.result == "invalid"
                counts.update(["runs stored", *["interrupted runs"] * cut])
    counts["runs shown"] = sum(map(len, shown.values()))
    deadline = time.monotonic() + 30
    while not all(map(gone, orphans)):
        assert time.monotonic() < deadline, "an acquisition process outlived its parent"
        time.sleep(0.1)
    return counts
