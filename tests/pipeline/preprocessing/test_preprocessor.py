import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import zscore

from pipeline.base.errors import InputError
from pipeline.config.analysis import Analysis, Preprocessing
from pipeline.data.scale import generalised_log, is_linear, noise_level
from pipeline.preprocessing.preprocessor import Preprocessor


def logs(seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(7, 2, 200) + rng.normal(0, 0.5, (30, 200))


@pytest.mark.parametrize(
    ("values", "linear"),
    [
        (logs(), False),
        (logs() - 7, False),
        (np.maximum(logs() - 6, 0), False),
        (np.where(logs() > 12.5, 999, logs()), False),
        (100 * (logs() - 7), False),
        (np.full((2, 2), np.nan), False),
        (2 ** logs(), True),
        (2 ** logs() - 100, True),
        (2 ** (logs() - 7), True),
    ],
)
def test_scale_is_recognised(values, linear):
    assert is_linear(values) is linear


@pytest.mark.parametrize(("name", "linear"), [("golub", True), ("lymphoma", False)])
def test_scale_of_real_cohorts(shared, name, linear):
    table = pd.read_csv(shared / f"cohorts/{name}.expression.tsv.gz", sep="\t", index_col=0)
    assert is_linear(table.to_numpy(float)) is linear


def test_log_is_log2_above_the_noise_and_calm_around_zero():
    np.testing.assert_allclose(generalised_log(np.array([2.0**14]), 20), 14, atol=1e-5)
    values = 2 ** logs() + np.random.default_rng(0).normal(0, 30, (30, 200))
    logged = generalised_log(values, noise_level(values))
    silent = np.argsort(values.mean(axis=0))[:20]
    assert (values[:, silent] < 0).mean() > 0.2
    assert logged[:, silent].std(axis=0).mean() < 2 * 0.5  # twice the biological spread


@given(
    st.integers(0, 1000),
    st.sampled_from(["genes", "samples"]),
    st.sampled_from(["centred", "paper", "none"]),
)
def test_stored_transformer_treats_each_new_sample_alone(seed, neighbours, arctangent):
    values = 2 ** logs(seed) - 10
    values[np.random.default_rng(seed).random(values.shape) < 0.05] = np.nan
    training, new = values[:25], values[25:]
    fitted = Preprocessor(Preprocessing(neighbours=neighbours, arctangent=arctangent))
    X = fitted.fit_transform(training)
    np.testing.assert_allclose(X, zscore(X), atol=1e-9)

    file = io.BytesIO()
    np.savez(file, **fitted.to_arrays())
    file.seek(0)
    stored = Preprocessor.from_arrays(dict(np.load(file, allow_pickle=False)))
    np.testing.assert_allclose(stored.transform(training), X)
    np.testing.assert_allclose(stored.transform(new[:1]), fitted.transform(new)[:1])


def test_empty_and_constant_probes_are_dropped_and_counted():
    values = logs()
    values[:, 0], values[:, 1], values[1:, 2], values[:, 3] = np.nan, 5.0, np.nan, -np.inf
    values[0, 4] = -np.inf
    preprocessor = Preprocessor()
    X = preprocessor.fit_transform(values)
    assert (preprocessor.n_empty, preprocessor.n_constant) == (2, 2)
    assert preprocessor.kept.tolist() == list(range(4, 200))
    assert np.isfinite(X).all()
    with pytest.raises(InputError, match="1 are empty and 1 constant"):
        Preprocessor().fit_transform(values[:, :2])


def test_the_papers_order_is_arctangent_then_standardise():
    X = Preprocessor(Analysis(recipe="paper").preprocessing()).fit_transform(logs())
    np.testing.assert_allclose(X, zscore(np.arctan(logs())), atol=1e-9)


def test_the_centred_arctangent_bounds_an_outlier():
    values = np.random.default_rng(0).normal(8, 0.2, (100, 5))
    values[0, 0] = 14
    centred = Preprocessor(Analysis().preprocessing()).fit_transform(values)
    assert centred[0, 0] < 5 < 9 < zscore(values)[0, 0]


def test_the_scale_can_be_forced():
    for log, values in (("always", logs()), ("never", 2 ** logs())):
        preprocessor = Preprocessor(Preprocessing(log=log))
        preprocessor.fit_transform(values)
        assert preprocessor.logged is (log == "always")
