"""How well scores tell the slices apart, by logistic regression.

The inverse-regression likelihood rewards any difference between the slices, also one that cannot
improve a prediction, and trusts normality. This likelihood does neither.
"""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import PolynomialFeatures

from sdr.blocks import Array

_WEAK_PENALTY = 30.0  # scikit-learn's C: just enough to keep separated slices finite


def deviance(scores: Array, slices: Array, degree: int = 2, linear: Array | None = None) -> float:
    """Of a polynomial in ``scores`` (k, n_samples), plus a linear term for each row of ``linear``."""
    terms = np.zeros((len(slices), 0)) if linear is None else _unit(linear.T)
    if len(scores):
        powers = PolynomialFeatures(degree, include_bias=False).fit_transform(_unit(scores.T))
        terms = np.hstack([terms, powers])
    if not terms.shape[1] or not slices.any():
        counts = np.bincount(slices)
        return float(-2.0 * counts @ np.log(counts / len(slices)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the deviance is then an upper bound
        model = LogisticRegression(C=_WEAK_PENALTY, solver="newton-cholesky").fit(terms, slices)
    chances = model.predict_proba(terms)[np.arange(len(slices)), slices]
    return float(-2.0 * np.log(np.maximum(chances, 1e-12)).sum())


def _unit(columns: Array) -> Array:
    return (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-12)
