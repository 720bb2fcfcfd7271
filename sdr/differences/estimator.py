"""The scikit-learn estimator of the differences."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import validate_data

from sdr.core.arrays import Array
from sdr.core.blocks import thread_map
from sdr.core.grouping import observed_means
from sdr.core.settings import DifferenceSettings
from sdr.design.study import StudyDesign
from sdr.differences.stages import AllDifferences, find_differences
from sdr.discoveries.gene_test import GeneTest
from sdr.validation import encode_groups, read_response, seed_from


class Differences(BaseEstimator):
    """Every feature that differs in level or in spread, and every pair that differs in correlation.

    Each of the three lists has its own false discovery rate.

    Level is limma's moderated F test with a trend in intensity, except that each class may have a
    variance of its own. Spread is the pooled test on the distances from the class
    medians, to the power 3/4. A pair's statistic is::

        sum over classes of (n_h - 3) (z_h - mean z)^2

    where z_h is Fisher's z of the correlation of the normal scores within class h. All rates are
    calibrated on shuffles from which the class means were removed, so that no shift of the means
    can pass for spread or correlation.

    Level needs more samples than classes. Spreads and pairs need 10 in each of two classes, and
    leave smaller classes out; a continuous y needs 20. Replicates count once.

    Parameters
    ----------
    fdr : float, default=0.05
        The false discovery rate at which pairs are listed. A lower rate takes more shuffles.
    random_state : int, RandomState instance or None, default=None
        Seeds the shuffles. An int makes the fit reproducible.
    n_jobs : int or None, default=None
        Threads for the shuffles and the tiles of pairs, counted as joblib does. The result does not
        depend on it.

    Attributes
    ----------
    mean_fdr_ : ndarray of shape (n_features,)
        The lowest false discovery rate at which each feature differs in level. All NaN if there are
        too few samples to test.
    variance_fdr_ : ndarray of shape (n_features,)
        The same for spread.
    follows_level_ : ndarray of bool, shape (n_features,)
        The features that differ in spread at ``fdr``, but only as their level would explain:
        through a detection floor, or the trend of spread with level.
    pairs_ : ndarray of int, shape (n_listed, 2)
        The pairs of features whose correlation differs, the strongest first and at most 20,000.
    pair_fdr_ : ndarray of shape (n_listed,)
        The false discovery rate of each.
    n_pairs_ : int or None
        How many pairs differ, listed or not. None if pairs were not tested.
    n_partners_ : ndarray of int, shape (n_features,)
        How many of those pairs hold each feature.
    modules_ : list of ndarray
        Up to eight sets of features that gain or lose correlation together, each with its most
        central features first.
    beyond_mean_p_ : float
        The p-value of the hypothesis that no spread and no correlation differs. Spreads that follow
        the level do not count. NaN if neither was tested.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    See Also
    --------
    SparseSDR : The few features that together predict y.

    References
    ----------
    Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing differential
    expression in microarray experiments. Statistical Applications in Genetics and Molecular Biology
    3, article 3.

    Yekutieli, D. and Benjamini, Y. (1999). Resampling-based false discovery rate controlling
    multiple test procedures for correlated test statistics. Journal of Statistical Planning and
    Inference 82, 171-196.

    Examples
    --------
    Feature 0 differs in level, feature 1 in spread, and features 2 and 3 in their correlation.

    >>> import numpy as np
    >>> from sdr import Differences
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 100))
    >>> y = np.arange(200) % 2
    >>> X[y == 1, 0] += 2
    >>> X[y == 1, 1] *= 3
    >>> X[y == 1, 3] = 0.9 * X[y == 1, 2] + 0.44 * X[y == 1, 3]
    >>> found = Differences(random_state=0).fit(X, y)
    >>> int(found.mean_fdr_.argmin()), int(found.variance_fdr_.argmin())
    (0, 1)
    >>> found.pairs_[0].tolist()
    [2, 3]
    >>> found.beyond_mean_p_ <= 0.05
    True
    """

    def __init__(
        self, fdr: float = 0.05, random_state: Any = None, n_jobs: int | None = None
    ) -> None:
        self.fdr = fdr
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
    ) -> Self:
        """Run the three tests.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Values on the log scale. NaN is missing.
        y : array-like of shape (n_samples,)
            Text labels, and up to five distinct whole numbers, are classes. Other numbers are a
            continuous response, as are numbers of which more than half are distinct. If replicates
            share up to twelve numbers, as doses are shared, the test is of a trend in their order.
        groups : array-like of shape (n_samples,), default=None
            Samples that share a value are not independent. Within one class they are replicates,
            and count once. Groups that span classes are blocks, as in a paired test.
        covariates : array-like of shape (n_samples,) or (n_samples, n_covariates), default=None
            What to allow for. A numeric column is one term. A column of text, a pandas category or
            a column of two values marks batches, within which the shuffles stay.

        Returns
        -------
        self
            The fitted estimator.
        """
        settings = DifferenceSettings(self.fdr, seed_from(self.random_state))
        data, target = validate_data(
            self, X, y, dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=2
        )
        response = read_response(target, encode_groups(groups, data))
        if not np.ptp(response.values):
            raise ValueError("y has only one class or value; it must vary between the samples.")
        design = StudyDesign.of(response, _read_covariates(covariates, data))
        if design.is_confounded:
            raise ValueError("The covariates determine y, so nothing is left to test. Drop some.")
        rows = _canonical_order(data, design)
        map_blocks = thread_map(self.n_jobs)
        self._store(find_differences(data[rows], design.take(rows), settings, None, map_blocks))
        return self

    def _store(self, found: AllDifferences) -> None:
        def rates(test: GeneTest) -> Array:
            return np.where(test.was_made, test.fdr, np.nan)

        pairs = found.pairs
        self.mean_fdr_, self.variance_fdr_ = rates(found.levels.genes), rates(found.spreads.genes)
        self.follows_level_ = found.spreads.follows_level & (self.variance_fdr_ <= found.fdr)
        self.pairs_, self.pair_fdr_, self.n_partners_ = pairs.listed, pairs.fdr, pairs.partners
        self.n_pairs_ = pairs.n_changed if pairs.genes.was_made else None
        self.modules_ = [module.features for module in pairs.modules]
        self.beyond_mean_p_ = found.beyond_mean_p_value or np.nan

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.allow_nan = True
        return tags


def _canonical_order(X: Array, design: StudyDesign) -> Array:
    """The samples sorted by their values, so that the shuffles do not depend on the given order."""
    keys = np.nan_to_num(X[:, 0]), observed_means(X.T), design.batches, design.response.values
    return np.lexsort(keys)


def _read_covariates(covariates: ArrayLike | None, X: Array) -> list[Array]:
    if covariates is None:
        return []
    table = pd.DataFrame(covariates).infer_objects()
    check_consistent_length(X, table)
    columns = []
    for name, column in table.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        if column.isna().any() or (numeric and not np.isfinite(column).all()):
            raise ValueError(f"The covariate {name!r} has missing values. Leave out those samples.")
        columns.append(column.to_numpy(np.float64 if numeric else str))
    return columns
