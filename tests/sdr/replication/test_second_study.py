"""The tests of a second study against scipy's, and their level and power."""

from math import comb

import numpy as np
import pytest
from scipy import stats

from benchmarks.cohorts import real_cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.genes.level import level_model
from sdr.discoveries.gene_test import Way
from sdr.replication import power, shuffled
from sdr.replication.claims import Claims
from sdr.replication.second_study import SecondStudy
from sdr.replication.shared_samples import find_copies

LEVEL, SPREAD, PAIR = Way


def claims(way, features, sign=1, weights=None):
    features = np.array(features)
    pairs = features if features.ndim == 2 else np.column_stack([features, features])
    return Claims(way, pairs, sign * np.ones(len(pairs)), weights)


def retest(study, one):
    return study.retest([[one]])[0]


def level_t(X, design, orders, weights=None):
    weights = design.overall_weights[0] if weights is None else weights
    return shuffled.ShuffledContrast.of(level_model(X.T, design), weights, orders).t(X)


@pytest.fixture(scope="module")
def gordon(shared):
    """The 150 adenocarcinomas, among which no class differs."""
    cohort = real_cohort("gordon", shared / "cohorts")
    largest = cohort.response.values == np.bincount(cohort.response.values).argmax()
    preprocessor = Preprocessor()
    preprocessor.fit_scale(cohort.series.expression[largest][:, ::60])
    return preprocessor.log_values


def test_the_shuffled_statistics_are_students_of_the_values_and_of_the_distances():
    X, y = np.random.default_rng(0).normal(size=(30, 4)), np.arange(30) % 2
    design = StudyDesign.of(Classes(y))
    orders = shuffled.response_orders(design.units, 3, seed=0)
    levels = level_t(X, design, orders)
    for t, order in zip(levels, orders, strict=True):
        assert t == pytest.approx(stats.ttest_ind(X[y[order] == 1], X[y[order] == 0]).statistic)
    spreads = shuffled.spread_statistics(X, design, None, orders)[0]
    damped = [np.abs(X[y == h] - np.median(X[y == h], axis=0)) ** 0.75 for h in (1, 0)]
    assert spreads == pytest.approx(stats.ttest_ind(*damped).statistic)


def test_pairs_of_samples_get_the_paired_t_and_are_shuffled_within_themselves():
    X = np.random.default_rng(0).normal(size=(8, 3))
    design = StudyDesign.of(Classes(np.arange(8) % 2, groups=np.arange(8) // 2))
    orders = shuffled.response_orders(design.units, 999, seed=0)
    assert len(orders) == 2**4
    assert level_t(X, design, orders)[0] == pytest.approx(
        stats.ttest_rel(X[1::2], X[::2]).statistic
    )


def test_incomplete_pairs_are_random_blocks():
    """Against generalised least squares, written out, with a covariate."""
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    patients, age = np.r_[np.arange(12) // 2, 6:24], rng.normal(size=30)
    X = rng.normal(size=(30, 200)) + 2 * rng.normal(size=(24, 200))[patients]
    design = StudyDesign.of(Classes(y, groups=patients), [age])
    rho = level_model(X.T, design).correlation
    assert 0.6 < rho < 0.9
    precision = np.linalg.inv(rho * (patients[:, None] == patients) + (1 - rho) * np.eye(30))
    model = np.column_stack([y, np.ones(30), age])
    inverse = np.linalg.inv(model.T @ precision @ model)
    coefficients = inverse @ model.T @ precision @ X
    residuals = X - model @ coefficients
    variance = np.sum(residuals * (precision @ residuals), axis=0) / 27
    t = level_t(X, design, np.arange(30)[None])[0]
    assert t == pytest.approx(coefficients[0] / np.sqrt(inverse[0, 0] * variance))
    found = retest(SecondStudy(X, design, n_shuffles=19), claims(LEVEL, range(200)))
    assert found.effect == pytest.approx(coefficients[0])


def test_a_contrast_is_shuffled_among_its_own_classes():
    """A third class far away, and of any spread, then changes neither the verdict nor its p."""
    rng, y = np.random.default_rng(0), np.arange(18) % 3
    X = rng.normal(size=(18, 20)) + 1.0 * (y == 1)[:, None] + 50 * (y == 2)[:, None]
    study = SecondStudy(X, StudyDesign.of(Classes(y)))
    found = retest(study, claims(LEVEL, range(20), weights=np.array([-1.0, 1, 0])))
    assert found.effect == pytest.approx(X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0))
    assert 800 < found.n_shuffles < comb(12, 6)
    assert found.overall_p_value == 1 / (found.n_shuffles + 1)


def test_log_ratios_are_tested_against_zero_by_flipping_signs():
    X = np.random.default_rng(0).normal(size=(6, 40)) + (np.arange(40) < 20)
    study = SecondStudy(X, StudyDesign.of(Classes(np.zeros(6, dtype=int))))
    shifted, null = (retest(study, claims(LEVEL, at)) for at in (range(20), range(20, 40)))
    assert shifted.effect == pytest.approx(X[:, :20].mean(axis=0))
    assert shifted.overall_p_value == 1 / 2**6 and null.overall_p_value > 0.05


def test_the_effects_are_the_plain_ones_and_the_test_has_a_side():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = rng.normal(size=(200, 20))
    X[y == 1, 0] += 1
    X[y == 1, 1] *= 2
    X[y == 1, 3] += X[y == 1, 2]
    X[:, 4] = np.nan
    study, (ones, zeros) = (
        SecondStudy(X, StudyDesign.of(Classes(y)), n_shuffles=99),
        (X[y == 1], X[y == 0]),
    )
    r = [stats.spearmanr(part[:, 2], part[:, 3]).statistic for part in (ones, zeros)]
    for way, features, effect, tolerance in (
        (LEVEL, [0, 4], ones[:, 0].mean() - zeros[:, 0].mean(), 1e-9),
        (SPREAD, [1, 4], np.log2(ones[:, 1].std() / zeros[:, 1].std()), 0.1),
        (PAIR, [(2, 3), (2, 4)], r[0] - r[1], 0.1),
    ):
        right, wrong = (retest(study, claims(way, features, sign)) for sign in (1, -1))
        assert right.tested.tolist() == [True, False]
        assert right.effect[0] == wrong.effect[0] == pytest.approx(effect, abs=tolerance)
        assert right.fdr[0] < 0.01 and wrong.fdr[0] > 0.99
        assert right.overall_p_value == wrong.opposite_p_value == 0.01


def test_a_batch_that_goes_with_the_classes_replicates_nothing_once_it_is_a_covariate():
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    batch = np.where(rng.random(80) < 0.8, y, 1 - y)
    X, found = rng.normal(size=(80, 30)) + 2 * batch[:, None], claims(LEVEL, range(30))
    assert (
        retest(SecondStudy(X, StudyDesign.of(Classes(y)), n_shuffles=99), found).overall_p_value
        == 0.01
    )
    adjusted = retest(SecondStudy(X, StudyDesign.of(Classes(y), [batch]), n_shuffles=99), found)
    assert adjusted.overall_p_value > 0.05 and adjusted.fdr.min() > 0.05


@pytest.mark.slow
def test_the_overall_test_holds_its_level_among_real_genes_and_finds_a_faint_effect(gordon):
    """The claims follow the first principal component, so they all stand or fall together.

    Spreads and pairs are tested beside real shifts of the level, which must not count for them.
    """
    rng, n_genes = np.random.default_rng(0), gordon.shape[1]
    loadings = np.linalg.svd(stats.zscore(gordon), full_matrices=False)[2][0]
    genes = np.argsort(-np.abs(loadings))[:60]
    levels, n_draws = claims(LEVEL, genes, np.sign(loadings[genes])), 200
    others = claims(SPREAD, genes), claims(PAIR, np.column_stack([genes[:-1], genes[1:]]))
    rejected, by_signs, found = np.zeros(3), 0, 0
    for draw in range(n_draws):
        X, y = gordon[rng.choice(150, 60, replace=False)], (np.arange(60) < 20).astype(int)

        def study(values, y=y, draw=draw):
            return SecondStudy(values, StudyDesign.of(Classes(y)), seed=draw, n_shuffles=39)

        null = retest(study(X), levels)
        shifted = study(X + y[:, None] * X.std(axis=0) * np.sign(loadings))
        tests = null, *shifted.retest([[one] for one in others])
        rejected += [test.overall_p_value <= 0.05 for test in tests]
        by_signs += stats.binom.sf(np.sum(levels.sign * null.effect > 0) - 1, 60, 0.5) <= 0.05
        if draw < 20:
            faint = X + 0.25 * y[:, None] * X.std(axis=0) * (signs := np.resize([1, -1], n_genes))
            found += (
                retest(study(faint), claims(LEVEL, range(100), signs[:100])).overall_p_value <= 0.05
            )
    assert rejected.max() <= stats.binom.ppf(0.997, n_draws, 0.05)
    assert by_signs > 0.25 * n_draws
    assert found >= 18


@pytest.mark.parametrize("ratio", [0.2, 1.0])
@pytest.mark.parametrize("all_are_kept", [True, False])
def test_the_expected_counts_allow_for_the_choice_of_the_largest(ratio, all_are_kept):
    rng = np.random.default_rng(0)
    means = np.concatenate([np.zeros(10_000), rng.normal(0, 2, 10_000)])
    first = means + rng.normal(size=len(means))
    chosen = np.abs(first) > 3
    second = np.sign(first) * (np.sqrt(ratio) * means + rng.normal(size=len(means)))
    rates = stats.false_discovery_control(stats.norm.sf(second[chosen]))
    z, n_chosen = np.abs(first[chosen]), chosen.sum()
    posterior = power.true_means(z, np.abs(first)) if all_are_kept else power.true_means(z, z, 3.0)
    expected = power.expected_counts(posterior, np.full(n_chosen, ratio), (np.inf, np.inf), 0.05)
    assert expected.same_sign == pytest.approx(np.sum(second[chosen] > 0), abs=0.03 * n_chosen)
    assert expected.replicated == pytest.approx(np.sum(rates <= 0.05), abs=0.06 * n_chosen)
    assert expected.total == pytest.approx(second[chosen].sum(), rel=0.08)
    assert np.sqrt(ratio) * z.sum() > 1.15 * expected.total  # the effects as they were seen


def test_a_shared_array_is_found_under_another_processing_and_no_other_is(gordon):
    rng = np.random.default_rng(0)
    first, second = gordon[:70], gordon[67:] * rng.uniform(0.5, 2, gordon.shape[1]) - 3
    second = second + 0.3 * second.std(axis=0) * rng.normal(size=second.shape)
    second[rng.random(second.shape) < 0.03] = np.nan
    assert [copy[:2] for copy in find_copies(first, second)] == [(67, 0), (68, 1), (69, 2)]
