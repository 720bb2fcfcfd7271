"""Stepwise least squares, with the same Bonferroni threshold as the likelihood search."""

import numpy as np

from sdr.auto.training import TrainingFold
from sdr.core import constants
from sdr.core.arrays import Array
from sdr.likelihoods.thresholds import Thresholds


def max_loadings(n_samples: int) -> int:
    """The cap on the size of a stepwise regression, and of the likelihood search's model."""
    return min(constants.MAX_LOADINGS, n_samples // constants.SAMPLES_PER_LOADING)


def stepwise_features(training: TrainingFold, f: Array, thresholds: Thresholds) -> list[int]:
    """The features for a regression of the centred ``f`` (n_samples,); possibly none.

    Features enter by forward selection, with backward elimination after each. Of the sets met,
    the result has the largest positive penalised gain, which for k features is

        (n - k - 1) log(TSS / RSS) - the threshold for selecting k features,

    with TSS and RSS the total and the residual sum of squares.
    """
    n_samples, tss = training.n_samples, float(f @ f)

    def penalised_gain(size: int, rss: float) -> float:
        if not size:
            return 0.0
        likelihood_ratio = (n_samples - size - 1) * np.log(tss / (max(rss, 0.0) + 1e-12 * tss))
        return float(likelihood_ratio - thresholds.for_selection((size,), size))

    def prune(features: list[int]) -> tuple[list[int], float]:
        """Drop the features that later ones made redundant. Also returns the penalised gain."""
        while True:  # a function that called itself would keep the matrix from being freed
            rows = training.rows(features)
            inverse_gram, products = np.linalg.inv(rows @ rows.T), rows @ f
            coefficients = inverse_gram @ products
            rss = tss - coefficients @ products
            rss_increases = coefficients**2 / np.diag(inverse_gram)  # if each were dropped
            gain = penalised_gain(len(features), rss)
            gain_without = penalised_gain(len(features) - 1, rss + rss_increases.min())
            if len(features) == 1 or gain_without < gain:
                return features, gain
            features = np.delete(features, rss_increases.argmin()).tolist()

    entered: list[int] = []
    best: list[int] = []
    best_gain, n_failures = 0.0, 0
    # Each feature's product with f and its sum of squares, both given the entered features.
    products, residual_squares = training.products(f), training.squares.copy()
    max_size = max_loadings(n_samples) if tss > 1e-10 else 0
    while len(entered) < max_size and n_failures < constants.PATIENCE:
        independent = residual_squares > 1e-6 * n_samples
        rss_decreases = products**2 / np.where(independent, residual_squares, np.inf)
        if rss_decreases.max() <= 1e-12 * tss:
            break
        entered = [*entered, int(rss_decreases.argmax())]
        new_axis = np.linalg.qr(training.rows(entered).T)[0][:, -1]
        coordinates = training.products(new_axis)
        products -= (f @ new_axis) * coordinates
        residual_squares -= coordinates**2
        features, gain = prune(entered)
        if gain > best_gain:
            best, best_gain, n_failures = features, gain, 0
        else:
            n_failures += 1
    return best
