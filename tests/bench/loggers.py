"""Memory and time for an hour-long log of 2 GB: `python -m tests.bench.loggers [tdms|mf4] [MINUTES]`.

The log has navigation at 100 Hz and sensors at 16 kHz, with a run every 90 s. It is written to the
temporary folder, which needs twice its size for MDF4, and deleted. A log of one run is the baseline.
"""

import json
import os
import subprocess
import sys
import tempfile
from multiprocessing import Process
from pathlib import Path

import numpy as np

from tests.appliance.offline.logs import ALERT_S, navigation, write_setup
from tests.appliance.offline.pair import beep

RATE_HZ, PERIOD_S = 16_000, 90
SPARE = {"tdms": 8, "mf4": 6}
"""Channels beside the microphone that bring an hour to 2 GB. MDF4 also stores each sample's time."""
ALERT = 'kind = "audible"\nchannels = ["Mic"]\nfrequency_hz = 1000\n'


def period(kind):
    """Times and channels, slow and fast. After each run the vehicle stands where it ended."""
    nav, slow = navigation(), np.arange(PERIOD_S * 100) / 100
    fast = np.arange(PERIOD_S * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(1).normal(0, 0.004, len(fast)).astype(np.float32)
    sensors = {"Mic": noise + beep((fast - ALERT_S) % PERIOD_S).astype(np.float32)}
    sensors |= {f"AI{number}": noise for number in range(SPARE[kind])}
    return (slow, {n: np.interp(slow, nav.times, v) for n, (_, v) in nav.channels.items()}), (fast, sensors)


def write_tdms(path, runs):
    from nptdms import ChannelObject, TdmsWriter

    groups = period("tdms")
    with TdmsWriter(path) as writer:
        for second in np.arange(runs * PERIOD_S) % PERIOD_S:
            writer.write_segment(
                [
                    ChannelObject(
                        f"{times[1]:g}",
                        name,
                        values.reshape(PERIOD_S, -1)[second],
                        {"wf_increment": times[1]},
                    )
                    for times, channels in groups
                    for name, values in channels.items()
                ]
            )


def write_mf4(path, runs):
    from asammdf import MDF, Signal

    with MDF(version="4.10") as mdf:
        for number, (times, channels) in enumerate(period("mf4")):
            mdf.append([Signal(values, times, name=name) for name, values in channels.items()])
            for run in range(1, runs):
                mdf.extend(
                    number, [(values, None) for values in (times + run * PERIOD_S, *channels.values())]
                )
        mdf.save(path, overwrite=True)


def measure(kind, runs):
    with tempfile.TemporaryDirectory() as folder:
        log, setup = Path(folder) / f"day.{kind}", write_setup(Path(folder), alert=ALERT)
        # In a process of its own, since a child inherits its parent's peak.
        writer = Process(target={"tdms": write_tdms, "mf4": write_mf4}[kind], args=(log, runs))
        writer.start()
        writer.join()
        words = ["-m", "appliance", "analyze", setup, "--log", log, "--data", Path(folder) / "data", "--json"]
        child = subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE)
        rows = json.load(child.stdout)["runs"]
        usage = os.wait4(child.pid, 0)[2]
        errors_mm = [1000 * abs(row["distance_m"] - 0.2) for row in rows if row["result"] == "pass"]
        print(
            f"{kind}: {log.stat().st_size / 1e9:.2f} GB, {runs * PERIOD_S / 60:g} min, "
            f"{len(errors_mm)} of {runs} runs pass, within {max(errors_mm):.1f} mm; "
            f"peak {usage.ru_maxrss * 1024 / 1e6:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} s of CPU"
        )


if __name__ == "__main__":
    for kind in sys.argv[1:2] or SPARE:
        for runs in (1, round(float((sys.argv[2:] or [60])[0]) * 60 / PERIOD_S)):
            measure(kind, runs)
