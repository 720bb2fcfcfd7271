from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import orth
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdr import ClassicalSDR, EfficientSDR, ReselectedSDR, SparseSDR
from sdr.core.grouping import slice_values
from sdr.efficient.augmentation import augment, pae_rank
from sdr.efficient.criterion import Criterion
from sdr.efficient.eigen import leading_vectors
from sdr.efficient.moments import Layout, estimate_candidates
from sdr.efficient.rank_screen import RankScreen
from sdr.efficient.search import exhaustive_search, greedy_search
from sdr.simulation import frobenius_loss, simulate, spectral_loss


@parametrize_with_checks([EfficientSDR(n_bootstrap=16), ReselectedSDR(("sir",))])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@given(st.integers(0, 1000), st.integers(3, 8), st.integers(3, 12))
def test_leading_vectors_agree_with_lapack(seed, p, q):
    rng = np.random.default_rng(seed)
    matrices, weights = rng.normal(size=(5, p, q)) * 10.0 ** rng.integers(-6, 6), rng.random((2, q))
    found = leading_vectors(matrices, weights, 2)
    for w, vectors in zip(weights, found, strict=True):
        expected = np.linalg.svd(matrices * np.sqrt(w))[0][:, :, :2]
        np.testing.assert_allclose(abs(vectors), abs(expected.T), atol=1e-7)


def test_a_direction_beyond_the_rank_is_zero():
    matrices = np.random.default_rng(0).normal(size=(3, 4, 5))
    vectors = leading_vectors(matrices, np.eye(5)[:1], 2)[0]
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), [[1, 1, 1], [0, 0, 0]])


class Problem:
    """AE-SAVE over groups at p = 4, with the criterion and the screen also written out slowly."""

    def __init__(self, model, seed, standardize=False):
        rng, n = np.random.default_rng(seed), 150
        sample = simulate(model, n, 4, "cs0.2", rng)
        self.X, self.slices, self.d = sample.X, slice_values(sample.y, 3), len(sample.basis)
        self.counts, self.standardize = rng.multinomial(n, np.full(n, 1 / n), 70), standardize
        layout, self.unit_of = Layout.of(("save",), self.slices, 4), np.tile(np.arange(4), 3)
        own, resamples = (
            estimate_candidates(self.X, self.slices, layout, standardize, shares)
            for shares in (None, self.counts / n)
        )
        self.criterion = Criterion(own, resamples, self.unit_of, self.d, n, n**-0.2)
        self.augmented = augment(self.X, self.slices, layout, rng).matrices

    def screen(self):
        return RankScreen(self.augmented, self.unit_of, self.d)

    def projection(self, counts, units):
        X, slices = self.X.repeat(counts, axis=0), self.slices.repeat(counts)
        sigma = np.cov(X.T, bias=True)
        values, vectors = np.linalg.eigh(sigma)
        root = vectors / np.sqrt(values) @ vectors.T if self.standardize else np.eye(4)
        blocks = []
        for h in range(3):
            M = np.linalg.solve(sigma, sigma - np.cov(X[slices == h].T, bias=True))
            blocks.append(np.mean(slices == h) ** 0.5 * M[:, units] @ root[units])
        leading = np.linalg.svd(np.linalg.solve(root, np.hstack(blocks)))[0][:, : self.d]
        basis = orth(root @ leading)
        return basis @ basis.T

    def slow_criterion(self, units):
        n, centre = len(self.X), self.projection(1, units)
        squares = [((self.projection(counts, units) - centre) ** 2).sum() for counts in self.counts]
        return n * np.mean(squares) + n**-0.2 * len(units)

    def admitted(self):
        rank, admitted = min(self.d, pae_rank(self.augmented)), []
        for units in (set(c) for size in range(1, 5) for c in combinations(range(4), size)):
            columns = self.augmented[:, :, np.isin(self.unit_of, list(units))]
            if any(other <= units for other in admitted) or pae_rank(columns) >= rank:
                admitted.append(units)
        return np.array([[float(u in units) for u in range(4)] for units in admitted])


@pytest.mark.parametrize("standardize", [False, True])
def test_the_criterion_is_equation_13(standardize):
    problem = Problem("III", 0, standardize)
    found = problem.criterion(np.array([[1.0, 1, 0, 0], [0, 1, 1, 1]]))
    np.testing.assert_allclose(found, [problem.slow_criterion(u) for u in ([0, 1], [1, 2, 3])])


@given(st.sampled_from(["I", "II", "III", "IV"]), st.integers(0, 1000))
def test_the_search_finds_what_screening_and_scoring_every_set_finds(model, seed):
    problem = Problem(model, seed)
    sets = problem.admitted()
    best = sets[problem.criterion(sets).argmin()]
    np.testing.assert_array_equal(exhaustive_search(problem.criterion, problem.screen()), best)
    greedy = greedy_search(problem.criterion, problem.screen())
    assert greedy.tolist() in sets.tolist()
    assert problem.criterion(greedy[None]) <= problem.criterion(np.ones((1, 4)))


def test_the_screen_rejects_a_set_of_low_rank():
    augmented = np.zeros((1, 8, 3))
    augmented[0, 0, :2], augmented[0, 1, 2] = 3.0, 3.0
    augmented[0, -1, 1] = 0.01
    screen = RankScreen(augmented, np.arange(3), 2)
    assert not screen.admits(np.array([1, 1, 0]), every_subset=True)
    assert screen.admits(np.array([1, 0, 1]), every_subset=True)


def test_selection_beats_the_whole_matrix_on_a_sparse_model():
    losses, rng = [], np.random.default_rng(0)
    for seed in range(12):
        sample = simulate("I", 200, 6, "cs0.2", rng)
        fits = (
            EfficientSDR("save", 1, random_state=seed),
            ClassicalSDR("save", 1, standardize=False),
        )
        fits = [fit.fit(sample.X, sample.y) for fit in fits]
        assert (0,) in {column.features for column in fits[0].columns_}
        losses.append([frobenius_loss(fit.components_, sample.basis) ** 2 for fit in fits])
    selected, whole = np.mean(losses, axis=0)
    assert selected < 0.9 * whole


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"units": "columns"},
        {"standardize": True},
        {"pool": ("sir", "save", "tm"), "n_components": 2},
        {"weighted": True},
    ],
    ids=str,
)
def test_each_variant_recovers_a_linear_and_a_quadratic_direction(options):
    sample = simulate("IV", 600, 4, "cs0.2", np.random.default_rng(0))
    fit = EfficientSDR(n_bootstrap=64, random_state=0, **options).fit(sample.X, sample.y)
    assert spectral_loss(fit.components_, sample.basis) < 0.3
    assert len(set(fit.columns_)) == len(fit.columns_) == len(fit.weights_)


def test_continuous_weights_vary_less_than_the_best_set():
    sample = simulate("II", 200, 5, "cs0.2", np.random.default_rng(0))
    plain, weighted = (
        EfficientSDR("save", 1, weighted=w, c=50, random_state=0).fit(sample.X, sample.y)
        for w in (False, True)
    )
    assert weighted.criterion_ < plain.criterion_
    assert len(set(weighted.weights_)) > 1 and weighted.weights_.sum() == pytest.approx(5)  # slices


def test_a_large_exhaustive_search_is_refused_for_a_greedy_one():
    sample = simulate("I", 200, 16, "ar", np.random.default_rng(0))
    with pytest.raises(ValueError, match=r"at most 15 units.*greedy"):
        EfficientSDR("save", search="exhaustive").fit(sample.X, sample.y)
    assert EfficientSDR("save", 1, n_bootstrap=32).fit(sample.X, sample.y).search_ == "greedy"


@pytest.mark.parametrize(
    "options", [{"units": "genes"}, {"search": "all"}, {"c": "x"}, {"n_bootstrap": 1}, {"pool": ()}]
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        EfficientSDR(**options).fit(np.eye(8)[:, :2], np.arange(8) % 2)


@pytest.mark.parametrize("groups", [None, np.arange(200) // 2])
def test_reselection_keeps_fewer_of_the_chosen_columns_and_the_active_features(groups):
    sample = simulate("VIII", 200, 20, "ar", np.random.default_rng(0))
    options = {"pool": ("sir", "save"), "n_components": 2, "random_state": 0}
    first = SparseSDR(recipe="paper", **options).fit(sample.X, sample.y, groups)
    second = ReselectedSDR(**options).fit(sample.X, sample.y, groups)
    assert set(second.columns_) < set(first.columns_)
    assert second.n_components_ == 2 and second.support_[sample.support].all()
