"""Units, names and messages as the report words them."""

import pytest

from appliance.report.measures import LATERAL, LENGTH, SHORT, SPEED, US, Measures


@pytest.mark.parametrize(
    ("quantity", "si", "said"),
    [
        (LENGTH, 60, "200 ft (60 m)"),
        (LENGTH, 1.83, "6.0 ft (1.83 m)"),
        (LENGTH, 0.75, "2.5 ft (0.75 m)"),
        (LENGTH, 0.3, "1.0 ft (0.3 m)"),
        (LENGTH, 1, "3.3 ft (1 m)"),
        (LENGTH, 3, "10 ft (3 m)"),
        (LENGTH, 9.1, "30 ft (9.1 m)"),
        (SHORT, 0.2, "8 in (20 cm)"),
        (SPEED, 72.4 / 3.6, "45 mph (72.4 km/h)"),
        (SPEED, 2 / 3.6, "1.2 mph (2 km/h)"),
        (LATERAL, 0.6, "2.0 ft/s (0.6 m/s)"),
    ],
)
def test_limits_have_the_round_figures_of_the_published_reports(quantity, si, said):
    assert US.limit(quantity, si) == said


@pytest.mark.parametrize(
    ("message", "said"),
    [
        (
            "the kinds of alert lie 0.61 m apart: check the sensors and the signs",
            "the kinds of alert lie 2.00 ft (0.61 m) apart",
        ),
        ("light sensor fault: the signal is flat: check the cable", "light sensor fault: the signal is flat"),
        ("different verdicts: sound passes, light late", "different verdicts: sound passes, light late"),
        (
            "Run 4 is marginal: it is faint: centre the sensor; the limit of -0.30 m is near. Tyre moved.",
            "Run 4 is marginal: it is faint; the limit of -0.98 ft (-0.30 m) is near. Tire moved.",
        ),
        ("botts left, 20 ms late, 11.0 m/s (24.6 mph)", "Botts Dots left, 20 ms late, 11.0 m/s (24.6 mph)"),
    ],
)
def test_a_message_loses_its_advice_and_keeps_its_facts(message, said):
    assert US.restated(message) == said


def test_metric_units_can_come_first():
    metric = Measures("metric")
    assert metric.limit(LENGTH, 60) == "60 m (200 ft)"
    assert (metric.title("Mean"), metric.pair(-0.0004)) == ("Mean, m (ft)", "0.000 (0.00)")
