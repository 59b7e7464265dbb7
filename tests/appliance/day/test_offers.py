"""The box finds the alerts in the first runs by itself, through the simulated vehicle and the real drivers."""

import numpy as np
import pytest

from appliance.day import rejudging
from appliance.errors import InputError
from tests.appliance.day.test_day import forget_alerts, next_text


def offer_of(bench):
    bench.desk.overview()
    bench.desk.offers.wait(120)
    return bench.desk.overview()["offer"]


def test_two_runs_give_an_offer_and_one_tap_makes_them_count(bench):
    forget_alerts(bench)
    test_id, offers = bench.stored.test.id, bench.desk.offers
    bench.drive(bench.script(alert_m=0.25))
    assert offer_of(bench) is None
    bench.drive(bench.script(departure="right", alert_m=0.1))
    offer = offer_of(bench)
    assert [(one.kind, one.runs) for one in offer.found] == [
        (k, [1, 2]) for k in ("audible", "haptic", "visual")
    ]
    assert offer.found[0].distances_m == pytest.approx([0.25, 0.1], abs=0.01)
    assert next_text(bench) == "Accept the alerts that were found"
    assert not bench.stored.setup.alerts

    for number, kinds in ((offer.number + 1, ["audible"]), (offer.number, ["discrete"]), (offer.number, [])):
        with pytest.raises(InputError):
            offers.accept(test_id, number, kinds)
    offers.accept(test_id, offer.number, ["audible", "visual"])
    bench.desk.tasks.wait(120)
    assert [alert.kind for alert in bench.stored.setup.alerts] == ["audible", "visual"]
    judged = [run.judgement for run in bench.stored.runs]
    assert [(one.result, one.marginal) for one in judged] == [("pass", False)] * 2
    assert [one.distance_m for one in judged] == pytest.approx([0.25, 0.1], abs=0.01)
    assert (rejudging.outdated_runs(bench.stored), offer_of(bench)) == ([], None)
    with pytest.raises(InputError, match="gone"):
        offers.accept(test_id, offer.number, ["haptic"])
