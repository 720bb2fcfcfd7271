"""Adjust new samples as the training ones were, whether or not their batch was seen."""

from dataclasses import replace

import numpy as np

from pipeline.base.labels import all_numbers, counted, listing
from pipeline.base.notices import Code, Notice
from pipeline.data.series import Series
from pipeline.design.covariates import TECHNICAL, UNKNOWN, Covariate, read_covariate
from pipeline.design.lookup import extract, match_field
from pipeline.design.terms import Term
from pipeline.prediction.matching import match_probes
from pipeline.prediction.shift import FEWEST_TO_COMPARE, measure_shift, seen_in_training
from pipeline.results.signature.model_file import SavedModel
from sdr.core.arrays import Array

_NEW = ""  # no training batch has this name


def holds_training_samples(model: SavedModel, series: Series) -> bool:
    """Whether an adjusted model was fitted to some of these samples, in these batches."""
    if model.adjustment is None:
        return False
    values = model.log_scale(match_probes(model, series).expression)
    covariates = [_read(term, series) for term in model.adjustment.terms]
    return bool(seen_in_training(model, model.adjustment.apply(values, covariates)).any())


def adjust_new(
    model: SavedModel, values: Array, series: Series, same_batches: bool | None = None
) -> tuple[Array, list[Notice]]:
    """``values`` (n_samples, n_probes) adjusted, and the notices.

    Training centred each batch without its labels. So a new batch that is large enough is centred
    likewise. A smaller one, like a missing number, is taken to be average.

    Every laboratory has a batch "1". ``same_batches`` says whether a name that training knew
    stands for that batch here. By default it does unless the values show otherwise.
    """
    if (adjustment := model.adjustment) is None:
        return values, []
    as_named = [_read(term, series) for term in adjustment.terms]
    adjusted, covariates, notices = adjustment.apply(values, as_named), [], []
    for term, covariate in zip(adjustment.terms, as_named, strict=True):
        is_new = match_field(series, term.name) is None  # then the whole series is one batch
        if not is_new and _names_batches(term) and not same_batches:
            is_new = same_batches is False or _are_unlike_training(model, adjusted, term, covariate)
            if same_batches is None:
                notices += _about_shared_names(term, covariate, series, is_new)
        if is_new and term.categories:
            covariate = replace(covariate, values=np.full(len(values), _NEW))
        covariates.append(covariate)

    adjusted = adjustment.apply(values, covariates)
    for term, named, used in zip(adjustment.terms, as_named, covariates, strict=True):
        if term.categories:
            is_unseen = ~term.knows(used.values)
            notices += _centre_batches(adjusted, adjustment.mean, named, is_unseen, series)
        elif lacking := series.samples_at(np.isnan(used.values)):
            text = (
                f"{len(lacking)} sample(s) have no {term.name!r}, which the model adjusts for. "
                "They were taken to have the training mean."
            )
            notices.append(Notice(Code.MISSING_COVARIATE, text, lacking))
    return adjusted, notices


def _read(term: Term, series: Series) -> Covariate:
    if name := match_field(series, term.name):
        texts = extract(series, name, None, np.arange(len(series.samples)))
        return read_covariate(term.name, texts, term.kind)
    absent = np.full(len(series.samples), UNKNOWN if term.categories else np.nan)
    return Covariate(term.name, term.kind, absent)


def _names_batches(term: Term) -> bool:
    """Whether its categories are local names. "female" means the same in every laboratory."""
    known = [name for name in term.categories if name != UNKNOWN]
    differ_in_one_sign = len({name[:-1] for name in known}) == 1 and known != ["f", "m"]
    are_codes = differ_in_one_sign or all_numbers([name[-1] for name in known])
    return bool(known) and (are_codes or bool(TECHNICAL.search(term.name)))


def _are_unlike_training(
    model: SavedModel, adjusted: Array, term: Term, covariate: Covariate
) -> bool:
    """Whether most samples lie in batches that their namesakes' adjustment leaves shifted."""
    codes, n_shifted = term.codes(covariate.values), 0
    for code in np.unique(codes[codes >= 0]):
        batch = adjusted[codes == code]
        outliers = model.profile.distances(batch) > model.outlier_distance
        n_shifted += len(batch) * measure_shift(model, batch, outliers).shifted
    return bool(n_shifted and 2 * n_shifted >= np.sum(codes >= 0))


def _about_shared_names(
    term: Term, covariate: Covariate, series: Series, are_new: bool
) -> list[Notice]:
    if not (is_shared := term.knows(covariate.values)).any():
        return []
    names = listing(np.unique(covariate.values[is_shared]).tolist())
    shared, samples = f"Training had the {term.name!r} {names} too", series.samples_at(is_shared)
    if are_new:
        text = (
            f"{shared}, but these samples are unlike those, so their batches are taken to be new "
            "ones. If they are the very same batches, pass --same-batches."
        )
        return [Notice(Code.UNSEEN_BATCH, text, samples)]
    text = (
        f"{shared}, and the values do not tell these samples from those, so they get the same "
        "adjustment. If only the names are the same, pass --new-batches."
    )
    return [Notice(Code.REUSED_BATCH, text, samples)]


def _centre_batches(
    adjusted: Array, mean: Array, batches: Covariate, is_unseen: Array, series: Series
) -> list[Notice]:
    """Move each unseen batch that is large enough to ``mean``, in place. Return the warnings."""
    is_centred = np.zeros_like(is_unseen)
    for name in np.unique(batches.values[is_unseen]):
        if (rows := batches.values == name).sum() >= FEWEST_TO_COMPARE:
            own_mean = np.ma.masked_invalid(adjusted[rows]).mean(axis=0).filled(np.nan)
            adjusted[rows] += mean - own_mean
            is_centred |= rows
    centred = "Each was centred on itself, which assumes a mix of classes as in training."
    too_small = (
        f"With fewer than {FEWEST_TO_COMPARE} samples its effect cannot be measured, so it stays "
        "in the predictions."
    )
    return [
        Notice(
            Code.UNSEEN_BATCH,
            f"The model adjusts for {batches.field!r}, and has not seen the batch "
            f"{counted(batches.values[rows].tolist())}. {remedy}",
            series.samples_at(rows),
        )
        for rows, remedy in ((is_centred, centred), (is_unseen & ~is_centred, too_small))
        if rows.any()
    ]
