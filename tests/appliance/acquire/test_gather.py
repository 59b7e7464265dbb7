"""Joined batches lose nothing, and give the same verdicts."""

import pytest

from appliance.acquire.acquirer import Batch
from appliance.acquire.gather import Gatherer
from sensors.blocks import Gap
from tests.appliance.acquire.conftest import FaultBench


class GatheringBench(FaultBench):
    def __init__(self, root):
        self.gatherer = Gatherer()
        super().__init__(root)

    def tick(self):
        self.rig.wait()
        if batch := self.gatherer.add(self.acquirer.poll()):
            self.demo.accept(batch)


def test_a_run_from_joined_batches_is_true_and_a_gap_among_them_still_shows(tmp_path):
    with GatheringBench(tmp_path) as bench:
        assert bench.run_with().result == "pass"
        assert "data_gap" in bench.run_with(bench.rig.adc.overrun).reasons
        assert len(bench.demo.truths) == 2


def given_at(gatherer, tenths, **fields):
    return [tenth for tenth in tenths if gatherer.add(Batch(tenth * 10**8, **{"blocks": [], **fields}))]


def test_batches_come_twice_a_second_and_at_once_for_a_second_after_a_request():
    gatherer = Gatherer()
    assert given_at(gatherer, range(1, 11)) == [5, 10]
    gatherer.hurry()
    assert given_at(gatherer, range(11, 30)) == [*range(11, 20), 24, 29]


@pytest.mark.parametrize(
    "news", [{"blocks": [Gap("adc", "lost", 0)]}, {"answers": {"trace": ""}}, {"problems": {"adc": "gone"}}]
)
def test_news_never_waits(news):
    assert given_at(Gatherer(), [1], **news) == [1]
