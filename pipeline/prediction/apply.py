"""Apply a model to a series: the table of predictions, the score and the warnings."""

from dataclasses import asdict, replace
from functools import singledispatch
from typing import Any

import numpy as np

from pipeline.analysis.signature.evaluation import HeldOut
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.base.tsv import Table
from pipeline.prediction import shift
from pipeline.prediction.covariates import adjust_new
from pipeline.prediction.labels import Labelled
from pipeline.prediction.matching import match_probes
from pipeline.results.signature.model_file import SavedModel
from pipeline.results.signature.tables import numbered
from pipeline.results.summary import held_out_summary
from sdr.core.arrays import Array
from sdr.predictor import QDA, Predictor
from sdr.scoring.classes import class_scores
from sdr.scoring.scorer import Predictions

_MUCH_MISSING = 0.3


def apply_model(
    model: SavedModel, new: Labelled, recentre: bool, same_batches: bool | None = None
) -> tuple[Table, dict[str, Any], list[Notice]]:
    """The columns of predictions.tsv, the findings for its summary, and the warnings."""
    samples, matched = np.array(new.series.samples, dtype=object), match_probes(model, new.series)
    logged = model.log_scale(matched.expression)
    as_given, unadjusted = adjust_new(model, logged, new.series, same_batches)
    values = as_given
    if recentre:
        own = shift.own_log_scale(model, matched.expression)
        values = shift.recentred(model, adjust_new(model, own, new.series, same_batches)[0])
    missing = np.isnan(values[:, model.selected]).mean(axis=1)
    usable = missing < 1
    distances = model.profile.distances(values)
    outliers = distances > model.outlier_distance
    moved = shift.measure_shift(model, values, outliers)
    seen = shift.seen_in_training(model, as_given)

    reduced = model.reduce(values)
    predicted = model.predictor.predict(reduced)
    table: Table = {"sample": samples, "response": new.texts}
    if new.events is not None:
        table["event"] = [None if np.isnan(event) else int(event) for event in new.events]
    calls = [model.classes[code] for code in predicted] if model.classes else predicted
    table["predicted"] = [
        call if known else None for call, known in zip(calls, usable, strict=True)
    ]
    chances = model.predictor.forecast(reduced)
    for k, name in enumerate(model.classes):
        table[f"probability_{name}"] = np.where(usable, chances[:, k], np.nan)
    table |= numbered("reduced", np.where(usable, reduced.T, np.nan))
    table |= {"missing": missing, "distance": distances, "outlier": outliers, "in_training": seen}

    notices = [*matched.notices, *new.notices, *unadjusted]
    if moved.shifted:
        notices.insert(0, shift.shift_warning(model, matched.expression, moved))
    for code, flagged, what in (
        (Code.SHARED_SAMPLES, seen, "were in the training set, so any score here is too good"),
        (
            Code.NOT_PREDICTED,
            ~usable,
            "have no value for any of the model's probes, and get no prediction",
        ),
        (
            Code.INCOMPLETE_SAMPLES,
            usable & (missing - len(matched.absent) / len(model.selected) > _MUCH_MISSING),
            f"lack over {_MUCH_MISSING:.0%} of the model's probes, which were imputed",
        ),
        (
            Code.FAR_FROM_TRAINING,
            outliers & (not moved.shifted),
            "lie far from the training samples",
        ),
    ):
        if flagged.any():
            names = new.series.samples_at(flagged)
            text = f"{len(names)} sample(s) {what}: {listing(names, 5)}."
            notices.append(Notice(code, text, names))
    findings = {
        "n_samples": len(samples),
        "predicted": {
            name: int(np.sum(usable & (predicted == k))) for k, name in enumerate(model.classes)
        },
        "probes": {
            "n_training": len(model.probes),
            "n_found": matched.n_found,
            "n_selected": len(model.selected),
            "absent": matched.absent,
        },
        "recentred": recentre,
        "shift": asdict(moved),
        "evaluation": _score(model, new, reduced, usable & np.isfinite(new.values)),
    }
    return table, findings, notices


@singledispatch
def _predictions(predictor: Predictor, reduced: Array) -> Predictions:
    return Predictions(predictor.predict(reduced))


@_predictions.register
def _(predictor: QDA, reduced: Array) -> Predictions:
    probabilities = predictor.predict_proba(reduced)
    scores = class_scores(probabilities, predictor.priors)
    return Predictions(predictor.predict(reduced), probabilities, scores)


def _score(model: SavedModel, new: Labelled, reduced: Array, rows: Array) -> dict[str, Any] | None:
    """None without labels. A score that these labels leave undefined is left out."""
    if (response := new.response(rows)) is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        made = _predictions(model.predictor, reduced[rows])
        metrics = response.scorer().metrics(replace(made, probabilities=None))
    undefined = () if np.ptp(response.values) else ("r2", "mcc")
    metrics = {k: v for k, v in metrics.items() if np.isfinite(v).all() and k not in undefined}
    held_out = HeldOut(
        made.predicted, made.probabilities, made.scores, label="these samples", metrics=metrics
    )
    return {"n": len(response), **held_out_summary(held_out, response)}
