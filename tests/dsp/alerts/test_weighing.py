import numpy as np
import pytest
from scipy.special import expit

from dsp.alerts.weighing import AGAINST, EITHER, FOR, Scales
from tests.bench.onsets import fitting, network

EVERY = [one for own in fitting.SCALES.values() for one in own]


def scales_of(folder, text):
    scales = Scales("", {"clarity": {FOR: ["height"]}, "pattern": {AGAINST: ["cut"], EITHER: ["length"]}}, 2)
    scales.path = folder / "weights.txt"
    scales.path.write_text(text)
    return scales


def test_clues_make_up_for_each_other_and_not_for_a_limit(tmp_path):
    scales = scales_of(tmp_path, "kind 0 0 0 -1 1\nconstant 0 0 0 0 4\nheight 0 10 20 1 0\ncut 0 0 1 -4 0\n")
    assert scales.weigh({"height": 10, "cut": 1}, {}) == {"pattern": 0.5}
    assert scales.weigh({"height": 6, "cut": 0}, {}) == {"clarity": 0.5}
    assert scales.weigh({"height": -99, "cut": 0}, {})["clarity"] == pytest.approx(expit(-6 / 2))
    assert np.prod([*scales.weigh({"height": 99, "cut": 1}, {}).values()]) == pytest.approx(expit(4 / 2))
    assert scales.weigh({"height": 99, "cut": 1}, {"pattern": 0.3})["pattern"] <= 0.3


def test_fitting_recovers_odds_in_which_one_clue_matters_only_with_another(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "STEPS", 1000)
    rng = np.random.default_rng(0)
    clues = rng.uniform(0, [20, 1, 5], (20_000, 3))
    odds = 3 + np.minimum(0.5 * clues[:, 0] - 8 * clues[:, 1], 0)
    table = network.fit(
        clues, rng.random(len(odds)) < expit(odds), np.ones(len(odds)), [FOR, AGAINST, EITHER]
    )
    scales = scales_of(tmp_path, network.text(["height", "cut", "length"], table))
    scores = [scales.weigh(dict(zip(scales.clues, one, strict=True)), {}) for one in clues[:200]]
    assert [np.prod([*one.values()]) for one in scores] == pytest.approx(expit(odds[:200] / 2), abs=0.08)


@pytest.mark.parametrize("scales", EVERY, ids=lambda scales: scales.path.stem)
def test_every_clue_is_fitted_and_moves_a_score_only_its_own_way(scales):
    rows = [row.split() for row in scales.path.read_text().splitlines()[2:]]
    assert [row[0] for row in rows] == list(scales.clues)
    lowest, usual, highest = np.array([row[1:4] for row in rows], dtype=float).T

    def score(values):
        return np.prod([*scales.weigh(dict(zip(scales.clues, values, strict=True)), {}).values()])

    rng = np.random.default_rng(0)
    for index, (_, sign) in enumerate(scales.clues.values()):
        for _ in range(10):
            less = usual + rng.random() * (rng.uniform(lowest, highest) - usual)
            more = less + np.eye(len(less))[index] * (highest - lowest) / 3
            assert sign * (score(more) - score(less)) >= -1e-12
