"""The level and the power of the three tests, on real arrays with classes drawn at random.

benchmarks/calibrate/ measures the error rates on more designs and draws.
"""

import numpy as np
import pytest
from scipy import stats

from benchmarks.cohorts import largest_class, some_probes
from benchmarks.simulated.differences import (
    plant_differences,
    random_classes,
    with_shifts,
    with_spreads,
)
from sdr import Differences
from sdr.design.response import group_codes
from tests.sdr.differences.designs import against_first, levels, two_by_two
from tests.skewed_matrix import skewed_matrix

N_DRAWS = 60
MOST_FALSE_ALARMS = stats.binom.ppf(0.99, N_DRAWS, 0.05)


@pytest.fixture(scope="module")
def tumours(shared):
    """gordon's 150 adenocarcinomas."""
    return largest_class("gordon", shared / "cohorts")


def draws(cohort, n_samples, share, n_probes=150, n_draws=N_DRAWS):
    for seed in range(n_draws):
        rng = np.random.default_rng([seed, n_samples])
        probes = some_probes(cohort, n_probes, rng)
        yield rng, probes.mean(axis=0), *random_classes(probes, n_samples, share, rng)


def discoveries(X, y, **design):
    found = Differences(random_state=0).fit(X, y, **design)
    smallest = [found.mean_fdr_.min(), found.variance_fdr_.min(), found.pair_fdr_.min(initial=1)]
    return np.array([*smallest, found.beyond_mean_p_]) <= 0.05


PAIRS_AND_SINGLES = np.r_[np.arange(12) // 2, 6:20]
SMALL_DESIGNS = {
    "a small class": against_first(np.repeat([0, 1], [16, 5])),
    "two replicates": against_first(np.arange(6) % 3),
    "an interaction": two_by_two(np.arange(12) % 2, np.arange(12) // 6),
    "pairs and singles": against_first(np.arange(26) % 2, PAIRS_AND_SINGLES),
}


@pytest.mark.parametrize("name", SMALL_DESIGNS)
def test_the_level_holds_when_one_class_varies_more(name):
    """200 draws tell 5% from 10% four times in five."""
    design, n_draws, ours, pooled = SMALL_DESIGNS[name], 200, 0, 0
    in_class, patients = design.response.values == 1, group_codes(design.response)
    values = skewed_matrix(3000, 300)
    means = values.mean(axis=0)
    for seed in range(n_draws):
        X, shared = np.random.default_rng(seed).choice(values, (2, len(design)), replace=False)
        if design.units.has_blocks:
            X = X + shared[patients] - means
        X = with_spreads(X, in_class, means, 2.0)
        test = levels(X, design, shuffle_genes=False).contrasts[-1 if design.by.any() else 0]
        if test.fdr.min() <= 0.05:  # else the shuffles, which only raise rates, are spared
            test = levels(X, design).contrasts[-1 if design.by.any() else 0]
        ours, pooled = ours + (test.fdr.min() <= 0.05), pooled + (test.n_pooled > 0)
    assert ours <= stats.binom.ppf(0.95, n_draws, 0.05)
    assert name != "a small class" or pooled > n_draws / 4


@pytest.mark.slow
def test_shifts_pass_for_neither_spread_nor_correlation(tumours):
    alarms = sum(discoveries(with_shifts(X, y, rng), y) for rng, _, X, y in draws(tumours, 60, 0.2))
    assert alarms[0] == N_DRAWS
    assert alarms[1:].max() <= MOST_FALSE_ALARMS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "n_draws"), [("replicates", 60), ("pairs", 60), ("continuous with gaps", 120)]
)
def test_the_levels_hold_in_other_designs(tumours, design, n_draws):
    alarms = 0
    for rng, means, X, y in draws(tumours, 48, 0.5, n_draws=n_draws):
        groups = None
        if design == "replicates":
            groups = np.repeat(np.arange(24), 2)
            X = X[::2][groups] + 0.4 * (rng.permutation(X) - means)
        elif design == "pairs":
            groups = np.tile(np.arange(24), 2)
            X = X + tumours[rng.choice(150, 24, replace=False), : X.shape[1]][groups]
        else:
            y, X = rng.gamma(2, size=48), np.where(rng.random(X.shape) < 0.03, np.nan, X)
        alarms += discoveries(X, y, groups=groups)
    assert alarms.max() <= stats.binom.ppf(0.99, n_draws, 0.05)


def test_planted_differences_are_found_with_few_false_ones(tumours):
    found_shares, false_shares = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = random_classes(some_probes(tumours, 300, rng), 150, 0.5, rng)
        planted = plant_differences(X, y, n_each=30, n_module=15, rng=rng)
        found = Differences(random_state=0).fit(planted.X, y)
        right = [
            np.isin(np.flatnonzero(found.mean_fdr_ <= 0.05), planted.shifted),
            np.isin(np.flatnonzero(found.variance_fdr_ <= 0.05), planted.widened),
            np.isin(found.pairs_, planted.module).all(axis=1),
        ]
        found_shares.append(
            [one.sum() / total for one, total in zip(right, (30, 30, 105), strict=True)]
        )
        false_shares.append([np.sum(~one) / max(len(one), 1) for one in right])
    assert (np.mean(found_shares, axis=0) >= [0.9, 0.8, 0.6]).all()
    assert (np.mean(false_shares, axis=0) <= 0.05 + 2 * stats.sem(false_shares)).all()
