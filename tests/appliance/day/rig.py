"""A stepped box for the operations of a test day."""

import math
from contextlib import contextmanager
from unittest import mock

from appliance.acquire import monitor
from appliance.day import parked
from appliance.day.desk import Desk
from tests.harness import Bench


@contextmanager
def stepped(folder, *arguments, **options):
    """Its data never goes stale, however long a loaded machine takes between two steps."""
    with (
        mock.patch.object(monitor, "_STALE_S", math.inf),
        mock.patch.object(parked, "_STALE_S", math.inf),
        Bench(folder, *arguments, **options) as bench,
    ):
        bench.desk = Desk(bench.box)
        bench.step(3)
        yield bench
        bench.desk.tasks.close()


def park(bench, marking, departure, spot, off_m=0.0):
    bench.demo.park(marking, departure, spot, off_m)
    bench.step(2.5)
