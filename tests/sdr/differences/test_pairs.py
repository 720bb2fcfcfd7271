from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

from sdr import Differences
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.pairs import all_pairs, tiles
from sdr.differences.pairs.scores import class_scores, slice_weights
from sdr.differences.stages import find_differences


def pairs(X, y, genes=None):
    return find_differences(X, StudyDesign.of(Classes(y)), DifferenceSettings(), genes).pairs


def correlate(X, rows, features, rng, loading=2.0):
    X[np.ix_(rows, features)] += loading * rng.normal(size=(np.sum(rows), 1))


def written_out(scores, labels):
    """(n_features, n_features) the statistic of every pair, in float64."""
    z, weights = [], np.bincount(labels) - 3.0
    for h in range(len(weights)):
        values = scores[:, labels == h].astype(float)
        if values.shape[1] < 50:
            values = special.ndtri(stats.rankdata(values, axis=1) / (values.shape[1] + 1))
        r = np.corrcoef(values)
        z.append(r + r**3 / 3 + r**5 / 5 + r**7 / 7)
    mean = np.average(z, axis=0, weights=weights)
    return sum(w * (one - mean) ** 2 for w, one in zip(weights, z, strict=True))


# Each takes another way to the products: see `tiles._Plan`.
@pytest.mark.parametrize("sizes", [(12, 20), (55, 70), (90, 15), (50, 60, 52), (11, 70, 14, 20)])
def test_the_tiles_count_what_the_whole_matrix_holds(sizes, monkeypatch):
    monkeypatch.setattr(tiles, "_TILE", 600)
    rng = np.random.default_rng(0)
    y = rng.permutation(np.repeat(range(len(sizes)), sizes))
    X = rng.gamma(2, size=(len(y), 700)) + rng.normal(size=(len(y), 1))
    correlate(X, y == 0, range(0, 700, 20), rng)
    design, genes = StudyDesign.of(Classes(y)), rng.integers(300, size=700)
    scores, labels = class_scores(X, design), np.array([y, rng.permutation(y)], dtype=np.int16)

    jobs = tiles.plan_tiles(genes, labels, slice_weights(design.units))
    assert len(jobs) == 3
    counted = sum(tiles.count_tile(scores, job)["histograms"] for job in jobs)
    is_pair = np.triu(genes[:, None] != genes)
    for histogram, shuffled in zip(counted, labels, strict=True):
        statistics = written_out(scores, shuffled)[is_pair]
        assert histogram.sum() > 30
        for number in range(0, 300, 25):
            threshold = tiles.threshold_statistic(number, len(sizes))
            fewest, most = (np.sum(statistics >= threshold * slack) for slack in (1.0001, 0.9999))
            assert fewest <= histogram[number:].sum() <= most


def test_the_list_the_partners_and_the_count_agree_with_the_whole_matrix(monkeypatch):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(130, 200)), np.arange(130) % 2
    correlate(X, y == 1, range(30), rng, 1.5)
    found = pairs(X, y)
    statistics = written_out(class_scores(X, StudyDesign.of(Classes(y))), y)
    changed = statistics >= 0.9999 * found.statistic[-1]
    assert found.n_changed == len(found.listed) == changed.sum() // 2 > 300
    np.testing.assert_array_equal(found.partners, changed.sum(axis=0))
    np.testing.assert_allclose(found.statistic, statistics[tuple(found.listed.T)], rtol=1e-4)
    assert (np.diff(found.statistic) <= 0).all()
    assert (np.diff(found.fdr) >= 0).all() and found.fdr[-1] <= 0.05

    monkeypatch.setattr(all_pairs, "MOST_LISTED", 50)
    capped = pairs(X, y)
    strongest, has_partner = statistics * changed, changed.any(axis=0)
    np.testing.assert_allclose(capped.genes.statistic, strongest.max(axis=0), rtol=1e-4)
    np.testing.assert_array_equal(capped.partner, np.where(has_partner, strongest.argmax(0), -1))
    np.testing.assert_array_equal(capped.genes.fdr <= 0.05, has_partner)
    assert (capped.genes.effect[:30] > 0.4).all() and (capped.genes.p_value[:30] < 0.01).all()
    np.testing.assert_array_equal(capped.listed, found.listed[:50])
    assert capped.n_changed == found.n_changed


def test_a_rising_function_of_each_class_changes_no_pair():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(120, 100)), np.arange(120) % 2
    correlate(X, y == 1, range(10), rng)
    plain, bent = pairs(X, y), pairs(np.where(y[:, None], 3 + np.exp(X), X), y)
    leading = [set(map(tuple, found.listed[:40].tolist())) for found in (plain, bent)]
    assert leading[0] == leading[1] < set(combinations(range(10), 2))
    np.testing.assert_allclose(bent.statistic[:40], plain.statistic[:40], rtol=0.01)


def test_modules_are_the_planted_ones_with_the_class_that_has_them():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(210, 400)), np.arange(210) % 3
    correlate(X, y == 2, range(20), rng)
    correlate(X, y == 0, range(50, 60), rng)
    found = pairs(X, y)
    first, second = found.modules[:2]
    assert (set(first.features), first.strongest_in) == (set(range(20)), 2)
    assert (set(second.features), second.strongest_in) == (set(range(50, 60)), 0)
    np.testing.assert_allclose(first.correlations, [0, 0, 0.8], atol=0.1)
    assert not found.causes.one_factor and not found.causes.few_samples


def test_a_global_factor_is_named_as_the_cause():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(120, 200)), np.arange(120) % 2
    correlate(X, y == 1, range(200), rng, 1.0)
    causes = pairs(X, y).causes
    assert causes.one_factor and not causes.few_samples


def test_a_few_outlying_samples_are_named_as_the_cause():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 300)), np.repeat([0, 1], [160, 40])
    X[-6:] += 6 * np.outer([1, -1] * 3, rng.choice([-1, 1], 300))
    causes = pairs(X, y).causes
    assert causes.few_samples
    assert set(causes.samples[:6]) == set(range(194, 200))


def test_two_probes_of_one_gene_are_no_pair():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(120, 50)), np.arange(120) % 2
    correlate(X, y == 1, [0, 1, 2], rng, 3.0)
    found = pairs(X, y, genes=np.r_[0, 0, 2:50])
    assert {(0, 2), (1, 2)} == set(map(tuple, found.listed[:2].tolist()))
    assert [0, 1] not in found.listed.tolist()
    assert found.n_tested == 50 * 49 // 2 - 1


def test_gaps_or_a_floor_in_one_class_are_no_loss_of_correlation():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 60)), np.arange(200) % 2
    correlate(X, y >= 0, range(30), rng, 3.0)
    X[:, :10][(rng.random((200, 10)) < 0.5) & (y[:, None] == 1)] = np.nan
    X[:, 10:20] = np.maximum(X[:, 10:20] - 15 * y[:, None], -10)
    found = pairs(X, y)
    assert not found.genes.is_tested[:20].any() and found.genes.is_tested[20:].all()
    assert found.n_changed == 0


def test_a_correlation_that_changes_with_a_continuous_response_is_found():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(150, 100)), rng.normal(size=150)
    X[:, 1] += 2 * np.tanh(3 * y) * X[:, 0]
    X[:, 2:10] += 3 * y[:, None]  # these correlate only through the response
    X[rng.random(X.shape) < 0.03] = np.nan
    assert Differences(random_state=0).fit(X, y).pairs_.tolist() == [[0, 1]]


def test_noise_stops_after_a_few_shuffles():
    rng = np.random.default_rng(0)
    used = [
        pairs(rng.normal(size=(40, 200)), np.arange(40) % 2).genes.n_shuffles for _ in range(10)
    ]
    assert np.median(used) == 9
