"""The methods that are scored on the same folds as ours, by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import sdr
from pipeline.analysis.signature.model import predictions
from pipeline.base.errors import InputError
from sdr import recipe
from sdr.comparison.baselines.cox import fit_cox_lasso, fit_cox_ridge
from sdr.comparison.baselines.l1 import fit_l1
from sdr.comparison.baselines.ridge import fit_ridge
from sdr.comparison.estimators import fit_to_response
from sdr.core.arrays import Array
from sdr.core.settings import Settings
from sdr.design.response import Response, group_codes
from sdr.predictor import fit_predictor
from sdr.results import Fit


@dataclass(frozen=True)
class Split:
    """One fold, preprocessed as its training samples dictate."""

    training: Array
    response: Response  # of the training samples
    held_out: Array
    settings: Settings

    def predict_from(self, training_scores: Array, held_out_scores: Array) -> Array:
        return predictions(fit_predictor(training_scores, self.response), held_out_scores)

    def predict_with(self, fit: Fit) -> Array:
        predictor = recipe.train_predictor(fit, self.response)
        return predictions(predictor, fit.transform(self.held_out))


@dataclass(frozen=True)
class Baseline:
    predict: Callable[[Split], Array]  # in the form of `predictions`
    label: str
    continuous_label: str = ""  # where it differs
    survival_label: str = ""  # likewise

    def label_for(self, response: Response) -> str:
        if response.follow_up is not None:
            return self.survival_label or self.label
        return (response.continuous and self.continuous_label) or self.label


def fit_sparse_sir(X: Array, response: Response, settings: Settings) -> Fit:
    """The paper's recipe on the slice means alone."""
    sir = Settings(pool=("sir",), recipe="paper", n_slices=settings.n_slices, seed=settings.seed)
    return recipe.fit(X, response, sir)


def _no_genes(split: Split) -> Array:
    return split.predict_from(split.training[:, :0], split.held_out[:, :0])


def _sparse_sir(split: Split) -> Array:
    return split.predict_with(fit_sparse_sir(split.training, split.response, split.settings))


def _l1(split: Split) -> Array:
    if split.response.follow_up is not None:
        return split.held_out @ fit_cox_lasso(split.training, split.response, split.settings.seed)
    model = fit_l1(split.training, split.response, split.settings.seed)
    predict = model.predict if split.response.continuous else model.predict_proba
    return np.asarray(predict(split.held_out))


def _ridge(split: Split) -> Array:
    if split.response.follow_up is not None:
        return split.held_out @ fit_cox_ridge(split.training, split.response, split.settings.seed)
    return fit_ridge(split.training, split.response, split.settings.seed).predict(split.held_out)


def _estimator(name: str, split: Split) -> Array:
    """The estimator that sdr exports by this name, followed by the same predictor as ours."""
    response = split.response
    if not group_codes(response).any():  # one group cannot be split
        response = replace(response, groups=None)
    estimator = getattr(sdr, name)(random_state=split.settings.seed)
    fit_to_response(estimator, split.training, response)
    return split.predict_from(*map(estimator.transform, (split.training, split.held_out)))


BASELINES = {
    "majority": Baseline(_no_genes, "majority class", "training mean", "no genes"),
    "sparse_sir": Baseline(_sparse_sir, "sparse SIR"),
    "l1": Baseline(_l1, "L1 logistic regression", "lasso", "Cox lasso"),
    "ridge": Baseline(
        _ridge, "ridge logistic regression", "ridge regression", "Cox ridge regression"
    ),
    "lasso_sir": Baseline(partial(_estimator, "LassoSIR"), "Lasso-SIR"),
    "seas_sir": Baseline(partial(_estimator, "SEASSIR"), "SEAS-SIR"),
    "sc_sir": Baseline(partial(_estimator, "SCSIR"), "SC-SIR"),
    "tc_save": Baseline(partial(_estimator, "TCSAVE"), "TC-SAVE"),
}


def baseline(name: str) -> Baseline:
    if name not in BASELINES:
        raise InputError(f"There is no baseline {name!r}. Choose from: {', '.join(BASELINES)}.")
    return BASELINES[name]
