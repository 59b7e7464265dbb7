"""A simulated box in one process, stepped by the test: real drivers, real storage, no waiting."""

import errno
import math
import os
import threading
import time
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import cache, lru_cache
from unittest import mock

from appliance.acquire.acquirer import Acquirer
from appliance.acquire.monitor import Monitor
from appliance.acquire.station import Station
from appliance.box import Box
from appliance.config import Config, PageConfig, RcomConfig
from appliance.export.jobs import Exporter
from appliance.procedure.file import load_procedure
from appliance.sim.demo import Demo
from appliance.sim.morning import demo_setup
from appliance.sim.script import plain_run
from appliance.sim.world import World
from appliance.storage.store import Store

learned_setup = cache(demo_setup)
_unused_world = lru_cache(maxsize=2)(World)
"""Making a world's noise takes as long as driving a run in it, so each bench copies one."""


def full_card(number=errno.ENOSPC):
    """While this is entered nothing can be made durable."""
    return mock.patch("os.fsync", side_effect=OSError(number, os.strerror(number)))


def wait_for(condition, most_s=120):
    """For another thread's work. The limit only keeps a broken test from hanging."""
    until_s = time.monotonic() + most_s
    while not condition():
        assert time.monotonic() < until_s, "it never happened"
        time.sleep(0.005)


class _SteppedFeed:
    alive = True


class Bench:
    """`Bench(folder)` has a test with the demo's setup; `procedure=None` leaves the box empty."""

    def __init__(self, root, procedure="ncap-2013", *, config=None, rt_range=False, speed=None, seed=0):
        config = config or Config(page=PageConfig(port=0), rcom=RcomConfig(enabled=rt_range))
        self.store = Store(root)
        self.station = Station(self.store, config, simulated=True)
        self.demo = Demo(self.station, speed, seed)
        self.rig = self.demo.make_rig()
        with mock.patch("appliance.sim.rig.World", lambda *given: deepcopy(_unused_world(*given))):
            self.acquirer = Acquirer(self.rig)
        self.world = self.rig.world
        self._turn = threading.RLock()
        self.station.send = self._obey
        # This box's time stands still between ticks, however long the machine takes over a verdict.
        self.monitor = Monitor(self.station, stale_s=math.inf)
        self.exporter = Exporter(self.store, config.system)
        self.box = Box(
            config, self.store, self.station, self.monitor, _SteppedFeed(), self.demo, self.exporter
        )
        if procedure:
            procedure = load_procedure(procedure) if isinstance(procedure, str) else procedure
            self.store.create(procedure, learned_setup(procedure, rt_range), simulated=True)
        self.step(0.25)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.exporter.close()
        self.station.close()
        self.acquirer.close()
        self.rig.close()
        self.store.close()

    @property
    def stored(self):
        return self.store.get()

    def _obey(self, command, **arguments):
        with self._turn:
            self.acquirer.obey(command, arguments)

    def tick(self):
        with self._turn:
            self.rig.wait()
            self.demo.accept(self.acquirer.poll())

    def step(self, seconds):
        until_ns = self.rig.clock() + seconds * 1e9
        while self.rig.clock() < until_ns:
            self.tick()

    def until(self, condition, most_s=300):
        until_ns = self.rig.clock() + most_s * 1e9
        while not condition():
            assert self.rig.clock() < until_ns, "the simulation never got there"
            self.tick()

    def script(self, marking="solid", departure="left", lateral_mps=None, **changes):
        """A run in the middle of every limit, apart from `changes` (fields of Script)."""
        procedure = self.stored.test.procedure
        lateral_mps = lateral_mps or procedure.lateral_velocity.targets_mps[-1]
        return replace(plain_run(procedure, marking, departure, lateral_mps), **changes)

    def start(self, *scripts):
        self.world.drive(list(scripts), self.stored.test.procedure.course)

    def finish(self):
        self.until(lambda: not self.world.moving, most_s=3600)
        self.step(0.5)
        self.station.archivist.wait_until(0)

    def drive(self, *scripts):
        """Drive these runs and stop. Gives the runs that the box logged meanwhile."""
        before = len(self.stored.runs)
        self.start(*scripts)
        self.finish()
        return self.stored.runs[before:]

    def status(self):
        return self.monitor.status(fresh=True)

    @contextmanager
    def running(self, pause_s=0.01):
        """Step in the background, for code that waits for data."""
        stopping = threading.Event()

        def loop():
            while not stopping.wait(pause_s):
                self.tick()

        thread = threading.Thread(target=loop, daemon=True)
        thread.start()
        try:
            yield self
        finally:
            stopping.set()
            thread.join()
