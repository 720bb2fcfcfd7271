"""Known signal planted in a real matrix, whose genes are neither normal nor independent."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array

SIGNALS = ("variance", "coexpression", "none")
MIXTURES = ("alone", "shift", "joint")
_NOISE = 0.15
_N_SHIFTED = 3


@dataclass(frozen=True)
class Planted:
    """A matrix and its classes, with the features that carry the signal."""

    X: Array
    y: Array  # 0 or 1, in equal shares
    pair: Array  # the two features that act through their second moments
    shifted: Array  # the features that act through their means


def plant(X: Array, signal: str, mixture: str, rng: np.random.Generator) -> Planted:
    """Make classes from random features of the standardized ``X``, which is left unchanged.

    The classes split a noisy score at its median. For "variance" the score is how far the sum of
    two features is from its median, and for "coexpression" it is their product; "none" is noise.
    "shift" then adds one standard deviation to three other features in one class. "joint" instead
    adds a third feature to the score, with an equal spread, so that each part blurs the other.
    """
    if signal not in SIGNALS or mixture not in MIXTURES:
        raise ValueError(f"signal must be one of {SIGNALS}, and mixture one of {MIXTURES}.")
    features = rng.choice(X.shape[1], 2 + _N_SHIFTED, replace=False)
    n_shifted = {"alone": 0, "joint": 1, "shift": _N_SHIFTED}[mixture]
    pair, shifted = features[:2], features[2 : 2 + n_shifted]
    if signal == "variance":
        z = X[:, pair].sum(axis=1)
        score = np.abs(z - np.median(z)) / z.std()
    elif signal == "none":
        pair, score = pair[:0], rng.standard_normal(len(X))
    else:
        score = (X[:, pair] - np.median(X[:, pair], axis=0)).prod(axis=1)
    if mixture == "joint":
        score = score + score.std() * X[:, shifted[0]]
    score = score + _NOISE * rng.standard_normal(len(X))
    y = (score > np.median(score)).astype(np.int64)
    if mixture == "shift":
        X = X.copy()
        X[:, shifted] += y[:, None] - 0.5
    return Planted(X, y, pair, shifted)
