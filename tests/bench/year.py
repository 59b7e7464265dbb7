"""The list of tests and start-up, with 30 tests on the box beside 3.

python -m tests.bench.year [DATA_DIR_OF_THE_DEMO]

Each test is a copy of the demo's. The baseline loads every test, as release 1.0.0 did for both jobs.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import msgspec

from appliance.acquire.station import Station
from appliance.box import Box
from appliance.config import Config
from appliance.day.desk import Desk
from appliance.storage.listing import listed
from appliance.storage.store import Store
from tests.bench.export import demo_data, measure
from web.app import create_app

START = """
import sys
from appliance.box import open_box
from appliance.config import Config
from appliance.day.desk import Desk
from web.app import create_app
with open_box(sys.argv[1], Config(), simulated=True) as box:
    create_app(Desk(box), "0000").test_client().get("/api/overview")
"""


def year(demo, root, count):
    """Opened once, so that the database and the list are as a box that made these tests leaves them."""
    source = max((demo / "tests").iterdir())
    for number in range(1, count + 1):
        test_id = f"{number:03d}-{number:06x}"
        folder = shutil.copytree(source, root / "tests" / test_id, ignore=shutil.ignore_patterns("*.mcap"))
        for recording in source.glob("runs/*.mcap"):
            (folder / "runs" / recording.name).symlink_to(recording.absolute())
        record = msgspec.json.decode((folder / "test.json").read_bytes())
        (folder / "test.json").write_bytes(msgspec.json.encode(record | {"id": test_id}))
    with Store(root) as store:
        store.listing()
    return root


def cpu_ms(work, times):
    taken = []
    for _ in range(times):
        began_s = time.process_time()
        work()
        taken.append(1000 * (time.process_time() - began_s))
    return statistics.median(taken)


def figures(root):
    def opening(work):
        with Store(root) as store:
            work(store)

    found = {
        "opening the folder": cpu_ms(lambda: opening(lambda _: None), 9),
        "  and a first list": cpu_ms(lambda: opening(Store.listing), 9),
        "  baseline: loading each": cpu_ms(lambda: opening(lambda s: [listed(s.get(i)) for i in s.ids()]), 3),
    }
    with Store(root) as store:
        station = Station(store, Config(), simulated=True)
        client = create_app(Desk(Box(Config(), store, station, None, None, None, None)), "0000").test_client()
        assert len(client.get("/api/tests").json) == len(store.ids())
        found["GET /api/tests"] = cpu_ms(lambda: client.get("/api/tests"), 50)
        station.close()
    found["start-up to the first page"] = 1000 * min(
        measure(sys.executable, "-c", START, root)[0] for _ in range(2)
    )
    return found


def main(data=None):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        demo = demo_data(data, scratch)
        few, many = (figures(year(demo, scratch / str(count), count)) for count in (3, 30))
        print(f"{'ms of CPU':28}{'3 tests':>9}{'30 tests':>9}{'ratio':>7}")
        for label, took_ms in few.items():
            print(f"{label:28}{took_ms:9.1f}{many[label]:9.1f}{many[label] / took_ms:7.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
