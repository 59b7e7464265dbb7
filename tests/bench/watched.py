"""A simulated box with its real acquisition process, and meters on what passes through."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

import psutil

from appliance.box import open_box
from appliance.config import Config, PageConfig
from appliance.procedure.file import load_procedure
from appliance.sim.demo import Demo, disagreements
from appliance.sim.morning import create_demo_test
from appliance.sim.rig import ADC_PPM
from sensors.blocks import Gap, Packets, Samples
from tests.bench.metered import MeteredRig


@dataclass
class Meters:
    scans: int = 0
    packets: int = 0
    breaks: int = 0
    first_gps_s: float = 0.0
    gps_s: float = 0.0
    gps_minus_mono_s: float = -1e18
    emulator_s: float = 0.0

    def count(self, batch):
        state, self.emulator_s = batch.rig, batch.rig.emulator_s
        self.first_gps_s, self.gps_s = self.first_gps_s or state.gps_s, state.gps_s
        self.gps_minus_mono_s = max(self.gps_minus_mono_s, state.gps_s - time.monotonic())
        for block in batch.blocks:
            self.breaks += isinstance(block, Gap) or (
                isinstance(block, Samples) and block.first != self.scans
            )
            self.scans += len(block.data) if isinstance(block, Samples) else 0
            self.packets += len(block.data) // 72 if isinstance(block, Packets) else 0
        return batch

    def losses(self):
        """What the simulator's own clock says was sent, against what came."""
        seconds = self.gps_s - self.first_gps_s
        scans, packets = int(seconds * 16_000 * (1 + ADC_PPM / 1e6)), int(seconds * 100) + 1
        return (
            f"{self.breaks} gaps; {self.scans:,} of {scans:,} scans and "
            f"{self.packets:,} of {packets:,} packets (each due count is good to 1)"
        )


@contextmanager
def watched_box(data, speed):
    meters, accept = Meters(), Demo.accept
    with (
        mock.patch("appliance.sim.demo.SimRig", MeteredRig),
        mock.patch.object(Demo, "accept", lambda demo, batch: accept(demo, meters.count(batch))),
        mock.patch.object(Demo, "plan", lambda *a, plan=Demo.plan: [s for s in plan(*a) if not s.overrun]),
        open_box(data, Config(page=PageConfig(port=0)), simulated=True, speed=speed) as box,
    ):
        yield box, meters


def new_test(box):
    create_demo_test(box.store, load_procedure(), False, box.demo.first_gps_s)
    box.demo.truths.clear()


def agreement(box):
    box.station.archivist.wait_until(0)
    truths = list(box.demo.truths)
    wrong, _ = disagreements(box.store.get(), truths)
    return f"{len(truths) - len(wrong)} of {len(truths)} runs as the truth has them"


def megabytes(processes):
    total = 0
    for process in processes:
        try:
            total += process.memory_info().rss
        except psutil.NoSuchProcess:
            continue
    return total / 1e6
