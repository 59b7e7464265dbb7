"""A whole running box, real or simulated: what the page and the panel are given."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from appliance.acquire.feed import Feed
from appliance.acquire.hardware import HardwareRig
from appliance.acquire.memory import share_one_heap
from appliance.acquire.monitor import Monitor
from appliance.acquire.station import Station
from appliance.config import Config
from appliance.export.jobs import Exporter
from appliance.sim.demo import Demo
from appliance.storage.store import Store


@dataclass(frozen=True)
class Box:
    config: Config
    store: Store
    station: Station
    monitor: Monitor
    feed: Feed
    demo: Demo | None
    """The controls of the simulated vehicle, when there is one."""
    exporter: Exporter


@contextmanager
def open_box(
    data: Path, config: Config, simulated: bool = False, speed: float | None = 1.0, seed: int = 0
) -> Iterator[Box]:
    """Take the data folder and start acquiring. On the way out, a run under way is stored as interrupted."""
    share_one_heap()
    with ExitStack() as stack:
        store = stack.enter_context(Store(data))
        station = Station(store, config, simulated)
        stack.callback(station.close)
        demo = Demo(station, speed, seed) if simulated else None
        feed = Feed(demo.make_rig, demo.accept) if demo else Feed(lambda: HardwareRig(config), station.accept)
        station.send, station.hurry = feed.send, feed.hurry
        feed.start()
        stack.callback(feed.stop)
        exporter = Exporter(store, config.system)
        stack.callback(exporter.close)
        yield Box(config, store, station, Monitor(station), feed, demo, exporter)
