import numpy as np
import pytest

from dsp.alerts.decision import DOUBTED, FAINT, LIKELY, SURE, Candidate, Plot, decide

WINDOW_S = (2.0, 8.0)


def at(start_s, score, **options):
    return Candidate(start_s=start_s, end_s=start_s + 0.5, scores={"level": 1.0, "rise": score}, **options)


def plot(height, learned=1.0, noise=0.05):
    values = np.full(1000, noise)
    values[500:550] = height
    return Plot(values, 100.0, learned)


@pytest.mark.parametrize(
    ("score", "detected", "marginal"),
    [(SURE, True, False), (LIKELY, True, True), (FAINT, False, True), (FAINT / 2, False, False)],
)
def test_a_score_gives_the_answer_and_its_weakest_aspect_the_reason(score, detected, marginal):
    decided = decide([at(5.0, score)], WINDOW_S, None)
    assert (decided.alert is not None, "does not start" in decided.doubt) == (detected, marginal)


def test_slight_mismatches_add_up():
    candidate = Candidate(start_s=5, end_s=6, scores={"level": 0.8, "pattern": 0.8})
    assert decide([candidate], WINDOW_S, None).doubt


def test_a_near_miss_raises_doubt_before_the_alert_and_not_after_it():
    decided = decide([at(5.0, 1), at(3.0, DOUBTED)], WINDOW_S, None, offset_s=10)
    assert decided.alert.start_s == 5.0
    assert "at 13.00 s" in decided.doubt
    assert not decide([at(5.0, 1), at(7.0, LIKELY)], WINDOW_S, None).doubt


def test_a_poor_candidate_gives_way_to_a_sure_one_unless_it_may_be_its_start():
    assert not decide([at(3.0, 0.3), at(5.0, 1)], WINDOW_S, None).doubt
    assert "at 4.70 s" in decide([at(4.7, 0.3), at(5.0, 1)], WINDOW_S, None).doubt
    assert "at 3.50 s" in decide([at(3.5, 0.3), at(5.0, 1)], WINDOW_S, None).doubt


def test_a_sure_candidate_is_in_doubt_before_a_much_better_one():
    assert "5.00 s is more like" in decide([at(3.0, SURE), at(5.0, 1)], WINDOW_S, None).doubt
    assert not decide([at(3.0, 0.95), at(5.0, 1)], WINDOW_S, None).doubt


def test_a_candidate_that_is_nearly_as_good_as_a_later_sure_one_is_the_marginal_answer():
    decided = decide([at(3.0, 0.78), at(7.0, 0.9)], WINDOW_S, None)
    assert (decided.alert.start_s, bool(decided.doubt)) == (3.0, True)


def test_the_first_sure_candidate_that_reaches_into_the_window_is_the_alert():
    assert decide([at(1.0, 1), at(1.8, SURE), at(5.0, 1)], WINDOW_S, None).alert.start_s == 1.8
    assert decide([at(8.1, 1)], WINDOW_S, None).alert is None


def test_none_is_marginal_when_the_plot_shows_half_the_learned_level():
    assert "at 5.00 s" in decide([], WINDOW_S, plot(0.5)).doubt
    assert not decide([], WINDOW_S, plot(0.49)).doubt
    assert not decide([], (6.0, 8.0), plot(1.0)).doubt
    assert not decide([], WINDOW_S, plot(1.0, learned=None)).doubt
    assert not decide([at(5.0, 0, explained=True)], WINDOW_S, plot(1.0)).doubt


def test_an_alert_is_marginal_when_the_plot_shows_nothing_whatever_the_samples_gain():
    assert "plot" in decide([at(5.0, 1)], WINDOW_S, plot(0.06)).doubt
    assert not decide([at(5.0, 1)], WINDOW_S, plot(1.0, learned=100.0)).doubt
