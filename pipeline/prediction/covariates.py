"""Adjust new samples as the training ones were, whether or not their batch was seen."""

import numpy as np

from pipeline.base.labels import counted
from pipeline.base.notices import Code, Notice
from pipeline.data.series import Series
from pipeline.design.covariates import UNKNOWN, Covariate, read_covariate
from pipeline.design.lookup import extract, match_field
from pipeline.prediction.shift import FEWEST_TO_COMPARE
from pipeline.preprocessing.adjustment import Field
from pipeline.results.signature.model_file import SavedModel
from sdr.core.arrays import Array


def adjust_new(model: SavedModel, values: Array, series: Series) -> tuple[Array, list[Notice]]:
    """``values`` (n_samples, n_probes) adjusted, and the warnings.

    Training centred each batch without its labels. So a new batch that is large enough is centred
    likewise. A smaller one, like a missing number, is taken to be average.
    """
    if (adjustment := model.adjustment) is None:
        return values, []
    covariates = [_read(field, series) for field in adjustment.fields]
    adjusted, notices = adjustment.apply(values, covariates), []
    for field, covariate in zip(adjustment.fields, covariates, strict=True):
        if not field.categories:
            if lacking := series.samples_at(np.isnan(covariate.values)):
                notices.append(
                    Notice(
                        Code.MISSING_COVARIATE,
                        f"{len(lacking)} sample(s) have no {field.name!r}, which the model adjusts "
                        "for. They were taken to have the training mean.",
                        lacking,
                    )
                )
            continue
        unseen = ~np.isin(covariate.values, field.categories)
        if match_field(series, field.name) is None:
            unseen[:] = True  # the whole series is one new batch
        centred = np.zeros_like(unseen)
        for name in np.unique(covariate.values[unseen]):
            if (rows := covariate.values == name).sum() >= FEWEST_TO_COMPARE:
                own = np.ma.masked_invalid(adjusted[rows]).mean(axis=0).filled(np.nan)
                adjusted[rows] += adjustment.mean - own
                centred |= rows
        for rows, remedy in (
            (centred, "Each was centred on itself, which assumes a mix of classes as in training."),
            (
                unseen & ~centred,
                f"With fewer than {FEWEST_TO_COMPARE} samples its effect cannot be measured, so it "
                "stays in the predictions.",
            ),
        ):
            if rows.any():
                notices.append(
                    Notice(
                        Code.UNSEEN_BATCH,
                        f"The model adjusts for {field.name!r}, and has not seen the batch "
                        f"{counted(covariate.values[rows].tolist())}. {remedy}",
                        series.samples_at(rows),
                    )
                )
    return adjusted, notices


def _read(field: Field, series: Series) -> Covariate:
    if name := match_field(series, field.name):
        texts = extract(series, name, None, np.arange(len(series.samples)))
        return read_covariate(field.name, texts, field.kind)
    absent = np.full(len(series.samples), UNKNOWN if field.categories else np.nan)
    return Covariate(field.name, field.kind, absent)
