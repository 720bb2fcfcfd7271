import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdr import Differences
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_differences
from sdr.discoveries.false_discovery import Calibration
from sdr.discoveries.score import combined_score


def planted(n=80, p=120):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(n, p)), np.arange(n) % 2
    X[:, 0] += 2 * y
    X[:, 1] *= 1 + 3 * y
    X[:, 3] += 3 * (2 * y - 1) * X[:, 2]
    return X, y


@parametrize_with_checks([Differences()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_the_number_of_threads_does_not_matter():
    X, y = planted(p=2100)
    one, two = (Differences(random_state=3, n_jobs=n).fit(X, y) for n in (1, 2))
    assert one.pairs_[0].tolist() == [2, 3]
    for name in ("mean_fdr_", "variance_fdr_", "pairs_", "pair_fdr_", "beyond_mean_p_"):
        np.testing.assert_array_equal(getattr(one, name), getattr(two, name))


def test_no_shift_moves_the_pairs_or_the_spreads():
    X, y = planted()
    shifts = np.outer(y, np.random.default_rng(1).normal(0, 3, X.shape[1]))
    plain, shifted = (
        find_differences(values, StudyDesign.of(Classes(y)), DifferenceSettings())
        for values in (X, X + shifts)
    )
    np.testing.assert_array_equal(plain.pairs.listed, shifted.pairs.listed)
    np.testing.assert_allclose(plain.pairs.fdr, shifted.pairs.fdr)
    np.testing.assert_allclose(plain.spreads.genes.fitted, shifted.spreads.genes.fitted)
    for found in (plain, shifted):
        assert np.flatnonzero(found.spreads.genes.fdr <= 0.01).tolist() == [1]


@pytest.mark.parametrize(
    ("sizes", "stages"),
    [
        ((1, 1), []),
        ((1, 2), ["levels"]),
        ((3, 3), ["levels"]),
        ((9, 40), ["levels"]),
        ((10, 10, 2), None),
    ],
)
def test_a_test_that_the_samples_cannot_support_is_not_run(sizes, stages):
    y = np.repeat(range(len(sizes)), sizes)
    X, ran = np.random.default_rng(0).normal(size=(len(y), 30)), []

    def run_stage(name, thunk):
        ran.append(name)
        return thunk()

    found = find_differences(
        X, StudyDesign.of(Classes(y)), DifferenceSettings(), run_stage=run_stage
    )
    assert ran == (["levels", "spreads", "pairs"] if stages is None else stages)
    fitted = Differences().fit(X, y.astype(str))
    assert np.isnan(fitted.mean_fdr_).all() == (stages == [])
    assert np.isnan(fitted.beyond_mean_p_) == (fitted.n_pairs_ is None) == (stages is not None)
    if stages is None:
        np.testing.assert_array_equal(found.levels.genes.rows, np.arange(22))
        np.testing.assert_array_equal(found.spreads.genes.rows, np.arange(20))


def test_covariates_may_be_a_table_of_text_and_numbers():
    rng = np.random.default_rng(0)
    X, y = planted(200)
    site = np.where(rng.random(200) < 0.2 + 0.6 * y, "north", "south")
    age = 50 + 5 * y + 5 * rng.normal(size=200)
    X[:, 10:40] += 2 * (site == "north")[:, None]
    X[:, 40:70] += 0.3 * age[:, None]
    plain = Differences(random_state=0).fit(X, y)
    table = pd.DataFrame({"site": site, "age": age})
    adjusted = Differences(random_state=0).fit(X, y, covariates=table)
    assert (plain.mean_fdr_[10:70] <= 0.05).all()
    assert np.flatnonzero(adjusted.mean_fdr_ <= 0.01).tolist() == [0]
    assert (adjusted.variance_fdr_.argmin(), adjusted.pairs_[0].tolist()) == (1, [2, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.zeros(80)}, "only one class"),
        ({"covariates": np.arange(80) % 2}, "determine y"),
        ({"covariates": np.r_[np.nan, 1:80]}, "missing values"),
        ({"covariates": np.arange(5)}, "inconsistent"),
        ({"groups": np.arange(5)}, "inconsistent"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    X, y = planted()
    with pytest.raises(ValueError, match=message):
        Differences().fit(X, **{"y": y} | arguments)


@pytest.mark.parametrize("fdr", [0, 1, 5])
def test_a_rate_must_lie_between_0_and_1(fdr):
    with pytest.raises(ValueError, match="fdr"):
        Differences(fdr).fit(*planted())


def test_too_few_shuffles_are_given_as_the_reason():
    """Nine batches hold one class each, so only the tenth's four samples can be shuffled."""
    y = np.r_[np.repeat(np.arange(9) % 2, 4), 0, 1, 0, 1]
    design = StudyDesign.of(Classes(y), [np.repeat(np.arange(10), 4)])
    found = find_differences(planted(40)[0], design, DifferenceSettings())
    assert found.levels.genes.was_made
    for test in (found.spreads.genes, found.pairs.genes):
        assert test.untested.reason.endswith("shuffle the response, and the batches leave 5.")


def test_the_order_of_the_samples_does_not_matter_when_replicates_span_batches():
    rng, (X, _) = np.random.default_rng(0), planted(60)
    groups, batches = np.arange(60) // 2, rng.choice(["a", "b"], 60)
    X += rng.normal(size=(2, 120))[(batches == "a") * 1] + np.outer(groups % 2, np.arange(120) < 30)
    one, other = (
        Differences(random_state=0).fit(X[rows], groups[rows] % 2, groups[rows], batches[rows])
        for rows in (np.arange(60), rng.permutation(60))
    )
    assert np.sum(one.mean_fdr_ <= 0.05) > 10
    for name in ("mean_fdr_", "variance_fdr_", "beyond_mean_p_"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name))


def test_the_score_is_fishers_combination():
    p_values = np.array([[0.2, 1e-300], [0.01, 1e-300], [1.0, 1e-300]])
    score = combined_score(p_values)
    assert score[0] == pytest.approx(-np.log10(stats.combine_pvalues(p_values[:, 0]).pvalue))
    assert 890 < score[1] < 900


@given(st.integers(0, 10**6))
def test_of_rows_that_are_all_alike_at_most_the_rate_make_a_discovery(seed):
    """Whichever row is the real one. That is what makes the rank a permutation test."""
    rng = np.random.default_rng(seed)
    histograms = rng.poisson(rng.lognormal(0, 2, (40, 1)) * 0.6 ** np.arange(12))
    rows = np.cumsum(histograms[:, ::-1], axis=1)[:, ::-1].astype(float)
    each = [Calibration(rows[k], np.delete(rows, k, axis=0)) for k in range(40)]
    assert sum(one.p_value <= 0.05 for one in each) <= 2
    for share in (Calibration.expected_share, Calibration.upper_share):
        assert sum((share(one)[one.real > 0] <= 0.05).any() for one in each) <= 2
