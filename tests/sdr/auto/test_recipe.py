import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from benchmarks.simulated.planting import plant
from sdr import SparseSDR, recipe
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.likelihoods import logistic_kernels
from sdr.simulation import simulate, spectral_loss


def genes(seed, n=200, p=400):
    rng = np.random.default_rng(seed)
    return (
        0.8 * rng.standard_normal((n, p)) + 0.6 * rng.standard_normal((n, 8))[:, np.arange(p) % 8]
    )


@pytest.mark.parametrize("signal", ["variance", "coexpression"])
@pytest.mark.parametrize("mixture", ["alone", "shift"])
def test_planted_genes_are_found_with_few_others(signal, mixture):
    missed, false = [], []
    for seed in range(5):
        planted = plant(genes(seed), signal, mixture, np.random.default_rng(seed))
        fit = recipe.fit(planted.X, Classes(planted.y), Settings())
        assert fit.support[planted.pair].all()
        assert fit.beyond_mean.any()
        missed.append((~fit.support[planted.shifted]).sum())
        false.append(fit.support.sum() - 2 - fit.support[planted.shifted].sum())
    assert np.mean(missed) <= 0.5
    assert np.median(false) <= 2


def test_a_mean_shift_alone_is_not_called_beyond_the_mean():
    for seed in range(8):
        planted = plant(genes(seed), "none", "shift", np.random.default_rng(seed))
        fit = recipe.fit(np.arctan(planted.X), Classes(planted.y), Settings())
        assert fit.support[planted.shifted].sum() >= 2
        assert not fit.beyond_mean.any()
        assert fit.statistic_beyond_mean == 0


def test_noise_mostly_selects_nothing():
    fits = [
        recipe.fit(genes(seed, 80), Classes(np.arange(80) % 2), Settings()) for seed in range(20)
    ]
    assert np.mean([fit.dimension == 0 for fit in fits]) >= 0.6
    assert max(fit.statistic for fit in fits) < 30


def test_many_weak_shifts_are_kept_together():
    X, y = genes(0, 100), np.arange(100) % 2
    X[:, :40] += 0.9 * y[:, None] * np.repeat([1, -1, 1, -1, 1], 8)
    fit = recipe.fit(X, Classes(y), Settings())
    assert fit.support[:40].sum() >= 12
    assert fit.support[40:].sum() <= 0.3 * fit.support.sum()


@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_replicated_noise_selects_no_more_than_plain_noise(noise):
    subjects, sizes = np.arange(90) // 3, []
    for seed in range(20):
        X = genes(seed, 30)[subjects] + noise * genes(100 + seed, 90)
        fit = recipe.fit(X, Classes(subjects % 2, groups=subjects), Settings(seed=seed))
        sizes.append(fit.support.sum())
    assert np.mean(sizes) <= 1.5


def test_replicated_signal_is_still_found():
    subjects = np.arange(180) // 3
    classes = subjects % 2
    X = genes(0, 60)[subjects] + 0.5 * genes(1, 180)
    X[:, 0] += 2 * classes
    X[:, 1] *= 1 + 4 * classes
    fit = recipe.fit(X, Classes(classes, groups=subjects), Settings())
    assert fit.support[:2].all() and fit.support.sum() <= 5


def test_a_continuous_response_can_have_two_mean_directions():
    losses = []
    for seed in range(3):
        data = simulate("VIII", 400, 100, "ar", np.random.default_rng(seed))
        fit = recipe.fit(data.X, Number(data.y), Settings(pool=("sir",)))
        losses.append(spectral_loss(fit.components, data.basis))
    assert np.median(losses) < 0.3


def test_a_dropped_direction_takes_its_evidence_along_and_a_forced_one_brings_none():
    X, y = genes(0), np.arange(200) % 2
    X[:, 0] += 1.5 * y
    X[:, 1] *= 1 + 3 * y
    one, estimated, three = (
        recipe.fit(X, Classes(y), Settings(n_components=d)) for d in (1, None, 3)
    )
    assert estimated.dimension == 2
    assert 0 < one.statistic < 0.8 * estimated.statistic
    assert three.statistic == estimated.statistic


def test_a_search_that_reaches_its_cap_says_so():
    X, y = np.random.default_rng(0).standard_normal((1200, 10)), np.arange(1200) % 2
    X[:, :7] *= 1 + 0.6 * y[:, None]
    with pytest.warns(ConvergenceWarning, match="cap of 5 directions"):
        model = SparseSDR(pool="save", random_state=0).fit(X, y)
    assert model.n_components_ == 5 and len(model.notes_) == 1


@pytest.mark.filterwarnings("error")
def test_a_fit_inside_a_run_records_its_cap_without_a_warning():
    X = genes(0, 14, 20)
    y = X[:, :2] @ [2.0, 1.0]
    (note,) = recipe.fit(X, Number(y), Settings()).notes
    assert "cap of 2 feature(s) for 14 samples" in note


def test_a_solver_that_reaches_its_cap_says_so_once(monkeypatch):
    solve = logistic_kernels.logistic_deviance
    monkeypatch.setattr(logistic_kernels, "logistic_deviance", lambda *a: (solve(*a)[0], False))
    with pytest.warns(ConvergenceWarning, match="cap of 50 iterations") as caught:
        model = SparseSDR(random_state=0).fit(genes(0, 60, 20), np.arange(60) % 2)
    assert model.notes_ == [str(warning.message) for warning in caught]


def test_three_classes_get_two_mean_directions():
    X, y = genes(1, 90), np.arange(90) % 3
    X[:, :2] += 3 * np.eye(3)[y, :2]
    fit = recipe.fit(X, Classes(y), Settings())
    assert fit.dimension == 2
    assert fit.support[:2].all()
    for scores, projected in zip(fit.training_scores.T, fit.transform(X).T, strict=True):
        assert np.polyfit(projected, scores, 1)[0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("model", ["V", "VI", "VII", "VIII"])
def test_auto_recovers_the_papers_models(model):
    losses = []
    for seed in range(3):
        data = simulate(model, 400, 100, "ar", np.random.default_rng(seed))
        fit = recipe.fit(data.X, (Number if data.continuous else Classes)(data.y), Settings())
        losses.append(spectral_loss(fit.components, data.basis))
    assert np.median(losses) < 0.25


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_a_given_dimension_is_kept(dimension):
    data = simulate("VI", 200, 50, "ar", np.random.default_rng(0))
    fit = recipe.fit(data.X, Number(data.y), Settings(n_components=dimension))
    assert np.linalg.matrix_rank(fit.components) == dimension


def test_the_sir_pool_looks_at_means_only():
    planted = plant(genes(0), "variance", "shift", np.random.default_rng(0))
    fit = recipe.fit(planted.X, Classes(planted.y), Settings(pool=("sir",)))
    assert fit.support[planted.shifted].any()
    assert not fit.support[planted.pair].any()


@pytest.mark.parametrize(
    ("pool", "name"), [(("tm",), "auto"), (("tm",), "paper"), (("sir", "dr", "tm"), "auto")]
)
def test_sparse_third_moments_see_skewness(pool, name):
    rng = np.random.default_rng(0)
    y, X = np.arange(2000) % 2, rng.standard_normal((2000, 12))
    direction = np.eye(12)[:2].sum(axis=0) / np.sqrt(2)
    leaning = (2 * y - 1) * (rng.exponential(size=2000) - 1)
    for h in (0, 1):
        leaning[y == h] = (leaning[y == h] - leaning[y == h].mean()) / leaning[y == h].std()
    X += np.outer(leaning - X @ direction, direction)
    fit = recipe.fit(X, Classes(y), Settings(pool, name))
    assert spectral_loss(fit.components, direction[None]) < 0.3
    assert not recipe.fit(X, Classes(y), Settings(("sir", "save"), name)).support[:2].all()


@pytest.mark.parametrize("name", ["auto", "paper"])
def test_refitting_a_selection_gives_the_same_fit(name):
    data = simulate("VIII", 150, 40, "ar", np.random.default_rng(0))
    response, settings = Number(data.y), Settings(recipe=name)
    fit = recipe.fit(data.X, response, settings)
    assert fit.dimension
    again = recipe.refit(data.X, response, settings, fit.selection)
    np.testing.assert_array_equal(again.components, fit.components)
