"""Fit flaws and merits to labelled clues, and write them as `dsp.alerts.weighing` reads them."""

import numpy as np
from scipy.special import expit

KINDS = np.repeat([-1.0, 1.0], [18, 6])  # of one network. Three give the weights, as their mean
NETWORKS = 3
STEPS, BATCH, RATE, DECAY = 8000, 512, 0.02, 0.05  # of AdamW; chosen by cross-validation over vehicles
RARE = 0.003  # a clue is cut off where no more examples lie beyond it, or far beyond as many true ones


def _descend(x, true, worth, signs, seed):
    """Weights (clue, column) of one network, with its constants as the last row."""
    rng = np.random.default_rng(seed)
    x, kinds = np.column_stack([x, np.ones(len(x))]).astype(np.float32), KINDS.astype(np.float32)
    weights = (rng.standard_normal((x.shape[1], len(kinds))) / x.shape[1] ** 0.5 / 2).astype(np.float32)
    signs, mean, square = np.append(signs, 0)[:, None], 0 * weights, 0 * weights
    for step in range(STEPS):
        some = rng.integers(len(x), size=BATCH)
        sums = np.maximum(kinds * (x[some] @ weights), 0)
        errors = (expit(sums @ kinds) - true[some]) * worth[some]
        slope = x[some].T @ (errors[:, None].astype(np.float32) * (sums > 0)) / BATCH
        mean += (slope - mean) / 10
        square += (slope**2 - square) / 100
        rate = RATE * min(step / 100, 1 - step / STEPS)
        weights -= rate * (mean / (np.sqrt(square) + 1e-7) + DECAY * weights)
        weights *= weights * signs >= 0
    return weights


def fit(clues, true, worth, signs):
    """A table of `Scales`, without its names. clues is (example, clue), and each example has a worth."""
    low, high = np.quantile(clues[true], [RARE, 1 - RARE], axis=0)
    far = np.array([low - (high - low) / 2, high + (high - low) / 2])
    lowest, highest = np.quantile(clues, [RARE, 1 - RARE], axis=0).clip(*far)
    clues = clues.clip(lowest, highest)
    usual, mean, spread = np.median(clues[true], axis=0), clues.mean(axis=0), clues.std(axis=0) + 1e-9
    each = [_descend((clues - mean) / spread, true, worth, signs, seed) for seed in range(NETWORKS)]
    fitted = np.hstack(each) / NETWORKS
    weights = fitted[:-1] / spread[:, None]
    columns = np.vstack([np.tile(KINDS, NETWORKS), fitted[-1] + (usual - mean) @ weights, weights])
    return np.hstack([np.pad([lowest, usual, highest], ((0, 0), (2, 0))).T, columns])


def text(names, table):
    rows = zip(["kind", "constant", *names], table + 0.0, strict=True)
    return "".join(" ".join([name, *(f"{value:.3g}" for value in row)]) + "\n" for name, row in rows)
