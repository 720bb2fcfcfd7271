"""The methods that are scored on the same folds as ours, by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import sdr
from pipeline.base.errors import InputError
from sdr import recipe
from sdr.comparison.baselines.choice import references_for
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
        return fit_predictor(training_scores, self.response).forecast(held_out_scores)

    def predict_with(self, fit: Fit) -> Array:
        predictor = recipe.train_predictor(fit, self.response)
        return predictor.forecast(fit.transform(self.held_out))


@dataclass(frozen=True)
class Baseline:
    predict: Callable[[Split], Array]  # in the form of a predictor's `forecast`
    label_for: Callable[[Response], str]


def fit_sparse_sir(X: Array, response: Response, settings: Settings) -> Fit:
    """The paper's recipe on the slice means alone."""
    sir = Settings(pool=("sir",), recipe="paper", n_slices=settings.n_slices, seed=settings.seed)
    return recipe.fit(X, response, sir)


def _no_genes(split: Split) -> Array:
    return split.predict_from(split.training[:, :0], split.held_out[:, :0])


def _sparse_sir(split: Split) -> Array:
    return split.predict_with(fit_sparse_sir(split.training, split.response, split.settings))


def _l1(split: Split) -> Array:
    l1 = references_for(split.response).l1
    return l1.forecast(split.training, split.held_out, split.settings.seed)


def _ridge(split: Split) -> Array:
    ridge = references_for(split.response).ridge
    return ridge.forecast(split.training, split.held_out, split.settings.seed)


def _estimator(name: str, split: Split) -> Array:
    """The estimator that sdr exports by this name, followed by the same predictor as ours."""
    response = split.response
    if not group_codes(response).any():  # one group cannot be split
        response = replace(response, groups=None)
    estimator = getattr(sdr, name)(random_state=split.settings.seed)
    fit_to_response(estimator, split.training, response)
    return split.predict_from(*map(estimator.transform, (split.training, split.held_out)))


BASELINES = {
    "majority": Baseline(_no_genes, lambda response: references_for(response).null_label),
    "sparse_sir": Baseline(_sparse_sir, lambda _: "sparse SIR"),
    "l1": Baseline(_l1, lambda response: references_for(response).l1.label),
    "ridge": Baseline(_ridge, lambda response: references_for(response).ridge.label),
    "lasso_sir": Baseline(partial(_estimator, "LassoSIR"), lambda _: "Lasso-SIR"),
    "seas_sir": Baseline(partial(_estimator, "SEASSIR"), lambda _: "SEAS-SIR"),
    "sc_sir": Baseline(partial(_estimator, "SCSIR"), lambda _: "SC-SIR"),
    "tc_save": Baseline(partial(_estimator, "TCSAVE"), lambda _: "TC-SAVE"),
}


def baseline(name: str) -> Baseline:
    if name not in BASELINES:
        raise InputError(f"There is no baseline {name!r}. Choose from: {', '.join(BASELINES)}.")
    return BASELINES[name]
