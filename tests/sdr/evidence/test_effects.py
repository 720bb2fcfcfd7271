import numpy as np
import pytest
from scipy import stats
from sdr.evidence.effects import (
    Effect,
    coexpression_effect,
    combined_score,
)

from sdr.design.classes import Classes


def test_coexpression_finds_the_partner_and_ignores_means_and_variances():
    rng = np.random.default_rng(0)
    codes, X = np.arange(200) % 2, rng.normal(size=(200, 1000))
    X[:, 1] = 0.7 * X[:, 0] * (2 * codes - 1) + 0.7 * X[:, 1]
    X[:, 2:] = X[:, 2:] * (1 + 2 * codes[:, None]) + 3 * codes[:, None]
    effect, partner = coexpression_effect(X, Classes(codes), np.array([0, 1, 2]))
    assert partner[:2].tolist() == [1, 0]
    assert effect.p_value[:2].max() < 1e-10
    np.testing.assert_allclose(effect.by_slice[:, 0], [-0.7, 0.7], atol=0.15)
    assert 0.02 < np.mean(effect.p_value[3:] < 0.05) < 0.08
    assert coexpression_effect(X, Classes(codes), np.array([0]))[1][:2].tolist() == [-1, 0]


def test_the_score_is_fishers_combination():
    p_values = np.array([[0.2, 1e-300], [0.01, 1e-300], [1.0, 1e-300]])
    score = combined_score(*(Effect(p, p, p, p) for p in p_values))
    assert score[0] == pytest.approx(-np.log10(stats.combine_pvalues(p_values[:, 0]).pvalue))
    assert 890 < score[1] < 900
