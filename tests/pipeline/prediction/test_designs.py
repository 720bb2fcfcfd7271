"""A stored model normalises and adjusts new samples as its run would."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from pipeline.prediction.covariates import adjust_new, holds_training_samples
from pipeline.results.signature.model_file import read_model, write_model
from tests.designed_series import (
    alternating,
    analysed,
    checked,
    log_intensities,
    read_counts,
    series_of,
)


def stored(outcome):
    with TemporaryDirectory() as folder:
        write_model(outcome, file := Path(folder, "model.npz"))
        return read_model(file.read_bytes(), "")


def predicted(model, series, same_batches=None):
    values = model.log_scale(series.expression[:, [series.probes.index(p) for p in model.probes]])
    adjusted, warnings = adjust_new(model, values, series, same_batches)
    return model.predictor.forecast(model.reduce(adjusted)), " ".join(w.text for w in warnings)


def in_batches(seed, names, shifts):
    values = log_intensities(seed, n=len(names), shift=1.5) + np.array(shifts)[:, None]
    return series_of(values, batch=names, age=np.linspace(30, 70, len(names)).round(1))


@pytest.fixture(scope="module")
def adjusted():
    outcome = analysed(in_batches(0, [*"xxyy" * 10], [0, 0, 3, 3] * 10), adjust=["batch", "age"])
    return outcome, stored(outcome)


def test_a_known_batch_is_adjusted_as_in_the_run(adjusted):
    (outcome, model), new = adjusted, in_batches(1, [*"yyxx" * 5], [3, 3, 0, 0] * 5)
    whole, covariates = outcome.signature.model, checked(new, adjust=("batch", "age")).covariates
    scores = whole.fit.transform(whole.preprocessor.transform(new.expression, covariates))
    chances, warnings = predicted(model, new)
    assert chances == pytest.approx(whole.predictor.forecast(scores), abs=1e-4)
    assert (chances.argmax(axis=1) == alternating(20)).all() and "pass --new-batches" in warnings
    assert not predicted(model, new, same_batches=True)[1]


def test_another_laboratorys_batch_of_the_same_name_is_a_new_one(adjusted):
    model, shifts = adjusted[1], [0] * 20  # in training, y lay 3 above x
    namesake, renamed = (in_batches(1, [name] * 20, shifts) for name in "yz")
    chances, warnings = predicted(model, namesake)
    np.testing.assert_array_equal(chances, predicted(model, renamed)[0])
    assert (chances.argmax(axis=1) == alternating(20)).all() and "--same-batches" in warnings
    assert not predicted(model, namesake, same_batches=True)[0].argmax(axis=1).any()


def test_the_training_series_is_known_by_its_values(adjusted):
    outcome, model = adjusted
    assert holds_training_samples(model, outcome.cohort.series)
    assert not holds_training_samples(model, in_batches(1, [*"xxyy" * 10], [0, 0, 3, 3] * 10))


def test_the_seed_reaches_the_thinning_of_counts():
    series = series_of(read_counts(depths=1 + alternating(40)))
    first, again, other = (
        analysed(series, seed=seed, signature=False, pairs=False).preprocessor.depth_thinned
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and np.mean(first != other) > 0.4


def test_a_new_batch_is_centred_if_it_is_large_enough_and_named_in_any_case(adjusted):
    chances, warnings = predicted(adjusted[1], in_batches(1, ["z"] * 20, [-4] * 20))
    assert (chances.argmax(axis=1) == alternating(20)).all()
    assert "has not seen the batch" in warnings and "centred on itself" in warnings
    assert "stays in the predictions" in predicted(adjusted[1], in_batches(1, "zz", [-4, -4]))[1]


def test_a_series_without_the_fields_is_one_new_batch_of_average_age(adjusted):
    chances, warnings = predicted(adjusted[1], series_of(log_intensities(1, n=20, shift=1.5) - 4))
    assert (chances.argmax(axis=1) == alternating(20)).all()
    assert "centred on itself" in warnings and "20 sample(s) have no 'age'" in warnings


@pytest.mark.parametrize(
    ("normalise", "training", "new"),
    [
        ("quantile", log_intensities(shift=2), 1.3 * log_intensities(1, n=6, shift=2) + 2),
        ("auto", read_counts(fold=5), read_counts(1, n=6, depths=6.0, fold=5)),
    ],
    ids=["brighter arrays", "deeper counts"],
)
def test_each_new_sample_is_normalised_alone(normalise, training, new):
    model = stored(analysed(series_of(training), normalise=normalise))
    together = predicted(model, series_of(new))[0]
    assert (together.argmax(axis=1) == alternating(6)).all()
    np.testing.assert_allclose(predicted(model, series_of(new[:1]))[0], together[:1])
