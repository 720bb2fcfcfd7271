"""The one removal of covariates, and of the response's own effect on the level."""

import numpy as np

from sdr.core.arrays import Array, by_features
from sdr.core.grouping import means_by, observed_means
from sdr.design.study import StudyDesign

_MOST_REFILLS = 100  # each cuts the error of a fit with gaps by about the missing share
_CONVERGED = 1e-7  # the largest change of a fitted value, on the log scale
_PRIOR_SAMPLES = 2  # a batch's spread is shrunk as if it had so many more, of the overall spread


def residuals(X: Array, design: StudyDesign) -> Array:
    """(n_samples, n_features) least-squares residuals, NaN where ``X`` is.

    The model holds the covariates, and the cells' means or a smooth curve in the response. So no
    shift of level is left to pass for spread or correlation.
    """
    units = design.units
    model = design.with_terms(design.by_level(units.response.curve_columns()))[units.of_sample]
    if np.isin(model, (0, 1)).all() and (model.sum(axis=1) == 1).all():  # means of cells alone
        cells = np.unique(model.argmax(axis=1), return_inverse=True)[1]
        return X - means_by(X, cells)[cells]
    # A sample that pulls the fit toward itself has a smaller residual, by this factor.
    leverage = np.sum(model * _inverse(model).T, axis=1)
    shrinkage = np.sqrt(np.maximum(1 - leverage, 1e-3))
    return (X - model @ least_squares(model, X)) / shrinkage[:, None]


def without_terms(X: Array, terms: Array, kept: Array | None = None) -> Array:
    """``X`` less the part that ``terms`` (n_samples, n_terms) explain. Each mean stays.

    ``kept`` (n_samples, n_columns) is fitted along with them, and its part stays too.
    """
    if not terms.size:
        return X
    terms = terms - terms.mean(axis=0)
    model = np.column_stack([terms, np.ones(len(X)) if kept is None else kept])
    return by_features(lambda part: part - terms @ least_squares(model, part)[: terms.shape[1]], X)


def without_covariates(X: Array, design: StudyDesign) -> Array:
    """``X`` less the covariates' part of the model. It is for display, and never to be tested."""
    return without_terms(X, design.terms, design.level_columns[design.units.of_sample])


def least_squares(model: Array, X: Array) -> Array:
    """(n_terms, n_features) each feature's coefficients in ``model``, from its observed values."""
    inverse, missing = _inverse(model), np.isnan(X)
    coefficients = inverse @ np.where(missing, observed_means(X), X)
    gapped = np.flatnonzero(missing.any(axis=0))
    for _ in range(_MOST_REFILLS):  # converges to the fit on the observed values alone
        if not gapped.size:
            break
        before = coefficients[:, gapped]
        after = inverse @ np.where(missing[:, gapped], model @ before, X[:, gapped])
        coefficients[:, gapped] = after
        gapped = gapped[np.abs(model @ (after - before)).max(axis=0) > _CONVERGED]
    return coefficients


def _inverse(model: Array) -> Array:
    """The pseudo-inverse, taken with the terms on one scale so that none passes for rounding."""
    scales = np.abs(model).max(axis=0)
    scales[scales == 0] = 1.0
    return np.linalg.pinv(model / scales, rcond=1e-9) / scales[:, None]


def comparable_residuals(X: Array, design: StudyDesign) -> Array:
    """The residuals, with each batch's scaled to the feature's overall spread."""
    values, batches = residuals(X, design), design.batches
    return values / relative_spreads(values, batches)[batches] if batches.any() else values


def relative_spreads(left: Array, batches: Array) -> Array:
    """(n_batches, n_features) each batch's mean absolute residual over the overall one, shrunk."""
    sizes, overall = np.bincount(batches)[:, None], means_by(np.abs(left), 0 * batches)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nan_to_num(means_by(np.abs(left), batches) / overall, nan=1.0)
    return (sizes * ratios + _PRIOR_SAMPLES) / (sizes + _PRIOR_SAMPLES)
