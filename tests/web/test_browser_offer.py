"""The driver learns the alerts by driving, and one tap."""

from tests.appliance.day.test_day import forget_alerts
from tests.web.test_browser_trouble import site

__all__ = ["site"]


def test_the_page_offers_what_it_found_and_one_tap_judges_the_runs(site):
    bench = site.bench
    forget_alerts(bench)
    phone = site.phone("alerts")
    phone.sees("Just drive")
    phone.look("offer-1-before")
    bench.drive(bench.script(alert_m=0.25), bench.script(departure="right", alert_m=0.1))
    phone.go("drive")
    phone.sees("Is this the vehicle's warning?")
    phone.sees("WAITING")
    phone.look("offer-2-drive")
    phone.tap("See the plots")
    phone.sees("Light: found")
    phone.look("offer-3-plots")
    phone.go("drive")
    phone.do("Accept, and judge the runs")
    phone.sees("PASS")
    phone.look("offer-4-judged")
    assert [run.judgement.result for run in bench.stored.runs] == ["pass", "pass"]
