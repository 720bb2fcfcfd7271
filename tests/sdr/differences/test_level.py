import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sdr import Differences
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.differences.genes.calibration import adaptive_rates, n_discoveries
from sdr.differences.genes.level import level_model
from sdr.differences.genes.linear_model import LinearModel
from sdr.differences.genes.part_variances import part_variances
from sdr.differences.genes.thresholds import p_value_histograms
from sdr.discoveries.false_discovery import tail_counts
from sdr.discoveries.gene_test import Obstacle
from tests.sdr.differences.designs import against_first, levels, two_by_two
from tests.skewed_matrix import skewed_matrix


def overall(X, y, groups=None, **settings):
    return levels(X, against_first(y, groups), **settings).genes


@given(st.integers(0, 10**6), st.integers(2, 30), st.integers(2, 30))
def test_one_feature_gets_welchs_test(seed, n_first, n_second):
    """There is nothing to borrow from."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(0, 1, n_first), rng.normal(1, np.exp(rng.normal()), n_second)
    y = np.repeat([0, 1], [n_first, n_second])
    ours = overall(np.r_[a, b][:, None], y, shuffle_genes=False)
    welch = stats.ttest_ind(b, a, equal_var=False)
    np.testing.assert_allclose([ours.t[0], ours.df[0]], [welch.statistic, welch.df], rtol=1e-3)
    assert np.log(ours.p_value[0]) == pytest.approx(np.log(welch.pvalue), rel=1e-3, abs=1e-4)


def test_one_feature_of_three_classes_gets_brown_and_forsythes_test_of_means():
    """With the numerator's degrees of freedom of Box (1954) and Mehrotra (1997)."""
    sizes, rng = np.array([5, 9, 14]), np.random.default_rng(0)
    y = np.repeat([0, 1, 2], sizes)
    x = rng.normal(y, 3.0 - y)
    means, variances = np.array([(x[y == h].mean(), x[y == h].var(ddof=1)) for h in range(3)]).T
    shares = sizes / sizes.sum()
    parts = (1 - shares) * variances
    F = sizes @ (means - x.mean()) ** 2 / parts.sum()
    scatter = (1 - 2 * shares) @ variances**2 + (shares @ variances) ** 2
    dfs = parts.sum() ** 2 / scatter, parts.sum() ** 2 / np.sum(parts**2 / (sizes - 1))
    ours = overall(x[:, None], y)
    np.testing.assert_allclose([ours.statistic[0], ours.p_value[0]], [F, stats.f.sf(F, *dfs)], 1e-4)


@pytest.mark.parametrize("nu", [8, 25])
def test_the_factors_and_their_scatter_are_recovered_in_each_band_of_intensity(nu):
    rng, df = np.random.default_rng(0), np.tile([4.0, 8, 12], (4000, 1))
    factors = np.repeat([[1, 1, 1], [3, 0.6, 0.6]], 2000, axis=0)
    own = nu / rng.chisquare(nu, df.shape)
    found = part_variances(
        rng.lognormal(size=(4000, 1)) * factors * own * rng.chisquare(df), df, np.arange(4000)
    )
    for half in (slice(2000), slice(2000, None)):
        np.testing.assert_allclose(np.median(found.relative[half], axis=0), factors[half][0], 0.12)
    assert 0.7 * nu < np.median(found.nu) < 1.4 * nu


def test_a_noisy_class_costs_nothing_in_the_contrasts_of_the_others():
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], 4)
    X = rng.normal(size=(12, 1000)) * np.where(y == 2, 4, 1)[:, None]
    X[y == 1, :100] += 3.5
    quiet, noisy = levels(X, against_first(y)).contrasts
    assert np.sum(quiet.fdr[:100] <= 0.05) > 80 > 10 > quiet.n_pooled
    assert np.mean(noisy.p_value <= 0.05) == pytest.approx(0.05, abs=0.02)
    assert np.median(noisy.standard_error) == pytest.approx(np.sqrt(17 / 4), rel=0.05)


def test_replicates_count_as_their_mean():
    rng = np.random.default_rng(0)
    subject, y = np.repeat(np.arange(12), 3), np.repeat(np.arange(12) % 2, 3)
    X = rng.normal(size=(12, 300))[subject] + 0.2 * rng.normal(size=(36, 300))
    grouped, averaged = overall(X, y, subject), overall(X.reshape(12, 3, -1).mean(axis=1), y[::3])
    np.testing.assert_allclose(grouped.p_value, averaged.p_value)
    assert grouped.fdr.min() > 0.05
    assert np.sum(overall(X, y).fdr <= 0.05) > 20


def test_pairs_are_compared_within_themselves():
    rng = np.random.default_rng(0)
    patient, y = np.tile(np.arange(10), 2), np.repeat([0, 1], 10)
    X = 5 * rng.normal(size=(10, 300))[patient] + 0.3 * rng.normal(size=(20, 300))
    X[:, :20] += y[:, None]
    paired = overall(X, y, patient)
    assert (paired.fdr[:20] <= 0.05).all()
    np.testing.assert_allclose(paired.fitted, [X[:10].mean(axis=0), X[10:].mean(axis=0)])
    assert overall(X, y).fdr.min() > 0.05


def test_single_samples_do_not_turn_the_effect_that_the_pairs_show():
    rng = np.random.default_rng(0)
    patient, y = np.r_[0:8, 0:10], np.repeat([0, 1], [8, 10])
    X = 2 * rng.normal(size=(10, 300))[patient] + 0.1 * rng.normal(size=(18, 300))
    X[:, 0] += y - 8.0 * (patient >= 8)
    found = overall(X, y, patient)
    assert X[y == 1, 0].mean() < X[y == 0, 0].mean()
    assert found.effect[0] == pytest.approx(1, abs=0.2) and found.t[0] > 0
    assert found.n_shuffles and found.fdr[0] <= 0.05
    np.testing.assert_allclose(found.effect, found.fitted[1] - found.fitted[0])


def test_healthy_donors_are_compared_beside_the_pairs():
    rng = np.random.default_rng(0)
    patient, y = np.r_[0:20, 20:35, 20:35], np.repeat([0, 1, 2], [20, 15, 15])
    X = rng.normal(size=(35, 300))[patient] + 0.4 * rng.normal(size=(50, 300))
    X[y == 0, :20] += 3
    found = levels(X, against_first(y, patient))
    for test in (found.genes, *found.contrasts):
        assert (test.fdr[:20] <= 0.05).all() and np.sum(test.fdr[20:] <= 0.05) <= 4
    assert found.block_correlation == pytest.approx(1 / 1.16, abs=0.03)


def test_an_interaction_is_told_from_both_main_effects():
    rng = np.random.default_rng(0)
    patient, after = np.repeat(np.arange(16), 2), np.arange(32) % 2
    arm = patient % 2
    X = rng.normal(size=(16, 300))[patient] + 0.3 * rng.normal(size=(32, 300))
    X[:, :60] += 1.5 * np.repeat(np.column_stack([after * arm, after, arm]), 20, axis=1)
    *_, interaction = levels(X, two_by_two(after, arm, patient)).contrasts
    assert (interaction.fdr[:20] <= 0.05).all() and np.sum(interaction.fdr[20:] <= 0.05) <= 3


def test_a_response_that_saturates_follows_the_order_of_the_doses():
    rng, dose = np.random.default_rng(0), np.repeat([0, 0.1, 1, 10, 100, 1000], 3)
    X = 0.25 * rng.normal(size=(18, 600))
    X[:, :60] += (dose / (dose + 1))[:, None]
    assert np.sum(Differences(random_state=0).fit(X, dose).mean_fdr_[:60] <= 0.05) >= 57
    assert np.sum(levels(X, StudyDesign.of(Number(dose))).genes.fdr[:60] <= 0.05) < 10


@pytest.mark.parametrize("size", [2, 3])
def test_small_classes_find_what_unmoderated_tests_miss(size):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(2 * size, 2000)), np.repeat([0, 1], size)
    X[size:, :100] += 7 / np.sqrt(size)
    found = overall(X, y).fdr <= 0.05
    plain = stats.false_discovery_control(stats.ttest_ind(X[:size], X[size:]).pvalue) <= 0.05
    assert found[:100].sum() >= 85 > 3 * plain[:100].sum()
    assert found[100:].sum() <= 10


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_least_fold_change_is_tested_and_not_filtered_for(n_classes):
    """A third of the genes lie at the threshold, so half of those pass a filter."""
    rng, y = np.random.default_rng(0), np.arange(10 * n_classes) % n_classes
    X = 0.2 * rng.normal(size=(len(y), 600))
    X[y == 1] += np.repeat([0, 1, 2], 200)
    found = levels(X, against_first(y), min_fold=2)
    for test in (found.genes, found.contrasts[0]):
        assert (test.fdr[400:] <= 0.05).all() and np.sum(test.fdr[:400] <= 0.05) <= 10
        assert np.sum(test.effect[200:400] > 1) > 80


def test_the_class_means_and_the_signs_are_those_of_the_data():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], [5, 8, 11])
    X = rng.normal(size=(24, 50)) + 5 * (y[:, None] == np.arange(50) % 3)
    X[rng.random(X.shape) < 0.05] = np.nan
    found, means = levels(X, against_first(y)), [np.nanmean(X[y == h], axis=0) for h in range(3)]
    np.testing.assert_allclose(found.genes.fitted, means)
    np.testing.assert_allclose(found.genes.effect, np.ptp(means, axis=0))
    np.testing.assert_array_equal(found.against_rest.argmax(axis=0), np.arange(50) % 3)
    np.testing.assert_array_equal(found.genes.extreme_slices()[0], np.arange(50) % 3)


def test_a_class_without_a_value_leaves_the_other_contrasts_to_be_tested():
    rng, y = np.random.default_rng(0), np.arange(18) % 3
    X = rng.normal(size=(18, 100))
    X[y == 1, 0], X[y == 2, 0] = X[y == 1, 0] + 9, np.nan
    found = levels(X, against_first(y))
    assert [test.fdr[0] < 0.05 for test in (found.genes, *found.contrasts)] == [True, True, False]
    assert np.isnan(found.contrasts[1].effect[0]) and not found.contrasts[1].is_tested[0]


def test_a_feature_with_nothing_to_test_is_never_found():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(24, 60)), np.arange(24) % 2
    X[:, 0], X[:, 1], X[y == 1, 2] = 0.1, np.nan, np.nan
    found = Differences(random_state=0).fit(X, y)
    np.testing.assert_array_equal(found.mean_fdr_[:3], 1)
    np.testing.assert_array_equal(found.variance_fdr_[:3], 1)
    assert not found.n_partners_[:3].any()


def test_a_model_without_residuals_is_not_tested_and_says_why():
    rng = np.random.default_rng(0)
    design = against_first(np.arange(12) % 2, covariates=list(rng.normal(size=(10, 12))))
    found = levels(rng.normal(size=(12, 50)), design)
    for test in (found.genes, *found.contrasts):
        assert test.untested.obstacle == Obstacle.NO_RESIDUAL_DF
        assert "The 10 terms of the adjustment" in test.untested.reason
    lone = levels(rng.normal(size=(3, 50)), StudyDesign.of(Classes(np.arange(3))))
    assert lone.genes.untested.obstacle == Obstacle.FEW_SAMPLES


@given(st.integers(0, 10**6), st.floats(0, 0.9))
def test_the_share_of_true_nulls_lengthens_a_list_but_never_starts_one(seed, share):
    rng = np.random.default_rng(seed)
    p_values = stats.norm.sf(rng.normal(size=300) + 2 * (rng.random(300) < share))
    plain = stats.false_discovery_control(p_values)
    rates = adaptive_rates(plain, p_values)
    assert rates.min() >= min(2 * plain.min(), 1) and (rates >= plain / 2).all()
    assert (np.diff(rates[np.argsort(p_values)]) >= 0).all()
    if plain.min() <= 0.025:
        assert np.sum(rates <= 0.05) >= np.sum(plain <= 0.05)


@pytest.mark.parametrize("size", [2, 4, 30])
def test_the_shuffles_count_what_the_p_values_would_give(size):
    rng, y = np.random.default_rng(0), np.repeat([0, 1, 2], size)
    X = skewed_matrix(len(y), 1000) + np.outer(y == 1, rng.standard_cauchy(1000))
    X[rng.random(X.shape) < 0.02] = np.nan
    model = LinearModel(level_model(X.T, against_first(y)), np.isnan(X.T), np.nanmean(X, axis=0))
    fit = model.fit(X.T)
    exact = tail_counts(p_value_histograms(model.test(fit, model.variances(fit)).p_value))
    assert exact[0, 0] > 400
    np.testing.assert_allclose(
        tail_counts(model.histograms(fit, model.variances(fit))), exact, atol=2
    )


@pytest.mark.parametrize(("ratio", "is_shorter_anyway"), [(1.0, False), (1.6, True)])
def test_the_share_of_true_nulls_makes_no_list_longer_than_limmas(ratio, is_shorter_anyway):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], [14, 7])
    X = rng.normal(size=(21, 2000)) * np.where(y, ratio, 1)[:, None]
    X[y == 1, :800] += 1.3 * ratio
    found = overall(X, y, shuffle_genes=False)
    n_ours, n_plain = len(found.discoveries(0.05)), n_discoveries(found.p_value, 0.05)
    adaptive = adaptive_rates(stats.false_discovery_control(found.p_value), found.p_value)
    n_adaptive = np.sum(adaptive <= 0.05)
    assert n_adaptive > n_plain + 30 and (n_adaptive < found.n_pooled) == is_shorter_anyway
    assert n_ours == max(n_plain, min(n_adaptive, found.n_pooled))
    assert np.mean(found.discoveries(0.05) >= 800) < 0.07


def test_a_class_whose_spread_differs_from_gene_to_gene_seldom_starts_a_list():
    """Three replicates cannot show each gene's own spread."""
    design, ours, pooled = against_first(np.arange(12) // 3), 0, 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(12, 1000))
        X[3:6] *= np.exp(0.6 * rng.normal(size=1000))
        test = levels(X, design, shuffle_genes=False).contrasts[0]
        ours, pooled = ours + (test.fdr.min() <= 0.05), pooled + (test.n_pooled > 0)
    assert ours <= stats.binom.ppf(0.95, 60, 0.05) < pooled / 2
