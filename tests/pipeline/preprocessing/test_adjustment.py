import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from pipeline.design.covariates import Covariate
from pipeline.preprocessing.adjustment import Adjustment


@given(st.integers(0, 10**6))
def test_numbers_are_regressed_out_of_each_probes_observed_values(seed):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(50, 10, (30, 2))
    values = numbers @ rng.normal(size=(2, 4)) + rng.normal(size=(30, 4))
    values[rng.random(values.shape) < 0.1] = np.nan
    covariates = [Covariate(str(k), "number", numbers[:, k]) for k in range(2)]
    adjusted = Adjustment.fit(values, covariates).apply(values, covariates)
    for before, after in zip(values.T, adjusted.T, strict=True):
        seen = ~np.isnan(before)
        slopes = LinearRegression().fit(numbers[seen], before[seen]).coef_
        expected = before - (numbers - numbers.mean(axis=0)) @ slopes
        np.testing.assert_allclose(after, expected, atol=1e-5)


def test_batches_end_with_one_level_and_one_spread_also_in_new_samples():
    rng, second = np.random.default_rng(0), np.arange(400) % 2 == 1
    shifts, batch = rng.normal(0, 2, 50), [Covariate("batch", "category", np.where(second, *"xy"))]
    training, new = (
        np.where(second[:, None], shifts + 2 * noise, noise)
        for noise in rng.normal(size=(2, 400, 50))
    )
    adjusted = Adjustment.fit(training, batch).apply(new, batch)
    assert np.abs(adjusted[second].mean(axis=0) - adjusted[~second].mean(axis=0)).mean() < 0.25
    assert abs(np.log(adjusted[second].std(axis=0) / adjusted[~second].std(axis=0)).mean()) < 0.05
