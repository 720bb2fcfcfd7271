"""Re-selection among the columns that forward selection chose (end of Section 5)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sdr import recipe
from sdr.columns.pool import Pool
from sdr.core.arrays import Array
from sdr.core.blocks import thread_map
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.standardize import standardize
from sdr.design.response import Response, group_rows
from sdr.efficient.criterion import Criterion
from sdr.efficient.moments import CandidateMatrices
from sdr.efficient.rank_screen import RankScreen
from sdr.efficient.search import exhaustive_search, greedy_search
from sdr.estimators import Reducer
from sdr.paper.pae import N_NOISE, N_REPEATS
from sdr.results import Fit, Selection
from sdr.solvers.caps import recorded_caps
from sdr.validation import seed_from

_C = 0.2  # the exponent c of (13)
_N_RESAMPLES = 192
_MAX_EXHAUSTIVE_COLUMNS = 10  # fewer than for small p: these matrices can have dozens of rows


def reselect(X: Array, response: Response, settings: Settings, fit: Fit) -> Fit:
    """Keep the columns of ``fit`` that minimise (13), and refit them at the same dimension.

    The columns are estimated without a penalty on the selected features, as for PAE. With s such
    features the variation is of order s, so the penalty for a column is s n^(-c).
    """
    columns, n = fit.selection.columns, len(X)
    if not fit.dimension or len(columns) <= fit.dimension:
        return fit
    importance = np.linalg.norm(fit.components, axis=0) * X.std(axis=0)
    size = min(np.count_nonzero(importance), max(n // 4, fit.dimension))
    active = np.argsort(-importance, kind="stable")[:size].tolist()
    # The active features first, then any others that a pseudo-response is built from.
    features = list(dict.fromkeys([*active, *(j for c in columns for j in c.features)]))
    renumbered = [c._replace(features=tuple(map(features.index, c.features))) for c in columns]
    Z = standardize(X[:, features]).XT.T

    def regress(rows: Array, noise: Array) -> Array:
        """The columns by least squares on these samples: (size + n_noise, n_columns)."""
        data = np.hstack([noise, Z[rows]])
        data -= data.mean(axis=0)
        n_noise = noise.shape[1]
        F = Pool(data[:, n_noise:], response.take(rows), settings).responses_of(renumbered)
        B = np.linalg.lstsq(data[:, : n_noise + size], F.T, rcond=1e-8)[0]
        return np.roll(B, -n_noise, axis=0)  # PAE expects the noise in the last rows

    random = rng(settings.seed, Stream.RESELECTION)
    all_rows, no_noise, units = np.arange(n), np.empty((n, 0)), np.arange(len(columns))
    augmented = [regress(all_rows, random.standard_normal((n, N_NOISE))) for _ in range(N_REPEATS)]
    resamples = [regress(rows, no_noise[rows]) for rows in _resamples(response, random)]
    sample = CandidateMatrices(regress(all_rows, no_noise)[None])
    unit_penalty = size * n**-_C
    criterion = Criterion(
        sample, CandidateMatrices(np.array(resamples)), units, fit.dimension, n, unit_penalty
    )
    search = exhaustive_search if len(columns) <= _MAX_EXHAUSTIVE_COLUMNS else greedy_search
    kept = search(criterion, RankScreen(np.array(augmented), units, fit.dimension))
    selection = Selection(tuple(columns[k] for k in np.flatnonzero(kept)))
    return recipe.refit(X, response, replace(settings, n_components=fit.dimension), selection)


def _resamples(response: Response, random: np.random.Generator) -> list[Array]:
    """Whole groups, drawn within classes so that none is lost."""
    members, stratum = group_rows(response), response.bootstrap_strata()
    strata = [np.flatnonzero(stratum == s) for s in np.unique(stratum)]
    return [
        np.concatenate([members[g] for s in strata for g in random.choice(s, len(s))])
        for _ in range(_N_RESAMPLES)
    ]


class ReselectedSDR(Reducer):
    """The paper's sparse estimator, with a second selection among its columns (Section 5).

    Fits ``SparseSDR(recipe="paper")``, keeps the subset F of its columns that minimises::

        sum_b |P_b(F) - P(F)|^2  +  s * n^(-0.2) * (the number of columns in F)

    and refits those at the same dimension. This is the criterion of ``EfficientSDR`` on the s
    selected features. The paper proposes the step and leaves its criterion open; the factor s is
    this library's choice.

    Parameters
    ----------
    pool : str or sequence of str, default=("sir", "dr")
        The kinds of column in the candidate matrix: any of "sir" (differences in means), "save"
        (in variances and covariances), "dr" (in both) and "tm" (in third moments).
    n_components : int or None, default=None
        The number of directions. None estimates it by predictor augmentation (PAE).
    random_state : int, RandomState instance or None, default=None
        Seeds the folds, the resamples and the noise of PAE. An int makes the fit reproducible.
    n_jobs : int or None, default=None
        Threads for the column lassos, counted as joblib does. The result does not depend on it.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_features)
        The directions, as rows of unit length on the scale of ``X``.
    n_components_ : int
        The number of directions: 0 if none is found, and below ``n_components`` if the estimate
        has a lower rank.
    support_ : ndarray of bool, shape (n_features,)
        The selected features: those with a non-zero loading in some direction.
    mean_ : ndarray of shape (n_features,)
        The training means, which ``transform`` subtracts.
    columns_ : list of Column
        The selected columns of the candidate matrix, as named tuples (pool, slice, features).
    notes_ : list of str
        A sentence for each cap that was applied to the size of the problem.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Jin, Y. and Luo, W. A unified generalization of inverse regression via adaptive column
    selection. Numbers of sections and equations are this paper's.

    Examples
    --------
    The response depends on the square of one feature.

    >>> import numpy as np
    >>> from sdr import ReselectedSDR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((300, 20))
    >>> y = X[:, 3] ** 2 + 0.2 * rng.standard_normal(300)
    >>> model = ReselectedSDR(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.support_).tolist()
    [3]
    """

    def __init__(
        self,
        pool: Sequence[str] = ("sir", "dr"),
        n_components: int | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.pool = pool
        self.n_components = n_components
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Estimate the directions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Finite values, for at least four samples.
        y : array-like of shape (n_samples,)
            Text labels, any two values, and up to five distinct whole numbers are classes, unless
            over half of those numbers are distinct. Any other ``y`` is continuous.
        groups : array-like of shape (n_samples,), default=None
            Samples that share a value, such as replicates, stay together in folds and resamples.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, response = self._validate(X, y, groups)
        pool = (self.pool,) if isinstance(self.pool, str) else tuple(self.pool)
        settings = Settings(pool, "paper", self.n_components, seed=seed_from(self.random_state))
        with recorded_caps(warn=True):
            fit = recipe.fit(data, response, settings, thread_map(self.n_jobs))
        fit = reselect(data, response, settings, fit)
        self._store(fit.components, fit.center)
        self.columns_, self.notes_ = list(fit.selection.columns), list(fit.notes)
        return self
