"""The run's signature in the second study, with its weights and its predictor as they are."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special, stats

from pipeline.analysis.quality import Profile
from pipeline.base.tsv import Table
from pipeline.replication.retests import Studies
from pipeline.results.signature.model_file import SavedModel
from sdr.core.arrays import Array
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.response import Response
from sdr.predictor import QDA
from sdr.scoring.scorer import Estimate, Predictions

_NORMAL_QUANTILE = 1.96


@dataclass(frozen=True)
class Scored:
    summary: dict[str, Any]
    table: Table  # a column or several, with a cell for each sample


def score_signature(model: SavedModel, studies: Studies, log_values: Array) -> Scored | None:
    """``log_values`` are the second study's, less its covariates. None if it has no gene of it.

    Platforms share no scale, so each probe is given the mean and the standard deviation that it
    had in the run. An absent one stays at that mean in every sample.
    """
    columns = np.array([studies.matching.columns.get(probe, -1) for probe in model.probes])
    found = columns[model.selected] >= 0
    if not found.any():
        return None
    standardised = Profile.of(log_values).standardise(log_values)[:, columns]
    standardised[:, columns < 0] = np.nan
    standardised[:, model.selected[~found]] = 0.0
    reduced = model.reduce(model.profile.mean + standardised * model.profile.deviation)

    scores = _scores(studies.cohort.response, model, reduced, studies)
    name, estimate = scores.metric, scores.estimate
    weights = (model.components**2).sum(axis=0)
    held_out = studies.first.run.summary.evaluation.metrics.get(name)
    summary = dict.fromkeys(("auc", "concordance", "correlation")) | {
        "metric": name,
        name: estimate.value,
        "low": estimate.low,
        "high": estimate.high,
        "p_value": studies.second.score_p_value(np.column_stack(list(scores.columns.values()))),
        "held_out_in_run": held_out and held_out.value,
        "n_genes": len(found),
        "n_found": int(found.sum()),
        "weight_found": float(weights[found].sum() / weights.sum()),
    }
    return Scored(summary, dict(scores.columns))


class _Scores(NamedTuple):
    columns: dict[str, Array]  # of scores.tsv
    metric: str
    estimate: Estimate


@singledispatch
def _scores(response: Response, model: SavedModel, reduced: Array, studies: Studies) -> _Scores:
    """The samples' scores, and how well they order the response on any scale."""
    predicted = model.predictor.predict(reduced)
    estimate = _rank_correlation(predicted, response.values, len(studies.second.design.units))
    return _Scores({"score": predicted}, "correlation", estimate)


@_scores.register
def _(response: CensoredTime, model: SavedModel, reduced: Array, studies: Studies) -> _Scores:
    predicted = model.predictor.predict(reduced)
    estimate = response.scorer().metrics(Predictions(predicted))["concordance"]
    return _Scores({"score": predicted}, "concordance", estimate)


@_scores.register
def _(response: Classes, model: SavedModel, reduced: Array, studies: Studies) -> _Scores:
    classes = studies.cohort.classes
    codes = [studies.first.classes.index(name) for name in classes]
    log_odds = _log_odds(cast(QDA, model.predictor), reduced, codes)
    metrics = response.scorer().metrics(Predictions(log_odds.argmax(axis=1), scores=log_odds))
    columns = {f"score_{name}": log_odds[:, k] for k, name in enumerate(classes)}
    return _Scores(columns, "auc", metrics["auc"])


def _log_odds(predictor: QDA, reduced: Array, codes: list[int]) -> Array:
    """(n_samples, len(codes)) of each of those classes against the others, at equal priors."""
    densities = predictor.log_densities(reduced)[:, codes] / predictor.temperature
    rest = [special.logsumexp(np.delete(densities, k, axis=1), axis=1) for k in range(len(codes))]
    return densities - np.column_stack(rest) + np.log(len(codes) - 1)


def _rank_correlation(predicted: Array, observed: Array, n_units: int) -> Estimate:
    """Spearman's, which no change of the response's unit moves; Bonett and Wright's interval."""
    r = float(stats.spearmanr(predicted, observed).statistic) if np.ptp(predicted) else 0.0
    z, error = (
        np.arctanh(np.clip(r, -0.9999, 0.9999)),
        np.sqrt((1 + r**2 / 2) / max(n_units - 3, 1)),
    )
    low, high = np.tanh(z + _NORMAL_QUANTILE * error * np.array([-1, 1]))
    return Estimate(r, min(float(low), r), max(float(high), r))
