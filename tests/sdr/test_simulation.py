import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr.simulation import frobenius_loss, simulate, spectral_loss


def test_the_dense_covariance_is_autoregressive_only_beside_active_features():
    sample = simulate("VIII", 40_000, 8, "dense", np.random.default_rng(0))
    i, j = np.indices((8, 8))
    active = np.isin(i, [0, 1, 6, 7]) | np.isin(j, [0, 1, 6, 7]) | (i == j)
    expected = np.where(active, 0.5 ** abs(i - j), 0.5)
    np.testing.assert_allclose(np.cov(sample.X.T), expected, atol=0.03)


@pytest.mark.parametrize(
    ("model", "mean", "noise"),
    [
        ("I", lambda x: np.exp(x[0] ** 2), 0.2),
        ("II", lambda x: np.log(sum(x) ** 2 + 5), 0.2),
        ("III", lambda x: 0.4 * x[0] ** 2 + 3 * abs(x[1]) ** 0.5, 0.2),
        ("IV", lambda x: 3 * np.sin(x[0] / 4) + 0.4 * x[1] ** 2, 0.2),
        ("VI", lambda x: 0.4 * sum(x[:3]) ** 2 + 3 * abs(sum(x[-3:])) ** 0.5, 0.2),
        ("VII", lambda x: np.exp(x[0] + x[1]), 1),
        ("VIII", lambda x: (2 * (x[-1] + x[-2] > 0) - 1) * (np.cbrt(x[0] + x[1]) + 0.5), 0.2),
    ],
)
def test_each_response_is_the_papers_formula_plus_noise(model, mean, noise):
    sample = simulate(model, 4000, 8, "cs0.2", np.random.default_rng(0))
    assert np.sqrt(np.mean((sample.y - mean(sample.X.T)) ** 2)) == pytest.approx(noise, rel=0.05)


def test_model_v_has_the_papers_odds():
    sample = simulate("V", 20_000, 6, "ar", np.random.default_rng(0))
    chance = 1 / (1 + np.exp(4.4 - sample.X[:, :5].sum(axis=1) ** 2))
    for part in (chance < 0.5, chance >= 0.5):
        assert sample.y[part].mean() == pytest.approx(chance[part].mean(), abs=0.015)


@given(st.integers(0, 1000), st.integers(0, 3))
def test_the_losses_are_norms_of_a_difference_of_projections(seed, dimension):
    rng = np.random.default_rng(seed)
    estimate, truth = rng.normal(size=(dimension, 6)), rng.normal(size=(2, 6))
    gap = np.linalg.pinv(estimate) @ estimate - np.linalg.pinv(truth) @ truth
    assert spectral_loss(estimate, truth) == pytest.approx(np.linalg.norm(gap, 2))
    assert frobenius_loss(estimate, truth) == pytest.approx(np.linalg.norm(gap) / 2)
