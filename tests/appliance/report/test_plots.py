"""Envelopes, marks and traces of the time histories."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from appliance.procedure.file import load_procedure, shipped
from appliance.report import plot_svg
from appliance.report.axes import Axes, thinned, ticks
from appliance.report.examples import examples
from appliance.report.histories import drive_of
from appliance.report.svg import Svg
from appliance.report.views import plot_of
from tests.appliance.report.samples import AWKWARD, MARKUP


def plot(stored, number, kind="audible"):
    return plot_of(drive_of(stored, stored.run(number)), kind)


def fills(one):
    return {element.get("fill") for element in ET.fromstring(plot_svg.draw(one).source())}


def test_envelopes_hold_the_published_limits_for_as_long_as_they_apply(stored):
    one = plot(stored, 1)
    warning, speed, yaw, distance, lateral = one.panels
    bounds = [(p.envelopes[0].low, p.envelopes[0].high) for p in one.panels[1:]]
    assert np.allclose(bounds, [(43.745, 46.230), (-1, 1), (-0.984, 2.461), (0.328, 1.969)], atol=0.001)
    assert [p.envelopes[0].throughout for p in one.panels[1:]] == [True, True, False, False]
    assert speed.envelopes[0].from_s == pytest.approx(-60 / 20.11, abs=0.05)
    assert yaw.envelopes[0].from_s == 0
    assert np.interp(yaw.envelopes[0].to_s, distance.time_s, distance.values) == pytest.approx(
        -3.28, abs=0.01
    )
    assert distance.envelopes[0].to_s == lateral.envelopes[0].to_s == one.alert_s
    crossing_s = warning.time_s[np.argmax(warning.values >= warning.references[0])]
    assert crossing_s == pytest.approx(one.alert_s, abs=0.005)


def test_marks_and_shading_tell_good_from_bad(stored):
    passed, late, silent, swerved = (plot(stored, number) for number in (1, 3, 4, 5))
    assert [[mark.good for mark in one.panels[3].marks] for one in (passed, late, silent)] == [
        [True],
        [False],
        [],
    ]
    assert silent.panels[3].readout[0].text == "No Wng"
    assert plot_svg.EXCURSION in fills(swerved) - fills(passed)
    assert plot_svg.VEHICLE_AT_ALERT in fills(passed) - fills(silent)


def test_the_vehicle_is_drawn_every_two_seconds(stored):
    fronts_ft = [along.max() for along, _ in plot(stored, 1).overhead.outlines]
    assert len(fronts_ft) >= 4
    assert np.allclose(np.diff(fronts_ft), 2 * 66.0, rtol=0.02)


@pytest.mark.parametrize("name", shipped())
@pytest.mark.parametrize(("kph", "mps"), [(30, 0.2), (70, 0.4), (130, 0.45)])
def test_the_examples_show_what_their_captions_say(name, kph, mps):
    procedure = load_procedure(name)
    procedure = structs.replace(
        procedure,
        speed=structs.replace(procedure.speed, targets_kph=(kph,)),
        lateral_velocity=structs.replace(procedure.lateral_velocity, targets_mps=(mps,)),
    )
    kind = None if procedure.keeping else "haptic"
    passed, silent, invalid = (one.result.text for _, one in examples(procedure, kind))
    assert passed.startswith("Pass")
    assert silent == ("Fail: no warning" if kind else "Fail: too far over")
    assert invalid.startswith("Invalid: yaw rate" if procedure.yaw_rate else "Invalid: speed")


@given(st.integers(0, 19_999), st.sampled_from([-1.0, 1.0]))
def test_thinning_keeps_a_single_spike(at, height):
    values = np.zeros(20_000)
    values[at] = height
    x, y = thinned(np.linspace(0, 400, len(values)), values)
    assert height in y
    assert len(x) < 1000


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4))
def test_ticks_are_labelled_with_their_values(low, span):
    found = ticks((low, low + span), 6)
    assert 2 <= len(found) <= 7
    assert [float(label) for _, label in found] == pytest.approx([value for value, _ in found], abs=1e-9)


def test_a_trace_breaks_at_a_gap_and_stays_in_its_frame():
    svg = Svg(100, 100)
    values = np.array([1, 2, np.nan, 3, 4, 50, 60, 50, 4, 3], float)
    Axes(svg, 0, 0, 100, 100, (0, 10), (0, 10)).trace(np.arange(10.0), values, "black")
    lines = ET.fromstring(svg.source())[0].get("d").split("M")[1:]
    assert len(lines) == 3
    assert min(float(number) for line in lines for number in line.split()) == 0


def test_text_stays_text_in_svg():
    svg = Svg(10, 10)
    svg.text(0, 0, AWKWARD)
    (element,) = ET.fromstring(svg.source())
    assert element.text.startswith(MARKUP)
