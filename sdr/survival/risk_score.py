"""From the reduced predictors to a risk score, by a Cox model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from sdr.core.arrays import Array, Arrays
from sdr.survival.cox import fit_cox
from sdr.survival.follow_up import FollowUp
from sdr.survival.risk_sets import RiskSets

_RIDGE = 1.0  # a standard normal prior on the log hazard ratio of each standardized term
_CURVATURE_LEVEL = 0.01  # of the likelihood-ratio test that squares and products are needed


@dataclass(frozen=True)
class RiskScore:
    """The log hazard ratio of a sample against the average training sample.

    For scores s it is ``s @ slopes + s @ curvature @ s - baseline``.
    """

    slopes: Array  # (d,)
    curvature: Array  # (d, d); zero unless the risk clearly bends along the directions
    baseline: Array  # a scalar

    def predict(self, scores: Array) -> Array:
        bend = np.einsum("ni,ij,nj->n", scores, self.curvature, scores)
        return scores @ self.slopes + bend - self.baseline

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    forecast = predict


def fit_risk_score(scores: Array, follow_up: FollowUp) -> RiskScore:
    """Fit to ``scores`` (n_samples, d). With d = 0 every sample's risk score is 0."""
    sets, dimension = RiskSets(follow_up), scores.shape[1]
    first, second = np.triu_indices(dimension)
    terms = np.hstack([scores, scores[:, first] * scores[:, second]])
    means, scales = terms.mean(axis=0), terms.std(axis=0)
    scales[scales == 0] = 1.0
    terms = ((terms - means) / scales)[:, None, :]

    linear = fit_cox(sets, terms[..., :dimension], ridge=_RIDGE)
    curved = fit_cox(sets, terms, ridge=_RIDGE)
    ratio = 2 * (curved.likelihood.log_likelihood - linear.likelihood.log_likelihood)[0]
    coefficients = np.pad(linear.coefficients[0], (0, len(first)))
    if dimension and ratio > chdtri(len(first), _CURVATURE_LEVEL):
        coefficients = curved.coefficients[0]

    coefficients = coefficients / scales
    curvature = np.zeros((dimension, dimension))
    curvature[first, second] = coefficients[dimension:]
    return RiskScore(coefficients[:dimension], curvature, np.asarray(means @ coefficients))
