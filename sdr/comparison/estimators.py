"""The comparison methods as scikit-learn estimators."""

from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sdr.comparison.held_out import HeldOut, Subspace
from sdr.comparison.lasso_sir import lasso_sir
from sdr.comparison.losses import SliceMeans, ThresholdedCovariances
from sdr.comparison.low_rank import LowRank, low_rank_path
from sdr.comparison.seas import seas_path
from sdr.core.arrays import Array
from sdr.core.constants import N_FOLDS
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.core.standardize import standardize
from sdr.design.folds import assign_folds
from sdr.design.response import Response
from sdr.estimators import Reducer
from sdr.solvers.caps import recorded_caps
from sdr.validation import seed_from

TC_FEATURES = 1000  # TC-SAVE holds p x p matrices, so above this it screens the features first


class _Comparison(Reducer):
    """Standardizes the features, draws five folds, and leaves the directions to a subclass."""

    def __init__(
        self, n_components: int | None = None, n_slices: int = 5, random_state: Any = None
    ) -> None:
        self.n_components = n_components
        self.n_slices = n_slices
        self.random_state = random_state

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
            Samples that share a value, such as replicates, stay together in every inner fold.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(*self._validate(X, y, groups))

    def _fit(self, X: Array, response: Response) -> Self:
        seed = seed_from(self.random_state)
        settings = Settings(n_components=self.n_components, n_slices=self.n_slices, seed=seed)
        data = standardize(X)
        folds = assign_folds(response, N_FOLDS, rng(seed, Stream.TUNING_FOLDS))
        self.notes_: list[str] = []
        slices = response.slices(settings.n_slices)
        with recorded_caps(warn=True) as caps:
            directions = self._directions(data.XT, response, slices, folds)
        self.notes_ += caps
        self._store(data.components(directions), data.center)
        return self

    def _directions(self, XT: Array, response: Response, slices: Array, folds: Array) -> Array:
        """(d, n_features) directions for the standardized ``XT`` (n_features, n_samples)."""
        raise NotImplementedError


def fit_to_response(estimator: _Comparison, X: Array, response: Response) -> None:
    """Fit to a response of known kind. ``fit`` would guess whether its numbers are classes."""
    estimator._fit(X, response)


class LassoSIR(_Comparison):
    """Sparse sliced inverse regression by one lasso for each direction.

    For each leading eigenvector v of the covariance of the slice means, builds the pseudo-response
    f that is constant within slices and has X'f / n = v, and solves::

        minimise  |f - X b|^2 / (2 n) + lambda |b|_1

    on the standardized features, at the one-standard-error lambda of five-fold cross-validation.
    Like every form of SIR, it sees only differences in means.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of directions. None splits the eigenvalues, each times the length of its b, into
        two clusters, and keeps the upper one.
    n_slices : int, default=5
        The number of slices of a continuous response. Classes are their own slices.
    random_state : int, RandomState instance or None, default=None
        Seeds the five cross-validation folds. An int makes the fit reproducible.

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
    notes_ : list of str
        A sentence for each cap that was applied to the size of the problem.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Lin, Q., Zhao, Z. and Liu, J. S. (2019). Sparse sliced inverse regression via lasso.
    arXiv:1611.06655.

    Li, K.-C. (1991). Sliced inverse regression for dimension reduction. Journal of the American
    Statistical Association 86, 316-327.

    Examples
    --------
    The response rises with one feature.

    >>> import numpy as np
    >>> from sdr import LassoSIR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 20))
    >>> y = np.exp(X[:, 3]) + 0.2 * rng.standard_normal(200)
    >>> model = LassoSIR(n_components=1, random_state=0).fit(X, y)
    >>> model.components_.shape
    (1, 20)
    >>> int(np.abs(model.components_[0]).argmax())
    3
    """

    def _directions(self, XT: Array, response: Response, slices: Array, folds: Array) -> Array:
        return lasso_sir(XT, slices, folds, self.n_components)


class SEASSIR(_Comparison):
    """Sparse sliced inverse regression with a penalty on the rank (SEAS-SIR).

    With S the covariance of the standardized features and U their means in each slice, the
    directions are the leading left singular vectors of the B that solves::

        minimise  tr(B'S B) / 2 - tr(B'U) + lambda_1 sum_j |B_j| + lambda_2 |B|_*

    B_j is the row of feature j, and the last norm is the sum of the singular values. The
    penalties maximise the distance correlation of held-out scores with the response.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of directions. None lets the held-out score choose it, up to the rank of B.
    n_slices : int, default=5
        The number of slices of a continuous response. Classes are their own slices.
    random_state : int, RandomState instance or None, default=None
        Seeds the five cross-validation folds. An int makes the fit reproducible.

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
    notes_ : list of str
        A sentence for each cap that was applied to the size of the problem.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Zeng, Mai and Zhang (2022). Subspace estimation with automatic dimension and variable selection
    in sufficient dimension reduction. doi:10.1080/01621459.2022.2118601.

    Examples
    --------
    The response rises with one feature.

    >>> import numpy as np
    >>> from sdr import SEASSIR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 20))
    >>> y = np.exp(X[:, 3]) + 0.2 * rng.standard_normal(200)
    >>> model = SEASSIR(n_components=1, random_state=0).fit(X, y)
    >>> model.components_.shape
    (1, 20)
    >>> int(np.abs(model.components_[0]).argmax())
    3
    """

    def _directions(self, XT: Array, response: Response, slices: Array, folds: Array) -> Array:
        held_out = HeldOut(XT, response, folds, lambda s: SliceMeans(XT[:, s], slices[s]))
        largest = np.linalg.norm(held_out.whole.U, axis=1).max()
        dimensions = (
            [self.n_components] if self.n_components else range(1, max(slices.max(), 1) + 1)
        )
        path = partial(seas_path, largest=largest, dimensions=dimensions)
        return _as_rows(held_out.tune(path, self.n_components)[1], len(XT))


class SCSIR(_Comparison):
    """Sparse sliced inverse regression of fixed rank, in the style of SC-SIR.

    With S the covariance of the standardized features and U their means in each slice, the
    directions span the G of shape (n_features, n_components) that solves::

        minimise  tr(G'S G) / 2 - tr(F'G'U) + lambda sum_j v_j |G_j|    subject to  F F' = I

    G_j is the row of feature j. A first pass has v_j = 1, and a second v_j = |G_j|^(-1/2) from
    the first. The penalties maximise the distance correlation of held-out scores with the
    response. This is not a reproduction of the authors' program.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of directions. None adds directions while the held-out score rises.
    n_slices : int, default=5
        The number of slices of a continuous response. Classes are their own slices.
    random_state : int, RandomState instance or None, default=None
        Seeds the five cross-validation folds. An int makes the fit reproducible.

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
    notes_ : list of str
        A sentence for each cap that was applied to the size of the problem.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Qian, Ding and Cook (2019), as Sections 2 and 7.2 of Jin and Luo describe it.

    Jin, Y. and Luo, W. A unified generalization of inverse regression via adaptive column
    selection. Numbers of sections and equations are this paper's.

    Examples
    --------
    The response rises with one feature.

    >>> import numpy as np
    >>> from sdr import SCSIR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 20))
    >>> y = np.exp(X[:, 3]) + 0.2 * rng.standard_normal(200)
    >>> model = SCSIR(n_components=1, random_state=0).fit(X, y)
    >>> model.components_.shape
    (1, 20)
    >>> int(np.abs(model.components_[0]).argmax())
    3
    """

    def _directions(self, XT: Array, response: Response, slices: Array, folds: Array) -> Array:
        held_out = HeldOut(XT, response, folds, lambda s: SliceMeans(XT[:, s], slices[s]))
        max_dimension = min(int(slices.max()), len(XT))
        return _as_rows(_tune_low_rank(held_out, self.n_components, max_dimension), len(XT))


class TCSAVE(_Comparison):
    """Sparse SAVE on thresholded covariances, in the style of TC-SAVE.

    Solves the problem of ``SCSIR``, with S the thresholded covariance and U its differences
    S - S_h from those of the slices. It suits nearly independent features. Above 1,000 features
    it keeps the 1,000 whose variance differs most between slices, and says so in ``notes_``.
    This is not a reproduction of the authors' program.

    Parameters
    ----------
    n_components : int or None, default=None
        The number of directions. None adds directions while the held-out score rises.
    n_slices : int, default=2
        The number of slices of a continuous response. Classes are their own slices.
    threshold : float, default=1.5
        A correlation counts as zero if it is below ``threshold * sqrt(log p / n)``, both in all
        the samples and in every slice.
    random_state : int, RandomState instance or None, default=None
        Seeds the five cross-validation folds. An int makes the fit reproducible.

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
    notes_ : list of str
        A sentence for each cap that was applied to the size of the problem.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Qian, Ding and Cook (2019), as Sections 2 and 7.2 of Jin and Luo describe it.

    Jin, Y. and Luo, W. A unified generalization of inverse regression via adaptive column
    selection. Numbers of sections and equations are this paper's.

    Examples
    --------
    The response depends on the square of one feature.

    >>> import numpy as np
    >>> from sdr import TCSAVE
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 20))
    >>> y = X[:, 3] ** 2 + 0.2 * rng.standard_normal(200)
    >>> model = TCSAVE(n_components=1, random_state=0).fit(X, y)
    >>> model.components_.shape
    (1, 20)
    >>> int(np.abs(model.components_[0]).argmax())
    3
    """

    def __init__(
        self,
        n_components: int | None = None,
        n_slices: int = 2,
        threshold: float = 1.5,
        random_state: Any = None,
    ) -> None:
        super().__init__(n_components, n_slices, random_state)
        self.threshold = threshold

    def _directions(self, XT: Array, response: Response, slices: Array, folds: Array) -> Array:
        if not isinstance(self.threshold, Real) or not 0 <= float(self.threshold) < np.inf:
            raise ValueError(f"threshold must be a number of at least 0; got {self.threshold!r}.")
        kept = np.arange(len(XT))
        if len(XT) > TC_FEATURES:
            total = XT.var(axis=1)
            shifts = sum((total - XT[:, slices == h].var(axis=1)) ** 2 for h in np.unique(slices))
            kept = np.sort(np.argsort(-shifts, kind="stable")[:TC_FEATURES])
            self.notes_.append(
                f"TC-SAVE used the {TC_FEATURES:,} of {len(XT):,} features whose variance "
                "differs most between slices."
            )
        ZT, level = XT[kept], float(self.threshold)
        held_out = HeldOut(
            ZT, response, folds, lambda s: ThresholdedCovariances(ZT[:, s], slices[s], level)
        )
        rows, basis = _tune_low_rank(held_out, self.n_components, len(kept))
        return _as_rows(Subspace(kept[rows], basis), len(XT))


def _tune_low_rank(held_out: HeldOut, dimension: int | None, max_dimension: int) -> Subspace:
    """At the given dimension, or at 1, 2, ... for as long as the held-out score rises."""
    results: list[tuple[float, Subspace]] = []
    for d in [min(dimension, max_dimension)] if dimension else range(1, max_dimension + 1):
        largest = LowRank(held_out.whole, d).largest_penalty()
        score, estimate = held_out.tune(partial(low_rank_path, largest=largest, dimension=d), d)
        if results and score <= results[-1][0]:
            break
        results.append((score, estimate))
    return results[-1][1]


def _as_rows(estimate: Subspace, n_features: int) -> Array:
    """(d, n_features) the basis as dense rows."""
    directions = np.zeros((estimate.basis.shape[1], n_features))
    directions[:, estimate.rows] = estimate.basis.T
    return directions
