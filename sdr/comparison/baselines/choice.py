"""Which lasso and which ridge regression suit each kind of response."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch

from sdr.comparison.baselines.cox import fit_cox_lasso, fit_cox_ridge
from sdr.comparison.baselines.l1 import fit_l1_logistic, fit_lasso
from sdr.comparison.baselines.ridge import fit_ridge_logistic, fit_ridge_regression
from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.response import Response


@dataclass(frozen=True)
class Reference:
    """A linear model for one response, which tunes its own penalty."""

    label: str
    # From the training samples, the new ones and a seed; in the form of a predictor's `forecast`.
    forecast: Callable[[Array, Array, int], Array]


@dataclass(frozen=True)
class References:
    null_label: str  # of the prediction that uses no feature
    l1: Reference
    ridge: Reference


@singledispatch
def references_for(response: Response) -> References:
    """The reference predictors of the training samples' ``response``."""
    raise NotImplementedError(f"{type(response).__name__} has no reference predictors.")


@references_for.register
def _(response: Classes) -> References:
    def l1(X: Array, new: Array, seed: int) -> Array:
        return fit_l1_logistic(X, response, seed).predict_proba(new)

    def ridge(X: Array, new: Array, seed: int) -> Array:
        return fit_ridge_logistic(X, response, seed).predict(new)

    return References(
        "majority class",
        Reference("L1 logistic regression", l1),
        Reference("ridge logistic regression", ridge),
    )


@references_for.register
def _(response: Number) -> References:
    def l1(X: Array, new: Array, seed: int) -> Array:
        return fit_lasso(X, response, seed).predict(new)

    def ridge(X: Array, new: Array, seed: int) -> Array:
        return fit_ridge_regression(X, response, seed).predict(new)

    return References("training mean", Reference("lasso", l1), Reference("ridge regression", ridge))


@references_for.register
def _(response: CensoredTime) -> References:
    def l1(X: Array, new: Array, seed: int) -> Array:
        return new @ fit_cox_lasso(X, response, seed)

    def ridge(X: Array, new: Array, seed: int) -> Array:
        return new @ fit_cox_ridge(X, response, seed)

    return References(
        "no genes", Reference("Cox lasso", l1), Reference("Cox ridge regression", ridge)
    )
