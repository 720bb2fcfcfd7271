"""A Cox model for every feature, given the covariates: its score tests and its coefficient."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sdr.core.arrays import Array
from sdr.survival.cox import CoxFit, combination, fit_cox, inner_products
from sdr.survival.follow_up import FollowUp
from sdr.survival.risk_sets import RiskSets

FEWEST_EVENTS = 3  # among a feature's observed samples; with fewer it is not tested
_CELLS = 2**17  # of one block of features, which then stays in the processor's cache
_NO_INFORMATION = 1e-7  # on a feature of variance 1
_UNBOUNDED = 100.0  # a standard error, for one standard deviation, that no finite estimate has


@dataclass(frozen=True)
class FeatureModels:
    """Each array is (n_features,). A feature that cannot be tested has z = 0, and NaN elsewhere."""

    z: Array  # score / sqrt(information); its square is the score test of R's coxph
    robust_z: Array  # the score over its robust standard error (Lin and Wei 1989)
    coefficient: Array  # the log hazard ratio for one unit; NaN also where it is infinite
    standard_error: Array
    deviation: Array  # the feature's standard deviation

    @property
    def p_value(self) -> Array:
        return two_sided_p_value(self.z)

    @property
    def robust_p_value(self) -> Array:
        return two_sided_p_value(self.robust_z)


class NullModel:
    """The Cox model of the covariates alone, against which features are tested.

    ``covariates`` is (n_samples, n_terms). With ``observed`` (n_samples, n_features), each feature
    has a model of its own samples.
    """

    def __init__(
        self, follow_up: FollowUp, covariates: Array, observed: Array | None = None
    ) -> None:
        self.sets = RiskSets(follow_up, observed)
        self.terms = _orthonormal(covariates)[:, None, :]
        self.fit: CoxFit = fit_cox(self.sets, self.terms)
        self._curvature = self.fit.likelihood.curvature(self.terms)
        self._covariance = np.linalg.inv(self.fit.information)

    def z(self, X: Array) -> Array:
        """(n_features,) for finite ``X`` (n_samples, n_features), of about unit variance."""
        X, likelihood = self._beyond_covariates(X), self.fit.likelihood
        return _ratio(likelihood.score(X)[:, 0], likelihood.information(X)[:, 0, 0])

    def robust_z(self, X: Array) -> Array:
        shares = self.fit.likelihood.score_residuals(self._beyond_covariates(X))[..., 0]
        return _ratio(shares.sum(axis=0), (shares**2).sum(axis=0))

    def _beyond_covariates(self, X: Array) -> Array:
        """Each feature less its regression on the covariates within the risk sets."""
        if not self.terms.size:
            return X[..., None]
        slopes = inner_products(X[..., None], self._curvature) @ self._covariance
        return X[..., None] - combination(self.terms, slopes[:, 0])


def fit_features(X: Array, follow_up: FollowUp, covariates: Array) -> FeatureModels:
    """``X`` is (n_samples, n_features). A feature's model leaves out the samples with NaN."""
    observed = ~np.isnan(X)
    scaled, deviation = standardized(X)
    testable = (observed[follow_up.event].sum(axis=0) >= FEWEST_EVENTS) & (deviation > 0)
    complete = observed.sum(axis=0) == len(X)
    z, robust_z = np.zeros((2, X.shape[1]))
    coefficient, error = np.full((2, X.shape[1]), np.nan)

    shared = NullModel(follow_up, covariates)
    cells_a_feature = len(X) * (1 + shared.terms.shape[2])
    for features in (np.flatnonzero(testable & complete), np.flatnonzero(testable & ~complete)):
        for block in blocks(features, cells_a_feature):
            null, values = shared, scaled[:, block]
            if not complete[block[0]]:
                null = NullModel(follow_up, covariates, observed[:, block])
            z[block], robust_z[block] = null.z(values), null.robust_z(values)
            coefficient[block], error[block] = _estimates(null, values)
    unit = np.where(error < _UNBOUNDED, deviation, np.nan)
    return FeatureModels(z, robust_z, coefficient / unit, error / unit, deviation)


def two_sided_p_value(z: Array) -> Array:
    """Never 0, so that it has a logarithm."""
    return np.maximum(2 * ndtr(-np.abs(z)), 1e-300)


def standardized(X: Array) -> tuple[Array, Array]:
    """``X`` in standard deviations from the mean, with 0 for NaN; and the standard deviations."""
    counts = (~np.isnan(X)).sum(axis=0)
    means = np.nansum(X, axis=0) / np.maximum(counts, 1)
    centred = np.nan_to_num(X - means)
    deviation = np.sqrt((centred**2).sum(axis=0) / np.maximum(counts - 1, 1))
    deviation[deviation <= 1e-12 * np.abs(means)] = 0.0  # rounding alone
    return centred / np.where(deviation > 0, deviation, np.inf), deviation


def blocks(features: Array, cells_a_feature: int) -> list[Array]:
    """``features`` in pieces of a convenient size, none empty."""
    size = max(_CELLS // cells_a_feature, 1)
    return [features[start : start + size] for start in range(0, len(features), size)]


def _estimates(null: NullModel, X: Array) -> tuple[Array, Array]:
    """Each feature's coefficient and its standard error, fitted together with the covariates."""
    covariates = np.broadcast_to(null.terms, (*X.shape, null.terms.shape[2]))
    start = np.pad(null.fit.coefficients, ((0, 0), (1, 0)))
    fit = fit_cox(null.sets, np.concatenate([X[..., None], covariates], axis=2), start)
    return fit.coefficients[:, 0], np.sqrt(np.abs(np.linalg.inv(fit.information)[:, 0, 0]))


def _ratio(score: Array, variance: Array) -> Array:
    return score / np.sqrt(np.where(variance > _NO_INFORMATION, variance, np.inf))


def _orthonormal(covariates: Array) -> Array:
    """Uncorrelated terms of variance 1 that span the same, without those that repeat others."""
    if not covariates.size:
        return covariates
    vectors, lengths, _ = np.linalg.svd(standardized(covariates)[0], full_matrices=False)
    return vectors[:, lengths > 1e-9 * lengths[0]] * np.sqrt(len(covariates))
