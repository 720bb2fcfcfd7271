"""The Cox model's numerics, against R's survival and glmnet. data/survival.R made the answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sdr.comparison.baselines.cox import ridge_path
from sdr.core.blocks import serial_map
from sdr.core.settings import DifferenceSettings
from sdr.design.censored_time import CensoredTime
from sdr.design.study import StudyDesign
from sdr.differences.hazards import compare_hazards
from sdr.survival.concordance import weighted_concordance
from sdr.survival.follow_up import FollowUp
from sdr.survival.lasso import largest_penalty, lasso_path
from sdr.survival.score_tests import fit_features

R = json.loads((Path(__file__).parent / "data" / "survival.json").read_text())
X, GAPPED = (np.array(R[name], dtype=float) for name in ("X", "gapped"))
TIED, UNTIED = (
    FollowUp(np.array(R[name], dtype=float), np.array(R["event"])) for name in ("time", "exact")
)
BATCH, AGE = np.array(R["batch"]), np.array(R["age"], dtype=float)
NO_TERMS = np.zeros((len(X), 0))


def hazards(values, columns, rows=slice(None), groups=None):
    response = CensoredTime.of(TIED.take(rows), groups=groups)
    design = StudyDesign.of(response, [column[rows] for column in columns])
    return compare_hazards(values, design, DifferenceSettings(), serial_map)


@pytest.mark.parametrize("design", ["plain", "adjusted", "plain_with_gaps", "adjusted_with_gaps"])
def test_the_score_tests_and_coefficients_are_coxphs(design):
    ours = hazards(GAPPED if "gaps" in design else X, [BATCH, AGE] if "adjusted" in design else [])
    score, robust, coefficient, error = R[design]
    np.testing.assert_allclose(ours.genes.statistic, score, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(ours.genes.p_value, stats.chi2.sf(score, 1), rtol=1e-4)
    np.testing.assert_allclose(ours.hazards.robust_p_value, stats.chi2.sf(robust, 1), rtol=1e-4)
    np.testing.assert_allclose(ours.hazards.coefficient, coefficient, atol=1e-5)
    np.testing.assert_allclose(ours.hazards.standard_error, error, rtol=1e-4)
    np.testing.assert_array_equal(np.sign(ours.hazards.z), np.sign(coefficient))
    np.testing.assert_array_equal(np.sign(ours.genes.effect), np.sign(coefficient))


def test_replicates_count_as_one_patient_with_their_mean():
    rows = np.tile(np.arange(len(X)), 2)
    error = np.random.default_rng(0).normal(size=X.shape)
    ours = hazards(np.vstack([X + error, X - error]), [BATCH, AGE], rows, groups=rows)
    np.testing.assert_allclose(ours.genes.statistic, R["adjusted"][0], rtol=1e-4, atol=1e-6)


def test_a_covariate_that_repeats_another_changes_nothing():
    ours = hazards(X, [BATCH, AGE, 12 * AGE, BATCH == "a"])
    np.testing.assert_allclose(ours.genes.statistic, R["adjusted"][0], rtol=1e-4, atol=1e-6)


def test_a_feature_without_a_finite_estimate_gets_none():
    constant, unseen_at_events = np.full(len(X), 0.1), np.where(UNTIED.event, np.nan, X[:, 0])
    in_order = -stats.rankdata(UNTIED.time)
    models = fit_features(np.column_stack([constant, unseen_at_events, in_order]), UNTIED, NO_TERMS)
    assert models.z[:2].tolist() == [0, 0] and models.z[2] > 5
    assert np.isnan(models.coefficient).all()


def test_the_residuals_are_the_null_models():
    np.testing.assert_allclose(TIED.residuals(), R["residuals"], atol=1e-7)


def test_the_concordance_is_harrells():
    risk, weights = np.array(R["risk"]), np.array([np.ones(len(X)), R["weights"]])
    expected = [R["concordance"], R["weighted_concordance"]]
    np.testing.assert_allclose(weighted_concordance(TIED, risk, weights), expected)
    within = weighted_concordance(TIED, risk, weights, BATCH)[0]
    assert within == pytest.approx(R["concordance_within_batches"])


def test_the_lasso_is_glmnets():
    path = list(lasso_path(X, UNTIED, np.array(R["penalties"]), tolerance=1e-12))
    np.testing.assert_allclose(path, R["lasso"], atol=1e-4)
    np.testing.assert_array_equal(np.array(path) != 0, np.array(R["lasso"]) != 0)


def test_the_lasso_starts_to_select_just_below_the_largest_penalty():
    path = lasso_path(X, TIED, largest_penalty(X, TIED) * np.array([1, 0.99]))
    assert [np.count_nonzero(coefficients) for coefficients in path] == [0, 1]


def test_the_ridge_is_coxphs():
    *_, ours = ridge_path(X - X.mean(axis=0), TIED, np.array([30.0, 3.0]))
    np.testing.assert_allclose(ours, R["ridge_at_3"], atol=1e-5)
