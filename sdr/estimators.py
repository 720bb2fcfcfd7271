"""The scikit-learn estimators of the adaptive column selection approach."""

from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sdr import recipe
from sdr.core.arrays import Array
from sdr.core.blocks import thread_map
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.design.response import Response
from sdr.predictor import QDA
from sdr.results import Fit
from sdr.solvers.caps import recorded_caps
from sdr.validation import encode_groups, read_response, seed_from


class Reducer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What every estimator shares: validation, and the projection on ``components_``."""

    def transform(self, X: ArrayLike) -> Array:
        """Project samples on the directions.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in the order and on the scale that ``fit`` saw.

        Returns
        -------
        ndarray of shape (n_samples, n_components_)
            The reduced predictors, ``(X - mean_) @ components_.T``.
        """
        return self._project(X)

    def _project(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "components_")
        return (validate_data(self, X, reset=False) - self.mean_) @ self.components_.T

    def _validate(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None
    ) -> tuple[Array, Response]:
        data, target = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=4)
        codes = encode_groups(groups, data)
        if codes is not None and not codes.any():
            raise ValueError("All samples are in one group; tuning needs at least two groups.")
        response = self._read(target, codes)
        if np.all(response.values == response.values[0]):
            raise ValueError("y has only one class or value; it must vary between the samples.")
        return data, response

    def _read(self, y: Array, groups: Array | None) -> Response:
        return read_response(y, groups)

    def _store(self, components: Array, mean: Array) -> None:
        self.components_, self.mean_ = components, mean
        self.support_ = np.any(components != 0, axis=0)
        self.n_components_ = self._n_features_out = len(components)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class SparseSDR(Reducer):
    """Sparse sufficient dimension reduction by adaptive column selection.

    Finds a few directions B, which use few features, such that y is independent of X given B X.
    The samples are cut into slices (the classes, or ranges of a continuous y), and a direction
    matters if its mean or its spread differs between them. There may be far more features than
    samples.

    Each column of the candidate matrix is the lasso of a pseudo-response f on the standardized
    features::

        minimise  |f - X b|^2 / (2 n) + lambda |b|_1

    Forward selection keeps the few columns that span the others. The recipe "paper" refits them
    together by the adaptive group lasso (19), and takes the leading singular vectors. The recipe
    "auto" fits the differences in means by cross-validation. It then adds the sparse directions
    whose likelihood ratio exceeds a Bonferroni threshold, starting from the selected columns.

    Parameters
    ----------
    pool : str or sequence of str, default=("sir", "dr")
        The kinds of column in the candidate matrix: any of "sir" (differences in means), "save"
        (in variances and covariances), "dr" (in both) and "tm" (in third moments).
    recipe : {"auto", "paper"}, default="auto"
        "paper" follows Sections 4 to 6 of Jin and Luo. "auto" extends them with a likelihood
        search, which is not in the paper.
    n_components : int or None, default=None
        The number of directions. None estimates it: by the search in "auto", and by predictor
        augmentation (PAE) in "paper".
    random_state : int, RandomState instance or None, default=None
        Seeds the cross-validation folds and the noise of PAE. An int makes the fit reproducible.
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
        A sentence for each cap that was reached: on the size of the problem, on the search or on a
        solver's iterations. The last two also give a ``ConvergenceWarning``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    See Also
    --------
    SDRClassifier : The same reduction, followed by a classifier.
    EfficientSDR : Column selection without sparsity, for more samples than features.

    Notes
    -----
    A fit is not a test: it sometimes selects a few features from pure noise. ``slicewise run``
    adds a permutation test of the whole selection.

    References
    ----------
    Jin, Y. and Luo, W. A unified generalization of inverse regression via adaptive column
    selection. Numbers of sections and equations are this paper's.

    Cook, R. D. and Forzani, L. (2009). Likelihood-based sufficient dimension reduction. Journal of
    the American Statistical Association 104, 197-208.

    Examples
    --------
    Feature 0 differs between the classes in its mean, and feature 1 only in its spread.

    >>> import numpy as np
    >>> from sdr import SparseSDR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 500))
    >>> y = np.arange(200) % 2
    >>> X[y == 1, 0] += 2
    >>> X[y == 1, 1] *= 4
    >>> model = SparseSDR(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.support_).tolist()
    [0, 1]
    >>> model.transform(X).shape
    (200, 2)
    """

    def __init__(
        self,
        pool: Sequence[str] = ("sir", "dr"),
        recipe: str = "auto",
        n_components: int | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.pool = pool
        self.recipe = recipe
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
            Samples that share a value, such as replicates, stay together in every inner fold, and
            raise the thresholds of "auto" as far as they resemble each other.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(*self._validate(X, y, groups))
        return self

    def _fit(self, X: Array, response: Response) -> Fit:
        settings = Settings(
            pool=(self.pool,) if isinstance(self.pool, str) else tuple(self.pool),
            recipe=self.recipe,
            n_components=self.n_components,
            seed=seed_from(self.random_state),
        )
        with recorded_caps(warn=True):
            fit = recipe.fit(X, response, settings, thread_map(self.n_jobs))
        self._store(fit.components, fit.center)
        self.columns_ = list(fit.selection.columns)
        self.notes_ = list(fit.notes)
        return fit


class SDRClassifier(ClassifierMixin, SparseSDR):
    """Sparse sufficient dimension reduction, followed by quadratic discriminant analysis.

    Reduces X to the scores z as ``SparseSDR`` does, and predicts by Bayes' rule with a normal
    density for each class k::

        P(k | z)  is proportional to  prior_k * N(z; mean_k, covariance_k) ** (1 / temperature)

    Each class's covariance is shrunk towards the pooled one by the weight of one sample, and is
    the pooled one unless some direction acts beyond the mean. The temperature calibrates the
    probabilities on the inner folds. If no feature is selected, the probabilities are the class
    frequencies.

    Parameters
    ----------
    pool : str or sequence of str, default=("sir", "dr")
        The kinds of column in the candidate matrix: any of "sir" (differences in means), "save"
        (in variances and covariances), "dr" (in both) and "tm" (in third moments).
    recipe : {"auto", "paper"}, default="auto"
        "paper" follows Sections 4 to 6 of Jin and Luo. "auto" extends them with a likelihood
        search, which is not in the paper.
    n_components : int or None, default=None
        The number of directions. None estimates it: by the search in "auto", and by predictor
        augmentation (PAE) in "paper".
    random_state : int, RandomState instance or None, default=None
        Seeds the cross-validation folds and the noise of PAE. An int makes the fit reproducible.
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
    classes_ : ndarray of shape (n_classes,)
        The class labels, sorted.
    columns_ : list of Column
        The selected columns of the candidate matrix, as named tuples (pool, slice, features).
    notes_ : list of str
        A sentence for each cap that was reached: on the size of the problem, on the search or on a
        solver's iterations. The last two also give a ``ConvergenceWarning``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had column names that are all strings.

    References
    ----------
    Jin, Y. and Luo, W. A unified generalization of inverse regression via adaptive column
    selection. Numbers of sections and equations are this paper's.

    Cook, R. D. and Forzani, L. (2009). Likelihood-based sufficient dimension reduction. Journal of
    the American Statistical Association 104, 197-208.

    Examples
    --------
    The class is whether two features have the same sign, which no linear rule can predict.

    >>> import numpy as np
    >>> from sdr import SDRClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((400, 50))
    >>> y = np.where(X[:, 0] * X[:, 1] > 0, "same", "opposite")
    >>> model = SDRClassifier(random_state=0).fit(X[:300], y[:300])
    >>> np.flatnonzero(model.support_).tolist()
    [0, 1]
    >>> bool(model.score(X[300:], y[300:]) > 0.85)
    True
    """

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Estimate the directions, and fit the classifier to the reduced samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Finite values, for at least four samples.
        y : array-like of shape (n_samples,)
            The class labels.
        groups : array-like of shape (n_samples,), default=None
            Samples that share a value, such as replicates, stay together in every inner fold, and
            raise the thresholds of "auto" as far as they resemble each other.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, response = self._validate(X, y, groups)
        self._qda = cast(QDA, recipe.train_predictor(self._fit(data, response), response))
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in the order and on the scale that ``fit`` saw.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns are in the order of ``classes_``.
        """
        scores = self._project(X)
        return self._qda.predict_proba(scores)

    def predict(self, X: ArrayLike) -> Array:
        """The most probable class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features, in the order and on the scale that ``fit`` saw.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _read(self, y: Array, groups: Array | None) -> Response:
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        return Classes(codes, groups=groups)
