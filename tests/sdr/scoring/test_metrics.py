import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta
from sklearn import metrics

from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.scoring.classes import class_scores, weighted_classification
from sdr.scoring.numbers import weighted_regression
from sdr.scoring.scorer import Predictions
from sdr.survival.follow_up import FollowUp


@given(st.integers(0, 1000), st.integers(2, 4))
def test_weighted_scores_equal_scikit_learn(seed, n_classes):
    rng = np.random.default_rng(seed)
    truth, weights = np.arange(30) % n_classes, rng.exponential(size=30)
    scores = np.round(rng.normal(size=(30, n_classes)) + np.eye(n_classes)[truth])  # with ties
    predicted, weighted = scores.argmax(axis=1), {"sample_weight": weights}
    areas = [metrics.roc_auc_score(truth == c, scores[:, c], **weighted) for c in range(n_classes)]
    expected = {
        "error": metrics.zero_one_loss(truth, predicted, **weighted),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, predicted, **weighted),
        "mcc": metrics.matthews_corrcoef(truth, predicted, **weighted),
        "auc": np.mean(areas),
        "r2": metrics.r2_score(*scores.T[:2], **weighted),
        "rmse": metrics.root_mean_squared_error(*scores.T[:2], **weighted),
        "mae": metrics.mean_absolute_error(*scores.T[:2], **weighted),
    }
    ours = weighted_classification(truth, predicted, scores, weights[None])
    ours |= weighted_regression(*scores.T[:2], weights[None])
    assert {name: value[0] for name, value in ours.items()} == pytest.approx(expected)


def scored(truth, predicted, groups=None):
    predictions = Predictions(predicted, scores=np.eye(2)[predicted])
    return Classes(truth, groups=groups).scorer().metrics(predictions)


@pytest.mark.parametrize("errors", [0, 8])
def test_the_error_interval_is_the_binomial_one(errors):
    truth = np.arange(40) % 2
    estimates = scored(truth, truth ^ (np.arange(40) < errors))
    assert estimates["error"].high == pytest.approx(
        beta.ppf(0.975, errors + 1, 41 - errors), abs=0.015
    )
    assert all(estimate.low < estimate.high for estimate in estimates.values())


def test_replicates_do_not_narrow_the_intervals():
    truth, groups = np.arange(20) % 2, np.repeat(np.arange(20), 5)
    predicted = truth ^ (np.arange(20) < 5)
    single, replicated = scored(truth, predicted), scored(truth[groups], predicted[groups], groups)
    for name, estimate in single.items():
        assert replicated[name] == pytest.approx(estimate)


def test_leave_one_out_without_genes_has_an_auc_of_one_half():
    truth = np.array([0] * 12 + [1] * 8)
    shares = (np.bincount(truth) - np.eye(2)[truth]) / 19
    assert metrics.roc_auc_score(truth, shares[:, 1]) == 0
    assert metrics.roc_auc_score(truth, class_scores(shares, shares)[:, 1]) == 0.5


def test_log_loss_and_the_advantage_in_auc_equal_scikit_learns():
    rng = np.random.default_rng(0)
    truth = np.arange(200) % 2
    chances = [1 / (1 + np.exp(-rng.normal(shift * (truth - 0.5)))) for shift in (2, 0.5)]
    both = [np.column_stack([1 - chance, chance]) for chance in chances]
    strong, weak = (Predictions(one.argmax(axis=1), one, one) for one in both)
    scorer = Classes(truth).scorer()
    loss = scorer.metrics(strong)["log_loss"]
    assert loss.low < loss.value == pytest.approx(metrics.log_loss(truth, both[0]))
    lead = scorer.advantage(strong, weak)
    aucs = [metrics.roc_auc_score(truth, chance) for chance in chances]
    assert 0 < lead.low < lead.value == pytest.approx(aucs[0] - aucs[1])
    assert scorer.advantage(weak, weak) == (0, 0, 0)
    assert scorer.is_better(strong, weak) and not scorer.is_better(weak, strong)


def test_a_fold_that_never_saw_a_class_gives_it_no_probability():
    truth, folds = np.array([0, 1, 2, 0, 2]), np.array([0, 0, 1, 1, 0])
    parts = [np.array([[0.9, 0.1], [0.4, 0.6], [0.2, 0.8]]), np.array([[0.2, 0.3, 0.5]] * 2)]
    pooled = Classes(truth).scorer(folds=folds).pooled(parts)
    assert pooled.probabilities[1].tolist() == [0.4, 0, 0.6]
    assert pooled.predicted.tolist() == [0, 2, 2, 2, 2]


def test_the_advantage_in_r_squared_equals_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=100)
    close, far = (Predictions(truth + noise * rng.normal(size=100)) for noise in (0.3, 0.8))
    scorer = Number(truth).scorer()
    expected = metrics.r2_score(truth, close.predicted) - metrics.r2_score(truth, far.predicted)
    assert scorer.advantage(close, far).value == pytest.approx(expected)
    assert scorer.is_better(close, far) and not scorer.is_better(far, close)


@pytest.mark.parametrize(("n_samples", "within_folds"), [(40, True), (12, False)])
def test_risks_are_compared_within_folds_that_are_large_enough(n_samples, within_folds):
    times, folds = np.arange(1.0, n_samples + 1), np.arange(n_samples) % 2
    scorer = CensoredTime.of(FollowUp(times, times > 0)).scorer(folds=folds)
    on_two_scales = Predictions(100 * folds - times)
    assert scorer.scores_within_folds == within_folds
    assert (scorer.metrics(on_two_scales)["concordance"].value == 1) == within_folds
