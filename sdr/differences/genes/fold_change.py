"""Tests against a least fold change, as limma's `treat` makes them."""

from itertools import combinations

import numpy as np
from scipy import special

from sdr.core.arrays import Array
from sdr.design.study import StudyDesign
from sdr.differences.genes.linear_model import SMALLEST_P, Fit, LinearModel, Tests
from sdr.differences.genes.part_variances import Variances


def beyond_fold_p_values(
    model: LinearModel, fit: Fit, variances: Variances, design: StudyDesign, min_fold: float
) -> Array:
    """(n_features, n_tests) that no more than ``min_fold`` changes: each contrast, then overall.

    With over two classes, some two must lie that far apart, by Bonferroni's rule over all pairs.
    """
    tests, threshold = model.test(fit, variances), np.log2(min_fold)
    spans = np.array([*(contrast.span for contrast in design.contrasts), 1.0])
    p_values = threshold_p_values(tests, threshold / spans)
    if not design.has_direction:
        pairs = np.array([a - b for a, b in combinations(design.fitted_weights, 2)])
        of_pairs = threshold_p_values(model.with_contrasts(pairs).test(fit, variances), threshold)
        p_values[:, -1] = np.clip(len(pairs) * np.fmin.reduce(of_pairs, 1), tests.p_value[:, -1], 1)
    return p_values


def threshold_p_values(tests: Tests, thresholds: Array | float) -> Array:
    """That each effect lies within its threshold of 0 (McCarthy and Smyth 2009)."""
    size, error = np.abs(tests.effect), np.sqrt(tests.variance)
    nearer = special.stdtr(tests.df, (thresholds - size) / error)
    farther = special.stdtr(tests.df, (-thresholds - size) / error)
    return np.clip(nearer + farther, SMALLEST_P, 1)
